"""DECB and SOLB."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pypdetwo as p2


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(1, 90), st.integers(0, 70), st.integers(0, 70), st.sampled_from("CF"), st.integers(0, 999))
def test_solves_systems_that_need_pivoting(n, ml, mu, order, seed):
    rng = np.random.default_rng(seed)
    matrix = np.triu(np.tril(rng.normal(size=(n, n)), mu), -ml)
    b = np.full((n + 2, 2 * ml + mu + 1), np.nan, order=order)
    i, j = np.nonzero(matrix)
    b[i, j - i + ml] = matrix[i, j]
    ip, right = np.zeros(n, np.int32), rng.normal(size=n)
    y = right.copy()
    assert p2.decb(n + 2, n, ml, mu, b, ip) == 0
    p2.solb(n + 2, n, ml, mu, b, y, ip)
    assert abs(matrix @ y - right).max() <= 1e-13 * n * max(1, abs(y).max())


def test_singular_matrix_and_bad_arguments():
    b, ip = np.array([[0.0, 1, 2, 0], [2, 4, 0, 0]]), np.zeros(2, int)
    with pytest.raises(p2.InputError, match=r"b has shape \(2, 3\)"):
        p2.decb(2, 2, 1, 1, b[:, :3], ip)
    with pytest.raises(p2.InputError, match=r"ip\[0\] = 0"):
        p2.solb(2, 2, 1, 1, b, np.ones(2), ip)
    with pytest.raises(p2.InputError, match=r"b\[0, 1\] = nan"):
        p2.decb(2, 2, 1, 1, b * np.nan, ip)
    with pytest.warns(p2.SolverWarning, match="singular"):
        assert p2.decb(2, 2, 1, 1, b, ip, on_error="return") == 2
    y = np.ones(2)
    with pytest.raises(p2.InputError, match="not finite"):
        p2.solb(2, 2, 1, 1, b, y, ip)
    np.testing.assert_array_equal(y, 1)
