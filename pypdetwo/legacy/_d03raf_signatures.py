"""The argument lists of D03RAF's user routines (section 5 of its manual). Each call covers one whole grid."""

from .._routines.signature import Arg, Signature, T, count


def _fields(*names: str) -> tuple[Arg, ...]:
    return tuple(Arg(name, shape=("npts", "npde"), shared=True) for name in names)


_GRID = (count("npts"), count("npde"), T, *(Arg(name, shape=("npts",), shared=True) for name in "xy"))

# PDEDEF and BNDARY each owe only some rows of RES, so the kernel checks those itself.
_RES = Arg("res", "inout", shape=("npts", "npde"), shared=True)

PDEDEF = Signature("pdedef", (*_GRID, *_fields("u", "ut", "ux", "uy", "uxx", "uxy", "uyy"), _RES))

BNDARY = Signature(
    "bndary",
    (
        *_GRID,
        *_fields("u", "ut", "ux", "uy"),
        count("nbpts"),
        Arg("lbnd", kind="int", shape=("nbpts",), shared=True),
        _RES,
    ),
)

PDEIV = Signature("pdeiv", (*_GRID, Arg("u", "out", shape=("npts", "npde"), shared=True)))

MONITR = Signature(
    "monitr",
    (
        count("npde"),
        T,
        Arg("dt", shared=True),
        Arg("dtnew", shared=True),
        Arg("tlast", kind="logical", shared=True),
        count("nlev"),
        Arg("ngpts", kind="int", shape=("nlev",), shared=True),
        Arg("xpts", shape=("points",), shared=True),
        Arg("ypts", shape=("points",), shared=True),
        Arg("lsol", kind="int", shape=("nlev",), shared=True),
        Arg("sol", shape=("values",), shared=True),
        Arg("ierr", "result", kind="int", shared=True, optional=True),
        Arg("points", "hidden", kind="int", shared=True),
        Arg("values", "hidden", kind="int", shared=True),
    ),
)

SIGNATURES = (PDEDEF, BNDARY, PDEIV, MONITR)
