"""HYPACK: SEPELI's checks, then RKFPDE's. The manual's results are lost, so only Ghia's values are published."""

from collections.abc import Callable, Iterator
from functools import partial

from .. import _reference
from ..examples import hypack, hypack_cavity
from . import sepeli
from .check import Check, Known

# By row of errors_reconstruction.json.
CASES: dict[str, Callable[[int], hypack.Case]] = {
    "A": hypack.advection,
    "A stretched": partial(hypack.advection, stretched=True),
    "B": hypack.waves,
    "C, w": hypack.vortices,
    "C stretched, w": partial(hypack.vortices, stretched=True),
    "D": hypack.heat,
}
TIME_SHARE = 1e-3  # the tolerance of a run, as a part of the error expected of its mesh
AGREEMENT = 0.05
CAVITY_TOLERANCE = 0.015

_RECONSTRUCTED = "beside a separate reconstruction of the method"


def checks() -> Iterator[Check]:
    """All of them."""
    yield from sepeli.checks()
    yield from manual_checks()
    for name in CASES:
        yield from error_checks(name)
    for re in hypack_cavity.STEADY_BY:
        yield from cavity_checks(re)


def manual_checks() -> Iterator[Check]:
    """Section 6 of the manual, at its own settings."""
    reference = _reference.load("hypack/errors_reconstruction.json")["manual"]
    title = f"RKFPDE, the manual's example ({_RECONSTRUCTED})"
    for inflow in 6, 4:
        case, types = hypack.advection(8, inflow), f"66{inflow}{inflow}"
        result = case.run(norder=2, eps=1e-3)
        error = reference[types]
        yield Check(title, f"NBTYP {types}: steps", reference["steps"], result.steps)
        yield Check(title, f"NBTYP {types}: largest error", error, case.errors(result)[0], AGREEMENT * error)


def error_checks(name: str, meshes: int = 2) -> Iterator[Check]:
    """The errors of one of `CASES` on its coarsest meshes, at both orders."""
    table = _reference.load("hypack/errors_reconstruction.json")["errors"]
    rows = [name, "C, p"] if name == "C, w" else [name]
    for norder in 1, 2:
        for k, n in enumerate(table[name]["points"][:meshes]):
            case, eps = CASES[name](n), TIME_SHARE * table[rows[-1]][f"norder {norder}"][k]
            for row, error in zip(rows, case.errors(case.run(norder, eps)), strict=False):
                expected = table[row][f"norder {norder}"][k]
                title = f"RKFPDE, largest errors against exact solutions ({_RECONSTRUCTED})"
                yield Check(title, f"{row}: NORDER {norder}, {n} points", expected, error, AGREEMENT * expected)


def cavity_checks(re: int, n: int = 33) -> Iterator[Check]:
    """The centreline velocities between the walls."""
    ghia = _reference.load("hypack/ghia1982.json")
    recorded = _reference.load("hypack/cavity_reconstruction.json")["runs"]
    u, v = hypack_cavity.centrelines(hypack_cavity.steady_flow(re, n).w[1], ghia["x"], ghia["y"])
    title = f"RKFPDE, lid-driven cavity at Re = {re} on {n} x {n} points (Ghia, Ghia and Shin 1982)"
    for name, axis, published, computed in (
        ("u", "y", ghia["u_at_x_half"], u),
        ("v", "x", ghia["v_at_y_half"], v),
    ):
        for k in range(1, len(computed) - 1):
            known = None
            if any((odd["re"], odd["quantity"], odd["index"]) == (re, name, k) for odd in ghia["suspect"]):
                finest = max(
                    (run for run in recorded if run["re"] == re),
                    key=lambda run: (run["points"], run["norder"]),
                )
                known = Known(finest[name][k], "out of line with its neighbours; a finer reconstruction stands in")
            quantity = f"{name} at {axis} = {ghia[axis][k]}"
            yield Check(title, quantity, published[str(re)][k], computed[k], CAVITY_TOLERANCE, known)
