"""D03RAF against exact solutions: its orders, and what refinement gains."""

import numpy as np
import pytest
from d03raf_runs import Run
from manufactured import U, V, Wave

from pypdetwo.examples import d03raf_burgers

BOX = {"xmin": -0.3, "xmax": 0.9, "ymin": 0.1, "ymax": 0.8}
WAVES = (U, V, Wave(-0.9, 1.2, 0.5, 0.3), Wave(0.4, 0.2, 2.0, 2.0))


def exact(npde, t, x, y, which=""):
    return np.column_stack([wave(t, x, y, which) for wave in WAVES[:npde]])


def operator(u, ut, ux, uy, uxx, uxy, uyy):
    """Nonlinear and unsymmetric, with a full mass matrix. The second component is algebraic."""
    res = -(1 + 0.1 * u**2) * uxx - 0.4 * uxy - 0.7 * uyy + np.roll(u, 1, axis=1) * (ux - 0.5 * uy) + u
    res += 0.1 * np.roll(uxx + uxy, -1, axis=1)
    mass = np.eye(u.shape[1]) + 0.2 * np.tri(u.shape[1])
    mass[1:2] = mass[:, 1:2] = 0
    return res + ut @ mass.T


def coupled(npde, **changes):
    """On the left a value, on the right a rate, below a coupled oblique slope, and above radiation."""
    known = {}

    def pdedef(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res):
        if (key := (t, npts, x.sum())) not in known:
            known[key] = operator(*(exact(npde, t, x, y, which) for which in ("", "t", "x", "y", "xx", "xy", "yy")))
        res[:] = operator(u, ut, ux, uy, uxx, uxy, uyy) - known[key]

    def sides(x, y, u, ut, ux, uy):
        where = [side[:, None] for side in (x == BOX["xmin"], x == BOX["xmax"], y == BOX["ymin"], y == BOX["ymax"])]
        return np.select(where, [u, ut + ux, 0.2 * np.roll(ux, 1, axis=1) - uy, uy + u**2], np.nan)

    def bndary(npts, npde, t, x, y, u, ut, ux, uy, nbpts, lbnd, res):
        j = lbnd - 1
        if (key := (t, "sides", npts, x.sum())) not in known:
            known[key] = sides(x[j], y[j], *(exact(npde, t, x[j], y[j], which) for which in ("", "t", "x", "y")))
        res[j] = sides(x[j], y[j], u[j], ut[j], ux[j], uy[j]) - known[key]

    def pdeiv(npts, npde, t, x, y, u):
        u[:] = exact(npde, t, x, y)

    return Run(npde, pdedef=pdedef, bndary=bndary, pdeiv=pdeiv, ifail=1, **BOX | changes)


def fixed_steps(npde, size, **changes):
    """The time monitor is off, so TOLT only sets Newton's tolerance."""
    optr = np.ones((3, npde)) * [[1], [1], [0]]
    return coupled(npde, dt=[size, 0, size], tolt=1e-3, optr=optr, **changes)


def error(run):
    return max(np.abs(u - exact(run.npde, run.ts, x, y)).max() for x, y, u in run.levels)


@pytest.mark.parametrize("npde", [1, 2, 3, 4])
def test_second_order_in_space(npde):
    runs = [fixed_steps(npde, 1e-3, nx=12 * k + 1, ny=8 * k + 1, opti=[1, 0, 0, 0]) for k in (1, 2)]
    assert [run.to(0.005).ifail for run in runs] == [0, 0]
    assert 3.3 < error(runs[0]) / error(runs[1]) < 4.8
    assert error(runs[1]) < 3e-3
    assert max(runs[1].statistics()["max_newton"]) <= 4  # as only a right Jacobian allows


def test_second_order_in_time_with_uneven_steps():
    def final(steps):
        run = fixed_steps(2, 0.1 / steps, nx=6, ny=5, opti=[1, 0, 0, 0])
        run.to(0.1)
        run.dt[2] *= 1.5
        run.to(0.25)
        return run.levels[0].u

    coarse, middle, fine = map(final, (8, 16, 32))
    assert 3.5 < np.abs(coarse - middle).max() / np.abs(middle - fine).max() < 4.5


def test_levels_that_cover_everything_give_the_fine_grids_solution():
    refined = fixed_steps(2, 0.01, nx=5, ny=4, tols=1e-6, opti=[3, 0, 0, 0])
    uniform = fixed_steps(2, 0.01, nx=17, ny=13, tols=1e-6, opti=[1, 0, 0, 0])
    assert refined.to(0.05).ifail == uniform.to(0.05).ifail == 5
    for ours, theirs in zip(refined.levels[2], uniform.levels[0], strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)


def test_a_front_is_as_accurate_as_on_the_finest_grid_with_a_fraction_of_its_points():
    nu, errors, points = 0.005, [], []
    for n, levels in (11, 5), (161, 1), (41, 1):
        run = Run.of(
            d03raf_burgers.setup(nu), nx=n, ny=n, maxpts=161**2, opti=[levels, 0, 0, 0], tols=0.03, tolt=0.3,
            dt=[0.004, 0, 0.004], ifail=1,
        )  # fmt: skip
        run.to(0.12)
        assert len(run.steps) == 30
        errors.append(max(np.abs(u[:, 0] - d03raf_burgers.exact(0.12, x, y, nu)).max() for x, y, u in run.levels))
        points.append(sum(run.steps[-1].ngpts))
    assert errors[0] < 1.2 * errors[1] < errors[2] / 5
    assert points[0] < points[1] / 4


def lattice(level, run, number):
    scale = np.array([run.nx - 1, run.ny - 1]) << number
    return [tuple(point) for point in np.rint(np.column_stack([level.x, level.y]) * scale).astype(int).tolist()]


def test_levels_are_local_nested_ordered_and_injected():
    def ring_and_spot(npts, npde, t, x, y, u):
        u[:, 0] = np.exp(-((np.hypot(x - 0.35, y - 0.4) - 0.27) ** 2) / 5e-4)
        u[:, 1] = np.exp(-((x - 0.9) ** 2 + (y - 0.9) ** 2) / 5e-4)

    run = Run(2, 20000, nx=31, ny=27, pdeiv=ring_and_spot, opti=[3, 0, 0, 0], tols=0.1, dt=[1e-4, 0, 0], ifail=1)
    run.to(3e-4)
    points = [lattice(level, run, number) for number, level in enumerate(run.levels)]
    assert len(points) == 3
    for number in 1, 2:
        assert points[number] == sorted(set(points[number]), key=lambda point: point[::-1])
        parent = dict(zip(points[number - 1], run.levels[number - 1].u.tolist(), strict=True))
        for (i, j), u in zip(points[number], run.levels[number].u.tolist(), strict=True):
            assert (i // 2, j // 2) in parent and (-(-i // 2), -(-j // 2)) in parent
            assert i % 2 or j % 2 or parent[i // 2, j // 2] == u
    x, y, _ = run.levels[2]
    for hole in (0.35, 0.4), (0.72, 0.73), (0.9, 0.1):
        assert np.hypot(x - hole[0], y - hole[1]).min() > 0.04
    assert np.hypot(x - 0.9, y - 0.9).min() < 0.01


@pytest.mark.parametrize("seed", range(4))
def test_ragged_levels_keep_a_plane_exact(seed):
    """Noise in one component makes levels of every shape. No formula or transfer may disturb a plane in the other."""
    rng = np.random.default_rng(seed)
    centres, widths = rng.uniform(-0.05, 1.05, (2, 12, 1)), rng.uniform(0.005, 0.04, (12, 1))

    def plane(t, x, y):
        return 1 + 2 * x - 3 * y + t

    def pdedef(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res):
        res[:, 0] = u[:, 0] - np.exp(-((x - centres[0] - t) ** 2 + (y - centres[1]) ** 2) / widths**2).sum(axis=0)
        res[:, 1] = ut[:, 1] + ux[:, 1] + uy[:, 1] - uxx[:, 1] - uxy[:, 1] - uyy[:, 1]

    def bndary(npts, npde, t, x, y, u, ut, ux, uy, nbpts, lbnd, res):
        j = lbnd - 1
        assert (np.minimum(x * (1 - x), y * (1 - y))[j] == 0).all()
        outward = (2 * x[j] - 1) * (ux[j, 1] - 2) + (2 * y[j] - 1) * (uy[j, 1] + 3)
        res[j] = np.column_stack([u[j, 0], outward + u[j, 1] - plane(t, x[j], y[j])])

    def pdeiv(npts, npde, t, x, y, u):
        u[:, 0], u[:, 1] = 0, plane(t, x, y)

    run = Run(
        2, 9000, pdedef=pdedef, bndary=bndary, pdeiv=pdeiv, nx=14, ny=11, dt=[0.02, 0, 0.02], tolt=1e-4, tols=0.1,
        optr=[[1, 1], [1, 1], [0, 0]], ifail=1,
    )  # fmt: skip
    assert run.to(0.1).ts == 0.1
    assert len(run.levels) == 4 and len(run.steps) < 30
    for x, y, u in run.levels:
        np.testing.assert_allclose(u[:, 1], plane(0.1, x, y), atol=1e-6)
