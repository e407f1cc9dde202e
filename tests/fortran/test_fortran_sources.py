"""Files as they survive: each variant must give the right value."""

import codecs
import re

import pytest

from pypdetwo import FortranError, InputError, compile_fortran

pytestmark = pytest.mark.usefixtures("gfortran")

PLAIN = """\
C     TEMPÉRATURE IN °C… IT'S /* NOT C \\
      FUNCTION VALUE(X)
      CHARACTER*70 WORDS
      DIMENSION C(2)
      DATA C /0.1, 3./
      WORDS = 'A
     1B'
      VALUE = 0.
      DO 10 I = 1, 2
         VALUE = VALUE*X
     1         + C(I)
   10 CONTINUE
      VALUE = VALUE + INDEX(WORDS, 'B')
      RETURN
      END
"""
RIGHT = 0.1 * 2 + 3 + 58  # the continued string takes in the blanks up to column 72


def numbered(field, text=PLAIN):
    return "".join(line.ljust(72) + field.format(10 * n) + "\n" for n, line in enumerate(text.split("\n")[:-1]))


def tabbed(text):
    return re.sub(r"(?m)^     1", "\t1", re.sub(r"(?m)^(   10| {5}) ", lambda m: m[1].strip() + "\t", text))


def entabbed(text):
    """As `unexpand -a` leaves it."""
    return "\n".join(
        "".join(re.sub(" {2,}$", "\t", line[at : at + 8]) for at in range(0, len(line), 8)) for line in text.split("\n")
    )


VARIANTS = {
    "plain": PLAIN,
    "lower case": PLAIN.lower(),
    "sequence numbers": numbered("{:08d}"),
    "deck names": numbered("VAL.{}".replace("{}", "{:04d}")),
    "ragged deck names": numbered("VAL.{}"),
    "right-set numbers": numbered("{:8d}"),
    "90 columns": numbered("VALUE  {:7d}"),
    "odd deck names": numbered("*V+{:05d}"),
    "no line ends": numbered("{:08d}", PLAIN.partition("\n")[2]).replace("\n", ""),
    "EBCDIC": PLAIN.partition("\n")[2].replace("\n", "\x85").encode("cp037"),
    "UTF-16, unmarked": PLAIN.encode("utf-16-be"),
    "one numbered line": PLAIN.replace("      VALUE = 0.", "      VALUE = 0.".ljust(72) + "00000010"),
    "one remark": PLAIN.replace("   10 CONTINUE", "   10 CONTINUE".ljust(72) + "FIX"),
    "tabs": tabbed(PLAIN),
    "tabs and numbers": tabbed(numbered("{:08d}")),
    "blanks made tabs": entabbed(numbered("VAL{:05d}")),
    "long statement": PLAIN.replace("VALUE*X", "VALUE".ljust(60) + "*X"),
    "long comment": PLAIN.replace("VALUE = 0.", "VALUE = 0. ! " + "A + " * 30),
    "debug line": PLAIN.replace("      RETURN", "D     VALUE = -1.\n      RETURN"),
    "DOS": PLAIN.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "DOS, numbered": numbered("{:08d}").replace("\n", "\r\n").encode("cp1252") + b"\x1a\x1a\0",
    "old Mac": PLAIN.replace("\n", "\r").encode("mac_roman"),
    "byte-order mark": codecs.BOM_UTF8 + PLAIN.encode(),
    "UTF-16": PLAIN.encode("utf-16"),
    "page break, no last newline": "\f\n" + PLAIN.rstrip(),
    "no-break spaces": PLAIN.replace("      ", "\xa0" * 6),
}
FREE = """\
! free form
function value(x)
  value = 0.1*x &
        + 61
end function
"""


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants(load, variant):
    assert load(VARIANTS[variant]).value(2.0) == RIGHT


@pytest.mark.parametrize(
    ("text", "name"),
    [
        *((PLAIN, name) for name in ("a.for", "A.FOR", "a.f77", "A.F", "fixed.f90", "-o a; $(b) 'c'.f", "deck")),
        *((FREE, name) for name in ("a.f90", "A.F90", "free.f")),
    ],
)
def test_names_and_forms(load, text, name):
    assert load(text, name).value(2.0) == pytest.approx(RIGHT, rel=1e-15)


def test_digits_past_column_72_are_not_guessed(load):
    text = "      FUNCTION VALUE()\n" + "      VALUE =".ljust(69) + "1.25\n      END\n"
    with pytest.raises(FortranError, match=r"user\.f:2: '5' stands after column 72.*line_length"):
        load(text)
    assert load(text, line_length=72).value() == 1.2
    assert load(text, line_length=132).value() == 1.25


def test_a_word_past_column_72_that_the_statement_needs(load):
    assert load("      FUNCTION VALUE(X)\n" + "      VALUE = 3. *".ljust(72) + "X\n      END\n").value(2.0) == 6


def test_a_long_statement_added_to_a_numbered_deck(load):
    text = re.sub(r"(?m)^ +VALUE = VALUE\*X.*", "VALUE = VALUE*X".rjust(74), numbered("{:08d}"))
    assert load(text).value(2.0) == RIGHT


def test_a_mark_that_could_be_code_is_not_guessed(load):
    text = "      FUNCTION VALUE(X)\n" + "      VALUE = X".ljust(72) + "*NEW\n      END\n"
    with pytest.raises(FortranError, match=r"user\.f:2: '\*NEW' stands after column 72"):
        load(text)


def test_a_remark_is_not_glued_to_a_name_in_a_file_with_long_lines(load):
    text = "      FUNCTION V(X)\n" + "      Y = X".ljust(72) + "FIX\n" + "V = Y*(X+1)\n".rjust(78) + "      END\n"
    assert load(text).v(2.0) == 6


def test_long_lines_of_one_width_are_not_a_deck(load):
    text = "      FUNCTION V(X)\n" + 4 * ("      V = X".ljust(76) + "+ 2*X*X\n") + "      END\n"
    assert load(text).v(2.0) == 10


def test_the_preprocessor_runs_if_the_file_has_directives(load):
    text = "      FUNCTION V()\n#ifdef BIG\n      V = BIG\n#else\n      V = 1\n#endif\n      END\n"
    assert (load(text).v(), load(text, flags=["-D", "BIG=7"]).v()) == (1, 7)


def test_several_files_and_includes(tmp_path):
    home, shared = tmp_path / "my code", tmp_path / "shared files"
    (home / "INC").mkdir(parents=True)
    shared.mkdir()
    (home / "a.f").write_text(
        numbered("A{:07d}", "      FUNCTION A()\n      INCLUDE 'inc\\size.inc'\n      A = N*B()\n      END\n")
    )
    (home / "INC" / "SIZE.INC").write_bytes(b"C \xe9\r\n\tinclude 'deep.h'\r\n      PARAMETER (N = 2*M)\r\n\x1a")
    (shared / "deep.h").write_text("      PARAMETER (M = 3)\n")
    (home / "b.f90").write_text("function b()\n use constants\n b = half\nend\n")
    (home / "c.f90").write_text("module constants\n real :: half = 0.5\nend module\n")
    files = [home / "a.f", str(home / "b.f90"), home / "c.f90"]
    assert compile_fortran(*files, flags=["-I", shared]).a() == 3
    (shared / "deep.h").write_text("      PARAMETER (M = 4)\n")
    assert compile_fortran(files, files[0], flags=[f"-I{shared}"]).a() == 4
    assert sorted(path.name for path in home.iterdir()) == ["INC", "a.f", "b.f90", "c.f90"]
    with pytest.raises(FortranError, match=r"SIZE\.INC:2: the included file 'deep\.h' is not in"):
        compile_fortran(files)
    (shared / "deep.h").write_text("\n      PARAMETER (M = )\n")
    with pytest.raises(FortranError, match=re.escape(f"{shared / 'deep.h'}:2:")):
        compile_fortran(files, flags=["-I", shared])
    (shared / "deep.h").write_text("      INCLUDE 'deep.h'\n")
    with pytest.raises(FortranError, match="includes itself"):
        compile_fortran(files, flags=["-I", shared])


def test_a_compile_error_has_the_users_file_and_line(load):
    with pytest.raises(FortranError, match=r"(?s)/MY PROG\.FOR:13:\d+.*VALUE \+ \* .*Error") as caught:
        load(numbered("{:08d}", PLAIN.replace("+ INDEX", "+ * INDEX")).replace("\n", "\r\n"), "MY PROG.FOR")
    assert "pypdetwo-source" not in str(caught.value)


def test_a_routine_in_two_files(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.f").write_text(PLAIN)
    with pytest.raises(FortranError, match=r"VALUE is defined in both .*a\.f and .*b\.f"):
        compile_fortran(tmp_path / "a.f", tmp_path / "b.f")


def test_bad_arguments(load, tmp_path):
    with pytest.raises(FileNotFoundError, match="absent.f"):
        compile_fortran(tmp_path / "absent.f")
    with pytest.raises(FortranError, match="holds no SUBROUTINE"):
        load("")
    with pytest.raises(FortranError, match="binary file"):
        load(bytes(range(256)))
    for paths, message in [((), "at least one"), ((3,), "path = 3"), ((PLAIN,), "not its text")]:
        with pytest.raises(InputError, match=message):
            compile_fortran(*paths)
    for flags in (3, [3], ["-fno-underscoring"], "-g -freal-8-real-4", ["-ffixed-line-length-132"]):
        with pytest.raises(InputError, match="flags"):
            load(PLAIN, flags=flags)
    with pytest.raises(InputError, match="line_length = 7"):
        load(PLAIN, line_length=7)
