"""The three examples of Melgaard's 1976 report, as a user would port them.

Each function gives a `Common` and the initial values. `form` is applied to each routine: pass `pypdetwo.jit`
or `pypdetwo.vectorized`, for they are written to work in every form.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import pypdetwo as p2

Form = Callable[[Any], Any]
Array = Any  # a number or a row of numbers, by the form
Example = tuple[p2.Common, np.ndarray]


def plain(routine: Any) -> Any:
    return routine


def unit_diffusion(t: float, x: Array, y: Array, u: Array, dval: Array, npde: int) -> None:
    dval[0, 0] = 1.0


def no_diffusion(t: float, x: Array, y: Array, u: Array, dval: Array, npde: int) -> None:
    dval[0, 0] = 0.0


def zero_value(t: float, x: Array, y: Array, u: Array, a: Array, b: Array, c: Array, npde: int) -> None:
    a[0], b[0], c[0] = 1.0, 0.0, 0.0


def zero_slope(t: float, x: Array, y: Array, u: Array, a: Array, b: Array, c: Array, npde: int) -> None:
    a[0], b[0], c[0] = 0.0, 1.0, 0.0


def make(npde: int, x: np.ndarray, y: np.ndarray, routines: tuple[Any, ...], form: Form, **options: Any) -> p2.Common:
    """A `Common` from F, DH, DV, BNDRYH and BNDRYV."""
    f, dh, dv, bndryh, bndryv = map(form, routines)
    return p2.Common(npde=npde, xmesh=x, ymesh=y, f=f, dh=dh, dv=dv, bndryh=bndryh, bndryv=bndryv, **options)


# Example 1: a heated plate, marched to its steady state.


def plate(
    t: float, x: Array, y: Array, u: Array, ux: Array, uy: Array, duxx: Array, duyy: Array, udot: Array, npde: int
) -> None:
    udot[0] = duxx[0, 0] + duyy[0, 0] - 6 * x * y * np.exp(x + y) * (x * y + x + y - 3)


def steady_plate(x: Array, y: Array) -> Array:
    return 3 * np.exp(x + y) * (x - x**2) * (y - y**2)


def example1(n: int = 10, form: Form = plain, **options: Any) -> Example:
    """The plate on n x n points."""
    x = np.linspace(0, 1, n)
    common = make(1, x, x, (plate, unit_diffusion, unit_diffusion, zero_value, zero_value), form, **options)
    return common, np.zeros((1, n, n), order="F")


# Example 2: a reacting flow between two plates.


def reactor(
    t: float, x: Array, y: Array, u: Array, ux: Array, uy: Array, duxx: Array, duyy: Array, udot: Array, npde: int
) -> None:
    udot[0] = duxx[0, 0] - 2500 * x * (1 - x) * uy[0] + 100 * u[0] ** 2


def example2(form: Form = plain, **options: Any) -> Example:
    """The reactor, which starts with u = 1 on y = 0. (The report prints x = 0.)"""
    routines = reactor, unit_diffusion, no_diffusion, zero_slope, zero_slope
    u = np.zeros((1, 11, 31), order="F")
    u[0, :, 0] = 1.0
    return make(1, np.linspace(0, 1, 11), np.linspace(0, 1, 31), routines, form, **options), u


# Example 3: two nonlinear equations with all three kinds of boundary condition. The report's text has the term
# (u1^2 u1_x)_x, which `exact_pair` satisfies. Its program has (u1^2 u2_x)_x, and that made its table.
# The text's diffusion matrix has a negative eigenvalue, so it blows up on meshes finer than about 10 x 10.


def exact_pair(t: float, x: Array, y: Array) -> np.ndarray:
    return np.exp(-t) * np.array([x * y, x**2 + y**2])


def pair(
    t: float, x: Array, y: Array, u: Array, ux: Array, uy: Array, duxx: Array, duyy: Array, udot: Array, npde: int
) -> None:
    decay = np.exp(-t)
    udot[0] = duxx[0, 0] + duyy[0, 0] + duxx[0, 1] - 4 * decay * y * ux[1] - y * uy[0]
    sink = 2 * x * (y * decay) ** 2 * ux[0] + 2 * decay * (u[1] + 2 * decay * y**2) + u[1]
    udot[1] = duxx[1, 0] + duxx[1, 1] + duyy[1, 1] - sink


def pair_dh_program(t: float, x: Array, y: Array, u: Array, dval: Array, npde: int) -> None:
    dval[0, 0], dval[0, 1] = u[1], u[0]
    dval[1, 0], dval[1, 1] = 0.0, u[0] ** 2


def pair_dh_text(t: float, x: Array, y: Array, u: Array, dval: Array, npde: int) -> None:
    dval[0, 0], dval[0, 1] = u[1], u[0]
    dval[1, 0], dval[1, 1] = u[0] ** 2, 0.0


def pair_dv(t: float, x: Array, y: Array, u: Array, dval: Array, npde: int) -> None:
    dval[0, 0], dval[0, 1] = u[1], 0.0
    dval[1, 0], dval[1, 1] = 0.0, u[1]


def pair_bndryh(t: float, x: Array, y: Array, u: Array, a: Array, b: Array, c: Array, npde: int) -> None:
    # y is 0 or 1 here, and so serves as a switch.
    a[0], b[0], c[0] = y, 1 - y, np.exp(-t) * x
    a[1], b[1], c[1] = 1 - y, 1.0, np.exp(-t) * ((1 - y) * x**2 + 2 * y)


def pair_bndryv(t: float, x: Array, y: Array, u: Array, a: Array, b: Array, c: Array, npde: int) -> None:
    a[0], b[0], c[0] = 1.0, x, 2 * np.exp(-t) * x * y
    a[1], b[1], c[1] = x, 1 - x, np.exp(-t) * x * (1 + y**2)


def example3(
    x: np.ndarray | None = None, y: np.ndarray | None = None, form: Form = plain, text: bool = False, **options: Any
) -> Example:
    """The pair on a mesh of the unit square, 5 x 5 by default: as in the report's program, or as in its `text`."""
    x = np.linspace(0, 1, 5) if x is None else x
    y = np.linspace(0, 1, 5) if y is None else y
    routines = pair, pair_dh_text if text else pair_dh_program, pair_dv, pair_bndryh, pair_bndryv
    u = np.asfortranarray(exact_pair(0.0, *np.meshgrid(x, y, indexing="ij")))
    return make(2, x, y, routines, form, **options), u
