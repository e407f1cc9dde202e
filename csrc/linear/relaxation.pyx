"""Zebra line relaxation and the V-cycle of the semicoarsening multigrid.

A cycle is an approximate cyclic reduction. It solves the odd lines, passes what that leaves on the even lines
to the next level, and solves the odd and then the even lines with the values that come back. The line solves
thus are the restriction and the interpolation, and no transfer weights are read.

Pivots come from row sums, as in the algorithm of Grassmann, Taksar and Heyman: for an M-matrix nothing is
subtracted. A closed line is an open one of ny - 1 points, bordered by its last point.
"""

from libc.math cimport INFINITY, NAN

from pypdetwo._kernels.blocks cimport invert_block
from pypdetwo._kernels.lanes cimport (
    LANES, at, evens, lanes, larger, largest, leading, odds, put, splat, zip_high, zip_low,
)
from pypdetwo._kernels.level cimport (
    EVEN, MAX_BLOCK, ODD, Level, Lines, Task, by_lines, by_rows, copy_lane, inner, row_step, side_product,
)
from pypdetwo._kernels.stencil_matrix cimport CENTRE, EAST, NORTH, SOUTH, WEST
from pypdetwo._kernels.wide cimport wide_double


cdef void invert_each_lane(float* matrix, Py_ssize_t plane, Py_ssize_t b) noexcept nogil:
    cdef double block[MAX_BLOCK * MAX_BLOCK]
    cdef double inverse[MAX_BLOCK * MAX_BLOCK]
    cdef Py_ssize_t lane, k
    cdef bint regular
    for lane in range(LANES):
        for k in range(b * b):
            block[k] = matrix[k * plane + lane]
        regular = invert_block(block, inverse, b)
        for k in range(b * b):
            matrix[k * plane + lane] = inverse[k] if regular else NAN


cdef inline lanes invert(float* matrix, Py_ssize_t plane, Py_ssize_t lines, Py_ssize_t b) noexcept nogil:
    # Invert the first `lines` lanes in place. The others are zero and become I. Gives an entry to check.
    cdef lanes scale, first, spare = splat(1) - leading(splat(1), lines)
    cdef Py_ssize_t r
    for r in range(b):
        put(matrix + r * (b + 1) * plane, at(matrix + r * (b + 1) * plane) + spare)
    first = at(matrix)
    if b == 1:
        put(matrix, splat(1) / first)
    elif b == 2:
        scale = splat(1) / (first * at(matrix + 3 * plane) - at(matrix + plane) * at(matrix + 2 * plane))
        put(matrix, at(matrix + 3 * plane) * scale)
        put(matrix + plane, -at(matrix + plane) * scale)
        put(matrix + 2 * plane, -at(matrix + 2 * plane) * scale)
        put(matrix + 3 * plane, first * scale)
        return scale + splat(1) / scale
    else:
        invert_each_lane(matrix, plane, b)
    return at(matrix) + first


cdef inline lanes line_sum(const float* entry, Py_ssize_t slot) noexcept nogil:
    # The part of the row sum that lies within the line.
    return at(entry + CENTRE * slot) - at(entry + WEST * slot) - at(entry + EAST * slot)


cdef inline double factor_open(const Task* task, Py_ssize_t first, Py_ssize_t last, Py_ssize_t b) noexcept nogil:
    cdef Level level = task.level[0]
    cdef Lines lines = level.lines[task.colour]
    cdef Py_ssize_t group, j, r, c, here, entry, plane = level.plane, slot = b * b * plane
    cdef const float* a = lines.stencil
    cdef lanes total, size = splat(0)
    cdef float sums[MAX_BLOCK * MAX_BLOCK * LANES]
    # The row sums of each eliminated row, times pivot^-1, wait in the next row of `upper`.
    for j in range(level.ny - level.periodic_y):
        for group in range(first, last):
            here = j * level.stride + group * LANES
            for r in range(b):
                for c in range(b):
                    entry = here + (r * b + c) * plane
                    total = line_sum(a + entry, slot)
                    if level.periodic_y:
                        put(lines.spike + here + (c * b + r) * plane, total)
                    if j == 0:
                        total = total - at(a + SOUTH * slot + entry)
                    else:
                        total = total - inner(
                            a + SOUTH * slot + here + r * b * plane, plane,
                            lines.upper + here + c * plane, b * plane, b,
                        )
                    put(sums + (r * b + c) * LANES, total)
                    put(lines.pivot + entry, total - at(a + NORTH * slot + entry))
            size = larger(size, invert(lines.pivot + here, plane, lines.count - group * LANES, b))
            for r in range(b):
                for c in range(b):
                    entry = here + r * b * plane
                    put(
                        lines.upper + entry + c * plane,
                        inner(lines.pivot + entry, plane, a + NORTH * slot + here + c * plane, b * plane, b),
                    )
                    if j + 1 < level.ny:
                        put(
                            lines.upper + entry + c * plane + level.stride,
                            inner(lines.pivot + entry, plane, sums + c * LANES, b * LANES, b),
                        )
    return largest(size)


cdef wide_double factor_stage(const void* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Task* task = <const Task*> job
    if task.level.block == 1:
        return factor_open(task, first, last, 1)
    if task.level.block == 2:
        return factor_open(task, first, last, 2)
    return factor_open(task, first, last, task.level.block)


cdef double border_stage(const void* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    # The last pivot of closed lines.
    cdef const Level* level = (<const Task*> job).level
    cdef Lines lines = level.lines[(<const Task*> job).colour]
    cdef Py_ssize_t group, r, c, here, b = level.block, plane = level.plane, slot = b * b * plane
    cdef const float* row
    cdef const float* column
    cdef lanes size = splat(0)
    for group in range(first, last):
        here = (level.ny - 1) * level.stride + group * LANES
        for r in range(b):
            row = lines.stencil + here + r * b * plane
            for c in range(b):
                column = lines.spike + c * b * plane
                put(
                    lines.pivot + here + (r * b + c) * plane,
                    line_sum(row + c * plane, slot)
                    - inner(row + SOUTH * slot, plane, column + here - level.stride, plane, b)
                    - inner(row + NORTH * slot, plane, column + group * LANES, plane, b),
                )
        size = larger(size, invert(lines.pivot + here, plane, lines.count - group * LANES, b))
    return largest(size)


cdef bint factor_colour(const Level* level, int colour) noexcept nogil:
    cdef Level opened = level[0]
    cdef Py_ssize_t c
    if by_lines(Task(factor_stage, level, NULL, colour, False, NULL, NULL)) == INFINITY:
        return False
    if not level.periodic_y:
        return True
    opened.ny, opened.periodic_y = level.ny - 1, False
    for c in range(level.block):
        solve_column(&opened, colour, level.lines[colour].spike + c * level.block * level.plane)
    return by_lines(Task(border_stage, level, NULL, colour, False, NULL, NULL)) < INFINITY


cdef inline lanes sideways(const float* row, const float* west, Py_ssize_t south, Py_ssize_t north, int slots,
                           Py_ssize_t plane, Py_ssize_t b) noexcept nogil:
    # A row of the stencil times the two lines beside it, which are neighbouring lanes of the other colour.
    return (
        side_product(row, 0, west, south, north, slots, plane, b)
        + side_product(row, 1, west + 1, south, north, slots, plane, b)
    )


cdef inline void forward(const Level* level, const Lines* lines, const float* west, Py_ssize_t j, bint border,
                         Py_ssize_t first, Py_ssize_t last, int slots, Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t group, r, here, plane = level.plane, slot = b * b * plane
    cdef Py_ssize_t south = row_step(level, j, -1), north = row_step(level, j, 1)
    cdef const float* row
    cdef lanes total
    cdef float rest[MAX_BLOCK * LANES]
    for group in range(first, last):
        here = j * level.stride + group * LANES
        for r in range(b):
            row = lines.stencil + here + r * b * plane
            total = at(lines.b + here + r * plane)
            if slots:
                total = total - sideways(row, west + here, south, north, slots, plane, b)
            if j > 0:
                total = total - inner(row + SOUTH * slot, plane, lines.x + here + south, plane, b)
            if border:
                total = total - inner(row + NORTH * slot, plane, lines.x + here + north, plane, b)
            put(rest + r * LANES, total)
        for r in range(b):
            put(lines.x + here + r * plane, inner(lines.pivot + here + r * b * plane, plane, rest, LANES, b))


cdef inline void solve_lines(const Task* task, Py_ssize_t first, Py_ssize_t last, int slots,
                             Py_ssize_t b) noexcept nogil:
    # With `slots` = 0 the other colour is taken to be zero.
    cdef Level level = task.level[0]
    cdef Lines lines = level.lines[task.colour]
    cdef const float* west = level.lines[1 - task.colour].x + task.colour - 1
    cdef Py_ssize_t group, j, r, here, plane = level.plane, length = level.ny - level.periodic_y
    cdef float* x
    cdef const float* end
    for j in range(length):
        forward(&level, &lines, west, j, False, first, last, slots, b)
    for j in range(length - 2, -1, -1):
        for group in range(first, last):
            here = j * level.stride + group * LANES
            x = lines.x + here
            for r in range(b):
                put(
                    x + r * plane,
                    at(x + r * plane) - inner(lines.upper + here + r * b * plane, plane, x + level.stride, plane, b),
                )
    if level.periodic_y:
        forward(&level, &lines, west, length, True, first, last, slots, b)
        for j in range(length):
            for group in range(first, last):
                end = lines.x + length * level.stride + group * LANES
                for r in range(b):
                    here = j * level.stride + group * LANES + r * plane
                    x = lines.x + here
                    put(x, at(x) + (at(end + r * plane) - inner(lines.spike + here, b * plane, end, plane, b)))


cdef wide_double solve_stage(const void* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Task* task = <const Task*> job
    cdef int slots = task.level.slots if task.coupled else 0
    if task.level.block == 2:
        solve_lines(task, first, last, slots, 2)
    elif task.level.block > 2:
        solve_lines(task, first, last, slots, task.level.block)
    elif slots == 0:
        solve_lines(task, first, last, 0, 1)
    elif slots == 5:
        solve_lines(task, first, last, 5, 1)
    else:
        solve_lines(task, first, last, 9, 1)
    return 0


cdef void solve_column(const Level* level, int colour, float* v) noexcept nogil:
    cdef Level view = level[0]
    view.lines[colour].b = view.lines[colour].x = v
    by_lines(Task(solve_stage, &view, NULL, colour, False, NULL, NULL))


cdef inline void take_product(float* v, const float* by, const float* matrix, Py_ssize_t plane,
                              Py_ssize_t b) noexcept nogil:
    # v -= by matrix, for row vectors.
    cdef Py_ssize_t c
    for c in range(b):
        put(v + c * plane, at(v + c * plane) - inner(by, plane, matrix + c * plane, b * plane, b))


cdef inline void times_pivot(float* v, const float* pivot, Py_ssize_t plane, Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t c
    cdef float old[MAX_BLOCK * LANES]
    for c in range(b):
        put(old + c * LANES, at(v + c * plane))
    for c in range(b):
        put(v + c * plane, inner(old, LANES, pivot + c * plane, b * plane, b))


cdef inline void solve_rows(const Task* task, Py_ssize_t first, Py_ssize_t last, Py_ssize_t b) noexcept nogil:
    cdef Level level = task.level[0]
    cdef Lines lines = level.lines[task.colour]
    cdef Py_ssize_t group, j, c, here, end, plane = level.plane, stride = level.stride
    cdef Py_ssize_t length = level.ny - level.periodic_y
    cdef const float* south = lines.stencil + SOUTH * b * b * plane
    cdef const float* north = lines.stencil + NORTH * b * b * plane
    cdef float* v = task.work
    cdef lanes total
    if level.periodic_y:
        for j in range(length):
            for group in range(first, last):
                here, end = j * stride + group * LANES, length * stride + group * LANES
                for c in range(b):
                    total = at(v + here + c * plane) - inner(
                        v + here, plane, lines.spike + here + c * b * plane, plane, b
                    )
                    put(v + end + c * plane, at(v + end + c * plane) + total)
        for group in range(first, last):
            end = length * stride + group * LANES
            times_pivot(v + end, lines.pivot + end, plane, b)
            take_product(v + group * LANES, v + end, north + end, plane, b)
            take_product(v + end - stride, v + end, south + end, plane, b)
    for j in range(1, length):
        for group in range(first, last):
            here = j * stride + group * LANES
            take_product(v + here, v + here - stride, lines.upper + here - stride, plane, b)
    for j in range(length - 1, -1, -1):
        for group in range(first, last):
            here = j * stride + group * LANES
            if j + 1 < length:
                take_product(v + here, v + here + stride, south + here + stride, plane, b)
            times_pivot(v + here, lines.pivot + here, plane, b)


cdef wide_double solve_row_stage(const void* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Task* task = <const Task*> job
    if task.level.block == 1:
        solve_rows(task, first, last, 1)
    else:
        solve_rows(task, first, last, task.level.block)
    return 0


cdef void solve_row(const Level* level, int colour, float* v) noexcept nogil:
    by_lines(Task(solve_row_stage, level, NULL, colour, False, v, NULL))


cdef inline lanes even_defect(const Level* level, Py_ssize_t j, Py_ssize_t i, Py_ssize_t r, Py_ssize_t south,
                              Py_ssize_t north, Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t here = j * level.stride + i
    if i >= level.stride:
        return splat(0)
    return at(level.lines[<int> EVEN].b + here + r * level.plane) - sideways(
        level.lines[<int> EVEN].stencil + here + r * b * level.plane, level.lines[<int> ODD].x + here - 1,
        south, north, level.slots, level.plane, b,
    )


cdef inline void restrict_rows(const Task* task, Py_ssize_t first, Py_ssize_t last, Py_ssize_t b) noexcept nogil:
    cdef Level level = task.level[0], coarse = task.coarse[0]
    cdef Py_ssize_t j, group, r, there, south, north
    cdef lanes low, high
    for j in range(first, last):
        south, north = row_step(&level, j, -1), row_step(&level, j, 1)
        for group in range(coarse.stride // LANES):
            for r in range(b):
                low = even_defect(&level, j, 2 * group * LANES, r, south, north, b)
                high = even_defect(&level, j, (2 * group + 1) * LANES, r, south, north, b)
                there = j * coarse.stride + group * LANES + r * coarse.plane
                put(coarse.lines[<int> EVEN].b + there, evens(low, high))
                put(coarse.lines[<int> ODD].b + there, odds(low, high))


cdef wide_double restrict_stage(const void* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Task* task = <const Task*> job
    if task.level.block == 1:
        restrict_rows(task, first, last, 1)
    elif task.level.block == 2:
        restrict_rows(task, first, last, 2)
    else:
        restrict_rows(task, first, last, task.level.block)
    return 0


cdef wide_double prolong_stage(const void* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef Level level = (<const Task*> job).level[0], coarse = (<const Task*> job).coarse[0]
    cdef Py_ssize_t j, group, r, there
    cdef float* x
    cdef lanes even, odd
    for r in range(level.block):
        for j in range(first, last):
            x = level.lines[<int> EVEN].x + j * level.stride + r * level.plane
            for group in range((level.stride + LANES) // (2 * LANES)):
                there = j * coarse.stride + group * LANES + r * coarse.plane
                even, odd = at(coarse.lines[<int> EVEN].x + there), at(coarse.lines[<int> ODD].x + there)
                put(x + 2 * group * LANES, zip_low(even, odd))
                if (2 * group + 1) * LANES < level.stride:
                    put(x + (2 * group + 1) * LANES, zip_high(even, odd))
    return 0


cdef void join_seam(const Level* level, int colour, bint even_known) noexcept nogil:
    cdef const Lines* even = &level.lines[<int> EVEN]
    cdef const Lines* odd = &level.lines[<int> ODD]
    if not level.periodic_x:
        return
    if even.count == odd.count:
        if colour == EVEN:
            copy_lane(level, odd.x - 1, odd.x + odd.count - 1, level.block)
        else:
            copy_lane(level, even.x + even.count, even.x, level.block)
    elif colour == EVEN:  # with an odd number of lines, the first and the last are both even
        copy_lane(level, odd.x - 1, even.x + even.count - 1 if even_known else NULL, level.block)
        copy_lane(level, odd.x + odd.count, even.x if even_known else NULL, level.block)


cdef void close_ring(const Level* level, int colour) noexcept nogil:
    join_seam(level, colour, True)


cdef void relax(const Level* level, int colour, bint coupled) noexcept nogil:
    by_lines(Task(solve_stage, level, NULL, colour, coupled, NULL, NULL))


cdef void cycle(const Level* levels, int depth) noexcept nogil:
    if levels.lines[<int> ODD].count == 0:
        relax(levels, EVEN, False)
        return
    relax(levels, ODD, False)
    join_seam(levels, EVEN, False)
    if depth > 1:
        by_rows(Task(restrict_stage, levels, levels + 1, EVEN, True, NULL, NULL))
        cycle(levels + 1, depth - 1)
        by_rows(Task(prolong_stage, levels, levels + 1, EVEN, True, NULL, NULL))
    else:
        relax(levels, EVEN, True)
    close_ring(levels, ODD)
    relax(levels, ODD, True)
    if depth > 1:
        close_ring(levels, EVEN)
        relax(levels, EVEN, True)
