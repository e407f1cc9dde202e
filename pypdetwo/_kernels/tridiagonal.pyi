from numpy.typing import ArrayLike

from .._checks import FloatArray

def solve(
    lower: ArrayLike,
    diagonal: ArrayLike,
    upper: ArrayLike,
    b: ArrayLike,
    shift: float = 0.0,
    scale: float = 1.0,
    tolerance: float = 1e-8,
) -> tuple[FloatArray, list[int]]: ...
