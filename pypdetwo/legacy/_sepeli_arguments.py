"""SEPELI's error codes, the checks of its arguments, and what it keeps in W."""

import math
from enum import IntEnum
from typing import Any

import numpy as np

from .. import _checks
from .._checks import FloatArray
from .._elliptic import Axis, Decomposition, End
from .._errors import InputError
from ._workspace import HEADER, Workspace


class Ierror(IntEnum):
    INTERVAL = 1
    MBDCND = 2
    NBDCND = 3
    SOLVER = 4
    IDMN = 5
    M = 6
    N = 7
    IORDER = 8
    INTL = 9
    NOT_ELLIPTIC = 10
    W = 11


LEAST_M, LEAST_N = 6, 5
MOST_INTERVALS = 1 << 27  # LAPACK counts the entries of a band matrix in 32 bits

# The low and the high end, by MBDCND or NBDCND.
ENDS = (
    (End.PERIODIC, End.PERIODIC),
    (End.DIRICHLET, End.DIRICHLET),
    (End.DIRICHLET, End.MIXED),
    (End.MIXED, End.MIXED),
    (End.MIXED, End.DIRICHLET),
)


def interval(low_name: str, low: Any, high_name: str, high: Any) -> tuple[float, float]:
    code = Ierror.INTERVAL.value
    start, stop = _checks.real(low_name, low, code=code), _checks.real(high_name, high, code=code)
    if not 0 < stop - start < math.inf:
        raise InputError(
            f"{low_name} = {start!r} and {high_name} = {stop!r}; {low_name} must be less than {high_name}, "
            "by a finite amount",
            code,
        )
    return start, stop


def sizes(m: Any, n: Any, idmn: int | None = None) -> tuple[int, int]:
    m = _checks.integer("m", m, least=LEAST_M, most=MOST_INTERVALS, code=Ierror.M.value)
    if idmn is not None and m >= idmn:
        raise InputError(f"m = {m} and idmn = {idmn}; idmn must be at least m + 1", Ierror.M.value)
    return m, _checks.integer("n", n, least=LEAST_N, most=MOST_INTERVALS, code=Ierror.N.value)


def mesh_part(name: str, array: FloatArray, m: int, n: int, idmn: int) -> FloatArray:
    """The entries of GRHS or USOL that belong to nodes."""
    if array.ndim != 2 or array.shape[0] != idmn or array.shape[1] <= n:
        raise InputError(
            f"{name} has shape {array.shape}; with idmn = {idmn} and n = {n} it must have {idmn} rows "
            f"and at least {n + 1} columns",
            Ierror.IDMN.value,
        )
    return array[: m + 1, : n + 1]


def finite_at(name: str, array: FloatArray, *read: slice) -> None:
    """Refuse NaN or infinity in the part of `array` that the solver reads."""
    if not np.isfinite(array[read]).all():
        alone = np.zeros(array.shape)
        alone[read] = array[read]
        _checks.finite(name, alone)


def mixed_side(
    end: End, along: Axis, scalar_name: str, scalar: Any, data_name: str, data: Any
) -> tuple[float, FloatArray | None]:
    """The scalar and the data of a side. Those of a side that is not mixed may be anything."""
    if end != End.MIXED:
        return 0.0, None
    values = _checks.real_array(data_name, data, check_finite=False)
    size = along.nodes.size
    if values.ndim != 1 or values.size < size:
        raise InputError(
            f"{data_name} has shape {values.shape}; its side has a mixed condition, so it must be 1-D with "
            f"an entry for each of the side's {size} nodes"
        )
    finite_at(data_name, values, along.unknowns)
    return _checks.real(scalar_name, scalar), values[:size]


def check_dirichlet_values(usol: FloatArray, x: Axis, y: Axis) -> None:
    for number, (across, along) in enumerate([(x, y), (y, x)]):
        side = slice(0, along.nodes.size - along.periodic)
        for end, line in (across.low, slice(0, 1)), (across.high, slice(-1, None)):
            if end == End.DIRICHLET:
                finite_at("usol", usol, *((side, line) if number else (line, side)))


# w[0] is the caller's to overwrite. After it come the length of the key, the key and the decomposition.
_WORKSPACE = Workspace("sepeli", 1, "w", "len(w)", "", "", "intl = 0", Ierror.W.value)


def least_work(m: int, n: int) -> int:
    """Room for w[0], the header and the key of either direction."""
    return 2 + HEADER + Decomposition.key_size(max(m, n) + 1)


def work_array(w: Any, m: int, n: int, *others: FloatArray) -> FloatArray:
    """W, with the length that it needs written to its first entry."""
    code, least = Ierror.W.value, least_work(m, n)
    work = _checks.output_array("w", w, code=code)
    if work.ndim != 1:
        raise InputError(f"w has shape {work.shape}; it must be 1-D, or None", code)
    if any(np.shares_memory(work, other) for other in others):
        raise InputError("w shares memory with grhs or usol; it must be an array of its own, or None", code)
    work[:1] = least
    if work.size < least:
        raise InputError(f"w has {work.size} entries; it needs at least {least}. Pass sepeli_work(m, n), or None", code)
    return work


def recall(work: FloatArray) -> Decomposition | None:
    """What `keep` left. W only saves time, so anything else in it is not an error."""
    try:
        state = _WORKSPACE.unseal_reals(work[1:])
    except InputError:
        return None
    if not (state.size and 0 <= state[0] < state.size):
        return None
    return Decomposition(*np.split(state[1:], [int(state[0])]))


def keep(work: FloatArray, kept: Decomposition) -> None:
    """Store the decomposition if there is room."""
    if work.size >= 2 + HEADER + kept.key.size + kept.values.size:
        _WORKSPACE.seal(work[1:], np.zeros(0, np.int64), [[kept.key.size], *kept], [])
