"""The two user routines of SEPELI."""

from .._routines.signature import Arg, Signature, X, Y

COFX = Signature("cofx", (X, *(Arg(name, "result") for name in ("afun", "bfun", "cfun"))))
COFY = Signature("cofy", (Y, *(Arg(name, "result") for name in ("dfun", "efun", "ffun"))))

SIGNATURES = (COFX, COFY)
