# The discrete equations of one grid at one step, from the user's PDEDEF and BNDARY.
#
# If there is no BNDARY, PDEDEF gives the edge rows too. It may use u_xx and u_yy there, but not u_xy.

from pypdetwo._kernels.lugr_arena cimport Arena
from pypdetwo._kernels.lugr_grid cimport Grid
from pypdetwo._kernels.routine cimport Routine

# The arrays that PDEDEF takes, in its order.
cdef enum:
    U, UT, UX, UY, UXX, UXY, UYY, FIELDS


cdef struct Formula:
    # BDF2 for a step of `size` that ends at t:  u_t = gain (u - u^n) - lag (u^n - u^(n-1)).
    double t, size, gain, lag


cdef class Equations:
    cdef Routine pdedef, bndary, pdeiv
    cdef Arena arena
    cdef Py_ssize_t npde
    cdef readonly bint compiled
    cdef bint mixed          # PDEDEF may depend on u_xy
    cdef readonly Py_ssize_t serial  # it changes whenever the grid may have
    cdef readonly str fault  # the last value that was not finite, and its place

    # The caller sets these for each grid, and then calls `prepare`. fields[U] is the iterate.
    cdef const Grid* grid
    cdef Formula formula
    cdef double* fields[FIELDS]
    cdef const double* before   # u^n
    cdef const double* earlier  # u^(n-1)
    cdef double* fringe_values  # [component, fringe point]; the caller fills it after `prepare`

    cdef double* copy
    cdef bint unchecked  # BNDARY has not yet been watched on this grid

    cdef int prepare(self) except -1 nogil

    # PDEIV on `grid`. Returns OK or NONFINITE.
    cdef int initial_values(self, const Grid* grid, double t, double* u) except -1 nogil

    # Bring the other `fields` up to date with fields[U].
    cdef void differentiate(self) noexcept nogil

    # The residual for `fields` as they stand, in PDEDEF's rows or in all. Returns OK or NONFINITE.
    cdef int pde_residual(self, double* res) except -1 nogil
    cdef int residual(self, double* res) except -1 nogil
