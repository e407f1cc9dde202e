"""Four of the examples again, with their routines in Fortran (the folder ``fortran_sources``).

Each function runs its problem with the Fortran routines or with the Python ones.
``python -m pypdetwo.examples.fortran`` sets the two side by side. It needs gfortran.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pypdetwo as p2

from .._checks import FloatArray
from . import coupled, d03raf_combustion, d03raf_driver, hypack, sepeli
from .d03raf_combustion import ALPHA, DAMKOHLER, DELTA, DIFFUSION

SOURCES = Path(__file__).with_name("fortran_sources")


class Outcome(NamedTuple):
    """The solver's counters, and the solution at the end."""

    counts: tuple[int, ...]
    solution: np.ndarray


def pdetwo_pair(fortran: bool) -> Outcome:
    """The counts are steps, evaluations and Jacobians."""
    x, y = np.linspace(0, 1, 7) ** 1.2, np.linspace(0, 1.5, 9)
    common, u = coupled.example(x, y, p2.vectorized)
    if fortran:
        lib = p2.compile_fortran(SOURCES / "coupled.f")
        lib.switch.ton, lib.switch.rate = 0.5, 50.0
        common = p2.Common(
            npde=2, xmesh=x, ymesh=y, f=lib.f, dh=lib.dh, dv=lib.dv, bndryh=lib.bndryh, bndryv=lib.bndryv
        )
    p2.driveb(126, 0.0, 1e-6, u, 1.0, 1e-5, 22, 1, 15, 15, common=common)
    return Outcome((common.nstep, common.nfe, common.nje), u)


def hypack_case(icase: int, fortran: bool) -> Outcome:
    """The count is steps."""
    case = (hypack.advection(12, inflow=6), hypack.vortices(17), hypack.heat(11, stretched=True))[icase - 1]
    if fortran:
        lib = p2.compile_fortran(SOURCES / "hypack.f")
        lib.case.icase = icase
        case = dataclasses.replace(case, routines={role: lib[role] for role in case.routines})
    result = case.run(2, 1e-5, form=(lambda routine: routine) if fortran else p2.vectorized)
    return Outcome((result.steps,), result.w)


def sepeli_source(fortran: bool) -> Outcome:
    """FISHPACK's operator with a unit source and u = 0 on the boundary. A direct solver counts nothing."""
    routines = p2.compile_fortran(SOURCES / "sepeli.f") if fortran else sepeli
    usol = np.zeros((33, 25))
    p2.sepeli(0, 4, 0.0, 1.0, 32, 1, None, 0.0, None, 0.0, 0.0, 1.0, 24, 1, None, 0.0, None, 0.0,
              routines.cofx, routines.cofy, np.ones((33, 25)), usol, 33, None)  # fmt: skip
    return Outcome((), usol)


def flame_pdedef(
    npts: int, npde: int, t: float, x: FloatArray, y: FloatArray, u: FloatArray, ut: FloatArray,
    ux: FloatArray, uy: FloatArray, uxx: FloatArray, uxy: FloatArray, uyy: FloatArray, res: FloatArray,
) -> None:  # fmt: skip
    """With the C library's exp, as in Fortran. NumPy's may differ in the last bit, which ignition magnifies."""
    growth = np.fromiter(map(math.exp, (-DELTA / u[:, 0]).tolist()), float)
    res[:] = ut - DIFFUSION * (uxx + uyy) - DAMKOHLER * (1 + ALPHA - u) * growth[:, None]


def d03raf_flame(fortran: bool) -> Outcome:
    """The counts are accepted and rejected steps, and residual evaluations on each level."""
    setup = dataclasses.replace(d03raf_combustion.SETUP, pdedef=flame_pdedef)
    if fortran:
        lib = p2.compile_fortran(SOURCES / "combustion.f")
        lib.setup(5.0)
        setup = dataclasses.replace(setup, pdedef=lib.pdedef, bndary=lib.bndary, pdeiv=lib.pdeiv)
    *_, last = d03raf_driver.run(setup)
    solution = np.concatenate([u for _, _, u in last.levels])
    return Outcome((last.accepted, last.rejected, *last.counters["residuals"]), solution)


EXAMPLES: dict[str, Callable[[bool], Outcome]] = {
    "PDETWO, coupled pair": pdetwo_pair,
    "HYPACK, advection": functools.partial(hypack_case, 1),
    "HYPACK, vortices": functools.partial(hypack_case, 2),
    "HYPACK, heat": functools.partial(hypack_case, 3),
    "SEPELI": sepeli_source,
    "D03RAF, combustion": d03raf_flame,
}

if __name__ == "__main__":
    for title, example in EXAMPLES.items():
        theirs, ours = example(True), example(False)
        gap = np.abs(theirs.solution - ours.solution).max()
        print(f"{title}: counts {theirs.counts} in Fortran, {ours.counts} in Python; largest difference {gap:.1e}")
