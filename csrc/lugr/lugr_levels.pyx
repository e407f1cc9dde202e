"""The levels of one step (D03RAF manual, section 8.1, steps 2 to 4).

From VLUGR2: Newton starts from the last solution as it was before injection, and values at the initial time
come from PDEIV on every grid, so that they are never interpolated.
"""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from pypdetwo._kernels.lugr_arena cimport Arena
from pypdetwo._kernels.lugr_equations cimport Equations, U
from pypdetwo._kernels.lugr_grid cimport Grid, Lattice, complete, cover_region, quarter_cells
from pypdetwo._kernels.lugr_history cimport History, level_of, total_points
from pypdetwo._kernels.lugr_monitors cimport flag_cells, space_monitor
from pypdetwo._kernels.lugr_newton cimport BAD_START, NO_ROOM, SOLVED, Newton
from pypdetwo._kernels.lugr_transfer cimport Snapshot, carry, inject, interpolate_fringe, match_points
from pypdetwo._kernels.status cimport NONFINITE, OK

cdef double NEW_LEVEL = 1.0   # the space monitor that calls for a level,
cdef double KEPT_LEVEL = 0.9  # and for one that the last step had (eq. 5)


cdef void carry_field(Hierarchy self, int level, const Snapshot* old, double* old_values,
                      const double* coarse, double* fine) noexcept nogil:
    """All components of a field of `old`, whose points have been matched."""
    cdef const Grid* grid = &self.levels[level].grid
    cdef Py_ssize_t c
    if level == 0:
        memcpy(fine, old_values, grid.npts * self.npde * sizeof(double))
        return
    for c in range(self.npde):
        carry(grid, self.matches, NULL if old == NULL else old_values + c * old.npts,
              coarse + c * self.levels[level - 1].grid.npts, fine + c * grid.npts)


cdef int gather_past(Hierarchy self, int level, const Attempt* attempt) except -1 nogil:
    """Fill a level's `guess`, `before` and `earlier`. Returns OK or NONFINITE."""
    cdef Level* fine = &self.levels[level]
    cdef const Level* coarse = &self.levels[max(level - 1, 0)]
    cdef const Snapshot* old = level_of(self.history.current, level)
    cdef Py_ssize_t size = fine.grid.npts * self.npde
    self.arena.reals(&fine.guess, size)
    self.arena.reals(&fine.before, size)
    self.arena.reals(&fine.earlier, size)
    if level:
        self.arena.indices(&self.matches, fine.grid.npts)
        match_points(&fine.grid, old, self.matches)
    carry_field(self, level, old, NULL if old == NULL else old.raw, coarse.guess, fine.guess)
    if level == 0 or attempt.before_source == FROM_HISTORY:
        carry_field(self, level, old, NULL if old == NULL else old.u, coarse.before, fine.before)
    elif self.equations.initial_values(&fine.grid, attempt.initial_time, fine.before) != OK:
        return NONFINITE

    if attempt.earlier_source == UNUSED:
        memcpy(fine.earlier, fine.before, size * sizeof(double))
    elif level and attempt.earlier_source == FROM_PDEIV:
        return self.equations.initial_values(&fine.grid, attempt.initial_time, fine.earlier)
    else:
        old = level_of(self.history.previous, level)
        if level:
            match_points(&fine.grid, old, self.matches)
        carry_field(self, level, old, NULL if old == NULL else old.u, coarse.earlier, fine.earlier)
    return OK


cdef int solve_level(Hierarchy self, int level, Attempt* attempt) except -1 nogil:
    cdef const Level* this = &self.levels[level]
    cdef const Grid* grid = &this.grid
    cdef Snapshot* result = &self.history.trial.levels[level]
    cdef const Snapshot* parent
    cdef Py_ssize_t c, nbytes = grid.npts * self.npde * sizeof(double)
    cdef int outcome
    if self.trace is not None:
        with gil:
            self.trace.grid(level + 1, grid.npts, grid.nedges, grid.nfringe)
    if gather_past(self, level, attempt) != OK:
        return BAD_START
    self.history.reserve(result, grid.npts)
    self.history.trial.nlev = level + 1
    memcpy(result.keys, grid.keys, grid.npts * sizeof(int64_t))
    memcpy(result.raw, this.guess, nbytes)

    self.equations.grid, self.equations.formula = grid, attempt.formula
    self.equations.fields[U] = result.raw
    self.equations.before, self.equations.earlier = this.before, this.earlier
    self.equations.prepare()
    if level:
        parent = &self.history.trial.levels[level - 1]
        for c in range(self.npde):
            interpolate_fringe(grid, &self.levels[level - 1].grid, parent.raw + c * parent.npts,
                               self.equations.fringe_values + c * grid.nfringe)
    outcome = self.newton.solve(attempt.counters[level])
    attempt.neglected = min(attempt.neglected, self.newton.neglected) if level else self.newton.neglected
    memcpy(result.u, result.raw, nbytes)
    return outcome


cdef int choose_finer(Hierarchy self, int level, Attempt* attempt) except -1 nogil:
    """Choose the points of the next level, and say whether there is one."""
    cdef const Grid* grid = &self.levels[level].grid
    cdef double largest
    self.arena.reals(&self.monitor, grid.npts)
    largest = space_monitor(grid, self.npde, self.history.trial.levels[level].raw, self.gamma, self.monitor)
    if self.trace is not None:
        with gil:
            self.trace.space_monitor(largest)
    if largest < (KEPT_LEVEL if self.history.current.nlev > level + 1 else NEW_LEVEL):
        return False
    if level + 1 >= self.allowed:
        attempt.short_of_levels = True
        return False
    self.arena.fit(&self.seeds, grid.npts, 1)
    self.arena.fit(&self.cells, grid.npts, 1)
    if not flag_cells(grid, self.monitor, self.seeds, self.cells):
        return False
    quarter_cells(&self.levels[level + 1].grid, grid, self.cells, self.arena)
    return True


cdef bint has_room(Hierarchy self, Py_ssize_t npts, Room* needed) noexcept nogil:
    """Whether the trial could be stored with one more level of `npts` points."""
    cdef Py_ssize_t new = total_points(self.history.trial) + npts, kept = total_points(self.history.current)
    needed[0] = Room(values=self.npde * (2 * new + kept), indices=2 * (new + kept), points=new)
    return needed.values <= self.room.values and needed.indices <= self.room.indices and new <= self.room.points


cdef class Hierarchy:
    """The contract is in lugr_levels.pxd."""

    def __init__(self, Equations equations not None, bounds, int64_t nx, int64_t ny):
        cdef Lattice lattice
        lattice.xmin, lattice.xmax, lattice.ymin, lattice.ymax = bounds
        if min(nx, ny) < 3 or max(nx, ny, equations.npde) >= 2**31 or float(nx) * ny * equations.npde >= 2**31:
            raise ValueError("a base grid has at least 3 x 3 points, and fewer than 2^31 unknowns")
        lattice.last_i, lattice.last_j = nx - 1, ny - 1
        lattice.hx, lattice.hy = (lattice.xmax - lattice.xmin) / (nx - 1), (lattice.ymax - lattice.ymin) / (ny - 1)
        self.equations, self.npde, self.arena = equations, equations.npde, Arena()
        self.newton, self.history = Newton(equations), History(self.npde)
        cover_region(&self.levels[0].grid, &lattice, self.arena)
        complete(&self.levels[0].grid, NULL, self.arena)

    cdef int start(self, double t) except -1 nogil:
        cdef const Grid* grid = &self.levels[0].grid
        cdef Snapshot* first = &self.history.current.levels[0]
        self.history.current.nlev = self.history.previous.nlev = 0
        self.history.reserve(first, grid.npts)
        if self.equations.initial_values(grid, t, first.u) != OK:
            return BAD_START
        memcpy(first.keys, grid.keys, grid.npts * sizeof(int64_t))
        memcpy(first.raw, first.u, grid.npts * self.npde * sizeof(double))
        self.history.current.nlev = 1
        return SOLVED

    cdef int solve(self, Attempt* attempt) except -1 nogil:
        cdef Snapshot* results = self.history.trial.levels
        cdef Py_ssize_t c
        cdef int outcome, level = 0
        self.history.trial.nlev = 0
        attempt.short_of_levels = False
        while True:
            attempt.level = level
            if not has_room(self, self.levels[level].grid.npts, &attempt.needed):
                return NO_ROOM
            if level:
                complete(&self.levels[level].grid, &self.levels[level - 1].grid, self.arena)
            outcome = solve_level(self, level, attempt)
            if outcome != SOLVED:
                return outcome
            if not choose_finer(self, level, attempt):
                break
            level += 1
        for level in range(attempt.level, 0, -1):
            for c in range(self.npde):
                inject(&self.levels[level].grid, results[level].u + c * results[level].npts,
                       results[level - 1].u + c * results[level - 1].npts)
        return SOLVED
