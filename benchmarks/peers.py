"""Other stiff solvers on a `Benchmark`, each with its fused Numba right-hand side. They give the flat solution."""

from typing import Any

import numpy as np
from problems import Benchmark
from scipy import sparse
from scipy.integrate import solve_ivp


def sparsity(problem: Benchmark) -> Any:
    """The Jacobian's pattern: each field with itself at the neighbours, and with the others at the point."""
    n, fields = len(problem.mesh), len(problem.start)
    line = sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], (n, n))
    across = sparse.kron(sparse.kronsum(line, line), sparse.identity(fields), "csc")
    pattern = across + sparse.kron(sparse.identity(n * n), np.ones((fields, fields)), "csc")
    pattern.eliminate_zeros()
    return pattern.sign()


def cvode(problem: Benchmark, tolerance: float, linsolver: str) -> np.ndarray:
    from sksundae.cvode import CVODE

    half = problem.half_bandwidth
    options = {"sparsity": sparsity(problem)} if linsolver == "sparse" else {}
    options |= {"lband": half, "uband": half} if linsolver == "band" else {}
    solver = CVODE(problem.rhs, rtol=tolerance, atol=tolerance, linsolver=linsolver, max_num_steps=10**6, **options)
    solver.init_step(0.0, problem.start.ravel("F"))
    result = solver.step(problem.end)
    if not result.success:
        raise RuntimeError(result.message)
    return result.y


def scipy_bdf(problem: Benchmark, tolerance: float) -> np.ndarray:
    def rhs(t: float, y: np.ndarray) -> np.ndarray:
        ydot = np.empty(len(y))
        problem.rhs(t, np.ascontiguousarray(y), ydot)
        return ydot

    result = solve_ivp(
        rhs, (0, problem.end), problem.start.ravel("F"), "BDF", t_eval=[problem.end], rtol=tolerance, atol=tolerance,
        jac_sparsity=sparsity(problem),
    )  # fmt: skip
    if not result.success:
        raise RuntimeError(result.message)
    return result.y[:, -1]
