# One attempt at a step: solve on the base grid, refine, and so on upwards; then inject downwards.

from libc.stdint cimport int64_t

from pypdetwo._kernels.lugr_arena cimport Arena
from pypdetwo._kernels.lugr_equations cimport Equations, Formula
from pypdetwo._kernels.lugr_grid cimport Grid
from pypdetwo._kernels.lugr_history cimport MAX_LEVELS, History
from pypdetwo._kernels.lugr_newton cimport COUNTERS, Newton

# Where the solution of an earlier time comes from.
cdef enum:
    UNUSED, FROM_PDEIV, FROM_HISTORY


cdef struct Level:
    Grid grid
    # Carried to this grid: u^n, u^(n-1), and Newton's starting value.
    double* before
    double* earlier
    double* guess


cdef struct Room:
    # The most that an accepted step may leave to be stored: values of the solution, lattice indices, and
    # points on its own levels.
    Py_ssize_t values, indices, points


cdef struct Attempt:
    Formula formula
    double initial_time
    int before_source, earlier_source
    int64_t counters[MAX_LEVELS][COUNTERS]  # added to
    bint short_of_levels                    # out: the highest level allowed asked for another
    double neglected                        # out: the least that Newton's method passed over on any level
    int level                               # out: the last level that was begun
    Room needed                             # out, after NO_ROOM


cdef class Hierarchy:
    cdef Equations equations
    cdef Newton newton
    cdef History history
    cdef Arena arena
    cdef Py_ssize_t npde
    cdef Level levels[MAX_LEVELS]
    cdef int allowed          # levels
    cdef Room room
    cdef const double* gamma  # the weights of the space monitor
    cdef object trace         # None, or what is told of each level
    cdef Py_ssize_t* matches
    cdef double* monitor
    cdef unsigned char* seeds
    cdef unsigned char* cells

    # Make PDEIV on the base grid the history's only step. Returns SOLVED or BAD_START.
    cdef int start(self, double t) except -1 nogil

    # Fill the history's trial. Returns SOLVED, or why not.
    cdef int solve(self, Attempt* attempt) except -1 nogil
