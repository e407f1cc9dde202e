"""Finite-difference weights on any nodes: the derivatives of the polynomial through them.

The weight of node k is a derivative of its Lagrange polynomial, the product of (x - x_j) / (x_k - x_j) over
the other nodes. Multiplying that out about the point of interest gives all its derivatives at once.
"""

import numpy as np


def polynomial_weights(nodes, at, int order):
    """Weights of shape (m, order + 1, k) for the derivatives 0 to `order`.

    Row r of `nodes`, of shape (m, k), holds distinct nodes, and `at[r]` is where its derivatives are taken.
    """
    cdef const double[:, ::1] x = np.ascontiguousarray(nodes, dtype=np.float64)
    cdef const double[::1] centre = np.ascontiguousarray(at, dtype=np.float64)
    cdef Py_ssize_t r, k, j, d
    cdef double gap, offset
    if centre.shape[0] != x.shape[0] or order < 0:
        raise ValueError("at needs one entry for each row of nodes, and order must not be negative")
    weights = np.zeros((x.shape[0], order + 1, x.shape[1]))
    cdef double[:, :, ::1] w = weights
    for r in range(x.shape[0]):
        for k in range(x.shape[1]):
            w[r, 0, k] = 1.0
            for j in range(x.shape[1]):
                if j == k:
                    continue
                gap, offset = x[r, k] - x[r, j], centre[r] - x[r, j]
                for d in range(order, 0, -1):  # Leibniz's rule for one more linear factor
                    w[r, d, k] = (offset * w[r, d, k] + d * w[r, d - 1, k]) / gap
                w[r, 0, k] *= offset / gap
    return weights
