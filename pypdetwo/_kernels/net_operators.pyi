import numpy as np
from numpy.typing import ArrayLike, NDArray

class NetOperators:
    def __init__(
        self,
        nx: int,
        ny: int,
        runs: ArrayLike,
        nodes: ArrayLike,
        columns: ArrayLike,
        weights: ArrayLike,
        ends: ArrayLike,
        holes: ArrayLike,
    ) -> None: ...
    def apply(
        self, u: NDArray[np.float64], metric: NDArray[np.float64] | None = None
    ) -> tuple[NDArray[np.float64], bool]: ...
