"""Algebraic fields whose level is free, such as a stream function on a torus or a pressure between walls.

Such a field's equation has a solution only if its terms balance over the region, which differences do only to
their order. So their mean is taken away, as SEPELI does with PERTRB. One equation then follows from the others, and
gives way to "the field is 0 at this node". States are shown with a mean of 0 instead. Where a mask cuts the
region apart, all this holds for each part.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._checks import FloatArray
from .._kernels.stencil_matrix import StencilMatrix
from .._kernels.system import System
from ._boundary import Role
from ._region import IndexArray

if TYPE_CHECKING:
    from ._discretisation import Discretisation

_OK = 0


class Floating(NamedTuple):
    """A field on one connected part of the region."""

    field: int
    nodes: IndexArray


def floating_parts(system: "Discretisation") -> list[Floating]:
    """The elliptic fields, and the parts of the region, where nothing but derivatives is read or prescribed."""
    equations = system.equations
    reads = equations.source_reads.union(equations.flux_reads, *(term.reads for term in equations.diffusion))
    reads.update(*(condition.reads for by_side in equations.conditions for condition in by_side.values()))
    elliptic = {term.row for term in equations.diffusion if term.row == term.column}
    elliptic |= {field for field, which in equations.source_reads if which == "xx"}
    fields = [field for field in equations.algebraic if field in elliptic and (field, "") not in reads]
    if not fields:
        return []
    part_of, found = _parts(system), []
    for field in fields:
        free = np.ones(part_of.max() + 1, dtype=bool)
        for edge in system.volumes.edges:
            kind, role = equations.conditions[field][edge.side].kind, system.boundary.roles[field][edge.side]
            if kind != "neumann" or role is not Role.SLOPE:
                free[part_of[edge.nodes]] = False
        found += [Floating(field, np.flatnonzero(part_of == part)) for part in np.flatnonzero(free)]
    return found


def _parts(system: "Discretisation") -> IndexArray:
    """For each node, the number of its connected part. Only a mask can make several."""
    count = system.nodes.count
    if system.nodes.grid.mask.all():
        return np.zeros(count, dtype=np.intp)
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    lower, upper = np.hstack([[faces.lower, faces.upper] for faces in system.volumes.faces]).astype(np.intc)
    links = coo_array((np.ones(lower.size), (lower, upper)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.intp)


class Anchored(System):
    """A `Discretisation` with floating `parts`. `means` holds what the last evaluation took away.

    A mean depends on every node, which a coloured Jacobian cannot show. So that is found from `sparse_part`, which
    takes away the same `means` and never renews them.
    """

    def __init__(self, whole: "Discretisation", parts: list[Floating], means: FloatArray | None = None) -> None:
        super().__init__(whole.n, whole.mass)
        self._whole, self._parts = whole, parts
        self.equations, self.fixed = whole.equations, whole.fixed
        self._rows = [field + whole.fields * whole.nodes.point[nodes] for field, nodes in parts]
        self._shares = [whole.volumes.size[nodes] / whole.volumes.size[nodes].sum() for _, nodes in parts]
        self._anchors = [rows[np.argmax(shares)] for rows, shares in zip(self._rows, self._shares, strict=True)]
        self._sizes = np.zeros(len(parts))
        self._renews = means is None
        self.means = np.zeros(len(parts)) if means is None else means
        if self._renews:
            self.sparse_part = Anchored(whole, parts, self.means)

    def evaluate(self, t: float, y: FloatArray, ydot: FloatArray) -> int:
        if (status := self._whole.evaluate(t, y, ydot)) == _OK:
            for m, rows in enumerate(self._rows):
                if self._renews:
                    self.means[m] = self._shares[m] @ ydot[rows]
                ydot[rows] -= self.means[m]
                ydot[self._anchors[m]] = -y[self._anchors[m]]
        return status

    def imbalance(self, t: float, y: FloatArray, allowed: float) -> str | None:
        """Words for a mean that is more than this part of the largest size that its terms have been seen to have."""
        for m, rows in enumerate(self._rows):
            if abs(self.means[m]) <= allowed * self._sizes[m]:
                continue
            level, terms = np.array(y), np.empty(self.n)
            level[rows] = 0.0
            if self._whole.evaluate(t, level, terms) == _OK:
                self._sizes[m] = max(self._sizes[m], self._shares[m] @ np.abs(terms[rows]))
            if abs(self.means[m]) > allowed * self._sizes[m]:
                (field, nodes), region = self._parts[m], self._whole.nodes
                where = "" if nodes.size == region.count else f" in the part that holds {region.described(nodes[0])}"
                return (
                    f"at t = {t:g} the equation of the algebraic field {self.equations.names[field]!r} has no "
                    f"solution{where}: its source and the flow through the sides have a mean of "
                    f"{self.means[m]:.3g}, not 0"
                )
        return None

    def pack(self, state: FloatArray) -> FloatArray:
        y = self._whole.pack(state)
        for rows, anchor in zip(self._rows, self._anchors, strict=True):
            y[rows] -= y[anchor]
        return y

    def unpack(self, y: FloatArray) -> FloatArray:
        levelled = np.array(y)
        for rows, shares in zip(self._rows, self._shares, strict=True):
            levelled[rows] -= shares @ y[rows]
        return self._whole.unpack(levelled)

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
