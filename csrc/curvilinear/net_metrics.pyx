"""The metric of a curvilinear net: the derivatives in x and y of its coordinates X = k and Y = r.

Kok, van der Houwen and Wolkenfelt, report NW 54/78 of the Mathematical Centre (1978), sections 2.1 and 2.2.
Derivatives come in the order x, y, xx, xy, yy.

Departures
1. The mixed derivative of (2.11') divides by dX/dx, as (2.11) does. The printed dX/dy does not converge.
2. (2.15) has five unknowns and four equations at inner nodes. We add the fourth moment, which makes g''
   that of the polynomial through the five nodes, and we use signed distances.
3. (2.13) is taken backwards at the last node of a line.
4. `inverse_metric` is not in the paper.
"""

import numpy as np

cdef enum:
    END_NODES = 4    # that give the curvature at the two nodes nearest an end of a line
    INNER_NODES = 5


cdef inline double curvature(const double* x, const double* y, Py_ssize_t count, double at) noexcept nogil:
    # The second derivative at y = `at` of the polynomial x(y) through `count` nodes, in Newton's form.
    cdef double divided[INNER_NODES]
    cdef double value = 0, first = 0, second = 0
    cdef Py_ssize_t j, order
    for j in range(count):
        divided[j] = x[j]
    for order in range(1, count):
        for j in range(count - 1, order - 1, -1):
            divided[j] = (divided[j] - divided[j - 1]) / (y[j] - y[j - order])
    for j in range(count - 1, -1, -1):
        second = second * (at - y[j]) + 2 * first
        first = first * (at - y[j]) + value
        value = value * (at - y[j]) + divided[j]
    return second


def line_shapes(const double[:, ::1] x, const double[:, ::1] y):
    """g' and g'' of the lines x = g(y) through the rows of x and y, at their nodes: (2.13) to (2.15)."""
    cdef Py_ssize_t lines = x.shape[0], size = x.shape[1], k, r, first, count, other
    cdef double rise
    if y.shape[0] != lines or y.shape[1] != size or size < END_NODES:
        raise ValueError("x and y must have one shape, with four or more nodes on a line")
    result = np.empty((2, lines, size))
    cdef double[:, :, ::1] out = result
    with nogil:
        for k in range(lines):
            for r in range(size):
                if 2 <= r < size - 2:
                    first, count = r - 2, INNER_NODES
                else:
                    first, count = (0 if r < 2 else size - END_NODES), END_NODES
                out[1, k, r] = curvature(&x[k, first], &y[k, first], count, y[k, r])
                other = r + 1 if r + 1 < size else r - 1
                rise = y[k, other] - y[k, r]
                out[0, k, r] = (x[k, other] - x[k, r]) / rise - 0.5 * rise * out[1, k, r]
    return result


def line_metric(const double[:, ::1] lines):
    """The derivatives (5, nodes) of X, by (2.11) and (2.11').

    The rows of `lines` are g', g'', the first and the second difference of g in k, and the first of g'.
    """
    cdef Py_ssize_t p
    cdef double slope, X_x, X_xx, X_xy
    if lines.shape[0] != 5:
        raise ValueError("five quantities are needed at each node")
    result = np.empty((5, lines.shape[1]))
    cdef double[:, ::1] out = result
    with nogil:
        for p in range(lines.shape[1]):
            slope = lines[0, p]
            X_x = 1 / lines[2, p]
            X_xx = -lines[3, p] * X_x * X_x * X_x
            X_xy = -slope * X_xx - X_x * X_x * lines[4, p]
            out[0, p] = X_x
            out[1, p] = -slope * X_x
            out[2, p] = X_xx
            out[3, p] = X_xy
            out[4, p] = -(slope * slope * X_xx + 2 * slope * X_xy + lines[1, p] * X_x)
    return result


def inverse_metric(const double[:, ::1] x, const double[:, ::1] y):
    """The derivatives (10, nodes) of X and then Y, from the differences (5, nodes) of x and y in X and Y.

    They are the ones with which the molecules differentiate x and y themselves exactly.
    """
    cdef Py_ssize_t p, a, b, row
    cdef double jacobian, of_XX, of_XY, of_YY, bend_x, bend_y
    cdef double X[2]
    cdef double Y[2]
    if x.shape[0] != 5 or y.shape[0] != 5 or x.shape[1] != y.shape[1]:
        raise ValueError("five differences of x and of y are needed at each node")
    result = np.empty((10, x.shape[1]))
    cdef double[:, ::1] out = result
    with nogil:
        for p in range(x.shape[1]):
            jacobian = x[0, p] * y[1, p] - x[1, p] * y[0, p]
            X[0], X[1] = y[1, p] / jacobian, -x[1, p] / jacobian
            Y[0], Y[1] = -y[0, p] / jacobian, x[0, p] / jacobian
            for a in range(2):
                out[a, p], out[5 + a, p] = X[a], Y[a]
                for b in range(a, 2):
                    of_XX, of_XY, of_YY = X[a] * X[b], X[a] * Y[b] + X[b] * Y[a], Y[a] * Y[b]
                    bend_x = of_XX * x[2, p] + of_XY * x[3, p] + of_YY * x[4, p]
                    bend_y = of_XX * y[2, p] + of_XY * y[3, p] + of_YY * y[4, p]
                    row = 2 + a + b
                    out[row, p] = -(X[0] * bend_x + X[1] * bend_y)
                    out[5 + row, p] = -(Y[0] * bend_x + Y[1] * bend_y)
    return result
