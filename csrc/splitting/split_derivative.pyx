"""The system of `splitmethod`: ``derivative(r, k, t, y)``, with the splittings and norms of the paper.

B. P. Sommeijer, report NN 15/77, Mathematical Centre (1977), (2.4) and (2.5). For ADI, F at a point is f with
the two neighbours along the line taken from one array, the two across it from the other, and the centre from
their mean. The routine takes a single array, so the points are visited in the four colours of (2.4), and the
background is changed in place to suit each colour. Norms are root mean squares, against tol (1 + ||y||).

A state is y in Fortran order: axis 0 is r, and a row of the grid is a line along axis 1.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t

from pypdetwo._kernels.routine cimport Routine
from pypdetwo._kernels.split_system cimport LineSystem, Panel, Times, Trial, scatter
from pypdetwo._kernels.status cimport OK
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

cdef enum:
    LANES = 16  # lines in a panel, unless the routine wants larger batches
    PARTS = 8   # partial sums, which let a sum vectorise


cdef class DerivativeSystem(LineSystem):
    """`bounds` must describe one set of points within `shape`."""

    cdef Routine routine
    cdef double tol, points, t
    cdef int32_t rows, columns
    cdef Py_ssize_t batch
    cdef const Py_ssize_t[::1] column_begin, column_end
    cdef int32_t[:, ::1] indices  # r and k of the points that wait for the routine
    cdef Py_ssize_t[::1] slots    # where their results go
    cdef double[::1] results
    cdef Py_ssize_t[::1] chosen   # the lanes of one colour
    cdef double[::1] squares

    def __init__(self, Routine routine, shape, bounds, double tol, bint alternating):
        self.routine, self.tol, self.alternating = routine, tol, alternating
        self.rows, self.columns = shape
        self.size, self.fields, self.strides = shape[0] * shape[1], 1, (0, 1, shape[0])
        self.bounds, self.cyclic, self.compiled = bounds, (False, False), routine.compiled
        self.column_begin, self.column_end = bounds[0]
        self.points = np.sum(bounds[0][1] - bounds[0][0])
        self.floors, self.batch = np.ones(1), routine.batch
        self.lanes = LANES if self.compiled else min(max(LANES, 4 * self.batch // max(shape)), max(shape))
        self.indices = np.empty((2, self.batch + self.lanes), np.int32)
        self.slots = np.empty(self.batch + self.lanes, np.intp)
        self.results = np.empty(self.batch + self.lanes)
        self.chosen = np.empty(self.lanes, np.intp)
        self.squares = np.empty(self.lanes)

    def lend(self, states):
        self.routine.lend("y", states)

    cdef int evaluate(self, const Panel* panel, const unsigned char* active, Times times, double* background,
                      const double* base, const double* values, double* rate) except -1 nogil:
        cdef Py_ssize_t count, parity
        cdef int status = OK
        self.t = times.middle
        if not self.alternating:
            count = self.choose(panel, active, 0, 1)
            if values == base:
                return self.visit(panel, count, 0, 1, background, NULL, NULL, rate)
            scatter(panel, values, background)
            try:
                return self.visit(panel, count, 0, 1, background, NULL, NULL, rate)
            finally:
                scatter(panel, base, background)
        for parity in range(2):
            count = self.choose(panel, active, parity, 2)
            try:
                self.put(panel, count, 1, 2, values, background)
                status = self.visit(panel, count, 0, 2, background, base, values, rate)
                if status == OK:
                    self.put(panel, count, 0, 2, values, background)
                    status = self.visit(panel, count, 1, 2, background, base, values, rate)
            finally:
                self.put(panel, count, 0, 1, base, background)
            if status != OK:
                break
        return status

    cdef Py_ssize_t choose(self, const Panel* panel, const unsigned char* active, Py_ssize_t lane,
                           Py_ssize_t step) noexcept nogil:
        """List the active ones of lane, lane + step, ... in `chosen`, and count them."""
        cdef Py_ssize_t count = 0
        while lane < panel.lanes:
            self.chosen[count] = lane
            count += active[lane]
            lane += step
        return count

    cdef void put(self, const Panel* panel, Py_ssize_t count, Py_ssize_t p, Py_ssize_t step,
                  const double* buffer, double* background) noexcept nogil:
        """Copy positions p, p + step, ... of the chosen lanes to the background."""
        cdef const Py_ssize_t* chosen = &self.chosen[0]
        cdef Py_ssize_t m, l, across = panel.across
        cdef bint ragged = panel.ragged
        cdef double* target
        while count and p < panel.length:
            target = background + panel.origin + p * panel.along
            for m in range(count):
                l = chosen[m]
                if not ragged or panel.begin[l] <= p < panel.end[l]:
                    target[l * across] = buffer[p * panel.lanes + l]
            p += step

    cdef int visit(self, const Panel* panel, Py_ssize_t count, Py_ssize_t p, Py_ssize_t step, double* background,
                   const double* base, const double* values, double* rate) except -1 nogil:
        """Evaluate at positions p, p + step, ... of the chosen lanes, each first set to the mean of `base`
        and `values` if those are given."""
        cdef const Py_ssize_t* chosen = &self.chosen[0]
        cdef int32_t* positions = &self.indices[panel.axis, 0]
        cdef int32_t* lines = &self.indices[1 - panel.axis, 0]
        cdef Py_ssize_t* slots = &self.slots[0]
        cdef Py_ssize_t m, l, slot, waiting = 0
        cdef Panel own = panel[0]
        cdef double* target
        cdef int status
        while count and p < own.length:
            target = background + own.origin + p * own.along
            for m in range(count):
                l = chosen[m]
                if own.ragged and not own.begin[l] <= p < own.end[l]:
                    continue
                slot = p * own.lanes + l
                if values != NULL:
                    target[l * own.across] = 0.5 * (base[slot] + values[slot])
                positions[waiting] = <int32_t> (own.start + p)
                lines[waiting] = <int32_t> (own.first + l * own.step)
                slots[waiting] = slot
                waiting += 1
            p += step
            if waiting >= self.batch or p >= own.length:
                status = self.flush(waiting, background, rate)
                if status != OK:
                    return status
                waiting = 0
        return OK

    cdef int flush(self, Py_ssize_t waiting, double* background, double* rate) except -1 nogil:
        cdef const Py_ssize_t* slots = &self.slots[0]
        cdef double* results = &self.results[0]
        cdef Py_ssize_t m
        cdef void* args[7]
        args[0], args[1], args[2], args[3] = &self.indices[0, 0], &self.indices[1, 0], &self.t, background
        args[4], args[5], args[6] = results, &self.rows, &self.columns
        cdef int status = self.routine.call(waiting, args)
        if status == OK:
            for m in range(waiting):
                rate[slots[m]] = results[m]
        return status

    cdef void line_norms(self, const Panel* panel, const double* correction, const double* values,
                         double* sizes) noexcept nogil:
        cdef Py_ssize_t l, points
        lane_squares(panel.length, panel.lanes, correction, values, sizes, &self.squares[0])
        for l in range(panel.lanes):
            points = max(panel.end[l] - panel.begin[l], 1)
            sizes[l] = self.relative(sizes[l] / points, self.squares[l] / points)

    cdef double error(self, const Trial* trial) except -1.0 nogil:
        cdef double bends[PARTS]
        cdef double squares[PARTS]
        cdef Py_ssize_t k, at
        for k in range(PARTS):
            bends[k] = squares[k] = 0.0
        for k in range(self.columns):
            at = k * self.rows + self.column_begin[k]
            add_bends(self.column_end[k] - self.column_begin[k], trial.q, trial.before + at, trial.now + at,
                      trial.new + at, bends, squares)
        for k in range(1, PARTS):
            bends[0] += bends[k]
            squares[0] += squares[k]
        return trial.q / (1.0 + trial.q) * self.relative(bends[0] / self.points, squares[0] / self.points)

    cdef inline double relative(self, double error_square, double value_square) noexcept nogil:
        # The second term is 0, or NaN once the values overflow, when any error would otherwise pass.
        return sqrt(error_square) / (self.tol * (1.0 + sqrt(value_square))) + 0.0 * value_square


cdef wide_void lane_squares(Py_ssize_t length, Py_ssize_t lanes, const_restrict_ptr a, const_restrict_ptr b,
                            restrict_ptr a_sums, restrict_ptr b_sums) noexcept nogil:
    cdef Py_ssize_t p, l
    for l in range(lanes):
        a_sums[l] = b_sums[l] = 0.0
    for p in range(length):
        for l in range(lanes):
            a_sums[l] += a[p * lanes + l] * a[p * lanes + l]
            b_sums[l] += b[p * lanes + l] * b[p * lanes + l]


cdef inline void add_bend(double q, double before, double now, double new, double* bend,
                          double* square) noexcept nogil:
    cdef double difference = q * before - (1.0 + q) * now + new
    bend[0] += difference * difference
    square[0] += new * new


cdef wide_void add_bends(Py_ssize_t count, double q, const_restrict_ptr before, const_restrict_ptr now,
                         const_restrict_ptr new, restrict_ptr bends, restrict_ptr squares) noexcept nogil:
    cdef Py_ssize_t j, m = 0
    while m + PARTS <= count:
        for j in range(PARTS):
            add_bend(q, before[m + j], now[m + j], new[m + j], bends + j, squares + j)
        m += PARTS
    for j in range(count - m):
        add_bend(q, before[m + j], now[m + j], new[m + j], bends + j, squares + j)
