"""The five derivatives of a grid function on a curvilinear net.

Kok, van der Houwen and Wolkenfelt, report NW 54/78 of the Mathematical Centre (1978), equation (2.2) and
section 2.3. With Delta = 1 the net coordinates are X = k and Y = r. Node (k, r) is number k ny + r.

Departures
1. The molecules are applied in factored form, differences in X and Y first and then the chain rule. A node
   then reads 10 coefficients instead of 35 weights.
2. The paper has no molecules for boundary nodes. Their differences come from a table, as do those at a seam.
"""

import numpy as np

from libc.math cimport NAN

from pypdetwo._kernels.routine cimport all_finite
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

cdef enum:
    DERIVATIVES = 5  # x, y, xx, xy, yy; or X, Y, XX, XY, YY


ctypedef struct Five:
    double x, y, xx, xy, yy


cdef inline Five central(const double* u, Py_ssize_t ny) noexcept nogil:
    cdef const double* left = u - ny - 1  # three nodes on each of the lines k - 1, k and k + 1
    cdef const double* own = u - 1
    cdef const double* right = u + ny - 1
    cdef Five d
    d.x = 0.5 * (right[1] - left[1])
    d.y = 0.5 * (own[2] - own[0])
    d.xx = (right[1] - own[1]) + (left[1] - own[1])
    d.xy = 0.25 * ((right[2] - right[0]) - (left[2] - left[0]))
    d.yy = (own[2] - own[1]) + (own[0] - own[1])
    return d


cdef inline Five load(const double* planes, Py_ssize_t n) noexcept nogil:
    cdef Five d
    d.x, d.y, d.xx, d.xy, d.yy = planes[0], planes[n], planes[2 * n], planes[3 * n], planes[4 * n]
    return d


cdef inline void store(Five d, double* planes, Py_ssize_t n) noexcept nogil:
    planes[0], planes[n], planes[2 * n], planes[3 * n], planes[4 * n] = d.x, d.y, d.xx, d.xy, d.yy


cdef inline Five chain_rule(Five d, const double* metric, Py_ssize_t n) noexcept nogil:
    # Equation (2.2): from the differences d in X and Y to the derivatives in x and y.
    cdef Five X = load(metric, n), Y = load(metric + DERIVATIVES * n, n), u
    cdef double of_x_X = X.x * d.xx + Y.x * d.xy, of_x_Y = X.x * d.xy + Y.x * d.yy
    cdef double of_y_X = X.y * d.xx + Y.y * d.xy, of_y_Y = X.y * d.xy + Y.y * d.yy
    u.x = X.x * d.x + Y.x * d.y
    u.y = X.y * d.x + Y.y * d.y
    u.xx = (X.xx * d.x + Y.xx * d.y) + (X.x * of_x_X + Y.x * of_x_Y)
    u.xy = (X.xy * d.x + Y.xy * d.y) + (X.y * of_x_X + Y.y * of_x_Y)
    u.yy = (X.yy * d.x + Y.yy * d.y) + (X.y * of_y_X + Y.y * of_y_Y)
    return u


cdef wide_void sweep(Py_ssize_t count, Py_ssize_t ny, Py_ssize_t n, const_restrict_ptr u,
                     const_restrict_ptr metric, restrict_ptr ux, restrict_ptr uy, restrict_ptr uxx,
                     restrict_ptr uxy, restrict_ptr uyy) noexcept nogil:
    # The outputs are separate arguments so that the compiler knows that they do not overlap.
    cdef Py_ssize_t p
    cdef Five d
    for p in range(count):
        d = chain_rule(central(u + p, ny), metric + p, n)
        ux[p], uy[p], uxx[p], uxy[p], uyy[p] = d.x, d.y, d.xx, d.xy, d.yy


def _indices(name, values, Py_ssize_t least, Py_ssize_t most):
    array = np.array(values, dtype=np.intp, order="C")
    if array.size and (array.min() < least or array.max() > most):
        raise ValueError(f"{name} reach beyond the net")
    return array


cdef class NetOperators:
    """The difference scheme of one region. It holds no state, so threads may share it.

    Nodes runs[m, 0] to runs[m, 1] - 1 take central differences. For node nodes[m], difference d is the sum of
    weights[m, w] u[columns[m, w]] for w from ends[d] to ends[d + 1] - 1. `holes` get NaN.
    """

    cdef Py_ssize_t ny, n
    cdef const Py_ssize_t[:, ::1] runs, columns
    cdef const Py_ssize_t[::1] nodes, ends, holes
    cdef const double[:, ::1] weights

    def __init__(self, Py_ssize_t nx, Py_ssize_t ny, runs, nodes, columns, weights, ends, holes):
        self.ny, self.n = ny, nx * ny
        self.runs = _indices("runs", runs, ny + 1, self.n - ny - 1)
        self.nodes = _indices("nodes", nodes, 0, self.n - 1)
        self.columns = _indices("columns", columns, 0, self.n - 1)
        self.holes = _indices("holes", holes, 0, self.n - 1)
        self.ends = _indices("ends", ends, 0, self.columns.shape[1])
        self.weights = np.array(weights, dtype=float, order="C")
        if (self.runs.shape[1] != 2 or self.ends.shape[0] != DERIVATIVES + 1
                or self.columns.shape[0] != self.nodes.shape[0] or np.shape(weights) != np.shape(columns)):
            raise ValueError("the tables of differences do not agree in shape")

    cdef Five tabled(self, Py_ssize_t m, const double* u) noexcept nogil:
        cdef double sums[DERIVATIVES]
        cdef double own = u[self.nodes[m]]  # the weights add up to 0, so this only saves digits
        cdef Py_ssize_t d, w
        for d in range(DERIVATIVES):
            sums[d] = 0
            for w in range(self.ends[d], self.ends[d + 1]):
                sums[d] += self.weights[m, w] * (u[self.columns[m, w]] - own)
        return load(sums, 1)

    cdef bint apply_one(self, const double* u, const double* metric, double* out,
                        Py_ssize_t plane) noexcept nogil:
        cdef Py_ssize_t m, p, d
        cdef bint finite = True
        cdef Five five
        for m in range(self.runs.shape[0]):
            p = self.runs[m, 0]
            if metric:
                sweep(self.runs[m, 1] - p, self.ny, self.n, u + p, metric + p, out + p, out + p + plane,
                      out + p + 2 * plane, out + p + 3 * plane, out + p + 4 * plane)
            else:
                for p in range(self.runs[m, 0], self.runs[m, 1]):
                    store(central(u + p, self.ny), out + p, plane)
            for d in range(DERIVATIVES):  # while the run is in the cache
                finite &= all_finite(out + d * plane + self.runs[m, 0], self.runs[m, 1] - self.runs[m, 0])
        for m in range(self.nodes.shape[0]):
            p = self.nodes[m]
            five = self.tabled(m, u)
            if metric:
                five = chain_rule(five, metric + p, self.n)
            store(five, out + p, plane)
            finite &= all_finite(<double*> &five, DERIVATIVES)
        for d in range(DERIVATIVES):
            for m in range(self.holes.shape[0]):
                out[d * plane + self.holes[m]] = NAN
        return finite

    def apply(self, const double[:, ::1] u, const double[:, ::1] metric=None):
        """The derivatives (5, functions, nodes) of u (functions, nodes), given the metric (10, nodes).

        Without a metric they are the differences in X and Y. The second result says whether all are finite in
        the region, which they are not if u is not.
        """
        cdef Py_ssize_t count = u.shape[0], f
        cdef bint finite = True
        cdef const double* coefficients = NULL
        if u.shape[1] != self.n:
            raise ValueError("u does not fit the net")
        if metric is not None:
            if metric.shape[0] != 2 * DERIVATIVES or metric.shape[1] != self.n:
                raise ValueError("the metric does not fit the net")
            coefficients = &metric[0, 0]
        result = np.empty((DERIVATIVES, count, self.n))
        cdef double[:, :, ::1] out = result
        with nogil:
            for f in range(count):
                finite &= self.apply_one(&u[f, 0], coefficients, &out[0, f, 0], count * self.n)
        return result, finite
