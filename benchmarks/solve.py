"""`solve` with plain NumPy functions beside `driveb` with @jit routines, and the time to a first result."""

import harness  # isort: skip

import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import problems

import pypdetwo as p2

SIZE, TURNS = 256, 5
TOLERANCE, TIGHT = 1e-6, 1e-9

FIRST_RESULT = """
import numpy as np, pypdetwo as p2
x = np.linspace(0, 1, 32)
problem = p2.Problem(
    p2.Grid(x, x),
    initial={"u": lambda x, y: 0.5 + y, "v": lambda x, y: 1 + 5 * x},
    diffusion={"u": 0.02, "v": 0.02},
    source=lambda s: {"u": 1 + s.u**2 * s.v - 4.4 * s.u, "v": 3.4 * s.u - s.u**2 * s.v},
    boundary=p2.Neumann(0),
)
assert p2.solve(problem, (0, 5)).success
"""


def stated(benchmark: problems.Benchmark) -> p2.Problem:
    """The benchmark as a user of `solve` would write it."""
    grid = p2.Grid(benchmark.mesh, benchmark.mesh)
    if benchmark.name == "brusselator":
        return p2.Problem(
            grid,
            initial=dict(zip("uv", benchmark.start, strict=True)),
            diffusion={"u": 0.02, "v": 0.02},
            source=lambda s: {"u": 1 + s.u**2 * s.v - 4.4 * s.u, "v": 3.4 * s.u - s.u**2 * s.v},
            boundary=p2.Neumann(0),
        )
    return p2.Problem(
        grid,
        initial={"u": 0},
        diffusion={"u": lambda s: 1 + s.u**2},
        source=lambda s: {"u": 320 * (1 + 4 * s.t * (1 - s.t)) * s.x * (1 - s.x) * s.y * (1 - s.y)},
        boundary=p2.Dirichlet(0),
    )


def by_solve(benchmark: problems.Benchmark, tolerance: float) -> tuple[np.ndarray, int]:
    solution = p2.solve(stated(benchmark), (0, benchmark.end), rtol=tolerance, atol=tolerance, progress=False)
    return np.stack([values[-1] for values in solution.fields.values()]).ravel("F"), int(solution.stats["steps"])


def by_driveb(benchmark: problems.Benchmark, tolerance: float) -> tuple[np.ndarray, int]:
    common = benchmark.common(linear_solver="auto")
    return benchmark.run(common, tolerance), common.nstep


def compared() -> Iterator[list[object]]:
    """The discrete system is the same, so one tight run gives the error of both."""
    for make in (problems.brusselator, problems.heating):
        start = time.process_time()
        by_driveb(make(5), 1e-3)
        compiling = time.process_time() - start
        full = make(SIZE)
        exact = by_driveb(full, TIGHT)[0]
        runs = {"driveb, @jit": by_driveb, "solve, NumPy": by_solve}
        turns = [
            [harness.timed(partial(run, full, TOLERANCE), repeats=1) for run in runs.values()] for _ in range(TURNS)
        ]
        seconds = [min(spent for spent, _ in results) for results in zip(*turns, strict=True)]
        for label, spent, (_, (y, steps)), compiled in zip(runs, seconds, turns[0], (compiling, 0), strict=True):
            yield [
                f"{full.name} {SIZE}",
                label,
                steps,
                float(abs(y - exact).max()),
                spent,
                spent / seconds[0],
                compiled,
            ]


def first_result() -> list[object]:
    walls = []
    for _ in range(3):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", FIRST_RESULT], check=True)
        walls.append(time.perf_counter() - start)
    return ["import and brusselator 32", min(walls), 2.0]


if __name__ == "__main__":
    header = ["problem", "through", "steps", "error", "seconds", "ratio (target 2)", "compiling, s"]
    harness.table(f"solve beside driveb: tolerance {TOLERANCE:g}, linear solver 'auto'", header, compared())
    harness.table("A fresh interpreter", ["work", "wall seconds", "target"], [first_result()])
