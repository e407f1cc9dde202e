"""The residual of one grid: BDF2 in time, second-order differences in space (D03RAF manual, section 3).

Departures, all for mistakes that the original passes over:

1. A row of RES that a routine owes and leaves unset is an error, and so is BNDARY changing an inner row.
2. NaN or infinity in a row that counts is reported with its place. Other rows may hold anything.
"""

from libc.math cimport isfinite
from libc.stdint cimport int32_t
from libc.string cimport memcmp, memcpy

from pypdetwo._errors import InputError

from pypdetwo._kernels.lugr_arena cimport Arena
from pypdetwo._kernels.lugr_grid cimport EDGE, INNER, Grid, Run, edge_difference, edge_second_difference
from pypdetwo._kernels.routine cimport MAX_ARGS, Routine, is_unset, mark_unset
from pypdetwo._kernels.status cimport NONFINITE, OK
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

cdef enum:
    FIRST_FIELD = 5  # the routines' arguments start with NPTS, NPDE, T, X, Y


cdef wide_void difference_in_time(Formula formula, const_restrict_ptr u, const_restrict_ptr before,
                                  const_restrict_ptr earlier, restrict_ptr ut, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        ut[k] = formula.gain * (u[k] - before[k]) - formula.lag * (before[k] - earlier[k])


cdef wide_void difference_inner(const Grid* grid, const_restrict_ptr u, restrict_ptr ux, restrict_ptr uy,
                                restrict_ptr uxx, restrict_ptr uxy, restrict_ptr uyy) noexcept nogil:
    cdef double cx = 0.5 / grid.lattice.hx, cy = 0.5 / grid.lattice.hy
    cdef double cxx = 4 * cx * cx, cxy = cx * cy, cyy = 4 * cy * cy
    cdef Py_ssize_t m, k, p, s, n
    cdef Run run
    for m in range(grid.nruns):
        run = grid.runs[m]
        for k in range(run.length):
            p, s, n = run.start + k, run.south + k, run.north + k
            ux[p] = cx * (u[p + 1] - u[p - 1])
            uy[p] = cy * (u[n] - u[s])
            uxx[p] = cxx * ((u[p + 1] - u[p]) - (u[p] - u[p - 1]))
            uxy[p] = cxy * ((u[n + 1] - u[n - 1]) - (u[s + 1] - u[s - 1]))
            uyy[p] = cyy * ((u[n] - u[p]) - (u[p] - u[s]))


cdef class Equations:
    """The three bound routines that state a problem. The contract is in lugr_equations.pxd."""

    def __init__(self, Py_ssize_t npde, Routine pdedef not None, Routine bndary, Routine pdeiv, bint mixed=True):
        self.npde, self.pdedef, self.bndary, self.pdeiv = npde, pdedef, bndary, pdeiv
        self.compiled = pdedef.compiled and (bndary is None or bndary.compiled)
        self.mixed, self.arena = mixed, Arena()

    @property
    def spacing(self):
        """hx and hy of the grid for which PDEDEF or BNDARY is being called."""
        if self.grid == NULL:
            raise RuntimeError("no grid is being solved")
        return self.grid.lattice.hx, self.grid.lattice.hy

    cdef int prepare(self) except -1 nogil:
        cdef const Grid* grid = self.grid
        cdef Py_ssize_t c, m, field
        cdef double* values
        self.arena.reals(&self.copy, grid.npts * self.npde)
        self.arena.reals(&self.fringe_values, grid.nfringe * self.npde)
        for field in range(UT, FIELDS):
            self.arena.reals(&self.fields[field], grid.npts * self.npde)
        for field in range(UX, FIELDS):  # the derivatives that no formula gives are 0
            for c in range(self.npde):
                values = self.fields[field] + c * grid.npts
                for m in range(grid.nedges):
                    values[grid.edges[m]] = 0
                for m in range(grid.nfringe):
                    values[grid.fringe[m]] = 0
        self.unchecked = True
        self.serial += 1
        return 0

    cdef int initial_values(self, const Grid* grid, double t, double* u) except -1 nogil:
        cdef int32_t sizes[2]
        cdef void* args[MAX_ARGS]
        if self.pdeiv is None:
            with gil:
                raise ValueError("the first two steps need pdeiv")
        lead_arguments(self, grid, sizes, &t, args)
        args[FIRST_FIELD] = u
        if self.pdeiv.call(1, args) == OK:
            return OK
        with gil:
            self.fault = gave(self.pdeiv, "u", grid, t, u, self.pdeiv.bad_entry)
        return NONFINITE

    cdef void differentiate(self) noexcept nogil:
        cdef const Grid* grid = self.grid
        cdef double** fields = self.fields
        cdef Py_ssize_t c, m, p, at
        cdef double cx = 0.5 / grid.lattice.hx, cy = 0.5 / grid.lattice.hy
        difference_in_time(self.formula, fields[U], self.before, self.earlier, fields[UT], grid.npts * self.npde)
        for c in range(self.npde):
            at = c * grid.npts
            difference_inner(grid, fields[U] + at, fields[UX] + at, fields[UY] + at,
                             fields[UXX] + at, fields[UXY] + at, fields[UYY] + at)
            for m in range(grid.nedges):
                p = grid.edges[m]
                fields[UX][at + p] = cx * edge_difference(grid, fields[U] + at, p, False)
                fields[UY][at + p] = cy * edge_difference(grid, fields[U] + at, p, True)
                if self.bndary is None:
                    fields[UXX][at + p] = 4 * cx * cx * edge_second_difference(grid, fields[U] + at, p, False)
                    fields[UYY][at + p] = 4 * cy * cy * edge_second_difference(grid, fields[U] + at, p, True)

    cdef int pde_residual(self, double* res) except -1 nogil:
        cdef int32_t sizes[2]
        cdef void* args[MAX_ARGS]
        cdef int field
        lead_arguments(self, self.grid, sizes, &self.formula.t, args)
        for field in range(FIELDS):
            args[FIRST_FIELD + field] = self.fields[field]
        args[FIRST_FIELD + FIELDS] = res
        mark_unset(res, self.grid.npts * self.npde)
        if self.pdedef.call(1, args) == OK:
            return OK
        return check_rows(self, self.pdedef, EDGE if self.bndary is None else INNER, INNER, res)

    cdef int residual(self, double* res) except -1 nogil:
        cdef const Grid* grid = self.grid
        cdef Py_ssize_t c, m, k
        cdef int status = self.pde_residual(res)
        if status == OK and grid.nedges and self.bndary is not None:
            status = edge_residual(self, res)
        for c in range(self.npde):
            for m in range(grid.nfringe):
                k = grid.fringe[m] + c * grid.npts
                res[k] = self.fields[U][k] - self.fringe_values[m + c * grid.nfringe]
        return status


cdef inline void lead_arguments(Equations equations, const Grid* grid, int32_t* sizes, double* t,
                                void** args) noexcept nogil:
    sizes[0], sizes[1] = <int32_t> grid.npts, <int32_t> equations.npde
    args[0], args[1], args[2], args[3], args[4] = &sizes[0], &sizes[1], t, grid.x, grid.y


cdef int edge_residual(Equations equations, double* res) except -1 nogil:
    cdef const Grid* grid = equations.grid
    cdef int32_t nbpts = <int32_t> grid.nedges
    cdef int32_t sizes[2]
    cdef void* args[MAX_ARGS]
    cdef Py_ssize_t c, m, field
    cdef double unset
    cdef int status
    lead_arguments(equations, grid, sizes, &equations.formula.t, args)
    for field in range(UXX):
        args[FIRST_FIELD + field] = equations.fields[field]
    args[FIRST_FIELD + UXX], args[FIRST_FIELD + UXX + 1], args[FIRST_FIELD + UXX + 2] = &nbpts, grid.lbnd, res
    mark_unset(&unset, 1)
    for c in range(equations.npde):
        for m in range(grid.nedges):
            res[grid.edges[m] + c * grid.npts] = unset
    if equations.unchecked:
        memcpy(equations.copy, res, grid.npts * equations.npde * sizeof(double))
    status = equations.bndary.call(1, args)
    if status != OK:
        status = check_rows(equations, equations.bndary, EDGE, EDGE, res)
    if equations.unchecked:
        check_inner_untouched(equations, res)
        equations.unchecked = False
    return status


cdef int check_inner_untouched(Equations equations, const double* res) except -1 nogil:
    cdef const Grid* grid = equations.grid
    cdef Py_ssize_t c, m, k
    for c in range(equations.npde):
        for m in range(grid.nruns):
            k = grid.runs[m].start + c * grid.npts
            if memcmp(res + k, equations.copy + k, grid.runs[m].length * sizeof(double)) == 0:
                continue
            while memcmp(res + k, equations.copy + k, sizeof(double)) == 0:
                k += 1
            with gil:
                raise InputError(
                    f"{equations.bndary.name} changed {entry('res', grid, k)} "
                    f"{place(grid, equations.formula.t, k)}, which is no boundary point; "
                    "it may set only the rows lbnd - 1", equations.bndary.code)
    return 0


cdef int check_rows(Equations equations, Routine routine, int kind, int other_kind, double* res) except -1 nogil:
    """Go through a `res` that is not all finite. Only rows of the kinds given count; the rest are cleared."""
    cdef const Grid* grid = equations.grid
    cdef Py_ssize_t c, p, k
    for c in range(equations.npde):
        for p in range(grid.npts):
            k = p + c * grid.npts
            if isfinite(res[k]):
                continue
            if grid.kind[p] != kind and grid.kind[p] != other_kind:
                res[k] = 0
                continue
            with gil:
                if is_unset(res + k):
                    owed = "every inner point" if kind == INNER else "the rows lbnd - 1 (lbnd counts from 1)"
                    raise InputError(
                        f"{routine.name} left {entry('res', grid, k)} unset {place(grid, equations.formula.t, k)}; "
                        f"it must assign each component at {owed}, before reading it", routine.code)
                equations.fault = gave(routine, "res", grid, equations.formula.t, res, k)
            return NONFINITE
    return OK


cdef str entry(str name, const Grid* grid, Py_ssize_t k):
    return f"{name}[{k % grid.npts}, {k // grid.npts}]"


cdef str place(const Grid* grid, double t, Py_ssize_t k):
    cdef Py_ssize_t p = k % grid.npts
    return f"at t = {t:.10g}, x = {grid.x[p]:.10g}, y = {grid.y[p]:.10g} on level {grid.level + 1}"


cdef str gave(Routine routine, str name, const Grid* grid, double t, const double* values, Py_ssize_t k):
    return f"{routine.name} gave {entry(name, grid, k)} = {values[k]} {place(grid, t, k)}"
