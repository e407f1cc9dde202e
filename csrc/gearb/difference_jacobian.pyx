"""A Jacobian by differences, many columns to an evaluation: the idea of PSETM, for any colouring."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt
from libc.string cimport memcpy

from pypdetwo._kernels.status cimport NONFINITE, OK
from pypdetwo._kernels.stencil_matrix cimport StencilMatrix, shifted, slot_di, slot_dj
from pypdetwo._kernels.system cimport Jacobian, System


cdef class DifferenceJacobian(Jacobian):
    """Fills `matrix` with one evaluation for each colour and component.

    `colours` has one integer for each point, such that no row depends on two points of one colour. The columns
    of a point with a negative colour stay zero.
    """

    cdef System system
    cdef readonly StencilMatrix matrix
    cdef const Py_ssize_t[::1] colour
    cdef const Py_ssize_t[::1] members  # the points, sorted by colour
    cdef const Py_ssize_t[::1] starts   # where each colour begins among them
    cdef double[::1] shifted_y, shifted_f, inverse_step

    def __init__(self, System system not None, StencilMatrix matrix not None, colours):
        colours = np.array(colours, dtype=np.intp).reshape(matrix.points)
        if system.n != matrix.n:
            raise ValueError("the system and the matrix differ in size")
        self.system, self.matrix, self.colour = system, matrix, colours
        members = np.argsort(colours, kind="stable")
        used = np.unique(colours[colours >= 0])
        self.members = members
        self.starts = np.append(np.searchsorted(colours[members], used), matrix.points)
        self.evaluations = used.size * matrix.block
        self.shifted_y, self.shifted_f = np.empty((2, system.n))
        self.inverse_step = np.empty(matrix.points)

    def failure(self):
        return self.system.failure()

    def arrays(self):
        return {"jacobian": self.matrix.values, "jacobian_far": self.matrix.far_values}

    cdef int evaluate(self, double t, double* y, const double* f, const double* scale,
                      double floor) except -1 nogil:
        cdef Py_ssize_t group, component
        self.evaluations = 0
        for component in range(self.matrix.block):
            for group in range(self.starts.shape[0] - 1):
                # A value at the end of its routine's range can still be moved the other way.
                if (self.probe(t, y, scale, floor, group, component, 1.0) != OK
                        and self.probe(t, y, scale, floor, group, component, -1.0) != OK):
                    return NONFINITE
                self.fill(f, group, component)
        return OK

    cdef int probe(self, double t, const double* y, const double* scale, double floor, Py_ssize_t group,
                   Py_ssize_t component, double sign) except -1 nogil:
        cdef Py_ssize_t m, k
        memcpy(&self.shifted_y[0], y, self.matrix.n * sizeof(double))
        for m in range(self.starts[group], self.starts[group + 1]):
            k = self.members[m] * self.matrix.block + component
            self.shifted_y[k] += sign * max(sqrt(DBL_EPSILON) * scale[k], floor)
            if self.shifted_y[k] == y[k]:  # the scale lags far behind the value
                self.shifted_y[k] *= 1.0 + sign * sqrt(DBL_EPSILON)
            self.inverse_step[self.members[m]] = 1.0 / (self.shifted_y[k] - y[k])
        self.evaluations += 1
        return self.system.rhs(t, &self.shifted_y[0], &self.shifted_f[0])

    cdef void fill(self, const double* f, Py_ssize_t group, Py_ssize_t component) noexcept nogil:
        """Store the columns of the points just perturbed."""
        cdef Py_ssize_t nx = self.matrix.nx, ny = self.matrix.ny, block = self.matrix.block
        cdef Py_ssize_t m, point, row, i, j = 0, row_i, row_j
        cdef Py_ssize_t offsets[9]
        cdef Py_ssize_t area = block * block, per_slot = self.matrix.points * area
        cdef double* columns = self.matrix.data + component
        cdef const double* shifted_f = &self.shifted_f[0]
        cdef bint inside
        cdef int slot, slots = self.matrix.slots
        for slot in range(slots):
            offsets[slot] = slot_di(slot) + nx * slot_dj(slot)
        for m in range(self.starts[group], self.starts[group + 1]):
            point = self.members[m]
            while point >= (j + 1) * nx:
                j += 1
            i = point - j * nx
            inside = 0 < i < nx - 1 and 0 < j < ny - 1
            for slot in range(slots):
                row = point - offsets[slot]
                if not inside:
                    row_i = shifted(i, -slot_di(slot), nx, self.matrix.periodic_x)
                    row_j = shifted(j, -slot_dj(slot), ny, self.matrix.periodic_y)
                    if row_i < 0 or row_j < 0:
                        continue
                    row = row_i + nx * row_j
                store(columns + slot * per_slot + row * area, shifted_f + row * block, f + row * block,
                      self.inverse_step[point], block)
        for m in range(self.matrix.far):
            row, point = self.matrix.far_row[m], self.matrix.far_column[m]
            if self.colour[point] == self.colour[self.members[self.starts[group]]]:
                store(self.matrix.far_data + m * block * block + component,
                      &self.shifted_f[row * block], f + row * block, self.inverse_step[point], block)


cdef inline void store(double* column, const double* shifted_f, const double* f, double inverse_step,
                       Py_ssize_t block) noexcept nogil:
    cdef Py_ssize_t k
    column[0] = (shifted_f[0] - f[0]) * inverse_step
    if block == 2:  # a loop costs more than this
        column[2] = (shifted_f[1] - f[1]) * inverse_step
    else:
        for k in range(1, block):
            column[k * block] = (shifted_f[k] - f[k]) * inverse_step
