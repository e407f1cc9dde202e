"""Every part that a user routine can play, under a name such as ``"pdetwo.dh"``."""

from ..legacy import (
    _d03raf_signatures,
    _hypack_signatures,
    _pdetwo_signatures,
    _sepeli_signatures,
    _splitting_signatures,
)

_PACKAGES = {
    "pdetwo": _pdetwo_signatures,
    "hypack": _hypack_signatures,
    "sepeli": _sepeli_signatures,
    "splitting": _splitting_signatures,
    "d03raf": _d03raf_signatures,
}
ROLES = {
    f"{package}.{signature.role}": signature for package, module in _PACKAGES.items() for signature in module.SIGNATURES
}
LATER_NAMES = {"diffh": "dh", "diffv": "dv"}  # those of the 1981 program

# What main programs call. It is ours to supply, from Python.
SOLVERS = frozenset(
    ["driveb", "drivep", "pdetwo", "psetm", "rkfpde", "getw", "sepeli", "sepx4", "d03raf", "d03rae", "vlugr2"]
)
SUPPLIED = frozenset(["x01aaf", "x02ajf"])  # by support.c
