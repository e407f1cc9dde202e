# The boundary values of HYPACK's variables, at each stage of a step.

from pypdetwo._kernels.hypack_differences cimport Differences
from pypdetwo._kernels.hypack_terms cimport Terms

# Sets of boundary data: at three times of the step, and what a stage makes of them.
cdef enum:
    AT_START, AT_MIDDLE, AT_END, BLENDED, DATA_SETS

# u = g, or u_x + a u = g
cdef enum:
    G, A


cdef class Edges:
    cdef Terms terms
    cdef Differences mesh
    cdef object describe
    cdef bint has_data
    cdef double times[DATA_SETS]       # of the data held, or NaN
    cdef double[:, :, :, :, ::1] data  # [set, G or A, side, m, node]

    # Fetch one set of data, or the three of a step. They return OK or NONFINITE.
    cdef int sample(self, int when, double t) except -1 nogil
    cdef int begin_step(self, double start, double middle, double end) except -1 nogil
    # The set of data that the marching variables take at a stage of that step.
    cdef int for_stage(self, int stage) noexcept nogil

    # Give variable m its boundary values: all of them, or only those that do not depend on its other values.
    cdef int impose(self, int when, double t, Py_ssize_t m, double* w) except -1 nogil
    cdef void impose_fixed(self, int when, Py_ssize_t m, double* w) noexcept nogil
    # Raise unless a is the same all along each side, as a separable equation needs.
    cdef int require_one_coefficient(self, int when, double t, Py_ssize_t m) except -1 nogil
    # Stop the nodes of variable m that are set from being marched.
    cdef void hold(self, Py_ssize_t m, double* wt) noexcept nogil

    cdef int impose_mixed(self, int when, double t, int side, Py_ssize_t m, double* w) except -1 nogil
    cdef void copy_periodic(self, Py_ssize_t m, double* w) noexcept nogil
