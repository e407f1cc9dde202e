"""COMMON blocks from Python."""

import copy
import gc
import pickle
from pathlib import Path

import numpy as np
import pytest

from pypdetwo import FortranError, InputError, SolverWarning

pytestmark = pytest.mark.usefixtures("gfortran")

SOURCE = """\
      COMMON /PARAM/ IFIRST, FIRST /MESH/ XM(5)
      FIRST = 2
      END
      BLOCK DATA
      COMMON /FIXED/ GRAV, ZERO
      DATA GRAV, ZERO /9.81, 0./
      END
      FUNCTION TOTAL()
      PARAMETER (N = 2)
      LOGICAL ON
      CHARACTER*3 TAG
      COMPLEX Z
      INTEGER*2 KS
      COMMON /PARAM/ K, ALPHA, ON, TAG, TABLE(0:N,2), KS, Z
      COMMON
     +   P, Q /FIXED/ GRAV, ZERO // R
      TOTAL = K + ALPHA + TABLE(2,1) + KS + AIMAG(Z) + Q + R + ZERO
      IF (ON .AND. TAG .EQ. 'GO') TOTAL = TOTAL + GRAV
      END
      SUBROUTINE COFX(X, A, B, C)
      COMMON /MESH/ XM(1) /SWAP/ V, W
      A = XM(1) + V
      END
      SUBROUTINE COFY(Y, D, E, F)
      COMMON /SWAP/ W, V
      D = V
      END
      SUBROUTINE SETUP
      COMMON /SWAP/ W, V
      W = 0
      END
"""


def filled(load):
    lib = load(SOURCE)
    block = lib.PARAM
    block.k, block.Alpha, block.on, block.tag, block.ks, block["Z"] = 1, 2, True, "GO", 4, 8j
    block.table[2, 0] = 16
    lib.blank_common.q, lib.blank_common.r = 32, 64
    return lib


def test_every_type_is_read_and_set(load):
    lib = filled(load)
    assert lib.total() == 127 + 9.81
    values = [lib.param[name] for name in ("k", "alpha", "on", "tag", "z", "first")]
    assert values == [1, 2.0, True, "GO", 8j, 2.0]
    assert [type(value) for value in values] == [int, float, bool, str, complex, float]
    assert lib.param.table.shape == (3, 2) and lib.mesh.xm.shape == (5,) and lib.fixed.grav == 9.81
    assert list(lib.blank_common) == ["p", "q", "r"]


def test_two_loads_do_not_share_and_views_outlive_the_library(load):
    first, second = filled(load), filled(load)
    second.param.alpha, second.fixed.grav = 3, 0
    assert (first.total(), second.total()) == (127 + 9.81, 128)
    table = first.param.table
    del first
    gc.collect()
    assert table[2, 0] == 16


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("k", 1.5, "must be integer"),
        ("k", 2**31, "cannot hold"),
        ("ks", 40000, "cannot hold"),
        ("alpha", "1", "must be real"),
        ("alpha", 1j, "must be real"),
        ("alpha", np.nan, "finite"),
        ("alpha", [1, 2], "shape"),
        ("on", 1, "True or False"),
        ("tag", "LONG", "too short"),
        ("table", np.zeros((2, 3)), r"shape \(3, 2\)"),
        ("table", [1, 2], r"shape \(3, 2\)"),
    ],
)
def test_a_bad_value_changes_nothing(load, name, value, message):
    lib = filled(load)
    with pytest.raises(InputError, match=message):
        lib.param[name] = value
    assert lib.total() == 127 + 9.81


def test_a_misspelt_name_is_refused(load):
    lib = load(SOURCE)
    with pytest.raises(AttributeError, match="/PARAM/ has no variable 'alfa'; it has .*alpha"):
        lib.param.alfa = 1
    with pytest.raises(AttributeError, match=r"use lib\.param\.alpha"):
        lib.alpha = 1


def test_one_name_for_two_places(load):
    lib = load(SOURCE)
    with pytest.raises(InputError, match="V of COFX and V of COFY differ"):
        lib.swap.v = 1
    lib.swap["COFY:v"] = 5
    assert (lib.swap["cofx:w"], lib.swap["cofx:v"]) == (5, 0)


def test_what_the_main_program_would_have_set_is_missed_once(load):
    lib = load(SOURCE)
    lib.setup()
    with pytest.warns(SolverWarning, match=r"COFX reads XM in COMMON /MESH/.*lib\.mesh\.xm = ") as caught:
        lib.cofx(0, 0, 0, 0)
    assert len(caught) == 1
    lib.cofx(0, 0, 0, 0)
    lib.swap["cofy:v"] = 0
    lib.cofy(0, 0, 0, 0)


def sharing(first, second):
    return "".join(
        f"      SUBROUTINE {name}(X, A, B, C)\n      {declaration}\n      A = {used}\n      END\n"
        for name, (declaration, used) in zip(("COFX", "COFY"), (first, second), strict=True)
    )


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("COMMON /B/ R(2), N", "N"), ("COMMON /B/ IPAD(2), N", "N")),
        (("REAL*8 D; COMMON /B/ D, Y", "Y"), ("COMMON /B/ PAD(2), Y", "Y")),
        (("COMMON R, S", "S"), ("COMMON IPAD(2), N", "N")),
    ],
)
def test_a_layout_that_promotion_breaks_is_refused(load, first, second):
    with pytest.raises(FortranError, match="COMMON.* is declared with different types in COFX and COFY"):
        load(sharing(first, second))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("COMMON /B/ R, S, N", "N + S"), ("COMMON /B/ PAD(2), N", "N + PAD(2)")),
        (("COMMON /B/ R(4)", "R(1)"), ("COMMON /B/ N(4)", "N(1)")),
        (("REAL*8 R, S; COMMON /B/ R, S", "R + S"), ("COMMON /B/ R, S", "R + S")),
    ],
)
def test_a_layout_that_survives_is_loaded(load, first, second):
    assert "b" in load(sharing(first, second))


def test_an_equivalence_that_promotion_breaks_is_refused(load):
    with pytest.raises(FortranError, match=r"EQUIVALENCE \(R, I\) in COFX"):
        load(sharing(("DIMENSION R(2), I(2); EQUIVALENCE (R, I)", "I(2)"), ("", "X")))


def passing(argument, declaration="DIMENSION W(4)", body="W(4) = 2.; G = W(4)"):
    return (
        "      SUBROUTINE COFX(X, A, B, C)\n      DIMENSION IW(4), IROOM(8), RW(4)\n"
        f"      A = G({argument})\n      END\n"
        f"      FUNCTION G(W)\n      {declaration}\n      {body}\n      END\n"
    )


@pytest.mark.parametrize("argument", ["0", "-2", "N", "IW(2)", "2*N + 1"])
def test_an_integer_passed_for_a_real_is_refused(load, argument):
    with pytest.raises(FortranError, match="COFX passes an INTEGER as argument 1 of G, where W is a REAL"):
        load(passing(argument, "REAL W", "G = W + 2."))


def test_integer_work_space_that_promotion_outgrows_is_refused(load):
    with pytest.raises(FortranError, match="COFX passes an INTEGER"):
        load(passing("IW"))


@pytest.mark.parametrize(
    "call",
    [
        ("IROOM", "REAL*8 W(4)"),
        ("RW", "INTEGER W(4)"),
        ("0", "REAL W", "G = 2."),
        ("0.", "REAL W", "G = W + 2."),
        ("-0D0", "REAL W", "G = W + 2."),
        ("RW(1) + 0", "REAL W", "G = W + 2."),
        ("2*X + N", "REAL W", "G = W + 1."),
    ],
)
def test_arguments_that_still_fit_are_taken(load, call):
    a = np.zeros(1)
    load(passing(*call)).cofx(0.5, a, 0, 0)
    assert a[0] == 2


def test_pickles_and_copies(load):
    lib = filled(load)
    lib.swap["cofy:v"] = 0
    assert copy.deepcopy(lib.total) is lib.total
    total, cofy, twin = pickle.loads(pickle.dumps((lib.total, lib.cofy, lib)))
    twin.param.k = 2
    assert (lib.total(), total()) == (127 + 9.81, 128 + 9.81)
    cofy(0, 0, 0, 0)  # no warning: its zero was given


def test_a_pickle_of_format_1_opens():
    lib = pickle.loads((Path(__file__).parents[1] / "data" / "fortran_library_v1.pickle").read_bytes())
    assert lib.scaled(3.0) == 7.5
