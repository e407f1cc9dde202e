"""Finite-difference weights against the classical ones and on polynomials."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

from pypdetwo._kernels.stencil_weights import polynomial_weights


def test_uniform_nodes_give_the_classical_weights():
    centred = polynomial_weights([np.arange(5)], [2], 4)[0]
    assert_allclose(12 * centred[1:3], [[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]], atol=1e-14)
    assert_allclose(centred[4], [1, -4, 6, -4, 1])
    closure = polynomial_weights([np.arange(4)] * 2, [0, 1], 1)[:, 1]
    assert_allclose(6 * closure, [[-11, 18, -9, 2], [-2, -3, 6, -1]])


@pytest.mark.parametrize("count", [2, 3, 6])
def test_polynomials_are_differentiated_exactly(count):
    random = np.random.default_rng(count)
    nodes = np.cumsum(random.uniform(0.2, 1, (4, count)), axis=1)
    at = random.uniform(0, 3, 4)
    polynomial = Polynomial(random.normal(size=count))
    found = np.einsum("rdk,rk->dr", polynomial_weights(nodes, at, 4), polynomial(nodes))
    assert_allclose(found, [polynomial.deriv(d)(at) for d in range(5)], rtol=1e-9, atol=1e-9)
