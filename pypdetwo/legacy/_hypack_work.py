"""What a run of RKFPDE keeps in WORK and IWORK.

Format 1. Reals: t, the controller's three numbers, whether the call was cut short, NV, NX, NY, XPTS, YPTS and
the solution. Integers: the three counts, NVP, NORDER and NBTYP. Slopes and factors are found again at each
call, to the same bits, so they need not be kept, and a routine may change between calls.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray
from .._errors import InputError
from .._kernels.runge_kutta import RungeKutta
from ._hypack_input import BAD_INPUT, Scheme
from ._workspace import HEADER, Workspace

WORKSPACE = Workspace("rkfpde", 1, "work", "ndwk", "iwork", "ndiwk", "iflag = 1", BAD_INPUT)

_TIME, _MEMORY, _CUT_SHORT, _SIZES, _SCALARS = 0, slice(1, 4), 4, slice(5, 8), 8
_COUNTS = 3


def manual_ndwk(nv: int, nx: int, ny: int) -> int:
    """The manual's NDWK without bulk memory."""
    return 200 + (30 + 18 * nv) * nx + (30 + math.ceil(math.log2(ny))) * ny + (2 + 4 * nv) * nx * ny


def least_ndwk(nv: int, nx: int, ny: int) -> int:
    """What `store` fills."""
    return HEADER + _SCALARS + nx + ny + nv * nx * ny


def least_ndiwk(nv: int) -> int:
    """The manual's bound."""
    return 6 * nv + 24


@dataclass(frozen=True, eq=False)
class Stored:
    """A run as a call left it. If the call was `cut_short` by an exception, its caller never learnt `t`."""

    t: float
    memory: FloatArray
    cut_short: bool
    counts: list[int]
    state: FloatArray


def store(work: FloatArray, iwork: NDArray[Any], scheme: Scheme, stepper: RungeKutta, cut_short: bool) -> None:
    """Seal the last accepted step."""
    scalars = [stepper.t, *stepper.memory, cut_short, *scheme.shape[::-1]]
    counts = [stepper.steps, stepper.rejected, stepper.evaluations]
    reals: list[Any] = [scalars, scheme.xpts, scheme.ypts, stepper.state]
    WORKSPACE.seal(work, iwork, reals, [counts, scheme.nvp, scheme.norder, scheme.nbtyp])


def same_time(given: float, kept: float) -> bool:
    """Whether two times differ by no more than the rounding of a caller's own arithmetic."""
    return math.isclose(given, kept, rel_tol=1e-14)


def has_stepped_to(work: FloatArray, iwork: NDArray[Any], t: float) -> bool:
    """Whether the arrays claim to hold a run that has come to `t`. They are not verified."""
    return WORKSPACE.claims(work) and same_time(t, work[HEADER + _TIME]) and bool(iwork[0] > 0)


def _require_same(name: str, given: Any, kept: Any) -> None:
    if not np.array_equal(given, kept):
        fault = f"{name} differs from that of" if np.ndim(given) else f"{name} = {given}, but it is {kept:g} in"
        raise InputError(f"{fault} the run in work; only a new run, with iflag = 1, may change it", BAD_INPUT)


def _parts(reals: FloatArray, nv: int, nx: int, ny: int) -> list[FloatArray]:
    """XPTS, YPTS and the solution."""
    for name, given, kept in zip(("nv", "nx", "ny"), (nv, nx, ny), reals[_SIZES], strict=False):
        _require_same(name, given, kept)
    if HEADER + reals.size != least_ndwk(nv, nx, ny):
        raise InputError("the run in work does not fit its own sizes; start again with iflag = 1", BAD_INPUT)
    return np.split(reals[_SCALARS:], [nx, nx + ny])


def solution(work: FloatArray, nv: int, nx: int, ny: int) -> FloatArray:
    """The stored solution, of shape (nv, nx, ny)."""
    return _parts(WORKSPACE.unseal_reals(work), nv, nx, ny)[2].reshape(ny, nx, nv).T


def load(work: FloatArray, iwork: NDArray[Any], scheme: Scheme) -> Stored:
    """The stored run, which must be of the same `scheme`."""
    reals, integers = WORKSPACE.unseal(work, iwork)
    xpts, ypts, state = _parts(reals, *scheme.shape[::-1])
    _require_same("xpts", scheme.xpts, xpts)
    _require_same("ypts", scheme.ypts, ypts)
    _require_same("nbtyp", scheme.nbtyp.ravel(), integers[_COUNTS + 2 :])
    _require_same("nvp", scheme.nvp, integers[_COUNTS])
    _require_same("norder", scheme.norder, integers[_COUNTS + 1])
    return Stored(float(reals[_TIME]), reals[_MEMORY], bool(reals[_CUT_SHORT]), integers[:_COUNTS].tolist(), state)
