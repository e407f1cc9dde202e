"""A vectorized routine that mixes the points of its batch is found out, and no other is."""

import numpy as np
import pytest

import pypdetwo as p2
from pypdetwo.examples import melgaard

X, Y = np.linspace(0, 1, 7), np.linspace(0, 1, 6)


def heated(sink, form=p2.vectorized):
    """From u = 0, where every point looks alike."""

    def f(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
        udot[0] = duxx[0, 0] + duyy[0, 0] + 10 * x - sink(u)

    def d(t, x, y, u, dval, npde):
        dval[0, 0] = 1

    edge = melgaard.zero_value
    common = p2.Common(npde=1, xmesh=X, ymesh=Y, f=form(f), dh=d, dv=d, bndryh=edge, bndryv=edge)
    u = np.zeros((1, 7, 6))
    p2.driveb(u.size, 0.0, 1e-6, u, 50.0, 1e-6, 22, 1, 7, 7, common=common)
    return u


def iterated(u):
    root = np.ones_like(u[0])
    while np.max(abs(root**2 - 1 - u[0])) > 1e-12:
        root = (root + (1 + u[0]) / root) / 2
    return root


@pytest.mark.parametrize("sink", [np.sum, np.mean, np.linalg.norm, lambda u: np.roll(u[0], 1)])
def test_mixing_points_gives_one_warning(sink):
    with pytest.warns(p2.SolverWarning, match="f is @vectorized, but its udot at one point changes") as seen:
        heated(sink)
    assert len(seen) == 1


@pytest.mark.parametrize("sink", [lambda u: np.sum(u, axis=0), lambda u: np.array([3.0]) @ u, iterated])
def test_a_pointwise_routine_passes_into_the_steady_state(sink):
    np.testing.assert_allclose(heated(sink), heated(sink, form=lambda f: f), atol=1e-9)


def test_returned_values_are_checked():
    cofx = p2.vectorized(lambda x: (1.0, 0.0, -np.sum(x)))
    with pytest.warns(p2.SolverWarning, match="cofx is @vectorized, but its cfun"):
        p2.sepeli(
            0, 2, 0, 1, 6, 1, None, 0, None, 0, 0, 1, 5, 1, None, 0, None, 0,
            cofx, lambda y: (1, 0, 0), np.ones((7, 6)), np.zeros((7, 6)), 7, None,
        )  # fmt: skip
