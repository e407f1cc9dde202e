"""Algebraic fields whose level is free, such as a stream function on a torus or a pressure between walls.

Such a field's equation has a solution only if its terms balance over the region, which differences do only to
their order. So their mean is taken away, as SEPELI does with PERTRB. One equation then follows from the others, and
gives way to "the field is 0 at this node". States are shown with a mean of 0 instead.
"""

from typing import TYPE_CHECKING

import numpy as np

from .._checks import FloatArray
from .._kernels.stencil_matrix import StencilMatrix
from .._kernels.system import System
from ._boundary import Role
from ._region import IndexArray

if TYPE_CHECKING:
    from ._discretisation import Discretisation

_OK = 0


def floating_fields(system: "Discretisation") -> list[int]:
    """The elliptic fields of which nothing but derivatives is read or prescribed."""
    equations = system.equations
    reads = equations.source_reads.union(equations.flux_reads, *(term.reads for term in equations.diffusion))
    reads.update(*(condition.reads for by_side in equations.conditions for condition in by_side.values()))
    elliptic = {term.row for term in equations.diffusion if term.row == term.column}
    elliptic |= {field for field, which in equations.source_reads if which == "xx"}
    return [
        field
        for field in equations.algebraic
        if field in elliptic
        and (field, "") not in reads
        and all(condition.kind == "neumann" for condition in equations.conditions[field].values())
        and all(role is Role.SLOPE for role in system.boundary.roles[field].values())
    ]


class Anchored(System):
    """A `Discretisation` whose `fields` are floating. `means` holds what the last evaluation took away.

    A mean depends on every node, which a coloured Jacobian cannot show. So that is found from `sparse_part`, which
    takes away the same `means` and never renews them.
    """

    def __init__(self, whole: "Discretisation", fields: list[int], means: FloatArray | None = None) -> None:
        super().__init__(whole.n, whole.mass)
        self._whole, self._fields = whole, fields
        self.equations, self.fixed = whole.equations, whole.fixed
        self._rows = [field + whole.fields * whole.nodes.point for field in fields]
        self._shares = whole.volumes.size / whole.volumes.size.sum()
        self._anchor = int(np.argmax(self._shares))
        self._sizes = np.zeros(len(fields))
        self._renews = means is None
        self.means = np.zeros(len(fields)) if means is None else means
        if self._renews:
            self.sparse_part = Anchored(whole, fields, self.means)

    def evaluate(self, t: float, y: FloatArray, ydot: FloatArray) -> int:
        if (status := self._whole.evaluate(t, y, ydot)) == _OK:
            for m, rows in enumerate(self._rows):
                if self._renews:
                    self.means[m] = self._shares @ ydot[rows]
                ydot[rows] -= self.means[m]
                ydot[rows[self._anchor]] = -y[rows[self._anchor]]
        return status

    def imbalance(self, t: float, y: FloatArray, allowed: float) -> str | None:
        """Words for a mean that is more than this part of the largest size that its terms have been seen to have."""
        for m, rows in enumerate(self._rows):
            if abs(self.means[m]) <= allowed * self._sizes[m]:
                continue
            level, terms = np.array(y), np.empty(self.n)
            level[rows] = 0.0
            if self._whole.evaluate(t, level, terms) == _OK:
                self._sizes[m] = max(self._sizes[m], self._shares @ np.abs(terms[rows]))
            if abs(self.means[m]) > allowed * self._sizes[m]:
                return (
                    f"at t = {t:g} the equation of the algebraic field {self.equations.names[self._fields[m]]!r} has "
                    f"no solution: its source and the flow through the sides have a mean of {self.means[m]:.3g}, not 0"
                )
        return None

    def pack(self, state: FloatArray) -> FloatArray:
        y = self._whole.pack(state)
        for rows in self._rows:
            y[rows] -= y[rows[self._anchor]]
        return y

    def unpack(self, y: FloatArray) -> FloatArray:
        state = self._whole.unpack(y)
        for field, rows in zip(self._fields, self._rows, strict=True):
            state[field] -= self._shares @ y[rows]
        return state

    def settle(self, t: float, state: FloatArray) -> None:
        self._whole.settle(t, state)

    def matrix(self) -> StencilMatrix:
        return self._whole.matrix()

    def colours(self, matrix: StencilMatrix) -> IndexArray:
        return self._whole.colours(matrix)

    def failure(self) -> str:
        return self._whole.failure()

    def locate(self, k: int) -> str:
        return self._whole.locate(k)
