"""The iterative solver for M + con J: multigrid cycles, accelerated by Bi-CGSTAB when they need it.

A corrector asks for two or three digits, which plain cycles in single precision usually give at once. If they
contract slowly, if more digits are wanted, or if the matrix has far blocks, the cycle becomes the
preconditioner of Bi-CGSTAB in double precision, with the matrix itself.

While the step is small enough that fields interact only weakly, and only at the same point, each field gets a
scalar multigrid and they are swept in turn. Otherwise one multigrid works on the blocks.
"""

import numpy as np

from libc.math cimport fabs, frexp, isfinite, ldexp, sqrt
from libc.string cimport memcpy, memset

from pypdetwo._kernels.blocks cimport row_times
from pypdetwo._kernels.coarsening cimport Hierarchy, build
from pypdetwo._kernels.krylov cimport KRYLOV_VECTORS, Iteration, Operator, bicgstab, weighted_rms
from pypdetwo._kernels.level cimport MAX_BLOCK
from pypdetwo._kernels.mesh_level cimport (
    Fields, Part, Shifted, correction_squares, load_matrix, load_vector, load_weights, reaction_strength,
    store_vector, update_residual,
)
from pypdetwo._kernels.parallel cimport share, useful_threads
from pypdetwo._kernels.relaxation cimport cycle
from pypdetwo._kernels.special_rows cimport fold_far_blocks, scale_right_side, scale_rows
from pypdetwo._kernels.status cimport OK, SINGULAR, UNCONVERGED
from pypdetwo._kernels.stencil_matrix cimport StencilMatrix, shifted, slot_di, slot_dj
from pypdetwo._kernels.system cimport LinearSolver
from pypdetwo._kernels.wide cimport wide_double

MAX_FIELDS = MAX_BLOCK

cdef double WEAK_REACTION = 0.3  # the spectral radius of the coupling between fields that may be swept apart
cdef double USUAL_RATE = 0.15    # no cycle is trusted to reduce the error by more
cdef double SLOW_RATE = 0.5      # plain cycles are given up at this rate
cdef double PLAIN_DIGITS = 1e5   # the most reduction that is asked of single precision
cdef double COMFORTABLE = 1e8    # a right-hand side is scaled to within this factor of 1
cdef double ROUNDING = 2.4e-7    # of a right-hand side on its way through the levels
cdef double RANGE = 1e24         # of a right-hand side in units of the tolerance; more would underflow

cdef enum:
    MAX_ITERATIONS = 40


cdef class Cycle(Operator):
    """M + con J, with a multigrid cycle as its preconditioner."""

    cdef StencilMatrix matrix
    cdef Shifted system
    cdef int threads
    cdef list storage
    cdef Fields together, apart
    cdef const Fields* fields  # the one of those in use
    cdef Part parts[MAX_BLOCK + 1]
    cdef void* hierarchies[MAX_BLOCK + 1]
    cdef Py_ssize_t scaled, cycles
    cdef Py_ssize_t* scaled_rows
    cdef double* row_scales
    cdef const double* inverse_weights

    def __init__(self, StencilMatrix matrix not None, mass, int threads):
        cdef Py_ssize_t[::1] rows = np.empty(matrix.n, np.intp)
        cdef Py_ssize_t k
        self.matrix, self.n, self.threads, self.storage = matrix, matrix.n, threads, [rows]
        self.system = Shifted(matrix.data, NULL, 0)
        if mass is not None:
            self.system.mass = self.keep(mass)
        self.scaled_rows, self.row_scales = &rows[0], self.keep(np.empty(matrix.n))
        self.together = Fields(matrix.nx, matrix.block, 1, &self.parts[0], self.keep(np.empty(matrix.ny)))
        self.apart = Fields(matrix.nx, matrix.block, matrix.block, &self.parts[1], self.together.row_sums)
        if matrix.block > 1 and matrix.far == 0:
            for k in range(matrix.block):
                self.add_part(1 + k, k, 1)

    cdef double* keep(self, double[::1] array) except NULL:
        self.storage.append(array)
        return &array[0]

    cdef int add_part(self, Py_ssize_t k, Py_ssize_t field, Py_ssize_t block) except -1:
        cdef StencilMatrix m = self.matrix
        cdef Hierarchy hierarchy = Hierarchy(
            m.nx, m.ny, block, m.slots, m.periodic_x, m.periodic_y, self.threads,
            2 * block + (m.block if k else 0), <Hierarchy> self.hierarchies[1] if k > 1 else None,
        )
        cdef Part* part = self.parts + k
        cdef int colour
        self.storage.append(hierarchy)
        self.hierarchies[k] = <void*> hierarchy
        part.level, part.field = hierarchy.levels, field
        for colour in range(2):
            part.total[colour] = hierarchy.extra[colour]
            part.weights[colour] = part.total[colour] + block * part.level.plane
            part.reaction[colour] = part.weights[colour] + block * part.level.plane
        return 0

    cdef int factor(self, double con) except -1 nogil:
        cdef Py_ssize_t k
        self.system.con = con
        self.fields = &self.apart
        if self.parts[1].level == NULL or not load_matrix(self.fields, self.system) or not weak(self.fields):
            if self.parts[0].level == NULL:
                with gil:
                    self.add_part(0, 0, self.matrix.block)
            self.fields = &self.together
            load_matrix(self.fields, self.system)
            fold_far_blocks(self.fields, self.matrix, self.system)
        self.scaled = scale_rows(self.fields, self.matrix, self.system, self.scaled_rows, self.row_scales)
        for k in range(self.fields.count):
            if not build(<Hierarchy> self.hierarchies[self.fields.parts + k - self.parts]):
                self.fields = NULL
                return SINGULAR
        return OK

    cdef int depth(self, Py_ssize_t part) noexcept nogil:
        return (<Hierarchy> self.hierarchies[self.fields.parts + part - self.parts]).depth

    cdef double load(self, const double* b, double* scale) noexcept nogil:
        # Gives the largest magnitude after scaling. `scale` is a guess on entry.
        cdef double size = load_vector(self.fields, b, scale[0])
        cdef Py_ssize_t k
        if not 1 / COMFORTABLE < size < COMFORTABLE:
            size = largest_magnitude(b, self.n)
            scale[0] = inverse_power_of_two(size)
            size = load_vector(self.fields, b, scale[0])
        for k in range(self.scaled):
            scale_right_side(self.fields, self.scaled_rows[k], self.row_scales[k])
        return size

    cdef double sweep(self, Py_ssize_t number, bint measured) noexcept nogil:
        # One cycle on each part. Gives the norm of the correction if it is `measured`.
        cdef Py_ssize_t k
        cdef double squares = 0
        for k in range(self.fields.count):
            update_residual(self.fields, k, number)
            cycle(self.fields.parts[k].level, self.depth(k))
            if measured:
                squares += correction_squares(self.fields, k)
        self.cycles += 1
        return sqrt(squares / self.n)

    cdef void precondition(self, double* x) noexcept nogil:
        cdef double scale = 1
        self.load(x, &scale)
        self.sweep(0, False)
        store_vector(self.fields, x, 1 / scale, False)

    cdef void multiply(self, const double* x, double* y) noexcept nogil:
        cdef Product product = Product(<void*> self.matrix, self.system, x, y)
        cdef Py_ssize_t m, r, b = self.matrix.block
        share(product_stage, &product, self.matrix.ny, useful_threads(self.threads, self.n))
        for m in range(self.matrix.far):
            for r in range(b):
                y[self.matrix.far_row[m] * b + r] += self.system.con * row_times(
                    self.matrix.far_data + (m * b + r) * b, x + self.matrix.far_column[m] * b, b
                )

    cdef double norm(self, const double* x) noexcept nogil:
        return weighted_rms(x, self.inverse_weights, self.n)


cdef double largest_magnitude(const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t k
    cdef double size = 0
    for k in range(n):
        size = max(size, fabs(x[k]))
    return size


cdef double inverse_power_of_two(double size) noexcept nogil:
    cdef int exponent = 0
    if isfinite(size):
        frexp(size, &exponent)
    return ldexp(1, max(-1000, min(1000, -exponent)))


cdef bint weak(const Fields* fields) noexcept nogil:
    # The spectral radius of K >= 0 is below w if and only if elimination on w I - K finds only positive pivots.
    cdef double a[MAX_BLOCK][MAX_BLOCK]
    cdef Py_ssize_t r, c, k, b = fields.block
    for r in range(b):
        for c in range(b):
            a[r][c] = WEAK_REACTION if r == c else -reaction_strength(fields, r, c)
    for k in range(b):
        if not a[k][k] > 0:
            return False
        for r in range(k + 1, b):
            for c in range(k + 1, b):
                a[r][c] -= a[r][k] / a[k][k] * a[k][c]
    return True


cdef struct Product:
    void* matrix
    Shifted system
    const double* x
    double* y


cdef inline void add_blocks(double* y, const double* blocks, const double* x, Py_ssize_t count,
                            Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t p, r
    for p in range(count):
        for r in range(b):
            y[p * b + r] += row_times(blocks + (p * b + r) * b, x + p * b, b)


cdef inline void multiply_row(StencilMatrix matrix, const Product* product, Py_ssize_t j,
                              Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t k, other, start, end, nx = matrix.nx, here = j * nx * b
    cdef const double* blocks
    cdef const double* x
    cdef double* y = product.y + here
    cdef double con = product.system.con
    cdef int slot, di
    for k in range(nx * b):
        y[k] = 0
    for slot in range(matrix.slots):
        other, di = shifted(j, slot_dj(slot), matrix.ny, matrix.periodic_y), slot_di(slot)
        if other >= 0:
            blocks, x = matrix.data + (slot * matrix.points + j * nx) * b * b, product.x + other * nx * b
            start, end = di < 0, 0 if di < 0 else nx - 1
            add_blocks(y + start * b, blocks + start * b * b, x + (start + di) * b, nx - (di != 0), b)
            if di and matrix.periodic_x:
                add_blocks(y + end * b, blocks + end * b * b, x + (nx - 1 - end) * b, 1, b)
    x = product.x + here
    if product.system.mass == NULL:
        for k in range(nx * b):
            y[k] = x[k] + con * y[k]
    else:
        for k in range(nx * b):
            y[k] = product.system.mass[here + k] * x[k] + con * y[k]


cdef wide_double product_stage(const void* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Product* product = <const Product*> job
    cdef Py_ssize_t j, b = (<StencilMatrix> product.matrix).block
    for j in range(first, last):
        if b == 1:
            multiply_row(<StencilMatrix> product.matrix, product, j, 1)
        elif b == 2:
            multiply_row(<StencilMatrix> product.matrix, product, j, 2)
        else:
            multiply_row(<StencilMatrix> product.matrix, product, j, b)
    return 0


cdef class MultigridSolver(LinearSolver):
    """The `LinearSolver` called "multigrid". `mass` is None or a contiguous array, and is kept."""

    cdef Cycle cycle
    cdef double* work
    cdef bint sluggish  # plain cycles have been too slow with these factors
    cdef readonly Py_ssize_t solves, failures, krylov_iterations

    def __init__(self, StencilMatrix matrix not None, mass=None, int threads=1):
        if matrix.block > MAX_BLOCK or (mass is not None and len(mass) != matrix.n):
            raise ValueError(f"the multigrid takes at most {MAX_FIELDS} fields, and a mass for each unknown")
        self.n = matrix.n
        self.cycle = Cycle(matrix, mass, threads)
        self.work = self.cycle.keep(np.empty((KRYLOV_VECTORS + 2) * matrix.n))

    cdef int factor(self, double con) except -1 nogil:
        self.sluggish = False
        return self.cycle.factor(con)

    cdef int solve(self, double* b, const double* inverse_weights, double tolerance) except -1 nogil:
        cdef double size, weight, scale = inverse_power_of_two(tolerance / inverse_weights[0])
        cdef double* x = self.work + KRYLOV_VECTORS * self.n
        cdef bint plain, exact
        self.solves += 1
        if self.cycle.fields != NULL:
            size = self.cycle.load(b, &scale)
            if size == 0:
                return OK
            weight = load_weights(self.cycle.fields, inverse_weights, 1 / (scale * tolerance))
            if size * weight < RANGE:
                exact = self.rounding_is_harmless(size * weight)
                plain = self.cycle.matrix.far == 0 and not self.sluggish
                plain = plain and self.plain_cycles(b if exact else x, scale)
                if plain and exact:
                    return OK
                self.cycle.inverse_weights = inverse_weights
                if self.refine(b, x, plain, tolerance, weight * scale):
                    memcpy(b, x, self.n * sizeof(double))
                    return OK
        self.failures += 1
        return UNCONVERGED

    cdef bint rounding_is_harmless(self, double size) noexcept nogil:
        # Rounding a right-hand side of this size, in units of the tolerance, leaves its mean error in the
        # smooth part of the solution, where no cycle sees it. Algebraic rows may amplify it by any amount.
        return self.cycle.system.mass == NULL and ROUNDING * size < sqrt(self.n)

    cdef bint refine(self, const double* b, double* x, bint started, double tolerance,
                     double weight) noexcept nogil:
        # Bi-CGSTAB, restarted from the true residual until rounding cannot have misled it.
        cdef Iteration iteration = Iteration(tolerance, MAX_ITERATIONS, True, 0, 0)
        cdef double* r = x + self.n
        cdef Py_ssize_t k
        cdef bint exact
        cdef int status
        if not started:
            memset(x, 0, self.n * sizeof(double))
            memcpy(r, b, self.n * sizeof(double))
        while True:
            if started:
                self.cycle.multiply(x, r)
                for k in range(self.n):
                    r[k] = b[k] - r[k]
            exact = self.rounding_is_harmless(weight * largest_magnitude(r, self.n))
            status = bicgstab(self.cycle, r, r, &iteration, self.work)
            self.krylov_iterations += iteration.count
            if status != OK:
                return False
            for k in range(self.n):
                x[k] += r[k]
            if exact or iteration.count == 0:
                return True
            started, iteration.limit = True, iteration.limit - iteration.count

    cdef bint plain_cycles(self, double* x, double scale) noexcept nogil:
        # Norms are in units of the tolerance. x is written only on success.
        cdef double rate = SLOW_RATE, previous, size = self.cycle.sweep(0, True)
        cdef Py_ssize_t sweeps = 1
        if not size < PLAIN_DIGITS:
            return False
        while size * rate > 1 - rate:
            previous, size = size, self.cycle.sweep(sweeps, True)
            sweeps += 1
            if not size < SLOW_RATE * previous:
                self.sluggish = True
                return False
            rate = max(size / previous, USUAL_RATE)
        store_vector(self.cycle.fields, x, 1 / scale, sweeps > 1)
        return True

    @property
    def depths(self):
        """The number of levels in use: for the blocks, or for each field if they are swept apart."""
        if self.cycle.fields == NULL:
            return []
        return [self.cycle.depth(k) for k in range(self.cycle.fields.count)]

    def statistics(self):
        return {
            "linear_solver": "multigrid",
            "linear_solves": self.solves,
            "linear_iterations": self.cycle.cycles,
            "krylov_iterations": self.krylov_iterations,
            "linear_failures": self.failures,
        }

    def get_state(self):
        state = self.statistics() | {"sluggish": int(self.sluggish)}
        del state["linear_solver"]
        return state

    def set_state(self, state):
        self.solves, self.failures = int(state["linear_solves"]), int(state["linear_failures"])
        self.cycle.cycles = int(state["linear_iterations"])
        self.krylov_iterations, self.sluggish = int(state["krylov_iterations"]), state["sluggish"]
