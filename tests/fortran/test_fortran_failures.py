"""Nothing that a routine does to stop ends the interpreter."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from pypdetwo import FortranError, compile_fortran

pytestmark = pytest.mark.usefixtures("gfortran")

SOURCE = """\
      FUNCTION TRY(K)
      CHARACTER*8 TEXT
      TRY = 1
      TEXT = 'ABC'
      IF (K .EQ. 1) STOP
      IF (K .EQ. 2) STOP 12
      IF (K .EQ. 3) STOP 'NEGATIVE %s DEPTH'
      IF (K .EQ. 4) ERROR STOP 'BAD'
      IF (K .EQ. 5) CALL EXIT(3)
      IF (K .EQ. 6) CALL ABORT
      IF (K .EQ. 7) PAUSE
      IF (K .EQ. 8) READ (TEXT, *) TRY
      IF (K .EQ. 9) OPEN (8, FILE='ABSENT.DAT', STATUS='OLD')
      IF (K .EQ. 10) WRITE (6, '(I3)') TEXT
      IF (K .EQ. 11) WRITE (6, *) HALT(K)
      IF (K .EQ. 12) WRITE (6, *) TALK(K)
      IF (K .EQ. 13) TRY = 100/(K*K - 169)
      IF (K .EQ. 14) READ (TEXT, *, ERR=20) TEXT, TRY
      IF (K .EQ. 15) READ (TEXT, *, ERR=20) TRY
      IF (K .EQ. 16) READ (TEXT, *, END=20) TEXT, TRY
      IF (K .EQ. 17) READ (TEXT, *, IOSTAT=IOS) TRY
      IF (K .EQ. 17 .AND. IOS .GT. 0) GO TO 20
      IF (K .EQ. 18) WRITE (6, '(5HHELLO, I3)') K
      RETURN
   20 TRY = 2
      END
      FUNCTION HALT(K)
      STOP 'IN A LIST'
      END
      FUNCTION TALK(K)
      WRITE (6, *) K
      TALK = K
      END
"""


@pytest.fixture(scope="module")
def lib(load):
    return load(SOURCE)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (1, "STOP$"),
        (2, "STOP 12"),
        (3, "STOP 'NEGATIVE %s DEPTH'"),
        (4, "ERROR STOP 'BAD'"),
        (5, r"CALL EXIT\(3\)"),
        (6, "CALL ABORT"),
        (7, "PAUSE"),
        (8, r"an I/O error at line 12 of .*user\.f: Bad real number"),
        (9, "an I/O error at line 13 .*ABSENT.DAT"),
        (10, "an I/O error at line 14 .*Expected INTEGER"),
        (11, "STOP 'IN A LIST'"),
        (12, "an I/O error at line 31 .*unit 6 is in use"),
        (14, "an I/O error at line 18 .*End of file"),
    ],
)
def test_a_failure_is_an_exception_and_the_library_goes_on(lib, capfd, case, message):
    for _ in range(2):
        with pytest.raises(FortranError, match=f"the Fortran routine try ended with {message}"):
            lib["try"](case)
    assert lib["try"](18) == 1
    assert capfd.readouterr().out.endswith("HELLO 18\n")


@pytest.mark.parametrize("case", [15, 16, 17])
def test_a_routines_own_error_handling_is_left_alone(lib, case):
    assert lib["try"](case) == 2


def test_integer_division_by_zero_and_other_peoples_signals(tmp_path):
    (tmp_path / "user.f").write_text(SOURCE)
    script = """if True:
        import os, signal, pypdetwo
        lib = pypdetwo.compile_fortran("user.f")
        for _ in range(2):
            try:
                print(lib["try"](13), flush=True)
            except pypdetwo.FortranError as error:
                print(error, flush=True)
        os.kill(os.getpid(), signal.SIGFPE)
    """
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False)
    traps = os.uname().machine == "x86_64"  # other processors give 0
    assert done.stdout.count("integer division by zero" if traps else "0.0") == 2
    assert done.returncode == -signal.SIGFPE


def test_an_assignment_to_a_constant_and_other_peoples_faults(tmp_path, monkeypatch):
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0:handle_segv=0")  # a sanitizer would take the last signal
    (tmp_path / "a.f").write_text("      FUNCTION V(X)\n      CALL SCALED(1., X)\n      V = X\n      END\n")
    (tmp_path / "b.f").write_text("      SUBROUTINE SCALED(A, B)\n      A = A*B\n      END\n")
    script = """if True:
        import os, signal, pypdetwo
        try:
            pypdetwo.compile_fortran("a.f", "b.f").v(2)
        except pypdetwo.FortranError as error:
            print(error, flush=True)
        os.kill(os.getpid(), signal.SIGSEGV)
    """
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "routine v ended with an invalid memory access" in done.stdout
    assert done.returncode == -signal.SIGSEGV


def test_bounds_checks(tmp_path):
    path = tmp_path / "100% user.f"
    path.write_text("      FUNCTION PICK(A, I)\n      DIMENSION A(3)\n      PICK = A(I)\n      END\n")
    lib = compile_fortran(path, flags=["-fcheck=bounds"])
    assert lib.pick(np.arange(3.0), 3) == 2
    with pytest.raises(FortranError, match=r"line 3 of file .*100% user\.f: Index '4' .* above upper bound of 3"):
        lib.pick(np.arange(3.0), 4)
