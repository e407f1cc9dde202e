"""The terms of u_t = f_x + g_y + h and of the elliptic equation, from the user's routines (Gary, section 4).

The mesh is swept once, in blocks of rows that hold about one batch of points, so that derivatives and fluxes
are used while they are in the cache. The routines read the solution in place.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from pypdetwo._kernels.hypack_differences cimport (
    DERIVATIVES, MARCHED, MAX_WIDTH, MIXED, SIDES, TOP, ghost_number,
)
from pypdetwo._kernels.routine cimport Routine
from pypdetwo._kernels.status cimport NONFINITE, OK

cdef enum:
    HU, HP

cdef enum:
    LEADING = 5  # T, X, Y, NV and W come before the derivatives in HU and HP


cdef object lent(const double* values, Py_ssize_t size):
    return np.asarray(<double[:size]> <double*> values)


cdef class Terms:
    """Python subclasses implement the three `find_` methods, on flat arrays that they must not keep."""

    def __init__(self, Differences mesh not None):
        self.mesh = mesh

    cdef int boundary(self, double t, int side, Py_ssize_t m, double* g, double* a) except -1 nogil:
        cdef Py_ssize_t count = edge_of(self.mesh, side).count
        with gil:
            return self.find_boundary(t, side, m, lent(g, count), lent(a, count))

    cdef int source(self, double t, const double* w, double* r) except -1 nogil:
        with gil:
            return self.find_source(t, lent(w, self.mesh.size), lent(r, self.mesh.size // self.mesh.nv))

    cdef int rates(self, double t, const double* w, double* wt) except -1 nogil:
        with gil:
            return self.find_rates(t, lent(w, self.mesh.size), lent(wt, self.mesh.size))


@cython.final
cdef class RoutineTerms(Terms):
    """`routines` maps a role to its Routine, for those in use. `wanted[0]` says which derivatives HU gets,
    and `wanted[1]` which HP gets; the others are 0."""

    cdef Routine f, g, hu, hp, gbdy, abdy, utbdy, failed
    cdef int32_t nv
    cdef Py_ssize_t block, ring
    cdef bint wanted[2][DERIVATIVES]
    cdef double[:, :, ::1] derivatives  # [HU or HP, derivative, entry of a block]
    cdef double[::1] block_x, f_block, g_ring, ghost_w, ghost_f, ghost_g
    cdef double[:, ::1] node_y                     # [j, i]; it costs nothing if the routines do not read it
    cdef double[:, ::1] ghost_columns, ghost_rows  # the x and the y of each ghost
    cdef double[:, :, ::1] side_places             # [side, x or y, node]
    cdef double[:, ::1] side_values                # W and UT along one side

    def __init__(self, Differences mesh not None, dict routines, wanted):
        cdef Py_ssize_t k, d, nx = mesh.x.n, ny = mesh.y.n
        Terms.__init__(self, mesh)
        self.f, self.g, self.hu, self.hp, self.gbdy, self.abdy, self.utbdy = map(
            routines.get, ("f", "g", "hu", "hp", "gbdy", "abdy", "utbdy"))
        self.nv, self.compiled = mesh.nv, True
        self.block = 1
        for role, routine in routines.items():
            self.compiled = self.compiled and routine.compiled
            if role in ("f", "g", "hu", "hp"):
                self.block = min(max(self.block, routine.batch // nx), ny)
        for k in range(2):
            for d in range(DERIVATIVES):
                self.wanted[k][d] = wanted[k][d]
        self.derivatives = np.zeros((2, DERIVATIVES, self.block * mesh.row))
        self.f_block = np.empty(self.block * mesh.row)
        # Whole blocks of G, enough to span the stencils of one block wherever it starts among them.
        self.ring = self.block * min(2 + (mesh.y.width - 2) // self.block + 1, (ny - 1) // self.block + 1)
        self.g_ring = np.empty(self.ring * mesh.row)
        self.ghost_w, self.ghost_f = np.empty((2, (MAX_WIDTH - 1) * ny * mesh.nv))
        self.ghost_g = np.empty((MAX_WIDTH - 1) * mesh.row)
        self.side_values = np.empty((2, max(nx, ny) * mesh.nv))
        x, y = np.asarray(mesh.x.places), np.asarray(mesh.y.places)
        self.block_x, self.node_y = np.tile(x, self.block), np.repeat(y[:, None], nx, axis=1)
        self.ghost_columns = np.reshape(np.meshgrid(mesh.x.ghost_places, y), (2, -1))
        self.ghost_rows = np.reshape(np.meshgrid(x, mesh.y.ghost_places), (2, -1))
        places = np.zeros((SIDES, 2, max(nx, ny)))
        places[RIGHT, 0], places[LEFT, 0], places[0::2, 1, :ny] = x[nx - 1], x[0], y
        places[TOP, 1], places[BOTTOM, 1], places[1::2, 0, :nx] = y[ny - 1], y[0], x
        self.side_places = places

    def failure(self):
        return "the differences of the fluxes overflow" if self.failed is None else self.failed.failure()

    def local_term(self, bint elliptic, double t, const double[::1] w not None):
        """What HP gives at every node, or else the time derivatives; None if they are not finite."""
        if w.shape[0] != self.mesh.size or (elliptic and self.hp is None):
            raise ValueError(f"w must have {self.mesh.size} entries, and the routine must be in use")
        result = np.zeros(self.mesh.size)
        cdef double[::1] out = result
        status = self.source(t, &w[0], &out[0]) if elliptic else self.rates(t, &w[0], &out[0])
        return result if status == OK else None

    cdef int call(self, Routine routine, Py_ssize_t count, void** args) except -1 nogil:
        if routine.call(count, args) == OK:
            return OK
        with gil:
            self.failed = routine
        return NONFINITE

    cdef int boundary(self, double t, int side, Py_ssize_t m, double* g, double* a) except -1 nogil:
        cdef int32_t nside = side + 1, variable = m + 1
        cdef Py_ssize_t count = edge_of(self.mesh, side).count
        cdef void* args[6]
        args[:] = [&t, &self.side_places[side, 0, 0], &self.side_places[side, 1, 0], &nside, &variable, g]
        cdef int status = self.call(self.gbdy, count, args)
        if status == OK and self.mesh.types[side, m] == MIXED:
            args[5] = a
            status = self.call(self.abdy, count, args)
        return status

    cdef int source(self, double t, const double* w, double* r) except -1 nogil:
        cdef Py_ssize_t rows, j = 0
        self.mesh.fill_ghost_rows(w)
        while j < self.mesh.y.n:
            rows = self.rows_from(j)
            if self.local(self.hp, HP, t, w, j, rows, r + j * self.mesh.x.n) != OK:
                return NONFINITE
            j += rows
        return OK

    cdef int rates(self, double t, const double* w, double* wt) except -1 nogil:
        cdef Py_ssize_t rows, j = 0, known = 0
        cdef double* out
        self.mesh.fill_ghost_rows(w)
        if self.ghost_fluxes(t, w) != OK:
            return NONFINITE
        while j < self.mesh.y.n:
            rows, out = self.rows_from(j), wt + j * self.mesh.row
            if self.hu is not None and self.local(self.hu, HU, t, w, j, rows, out) != OK:
                return NONFINITE
            if self.f is not None or self.g is not None:
                if self.block_fluxes(t, w, j, &known) != OK:
                    return NONFINITE
                if self.add_divergence(j, out, w + known * self.mesh.row) != OK:
                    return NONFINITE
            elif self.hu is None:
                memset(out, 0, rows * self.mesh.row * sizeof(double))
            j += rows
        return OK if self.utbdy is None else self.correct_sides(t, w, wt)

    cdef inline Py_ssize_t rows_from(self, Py_ssize_t j) noexcept nogil:
        """The length of the block that starts at row j."""
        return min(self.block, self.mesh.y.n - j)

    cdef int local(self, Routine routine, int role, double t, const double* w, Py_ssize_t j, Py_ssize_t rows,
                   double* out) except -1 nogil:
        """HU or HP on one block."""
        cdef Py_ssize_t k, d
        cdef double* targets[DERIVATIVES]
        cdef void* args[LEADING + DERIVATIVES + 1]
        for k in range(rows):
            for d in range(DERIVATIVES):
                targets[d] = &self.derivatives[role, d, k * self.mesh.row] if self.wanted[role][d] else NULL
            self.mesh.derive_row(w, j + k, targets)
        args[0], args[1], args[2], args[3] = &t, &self.block_x[0], &self.node_y[j, 0], &self.nv
        args[4], args[LEADING + DERIVATIVES] = <void*> (w + j * self.mesh.row), out
        for d in range(DERIVATIVES):
            args[LEADING + d] = &self.derivatives[role, d, 0]
        return self.call(routine, rows * self.mesh.x.n, args)

    cdef int flux(self, Routine routine, double t, Py_ssize_t count, double* x, double* y, const double* w,
                  double* out) except -1 nogil:
        cdef void* args[6]
        args[:] = [&t, x, y, &self.nv, <void*> w, out]
        return self.call(routine, count, args)

    cdef int ghost_fluxes(self, double t, const double* w) except -1 nogil:
        """F and G outside the mesh. A flux does not share the parity of w, so it cannot be mirrored."""
        cdef Py_ssize_t j, each = self.mesh.x.ghosts * self.nv
        if self.f is not None and self.mesh.x.ghosts:
            for j in range(self.mesh.y.n):
                self.mesh.fill_ghost_nodes(w + j * self.mesh.row, &self.ghost_w[j * each])
            if self.flux(self.f, t, self.ghost_columns.shape[1], &self.ghost_columns[0, 0],
                         &self.ghost_columns[1, 0], &self.ghost_w[0], &self.ghost_f[0]) != OK:
                return NONFINITE
        if self.g is not None and self.mesh.y.ghosts:
            return self.flux(self.g, t, self.ghost_rows.shape[1], &self.ghost_rows[0, 0],
                             &self.ghost_rows[1, 0], &self.mesh.ghost_rows[0, 0], &self.ghost_g[0])
        return OK

    cdef int block_fluxes(self, double t, const double* w, Py_ssize_t j, Py_ssize_t* known) except -1 nogil:
        """F on one block, and G as far as its stencils reach: `known` rows of G have entered the ring."""
        cdef Py_ssize_t ahead, rows = self.rows_from(j), row = self.mesh.row, nx = self.mesh.x.n
        cdef Py_ssize_t reach = min(self.mesh.y.first[j + rows - 1] + self.mesh.y.width, self.mesh.y.n)
        while self.g is not None and known[0] < reach:
            ahead = self.rows_from(known[0])
            if self.flux(self.g, t, ahead * nx, &self.block_x[0], &self.node_y[known[0], 0], w + known[0] * row,
                         &self.g_ring[known[0] % self.ring * row]) != OK:
                return NONFINITE
            known[0] += ahead
        if self.f is None:
            return OK
        return self.flux(self.f, t, rows * nx, &self.block_x[0], &self.node_y[j, 0], w + j * row, &self.f_block[0])

    cdef int add_divergence(self, Py_ssize_t j, double* out, const double* coming) except -1 nogil:
        """f_x + g_y on one block, on top of h if there is one. `coming` is the block of w that G reads next."""
        cdef Py_ssize_t k, s, ghost, at, row = self.mesh.row, each = self.mesh.x.ghosts * self.nv
        cdef const double* stencil[MAX_WIDTH]
        for k in range(self.rows_from(j)):
            for s in range(self.mesh.y.width):
                at = self.mesh.y.first[j + k] + s
                ghost = ghost_number(at, self.mesh.y.n, self.mesh.y.radius)
                stencil[s] = &self.g_ring[at % self.ring * row] if ghost < 0 else &self.ghost_g[ghost * row]
            if not self.mesh.divergence(
                j + k, NULL if self.f is None else &self.f_block[k * row], &self.ghost_f[(j + k) * each],
                NULL if self.g is None else &stencil[0], out + k * row, self.hu is not None,
                coming + k * row,
            ):
                with gil:
                    self.failed = None
                return NONFINITE
        return OK

    cdef int correct_sides(self, double t, const double* w, double* wt) except -1 nogil:
        """UTBDY, side after side. Its changes count only for the variables that are marched there."""
        cdef int32_t side, nside
        cdef Py_ssize_t k, m, nv = self.nv
        cdef bint marched
        cdef Edge edge
        cdef double* side_w = &self.side_values[0, 0]
        cdef double* side_ut = &self.side_values[1, 0]
        cdef void* args[7]
        for side in range(SIDES):
            marched, nside, edge = False, side + 1, edge_of(self.mesh, side)
            for m in range(nv):
                marched |= self.mesh.types[side, m] == MARCHED
            if not marched:
                continue
            for k in range(edge.count):
                memcpy(side_w + k * nv, w + edge.start + k * edge.along, nv * sizeof(double))
                memcpy(side_ut + k * nv, wt + edge.start + k * edge.along, nv * sizeof(double))
            args[:] = [&t, &self.side_places[side, 0, 0], &self.side_places[side, 1, 0], &nside, &self.nv,
                       side_w, side_ut]
            if self.call(self.utbdy, edge.count, args) != OK:
                return NONFINITE
            for m in range(nv):
                if self.mesh.types[side, m] == MARCHED:
                    for k in range(edge.count):
                        wt[edge.start + k * edge.along + m] = side_ut[k * nv + m]
        return OK
