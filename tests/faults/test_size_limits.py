"""What is too large is refused at once, with the limit, and before the memory is asked for."""

import math
import tracemalloc

import numpy as np
import pytest
from faults import equation as eq
from faults.meddling import cpu_limit, ending
from faults.solvers import BRIEF, SOLVERS, alone, every_solver

import pypdetwo as p2
from pypdetwo import _checks


def hollow(*shape, dtype=float):
    """A writable array of any size over a few zeros. Its entries overlap, which no check can tell cheaply."""
    base = np.zeros(sum(shape), dtype)
    return np.lib.stride_tricks.as_strided(base, shape, (base.itemsize,) * len(shape))


def too_large(name, side):
    """A run with side x side points. All that it holds is 1-D or hollow."""
    run, line = SOLVERS[name](fields=1), np.linspace(0, 1, side)
    plane, n, half = hollow(side, side), side * side, side
    bounds = {key: np.full(side, side - 1 if key in "ne" else 0) for key in "nsew"}
    work = hollow(2**20)
    run.changes = {
        "pdetwo": dict(xmesh=line, ymesh=line, n=n, u=plane, udot=plane),
        "psetm": dict(xmesh=line, ymesh=line, n0=n, y=plane),
        "driveb": dict(xmesh=line, ymesh=line, n=n, u0=plane, ml=half, mu=half),
        "drivep": dict(xm=line, ym=line, n=n, u0=plane, iwork=np.array([1, side, side, 5, 2**62, n])),
        "decb": dict(ndim=side, n=side, ml=side // 3 - 1, mu=side // 3, b=plane, ip=np.zeros(side, int)),
        "sepeli": dict(m=side - 1, n=side - 1, idmn=side, grhs=plane, usol=plane, w=None),
        "rkfpde": dict(nx=side, ny=side, xpts=line, ypts=line, work=work, ndwk=work.size),
        "splitmethod": dict(y=plane, **bounds),
        "d03raf": dict(nx=side, ny=side),
        "net": dict(x=plane, y=plane, shape=plane.shape, guess=0.0),
        "solve": dict(x=line, y=line, xmesh=line, ymesh=line, u0=plane),
    }[name.partition("-")[0]]
    return run


def refusal(action):
    tracemalloc.start()
    try:
        with cpu_limit(1):
            error = action()
        assert tracemalloc.get_traced_memory()[1] < 2**26
    finally:
        tracemalloc.stop()
    assert isinstance(error, p2.InputError)
    return str(error)


@every_solver
def test_a_mesh_that_no_machine_holds(name):
    alone(name, legs=BRIEF)
    run = too_large(name, 2**19)
    message = refusal(lambda: ending(run, BRIEF))
    assert "GiB" in message or "at most" in message or "at least" in message


@pytest.mark.parametrize(
    ("name", "side", "limit"),
    [("pdetwo", 46341, "2147483647"), ("driveb-multigrid", 46341, "2147483647"), ("d03raf", 46341, "2147483647"),
     ("decb-solb", 46345, "16 GiB")],
)  # fmt: skip
def test_the_limits_of_32_bit_indices_hold_with_any_memory(name, side, limit, monkeypatch):
    monkeypatch.setattr(_checks, "memory_limit", lambda: math.inf)
    run = too_large(name, side)
    assert limit in refusal(lambda: ending(run, BRIEF))


@pytest.mark.parametrize("name", [name for name, make in SOLVERS.items() if make.func.marches])
def test_a_mesh_too_large_for_this_machine(name, monkeypatch):
    """The machine has 100 bytes for each node: room for the solution many times over, but not for a run."""
    run = SOLVERS[name](mesh=(np.linspace(0, eq.WIDTH, 41), np.linspace(0, eq.HEIGHT, 31)))
    monkeypatch.setattr(_checks, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(_checks, "memory_limit", lambda: 100 * 41 * 31)
    assert "GiB of memory" in refusal(lambda: ending(run, BRIEF))


@pytest.mark.parametrize(
    ("helper", "sizes"),
    [(p2.drivep_work, (1, 2**20, 2**20)), (p2.drivep_work, (2**64, 3, 3)), (p2.rkfpde_work, (1, 2**20, 2**20)),
     (p2.rkfpde_work, (1, 3, 10**400)), (p2.drivep_work, (1, 3, 10**400)), (p2.sepeli_work, (2**20, 2**20)),
     (p2.sepeli_work, (2**32 + 8, 8)), (p2.d03raf_work, (2**20, 2**20)), (p2.d03raf_work, (1, 2**32 + 16)),
     (p2.d03raf_work, (10**400, 16)), (p2.d03raf_work, (1, 16, 2**62))],
    ids=lambda value: getattr(value, "__name__", "sizes"),
)  # fmt: skip
def test_work_arrays_that_no_machine_holds(helper, sizes):
    with pytest.raises(p2.InputError, match="GiB|must be"):
        helper(*sizes)
