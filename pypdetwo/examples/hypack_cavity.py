"""The lid-driven cavity by `rkfpde`, beside Ghia, Ghia and Shin (J. Comput. Phys. 48, 1982).

    w_t = -p_y w_x + p_x w_y + (w_xx + w_yy) / Re,      p_xx + p_yy = -w,      p = 0 on the walls.

The velocity is (p_y, -p_x), and the lid y = 1 moves at speed 1. No-slip is a second condition on p, so HU lets the
vorticity on each wall relax to the value that stops the slip. That is meant for the steady state.
``python -m pypdetwo.examples.hypack_cavity`` prints the comparison.
"""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from .._checks import FloatArray
from .._reference import load
from .hypack import Case, Result, Routine, laplacian, minus_vorticity, unaltered, unit_mesh

STEADY_BY = {100: 25.0, 400: 50.0}


def cavity(re: int, n: int, norder: int = 2) -> Case:
    """The flow from rest on n x n points, for differences of the order `norder`."""
    h = 1 / (n - 1)
    # The wall vorticity is -curvature p_nn - reach slip / h: Thom's formula, or its like at fourth order.
    curvature, reach = (0.0, 2.0) if norder == 1 else (1.0, 11 / 3)

    def uinit(t: float, x: Any, y: Any, nv: int, u: Any) -> None:
        u[0] = 0.0

    def gbdy(t: float, x: Any, y: Any, nside: int, m: int) -> float:
        return 0.0

    def hu(
        t: float, x: Any, y: Any, nv: int, w: Any, wx: Any, wy: Any, wxx: Any, wxy: Any, wyy: Any, wx4: Any,
        wy4: Any, hum: Any,
    ) -> None:  # fmt: skip
        # Each of these is 1 on its wall and 0 elsewhere, for one point or for many.
        left, right, bottom, lid = 1.0 * (x == 0), 1.0 * (x == 1), 1.0 * (y == 0), 1.0 * (y == 1)
        upright, level = left + right, bottom + lid
        slip = (left - right) * wx[1] + bottom * wy[1] + lid * (1 - wy[1])
        wanted = -curvature * (upright * wxx[1] + level * wyy[1]) - reach * slip / h
        on_wall = 2 * (wanted - w[0]) / (re * h * h)
        inside = -wy[1] * wx[0] + wx[1] * wy[0] + (wxx[0] + wyy[0]) / re
        hum[0] = (1 - upright) * (1 - level) * inside + (upright + level == 1) * on_wall

    routines: dict[str, Routine] = dict(
        uinit=uinit, hu=hu, hp=minus_vorticity, gbdy=gbdy, utbdy=unaltered, pcofx=laplacian, pcofy=laplacian
    )
    return Case(unit_mesh(n), unit_mesh(n), [[6, 6, 6, 6], [4, 4, 4, 4]], STEADY_BY[re], routines)


def steady_flow(re: int, n: int, norder: int = 2, **options: Any) -> Result:
    """The vorticity and the stream function at the steady state. `options` go to `Case.run`."""
    return cavity(re, n, norder).run(norder, 1e-5, iswdr=("wx", "wy", "wxx", "wyy"), ispdr=(), **options)


def _slope(p: FloatArray, ends: tuple[float, float], norder: int) -> CubicSpline:
    """dp/dz along a line: the scheme's own differences, the walls' values at the ends, and a spline between."""
    h = 1 / (p.size - 1)
    slope = np.gradient(p, h)
    if norder == 2:
        slope[2:-2] = (p[:-4] - 8 * p[1:-3] + 8 * p[3:-1] - p[4:]) / (12 * h)
        closure = np.array([-2, -3, 6, -1]) / (6 * h)
        slope[1], slope[-2] = closure @ p[:4], -closure @ p[:-5:-1]
    slope[[0, -1]] = ends
    return CubicSpline(unit_mesh(p.size), slope)


def centrelines(p: FloatArray, x: FloatArray, y: FloatArray, norder: int = 2) -> tuple[FloatArray, FloatArray]:
    """u at the heights `y` on the vertical centreline, and v at `x` on the horizontal one. n must be odd."""
    middle = len(p) // 2
    return _slope(p[middle], (0, 1), norder)(y), -_slope(p[:, middle], (0, 0), norder)(x)


def main(n: int = 65) -> None:
    """Print Ghia's centreline velocities beside ours."""
    ghia = load("hypack/ghia1982.json")
    for re in STEADY_BY:
        result = steady_flow(re, n)
        u, v = centrelines(result.w[1], ghia["x"], ghia["y"])
        print(f"\nRe = {re}, {n} x {n} points, {result.steps} steps; least p = {result.w[1].min():.5f}")
        print("".join(f"{title:>10}" for title in ("y", "u, Ghia", "u", "x", "v, Ghia", "v")))
        for row in np.transpose(
            [ghia["y"], ghia["u_at_x_half"][str(re)], u, ghia["x"], ghia["v_at_y_half"][str(re)], v]
        ):
            print("".join(f"{number:10.4f}" for number in row))
    print("\nGhia's v at x = 0.9063 for Re = 400 is a suspected misprint.")


if __name__ == "__main__":
    main()
