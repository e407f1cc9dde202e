"""Coarse levels for a multigrid that coarsens in x only, after S. Schaffer's (1998).

The next level stands for the Schur complement of the odd lines. It is the Galerkin product R A P, where the
weights of P are the response of an odd line to a constant on the even line beside it, and those of R are the
same for the transposed matrix. Our departures:

1. The product is formed in difference form, from the identity that the odd rows of A P sum to zero.
2. Under convection the product's corner entries make relaxation unstable. They are moved to the axes, which
   keeps the row exact for linear functions, in proportion to the asymmetry of their link.
3. Coarsening stops as soon as the lines are so weakly coupled that relaxation alone converges quickly.
"""

import numpy as np

from pypdetwo._kernels.lanes cimport (
    LANES, at, evens, lanes, larger, largest, leading, magnitude, odds, put, splat,
)
from pypdetwo._kernels.level cimport (
    EVEN, MAX_BLOCK, ODD, Level, Lines, Task, by_rows, copy_lane, inner, row_step, side_product,
)
from pypdetwo._kernels.relaxation cimport factor_colour, solve_column, solve_row
from pypdetwo._kernels.stencil_matrix cimport CENTRE, NORTH, NORTH_WEST, SOUTH, SOUTH_WEST, WEST
from pypdetwo._kernels.wide cimport wide_double

cdef double WEAK = 0.15   # of the interpolation weights' sum; relaxation then reduces errors by its square
cdef double TINY = 1e-30

# The block matrices in the work planes. A side is 0 for west and 1 for east.
cdef enum:
    INTERPOLATION = 0  # + side, for each odd line, by columns
    SHORTFALL = 2      # I minus both of those, by columns
    RESTRICTION = 3    # + side
    WEIGHTS = 5
    PRODUCT = WEIGHTS  # + slot, for each even line
    WORK_BLOCKS = PRODUCT + 9

cdef enum:
    SLACK = 48  # floats between planes: whole cache lines, and planes do not fall on the same cache sets
    CACHE_LINE = 16


cdef class Hierarchy:
    """Room for all the levels of an nx by ny mesh. Pages of levels that are never used are never touched."""

    def __init__(self, Py_ssize_t nx, Py_ssize_t ny, Py_ssize_t block, int slots, bint periodic_x,
                 bint periodic_y, int threads, Py_ssize_t extra_planes, Hierarchy sibling=None):
        cdef Level* level = self.levels
        cdef Py_ssize_t size = block * block
        cdef Lines* lines
        cdef int colour
        self.storage = [sibling]
        while True:
            level.ny, level.block, level.slots, level.threads = ny, block, slots, threads
            level.periodic_x, level.periodic_y = periodic_x, periodic_y
            level.stride = round_up((nx + 1) // 2 + 2 * periodic_x, LANES)
            level.plane = round_up(level.stride * ny, CACHE_LINE) + SLACK
            for colour in range(2):
                lines = &level.lines[colour]
                lines.count = (nx + 1 - colour) // 2
                lines.stencil = allocate(self, level, (slots + 2 + periodic_y) * size + 2 * block)
                lines.b = lines.stencil + slots * size * level.plane
                lines.x = lines.b + block * level.plane
                lines.pivot = lines.x + block * level.plane
                lines.upper = lines.pivot + size * level.plane
                lines.spike = lines.upper + size * level.plane
            if nx == 1:
                break
            nx, slots, level = (nx + 1) // 2, 9, level + 1
        for colour in range(2):
            self.extra[colour] = allocate(self, self.levels, extra_planes)
        self.work = allocate(self, self.levels, WORK_BLOCKS * size) if sibling is None else sibling.work


cdef inline Py_ssize_t round_up(Py_ssize_t size, Py_ssize_t unit) noexcept nogil:
    return (size + unit - 1) // unit * unit


cdef float* allocate(Hierarchy hierarchy, const Level* level, Py_ssize_t planes) except NULL:
    cdef float[::1] zeros = np.zeros(planes * level.plane + 2 * CACHE_LINE, np.float32)
    hierarchy.storage.append(zeros)
    return <float*> round_up(<Py_ssize_t> &zeros[CACHE_LINE], CACHE_LINE * sizeof(float))


cdef inline int beside(int side, int dj) noexcept nogil:
    return side + (WEST if dj == 0 else SOUTH_WEST if dj < 0 else NORTH_WEST)


cdef wide_double constants_stage(const void* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    # The right-hand sides of the line solves that give the weights.
    cdef Level level = (<const Task*> job).level[0]
    cdef Py_ssize_t j, group, r, c, here, south, north, b = level.block, slot = b * b * level.plane
    cdef const float* odd
    cdef const float* even
    cdef float* rows
    cdef float* columns
    cdef const float* link
    cdef const float* down
    cdef const float* up
    cdef lanes from_even
    cdef int side
    for r in range(b):
        for c in range(b):
            odd = level.lines[<int> ODD].stencil + (r * b + c) * level.plane
            even = level.lines[<int> EVEN].stencil + (r * b + c) * level.plane
            rows = (<const Task*> job).work + (r * b + c) * level.plane
            columns = (<const Task*> job).work + (c * b + r) * level.plane
            for j in range(first, last):
                south, north = row_step(&level, j, -1), row_step(&level, j, 1)
                for group in range(level.stride // LANES):
                    here = j * level.stride + group * LANES
                    put(columns + SHORTFALL * slot + here, at(odd + CENTRE * slot + here))
                    for side in range(2):
                        link = even + here + side
                        from_even = at(link + beside(1 - side, 0) * slot)
                        if level.slots > SOUTH_WEST:
                            down, up = link + beside(1 - side, -1) * slot, link + beside(1 - side, 1) * slot
                            from_even = from_even + ((at(up + south) - at(down)) + (at(down + north) - at(up)))
                        put(columns + (INTERPOLATION + side) * slot + here, -at(odd + beside(side, 0) * slot + here))
                        put(rows + (RESTRICTION + side) * slot + here, -from_even)
    return 0


cdef wide_double coupling_stage(const void* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Level* level = (<const Task*> job).level
    cdef const float* weight = (<const Task*> job).work + INTERPOLATION
    cdef Py_ssize_t group, k, size = level.block * level.block
    cdef lanes most = splat(0)
    for k in range(size):
        for group in range(first * level.stride // LANES, last * level.stride // LANES):
            most = larger(
                most,
                magnitude(at(weight + k * level.plane + group * LANES))
                + magnitude(at(weight + (size + k) * level.plane + group * LANES)),
            )
    return largest(most)


cdef inline void add_side(const Level* level, float* work, Py_ssize_t here, Py_ssize_t south, Py_ssize_t north,
                          int side, Py_ssize_t c, float* rest, Py_ssize_t b) noexcept nogil:
    # Column c of what eliminating the odd line on one side adds to the even row at `here`.
    cdef Py_ssize_t r, step, plane = level.plane, slot = b * b * plane, there = here + side - 1
    cdef const float* own = level.lines[<int> EVEN].stencil + here
    cdef const float* odd = level.lines[<int> ODD].stencil + there
    cdef const float* column = work + there + c * b * plane
    cdef const float* restriction = work + (RESTRICTION + 1 - side) * slot + there
    cdef const float* row
    cdef const float* weight
    cdef float* out = work + PRODUCT * slot + here + c * plane
    cdef float* entry
    cdef bint corners = level.slots > SOUTH_WEST
    cdef lanes total
    cdef int dj, far, toward
    for r in range(b):
        row, entry = own + r * b * plane, out + CENTRE * slot + r * b * plane
        put(entry, at(entry) - side_product(row, side, column + SHORTFALL * slot, south, north, level.slots, plane, b))
        put(
            out + beside(side, 0) * slot + r * b * plane,
            side_product(row, side, column + (INTERPOLATION + side) * slot, south, north, level.slots, plane, b),
        )
    for far in range(2):
        toward = side if far else 1 - side
        for dj in range(-1, 2, 2):
            step = south if dj < 0 else north
            weight = column + (INTERPOLATION + toward) * slot + step
            for r in range(b):  # the odd row of A P
                total = inner(odd + (SOUTH if dj < 0 else NORTH) * slot + r * b * plane, plane, weight, plane, b)
                if corners:
                    total = total + at(odd + beside(toward, dj) * slot + (r * b + c) * plane)
                put(rest + r * LANES, total)
            for r in range(b):
                total = inner(restriction + r * b * plane, plane, rest, LANES, b)
                if corners:
                    total = total + inner(own + beside(side, dj) * slot + r * b * plane, plane, weight, plane, b)
                if far:
                    put(out + beside(side, dj) * slot + r * b * plane, total)
                else:
                    entry = out + (SOUTH if dj < 0 else NORTH) * slot + r * b * plane
                    put(entry, at(entry) + total)


cdef inline void multiply_rows(const Task* task, Py_ssize_t first, Py_ssize_t last, Py_ssize_t b) noexcept nogil:
    cdef Level level = task.level[0]
    cdef Py_ssize_t j, group, k, here, entry, south, north, slot = b * b * level.plane
    cdef const float* own = level.lines[<int> EVEN].stencil
    cdef float* out = task.work + PRODUCT * slot
    cdef float rest[MAX_BLOCK * LANES]
    for j in range(first, last):
        south, north = row_step(&level, j, -1), row_step(&level, j, 1)
        for group in range(level.stride // LANES):
            here = j * level.stride + group * LANES
            for k in range(b * b):
                entry = here + k * level.plane
                put(out + CENTRE * slot + entry, at(own + CENTRE * slot + entry))
                put(out + SOUTH * slot + entry, at(own + SOUTH * slot + entry))
                put(out + NORTH * slot + entry, at(own + NORTH * slot + entry))
            for k in range(b):
                add_side(&level, task.work, here, south, north, 0, k, rest, b)
                add_side(&level, task.work, here, south, north, 1, k, rest, b)


cdef wide_double product_stage(const void* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Task* task = <const Task*> job
    if task.level.block == 1:
        multiply_rows(task, first, last, 1)
    else:
        multiply_rows(task, first, last, task.level.block)
    return 0


cdef inline lanes asymmetry(const Level* level, const float* product, int side, int dj,
                            Py_ssize_t step) noexcept nogil:
    # From 0 to 1: how much a corner link differs from the link back, judged by each field's own entry.
    cdef Py_ssize_t r, b = level.block, slot = b * b * level.plane
    cdef lanes out, back, difference = splat(0), size = splat(TINY)
    for r in range(b):
        out = at(product + beside(side, dj) * slot + r * (b + 1) * level.plane)
        back = at(product + beside(1 - side, -dj) * slot + r * (b + 1) * level.plane + step + 2 * side - 1)
        difference = difference + magnitude(out - back)
        size = size + magnitude(out) + magnitude(back)
    return difference / size


cdef inline void settle(const float* product, Py_ssize_t slot, const lanes* moved, Py_ssize_t lines, bint single,
                        lanes* row) noexcept nogil:
    # The nine entries of the coarse stencil in the first `lines` lanes. A single line has no others beside it.
    cdef int k
    cdef lanes part
    if lines <= 0:
        for k in range(9):
            row[k] = splat(0)
        return
    for k in range(9):
        row[k] = leading(at(product + k * slot), lines)
    for k in range(4):
        part = row[SOUTH_WEST + k] if single else row[SOUTH_WEST + k] * moved[k]
        row[SOUTH_WEST + k] = row[SOUTH_WEST + k] - part
        row[SOUTH + k // 2] = row[SOUTH + k // 2] + part
    if single:
        row[WEST] = row[WEST + 1] = splat(0)


cdef wide_double settle_stage(const void* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef Level level = (<const Task*> job).level[0], coarse = (<const Task*> job).coarse[0]
    cdef Py_ssize_t j, group, half, k, i, there, size = level.block * level.block, slot = size * level.plane
    cdef Py_ssize_t count = level.lines[<int> EVEN].count
    cdef const float* product
    cdef lanes moved[2][4]
    cdef lanes row[2][9]
    cdef int s, dj
    for j in range(first, last):
        product = (<const Task*> job).work + PRODUCT * slot + j * level.stride
        for group in range(coarse.stride // LANES):
            for half in range(2):
                i = (2 * group + half) * LANES
                if i < count:
                    for s in range(4):
                        dj = 2 * (s // 2) - 1
                        moved[half][s] = leading(
                            asymmetry(&level, product + i, s % 2, dj, row_step(&level, j, dj)), count - i
                        )
            for k in range(size):
                for half in range(2):
                    i = (2 * group + half) * LANES
                    settle(product + k * level.plane + i, slot, moved[half], count - i, count == 1, row[half])
                for s in range(9):
                    there = (s * size + k) * coarse.plane + j * coarse.stride + group * LANES
                    put(coarse.lines[<int> EVEN].stencil + there, evens(row[0][s], row[1][s]))
                    put(coarse.lines[<int> ODD].stencil + there, odds(row[0][s], row[1][s]))
    return 0


cdef double find_weights(const Level* level, float* work) noexcept nogil:
    # Returns the largest sum of an odd point's two interpolation weights.
    cdef const Lines* even = &level.lines[<int> EVEN]
    cdef Py_ssize_t k, b = level.block, vector = b * level.plane, planes = level.slots * b * b
    cdef bint wraps = level.periodic_x and even.count == level.lines[<int> ODD].count
    cdef double coupling
    for k in range(WORK_BLOCKS * b * b):  # another level has used these planes' slack
        work[k * level.plane - 1] = work[k * level.plane + level.ny * level.stride] = 0
    if wraps:
        copy_lane(level, even.stencil + even.count, even.stencil, planes)
    by_rows(Task(constants_stage, level, NULL, ODD, False, work, NULL))
    if wraps:
        copy_lane(level, even.stencil + even.count, NULL, planes)
    for k in range(SHORTFALL * b):
        solve_column(level, ODD, work + k * vector)
    coupling = by_rows(Task(coupling_stage, level, NULL, ODD, False, work, NULL))
    if coupling >= WEAK:
        for k in range(b):
            solve_column(level, ODD, work + (SHORTFALL * b + k) * vector)
        for k in range(2 * b):
            solve_row(level, ODD, work + (RESTRICTION * b + k) * vector)
    return coupling


cdef void pass_through(const Level* level, float* weights, int side) noexcept nogil:
    # Make a spare odd lane stand for the even line on one side of it.
    cdef Py_ssize_t r, j, b = level.block
    copy_lane(level, weights, NULL, WEIGHTS * b * b)
    for r in range(b):
        for j in range(level.ny):
            weights[((INTERPOLATION + side) * b * b + r * (b + 1)) * level.plane + j * level.stride] = 1


cdef void coarsen(const Level* level, float* work) noexcept nogil:
    cdef const Lines* odd = &level.lines[<int> ODD]
    cdef Py_ssize_t size = level.block * level.block, count = level.lines[<int> EVEN].count
    cdef float* corners = work + (PRODUCT + SOUTH_WEST) * size * level.plane
    if level.periodic_x and count == odd.count:
        copy_lane(level, odd.stencil - 1, odd.stencil + count - 1, level.slots * size)
        copy_lane(level, work - 1, work + count - 1, WEIGHTS * size)
    elif level.periodic_x:
        pass_through(level, work - 1, 0)
        pass_through(level, work + odd.count, 1)
    by_rows(Task(product_stage, level, NULL, EVEN, False, work, NULL))
    if level.periodic_x:
        copy_lane(level, odd.stencil - 1, NULL, level.slots * size)
        copy_lane(level, corners - 1, corners + count - 1, 4 * size)
        copy_lane(level, corners + count, corners, 4 * size)
    by_rows(Task(settle_stage, level, level + 1, EVEN, False, work, NULL))


cdef bint build(Hierarchy hierarchy) noexcept nogil:
    cdef const Level* level = hierarchy.levels
    hierarchy.depth = 1
    while factor_colour(level, EVEN):
        if level.lines[<int> ODD].count == 0:
            return True
        if not factor_colour(level, ODD):
            break
        if find_weights(level, hierarchy.work) < WEAK:
            return True
        coarsen(level, hierarchy.work)
        level += 1
        hierarchy.depth += 1
    return False
