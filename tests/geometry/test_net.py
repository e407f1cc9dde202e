import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pypdetwo as p2
from pypdetwo import _reference
from pypdetwo._kernels.net_operators import NetOperators
from pypdetwo.examples.curvilinear import annulus, errors, exact, holed_problem, sector, square_hole, wavy

METRICS = ("inverse", "points", "lines")


def channel(n, metric, across=False):
    """Wavy in both families and periodic in x, or in y if `across`, with period 1 and unequal line counts."""

    def g(k, y):
        return k / (2 * n) + 0.02 * np.sin(np.pi * k / n) + 0.1 * np.sin(2 * y)

    def f(r, x):
        return r / n + 0.03 * (1 + r / n) * np.sin(2 * np.pi * x)

    order = slice(None, None, -1 if across else 1)
    net = p2.Net.from_lines(*(g, f)[order], (2 * n + 1, n + 1)[order], periodic=(True, False)[order])
    return net if metric == "lines" else p2.Net(*net.nodes, metric=metric, periodic=net.periodic)


def test_the_full_problem_stays_second_order_on_a_fine_net():
    def error(n):
        solution = p2.solve(holed_problem(n), (0, 1), rtol=1e-7, atol=1e-7)
        return np.nanmax(np.abs(solution["u"][-1] - exact(*solution.grid.nodes, 1)[0]))

    recorded = _reference.load("curvilinear/errors.json")["robin"][0]["errors"]
    assert [error(40), error(80)] == pytest.approx(recorded[2:], rel=0.05)


@pytest.mark.parametrize("metric", METRICS)
def test_second_order_on_the_edges_of_a_hole(metric):
    def error(n):
        net = wavy(n, metric, mask=square_hole(n))
        u, derivatives = exact(*net.nodes)
        return np.abs(np.subtract(net.derivatives(u), derivatives))[:, net.sides["hole"]].max(axis=1)

    assert np.log2(error(40) / error(80)).min() > 1.85


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize("metric", METRICS)
def test_second_order_across_a_shifted_seam(metric, across):
    def error(n):
        net = channel(n, metric, across)
        x, y = net.nodes[::-1] if across else net.nodes
        w = 2 * np.pi
        u, ux = np.sin(w * x + y), w * np.cos(w * x + y)
        found = np.array(net.derivatives(u))[[1, 0, 4, 3, 2] if across else slice(None)]
        return np.abs(found - [ux, ux / w, -w * w * u, -w * u, -u]).max(axis=(1, 2))

    assert np.log2(error(20) / error(40)).min() > 1.8


def test_the_inverse_metric_takes_a_wide_sector_in_either_orientation():
    coarse, fine = (errors(sector(n, degrees=135))["inside"] for n in (80, 160))
    assert np.log2(coarse / fine).min() > 1.75
    for metric, asymmetry in (("inverse", 1e-10), ("points", 0.02)):  # (2.13) takes slopes forwards
        net = wavy(12, metric)
        u = exact(*net.nodes)[0]
        turned = p2.Net(net.x[::-1], net.y[::-1], metric=metric)
        np.testing.assert_allclose(turned.normals[:, ::-1], net.normals, atol=asymmetry)
        np.testing.assert_allclose(np.flip(turned.derivatives(u[::-1]), 1), net.derivatives(u), atol=asymmetry)


@pytest.mark.parametrize("net", [wavy(10, "lines", mask=square_hole(10)), annulus(5), channel(8, "inverse")])
def test_kernel_matrices_and_molecules_agree(net):
    nx, ny = np.subtract(net.shape, net.periodic)
    u = np.random.default_rng(1).normal(size=(nx, ny))
    u = np.pad(u, [(0, int(flag)) for flag in net.periodic], mode="wrap")
    found = np.array(net.derivatives(u))
    by_matrix = np.reshape([matrix @ u.ravel() for matrix in net.matrices()], found.shape)
    np.testing.assert_allclose(np.where(net.mask, by_matrix, np.nan), found, atol=1e-10)
    windows = np.lib.stride_tricks.sliding_window_view(u, (3, 3))
    by_molecule = (net.molecules[:, 1:-1, 1:-1] * windows).sum(axis=(-1, -2))
    inner = ~np.logical_or.reduce(list(net.sides.values()))[1:-1, 1:-1]
    np.testing.assert_allclose(by_molecule[:, inner], found[:, 1:-1, 1:-1][:, inner], atol=1e-10)


def test_normals():
    ring = annulus(20)
    radial = np.array(ring.nodes) / np.hypot(*ring.nodes)
    np.testing.assert_allclose(ring.normals[:, [0, -1]], radial[:, [0, -1]] * [[-1], [1]], atol=1e-12)
    assert not ring.normals[:, 1:-1].any()
    k, r = np.indices((11, 11))
    sheared = p2.Net(k + r, 3.0 * r, mask=square_hole(10))
    right, top = np.array([3, -1]) / np.sqrt(10), np.array([0, 1])
    corner = (right + top) / np.linalg.norm(right + top)
    for node, normal in {
        (10, 3): right,
        (3, 0): -top,
        (10, 10): corner,
        (4, 4): corner,
        (6, 5): -right,
    }.items():
        np.testing.assert_allclose(sheared.normals[:, *node], normal, atol=1e-14)


@pytest.mark.parametrize("metric", ["inverse", "points"])
def test_neumann_condition_at_reentrant_corners_has_no_growing_mode(metric):
    net = wavy(20, metric, mask=square_hole(20))
    dx, dy, dxx, _, dyy = (matrix.toarray() for matrix in net.matrices())
    nx, ny = net.normals.reshape(2, -1, 1)
    edge = np.hypot(nx, ny)[:, 0] > 0
    inner = net.mask.ravel() & ~edge
    flux, laplacian = (nx * dx + ny * dy)[edge], (dxx + dyy)[inner]
    reduced = laplacian[:, inner] - laplacian[:, edge] @ np.linalg.solve(flux[:, edge], flux[:, inner])
    assert np.linalg.eigvals(reduced).real.max() < 1e-8


def test_coefficients_of_polar_coordinates():
    ring = annulus(40)
    x, y = ring.nodes
    radius = np.hypot(x, y)
    of_radius = np.array([x / radius, y / radius, y * y / radius**3, -x * y / radius**3, x * x / radius**3])
    np.testing.assert_allclose(ring.coefficients[0] / 40, of_radius, atol=1e-3)


def test_coordinates_in_a_hole_are_ignored_if_they_do_not_continue_the_net():
    net = wavy(20, mask=square_hole(20))
    filled = p2.Net(*np.where(net.mask, net.nodes, 0.0), mask=net.mask)
    assert errors(filled)["edge"].max() < 1.1 * errors(net)["edge"].max()
    found = np.array(filled.derivatives(net.x + 2 * net.y))[:, net.mask]
    np.testing.assert_allclose(found.T - [1, 2, 0, 0, 0], 0, atol=1e-10)


def test_any_layout_and_leading_axes():
    net = channel(6, "inverse")
    u = np.cos(2 * np.pi * net.x) * net.y
    alone = np.array(net.derivatives(u))
    np.testing.assert_array_equal(net.derivatives(np.asfortranarray(u)), alone)
    np.testing.assert_array_equal(net.derivatives(u.tolist()), alone)
    np.testing.assert_array_equal(net.derivatives([[u, 2 * u]]).uxy, [[alone[3], 2 * alone[3]]])
    assert net.derivatives(np.empty((0, *net.shape))).ux.shape == (0, *net.shape)
    assert p2.Net(*map(np.asfortranarray, net.nodes), periodic=net.periodic) == net
    with ThreadPoolExecutor(3) as pool:
        assert all(np.array_equal(found, alone) for found in pool.map(net.derivatives, [u] * 9))


def test_a_seam_is_judged_by_the_size_of_the_net_not_by_its_place():
    radius, angle = np.meshgrid(np.linspace(1, 2, 6), np.linspace(0, 2 * np.pi, 25), indexing="ij")
    x, y = radius * np.cos(angle), radius * np.sin(angle.astype(np.float32))
    far = p2.Net(x + 5e8, y + 4e5, periodic=(False, True))
    np.testing.assert_allclose(far.derivatives(y).uy, 1, atol=1e-5)
    with pytest.raises(p2.InputError, match="must repeat the first"):
        p2.Net(x[:, :-1] + 5e8, y[:, :-1], periodic=(False, True))
    with pytest.raises(p2.InputError, match="must repeat the first"):
        far.derivatives(1e10 + angle)


def test_a_masked_array_may_hide_the_holes():
    net = wavy(10, mask=square_hole(10))
    np.testing.assert_array_equal(net.derivatives(np.ma.array(net.x, mask=~net.mask)), net.derivatives(net.x))


@pytest.mark.parametrize("scale", [(1e-9, 1e-9), (1e8, 1e8), (1e5, 1e-4)])
@pytest.mark.parametrize("metric", ["inverse", "points"])
def test_units_do_not_matter(metric, scale):
    net, (a, b) = wavy(10, metric), scale
    u = exact(*net.nodes)[0]
    found = np.array(p2.Net(a * net.x, b * net.y, metric=metric).derivatives(u))
    np.testing.assert_allclose(found.T * [a, b, a * a, a * b, b * b], np.transpose(net.derivatives(u)), atol=1e-9)


def test_a_net_from_lines_survives_pickling():
    net = wavy(10, "lines", outer=True)
    twin = pickle.loads(pickle.dumps(net))
    assert twin == net
    assert twin != wavy(10, "lines")
    np.testing.assert_array_equal(twin.derivatives(net.x**2), net.derivatives(net.x**2))


def test_lines_with_and_without_derivatives_agree():
    def g(k, y):
        return k / 8 + 0.1 * np.sin(y + k / 8), 0.1 * np.cos(y + k / 8), -0.1 * np.sin(y + k / 8)

    def f(r, x):
        return r / 5 + 0.1 * x * x, 0.2 * x, 0.2

    full = p2.Net.from_lines(g, f, (9, 6))
    bare = p2.Net.from_lines(lambda k, y: g(k, y)[0], lambda r, x: f(r, x)[0], (9, 6))
    np.testing.assert_allclose(full.x, g(np.arange(9)[:, None], full.y)[0], atol=1e-15)
    np.testing.assert_allclose(full.y, f(np.arange(6), full.x)[0], atol=1e-15)
    np.testing.assert_allclose(bare.coefficients, full.coefficients, atol=1e-5)
    with pytest.raises(p2.InputError, match=r"f\(\d, .*gives 0.1 for its second derivative.* give 0.2"):
        p2.Net.from_lines(g, lambda r, x: (*f(r, x)[:2], 0.1), (9, 6))


def test_the_guess_leads_to_lines_that_are_undefined_at_zero():
    lines = (lambda k, y: k / 4 + 0.1 * np.log(y - 5), lambda r, x: 7 + r / 4 + 0.1 * x, (5, 5))
    with pytest.raises(p2.InputError, match=r"node \(0, 0\) was not found.*guess"):
        p2.Net.from_lines(*lines)
    assert p2.Net.from_lines(*lines, guess=20).y[0, 0] == pytest.approx(7.00696623)


def moved(node, dx):
    x, y = np.indices((7, 6), dtype=float)
    x[node] += dx
    return x, y


RAYS = np.linspace(0, 2 * np.pi, 12)
DISC = np.outer(range(5), np.cos(RAYS)), np.outer(range(5), np.sin(RAYS))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: p2.Net(*moved((3, 2), 1.2)), r"folds or collapses at node \(3, 2\), where x = 4.2"),
        (lambda: p2.Net(*moved((3, 2), 1.0)), r"folds or collapses at node \(3, 2\)"),
        (lambda: p2.Net(*moved(0, 0.8)), r"node \(0, 0\).*change smoothly in size"),
        (lambda: p2.Net(*DISC, periodic=(False, True)), r"collapses at node \(0, 0\)"),
        (lambda: p2.Net(*moved((1, 2), np.inf)), r"x\[1, 2\] = inf"),
        (lambda: p2.Net(range(4), range(4)), "must be 2-D"),
        (lambda: p2.Net(np.ones((4, 5)), np.ones((5, 4))), r"y has shape \(5, 4\)"),
        (lambda: p2.Net(*np.indices((2, 5))), "at least 3"),
        (lambda: p2.Net(*np.indices((3, 5)), metric="points"), "at least 4"),
        (lambda: p2.Net(*np.indices((4, 5)), metric="lines"), "one of 'inverse', 'points'"),
        (lambda: p2.Net(*np.broadcast_to(0.0, (2, 10**6, 10**6))), "GiB of memory"),
        (
            lambda: p2.Net(*np.array(annulus(4).nodes)[..., :-1], periodic=(False, True)),
            r"node \(4, 15\) is off",
        ),
        (lambda: annulus(5, "points"), r"needs y to rise or fall steadily .* at node \(0, 5\)"),
        (lambda: sector(10, "points", 90), r"needs x to rise or fall steadily .* at node \(0, 0\)"),
        (lambda: sector(40, "lines", 80), r"g\(0, .*\) is not finite, and node \(1, 0\) needs it"),
        (lambda: p2.Net.from_lines(None, min, (4, 4)), r"g = None; it must be a function g\(k, y\)"),
        (lambda: p2.Net.from_lines(min, min, 4), "must be a pair"),
        (lambda: p2.Net.from_lines(min, min, (4, 3)), r"shape\[1\] = 3"),
        (lambda: p2.Net.from_lines(min, min, (4, 4), guess=[1, 2]), "guess has shape"),
        (lambda: p2.Net.from_lines(min, min, (4, 4), periodic=True), "must be a pair"),
        (lambda: p2.Net.from_lines(lambda k, y: None, min, (4, 4)), r"g\(0, y\) returned None"),
        (lambda: p2.Net.from_lines(lambda k, y: (y, y), min, (4, 4)), "first two derivatives"),
        (lambda: p2.Net.from_lines(lambda k, y: k + y, lambda r, x: x + 9, (4, 4)), "do not cross"),
        (lambda: annulus(4).derivatives(np.ones((17, 5))), r"last two axes must have shape \(5, 17\)"),
        (lambda: annulus(4).derivatives(np.indices((5, 17))[1]), r"node \(0, 16\) differs by 16"),
        (lambda: p2.Net(*moved(0, 0)).derivatives(moved((2, 3), np.nan)[0]), r"u\[2, 3\] = nan"),
        (lambda: p2.Net(*moved(0, 0)).derivatives(1e308 * (moved(0, 0)[0] % 2)), r"derivatives of u overflow"),
        (lambda: p2.Net(*1e-156 * np.indices((4, 4))), r"metric overflows at node \(0, 0\)"),
        (lambda: NetOperators(3, 3, [[3, 5]], [], np.empty((0, 0)), np.empty((0, 0)), [0] * 6, []), "beyond"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_steep_lines_warn_at_the_callers_line():
    with pytest.warns(p2.SolverWarning, match=r"error of 14% at node \(0, (0|40)\)") as caught:
        p2.Net(*sector(40, degrees=80).nodes, metric="points")
    assert caught[0].filename == __file__
