"""The space and time monitors (D03RAF manual, eq. 3 to 7).

From VLUGR2, where the manual is silent: the buffer of one point around flagged points, the two corners that
flag nothing, and the time monitor's sum over inner points only.
"""

from libc.math cimport fabs, sqrt
from libc.string cimport memset

from pypdetwo._kernels.lugr_grid cimport Grid, Run, edge_axis, edge_second_difference
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

cdef double FLAG_THRESHOLD = 0.25


cdef wide_void raise_to_curvature(const Grid* grid, const_restrict_ptr u, double gamma,
                                  restrict_ptr monitor) noexcept nogil:
    cdef Py_ssize_t m, k, p
    cdef Run run
    cdef double value
    for m in range(grid.nruns):
        run = grid.runs[m]
        for k in range(run.length):
            p = run.start + k
            value = gamma * (
                fabs(u[p - 1] - 2 * u[p] + u[p + 1]) + fabs(u[run.south + k] - 2 * u[p] + u[run.north + k]))
            monitor[p] = max(monitor[p], value)


cdef double space_monitor(const Grid* grid, Py_ssize_t npde, const double* u, const double* gamma,
                          double* monitor) noexcept nogil:
    cdef Py_ssize_t c, m, p
    cdef const double* field
    cdef double curvature, largest = 0
    memset(monitor, 0, grid.npts * sizeof(double))
    for c in range(npde):
        field = u + c * grid.npts
        raise_to_curvature(grid, field, gamma[c], monitor)
        for m in range(grid.nedges):
            p = grid.edges[m]
            curvature = fabs(edge_second_difference(grid, field, p, False))
            curvature += fabs(edge_second_difference(grid, field, p, True))
            monitor[p] = max(monitor[p], gamma[c] * curvature)
    for p in range(grid.npts):
        largest = max(largest, monitor[p])
    return largest


cdef inline unsigned char any_of_three(const unsigned char* flags, Py_ssize_t p) noexcept nogil:
    return flags[p - 1] | flags[p] | flags[p + 1]


cdef bint flag_cells(const Grid* grid, const double* monitor, unsigned char* seeds,
                     unsigned char* cells) noexcept nogil:
    cdef Py_ssize_t m, k, p
    cdef Run run
    cdef bint found = False
    for p in range(grid.npts):
        seeds[p] = monitor[p] >= FLAG_THRESHOLD
    for m in range(grid.nedges):  # the lower left and upper right corners are no seeds
        p = grid.edges[m]
        if edge_axis(grid, p, False).inward * edge_axis(grid, p, True).inward > 0:
            seeds[p] = False
    memset(cells, 0, grid.npts)
    for m in range(grid.nruns):
        run = grid.runs[m]
        for k in range(run.length):
            p = run.start + k
            if any_of_three(seeds, run.south + k) | any_of_three(seeds, p) | any_of_three(seeds, run.north + k):
                cells[p - 1] = cells[p] = cells[run.south + k - 1] = cells[run.south + k] = True
                found = True
    return found


cdef double time_monitor(const Grid* grid, Py_ssize_t npde, const double* u, const double* before,
                         const double* floor, const double* weights) noexcept nogil:
    cdef Py_ssize_t c, m, p, start
    cdef double change, squares, total = 0
    for c in range(npde):
        if weights[c] == 0:
            continue
        squares = 0
        for m in range(grid.nruns):
            start = c * grid.npts + grid.runs[m].start
            for p in range(start, start + grid.runs[m].length):
                change = (u[p] - before[p]) / (floor[c] + fabs(u[p]))
                squares += change * change
        total += weights[c] * squares
    return sqrt(total / (grid.npts * npde))
