"""The loops of `solve`'s differencing, over the nodes of a region numbered without gaps.

A face lies between two neighbouring nodes. What crosses it is added to the balance of one and taken from that of
the other, so the sum over the region changes only at the boundary. Grids, nets, holes and seams differ only in
the lists of faces and their coefficients. Every index and length is checked before a loop sees it.
"""

from libc.math cimport fabs
from libc.float cimport DBL_MAX

import numpy as np


cdef object _indices(values, Py_ssize_t limit):
    array = np.array(values, dtype=np.intp)
    if array.size and (array.min() < 0 or array.max() >= limit):
        raise ValueError(f"an index is outside 0 to {limit - 1}")
    return array


cdef int _require(bint fits) except -1:
    if not fits:
        raise ValueError("an array has the wrong length")
    return 0


cdef class Layout:
    """Moves values between arrays of shape (fields, nodes) and the integrator's vector.

    Field k of node m is entry ``k + fields * points[m]`` of a vector of ``fields * size``.
    """

    cdef const Py_ssize_t[::1] points
    cdef Py_ssize_t fields, nodes, size

    def __init__(self, points, Py_ssize_t fields, Py_ssize_t size):
        self.points = _indices(points, size)
        self.fields, self.nodes, self.size = fields, self.points.shape[0], size

    def gather(self, const double[::1] vector not None, double[:, ::1] values not None):
        cdef Py_ssize_t k, m, fields = self.fields
        cdef const Py_ssize_t* point = &self.points[0]
        cdef double* row
        _require(vector.shape[0] == fields * self.size)
        _require(values.shape[0] == fields and values.shape[1] == self.nodes)
        with nogil:
            for k in range(fields):
                row = &values[k, 0]
                for m in range(self.nodes):
                    row[m] = vector[k + fields * point[m]]

    def scatter(self, const double[:, ::1] values not None, double[::1] vector not None):
        """Entries in holes become 0. Returns whether all the values are finite."""
        cdef Py_ssize_t k, m, fields = self.fields
        cdef const Py_ssize_t* point = &self.points[0]
        cdef const double* row
        cdef bint finite = True
        _require(vector.shape[0] == fields * self.size)
        _require(values.shape[0] == fields and values.shape[1] == self.nodes)
        with nogil:
            if self.nodes < self.size:
                for m in range(fields * self.size):
                    vector[m] = 0.0
            for k in range(fields):
                row = &values[k, 0]
                for m in range(self.nodes):
                    vector[k + fields * point[m]] = row[m]
                    finite &= fabs(row[m]) <= DBL_MAX
        return finite


cdef class Faces:
    """The faces across one direction: face f lies between the nodes `lower[f]` and `upper[f]`."""

    cdef const Py_ssize_t[::1] lower, upper
    cdef Py_ssize_t count, nodes

    def __init__(self, lower, upper, Py_ssize_t nodes):
        self.lower, self.upper = _indices(lower, nodes), _indices(upper, nodes)
        self.count, self.nodes = self.lower.shape[0], nodes
        _require(self.upper.shape[0] == self.count)

    def means(self, const double[::1] u not None, Py_ssize_t start, Py_ssize_t stop):
        """The mean of u on the two sides of the faces from `start` to `stop`."""
        cdef Py_ssize_t f
        _require(u.shape[0] == self.nodes and 0 <= start <= stop <= self.count)
        result = np.empty(stop - start)
        cdef double[::1] mean = result
        for f in range(start, stop):
            mean[f - start] = 0.5 * (u[self.lower[f]] + u[self.upper[f]])
        return result

    def diffuse(self, double[::1] balance not None, const double[::1] u not None, Py_ssize_t start,
                Py_ssize_t stop, coefficient, const double[::1] along not None,
                const double[::1] across=None, const double[::1] tangent=None):
        """Add the diffusion through the faces from `start` to `stop`.

        The flow into the lower node is `coefficient` (a number, or an array over these faces) times the sum of
        ``along * (u[upper] - u[lower])`` and, on skew faces, ``across * mean(tangent)``.
        """
        cdef Py_ssize_t f, low, high, stride = 0
        cdef double flow, number = 0.0
        cdef const double[::1] array
        cdef const double* d = &number
        cdef const Py_ssize_t* lower = &self.lower[0]
        cdef const Py_ssize_t* upper = &self.upper[0]
        cdef bint skew = across is not None
        _require(balance.shape[0] == u.shape[0] == self.nodes and 0 <= start < stop <= self.count)
        _require(along.shape[0] == self.count)
        if skew:
            _require(across.shape[0] == self.count and tangent is not None and tangent.shape[0] == self.nodes)
        if isinstance(coefficient, float):
            number = coefficient
        else:
            array = coefficient
            _require(array is not None and array.shape[0] == stop - start)
            d, stride = &array[0], 1
        with nogil:
            for f in range(start, stop):
                low, high = lower[f], upper[f]
                flow = along[f] * (u[high] - u[low])
                if skew:
                    flow += across[f] * 0.5 * (tangent[low] + tangent[high])
                flow *= d[(f - start) * stride]
                balance[low] += flow
                balance[high] -= flow

    def convect(self, double[::1] balance not None, const double[::1] flux not None,
                const double[::1] area not None):
        """Add the flow ``area * mean(flux)`` from the lower node to the upper one."""
        cdef Py_ssize_t f, low, high
        cdef double flow
        _require(balance.shape[0] == flux.shape[0] == self.nodes and area.shape[0] == self.count)
        with nogil:
            for f in range(self.count):
                low, high = self.lower[f], self.upper[f]
                flow = area[f] * 0.5 * (flux[low] + flux[high])
                balance[low] -= flow
                balance[high] += flow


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
