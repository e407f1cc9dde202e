"""Band LU with partial pivoting: DECB and SOLB, and the integrator's direct solver.

LAPACK's dgbtrf factors. Solving is ours, because it is bound by memory traffic and dgbtrs also reads the third
of the storage that only row interchanges fill.
"""

import numpy as np

from libc.math cimport isfinite
from libc.string cimport memset
from scipy.linalg.cython_lapack cimport dgbtrf

from pypdetwo._checks import require_memory
from pypdetwo._errors import InputError

from pypdetwo._kernels.lanes cimport flush_subnormals, restore_subnormals
from pypdetwo._kernels.prefetch cimport prefetch
from pypdetwo._kernels.status cimport OK, SINGULAR
from pypdetwo._kernels.stencil_matrix cimport StencilMatrix, shifted, slot_di, slot_dj
from pypdetwo._kernels.system cimport LinearSolver
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

cdef enum:
    AHEAD = 4  # columns between a prefetch and its use
    LINE = 8   # entries in a cache line

MAX_ENTRIES = 2**31 - 1  # LAPACK indexes with 32 bits


def check_size(n, ml, mu, code=None):
    """Refuse, before allocating it, a band that cannot be held."""
    entries = n * (2 * ml + mu + 1)
    what = f"The band matrix for {n} unknowns with ml = {ml} and mu = {mu}"
    advice = "use linear_solver='multigrid' or 'auto', or a coarser mesh"
    require_memory(what, 8.0 * entries, advice, code=code)
    if entries > MAX_ENTRIES:
        raise InputError(
            f"{what} needs {8 * entries / 2**30:.3g} GiB of memory, and the band solver's limit is 16 GiB; {advice}",
            code)


cdef inline void eliminate(restrict_ptr b, const_restrict_ptr column, double value, Py_ssize_t size,
                           Py_ssize_t ahead) noexcept nogil:
    cdef Py_ssize_t i
    for i in range((size + LINE - 1) // LINE):
        prefetch(column + ahead + i * LINE)
    for i in range(size):
        b[i] -= value * column[i]


cdef wide_void substitute(Py_ssize_t n, Py_ssize_t ml, Py_ssize_t mu, const double* lu, const int* pivots,
                          const int* heights, double* b) noexcept nogil:
    cdef Py_ssize_t j, width = 2 * ml + mu + 1
    cdef const double* diagonal = lu + ml + mu
    cdef double value
    for j in range(n - 1):
        value = b[pivots[j] - 1]
        b[pivots[j] - 1] = b[j]
        b[j] = value
        eliminate(b + j + 1, diagonal + j * width + 1, value, min(ml, n - 1 - j), AHEAD * width)
    for j in range(n - 1, -1, -1):
        value = b[j] / diagonal[j * width]
        b[j] = value
        eliminate(b + j - heights[j], diagonal + j * width - heights[j], value, heights[j], -AHEAD * width)


cdef class BandLU:
    """A band matrix and then its factors: A(i, j) is `storage[j, ml + mu + i - j]`, as in LAPACK.

    Given `factors`, it uses that array as its storage and may only `solve`.
    """

    cdef readonly int n, ml, mu
    cdef readonly object storage
    cdef readonly object pivots  # from 1
    cdef Py_ssize_t width
    cdef double* lu
    cdef int[::1] rows
    cdef int[::1] heights  # of each column of U, above the diagonal

    def __init__(self, n, ml, mu, code=None, factors=None):
        cdef const double[:, ::1] storage
        check_size(n, ml, mu, code)
        self.n, self.ml, self.mu, self.width = n, ml, mu, 2 * ml + mu + 1
        self.storage = storage = np.zeros((n, self.width)) if factors is None else factors.reshape(n, self.width)
        self.lu = <double*> &storage[0, 0]
        self.rows = self.pivots = np.arange(1, n + 1, dtype=np.intc)
        self.heights = np.zeros(n, dtype=np.intc)

    cdef inline double* entry(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return self.lu + j * self.width + self.ml + self.mu + i - j

    cdef void clear(self) noexcept nogil:
        memset(self.lu, 0, sizeof(double) * self.n * self.width)

    cdef void load_rows(self, const double[:, :] band, double factor) noexcept nogil:
        """Take `factor` times the matrix whose entry (i, j) is band[i, j - i + ml]."""
        cdef Py_ssize_t i, j
        self.clear()
        for i in range(self.n):
            for j in range(max(0, i - self.ml), min(self.n, i + self.mu + 1)):
                self.entry(i, j)[0] = factor * band[i, j - i + self.ml]

    cdef int decompose(self) noexcept nogil:
        cdef int info = 0, width = <int> self.width, j
        dgbtrf(&self.n, &self.n, &self.ml, &self.mu, self.lu, &width, &self.rows[0], &info)
        for j in range(self.n if info == 0 else 0):
            if not isfinite(self.entry(j, j)[0]):
                return j + 1
        self.find_heights()
        return info

    cdef void find_heights(self) noexcept nogil:
        # Row i of U reaches mu columns beyond the furthest pivot row so far.
        cdef Py_ssize_t i, j = 0
        for i in range(self.n):
            while j < min(self.n, <Py_ssize_t> self.rows[i] + self.mu):
                self.heights[j] = <int> (j - i)
                j += 1

    cdef void substitute(self, double* b) noexcept nogil:
        substitute(self.n, self.ml, self.mu, self.lu, &self.rows[0], &self.heights[0], b)

    def factor(self, const double[:, :] band not None):
        """Factor the matrix band[i, j - i + ml]. Gives 0, or the number from 1 of the first zero pivot."""
        cdef int info
        if band.shape[0] < self.n or band.shape[1] <= self.ml + self.mu:
            raise ValueError("the band is too small")
        with nogil:
            self.load_rows(band, 1.0)
            info = self.decompose()
        return info

    def solve(self, double[::1] b not None):
        """Overwrite `b` with the solution, by whatever factors are now in `storage` and `pivots`."""
        reach = self.pivots - np.arange(1, self.n + 1)
        if b.shape[0] != self.n or reach.min() < 0 or reach.max() > self.ml or self.pivots.max() > self.n:
            raise ValueError("b or the pivots do not fit the matrix")
        with nogil:
            self.find_heights()
            self.substitute(&b[0])


cdef class DirectSolver(LinearSolver):
    """M + con J by band LU. A subclass loads con J."""

    cdef readonly BandLU lu
    cdef const double[::1] mass
    cdef readonly int zero_pivot

    def __init__(self, n, ml, mu, mass, code):
        self.lu = BandLU(n, ml, mu, code)
        self.n = n
        self.mass = np.ones(n) if mass is None else np.array(mass, dtype=np.float64).reshape(n)

    cdef void load(self, double con) noexcept nogil:
        self.lu.clear()

    cdef int factor(self, double con) except -1 nogil:
        cdef Py_ssize_t i
        cdef unsigned mode
        self.load(con)
        for i in range(self.n):
            self.lu.entry(i, i)[0] += self.mass[i]
        # With a short step the fill dies away to subnormal numbers, on which some processors are very slow.
        mode = flush_subnormals()
        self.zero_pivot = self.lu.decompose()
        restore_subnormals(mode)
        return SINGULAR if self.zero_pivot else OK

    cdef int solve(self, double* b, const double* inverse_weights, double tolerance) except -1 nogil:
        cdef unsigned mode = flush_subnormals()
        self.lu.substitute(b)
        restore_subnormals(mode)
        return OK

    def statistics(self):
        return {"linear_solver": "band"}


cdef class RowBandSolver(DirectSolver):
    """For a Jacobian whose entry (i, j) is band[i, j - i + ml]."""

    cdef const double[:, :] band

    def __init__(self, band, ml, mu, code=None):
        if band.shape[1] != ml + mu + 1:
            raise ValueError("the band has the wrong width")
        super().__init__(len(band), ml, mu, None, code)
        self.band = band

    cdef void load(self, double con) noexcept nogil:
        self.lu.load_rows(self.band, con)


def half_bandwidth(StencilMatrix matrix not None):
    """ML, and MU, of a stencil matrix. A periodic y direction makes it nearly the whole matrix."""
    across = matrix.nx - 1 if matrix.periodic_x else 1
    along = matrix.nx * (matrix.ny - 1 if matrix.periodic_y else 1)
    reach = along + across if matrix.slots == 9 else along
    reach = max(reach, int(np.abs(matrix.far_rows - matrix.far_columns).max(initial=0)))
    return matrix.block * (reach + 1) - 1


cdef class BandSolver(DirectSolver):
    """For a Jacobian in a `StencilMatrix`."""

    cdef StencilMatrix matrix

    def __init__(self, StencilMatrix matrix not None, mass=None, code=None):
        half = half_bandwidth(matrix)
        super().__init__(matrix.n, half, half, mass, code)
        self.matrix = matrix

    cdef void load(self, double con) noexcept nogil:
        cdef Py_ssize_t nx = self.matrix.nx, area = self.matrix.block * self.matrix.block
        cdef Py_ssize_t point, i, j, m
        cdef int slot
        self.lu.clear()
        for point in range(self.matrix.points):
            for slot in range(self.matrix.slots):
                i = shifted(point % nx, slot_di(slot), nx, self.matrix.periodic_x)
                j = shifted(point // nx, slot_dj(slot), self.matrix.ny, self.matrix.periodic_y)
                if i >= 0 and j >= 0:
                    self.add(point, i + nx * j, self.matrix.data + (slot * self.matrix.points + point) * area, con)
        for m in range(self.matrix.far):
            self.add(self.matrix.far_row[m], self.matrix.far_column[m], self.matrix.far_data + m * area, con)

    cdef inline void add(self, Py_ssize_t point, Py_ssize_t other, const double* values,
                         double con) noexcept nogil:
        cdef Py_ssize_t row, column, block = self.matrix.block
        for row in range(block):
            for column in range(block):
                self.lu.entry(point * block + row, other * block + column)[0] += con * values[row * block + column]
