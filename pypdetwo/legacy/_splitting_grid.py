"""The points of `splitmethod`'s grid, and a check on which of them ``derivative`` reads."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray, shown
from .._errors import InputError
from .._kernels.routine import Routine

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

FIVE_POINTS = ((0, 0), (0, -1), (0, 1), (-1, 0), (1, 0))
NINE_POINTS = (*FIVE_POINTS, (-1, -1), (-1, 1), (1, -1), (1, 1))
_PERIOD = 4  # of the points that one probe watches: the least that leaves entries two away free to move
_SHIFT = 1e-6  # moves y off special values, such as a 0 that multiplies a mixed derivative
_DISTURBANCE = 1e-3


class Region(NamedTuple):
    """The points, and (begin, exclusive end) of the lines along each axis: columns, then rows."""

    inside: Mask
    bounds: tuple[tuple[Indices, Indices], tuple[Indices, Indices]]


def _bound(name: str, value: Any, line: str, shape: tuple[int, ...], count: int) -> Indices:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.shape != (count,) or array.dtype.kind not in "iu":
        found = f"has shape {array.shape} and dtype {array.dtype}" if array.ndim else f"= {shown(value)}"
        raise InputError(
            f"{name} {found}; y has shape {shape}, so it must hold {count} integers, one for each {line}"
        )
    return array.astype(np.intp)


def _lines(
    low: tuple[str, Any], high: tuple[str, Any], shape: tuple[int, ...], axis: int
) -> tuple[Indices, Indices]:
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


Window = tuple[slice, slice]


def _probes(
    shape: tuple[int, ...], stencil: tuple[tuple[int, int], ...]
) -> Iterator[tuple[Window, list[Window]]]:
    """Points to watch, each with the entries that they may read."""
    for r, k in np.ndindex(_PERIOD, _PERIOD):
        allowed = [np.s_[(r + i) % _PERIOD :: _PERIOD, (k + j) % _PERIOD :: _PERIOD] for i, j in stencil]
        yield np.s_[r::_PERIOD, k::_PERIOD], allowed
    # An index that wraps round, or a sum over the grid, may land on the pattern above.
    r, k = shape[0] // 2, shape[1] // 2
    yield np.s_[: r + 1, :], [np.s_[: r + 2, :]]
    yield np.s_[r + 1 :, :], [np.s_[r:, :]]
    yield np.s_[:, : k + 1], [np.s_[:, : k + 2]]
    yield np.s_[:, k + 1 :], [np.s_[:, k:]]


class StencilCheck:
    """Refuses a ``derivative`` that depends on unknowns outside the method's stencil.

    It evaluates some points twice, the second time with every unknown that they may not read disturbed.
    """

    def __init__(self, routine: Routine, inside: Mask, method: str) -> None:
        self._routine, self._inside, self._method = routine, inside, method
        self.refused = False
        self._noise = np.asfortranarray(np.random.default_rng(0).uniform(0.5, 1.0, inside.shape) * inside)
        self._indices = [
            np.broadcast_to(index.astype(np.int32), inside.shape)
            for index in np.indices(inside.shape, sparse=True)
        ]
        self._sizes = [np.array(size, np.int32) for size in inside.shape]

    def __call__(self, t: float, y: FloatArray) -> None:
        with np.errstate(all="ignore"):
            change = self._noise * (1 + np.abs(y, where=self._inside, out=np.zeros_like(self._noise)))
            calm = np.asfortranarray(y + _SHIFT * change)
            disturbed = calm + _DISTURBANCE * change
        point = self._offender(t, calm, disturbed, FIVE_POINTS if self._method == "adi" else NINE_POINTS)
        if point is None:
            return
        self.refused = True
        if self._method == "adi" and (far := self._offender(t, calm, disturbed, NINE_POINTS)) is None:
            raise InputError(
                f"derivative at r = {point[0]}, k = {point[1]} depends on a diagonal neighbour, such as "
                "y[r + 1, k + 1]. ADI takes five-point systems only: use method='hopscotch' for nine points"
            )
        r, k = far if self._method == "adi" and far else point
        raise InputError(
            f"derivative at r = {r}, k = {k} depends on an unknown more than one row or column away; it may "
            "read only y[r - 1 : r + 2, k - 1 : k + 2]. Mind that an index of -1 wraps round to the far edge"
        )

    def _offender(
        self, t: float, calm: FloatArray, disturbed: FloatArray, stencil: tuple[tuple[int, int], ...]
    ) -> tuple[int, int] | None:
        trial = np.empty_like(calm)
        for watched, allowed in _probes(calm.shape, stencil):
            r, k = (index[watched].T[self._inside[watched].T] for index in self._indices)
            trial[...] = disturbed
            for window in allowed:
                trial[window] = calm[window]
            first, second = (self._evaluate(r, k, t, y) for y in (calm, trial))
            differs = (first != second) & np.isfinite(first)
            if differs.any():
                at = np.argmax(differs)
                return int(r[at]), int(k[at])
        return None

    def _evaluate(self, r: NDArray[np.int32], k: NDArray[np.int32], t: float, y: FloatArray) -> FloatArray:
        f = np.empty(r.size)
        self._routine(r.size, r, k, np.array(t), y, f, *self._sizes)
        return f
