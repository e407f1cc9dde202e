"""Jacobians that are hard for an iterative solver, at any size. Each case gives (matrix, mass, con)."""

import numpy as np

from pypdetwo._kernels.stencil_matrix import StencilMatrix

CENTRE, WEST, EAST, SOUTH, NORTH, SOUTH_WEST, SOUTH_EAST, NORTH_WEST, NORTH_EAST = range(9)


def one(x, y):
    return 1.0


class Builder:
    """Finite volumes on the unit square, with zero flux wherever nothing else is said."""

    def __init__(self, nx, ny, block=1, slots=5, periodic=(False, False), stretch=0.0, far=((), ())):
        self.matrix = StencilMatrix(nx, ny, block, slots, periodic, *far)
        self.mass = np.ones((nx * ny, block))
        s, t = np.linspace(0, 1, nx), np.linspace(0, 1, ny)
        x, y = s - stretch * np.sin(2 * np.pi * s), t - stretch * np.sin(2 * np.pi * t)
        self.x, self.y = (a.ravel() for a in np.meshgrid(x, y))
        self.hx, self.hy = (a.ravel() for a in np.meshgrid(np.gradient(x), np.gradient(y)))
        self.edge = np.any([self.matrix.neighbours(slot) < 0 for slot in range(5)], axis=0)

    def link(self, slot, weight, row=0, column=0):
        weight = weight * (self.matrix.neighbours(slot) >= 0)
        self.matrix.values[slot, :, row, column] += weight
        self.matrix.values[CENTRE, :, row, column] -= weight

    def diffuse(self, dx=one, dy=None, row=0, column=0):
        for slots, d, h in (((WEST, EAST), dx, self.hx), ((SOUTH, NORTH), dy or dx, self.hy)):
            d = d(self.x, self.y) * np.ones_like(h)
            for slot in slots:
                q = self.matrix.neighbours(slot)
                self.link(slot, 4 * d * d[q] / np.maximum(d + d[q], 1e-300) / (h * (h + h[q])), row, column)
        return self

    def convect(self, velocity, upwind):
        for (before, after), v, h in zip(
            ((WEST, EAST), (SOUTH, NORTH)), velocity(self.x, self.y), (self.hx, self.hy), strict=True
        ):
            self.link(before, (upwind * abs(v) + v) / (2 * h))
            self.link(after, (upwind * abs(v) - v) / (2 * h))
        return self

    def react(self, block):
        self.matrix.values[CENTRE] += block
        return self

    def fix(self, where=None):
        where = self.edge if where is None else where
        self.matrix.values[:, where] = 0
        for slot in range(self.matrix.slots):
            self.matrix.values[slot, where[self.matrix.neighbours(slot)]] = 0
        return self

    def done(self, con=-1.0):
        return self.matrix, None if self.mass.all() else self.mass.ravel(), con


def checkerboard(x, y):
    return np.where((np.floor(4.7 * x) + np.floor(3.3 * y)) % 2, 1e4, 1.0)


def islands(x, y):
    return np.where(np.sin(13 * x) * np.sin(11 * y) > 0.3, 1e4, 1.0)


def vortex(speed):
    return lambda x, y: (
        speed * np.sin(np.pi * x) * np.cos(np.pi * y),
        -speed * np.cos(np.pi * x) * np.sin(np.pi * y),
    )


def masked(nx, ny):
    b = Builder(nx, ny).diffuse()
    return b.fix((np.hypot(b.x - 0.4, b.y - 0.55) < 0.2) | (b.x + b.y > 1.6)).done()


def insulated_hole(nx, ny):
    return Builder(nx, ny).diffuse(lambda x, y: 1.0 * (np.hypot(x - 0.4, y - 0.55) > 0.2)).done()


def mixed_derivative(nx, ny, periodic=(False, False)):
    b = Builder(nx, ny, slots=9, periodic=periodic).diffuse()
    for slot, sign in ((SOUTH_WEST, 1), (SOUTH_EAST, -1), (NORTH_WEST, -1), (NORTH_EAST, 1)):
        b.link(slot, sign * 1.4 / (4 * b.hx * b.hy))
    return b.fix().done()


def elliptic(nx, ny):
    b = Builder(nx, ny).diffuse().fix()
    b.mass[~b.edge] = 0
    return b.done(-1e-9)


def boundary_residuals(nx, ny):
    """Algebraic rows for du/dn + u = 0 by one-sided differences, which reach outside the stencil."""
    edge = np.flatnonzero(Builder(nx, ny).edge)
    i, j = edge % nx, edge // nx
    slot = np.select([i == 0, i == nx - 1, j == 0], [EAST, WEST, NORTH], SOUTH)
    step = np.array([0, -1, 1, -nx, nx])[slot]
    b = Builder(nx, ny, far=(edge, edge + 2 * step)).diffuse()
    h = np.where(abs(step) == 1, b.hx[edge], b.hy[edge])
    b.matrix.values[:, edge] = 0
    b.matrix.values[CENTRE, edge, 0, 0] = 1.5 / h + 1
    b.matrix.values[slot, edge, 0, 0] = -2 / h
    b.matrix.far_values[:, 0, 0] = 0.5 / h
    b.mass[edge] = 0
    return b.done()


def two_fields(nx, ny, reaction, con, periodic=(False, False)):
    b = Builder(nx, ny, 2, periodic=periodic).diffuse()
    return b.diffuse(lambda x, y: 0.1 + x, row=1, column=1).react(reaction).done(con)


def three_fields(nx, ny):
    """Cross diffusion, a stiff reaction and a field that does not diffuse."""
    b = Builder(nx, ny, 3).diffuse().diffuse(islands, row=1, column=1)
    b.diffuse(lambda x, y: 0.5, row=0, column=1).diffuse(lambda x, y: 0.2 + 0.3 * y, row=1, column=0)
    return b.react([[-1e3, 0, 2e3], [0, -1, 5], [1e3, 1, -2005]]).done()


def fourth_order(nx, ny):
    """u_t = Lap w with 0 = w + 0.01 Lap u: neither field diffuses in its own equation."""
    b = Builder(nx, ny, 2).diffuse(row=0, column=1).diffuse(lambda x, y: 0.01, row=1, column=0)
    b.mass[:, 1] = 0
    return b.react([[0, 0], [0, 1]]).done(-0.01)


def periodic_case(periodic, dx=1.0, dy=1.0):
    return lambda *n: Builder(*n, periodic=periodic).diffuse(lambda x, y: dx, lambda x, y: dy).done()


CASES = {
    "dirichlet": lambda *n: Builder(*n).diffuse().fix().done(),
    "neumann": lambda *n: Builder(*n).diffuse().done(-1e3),
    "small_step": lambda *n: Builder(*n).diffuse().done(-1e-4),
    "stretched": lambda *n: Builder(*n, stretch=0.15).diffuse().fix().done(),
    "checkerboard": lambda *n: Builder(*n).diffuse(checkerboard).fix().done(),
    "islands": lambda *n: Builder(*n).diffuse(islands).done(),
    "strong_x": lambda *n: Builder(*n).diffuse(lambda x, y: 1e3, one).done(),
    "strong_y": lambda *n: Builder(*n).diffuse(one, lambda x, y: 1e3).done(),
    "turning_anisotropy": lambda *n: Builder(*n).diffuse(lambda x, y: 1e3 ** (2 * x * y - 1), one).fix().done(),
    "central_convection": lambda *n: Builder(*n).diffuse().convect(lambda x, y: (100, -60), 0).fix().done(),
    "upwind_convection": lambda *n: Builder(*n).diffuse().convect(lambda x, y: (-1e4, 7e3), 1).fix().done(),
    "vortex": lambda *n: Builder(*n).diffuse().convect(vortex(1e3), 1).fix().done(-0.01),
    "masked": masked,
    "insulated_hole": insulated_hole,
    "mixed_derivative": mixed_derivative,
    "periodic_mixed_derivative": lambda *n: mixed_derivative(*n, (True, True)),
    "periodic_x": periodic_case((True, False), dx=1e3),
    "periodic_y": periodic_case((False, True), dy=1e3),
    "periodic_both": periodic_case((True, True)),
    "elliptic": elliptic,
    "boundary_residuals": boundary_residuals,
    "weak_reaction": lambda *n: two_fields(*n, [[3, 9], [-7, -9]], -0.01),
    "stiff_reaction": lambda *n: two_fields(*n, [[-1e5, 3e5], [1e5, -3e5]], -1.0, (True, True)),
    "three_fields": three_fields,
    "fourth_order": fourth_order,
}


def rings(x, y):
    return np.where(np.sin(40 * np.hypot(x - 0.5, y - 0.5)) > 0, 1e4, 1.0)


def speckles(x, y):
    return np.where(np.sin(1e5 * x + 3e5 * y * y + 7e4 * x * y) > 0.3, 1e4, 1.0)


# Beyond the multigrid, or nearly: it may give up on these, but must not claim a solution that it has not found.
BEYOND = {
    "rings": lambda *n: Builder(*n).diffuse(rings).fix().done(),
    "speckles": lambda *n: Builder(*n).diffuse(speckles).done(-0.03),
    "indefinite": lambda *n: Builder(*n).diffuse().react(2000).fix().done(),
    "advection": lambda *n: Builder(*n).diffuse(lambda x, y: 1e-4).convect(vortex(1), 0).fix().done(),
}
