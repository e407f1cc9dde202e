"""One small system with a known solution, written as the routines of each package.

On [0, 12] x [0, 8] field k obeys u_t = D lap(u) + source, and the source ties it to the next field. The solution
is quadratic in x and in y, so differences are exact on any mesh, and it is steady on the boundary. Each routine
runs as it stands in the plain, vectorized and jit forms.
"""

import numpy as np

WIDTH, HEIGHT = 12, 8
D, SPEED, COUPLING = 2.0, 0.125, 0.25
RIGHT, TOP, LEFT, BOTTOM = 1, 2, 3, 4  # NSIDE


def bump(x, y):
    return x * (WIDTH - x) * y * (HEIGHT - y) / 576


def bump_laplacian(x, y):
    return (x * (WIDTH - x) + y * (HEIGHT - y)) / -288


def wave(k, t):
    return np.cos(3 * t + k + 1)


def wave_rate(k, t):
    return -3 * np.sin(3 * t + k + 1)


def steady(k, x, y):
    return (1 + k) + x / 12 - y / 16


def exact(k, t, x, y):
    return steady(k, x, y) + bump(x, y) * wave(k, t)


def exact_x(k, t, x, y):
    return 1 / 12 + (WIDTH - 2 * x) * y * (HEIGHT - y) * (wave(k, t) / 576)


def exact_y(k, t, x, y):
    return x * (WIDTH - x) * (HEIGHT - 2 * y) * (wave(k, t) / 576) - 1 / 16


def source(k, fields, t, x, y, following):
    """`following` is the value of field (k + 1) % fields."""
    forcing = bump(x, y) * wave_rate(k, t) - bump_laplacian(x, y) * (D * wave(k, t))
    return forcing + COUPLING * (exact((k + 1) % fields, t, x, y) ** 2 - following * following)


# PDETWO


def f(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
    for k in range(npde):
        udot[k] = duxx[k, k] + duyy[k, k] + source(k, npde, t, x, y, u[(k + 1) % npde])


def diffusion(t, x, y, u, dval, npde):
    for k in range(npde):
        for m in range(npde):
            dval[k, m] = D if k == m else 0.0


def boundary(t, x, y, u, a, b, c, npde):
    for k in range(npde):
        a[k], b[k], c[k] = 1.0, 0.0, steady(k, x, y)


def pdb_1976(n, t, u, pw, n0, ml, mu):
    """A rough Jacobian, which is enough for a chord method."""
    pw[:, ml] = -D


def pdb_1981(n, t, u, pw, n0, ml, mu):
    pw[ml] = -D


# SEPELI and HYPACK, whose last variable is elliptic and has the solution exact(nv - 1, ...)


def laplace(z):
    return 1.0, 0.0, 0.0


def uinit(t, x, y, nv, u):
    for k in range(nv - 1):
        u[k] = exact(k, t, x, y)


def flux(t, x, y, nv, w, fm):
    for k in range(nv - 1):
        fm[k] = -SPEED * w[k]


def hu(t, x, y, nv, w, wx, wy, wxx, wxy, wyy, wx4, wy4, hum):
    for k in range(nv - 1):
        drift = SPEED * (wx[k] + wy[k])  # undoes the fluxes
        hum[k] = D * (wxx[k] + wyy[k]) + drift + source(k, nv - 1, t, x, y, w[(k + 1) % (nv - 1)])


def hp(t, x, y, nv, w, wx, wy, wxx, wxy, wyy, wx4, wy4):
    return (wxx[0] + wyy[0]) + bump_laplacian(x, y) * (wave(nv - 1, t) - wave(0, t))


def gbdy(t, x, y, nside, m):
    return steady(m - 1, x, y) + (nside == TOP) * exact_y(m - 1, t, x, y)


def abdy(t, x, y, nside, m):
    return 1.0


def utbdy(t, x, y, nside, nv, w, ut):
    for k in range(nv - 1):
        ut[k] = 0.0


# splitmethod, on a uniform mesh whose outer ring holds the boundary values


def derivative(r, k, t, y):
    hx, hy = WIDTH / (y.shape[0] - 1), HEIGHT / (y.shape[1] - 1)
    u = y[r, k]
    laplacian = (y[r - 1, k] - 2 * u + y[r + 1, k]) / hx**2 + (y[r, k - 1] - 2 * u + y[r, k + 1]) / hy**2
    return D * laplacian + source(0, 1, t, r * hx, k * hy, u)


# D03RAF


def pdedef(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res):
    for k in range(npde):
        res[:, k] = ut[:, k] - D * (uxx[:, k] + uyy[:, k]) - source(k, npde, t, x, y, u[:, (k + 1) % npde])


def bndary(npts, npde, t, x, y, u, ut, ux, uy, nbpts, lbnd, res):
    rows = lbnd - 1
    for k in range(npde):
        res[rows, k] = u[rows, k] - steady(k, x[rows], y[rows])


def pdeiv(npts, npde, t, x, y, u):
    for k in range(npde):
        u[:, k] = exact(k, t, x, y)
