"""Find gfortran and run it. No shell is involved."""

import os
import platform
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from .._checks import shown
from .._errors import InputError
from .errors import FortranError

OLDEST_VERSION = 8  # the first with libgfortran.so.5, whose entry points support.c stands in for

PROMOTION = ("-fdefault-real-8", "-fdefault-double-8", "-freal-4-real-8")
DIALECT = ("-std=legacy", "-fdec", "-fdollar-ok", "-fdiagnostics-color=never")
SURVEY = ("-fsyntax-only", "-fdump-fortran-original")

_INSTALL = (
    "Install gfortran (Debian, Ubuntu: apt install gfortran; Fedora: dnf install gcc-gfortran; "
    "macOS: brew install gcc; conda: conda install -c conda-forge gfortran), or set FC to its path"
)
_REFUSED = {
    r"-fno-underscoring|-fsecond-underscore|-ff2c|-m32|-fno-align-commons|-fvisibility=.*": (
        "it changes how routines and COMMON blocks are laid out or named"
    ),
    r"-fno-default-(real|double)-8|-fdefault-real-1\d|-freal-\d+-real-(?!8$)\d+": "every REAL must be a double",
    r"-f(fixed|free)-(form|line-length-.*)": "the form is found from the text; see line_length",
    r"-Ofast|-ffast-math|-funsafe-math-optimizations": "it hides NaN, and changes the arithmetic of the whole process",
    r"-[cSE]|-o|-fsyntax-only": "compile_fortran decides what is built",
}


@dataclass(frozen=True)
class Compiler:
    """A command, and its version and target."""

    command: tuple[str, ...]
    identity: str

    def run(self, arguments: Sequence[str], folder: Path | None = None) -> subprocess.CompletedProcess[str]:
        try:
            return subprocess.run(
                [*self.command, *arguments],
                cwd=folder,
                env={**os.environ, "LC_ALL": "C"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                check=False,
            )
        except OSError as error:
            raise FortranError(f"the compiler {self.command[0]} cannot be run: {error}. {_INSTALL}") from error


def find_compiler() -> Compiler:
    """The compiler that FC names, or else gfortran."""
    named = os.environ.get("FC", "").strip()
    try:
        words = [named] if shutil.which(named) else shlex.split(named) or ["gfortran"]
    except ValueError:
        words = [named]
    program = shutil.which(words[0])
    if program is None:
        problem = f"FC = {named!r} names no program" if named else "no gfortran is on the PATH"
        raise FortranError(f"compile_fortran needs a Fortran compiler, and {problem}. {_INSTALL}")
    command = (os.path.abspath(program), *words[1:])
    said = Compiler(command, "").run(["--version"]).stdout
    version = re.search(r"^GNU Fortran .*?\) (\d+)\..*", said, re.MULTILINE)
    if version is None or int(version[1]) < OLDEST_VERSION:
        raise FortranError(f"{shlex.join(command)} is not gfortran {OLDEST_VERSION} or later. {_INSTALL}")
    # Machines that share a home folder need not share a processor or a C library.
    return Compiler(command, f"{version[0]} {platform.machine()} {platform.libc_ver()}")


def check_flags(flags: Iterable[object] | str) -> list[str]:
    """The user's flags, each -I and -L joined to its folder, and paths made absolute."""
    try:
        given = shlex.split(flags) if isinstance(flags, str) else list(map(os.fspath, flags))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        given = None
    if given is None or not all(isinstance(flag, str) and flag and "\0" not in flag for flag in given):
        raise InputError(f"flags = {shown(flags)}; it must be a list of strings, such as ['-fcheck=bounds']")
    checked, words = [], iter(given)
    for flag in words:
        for pattern, reason in _REFUSED.items():
            if re.fullmatch(pattern, flag):
                raise InputError(f"flags holds {flag!r}, which cannot be used: {reason}")
        if flag[:2] in ("-I", "-L"):
            flag = flag[:2] + os.path.abspath(flag[2:] or next(words, "."))
        elif flag in ("-D", "-U", "-l"):
            flag += next(words, "")
        elif not flag.startswith("-") and os.path.isfile(flag):
            flag = os.path.abspath(flag)
        checked.append(flag)
    return checked
