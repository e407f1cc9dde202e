"""Habits of the 1970s and 1980s, and what the old program's own order of events provided."""

import math

import numpy as np
import pytest

import pypdetwo as p2
from pypdetwo import FortranError, InputError, SolverWarning
from pypdetwo._fortran.compiler import find_compiler
from pypdetwo._fortran.roles import ROLES
from pypdetwo._routines import bind

DECK = """\
      PROGRAM OLD(INPUT,OUTPUT,TAPE5=INPUT,
     1            TAPE6=OUTPUT)
      COMMON /TAB/ TAB(4) /START/ GRAV
      DIMENSION LINE(8)
      DATA GRAV /9.81/
      OPEN (UNIT=1, NAME='RUN.DAT',
     1      TYPE='OLD', READONLY)
      ACCEPT *, N
      IF (N .GT. 0) GO TO 10
   10 ENCODE (8, 20, LINE) N
   20 FORMAT (8H IT'S N=, I3)
      CALL FRAME(0., 1., 0., 1.)
      CALL DRIVEB(N)
      END
      SUBROUTINE FRAME(X1, X2, Y1, Y2)
      CALL PLOT(X1, Y1, 3)
      END
      FUNCTION OWN(X)
C     NONE OF THESE WAS AN INTRINSIC
      IMPLICIT REAL*8 (A-H,
     1                 O-Z)
      PARAMETER (TWO = 2.)
      HALF(Z) = Z/TWO
      CALL SECOND(T)
      OWN = GAMMA(X) + SUM(X, HALF(X)) + T + INDEX(2, 3)
      END
      REAL FUNCTION GAMMA*8 (X)
      GAMMA = 1000*X
      END
      FUNCTION SUM(A, B)
      SUM = A + B
      END
      FUNCTION INDEX(I, J)
      INDEX = 10*I + J
      END
      SUBROUTINE SECOND(T)
      T = 0.25
      END
      FUNCTION TALK(X)
      TYPE = X
      IF (X .GT. 0.) TYPE 10, TYPE
      TYPE *, 'DONE'
   10 FORMAT (3H X=, F4.1)
      TALK = TYPE
      END
      FUNCTION JUMPS(X)
      DIMENSION NAME(2)
      DATA NAME /4HLEFT, 4HRIGH/
      ASSIGN 40 TO L
      JUMPS = 0
      DO 5 R = 0.5, 1.6, 0.5
    5 JUMPS = JUMPS + 1
      IF (X) 10, 20, 30
   10 GO TO (20, 30), NINT(-X)
   20 CALL AWAY(*40)
   30 JUMPS = JUMPS + 10
      GO TO L, (40)
   40 IF (NAME(1) .EQ. 4HLEFT) JUMPS = JUMPS + 1 00
      END
      SUBROUTINE AWAY(*)
      RETURN 1
      END
      FUNCTION WEIGH(U, N)
      DIMENSION U(1)
      COMMON /TAB/ TAB(1) /START/ GRAV
      INTRINSIC SIN
      WEIGH = U(3)*TAB(N) + APPLY(SIN, GRAV)
      DO 10 I = 1, N
   10 WEIGH = WEIGH + U(I)*TAB(I)
      END
      FUNCTION NEXT(K)
      NEXT = 1
      IF (IABS(K)*1500000000 .LT. 0) NEXT = -1
      END
      FUNCTION APPLY(FN, X)
      APPLY = FN(X)
      END
"""


@pytest.fixture(scope="module")
def deck(load):
    return load(DECK)


def test_the_users_procedure_wins_over_a_later_intrinsic(deck):
    assert deck.own(4.0) == 4000 + 6 + 0.25 + 23


def test_type_statements(deck, capfd):
    assert deck.talk(1.5) == 1.5
    assert capfd.readouterr().out.split() == ["X=", "1.5", "DONE"]


def test_old_jumps_and_holleriths(deck):
    assert [deck.jumps(x) for x in (-2.0, -1.0, 0.0, 1.0)] == [113, 103, 103, 113]


def test_arrays_of_one_element_and_data_in_the_main_program(deck):
    deck.tab.tab = [1, 2, 3, 4]
    assert deck.weigh([1, 10, 100, 1000], 4) == pytest.approx(4721 + math.sin(9.81), rel=1e-15)


def test_integers_wrap_round(deck):
    assert deck.next(2) == -1


def test_the_drivers_plotting_may_look_like_a_role(deck):
    with pytest.raises(FortranError, match="PLOT"):
        deck["frame"]


def test_added_declarations_keep_the_line_numbers(load):
    row = DECK.split("\n").index("      CALL SECOND(T)") + 1
    with pytest.raises(FortranError, match=rf"user\.f:{row}:"):
        load(DECK.replace("CALL SECOND(T)", "CALL SECOND(T"))


def test_an_intrinsic_that_may_be_meant_is_not_guessed(load):
    text = "function v(x)\n v = gamma(x)\nend\nfunction gamma(x)\n gamma = x\nend\n"
    with pytest.raises(FortranError, match="V calls GAMMA, which is both defined in your files and an intrinsic"):
        load(text, "user.f90")


def test_locals_stay_static_beside_an_allocatable(load):
    lib = load("""\
      FUNCTION KOUNT()
      N = N + NEW(2)
      KOUNT = N
      END
      FUNCTION NEW(N)
      REAL, ALLOCATABLE :: A(:)
      ALLOCATE (A(N))
      NEW = SIZE(A)
      END
""")
    assert [lib.kount(), lib.kount()] == [2, 4]


def test_a_single_precision_library_is_refused(load, tmp_path):
    (tmp_path / "s.f").write_text("      SUBROUTINE STWICE(A)\n      A = 2*A\n      END\n")
    find_compiler().run(["-c", "-fPIC", "s.f"], tmp_path)
    with pytest.raises(FortranError, match="V calls STWICE from a compiled library, with X in single precision"):
        load("      FUNCTION V(X)\n      CALL STWICE(X)\n      V = X\n      END\n", flags=[tmp_path / "s.o"])


SHARING = """\
      SUBROUTINE COFX(X, A, B, C)
      COMMON /P/ ALPHA, NOUT /LAST/ SPEED
      SQUARE(Z) = Z*Z
      IF (X .LT. -1.) WRITE (NOUT, *) X
      A = TWICE(ALPHA) + SQUARE(ALPHA) + 1
      B = 0
      C = 0
      SPEED = X
      END
      SUBROUTINE COFY(Y, D, E, F)
      COMMON /LAST/ SPEED
      D = 1 + SPEED
      E = 0
      F = 0
      END
      SUBROUTINE SETUP(A, B, C, D)
      COMMON /P/ ALPHA, NOUT
      ALPHA = A
      NOUT = 6
      END
      FUNCTION TWICE(A)
      TWICE = 2*A
      END
      SUBROUTINE PDEIV(NPTS, NPDE, T, X, Y, U)
      DIMENSION U(2000,2)
      U(1,2) = 1
      END
"""


def poisson(cofx, cofy):
    p2.sepeli(0, 2, 0, 1, 8, 1, None, 0, None, 0, 0, 1, 8, 1, None, 0, None, 0,
              cofx, cofy, np.ones((9, 9)), np.zeros((9, 9)), 9, None)  # fmt: skip


def test_unset_common_is_seen_through_calls_and_uncalled_setups(load):
    with pytest.warns(SolverWarning, match="COFX reads ALPHA, NOUT in COMMON /P/, which nothing has set"):
        poisson(load(SHARING).cofx, lambda y: (1.0, 0.0, 0.0))


def test_a_value_handed_from_one_routine_to_another_is_reported(load):
    lib = load(SHARING)
    lib.setup(1, 0, 0, 0)
    with pytest.warns(SolverWarning, match="COFY reads SPEED in COMMON /LAST/, which COFX sets") as caught:
        poisson(lib.cofx, lib.cofy)
    assert len(caught) == 1


def test_a_constant_leading_dimension_cannot_follow_npts(load):
    with pytest.raises(InputError, match="leading dimension 2000, where it must be NPTS"):
        bind("pdeiv", load(SHARING).pdeiv, ROLES["d03raf.pdeiv"], {"npde": 2})


def test_an_unset_module_variable_is_reported(load):
    text = """\
module settings
  real :: alpha, beta = 2
end
subroutine setup
  use settings
  alpha = 1
end
function total()
  use settings
  total = alpha + beta
end
"""
    with pytest.warns(SolverWarning, match="TOTAL reads ALPHA of MODULE SETTINGS") as caught:
        load(text, "user.f90").total()
    lib = load(text, "user.f90")
    lib.setup()
    assert (len(caught), lib.total()) == (1, 3)


def test_a_layout_that_promotion_breaks_is_refused_in_a_setup_routine_too(load):
    # The clash of REAL with REAL*8 at H must not hide it.
    text = """\
      SUBROUTINE COFX(X, A, B, C)
      REAL*8 H
      COMMON /B/ R(2), N
      A = N + H(X)
      END
      FUNCTION H(X)
      H = X
      END
      SUBROUTINE SETUP
      COMMON /B/ IPAD(2), N
      N = 1
      END
"""
    with pytest.raises(FortranError, match="COMMON /B/ is declared with different types in COFX and SETUP"):
        load(text)


def test_a_kind_that_promotion_misses_is_refused(load):
    text = "function v(x)\n integer, parameter :: wp = selected_real_kind(6)\n real(wp) :: v, x\n v = {}\nend\n"
    assert load(text.format("x + 0.1_wp"), "user.f90").v(0.2) == 0.2 + 0.1
    with pytest.raises(FortranError, match="V makes a 4-byte value"):
        load(text.format("real(x, wp)"), "user.f90")


def test_data_for_one_block_in_two_units(load):
    unit = "      FUNCTION {0}()\n      COMMON /A/ P, Q\n      DATA {1} /1./\n      {0} = P + Q\n      END\n"
    with pytest.raises(FortranError, match="and . both have DATA for COMMON /A/"):
        load(unit.format("V", "P") + unit.format("W", "Q"))
    lib = load(unit.format("V", "P") + unit.format("W", "P"))  # as an INCLUDE gives it
    assert lib.a.p == 1


def test_a_dec_parameter_that_would_change_its_type_is_refused(load):
    with pytest.raises(FortranError, match=r"user\.f:2: without brackets, PARAMETER gave KAPPA"):
        load("      FUNCTION V()\n      PARAMETER N = 2, KAPPA = 0.4\n      V = KAPPA\n      END\n")


@pytest.mark.parametrize(
    "body",
    [
        "DIMENSION W(2); W(1) = X; CALL SHIFT(W, W); A = W(2) - X",
        "COMMON /B/ W(1), Z; Z = 0; W(INT(X)) = 5; A = Z",
    ],
)
def test_one_place_under_two_names(load, body):
    lib = load(
        f"      SUBROUTINE COFX(X, A, B, C)\n      {body}\n      END\n"
        "      SUBROUTINE SHIFT(A, B)\n      DIMENSION A(2), B(2)\n      T = A(1); B(1) = 5; B(2) = A(1) + T\n      END"
    )
    a = np.zeros(1)
    lib.cofx(2, a, 0, 0)
    assert a[0] == 5
