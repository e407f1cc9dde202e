"""Fortran user routines beside the same routines under @jit, and what a load costs. Needs gfortran."""

import harness  # isort: skip

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from problems import brusselator

import pypdetwo as p2

SOURCE = Path(__file__).with_name("brusselator.f")
EPS, TARGET = 1e-6, 1.3


def in_turns(works: list[Callable[[], Any]], rounds: int) -> tuple[list[float], list[Any]]:
    """The least CPU seconds of each, and its result."""
    runs = [[harness.timed(work, repeats=1) for work in works] for _ in range(rounds)]
    return np.min([[seconds for seconds, _ in run] for run in runs], axis=0).tolist(), [last for _, last in runs[-1]]


def loads() -> Iterator[list[object]]:
    """By the wall clock, since the compiler is another process."""
    works: dict[str, Callable[[], Any]] = {
        "compile_fortran, first build": lambda: p2.compile_fortran(SOURCE),
        "compile_fortran, from the cache": lambda: p2.compile_fortran(SOURCE),
        "@jit, in every process": lambda: brusselator(5).run(brusselator(5).common(), 1e-3),
    }
    for title, work in works.items():
        start = time.perf_counter()
        work()
        yield [title, time.perf_counter() - start]


def beside_jit() -> Iterator[list[object]]:
    lib, problem = p2.compile_fortran(SOURCE), brusselator(64)
    lib.param.diff = 0.02
    forms = dict(zip(problem.routines, (lib.f, lib.diffus, lib.bndry), strict=True))

    for solver in "band", "auto":
        commons = [problem.common(forms.get, linear_solver=solver), problem.common(linear_solver=solver)]
        (ours, jit), (u, v) = in_turns([lambda common=common: problem.run(common, EPS) for common in commons], 5)
        steps = " and ".join(str(common.nstep) for common in commons)
        yield [f"driveb, {solver}", 1e3 * ours, 1e3 * jit, ours / jit, TARGET, steps, float(abs(u - v).max())]

    u = problem.start.copy("F")

    def evaluations(common: p2.Common) -> np.ndarray:
        udot = np.empty_like(u)
        for _ in range(100):
            p2.pdetwo(u.size, 0.5, u, udot, common=common)
        return udot

    (ours, jit), (a, b) = in_turns([lambda common=common: evaluations(common) for common in commons], 20)
    yield ["pdetwo alone, one call", 10 * ours, 10 * jit, ours / jit, "", "", float(abs(a - b).max())]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["PYPDETWO_CACHE_DIR"] = cache
        harness.table("Making the routines ready", ["how", "seconds"], loads())
        header = ["work", "Fortran, ms", "@jit, ms", "ratio", "target", "steps", "largest difference"]
        harness.table("brusselator 64, MF = 22", header, beside_jit())
