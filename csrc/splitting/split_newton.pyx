"""Newton's method line by line: (3.1) and (3.2) of Sommeijer's report NN 15/77.

The lines of a panel iterate side by side, and each stops when it has converged.

Departures from the listing:

1. J is stored and I - (h/2) J is factored anew when h changes; the listing rescales the factors.
2. A small pivot or a number that is not finite is a failure of the iteration, not the end of the run.
3. Every failure is met by a new Jacobian first, as the text says, even in a step that was already cut.
4. A line may have a single point.
"""

import numpy as np

from libc.math cimport fabs, isfinite
from libc.string cimport memcpy, memset

from pypdetwo._kernels.split_system cimport extrapolate, gather, scatter
from pypdetwo._kernels.status cimport NONFINITE, OK, SINGULAR, UNCONVERGED
from pypdetwo._kernels.tridiagonal cimport Bands, factor_lines, solve_lines
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

cdef double INCREMENT = 1e-6    # of a forward difference, times the system's floor + |y|
cdef double CONVERGED = 0.1     # the largest last correction, in units of the tolerance
cdef double SMALL_PIVOT = 1e-8  # beside the absolute sum of its row

cdef enum:
    ITERATIONS = 3

cdef enum:  # the buffers: three for the iteration, and four for a Jacobian, which may interrupt it
    BASE, VALUES, RATE, CENTRE, MOVED, CENTRE_RATE, MOVED_RATE, BUFFERS

cdef enum:  # per lane: 1 while it iterates, the norm of its last correction, 1 if its Jacobian is new
    WEIGHT, NORM, RENEWED, PER_LANE


cdef inline Bands bands(double* storage, const Panel* panel) noexcept nogil:
    return Bands(storage, storage + panel.size, storage + 2 * panel.size)


cdef class LineSolver:
    """For one field on lines that are not cyclic, where the matrices are tridiagonal."""

    cdef Py_ssize_t room(self, const Panel* panel) noexcept:
        return 3 * panel.size

    cdef int factor(self, Block* block, double h) noexcept nogil:
        cdef const Panel* panel = &block.panel
        if factor_lines(panel.length, panel.lanes, panel.lanes, bands(block.jacobian, panel), 1.0, -h,
                        SMALL_PIVOT, bands(block.factors, panel)):
            return SINGULAR
        return OK

    cdef void solve(self, const Block* block, double* b) noexcept nogil:
        cdef const Panel* panel = &block.panel
        solve_lines(panel.length, panel.lanes, panel.lanes, bands(block.factors, panel), b, panel.lanes)


cdef class LineNewton:
    """Work space for panels of at most `size` entries."""

    def __init__(self, LineSystem system, LineSolver solver, Py_ssize_t size):
        self.system, self.solver = system, solver
        self.buffers = np.zeros((BUFFERS, size))
        self.saved = np.empty(3 * system.fields * size)
        self.per_lane = np.zeros((PER_LANE, system.lanes))
        self.active = np.zeros(system.lanes, np.uint8)

    cdef void begin(self, const Panel* panel) noexcept nogil:
        cdef Py_ssize_t l
        for l in range(panel.lanes):
            self.active[l] = panel.begin[l] < panel.end[l]
        if panel.ragged:
            memset(&self.buffers[RATE, 0], 0, panel.size * sizeof(double))

    cdef int evaluate(self, const Panel* panel, Times times, double* background, const double* base,
                      const double* values, double* rate) except -1 nogil:
        self.evaluations += 1
        return self.system.evaluate(panel, &self.active[0], times, background, base, values, rate)

    cdef int differentiate(self, Block* block, double t, double* state) except -1 nogil:
        self.begin(&block.panel)
        return self.differentiate_active(block, t, state)

    cdef int differentiate_active(self, Block* block, double t, double* state) except -1 nogil:
        """Forward differences on the active lanes, moving every third position at once."""
        cdef const Panel* panel = &block.panel
        cdef double* centre = &self.buffers[CENTRE, 0]
        cdef double* moved = &self.buffers[MOVED, 0]
        cdef double* centre_rate = &self.buffers[CENTRE_RATE, 0]
        cdef double* moved_rate = &self.buffers[MOVED_RATE, 0]
        cdef Py_ssize_t field, colour
        cdef Times times = Times(t, t, t)
        block.factored = 0.0
        gather(panel, state, centre)
        memset(centre_rate, 0, panel.size * sizeof(double))
        memset(moved_rate, 0, panel.size * sizeof(double))
        if self.evaluate(panel, times, state, centre, centre, centre_rate) != OK:
            return NONFINITE
        for field in range(panel.fields):
            for colour in range(3 + (panel.length % 3 if panel.cyclic else 0)):
                perturb(panel, field, colour, self.system.floors[field], centre, moved)
                if self.evaluate(panel, times, state, centre, moved, moved_rate) != OK:
                    return NONFINITE
                store_columns(block, &self.active[0], field, colour, centre, moved, centre_rate, moved_rate)
        return OK

    cdef int explicit(self, const Panel* panel, const HalfStep* half) except -1 nogil:
        cdef double* base = &self.buffers[BASE, 0]
        cdef double* rate = &self.buffers[RATE, 0]
        self.begin(panel)
        gather(panel, half.background, base)
        if self.evaluate(panel, half.times, half.background, base, base, rate) != OK:
            return NONFINITE
        add_multiple(panel.size, half.h, rate, base)
        scatter(panel, base, half.result)
        return OK

    cdef int implicit(self, Block* block, const HalfStep* half) except -1 nogil:
        cdef const Panel* panel = &block.panel
        self.begin(panel)
        gather(panel, half.background, &self.buffers[BASE, 0])
        extrapolate(panel, half.reach, half.before, half.now, &self.buffers[VALUES, 0])
        cdef int status = self.iterate(block, half)
        if status == SINGULAR or status == UNCONVERGED:
            status = self.renew_and_iterate(block, half)
        if status == OK:
            scatter(panel, &self.buffers[VALUES, 0], half.result)
        return status

    cdef int iterate(self, Block* block, const HalfStep* half) except -1 nogil:
        """Solve values = base + h F on the active lanes. Those that converge cease to be active."""
        cdef const Panel* panel = &block.panel
        cdef double* base = &self.buffers[BASE, 0]
        cdef double* values = &self.buffers[VALUES, 0]
        cdef double* correction = &self.buffers[RATE, 0]
        cdef double* weights = &self.per_lane[WEIGHT, 0]
        cdef double* norms = &self.per_lane[NORM, 0]
        cdef Py_ssize_t _, l, left
        if block.factored != half.h:
            block.factored = 0.0
            if self.solver.factor(block, half.h) != OK:
                return SINGULAR
            block.factored = half.h
        for _ in range(ITERATIONS):
            for l in range(panel.lanes):
                weights[l] = self.active[l]
            if self.evaluate(panel, half.times, half.background, base, values, correction) != OK:
                return NONFINITE
            residual(panel.fields * panel.length, panel.lanes, weights, half.h, base, values, correction)
            self.solver.solve(block, correction)
            self.system.line_norms(panel, correction, values, norms)
            left = 0
            for l in range(panel.lanes):
                if not isfinite(norms[l]):
                    return UNCONVERGED
            for l in range(panel.lanes):
                self.active[l] &= norms[l] >= CONVERGED
                left += self.active[l]
            add_multiple(panel.size, -1.0, correction, values)
            if left == 0:
                return OK
        return UNCONVERGED

    cdef int renew_and_iterate(self, Block* block, const HalfStep* half) except -1 nogil:
        """The second try. The paper takes the lines in turn and leaves the step at the first that fails
        again, so the lines after that one get their old Jacobians back."""
        cdef const Panel* panel = &block.panel
        cdef Py_ssize_t l, row, kept = 0, rows = 3 * panel.fields * panel.fields * panel.length
        cdef double* saved = &self.saved[0]
        cdef int status
        memcpy(saved, block.jacobian, rows * panel.lanes * sizeof(double))
        memset(&self.buffers[RATE, 0], 0, panel.size * sizeof(double))
        for l in range(panel.lanes):
            self.per_lane[RENEWED, l] = self.active[l]
        try:
            status = self.differentiate_active(block, half.t, half.now)
            if status == OK:
                status = self.iterate(block, half)
                while kept < panel.lanes and not self.active[kept]:
                    kept += 1
                self.failed_axis, self.failed_line = panel.axis, panel.first + kept * panel.step
                kept = min(kept + 1, panel.lanes)
        finally:
            for l in range(kept):
                self.renewals += <Py_ssize_t> self.per_lane[RENEWED, l]
            for l in range(kept, panel.lanes):
                block.factored = 0.0
                for row in range(rows):
                    block.jacobian[row * panel.lanes + l] = saved[row * panel.lanes + l]
        return status


cdef inline Py_ssize_t colour_of(const Panel* panel, Py_ssize_t p) noexcept nogil:
    """Positions of one colour are three or more apart, also round a cyclic line."""
    return p % 3 + (3 if panel.cyclic and p >= panel.length - panel.length % 3 else 0)


cdef void perturb(const Panel* panel, Py_ssize_t field, Py_ssize_t colour, double floor, const double* centre,
                  double* moved) noexcept nogil:
    cdef Py_ssize_t p, at, first
    memcpy(moved, centre, panel.size * sizeof(double))
    for p in range(panel.length):
        if colour_of(panel, p) == colour:
            first = (field * panel.length + p) * panel.lanes
            for at in range(first, first + panel.lanes):
                moved[at] += INCREMENT * (floor + fabs(centre[at]))


cdef void store_columns(Block* block, const unsigned char* active, Py_ssize_t field, Py_ssize_t colour,
                        const double* centre, const double* moved, const double* centre_rate,
                        const double* moved_rate) noexcept nogil:
    """The entries of J that belong to the unknowns which `perturb` moved."""
    cdef const Panel* panel = &block.panel
    cdef Py_ssize_t p, band, row, equation, l, at, own, lanes = panel.lanes
    cdef double* target
    for p in range(panel.length):
        if colour_of(panel, p) != colour:
            continue
        own = (field * panel.length + p) * lanes
        for band in range(3):
            row = p + 1 - band
            if not (panel.cyclic or 0 <= row < panel.length):
                continue
            target = block.jacobian + (3 * field + band) * panel.size
            for equation in range(panel.fields):
                at = (equation * panel.length + (row + panel.length) % panel.length) * lanes
                for l in range(lanes):
                    if active[l]:
                        target[at + l] = (
                            (moved_rate[at + l] - centre_rate[at + l]) / (moved[own + l] - centre[own + l]))


cdef wide_void residual(Py_ssize_t rows, Py_ssize_t lanes, const_restrict_ptr weights, double h,
                        const_restrict_ptr base, const_restrict_ptr values, restrict_ptr rate) noexcept nogil:
    cdef Py_ssize_t row, l, at
    for row in range(rows):
        for l in range(lanes):
            at = row * lanes + l
            rate[at] = weights[l] * (values[at] - base[at] - h * rate[at])


cdef wide_void add_multiple(Py_ssize_t size, double factor, const_restrict_ptr x,
                            restrict_ptr y) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(size):
        y[at] += factor * x[at]
