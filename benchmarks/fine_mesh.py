"""driveb with the multigrid on fine meshes: beside the fastest peers, and as the mesh grows.

The whole takes some minutes. Name parts to run only those, as in `fine_mesh.py peers --sizes 128`.
"""

import harness  # isort: skip

import argparse
import functools
import resource
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import peers
from problems import Benchmark, brusselator, heating

EPS = {"heating": 2e-7, "brusselator": 1e-6}
TIGHT, PEER_TOLERANCE = 1e-9, 1e-6
MOST_ERROR, MOST_GROWTH, MOST_BYTES = 1e-5, 2.5, 800
TARGETS = {("heating", 128): 6, ("heating", 256): 10, ("brusselator", 128): 1.5, ("brusselator", 256): 3}

Solver = Callable[[Benchmark], np.ndarray]
PEERS: dict[str, Solver] = {
    "CVODE, Bi-CGSTAB": lambda problem: peers.cvode(problem, PEER_TOLERANCE, "bicgstab"),
    "CVODE, GMRES": lambda problem: peers.cvode(problem, PEER_TOLERANCE, "gmres"),
    "CVODE, sparse": lambda problem: peers.cvode(problem, PEER_TOLERANCE, "sparse"),
    "SciPy BDF": lambda problem: peers.scipy_bdf(problem, PEER_TOLERANCE),
}
# The others take several times as long; --all-peers shows it.
CONTENDERS = {"heating": ("CVODE, sparse", "SciPy BDF"), "brusselator": ("CVODE, Bi-CGSTAB", "CVODE, GMRES")}
PROBLEMS = heating, brusselator


def ours(problem: Benchmark, linear_solver: str = "multigrid", threads: int = 1, eps: float = 0.0) -> np.ndarray:
    return problem.run(problem.common(linear_solver=linear_solver, threads=threads), eps or EPS[problem.name])


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def compiling() -> Iterator[list[object]]:
    for make in PROBLEMS:
        small = make(5)
        mine = harness.timed(functools.partial(ours, small), repeats=1)[0]
        y = small.start.ravel("F")
        yield [small.name, mine, harness.timed(functools.partial(small.rhs, 0.0, y, y.copy()), repeats=1)[0]]


def beside_peers(problem: Benchmark, everyone: bool) -> Iterator[list[object]]:
    label, exact = f"{problem.name} {len(problem.mesh)}", ours(problem, eps=TIGHT)
    seconds, fastest = np.inf, np.inf
    for name in PEERS if everyone else CONTENDERS[problem.name]:
        theirs, y = harness.timed(functools.partial(PEERS[name], problem), budget=3)
        fastest = min(fastest, theirs)
        yield [label, name, theirs, float(abs(y - exact).max()), "", "", ""]
        mine, y = harness.timed(functools.partial(ours, problem), budget=1.5)  # in turns, to meet the same machine
        seconds = min(seconds, mine)
    error, target = float(abs(y - exact).max()), TARGETS.get((problem.name, len(problem.mesh)))
    judged = [target, verdict(fastest >= target * seconds and error <= MOST_ERROR)] if target else ["", ""]
    yield [label, "driveb, multigrid", seconds, error, fastest / seconds, *judged]


def growth(make: Callable[[int], Benchmark], sizes: Sequence[int]) -> Iterator[list[object]]:
    first = None
    for n in sizes:
        problem = make(n)
        tracemalloc.start()  # NumPy owns the kernels' memory, so this sees all of it, touched or not
        common = problem.common(linear_solver="multigrid")
        work = functools.partial(problem.run, common, EPS[problem.name])
        seconds = harness.timed(work, repeats=1)[0]
        memory = tracemalloc.get_traced_memory()[1] / problem.start.size
        tracemalloc.stop()
        if seconds < 2:
            seconds = harness.timed(work, budget=2)[0]
        cost, stats = 1e9 * seconds / (problem.start.size * common.nstep), common.stats
        first = first or cost
        yield [
            f"{problem.name} {n}", seconds, common.nstep, stats["linear_iterations"] / stats["linear_solves"], cost,
            cost / first, round(memory), verdict(cost <= MOST_GROWTH * first and memory < MOST_BYTES),
        ]  # fmt: skip


def solvers(problem: Benchmark) -> list[object]:
    names = "band", "sparse", "multigrid"
    times = [harness.timed(functools.partial(ours, problem, name), 5, budget=1)[0] for name in names]
    return [f"{problem.name} {len(problem.mesh)}", *times]


def threaded(problem: Benchmark, threads: int) -> list[object]:
    walls, results = [np.inf, np.inf], [np.empty(0), np.empty(0)]
    for k in 0, 1, 0, 1:
        start = time.perf_counter()
        results[k] = ours(problem, threads=threads if k else 1)
        walls[k] = min(walls[k], time.perf_counter() - start)
    return [f"{problem.name} {len(problem.mesh)}", *walls, walls[0] / walls[1], np.array_equal(*results)]


def main() -> None:
    parts = "peers", "growth", "solvers", "threads"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--sizes", nargs="+", type=int, help="points on a side, in place of each part's own")
    parser.add_argument("--problem", choices=CONTENDERS)
    parser.add_argument("--all-peers", action="store_true", help="also those that are far behind")
    parser.add_argument("--threads", type=int, default=2, help="for the part 'threads'")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part is called {unknown.pop()}")
    chosen = options.parts or parts
    makers = [make for make in PROBLEMS if options.problem in (None, make.__name__)]

    def cases(*sizes: int) -> Iterator[Benchmark]:
        return (make(n) for make in makers for n in options.sizes or sizes)

    harness.table("Compiling, not counted below", ["problem", "our routines, s", "the peers', s"], compiling())
    if "peers" in chosen:
        harness.table(
            f"Beside the peers: one thread, their tolerances {PEER_TOLERANCE:g}, our error at most {MOST_ERROR:g}",
            ["problem", "solver", "seconds", "error", "times as fast", "target", ""],
            (row for problem in cases(128, 256) for row in beside_peers(problem, options.all_peers)),
        )
    if "growth" in chosen:
        harness.table(
            f"As the mesh grows: growth at most {MOST_GROWTH}, under {MOST_BYTES} bytes",
            ["problem", "seconds", "steps", "cycles a solve", "ns / unknown / step", "growth", "bytes / unknown", ""],
            (row for make in makers for row in growth(make, options.sizes or (128, 256, 512, 1024))),
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        print(f"\nThe whole process has held at most {peak:.0f} MiB.")
    if "solvers" in chosen:
        header = ["problem", "band", "sparse", "multigrid"]
        harness.table("Our solvers, seconds", header, map(solvers, cases(8, 12, 16, 32, 64)))
    if "threads" in chosen:
        harness.table(
            "Threads, wall seconds",
            ["problem", "1 thread", f"{options.threads} threads", "times as fast", "same bits"],
            (threaded(problem, options.threads) for problem in cases(256, 384)),
        )


if __name__ == "__main__":
    main()
