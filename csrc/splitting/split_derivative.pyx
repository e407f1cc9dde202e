"""The system of `splitmethod`: ``derivative(r, k, t, y)``, with the splittings and norms of the paper.

B. P. Sommeijer, report NN 15/77, Mathematical Centre (1977), (2.4) and (2.5). For ADI, F at a point is f with
the two neighbours along the line taken from one array, the two across it from the other, and the centre from
their mean. The routine takes a single array, so the points are visited in the four colours of (2.4), and the
background is changed in place to suit each colour. Norms are root mean squares, against tol (1 + ||y||).

A state is y in Fortran order: axis 0 is r, and a row of the grid is a line along axis 1.
"""

import numpy as np

from libc.math cimport isfinite, sqrt
from libc.stdint cimport int32_t

from pypdetwo._kernels.routine cimport Routine
from pypdetwo._kernels.split_system cimport LineSystem, Panel, Times, Trial, scatter
from pypdetwo._kernels.status cimport OK
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_int, wide_void

cdef enum:
    # Lines in a panel, unless the routine wants larger batches. Each column is a stream of its own in memory,
    # whereas rows lie side by side.
    COLUMN_LANES = 16
    ROW_LANES = 64
    PARTS = 8  # partial sums, which let a sum vectorise


cdef struct Patch:
    # Positions low, low + stride, ... below `high` on lanes lane, lane + stride, ... of a panel. The stride is
    # 2 for a colour of ADI, and else 1.
    Py_ssize_t low, high, lane, stride


cdef struct Stretch:
    # Evenly spaced points of one column of y, and the place of the first in a buffer.
    Py_ssize_t count, row, column, slot


cdef class DerivativeSystem(LineSystem):
    """`bounds` must describe one set of points within `shape`."""

    cdef Routine routine
    cdef double tol, points, t
    cdef int32_t rows, columns
    cdef Py_ssize_t piece         # entries of a panel that are evaluated together, while they are in the cache
    cdef const Py_ssize_t[::1] column_begin, column_end
    cdef int32_t[:, ::1] indices  # r and k of the points that wait for the routine
    cdef double[::1] results, squares
    cdef unsigned char[::1] table
    cdef Stretch* stretches       # in `table`

    def __init__(self, Routine routine, shape, bounds, double tol, bint alternating):
        self.routine, self.tol, self.alternating = routine, tol, alternating
        self.rows, self.columns = shape
        self.size, self.fields, self.strides = shape[0] * shape[1], 1, (0, 1, shape[0])
        self.bounds, self.cyclic, self.compiled = bounds, (False, False), routine.compiled
        self.column_begin, self.column_end = bounds[0]
        self.points = np.sum(bounds[0][1] - bounds[0][0])
        self.floors, self.piece = np.ones(1), 4 * routine.batch
        self.lanes = max(self.width(0), self.width(1))
        most = min(2 * max(self.piece, self.lanes) + self.lanes, self.size)
        self.indices, self.results = np.empty((2, most + PARTS), np.int32), np.empty(most)
        self.table = np.empty(most * sizeof(Stretch), np.uint8)
        self.stretches = <Stretch*> &self.table[0]
        self.squares = np.empty(self.lanes)

    def width(self, axis):
        lines, length = (self.rows, self.columns) if axis else (self.columns, self.rows)
        return min(max(ROW_LANES if axis else COLUMN_LANES, self.piece // length), lines)

    def lend(self, states):
        self.routine.lend("y", states)

    cdef int evaluate(self, const Panel* panel, const unsigned char* active, Times times, double* background,
                      const double* base, const double* values, double* rate) except -1 nogil:
        cdef Py_ssize_t m, pieces = min(max(panel.size // self.piece, 1), panel.length)
        cdef bint replaces = not self.alternating and values != base
        cdef Patch patch
        cdef int status
        self.t = times.middle
        if replaces:
            scatter(panel, values, background)
        try:
            for m in range(pieces):
                patch = Patch(m * panel.length // pieces, (m + 1) * panel.length // pieces, 0, 1)
                if not self.alternating:
                    status = self.visit(panel, active, patch, background, rate)
                elif panel.axis == 0:
                    status = self.split_columns(panel, active, patch, background, base, values, rate)
                else:
                    status = self.split_rows(panel, active, patch, background, base, values, rate)
                if status != OK:
                    return status
        finally:
            if replaces:
                scatter(panel, base, background)
        return OK

    cdef int split_columns(self, const Panel* panel, const unsigned char* active, Patch whole,
                           double* background, const double* base, const double* values,
                           double* rate) except -1 nogil:
        """ADI's F on a piece of a panel of columns."""
        cdef Py_ssize_t parity, low, lane
        cdef int status
        for parity in range(2):
            try:
                for low in range(whole.low, whole.low + 2):
                    for lane in range(parity, panel.lanes, 2):
                        if active[lane]:
                            dress_column(panel, lane, low, whole.high, base, values, background)
                    status = self.visit(panel, active, Patch(low, whole.high, parity, 2), background, rate)
                    if status != OK:
                        return status
            finally:
                for lane in range(parity, panel.lanes, 2):
                    if active[lane]:
                        restore_column(panel, lane, whole.low - 1, whole.high + 1, base, background)
        return OK

    cdef int split_rows(self, const Panel* panel, const unsigned char* active, Patch whole, double* background,
                        const double* base, const double* values, double* rate) except -1 nogil:
        """ADI's F on a piece of a panel of rows. It changes diagonal neighbours too, which F does not read."""
        cdef Py_ssize_t parity, low
        cdef const Py_ssize_t* begin = &self.column_begin[panel.start]
        cdef const Py_ssize_t* end = &self.column_end[panel.start]
        cdef int status
        try:
            for low in range(whole.low, whole.low + 2):
                put_rows(panel, begin, end, Patch(low - 1, whole.high + 1, 0, 2), values, NULL, background)
                for parity in range(2):
                    put_rows(panel, begin, end, Patch(low, whole.high, parity, 2), base, values, background)
                    status = self.visit(panel, active, Patch(low, whole.high, parity, 2), background, rate)
                    if status != OK:
                        return status
        finally:
            put_rows(panel, begin, end, Patch(whole.low - 1, whole.high + 1, 0, 1), base, NULL, background)
        return OK

    cdef int visit(self, const Panel* panel, const unsigned char* active, Patch patch, double* background,
                   double* rate) except -1 nogil:
        """rate = f of the background at the active points of the patch."""
        cdef double* results = &self.results[0]
        cdef Py_ssize_t m, count, rise, gap
        cdef void* args[7]
        if panel.axis == 0:
            count = cut_columns(panel, active, patch, self.stretches)
            rise, gap = patch.stride, patch.stride * panel.lanes
        else:
            count = cut_rows(panel, active, &self.column_begin[panel.start], &self.column_end[panel.start], patch,
                             self.stretches)
            rise, gap = patch.stride * panel.step, patch.stride
        args[0], args[1], args[2], args[3] = &self.indices[0, 0], &self.indices[1, 0], &self.t, background
        args[4], args[5], args[6] = results, &self.rows, &self.columns
        cdef int status = self.routine.call(
            list_points(self.stretches, count, <int32_t> rise, &self.indices[0, 0], &self.indices[1, 0]), args)
        for m in range(count if status == OK else 0):
            copy_strided(self.stretches[m].count, results, 1, rate + self.stretches[m].slot, gap)
            results += self.stretches[m].count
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


def first_dependent(Routine routine not None, double t, const double[::1, :] calm, const double[::1, :] disturbed,
                    double[::1, :] trial, const int32_t[::1] r, const int32_t[::1] k, const int32_t[:, ::1] stencil):
    """The first of the points (r, k) at which f tells `calm` from `disturbed` with the stencils of the points calm.

    `trial` must equal `disturbed`, and does so again on return. Gives None if there is no such point.
    """
    cdef int32_t rows = calm.shape[0], columns = calm.shape[1]
    cdef double[:, ::1] f = np.empty((2, min(routine.batch, r.shape[0])))
    cdef Py_ssize_t m, count, first = 0
    cdef void* args[7]
    args[2], args[5], args[6] = &t, &rows, &columns
    while first < r.shape[0]:
        count = min(f.shape[1], r.shape[0] - first)
        args[0], args[1], args[3], args[4] = <void*> &r[first], <void*> &k[first], <void*> &calm[0, 0], &f[0, 0]
        routine.call(count, args)
        copy_stencils(count, &r[first], &k[first], stencil, calm, trial)
        args[3], args[4] = &trial[0, 0], &f[1, 0]
        routine.call(count, args)
        copy_stencils(count, &r[first], &k[first], stencil, disturbed, trial)
        for m in range(count):
            if f[0, m] != f[1, m] and isfinite(f[0, m]):
                return r[first + m], k[first + m]
        first += count
    return None


cdef void copy_stencils(Py_ssize_t count, const int32_t* r, const int32_t* k, const int32_t[:, ::1] stencil,
                        const double[::1, :] source, double[::1, :] target) noexcept nogil:
    cdef Py_ssize_t m, near, i, j
    for near in range(stencil.shape[0]):
        for m in range(count):
            i, j = r[m] + stencil[near, 0], k[m] + stencil[near, 1]
            if 0 <= i < source.shape[0] and 0 <= j < source.shape[1]:
                target[i, j] = source[i, j]


cdef inline Py_ssize_t strides_to(Py_ssize_t distance, Py_ssize_t stride) noexcept nogil:
    """How many strides of 1 or 2 it takes to cover a distance; none if it is negative."""
    return (max(distance, 0) + stride - 1) >> (stride - 1)


cdef Py_ssize_t cut_columns(const Panel* panel, const unsigned char* active, Patch patch,
                            Stretch* stretches) noexcept nogil:
    """List and count the stretches of a patch of columns."""
    cdef Py_ssize_t p, points, count = 0, lane = patch.lane
    while lane < panel.lanes:
        p = patch.low + patch.stride * strides_to(panel.begin[lane] - patch.low, patch.stride)
        points = strides_to(min(patch.high, panel.end[lane]) - p, patch.stride)
        if active[lane] and points:
            stretches[count] = Stretch(
                points, panel.start + p, panel.first + lane * panel.step, p * panel.lanes + lane)
            count += 1
        lane += patch.stride
    return count


cdef Py_ssize_t cut_rows(const Panel* panel, const unsigned char* active, const Py_ssize_t* begin,
                         const Py_ssize_t* end, Patch patch, Stretch* stretches) noexcept nogil:
    """The same for rows, by runs of active lanes. Position p has the rows begin[p] <= r < end[p]."""
    cdef Py_ssize_t p, lane, points, stop, count = 0, start = patch.lane
    while start < panel.lanes:
        stop, p = start, patch.low
        while stop < panel.lanes and active[stop]:
            stop += patch.stride
        while start < stop and p < patch.high:
            lane = strides_to(begin[p] - panel.first, panel.step)
            lane = start + patch.stride * strides_to(lane - start, patch.stride)
            points = strides_to(min(stop, panel.lanes, strides_to(end[p] - panel.first, panel.step)) - lane,
                                patch.stride)
            if points:
                stretches[count] = Stretch(
                    points, panel.first + lane * panel.step, panel.start + p, p * panel.lanes + lane)
                count += 1
            p += patch.stride
        start = stop + patch.stride
    return count


cdef wide_int list_points(const Stretch* stretches, Py_ssize_t count, int32_t rise, int32_t* rows,
                          int32_t* columns) noexcept nogil:
    """Spell out and count the points. It writes whole groups, so up to PARTS entries more."""
    cdef Py_ssize_t m, group, listed = 0
    cdef int32_t j, row, column
    for m in range(count):
        row, column = <int32_t> stretches[m].row, <int32_t> stretches[m].column
        group = listed
        listed += stretches[m].count
        while group < listed:
            for j in range(PARTS):
                rows[group + j] = row + j * rise
            for j in range(PARTS):
                columns[group + j] = column
            row += PARTS * rise
            group += PARTS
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


cdef inline void dress_column(const Panel* panel, Py_ssize_t lane, Py_ssize_t p, Py_ssize_t high,
                              const double* base, const double* values, double* background) noexcept nogil:
    """Give positions p, p + 2, ... below `high` the mean of `base` and `values`, and their neighbours `values`."""
    cdef Py_ssize_t lanes = panel.lanes, begin = panel.begin[lane], end = panel.end[lane]
    cdef double* column = background + panel.origin + lane * panel.across
    base += lane
    values += lane
    p += 2 * strides_to(begin - p, 2)
    if begin < p < min(high, end):
        column[p - 1] = values[(p - 1) * lanes]
    while p < min(high, end - 1):
        column[p], column[p + 1] = 0.5 * (base[p * lanes] + values[p * lanes]), values[(p + 1) * lanes]
        p += 2
    if p < min(high, end):
        column[p] = 0.5 * (base[p * lanes] + values[p * lanes])


cdef inline void restore_column(const Panel* panel, Py_ssize_t lane, Py_ssize_t low, Py_ssize_t high,
                                const double* base, double* background) noexcept nogil:
    low, high = max(low, panel.begin[lane]), min(high, panel.end[lane])
    if low < high:
        copy_strided(high - low, base + low * panel.lanes + lane, panel.lanes,
                     background + panel.origin + lane * panel.across + low, 1)


cdef wide_void put_rows(const Panel* panel, const Py_ssize_t* begin, const Py_ssize_t* end, Patch patch,
                        const_restrict_ptr buffer, const_restrict_ptr other,
                        restrict_ptr background) noexcept nogil:
    """Copy all lanes of `buffer` at the positions of the patch. Its own lanes get the mean with `other`, if
    that is given."""
    cdef Py_ssize_t lane, first, last, slot, entry, p = patch.low + (patch.stride if patch.low < 0 else 0)
    while p < min(patch.high, panel.length):
        first, last = max(begin[p] - panel.first, 0), min(end[p] - panel.first, panel.lanes)
        slot, entry = p * panel.lanes, panel.origin + p * panel.along
        if other == NULL:
            for lane in range(first, last):
                background[entry + lane] = buffer[slot + lane]
        else:
            for lane in range(first, last):
                background[entry + lane] = 0.5 * (buffer[slot + lane] + chosen(
                    lane & 1 == patch.lane, other[slot + lane], buffer[slot + lane]))
        p += patch.stride


cdef inline double chosen(bint first, double a, double b) noexcept nogil:
    # As a function it has both numbers loaded beforehand, and so vectorises.
    return a if first else b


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
