from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from .._checks import FloatArray
from .._elliptic import Axis, Planner

class Elliptic:
    pertrb: float
    planner: Planner
    def __init__(
        self,
        axes: Sequence[Axis],
        stencils: Sequence[tuple[NDArray[Any], FloatArray] | None],
        passes: int,
        planner: Planner,
    ) -> None: ...
    def __call__(
        self, rhs: FloatArray, u: FloatArray, scalars: Sequence[float], data: Sequence[FloatArray | None]
    ) -> int: ...
    def failure(self, status: int) -> str: ...
