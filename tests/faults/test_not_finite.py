"""NaN or infinity, at the start or later, ends in a named error within a second."""

from itertools import product

import numpy as np
import pytest
from faults.depth import some
from faults.meddling import calls, cpu_limit, ending, mentions, poisoned, same_bits
from faults.solvers import BRIEF, LEGS, MARCHING, SOLVERS, WITH_ROUTINES, alone, at_the_door, every_solver

import pypdetwo as p2

BAD = (np.nan, np.inf, -np.inf)
WRITTEN_FIRST = ("udot", "usol", "w", "work", "rwk")


def ending_in_a_second(name, run, legs=LEGS[:1]):
    calls(name)  # the first run pays for the imports
    with cpu_limit(1):
        return ending(run, legs)


@every_solver
def test_in_an_argument(name):
    done = SOLVERS[name]()
    done.finish(BRIEF)
    reals = [key for key, value in done.args.items() if np.asarray(value, getattr(value, "dtype", None)).dtype == float]
    for key, bad in at_the_door(name, product(reals, BAD)):
        run = SOLVERS[name]()
        value = np.array(run.args.get(key, done[key]))
        value[tuple(size // 2 for size in value.shape)] = bad
        run.changes[key] = value if value.ndim else bad
        error = ending_in_a_second(name, run, BRIEF)
        if key in WRITTEN_FIRST:
            assert error is None and same_bits(run.result(), done.result()), key
        else:
            assert isinstance(error, p2.InputError) and mentions(error, "initial" if key == "values" else key), key


def assert_blames(error, role, run, note):
    assert error is not None and mentions(error, "(boundary|Dirichlet)" if role == "boundary" else role), (note, error)
    if isinstance(error, p2.IntegrationError) and run.marches:
        assert run.start <= error.t <= run.start + 2 * LEGS[-1], note
        assert np.isfinite(run.result()).all(), note


def giving_numbers(name):
    return [role for role in calls(name) if role != "monitr"]


@pytest.mark.quick
@pytest.mark.parametrize("name", WITH_ROUTINES)
def test_from_a_routine_at_the_start(name):
    for role in at_the_door(name, giving_numbers(name)):
        for bad in some(BAD, 1, name + role):
            run = SOLVERS[name](wrap=poisoned(role, bad, lambda number, t: True))
            assert_blames(ending_in_a_second(name, run), role, run, (role, bad))


@pytest.mark.parametrize("name", WITH_ROUTINES)
def test_from_a_routine_after_some_calls(name):
    cases = [(role, first, bad) for role in giving_numbers(name) for first in range(calls(name)[role]) for bad in BAD]
    for role, first, bad in some(cases, 1, name):
        run = SOLVERS[name](wrap=poisoned(role, bad, lambda number, t, first=first: number > first))
        error = ending_in_a_second(name, run, LEGS)
        assert_blames(error, role, run, (role, first, bad))


@pytest.mark.parametrize("name", MARCHING)
def test_from_a_routine_beyond_some_time(name):
    """Ever shorter steps succeed, so the solver must see that it is getting nowhere."""
    role = SOLVERS[name].func.main
    for wall, bad in some(product((0.0, 0.03, 0.0625), BAD), 1, name):
        run = SOLVERS[name](wrap=poisoned(role, bad, lambda number, t, wall=wall: t > wall), fields=1)
        error = ending_in_a_second(name, run)
        assert_blames(error, role, run, (wall, bad))
        assert isinstance(error, p2.IntegrationError) and error.t < LEGS[0]


@pytest.mark.parametrize("name", ["solve-bdf", "solve-rk3", "solve-adi", "solve-hopscotch", "solve-lugr"])
def test_the_step_is_not_cut_without_end_at_time_zero(name):
    """Rounding in t sets no least step there."""
    role = SOLVERS[name].func.main
    error = ending(SOLVERS[name](wrap=poisoned(role, np.nan, lambda number, t: t > 0), fields=1))
    assert error.t == 0 and error.solution.stats["rejected_steps"] < 100


@pytest.mark.parametrize("name", MARCHING)
def test_three_glitches_are_overcome_or_named(name):
    role = SOLVERS[name].func.main
    for period, value in some(product((2, 3, 5, 7, 11, 17, 29), (np.nan, np.inf, 1e308)), 1, name):
        run = SOLVERS[name](wrap=poisoned(role, value, lambda number, t, p=period: number in (p, 2 * p, 3 * p)))
        if ending_in_a_second(name, run) is None:
            assert np.abs(run.result() - alone(name, legs=LEGS[:1])).max() < run.accuracy, (period, value)
