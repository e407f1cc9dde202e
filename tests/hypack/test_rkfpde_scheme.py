"""One step of `rkfpde` against the scheme of docs/hypack.md, written out again with whole arrays."""

import math

import numpy as np
import pytest
from hypack_runs import Caller, plain

import pypdetwo as p2

PERIODIC, SYMMETRIC, SKEW, DIRICHLET, MIXED, MARCHED = range(1, 7)
SIDES = {1: np.s_[-1, :], 2: np.s_[:, -1], 3: np.s_[0, :], 4: np.s_[:, 0]}
NV = 2


def uinit(t, x, y, nv, u):
    u[0], u[1] = np.sin(3 * x + y) + 0.5, np.cos(x - 2 * y)


def f(t, x, y, nv, w, fm):
    fm[0], fm[1] = w[0] * w[1] + x * y, (1 + t) * w[0] + x * x


def g(t, x, y, nv, w, gm):
    gm[0], gm[1] = w[1] ** 2 - y * y, x * w[0] + t * y


def hu(t, x, y, nv, w, wx, wy, wxx, wxy, wyy, wx4, wy4, hum):
    hum[0] = x * wx[1] - wy[0] + 0.02 * wxx[0] + 0.03 * wxy[1] - 1e-5 * wx4[1] + y * w[1]
    hum[1] = wx[0] * wy[1] + 0.01 * wyy[1] - 0.02 * wxy[0] - 2e-5 * wy4[0] + t


def gbdy(t, x, y, nside, m):
    return np.sin(20 * t + x + 2 * y + nside) / m


def abdy(t, x, y, nside, m):
    return (2.5 - nside) * (m + np.cos(9 * t + x - y))


def utbdy(t, x, y, nside, nv, w, ut):
    ut[0], ut[1] = 0.5 * ut[0] + nside * w[1] + x, 0.7 * ut[1] + y * t


def weights(nodes, at, order):
    if order >= len(nodes):
        return np.zeros(len(nodes))
    return np.linalg.inv(np.vander(nodes - at, increasing=True))[order] * math.factorial(order)


class Line:
    def __init__(self, nodes, radius, low, high):
        self.nodes, self.radius, self.closed, n = nodes, radius, low[0] > SKEW, len(nodes)
        self.index, self.signs, self.padded = np.arange(n), np.ones((NV, n)), nodes
        if low[0] == PERIODIC:
            turns, self.index = np.divmod(np.arange(-radius, n + radius), n - 1)
            self.padded, self.signs = nodes[self.index] + turns * np.ptp(nodes), np.ones((NV, len(turns)))
        elif not self.closed:
            self.index = np.pad(self.index, radius, "reflect")
            self.padded = np.pad(nodes, radius, "reflect", reflect_type="odd")
            ends = np.where([low == SKEW, 0 * low, high == SKEW], -1, 1).T
            self.signs = np.repeat(ends, [radius, n, radius], axis=1)
        self.seen = nodes[self.index] if low[0] == PERIODIC else self.padded
        self.own = self.seen if self.closed else self.seen[radius:-radius]

    def matrix(self, order, size=None):
        """From the padded line to the derivative at the nodes."""
        n, radius = len(self.nodes), self.radius
        matrix = np.zeros((n, len(self.padded)))
        for i in range(n):
            width = 2 * radius + 1
            if not self.closed:
                part = slice(i, i + width)
            elif radius <= i < n - radius:
                part = slice(i - radius, i + radius + 1)
            elif order == 4:
                continue
            else:
                width = size or width - (order == 1)
                part = slice(0, width) if i < radius else slice(n - width, n)
            matrix[i, part] = weights(self.padded[part], self.nodes[i], order)
        return matrix


class Scheme:
    def __init__(self, x, y, types, radius, terms):
        self.types, self.terms = types, terms
        self.x, self.y = Line(x, radius, types[:, 2], types[:, 0]), Line(y, radius, types[:, 3], types[:, 1])
        self.places = np.meshgrid(self.x.own, self.y.own, indexing="ij")

    def pad_x(self, w):
        return w[:, self.x.index] * self.x.signs[:, :, None]

    def pad_y(self, w):
        return w[:, :, self.y.index] * self.y.signs[:, None]

    def each(self, kind):
        return [(side, m) for side in (1, 3, 2, 4) for m in range(NV) if self.types[m, side - 1] == kind]

    def repeat(self, w):
        for side, m in self.each(PERIODIC):
            if side < 3:
                w[m][SIDES[side]] = w[m][SIDES[side + 2]]
        return w

    def impose(self, w, blend):
        """`blend` gives the weight of the data at each time."""

        def data(routine, side, m):
            x, y = (plane[SIDES[side]] for plane in self.places)
            return sum(share * routine(t, x, y, side, m + 1) for t, share in blend.items())

        for side, m in self.each(MIXED):
            line, plane = (self.x, w[m]) if side % 2 else (self.y, w[m].T)
            end = -1 if side < 3 else 0
            slope, plane[end] = line.matrix(1, 2 * line.radius + 1)[end], 0.0
            plane[end] = (data(gbdy, side, m) - slope @ plane) / (slope[end] + data(abdy, side, m))
        for side, m in self.each(SKEW):
            w[m][SIDES[side]] = 0.0
        for side, m in self.each(DIRICHLET):
            w[m][SIDES[side]] = data(gbdy, side, m)
        return self.repeat(w)

    def rates(self, t, w):
        def dx(w, order):
            return self.x.matrix(order) @ self.pad_x(w)

        def dy(w, order):
            return self.pad_y(w) @ self.y.matrix(order).T

        total, fm, gm = np.zeros_like(w), self.pad_x(0 * w), self.pad_y(0 * w)
        if "hu" in self.terms:
            hu(
                t,
                *self.places,
                NV,
                w,
                dx(w, 1),
                dy(w, 1),
                dx(w, 2),
                dy(dx(w, 1), 1),
                dy(w, 2),
                dx(w, 4),
                dy(w, 4),
                total,
            )
        if "f" in self.terms:
            f(t, *np.meshgrid(self.x.seen, self.y.own, indexing="ij"), NV, self.pad_x(w), fm)
        if "g" in self.terms:
            g(t, *np.meshgrid(self.x.own, self.y.seen, indexing="ij"), NV, self.pad_y(w), gm)
        total += self.x.matrix(1) @ fm + gm @ self.y.matrix(1).T
        for side, edge in SIDES.items():
            ut, marched = total[:, *edge].copy(), self.types[:, side - 1] == MARCHED
            utbdy(t, *(plane[edge] for plane in self.places), side, NV, w[:, *edge], ut)
            total[:, *edge][marched] = ut[marched]
        for side, m in self.each(SKEW) + self.each(DIRICHLET) + self.each(MIXED):
            total[m][SIDES[side]] = 0.0
        return self.repeat(total)

    def step(self, h):
        w = np.empty((NV, *self.places[0].shape))
        uinit(0.0, *self.places, NV, w)
        k1 = self.rates(0.0, self.impose(w, {0.0: 1}))
        k2 = self.rates(h, self.impose(w + h * k1, {0.0: -2, h / 2: 4, h: -1}))
        k3 = self.rates(h / 2, self.impose(w + h * (k1 + k2) / 4, {0.0: 0.5, h: 0.5}))
        return self.impose(w + h * (k1 + k2 + 4 * k3) / 6, {h: 1})


def compare(rng, shape, norder, uniform, terms, form):
    x, y = (
        np.cumsum(np.ones(n) if even else rng.uniform(0.7, 1.3, n)) / n for n, even in zip(shape, uniform, strict=True)
    )
    types = np.empty((NV, 4), int)
    for axis in range(2):
        types[:, axis::2] = rng.integers(*[(1, 2), (2, 4), (4, 7), (4, 7)][rng.integers(4)], (NV, 2))
    routines = {name: globals()[name] for name in (*terms, "uinit", "gbdy", "abdy", "utbdy")}
    caller = Caller(x, y, types, norder, 1e-3, form, **routines)
    assert caller(1.0, -1) == -2
    expected = Scheme(x, y, types, norder, terms).step(caller.t)
    np.testing.assert_allclose(caller.w, expected, rtol=0, atol=1e-10, err_msg=str(types))


@pytest.mark.parametrize(
    "terms", [("f", "g", "hu"), ("f", "g"), ("f",), ("g", "hu"), ("g",), ("hu",), ()], ids="+".join
)
@pytest.mark.parametrize("norder", [1, 2])
def test_random_meshes_and_boundary_types(norder, terms):
    rng = np.random.default_rng([norder, len("".join(terms))])
    for uniform in [(True, True), (True, False), (False, True), (False, False)] * 2:
        compare(rng, rng.integers(2 * norder + 2, 12, 2), norder, uniform, terms, p2.vectorized)


@pytest.mark.parametrize("shape", [(130, 8), (90, 11), (70, 16), (45, 23)])
@pytest.mark.parametrize("norder", [1, 2])
def test_a_mesh_of_several_blocks_of_rows(norder, shape):
    compare(np.random.default_rng(shape), shape, norder, (True, True), ("f", "g", "hu"), plain)


@pytest.mark.parametrize("norder", [1, 2])
def test_mixed_conditions_on_the_shortest_lines_hold_at_both_ends(norder):
    x, y = np.linspace(0, 1, 2 * norder + 1) ** 1.2, np.linspace(0, 1, 2 * norder + 1)
    caller = Caller(x, y, [[5, 6, 5, 6]] * 2, norder, uinit=uinit, gbdy=gbdy, abdy=abdy, utbdy=utbdy)
    w = caller.to(0.1)
    for m in range(NV):
        for side, end in (1, -1), (3, 0):
            where = 0.1, x[end], y, side, m + 1
            np.testing.assert_allclose(
                weights(x, x[end], 1) @ w[m] + abdy(*where) * w[m, end], gbdy(*where), atol=1e-12
            )
