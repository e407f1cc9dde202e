from numpy.typing import ArrayLike

from .._checks import FloatArray
from .hypack_differences import Differences
from .routine import Routine

class Terms:
    mesh: Differences
    compiled: bool
    def __init__(self, mesh: Differences) -> None: ...

class RoutineTerms(Terms):
    def __init__(self, mesh: Differences, routines: dict[str, Routine], wanted: ArrayLike) -> None: ...
    def failure(self) -> str: ...
    def local_term(self, elliptic: bool, t: float, w: FloatArray) -> FloatArray | None: ...
