"""Problems with exact solutions for `rkfpde`: the example of HYPACK's manual, and three more.

Each function returns a `Case`. The routines are written so that they run plain, under ``@vectorized`` or under
``@jit``; `form` chooses. ``python -m pypdetwo.examples.hypack`` runs the manual's example.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import FloatArray
from .._routines import vectorized
from ..legacy.hypack import getw, rkfpde, rkfpde_work

Routine = Callable[..., Any]


class Result(NamedTuple):
    """The variables at the end, of shape (nv, nx, ny), and the number of steps."""

    w: FloatArray
    steps: int


@dataclass(frozen=True)
class Case:
    """A problem from t = 0 to `tout`. ``exact(t, x, y)`` gives a list of its variables, if they are known."""

    xpts: FloatArray
    ypts: FloatArray
    nbtyp: list[list[int]]
    tout: float
    routines: dict[str, Routine]
    exact: Any = None

    def run(self, norder: int, eps: float, form: Callable[[Routine], Any] = vectorized, **options: Any) -> Result:
        """Integrate with EPSABS = EPSREL = `eps`."""
        nv, nvp, nx, ny = len(self.nbtyp), int("hp" in self.routines), self.xpts.size, self.ypts.size
        work, iwork = rkfpde_work(nv, nx, ny)
        routines = {role: form(routine) for role, routine in self.routines.items()}
        rkfpde(
            nv, nvp, nx, ny, self.xpts, self.ypts, norder, self.nbtyp, 0.0, self.tout, 1, eps, eps,
            work, work.size, iwork, iwork.size, **routines, **options,
        )  # fmt: skip
        w = np.empty((nv, nx, ny))
        for m in range(nv):
            getw(nv, nx, ny, m + 1, w[m], nx, ny, work, work.size)
        return Result(w, int(iwork[0]))

    def errors(self, result: Result) -> FloatArray:
        """The largest error in each variable."""
        exact = self.exact(self.tout, *np.meshgrid(self.xpts, self.ypts, indexing="ij"))
        return np.abs(result.w - exact).max(axis=(1, 2))


def unit_mesh(n: int, stretched: bool = False) -> FloatArray:
    """n points on [0, 1]. Stretched, their spacing grows sevenfold."""
    z = np.linspace(0, 1, n)
    return np.expm1(2 * z) / np.expm1(2) if stretched else z


def unaltered(t: float, x: Any, y: Any, nside: int, nv: int, w: Any, ut: Any) -> None:
    """The UTBDY of a side where the equation holds as it is."""


def laplacian(z: Any) -> tuple[float, float, float]:
    """PCOFX and PCOFY of Poisson's equation."""
    return 1.0, 0.0, 0.0


def minus_vorticity(
    t: float,
    x: Any,
    y: Any,
    nv: int,
    w: Any,
    wx: Any,
    wy: Any,
    wxx: Any,
    wxy: Any,
    wyy: Any,
    wx4: Any,
    wy4: Any,
) -> Any:
    """The HP of a stream function."""
    return -w[0]


def advection(n: int = 8, inflow: int = 6, stretched: bool = False) -> Case:
    """Case A, the manual's example: u_t + u_x + u_y = 0. The left and the bottom are of type `inflow`, 6 or 4."""

    def uinit(t: float, x: Any, y: Any, nv: int, u: Any) -> None:
        u[0] = np.cos(x + y - 2 * t)

    def flux(t: float, x: Any, y: Any, nv: int, w: Any, fm: Any) -> None:
        fm[0] = -w[0]

    def utbdy(t: float, x: Any, y: Any, nside: int, nv: int, w: Any, ut: Any) -> None:
        if nside >= 3:
            ut[0] = 2 * np.sin(x + y - 2 * t)

    def gbdy(t: float, x: Any, y: Any, nside: int, m: int) -> Any:
        return np.cos(x + y - 2 * t)

    mesh = unit_mesh(n, stretched)
    routines: dict[str, Routine] = dict(uinit=uinit, f=flux, g=flux, utbdy=utbdy, gbdy=gbdy)
    return Case(mesh, mesh, [[6, 6, inflow, inflow]], 1.0, routines, lambda t, x, y: [np.cos(x + y - 2 * t)])


def waves(n: int) -> Case:
    """Case B: u_t = v_x, v_t = u_x. At each end UTBDY sets the incoming wave and keeps the outgoing one."""

    def exact(t: float, x: Any, y: Any) -> list[Any]:
        leftward, rightward = np.sin(2 * np.pi * (x + t)), np.cos(3 * (x - t))
        return [(leftward + rightward) / 2, (leftward - rightward) / 2]

    def uinit(t: float, x: Any, y: Any, nv: int, u: Any) -> None:
        leftward, rightward = np.sin(2 * np.pi * x), np.cos(3 * x)
        u[0], u[1] = (leftward + rightward) / 2, (leftward - rightward) / 2

    def f(t: float, x: Any, y: Any, nv: int, w: Any, fm: Any) -> None:
        fm[0], fm[1] = w[1], w[0]

    def utbdy(t: float, x: Any, y: Any, nside: int, nv: int, w: Any, ut: Any) -> None:
        leftward, rightward = ut[0] + ut[1], ut[0] - ut[1]
        if nside == 1:
            leftward = 2 * np.pi * np.cos(2 * np.pi * (x + t))
        else:
            rightward = 3 * np.sin(3 * (x - t))
        ut[0], ut[1] = (leftward + rightward) / 2, (leftward - rightward) / 2

    return Case(unit_mesh(n), unit_mesh(5), [[6, 1, 6, 1]] * 2, 1.0, dict(uinit=uinit, f=f, utbdy=utbdy), exact)


def vortices(n: int, stretched: bool = False) -> Case:
    """Case C: vorticity and stream function of a periodic flow that drifts and decays."""

    def exact(t: float, x: Any, y: Any) -> list[Any]:
        x, y = x - t, y - t / 2
        p = np.exp(-0.05 * t) * (np.sin(x) * np.sin(2 * y) + np.cos(2 * x + y) / 2)
        return [5 * p, p]

    def uinit(t: float, x: Any, y: Any, nv: int, u: Any) -> None:
        u[0] = 5 * (np.sin(x) * np.sin(2 * y) + np.cos(2 * x + y) / 2)

    def hu(
        t: float, x: Any, y: Any, nv: int, w: Any, wx: Any, wy: Any, wxx: Any, wxy: Any, wyy: Any, wx4: Any,
        wy4: Any, hum: Any,
    ) -> None:  # fmt: skip
        hum[0] = -(1 + wy[1]) * wx[0] - (0.5 - wx[1]) * wy[0] + 0.01 * (wxx[0] + wyy[0])

    z = 2 * np.pi * unit_mesh(n)
    mesh = z + 0.3 * np.sin(z) if stretched else z
    routines: dict[str, Routine] = dict(uinit=uinit, hu=hu, hp=minus_vorticity, pcofx=laplacian, pcofy=laplacian)
    return Case(mesh, mesh, [[1, 1, 1, 1]] * 2, 1.0, routines, exact)


def heat(n: int, stretched: bool = False) -> Case:
    """Case D: u_t = 0.1 (u_xx + u_yy), with mixed conditions on three sides and u given at the bottom."""

    def exact(t: float, x: Any, y: Any) -> list[Any]:
        return [np.exp(-t / 2) * np.sin(2 * x + 0.3) * np.cos(y - 0.2)]

    def uinit(t: float, x: Any, y: Any, nv: int, u: Any) -> None:
        u[0] = np.sin(2 * x + 0.3) * np.cos(y - 0.2)

    def hu(
        t: float, x: Any, y: Any, nv: int, w: Any, wx: Any, wy: Any, wxx: Any, wxy: Any, wyy: Any, wx4: Any,
        wy4: Any, hum: Any,
    ) -> None:  # fmt: skip
        hum[0] = 0.1 * (wxx[0] + wyy[0])

    def abdy(t: float, x: Any, y: Any, nside: int, m: int) -> float:
        return -1.0 if nside == 3 else 1.0

    def gbdy(t: float, x: Any, y: Any, nside: int, m: int) -> Any:
        across, up = np.sin(2 * x + 0.3), np.cos(y - 0.2)
        if nside == 1:
            across = 2 * np.cos(2 * x + 0.3) + across
        elif nside == 2:
            up = up - np.sin(y - 0.2)
        elif nside == 3:
            across = 2 * np.cos(2 * x + 0.3) - across
        return np.exp(-t / 2) * across * up

    mesh = unit_mesh(n, stretched)
    return Case(mesh, mesh, [[5, 5, 5, 4]], 0.2, dict(uinit=uinit, hu=hu, abdy=abdy, gbdy=gbdy), exact)


def main() -> None:
    """The manual's example at its own settings, with both of its boundary variants."""
    for inflow in 6, 4:
        case = advection(8, inflow)
        result = case.run(norder=2, eps=1e-3)
        print(f"NBTYP = {case.nbtyp[0]}: {result.steps} steps, largest error {case.errors(result)[0]:.1e}")


if __name__ == "__main__":
    main()
