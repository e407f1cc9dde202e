"""`rkfpde` on 2-D acoustics, beside SciPy's RK23 and a hand-fused Numba code on the same stencils.

    p_t = -(u_x + v_y),   u_t = -p_x,   v_t = -p_y

on the periodic unit square, from a Gaussian pulse, with differences of fourth order. The error is the largest
difference from the exact solution of the differenced system, which an FFT gives. Each peer is tuned to our error.

    python benchmarks/hypack.py [--full]
"""

import sys
import time

import harness
import numba
import numpy as np
from scipy.integrate import solve_ivp

import pypdetwo as p2

END, EPS, TURNS = 0.25, 1e-6, 3


def pulse(x, y):
    return np.exp(-200 * ((x - 0.5) ** 2 + (y - 0.45) ** 2))


def uinit(t, x, y, nv, u):
    u[0] = np.exp(-200 * ((x - 0.5) ** 2 + (y - 0.45) ** 2))
    u[1] = u[2] = 0.0


def f(t, x, y, nv, w, fm):
    fm[0], fm[1], fm[2] = -w[1], -w[0], 0.0


def g(t, x, y, nv, w, gm):
    gm[0], gm[1], gm[2] = -w[2], 0.0, -w[0]


def start(m):
    """The three fields on the m x m distinct nodes."""
    z = np.arange(m) / m
    return np.array([pulse(z[:, None], z), np.zeros((m, m)), np.zeros((m, m))])


def exact(m):
    angle = 2 * np.pi * np.fft.fftfreq(m)
    symbol = m * (8 * np.sin(angle) - np.sin(2 * angle)) / 6
    kx, ky = symbol[:, None], symbol
    k, p = np.hypot(kx, ky), np.fft.fft2(start(m)[0])
    swing = -1j * END * np.sinc(k * END / np.pi) * p
    return np.fft.ifft2([np.cos(k * END) * p, kx * swing, ky * swing]).real


def ours(m, routines, end=END):
    n, x = m + 1, np.linspace(0, 1, m + 1)
    work, iwork = p2.rkfpde_work(3, n, n)
    arrays = work, work.size, iwork, iwork.size
    p2.rkfpde(3, 0, n, n, x, x, 2, np.ones((3, 4), int), 0.0, end, 1, EPS, EPS, *arrays, **routines)
    w = np.empty((3, n, n))
    for k in range(3):
        p2.getw(3, n, n, k + 1, w[k], n, n, work, work.size)
    return w[:, :m, :m], int(iwork[0])


def scipy_rk23(m, tolerance):
    """Slices of one padded buffer, in place, and only the four derivatives that are not zero."""
    padded, spare = np.empty((3, m + 4, m + 4)), np.empty((m, m))
    shifts = [slice(k, m + k) for k in range(5)]
    inner = shifts[2]

    def minus_derivative(field, axis, out):
        far_back, back, _, ahead, far_ahead = (field[(s, inner) if axis == 0 else (inner, s)] for s in shifts)
        np.subtract(back, ahead, out=out)
        out *= 8
        out += far_ahead
        out -= far_back

    def rhs(t, y):
        padded[:, inner, inner] = y.reshape(3, m, m)
        padded[:, :2], padded[:, -2:] = padded[:, -4:-2], padded[:, 2:4]
        padded[:, :, :2], padded[:, :, -2:] = padded[:, :, -4:-2], padded[:, :, 2:4]
        (p, u, v), rates = padded, np.empty((3, m, m))
        for field, axis, out in (u, 0, rates[0]), (v, 1, spare), (p, 0, rates[1]), (p, 1, rates[2]):
            minus_derivative(field, axis, out)
        rates[0] += spare
        rates *= m / 12
        return rates.ravel()

    run = solve_ivp(rhs, (0, END), start(m).ravel(), "RK23", t_eval=[END], rtol=tolerance, atol=tolerance)
    return run.y[:, -1].reshape(3, m, m), (run.nfev - 2) // 3


@numba.njit(fastmath=True)
def fused_stage(old, w, new, keep, advance, c):
    """new = keep old + advance (w + h w_t), on arrays with two ghost lines all round; c = h m / 12."""
    m = w.shape[1] - 4
    p, u, v = w[0], w[1], w[2]
    for i in range(m):
        for j in range(m):
            a, b = i + 2, j + 2
            ux = 8 * (u[i + 3, b] - u[i + 1, b]) - (u[i + 4, b] - u[i, b])
            vy = 8 * (v[a, j + 3] - v[a, j + 1]) - (v[a, j + 4] - v[a, j])
            new[0, a, b] = keep * old[0, a, b] + advance * (p[a, b] - c * (ux + vy))
        for j in range(m):
            a, b = i + 2, j + 2
            px = 8 * (p[i + 3, b] - p[i + 1, b]) - (p[i + 4, b] - p[i, b])
            new[1, a, b] = keep * old[1, a, b] + advance * (u[a, b] - c * px)
        for j in range(m):
            a, b = i + 2, j + 2
            py = 8 * (p[a, j + 3] - p[a, j + 1]) - (p[a, j + 4] - p[a, j])
            new[2, a, b] = keep * old[2, a, b] + advance * (v[a, b] - c * py)
    for k in range(3):
        for ghost in range(2):
            for j in range(m + 4):
                new[k, ghost, j], new[k, m + 2 + ghost, j] = new[k, m + ghost, j], new[k, 2 + ghost, j]
                new[k, j, ghost], new[k, j, m + 2 + ghost] = new[k, j, m + ghost], new[k, j, 2 + ghost]


def fused(m, steps):
    """The same third-order formula in Shu and Osher's form: fixed steps, no error estimate and no checks."""
    w = np.pad(start(m), ((0, 0), (2, 2), (2, 2)), mode="wrap")
    first, second, third = np.zeros((3, *w.shape))
    c = END / steps * m / 12
    for _ in range(steps):
        fused_stage(w, w, first, 0.0, 1.0, c)
        fused_stage(w, first, second, 0.75, 0.25, c)
        fused_stage(w, second, third, 1 / 3, 2 / 3, c)
        w, third = third, w
    return w[:, 2:-2, 2:-2], steps


def rows(m, compiled):
    truth = exact(m)

    def error(result):
        return np.abs(result[0] - truth).max()

    target, steps = error(result := ours(m, compiled)), result[1]
    # The error of a third-order method is proportional to the tolerance, so a trial near it finds the right one.
    tolerance = EPS / 100 * target / error(scipy_rk23(m, EPS / 100))
    fixed_steps = round(steps * (error(fused(m, steps)) / target) ** (1 / 3))
    vectorized = {role: p2.vectorized(routine) for role, routine in dict(uinit=uinit, f=f, g=g).items()}
    solvers = [
        ("rkfpde, @jit", lambda: ours(m, compiled), ""),
        ("rkfpde, @vectorized", lambda: ours(m, vectorized), ""),
        ("solve_ivp RK23, NumPy", lambda: scipy_rk23(m, tolerance), "at least 3" if m == 256 else ""),
        ("hand-fused Numba, fixed steps", lambda: fused(m, fixed_steps), ""),
    ]
    turns = [[harness.timed(work, repeats=1) for _, work, _ in solvers] for _ in range(TURNS)]
    best = np.min([[seconds for seconds, _ in turn] for turn in turns], axis=0)
    for (name, _, goal), seconds, (_, result) in zip(solvers, best, turns[-1], strict=True):
        yield m + 1, name, result[1], error(result), seconds, seconds / best[0], goal


def main():
    compiled = {role: p2.jit(routine) for role, routine in dict(uinit=uinit, f=f, g=g).items()}
    clock = time.process_time()
    ours(8, compiled, end=1e-3)
    print(f"compiling our three routines: {time.process_time() - clock:.2f} s")
    clock = time.process_time()
    fused(8, 1)
    print(f"compiling the hand-fused code: {time.process_time() - clock:.2f} s")
    sizes = (64, 256, 512) if "--full" in sys.argv else (256,)
    header = ("points a side", "solver", "steps", "error", "CPU s", "time / rkfpde's", "target")
    harness.table(f"Acoustics, NORDER 2, t from 0 to {END}", header, (row for m in sizes for row in rows(m, compiled)))


if __name__ == "__main__":
    main()
