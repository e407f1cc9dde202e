"""Net.derivatives beside the same molecules in NumPy slices and as SciPy sparse matrices."""

import harness
import numpy as np

import pypdetwo as p2
from pypdetwo.examples.curvilinear import exact

SIZES = (65, 129, 257, 513, 1025)
LARGEST_FOR_PEERS = 513
TARGET = 3  # times as fast as NumPy slices, at that size
INNER = np.s_[..., 1:-1, 1:-1]


def windows(u):
    nx, ny = u.shape
    return {(i, j): u[i : nx - 2 + i, j : ny - 2 + j] for i, j in np.ndindex(3, 3)}


def by_molecules(net):
    """The weights of each molecule that are not zero, in contiguous arrays. Inner nodes only."""
    planes = np.moveaxis(net.molecules, (3, 4), (1, 2))[INNER]
    terms = [{at: plane[at].copy() for at in np.ndindex(3, 3) if plane[at].any()} for plane in planes]

    def apply(u):
        near, scratch = windows(u), np.empty(planes.shape[-2:])
        out = np.zeros((5, *scratch.shape))
        for total, weights in zip(out, terms, strict=True):
            for at, weight in weights.items():
                total += np.multiply(weight, near[at], out=scratch)
        return out

    return apply


def by_matrices(net):
    matrices = net.matrices()
    return lambda u: [(matrix @ u.ravel()).reshape(u.shape)[INNER] for matrix in matrices]


def milliseconds(apply, u):
    calls = max(3, 3_000_000 // u.size)

    def work():
        for _ in range(calls):
            apply(u)

    return 1e3 * harness.timed(work, repeats=5)[0] / calls


def row(n):
    s, t = np.meshgrid(np.linspace(0, 1, n), np.linspace(0, 1, n), indexing="ij")
    x, y = s + 0.1 * np.sin(2 * t + s), t + 0.08 * np.sin(3 * s - t)
    build, net = harness.timed(lambda: p2.Net(x, y))
    u = exact(x, y)[0]
    ours = milliseconds(net.derivatives, u)
    cells = [f"{n} x {n}", 1e3 * build, ours, 1e6 * ours / u.size]
    if n > LARGEST_FOR_PEERS:
        return [*cells, "", "", "", "", ""]
    for peer in (by_molecules(net), by_matrices(net)):
        np.testing.assert_allclose(peer(u), np.array(net.derivatives(u))[INNER], atol=1e-8)
        theirs = milliseconds(peer, u)
        cells += [theirs, theirs / ours]
    return [*cells[:6], TARGET if n == LARGEST_FOR_PEERS else "", *cells[6:]]


if __name__ == "__main__":
    header = ["nodes", "Net(x, y)", "derivatives", "ns per node", "NumPy slices", "ratio", "target", "CSR", "ratio"]
    harness.table("Five derivatives on a wavy net, CPU milliseconds", header, map(row, SIZES))
