"""The user routine of `splitmethod`."""

from .._routines.signature import Arg, Signature, T

DERIVATIVE = Signature(
    "derivative",
    (
        Arg("r", kind="int", indexes="rows"),
        Arg("k", kind="int", indexes="columns"),
        T,
        Arg("y", shape=("rows", "columns"), shared=True),
        Arg("f", "result"),
        Arg("rows", "hidden", "int", shared=True),
        Arg("columns", "hidden", "int", shared=True),
    ),
    function=True,
)

SIGNATURES = (DERIVATIVE,)
