"""Second-order differences in the indices X and Y of a region: central inside, one-sided at its boundary.

First differences are one-sided wherever `Region.outward` is not 0. That is both of them at a re-entrant
corner, where central ones would give a boundary condition a growing mode.
"""

from typing import NamedTuple

import numpy as np

from .._checks import FloatArray
from .._kernels.net_operators import NetOperators
from ._region import NEARBY, IndexArray, Region

# Over three lines, at the first of them, the middle one and the last.
FIRST = np.array([[-1.5, 2.0, -0.5], [-0.5, 0.0, 0.5], [0.5, -2.0, 1.5]])
# Over four lines, at the first of them; and over three, at any (first order, except at the middle one).
SECOND_ONE_SIDED = np.array([2.0, -5.0, 4.0, -1.0])
SECOND = np.array([1.0, -2.0, 1.0, 0.0])

_THREE = np.arange(-1, 2)


class Form(NamedTuple):
    """A difference at some nodes: the sum along each row of ``weights * u.ravel()[columns]``."""

    columns: IndexArray
    weights: FloatArray


def _numbers(region: Region, i: IndexArray, j: IndexArray) -> IndexArray:
    return i % region.distinct[0] * region.shape[1] + j % region.distinct[1]


def _along(axis: int, i: IndexArray, j: IndexArray, steps: IndexArray) -> tuple[IndexArray, IndexArray]:
    return i[:, None] + steps * (axis == 0), j[:, None] + steps * (axis == 1)


def _first(region: Region, axis: int, i: IndexArray, j: IndexArray) -> Form:
    out = region.outward[axis, i, j].astype(np.intp)
    return Form(_numbers(region, *_along(axis, i, j, _THREE - out[:, None])), FIRST[out + 1])


def _second(region: Region, axis: int, i: IndexArray, j: IndexArray) -> Form:
    central = region.holds(region.mask, *_along(axis, i, j, _THREE)).all(axis=1, keepdims=True)
    inward = -region.outward[axis, i, j].astype(np.intp)[:, None]
    has_four = ~central & region.holds(region.mask, *_along(axis, i, j, 3 * inward))
    steps = np.where(central, [-1, 0, 1, 0], inward * np.where(has_four, [0, 1, 2, 3], [0, 1, 2, 0]))
    return Form(_numbers(region, *_along(axis, i, j, steps)), np.where(has_four, SECOND_ONE_SIDED, SECOND))


def _mixed(region: Region, i: IndexArray, j: IndexArray) -> Form:
    # The product of two first differences needs a whole block of 3 x 3 nodes. If theirs is cut by a nearby
    # corner, the node takes another block that holds it.
    place_i, place_j = region.outward[:, i, j].astype(np.intp)
    cut = np.flatnonzero(~region.holds(region.inner, i - place_i, j - place_j))
    for di, dj in sorted(NEARBY, key=np.count_nonzero, reverse=True):
        whole = cut[region.holds(region.inner, i[cut] - di, j[cut] - dj)]
        place_i[whole], place_j[whole] = di, dj
    columns = _numbers(region, (i - place_i)[:, None, None] + _THREE[:, None], (j - place_j)[:, None, None] + _THREE)
    weights = FIRST[place_i + 1, :, None] * FIRST[place_j + 1, None, :]
    return Form(columns.reshape(-1, 9), weights.reshape(-1, 9))


def forms(region: Region, i: IndexArray, j: IndexArray) -> list[Form]:
    """The differences in X, Y, XX, XY and YY at the nodes ``(i, j)`` of the region.

    Node ``(i, j)`` is number ``i * shape[1] + j``. No column is in a hole or on a repeated line.
    """
    return [
        _first(region, 0, i, j),
        _first(region, 1, i, j),
        _second(region, 0, i, j),
        _mixed(region, i, j),
        _second(region, 1, i, j),
    ]


def compile_operators(region: Region) -> NetOperators:
    """The kernel for a region: plain sweeps over most nodes, and tables for the boundary and the seams."""
    plain = np.zeros(region.shape, dtype=bool)
    off_seams = (slice(1, region.distinct[0] - 1), slice(1, region.distinct[1] - 1))
    plain[off_seams] = region.inner[off_seams]
    runs = np.flatnonzero(np.diff(plain.ravel(), prepend=False)).reshape(-1, 2)
    tabled = region.mask & ~plain
    table = forms(region, *np.nonzero(tabled))
    return NetOperators(
        *region.shape,
        runs,
        np.flatnonzero(tabled),
        np.hstack([form.columns for form in table]),
        np.hstack([form.weights for form in table]),
        np.cumsum([0, *(form.columns.shape[1] for form in table)]),
        np.flatnonzero(~region.mask),
    )
