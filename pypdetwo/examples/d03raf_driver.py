"""The main program that the D03RAF examples share: one call for each output time, on the unit square."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray
from ..legacy.d03raf import D03rafLevel, d03raf, d03raf_levels, d03raf_work

IntArray = NDArray[np.int32]

COUNTERS = ("residuals", "jacobians", "newton", "linear", "max_newton", "max_linear")  # the order of IWK


@dataclass(frozen=True)
class Setup:
    """The routines and arguments of an example. `umax` is the first row of OPTR."""

    pdedef: Any
    bndary: Any
    pdeiv: Any
    touts: tuple[float, ...]
    dt: tuple[float, float, float]
    nx: int
    ny: int
    tols: float
    tolt: float
    maxpts: int
    opti: tuple[int, int, int, int] = (0, 0, 0, 0)
    umax: tuple[float, ...] = (1.0,)
    itrace: int = 0


class Output(NamedTuple):
    """The end of one call. Each of the `counters` has an entry for each level allowed."""

    t: float
    levels: list[D03rafLevel]
    accepted: int
    rejected: int
    counters: dict[str, list[int]]


def run(setup: Setup, each_step: Callable[[], object] = lambda: None) -> Iterator[Output]:
    npde, m = len(setup.umax), setup.opti[0] or 3
    rwk, iwk, lwk = d03raf_work(npde, setup.maxpts, m)
    dt, optr = np.array(setup.dt, dtype=float), np.ones((3, npde))
    optr[0] = setup.umax
    solutions = []

    def monitr(
        npde: int, t: float, dt: float, dtnew: float, tlast: bool, nlev: int, ngpts: IntArray,
        xpts: FloatArray, ypts: FloatArray, lsol: IntArray, sol: FloatArray,
    ) -> None:  # fmt: skip
        each_step()
        if tlast:
            solutions.append(d03raf_levels(npde, ngpts, xpts, ypts, lsol, sol))

    ts, ind = 0.0, 0
    for tout in setup.touts:
        ts, ind, _ = d03raf(
            npde, ts, tout, dt, 0.0, 1.0, 0.0, 1.0, setup.nx, setup.ny, setup.tols, setup.tolt,
            setup.pdedef, setup.bndary, setup.pdeiv, monitr, setup.opti, optr,
            rwk, rwk.size, iwk, iwk.size, lwk, lwk.size, setup.itrace, ind, ifail=0,
        )  # fmt: skip
        counters = dict(zip(COUNTERS, iwk[2 : 2 + 6 * m].reshape(6, m).tolist(), strict=True))
        yield Output(ts, solutions.pop(), int(iwk[0]), int(iwk[1]), counters)


def print_results(setup: Setup, stride: int) -> None:
    """What the manual prints: the statistics of each call, and at the end some points of the base grid."""
    for output in run(setup):
        print(f"t = {output.t}: {output.accepted} steps accepted, {output.rejected} rejected")
        for name, by_level in output.counters.items():
            print(f"  {name:10}", *(f"{count:6}" for count in by_level))
    x, y, u = output.levels[0]
    for row in np.column_stack([x, y, u])[::stride]:
        print(*(f"{value:11.3e}" for value in row))
