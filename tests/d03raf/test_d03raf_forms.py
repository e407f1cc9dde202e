"""D03RAF's routines in every form give the same run."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from d03raf_runs import Run, assert_same
from forms import as_pointer

import pypdetwo as p2
from pypdetwo.legacy._d03raf_signatures import SIGNATURES

FORTRAN = """
      SUBROUTINE PDEDEF(NPTS,NPDE,T,X,Y,U,UT,UX,UY,UXX,UXY,UYY,RES)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION X(NPTS), Y(NPTS), U(NPTS,NPDE), UT(NPTS,NPDE),
     +  UX(NPTS,NPDE), UY(NPTS,NPDE), UXX(NPTS,NPDE), UXY(NPTS,NPDE),
     +  UYY(NPTS,NPDE), RES(NPTS,NPDE)
      DO 10 I = 1, NPTS
        RES(I,1) = UT(I,1) + U(I,2)*UX(I,1) - (UXX(I,1)+UYY(I,1))/50
        RES(I,2) = U(I,2) - X(I)*U(I,1) - T*UY(I,1) + UXY(I,1)/1000
   10 CONTINUE
      END
      SUBROUTINE BNDARY(NPTS,NPDE,T,X,Y,U,UT,UX,UY,NBPTS,LBND,RES)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION X(NPTS), Y(NPTS), U(NPTS,NPDE), UT(NPTS,NPDE),
     +  UX(NPTS,NPDE), UY(NPTS,NPDE), LBND(NBPTS), RES(NPTS,NPDE)
      DO 10 I = 1, NBPTS
        J = LBND(I)
        RES(J,1) = UT(J,1) - Y(J)/10
        RES(J,2) = U(J,2) - X(J)*U(J,1)
   10 CONTINUE
      END
      SUBROUTINE PDEIV(NPTS,NPDE,T,X,Y,U)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION X(NPTS), Y(NPTS), U(NPTS,NPDE)
      DO 10 I = 1, NPTS
        U(I,1) = 1/(1+100*((X(I)-0.5D0)**2+(Y(I)-0.25D0)**2))
        U(I,2) = X(I)*U(I,1)
   10 CONTINUE
      END
      SUBROUTINE MONITR(NPDE,T,DT,DTNEW,TLAST,NLEV,NGPTS,XPTS,YPTS,
     +  LSOL,SOL,IERR)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      LOGICAL TLAST
      DIMENSION NGPTS(NLEV), XPTS(*), YPTS(*), LSOL(NLEV), SOL(*)
      IF (.NOT.TLAST .AND. SOL(LSOL(1)+NGPTS(1)).GT.0.0135D0) IERR = 1
      END
"""


def pdedef(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res):
    for i in range(npts):
        res[i, 0] = ut[i, 0] + u[i, 1] * ux[i, 0] - (uxx[i, 0] + uyy[i, 0]) / 50
        res[i, 1] = u[i, 1] - x[i] * u[i, 0] - t * uy[i, 0] + uxy[i, 0] / 1000


def bndary(npts, npde, t, x, y, u, ut, ux, uy, nbpts, lbnd, res):
    for i in range(nbpts):
        j = lbnd[i] - 1
        res[j, 0] = ut[j, 0] - y[j] / 10
        res[j, 1] = u[j, 1] - x[j] * u[j, 0]


def pdeiv(npts, npde, t, x, y, u):
    for i in range(npts):
        u[i, 0] = 1 / (1 + 100 * ((x[i] - 0.5) ** 2 + (y[i] - 0.25) ** 2))
        u[i, 1] = x[i] * u[i, 0]


def monitr(npde, t, dt, dtnew, tlast, nlev, ngpts, xpts, ypts, lsol, sol):
    if not tlast and sol[lsol[0] + ngpts[0] - 1] > 0.0135:
        return 1


ROUTINES = {"pdedef": pdedef, "bndary": bndary, "pdeiv": pdeiv, "monitr": monitr}
JIT = {name: p2.jit(routine) for name, routine in ROUTINES.items()}


def ran(routines):
    """Up to the stop that `monitr` asks for, and then a little further under the run's own."""
    run = Run(2, opti=[2, 0, 0, 0], dt=[0.002, 0, 0], ifail=1, **routines)
    ts, _, ifail = run.to(0.1)
    assert ifail == 4 and 0.01 < ts < 0.05
    del run.arguments["monitr"]
    run.to(ts + 0.005)
    return run


@pytest.fixture(scope="module")
def plain():
    return ran(ROUTINES)


def assert_close(run, other):
    assert run.statistics() == other.statistics()
    np.testing.assert_allclose(run.levels[1].u, other.levels[1].u, atol=1e-9)


def test_vectorized(plain):
    assert_same(ran({name: p2.vectorized(routine) for name, routine in ROUTINES.items()}), plain)


def test_pointers(plain):
    sizes = {"points": 99, "values": 99}
    pointers = {name: as_pointer(ROUTINES[name], role, sizes) for name, role in zip(ROUTINES, SIGNATURES, strict=True)}
    assert_same(ran(pointers), plain)


def test_jit_alone_mixed_and_in_threads(plain):
    alone = ran(JIT)
    assert_close(alone, plain)
    assert_close(ran(JIT | {"bndary": bndary}), plain)
    with ThreadPoolExecutor(3) as pool:
        for run in pool.map(ran, [JIT] * 3):
            assert_same(run, alone)


def test_fortran(plain, gfortran, tmp_path):
    (tmp_path / "user.f").write_text(FORTRAN)
    library = p2.compile_fortran(tmp_path / "user.f")
    assert_close(ran({name: getattr(library, name) for name in ROUTINES}), plain)
