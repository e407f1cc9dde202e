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
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_int, wide_void

cdef enum:
    LANES = 32  # lines in a panel, unless the routine wants larger batches
    PARTS = 8   # partial sums, which let a sum vectorise


cdef struct Stretch:
    # Some neighbouring points of one line, and where the first of them lies.
    Py_ssize_t count
    int32_t position, line  # its indices along and across the lines
    Py_ssize_t slot, entry  # in a buffer and in a state
    bint first, last        # the line begins or ends with the stretch


cdef class DerivativeSystem(LineSystem):
    """`bounds` must describe one set of points within `shape`."""

    cdef Routine routine
    cdef double tol, points, t
    cdef int32_t rows, columns
    cdef Py_ssize_t span          # positions of a panel that are evaluated together, while they are in the cache
    cdef const Py_ssize_t[::1] column_begin, column_end
    cdef int32_t[:, ::1] indices  # r and k of the points that wait for the routine
    cdef double[::1] results, squares
    cdef unsigned char[::1] table
    cdef Stretch* stretches       # in `table`: those being evaluated

    def __init__(self, Routine routine, shape, bounds, double tol, bint alternating):
        self.routine, self.tol, self.alternating = routine, tol, alternating
        self.rows, self.columns = shape
        self.size, self.fields, self.strides = shape[0] * shape[1], 1, (0, 1, shape[0])
        self.bounds, self.cyclic, self.compiled = bounds, (False, False), routine.compiled
        self.column_begin, self.column_end = bounds[0]
        self.points = np.sum(bounds[0][1] - bounds[0][0])
        self.floors = np.ones(1)
        self.lanes = LANES if self.compiled else min(max(LANES, 4 * routine.batch // max(shape)), max(shape))
        self.span = min(max(4 * routine.batch // self.lanes, 1), max(shape))
        self.indices = np.empty((2, 2 * self.span * self.lanes), np.int32)
        self.results = np.empty(2 * self.span * self.lanes)
        self.squares = np.empty(self.lanes)
        self.table = np.empty(self.lanes * sizeof(Stretch), np.uint8)
        self.stretches = <Stretch*> &self.table[0]

    def lend(self, states):
        self.routine.lend("y", states)

    cdef int evaluate(self, const Panel* panel, const unsigned char* active, Times times, double* background,
                      const double* base, const double* values, double* rate) except -1 nogil:
        cdef Py_ssize_t piece, parity, count, pieces = max(panel.length // self.span, 1)
        cdef bint replaces = not self.alternating and values != base
        cdef int status
        self.t = times.middle
        if replaces:
            scatter(panel, values, background)
        try:
            for piece in range(pieces):
                for parity in range(1 + self.alternating):
                    count = self.choose(panel, active, parity, piece * panel.length // pieces,
                                        (piece + 1) * panel.length // pieces)
                    if self.alternating:
                        status = self.visit_split(panel, count, background, base, values, rate)
                    else:
                        status = self.visit(panel, count, 0, 1, background, rate)
                    if status != OK:
                        return status
        finally:
            if replaces:
                scatter(panel, base, background)
        return OK

    cdef Py_ssize_t choose(self, const Panel* panel, const unsigned char* active, Py_ssize_t lane,
                           Py_ssize_t low, Py_ssize_t high) noexcept nogil:
        """List and count the stretches low <= p < high of the active lanes from `lane` on: for ADI, of every
        other one."""
        cdef Py_ssize_t p, end, count = 0
        while lane < panel.lanes:
            p, end = max(low, panel.begin[lane]), min(high, panel.end[lane])
            if active[lane] and p < end:
                self.stretches[count] = Stretch(
                    end - p, <int32_t> (panel.start + p), <int32_t> (panel.first + lane * panel.step),
                    p * panel.lanes + lane, panel.origin + p * panel.along + lane * panel.across,
                    p == panel.begin[lane], end == panel.end[lane])
                count += 1
            lane += 1 + self.alternating
        return count

    cdef int visit_split(self, const Panel* panel, Py_ssize_t count, double* background, const double* base,
                         const double* values, double* rate) except -1 nogil:
        """ADI's F on stretches that are not side by side, in two colours."""
        cdef Py_ssize_t m, colour
        cdef int status
        try:
            for colour in range(2):
                for m in range(count):
                    dress(self.stretches[m], colour, panel.lanes, panel.along, base, values, background)
                status = self.visit(panel, count, colour, 2, background, rate)
                if status != OK:
                    break
        finally:
            for m in range(count):
                undress(self.stretches[m], panel.lanes, panel.along, base, background)
        return status

    cdef int visit(self, const Panel* panel, Py_ssize_t count, Py_ssize_t offset, Py_ssize_t step,
                   double* background, double* rate) except -1 nogil:
        """rate = f of the background at points offset, offset + step, ... of the stretches; step is 1 or 2."""
        cdef double* results = &self.results[0]
        cdef Py_ssize_t m, points
        cdef void* args[7]
        args[0], args[1], args[2], args[3] = &self.indices[0, 0], &self.indices[1, 0], &self.t, background
        args[4], args[5], args[6] = results, &self.rows, &self.columns
        points = list_points(self.stretches, count, offset, step, <int32_t*> args[panel.axis],
                             <int32_t*> args[1 - panel.axis])
        cdef int status = self.routine.call(points, args)
        for m in range(count if status == OK else 0):
            points = visited(&self.stretches[m], offset, step)
            copy_strided(points, results, 1, rate + self.stretches[m].slot + offset * panel.lanes,
                         step * panel.lanes)
            results += points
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


cdef inline Py_ssize_t visited(const Stretch* stretch, Py_ssize_t offset, Py_ssize_t step) noexcept nogil:
    return (stretch.count - offset + step - 1) >> (step - 1)


cdef wide_int list_points(const Stretch* stretches, Py_ssize_t count, Py_ssize_t offset, Py_ssize_t step,
                          int32_t* positions, int32_t* lines) noexcept nogil:
    cdef Py_ssize_t m, j, points, listed = 0
    cdef int32_t position, line
    for m in range(count):
        points = visited(stretches + m, offset, step)
        position, line = stretches[m].position + <int32_t> offset, stretches[m].line
        for j in range(listed, listed + points):
            positions[j], lines[j] = position, line
            position += <int32_t> step
        listed += points
    return <int> listed


cdef inline void copy_strided(Py_ssize_t count, const double* source, Py_ssize_t source_step, double* target,
                              Py_ssize_t target_step) noexcept nogil:
    # Four at a time, since the counting would otherwise cost more than the copying.
    cdef Py_ssize_t _, j
    for _ in range(count >> 2):
        for j in range(4):
            target[j * target_step] = source[j * source_step]
        source += 4 * source_step
        target += 4 * target_step
    for j in range(count & 3):
        target[j * target_step] = source[j * source_step]


cdef inline void dress(Stretch stretch, Py_ssize_t colour, Py_ssize_t lanes, Py_ssize_t along,
                       const double* base, const double* values, double* background) noexcept nogil:
    """Give points colour, colour + 2, ... the mean of `base` and `values`, and their neighbours `values`."""
    cdef Py_ssize_t _, left = stretch.count - colour
    base += stretch.slot + colour * lanes
    values += stretch.slot + colour * lanes
    background += stretch.entry + colour * along
    if colour or not stretch.first:
        background[-along] = values[-lanes]
    for _ in range(left >> 1):
        background[0], background[along] = 0.5 * (base[0] + values[0]), values[lanes]
        base += 2 * lanes
        values += 2 * lanes
        background += 2 * along
    if left & 1:
        background[0] = 0.5 * (base[0] + values[0])
        if not stretch.last:
            background[along] = values[lanes]


cdef inline void undress(Stretch stretch, Py_ssize_t lanes, Py_ssize_t along, const double* base,
                         double* background) noexcept nogil:
    cdef Py_ssize_t before = not stretch.first, after = not stretch.last
    copy_strided(before + stretch.count + after, base + stretch.slot - before * lanes, lanes,
                 background + stretch.entry - before * along, along)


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
