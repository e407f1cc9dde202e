from .._checks import FloatArray
from .routine import Routine
from .system import System

def is_finite(u: FloatArray) -> bool: ...

class Sweep(System):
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
    def impose(self, t: float, u: FloatArray) -> int: ...
