"""The Nordsieck history and the vector work of a step.

The history changes only when a step is accepted: an attempt works on a predicted copy of its first two
columns. So a failed attempt needs no undoing, and an exception leaves the last accepted step whole.

On a fine mesh these loops wait for memory, so each reads what it needs once, and accepting a step also predicts
the next. They run over pieces of a fixed size, and a sum keeps one partial sum for each place in a block of each
piece. So it has the same bits on every processor and with any number of threads.
"""

import numpy as np

from libc.float cimport DBL_MIN
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from pypdetwo._kernels.parallel cimport share, useful_threads
from pypdetwo._kernels.quads cimport QUAD, load, quad, store
from pypdetwo._kernels.wide cimport wide_double

cdef enum:
    BLOCK = 128
    PIECE = 64 * BLOCK
    CACHE_LINE = 8
    PAGE = 512
    STAGGER = 5 * CACHE_LINE  # from one vector to the next within a page, so that they use different cache sets


# What a loop works on. `source` and `factor` are its own vector and number.
cdef struct Pass:
    double* z
    Py_ssize_t stride
    double* w
    double* inverse_w
    double* y
    double* slope
    const double* f
    double* work
    double* e
    const double* source
    double factor
    int order


cdef inline double total(const double* sums, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double value = 0.0
    for i in range(min(n, BLOCK)):
        value += sums[i]
    return value


cdef inline void advance_quad(const Pass* p, Py_ssize_t i, Py_ssize_t count, int order, bint accepted) noexcept nogil:
    cdef quad z[MAX_ORDER + 1]
    cdef quad e, y, slope
    cdef int j, row
    z[0] = load((p.y if accepted else p.z) + i, count)
    for j in range(1, order + 1):
        z[j] = load(p.z + j * p.stride + i, count)
    if accepted:  # Pascal's triangle, then the correction. z0 comes from y, where boundary values have been set.
        for row in range(order):
            for j in range(order - 1, 0, -1):
                if j >= row:
                    z[j] = z[j] + z[j + 1]
        e = load(p.e + i, count)
        for j in range(order + 1):
            z[j] = z[j] + p.source[j] * e
            store(p.z + j * p.stride + i, z[j], count)
    y = slope = z[order]  # the first two rows of the next triangle
    for j in range(order - 1, 0, -1):
        y = y + z[j]
        slope = slope + y
    store(p.y + i, y + z[0], count)
    store(p.slope + i, slope, count)


cdef inline void advance_quads(Pass p, Py_ssize_t start, Py_ssize_t quads, int order, bint accepted) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(quads):
        advance_quad(&p, start + QUAD * k, QUAD, order, accepted)


cdef inline void advance(Pass p, Py_ssize_t start, Py_ssize_t end, bint accepted) noexcept nogil:
    # With a literal order the columns stay in registers.
    cdef Py_ssize_t quads = (end - start) // QUAD, rest = (end - start) % QUAD
    if p.order == 3:
        advance_quads(p, start, quads, 3, accepted)
    elif p.order == 4:
        advance_quads(p, start, quads, 4, accepted)
    elif p.order == 5:
        advance_quads(p, start, quads, 5, accepted)
    else:
        advance_quads(p, start, quads, p.order, accepted)
    if rest:
        advance_quad(&p, end - rest, rest, p.order, accepted)


cdef wide_double predict(Pass p, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
    advance(p, start, end, False)
    return 0


cdef wide_double accept(Pass p, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
    advance(p, start, end, True)
    return 0


cdef wide_double residual(Pass p, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
    cdef Py_ssize_t i
    if p.e == NULL:
        for i in range(start, end):
            p.work[i] = p.factor * p.f[i] - p.slope[i]
    else:
        for i in range(start, end):
            p.work[i] = p.factor * p.f[i] - (p.slope[i] + p.e[i])
    return 0


cdef wide_double algebraic_residual(Pass p, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(start, end):
        p.work[i] = p.source[i] * p.work[i] + (1.0 - p.source[i]) * (p.factor * p.f[i])
    return 0


cdef wide_double squares(Pass p, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
    # Of the source, which is also added to e if there is one.
    cdef double sums[BLOCK]
    cdef double value
    cdef Py_ssize_t i, size, length = end - start
    memset(sums, 0, sizeof(sums))
    while start < end:
        size = min(BLOCK, end - start)
        if p.e != NULL:
            for i in range(start, start + size):
                p.e[i] += p.source[i]
        for i in range(size):
            value = p.source[start + i] * p.inverse_w[start + i]
            sums[i] += value * value
        start += BLOCK
    return total(sums, length)


cdef wide_double reweigh(Pass p, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
    cdef double sums[BLOCK]
    cdef double value
    cdef Py_ssize_t i, size, length = end - start
    memset(sums, 0, sizeof(sums))
    while start < end:
        size = min(BLOCK, end - start)
        if p.source == NULL:
            for i in range(start, start + size):
                value = fabs(p.z[i])
                p.w[i] = value if value > p.w[i] else p.w[i]
        else:
            for i in range(start, start + size):
                p.w[i] = p.source[i] + p.factor * fabs(p.z[i]) + DBL_MIN
        for i in range(size):
            value = 1.0 / p.w[start + i]
            p.inverse_w[start + i] = value
            value *= p.z[start + i]
            sums[i] += value * value
        start += BLOCK
    return total(sums, length)


cdef wide_double rescale(Pass p, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
    cdef Py_ssize_t i
    cdef int j
    cdef double factor = 1.0
    for j in range(1, p.order + 1):
        factor *= p.factor
        for i in range(j * p.stride + start, j * p.stride + end):
            p.z[i] *= factor
    return 0


cdef wide_double iterate(Pass p, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(start, end):
        p.work[i] = p.y[i] + p.factor * p.e[i]
    return 0


ctypedef double (*Loop)(Pass p, Py_ssize_t start, Py_ssize_t end) noexcept nogil


cdef struct Job:
    Loop loop
    Pass p
    Py_ssize_t n
    double* sums


cdef double over_pieces(const void* work, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Job* job = <const Job*> work
    cdef Py_ssize_t k
    for k in range(first, last):
        job.sums[k] = job.loop(job.p, k * PIECE, min(job.n, (k + 1) * PIECE))
    return 0


cdef double run(History history, Loop loop, int order, double factor, const double* source,
                double* e) noexcept nogil:
    """Run a loop over all unknowns, and give the mean of what it sums."""
    cdef Py_ssize_t k, pieces = (history.n + PIECE - 1) // PIECE
    cdef double value = 0.0
    cdef Job job = Job(loop, Pass(
        history.z, history.stride, history.w, history.inverse_w, history.y, history.slope, history.f, history.work,
        e, source, factor, order,
    ), history.n, &history.sums[0])
    share(over_pieces, &job, pieces, useful_threads(history.threads, history.n))
    for k in range(pieces):
        value += job.sums[k]
    return value / history.n


cdef double[:, :] staggered(Py_ssize_t count, Py_ssize_t n):
    """Zero vectors that start on cache lines."""
    cdef Py_ssize_t stride = n if n < PAGE else n + (-n & (PAGE - 1)) + STAGGER
    room = np.zeros(count * stride + CACHE_LINE)
    first = -(room.ctypes.data // sizeof(double)) % <object> CACHE_LINE
    return room[first:first + count * stride].reshape(count, stride)[:, :n]


cdef class History:
    """The columns for `n` unknowns, with the vectors of an attempt. Norms are mean squares of v / w."""

    def __init__(self, Py_ssize_t n, int max_order, int threads=1):
        cdef double[:, :] vectors = staggered(7, n)
        self.n, self.threads = n, threads
        self.sums = np.empty(n // PIECE + 1)
        self.vectors = vectors.base
        self.weights = self.vectors[0]
        self.w, self.inverse_w = &vectors[0, 0], &vectors[1, 0]
        self.y, self.slope, self.correction = &vectors[2, 0], &vectors[3, 0], &vectors[4, 0]
        self.f, self.work = &vectors[5, 0], &vectors[6, 0]
        self.columns = np.zeros((0, n))
        self.resize(max_order)

    def resize(self, int max_order):
        """Make room for exactly this order, keeping the columns that fit."""
        cdef double[:, :] columns = staggered(max_order + 1, self.n)
        kept = min(max_order + 1, len(self.columns))
        columns.base[:kept] = self.columns[:kept]
        self.columns, self.z, self.stride = columns.base, &columns[0, 0], &columns[1, 0] - &columns[0, 0]

    def set_weights(self, weights):
        self.weights[:] = np.maximum(weights, DBL_MIN)
        np.divide(1.0, self.weights, out=self.vectors[1])

    def interpolate(self, int order, double s, double[::1] out not None):
        """The history polynomial at s = (time - t) / h."""
        cdef Py_ssize_t i
        cdef int j
        if out.shape[0] != self.n or not 0 <= order < len(self.columns):
            raise ValueError(f"out must have {self.n} entries")
        memcpy(&out[0], self.z + order * self.stride, self.n * sizeof(double))
        for j in range(order - 1, -1, -1):
            for i in range(self.n):
                out[i] = self.z[j * self.stride + i] + s * out[i]

    cdef void predict(self, int order) noexcept nogil:
        if self.predicted != order:
            run(self, predict, order, 0.0, NULL, NULL)
        self.predicted = 0  # the right-hand side may write into y

    cdef void residual(self, double h, bint first, const double* mass, double algebraic_scale) noexcept nogil:
        """work = h f - M (z1 + e), with e = 0 in the first iteration."""
        run(self, residual, 0, h, NULL, NULL if first else self.correction)
        if mass != NULL:
            run(self, algebraic_residual, 0, h * algebraic_scale, mass, NULL)

    cdef double correct(self, bint first) noexcept nogil:
        """e += work, and the norm of work, which is then undefined."""
        if first:
            self.correction, self.work = self.work, self.correction
            return self.norm2(self.correction)
        return run(self, squares, 0, 0.0, self.work, self.correction)

    cdef void iterate(self, double l0) noexcept nogil:
        """work = z0 + l0 e."""
        run(self, iterate, 0, l0, NULL, self.correction)

    cdef void accept(self, int order, const double* l) noexcept nogil:
        run(self, accept, order, 0.0, l, self.correction)
        self.predicted = order

    cdef void rescale(self, int order, double ratio) noexcept nogil:
        run(self, rescale, order, ratio, NULL, NULL)
        self.predicted = 0

    cdef double norm2(self, const double* v) noexcept nogil:
        return run(self, squares, 0, 0.0, v, NULL)

    cdef double grow_weights(self) noexcept nogil:
        """w = max(w, |z0|), as in GEARB, and the norm of z0."""
        return run(self, reweigh, 0, 0.0, NULL, NULL)

    cdef double follow_weights(self, double rtol, const double* atol) noexcept nogil:
        """w = atol + rtol |z0|, and the norm of z0."""
        return run(self, reweigh, 0, rtol, atol, NULL)
