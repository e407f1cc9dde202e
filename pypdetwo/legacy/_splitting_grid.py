"""The points of `splitmethod`'s grid, and a check on which of them ``derivative`` reads."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray, shown
from .._errors import InputError
from .._kernels.routine import Routine
from .._kernels.split_derivative import first_dependent

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

NINE_POINTS = np.array([(0, 0), (0, -1), (0, 1), (-1, 0), (1, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)], np.int32)
FIVE_POINTS = NINE_POINTS[:5]
_PERIOD = 4  # of the points that one probe watches: the least that leaves entries two away free to move
_SHIFT = 1e-6  # moves y off special values, such as a 0 that multiplies a mixed derivative
_DISTURBANCE = 1e-3


class Region(NamedTuple):
    """The points, and (begin, exclusive end) of the lines along each axis: columns, then rows."""

    inside: Mask
    bounds: tuple[tuple[Indices, Indices], tuple[Indices, Indices]]


def _bound(name: str, value: Any, line: str, shape: tuple[int, ...], count: int) -> Indices:
    try:
        array = np.asarray(None if np.ma.is_masked(value) else value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.shape != (count,) or array.dtype.kind not in "iu":
        found = f"has shape {array.shape} and dtype {array.dtype}" if array.ndim else f"= {shown(value)}"
        raise InputError(f"{name} {found}; y has shape {shape}, so it must hold {count} integers, one for each {line}")
    return array.astype(np.intp)


def _lines(low: tuple[str, Any], high: tuple[str, Any], shape: tuple[int, ...], axis: int) -> tuple[Indices, Indices]:
    line = ("column", "row")[axis]
    first, last = (_bound(name, value, line, shape, shape[1 - axis]) for name, value in (low, high))
    used = first <= last
    for name, bound in ((low[0], first), (high[0], last)):
        wrong = used & ((bound < 0) | (bound >= shape[axis]))
        if wrong.any():
            at = int(np.argmax(wrong))
            raise InputError(
                f"{name}[{at}] = {bound[at]}; y has shape {shape}, so it must be from 0 to {shape[axis] - 1} "
                "(the bounds count from 0 and are inclusive)"
            )
    return np.where(used, first, 0), np.where(used, last + 1, 0)


def region(shape: tuple[int, ...], n: Any, s: Any, e: Any, w: Any) -> Region:
    """Check that the rows and the columns describe the same points of an array of `shape`."""
    columns, rows = _lines(("s", s), ("n", n), shape, 0), _lines(("w", w), ("e", e), shape, 1)
    r, k = np.ogrid[: shape[0], : shape[1]]
    in_column = (columns[0][k] <= r) & (r < columns[1][k])
    in_row = (rows[0][r] <= k) & (k < rows[1][r])
    if (in_column != in_row).any():
        i, j = np.unravel_index(np.argmax(in_column != in_row), shape)
        row = f"row {i} (w[{i}] = {np.asarray(w)[i]}, e[{i}] = {np.asarray(e)[i]})"
        column = f"column {j} (s[{j}] = {np.asarray(s)[j]}, n[{j}] = {np.asarray(n)[j]})"
        has, lacks = (row, column) if in_row[i, j] else (column, row)
        raise InputError(
            f"the bounds disagree: y[{i}, {j}] is in {has} but not in {lacks}. Both must describe the same "
            "points: a gap within a line counts as points, and a line with none has e < w or n < s"
        )
    if not in_row.any():
        raise InputError("n, s, e and w describe no points: every row has e < w and every column n < s")
    return Region(np.asfortranarray(in_row), (columns, rows))


def _windows(inside: Mask) -> Iterator[tuple[slice, slice]]:
    for r, k in np.ndindex(_PERIOD, _PERIOD):
        yield np.s_[r::_PERIOD, k::_PERIOD]
    # An index that wraps round, or one that reaches further, may land on the pattern above.
    for axis in range(2):
        used = np.flatnonzero(inside.any(axis=1 - axis))
        for line in sorted({used[0], used[len(used) // 2], used[-1]}):
            yield np.s_[:, line : line + 1] if axis else np.s_[line : line + 1, :]


def _probes(inside: Mask) -> Iterator[list[NDArray[np.int32]]]:
    """r and k of the sets of points that are watched together."""
    r, k = (np.arange(size, dtype=np.int32) for size in inside.shape)
    indices = np.broadcast_arrays(r[:, None], k)
    for window in _windows(inside):
        chosen = np.ascontiguousarray(inside[window].T)
        yield [index[window].T[chosen] for index in indices]


class StencilCheck:
    """Refuses a ``derivative`` that depends on unknowns outside the method's stencil.

    It evaluates each point twice, the second time with the unknowns that it may not read disturbed.
    """

    def __init__(self, routine: Routine, inside: Mask, method: str) -> None:
        self._routine, self._inside, self._method = routine, inside, method
        self.refused = False
        self._probes = list(_probes(inside))
        self._noise = np.random.default_rng(0).uniform(0.5, 1.0, inside.shape[::-1]).T

    def __call__(self, t: float, y: FloatArray) -> None:
        change = np.abs(y)
        with np.errstate(all="ignore"):
            change += 1
            change *= self._noise
            change[~self._inside] = 0.0
            calm = np.asfortranarray(_SHIFT * change + y)
            disturbed = np.asfortranarray(_DISTURBANCE * change + y)
        point = self._offender(t, calm, disturbed, FIVE_POINTS if self._method == "adi" else NINE_POINTS)
        if point is None:
            return
        self.refused = True
        far = self._offender(t, calm, disturbed, NINE_POINTS)
        if far is None and self._method == "adi":
            raise InputError(
                f"derivative at r = {point[0]}, k = {point[1]} depends on a diagonal neighbour, such as "
                "y[r + 1, k + 1]. ADI takes five-point systems only: use method='hopscotch' for nine points"
            )
        r, k = far or point
        raise InputError(
            f"derivative at r = {r}, k = {k} depends on an unknown more than one row or column away; it may "
            "read only y[r - 1 : r + 2, k - 1 : k + 2]. Mind that an index of -1 wraps round to the far edge"
        )

    def _offender(
        self, t: float, calm: FloatArray, disturbed: FloatArray, stencil: NDArray[np.int32]
    ) -> tuple[int, int] | None:
        trial = disturbed.copy("F")
        found = (first_dependent(self._routine, t, calm, disturbed, trial, r, k, stencil) for r, k in self._probes)
        return next(filter(None, found), None)
