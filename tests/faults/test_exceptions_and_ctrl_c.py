"""A routine's exception and Ctrl-C arrive unchanged, and the run goes on from them as if they had not happened."""

import inspect
import signal
import sys
import traceback
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from faults.depth import some
from faults.meddling import Meddler, calls, raising, same_bits
from faults.solvers import COMPILABLE, LEGS, MARCHING, SOLVERS, WITH_ROUTINES, alone, at_the_door

import pypdetwo as p2

# Those that a wrapper is tempted to catch for its own ends.
KINDS = (
    ValueError, TypeError, KeyError, IndexError, AttributeError, RuntimeError, ZeroDivisionError, FloatingPointError,
    OverflowError, MemoryError, StopIteration, np.linalg.LinAlgError, KeyboardInterrupt, SystemExit, p2.InputError,
    p2.IntegrationError,
)  # fmt: skip


def assert_goes_on(name, run, legs, wanted, note):
    result = run.finish(legs)
    if name.startswith("splitmethod"):  # each call starts afresh from y and info.t
        assert np.abs(result - wanted).max() < run.accuracy, note
    else:
        assert same_bits(result, wanted), note


def assert_arrives(run, error, note):
    words = error.args
    with pytest.raises(BaseException) as caught:
        run.advance(LEGS[0])
    assert caught.value is error and error.args == words, note
    assert "throw" in [frame.f_code.co_name for frame, _ in traceback.walk_tb(error.__traceback__)], note


@pytest.mark.parametrize("name", WITH_ROUTINES)
def test_an_exception_from_any_routine(name):
    for role, count in at_the_door(name, calls(name).items()):
        for number, kind in some(product(range(1, count + 1), KINDS), 1, name + role):
            error, note = kind("mine"), f"{kind.__name__} from call {number} of {role}"
            run = SOLVERS[name](wrap=raising(role, number, error))
            assert_arrives(run, error, note)
            assert_goes_on(name, run, LEGS, alone(name), note)


@pytest.mark.parametrize("name", WITH_ROUTINES)
def test_every_kind_of_exception_from_a_first_call(name):
    for role, kind in some(product(calls(name), KINDS), 8, name):
        error = kind("mine")
        assert_arrives(SOLVERS[name](wrap=raising(role, 1, error)), error, f"{kind.__name__} from {role}")


@pytest.mark.parametrize("name", [name for name in WITH_ROUTINES if SOLVERS[name].func.lenient])
def test_the_failure_of_a_nested_run_is_not_returned_as_a_code(name):
    make = SOLVERS[name]
    size = make.func.sizes[-1]
    with pytest.raises(p2.InputError) as refusal:
        make(changes={size: -1}).finish()
    for role, count in at_the_door(name, calls(name).items()):
        for number, error in (1, refusal.value), (count, p2.IntegrationError("inner", refusal.value.code, 9.0)):
            run = make(wrap=raising(role, number, error), changes=make.func.lenient)
            assert_arrives(run, error, f"call {number} of {role}")


def steps_before(name, t, fuse):
    """The steps that are complete when the main routine, in Python, has been called as often as the fuse allows."""

    def burn(number, routine, args):
        nonlocal fuse
        fuse -= 1 if name == "d03raf" else np.size(args[1])  # a call for each grid, or for each point
        if fuse <= 0:
            raise KeyboardInterrupt
        return routine(*args)

    run = SOLVERS[name](wrap=Meddler(SOLVERS[name].func.main, burn))
    with pytest.raises(KeyboardInterrupt):
        run.advance(t)
    return run.steps()


@pytest.mark.quick
@pytest.mark.parametrize("name", COMPILABLE)
def test_ctrl_c_stops_a_compiled_run_within_a_step(name, compiled):
    """The routine itself sends the signal to this process, so that the moment is known."""
    legs, make = (2.0, 2.1), partial(SOLVERS[name], form=compiled.form)
    whole, compiled.fuse.value = make(), 0
    whole.advance(legs[0])
    total, steps = -compiled.fuse.value, whole.steps()
    wanted = whole.finish(legs[1:])
    for fuse in some(range(total // 4, total // 2), 1, name):
        run, compiled.fuse.value = make(changes={"monitr": compiled.library.monitr}), fuse
        with pytest.raises(KeyboardInterrupt):
            run.advance(legs[0])
        assert 0 <= run.steps() - steps_before(name, legs[0], fuse) <= 1 and run.steps() < steps - 3, fuse
        run.changes.clear()
        assert_goes_on(name, run, legs, wanted, fuse)


PACKAGE = str(Path(p2.__file__).parent)


@contextmanager
def ctrl_c_at(chosen):
    """Send the signal at one of the places in the package where Python looks for it. Gives the places passed."""
    places = []

    def watch(frame, event, _):
        if event in ("call", "c_return") and frame.f_code.co_filename.startswith(PACKAGE):
            if frame.f_code.co_flags & inspect.CO_GENERATOR:  # it may be in the middle of being thrown away
                return
            places.append(f"{frame.f_code.co_filename}:{frame.f_lineno}")
            if len(places) == chosen:
                signal.raise_signal(signal.SIGINT)

    sys.setprofile(watch)
    try:
        yield places
    finally:
        sys.setprofile(None)


@pytest.mark.parametrize("name", MARCHING)
def test_ctrl_c_anywhere_in_the_python_layer(name):
    legs = (0.025, 0.05, 0.075)
    run = SOLVERS[name]()
    run.advance(legs[0])
    with ctrl_c_at(None) as places:
        run.advance(legs[1])
    wanted = run.finish(legs[2:])
    last = {place: number for number, place in enumerate(places, 1)}
    for place, number in some(last.items(), 1, name):
        run = SOLVERS[name]()
        run.advance(legs[0])
        with pytest.raises(KeyboardInterrupt), ctrl_c_at(number):
            run.advance(legs[1])
        assert_goes_on(name, run, legs[1:], wanted, place)
