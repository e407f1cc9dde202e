"""The elliptic solver as RKFPDE uses it: non-uniform meshes, many solves, and conditions that change."""

import sys

import numpy as np
import pytest
from elliptic_reference import Case, Direction

from pypdetwo._elliptic import Axis, End, elliptic_solver
from pypdetwo.legacy._sepeli_arguments import ENDS

NO_DATA = (0.0,) * 4, (None,) * 4
MESHES = {
    "uniform": lambda z: z,
    "stretched": lambda z: np.expm1(2 * z) / np.expm1(2),
    "wavy": lambda z: z + 0.05 * np.sin(2 * np.pi * z),
    "jump": lambda z: np.interp(z, [0, 0.5, 1], [0, 1 / 3, 1]),
}


def axis(nodes, code, a=1.0, b=0.0, c=0.0):
    return Axis(nodes, *(value + 0 * nodes for value in (a, b, c)), *ENDS[code])


def error_of(x, y, order):
    """For u = sin(2 pi x + 1) cos(2 pi y - 2), with the scalars -1 and 2."""
    k = 2 * np.pi
    f, g = np.sin(k * x.nodes + 1), np.cos(k * y.nodes - 2)
    df, dg = k * np.cos(k * x.nodes + 1), -k * np.sin(k * y.nodes - 2)
    rhs = np.outer((x.c - k * k * x.a) * f + x.b * df, g) + np.outer(f, (y.c - k * k * y.a) * g + y.b * dg)
    data = [(df[0] - f[0]) * g, (df[-1] + 2 * f[-1]) * g, f * (dg[0] - g[0]), f * (dg[-1] + 2 * g[-1])]
    u = np.outer(f, g)
    u[x.unknowns, y.unknowns] = np.nan
    assert elliptic_solver(x, y, order)(rhs, u, (-1, 2, -1, 2), data) == 0
    return np.abs(u - np.outer(f, g)).max()


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(
    ("mesh", "code"), [("stretched", 1), ("stretched", 3), ("wavy", 0), ("wavy", 2), ("jump", 0), ("jump", 4)]
)
def test_the_order_of_convergence(mesh, code, order):
    errors = []
    for size in 64, 128:
        x, y = (MESHES[mesh](np.linspace(0, 1, count + 1)) for count in (size, size + size // 4))
        errors.append(error_of(axis(x, code, 2 + np.cos(2 * np.pi * x), 3, -1), axis(y, code), order))
    assert np.log2(errors[0] / errors[1]) > order - 0.25


@pytest.mark.parametrize("shape", [(9, 12), (210, 205)])
@pytest.mark.parametrize("code", range(5))
def test_kept_factors_and_matrix_transforms_agree_with_sepeli(code, shape):
    case = Case(Direction(shape[0], (2 * code) % 5, lambda x: (1, 0, -1)), Direction(shape[1], code), 4)
    solver = elliptic_solver(axis(case.x.nodes, case.x.code, c=-1), axis(case.y.nodes, code), 4)
    u = case.edges.copy()
    for _ in range(2):
        assert solver(case.grhs, u, NO_DATA[0], [*case.x_data, *case.y_data]) == 0
        np.testing.assert_allclose(u, case.solve()[0], rtol=0, atol=1e-11)


def test_changing_scalars_give_the_bits_of_a_fresh_solver():
    x, y = axis(MESHES["stretched"](np.linspace(0, 1, 12)), 3), axis(np.linspace(0, 2, 9), 3)
    rhs = np.random.default_rng(0).random((12, 9))
    solver, results = elliptic_solver(x, y, 4), []
    for scalars in (0, 0, 0, 0), (-1, 0, 0, 0), (-1, 0, 0, 2), (0, 0, -3, 2), (0, 0, 0, 0):
        u, fresh = np.empty((2, 12, 9))
        assert solver(rhs, u, scalars, NO_DATA[1]) == elliptic_solver(x, y, 4)(rhs, fresh, scalars, NO_DATA[1]) == 0
        assert (solver.pertrb != 0) == (not any(scalars))
        np.testing.assert_array_equal(u, fresh)
        results.append(u.tobytes())
    assert len(set(results)) == 4


def test_no_python_runs_in_a_repeated_solve():
    solver = elliptic_solver(axis(np.linspace(0, 1, 65), 0), axis(np.linspace(0, 1, 33), 3), 4)
    u, calls = np.ones((65, 33)), []
    solver(u, u, *NO_DATA)
    sys.setprofile(lambda frame, event, argument: event == "call" and calls.append(frame))
    try:
        solver(u, u, *NO_DATA)
    finally:
        sys.setprofile(None)
    assert calls == []


def test_a_strongly_graded_mesh_keeps_its_accuracy():
    """The spacing varies by 1e5 in both directions, and the differences are exact for this solution."""
    nodes = np.append(0, np.geomspace(1e-6, 1, 90))
    exact = np.outer(1 + nodes**2, 2 - nodes**2)
    u = exact.copy()
    u[1:-1, 1:-1] = 0
    rhs = 2 * (2 - nodes**2) - 2 * (1 + nodes**2)[:, None]
    assert elliptic_solver(axis(nodes, 1), axis(nodes, 1), 2)(rhs, u, *NO_DATA) == 0
    assert np.abs(u - exact).max() < 1e-10


def test_corrections_that_diverge_are_reported():
    nodes = np.append(0.0, np.cumsum(np.tile([1, 10], 8)))
    solver = elliptic_solver(axis(nodes, 1), axis(nodes, 1), 4)
    u = np.zeros((17, 17))
    assert "does not converge" in solver.failure(solver(np.ones((17, 17)), u, *NO_DATA))
    assert not u.any()


def test_a_failure_leaves_u_alone():
    nodes = np.linspace(0, 1, 9)
    solver = elliptic_solver(axis(nodes, 3), Axis(nodes, *np.ones((3, 9)), End.DIRICHLET, End.DIRICHLET), 4)
    u = np.ones((9, 9))
    for rhs, scalars in (np.full((9, 9), np.inf), NO_DATA[0]), (u, (np.nan, 0, 0, 0)):
        assert "not finite" in solver.failure(solver(rhs, u, scalars, NO_DATA[1]))
        assert (u == 1).all()
