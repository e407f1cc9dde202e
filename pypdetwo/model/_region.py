"""Which nodes of a logically rectangular mesh are in the region, and how each lies in it.

The region is the union of the cells whose four corners are in the mask. A node with four such cells around it
is inner. With three it is a re-entrant corner, with two an edge node and with one a convex corner.
"""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._checks import shown
from .._errors import InputError

BoolArray = NDArray[np.bool_]
IndexArray = NDArray[np.intp]
Scalar = TypeVar("Scalar", bound=np.generic)

OUTER_SIDES = (("left", "right"), ("bottom", "top"))
THICKNESS = 3  # nodes that a one-sided first difference needs
NEARBY = [(di, dj) for di in (-1, 0, 1) for dj in (-1, 0, 1)]


def frozen(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """`array` itself, made read-only."""
    array.flags.writeable = False
    return array


def first_node(where: BoolArray) -> tuple[int, int]:
    """The indices of the first true entry, as plain integers for a message."""
    i, j = np.unravel_index(np.argmax(where), where.shape)
    return int(i), int(j)


def check_periodic(periodic: Any) -> tuple[bool, bool]:
    """A pair of booleans."""
    pair = tuple(periodic) if isinstance(periodic, tuple | list) or np.ndim(periodic) == 1 else ()
    if len(pair) != 2 or not all(isinstance(flag, bool | np.bool_) for flag in pair):
        raise InputError(
            f"periodic = {shown(periodic)}; it must be a pair of booleans, one for each direction, "
            "such as (True, False)"
        )
    return bool(pair[0]), bool(pair[1])


def _check_mask(mask: Any, shape: tuple[int, int], periodic: tuple[bool, bool]) -> BoolArray:
    if mask is None:
        return np.ones(shape, dtype=bool)
    try:
        given = np.asarray(None if np.ma.is_masked(mask) else mask)
    except (TypeError, ValueError):
        given = np.asarray(None)
    if given.dtype.kind not in "biuf" or not ((given == 0) | (given == 1)).all():
        raise InputError(f"mask = {shown(mask)}; it must be an array of booleans, true in the region")
    if given.shape != shape:
        hint = " (use indexing='ij' with numpy.meshgrid)" if given.shape == shape[::-1] else ""
        raise InputError(f"mask has shape {given.shape}; it must have shape {shape}{hint}")
    inside = np.array(given, dtype=bool, order="C")
    if not inside.any():
        raise InputError("mask is false everywhere; it must be true in the region")
    for axis in np.flatnonzero(periodic):
        differs = np.zeros(shape, dtype=bool)
        np.moveaxis(differs, axis, 0)[-1] = inside.take(0, axis) != inside.take(-1, axis)
        if differs.any():
            raise InputError(
                f"mask{list(first_node(differs))} differs from the first line; "
                "the last line of a periodic direction must repeat the first"
            )
    return inside


class Region:
    """The checked mask and periodic directions of a `Grid` or a `Net`. Its arrays are read-only.

    Attributes
    ----------
    shape : (int, int)
        Lines in each direction, with the repeated line of a periodic one.
    distinct : (int, int)
        Lines without it.
    mask, inner, boundary : bool arrays of `shape`
        `mask` is ``inner | boundary``.
    outward : int8 array of shape ``(2, *shape)``
        For each direction, the step (-1 or 1) that leads out of the region, or 0. At a re-entrant corner
        the two steps lead to the notch. Differences are one-sided, the other way, wherever it is not 0.
    sides : dict of bool arrays of `shape`
        The nodes of each side that has any. A corner may be on two. "hole" is all that the mask cuts.
    """

    def __init__(self, shape: tuple[int, int], periodic: Any, mask: Any) -> None:
        self.shape = shape
        self.periodic = check_periodic(periodic)
        self.distinct = (shape[0] - self.periodic[0], shape[1] - self.periodic[1])
        if min(self.distinct) < THICKNESS:
            raise InputError(
                f"there are {shape[0]} x {shape[1]} nodes; each direction needs at least {THICKNESS}, "
                f"or {THICKNESS + 1} if it is periodic"
            )
        self.mask = frozen(_check_mask(mask, shape, self.periodic))
        near = {step: self.shifted(self.mask, *step) for step in NEARBY}
        self.inner = frozen(np.logical_and.reduce(list(near.values())))
        self.boundary = frozen(self.mask & ~self.inner)
        outward = np.zeros((2, *shape), dtype=np.int8)
        for di in (-1, 1):
            for dj in (-1, 1):
                cell = (self.mask & near[di, 0] & near[0, dj] & near[di, dj]).view(np.int8)
                outward[0] -= di * cell
                outward[1] -= dj * cell
        self.outward = frozen(np.sign(outward))
        self._check_thickness()
        self.sides = self._find_sides()

    def shifted(self, flags: BoolArray, di: int, dj: int) -> BoolArray:
        """``flags[i + di, j + dj]`` at each node: across a seam, and false beyond an edge."""
        moved = np.roll(flags[: self.distinct[0], : self.distinct[1]], (-di, -dj), (0, 1))
        for axis, step in enumerate((di, dj)):
            if step and not self.periodic[axis]:
                np.moveaxis(moved, axis, 0)[slice(-step, None) if step > 0 else slice(-step)] = False
        return self.closed(moved)

    def closed(self, values: NDArray[Scalar]) -> NDArray[Scalar]:
        """Values on the distinct lines (the last two axes), with the repeated lines added."""
        if not any(self.periodic):
            return values
        widths = [(0, 0)] * (values.ndim - 2) + [(0, int(flag)) for flag in self.periodic]
        return np.pad(values, widths, mode="wrap")

    def holds(self, flags: BoolArray, i: IndexArray, j: IndexArray) -> BoolArray:
        """``flags[i, j]`` for any indices: across a seam, and false beyond an edge."""
        exists = np.ones(np.broadcast(i, j).shape, dtype=bool)
        for index, size, periodic in zip((i, j), self.distinct, self.periodic, strict=True):
            if not periodic:
                exists &= (index >= 0) & (index < size)
        return exists & flags[i % self.distinct[0], j % self.distinct[1]]

    def _check_thickness(self) -> None:
        i, j = np.nonzero(self.boundary)
        out_i, out_j = self.outward[:, i, j].astype(np.intp)
        in_a_block = np.logical_or.reduce([self.holds(self.inner, i + di, j + dj) for di, dj in NEARBY])
        has_room = self.holds(self.mask, i - 2 * out_i, j) & self.holds(self.mask, i, j - 2 * out_j)
        for good, advice in (
            (in_a_block, "scipy.ndimage.binary_opening(mask, numpy.ones((3, 3))) removes such nodes"),
            (has_room & ((out_i != 0) | (out_j != 0)), "widen the neck there, or close it"),
        ):
            if not good.all():
                node = f"({i[np.argmin(good)]}, {j[np.argmin(good)]})"
                raise InputError(f"mask leaves the region under three nodes thick at node {node}; {advice}")

    def _find_sides(self) -> dict[str, BoolArray]:
        sides = {}
        cut = self.outward != 0
        for axis, names in enumerate(OUTER_SIDES):
            for name, line in zip(() if self.periodic[axis] else names, (0, -1), strict=False):
                sides[name] = np.zeros(self.shape, dtype=bool)
                np.moveaxis(sides[name], axis, 0)[line] = self.mask.take(line, axis)
                cut[axis] &= ~sides[name]
        sides["hole"] = cut[0] | cut[1]
        return {name: frozen(nodes) for name, nodes in sides.items() if nodes.any()}

    def same_as(self, other: "Region") -> bool:
        return self.periodic == other.periodic and np.array_equal(self.mask, other.mask)

    def remarks(self) -> str:
        """What a repr adds about periodic directions and the mask."""
        text = f", periodic={self.periodic}" if any(self.periodic) else ""
        return text + ("" if self.mask.all() else f", {np.count_nonzero(self.mask)} in the region")


class Mesh:
    """What `Grid` and `Net` share. Both are immutable."""

    _region: Region

    @property
    def shape(self) -> tuple[int, int]:
        """The number of lines in each direction, counting the repeated line of a periodic one."""
        return self._region.shape

    @property
    def periodic(self) -> tuple[bool, bool]:
        """Whether each direction is periodic."""
        return self._region.periodic

    @property
    def mask(self) -> BoolArray:
        """True at the nodes of the region: everywhere, if no mask was given."""
        return self._region.mask

    @property
    def sides(self) -> dict[str, BoolArray]:
        """For each side that exists, an array that is true at its nodes. A corner may be on two sides.

        ``left`` and ``right`` are the first and last line of the first index, ``bottom`` and ``top`` those of
        the second, and ``hole`` is every edge that the mask cuts.
        """
        return dict(self._region.sides)
