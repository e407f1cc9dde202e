"""The right-hand side and its Jacobian."""

from collections import Counter

import numpy as np
import pytest
from forms import as_pointer
from pdetwo_problems import counts, drive, scalar, small, stretched

import pypdetwo as p2
from pypdetwo.examples import melgaard
from pypdetwo.legacy._pdetwo_signatures import SWEEP_SIGNATURES

editions = pytest.mark.parametrize("edition", [1976, 1981])
ROLES = [signature.role for signature in SWEEP_SIGNATURES]


def rates(common, u, t=0.3):
    udot = np.empty_like(u)
    p2.pdetwo(u.size, t, u, udot, common=common)
    return udot


def remade(common, change):
    """The same problem with `change(signature, routine)` applied to each routine."""
    routines = {s.role: change(s, getattr(common, s.role)) for s in SWEEP_SIGNATURES}
    return p2.Common(npde=common.npde, xmesh=common.xmesh, ymesh=common.ymesh, **routines)


def order_on_example3(shapes, damping):
    """With the term `damping` u2_xx added, and taken off again as a source."""

    def f(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
        melgaard.pair(t, x, y, u, ux, uy, duxx, duyy, udot, npde)
        udot[1] -= 2 * damping * np.exp(-t)

    def dh(t, x, y, u, dval, npde):
        melgaard.pair_dh_text(t, x, y, u, dval, npde)
        dval[1, 1] = damping

    errors = []
    for nx, ny in shapes:
        x, y = stretched(nx), 1 - stretched(ny)[::-1]
        common, u = melgaard.example3(x, y, p2.vectorized)
        common = remade(common, lambda s, old: p2.vectorized({"f": f, "dh": dh}.get(s.role, old)))
        drive(common, u, 0.2, eps=1e-8, edition=1981)
        errors.append(abs(u - melgaard.exact_pair(0.2, *np.meshgrid(x, y, indexing="ij"))).max())
    return np.log2(errors[0] / errors[1])


def test_second_order_on_stretched_meshes_with_the_1981_slopes():
    # As the report states it, DH has a negative eigenvalue, so only coarse meshes can follow the solution.
    assert order_on_example3([(5, 6), (9, 11)], 0.0) == pytest.approx(2, abs=0.2)
    assert order_on_example3([(17, 21), (33, 41)], 1.0) == pytest.approx(2, abs=0.2)


@editions
def test_second_order_with_nonlinear_diffusion_and_robin_sides(edition):
    def exact(t, x, y):
        return np.exp(-t) * np.sin(x + 2 * y)

    def f(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
        v, slope = exact(t, x, y), np.exp(-t) * np.cos(x + 2 * y)
        source = -v - (2 * v * slope**2 - (1 + v**2) * v) + 4 * (2 + x) * v - slope - 3 * 2 * slope
        udot[0] = duxx[0, 0] + duyy[0, 0] + ux[0] + 3 * uy[0] + source

    def dh(t, x, y, u, dval, npde):
        dval[0, 0] = 1 + u[0] ** 2

    def dv(t, x, y, u, dval, npde):
        dval[0, 0] = 2 + x

    def bndryh(t, x, y, u, a, b, c, npde):
        a[0], b[0] = 1.0, np.where(y > 0, 1.0, 0.0)
        c[0] = exact(t, x, y) + b[0] * 2 * np.exp(-t) * np.cos(x + 2 * y)

    def bndryv(t, x, y, u, a, b, c, npde):
        a[0], b[0] = x, 1.0
        c[0] = x * exact(t, x, y) + np.exp(-t) * np.cos(x + 2 * y)

    errors = []
    for nx, ny in ((13, 11), (25, 21)):
        x, y = stretched(nx), stretched(ny, 0.8)
        mesh = np.meshgrid(x, y, indexing="ij")
        common, u = melgaard.make(1, x, y, (f, dh, dv, bndryh, bndryv), p2.vectorized), exact(0, *mesh)
        drive(common, u, 0.5, eps=1e-8, edition=edition)
        drive(common, u, 1.0, 2, eps=1e-8, edition=edition)
        errors.append(abs(u - exact(1.0, *mesh)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("npde", [1, 2, 3, 5])
def test_full_matrices_against_numpy(npde):
    """The interior by equations (3.2), on a mesh large enough for several batches of rows."""
    rng = np.random.default_rng(npde)
    x, y = np.cumsum(rng.uniform(0.5, 1, 190)), np.cumsum(rng.uniform(0.5, 1, 180))
    horizontal, vertical, mix = rng.normal(size=(3, npde, npde, 1))
    u = rng.normal(size=(npde, 190, 180))

    def f(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
        udot[:] = (mix * duxx + duyy).sum(axis=1) + x * ux + y * uy + t * u

    def dh(t, x, y, u, dval, npde):
        dval[:] = horizontal * (x - y + u[:, None])

    def dv(t, x, y, u, dval, npde):
        dval[:] = vertical * (x * y + u[None])

    def free(t, x, y, u, a, b, c, npde):
        a[:], b[:], c[:] = 0, 1, 0

    xx, yy = np.meshgrid(x, y, indexing="ij")
    east = horizontal[..., None] * ((xx[1:] + xx[:-1]) / 2 - yy[1:] + (u[:, None, 1:] + u[:, None, :-1]) / 2)
    north = vertical[..., None] * (xx[:, 1:] * (yy[:, 1:] + yy[:, :-1]) / 2 + (u[..., 1:] + u[..., :-1]) / 2)
    wide, tall = (x[2:] - x[:-2])[:, None], y[2:] - y[:-2]
    duxx = 2 * np.diff(east * np.diff(u, axis=1) / np.diff(x)[:, None], axis=2)[..., 1:-1] / wide
    duyy = 2 * np.diff(north * np.diff(u, axis=2) / np.diff(y), axis=3)[:, :, 1:-1] / tall
    inner = np.s_[..., 1:-1, 1:-1]
    expected = (mix[..., None] * duxx + duyy).sum(axis=1) + 0.3 * u[inner]
    expected += xx[inner] * (u[:, 2:, 1:-1] - u[:, :-2, 1:-1]) / wide
    expected += yy[inner] * (u[:, 1:-1, 2:] - u[:, 1:-1, :-2]) / tall
    common = melgaard.make(npde, x, y, (f, dh, dv, free, free), p2.vectorized)
    np.testing.assert_allclose(rates(common, u)[inner], expected, rtol=0, atol=1e-13 * abs(expected).max())


def test_each_coefficient_is_evaluated_once():
    seen = Counter()

    def counted(signature, routine):
        return lambda t, x, y, *rest: (seen.update([(signature.role, x, y)]), routine(t, x, y, *rest))[1]

    common, u = small(melgaard.plain)
    rates(remade(common, counted), u)
    totals = Counter(role for role, _, _ in seen.elements())
    assert max(n for (role, _, _), n in seen.items() if role in ("f", "dh", "dv")) == 1
    assert (totals["f"], totals["dh"], totals["dv"]) == (48, 5 * 8 + 2 * 8, 6 * 7 + 2 * 6)


def test_corners_take_the_mean_or_the_fixed_side():
    def bndryh(t, x, y, u, a, b, c, npde):
        a[0], b[0], c[0] = 2.0, float(y > 0), 2.0

    def bndryv(t, x, y, u, a, b, c, npde):
        a[0], b[0], c[0] = 1.0, float(x > 0), 4.0

    routines = melgaard.plate, melgaard.unit_diffusion, melgaard.unit_diffusion, bndryh, bndryv
    u = np.full((1, 3, 4), 7.0)
    udot = rates(melgaard.make(1, stretched(3), stretched(4), routines, melgaard.plain), u)
    np.testing.assert_array_equal(u[0], [[2.5, 4, 4, 4], [1, 7, 7, 7], [1, 7, 7, 7]])
    np.testing.assert_array_equal(udot[0] == 0, u[0] != 7)


def test_fixed_value_that_reads_another():
    def chain(t, x, y, u, a, b, c, npde):
        a[:], b[:] = 1, 0
        c[0], c[1] = 2 * u[1], 1 + t

    common, u = small(melgaard.plain)
    rates(remade(common, lambda s, routine: chain if s.role.startswith("bndry") else routine), u, 1.0)
    np.testing.assert_array_equal(u[:, 0], np.repeat([[4], [2]], 8, axis=1))


def test_routines_are_not_called_where_all_is_fixed():
    def f(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
        udot[0] = duxx[0, 0] / x

    def d(t, x, y, u, dval, npde):
        dval[0, 0] = 1 / (x * y)

    routines = f, d, d, melgaard.zero_value, melgaard.zero_value
    udot = rates(melgaard.make(1, stretched(4), stretched(5), routines, melgaard.plain), np.ones((4, 5)))
    assert udot[1, 1] < 0


def test_infinite_flux_at_a_corner_that_the_other_side_fixes():
    def problem(bndryv):
        def flux(t, x, y, u, a, b, c, npde):
            a[0], b[0], c[0] = 0.0, 1.0, 1 / x if x else np.inf

        routines = melgaard.plate, melgaard.unit_diffusion, melgaard.unit_diffusion, flux, bndryv
        return melgaard.make(1, stretched(4), stretched(5), routines, melgaard.plain)

    udot = rates(problem(melgaard.zero_value), np.ones((4, 5)))
    assert udot[0, 0] == 0 > udot[1, 0] > -np.inf
    with pytest.raises(p2.IntegrationError, match=r"bndryh gave ch\[0\] = inf at t = 0.3, x = 0, y = 0"):
        rates(problem(melgaard.zero_slope), np.ones((4, 5)))


def test_flux_that_is_infinite_until_a_fixed_value_is_set():
    def bndry(t, x, y, u, a, b, c, npde):
        a[:], b[:], c[:] = (1, 0), (0, 1), (2, 1 / u[0] if u[0] else np.inf)

    common, u = small(melgaard.plain)
    common = remade(common, lambda s, routine: bndry if s.role.startswith("bndry") else routine)
    unset = u.copy()
    unset[0, 0] = unset[0, :, -1] = 0.0
    np.testing.assert_array_equal(rates(common, unset), rates(common, u))


def test_boundary_type_that_changes_in_time():
    """Held at 0 until t = 0.05 and insulated from then on, the plate keeps what heat it has left."""

    def switch(t, x, y, u, a, b, c, npde):
        a[0], b[0], c[0] = t < 0.05, t >= 0.05, 0.0

    def heat(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
        udot[0] = duxx[0, 0] + duyy[0, 0]

    common, u = scalar(heat, p2.vectorized, switch, (7, 9))
    held, v = scalar(heat, p2.vectorized, melgaard.zero_value, (7, 9))
    drive(common, u, 5.0)
    drive(held, v, 0.05)
    cells = [np.diff([m[0], *(m[1:] + m[:-1]) / 2, m[-1]]) for m in (common.xmesh, common.ymesh)]
    np.testing.assert_allclose(u, cells[0] @ v[0] @ cells[1], atol=5e-5)


def test_failed_step_across_a_change_of_type_leaves_no_trace():
    """A plate at rest takes long steps, and one that is tried beyond t = 1 must not cool its edge before then."""

    def quench(t, x, y, u, a, b, c, npde):
        a[0], b[0], c[0] = t >= 1, t < 1, 0.0

    def heat(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
        udot[0] = duxx[0, 0] + duyy[0, 0]

    common, u = scalar(heat, p2.vectorized, quench, (7, 9))
    held, v = scalar(heat, p2.vectorized, melgaard.zero_value, (7, 9))
    drive(common, u, 1.05)
    drive(held, v, 0.05)
    np.testing.assert_allclose(u, v, atol=2e-5)


@pytest.mark.parametrize("form", ["vectorized", "jit", "pointer", "mixed"])
def test_forms_agree(form):
    reference, expected = small(melgaard.plain)
    u = expected.copy()
    forms = {
        "vectorized": lambda s, routine: p2.vectorized(routine),
        "jit": lambda s, routine: p2.jit(routine),
        "pointer": lambda s, routine: as_pointer(routine, s, {"npde": 2}),
    }
    mixture = dict(zip(ROLES, ["vectorized", "jit", "pointer", "vectorized", "pointer"], strict=True))
    common = remade(reference, lambda s, routine: forms[mixture[s.role] if form == "mixed" else form](s, routine))
    drive(reference, expected, 0.02, eps=1e-4)
    drive(common, u, 0.02, eps=1e-4)
    assert counts(common) == counts(reference)
    np.testing.assert_allclose(u, expected, rtol=1e-11)


def dense_jacobian(common, u):
    """By central differences."""
    steps = 1e-6 * np.eye(u.size)
    flat = u.ravel("F")
    return np.array([rates(common, flat + step) - rates(common, flat - step) for step in steps]).T / 2e-6


def test_psetm_against_a_dense_jacobian():
    common, u = small(robin=False)
    rates(common, u)
    n, half = u.size, 2 * 7 - 1
    matrix = np.eye(n) - 0.05 * dense_jacobian(common, u)
    assert p2.psetm(u, n, -0.05, 2, common=common) == 0
    for column in range(n):
        y = matrix[:, column].copy()
        p2.solb(n, n, half, half, common.pw, y, common.ipiv)
        np.testing.assert_allclose(y, np.eye(n)[column], atol=2e-6)


@pytest.mark.parametrize("shape", [(3, 3), (4, 9), (14, 5)])
def test_psetm_takes_six_evaluations_for_each_equation(shape):
    calls = []
    common, u = melgaard.example3(stretched(shape[0]), stretched(shape[1]))
    centre = common.xmesh[1], common.ymesh[1]

    def f(t, x, y, *rest):
        calls.append((x, y) == centre)
        melgaard.pair(t, x, y, *rest)

    p2.psetm(u, u.size, -0.01, 2, common=remade(common, lambda s, routine: f if s.role == "f" else routine))
    assert sum(calls) == 1 + 6 * 2


def test_psetm_reports_a_singular_matrix():
    def decay(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
        udot[0] = -u[0]

    common, u = scalar(decay)
    with pytest.raises(p2.InputError, match="singular for con = 1"):
        p2.psetm(u, u.size, 1.0, 2, common=common)
    with pytest.warns(p2.SolverWarning):
        assert p2.psetm(u, u.size, 1.0, 2, common=common, on_error="return") == 1
