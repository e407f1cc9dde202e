"""SEPELI's discretisation written out as a sparse system, independently of the package's solver."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.linalg import null_space
from scipy.sparse.linalg import splu

import pypdetwo as p2

PERIODIC, MIXED_LOW, MIXED_HIGH = 0, (3, 4), (2, 3)
THIRD = {0: [-5, 18, -24, 14, -3, 0], 1: [-3, 10, -12, 6, -1, 0], "centred": [-1, 2, 0, -2, 1]}
FOURTH = {0: [3, -14, 26, -24, 11, -2], 1: [2, -9, 16, -14, 6, -1], "centred": [1, -4, 6, -4, 1]}


def laplace(z):
    return 1.0, 0.0, 0.0


@dataclass
class Direction:
    intervals: int
    code: int
    cof: object = laplace
    scalars: tuple = (0.0, 0.0)
    span: tuple = (0.0, 1.0)

    @property
    def nodes(self):
        return np.linspace(*self.span, self.intervals + 1)

    @property
    def unknowns(self):
        return np.arange(self.code in (1, 2), self.intervals + (self.code in MIXED_HIGH))

    def matrices(self):
        """Rows for the unknowns: the differences on all nodes, on the two data, and the correction."""
        m, h = self.intervals, (self.span[1] - self.span[0]) / self.intervals
        operator, data, error = np.zeros((m + 1, m + 1)), np.zeros((m + 1, 2)), np.zeros((m + 1, m + 1))
        for i in self.unknowns:
            a, b, c = self.cof(self.nodes[i])
            for step, weight in (-1, a / h**2 - b / 2 / h), (0, c - 2 * a / h**2), (1, a / h**2 + b / 2 / h):
                if self.code == PERIODIC:
                    operator[i, (i + step) % m] += weight
                elif 0 <= i + step <= m:
                    operator[i, i + step] += weight
                else:
                    operator[i, i - step] += weight
                    operator[i, i] -= step * 2 * h * self.scalars[step > 0] * weight
                    data[i, int(step > 0)] = step * 2 * h * weight
            depth, sign = min(i, m - i), 1 if i < m / 2 else -1
            if self.code == PERIODIC or depth > 1:
                depth, sign, at = "centred", 1, (i + np.arange(-2, 3)) % (m + (self.code != PERIODIC))
            else:
                at = np.arange(m + 1)[::sign][:6]
            third, fourth = sign * np.array(THIRD[depth]) / (2 * h**3), np.array(FOURTH[depth]) / h**4
            error[i, at] = a * h**2 * fourth / 12 + (sign * a * h / 3 if depth == 0 else b * h**2 / 6) * third
        return operator[self.unknowns], data[self.unknowns], error[self.unknowns]


@dataclass
class Case:
    """A problem with seeded random data."""

    x: Direction
    y: Direction
    order: int = 2
    grhs: np.ndarray = field(init=False)

    def __post_init__(self):
        rng = np.random.default_rng(self.x.intervals)
        self.grhs, self.edges = rng.uniform(-1, 2, (2, self.x.intervals + 1, self.y.intervals + 1))
        self.x_data = rng.uniform(-1, 1, (2, self.y.intervals + 1))
        self.y_data = rng.uniform(-1, 1, (2, self.x.intervals + 1))

    def arguments(self, **changes):
        x, y = self.x, self.y
        return dict(
            intl=0, iorder=self.order, a=x.span[0], b=x.span[1], m=x.intervals, mbdcnd=x.code,
            bda=self.x_data[0], alpha=x.scalars[0], bdb=self.x_data[1], beta=x.scalars[1],
            c=y.span[0], d=y.span[1], n=y.intervals, nbdcnd=y.code,
            bdc=self.y_data[0], gama=y.scalars[0], bdd=self.y_data[1], xnu=y.scalars[1],
            cofx=x.cof, cofy=y.cof, grhs=self.grhs, usol=self.edges.copy(), idmn=x.intervals + 1, w=None,
        ) | changes  # fmt: skip

    def solve(self, **changes):
        arguments = self.arguments(**changes)
        pertrb, ierror = p2.sepeli(**arguments)
        assert ierror == 0
        return arguments["usol"], pertrb

    def reference(self, singular=False):
        i, j = self.x.unknowns, self.y.unknowns
        (x, x_data, x_error), (y, y_data, y_error) = self.x.matrices(), self.y.matrices()
        matrix = sparse.kronsum(y[:, j], x[:, i], format="csc")
        if singular:
            p, q = null_space(x[:, i].T, 1e-13)[:, 0], null_space(y[:, j].T, 1e-13)[:, 0]
            weights = np.outer(p, q).reshape(1, -1) / (p.sum() * q.sum())
            matrix = sparse.bmat([[matrix, np.ones((weights.size, 1))], [weights, None]], format="csc")
        factors = splu(matrix)
        u = self.edges.copy()
        u[np.ix_(i, j)] = 0
        rhs = self.grhs[np.ix_(i, j)] - x @ u[:, j] - u[i] @ y.T
        rhs -= x_data @ self.x_data[:, j] + (y_data @ self.y_data[:, i]).T
        for _ in range(self.order // 2):
            vector = np.append(rhs, [0.0] * singular)
            solution = factors.solve(vector)
            solution += factors.solve(vector - matrix @ solution)
            u[np.ix_(i, j)] = solution[: rhs.size].reshape(rhs.shape)
            if self.x.code == PERIODIC:
                u[-1] = u[0]
            if self.y.code == PERIODIC:
                u[:, -1] = u[:, 0]
            rhs = rhs + x_error @ u[:, j] + u[i] @ y_error.T
        return u, solution[-1] if singular else 0.0

    def check(self, singular=False, tolerance=1e-11):
        (u, pertrb), (expected, expected_pertrb) = self.solve(), self.reference(singular)
        assert np.abs(u - expected).max() <= tolerance * np.abs(expected).max()
        assert abs(pertrb - expected_pertrb) <= tolerance * max(1, abs(expected_pertrb))
