"""PDETWO on the boundary: cases 2 and 3 of Melgaard and Sincovec (1976), equations (3.3) and (3.4).

A component is fixed where its B is 0, and free elsewhere. Corners belong to the bottom and the top side.
We depart from the originals in three ways.

1. All fixed values are set before any difference is taken, and each point uses its own A, B and C.
2. No routine is called for a value that nothing uses: F and the coefficients at a point where every component
   is fixed, and the coefficient between two such points.
3. A = B = 0 is refused.
"""

import numpy as np

from libc.math cimport isfinite
from libc.string cimport memset

from pypdetwo._errors import InputError

from pypdetwo._kernels.inlining cimport P2_ALWAYS_INLINE  # no-cython-lint: the import has the effect
from pypdetwo._kernels.status cimport NONFINITE, OK


cdef extern from *:
    """
    /* Loops here run over the few components of one point: vector code and memcpy cost more than they save. */
    #if defined(__GNUC__) && !defined(__clang__)
    #pragma GCC optimize("no-tree-vectorize", "no-tree-loop-distribute-patterns", "fp-contract=off")
    #endif
    """


cdef enum:
    CACHE_LINE = 64  # bytes


cdef inline bint is_corner(const Side* side, Py_ssize_t m) noexcept nogil:
    return m == 0 or m == side.length - 1


cdef inline void copy(double* target, const double* source, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(size):
        target[k] = source[k]


cdef class Boundary:
    """The four sides. `three_point` chooses the 1981 slope for a fixed component."""

    def __init__(self, int npde, const double[::1] xmesh not None, const double[::1] ymesh not None,
                 Routine f not None, Routine dh not None, Routine dv not None, Routine bndryh not None,
                 Routine bndryv not None, bint three_point):
        cdef Side* side
        cdef int s
        cdef Py_ssize_t m, area = npde * npde, room
        cdef double near, far
        self.npde, self.nx, self.ny = npde, xmesh.shape[0], ymesh.shape[0]
        self.f, self.dh, self.dv, self.bndryh, self.bndryv = f, dh, dv, bndryh, bndryv
        self.owned = [xmesh, ymesh]
        for s in range(4):
            side = &self.sides[s]
            side.vertical = s <= RIGHT
            lines = np.asarray(xmesh if side.vertical else ymesh)
            side.points = &ymesh[0] if side.vertical else &xmesh[0]
            side.length = self.ny if side.vertical else self.nx
            side.first, side.along = 0, self.nx if side.vertical else 1
            side.inward = 1 if side.vertical else self.nx
            if s in (RIGHT, TOP):
                side.first, side.inward, lines = (len(lines) - 1) * side.inward, -side.inward, lines[::-1]
            side.position, near, far = lines[0], lines[1] - lines[0], lines[2] - lines[1]
            side.inverse_gap = 1.0 / near
            side.one_sided[1] = (near + far) / (near * far) if three_point else side.inverse_gap
            side.one_sided[2] = -near / (far * (near + far)) if three_point else 0.0
            side.a, side.b = self.reserve(side.length * npde), self.reserve(side.length * npde)
            side.c, side.d_here = self.reserve(side.length * npde), self.reserve(side.length * area)
            side.d_inside, side.d_onward = self.reserve(side.length * area), self.reserve(side.length * area)
            side.inverse_steps, side.inverse_spans = self.reserve(side.length), self.reserve(side.length)
            for m in range(side.length - 1):
                side.inverse_steps[m] = 1.0 / (side.points[m + 1] - side.points[m])
                side.inverse_spans[m] = 1.0 / (side.points[m + 1] - side.points[max(m - 1, 0)])
            side.active, side.pending = <char*> self.reserve(side.length), <char*> self.reserve(side.length)
        room = 2 * (self.nx + self.ny)
        self.x, self.y, self.u = self.reserve(room), self.reserve(room), self.reserve(room * npde)
        for s in range(3):
            self.vectors[s] = self.reserve(room * npde)
        for s in range(2):
            self.matrices[s] = self.reserve(room * area)
        self.targets, self.members = <double**> self.reserve(room), <Py_ssize_t*> self.reserve(room)

    cdef double* reserve(self, Py_ssize_t size) except NULL:
        """Zeros that live as long as this object, and start on a cache line."""
        cdef double[::1] array = np.zeros(size + CACHE_LINE // sizeof(double))
        self.owned.append(array)
        return <double*> ((<size_t> &array[0] + CACHE_LINE - 1) // CACHE_LINE * CACHE_LINE)

    cdef int blame(self, Routine routine) except -1 nogil:
        with gil:
            self.culprit = routine
        return NONFINITE

    cdef int impose(self, double t, double* u) except -1 nogil:
        """Write the fixed values into u, and leave A, B and C as they are with those values."""
        if self.npde == 1:  # with a literal count the loops over components vanish
            return self.impose_for(t, u, 1)
        if self.npde == 2:
            return self.impose_for(t, u, 2)
        return self.impose_for(t, u, self.npde)

    cdef inline int impose_for(self, double t, double* u, Py_ssize_t npde) except -1 nogil:
        cdef Py_ssize_t turn, turns = max(3, npde + 1)
        cdef int s
        cdef bint pending, suspect = False
        cdef Py_ssize_t m
        cdef Side* side
        for s in range(4):
            memset(self.sides[s].pending, 1, self.sides[s].length)
        # A condition may read a value that another fixes, so a point whose values change is asked again.
        for turn in range(turns):
            for s in range(4):
                suspect |= self.fetch(s, t, u, npde) != OK
            if turn == turns - 1:
                break
            pending = False
            for s in range(4):
                side = &self.sides[s]
                for m in range(side.vertical, side.length - side.vertical):
                    if side.pending[m]:
                        if self.fix(s, m, t, u, npde) != OK:
                            return NONFINITE
                        pending |= side.pending[m] != 0
            if not pending:
                break
        if suspect:
            with gil:
                return check_used(self, t)
        return OK

    cdef inline int fetch(self, int s, double t, const double* u, Py_ssize_t npde) except -1 nogil:
        """Evaluate A, B and C at the pending points of one side."""
        cdef Side* side = &self.sides[s]
        cdef Py_ssize_t m, p, count = 0
        cdef int status
        cdef void** args = [
            &t, self.x, self.y, self.u, self.vectors[0], self.vectors[1], self.vectors[2], &self.npde]
        for m in range(side.length):
            if side.pending[m]:
                self.place(count, side, side.points[m])
                copy(self.u + count * npde, u + (side.first + m * side.along) * npde, npde)
                self.members[count] = m
                count += 1
        if count == side.length:
            args[4], args[5], args[6] = side.a, side.b, side.c
        status = self.bndryv.call(count, args) if side.vertical else self.bndryh.call(count, args)
        for p in range(count if count < side.length else 0):
            m = self.members[p]
            copy(side.a + m * npde, self.vectors[0] + p * npde, npde)
            copy(side.b + m * npde, self.vectors[1] + p * npde, npde)
            copy(side.c + m * npde, self.vectors[2] + p * npde, npde)
        return status

    cdef inline void place(self, Py_ssize_t count, const Side* side, double coordinate) noexcept nogil:
        self.x[count] = side.position if side.vertical else coordinate
        self.y[count] = coordinate if side.vertical else side.position

    cdef inline int fix(self, int s, Py_ssize_t m, double t, double* u, Py_ssize_t npde) except -1 nogil:
        """Set the fixed values of one point. Where two sides fix a corner it gets their mean, (3.4a)."""
        cdef Side* sides[2]
        cdef Py_ssize_t at[2]
        cdef Py_ssize_t k, entry
        cdef int n, meeting = 1, fixing
        cdef bint changed = False, active = False
        cdef double value
        sides[0], at[0] = &self.sides[s], m
        if is_corner(sides[0], m):
            sides[1], at[1], meeting = &self.sides[LEFT if m == 0 else RIGHT], 0 if s == BOTTOM else self.ny - 1, 2
        u += (sides[0].first + m * sides[0].along) * npde
        for k in range(npde):
            value, fixing = 0.0, 0
            for n in range(meeting):
                entry = at[n] * npde + k
                if sides[n].b[entry] == 0.0:
                    value, fixing = value + sides[n].c[entry] / sides[n].a[entry], fixing + 1
                    if not isfinite(value):
                        with gil:
                            return refuse(self, sides[n], at[n], k, t)
            if fixing == 2:
                value *= 0.5
            if fixing and value != u[k]:
                u[k], changed = value, True
            active |= not fixing
        for n in range(meeting):
            sides[n].pending[at[n]], sides[n].active[at[n]] = changed, active
        return OK

    cdef inline bint is_fixed(self, int s, Py_ssize_t m, Py_ssize_t k, Py_ssize_t npde) noexcept nogil:
        if self.sides[s].b[m * npde + k] == 0.0:
            return True
        return is_corner(&self.sides[s], m) and (
            self.sides[LEFT if m == 0 else RIGHT].b[(0 if s == BOTTOM else self.ny - 1) * npde + k] == 0.0)

    cdef inline int diffusion(self, bint across_x, double t, const double* u, Py_ssize_t npde) except -1 nogil:
        """DH (or DV): at the active points of the sides that it crosses, and between those of the others."""
        cdef Py_ssize_t m, k, count = 0, area = npde * npde
        cdef void** args = [&t, self.x, self.y, self.u, self.matrices[0], &self.npde]
        cdef const double* here
        cdef Side* side
        cdef int s
        for s in range(4):
            side = &self.sides[s]
            for m in range(side.length):
                here = u + (side.first + m * side.along) * npde
                if side.vertical == across_x:
                    if not side.active[m]:
                        continue
                    self.place(count, side, side.points[m])
                    copy(self.u + count * npde, here, npde)
                    self.targets[count] = side.d_here + m * area
                else:
                    if m == side.length - 1 or not (side.active[m] or side.active[m + 1]):
                        continue
                    self.place(count, side, 0.5 * (side.points[m] + side.points[m + 1]))
                    for k in range(npde):
                        self.u[count * npde + k] = 0.5 * (here[k] + here[side.along * npde + k])
                    self.targets[count] = side.d_onward + m * area
                count += 1
        if across_x:
            if self.dh.call(count, args) != OK:
                return self.blame(self.dh)
        elif self.dv.call(count, args) != OK:
            return self.blame(self.dv)
        for m in range(count):
            copy(self.targets[m], self.matrices[0] + m * area, area)
        return OK

    cdef inline void across(self, const Side* side, Py_ssize_t m, const double* u, const double* d_inside,
                            double* slope, double* second, Py_ssize_t npde) noexcept nogil:
        """The slope across a side and the diffusion terms, at a point whose values are u: (3.3b) to (3.3e)."""
        cdef Py_ssize_t k, l, step = side.inward * npde
        cdef const double* d_here = side.d_here + m * npde * npde
        cdef double inner, outer, inverse_gap = side.inverse_gap
        for l in range(npde):
            inner = (u[step + l] - u[l]) * inverse_gap
            if side.b[m * npde + l] != 0.0:
                outer = (side.c[m * npde + l] - side.a[m * npde + l] * u[l]) / side.b[m * npde + l]
            else:
                outer = side.one_sided[1] * (u[step + l] - u[l]) + side.one_sided[2] * (u[2 * step + l] - u[l])
            slope[l] = outer
            for k in range(l * npde, (l + 1) * npde):
                second[k] = 2.0 * inverse_gap * (d_inside[k] * inner - d_here[k] * outer)

    cdef inline void along(self, const Side* side, Py_ssize_t m, const double* u, double* slope,
                           double* second, Py_ssize_t npde) noexcept nogil:
        """The same along a side, where the differences are those of the interior."""
        cdef Py_ssize_t k, l, step = side.along * npde, area = npde * npde
        cdef const double* d = side.d_onward + m * area
        cdef double before, after
        cdef double behind = side.inverse_steps[m - 1], ahead = side.inverse_steps[m], both = side.inverse_spans[m]
        for l in range(npde):
            slope[l] = (u[step + l] - u[l - step]) * both
            before, after = (u[l] - u[l - step]) * behind, (u[step + l] - u[l]) * ahead
            for k in range(l * npde, (l + 1) * npde):
                second[k] = 2.0 * both * (d[k] * after - d[k - area] * before)

    cdef int differentiate(self, double t, const double* u, double* udot) except -1 nogil:
        """udot at every boundary point. `impose` has run, and the sweep has filled `d_inside`."""
        if self.npde == 1:
            return self.differentiate_for(t, u, udot, 1)
        if self.npde == 2:
            return self.differentiate_for(t, u, udot, 2)
        return self.differentiate_for(t, u, udot, self.npde)

    cdef inline int differentiate_for(self, double t, const double* u, double* udot,
                                      Py_ssize_t npde) except -1 nogil:
        cdef Py_ssize_t m, k, at, count = 0, area = npde * npde
        cdef void** args = [
            &t, self.x, self.y, self.u, self.vectors[0], self.vectors[1], self.matrices[0], self.matrices[1],
            self.vectors[2], &self.npde]
        cdef const double* here
        cdef double* out
        cdef Side* side
        cdef Side* other
        cdef int s, normal, status
        if self.diffusion(True, t, u, npde) != OK or self.diffusion(False, t, u, npde) != OK:
            return NONFINITE
        for s in range(4):
            side = &self.sides[s]
            normal = not side.vertical
            for m in range(side.vertical, side.length - side.vertical):
                if not side.active[m]:
                    continue
                here = u + (side.first + m * side.along) * npde
                self.place(count, side, side.points[m])
                copy(self.u + count * npde, here, npde)
                if is_corner(side, m):
                    other, at = &self.sides[LEFT if m == 0 else RIGHT], 0 if s == BOTTOM else self.ny - 1
                    self.across(other, at, here, side.d_onward + max(m - 1, 0) * area,
                                self.vectors[0] + count * npde, self.matrices[0] + count * area, npde)
                    self.across(side, m, here, other.d_onward + max(at - 1, 0) * area,
                                self.vectors[1] + count * npde, self.matrices[1] + count * area, npde)
                else:
                    self.across(side, m, here, side.d_inside + m * area,
                                self.vectors[normal] + count * npde, self.matrices[normal] + count * area, npde)
                    self.along(side, m, here, self.vectors[1 - normal] + count * npde,
                               self.matrices[1 - normal] + count * area, npde)
                count += 1

        status = self.f.call(count, args)
        here = self.vectors[2]
        for s in range(4):
            side = &self.sides[s]
            for m in range(side.vertical, side.length - side.vertical):
                out = udot + (side.first + m * side.along) * npde
                for k in range(npde):
                    out[k] = here[k] if side.active[m] and not self.is_fixed(s, m, k, npde) else 0.0
                    if status != OK and not isfinite(out[k]):  # what F gives for a fixed component is not used
                        return self.blame(self.f)
                here += npde * side.active[m]
        return OK


cdef int check_used(Boundary boundary, double t) except -1:
    """NaN or infinity is harmless before the fixed values were set, and at a corner that the other side fixes."""
    cdef Py_ssize_t entry
    cdef Side* side
    cdef int s
    for s in range(4):
        side = &boundary.sides[s]
        for entry in range(side.length * boundary.npde):
            if side.active[entry // boundary.npde] and not (
                    isfinite(side.a[entry]) and isfinite(side.b[entry]) and isfinite(side.c[entry])):
                return refuse(boundary, side, entry // boundary.npde, entry % boundary.npde, t)
    return OK


cdef int refuse(Boundary boundary, Side* side, Py_ssize_t m, Py_ssize_t k, double t) except -1:
    """A, B, C or C / A is not finite."""
    cdef Py_ssize_t entry = m * boundary.npde + k
    routine = boundary.bndryv if side.vertical else boundary.bndryh
    boundary.place(0, side, side.points[m])
    a, b, c = [f"{arg.name}[{k}]" for arg in routine.signature.args[4:7]]
    place = f"at t = {t:.10g}, x = {boundary.x[0]:.10g}, y = {boundary.y[0]:.10g}"
    if side.a[entry] == 0.0 and side.b[entry] == 0.0:
        raise InputError(
            f"{routine.name} gave {a} = {b} = 0 {place}; in A u + B u' = C, one of A and B must not be 0",
            routine.code)
    for name, value in ((a, side.a[entry]), (b, side.b[entry]), (c, side.c[entry])):
        if not isfinite(value):
            boundary.culprit = f"{routine.name} gave {name} = {value} {place}"
            return NONFINITE
    boundary.culprit = f"{routine.name} gave a boundary value {c} / {a} that is not finite {place}"
    return NONFINITE
