"""The loops of `solve`'s differencing, over the nodes of a region numbered without gaps.

A face lies between two neighbouring nodes. What crosses it is added to the balance of one and taken from that of
the other, so the sum over the region changes only at the boundary. Grids, nets, holes and seams differ only in
the lists of faces and their coefficients. Every index and length is checked before a loop sees it.
"""

import numpy as np

from libc.string cimport memmove, memset

from pypdetwo._kernels.routine cimport all_finite
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

cdef enum:
    STRETCH = 256  # faces at a time


cdef object _indices(values, Py_ssize_t limit):
    array = np.array(values, dtype=np.intp)
    if array.size and (array.min() < 0 or array.max() >= limit):
        raise ValueError(f"an index is outside 0 to {limit - 1}")
    return array


cdef int _require(bint fits) except -1:
    if not fits:
        raise ValueError("an array has the wrong length")
    return 0


cdef object _run_starts(indices):
    """Where the runs begin in which the one or two rows of `indices` rise by one, and last the number of columns."""
    cdef const Py_ssize_t[::1] first = indices[0], last = indices[len(indices) - 1]
    cdef Py_ssize_t m
    starts = [m for m in range(1, first.shape[0]) if first[m] != first[m - 1] + 1 or last[m] != last[m - 1] + 1]
    return np.array([0, *starts, first.shape[0]], dtype=np.intp)


cdef class Layout:
    """Moves values between arrays of shape (fields, nodes) and the integrator's vector.

    Field k of node m is entry ``k + fields * points[m]`` of a vector of ``fields * size``. One field without holes
    has the same layout in both, and then the two may be one array.
    """

    cdef const Py_ssize_t[::1] points, runs
    cdef Py_ssize_t fields, nodes, size

    def __init__(self, points, Py_ssize_t fields, Py_ssize_t size):
        self.points = _indices(points, size)
        self.fields, self.nodes, self.size = fields, self.points.shape[0], size
        _require(self.nodes > 0 and fields > 0)
        self.runs = _run_starts(np.array([self.points]))

    def gather(self, const double[::1] vector not None, double[:, ::1] values not None):
        cdef Py_ssize_t k, run, first
        self.check(vector.shape[0], values.shape[0], values.shape[1])
        with nogil:
            for run in range(self.runs.shape[0] - 1):
                first = self.runs[run]
                for k in range(self.fields):
                    copy(self.runs[run + 1] - first, &vector[k + self.fields * self.points[first]], self.fields,
                         &values[k, first], 1)

    def scatter(self, const double[:, ::1] values not None, double[::1] vector not None):
        """Entries in holes become 0. Returns whether all the values are finite."""
        cdef Py_ssize_t k, run, first
        self.check(vector.shape[0], values.shape[0], values.shape[1])
        with nogil:
            if self.nodes < self.size:
                memset(&vector[0], 0, vector.shape[0] * sizeof(double))
            for run in range(self.runs.shape[0] - 1):
                first = self.runs[run]
                for k in range(self.fields):
                    copy(self.runs[run + 1] - first, &values[k, first], 1,
                         &vector[k + self.fields * self.points[first]], self.fields)
        return all_finite(&values[0, 0], self.fields * self.nodes)

    cdef int check(self, Py_ssize_t entries, Py_ssize_t fields, Py_ssize_t nodes) except -1:
        return _require(entries == self.fields * self.size and fields == self.fields and nodes == self.nodes)


cdef inline void copy(Py_ssize_t count, const double* source, Py_ssize_t source_step, double* target,
                      Py_ssize_t target_step) noexcept nogil:
    cdef Py_ssize_t m
    if source_step == target_step == 1:
        if target != source:
            memmove(target, source, count * sizeof(double))
    else:
        for m in range(count):
            target[m * target_step] = source[m * source_step]


cdef class Faces:
    """The faces across one direction: face f lies between the nodes `lower[f]` and `upper[f]`.

    They are taken in stretches along which both nodes rise by one, so that the loops are plain vector ones.
    """

    cdef const Py_ssize_t[::1] lower, upper
    cdef const Py_ssize_t[::1] run_end  # for each face, the first face of the next run
    cdef Py_ssize_t count, nodes

    def __init__(self, lower, upper, Py_ssize_t nodes):
        both = _indices([lower, upper], nodes)
        self.lower, self.upper = both
        self.count, self.nodes = both.shape[1], nodes
        starts = _run_starts(both)
        self.run_end = np.repeat(starts[1:], np.diff(starts))

    cdef inline Py_ssize_t stretch(self, Py_ssize_t f, Py_ssize_t stop) noexcept nogil:
        return min(self.run_end[f], stop, f + STRETCH) - f

    def means(self, const double[::1] u not None, Py_ssize_t start, Py_ssize_t stop):
        """The mean of u on the two sides of the faces from `start` to `stop`."""
        cdef Py_ssize_t n, f = start
        _require(u.shape[0] == self.nodes and 0 <= start <= stop <= self.count)
        result = np.empty(stop - start)
        cdef double[::1] out = result
        while f < stop:
            n = self.stretch(f, stop)
            average(n, &u[self.lower[f]], &u[self.upper[f]], &out[f - start])
            f += n
        return result

    def diffuse(self, double[::1] balance not None, const double[::1] u not None, Py_ssize_t start,
                Py_ssize_t stop, coefficient, const double[::1] along not None,
                const double[::1] across=None, const double[::1] tangent=None):
        """Add the diffusion through the faces from `start` to `stop`.

        The flow into the lower node is `coefficient` (a number, or an array over these faces) times the sum of
        ``along * (u[upper] - u[lower])`` and, on skew faces, ``across * mean(tangent)``.
        """
        cdef Py_ssize_t m, n, low, high, f = start
        cdef double uniform[STRETCH]
        cdef double flow[STRETCH]
        cdef const double[::1] varying = None
        cdef const double* d = uniform
        cdef bint skew = across is not None, varies = not isinstance(coefficient, float)
        _require(balance.shape[0] == u.shape[0] == self.nodes and 0 <= start <= stop <= self.count)
        _require(along.shape[0] == self.count)
        if skew:
            _require(across.shape[0] == self.count and tangent is not None and tangent.shape[0] == self.nodes)
        if varies:
            varying = coefficient
            _require(varying is not None and varying.shape[0] == stop - start)
        else:
            uniform[0] = coefficient
            for m in range(1, STRETCH):
                uniform[m] = uniform[0]
        with nogil:
            while f < stop:
                n, low, high = self.stretch(f, stop), self.lower[f], self.upper[f]
                if varies:
                    d = &varying[f - start]
                conduct(n, d, &along[f], &u[low], &u[high], flow)
                if skew:
                    add_skew(n, d, &across[f], &tangent[low], &tangent[high], flow)
                exchange(n, flow, &balance[low], &balance[high])
                f += n

    def convect(self, double[::1] balance not None, const double[::1] flux not None,
                const double[::1] area not None):
        """Add the flow ``area * mean(flux)`` from the lower node to the upper one."""
        cdef Py_ssize_t m, n, f = 0
        cdef double flow[STRETCH]
        _require(balance.shape[0] == flux.shape[0] == self.nodes and area.shape[0] == self.count)
        with nogil:
            while f < self.count:
                n = self.stretch(f, self.count)
                average(n, &flux[self.lower[f]], &flux[self.upper[f]], flow)
                for m in range(n):
                    flow[m] *= area[f + m]
                exchange(n, flow, &balance[self.upper[f]], &balance[self.lower[f]])
                f += n


cdef wide_void average(Py_ssize_t n, const double* low, const double* high, restrict_ptr mean) noexcept nogil:
    cdef Py_ssize_t m
    for m in range(n):
        mean[m] = 0.5 * (low[m] + high[m])


cdef wide_void conduct(Py_ssize_t n, const double* d, const double* along, const double* low, const double* high,
                       restrict_ptr flow) noexcept nogil:
    cdef Py_ssize_t m
    for m in range(n):
        flow[m] = d[m] * along[m] * (high[m] - low[m])


cdef wide_void add_skew(Py_ssize_t n, const double* d, const double* across, const double* low, const double* high,
                        restrict_ptr flow) noexcept nogil:
    cdef Py_ssize_t m
    for m in range(n):
        flow[m] += d[m] * across[m] * 0.5 * (low[m] + high[m])


cdef wide_void exchange(Py_ssize_t n, const_restrict_ptr flow, double* gains, double* loses) noexcept nogil:
    """Two loops, since the nodes that gain overlap those that lose."""
    cdef Py_ssize_t m
    for m in range(n):
        loses[m] -= flow[m]
    for m in range(n):
        gains[m] += flow[m]


def to_rates(double[::1] balance not None, const double[::1] inverse_size not None, source):
    """Turn the balance of each volume into a rate, and add `source`: a number, or an array over these volumes."""
    cdef Py_ssize_t n = balance.shape[0]
    cdef const double[::1] varying
    _require(inverse_size.shape[0] == n and n > 0)
    if isinstance(source, float):
        scale_and_shift(n, &inverse_size[0], source, &balance[0])
    else:
        varying = source
        _require(varying is not None and varying.shape[0] == n)
        scale_and_add(n, &inverse_size[0], &varying[0], &balance[0])


cdef wide_void scale_and_shift(Py_ssize_t n, const double* factor, double term, restrict_ptr values) noexcept nogil:
    cdef Py_ssize_t m
    for m in range(n):
        values[m] = values[m] * factor[m] + term


cdef wide_void scale_and_add(Py_ssize_t n, const double* factor, const double* term,
                             restrict_ptr values) noexcept nogil:
    cdef Py_ssize_t m
    for m in range(n):
        values[m] = values[m] * factor[m] + term[m]


cdef class Stencil:
    """A difference formula at each node, from a square SciPy CSR array whose rows sum to 0.

    It is applied to differences from the node's own value, so a constant gives exactly 0.
    """

    cdef const Py_ssize_t[::1] starts, columns
    cdef const double[::1] weights
    cdef Py_ssize_t nodes

    def __init__(self, matrix):
        self.nodes = matrix.shape[0]
        self.weights = np.array(matrix.data, dtype=np.float64)
        self.columns = _indices(matrix.indices, self.nodes)
        self.starts = _indices(matrix.indptr, self.weights.shape[0] + 1)
        _require(self.starts.shape[0] == self.nodes + 1 and self.columns.shape[0] == self.weights.shape[0])

    def __call__(self, const double[::1] u not None, const Py_ssize_t[::1] rows not None):
        """The formula at the nodes `rows`."""
        cdef Py_ssize_t m, row, entry
        cdef double total
        _require(u.shape[0] == self.nodes)
        result = np.empty(rows.shape[0])
        cdef double[::1] out = result
        for m in range(rows.shape[0]):
            row = rows[m]
            if not 0 <= row < self.nodes:
                raise ValueError("a row is outside the stencil")
            total = 0.0
            for entry in range(self.starts[row], self.starts[row + 1]):
                total += self.weights[entry] * (u[self.columns[entry]] - u[row])
            out[m] = total
        return result


def mend_colours(conflicts, colours):
    """Colours in which no two points that conflict are alike; as many as can be keep those given.

    `conflicts` is a symmetric SciPy CSR array over the points. A point that clashes with an earlier one gets the
    lowest colour that none of its rivals has.
    """
    cdef Py_ssize_t points = conflicts.shape[0], point, entry, rival, colour
    cdef const Py_ssize_t[::1] rivals = _indices(conflicts.indices, points)
    cdef const Py_ssize_t[::1] starts = _indices(conflicts.indptr, rivals.shape[0] + 1)
    result = _indices(colours, points)
    cdef Py_ssize_t[::1] chosen = result
    cdef Py_ssize_t[::1] barred_for = np.full(points + 1, -1, dtype=np.intp)
    cdef bint clash
    _require(chosen.shape[0] == points and starts.shape[0] == points + 1)
    for point in range(points):
        clash = False
        for entry in range(starts[point], starts[point + 1]):
            rival = rivals[entry]
            if rival != point:
                barred_for[chosen[rival]] = point
                clash |= rival < point and chosen[rival] == chosen[point]
        if clash:
            colour = 0
            while barred_for[colour] == point:
                colour += 1
            chosen[point] = colour
    return result
