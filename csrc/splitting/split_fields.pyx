"""What the splitting stepper needs for `solve`: F on whole states, pointwise tolerances, and coupled lines.

A state holds field f at point (i, j) in entry f + fields (i + mx j). Entries that are not unknowns have F = 0.
"""

import numpy as np

from libc.float cimport DBL_MIN
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from pypdetwo._kernels.split_newton cimport Block, LineSolver
from pypdetwo._kernels.split_system cimport LineSystem, Panel, Times, Trial, gather, scatter
from pypdetwo._kernels.status cimport NONFINITE, OK, SINGULAR
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

cdef double SMALL_PIVOT = 1e-8  # beside the 1 on the diagonal of I - h J


cdef class FieldSystem(LineSystem):
    """A base for Python classes, which supply `rates` and `splitting_error`.

    `unknowns` is the number of entries that a norm averages over, and `atol` is by field.
    """

    cdef double rtol, unknowns
    cdef const double[::1] atol
    cdef object arrays  # what `rates` sees: the lines, the background and the result
    cdef double[:, ::1] work, states

    def __init__(self, shape, cyclic, Py_ssize_t unknowns, double rtol, atol, bint alternating):
        mx, my = shape
        self.rtol, self.atol, self.unknowns = rtol, np.add(atol, DBL_MIN), max(unknowns, 1)
        self.alternating, self.reads_half, self.cyclic = alternating, True, tuple(cyclic)
        self.fields, self.lanes = len(atol), max(mx, my)
        self.size, self.strides = self.fields * mx * my, (1, self.fields, self.fields * mx)
        self.bounds = tuple([(np.zeros(n, np.intp), np.full(n, m, np.intp)) for m, n in ((mx, my), (my, mx))])
        self.floors = np.ones(self.fields)
        self.work = work = np.empty((3, self.size))
        self.arrays = tuple(work)

    def rates(self, axis, t_lines, t_background, lines, background, out):
        """Write F into `out`, and say whether it is finite. Both inputs are whole states, and copies."""
        raise NotImplementedError

    def splitting_error(self, t, h, now, half, new):
        """What the step's splitting adds to the error of the run, in units of the tolerance."""
        raise NotImplementedError

    def lend(self, states):
        self.states = states

    def set_floors(self, floors):
        """Set the size of each field, below which the increments of a Jacobian stop shrinking."""
        np.asarray(self.floors)[:] = floors

    cdef int evaluate(self, const Panel* panel, const unsigned char* active, Times times, double* background,
                      const double* base, const double* values, double* rate) except -1 nogil:
        memcpy(&self.work[self.alternating, 0], background, self.size * sizeof(double))
        scatter(panel, values, &self.work[0, 0])
        with gil:
            if not self.rates(panel.axis, times.lines, times.background, *self.arrays):
                return NONFINITE
        gather(panel, &self.work[2, 0], rate)
        return OK

    cdef void line_norms(self, const Panel* panel, const double* correction, const double* values,
                         double* sizes) noexcept nogil:
        cdef Py_ssize_t row, l, rows = panel.fields * panel.length
        memset(sizes, 0, panel.lanes * sizeof(double))
        for row in range(rows):
            add_weighted(panel.lanes, self.rtol, self.atol[row // panel.length],
                         correction + row * panel.lanes, values + row * panel.lanes, sizes)
        for l in range(panel.lanes):
            sizes[l] = sqrt(sizes[l] / rows)

    cdef double weighted(self, const double* v, const double* y) noexcept nogil:
        cdef Py_ssize_t _, field, at = 0
        cdef double ratio, total = 0.0
        for _ in range(self.size // self.fields):
            for field in range(self.fields):
                ratio = v[at] / (self.atol[field] + self.rtol * fabs(y[at]))
                total += ratio * ratio
                at += 1
        return sqrt(total / self.unknowns)

    def norm(self, const double[::1] v not None, const double[::1] y not None):
        """The root mean square of `v` in units of the tolerance at `y`."""
        if v.shape[0] != self.size or y.shape[0] != self.size:
            raise ValueError(f"a state has {self.size} entries")
        return self.weighted(&v[0], &y[0])

    cdef object view(self, const double* state):
        return np.asarray(self.states[(state - &self.states[0, 0]) // self.size])

    cdef double error(self, const Trial* trial) except -1.0 nogil:
        cdef double* bend = &self.work[2, 0]
        cdef double own, added
        cdef Py_ssize_t at
        for at in range(self.size):
            bend[at] = trial.q * (trial.before[at] - trial.now[at]) + (trial.new[at] - trial.now[at])
        own = trial.q / (1.0 + trial.q) * self.weighted(bend, trial.new)
        with gil:
            added = self.splitting_error(
                trial.t, trial.h, self.view(trial.now), self.view(trial.half), self.view(trial.new))
        return own if own >= added or own != own else added


cdef wide_void add_weighted(Py_ssize_t lanes, double rtol, double atol, const_restrict_ptr v,
                            const_restrict_ptr y, restrict_ptr sums) noexcept nogil:
    cdef Py_ssize_t l
    cdef double ratio
    for l in range(lanes):
        ratio = v[l] / (atol + rtol * max(fabs(y[l]), fabs(y[l] - v[l])))
        sums[l] += ratio * ratio


cdef class CoupledLineSolver(LineSolver):
    """For several fields or cyclic lines: elimination in a band, without pivoting, on all lanes at once.

    The unknowns of a line are ordered by position and then by field. A cyclic line is taken from both ends in
    turn, so that neighbours stay at most two places apart. The diagonal of the factors holds 1 / pivot.
    """

    cdef Py_ssize_t room(self, const Panel* panel) noexcept:
        return (2 * half_width(panel) + 1) * panel.size

    cdef int factor(self, Block* block, double h) noexcept nogil:
        cdef const Panel* panel = &block.panel
        cdef Py_ssize_t i, j, k, l, last, lanes = panel.lanes, n = panel.fields * panel.length
        cdef double* pivot
        cdef double* multiple
        assemble(block, h)
        for k in range(n):
            pivot, last = entry(block, k, k), min(k + half_width(panel) + 1, n)
            for l in range(lanes):
                if not fabs(pivot[l]) > SMALL_PIVOT:
                    return SINGULAR
                pivot[l] = 1.0 / pivot[l]
            for i in range(k + 1, last):
                multiple = entry(block, i, k)
                multiply(lanes, pivot, multiple)
                for j in range(k + 1, last):
                    subtract_product(lanes, multiple, entry(block, k, j), entry(block, i, j))
        return OK

    cdef void solve(self, const Block* block, double* b) noexcept nogil:
        cdef const Panel* panel = &block.panel
        cdef Py_ssize_t i, j, lanes = panel.lanes, n = panel.fields * panel.length, width = half_width(panel)
        for i in range(n):
            for j in range(max(i - width, 0), i):
                subtract_product(lanes, entry(block, i, j), row_of(panel, b, j), row_of(panel, b, i))
        for i in range(n - 1, -1, -1):
            for j in range(i + 1, min(i + width + 1, n)):
                subtract_product(lanes, entry(block, i, j), row_of(panel, b, j), row_of(panel, b, i))
            multiply(lanes, entry(block, i, i), row_of(panel, b, i))


cdef inline Py_ssize_t half_width(const Panel* panel) noexcept nogil:
    return (3 if panel.cyclic else 2) * panel.fields - 1


cdef inline double* entry(const Block* block, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t width = half_width(&block.panel)
    return block.factors + (i * (2 * width + 1) + width + j - i) * block.panel.lanes


cdef inline Py_ssize_t unknown_at(const Panel* panel, Py_ssize_t field, Py_ssize_t p) noexcept nogil:
    if panel.cyclic:
        p = min(2 * p, 2 * (panel.length - 1 - p) + 1)
    return p * panel.fields + field


cdef inline double* row_of(const Panel* panel, double* buffer, Py_ssize_t unknown) noexcept nogil:
    cdef Py_ssize_t p = unknown // panel.fields
    if panel.cyclic:
        p = panel.length - 1 - p // 2 if p % 2 else p // 2
    return buffer + (unknown % panel.fields * panel.length + p) * panel.lanes


cdef void assemble(Block* block, double h) noexcept nogil:
    """factors = I - h J."""
    cdef const Panel* panel = &block.panel
    cdef Py_ssize_t p, band, near, equation, field, i, j, l
    cdef const double* source
    cdef double* target
    memset(block.factors, 0, (2 * half_width(panel) + 1) * panel.size * sizeof(double))
    for p in range(panel.length):
        for band in range(3):
            near = p + band - 1
            if not (panel.cyclic or 0 <= near < panel.length):
                continue
            for equation in range(panel.fields):
                for field in range(panel.fields):
                    i = unknown_at(panel, equation, p)
                    j = unknown_at(panel, field, (near + panel.length) % panel.length)
                    target = entry(block, i, j)
                    source = block.jacobian + (3 * field + band) * panel.size
                    source += (equation * panel.length + p) * panel.lanes
                    for l in range(panel.lanes):
                        target[l] = (i == j) - h * source[l]


cdef wide_void multiply(Py_ssize_t lanes, const_restrict_ptr factor, restrict_ptr target) noexcept nogil:
    cdef Py_ssize_t l
    for l in range(lanes):
        target[l] *= factor[l]


cdef wide_void subtract_product(Py_ssize_t lanes, const_restrict_ptr a, const_restrict_ptr b,
                                restrict_ptr target) noexcept nogil:
    cdef Py_ssize_t l
    for l in range(lanes):
        target[l] -= a[l] * b[l]
