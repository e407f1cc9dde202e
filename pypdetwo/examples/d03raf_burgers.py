"""An oblique Burgers front with an exact solution, for D03RAF.

u_t + u (0.8 u_x + 0.6 u_y) = nu (u_xx + u_yy) on the unit square. The front is about 4 nu wide. Run it with
``python -m pypdetwo.examples.d03raf_burgers``.
"""

import numpy as np

from .._checks import FloatArray
from .d03raf_driver import IntArray, Setup, run


def exact(t: float, x: FloatArray, y: FloatArray, nu: float) -> FloatArray:
    return 0.5 - 0.5 * np.tanh((0.8 * x + 0.6 * y - 0.25 - t / 2) / (4 * nu))


def setup(nu: float = 0.01) -> Setup:
    """The initial and the boundary values are those of `exact`."""

    def pdedef(
        npts: int, npde: int, t: float, x: FloatArray, y: FloatArray, u: FloatArray, ut: FloatArray,
        ux: FloatArray, uy: FloatArray, uxx: FloatArray, uxy: FloatArray, uyy: FloatArray, res: FloatArray,
    ) -> None:  # fmt: skip
        res[:] = ut + u * (0.8 * ux + 0.6 * uy) - nu * (uxx + uyy)

    def bndary(
        npts: int, npde: int, t: float, x: FloatArray, y: FloatArray, u: FloatArray, ut: FloatArray,
        ux: FloatArray, uy: FloatArray, nbpts: int, lbnd: IntArray, res: FloatArray,
    ) -> None:  # fmt: skip
        j = lbnd - 1
        res[j, 0] = u[j, 0] - exact(t, x[j], y[j], nu)

    def pdeiv(npts: int, npde: int, t: float, x: FloatArray, y: FloatArray, u: FloatArray) -> None:
        u[:, 0] = exact(t, x, y, nu)

    return Setup(
        pdedef, bndary, pdeiv, touts=(0.5, 1.0), dt=(0.005, 0, 0), nx=11, ny=11, tols=0.1, tolt=0.1,
        maxpts=20000, opti=(5, 0, 0, 0),
    )  # fmt: skip


if __name__ == "__main__":
    for output in run(setup()):
        for number, (x, y, u) in enumerate(output.levels, 1):
            error = np.abs(u[:, 0] - exact(output.t, x, y, 0.01)).max()
            print(f"t = {output.t}, level {number}: {x.size} points, error {error:.2e}")
