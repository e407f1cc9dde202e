"""Functions that read more at a later time than at the first."""

import numpy as np
import pytest
from manufactured import U, grid

import pypdetwo as p2

LOOSE = {"rtol": 1e-5, "atol": 1e-5}


def problem(**terms):
    terms = {"diffusion": {"u": 0.1}, "boundary": p2.Neumann(0), **terms}
    return p2.Problem(grid("uniform", 8), {"u": U.initial, "v": 1}, **terms)


def after(start, make):
    """The terms that `make(late)` gives, where `late(s, read)` is 0 up to `start`: unread, and read all the same."""
    lazy = make(lambda s, read: (s.t - start) * read() if s.t > start else 0)
    return problem(**lazy), problem(**make(lambda s, read: max(s.t - start, 0) * read()))


def drift(late):
    return {"source": lambda s: {"u": late(s, lambda: -5 * s.u_x)}}


@pytest.mark.parametrize("start", [0, 0.1])
@pytest.mark.parametrize(
    "make",
    [
        drift,
        lambda late: {"source": lambda s: {"u": late(s, lambda: s.u_xy)}, "boundary": p2.Dirichlet(1)},
        lambda late: {"boundary": {"u": p2.Dirichlet(lambda s: late(s, lambda: s.v)), "v": p2.Outflow()}},
        lambda late: {"boundary": {"u": p2.Condition(lambda s: s.u - 1 + late(s, lambda: s.u_n)), "v": p2.Outflow()}},
    ],
)
def test_the_result_is_that_of_reading_it_always(make, start):
    lazy, eager = (p2.solve(one, (0, 0.15), t_eval=[0, 0.05, 0.15], dense_output=True) for one in after(start, make))
    np.testing.assert_allclose(lazy["u"], eager["u"], atol=5e-5)
    np.testing.assert_allclose(lazy.sol(0.11)["u"], eager.sol(0.11)["u"], atol=5e-5)
    assert lazy.stats["steps"] == lazy.sol.ts.size - 1


@pytest.mark.parametrize("method", ["adams", "rk3", "adi", "hopscotch", "lugr"])
def test_every_method_follows(method):
    lazy, eager = (p2.solve(one, (0, 0.2), method=method, **LOOSE)["u"] for one in after(0.1, drift))
    np.testing.assert_allclose(lazy, eager, atol=2e-4)


def test_a_flux_that_sets_in_brings_its_condition_to_life():
    x = np.linspace(0, 1, 11)
    stated = p2.Problem(
        p2.Grid(x, x, (False, True)), {"u": 0}, flux=lambda s: {"u": (s.u, 0)} if s.t > 1 else {},
        boundary={"u": {"left": p2.Dirichlet(0), "right": p2.Neumann(2)}},
    )  # fmt: skip
    u = p2.solve(stated, (0, 1.1), t_stops=[1], t_eval=[0.9, 1.1])["u"]
    np.testing.assert_allclose((3 * u[:, -1, 0] - 4 * u[:, -2, 0] + u[:, -3, 0]) / 0.2, [0, 2], atol=1e-5)


def test_an_insulated_side_turns_into_a_fixed_one():
    switch = p2.Robin(lambda s: s.t > 0.5, lambda s: s.t <= 0.5, lambda s: 2 * (s.t > 0.5))
    stated = p2.Problem(grid("uniform", 8), {"u": 1}, diffusion={"u": 1}, boundary=switch)
    u = p2.solve(stated, (0, 3), t_stops=[0.5], t_eval=[0.5, 3])["u"]
    np.testing.assert_allclose(u, np.ones_like(u) * [[[1]], [[2]]], atol=1e-5)


def test_a_method_that_cannot_take_the_new_term_says_so_and_keeps_the_run():
    with pytest.raises(p2.InputError, match="'adi' cannot take the mixed derivative") as caught:
        mixed = problem(source=lambda s: {"u": s.u_xy if s.t > 0.1 else 0}, boundary=p2.Dirichlet(U.at))
        p2.solve(mixed, (0, 1), method="adi", t_stops=[0.1], **LOOSE)
    assert caught.value.solution.t[-1] == 0.1


def test_reading_may_not_depend_on_the_other_points():
    def source(s):
        return {"v": 1, "u": s.u_x if s.x.size > 61 and (s.v > 1.5).any() else 0}

    with pytest.raises(p2.InputError, match="s.u_x for some batches of points and not for others") as caught:
        p2.solve(problem(source=source), (0, 1))
    assert caught.value.solution.t[-1] <= 0.5
