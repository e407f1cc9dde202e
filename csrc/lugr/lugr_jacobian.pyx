"""The Jacobian of one grid from 6 NPDE residuals, with the increments of VLUGR2.

A point's residual depends only on that point's arguments, so one argument is perturbed at all points at once.
The chain rule with the difference formulas then gives the blocks.

Departure: BNDARY is not called for the second derivatives, which it does not take.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from pypdetwo._kernels.lattice_ilu cimport LATTICE_SLOTS, LatticeMatrix
from pypdetwo._kernels.lugr_arena cimport Arena
from pypdetwo._kernels.lugr_equations cimport FIELDS, UT, UX, UXX, UXY, UY, UYY, Equations, Formula, U
from pypdetwo._kernels.lugr_grid cimport Axis, Grid, edge_axis
from pypdetwo._kernels.status cimport OK
from pypdetwo._kernels.stencil_matrix cimport (
    CENTRE, EAST, NORTH, NORTH_EAST, NORTH_WEST, SOUTH, SOUTH_EAST, SOUTH_WEST, WEST,
)
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

cdef double ROOT_EPSILON = sqrt(DBL_EPSILON)


cdef wide_void perturb_value(restrict_ptr u, restrict_ptr ut, restrict_ptr saved_u, restrict_ptr saved_ut,
                             Formula formula, double floor, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t p
    cdef double step, root = ROOT_EPSILON
    for p in range(n):
        saved_u[p], saved_ut[p] = u[p], ut[p]
        step = root * max(max(fabs(u[p]), fabs(formula.size * ut[p])), floor)
        u[p] += -step if ut[p] < 0 else step
        ut[p] += formula.gain * (u[p] - saved_u[p])


cdef wide_void perturb_derivative(restrict_ptr values, restrict_ptr saved, double floor,
                                  Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t p
    cdef double step, root = ROOT_EPSILON
    for p in range(n):
        saved[p] = values[p]
        step = root * max(fabs(values[p]), floor)
        values[p] += -step if values[p] < 0 else step


cdef wide_void divide_differences(restrict_ptr slopes, const_restrict_ptr res, restrict_ptr values,
                                  const_restrict_ptr saved, double weight, Py_ssize_t n,
                                  Py_ssize_t npde) noexcept nogil:
    """Turn perturbed residuals into `weight` times their slopes, and take the perturbation back."""
    cdef Py_ssize_t p, row
    if npde == 1:
        for p in range(n):
            slopes[p] = (slopes[p] - res[p]) * (weight / (values[p] - saved[p]))
            values[p] = saved[p]
        return
    for p in range(n):
        values[p] = weight / (values[p] - saved[p])
    for row in range(npde):
        for p in range(n):
            slopes[p + row * n] = (slopes[p + row * n] - res[p + row * n]) * values[p]
    memcpy(values, saved, n * sizeof(double))


cdef inline double* slopes_of(double* slopes, int field, Py_ssize_t unknowns) noexcept nogil:
    # u_t has none of its own: it moves with u.
    return slopes + (0 if field == U else field - 1) * unknowns


cdef void fill_inner(const Grid* grid, double* slopes, Py_ssize_t unknowns, double* values,
                     Py_ssize_t size) noexcept nogil:
    """One entry of each block of the inner points. `size` is the entries in a block."""
    cdef const double* fu = slopes_of(slopes, U, unknowns)
    cdef const double* fx = slopes_of(slopes, UX, unknowns)
    cdef const double* fy = slopes_of(slopes, UY, unknowns)
    cdef const double* fxx = slopes_of(slopes, UXX, unknowns)
    cdef const double* fxy = slopes_of(slopes, UXY, unknowns)
    cdef const double* fyy = slopes_of(slopes, UYY, unknowns)
    cdef Py_ssize_t m, p
    cdef double x, y, xx, xy, yy
    cdef double* row
    for m in range(grid.nruns):
        for p in range(grid.runs[m].start, grid.runs[m].start + grid.runs[m].length):
            row = values + p * LATTICE_SLOTS * size
            x, y, xx, xy, yy = fx[p], fy[p], fxx[p], fxy[p], fyy[p]
            row[CENTRE * size] = fu[p] - 2 * (xx + yy)
            row[WEST * size], row[EAST * size] = xx - x, xx + x
            row[SOUTH * size], row[NORTH * size] = yy - y, yy + y
            row[SOUTH_WEST * size], row[SOUTH_EAST * size] = xy, -xy
            row[NORTH_WEST * size], row[NORTH_EAST * size] = -xy, xy


cdef void fill_edges(const Grid* grid, double* slopes, Py_ssize_t unknowns, double* values, double* far_values,
                     Py_ssize_t size, bint second_order) noexcept nogil:
    """The same for the edge points, whose blocks start as zero."""
    cdef Py_ssize_t m, p, far = 0
    cdef int along_y
    cdef Axis axis
    cdef double slope, bend
    cdef double* row
    for m in range(grid.nedges):
        p = grid.edges[m]
        row = values + p * LATTICE_SLOTS * size
        row[CENTRE * size] = slopes_of(slopes, U, unknowns)[p]
        for along_y in range(2):
            axis = edge_axis(grid, p, along_y)
            slope = slopes_of(slopes, UY if along_y else UX, unknowns)[p]
            bend = slopes_of(slopes, UYY if along_y else UXX, unknowns)[p] if second_order else 0
            if axis.inward:
                slope *= axis.inward
                row[CENTRE * size] += bend - 3 * slope
                row[axis.first_slot * size] = 4 * slope - 2 * bend
                far_values[far * size] = bend - slope
                far += 1
            else:
                row[CENTRE * size] -= 2 * bend
                row[axis.first_slot * size], row[axis.second_slot * size] = bend - slope, bend + slope


cdef int lay_out(Linearisation self) except -1 nogil:
    """Make room, list the blocks for second points inwards, and fill in the rows that need no slope."""
    cdef const Grid* grid = self.equations.grid
    cdef Py_ssize_t npde = self.equations.npde, size = npde * npde, row_size = LATTICE_SLOTS * size
    cdef Py_ssize_t m, c, far = 0
    cdef int along_y
    cdef Axis axis
    self.arena.reals(&self.values, grid.npts * row_size)
    self.arena.indices(&self.far_row, 2 * grid.nedges)
    self.arena.indices(&self.far_column, 2 * grid.nedges)
    self.arena.reals(&self.far_values, 2 * grid.nedges * size)
    self.arena.reals(&self.slopes, (FIELDS - 1) * grid.npts * npde)
    self.arena.reals(&self.saved, 2 * grid.npts)
    for m in range(grid.nedges):
        memset(self.values + grid.edges[m] * row_size, 0, row_size * sizeof(double))
        for along_y in range(2):
            axis = edge_axis(grid, grid.edges[m], along_y)
            if axis.inward:
                self.far_row[far], self.far_column[far] = grid.edges[m], axis.second
                far += 1
    for m in range(grid.nfringe):
        memset(self.values + grid.fringe[m] * row_size, 0, row_size * sizeof(double))
        for c in range(npde):
            self.values[grid.fringe[m] * row_size + CENTRE * size + c * npde + c] = 1
    self.matrix = LatticeMatrix(
        points=grid.npts, block=npde, neighbours=grid.neighbours, values=self.values,
        far=far, far_row=self.far_row, far_column=self.far_column, far_values=self.far_values)
    return 0


cdef inline double stencil_weight(const Grid* grid, int field) noexcept nogil:
    """The factor in the difference formula for `field`."""
    cdef double hx = grid.lattice.hx, hy = grid.lattice.hy
    if field == UX or field == UY:
        return 0.5 / (hx if field == UX else hy)
    if field == UXX or field == UYY:
        return 1 / (hx * hx if field == UXX else hy * hy)
    return 0.25 / (hx * hy) if field == UXY else 1


cdef int find_slopes(Linearisation self, int field, Py_ssize_t column, const double* res,
                     double floor) except -1 nogil:
    cdef Py_ssize_t n = self.equations.grid.npts, npde = self.equations.npde
    cdef double weight = stencil_weight(self.equations.grid, field)
    cdef double* values = self.equations.fields[field] + column * n
    cdef double* ut = self.equations.fields[UT] + column * n
    cdef double* slopes = slopes_of(self.slopes, field, n * npde)
    cdef int status
    if field == UXY and not self.equations.mixed:
        memset(slopes, 0, n * npde * sizeof(double))
        return OK
    if field == U:
        perturb_value(values, ut, self.saved, self.saved + n, self.equations.formula, floor, n)
    else:
        perturb_derivative(values, self.saved, weight * floor, n)
    self.evaluations += 1
    status = self.equations.residual(slopes) if field < UXX else self.equations.pde_residual(slopes)
    divide_differences(slopes, res, values, self.saved, weight, n, npde)
    if field == U:
        memcpy(ut, self.saved + n, n * sizeof(double))
    return status


cdef class Linearisation:
    """The contract is in lugr_jacobian.pxd."""

    def __init__(self, Equations equations not None):
        self.equations, self.arena = equations, Arena()

    cdef int form(self, const double* res, const double* floor) except -1 nogil:
        cdef const Grid* grid = self.equations.grid
        cdef Py_ssize_t row, column, at, npde = self.equations.npde, unknowns = grid.npts * npde
        cdef double* slopes
        cdef int field, status
        lay_out(self)
        self.evaluations = 0
        for column in range(npde):
            for field in range(FIELDS):
                if field != UT:
                    status = find_slopes(self, field, column, res, floor[column])
                    if status != OK:
                        return status
            for row in range(npde):
                slopes, at = self.slopes + row * grid.npts, column * npde + row
                fill_inner(grid, slopes, unknowns, self.values + at, npde * npde)
                fill_edges(grid, slopes, unknowns, self.values + at, self.far_values + at, npde * npde,
                           self.equations.bndary is None)
        return OK
