"""Control volumes: each node owns a quarter of every cell that it touches.

On a Grid this is the differencing of PDETWO (Melgaard, 1976), with half cells at the boundary. On a
Net the same volumes are laid out in the indices (X, Y), where

    J div(F) = d/dX (J grad X . F) + d/dY (J grad Y . F),   J grad X = (y_Y, -x_Y),   J grad Y = (-y_X, x_X).

The coordinates are differenced just as the solution is, so the gradient of a linear function is exact.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import FloatArray
from .._kernels.finite_volumes import Faces, Stencil
from ._nodes import Nodes, Sparse
from ._region import OUTER_SIDES, IndexArray

ISOTROPIC = 2  # the place, after x and y, of the coefficients for Dx = Dy


@dataclass(frozen=True, eq=False)
class FaceSet:
    """The faces across one direction.

    `area[d]` is component d of each face's vector area. The flow of D_d u_d through a face is
    ``D_d * (along[d] * difference of u + across[d] * mean of tangent(u))``. What is all 0 is None.
    """

    kernel: Faces
    lower: IndexArray
    upper: IndexArray
    middle: FloatArray
    area: list[Any]
    along: list[Any]
    across: list[Any]
    tangent: Stencil | None


@dataclass(frozen=True, eq=False)
class Edge:
    """The nodes of one side that face along one index, each once.

    `normal` is the outward unit normal and `length` the boundary that each node owns. Adding a multiple of `dual`
    to a gradient changes its normal part by that much, and leaves that of the other edge at a corner alone.
    `bisector` is the normal, but at a re-entrant corner the normalised sum of the two.
    """

    side: str
    nodes: IndexArray
    position: FloatArray
    normal: FloatArray
    dual: FloatArray
    bisector: FloatArray
    length: FloatArray


class Volumes:
    """The `size` of each node's volume, the `faces` across each direction and the `edges` of the region."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        cells = nodes.cells()
        halves = [self._half_widths(axis) for axis in (0, 1)]
        # sections[axis][0 or 1]: the extent of a node's volume across that axis, on its lower and upper hand.
        self._sections = (
            cells[:, 0] * halves[1][0] + cells[:, 1] * halves[1][1],
            cells[0] * halves[0][0] + cells[1] * halves[0][1],
        )
        self._re_entrant = cells.sum(axis=(0, 1), dtype=np.int8) == 3
        self.size = (self._sections[0] * halves[0]).sum(axis=0)
        self.tangents: list[Sparse] = []  # on a Net, d/dX and d/dY at the nodes
        if nodes.curved:
            self.tangents = [nodes.difference(axis, 1, nodes.outward_at_ends(axis)) for axis in (0, 1)]
            self._bases = np.array([self._base(axis) for axis in (0, 1)])
            self.size *= np.abs(_determinant(self._bases))
        self.faces = [self._faces(axis) for axis in (0, 1)]
        self.edges = self._edges()

    def _half_widths(self, axis: int) -> FloatArray:
        """Half the distance to the line before each node, and to the line after."""
        widths, index = np.diff(self._nodes.lines[axis]) / 2, self._nodes.index[axis]
        return np.stack([np.roll(widths, 1), widths]).take(index, axis=1, mode="wrap")

    def _base(self, axis: int) -> FloatArray:
        """The derivatives of x and y along one index."""
        nodes = self._nodes
        drift = np.zeros((2, 1))  # per line, of a periodic net whose last line is a shifted copy of its first
        if nodes.region.periodic[axis]:
            shift = [(c.take(-1, axis) - c.take(0, axis)).mean() for c in nodes.grid.nodes]
            drift[:, 0] = np.divide(shift, nodes.region.distinct[axis])
        stencil = Stencil(self.tangents[axis])
        return np.stack([stencil(c, nodes.all) for c in nodes.position - drift * nodes.index[axis]]) + drift

    def _faces(self, axis: int) -> FaceSet:
        nodes = self._nodes
        lower = np.flatnonzero(self._sections[axis][1] > 0)
        section = self._sections[axis][1][lower]
        beyond = nodes.flat.take(lower) + (1 if axis else nodes.region.shape[1])
        upper, middle = nodes.number.take(beyond), nodes.position.take(lower, axis=1)
        common = (Faces(lower, upper, nodes.count), lower, upper, middle)
        if not nodes.curved:
            width = np.diff(nodes.lines[axis]).take(nodes.index[axis].take(lower))
            middle[axis] += width / 2
            area, along = ([one if d == axis else None for d in (0, 1)] for one in (section, section / width))
            return FaceSet(*common, area, [*along, along[axis]], [None] * 3, None)
        step = np.stack([coordinate.take(beyond) for coordinate in nodes.grid.nodes]) - middle
        middle += step / 2
        bases = (self._bases[:, :, lower] + self._bases[:, :, upper]) / 2
        bases[axis] = step
        gradients = _gradients(bases)
        vector = section * np.abs(_determinant(bases)) * gradients[axis]
        direct, skew = vector * gradients[axis], vector * gradients[1 - axis]
        return FaceSet(
            *common, list(np.ascontiguousarray(vector)), _with_sum(direct), _with_sum(skew),
            Stencil(self.tangents[1 - axis]),
        )  # fmt: skip

    def _edges(self) -> list[Edge]:
        nodes = self._nodes
        on = np.flatnonzero(nodes.region.boundary.take(nodes.flat))
        outward = nodes.outward[:, on]
        bases = self._bases[:, :, on] if nodes.curved else np.eye(2)[:, :, None] * np.ones(on.size)
        gradients = _gradients(bases)
        steepness = np.hypot(gradients[:, 0], gradients[:, 1])
        normals = outward[:, None] * gradients / steepness[:, None]
        corner = outward.all(axis=0)
        duals = np.where(corner, (outward * steepness)[:, None] * bases, normals)
        bisector = normals.sum(axis=0) / np.hypot(*normals.sum(axis=0))
        edges = []
        for axis in (0, 1):
            before, after = self._sections[axis][:, on]
            length = np.abs(after - before) * np.hypot(*bases[1 - axis])
            rounded = np.where(self._re_entrant[on], bisector, normals[axis])
            for side, chosen in self._sides(axis, on).items():
                parts = (nodes.position[:, on], normals[axis], duals[axis], rounded, length)
                if chosen.any():
                    edges.append(Edge(side, on[chosen], *(np.ascontiguousarray(p[..., chosen]) for p in parts)))
        return sorted(edges, key=lambda edge: edge.side == "hole")

    def _sides(self, axis: int, on: IndexArray) -> dict[str, Any]:
        nodes = self._nodes
        index, outer = nodes.index[axis, on], not nodes.region.periodic[axis]
        first, last = outer & (index == 0), outer & (index == nodes.region.shape[axis] - 1)
        hole = (nodes.outward[axis, on] != 0) & ~first & ~last
        return dict(zip((*OUTER_SIDES[axis], "hole"), (first, last, hole), strict=True))


def _determinant(bases: FloatArray) -> FloatArray:
    return bases[0, 0] * bases[1, 1] - bases[0, 1] * bases[1, 0]  # type: ignore[no-any-return]


def _gradients(bases: FloatArray) -> FloatArray:
    """grad X and grad Y, from ``bases[axis] = (x, y)`` differentiated along each index."""
    return np.array([[bases[1, 1], -bases[1, 0]], [-bases[0, 1], bases[0, 0]]]) / _determinant(bases)


def _with_sum(parts: FloatArray) -> list[FloatArray]:
    return [np.ascontiguousarray(one) for one in (*parts, parts.sum(axis=0))]
