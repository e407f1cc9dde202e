"""The ten user routines of HYPACK (Gary 1978, section 4)."""

from .._routines.signature import Arg, Signature, T, X, Y, count

DERIVATIVES = ("wx", "wy", "wxx", "wxy", "wyy", "wx4", "wy4")

_NV = count("nv")
_NSIDE = count("nside")
_W = Arg("w", shape=("nv",))
_LOCAL_STATE = (T, X, Y, _NV, _W, *(Arg(name, shape=("nv",)) for name in DERIVATIVES))


def _marching(name: str) -> Arg:
    """An output of NV entries, of which only the NVU for the marching variables need be set."""
    return Arg(name, "out", shape=("nv",), written="nvu")


def _results(*names: str) -> tuple[Arg, ...]:
    return tuple(Arg(name, "result") for name in names)


UINIT = Signature("uinit", (T, X, Y, _NV, _marching("u")))
F = Signature("f", (T, X, Y, _NV, _W, _marching("fm")))
G = Signature("g", (T, X, Y, _NV, _W, _marching("gm")))
HU = Signature("hu", (*_LOCAL_STATE, _marching("hum")))
HP = Signature("hp", (*_LOCAL_STATE, *_results("hpm")))
GBDY = Signature("gbdy", (T, X, Y, _NSIDE, count("m"), *_results("gbdy")), function=True)
ABDY = Signature("abdy", (T, X, Y, _NSIDE, count("m"), *_results("abdy")), function=True)
UTBDY = Signature("utbdy", (T, X, Y, _NSIDE, _NV, _W, Arg("ut", "inout", shape=("nv",))))
PCOFX = Signature("pcofx", (X, *_results("a", "b", "c")))
PCOFY = Signature("pcofy", (Y, *_results("d", "e", "f")))

SIGNATURES = (UINIT, F, G, HU, HP, GBDY, ABDY, UTBDY, PCOFX, PCOFY)


def sizes(nv: int, nvp: int) -> dict[str, int]:
    """The sizes to bind the routines with."""
    return {"nv": nv, "nvu": nv - nvp}
