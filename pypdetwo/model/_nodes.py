"""The nodes of a region, numbered without gaps, and the difference formulas at them."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, diags

from .._checks import FloatArray
from .._kernels.finite_volumes import Stencil
from .._kernels.stencil_weights import polynomial_weights
from ._region import BoolArray, IndexArray, Region
from .grid import Grid

Sparse = Any  # a SciPy CSR array over the nodes


def scaled(factors: Any, matrix: Sparse) -> Sparse:
    """`matrix` with each row multiplied by a factor, and without the entries that become 0."""
    product = (diags(np.asarray(factors, dtype=float)) @ matrix).tocsr()
    product.eliminate_zeros()
    return product


class Nodes:
    """The nodes in the mask, each once even on a periodic seam, with the first index running fastest.

    Attributes
    ----------
    count : int
    index : int array of shape (2, count)
        The (i, j) of each node.
    point : int array
        Its number among all the points of the distinct lines, as in a `StencilMatrix`.
    flat : int array
        Its place in a flattened array of the grid's shape.
    number : int array of the grid's shape
        The node at each (i, j), or -1 in a hole.
    position, outward : arrays of shape (2, count)
        Its x and y, and the steps that lead out of the region (see `Region`).
    lines : two 1-D arrays
        The coordinates in which differences are taken: x and y on a Grid, the indices on a Net.
    """

    def __init__(self, grid: Any) -> None:
        self.grid = grid
        self.region: Region = grid._region
        self.curved = not isinstance(grid, Grid)
        mx, my = self.region.distinct
        self.point = np.flatnonzero(grid.mask[:mx, :my].T)
        self.count = self.point.size
        j, i = np.divmod(self.point, mx)
        self.index = np.stack([i, j])
        self.flat = i * grid.shape[1] + j
        number = np.full(mx * my, -1, dtype=np.intp)
        number[self.point] = self.all = np.arange(self.count)
        self.number = self.region.closed(number.reshape(my, mx).T.copy())
        self.position = np.stack([coordinate.take(self.flat) for coordinate in grid.nodes])
        self.outward = self.region.outward.reshape(2, -1).take(self.flat, axis=1).astype(np.intp)
        self.lines = [np.arange(float(size)) for size in grid.shape] if self.curved else [grid.x, grid.y]
        self._operators: dict[str, Sparse] = {}
        self._stencils: dict[str, Stencil] = {}

    def holds(self, flags: BoolArray, di: Any, dj: Any) -> BoolArray:
        """``flags[i + di, j + dj]`` for each node: across a seam, and false beyond an edge."""
        return self.region.holds(flags, self.index[0] + di, self.index[1] + dj)

    def operator(self, which: str) -> Sparse:
        """The derivative "x", "y", "xx", "xy" or "yy": central inside, one-sided on the boundary."""
        if which not in self._operators:
            self._operators[which] = self._on_net(which) if self.curved else self._on_grid(which)
        return self._operators[which]

    def stencil(self, which: str) -> Stencil:
        """`operator`, as a kernel."""
        if which not in self._stencils:
            self._stencils[which] = Stencil(self.operator(which))
        return self._stencils[which]

    def difference(self, axis: int, order: int, outward: IndexArray) -> Sparse:
        """The first or second derivative along `lines[axis]`, one-sided where `outward` is not 0."""
        step = np.eye(2, dtype=np.intp)[axis][:, None] * outward
        long = (order == 2) & (outward != 0) & self.holds(self.region.mask, *(-3 * step))
        if self.region.periodic[axis] and self.region.distinct[axis] < 4:
            long[:] = False
        offsets = np.where(outward[:, None] == 0, np.arange(-1, 3), -outward[:, None] * np.arange(4))
        parts = (self._formula(axis, order, rows, offsets[rows, :n]) for rows, n in ((~long, 3), (long, 4)))
        return self._matrix(*map(np.concatenate, zip(*parts, strict=True)))

    def _formula(self, axis: int, order: int, chosen: BoolArray, offsets: IndexArray) -> tuple[Any, ...]:
        line, own = self.lines[axis], self.index[:, chosen, None]
        turns, reached = np.divmod(own[axis] + offsets, self.region.distinct[axis])
        distances = line[reached] - line[own[axis]] + turns * (line[-1] - line[0])
        weights = polynomial_weights(distances, np.zeros(len(distances)), order)[:, order]
        columns = self.number[(reached, own[1]) if axis == 0 else (own[0], reached)]
        return np.repeat(self.all[chosen], offsets.shape[1]), columns.ravel(), weights.ravel()

    def _matrix(self, rows: IndexArray, columns: IndexArray, weights: FloatArray) -> Sparse:
        return coo_array((weights, (rows, columns)), shape=(self.count, self.count)).tocsr()

    def _on_grid(self, which: str) -> Sparse:
        if which != "xy":
            axis = "xy".index(which[0])
            return self.difference(axis, len(which), self.outward[axis])
        # An inner node keeps to its eight neighbours, even beside a re-entrant corner.
        inner = ~self.outward.any(axis=0)
        central_y = self.difference(1, 1, self.outward_at_ends(1))
        return (
            scaled(inner, self.operator("x")) @ central_y + scaled(~inner, self.operator("x")) @ self.operator("y")
        ).tocsr()

    def _on_net(self, which: str) -> Sparse:
        rows, columns, weights = self.grid._operator(which)
        number = self.number.ravel()
        first = np.zeros(self.grid.shape, dtype=bool)
        first[tuple(self.index)] = True
        kept = first.ravel()[rows]
        return self._matrix(number[rows[kept]], number[columns[kept]], weights[kept])

    def cells(self) -> BoolArray:
        """``cells()[a, b]`` says which nodes have a cell towards i - 1 (a = 0) or i + 1, and likewise in j."""
        mask, shifted = self.region.mask, self.region.shifted
        whole = mask & shifted(mask, 1, 0) & shifted(mask, 0, 1) & shifted(mask, 1, 1)
        return np.array([[shifted(whole, di, dj).take(self.flat) for dj in (-1, 0)] for di in (-1, 0)])

    def outward_at_ends(self, axis: int) -> IndexArray:
        """`outward`, but 0 at re-entrant corners, where the line goes on both ways."""
        return np.where(self.cells().sum(axis=(0, 1)) == 3, 0, self.outward[axis])

    def described(self, node: int) -> str:
        """A node as a message names it."""
        (i, j), (x, y) = self.index[:, node], self.position[:, node]
        return f"node ({i}, {j}), where x = {x:g}, y = {y:g}"
