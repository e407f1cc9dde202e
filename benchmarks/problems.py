"""The two benchmark problems on n x n points: as PDETWO routines, and fused by hand in Numba for the peers.

brusselator (mildly stiff): uniform mesh, zero flux, t from 0 to 5, u = 0.5 + y and v = 1 + 5 x at first,
    u_t = 1 + u^2 v - 4.4 u + 0.02 Lap u,    v_t = 3.4 u - u^2 v + 0.02 Lap v.
heating (very stiff): mesh s - 0.1 sin(2 pi s), u = 0 at first and on the boundary, t from 0 to 1,
    u_t = div((1 + u^2) grad u) + 320 (1 + 4 t (1 - t)) x (1 - x) y (1 - y).
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

import pypdetwo as p2

Array = Any


def brusselator_f(
    t: float, x: Array, y: Array, u: Array, ux: Array, uy: Array, duxx: Array, duyy: Array, udot: Array, npde: int
) -> None:
    reaction = u[0] * u[0] * u[1]
    udot[0] = 1 + reaction - 4.4 * u[0] + duxx[0, 0] + duyy[0, 0]
    udot[1] = 3.4 * u[0] - reaction + duxx[1, 1] + duyy[1, 1]


def brusselator_d(t: float, x: Array, y: Array, u: Array, dval: Array, npde: int) -> None:
    dval[0, 0] = dval[1, 1] = 0.02
    dval[0, 1] = dval[1, 0] = 0.0


def brusselator_boundary(t: float, x: Array, y: Array, u: Array, a: Array, b: Array, c: Array, npde: int) -> None:
    for k in range(npde):
        a[k], b[k], c[k] = 0.0, 1.0, 0.0


def heating_f(
    t: float, x: Array, y: Array, u: Array, ux: Array, uy: Array, duxx: Array, duyy: Array, udot: Array, npde: int
) -> None:
    udot[0] = duxx[0, 0] + duyy[0, 0] + 320 * (1 + 4 * t * (1 - t)) * x * (1 - x) * y * (1 - y)


def heating_d(t: float, x: Array, y: Array, u: Array, dval: Array, npde: int) -> None:
    dval[0, 0] = 1 + u[0] * u[0]


def heating_boundary(t: float, x: Array, y: Array, u: Array, a: Array, b: Array, c: Array, npde: int) -> None:
    a[0], b[0], c[0] = 1.0, 0.0, 0.0


@numba.njit(inline="always")
def _brusselator_point(w: Array, out: Array, j: int, i: int, west: int, east: int, south: int, north: int) -> None:
    scale = 0.02 * (len(w) - 1) ** 2
    u, v = w[j, i, 0], w[j, i, 1]
    lap_u = w[j, west, 0] + w[j, east, 0] + w[south, i, 0] + w[north, i, 0] - 4 * u
    lap_v = w[j, west, 1] + w[j, east, 1] + w[south, i, 1] + w[north, i, 1] - 4 * v
    out[j, i, 0] = 1 + u * u * v - 4.4 * u + scale * lap_u
    out[j, i, 1] = 3.4 * u - u * u * v + scale * lap_v


@numba.njit(error_model="numpy")
def brusselator_fused(t: float, y: Array, ydot: Array, mesh: Array) -> None:
    n = len(mesh)
    w, out = y.reshape(n, n, 2), ydot.reshape(n, n, 2)
    for j in range(n):
        south, north = abs(j - 1), n - 1 - abs(n - 2 - j)
        _brusselator_point(w, out, j, 0, 1, 1, south, north)
        for i in range(n - 2):
            _brusselator_point(w, out, j, i + 1, i, i + 2, south, north)
        _brusselator_point(w, out, j, n - 1, n - 2, n - 2, south, north)


@numba.njit(inline="always")
def _flux(low: float, high: float, inverse_gap: float) -> float:
    return (1 + 0.25 * (low + high) ** 2) * (high - low) * inverse_gap


@numba.njit(error_model="numpy")
def heating_fused(t: float, y: Array, ydot: Array, mesh: Array) -> None:
    n = len(mesh)
    w, out = y.reshape(n, n), ydot.reshape(n, n)
    gap, cell, bump = 1 / (mesh[1:] - mesh[:-1]), 2 / (mesh[2:] - mesh[:-2]), (mesh * (1 - mesh))[1:]
    out[0] = out[n - 1] = 0.0
    for j in range(n - 2):
        source = 320 * (1 + 4 * t * (1 - t)) * bump[j]
        out[j + 1, 0] = out[j + 1, n - 1] = 0.0
        for i in range(n - 2):
            u = w[j + 1, i + 1]
            across = _flux(u, w[j + 1, i + 2], gap[i + 1]) - _flux(w[j + 1, i], u, gap[i])
            up = _flux(u, w[j + 2, i + 1], gap[j + 1]) - _flux(w[j, i + 1], u, gap[j])
            out[j + 1, i + 1] = across * cell[i] + up * cell[j] + source * bump[i]


_jit = functools.cache(p2.jit)  # so that every size shares one compilation


@dataclass(frozen=True)
class Benchmark:
    """One problem on one mesh. Flat vectors are U(NPDE, NX, NY) in Fortran order."""

    name: str
    mesh: np.ndarray
    start: np.ndarray
    end: float
    routines: tuple[Any, Any, Any]  # F; DH and DV; BNDRYH and BNDRYV
    fused: Callable[[float, np.ndarray, np.ndarray, np.ndarray], None]

    @property
    def half_bandwidth(self) -> int:
        return len(self.start) * (len(self.mesh) + 1) - 1

    def rhs(self, t: float, y: np.ndarray, ydot: np.ndarray) -> None:
        """The right-hand side for a peer."""
        self.fused(t, y, ydot, self.mesh)

    def common(self, form: Callable[[Any], Any] = _jit, **options: Any) -> p2.Common:
        f, d, boundary = map(form, self.routines)
        return p2.Common(
            npde=len(self.start), xmesh=self.mesh, ymesh=self.mesh,
            f=f, dh=d, dv=d, bndryh=boundary, bndryv=boundary, **options,
        )  # fmt: skip

    def run(self, common: p2.Common, eps: float) -> np.ndarray:
        """The flat solution at the end, by `driveb` with MF = 22."""
        u, half = self.start.copy("F"), self.half_bandwidth
        p2.driveb(u.size, 0.0, 1e-6, u, self.end, eps, 22, 1, half, half, common=common)
        return u.ravel("F")


def brusselator(n: int) -> Benchmark:
    mesh = np.linspace(0, 1, n)
    x, y = np.meshgrid(mesh, mesh, indexing="ij")
    routines = brusselator_f, brusselator_d, brusselator_boundary
    return Benchmark("brusselator", mesh, np.asfortranarray([0.5 + y, 1 + 5 * x]), 5.0, routines, brusselator_fused)


def heating(n: int) -> Benchmark:
    s = np.linspace(0, 1, n)
    mesh = s - 0.1 * np.sin(2 * np.pi * s)
    routines = heating_f, heating_d, heating_boundary
    return Benchmark("heating", mesh, np.zeros((1, n, n), order="F"), 1.0, routines, heating_fused)
