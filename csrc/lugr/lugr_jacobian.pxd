# The Jacobian of one grid's equations, by differences.

from pypdetwo._kernels.lattice_ilu cimport LatticeMatrix
from pypdetwo._kernels.lugr_arena cimport Arena
from pypdetwo._kernels.lugr_equations cimport Equations


cdef class Linearisation:
    cdef Equations equations
    cdef Arena arena
    cdef LatticeMatrix matrix
    cdef Py_ssize_t evaluations  # calls of PDEDEF in the last `form`
    cdef double* values
    cdef Py_ssize_t* far_row
    cdef Py_ssize_t* far_column
    cdef double* far_values
    cdef double* slopes  # of every residual, to the six arguments of one component
    cdef double* saved

    # Fill `matrix`, where `res` is the residual of the equations' fields. floor[c] is the size below which
    # component c counts as zero in choosing an increment. Returns OK or NONFINITE.
    cdef int form(self, const double* res, const double* floor) except -1 nogil
