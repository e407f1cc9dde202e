"""The routines of a PDETWO `Common`, dressed as a `Discretisation` for the methods "bdf" and "adams"."""

import numpy as np

from .._checks import FloatArray
from .._errors import IntegrationError
from .._kernels.stencil_matrix import StencilMatrix
from .._kernels.system import System
from . import _sparsity
from ._discretisation import OK
from ._equations import Equations
from ._region import IndexArray


class CommonSystem(System):
    """PDETWO's own differencing. Which boundary values are fixed may change with time, so `fixed` is empty."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self._legacy = equations, equations.common()
        self._sweep = self._legacy.system
        self.fixed = np.empty(0, dtype=np.intp)
        super().__init__(self._sweep.n)

    def evaluate(self, t: float, y: FloatArray, ydot: FloatArray) -> int:
        return self._sweep(self.equations.shown_time(t), y, ydot)

    def pack(self, state: FloatArray) -> FloatArray:
        return state.flatten("F")

    def unpack(self, y: FloatArray) -> FloatArray:
        return y.reshape(self._legacy.shape, order="F").copy("C")

    def settle(self, t: float, state: FloatArray) -> None:
        y = self.pack(state)
        if self._sweep.impose(self.equations.shown_time(t), y) != OK:
            raise IntegrationError(self.failure(), t=t)
        state[...] = self.unpack(y)

    def matrix(self) -> StencilMatrix:
        return self._legacy.stencil_matrix()

    def colours(self, matrix: StencilMatrix) -> IndexArray:
        return _sparsity.colours(matrix)

    def failure(self) -> str:
        return self._sweep.failure()

    def locate(self, k: int) -> str:
        field, i, j = np.unravel_index(k, self._legacy.shape, order="F")
        x, y = self._legacy.xmesh[i], self._legacy.ymesh[j]
        return f"field {self.equations.names[field]!r} at node ({i}, {j}), where x = {x:g}, y = {y:g}"
