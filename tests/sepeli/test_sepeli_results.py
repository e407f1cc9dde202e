"""SEPELI against the original, exact solutions, and a sparse solve of the same equations."""

from math import cos, exp, pi, sin

import numpy as np
import pytest
from elliptic_reference import Case, Direction, laplace
from hypothesis import given, settings
from hypothesis import strategies as st

import pypdetwo as p2
from pypdetwo._elliptic import modes
from pypdetwo._validation import sepeli as validation

CODES = range(5)


def constant(*values):
    return lambda z: values


def varying_x(x):
    return 2 + cos(2 * pi * x), 1 + sin(2 * pi * x), -1 - x


def varying_y(y):
    return exp(y), y - 2, -y


def test_the_published_example_and_the_recorded_runs():
    checks = list(validation.checks())
    assert len(checks) == 24
    assert [check for check in checks if not check.passed] == []


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("nbdcnd", CODES)
@pytest.mark.parametrize("mbdcnd", CODES)
def test_every_pair_of_conditions(mbdcnd, nbdcnd, order):
    x = Direction(11, mbdcnd, varying_x, (-1.0, 2.0))
    y = Direction(8, nbdcnd, varying_y, (0.3, 0.75), (-1.0, 0.5))
    Case(x, y, order).check()


@pytest.mark.parametrize("intervals", [8, 9, 75])
@pytest.mark.parametrize("other", CODES)
@pytest.mark.parametrize("code", CODES)
def test_every_transform_in_either_direction(code, other, intervals):
    even, uneven = (
        Direction(intervals, code, constant(1.5, 0, -0.5)),
        Direction(10, other, varying_x, (-1, 2)),
    )
    Case(uneven, even, 4).check()
    Case(even, uneven, 4).check()


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("codes", [(0, 0), (0, 3), (3, 0), (3, 3)])
@pytest.mark.parametrize(
    "cof",
    [laplace, constant(1, 3, 0), constant(1, 40, 0), lambda z: (2 + sin(2 * pi * z), 0, 0)],
    ids=["laplace", "drift", "strong drift", "varying"],
)
def test_the_singular_case(cof, codes, order):
    Case(Direction(14, codes[0], cof), Direction(11, codes[1], cof), order).check(singular=True)


def test_pertrb_is_the_constant_added_to_a_solvable_right_side():
    case = Case(Direction(12, 3, lambda x: (1 + x, 0.5, 0)), Direction(9, 0), 4)
    u, pertrb = case.solve()
    shifted_u, shifted = case.solve(grhs=case.grhs + 0.25)
    assert shifted - pertrb == pytest.approx(0.25, abs=1e-13)
    np.testing.assert_allclose(shifted_u, u, rtol=0, atol=1e-13)


@pytest.mark.parametrize("speed", [20, 40, 60, 80, 120, 128, 200, 2000])
def test_strong_convection_in_both_directions(speed):
    """At 128 an off-diagonal vanishes, and beyond it they differ in sign."""
    Case(Direction(64, 1, constant(1, speed, 0)), Direction(64, 1, constant(1, -speed, 0))).check(tolerance=1e-12)


@pytest.mark.parametrize("cof", [constant(1, 20, -1), lambda z: (1, 110 * sin(2 * pi * z), -1)])
@pytest.mark.parametrize("code", [0, 1])
def test_periodic_convection(cof, code):
    Case(Direction(40, code, cof), Direction(48, 0, cof), 4).check()


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("share", [0.1, 1.7, 2.0, 13.0])
def test_indefinite_problems(share, code):
    """At a share of 2 the diagonal of the x operator is 0; these sizes keep it regular."""
    m = 16 if code in (2, 4) else 17
    Case(Direction(m, code, constant(1, 0, share * m**2)), Direction(21, 3)).check(tolerance=1e-10)


def test_negative_leading_coefficients():
    x = Direction(9, 3, lambda x: (-1 - x, 1, 2), (-1, 1))
    Case(x, Direction(12, 4, lambda y: (-exp(y), y, 0), (-2, 0)), 4).check()


def test_coefficients_are_not_evaluated_on_a_dirichlet_side():
    Case(Direction(10, 2, lambda r: (1, 1 / float(r), 0)), Direction(7, 1), 4).check()


@pytest.mark.parametrize("shape", [(1800, 5), (6, 1800)])
def test_a_slender_mesh_diagonalises_its_short_direction(shape, monkeypatch):
    monkeypatch.setattr("pypdetwo._checks.memory_limit", lambda: 1e8)  # too little for the long one
    Case(Direction(shape[0], 1, varying_x), Direction(shape[1], 1, varying_y)).check(tolerance=1e-9)


def test_pivoted_factors_that_are_not_kept_give_the_same_bits(monkeypatch):
    case = Case(Direction(20, 0, lambda x: (1, 70 + sin(x), -1)), Direction(40, 1, constant(1, 90, 0)), 4)
    kept, _ = case.solve()
    monkeypatch.setattr(modes, "_KEPT_BYTES", 0)
    np.testing.assert_array_equal(case.solve()[0], kept)


@pytest.mark.parametrize("order", [2, 4])
def test_the_order_of_convergence(order):
    errors = []
    for size in 32, 64:
        case = Case(Direction(size, 3, varying_x, (-1, 2)), Direction(size + size // 4, 3, varying_y, (-2, 1)), order)
        x, y = np.meshgrid(case.x.nodes, case.y.nodes, indexing="ij")
        u, slope = np.sin(2 * x - y), np.cos(2 * x - y)
        a, b, c = np.array([varying_x(one) for one in case.x.nodes]).T[:, :, None]
        d, e, f = np.array([varying_y(one) for one in case.y.nodes]).T[:, None, :]
        case.grhs = (c + f - 4 * a - d) * u + (2 * b - e) * slope
        case.x_data = np.array([2 * slope[0] - u[0], 2 * slope[-1] + 2 * u[-1]])
        case.y_data = np.array([-slope[:, 0] - 2 * u[:, 0], -slope[:, -1] + u[:, -1]])
        errors.append(np.abs(case.solve()[0] - u).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


def test_a_large_mesh_loses_few_digits():
    """Both difference operators are exact for this solution."""
    x, y = np.ogrid[0:1:513j, 0:1:385j]
    u = (1 + x * x) * (2 - y * y)
    grhs = (2 * (1 + x) + 2 * x * x) * (2 - y * y) - 2 * (1 + x * x) * (np.exp(y) - 3 * y)
    usol = u.copy()
    usol[1:-1, 1:-1] = 0
    p2.sepeli(0, 4, 0, 1, 512, 1, None, 0, None, 0, 0, 1, 384, 1, None, 0, None, 0,
              lambda x: (1 + x, x, 0), lambda y: (exp(y), -3, 0), grhs, usol, 513, None)  # fmt: skip
    assert np.abs(usol - u).max() < 1e-10


@st.composite
def directions(draw, least):
    wobble, drift, decay = (
        draw(st.sampled_from([0, 0.5])),
        draw(st.sampled_from([0, 3, -25, 90])),
        draw(st.floats(0.1, 9)),
    )
    scalars = draw(st.sampled_from([0, -0.5, -30])), draw(st.sampled_from([0, 0.5, 30]))
    return Direction(
        draw(st.integers(least, 40)),
        draw(st.sampled_from(CODES)),
        lambda z: (1 + wobble * sin(3 * z), drift, -decay),
        scalars,
        (0.0, draw(st.floats(0.3, 3))),
    )


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(directions(6), directions(5), st.sampled_from([2, 4]))
def test_random_problems(x, y, order):
    Case(x, y, order).check(tolerance=1e-9)
