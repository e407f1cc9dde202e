"""PDETWO and GEARB with the band solver: beside CVODE, beside a hand-fused stencil, and their memory."""

import harness  # isort: skip

import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from problems import Benchmark, brusselator, heating

import pypdetwo as p2

EPS = 1e-6


def per_call(ours: Callable[[], Any], theirs: Callable[[], Any], calls: int, turns: int = 31) -> list[float]:
    """Seconds per call of each, in the turn whose ratio is the median: the machine's speed drifts between turns."""

    def seconds(work: Callable[[], Any]) -> float:
        start = time.process_time()
        for _ in range(calls):
            work()
        return (time.process_time() - start) / calls

    pairs = [[seconds(ours), seconds(theirs)] for _ in range(turns)]
    return sorted(pairs, key=lambda pair: pair[0] / pair[1])[turns // 2]


def beside_cvode() -> Iterator[list[object]]:
    from sksundae.cvode import CVODE

    problem = brusselator(64)
    start = time.process_time()
    brusselator(5).run(brusselator(5).common(), 1e-3)
    compiling = time.process_time() - start
    y0, half = problem.start.ravel("F"), problem.half_bandwidth
    tight = CVODE(problem.rhs, rtol=1e-11, atol=1e-11, linsolver="bicgstab", max_num_steps=100_000)
    exact = tight.solve([0.0, 2.5, problem.end], y0).y[-1]
    peer = CVODE(problem.rhs, rtol=1e-6, atol=1e-6, linsolver="band", lband=half, uband=half)
    peer_time, theirs = harness.timed(lambda: peer.solve([0.0, 2.5, problem.end], y0).y[-1], repeats=2)
    common = problem.common()
    our_time, ours = harness.timed(lambda: problem.run(common, EPS))
    yield ["CVODE, band", peer_time, float(abs(theirs - exact).max()), 1.0, ""]
    yield [f"driveb, eps = {EPS:g}", our_time, float(abs(ours - exact).max()), peer_time / our_time, compiling]


def evaluation(problem: Benchmark, common: p2.Common) -> tuple[Callable[[], None], np.ndarray, np.ndarray]:
    """One call of `pdetwo` on a smooth state, with its input and output."""
    bump = np.sin(np.pi * problem.mesh)
    u = np.asfortranarray(problem.start + np.outer(bump, bump))
    udot = np.empty_like(u)
    return lambda: p2.pdetwo(u.size, 0.5, u, udot, common=common), u.ravel("F"), udot.ravel("F")


def beside_fused(problem: Benchmark) -> list[object]:
    ours, y, ydot = evaluation(problem, problem.common())
    theirs = np.empty_like(y)
    our_time, fused_time = per_call(ours, lambda: problem.rhs(0.5, y, theirs), 400_000 // y.size)
    np.testing.assert_allclose(ydot, theirs, rtol=0, atol=1e-11 * abs(theirs).max() + 1e-9)
    return [f"{problem.name} {len(problem.mesh)}", 1e6 * our_time, 1e6 * fused_time, our_time / fused_time]


def repeat(routine: Any, args: tuple[Any, ...], count: int) -> None:
    """Call with the arguments written out, which Python does faster than ``routine(*args)``."""
    if len(args) == 6:
        t, x, y, u, dval, npde = args
        for _ in range(count):
            routine(t, x, y, u, dval, npde)
    elif len(args) == 8:
        t, x, y, u, a, b, c, npde = args
        for _ in range(count):
            routine(t, x, y, u, a, b, c, npde)
    else:
        t, x, y, u, ux, uy, duxx, duyy, udot, npde = args
        for _ in range(count):
            routine(t, x, y, u, ux, uy, duxx, duyy, udot, npde)


def beside_bare_loop(problem: Benchmark) -> list[object]:
    calls: list[tuple[Any, Any]] = []

    def recorded(routine: Any) -> Any:
        return lambda *args: (calls.append((routine, args)), routine(*args))[1]

    evaluation(problem, problem.common(recorded))[0]()
    first = dict(reversed(calls))
    tally = [(routine, args, sum(called is routine for called, _ in calls)) for routine, args in first.items()]

    def bare() -> None:
        for routine, args, count in tally:
            repeat(routine, args, count)

    our_time, bare_time = per_call(evaluation(problem, problem.common(lambda f: f))[0], bare, 1, turns=101)
    return [f"{problem.name} {len(problem.mesh)}", 1e3 * our_time, 1e3 * bare_time, our_time / bare_time]


def memory() -> list[object]:
    problem = brusselator(64)
    common, u, half = problem.common(), problem.start.copy("F"), problem.half_bandwidth
    tracemalloc.start()
    p2.driveb(u.size, 0.0, 1e-6, u, 0.1, EPS, 22, 1, half, half, common=common)
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.reset_peak()
    before = common.nstep
    p2.driveb(u.size, 0.0, 1e-6, u, 2.0, EPS, 22, 2, half, half, common=common)
    further = tracemalloc.get_traced_memory()[1] - held
    tracemalloc.stop()
    ideal = 8 * u.size * (3 * half + 1 + 6)
    return [peak / 2**20, ideal / 2**20, peak / ideal, f"{further} bytes in {common.nstep - before} steps"]


if __name__ == "__main__":
    header = ["solver", "seconds", "error", "times as fast", "compiling, s"]
    harness.table("brusselator 64, MF = 22, band solver", header, beside_cvode())
    harness.table(
        "One pdetwo evaluation with @jit routines",
        ["problem", "pdetwo, µs", "fused Numba, µs", "ratio"],
        (beside_fused(make(n)) for make in (brusselator, heating) for n in (64, 256)),
    )
    harness.table(
        "One pdetwo evaluation with plain routines",
        ["problem", "pdetwo, ms", "bare loop, ms", "ratio"],
        (beside_bare_loop(make(64)) for make in (brusselator, heating)),
    )
    harness.table("Memory, brusselator 64", ["peak, MiB", "band and history, MiB", "ratio", "growth"], [memory()])
