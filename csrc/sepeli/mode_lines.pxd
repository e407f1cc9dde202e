# Solve (X + L_j I) z_j = column j for the modes j of a diagonalised direction, in place. z has `width`
# doubles to a row, and a row for each unknown of X.

from pypdetwo._kernels.tridiagonal cimport Bands


cdef class SweptModes:
    cdef Py_ssize_t rows, chunks, chunk_width
    cdef bint cyclic, keep
    cdef const double[:, ::1] bands
    cdef const double[::1] eigenvalues
    cdef const Py_ssize_t[:, ::1] spans  # the first column and the number of columns of each chunk
    cdef double[:, :, ::1] factors       # for each chunk if they are kept, else for one

    cdef Bands chunk_factors(self, Py_ssize_t chunk) noexcept nogil
    cdef double* border(self, Py_ssize_t chunk) noexcept nogil
    cdef void factor(self, Py_ssize_t chunk) noexcept nogil
    cdef void solve(self, double* z, Py_ssize_t width) noexcept nogil


cdef class PivotedModes:
    cdef int rows, half, parts
    cdef Py_ssize_t count, pin_position
    cdef bint keep, coupled
    cdef const double[:, ::1] band, eigenvalues, coupling  # complex, as pairs
    cdef const double[::1] pins
    cdef const Py_ssize_t[::1] order, columns
    cdef double[:, ::1] factors                            # for each mode if they are kept, else for one
    cdef int[:, ::1] pivots
    cdef double[::1] column

    cdef void factor(self, Py_ssize_t mode) noexcept nogil
    cdef void solve_column(self, Py_ssize_t mode, double* z, Py_ssize_t width) noexcept nogil
    cdef void uncouple(self, double* z, int known, int first, int count) noexcept nogil
    cdef void solve(self, double* z, Py_ssize_t width, bint packed) noexcept nogil
