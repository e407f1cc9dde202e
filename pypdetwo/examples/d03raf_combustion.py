"""Example 1 of the D03RAF manual: a mixture ignites at the origin, and a reaction front runs outwards.

u_t = 0.1 (u_xx + u_yy) + D (2 - u) exp(-20 / u) on the unit square, with u = 1 at first. The left and lower sides
are insulated and the others are kept at 1. Run it with ``python -m pypdetwo.examples.d03raf_combustion``.
"""

import math

import numpy as np

from .._checks import FloatArray
from .d03raf_driver import IntArray, Setup, print_results

ALPHA, DELTA, REACTION, DIFFUSION = 1.0, 20.0, 5.0, 0.1
DAMKOHLER = REACTION * math.exp(DELTA) / (ALPHA * DELTA)


def pdedef(
    npts: int, npde: int, t: float, x: FloatArray, y: FloatArray, u: FloatArray, ut: FloatArray,
    ux: FloatArray, uy: FloatArray, uxx: FloatArray, uxy: FloatArray, uyy: FloatArray, res: FloatArray,
) -> None:  # fmt: skip
    res[:] = ut - DIFFUSION * (uxx + uyy) - DAMKOHLER * (1 + ALPHA - u) * np.exp(-DELTA / u)


def bndary(
    npts: int, npde: int, t: float, x: FloatArray, y: FloatArray, u: FloatArray, ut: FloatArray,
    ux: FloatArray, uy: FloatArray, nbpts: int, lbnd: IntArray, res: FloatArray,
) -> None:  # fmt: skip
    j = np.subtract(lbnd, 1, dtype=np.intp)
    xj = x[j]
    lower = (y[j] == 0) & (xj != 1)  # a corner goes with the left or the right side
    res[:, 0][j] = np.where(xj == 0, ux[:, 0][j], np.where(lower, uy[:, 0][j], u[:, 0][j] - 1))


def pdeiv(npts: int, npde: int, t: float, x: FloatArray, y: FloatArray, u: FloatArray) -> None:
    u[:] = 1.0


SETUP = Setup(
    pdedef, bndary, pdeiv, touts=(0.24, 0.25), dt=(1e-3, 0, 0), nx=21, ny=21, tols=0.5, tolt=0.01, maxpts=2000
)

if __name__ == "__main__":
    print_results(SETUP, stride=4)
