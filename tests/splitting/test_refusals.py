"""Bad arguments, and derivatives that read more than their method allows."""

import numpy as np
import pytest
from split_systems import bounds, drift, framed, skew, start

import pypdetwo as p2
from pypdetwo.examples import splitting

INSIDE = framed(6, 9)
N, S, E, W = bounds(INSIDE)


def changed(array, at, value):
    array = array.copy()
    array[at] = value
    return array


def refused(match, error=p2.InputError, **changes):
    arguments = {"t": 0.0, "te": 0.1, "y": start(INSIDE.shape), "derivative": drift, "n": N, "s": S, "e": E}
    arguments = {**arguments, "w": W, "info": p2.SplitInfo(1e-3, 1e-9, 1e-4), **changes}
    before = np.array(arguments["y"])
    with pytest.raises(error, match=match):
        p2.splitmethod(**arguments)
    np.testing.assert_array_equal(arguments["y"], before)


@pytest.mark.parametrize(
    ("changes", "match"),
    [
        ({"t": np.nan}, "t = nan"),
        ({"te": np.inf}, "te = inf"),
        ({"te": -1.0}, "te = -1.0 with t = 0.0"),
        ({"t": -1e308, "te": 1e308}, "te - t must be finite"),
        ({"t": 1e20, "te": 2e20}, "lost in rounding"),
        ({"y": start(INSIDE.shape).tolist()}, "y is a list"),
        ({"y": np.ones(INSIDE.shape, np.float32)}, "y has dtype float32"),
        ({"y": np.ones(54)}, "must be 2-D"),
        ({"y": np.ones((0, 9))}, "must be 2-D"),
        ({"y": np.ones((9, 6))}, r"s has shape \(9,\).* 6 integers, one for each column"),
        ({"y": changed(start(INSIDE.shape), (2, 3), np.nan)}, r"y\[2, 3\] = nan"),
        ({"n": 4}, "n = 4; .* 9 integers"),
        ({"e": E.astype(float)}, "e has shape .* dtype float64"),
        ({"w": [[1], 2]}, "w = "),
        ({"n": np.ma.masked_equal(N, 4)}, "(?s)n = .* 9 integers"),
        ({"n": changed(N, 3, 6)}, r"n\[3\] = 6; .* from 0 to 5"),
        ({"w": changed(W, 2, -1)}, r"w\[2\] = -1; .* from 0 to 8"),
        ({"e": changed(E, 2, 2**63 - 1)}, r"e\[2\] = 9223372036854775807"),
        ({"n": changed(N, 3, 3)}, r"disagree: y\[4, 3\] is in row 4 .* not in column 3 \(s\[3\] = 1, n\[3\] = 3"),
        ({"w": changed(W, 2, 2)}, r"disagree: y\[2, 1\] is in column 1 .* not in row 2"),
        ({"n": S - 1, "e": W - 1}, "no points"),
        ({"info": (1e-3, 1e-9, 1e-4)}, "must be a SplitInfo"),
        ({"info": p2.SplitInfo(0.0, 0.0, 1e-4)}, "info.hstart = 0.0"),
        ({"info": p2.SplitInfo(1e-3, -1.0, 1e-4)}, "info.hmin = -1.0"),
        ({"info": p2.SplitInfo(1e-3, 1e-2, 1e-4)}, "at most info.hstart"),
        ({"info": p2.SplitInfo(1e-3, 1e-9, 0.0)}, "info.tol = 0.0"),
        ({"method": "ADI"}, "method = 'ADI'"),
        ({"direction": "rows"}, "for method='hopscotch'"),
        ({"method": "hopscotch", "direction": "x"}, "direction = 'x'"),
        ({"derivative": None}, r"derivative\(r, k, t, y\)"),
        ({"derivative": lambda t, y: 0}, "must take 4"),
        ({"derivative": lambda r, k, t, y: None}, "returned None"),
        ({"derivative": p2.vectorized(lambda r, k, t, y: y)}, r"returned an array of shape \(6, 9\)"),
    ],
)
def test_bad_argument(changes, match):
    refused(match, **changes)


def test_a_misspelt_setting_is_not_stored():
    with pytest.raises(AttributeError):
        p2.SplitInfo(1e-3, 1e-9, 1e-4).tolerance = 1e-6


def test_the_counts_are_not_settings():
    with pytest.raises(TypeError):
        p2.SplitInfo(1e-3, 1e-9, 1e-4, 10)


def test_the_derivative_cannot_write_y():
    refused("read-only", ValueError, derivative=lambda r, k, t, y: y.fill(0))


def test_a_jit_derivative_that_leaves_y_raises_index_error():
    refused(None, IndexError, derivative=p2.jit(lambda r, k, t, y: y[r + 2, k]))


def test_adi_refuses_problem_two():
    with pytest.raises(p2.InputError, match="diagonal neighbour.*method='hopscotch'"):
        splitting.run("II", p2.SplitInfo(1e-3, 1e-9, 1e-4), method="adi")


@pytest.mark.parametrize("corner", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_one_faint_corner_at_one_point_is_found(corner):
    def derivative(r, k, t, y):
        return drift(r, k, t, y) + (1e-9 * y[r + corner[0], k + corner[1]] if (r, k) == (2, 6) else 0)

    refused("r = 2, k = 6 depends on a diagonal", derivative=derivative)


def mixed(r, k, y):
    return y[r + 1, k + 1] - y[r + 1, k - 1] - y[r - 1, k + 1] + y[r - 1, k - 1]


@pytest.mark.parametrize(
    "term",
    [
        lambda r, k, t, y: mixed(r, k, y) ** 2,
        lambda r, k, t, y: y[r, k] * mixed(r, k, y),
        lambda r, k, t, y: t * mixed(r, k, y),
        lambda r, k, t, y: (t > 0.09) * mixed(r, k, y),
    ],
)
def test_a_mixed_term_that_vanishes_at_the_start_is_found(term):
    derivative = p2.vectorized(lambda r, k, t, y: drift(r, k, t, y) + term(r, k, t, y))
    refused("diagonal neighbour", derivative=derivative, y=np.zeros(INSIDE.shape))


@pytest.mark.parametrize("method", ["adi", "hopscotch"])
@pytest.mark.parametrize("size", [5, 6, 7, 8])
@pytest.mark.parametrize(
    "reach",
    [
        lambda r, k, t, y: y[r, k - 1],
        lambda r, k, t, y: y[(r + 1) % len(y), k],
        lambda r, k, t, y: y[r, max(k - 2, 0)],
        lambda r, k, t, y: y[(r + 3) % len(y), k],
        lambda r, k, t, y: y.mean(),
    ],
)
def test_a_derivative_that_reads_further_is_refused(reach, size, method):
    low, high = [0] * size, [size - 1] * size
    limits = {"n": high, "s": low, "e": high, "w": low}
    refused("more than one row or column away", derivative=reach, y=np.ones((size, size)), method=method, **limits)


@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (6, 1)])
def test_an_array_of_one_line_needs_no_frame(shape):
    y = np.ones(shape)
    info = p2.SplitInfo(1e-3, 0, 1e-4)
    p2.splitmethod(0, 0.1, y, lambda r, k, t, y: -y[r, k], *bounds(y > 0), info)
    np.testing.assert_allclose(y, np.exp(-0.1), rtol=1e-4)


def test_adi_may_read_corners_that_are_not_unknowns():
    inside = framed(3, 7)
    y = start(inside.shape)
    assert p2.splitmethod(0, 0.1, y, skew, *bounds(inside), p2.SplitInfo(1e-3, 0, 1e-3)) >= 0.1
