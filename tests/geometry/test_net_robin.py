"""The paper's full problem (1.1) from a Net's matrices and normals alone, with an integrator of its own."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from pypdetwo._reference import load
from pypdetwo.examples import curvilinear


def trial_error(n, metric, robin):
    """u_t = (1 + x/2) u_xx + 0.4 u_xy + u_yy + u_x - u^3 + source around a hole, by BDF2 to t = 1."""
    net = curvilinear.wavy(n, metric, mask=curvilinear.square_hole(n))
    inside = net.mask.ravel()
    dx, dy, dxx, dxy, dyy = (matrix[inside][:, inside] for matrix in net.matrices())
    x, y, nx, ny = (values[net.mask] for values in (*net.nodes, *net.normals))
    inner = (nx == 0) & (ny == 0)
    u0, (ux, uy, uxx, uxy, uyy) = curvilinear.exact(x, y)

    def rows(factor, matrix):
        return sparse.diags(1.0 * factor) @ matrix

    mass = sparse.diags(1.0 * inner)
    linear = mass @ (rows(1 + x / 2, dxx) + 0.4 * dxy + dyy + dx)
    linear -= rows(nx, dx) + rows(ny, dy) + sparse.diags(float(robin) * ~inner)
    forcing = np.where(inner, -u0 - (1 + x / 2) * uxx - 0.4 * uxy - uyy - ux, nx * ux + ny * uy + robin * u0)
    steps = min(10 * n, 200 if robin else 400)
    h = 1 / steps
    solve = splu((1.5 / h * mass - linear).tocsc()).solve
    older, old = u0 * np.exp(h), u0
    for decay in np.exp(-h * np.arange(1, steps + 1)):
        known = inner * ((2 * old - 0.5 * older) / h + (decay * u0) ** 3) + decay * forcing
        new = 2 * old - older
        older, old = old, solve(known - inner * new * new * new)
    return np.abs(old - u0 / np.e).max()


@pytest.mark.parametrize("row", load("curvilinear/errors.json")["robin"], ids=lambda row: row["name"])
def test_robin_trial(row):
    sizes = (10, 20, 40, 80) if row["name"] == "inverse" else (10, 20, 40)
    errors = np.array([trial_error(n, row["metric"], row["robin"]) for n in sizes])
    assert (errors <= 1.5 * np.array(row["errors"][: len(sizes)])).all()
    assert np.log2(errors[-2] / errors[-1]) >= 1.8


@pytest.mark.parametrize("metric", ["inverse", "points"])
def test_neumann_condition_at_reentrant_corners_has_no_growing_mode(metric):
    net = curvilinear.wavy(20, metric, mask=curvilinear.square_hole(20))
    dx, dy, dxx, _, dyy = (matrix.toarray() for matrix in net.matrices())
    nx, ny = net.normals.reshape(2, -1, 1)
    edge = np.hypot(nx, ny)[:, 0] > 0
    inner = net.mask.ravel() & ~edge
    flux, laplacian = (nx * dx + ny * dy)[edge], (dxx + dyy)[inner]
    reduced = laplacian[:, inner] - laplacian[:, edge] @ np.linalg.solve(flux[:, edge], flux[:, inner])
    assert np.linalg.eigvals(reduced).real.max() < 1e-8
