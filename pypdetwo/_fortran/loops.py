"""Loops over a batch of points, compiled in one file with the routine so that it can be inlined.

A short routine costs less than the call of it and the test of its outputs. A loop takes the routine's arguments for
all points, then the number of points, the value that marks an output as unset, and a flag that it raises if any
output is not finite. Without such a loop, the kernel calls the routine once for each point.
"""

import sys
from collections.abc import Iterable

from .._routines.signature import Arg, Signature
from .program import Procedure
from .roles import ROLES

INLINING = ("-finline-functions", "--param=max-inline-insns-auto=200", "--param=large-function-growth=1000")

_COUNTS = ("npde", "nv")
_USUAL_COUNTS = (1, 2, 3)  # each gets a loop of its own, in which the count is a constant


def loop_name(procedure: Procedure, signature: Signature) -> str | None:
    """The name of the loop for a role, which tells its layout; None if the role has no such loop."""
    args = signature.args
    simple = all(
        arg.intent != "hidden" and (not arg.shape if arg.shared else arg.kind == "real") and {*arg.shape} <= {*_COUNTS}
        for arg in args
    )
    if not simple or signature.function or not any(arg.shape for arg in args):
        return None
    return f"pypdetwo_{''.join(map(_layout, args))}_{procedure.entry.name}"


def _layout(arg: Arg) -> str:
    if arg.shared:
        return "n" if arg.name in _COUNTS else arg.kind[0]
    return {"in": "", "inout": "b"}.get(arg.intent, "o") + str(len(arg.shape))


def loops(procedures: Iterable[Procedure]) -> str:
    """Source, valid in both forms, of a loop for each role that each procedure fits."""
    wanted = {
        name: (procedure, signature)
        for procedure in procedures
        for signature in ROLES.values()
        if procedure.linker_name == f"{procedure.entry.name}_"
        and "*" not in procedure.entry.formals
        and procedure.misfit(signature) is None
        and (name := loop_name(procedure, signature))
    }
    return "".join(f"\n      {line}" for name, pair in wanted.items() for line in _loop(name, *pair))


def _loop(name: str, procedure: Procedure, signature: Signature) -> list[str]:
    # A $ keeps our names apart from the routine's.
    dummies = {arg: "n$" if arg.name in _COUNTS else f"a${place}" for place, arg in enumerate(signature.args)}
    lines = [
        f"recursive subroutine {name}({', '.join(dummies.values())}, points$, unset$, suspect$)",  # so not static
        f"external {procedure.entry.name}",
        "integer(8) points$, p$",
        "integer(4) n$, suspect$",
        "real(8) unset$",
        "intrinsic abs, all",
    ]
    for arg, dummy in dummies.items():
        if dummy != "n$":
            extents = "" if arg.shared else f"({'n$, ' * len(arg.shape)}points$)"
            lines.append(f"{'real(8)' if arg.kind == 'real' else 'integer(4)'} {dummy}{extents}")
    lines.append("select case (n$)")
    for count in (*_USUAL_COUNTS, None):
        lines += [f"case ({count})" if count else "case default", "do p$ = 1, points$"]
        lines += [*_point(procedure, dummies, str(count or "n$")), "end do"]
    return [*lines, "end select", "end"]


def _point(procedure: Procedure, dummies: dict[Arg, str], count: str) -> list[str]:
    def entries(arg: Arg, index: str) -> str:
        return f"{dummies[arg]}({f'{index}, ' * len(arg.shape)}p$)"

    given = (count if dummy == "n$" else dummy if arg.shared else entries(arg, "1") for arg, dummy in dummies.items())
    outputs = {arg: entries(arg, f"1:{count}") for arg in dummies if arg.intent != "in"}
    return [
        *(f"{output} = unset$" for arg, output in outputs.items() if arg.intent != "inout"),
        f"call {procedure.entry.name}({', '.join(given)})",
        *(f"if (.not. {_all_finite(arg, output)}) suspect$ = 1" for arg, output in outputs.items()),
    ]


def _all_finite(arg: Arg, output: str) -> str:
    return f"{'all' if arg.shape else ''}(abs({output}) <= {sys.float_info.max!r}_8)"
