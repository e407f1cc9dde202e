"""Runs that are interleaved, nested in a routine or in threads give the same bits as alone."""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Barrier

import numpy as np
import pytest
from faults.depth import DEPTH
from faults.meddling import before_call, calls, same_bits
from faults.solvers import COMPILABLE, LEGS, METHODS, SOLVERS, WITH_ROUTINES, alone, every_solver

import pypdetwo as p2

STARTS = (0.0, 0.5)  # two runs of the same sizes with different numbers


@every_solver
def test_a_run_alone_gives_the_known_solution(name):
    run = SOLVERS[name]()
    assert np.abs(alone(name) - run.expected(LEGS[-1])).max() < run.accuracy
    assert set(calls(name)) == set(run.roles)


@every_solver
def test_interleaved(name):
    runs = [SOLVERS[name](start=start) for start in STARTS]
    for leg in LEGS:
        for run in runs:
            run.advance(run.start + leg)
    assert not same_bits(runs[0].result(), runs[1].result()) or name == "decb-solb"
    for run in runs:
        assert same_bits(run.result(), alone(name, run.start))


@pytest.mark.parametrize("name", WITH_ROUTINES)
def test_nested_in_a_routine(name):
    inner = SOLVERS[name](start=STARTS[1])
    outer = SOLVERS[name](wrap=before_call(inner.main, calls(name)[inner.main] * 3 // 4 + 1, inner.finish))
    assert same_bits(outer.finish(), alone(name))
    assert same_bits(inner.result(), alone(name, inner.start))


def side_by_side(runs):
    gate, interval = Barrier(len(runs)), sys.getswitchinterval()

    def finish(run):
        gate.wait()
        return run.finish()

    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(len(runs)) as pool:
            return list(pool.map(finish, runs))
    finally:
        sys.setswitchinterval(interval)


@every_solver
def test_in_threads(name):
    starts = STARTS * min(DEPTH, 4)
    runs = [SOLVERS[name](start=start) for start in starts]
    for start, result in zip(starts, side_by_side(runs), strict=True):
        assert same_bits(result, alone(name, start))


@pytest.mark.quick
@pytest.mark.parametrize("name", COMPILABLE)
def test_in_threads_without_the_gil(name, compiled):
    make = partial(SOLVERS[name], form=compiled.form)
    wanted = [make(start=start).finish() for start in STARTS]
    assert np.allclose(wanted[0], alone(name), rtol=0, atol=1e-6)
    assert same_bits(side_by_side([make(start=start) for start in STARTS]), wanted)


def test_threads_share_one_jit_routine_from_its_first_use():
    @p2.jit
    def derivative(r, k, t, y):
        return y[r - 1, k] + y[r + 1, k] + y[r, k - 1] + y[r, k + 1] - 4 * y[r, k] ** 2

    make = partial(SOLVERS["splitmethod-adi"], derivative=derivative)
    together = side_by_side([make(start=start) for start in STARTS])
    assert same_bits(together, [make(start=start).finish() for start in STARTS])


def test_threads_share_one_problem():
    problem, names = SOLVERS["solve-bdf"]().problem(), [f"solve-{method}" for method in METHODS if method != "lugr"]
    results = side_by_side([SOLVERS[name](problem=problem) for name in names])
    assert same_bits(results, [alone(name) for name in names])


@pytest.mark.quick
@pytest.mark.parametrize("name", ["driveb-band", "drivep-multigrid"])
def test_a_routine_cannot_step_the_run_that_calls_it(name):
    def step_again():
        with pytest.raises(p2.InputError, match="common is already in use"):
            run.advance(1.0)

    run = SOLVERS[name](wrap=before_call("f", calls(name)["f"] - 1, step_again))
    assert same_bits(run.finish(), alone(name))
