"""The tridiagonal system of each mode; pypdetwo/_elliptic/modes.py decides which class takes it."""

import numpy as np

from libc.math cimport fabs
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport zgemm
from scipy.linalg.cython_lapack cimport zgbtrf, zgbtrs

from pypdetwo._kernels.tridiagonal cimport Bands, factor_lines, solve_lines
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

cdef enum:
    CHUNK = 32  # modes swept together: their factors stay in the cache from the factorisation to the solve
    PANEL = 16  # coupled modes that are corrected by one matrix product

# Stands for 0 in a border column, whose solution would otherwise decay into slow subnormal numbers.
cdef double NEGLIGIBLE = 1e-100


cdef wide_void fill(Py_ssize_t rows, Py_ssize_t count, Py_ssize_t stride, const_restrict_ptr bands,
                    const_restrict_ptr shifts, restrict_ptr lower, restrict_ptr diagonal,
                    restrict_ptr upper) noexcept nogil:
    cdef Py_ssize_t i, k
    for i in range(rows):
        for k in range(count):
            lower[i * stride + k] = bands[i]
            diagonal[i * stride + k] = bands[rows + i] + shifts[k]
            upper[i * stride + k] = bands[2 * rows + i]


cdef wide_void close_cycle(Py_ssize_t last, Py_ssize_t count, Py_ssize_t stride, double lower, double upper,
                           const_restrict_ptr border, restrict_ptr z, Py_ssize_t width) noexcept nogil:
    # The rows before `last` are solved as if the last unknown were 0: find it, and add its effect.
    cdef Py_ssize_t i, k
    cdef double final[CHUNK]
    for k in range(count):
        final[k] = z[last * width + k] - lower * z[(last - 1) * width + k] - upper * z[k]
        final[k] *= border[last * stride + k]
        z[last * width + k] = final[k]
    for i in range(last):
        for k in range(count):
            z[i * width + k] -= border[i * stride + k] * final[k]


cdef class SweptModes:
    """Real, diagonally dominant modes. Each row of `runs` is a range of their columns."""

    def __init__(self, bands, bint cyclic, eigenvalues, runs, bint keep):
        cdef Py_ssize_t chunk
        spans = [(at, min(CHUNK, stop - at)) for start, stop in runs for at in range(start, stop, CHUNK)]
        self.spans = np.array(spans, dtype=np.intp)
        self.bands, self.cyclic, self.eigenvalues, self.keep = bands, cyclic, eigenvalues, keep
        self.rows, self.chunks = bands.shape[1], len(spans)
        self.chunk_width = min(CHUNK, len(eigenvalues))
        self.factors = np.empty((self.chunks if keep else 1, 3 + cyclic, self.rows * self.chunk_width))
        if keep:
            for chunk in range(self.chunks):
                self.factor(chunk)

    cdef Bands chunk_factors(self, Py_ssize_t chunk) noexcept nogil:
        cdef Py_ssize_t slot = chunk if self.keep else 0
        return Bands(&self.factors[slot, 0, 0], &self.factors[slot, 1, 0], &self.factors[slot, 2, 0])

    cdef double* border(self, Py_ssize_t chunk) noexcept nogil:
        # Of a cycle: the solution for the matrix's last column, and below it the inverse of the last pivot.
        return &self.factors[chunk if self.keep else 0, 3, 0]

    cdef void factor(self, Py_ssize_t chunk) noexcept nogil:
        cdef Py_ssize_t i, k, count = self.spans[chunk, 1], stride = self.chunk_width, last = self.rows - 1
        cdef Bands factors = self.chunk_factors(chunk)
        cdef double* border
        cdef double entry
        fill(self.rows, count, stride, &self.bands[0, 0], &self.eigenvalues[self.spans[chunk, 0]],
             factors.lower, factors.diagonal, factors.upper)
        # Dominance rules out a small pivot.
        factor_lines(self.rows - self.cyclic, count, stride, factors, 0.0, 1.0, 0.0, factors)
        if not self.cyclic:
            return
        border = self.border(chunk)
        for i in range(last):
            entry = NEGLIGIBLE * fabs(self.bands[0, i])
            if i == 0 or i == last - 1:
                entry = self.bands[2, i] if i else self.bands[0, 0]
            for k in range(count):
                border[i * stride + k] = entry
        solve_lines(last, count, stride, factors, border, stride)
        for k in range(count):
            entry = self.bands[0, last] * border[(last - 1) * stride + k] + self.bands[2, last] * border[k]
            border[last * stride + k] = 1.0 / (factors.diagonal[last * stride + k] - entry)

    cdef void solve(self, double* z, Py_ssize_t width) noexcept nogil:
        cdef Py_ssize_t chunk, count, last = self.rows - 1
        cdef double* part
        for chunk in range(self.chunks):
            if not self.keep:
                self.factor(chunk)
            part, count = z + self.spans[chunk, 0], self.spans[chunk, 1]
            solve_lines(self.rows - self.cyclic, count, self.chunk_width, self.chunk_factors(chunk), part,
                        width)
            if self.cyclic:
                close_cycle(last, count, self.chunk_width, self.bands[0, last], self.bands[2, last],
                            self.border(chunk), part, width)


cdef pairs(array):
    return np.ascontiguousarray(array, dtype=np.complex128).reshape(len(array), -1).view(np.float64)


cdef class PivotedModes:
    """Any modes, by LAPACK's band solver. A singular one gives infinities, which `solve_packed` can test for.

    Position p of `band` is unknown `order[p]`. Mode k has the eigenvalue `eigenvalues[k]`, `pins[k]` more in
    diagonal entry `pin`, and column `columns[k]` (counted in pairs if the eigenvalues are complex). With a
    `coupling` T, these are all the modes, and X Z + Z T is what is solved for.
    """

    def __init__(self, band, order, eigenvalues, pins, pin, columns, coupling, bint keep):
        cdef Py_ssize_t mode
        self.band, self.order, self.eigenvalues = pairs(band), order, pairs(eigenvalues)
        self.pins, self.pin_position, self.columns = pins, np.argmax(order == pin), columns
        self.rows, self.half, self.count = len(band), band.shape[1] // 3, len(columns)
        self.parts = 2 if np.iscomplexobj(eigenvalues) else 1
        self.keep, self.coupled = keep, coupling is not None
        if self.coupled:
            self.coupling = pairs(coupling)
        self.factors = np.empty((self.count if keep else 1, 2 * band.size))
        self.pivots = np.empty((self.count if keep else 1, self.rows), dtype=np.intc)
        self.column = np.empty(2 * len(band))
        if keep:
            for mode in range(self.count):
                self.factor(mode)

    cdef void factor(self, Py_ssize_t mode) noexcept nogil:
        cdef Py_ssize_t p, slot = mode if self.keep else 0, step = self.band.shape[1]
        cdef int info, height = 3 * self.half + 1
        cdef double* factors = &self.factors[slot, 0]
        cdef double* diagonal = factors + 4 * self.half
        memcpy(factors, &self.band[0, 0], self.rows * step * sizeof(double))
        for p in range(self.rows):
            diagonal[p * step] += self.eigenvalues[mode, 0]
            diagonal[p * step + 1] += self.eigenvalues[mode, 1]
        diagonal[self.pin_position * step] += self.pins[mode]
        zgbtrf(&self.rows, &self.rows, &self.half, &self.half, <double complex*> factors, &height,
               &self.pivots[slot, 0], &info)

    cdef void solve_column(self, Py_ssize_t mode, double* z, Py_ssize_t width) noexcept nogil:
        cdef Py_ssize_t p, slot = mode if self.keep else 0
        cdef int info, one = 1, height = 3 * self.half + 1
        cdef double* column = &self.column[0]
        if not self.keep:
            self.factor(mode)
        for p in range(self.rows):
            column[2 * p] = z[self.order[p] * width]
            column[2 * p + 1] = z[self.order[p] * width + 1] if self.parts == 2 else 0.0
        zgbtrs("N", &self.rows, &self.half, &self.half, &one, <double complex*> &self.factors[slot, 0],
               &height, &self.pivots[slot, 0], <double complex*> column, &self.rows, &info)
        for p in range(self.rows):
            z[self.order[p] * width] = column[2 * p]
            if self.parts == 2:
                z[self.order[p] * width + 1] = column[2 * p + 1]

    cdef void uncouple(self, double* z, int known, int first, int count) noexcept nogil:
        # Take the solved modes from `known` up to `first` out of the `count` right sides that follow them.
        cdef int terms = first - known, modes = <int> self.count
        cdef double complex one = 1.0, minus_one = -1.0
        cdef double complex* pair = <double complex*> z
        if terms:
            zgemm("N", "N", &count, &self.rows, &terms, &minus_one,
                  <double complex*> &self.coupling[known, 2 * first], &modes, pair + known, &modes,
                  &one, pair + first, &modes)

    cdef void solve(self, double* z, Py_ssize_t width, bint packed) noexcept nogil:
        # If `packed`, z holds the columns of these modes and no others.
        cdef int mode
        for mode in range(self.count):
            if self.coupled and mode % PANEL == 0:
                self.uncouple(z, 0, mode, min(<int> PANEL, <int> self.count - mode))
            elif self.coupled:
                self.uncouple(z, mode - mode % PANEL, mode, 1)
            self.solve_column(mode, z + self.parts * (mode if packed else self.columns[mode]), width)

    def solve_packed(self, double[:, ::1] z):
        """Solve in place for an array that holds the columns of these modes and no others."""
        if z.shape[0] != self.rows or z.shape[1] != self.parts * self.count:
            raise ValueError("z needs a row for each unknown and a column, or a pair, for each mode")
        with nogil:
            self.solve(&z[0, 0], z.shape[1], True)
