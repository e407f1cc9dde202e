# Moving fields between a grid, its parent and the grids of earlier steps.

from libc.stdint cimport int64_t

from pypdetwo._kernels.lugr_grid cimport Grid


cdef struct Snapshot:
    # One level of one step.
    Py_ssize_t npts
    int64_t* keys  # as in a Grid
    double* u      # the solution, with the finer levels injected
    double* raw    # the solution before that


# matches[p] is the number of point p in `old`, or -1. `old` is NULL if that step had no such level.
cdef void match_points(const Grid* grid, const Snapshot* old, Py_ssize_t* matches) noexcept nogil

# One component of an earlier solution on a new grid: from `old` at the points that match, and otherwise from
# `coarse`, the same component as carried to the parent.
cdef void carry(const Grid* grid, const Py_ssize_t* matches, const double* old, const double* coarse,
                double* fine) noexcept nogil

# One component at the fringe points, in their order, interpolated along the parent's grid lines.
cdef void interpolate_fringe(const Grid* grid, const Grid* parent, const double* coarse,
                             double* values) noexcept nogil

# Overwrite one component on the parent, wherever the grid has a point too.
cdef void inject(const Grid* grid, const double* fine, double* coarse) noexcept nogil
