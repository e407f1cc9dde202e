"""Fortran routines in each solver, held against their Python forms."""

import pickle

import numpy as np
import pytest

import pypdetwo as p2
from pypdetwo.examples import coupled, d03raf_combustion, fortran, hypack

pytestmark = pytest.mark.usefixtures("gfortran")


@pytest.mark.parametrize("title", fortran.EXAMPLES)
def test_an_example_has_the_counts_and_solution_of_its_python_form(title):
    theirs, ours = fortran.EXAMPLES[title](True), fortran.EXAMPLES[title](False)
    assert theirs.counts == ours.counts
    # NumPy's functions may round differently from the C library's, and a difference Jacobian magnifies that.
    assert np.abs(theirs.solution - ours.solution).max() <= 1e-9 * np.abs(ours.solution).max()
    assert np.ptp(ours.solution) > 0.01


def test_each_routine_of_the_examples_agrees_with_its_port():
    pair, cases, flame = (p2.compile_fortran(fortran.SOURCES / f"{n}.f") for n in ("coupled", "hypack", "combustion"))
    pair.switch.ton, pair.switch.rate, cases.case.icase = 0.5, 50, 3
    flame.setup(5)
    for name in "f", "dh", "dv", "bndryv":
        assert p2.compare_routines(pair[name], getattr(coupled, name), npde=2)
    assert not p2.compare_routines(pair.bndryh, coupled.bndryh_robin, npde=2)
    for name, port in hypack.heat(5).routines.items():
        assert p2.compare_routines(cases[name], port, nv=1)
    assert p2.compare_routines(flame.pdedef, d03raf_combustion.pdedef, npde=1, u=(1, 2))


SOURCE = """\
      SUBROUTINE F(T,X,Y,U,UX,UY,DUXX,DUYY,UDOT,NPDE)
      COMMON /RUN/ TSTOP
      IF (T .GT. TSTOP) STOP 'TOO LATE'
      UDOT = -3.*U
      END
      SUBROUTINE D(T,X,Y,U,DVAL,NPDE)
      DVAL = 0.
      END
      SUBROUTINE LAZY(T,X,Y,U,DVAL,NPDE)
      IF (X .LT. .5) DVAL = 1.
      END
      SUBROUTINE BNDRY(T,X,Y,U,A,B,C,NPDE)
      A = 0.
      B = 1.
      C = 0.
      END
      SUBROUTINE PDB(N,T,U,PW,N0,ML,MU)
      DIMENSION PW(N0,1)
      DO 10 I = 1,N
   10 PW(I,ML+1) = -3.
      END
      SUBROUTINE MONITR(NPDE,T,DT,DTNEW,TLAST,NLEV,NGPTS,XPTS,YPTS,
     1                  LSOL,SOL,IERR)
      LOGICAL TLAST
      DIMENSION NGPTS(NLEV),LSOL(NLEV),SOL(*),XPTS(*)
      COMMON /SEEN/ CALLS,RIGHT,CORNER
      CALLS = CALLS + 1.
      RIGHT = XPTS(NGPTS(1))
      CORNER = SOL(LSOL(1)+1)
      IF (CALLS .EQ. 3. .AND. .NOT. TLAST) IERR = 1
      END
      FUNCTION DERIV(IR,K,T,Y)
      INTEGER IR,K
      DIMENSION Y(0:3,0:5)
      DERIV = 0.
      IF (IR*(3-IR)*K*(5-K) .EQ. 0) RETURN
      DERIV = Y(IR-1,K) + 2.*Y(IR,K+1) - 4.*Y(IR,K) + IR*T
      END
"""


def decay(lib, **routines):
    routines = dict(f=lib.f, dh=lib.d, dv=lib.d, bndryh=lib.bndry, bndryv=lib.bndry) | routines
    return p2.Common(npde=1, xmesh=np.linspace(0, 1, 3), ymesh=np.linspace(0, 1, 4), **routines), np.ones((1, 3, 4))


def test_a_run_goes_on_after_stop_and_from_a_pickle(load):
    lib = load(SOURCE)
    lib.run.tstop = 0.5
    common, u = decay(lib, pdb=lib.pdb)
    with pytest.raises(p2.FortranError, match="routine f ended with STOP 'TOO LATE'"):
        p2.driveb(12, 0.0, 1e-6, u, 1.0, 1e-8, 21, 1, 3, 3, common=common)
    lib.run.tstop = 2.0
    for run in pickle.loads(pickle.dumps(common)), common:
        p2.driveb(12, 0.0, 1e-6, u, 1.0, 1e-8, 21, 0, 3, 3, common=run)
        assert np.abs(u - np.exp(-3)).max() < 1e-6


def test_an_output_left_unset_is_named(load):
    lib = load(SOURCE)
    lib.run.tstop = 1.0
    common, u = decay(lib, dh=lib.lazy)
    with pytest.raises(p2.InputError, match=r"dh left dval\[0, 0\] unset"):
        p2.pdetwo(12, 0.0, u, np.empty_like(u), common=common)


def test_monitr_sees_the_grid_and_can_end_the_run(load):
    lib, setup = load(SOURCE), d03raf_combustion.SETUP
    rwk, iwk, lwk = p2.d03raf_work(1, 200, 3)
    ts, _, ifail = p2.d03raf(
        1, 0.0, 0.2, np.array([1e-3, 0, 0]), 0.0, 1.0, 0.0, 1.0, 6, 5, 0.5, 0.01, setup.pdedef, setup.bndary,
        setup.pdeiv, lib.monitr, [0] * 4, np.ones((3, 1)), rwk, rwk.size, iwk, iwk.size, lwk, lwk.size, 0, 0, 1,
    )  # fmt: skip
    assert (ifail, lib.seen.calls, lib.seen.right) == (4, 3, 1)
    assert lib.seen.corner == pytest.approx(1 + ts / 4, abs=1e-4)


def test_splitmethod(load):
    def port(r, k, t, y):
        return y[r - 1, k] + 2 * y[r, k + 1] - 4 * y[r, k] + r * t if 0 < r < 3 and 0 < k < 5 else 0.0

    results = []
    for derivative in load(SOURCE).deriv, port:
        y, info = np.arange(24.0).reshape(4, 6), p2.SplitInfo(0.01, 1e-6, 1e-4)
        p2.splitmethod(0.0, 0.5, y, derivative, [3] * 6, [0] * 6, [5] * 4, [0] * 4, info)
        results.append((info.steps, y.tolist()))
    assert results[0] == results[1]
