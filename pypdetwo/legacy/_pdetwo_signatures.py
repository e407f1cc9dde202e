"""The argument lists of PDETWO's user routines."""

from .._routines.signature import Arg, Signature, T, X, Y, count

_VECTOR = ("npde",)
_MATRIX = ("npde", "npde")
_POINT = (T, X, Y, Arg("u", shape=_VECTOR))
_NPDE = count("npde")

F = Signature(
    "f",
    (
        *_POINT,
        *(Arg(name, shape=_VECTOR) for name in ("ux", "uy")),
        *(Arg(name, shape=_MATRIX) for name in ("duxx", "duyy")),
        Arg("udot", "out", shape=_VECTOR),
        _NPDE,
    ),
)
DH, DV = (Signature(role, (*_POINT, Arg("dval", "out", shape=_MATRIX), _NPDE)) for role in ("dh", "dv"))
BNDRYH, BNDRYV = (
    Signature(f"bndry{side}", (*_POINT, *(Arg(letter + side, "out", shape=_VECTOR) for letter in "abc"), _NPDE))
    for side in "hv"
)
PDB = Signature(
    "pdb",
    (
        count("n"),
        T,
        Arg("u", shape=("n",), shared=True),
        Arg("pw", "inout", shape=("n0", "columns"), shared=True),
        count("n0"),
        count("ml"),
        count("mu"),
        Arg("columns", "hidden", "int", shared=True),
    ),
)
SWEEP_SIGNATURES = (F, DH, DV, BNDRYH, BNDRYV)
SIGNATURES = (*SWEEP_SIGNATURES, PDB)
