"""Differences of second or fourth order on a non-uniform rectangular mesh, a row at a time.

All variables of a node lie together, as the user's routines want them. A stencil in x is then a sum of
shifted copies of the row, and one in y a sum of rows: both are long unit-stride loops.
"""

import numpy as np

from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from pypdetwo._kernels.prefetch cimport prefetch
from pypdetwo._kernels.routine cimport all_finite
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_int, wide_void

# A row is too short for the processor to learn to fetch ahead, so the next one is asked for a stretch at a time.
cdef enum:
    CACHE_LINE = 8  # doubles
    STRETCH = 32

cdef double GREATEST_LINK_RATIO = 4.0


cdef inline void put(restrict_ptr out, Py_ssize_t k, double value, bint add) noexcept nogil:
    out[k] = out[k] + value if add else value


cdef inline bint is_odd(const double* weights, Py_ssize_t width) noexcept nogil:
    """Whether these are five weights of a first derivative on even spacing."""
    return width == MAX_WIDTH and weights[2] == 0 and weights[0] == -weights[4] and weights[1] == -weights[3]


cdef inline void sum_rows(Py_ssize_t n, Py_ssize_t width, const double* weights, const double** rows,
                          restrict_ptr out, bint add) noexcept nogil:
    cdef Py_ssize_t k
    cdef const double* r0 = rows[0]
    cdef const double* r1 = rows[1]
    cdef const double* r2 = rows[2]
    cdef const double* r3 = rows[width - 2]
    cdef const double* r4 = rows[width - 1]
    cdef double c0 = weights[0], c1 = weights[1], c2 = weights[2]
    cdef double c3 = weights[width - 2], c4 = weights[width - 1]
    if width == 3:
        for k in range(n):
            put(out, k, c0 * r0[k] + c1 * r1[k] + c2 * r2[k], add)
    elif is_odd(weights, width):
        for k in range(n):
            put(out, k, c4 * (r4[k] - r0[k]) + c3 * (r3[k] - r1[k]), add)
    else:
        for k in range(n):
            put(out, k, c0 * r0[k] + c1 * r1[k] + c2 * r2[k] + c3 * r3[k] + c4 * r4[k], add)


cdef wide_void combine(Py_ssize_t n, Py_ssize_t width, const double* weights, const double** rows,
                       restrict_ptr out, bint add) noexcept nogil:
    """The sum of `width` rows, each with one weight."""
    if add:  # the branch is taken here so that each loop is compiled without it
        sum_rows(n, width, weights, rows, out, True)
    else:
        sum_rows(n, width, weights, rows, out, False)


cdef inline void sum_shifts(Py_ssize_t n, Py_ssize_t width, const_restrict_ptr c, Py_ssize_t apart,
                            const_restrict_ptr r, Py_ssize_t nv, restrict_ptr out, bint add) noexcept nogil:
    cdef Py_ssize_t k
    if width == 3:
        for k in range(n):
            put(out, k, c[k] * r[k] + c[k + apart] * r[k + nv] + c[k + 2 * apart] * r[k + 2 * nv], add)
    else:
        for k in range(n):
            put(out, k, c[k] * r[k] + c[k + apart] * r[k + nv] + c[k + 2 * apart] * r[k + 2 * nv]
                + c[k + 3 * apart] * r[k + 3 * nv] + c[k + 4 * apart] * r[k + 4 * nv], add)


cdef wide_void combine_varying(Py_ssize_t n, Py_ssize_t width, const_restrict_ptr weights, Py_ssize_t apart,
                               const_restrict_ptr row, Py_ssize_t nv, restrict_ptr out,
                               bint add) noexcept nogil:
    """The sum of `width` shifts of a row, with weights for each entry; those of one shift lie together."""
    if add:
        sum_shifts(n, width, weights, apart, row, nv, out, True)
    else:
        sum_shifts(n, width, weights, apart, row, nv, out, False)


cdef inline uint64_t sum_odd(Py_ssize_t start, Py_ssize_t n, const double* in_x, const double* f, Py_ssize_t nv,
                             const double* in_y, const double** g, restrict_ptr out, bint add) noexcept nogil:
    """Gives 0 if all the sums are finite."""
    cdef Py_ssize_t i, k
    cdef const double* g0 = g[0]
    cdef const double* g1 = g[1]
    cdef const double* g3 = g[3]
    cdef const double* g4 = g[4]
    cdef double near_x = in_x[3], far_x = in_x[4], near_y = in_y[3], far_y = in_y[4], total, zero
    cdef uint64_t bits, seen = 0
    for i in range(n):
        k = start + i
        total = far_x * (f[k + 2 * nv] - f[k - 2 * nv]) + near_x * (f[k + nv] - f[k - nv])
        total = (out[k] + total if add else total) + (far_y * (g4[k] - g0[k]) + near_y * (g3[k] - g1[k]))
        out[k], zero = total, total - total
        memcpy(&bits, &zero, sizeof(double))
        seen |= bits
    return seen


cdef inline uint64_t sweep_odd(Py_ssize_t row, const double* in_x, const double* f, Py_ssize_t nv,
                               const double* in_y, const double** g, restrict_ptr out, bint add,
                               const double* coming) noexcept nogil:
    cdef Py_ssize_t line, k = 2 * nv, stop = row - 2 * nv
    cdef uint64_t seen = 0
    while k + STRETCH <= stop:
        for line in range(STRETCH // CACHE_LINE):
            prefetch(out + row + k + line * CACHE_LINE)
            prefetch(coming + k + line * CACHE_LINE)
        seen |= sum_odd(k, STRETCH, in_x, f, nv, in_y, g, out, add)
        k += STRETCH
    return seen | sum_odd(k, stop - k, in_x, f, nv, in_y, g, out, add)


cdef wide_int combine_odd(Py_ssize_t row, const double* in_x, const double* f, Py_ssize_t nv, const double* in_y,
                          const double** g, restrict_ptr out, bint add, const double* coming) noexcept nogil:
    """Shifts of the row f and the rows g in one pass, for two sets of odd weights. Gives whether all is finite."""
    if add:
        return not sweep_odd(row, in_x, f, nv, in_y, g, out, True, coming)
    return not sweep_odd(row, in_x, f, nv, in_y, g, out, False, coming)


cdef inline double limited(double link, const double* d, const Py_ssize_t* nodes, Py_ssize_t one,
                           Py_ssize_t other) noexcept nogil:
    """A flow that skips a node runs uphill. The flows between neighbours outweigh it if it is no stronger
    than this, a bound that a smooth d never reaches."""
    cdef Py_ssize_t k
    for k in range(min(one, other), max(one, other)):
        link = min(link, GREATEST_LINK_RATIO * (d[nodes[k]] + d[nodes[k + 1]]))
    return link


cdef class Line:
    """The stencils of one direction."""

    def __init__(self, places, ghost_places, first, sources, weights, slopes, bint uniform):
        self.places, self.ghost_places, self.first, self.sources = places, ghost_places, first, sources
        self.weights, self.slopes, self.uniform = weights, slopes, uniform
        self.n, self.width, self.ghosts = self.places.shape[0], self.weights.shape[2], self.sources.shape[0]
        self.radius = self.width // 2


cdef class Differences:
    """The mesh, and the derivatives of fields on it. `types` is NBTYP transposed, as int32."""

    def __init__(self, Line x not None, Line y not None, types):
        self.x, self.y, self.types = x, y, types
        self.nv = self.types.shape[1]
        self.row = self.nv * x.n
        self.size = self.row * y.n
        self.signs = np.where(types == SKEW, -1.0, 1.0)
        if not x.uniform:
            self.spread = np.ascontiguousarray(np.repeat(x.weights, self.nv, axis=1).transpose(0, 2, 1))
        self.ghost_rows = np.zeros((MAX_WIDTH - 1, self.row))
        self.ghost_nodes = np.zeros((MAX_WIDTH - 1) * self.nv)
        self.spare_row = np.zeros(self.row)

    def derivative(self, int which, const double[::1] w not None):
        """One of WX to WY4 of a whole field, as a new flat array."""
        cdef Py_ssize_t j
        cdef double* rows[DERIVATIVES]
        if w.shape[0] != self.size or not 0 <= which < DERIVATIVES:
            raise ValueError(f"w must have {self.size} entries, and which must name a derivative")
        result = np.empty(self.size)
        cdef double[::1] out = result
        for j in range(DERIVATIVES):
            rows[j] = NULL
        self.fill_ghost_rows(&w[0])
        for j in range(self.y.n):
            rows[which] = &out[j * self.row]
            self.derive_row(&w[0], j, rows)
        return result

    def diffuse(self, int axis, const double[::1] d not None, const double[::1] u not None, bint definite,
                double[::1] rates not None):
        """Add (d u_x)_x, or (d u_y)_y if `axis` is 1, to `rates`, for one variable without mirrored sides.

        It is half of (d u)'' + d u'' - u d'', which on even spacing is a sum of flows between pairs of nodes and
        so conserves u. With `definite`, d is not negative, and nor is the dissipation, however d jumps.
        """
        cdef Line line = self.y if axis else self.x
        cdef Py_ssize_t i, j, at, k, g, here, step = self.row if axis else 1
        cdef Py_ssize_t nodes[MAX_WIDTH]
        cdef double total, link
        if self.nv != 1 or not d.shape[0] == u.shape[0] == rates.shape[0] == self.size:
            raise ValueError(f"the mesh must have one variable, and the arrays {self.size} entries")
        for j in range(self.y.n):
            for i in range(self.x.n):
                here, at, total = i + j * self.row, j if axis else i, 0.0
                for k in range(line.width):
                    g = ghost_number(line.first[at] + k, line.n, line.radius)
                    nodes[k] = here + step * ((line.first[at] + k if g < 0 else line.sources[g]) - at)
                for k in range(line.width):
                    link = d[here] + d[nodes[k]]
                    if definite:
                        link = limited(link, &d[0], nodes, k, at - line.first[at])
                    total += line.weights[SECOND, at, k] * link * (u[nodes[k]] - u[here])
                rates[here] += 0.5 * total

    cdef void fill_ghost_nodes(self, const double* row, double* ghosts) noexcept nogil:
        cdef Py_ssize_t g, m
        cdef const double* signs
        for g in range(self.x.ghosts):
            signs = &self.signs[LEFT if g < self.x.radius else RIGHT, 0]
            for m in range(self.nv):
                ghosts[m + self.nv * g] = signs[m] * row[m + self.nv * self.x.sources[g]]

    cdef void fill_ghost_rows(self, const double* w) noexcept nogil:
        cdef Py_ssize_t g, i, m
        cdef double sign
        cdef double* ghost
        cdef const double* source
        for g in range(self.y.ghosts):
            ghost, source = &self.ghost_rows[g, 0], w + self.row * self.y.sources[g]
            for m in range(self.nv):
                sign = self.signs[BOTTOM if g < self.y.radius else TOP, m]
                for i in range(self.x.n):
                    ghost[m + self.nv * i] = sign * source[m + self.nv * i]

    cdef void along_x(self, int derivative, const double* row, const double* ghosts, double* out,
                      bint add) noexcept nogil:
        cdef Py_ssize_t nv = self.nv, radius = self.x.radius, width = self.x.width
        cdef Py_ssize_t k, inner = self.row - 2 * radius * nv
        cdef const double* nodes[MAX_WIDTH]
        if self.x.uniform:
            for k in range(width):
                nodes[k] = row + k * nv
            combine(inner, width, &self.x.weights[derivative, radius, 0], nodes, out + radius * nv, add)
        else:
            combine_varying(inner, width, &self.spread[derivative, 0, radius * nv], self.row, row, nv,
                            out + radius * nv, add)
        self.ends_of_x(derivative, row, ghosts, out, add)

    cdef void ends_of_x(self, int derivative, const double* row, const double* ghosts, double* out,
                        bint add) noexcept nogil:
        cdef Py_ssize_t edge, i, k, m, g, nv = self.nv, n = self.x.n, radius = self.x.radius, width = self.x.width
        cdef const double* nodes[MAX_WIDTH]
        cdef const double* c
        cdef double total
        for edge in range(2 * radius):
            i = edge if edge < radius else n - 2 * radius + edge
            c = &self.x.weights[derivative, i, 0]
            for k in range(width):
                g = ghost_number(self.x.first[i] + k, n, radius)
                nodes[k] = row + nv * (self.x.first[i] + k) if g < 0 else ghosts + nv * g
            for m in range(nv):
                total = c[0] * nodes[0][m] + c[1] * nodes[1][m] + c[2] * nodes[2][m]
                if width == MAX_WIDTH:
                    total = total + c[3] * nodes[3][m] + c[4] * nodes[4][m]
                put(out, m + nv * i, total, add)

    cdef void along_y(self, int derivative, Py_ssize_t j, const double** rows, double* out,
                      bint add) noexcept nogil:
        combine(self.row, self.y.width, &self.y.weights[derivative, j, 0], rows, out, add)

    cdef bint divergence(self, Py_ssize_t j, const double* f, const double* ghosts, const double** g, double* out,
                         bint add, const double* coming) noexcept nogil:
        cdef Py_ssize_t k, side, start, end = self.x.radius * self.nv
        cdef const double* in_y = &self.y.weights[FIRST, j, 0]
        cdef bint finite
        if f == NULL or g == NULL or not (self.x.uniform and is_odd(in_y, self.y.width)):
            if f != NULL:
                self.along_x(FIRST, f, ghosts, out, add)
            if g != NULL:
                self.along_y(FIRST, j, g, out, add or f != NULL)
            return all_finite(out, self.row)
        finite = combine_odd(self.row, &self.x.weights[FIRST, self.x.radius, 0], f, self.nv, in_y, g, out, add, coming)
        self.ends_of_x(FIRST, f, ghosts, out, add)
        for side in range(2):
            start = side * (self.row - end)
            for k in range(start, start + end):
                out[k] += in_y[4] * (g[4][k] - g[0][k]) + in_y[3] * (g[3][k] - g[1][k])
                finite &= out[k] - out[k] == 0
        return finite

    cdef void derive_row(self, const double* w, Py_ssize_t j, double** out) noexcept nogil:
        cdef Py_ssize_t k, g
        cdef const double* rows[MAX_WIDTH]
        cdef const double* row = w + j * self.row
        cdef double* ghosts = &self.ghost_nodes[0]
        cdef double* wy = out[WY] if out[WY] else &self.spare_row[0]
        self.fill_ghost_nodes(row, ghosts)
        if out[WX]:
            self.along_x(FIRST, row, ghosts, out[WX], False)
        if out[WXX]:
            self.along_x(SECOND, row, ghosts, out[WXX], False)
        if out[WX4]:
            self.along_x(FOURTH, row, ghosts, out[WX4], False)
        for k in range(self.y.width):
            g = ghost_number(self.y.first[j] + k, self.y.n, self.y.radius)
            rows[k] = w + self.row * (self.y.first[j] + k) if g < 0 else &self.ghost_rows[g, 0]
        if out[WY] or out[WXY]:
            self.along_y(FIRST, j, rows, wy, False)
        if out[WYY]:
            self.along_y(SECOND, j, rows, out[WYY], False)
        if out[WY4]:
            self.along_y(FOURTH, j, rows, out[WY4], False)
        if out[WXY]:
            self.fill_ghost_nodes(wy, ghosts)
            self.along_x(FIRST, wy, ghosts, out[WXY], False)
