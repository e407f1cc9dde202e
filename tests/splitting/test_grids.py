"""Ragged edges, holes, short lines and memory layouts, against SciPy and against the formulas themselves."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from split_systems import METHODS, bounds, drift, framed, label, run, skew, start, system_for

import pypdetwo as p2

r, k = np.indices((23, 41))
REGIONS = {
    "rectangle": framed(7, 10),
    "diamond with one-point lines": abs(r - 11) / 10 + abs(k - 20) / 19 <= 1,
    "two blocks, with empty lines between": framed(23, 41) & (((r < 5) & (k < 4)) | ((r > 7) & (k > 36))),
    "one row": framed(3, 8),
    "one column": framed(8, 3),
    "one point": framed(3, 3),
}


def accurate(derivative, y, inside, te):
    rows, columns = np.nonzero(inside)
    y = y.copy()

    def rate(t, values):
        y[inside] = values
        return derivative(rows, columns, t, y)

    y[inside] = solve_ivp(rate, (0, te), y[inside], "DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
    return y


@pytest.mark.parametrize("options", METHODS, ids=label)
@pytest.mark.parametrize("region", REGIONS)
def test_region(region, options):
    inside, derivative = REGIONS[region], system_for(options)
    y0 = start(inside.shape)
    y, _ = run(derivative, y0, inside, 0.2, 1e-4, **options)
    assert np.abs(y - accurate(derivative, y0, inside, 0.2)).max() < 5e-5
    assert np.array_equal(y[~inside], y0[~inside])


JIT_DRIFT = p2.jit(drift)


@pytest.mark.parametrize("options", METHODS, ids=label)
@pytest.mark.parametrize("region", REGIONS)
def test_narrow_panels_give_the_result_of_wide_ones(region, options):
    inside = REGIONS[region]
    y0 = 6 * start(inside.shape)  # with this long first step, Newton's iteration fails on some lines
    (wide, first), (narrow, second) = (
        run(form, y0, inside, 1.0, 0.3, tol=1e-3, **options) for form in (p2.vectorized(drift), JIT_DRIFT)
    )
    assert first == second
    assert first.renewals > 0
    np.testing.assert_allclose(wide, narrow, rtol=0, atol=1e-9)


@pytest.mark.parametrize("options", METHODS[:2], ids=label)
@pytest.mark.parametrize("seed", range(3))
def test_large_ragged_regions_are_the_same_in_pieces_as_in_one(seed, options):
    rng = np.random.default_rng(seed)
    r, k = np.indices(rng.integers(70, 150, 2))
    inside = framed(*r.shape) & (np.hypot(r / len(r) - 0.5, k / k.max() - 0.5) < rng.uniform(0.45, 0.65))
    y0 = start(r.shape) * (r % 11 > 3) * (k % 7 > 2)  # some lines converge before their neighbours
    (whole, first), (pieces, second) = (
        run(form, y0, inside, 0.04, 0.002, tol=3e-3, **options) for form in (p2.vectorized(drift), JIT_DRIFT)
    )
    assert first == second
    np.testing.assert_allclose(whole, pieces, rtol=0, atol=1e-10)
    assert np.array_equal(pieces[~inside], y0[~inside])


@pytest.mark.parametrize("options", METHODS, ids=label)
def test_a_hole_stays_zero_and_acts_as_a_boundary(options):
    inside, hole = framed(12, 15), np.zeros((12, 15), dtype=bool)
    hole[4:7, 5:10] = True
    whole = system_for(options)
    derivative = p2.vectorized(lambda r, k, t, y: np.where(hole[r, k], 0.0, whole(r, k, t, y)))
    y0 = np.where(hole, 0.0, start(hole.shape))
    y, _ = run(derivative, y0, inside, 0.2, 1e-4, **options)
    assert not y[hole].any()
    assert np.abs(y - accurate(whole, y0, inside & ~hole, 0.2)).max() < 5e-5


@pytest.mark.parametrize("options", METHODS, ids=label)
def test_entries_that_are_never_read_may_be_anything(options):
    inside = np.pad(REGIONS["diamond with one-point lines"], 1)
    near = sum(np.roll(inside, (i, j), (0, 1)) for i in (-1, 0, 1) for j in (-1, 0, 1)) > 0
    clean = start(inside.shape)
    dirty = np.where(near, clean, np.resize([np.nan, np.inf, -1e308], inside.shape))
    results = [run(system_for(options), y, inside, 0.1, tol=1e-3, **options)[0] for y in (clean, dirty)]
    np.testing.assert_array_equal(results[1], np.where(near, results[0], dirty))


@pytest.mark.parametrize("options", METHODS, ids=label)
def test_two_steps_are_those_of_the_formulas(options):
    """For f = J y + g(t), with dense matrices. The second step goes along columns if hopscotch alternates."""
    inside = np.pad(np.ones((4, 5), dtype=bool), ((2, 1), (1, 1)))
    rows, columns = np.nonzero(inside)
    corners = 0.0 if options["method"] == "adi" else 0.5

    def linear(r, k, t, y):
        sides = 3 * y[r, k - 1] + 2 * y[r, k + 1] + y[r - 1, k] + 4 * y[r + 1, k]
        return sides + corners * y[r + 1, k - 1] - 11 * y[r, k] + np.cos(5 * t + k)

    def spread(values):
        y = np.zeros(inside.shape)
        y[inside] = values
        return y

    def g(t):
        return linear(rows, columns, t, spread(0))

    one, h = np.eye(rows.size), 0.05
    jacobian = np.array([linear(rows, columns, 0, spread(unit)) - g(0) for unit in one]).T
    expected = y0 = start(inside.shape)[inside]
    for step, turn in enumerate(("rows", "columns")):
        if options["method"] == "adi":
            first = jacobian * ((rows[:, None] == rows) - one / 2)
        else:
            lines = rows - 2 if options.get("direction", turn) == "rows" else columns - 1
            first = jacobian * (lines % 2)[:, None]
        forcing = g((step + 0.5) * h)
        for implicit in (first, jacobian - first):
            explicit = (jacobian - implicit) @ expected + forcing
            expected = np.linalg.solve(one - h / 2 * implicit, expected + h / 2 * explicit)
    y, info = run(linear, spread(y0), inside, 2 * h, h, tol=0.1, **options)
    assert info.steps == 2
    np.testing.assert_allclose(y[inside], expected, rtol=0, atol=1e-9)


def test_layouts_and_types_of_the_arguments_do_not_matter():
    inside = framed(6, 9)
    y0, limits, derivative = start(inside.shape), bounds(inside), p2.vectorized(skew)
    expected, _ = run(derivative, y0, inside, 0.1, method="hopscotch")
    for y, convert in (
        (np.asfortranarray(y0), np.ndarray.tolist),
        (np.zeros((12, 27))[::-2, ::3], lambda bound: bound.astype(np.int8)),
    ):
        y[...] = y0
        info = p2.SplitInfo(1e-3, 1e-10, 1e-5)
        p2.splitmethod(0, 0.1, y, derivative, *map(convert, limits), info, method="hopscotch")
        assert np.array_equal(y, expected)
