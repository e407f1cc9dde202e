"""The cost of a step of `splitmethod`: per point as the grid grows, and in plain sweeps of its derivative.

    python benchmarks/splitting.py

A plain sweep is a Numba loop over the grid, in memory order, that calls the same derivative under `numba.njit` at
every point, with no index checks. In a fused sweep the derivative is inlined by force, so that the loop is
vectorised and what depends on t alone is taken out of it. The time of a step is the difference between a long and
a short run, so it leaves out the start, which is shown apart.
"""

import time
import tracemalloc
from itertools import chain

import harness
import numba
import numpy as np
from numba.extending import register_jitable

import pypdetwo as p2
from pypdetwo.examples import splitting

SIZES = (65, 129, 257, 513, 1025)
WORK = 3e6  # points times steps in a run, unless that is under LEAST_STEPS
LEAST_STEPS = 20
ROUNDS = 3  # of timing in turns, unless BUDGET seconds are spent
BUDGET = 2.0
MOST_SWEEPS, MOST_SPREAD = 15, 2


def heat(r, k, t, y):
    """The cheapest derivative that there is, inside a ring of fixed values."""
    return (y[r - 1, k] + y[r + 1, k] + y[r, k - 1] + y[r, k + 1] - 4 * y[r, k]) * (y.shape[0] - 1) ** 2


class Case:
    """A problem, with the tolerance and the step that its error test settles on."""

    def __init__(self, problem, function, method, tol, h):
        self.problem, self.method, self.tol, self.h = problem, method, tol, h
        self.derivative, self.ring = p2.jit(function), int(problem == "heat")
        start = time.process_time()
        self.run(9, 2)
        self.compiling = time.process_time() - start
        self.sweeps = [sweeper(function, fused, self.ring) for fused in (False, True)]

    def initial(self, size):
        wave = np.sin(np.linspace(0, np.pi, size))
        return np.outer(wave, wave) if self.ring else splitting.exact(self.problem, 0.0, size)

    def run(self, size, steps):
        low, high = np.full(size, self.ring), np.full(size, size - 1 - self.ring)
        high[[0, -1]] = -1 if self.ring else size - 1
        info, y = p2.SplitInfo(self.h, 0.0, self.tol), self.initial(size)
        p2.splitmethod(0.0, steps * self.h, y, self.derivative, high, low, high, low, info, method=self.method)
        return info.steps

    def seconds(self, size):
        """For the start, a step, a plain sweep and a fused one."""
        y = np.asfortranarray(self.initial(size))
        f, steps, repeats = np.zeros_like(y), max(WORK / size**2, LEAST_STEPS), int(WORK / size**2)
        jobs = [lambda: self.run(size, 2), lambda: self.run(size, steps + 2)]
        jobs += [lambda sweep=sweep: sweep(0.1, y, f, repeats) for sweep in self.sweeps]
        rounds = []
        while len(rounds) < ROUNDS and np.sum(rounds) < BUDGET:
            times, (few, many, *_) = zip(*(harness.timed(job, repeats=1) for job in jobs), strict=True)
            rounds.append(times)
        short, long, plain, fused = np.min(rounds, axis=0)
        step = (long - short) / (many - few)
        return short - few * step, step, plain / repeats, fused / repeats

    def row(self, size):
        start, step, sweep, fused = self.seconds(size)
        tracemalloc.start()
        self.run(size, 2)
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        target, points = MOST_SWEEPS if self.method == "adi" else "", size**2
        name, costs = f"{self.problem}, {self.method}", (1e9 * step / points, 1e9 * sweep / points)
        return name, size, *costs, step / sweep, target, step / fused, start / step, memory / points


def sweeper(function, fused, ring):
    compiled = numba.njit(function, error_model="numpy", forceinline=fused)

    @numba.njit("void(float64, float64[::1, :], float64[::1, :], int64)")
    def sweep(t, y, f, repeats):
        for _ in range(repeats):
            for k in range(ring, y.shape[1] - ring):
                for r in range(ring, y.shape[0] - ring):
                    f[r, k] = compiled(r, k, t, y)

    return sweep


def main():
    register_jitable(splitting._value_two)
    cases = {
        Case("I", splitting.problem_one, "adi", 1e-10, 1e-5): SIZES,
        Case("heat", heat, "adi", 1e-6, 8e-5): SIZES[::2],
        Case("II", splitting.problem_two, "hopscotch", 1e-10, 4e-5): SIZES[::4],
    }
    rows = {case: [case.row(size) for size in sizes] for case, sizes in cases.items()}
    header = ["problem", "n", "step, ns a point", "sweep, ns a point", "sweeps a step", "target"]
    header += ["fused sweeps a step", "start, in steps", "peak bytes a point"]
    harness.table("One step with a @jit derivative, on n x n points", header, chain(*rows.values()))
    spreads = [
        (own[0][0], *(max(row[m] for row in own) / min(row[m] for row in own) for m in (2, -1)), MOST_SPREAD, seconds)
        for own, seconds in zip(rows.values(), (case.compiling for case in cases), strict=True)
    ]
    harness.table("Largest over smallest, per point", ("problem", "time", "memory", "target", "compiling, s"), spreads)


if __name__ == "__main__":
    main()
