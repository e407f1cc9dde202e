"""SEPELI beside SciPy's sine transforms and sparse LU: ``python benchmarks/sepeli.py``.

Every time for `sepeli` is that of a whole call with plain Python routines: checks, set-up and solve.
"""

import tracemalloc
from collections.abc import Callable, Iterator
from math import exp

from harness import table, timed  # isort: skip

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import splu

import pypdetwo as p2

INTERVALS = 1024
Coefficients = Callable[[float], tuple[float, float, float]]


def laplace(z: float) -> tuple[float, float, float]:
    return 1.0, 0.0, 0.0


def cofx(x: float) -> tuple[float, float, float]:
    return (x + 1) ** 2, 2 * (x + 1), -x


def cofy(y: float) -> tuple[float, float, float]:
    return exp(y), 1.0, -y


def convection(z: float) -> tuple[float, float, float]:
    return 1.0, 100.0, 0.0


class Problem:
    """The unit square with a random right side, and either zero Dirichlet values or periodic sides."""

    def __init__(self, m: int, x: Coefficients, y: Coefficients, code: int = 1) -> None:
        self.m, self.x, self.y, self.code = m, x, y, code
        self.grhs = np.random.default_rng(0).random((m + 1, m + 1))
        self.usol = np.zeros_like(self.grhs)

    def sepeli(self, order: int = 2, intl: int = 0, w: np.ndarray | None = None) -> np.ndarray:
        side = 0.0, 1.0, self.m, self.code, None, 0.0, None, 0.0
        p2.sepeli(intl, order, *side, *side, self.x, self.y, self.grhs, self.usol, self.m + 1, w)
        return self.usol[1:-1, 1:-1]

    def sine_transforms(self) -> np.ndarray:
        eigenvalues = -((2 * self.m * np.sin(np.arange(1, self.m) * np.pi / (2 * self.m))) ** 2)
        modes = fft.dstn(self.grhs[1:-1, 1:-1], type=1)
        modes /= eigenvalues[:, None] + eigenvalues
        return fft.idstn(modes, type=1, overwrite_x=True)

    def sparse_lu(self) -> Callable[[], np.ndarray]:
        """The solve, without the assembly. This ordering is SuperLU's fastest for the five-point pattern."""
        matrix = sparse.kronsum(self._differences(self.y), self._differences(self.x), format="csc")
        rhs = self.grhs[1:-1, 1:-1]
        options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
        return lambda: splu(matrix, **options).solve(rhs.ravel()).reshape(rhs.shape)

    def _differences(self, cof: Coefficients) -> sparse.spmatrix:
        a, b, c = np.array([cof(i / self.m) for i in range(1, self.m)]).T
        second, first = a * self.m**2, b * self.m / 2
        return sparse.diags([(second - first)[1:], c - 2 * second, (second + first)[:-1]], [-1, 0, 1])

    def grids_of_memory(self, order: int = 2) -> float:
        tracemalloc.start()
        self.sepeli(order)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / self.grhs.nbytes


def beside_peers() -> Iterator[tuple[object, ...]]:
    constant, variable = Problem(INTERVALS, laplace, laplace), Problem(INTERVALS, cofx, cofy)
    for name, problem, peer_name, peer, target in (
        ("constant", constant, "scipy.fft DST", constant.sine_transforms, "at least 0.67"),
        ("variable", variable, "splu", variable.sparse_lu(), "at least 30"),
    ):
        ours, u = timed(problem.sepeli, repeats=9)
        theirs, expected = timed(peer, repeats=9, budget=5)
        difference = float(np.abs(u - expected).max() / np.abs(expected).max())
        yield (
            name,
            1e3 * ours,
            peer_name,
            f"{1e3 * theirs:.1f}",
            theirs / ours,
            target,
            difference,
            problem.grids_of_memory(),
        )


def by_size() -> Iterator[tuple[object, ...]]:
    for name, x, y, code, sizes in (
        ("Poisson, Dirichlet", laplace, laplace, 1, (64, 256, 1024)),
        ("Poisson, periodic", laplace, laplace, 0, (64, 256, 1024)),
        ("variable coefficients", cofx, cofy, 1, (64, 256, 1024)),
        ("strong convection in x and y", convection, convection, 1, (64, 256)),
    ):
        for m in sizes:
            problem, w = Problem(m, x, y, code), p2.sepeli_work(m, m)
            problem.sepeli(w=w)
            calls = (2, 0, None), (4, 0, None), (2, 1, w)
            times = (timed(lambda call=call, run=problem.sepeli: run(*call), 7, 1.5)[0] for call in calls)
            yield name, m + 1, *(1e3 * time for time in times)


if __name__ == "__main__":
    table(
        f"Order 2 on {INTERVALS + 1} x {INTERVALS + 1} nodes, CPU milliseconds (nothing to compile)",
        ("coefficients", "sepeli", "peer", "its time", "peer / sepeli", "target", "difference", "peak memory, grids"),
        beside_peers(),
    )
    table(
        "CPU milliseconds a call",
        ("problem", "nodes a side", "order 2", "order 4", "order 2, INTL = 1"),
        by_size(),
    )
