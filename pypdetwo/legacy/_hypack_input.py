"""The constraints of HYPACK's manual (Gary 1978, sections 3 and 4), checked at the door."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import FloatArray, shown
from .._errors import InputError
from .._hypack.elliptic import LEAST_NODES
from .._hypack.lines import BOTTOM, LEFT, RIGHT, SIDE_NAMES, TOP
from .._kernels.hypack_differences import DIRICHLET, MARCHED, MIXED, PERIODIC, SKEW, SYMMETRIC
from .._kernels.routine import Routine
from .._routines import bind
from . import _hypack_signatures as signatures
from ._hypack_signatures import DERIVATIVES

BAD_INPUT = 3  # IFLAG

# The element of ISWDR or ISPDR, counted from 1, for each term.
_ELEMENTS = dict(zip(DERIVATIVES, (2, 6, 3, 9, 7, 4, 8), strict=True)) | {"f": 5, "g": 10}
_TYPES_THAT_NEED = {"gbdy": (DIRICHLET, MIXED), "abdy": (MIXED,), "utbdy": (MARCHED,)}


@dataclass(frozen=True, eq=False)
class Scheme:
    """The mesh, the differences and the boundary types: what a run keeps from call to call."""

    nv: int
    nvp: int
    xpts: FloatArray
    ypts: FloatArray
    norder: int
    nbtyp: NDArray[np.int64]

    @property
    def nvu(self) -> int:
        return self.nv - self.nvp

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of the solution, in C order."""
        return self.ypts.size, self.xpts.size, self.nv


def size(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """An integer argument that counts or indexes."""
    return _checks.integer(name, value, least=least, most=most, code=BAD_INPUT)


def scheme(nv: Any, nvp: Any, nx: Any, ny: Any, xpts: Any, ypts: Any, norder: Any, nbtyp: Any) -> Scheme:
    """The first eight arguments of RKFPDE, checked."""
    nv, nvp = size("nv", nv), _checks.choice("nvp", nvp, (0, 1), code=BAD_INPUT)
    if nv == nvp:
        raise InputError("nv = 1 with nvp = 1 leaves no marching variable; nv must count p too", BAD_INPUT)
    norder = _checks.integer("norder", norder, code=BAD_INPUT)
    if norder not in (1, 2):
        raise InputError(f"norder = {norder}; it must be 1 (second order) or 2 (fourth order)", BAD_INPUT)
    least, reason = (LEAST_NODES, "nvp = 1") if nvp else (2 * norder + 1, f"norder = {norder}")
    lines = []
    for axis, count, points in ("x", nx, xpts), ("y", ny, ypts):
        if (count := _checks.integer(f"n{axis}", count, code=BAD_INPUT)) < least:
            raise InputError(f"n{axis} = {count}; it must be at least {least} when {reason}", BAD_INPUT)
        lines.append(_checks.leading_mesh(f"{axis}pts", points, f"n{axis}", count, code=BAD_INPUT))
    return Scheme(nv, nvp, lines[0], lines[1], norder, _boundary_types(nbtyp, nv, nvp))


def _leading(name: str, value: Any, count_name: str, count: int) -> FloatArray:
    """The first `count` entries of an input that may be dimensioned larger, as in Fortran."""
    array = _checks.real_array(name, value, check_finite=False, code=BAD_INPUT)
    if array.ndim != 1 or array.size < count:
        raise InputError(
            f"{name} has shape {array.shape}; it must be 1-D with {count_name} = {count} entries", BAD_INPUT
        )
    _checks.finite(name, array[:count], code=BAD_INPUT)
    return array[:count]


def _entry(types: NDArray[Any], m: int, side: int) -> str:
    return f"nbtyp[{m}, {side}] = {types[m, side]:g} (variable {m + 1}, {SIDE_NAMES[side]} side)"


def _boundary_types(nbtyp: Any, nv: int, nvp: int) -> NDArray[np.int64]:
    types = _checks.real_array("nbtyp", nbtyp, code=BAD_INPUT)
    if nv == 1 and types.shape == (4,):
        types = types[None]
    if types.shape != (nv, 4):
        raise InputError(
            f"nbtyp has shape {types.shape}; it must have shape (nv, 4) = ({nv}, 4), "
            "with the sides in the order right, top, left, bottom",
            BAD_INPUT,
        )
    for m, side in np.argwhere(~np.isin(types, range(PERIODIC, MARCHED + 1))):
        raise InputError(
            f"{_entry(types, m, side)}; it must be 1 (periodic), 2 (symmetric), 3 (skew), 4 (Dirichlet), "
            "5 (mixed) or 6 (time derivative)",
            BAD_INPUT,
        )
    for sides in (RIGHT, LEFT), (TOP, BOTTOM):
        for kinds, rule in (
            ((PERIODIC,), "a periodic condition"),
            ((SYMMETRIC, SKEW), "symmetry (type 2 or 3)"),
        ):
            of_kind = np.isin(types[:, sides], kinds)
            if of_kind.any() and not of_kind.all():
                (m, end), (other, other_end) = np.argwhere(of_kind)[0], np.argwhere(~of_kind)[0]
                raise InputError(
                    f"{_entry(types, m, sides[end])}, but {_entry(types, other, sides[other_end])}; "
                    f"{rule} must hold for every variable on both opposite sides",
                    BAD_INPUT,
                )
    if nvp and MARCHED in types[-1]:
        raise InputError(
            f"{_entry(types, nv - 1, int(types[-1].argmax()))}; the elliptic variable p has no time derivative, "
            "so its types must be from 1 to 5",
            BAD_INPUT,
        )
    return types.astype(np.int64)


def tolerances(epsabs: Any, epsrel: Any, scheme: Scheme) -> tuple[FloatArray, FloatArray]:
    """EPSABS and EPSREL, with an entry for p as well, which has no error."""
    both = np.ones((2, scheme.nv))
    for row, name, value in (both[0], "epsabs", epsabs), (both[1], "epsrel", epsrel):
        if np.isscalar(value) or getattr(value, "ndim", None) == 0:
            value = np.full(scheme.nvu, _checks.real(name, value, least=0, code=BAD_INPUT))
        row[: scheme.nvu] = _leading(name, value, "nv - nvp", scheme.nvu)
        if row.min() < 0:
            raise InputError(f"{name}[{row.argmin()}] = {row.min()}; it must be at least 0", BAD_INPUT)
    for m in np.flatnonzero(~both.any(axis=0)):
        raise InputError(f"epsabs[{m}] and epsrel[{m}] are both 0; one of them must be positive", BAD_INPUT)
    return both[0], both[1]


def switches(name: str, value: Any) -> set[str]:
    """The terms that ISWDR or ISPDR leaves on. Given by name, they are derivatives; F and G then stay on."""
    if value is None:
        return set(_ELEMENTS)
    items: list[Any]
    try:
        items = value.replace(",", " ").split() if isinstance(value, str) else list(value)
    except TypeError:
        items = [None]
    if all(isinstance(item, str) for item in items):
        named = {_checks.choice(f"a name in {name}", item, DERIVATIVES, code=BAD_INPUT) for item in items}
        return named | {"f", "g"}
    if len(items) != 10 or not all(isinstance(item, int | np.integer | np.bool_) and 0 <= item <= 1 for item in items):
        raise InputError(
            f"{name} = {shown(value)}; it must be 10 booleans, or the names of the derivatives that are needed, "
            f"out of {', '.join(DERIVATIVES)}",
            BAD_INPUT,
        )
    return {term for term, element in _ELEMENTS.items() if items[element - 1]}


def routines(
    given: Mapping[str, Any], scheme: Scheme, iswdr: set[str], starting: bool, code: int
) -> dict[str, Routine]:
    """Bind the routines that the run will call, by role. The others may be dummies."""
    reasons = dict.fromkeys(("hp", "pcofx", "pcofy") if scheme.nvp else (), "nvp = 1")
    if starting:
        reasons["uinit"] = "a new run"
    for role, kinds in _TYPES_THAT_NEED.items():
        for m, side in np.argwhere(np.isin(scheme.nbtyp, kinds))[:1]:
            reasons[role] = _entry(scheme.nbtyp, m, side)
    terms = [role for role in ("hu", *iswdr & {"f", "g"}) if given[role] is not None]
    sizes, bound = signatures.sizes(scheme.nv, scheme.nvp), {}
    for signature in signatures.SIGNATURES:
        role = signature.role
        if role in reasons and given[role] is None:
            usage = f"{role}({', '.join(arg.name for arg in signature.python_args)})"
            hint = "; where the equation holds as it is, it need only return" if role == "utbdy" else ""
            raise InputError(f"{role} is missing: {reasons[role]} needs the routine {usage}{hint}", BAD_INPUT)
        if role in reasons or role in terms:
            bound[role] = bind(role, given[role], signature, sizes, code=code)
    return bound


def mixed_condition_error(code: int, t: float, side: int, m: int, a: float, other: float | None) -> InputError:
    """For a value of ABDY that the kernels cannot use."""
    gave = f"abdy gave {a:.10g} for variable {m + 1} on the {SIDE_NAMES[side]} side at t = {t:.10g}"
    if other is None:
        return InputError(
            f"{gave}, which cancels the weight of the boundary node in the one-sided derivative and so leaves it "
            "undetermined; check the sign (the condition has d/dx or d/dy, not d/dn) or refine the mesh",
            code,
        )
    return InputError(f"{gave}, and also {other:.10g}; for the elliptic variable it must not depend on x or y", code)
