"""Loading, precision, roles and direct calls."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pypdetwo import FortranError, InputError
from pypdetwo._fortran.roles import ROLES
from pypdetwo._routines import bind

SOURCE = """\
      EXTERNAL DH
      CALL RUN
      CALL REPORT
      CALL DRIVEB(DH)
      END
      SUBROUTINE RUN
      EXTERNAL MONITR, ELSEWH
      CALL D03RAF(MONITR, ELSEWH)
      END
      SUBROUTINE REPORT
      CALL PLOT(1.)
      END
      SUBROUTINE DH(T, X, Y, U, D, NPDE)
      REAL*4 T, X, Y, U, D
      DIMENSION U(1), D(NPDE,1)
      DO 10 J = 1, NPDE
      DO 10 I = 1, NPDE
   10 D(I,J) = 0.1*U(I) + J*X
      END
      SUBROUTINE SPOIL(T, X, Y, U, D, NPDE)
      DIMENSION U(1), D(NPDE,1)
      CALL DH(T, X, Y, U, D, NPDE)
      CALL ZERO(U(2))
      X = 0
      NPDE = 0
      END
      SUBROUTINE ZERO(A)
      A = 0
      END
      SUBROUTINE SLOW(T, X, Y, U, D, NPDE)
      DIMENSION U(1), D(NPDE,1)
      VOLATILE KEEP, S
      KEEP = NINT(1.E6*X)
      CALL DH(T, X, Y, U, D, NPDE)
      DO 10 I = 1, 300
   10 S = S + 1
      IF (KEEP .NE. NINT(1.E6*X)) D(1,1) = -1
      END
      SUBROUTINE THREE(T, X, Y, U, D, NPDE)
      DIMENSION D(3,3)
      D(1,2) = 1
      END
      SUBROUTINE SWAP(T, X, Y, NPDE, U, D)
      DIMENSION U(NPDE), D(NPDE,NPDE)
      D(1,1) = U(1)
      END
      SUBROUTINE QUAD(T, X, Y, U, D, NPDE)
      REAL*16 D
      D = 1
      END
      SUBROUTINE SHORT(T, X, Y, U, D, NPDE)
      INTEGER*2 NPDE
      D = NPDE
      END
      SUBROUTINE SHAPED(T, X, Y, U, D, NPDE)
      REAL D(:,:)
      D = 1
      END
      SUBROUTINE PDEIV(NPTS, NPDE, T, X, Y, U)
      DIMENSION U(NPDE,NPTS)
      U = 1
      END
      SUBROUTINE MONITR(NPDE,T,DT,DTNEW,TLAST,NLEV,NGPTS,XPTS,YPTS,
     +                  LSOL,SOL,IERR)
      END
      FUNCTION IBDY(T, X, Y, NSIDE, M)
      IBDY = 1
      END
      FUNCTION GBDY(T, X, Y, NSIDE, M)
      GBDY = X01AAF(0.)
      RETURN
      ENTRY ABDY(T, X, Y, NSIDE, M)
      ABDY = X02AJF()
      END
      FUNCTION MIXED(A, B, C)
      REAL*8 A
      DOUBLE PRECISION B
      REAL*4 C
      LOGICAL MIXED
      A = 1./3.
      B = ALOG(C) + SNGL(0.1D0)
      C = AMAX1(1E-60, 0.)
      MIXED = .TRUE.
      END
      FUNCTION KOUNT()
      N = N + 1
      KOUNT = N
      END
"""
DH = ROLES["pdetwo.dh"]


@pytest.fixture(scope="module")
def lib(load):
    return load(SOURCE)


def sweep(routine, seed=0, points=600):
    rng = np.random.default_rng(seed)
    x, u, d = rng.random(points), rng.random((points, 2)), np.zeros((points, 2, 2))
    expected = 0.1 * u[:, None, :] + np.array([1, 2])[:, None] * x[:, None, None]
    before = x.copy(), u.copy()
    bind("dh", routine, DH, {"npde": 2}, -4)(points, np.array(0.0), x, x, u, d, np.array(2, np.int32))
    return np.array_equal(d, expected) and np.array_equal(x, before[0]) and np.array_equal(u, before[1])


def test_real4_and_dimension_1(lib):
    assert sweep(lib.dh)


def test_inputs_are_safe_from_assignment(lib):
    assert sweep(lib.spoil)


def test_threads_do_not_share_static_locals_within_a_call(lib):
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda seed: sweep(lib.slow, seed, 5000), range(8)))


def test_every_real_is_a_double(lib):
    a, b, c = np.zeros(1), np.zeros(()), np.full(1, 0.7)
    assert lib.mixed(a, b, c) is True
    assert (a[0], b, c[0]) == (1 / 3, math.log(0.7) + 0.1, 1e-60)


def test_nag_constants_and_entries(lib, load):
    assert (lib.gbdy(0, 0, 0, 1, 1), lib.abdy(0, 0, 0, 1, 1)) == (math.pi, 2.0**-53)
    own = "      FUNCTION X02AJF()\n      X02AJF = 2\n      END\n      FUNCTION E()\n      E = X02AJF()\n      END"
    assert load(own).e() == 2


def test_locals_are_static_and_belong_to_one_load(load):
    first, second = load(SOURCE), load(SOURCE)
    assert [first.kount(), first.kount(), second.kount(), first.kount()] == [1, 2, 1, 3]


def test_names(lib):
    assert lib.dh is lib.DH is lib["Dh"]
    assert "dh" in lib and "run" not in lib and "dh" in dir(lib)
    assert repr(lib.zero) == "<Fortran SUBROUTINE ZERO(A)>"
    with pytest.raises(AttributeError, match="no routine or COMMON block 'dv'; it has abdy, dh"):
        _ = lib.dv
    with pytest.raises(KeyError):
        lib["dv"]
    with pytest.raises(AttributeError, match="cannot be replaced"):
        lib.dh = None


@pytest.mark.parametrize(("name", "needs"), [("run", "D03RAF"), ("report", "PLOT")])
def test_the_main_programs_side_is_loaded_but_barred(lib, name, needs):
    with pytest.raises(FortranError, match=needs):
        lib[name]


@pytest.mark.parametrize("main", ["", "      CALL COFX(X, A, B, C)\n      CALL SEPELI\n      END\n"])
def test_a_missing_symbol_is_named_at_load(load, main):
    routines = """\
      SUBROUTINE COFX(X, A, B, C)
      CALL HELP(A)
      END
      SUBROUTINE HELP(A)
      A = S14AAF(A)
      END
"""
    with pytest.raises(FortranError, match=r"nothing defines S14AAF \(used by HELP\)\."):
        load(main + routines)


def test_a_library_in_flags_supplies_a_symbol(load, tmp_path):
    from pypdetwo._fortran.compiler import find_compiler

    text = "      FUNCTION V()\n      V = K()\n      END\n"
    for value in (3, 41):
        (tmp_path / "k.f").write_text(f"      FUNCTION K()\n      K = {value}\n      END\n")
        find_compiler().run(["-c", "-fPIC", "k.f"], tmp_path)
        assert load(text, flags=[tmp_path / "k.o"]).v() == value


@pytest.mark.parametrize(
    ("name", "role", "message"),
    [
        ("dh", "pdetwo.f", "has 6 arguments, not 10.*DUXX"),
        ("three", "pdetwo.dh", "gives D the leading dimension 3, where it must be NPDE = 2"),
        ("pdeiv", "d03raf.pdeiv", "gives U the leading dimension 2, where it must be NPTS"),
        ("swap", "pdetwo.dh", r"has NPDE \(INTEGER\*4\) as argument 4, where it will be given U"),
        ("quad", "pdetwo.dh", r"REAL\*16"),
        ("short", "pdetwo.dh", r"INTEGER\*2"),
        ("shaped", "pdetwo.dh", "assumed shape"),
        ("gbdy", "hypack.uinit", "must be a SUBROUTINE"),
        ("ibdy", "hypack.gbdy", r"returns INTEGER\*4"),
    ],
)
def test_a_routine_that_does_not_fit_is_refused(lib, name, role, message):
    with pytest.raises(InputError, match=f"mine is the Fortran .*{name.upper()}.*{message}") as caught:
        bind("mine", lib[name], ROLES[role], {"npde": 2, "nv": 2, "nvu": 2}, 7)
    assert caught.value.code == 7


def test_a_dummy_need_not_declare_its_arguments(lib):
    assert bind("monitr", lib.monitr, ROLES["d03raf.monitr"], {"npde": 1}).compiled


@pytest.mark.parametrize("order", "CF")
def test_a_direct_call_writes_arrays_in_either_order(lib, order):
    d = np.zeros((2, 2), order=order)
    assert lib.dh(0, 1, 0, [10, 20], d, 2) is None
    assert d.tolist() == [[2, 3], [3, 4]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 1), "takes 6 arguments, not 2"),
        ((0, "1", 0, [1], np.zeros(1), 1), "x = '1'"),
        ((0, 1, 0, [1], np.zeros(1), 1.0), "npde = 1.0"),
        ((0, 1, 0, [1], [0.0], 1), "d is a list"),
        ((0, 1, 0, [1], np.zeros(1, np.float32), 1), "d has dtype float32"),
        ((0, 1, 0, [1, 2], np.zeros((3, 3)), 2), r"d has shape \(3, 3\)"),
        ((0, 1, 0, [1, 2], np.zeros(2), 2), "wrote past the end of d"),
    ],
)
def test_a_bad_direct_call(lib, arguments, message):
    with pytest.raises(InputError, match=message):
        lib.dh(*arguments)


def test_modern_fortran(load):
    text = """\
module model
  implicit none
  private :: twice
contains
  subroutine dh(t, x, y, u, d, n) bind(c, name="Diffusion")
    integer, intent(in) :: n
    real(8), intent(in) :: t, x, y, u(n)
    real(8), intent(out) :: d(n, n)
    real(8), allocatable :: tenth(:)
    allocate(tenth(n))
    tenth = 0.1*u
    call fill
  contains
    subroutine fill
      d(:, 1) = tenth + x
      d(:, 2) = tenth + twice(x)
    end subroutine
  end subroutine
  real function twice(x)
    real :: x
    twice = 2*x
  end function
  real function thrice(x) result(r)
    real :: x
    r = twice(x) + x
  end function
end module
"""
    lib = load(text, "model.f90")
    assert list(lib) == ["dh", "thrice"]
    assert sweep(lib.dh) and lib.thrice(2) == 6


@pytest.mark.parametrize("npde", [1, 2, 3, 4])
def test_the_loop_over_a_batch_for_each_count(lib, npde):
    assert hasattr(lib._load.library, "pypdetwo_r001o2n_dh_")
    rng = np.random.default_rng(npde)
    x, u, d = rng.random(300), rng.random((300, npde)), np.zeros((300, npde, npde))
    routine, arguments = bind("dh", lib.dh, DH, {"npde": npde}), (np.array(0.0), x, x, u, d, np.array(npde, np.int32))
    for _ in range(2):  # the first call goes point by point
        d[...] = 0
        assert routine(300, *arguments) == 0
        assert np.array_equal(d, 0.1 * u[:, None, :] + np.arange(1, npde + 1)[:, None] * x[:, None, None])
    for bad in np.inf, -np.inf, np.nan:
        u[200, -1] = bad
        assert routine(300, *arguments) != 0
        assert routine.failure().startswith(f"dh gave dval[{npde - 1}, 0] = {bad} at t = 0, x = {x[200]:.10g}")


def test_the_loop_over_a_batch_sees_an_unset_output(load):
    lib = load("      SUBROUTINE DH(T, X, Y, U, D, NPDE)\n      IF (X .LT. 5.) D = 1.\n      END\n")
    routine, x = bind("dh", lib.dh, DH, {"npde": 1}), np.arange(9.0)
    arguments = np.array(0.0), x, x, x, np.zeros(9), np.array(1, np.int32)
    assert routine(5, *arguments) == 0
    with pytest.raises(InputError, match=r"dh left dval\[0, 0\] unset at t = 0, x = 5"):
        routine(9, *arguments)


def test_a_routine_that_no_loop_can_call(load):
    text = SOURCE.replace("REAL*4 T, X, Y, U, D", "TARGET U").partition("      SUBROUTINE SPOIL")[0]
    assert sweep(load(text).dh)
