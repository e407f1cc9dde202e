"""A region or a refined level as the quadrilaterals that a picture is made of."""

from functools import cached_property

import numpy as np

from .._checks import FloatArray
from ._level import Level
from ._region import IndexArray, Mesh

# Matplotlib blends colours, not values, across a triangle. So cells are cut until that makes no difference.
_PARTS_ACROSS_PICTURE = 100
_MOST_PARTS = 20_000


class Cells:
    """The cells whose four corners are among some nodes ``(i, j)`` of a lattice, which lie at ``(x, y)``.

    `extents` are the width and the height of the whole picture.
    """

    def __init__(self, i: IndexArray, j: IndexArray, x: FloatArray, y: FloatArray, extents: FloatArray) -> None:
        self.indices, self.points = np.stack([i, j], axis=1), np.stack([x, y], axis=1)
        stride = j.max(initial=0) + 2
        keys = i * stride + j
        order = np.argsort(keys)
        wanted = keys[:, None] + [0, stride, stride + 1, 1]  # once round a cell
        corners = order[np.minimum(np.searchsorted(keys[order], wanted), keys.size - 1)]
        self.corners = corners[(keys[corners] == wanted).all(axis=1)]
        largest = (np.ptp(self.points[self.corners], axis=1) / extents).max(initial=0.0)
        affordable = np.sqrt(_MOST_PARTS / max(len(self.corners), 1))
        self._cuts = max(1, int(min(np.ceil(largest * _PARTS_ACROSS_PICTURE), affordable)))

    @classmethod
    def of_region(cls, grid: Mesh, x: FloatArray, y: FloatArray, extents: FloatArray) -> "Cells":
        i, j = np.nonzero(grid.mask)
        return cls(i, j, x[grid.mask], y[grid.mask], extents)

    @classmethod
    def of_level(cls, level: Level, extents: FloatArray) -> "Cells":
        i, j = (
            np.rint((z - z.min(initial=np.inf)) / width).astype(np.intp)
            for z, width in zip((level.x, level.y), level.spacing, strict=True)
        )
        return cls(i, j, level.x, level.y, extents)

    def spread(self, values: FloatArray) -> FloatArray:
        """Values at the nodes, interpolated bilinearly to the vertices of `triangles`."""
        if self._cuts == 1:
            return values
        a, b = np.indices((self._cuts + 1,) * 2).reshape(2, -1) / self._cuts
        return (values[self.corners] @ np.stack([(1 - a) * (1 - b), a * (1 - b), a * b, (1 - a) * b])).ravel()

    @cached_property
    def triangles(self) -> tuple[FloatArray, FloatArray, IndexArray]:
        """The x and y of the vertices, and three vertices for each triangle."""
        parts, side = self.corners, self._cuts + 1
        if self._cuts > 1:
            vertices = np.arange(len(self.corners) * side * side).reshape(-1, side, side)
            parts = vertices[:, :-1, :-1].reshape(-1, 1) + np.array([0, side, side + 1, 1])
        return (
            self.spread(self.points[:, 0]),
            self.spread(self.points[:, 1]),
            parts[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3),
        )

    @cached_property
    def edges(self) -> tuple[IndexArray, IndexArray]:
        """The two nodes of every edge, and of those that have a cell on one side only."""
        start, end = self.corners.ravel(), np.roll(self.corners, -1, axis=1).ravel()
        count = len(self.points)
        keys, cells = np.unique(np.minimum(start, end) * count + np.maximum(start, end), return_counts=True)
        every = np.stack(np.divmod(keys, count), axis=1)
        return every, every[cells == 1]

    def path(self, edges: IndexArray) -> tuple[FloatArray, FloatArray]:
        """The x and y of one broken line that draws `edges`."""
        x, y = np.pad(self.points[edges], [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(-1, 2).T
        return x, y
