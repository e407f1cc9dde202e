# Rows that the multigrid cannot take as they stand. The changes touch the preconditioner only.
#
# Far blocks are replaced by linear extrapolation from the nearest points. The restriction adds neighbouring
# rows, so it needs them on one scale: a boundary residual is given the size of the links that lead to it,
# and a row that fixes its unknown, if others still depend on it, is made to outweigh those links.

from libc.math cimport fabs, isfinite

from pypdetwo._kernels.level cimport Level
from pypdetwo._kernels.mesh_level cimport Fields, Part, Shifted
from pypdetwo._kernels.stencil_matrix cimport (
    CENTRE, EAST, NORTH, SOUTH, WEST, StencilMatrix, shifted, slot_di, slot_dj,
)

cdef enum:
    OUTWEIGH = 1000


cdef inline float* stencil_entry(const Fields* fields, Py_ssize_t point, int slot, Py_ssize_t r,
                                 Py_ssize_t c) noexcept nogil:
    cdef const Part* part = fields.parts + (r if fields.count > 1 else 0)
    cdef Py_ssize_t i = point % fields.nx, b = part.level.block
    return (
        part.level.lines[i % 2].stencil + point // fields.nx * part.level.stride + i // 2
        + ((slot * b + r - part.field) * b + c - part.field) * part.level.plane
    )


cdef inline Py_ssize_t shortest(Py_ssize_t step, Py_ssize_t size, bint periodic) noexcept nogil:
    if periodic and 2 * step > size:
        return step - size
    return step + size if periodic and 2 * step < -size else step


cdef inline void fold_far_blocks(const Fields* fields, StencilMatrix matrix, Shifted system) noexcept nogil:
    # The fields must be one part.
    cdef Py_ssize_t m, first = 0, p, q, di, dj, r, c, k, b = matrix.block
    cdef double value, total
    for m in range(matrix.far):
        p, q = matrix.far_row[m], matrix.far_column[m]
        if p != matrix.far_row[first]:
            first = m
        di = shortest(q % matrix.nx - p % matrix.nx, matrix.nx, matrix.periodic_x)
        dj = shortest(q // matrix.nx - p // matrix.nx, matrix.ny, matrix.periodic_y)
        for r in range(b):
            for c in range(b):
                value = system.con * matrix.far_data[(m * b + r) * b + c]
                stencil_entry(fields, p, EAST if di > 0 else WEST, r, c)[0] += fabs(di) * value
                stencil_entry(fields, p, NORTH if dj > 0 else SOUTH, r, c)[0] += fabs(dj) * value
                total = 0
                for k in range(first, m + 1):
                    total += matrix.far_data[(k * b + r) * b + c]
                for k in range(matrix.slots):
                    total += matrix.data[((k * matrix.points + p) * b + r) * b + c]
                total *= system.con
                if r == c:
                    total += 1 if system.mass == NULL else system.mass[p * b + r]
                stencil_entry(fields, p, CENTRE, r, c)[0] = total


cdef inline double row_scale(const Fields* fields, StencilMatrix matrix, Shifted system, Py_ssize_t i,
                             Py_ssize_t j, Py_ssize_t r) noexcept nogil:
    cdef Py_ssize_t c, other_i, other_j, b = matrix.block, p = i + matrix.nx * j
    cdef Py_ssize_t per_slot = matrix.points * b * b
    cdef const double* own = matrix.data + (p * b + r) * b + r
    cdef bint alone = True, algebraic = system.mass != NULL and system.mass[p * b + r] == 0
    cdef double back, scale, inward = 0, outward = 0
    cdef int slot, opposite
    for slot in range(1, matrix.slots):
        for c in range(b):
            alone = alone and own[slot * per_slot + c - r] == 0
    if not (alone or algebraic):
        return 1
    for slot in range(WEST, NORTH + 1):
        opposite = slot + 1 if slot % 2 else slot - 1
        other_i = shifted(i, slot_di(slot), matrix.nx, matrix.periodic_x)
        other_j = shifted(j, slot_dj(slot), matrix.ny, matrix.periodic_y)
        if other_i < 0 or other_j < 0 or own[opposite * per_slot] != 0:
            continue
        back = system.con * own[opposite * per_slot + (other_i + matrix.nx * other_j - p) * b * b]
        if alone:
            inward += fabs(back)
        elif back != 0 and own[slot * per_slot] != 0:
            inward += back
            outward += stencil_entry(fields, p, slot, r, r)[0]
    if inward == 0:
        return 1
    if alone:
        scale = max(1, OUTWEIGH * inward / fabs(stencil_entry(fields, p, CENTRE, r, r)[0]))
    else:
        scale = inward / outward
    return scale if isfinite(scale) else 1


cdef inline void scale_row(const Fields* fields, Py_ssize_t unknown, double scale) noexcept nogil:
    cdef Py_ssize_t c, p = unknown // fields.block, r = unknown % fields.block, i = p % fields.nx
    cdef const Part* part = fields.parts + (r if fields.count > 1 else 0)
    cdef const Level* level = part.level
    cdef int slot
    for slot in range(level.slots):
        for c in range(part.field, part.field + level.block):
            stencil_entry(fields, p, slot, r, c)[0] *= scale
    if fields.count > 1:
        for c in range(fields.block):
            part.reaction[i % 2][c * level.plane + p // fields.nx * level.stride + i // 2] *= scale


cdef inline void scale_right_side(const Fields* fields, Py_ssize_t unknown, double scale) noexcept nogil:
    cdef Py_ssize_t p = unknown // fields.block, r = unknown % fields.block, i = p % fields.nx
    cdef const Part* part = fields.parts + (r if fields.count > 1 else 0)
    cdef const Level* level = part.level
    level.lines[i % 2].b[(r - part.field) * level.plane + p // fields.nx * level.stride + i // 2] *= scale


cdef inline Py_ssize_t scale_rows(const Fields* fields, StencilMatrix matrix, Shifted system, Py_ssize_t* rows,
                                  double* scales) noexcept nogil:
    # Gives the number of rows that were scaled, and lists them.
    cdef Py_ssize_t i, j, r, unknown, count = 0, b = matrix.block
    cdef const double* west = matrix.data + WEST * matrix.points * b * b
    cdef double scale
    for j in range(matrix.ny):
        for r in range(b):
            for i in range(matrix.nx):
                unknown = (i + matrix.nx * j) * b + r
                if west[unknown * b + r] != 0 and (system.mass == NULL or system.mass[unknown] != 0):
                    continue
                scale = row_scale(fields, matrix, system, i, j, r)
                if scale != 1:
                    scale_row(fields, unknown, scale)
                    rows[count], scales[count] = unknown, scale
                    count += 1
    return count
