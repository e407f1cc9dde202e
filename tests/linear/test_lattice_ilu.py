"""Block ILU(0) and Bi-CGSTAB on ragged lattices, against the textbook algorithms on dense matrices."""

import numpy as np
import pytest
from scipy.linalg import solve_triangular

from pypdetwo._kernels.lattice_ilu import LatticeSolver

OK, SINGULAR, UNCONVERGED = 0, 2, 3
OFFSETS = [(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1)]


class Ragged:
    """A random five-point matrix on a lattice with holes."""

    def __init__(self, block, seed=0):
        rng = np.random.default_rng(seed)
        points = [(i, j) for j in range(7) for i in range(9) if rng.random() < 0.85]
        number = {point: p for p, point in enumerate(points)}
        self.neighbours = np.array([[number.get((i + a, j + b), -1) for a, b in OFFSETS] for i, j in points])
        self.values = -rng.random((len(points), 9, block, block))
        self.values[:, 5:] = 0
        self.values[:, 0] += 3 * block * np.eye(block)
        self.values[self.neighbours < 0] = 0
        pairs = [(number[i, j], number[2, j]) for i, j in points if i == 0 and (2, j) in number]
        self.far = np.array(pairs).T.copy()
        self.far_values = 0.3 * rng.random((len(pairs), block, block))
        self.b = rng.standard_normal(len(points) * block)
        self.inverse_weights = 1 + rng.random(self.b.size)

    def dense(self, values, far_columns):
        count, _, block, _ = values.shape
        matrix = np.zeros((count, block, count, block))
        for p, slot in np.argwhere(self.neighbours >= 0):
            matrix[p, :, self.neighbours[p, slot]] = values[p, slot]
        for p, q, entries in zip(self.far[0], far_columns, self.far_values, strict=True):
            matrix[p, :, q] += entries
        return matrix.reshape(self.b.size, -1)

    def preconditioner(self):
        lu = self.dense(self.values, self.far[0])
        pattern = self.dense(np.ones_like(self.values), self.far[0]) != 0
        for i, k in np.argwhere(np.tril(pattern, -1)):
            lu[i, k] /= lu[k, k]
            lu[i, k + 1 :] -= lu[i, k] * lu[k, k + 1 :] * pattern[i, k + 1 :]
        return lambda x: solve_triangular(lu, solve_triangular(lu, x, lower=True, unit_diagonal=True))

    def solve(self, solver, tolerance, limit=100):
        x = self.b.copy()
        near = np.where(self.neighbours < 0, self.neighbours[:, :1], self.neighbours).astype(np.int32)
        arrays = near, self.values.swapaxes(2, 3).copy(), self.far, self.far_values.swapaxes(1, 2).copy()
        return solver(*arrays, x, self.inverse_weights, tolerance, limit), x


def textbook(system, tolerance):
    precondition = system.preconditioner()
    a = precondition(system.dense(system.values, system.far[1]))
    shadow = r = precondition(system.b)
    x = p = v = np.zeros_like(r)
    rho = alpha = omega = 1.0
    count = 0
    while np.sqrt(np.mean((r * system.inverse_weights) ** 2)) >= tolerance:
        previous, rho = rho, shadow @ r
        p = r + rho / previous * alpha / omega * (p - omega * v)
        v = a @ p
        alpha = rho / (shadow @ v)
        s = r - alpha * v
        t = a @ s
        omega = t @ s / (t @ t)
        x, r, count = x + alpha * p + omega * s, s - omega * t, count + 1
    return x, count


@pytest.mark.parametrize("tolerance", [1e3, 1e-2, 1e-6])
def test_iterates_are_the_textbook_ones_as_one_solver_grows_and_shrinks(tolerance):
    solver = LatticeSolver()
    for block in (1, 3, 5, 2):
        system = Ragged(block, seed=block)
        expected, count = textbook(system, tolerance)
        status, x = system.solve(solver, tolerance)
        assert (status, solver.iterations) == (OK, count)
        np.testing.assert_allclose(x, expected, atol=1e-12)


def test_failures_are_reported():
    solver, system = LatticeSolver(), Ragged(2)
    assert (system.solve(solver, 1e-12, limit=2)[0], solver.iterations) == (UNCONVERGED, 2)
    system.b[3] = np.nan
    assert (system.solve(solver, 1e-6)[0], solver.iterations) == (UNCONVERGED, 0)
    system.values[-1] = 0
    assert system.solve(solver, 1e-6)[0] == SINGULAR
