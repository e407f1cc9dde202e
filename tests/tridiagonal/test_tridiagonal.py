import numpy as np
import pytest

from pypdetwo._kernels import tridiagonal


def random_lines(n, lines):
    lower, diagonal, upper, b = np.random.default_rng(n + lines).uniform(-1, 1, (4, n, lines))
    lower[0] = upper[-1] = np.nan  # never read
    return lower, diagonal + 4, upper, b


def dense(lower, diagonal, upper):
    return np.diag(lower[1:], -1) + np.diag(diagonal) + np.diag(upper[:-1], 1)


@pytest.mark.parametrize("n", [1, 2, 17])
@pytest.mark.parametrize("lines", [1, 3, 131])
def test_lines_agree_with_a_dense_solve(n, lines):
    lower, diagonal, upper, b = random_lines(n, lines)
    x, failed = tridiagonal.solve(lower, diagonal, upper, b, shift=1.0, scale=0.7)
    assert failed == []
    for k in range(lines):
        matrix = np.eye(n) + 0.7 * dense(lower[:, k], diagonal[:, k], upper[:, k])
        np.testing.assert_allclose(x[:, k], np.linalg.solve(matrix, b[:, k]), rtol=0, atol=1e-15)


def test_one_line_has_the_bits_that_it_has_among_many():
    arrays = random_lines(23, 9)
    together, _ = tridiagonal.solve(*arrays)
    alone, _ = tridiagonal.solve(*(array[:, 5:6] for array in arrays))
    np.testing.assert_array_equal(alone[:, 0], together[:, 5])


@pytest.mark.parametrize("lines", [1, 70])
@pytest.mark.parametrize("row", [0, 3, 7])
@pytest.mark.parametrize("pivot", [0.0, 1e-12, np.nan, np.inf])
def test_a_bad_pivot_is_reported_and_spoils_only_its_line(lines, row, pivot):
    lower, diagonal, upper, b = random_lines(8, lines)
    bad = lines - 1
    upper[: min(row, 7), bad] = 0.0
    diagonal[row, bad] = pivot
    x, failed = tridiagonal.solve(lower, diagonal, upper, b)
    assert failed == [bad]
    assert np.isnan(x[:, bad]).all()
    assert np.isfinite(x[:, :bad]).all()


def test_the_tolerance_decides_what_is_small():
    arrays = [[0.0], [1.0]], [[1e-6], [1.0]], [[1.0], [0.0]], [[1.0], [2.0]]
    assert tridiagonal.solve(*arrays, tolerance=1e-8)[1] == []
    assert tridiagonal.solve(*arrays, tolerance=1e-4)[1] == [0]
