"""Ways to disturb a run's routines, and to judge how the run ends."""

import inspect
import re
import signal
from collections import Counter
from contextlib import contextmanager
from functools import cache

import numpy as np
from faults.depth import SANITIZED
from faults.solvers import LEGS, SOLVERS

import pypdetwo as p2

NAMED_ERRORS = (p2.InputError, p2.IntegrationError)


class Overdue(BaseException):
    """No handler of ordinary errors may take it."""


@contextmanager
def cpu_limit(seconds):
    """Stop what takes longer. It counts CPU time, so a busy machine does not set it off."""
    seconds *= 5 if SANITIZED else 1  # that build is not optimised, and every allocation is traced

    def overdue(*_):
        raise Overdue(f"still running after {seconds} s of CPU time")

    handler, (left, _) = signal.signal(signal.SIGPROF, overdue), signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, left)
        signal.signal(signal.SIGPROF, handler)


class Meddler:
    """A `wrap` that counts calls. Those of `role` go to ``action(number, routine, args)`` instead."""

    def __init__(self, role=None, action=None):
        self.role, self.action, self.calls = role, action, Counter()

    def __call__(self, role, routine):
        def meddled(*args):
            self.calls[role] += 1
            return self.action(self.calls[role], routine, args) if role == self.role else routine(*args)

        return meddled


def before_call(role, chosen, deed):
    """Do `deed()` just before call number `chosen` of a routine, counted from 1."""

    def action(number, routine, args):
        if number == chosen:
            deed()
        return routine(*args)

    return Meddler(role, action)


def raising(role, chosen, error):
    def throw():
        raise error

    return before_call(role, chosen, throw)


def poisoned(role, value, when):
    """Whenever ``when(number, t)``, all that a routine writes or returns becomes `value`."""

    def spoil(returned):
        if isinstance(returned, dict):
            return {key: spoil(part) for key, part in returned.items()}
        if isinstance(returned, tuple):
            return tuple(map(spoil, returned))
        return None if returned is None else np.full(np.shape(returned), value)[()]

    def action(number, routine, args):
        if not when(number, time_of(routine, args)):
            return routine(*args)
        outputs = [(arg, arg.copy()) for arg in args if isinstance(arg, np.ndarray) and arg.flags.writeable]
        returned = routine(*args)
        for output, before in outputs:
            output[output.view(np.int64) != before.view(np.int64)] = value
        return spoil(returned)

    return Meddler(role, action)


def time_of(routine, args):
    """The t of a call, or None if the routine gets none."""
    given = dict(zip(inspect.getargs(routine.__code__).args, args, strict=False))
    return given["s"].t if "s" in given else given.get("t")


@cache
def calls(name, legs=LEGS[:1]):
    """How often an undisturbed run calls each routine."""
    counter = Meddler()
    SOLVERS[name](wrap=counter).finish(legs)
    return counter.calls


def mentions(error, name):
    return re.search(rf"(?<!\w){name}(?!\w)", str(error)) is not None


def same_bits(first, second):
    first, second = np.asarray(first, float), np.asarray(second, float)
    return first.shape == second.shape and first.tobytes() == second.tobytes()


def ending(run, legs=LEGS):
    """The named error that ends a run, or else None, and then its result is finite."""
    try:
        result = run.finish(legs)
    except NAMED_ERRORS as error:
        return error
    assert np.isfinite(result).all()
    return None
