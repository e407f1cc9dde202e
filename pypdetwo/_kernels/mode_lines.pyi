from typing import Any

from numpy.typing import NDArray

from .._checks import FloatArray

class SweptModes:
    def __init__(
        self, bands: FloatArray, cyclic: bool, eigenvalues: FloatArray, runs: NDArray[Any], keep: bool
    ) -> None: ...

class PivotedModes:
    def __init__(
        self,
        band: NDArray[Any],
        order: NDArray[Any],
        eigenvalues: NDArray[Any],
        pins: FloatArray,
        pin: int,
        columns: NDArray[Any],
        coupling: NDArray[Any] | None,
        keep: bool,
    ) -> None: ...
    def solve_packed(self, z: FloatArray) -> None: ...
