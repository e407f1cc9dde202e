"""Which blocks of the Jacobian can be other than 0, and colours with which to find them by differences."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import coo_array

from .._kernels.finite_volumes import mend_colours
from .._kernels.stencil_matrix import StencilMatrix
from ._boundary import Role
from ._nodes import Nodes, Sparse
from ._points import FIRST, NORMAL
from ._region import IndexArray

if TYPE_CHECKING:
    from ._discretisation import Discretisation

Couplings = Iterator[tuple[IndexArray, IndexArray]]  # rows and columns, as nodes


def empty_matrix(system: "Discretisation") -> StencilMatrix:
    """Five or nine blocks a point, and far blocks for what one-sided formulas reach."""
    nodes = system.nodes
    mixed = any(which == "xy" for _, which in system.equations.source_reads)
    slots = 9 if nodes.curved or mixed else 5
    none = np.empty((2, 0), dtype=np.intp)
    rows, columns = np.hstack([none, *_of_conditions(system), *_of_diffusion(system), *_of_source(system)])
    apart = np.abs(nodes.index[:, rows] - nodes.index[:, columns])
    for axis in np.flatnonzero(nodes.region.periodic):
        apart[axis] = np.minimum(apart[axis], nodes.region.distinct[axis] - apart[axis])
    far = (apart.max(axis=0) if slots == 9 else apart.sum(axis=0)) > 1
    pairs = np.unique(nodes.point[np.stack([rows[far], columns[far]])], axis=1)
    return StencilMatrix(*nodes.region.distinct, system.fields, slots, nodes.region.periodic, *pairs)


def _reached(operator: Sparse, at: IndexArray, rows: IndexArray | None = None) -> tuple[IndexArray, IndexArray]:
    """The couplings of `rows` (by default `at`) that use the operator's formulas at the nodes `at`."""
    part = operator[at].tocoo()
    return (at if rows is None else rows)[part.row], part.col


def _of_normal(nodes: Nodes, at: IndexArray, normal: np.ndarray) -> Couplings:
    for which, part in zip(FIRST, normal, strict=True):
        yield _reached(nodes.operator(which), at[part != 0])


def _of_conditions(system: "Discretisation") -> Couplings:
    for patch in system.boundary.equations:
        read = {which for _, which in patch.condition.reads if which}
        if NORMAL in read or patch.condition.kind in ("neumann", "robin"):
            yield from _of_normal(system.nodes, patch.nodes, patch.normal)
        for which in read - {NORMAL}:
            yield _reached(system.nodes.operator(which), patch.nodes)


def _of_diffusion(system: "Discretisation") -> Couplings:
    nodes, boundary = system.nodes, system.boundary
    kept = np.zeros(nodes.count, dtype=bool)
    for term in system.equations.diffusion:
        for edge in boundary.edges_with(term.row, Role.SLOPE, Role.FREE):
            kept[edge.nodes] = True
            if nodes.curved:
                yield from (_reached(nodes.operator(which), edge.nodes) for which in FIRST)
            elif boundary.roles[term.column][edge.side] is not Role.SLOPE:
                yield from _of_normal(nodes, edge.nodes, edge.normal)
    for faces, tangent in zip(system.volumes.faces, system.volumes.tangents[::-1], strict=False):
        for own, other in ((faces.lower, faces.upper), (faces.upper, faces.lower)):
            yield _reached(tangent, own[kept[own]])
            yield _reached(tangent, other[kept[own]], own[kept[own]])


def _of_source(system: "Discretisation") -> Couplings:
    edges = {e for field in range(system.fields) for e in system.boundary.edges_with(field, Role.SLOPE, Role.FREE)}
    for field, which in system.equations.source_reads:
        if which and edges:
            operator = system.gradient(field, which) if which in FIRST else system.nodes.operator(which)
            yield from (_reached(operator, edge.nodes) for edge in edges)


def colours(matrix: StencilMatrix) -> IndexArray:
    """The fewest colours for the stencil, with more where a seam or a far block spoils them."""
    j, i = np.divmod(np.arange(matrix.points), matrix.nx)
    regular = (i + 2 * j) % 5 if matrix.slots == 5 else i % 3 + 3 * (j % 3)
    if not (matrix.far or matrix.periodic_x or matrix.periodic_y):
        return regular  # type: ignore[no-any-return]
    rows = np.concatenate([np.tile(np.arange(matrix.points), matrix.slots), matrix.far_rows])
    columns = np.concatenate([*map(matrix.neighbours, range(matrix.slots)), matrix.far_columns])
    rows, columns = rows[columns >= 0], columns[columns >= 0]
    pattern = coo_array((np.ones(rows.size, dtype=bool), (rows, columns)), shape=(matrix.points,) * 2).tocsr()
    return mend_colours((pattern.T @ pattern).tocsr(), regular)
