"""Failed runs leave memory flat: two thousand over all the solvers, and at depth 100 as many for each."""

import ctypes
import gc
import resource
import sys

import numpy as np
import pytest
from faults import equation as eq
from faults.depth import DEPTH, SANITIZED
from faults.meddling import NAMED_ERRORS, Meddler, poisoned, raising
from faults.solvers import BRIEF, SOLVERS, every_solver

pytestmark = pytest.mark.skipif(SANITIZED, reason="the sanitizer has its own allocator, which is not counted")

SLOW_TO_START = ("solve", "splitmethod", "rkfpde", "d03raf", "net")
RUNS = {name: min(1000, (12 if name.startswith(SLOW_TO_START) else 60) * DEPTH) for name in SOLVERS}  # in each batch
LIBC = ctypes.CDLL(None)


class Mallinfo(ctypes.Structure):
    _fields_ = (("fields", ctypes.c_size_t * 10),)


def in_use():
    """Python's objects, and the bytes taken from malloc by NumPy, SuperLU and the kernels."""
    gc.collect()
    sys._clear_type_cache()
    if not hasattr(LIBC, "mallinfo2"):
        return np.array([sys.getallocatedblocks(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss])
    LIBC.mallinfo2.restype = Mallinfo
    fields = LIBC.mallinfo2().fields
    return np.array([sys.getallocatedblocks(), fields[4] + fields[7]])  # hblkhd and uordblks


def is_flat(action, runs):
    """Whether a batch of `runs` keeps less than half an object and 200 bytes a run."""
    gc.freeze()  # so that collecting is quick
    try:
        action(0), action(1)
        levels = [in_use()]
        for _ in range(2):  # a cache may fill in one of them
            for number in range(runs):
                action(number)
            levels.append(in_use())
    finally:
        gc.unfreeze()
    return (np.diff(levels, axis=0).min(axis=0) < runs * np.array([0.5, 200])).all()


@pytest.mark.parametrize("leak", [object, lambda: LIBC.malloc(800)])
def test_a_leak_of_one_object_or_one_small_array_is_seen(leak):
    kept = []
    assert not is_flat(lambda number: kept.append(leak()), min(RUNS.values()))


@every_solver
def test_failed_runs(name):
    make = SOLVERS[name]
    nx, ny = make.func.least
    mesh, main = (np.linspace(0, eq.WIDTH, nx + 1), np.linspace(0, eq.HEIGHT, ny + 1)), make.func.main
    counter = Meddler()
    make(mesh=mesh, fields=1, wrap=counter).finish(BRIEF)

    def fail(number):
        if main is None:
            run = make(mesh=mesh)
            (run["u"] if "u" in run.args else run["y"]).flat[-1] = np.nan
        elif number % 12 == 0:  # late, with all the solver's memory in use
            run = make(mesh=mesh, fields=1, wrap=raising(main, counter.calls[main], ZeroDivisionError()))
        elif number % 2:
            run = make(mesh=mesh, fields=1, wrap=raising(main, 1, ZeroDivisionError()))
        else:
            run = make(mesh=mesh, fields=1, wrap=poisoned(main, np.nan, lambda number, t: True))
        with pytest.raises((ZeroDivisionError, *NAMED_ERRORS)):
            run.finish(BRIEF)

    assert is_flat(fail, RUNS[name])
