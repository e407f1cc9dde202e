from .routine import Routine

class Equations:
    compiled: bool
    serial: int
    fault: str | None
    spacing: tuple[float, float]
    def __init__(
        self, npde: int, pdedef: Routine, bndary: Routine | None, pdeiv: Routine | None, mixed: bool = True
    ) -> None: ...
