"""Example 2 of the D03RAF manual: prey, and a predator so quick that its equation has no time derivative.

No animal crosses the sides of the unit square. Run it with ``python -m pypdetwo.examples.d03raf_food_web``.
"""

import numpy as np

from .._checks import FloatArray
from .d03raf_driver import IntArray, Setup, print_results

ALPHA, BETA = 50.0, 300.0


def growth(x: FloatArray, y: FloatArray) -> FloatArray:
    """The manual's b1, which is also -b2."""
    return 1 + ALPHA * x * y + BETA * np.sin(4 * np.pi * x) * np.sin(4 * np.pi * y)


def pdedef(
    npts: int, npde: int, t: float, x: FloatArray, y: FloatArray, u: FloatArray, ut: FloatArray,
    ux: FloatArray, uy: FloatArray, uxx: FloatArray, uxy: FloatArray, uyy: FloatArray, res: FloatArray,
) -> None:  # fmt: skip
    b, prey, predator, laplacian = growth(x, y), u[:, 0], u[:, 1], uxx + uyy
    res[:, 0] = ut[:, 0] - laplacian[:, 0] - prey * (b - prey - 0.5e-6 * predator)
    res[:, 1] = -0.05 * laplacian[:, 1] - predator * (1e4 * prey - b - predator)


def bndary(
    npts: int, npde: int, t: float, x: FloatArray, y: FloatArray, u: FloatArray, ut: FloatArray,
    ux: FloatArray, uy: FloatArray, nbpts: int, lbnd: IntArray, res: FloatArray,
) -> None:  # fmt: skip
    j = np.subtract(lbnd, 1, dtype=np.intp)
    upright = (x[j] == 0) | (x[j] == 1)
    for k in range(npde):
        res[:, k][j] = np.where(upright, ux[:, k][j], uy[:, k][j])


def pdeiv(npts: int, npde: int, t: float, x: FloatArray, y: FloatArray, u: FloatArray) -> None:
    u[:, 0] = 10 + (16 * x * (1 - x) * y * (1 - y)) ** 2
    u[:, 1] = 1e4 * u[:, 0] - growth(x, y)


SETUP = Setup(
    pdedef,
    bndary,
    pdeiv,
    touts=(0.01, 0.025),
    dt=(5e-4, 1e-6, 0),
    nx=11,
    ny=11,
    tols=0.075,
    tolt=0.1,
    maxpts=8000,
    opti=(4, 0, 0, 0),
    umax=(250.0, 1.5e6),
)

if __name__ == "__main__":
    print_results(SETUP, stride=2)
