"""D03RAF: the manual's examples, refinement beside a uniform grid, and the cost of a point from 10^3 to 10^6.

Run ``python benchmarks/d03raf.py``. It needs Numba.
"""

import math
import time
import tracemalloc
import warnings
from dataclasses import replace
from functools import partial

import harness
import numba
import numpy as np

import pypdetwo as p2
from pypdetwo.examples import d03raf_burgers, d03raf_combustion, d03raf_food_web
from pypdetwo.examples.d03raf_combustion import DAMKOHLER
from pypdetwo.examples.d03raf_driver import run

FORTRAN_SECONDS = {"combustion": 0.03, "food web": 0.06}  # VLUGR2, quoted: it is not at hand to be run here


@p2.jit
def combustion(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res):
    for i in range(npts):
        reaction = DAMKOHLER * (2 - u[i, 0]) * math.exp(-20 / u[i, 0])
        res[i, 0] = ut[i, 0] - 0.1 * (uxx[i, 0] + uyy[i, 0]) - reaction


@p2.jit
def combustion_sides(npts, npde, t, x, y, u, ut, ux, uy, nbpts, lbnd, res):
    for i in range(nbpts):
        j = lbnd[i] - 1
        if x[j] == 0:
            res[j, 0] = ux[j, 0]
        elif y[j] == 0 and x[j] != 1:
            res[j, 0] = uy[j, 0]
        else:
            res[j, 0] = u[j, 0] - 1


@p2.jit
def food_web(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res):
    for i in range(npts):
        b = 1 + 50 * x[i] * y[i] + 300 * math.sin(4 * math.pi * x[i]) * math.sin(4 * math.pi * y[i])
        res[i, 0] = ut[i, 0] - (uxx[i, 0] + uyy[i, 0]) - u[i, 0] * (b - u[i, 0] - 0.5e-6 * u[i, 1])
        res[i, 1] = -0.05 * (uxx[i, 1] + uyy[i, 1]) - u[i, 1] * (-b + 1e4 * u[i, 0] - u[i, 1])


@p2.jit
def food_web_sides(npts, npde, t, x, y, u, ut, ux, uy, nbpts, lbnd, res):
    for i in range(nbpts):
        j = lbnd[i] - 1
        for k in range(npde):
            res[j, k] = ux[j, k] if x[j] == 0 or x[j] == 1 else uy[j, k]


def burgers(nu):
    """The Burgers front with compiled routines."""

    @p2.jit
    def pdedef(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res):
        for i in range(npts):
            res[i, 0] = ut[i, 0] + u[i, 0] * (0.8 * ux[i, 0] + 0.6 * uy[i, 0]) - nu * (uxx[i, 0] + uyy[i, 0])

    @p2.jit
    def bndary(npts, npde, t, x, y, u, ut, ux, uy, nbpts, lbnd, res):
        for i in range(nbpts):
            j = lbnd[i] - 1
            res[j, 0] = u[j, 0] - 1 / (1 + math.exp((0.8 * x[j] + 0.6 * y[j] - 0.25 - t / 2) / (2 * nu)))

    return replace(d03raf_burgers.setup(nu), pdedef=pdedef, bndary=bndary, itrace=-1)


def finish(setup):
    return list(run(setup))[-1]


def routine_seconds(setup, pdedef, output):
    """What the run's calls of the @jit `pdedef` cost by themselves: its time on one grid, scaled to all points."""
    npde, sizes = len(setup.umax), []
    finish(replace(setup, pdedef=lambda npts, *rest: sizes.append(npts) or setup.pdedef(npts, *rest)))
    x, y, u = output.levels[-1]
    u, compiled = np.asfortranarray(u), numba.njit(pdedef.function)
    arguments = (x.size, npde, 0.0, x, y, *[u] * 7, np.empty_like(u))
    seconds, _ = harness.timed(lambda: [compiled(*arguments) for _ in range(50)], repeats=9)
    return seconds / 50 / x.size * sum(sizes)


def examples():
    cases = (
        ("combustion", d03raf_combustion.SETUP, combustion, combustion_sides),
        ("food web", d03raf_food_web.SETUP, food_web, food_web_sides),
    )
    for name, plain, pdedef, bndary in cases:
        compiled = replace(plain, pdedef=pdedef, bndary=bndary)
        first, _ = harness.timed(partial(finish, compiled), repeats=1)
        jit, output = harness.timed(partial(finish, compiled), repeats=20)
        numpy, _ = harness.timed(partial(finish, plain), repeats=10)
        fortran, own = FORTRAN_SECONDS[name], routine_seconds(plain, pdedef, output)
        yield name, fortran, jit, own, jit / fortran, numpy, numpy / fortran, first - jit


def front(nu=0.002, nx=21):
    """Five levels, and one level with the spacing of the fifth.

    Both take the same steps. Left to itself the uniform grid would take far fewer and be less accurate, since
    the time monitor is a mean over a level's points.
    """
    step, n = 0.0025, 16 * (nx - 1) + 1
    refined = replace(burgers(nu), nx=nx, ny=nx, touts=(0.25,), dt=(step, 0, step), tols=0.05, tolt=0.3, maxpts=n * n)
    finish(replace(refined, touts=(step,)))
    results = []
    for setup in refined, replace(refined, nx=n, ny=n, opti=(1, 0, 0, 0)):
        seconds, output = harness.timed(partial(finish, setup), budget=4)
        error = max(np.abs(u[:, 0] - d03raf_burgers.exact(output.t, x, y, nu)).max() for x, y, u in output.levels)
        results.append((seconds, error))
        points = sum(level.x.size for level in output.levels)
        yield len(output.levels), f"{setup.nx} x {setup.ny}", points, output.accepted, error, seconds
    (fast, error), (slow, least) = results
    yield "ratio", "", "", "", f"{error / least:.2f} (target <= 1.5)", f"{slow / fast:.1f} (target >= 4)"


def front_through_solve(nu=0.002):
    """The same front as a `Problem` with NumPy functions."""
    exact = partial(d03raf_burgers.exact, nu=nu)
    for n, options in (21, {"method": "lugr", "levels": 5}), (321, {"method": "bdf"}):
        x = np.linspace(0, 1, n)
        problem = p2.Problem(
            p2.Grid(x, x),
            initial={"u": lambda x, y: exact(0, x, y)},
            diffusion={"u": nu},
            flux=lambda s: {"u": (0.4 * s.u**2, 0.3 * s.u**2)},
            boundary=p2.Dirichlet(lambda s: exact(s.t, s.x, s.y)),
        )
        seconds, solution = harness.timed(partial(p2.solve, problem, (0, 0.25), rtol=1e-4, atol=1e-4, **options), 2)
        fields = [(solution["u"][-1], *problem.grid.nodes)]
        fields += [(level["u"], level.x, level.y) for level in (solution.levels[-1] if solution.levels else ())]
        error = max(np.abs(u - exact(0.25, x, y)).max() for u, x, y in fields)
        yield options["method"], f"{n} x {n}", solution.stats["steps"], error, seconds


def scaling():
    """Steps so short that a step takes one linear iteration, whatever the grid.

    The time is that of the median step. The first three steps touch new memory, which the whole run includes.
    """
    smooth = replace(burgers(0.05), opti=(1, 0, 0, 0), dt=(1e-6, 0, 1e-6), tolt=1e-3)
    finish(replace(smooth, touts=(1e-5,)))
    costs, sizes = [], []
    for n, steps in (32, 1000), (100, 100), (316, 40), (1000, 16):
        setup = replace(smooth, nx=n, ny=n, maxpts=n * n, touts=(steps * 1e-6,))
        clock = [time.process_time()]
        (output,) = run(setup, lambda clock=clock: clock.append(time.process_time()))
        whole = 1e9 * (time.process_time() - clock[0]) / (n * n * output.accepted)
        tracemalloc.start()
        finish(replace(setup, touts=(3e-6,)))
        peak = tracemalloc.get_traced_memory()[1] - sum(array.nbytes for array in p2.d03raf_work(1, n * n, 1))
        tracemalloc.stop()
        costs.append(1e9 * float(np.median(np.diff(clock))) / (n * n))
        sizes.append(peak // (n * n))
        yield n * n, output.accepted, output.counters["linear"][0] / output.accepted, costs[-1], whole, sizes[-1]
    yield "most / least", "", "", f"{max(costs) / min(costs):.2f} (target <= 2)", "", max(sizes) / min(sizes)


if __name__ == "__main__":
    warnings.simplefilter("ignore", p2.SolverWarning)  # one level is never enough for the front
    harness.table(
        "The manual's examples, CPU seconds",
        ["example", "Fortran (quoted)", "@jit", "of which pdedef", "ratio (target < 1)", "NumPy",
         "ratio (target <= 3)", "compiling"],
        examples(),
    )  # fmt: skip
    harness.table(
        "Burgers front with nu = 0.002 to t = 0.25, @jit",
        ["levels", "base grid", "points", "steps", "error", "CPU seconds"],
        front(),
    )
    harness.table(
        "The same through solve, rtol = atol = 1e-4",
        ["method", "grid", "steps", "error", "CPU seconds"],
        front_through_solve(),
    )
    harness.table(
        "One level, @jit",
        ["points", "steps", "linear iterations", "ns a point and step", "over the whole run", "bytes a point"],
        scaling(),
    )
