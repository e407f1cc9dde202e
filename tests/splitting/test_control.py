"""Step control, its failures, and what is left after them."""

import numpy as np
import pytest
from split_systems import METHODS, bounds, drift, framed, label, run, start, system_for

import pypdetwo as p2

INSIDE = framed(6, 8)
Y0 = start(INSIDE.shape)
BOTH = pytest.mark.parametrize("options", METHODS[:2], ids=label)


def failed(error, derivative, te=1.0, y0=Y0, settings=(1e-3, 1e-10, 1e-5), match=None, **options):
    y, info = y0.copy(), p2.SplitInfo(*settings)
    with pytest.raises(error, match=match) as caught:
        p2.splitmethod(0.0, te, y, derivative, *bounds(INSIDE), info, **options)
    return y, info, caught.value


@BOTH
def test_the_first_step_is_checked_even_if_hstart_spans_the_interval(options):
    y, info = run(lambda r, k, t, y: -y[r, k], Y0, INSIDE, 0.5, hstart=10.0, **options)
    assert info.restarts > 0
    np.testing.assert_allclose(y[INSIDE], Y0[INSIDE] * np.exp(-0.5), rtol=1e-5)


@BOTH
def test_an_estimate_of_zero_triples_the_step(options):
    y, info = Y0.copy(), p2.SplitInfo(1.0, 0.0, 1e-6)
    t = p2.splitmethod(0, 100, y, lambda r, k, t, y: 0, *bounds(INSIDE), info, **options)
    assert (t, info.steps) == (1 + 1 + 3 + 9 + 27 + 81, 6)
    assert np.array_equal(y, Y0)


@BOTH
def test_the_interpolation_at_te_is_exact_for_a_parabola(options):
    y, info = run(lambda r, k, t, y: 2 * t, Y0, INSIDE, 1.7, t=1.0, tol=1e-3, **options)
    np.testing.assert_allclose(y[INSIDE], Y0[INSIDE] + 1.7**2 - 1, atol=1e-12)
    assert info.t == 1.7


@BOTH
def test_a_sudden_change_is_met_by_rejections(options):
    y, info = run(p2.vectorized(lambda r, k, t, y: abs(t - 1) + 30 * max(t - 1, 0)), Y0, INSIDE, 1.1, **options)
    assert info.rejected > 0
    np.testing.assert_allclose((y - Y0)[INSIDE], 0.5 + 31 * 0.1**2 / 2, atol=1e-4)


def test_an_empty_interval_changes_nothing():
    y, info = run(drift, Y0, INSIDE, 2.0, t=2.0)
    assert np.array_equal(y, Y0)
    assert (info.steps, info.t) == (0, 2.0)


def test_a_singular_matrix_cuts_the_step():
    # With h = 0.5, I - (h/2) J of a single point is 1 - 0.25 * 8 / 2, to the last bit.
    y, info = run(lambda r, k, t, y: 8 * y[r, k] + 1, [[0.0]], np.ones((1, 1), dtype=bool), 1.0, hstart=0.5)
    assert info.cuts > 0
    assert y[0, 0] == pytest.approx(np.expm1(8) / 8, rel=1e-3)


@BOTH
def test_a_step_below_hmin_keeps_the_last_accepted_state(options):
    ones, square = np.ones_like(Y0), p2.vectorized(lambda r, k, t, y: y[r, k] ** 2)
    y, info, error = failed(
        p2.IntegrationError, square, 2.0, ones, (1e-3, 1e-4, 1e-4), "below hmin = 0.0001", **options
    )
    assert 0.9 < error.t == info.t < 1
    np.testing.assert_allclose(y[INSIDE], 1 / (1 - error.t), rtol=1e-2)


def test_a_blow_up_ends_even_with_hmin_zero():
    square = p2.vectorized(lambda r, k, t, y: y[r, k] ** 2)
    _, _, error = failed(p2.IntegrationError, square, 2.0, np.ones_like(Y0), (1e-3, 0, 1e-2), "rounding")
    assert error.t == pytest.approx(1, abs=0.01)


@BOTH
def test_a_second_step_that_fails_at_hmin_gives_back_the_start(options):
    y, info, _ = failed(p2.IntegrationError, drift, settings=(0.01, 0.01, 1e-5), match="hmin", **options)
    assert (info.t, info.steps) == (0.0, 0)
    assert np.array_equal(y, Y0)


def test_an_iteration_that_never_converges_names_its_line():
    def chatter(r, k, t, y):
        return -1e6 * np.sign(y[r, k]) if r == 3 else 0.0

    failed(p2.IntegrationError, chatter, settings=(1e-2, 1e-3, 1e-5), match="Newton's iteration on row 3")


@BOTH
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("when", [-1.0, 0.1])
def test_a_derivative_that_is_not_finite_is_named(bad, when, options):
    def derivative(r, k, t, y):
        return bad if t > when and (r, k) == (2, 5) else -y[r, k]

    y, info, error = failed(p2.IntegrationError, derivative, match=f"f = {bad} at r = 2, k = 5", **options)
    assert error.t == info.t == pytest.approx(max(when, 0), abs=0.01)
    np.testing.assert_allclose(y[INSIDE], Y0[INSIDE] * np.exp(-error.t), rtol=1e-5)


def test_values_whose_squares_overflow_are_not_passed_as_accurate():
    failed(p2.IntegrationError, lambda r, k, t, y: -y[r, k], y0=1e200 * Y0, match="overflow")


@pytest.mark.parametrize(("kind", "options"), [(ZeroDivisionError, METHODS[0]), (KeyboardInterrupt, METHODS[1])])
def test_an_exception_at_any_call_leaves_a_state_to_go_on_from(kind, options):
    whole, raised = system_for(options), kind("mine")
    expected, _ = run(whole, Y0, INSIDE, 0.05, tol=1e-6, **options)
    times, made = set(), []
    run(p2.vectorized(lambda *point: made.append(0) or whole(*point)), Y0, INSIDE, 0.05, tol=1e-4, **options)
    for calls in np.linspace(1, len(made) - 1, 12, dtype=int):
        left = iter(range(calls))

        @p2.vectorized
        def derivative(r, k, t, y, left=left):
            if next(left, None) is None:
                raise raised
            return whole(r, k, t, y)

        y, info, error = failed(kind, derivative, 0.05, settings=(1e-3, 0, 1e-4), **options)
        assert error is raised
        times.add(info.t)
        y, _ = run(whole, y, INSIDE, 0.05, t=info.t, tol=1e-4, **options)
        np.testing.assert_allclose(y, expected, atol=3e-4)
    assert len(times) > 3
    assert (min(times), max(times)) == (0, 0.05)  # never beyond te, although the last step is


def test_going_on_from_the_returned_time_warns():
    y, info, derivative = Y0.copy(), p2.SplitInfo(1e-3, 0, 1e-3), p2.vectorized(drift)
    p2.splitmethod(0.0, 0.1, y, derivative, *bounds(INSIDE), info)
    t = p2.splitmethod(0.1, 0.2, y, derivative, *bounds(INSIDE), info)
    with pytest.warns(p2.SolverWarning, match="left y at te = 0.2"):
        p2.splitmethod(t, 0.3, y, derivative, *bounds(INSIDE), info)


def test_a_fixed_direction_takes_long_steps_where_alternation_cannot():
    heat = p2.vectorized(
        lambda r, k, t, y: 100 * (y[r - 1, k] + y[r + 1, k] + y[r, k - 1] + y[r, k + 1] - 4 * y[r, k]) + 1
    )
    steps = [run(heat, np.zeros((21, 21)), framed(21, 21), 50, tol=1e-4, **o)[1].steps for o in METHODS]
    assert steps == pytest.approx([104, 1837, 264, 264], rel=0.05)
