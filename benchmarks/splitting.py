"""The cost of a step of `splitmethod`: per point as the grid grows, and in plain sweeps of its derivative.

    python benchmarks/splitting.py

A sweep is a Numba loop over the grid, in memory order, that calls the same derivative at every point. The time
of a step is the difference between a long and a short run, so it leaves out the start, which is shown apart.
"""

import time
import tracemalloc

import harness
import numba
import numpy as np

import pypdetwo as p2
from pypdetwo._routines.captured import Captured
from pypdetwo.examples import splitting

SIZES = (65, 129, 257, 513, 1025)
WORK = 1.2e7  # points times steps in a run


def heat(r, k, t, y):
    """The cheapest derivative that there is, inside a ring of fixed values."""
    return (y[r - 1, k] + y[r + 1, k] + y[r, k - 1] + y[r, k + 1] - 4 * y[r, k]) * (y.shape[0] - 1) ** 2


def initial(problem, size):
    if problem == "heat":
        wave = np.sin(np.linspace(0, np.pi, size))
        return np.outer(wave, wave)
    return splitting.exact(problem, 0.0, size)


def run(problem, derivative, size, te, hstart, tol, method):
    ring = int(problem == "heat")
    low, high = np.full(size, ring), np.full(size, size - 1 - ring)
    high[[0, -1]] = -1 if ring else size - 1
    info = p2.SplitInfo(hstart, 0.0, tol)
    p2.splitmethod(0.0, te, initial(problem, size), derivative, high, low, high, low, info, method=method)
    return info.steps


def step_cost(problem, derivative, size, method, work=WORK):
    """Seconds for a step and for the start, in runs at the step that the error test itself settles on."""
    tol = 1e-6 if problem == "heat" else 1e-10
    h = np.sqrt(tol) * {"heat": 0.08, "I": 1.0, "II": 4.0}[problem]
    steps = max(work / size**2, 20)
    (short, few), (long, many) = (
        harness.timed(lambda n=n: run(problem, derivative, size, n * h, h, tol, method), budget=3)
        for n in (2, steps + 2)
    )
    step = (long - short) / (many - few)
    return step, short - few * step


def sweep_cost(problem, function, size, boundscheck):
    compiled = Captured(function, numba.njit(boundscheck=boundscheck, error_model="numpy")).compiled
    key = (function, boundscheck)
    if key not in SWEEPS:

        @numba.njit
        def sweep(t, y, f, ring):
            for k in range(ring, y.shape[1] - ring):
                for r in range(ring, y.shape[0] - ring):
                    f[r, k] = compiled(r, k, t, y)

        SWEEPS[key] = sweep
    y = np.asfortranarray(initial(problem, size))
    f, ring, repeats = np.zeros_like(y), int(problem == "heat"), max(4, 4_000_000 // size**2)
    SWEEPS[key](0.1, y, f, ring)
    return harness.timed(lambda: [SWEEPS[key](0.1, y, f, ring) for _ in range(repeats)])[0] / repeats


SWEEPS = {}


def peak_bytes(problem, derivative, size, method):
    tracemalloc.start()
    run(problem, derivative, size, 2e-6, 1e-6, 1e-4, method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def rows(problem, function, method, sizes):
    derivative = p2.jit(function)
    start = time.process_time()
    run(problem, derivative, 9, 1e-3, 1e-3, 1e-3, method)
    COMPILING.append(time.process_time() - start)
    for size in sizes:
        step, setup = step_cost(problem, derivative, size, method)
        sweep = sweep_cost(problem, function, size, True)
        memory = peak_bytes(problem, derivative, size, method)
        points = size**2
        yield (f"{problem}, {method}", size, 1e9 * step / points, 1e9 * sweep / points, step / sweep,
               step / sweep_cost(problem, function, size, False), setup / step, memory / points)  # fmt: skip


COMPILING = []


def main():
    cases = (
        ("I", splitting.problem_one, "adi", SIZES),
        ("heat", heat, "adi", SIZES[::4]),
        ("II", splitting.problem_two, "hopscotch", SIZES[::4]),
    )
    harness.table(
        "One step with a @jit derivative",
        ("problem", "n", "step, ns a point", "sweep, ns a point", "sweeps a step", "unchecked sweeps a step",
         "start, in steps", "peak bytes a point"),
        (row for case in cases for row in rows(*case)),
    )  # fmt: skip
    print(f"\nCompiling took {', '.join(f'{seconds:.1f}' for seconds in COMPILING)} s.")


if __name__ == "__main__":
    main()
