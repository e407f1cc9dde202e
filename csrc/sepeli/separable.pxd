# The second-order system X U + U Y^T = R, where X is swept and Y is diagonalised.

from pypdetwo._kernels.mode_lines cimport PivotedModes, SweptModes


cdef class Separable:
    cdef Py_ssize_t rows, columns, width
    cdef double* block    # rows by columns, in C order: R on entry to `solve`, and U after it
    cdef double pertrb    # the constant that the last `solve` took from R to make it solvable
    cdef bint dense, singular, refine
    cdef object block_array, basis
    cdef SweptModes swept
    cdef PivotedModes pivoted
    cdef const double[:, ::1] x_bands, y_bands, forward, backward
    cdef const double[::1] x_null, y_null
    cdef double[::1] modes, target, solution

    # Returns OK, NONFINITE, or SINGULAR if iterative refinement does not converge.
    cdef int solve(self) except -1 nogil

    cdef int refined_solve(self) except -1 nogil
    cdef int direct_solve(self) except -1 nogil
    cdef int transform_and_solve(self) except -1
    cdef void solve_modes(self, double* modes) noexcept nogil
    cdef double remove_mean(self) noexcept nogil


cdef double largest(const double* values, Py_ssize_t size) noexcept nogil
