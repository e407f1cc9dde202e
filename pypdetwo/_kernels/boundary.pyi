from .._checks import FloatArray
from .routine import Routine

class Boundary:
    culprit: Routine | str | None
    def __init__(
        self,
        npde: int,
        xmesh: FloatArray,
        ymesh: FloatArray,
        f: Routine,
        dh: Routine,
        dv: Routine,
        bndryh: Routine,
        bndryv: Routine,
        three_point: bool,
    ) -> None: ...
