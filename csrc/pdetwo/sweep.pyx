"""PDETWO: the method of lines of Melgaard and Sincovec (1976), with five-point differences.

This module sweeps the interior, equations (3.2), upwards, as many rows at a time as the routines like.
Each diffusion coefficient is evaluated once: those above a row are kept for the next (DVALVS).
"""

import numpy as np

from libc.stdint cimport int32_t
from libc.string cimport memcpy

from pypdetwo._kernels.boundary cimport BOTTOM, LEFT, RIGHT, TOP, Boundary
from pypdetwo._kernels.quads cimport QUAD, copies, high_twice, load, low_twice, quad, store
from pypdetwo._kernels.routine cimport Routine, all_finite
from pypdetwo._kernels.status cimport NONFINITE, OK
from pypdetwo._kernels.system cimport System
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

cdef enum:
    ROW_BY_ROW = 1024  # routines that ask for smaller batches than this get F a row at a time, with no copying


cdef wide_void midpoints(Py_ssize_t count, Py_ssize_t npde, const_restrict_ptr u, Py_ssize_t step, double y,
                         restrict_ptr means, restrict_ptr ys) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count * npde):
        means[k] = 0.5 * (u[k] + u[k + step])
    for k in range(count):
        ys[k] = y


cdef inline void differences(Py_ssize_t size, Py_ssize_t npde, const_restrict_ptr u, Py_ssize_t step,
                             const_restrict_ptr d_behind, const_restrict_ptr d_ahead,
                             const_restrict_ptr behind, const_restrict_ptr ahead, const_restrict_ptr both,
                             Py_ssize_t varies, restrict_ptr slope, restrict_ptr second) noexcept nogil:
    # For `size` unknowns in a row, in the direction in which neighbours are `step` apart. The inverse gaps are
    # one for each unknown if `varies`, else one for all.
    cdef Py_ssize_t m, k
    cdef double before, after
    for m in range(size):
        before = (u[m] - u[m - step]) * behind[m * varies]
        after = (u[m + step] - u[m]) * ahead[m * varies]
        slope[m] = (u[m + step] - u[m - step]) * both[m * varies]
        for k in range(npde):
            second[m * npde + k] = (2.0 * both[m * varies]) * (
                d_ahead[m * npde + k] * after - d_behind[m * npde + k] * before)


cdef inline void pair_differences(Py_ssize_t size, const double* u, Py_ssize_t step, const double* d_behind,
                                  const double* d_ahead, const double* behind, const double* ahead,
                                  const double* both, bint varies, double* slope, double* second) noexcept nogil:
    # The same for two equations, two points at a time. Spreading a slope over its column of D is the costly
    # part, so along a row, where the gaps vary, each flux is kept for the next point.
    cdef Py_ssize_t k, m = size - size % QUAD
    cdef quad low, here, high, before, after, into_first, from_first, into_second, from_second
    cdef quad to_low = copies(behind[0]), to_high = copies(ahead[0]), across = copies(both[0])
    cdef quad first = across + across, other = first
    differences(size - m, 2, u + m, step, d_behind + 2 * m, d_ahead + 2 * m, behind + m * varies,
                ahead + m * varies, both + m * varies, varies, slope + m, second + 2 * m)
    from_second = load(d_behind, QUAD) * low_twice((load(u, QUAD) - load(u - step, QUAD)) * to_low)
    for k in range(size // QUAD):
        m = k * QUAD
        if varies:
            to_high, across = load(ahead + m, QUAD), load(both + m, QUAD)
            first, other = 2.0 * copies(both[m]), 2.0 * copies(both[m + 2])
        low, here, high = load(u + m - step, QUAD), load(u + m, QUAD), load(u + m + step, QUAD)
        store(slope + m, (high - low) * across, QUAD)
        after = (high - here) * to_high
        from_first = load(d_ahead + 2 * m, QUAD) * low_twice(after)
        if varies:
            into_first, into_second = from_second, from_first
        else:
            before = (here - low) * to_low
            into_first = load(d_behind + 2 * m, QUAD) * low_twice(before)
            into_second = load(d_behind + 2 * m + QUAD, QUAD) * high_twice(before)
        from_second = load(d_ahead + 2 * m + QUAD, QUAD) * high_twice(after)
        store(second + 2 * m, first * (from_first - into_first), QUAD)
        store(second + 2 * m + QUAD, other * (from_second - into_second), QUAD)


cdef wide_void row_differences(Py_ssize_t size, Py_ssize_t npde, const double* u, Py_ssize_t step,
                               const double* d_behind, const double* d_ahead, const double* behind,
                               const double* ahead, const double* both, bint varies, double* slope,
                               double* second) noexcept nogil:
    # The constants let the compiler unroll and vectorise.
    if npde == 1 and varies:
        differences(size, 1, u, step, d_behind, d_ahead, behind, ahead, both, 1, slope, second)
    elif npde == 1:
        differences(size, 1, u, step, d_behind, d_ahead, behind, ahead, both, 0, slope, second)
    elif npde == 2 and varies:
        pair_differences(size, u, step, d_behind, d_ahead, behind, ahead, both, True, slope, second)
    elif npde == 2:
        pair_differences(size, u, step, d_behind, d_ahead, behind, ahead, both, False, slope, second)
    else:
        differences(size, npde, u, step, d_behind, d_ahead, behind, ahead, both, varies, slope, second)


def is_finite(const double[::1] u not None):
    """Several times as fast as NumPy's test, which would show beside one evaluation."""
    return u.shape[0] == 0 or all_finite(&u[0], u.shape[0])


cdef class Sweep(System):
    """The right-hand side for U(NPDE, NX, NY) in Fortran order. The meshes have 3 or more increasing points."""

    cdef Boundary boundary
    cdef Routine f, dh, dv
    cdef int32_t npde
    cdef Py_ssize_t nx, ny, rows
    cdef bint row_by_row
    cdef object xmesh, ymesh
    cdef const double* y_lines
    # 1 / (x[i + 1] - x[i]) and 1 / (x[i + 1] - x[i - 1]), repeated for each component.
    cdef double* inverse_dx
    cdef double* inverse_2dx
    # Arguments for a block of rows. The two `dvals` take turns, so that the last stays for the next block.
    cdef double* x_inner
    cdef double* x_middle
    cdef double* y
    cdef double* u
    cdef double* ux
    cdef double* uy
    cdef double* udot
    cdef double* duxx
    cdef double* duyy
    cdef double* dvalh
    cdef double* dvals[2]

    def __init__(self, int npde, xmesh, ymesh, Routine f not None, Routine dh not None, Routine dv not None,
                 Routine bndryh not None, Routine bndryv not None, bint three_point):
        self.xmesh, self.ymesh = x, y = np.array(xmesh, dtype=np.float64), np.array(ymesh, dtype=np.float64)
        if min(len(x), len(y)) < 3 or npde < 1:
            raise ValueError("the mesh must have 3 x 3 points")
        super().__init__(npde * len(x) * len(y))
        self.boundary = Boundary(npde, x, y, f, dh, dv, bndryh, bndryv, three_point)
        self.npde, self.nx, self.ny, self.f, self.dh, self.dv = npde, len(x), len(y), f, dh, dv
        self.compiled = f.compiled and dh.compiled and dv.compiled and bndryh.compiled and bndryv.compiled
        batch = max(f.batch, dh.batch, dv.batch)
        self.rows, self.row_by_row = min(max(1, batch // self.nx), self.ny - 2), batch < ROW_BY_ROW

        self.y_lines = self.hold(y)
        self.inverse_dx = self.hold(np.repeat(1 / np.diff(x), npde))
        self.inverse_2dx = self.hold(np.repeat(1 / (x[2:] - x[:len(x) - 2]), npde))
        self.x_inner = self.hold(np.tile(x[1:len(x) - 1], self.rows))
        self.x_middle = self.hold(np.tile(0.5 * (x[1:] + x[:len(x) - 1]), self.rows))
        points = self.rows * self.nx
        self.y = self.boundary.reserve(points)
        self.u, self.udot = self.boundary.reserve(points * npde), self.boundary.reserve(points * npde)
        self.ux, self.uy = self.boundary.reserve(points * npde), self.boundary.reserve(points * npde)
        entries = points * npde * npde
        self.duxx, self.duyy = self.boundary.reserve(entries), self.boundary.reserve(entries)
        self.dvalh = self.boundary.reserve(entries)
        self.dvals[0], self.dvals[1] = self.boundary.reserve(entries), self.boundary.reserve(entries)

    cdef double* hold(self, const double[::1] values) except NULL:
        cdef double* kept = self.boundary.reserve(values.shape[0])
        memcpy(kept, &values[0], values.shape[0] * sizeof(double))
        return kept

    def failure(self):
        culprit = self.boundary.culprit
        return culprit if isinstance(culprit, str) else culprit.failure()

    def locate(self, Py_ssize_t k):
        component, i, j = np.unravel_index(k, (self.npde, self.nx, self.ny), order="F")
        return f"u[{component}, {i}, {j}] at x = {self.xmesh[i]:.6g}, y = {self.ymesh[j]:.6g}"

    def impose(self, double t, double[::1] u not None):
        """Write the fixed boundary values at `t` into `u`. Gives OK or NONFINITE."""
        if u.shape[0] != self.n:
            raise ValueError(f"u must have {self.n} entries")
        return self.boundary.impose(t, &u[0])

    cdef int rhs(self, double t, double* y, double* ydot) except -1 nogil:
        cdef Py_ssize_t r, rows, together, j = 1, area = self.npde * self.npde, row = (self.nx - 2) * area
        cdef double* below = self.boundary.sides[BOTTOM].d_inside + area
        cdef int turn = 0
        if self.boundary.impose(t, y) != OK or self.vertical(t, y, 0, 1, below) != OK:
            return NONFINITE
        while j < self.ny - 1:
            rows = min(self.rows, self.ny - 1 - j)
            if self.vertical(t, y, j, rows, self.dvals[turn]) != OK or self.horizontal(t, y, j, rows) != OK:
                return NONFINITE
            together = 1 if self.row_by_row else rows
            for r in range(rows if self.row_by_row else 1):
                if self.block(t, y, ydot, j, r, together, below, self.dvals[turn] + r * row) != OK:
                    return NONFINITE
                below = self.dvals[turn] + (r + together - 1) * row
            j, turn = j + rows, 1 - turn
        memcpy(self.boundary.sides[TOP].d_inside + area, below, row * sizeof(double))
        return self.boundary.differentiate(t, y, ydot)

    cdef int vertical(self, double t, const double* u, Py_ssize_t first, Py_ssize_t rows,
                      double* dval) except -1 nogil:
        """DV halfway above the inner points of some rows."""
        cdef Py_ssize_t j, npde = self.npde, count = self.nx - 2
        cdef void** args = [&t, self.x_inner, self.y, self.u, dval, &self.npde]
        for j in range(first, first + rows):
            midpoints(count, npde, u + (j * self.nx + 1) * npde, self.nx * npde,
                      0.5 * (self.y_lines[j] + self.y_lines[j + 1]),
                      self.u + (j - first) * count * npde, self.y + (j - first) * count)
        return OK if self.dv.call(rows * count, args) == OK else self.boundary.blame(self.dv)

    cdef int horizontal(self, double t, const double* u, Py_ssize_t first, Py_ssize_t rows) except -1 nogil:
        """DH halfway between the points of some rows."""
        cdef Py_ssize_t j, k, npde = self.npde, area = npde * npde, count = self.nx - 1
        cdef void** args = [&t, self.x_middle, self.y, self.u, self.dvalh, &self.npde]
        cdef const double* dval
        for j in range(first, first + rows):
            midpoints(count, npde, u + j * self.nx * npde, npde, self.y_lines[j],
                      self.u + (j - first) * count * npde, self.y + (j - first) * count)
        if self.dh.call(rows * count, args) != OK:
            return self.boundary.blame(self.dh)
        for j in range(first, first + rows):
            dval = self.dvalh + (j - first) * count * area
            for k in range(area):
                self.boundary.sides[LEFT].d_inside[j * area + k] = dval[k]
                self.boundary.sides[RIGHT].d_inside[j * area + k] = dval[(count - 1) * area + k]
        return OK

    cdef int block(self, double t, double* u, double* udot, Py_ssize_t first, Py_ssize_t done, Py_ssize_t rows,
                   const double* below, const double* above) except -1 nogil:
        """F at the inner points of some rows, after `done` of those in hand. A single row is used where it lies."""
        cdef Py_ssize_t r, i, npde = self.npde, count = self.nx - 2, size = count * npde, line = self.nx * npde
        cdef const double* y
        cdef const double* dvalh
        cdef double behind, ahead, both
        cdef void** args = [
            &t, self.x_inner, self.y, self.u, self.ux, self.uy, self.duxx, self.duyy, self.udot, &self.npde]
        first += done
        u += first * line + npde
        udot += first * line + npde
        for r in range(rows):
            y, dvalh = self.y_lines + first + r - 1, self.dvalh + (done + r) * (count + 1) * npde * npde
            behind, ahead, both = 1.0 / (y[1] - y[0]), 1.0 / (y[2] - y[1]), 1.0 / (y[2] - y[0])
            row_differences(size, npde, u + r * line, npde, dvalh, dvalh + npde * npde, self.inverse_dx,
                            self.inverse_dx + npde, self.inverse_2dx, True,
                            self.ux + r * size, self.duxx + r * size * npde)
            row_differences(size, npde, u + r * line, line, below, above, &behind, &ahead, &both, False,
                            self.uy + r * size, self.duyy + r * size * npde)
            below, above = above, above + size * npde
            if rows > 1:
                memcpy(self.u + r * size, u + r * line, size * sizeof(double))
                for i in range(count):
                    self.y[r * count + i] = y[1]
        if rows == 1:  # self.y is still as DH had it
            args[2], args[3], args[8] = self.y + done * (count + 1), u, udot
        if self.f.call(rows * count, args) != OK:
            return self.boundary.blame(self.f)
        for r in range(rows if rows > 1 else 0):
            memcpy(udot + r * line, self.udot + r * size, size * sizeof(double))
        return OK
