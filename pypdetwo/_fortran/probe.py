"""A known file, to prove that a compiler's parse tree means what `survey` takes it to mean.

gfortran does not promise to keep that form. Every check of precision, roles and COMMON rests on it, and would
pass in silence if it found nothing.
"""

import functools
import shlex

from . import cache
from .compiler import DIALECT, PROMOTION, SURVEY, Compiler
from .errors import FortranError
from .storage import members
from .survey import read_dump, shadowed

PROBE = """\
subroutine probe(a, n, b, c, ext)
  implicit double precision (d)
  real*4 a(n, 0:2)
  logical on
  character*3 tag
  external ext
  common /block/ k, d(2), on, tag, z
  equivalence (p, q)
  data z /1./
  a(1, 1) = exp(b) + d(k) + inner(b + 1, c)
  call outer(p, ext, 7, n + 1, 1., 0.)
  write (6, *) tag
  read (5, *) on
end
function gamma(x)
  gamma = x
  entry other(x)
  other = x
end
module outside
  real :: kept
contains
  subroutine inside
  end subroutine
end
subroutine user
  use outside
  print *, kept
end
"""

_EXPECTED = {
    "procedures": ["__outside_MOD_inside", "gamma_", "other_", "probe_", "user_"],
    "arguments": [("a", "REAL*8"), ("n", "INTEGER*4"), ("b", "REAL*8"), ("c", "REAL*8"), ("ext", "UNKNOWN*0")],
    "bounds": ("EXPLICIT", (("1", "probe:n"), ("0", "2"))),
    "COMMON": [("k", 0, 4), ("d", 8, 24), ("on", 24, 28), ("tag", 28, 31), ("z", 32, 40)],
    "DATA": ["z"],
    "EQUIVALENCE": [["p", "q"]],
    "uses": ["a", "b", "c", "d", "ext", "k", "n", "on", "p", "q", "tag"],
    "assignments": ["a", "on"],
    "calls": [("inner", 1, "c"), ("outer", 0, "p"), ("outer", 1, "ext")],
    "integer arguments": [("outer", 2), ("outer", 3)],
    "modules": ["outside"],
    "intrinsics": {"gamma"},
}


@functools.cache
def check_parse_tree(compiler: Compiler) -> None:
    """Refuse a compiler whose tree we would misread."""
    with cache.scratch() as folder:
        (folder / "probe.f90").write_text(PROBE, encoding="utf-8")
        done = compiler.run([*DIALECT, *SURVEY, *PROMOTION, "-Wintrinsic-shadow", "probe.f90"], folder)
    name = shlex.join(compiler.command)
    if done.returncode:
        raise FortranError(f"{name} fails on a file that is known to be good:\n{done.stderr.strip()}")
    if wrong := _misread(done.stdout, done.stderr):
        raise FortranError(
            f"pypdetwo cannot read the parse tree of {name} ({compiler.identity}): it finds the wrong "
            f"{', '.join(wrong)}, and so could not check your routines. Set FC to another release; "
            "gfortran 11 and 12 are known to work"
        )


def _misread(dump: str, warnings: str) -> list[str]:
    """The kinds of fact that come out wrong, given what the compiler printed for `PROBE`."""
    scopes = read_dump(dump)
    try:
        (probe,), (user,) = ([scope for scope in scopes if scope.name == name] for name in ("probe", "user"))
        symbols = probe.symbols
        found = {
            "procedures": sorted(str(scope.linker_name(entry)) for scope in scopes for entry in scope.entries),
            "arguments": [(name, symbols[name].declared) for name in symbols["probe"].formals],
            "bounds": (symbols["a"].array, symbols["a"].bounds),
            "COMMON": [(member.symbol.name, member.start, member.end) for member in members([probe])],
            "DATA": [name for name, symbol in symbols.items() if "DATA" in symbol.attributes],
            "EQUIVALENCE": probe.equivalences,
            "uses": sorted(symbol.name for symbol in probe.touched),
            "assignments": sorted(symbol.name for symbol in probe.changes),
            "calls": [(callee, place, symbol.name) for callee, place, symbol in probe.passes],
            "integer arguments": list(probe.integers_passed()),
            "modules": [symbol.module for symbol in user.touched],
            "intrinsics": shadowed(warnings),
        }
    except (KeyError, ValueError, ZeroDivisionError):
        return ["declarations"]
    return [fact for fact, expected in _EXPECTED.items() if found[fact] != expected]
