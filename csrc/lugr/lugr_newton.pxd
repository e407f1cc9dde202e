# The modified Newton method that solves one grid's equations.

from libc.stdint cimport int64_t

from pypdetwo._kernels.lattice_ilu cimport LatticeSolver
from pypdetwo._kernels.lugr_arena cimport Arena
from pypdetwo._kernels.lugr_equations cimport Equations
from pypdetwo._kernels.lugr_jacobian cimport Linearisation

# A level's counters, in the order of IWK.
cdef enum:
    RESIDUALS, JACOBIANS, ITERATIONS, LINEAR_ITERATIONS, MOST_ITERATIONS, MOST_LINEAR_ITERATIONS, COUNTERS

# How an attempt at a step ends. pypdetwo._lugr has the same list, with a sentence for each.
cdef enum:
    SOLVED, TOO_INACCURATE, NOT_FINITE, NO_FACTORS, LINEAR_FAILURE, DIVERGED, TOO_SLOW, BAD_START, NO_ROOM


cdef struct NewtonControls:
    Py_ssize_t jacobians, iterations, linear_iterations  # the most allowed: OPTI(2), OPTI(3), OPTI(4)
    double tolerance                                     # relative to |u| + floor
    const double* floor                                  # for each component
    const double* increment_floor                        # see Linearisation.form
    bint wary                                            # see Controls in pypdetwo._lugr


cdef class Newton:
    cdef Equations equations
    cdef Linearisation jacobian
    cdef LatticeSolver solver
    cdef Arena arena
    cdef NewtonControls controls
    cdef object trace  # None, or what is told of each Jacobian and iteration
    cdef int64_t* counters
    cdef double* res
    cdef double* correction  # this and the weights have the linear solver's order: by point, then component
    cdef double* inverse_weights
    cdef double negligible
    cdef double neglected  # the relative size of a first correction that was below the linear tolerance, or 0
    cdef Py_ssize_t iterations  # with the last Jacobian

    # Improve the equations' fields[U] from its starting value, and add the work to `counters`. Returns SOLVED,
    # or one of NOT_FINITE to TOO_SLOW.
    cdef int solve(self, int64_t* counters) except -1 nogil
