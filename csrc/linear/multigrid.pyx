"""The iterative solver for M + con J: multigrid cycles, accelerated by Bi-CGSTAB when they need it.

A corrector asks for two or three digits, which plain cycles in single precision usually give at once. If they
contract slowly, if more digits are wanted, or if the matrix has far blocks, the cycle becomes the
preconditioner of Bi-CGSTAB in double precision, with the matrix itself.

While the step is small enough that fields interact only weakly, and only at the same point, each field gets a
scalar multigrid and they are swept in turn. Otherwise one multigrid works on the blocks.

The error is judged by the size of a cycle's correction, which misleads if some errors escape the cycle, as they
do in a tangle of coefficient jumps. So the solver tries itself on a known solution, and tightens its tolerance
by the factor that it was wrong there.
"""

import numpy as np

from libc.math cimport fabs, frexp, isfinite, ldexp, sqrt
from libc.string cimport memcpy, memset

from pypdetwo._kernels.coarsening cimport Hierarchy, build
from pypdetwo._kernels.known_solution cimport all_within, fill_known, find_units
from pypdetwo._kernels.krylov cimport KRYLOV_VECTORS, Iteration, Operator, bicgstab, weighted_dot, weighted_rms
from pypdetwo._kernels.level cimport MAX_BLOCK
from pypdetwo._kernels.mesh_level cimport (
    Fields, Part, Shifted, correction_squares, load_matrix, load_vector, load_weights, reaction_strength,
    store_vector, update_residual,
)
from pypdetwo._kernels.parallel cimport release_threads, share, useful_threads
from pypdetwo._kernels.relaxation cimport cycle
from pypdetwo._kernels.special_rows cimport fold_far_blocks, scale_right_side, scale_rows
from pypdetwo._kernels.status cimport OK, SINGULAR, UNCONVERGED
from pypdetwo._kernels.stencil_matrix cimport StencilMatrix
from pypdetwo._kernels.stencil_product cimport (
    Product, add_far_blocks, divide_by_diagonal, largest_diagonal, multiply_row,
)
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
cdef double TRUSTED = 0.05       # the largest error in the known solution that two good cycles leave
cdef double PLAIN_CAUTION = 2.0  # plain cycles are not tried with more

cdef enum:
    MAX_ITERATIONS = 40
    TRIAL_STAGES = 3  # if two cycles miss the known solution, it is found to two digits, then to three, and so on
    TRUST_LIFE = 40   # solves after which new factors are tried even if the step has not grown


def before_fork():
    """A child process would wait for ever for the threads of its parent."""
    release_threads()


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
    cdef bint pointwise  # the diagonal blocks stand in for the cycle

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

    cdef bint relaxes_only(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.fields.count):
            if self.depth(k) > 1:
                return False
        return True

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
        if self.pointwise:
            divide_by_diagonal(self.matrix, self.system.con, x)
        else:
            self.load(x, &scale)
            self.sweep(0, False)
            store_vector(self.fields, x, 1 / scale, False)

    cdef void multiply(self, const double* x, double* y) noexcept nogil:
        cdef Product product = Product(<void*> self.matrix, self.system, x, y)
        share(product_stage, &product, self.matrix.ny, useful_threads(self.threads, self.n))
        add_far_blocks(self.matrix, &product)

    cdef double norm(self, const double* x) noexcept nogil:
        return weighted_rms(x, self.inverse_weights, self.n)

    cdef double dot(self, const double* x, const double* y) noexcept nogil:
        return weighted_dot(x, y, self.inverse_weights, self.n)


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
    cdef readonly double caution  # what tolerances are divided by, or 0 until a trial has shown it
    cdef double tried_con
    cdef Py_ssize_t tried_at
    cdef readonly Py_ssize_t solves, failures, krylov_iterations

    def __init__(self, StencilMatrix matrix not None, mass=None, int threads=1):
        if matrix.block > MAX_BLOCK or (mass is not None and len(mass) != matrix.n):
            raise ValueError(f"the multigrid takes at most {MAX_FIELDS} fields, and a mass for each unknown")
        self.n = matrix.n
        self.cycle = Cycle(matrix, mass, threads)
        self.work = self.cycle.keep(np.empty((KRYLOV_VECTORS + 3) * matrix.n))

    cdef int factor(self, double con) except -1 nogil:
        if (self.caution > 1 or self.sluggish or fabs(con) > 2 * fabs(self.tried_con)
                or self.solves > self.tried_at + TRUST_LIFE):
            self.caution = 0
        self.sluggish = False
        return self.cycle.factor(con)

    cdef int solve(self, double* b, const double* inverse_weights, double tolerance) except -1 nogil:
        self.solves += 1
        self.cycle.inverse_weights = inverse_weights
        if self.cycle.fields != NULL and self.attempt(b, tolerance):
            return OK
        self.failures += 1
        return UNCONVERGED

    cdef inline double* vector(self, int k) noexcept nogil:
        return self.work + (KRYLOV_VECTORS + k) * self.n

    cdef bint attempt(self, double* b, double wanted) noexcept nogil:
        # b is written only on success.
        cdef double tolerance = wanted / max(self.caution, 1.0)
        cdef double weight, scale = inverse_power_of_two(tolerance / self.cycle.inverse_weights[0])
        cdef double size = self.cycle.load(b, &scale)
        cdef double* x = self.vector(0)
        cdef bint plain, exact
        if size == 0:
            return True
        weight = load_weights(self.cycle.fields, self.cycle.inverse_weights, 1 / (scale * tolerance))
        if not size * weight < RANGE:
            return isfinite(size) and self.solve_pointwise(b, wanted)
        if self.caution == 0:
            return self.try_known_solution() and self.attempt(b, wanted)
        exact = self.rounding_is_harmless(size * weight)
        plain = self.cycle.matrix.far == 0 and not self.sluggish and self.caution <= PLAIN_CAUTION
        plain = plain and self.plain_cycles(b if exact else x, scale)
        if plain and exact:
            return True
        if not self.refine(b, x, plain, tolerance, weight * scale):
            return False
        memcpy(b, x, self.n * sizeof(double))
        return True

    cdef bint solve_pointwise(self, double* b, double tolerance) noexcept nogil:
        # For weights that span more than single precision can, as GEARB's do in the tails of a narrow pulse.
        # Diffusion makes no error larger than its residual, and so than the diagonal times the correction.
        cdef Iteration iteration = Iteration(tolerance, MAX_ITERATIONS, True, 0, 0)
        cdef int status
        if self.cycle.system.mass != NULL:
            return False
        iteration.tolerance /= largest_diagonal(self.cycle.matrix, self.cycle.system.con)
        self.cycle.pointwise = True
        status = bicgstab(self.cycle, b, self.vector(0), &iteration, self.work)
        self.cycle.pointwise = False
        self.krylov_iterations += iteration.count
        if status == OK:
            memcpy(b, self.vector(0), self.n * sizeof(double))
        return status == OK

    cdef bint try_known_solution(self) noexcept nogil:
        # Sets `caution`. False if the known solution is not found.
        cdef double units[MAX_BLOCK]
        cdef double tolerance, weight, scale = 1, caution = 1
        cdef double* x = self.vector(0)
        cdef double* known = self.vector(1)
        cdef double* b = self.vector(2)
        cdef Py_ssize_t stage, k
        self.tried_con, self.tried_at = self.cycle.system.con, self.solves
        if self.cycle.relaxes_only():
            self.caution, self.tried_con = 1, 0
            return True
        find_units(self.cycle.matrix, self.cycle.inverse_weights, units)
        fill_known(self.cycle.matrix, units, known)
        self.cycle.multiply(known, b)
        self.cycle.load(b, &scale)
        self.cycle.sweep(0, False)
        self.cycle.sweep(1, False)
        store_vector(self.cycle.fields, x, 1 / scale, True)
        if all_within(self.cycle.matrix, units, x, known, TRUSTED):
            self.caution = 1
            return True
        tolerance = self.cycle.norm(known) / 10
        weight = largest_magnitude(self.cycle.inverse_weights, self.n)
        for stage in range(TRIAL_STAGES):
            tolerance /= 10
            if not self.refine(b, x, stage > 0, tolerance, weight / tolerance):
                return False
            fill_known(self.cycle.matrix, units, known)  # `refine` has used its place
            for k in range(self.n):
                known[k] -= x[k]
            caution = max(caution, self.cycle.norm(known) / tolerance)
        self.caution = caution
        return True

    cdef bint rounding_is_harmless(self, double size) noexcept nogil:
        # Rounding a right-hand side of this size, in units of the tolerance, leaves its mean error in the
        # smooth part of the solution, where no cycle sees it. Algebraic rows may amplify it by any amount.
        return self.cycle.system.mass == NULL and ROUNDING * size < sqrt(self.n)

    cdef bint refine(self, const double* b, double* x, bint started, double tolerance,
                     double weight) noexcept nogil:
        # Bi-CGSTAB, restarted from the true residual until rounding cannot have misled it.
        cdef Iteration iteration = Iteration(tolerance, MAX_ITERATIONS, True, 0, 0)
        cdef double* r = self.vector(1)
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
        state |= {"caution": self.caution, "tried_con": self.tried_con, "tried_at": self.tried_at}
        del state["linear_solver"]
        return state

    def set_state(self, state):
        self.solves, self.failures = int(state["linear_solves"]), int(state["linear_failures"])
        self.cycle.cycles = int(state["linear_iterations"])
        self.krylov_iterations, self.sluggish = int(state["krylov_iterations"]), state["sluggish"]
        self.caution, self.tried_con = state.get("caution", 0), state.get("tried_con", 0)
        self.tried_at = int(state.get("tried_at", 0))
