"""A run of D03RAF in the caller's work arrays, format 1.

RWK, after the header of `Workspace`: the `Region`; the least TS and the m of the call that wrote it; the scalars
of the `State`; the numbers of levels counted, current and previous; the counters; the points on each level;
then for each current level its two solutions, and for each previous level its one.

IWK: the manual's 2 + 6 m statistics, then the lattice indices of each current and each previous level.
LWK holds nothing.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _lugr
from .._checks import FloatArray
from .._errors import InputError
from .._lugr import Room, State, StoredLevel
from ._d03raf_arguments import BAD_INPUT, Region
from ._workspace import HEADER, Workspace

_SPACE = Workspace("d03raf", 1, "rwk", "lenrwk", "iwk", "leniwk", "ind = 0", BAD_INPUT)
_COUNTERS = 6
_STATE_SCALARS = 9
_MOST_LEVELS = 29  # as in lugr_history.pxd
_FIXED_REALS = HEADER + len(Region._fields) + 2 + _STATE_SCALARS + 3 + (_COUNTERS + 2) * _MOST_LEVELS


def suggested_lengths(npde: int, maxpts: int, levels: int) -> tuple[int, int, int]:
    """The manual's LENRWK, LENIWK and LENLWK."""
    return (
        maxpts * npde * (5 * levels + 18 * npde + 9) + 2 * maxpts,
        maxpts * (14 + 5 * levels) + 7 * levels + 2,
        maxpts + 1,
    )


class Saved(NamedTuple):
    """What the arrays held. A call that goes on may give any TS from `least_ts` to ``state.t``."""

    state: State
    least_ts: float


class _Reader:
    def __init__(self, entries: NDArray[Any]) -> None:
        self._rest = entries

    def take(self, *shape: int) -> Any:
        size = math.prod(shape)
        taken, self._rest = self._rest[:size], self._rest[size:]
        return taken.reshape(shape)


class WorkArrays:
    """The checked work arrays of one call, whose IWK has statistics for `levels` levels."""

    def __init__(self, region: Region, levels: int, *arrays_and_lengths: Any) -> None:
        rwk, lenrwk, iwk, leniwk, lwk, lenlwk = arrays_and_lengths
        self._region, self._levels = region, levels
        points = region.nx * region.ny
        reals = points * region.npde * (14 + 18 * region.npde) + 2 * points
        self._rwk: FloatArray = _SPACE.real_array(rwk, lenrwk, reals)
        self._iwk = _SPACE.integer_array(iwk, leniwk, 19 * points + 9)
        lenlwk = _checks.integer("lenlwk", lenlwk, least=points + 1, code=BAD_INPUT)
        flags = _checks.output_array("lwk", lwk, dtype=(np.bool_, np.int32, np.int64), code=BAD_INPUT)
        if flags.size < lenlwk:
            raise InputError(f"lenlwk = {lenlwk}, but lwk has only {flags.size} entries", BAD_INPUT)
        self._statistics = 2 + _COUNTERS * levels
        self.room = Room(
            self._rwk.size - _FIXED_REALS, self._iwk.size - self._statistics, _lugr.most_points(region.npde)
        )

    def shortage(self, needed: Room, largest: int) -> str | None:
        """A clause on the arrays that are too short for `needed`, with `largest` points on some level."""
        lacks = [
            f"{name} = {array.size} must be at least {array.size + need - room}"
            for name, array, need, room in zip(
                ("lenrwk", "leniwk"), (self._rwk, self._iwk), needed, self.room, strict=False
            )
            if need > room
        ]
        if not lacks:
            return None
        lenrwk, leniwk, _ = suggested_lengths(self._region.npde, largest, self._levels)
        return (
            f"{' and '.join(lacks)}, and finer levels or later steps may need more (for {largest} points on a "
            f"level the manual suggests lenrwk = {lenrwk} and leniwk = {leniwk})"
        )

    def needs(self, sizes: list[int], previous: list[int]) -> Room:
        """The room that two steps with levels of these sizes take."""
        new, kept = sum(sizes), sum(previous)
        return Room(self._region.npde * (2 * new + kept), 2 * (new + kept), new)

    def save(self, state: State, least_ts: float) -> None:
        both = (*state.current, *state.previous)
        statistics = np.zeros((_COUNTERS, self._levels), np.int64)
        statistics[:, : len(state.counts)] = state.counts[: self._levels].T
        reals = [
            self._region,
            (least_ts, self._levels),
            state[:_STATE_SCALARS],
            (len(state.counts), len(state.current), len(state.previous)),
            state.counts,
            [index.shape[1] for index, _, _ in both],
            *(field for _, *fields in both for field in fields if field is not None),
        ]
        integers = [(state.accepted, state.rejected), statistics, *(index for index, _, _ in both)]
        _SPACE.seal(self._rwk, self._iwk, reals, integers)  # type: ignore[arg-type]

    def load(self) -> Saved:
        reals, integers = map(_Reader, _SPACE.unseal(self._rwk, self._iwk))
        kept = reals.take(len(Region._fields)).tolist()
        for name, given, then in zip(Region._fields, self._region, kept, strict=True):
            if given != then:
                raise InputError(
                    f"{name} = {given!r}, but the run in rwk has {name} = {then:.17g}; with ind = 1 only tout, "
                    "dt, tols, tolt, opti, optr, itrace and ifail may change",
                    BAD_INPUT,
                )
        least_ts, levels = reals.take(2).tolist()
        *times, accepted, rejected, short, large, neglected = reals.take(_STATE_SCALARS).tolist()
        counted, current, previous = map(int, reals.take(3))
        counts = reals.take(counted, _COUNTERS).astype(np.int64)
        integers.take(2 + _COUNTERS * int(levels))
        both: list[StoredLevel] = []
        for level, points in enumerate(map(int, reals.take(current + previous))):
            u = reals.take(self._region.npde, points)
            both.append((integers.take(2, points), u, reals.take(*u.shape) if level < current else None))
        scalars: Any = *times, int(accepted), int(rejected), bool(short), bool(large), neglected
        return Saved(State._make((*scalars, counts, both[:current], both[current:])), least_ts)
