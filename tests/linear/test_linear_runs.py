"""Whole runs with each linear solver."""

import copy
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hard_matrices import rings, speckles
from pdetwo_problems import drive, stretched

import pypdetwo as p2
from pypdetwo._kernels.delegation import HostedSolver
from pypdetwo.examples import coupled, melgaard
from pypdetwo.legacy import _pdetwo_equations


def heated(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
    udot[0] = duxx[0, 0] + duyy[0, 0] + 50 * np.sin(6 * t + 3 * x) * y


def unheated(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
    udot[0] = duxx[0, 0] + duyy[0, 0]


def conduction(solver, f=heated, conductivity=lambda x, y: 1.0, shape=(30, 27), **options):
    def diffusion(t, x, y, u, dval, npde):
        dval[0, 0] = conductivity(x, y)

    x, y = (np.linspace(0, 1, n) for n in shape)
    routines = f, diffusion, diffusion, melgaard.zero_slope, melgaard.zero_slope
    return melgaard.make(1, x, y, routines, p2.vectorized, linear_solver=solver, **options), np.zeros((1, *shape))


def finish(run, tout, **options):
    common, u = run
    drive(common, u, tout, **options)
    return u, common.stats


def test_the_solvers_agree_on_coupled_fields():
    def run(solver, eps):
        problem = coupled.example(stretched(13), stretched(16, 1.5), p2.vectorized, True, linear_solver=solver)
        return finish(problem, 1.0, eps=eps, edition=1981)

    exact = run("band", 1e-8)[0]
    for solver, ran in ("band", "band"), ("sparse", "sparse"), ("multigrid", "multigrid"), ("auto", "multigrid"):
        u, stats = run(solver, 1e-6)
        assert stats["linear_solver"] == ran
        np.testing.assert_allclose(u, exact, rtol=1e-5, atol=1e-5)


def test_statistics_and_reuse_of_the_jacobian():
    band, sparse, multigrid = (finish(conduction(solver), 1.0)[1] for solver in ("band", "sparse", "multigrid"))
    assert band["factorizations"] == band["nje"] > multigrid["nje"]
    assert multigrid["factorizations"] > 2 * multigrid["nje"] and sparse["factorizations"] > 2 * sparse["nje"]
    assert multigrid["nstep"] <= multigrid["linear_solves"] < 2 * multigrid["nstep"]
    assert multigrid["linear_solves"] <= multigrid["linear_iterations"] < 3 * multigrid["linear_solves"]
    assert multigrid["linear_failures"] == 0
    assert multigrid["nstep"] < 1.2 * band["nstep"]


@pytest.mark.parametrize("solver", ["multigrid", "auto"])
@pytest.mark.parametrize("conductivity", [rings, speckles])
def test_tangled_jumps_cost_neither_accuracy_nor_many_steps(conductivity, solver):
    """A multigrid that believes its own corrections takes a hundred times the steps here, and ends far off."""
    exact, direct = finish(conduction("band", conductivity=conductivity), 1.0, eps=1e-7)
    u, stats = finish(conduction(solver, conductivity=conductivity), 1.0, eps=1e-5)
    np.testing.assert_allclose(u, exact, rtol=0, atol=1e-3)  # the band solver's error is 1.5e-4 at this eps
    assert stats["nstep"] < 1.5 * direct["nstep"]


def test_the_tails_of_a_narrow_pulse():
    """GEARB's weights span 60 decades here, which is more than single precision has."""
    results = []
    for solver in "band", "multigrid":
        common, u = conduction(solver, unheated)
        u[0] = np.exp(-280 * np.add.outer((common.xmesh - 0.5) ** 2, (common.ymesh - 0.5) ** 2))
        results.append(finish((common, u), 1e-3, h0=1e-9, eps=1e-5))
    np.testing.assert_allclose(results[1][0], results[0][0], rtol=1e-3)
    assert results[1][1]["linear_failures"] == 0


class Weak(HostedSolver):
    """Gives up above some step, and then leaves zeros, which would pass for a converged corrector."""

    def __init__(self, solver, limit):
        super().__init__(solver.n)
        self.solver, self.limit = solver, limit

    def prepare(self, con):
        self.able = abs(con) < self.limit
        return self.solver.prepare(con)

    def apply(self, b, inverse_weights, tolerance):
        if self.able:
            return self.solver.apply(b, inverse_weights, tolerance)
        b[:] = 0
        return 3


def weaken(monkeypatch, limit):
    make = _pdetwo_equations.make_solver
    monkeypatch.setattr(_pdetwo_equations, "make_solver", lambda *args: Weak(make(*args), limit))


def test_an_unconverged_solve_shortens_the_step(monkeypatch):
    exact, free = finish(conduction("multigrid"), 0.5)
    weaken(monkeypatch, 2e-3)
    u, stats = finish(conduction("multigrid"), 0.5)
    assert stats["rejected_steps"] > free["rejected_steps"] + 10
    np.testing.assert_allclose(u, exact, atol=1e-4)


def test_a_solve_that_never_converges_ends_the_run(monkeypatch):
    weaken(monkeypatch, 0)
    common, u = conduction("multigrid")
    with pytest.raises(p2.IntegrationError, match="corrector does not converge") as caught:
        drive(common, u, 0.5)
    assert (caught.value.code, caught.value.t, common.nstep) == (-3, 0, 0)
    assert not u.any()


def test_auto_falls_back_when_the_iteration_keeps_failing():
    def swirled(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
        swirl = np.sin(np.pi * x) * np.cos(np.pi * y) * ux[0] - np.cos(np.pi * x) * np.sin(np.pi * y) * uy[0]
        udot[0] = duxx[0, 0] + duyy[0, 0] + 1e5 * swirl + np.cos(t)

    u, stats = finish(conduction("auto", swirled), 1.0)
    assert (stats["linear_solver"], stats["linear_failures"]) == ("multigrid, then sparse", 3)
    np.testing.assert_allclose(u, np.sin(1.0), atol=1e-5)


@pytest.mark.parametrize(("conductivity", "solver"), [(rings, "multigrid"), (rings, "sparse"), (speckles, "auto")])
def test_a_copy_goes_on_with_the_same_bits(conductivity, solver):
    common, u = conduction(solver, conductivity=conductivity)
    drive(common, u, 0.2, eps=1e-4)
    twin = copy.deepcopy(common), u.copy()
    first, second = (finish(run, 0.5, index=0, eps=1e-4) for run in ((common, u), twin))
    np.testing.assert_array_equal(first[0], second[0])
    assert first[1] == second[1]


def test_threads_give_the_same_bits_in_a_run():
    one, three = (finish(conduction("multigrid", shape=(251, 203), threads=k), 1e-3, eps=1e-5) for k in (1, 3))
    np.testing.assert_array_equal(one[0], three[0])
    assert one[1] == three[1]


FORKED = """
import os, signal
from hard_matrices import CASES
from pypdetwo._linear import make_solver

matrix, mass, con = CASES["dirichlet"](200, 200)
solver = make_solver("multigrid", matrix, mass, threads=2)
solver.prepare(con)
if child := os.fork():
    raise SystemExit(os.waitpid(child, 0)[1] != 0 or solver.prepare(con))
signal.alarm(30)
os._exit(solver.prepare(con))
"""


def test_threads_work_in_a_forked_child():
    folders = Path(__file__).parent.parent, Path(p2.__file__).parent.parent
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}
    subprocess.run([sys.executable, "-P", "-c", FORKED], env=environment, check=True, timeout=120)
