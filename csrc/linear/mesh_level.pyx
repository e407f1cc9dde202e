"""The passes over the mesh that feed a multigrid and take its result. The contracts are in mesh_level.pxd."""

from pypdetwo._kernels.lanes cimport (
    LANES, at, evens, lane_sum, lanes, larger, largest, magnitude, odds, put, splat, zip_high, zip_low,
)
from pypdetwo._kernels.level cimport EVEN, ODD, Level, Lines, Task, by_rows, row_step
from pypdetwo._kernels.parallel cimport Stage
from pypdetwo._kernels.relaxation cimport close_ring
from pypdetwo._kernels.stencil_matrix cimport CENTRE, EAST, NORTH, NORTH_WEST, SOUTH, SOUTH_WEST, WEST
from pypdetwo._kernels.wide cimport wide_double

cdef double TINY = 1e-30

cdef enum:
    PAIR = 2 * LANES  # points that fill one `lanes` of each colour
    CHUNK = 8 * PAIR  # points converted at a time


cdef struct Job:
    const Fields* fields
    Shifted matrix
    double* vector
    double scale
    bint flag
    Py_ssize_t part, other, sweep


cdef inline double over_rows(Job* job, Stage stage) noexcept nogil:
    return by_rows(Task(stage, job.fields.parts.level, NULL, EVEN, False, NULL, job))


cdef inline lanes scatter(float* points, Py_ssize_t count, float* even, float* odd) noexcept nogil:
    # Deal `count` neighbouring points out to the colours, and give their size.
    cdef Py_ssize_t k
    cdef lanes low, high, size = splat(0)
    if count % PAIR:
        put(points + count, splat(0))
        put(points + count + LANES, splat(0))
    for k in range((count + PAIR - 1) // PAIR):
        low, high = at(points + k * PAIR), at(points + k * PAIR + LANES)
        size = larger(larger(size, low), high)
        if even != NULL:
            put(even + k * LANES, evens(low, high))
            put(odd + k * LANES, odds(low, high))
    return size


cdef inline double load_rows(const Job* job, Py_ssize_t first, Py_ssize_t last, Py_ssize_t block) noexcept nogil:
    cdef const Fields* fields = job.fields
    cdef const Level* level = fields.parts.level
    cdef const Part* part
    cdef Py_ssize_t j, chunk, k, r, c, here, point, count, entry, b = level.block
    cdef Py_ssize_t size = block * block, per_slot = fields.nx * level.ny * size
    cdef const double* source
    cdef const double* blocks
    cdef const double* corner
    cdef const double* mass
    cdef double unit, con = job.matrix.con
    cdef double sums[CHUNK]
    cdef float points[CHUNK + PAIR]
    cdef lanes across = splat(0)
    cdef bint inside
    cdef int slot
    for j in range(first, last):
        for chunk in range((fields.nx + CHUNK - 1) // CHUNK):
            point, count = j * fields.nx + chunk * CHUNK, min(CHUNK, fields.nx - chunk * CHUNK)
            here = j * level.stride + chunk * CHUNK // 2
            for r in range(block):
                part = fields.parts + r // b
                for c in range(block):
                    inside, unit = c // b == r // b, r == c
                    source = job.matrix.jacobian + point * size + r * block + c
                    for k in range(count):
                        sums[k] = source[k * size]
                    for slot in range(level.slots - 1, CENTRE - 1, -1):
                        blocks = source + slot * per_slot
                        if slot == CENTRE:
                            mass = job.matrix.mass + point * block + r if job.matrix.mass and r == c else NULL
                            for k in range(count):
                                points[k] = <float> (con * sums[k] + (mass[k * block] if mass != NULL else unit))
                        elif slot <= EAST and level.slots > SOUTH_WEST:
                            corner = source + (SOUTH_WEST + slot - WEST) * per_slot
                            for k in range(count):
                                sums[k] += blocks[k * size]
                                points[k] = <float> (con * (
                                    blocks[k * size] + corner[k * size]
                                    + corner[(NORTH_WEST - SOUTH_WEST) * per_slot + k * size]
                                ))
                        else:
                            for k in range(count):
                                sums[k] += blocks[k * size]
                                points[k] = <float> (con * blocks[k * size])
                        if inside:
                            entry = here + ((slot * b + r % b) * b + c % b) * level.plane
                            scatter(
                                points, count, part.level.lines[<int> EVEN].stencil + entry,
                                part.level.lines[<int> ODD].stencil + entry,
                            )
                        elif slot == CENTRE:
                            entry = here + c * level.plane
                            scatter(points, count, part.reaction[<int> EVEN] + entry, part.reaction[<int> ODD] + entry)
                        else:
                            across = larger(across, scatter(points, count, NULL, NULL))
    return largest(across)


cdef wide_double matrix_stage(const void* task, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Job* job = <const Job*> (<const Task*> task).more
    if job.fields.block == 1:
        return load_rows(job, first, last, 1)
    if job.fields.block == 2:
        return load_rows(job, first, last, 2)
    return load_rows(job, first, last, job.fields.block)


cdef bint load_matrix(const Fields* fields, Shifted matrix) noexcept nogil:
    cdef Job job
    job.fields, job.matrix = fields, matrix
    return over_rows(&job, matrix_stage) == 0


cdef inline double narrow_rows(const Job* job, Py_ssize_t first, Py_ssize_t last, Py_ssize_t block) noexcept nogil:
    cdef const Fields* fields = job.fields
    cdef const Level* level = fields.parts.level
    cdef const Part* part
    cdef Py_ssize_t j, chunk, k, r, here, count
    cdef const double* source
    cdef double scale = job.scale
    cdef float points[CHUNK + PAIR]
    cdef float* even
    cdef float* odd
    cdef lanes size = splat(0)
    for j in range(first, last):
        for chunk in range((fields.nx + CHUNK - 1) // CHUNK):
            source = job.vector + (j * fields.nx + chunk * CHUNK) * block
            count = min(CHUNK, fields.nx - chunk * CHUNK)
            for r in range(block):
                for k in range(count):
                    points[k] = <float> (scale * source[k * block + r])
                part = fields.parts + (r if fields.count > 1 else 0)
                here = j * level.stride + chunk * CHUNK // 2 + (r - part.field) * level.plane
                even = part.weights[<int> EVEN] if job.flag else part.level.lines[<int> EVEN].b
                odd = part.weights[<int> ODD] if job.flag else part.level.lines[<int> ODD].b
                if chunk == 0:  # a last group without lines may hold NaN from a solve that failed
                    put(even + here + level.stride - LANES, splat(0))
                    put(odd + here + level.stride - LANES, splat(0))
                size = larger(size, scatter(points, count, even + here, odd + here))
    return largest(size)


cdef wide_double narrow_stage(const void* task, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Job* job = <const Job*> (<const Task*> task).more
    if job.fields.block == 1:
        return narrow_rows(job, first, last, 1)
    if job.fields.block == 2:
        return narrow_rows(job, first, last, 2)
    return narrow_rows(job, first, last, job.fields.block)


cdef double load_vector(const Fields* fields, const double* b, double scale) noexcept nogil:
    cdef Job job
    job.fields, job.vector, job.scale, job.flag = fields, <double*> b, scale, False
    return over_rows(&job, narrow_stage)


cdef double load_weights(const Fields* fields, const double* inverse_weights, double scale) noexcept nogil:
    cdef Job job
    job.fields, job.vector, job.scale, job.flag = fields, <double*> inverse_weights, scale, True
    return over_rows(&job, narrow_stage)


cdef inline void gather(const Job* job, Py_ssize_t field, Py_ssize_t here, Py_ssize_t count,
                        float* points) noexcept nogil:
    cdef const Part* part = job.fields.parts + (field if job.fields.count > 1 else 0)
    cdef Py_ssize_t k, entry
    cdef lanes even, odd
    for k in range((count + PAIR - 1) // PAIR):
        entry = here + (field - part.field) * part.level.plane + k * LANES
        even, odd = at(part.level.lines[<int> EVEN].x + entry), at(part.level.lines[<int> ODD].x + entry)
        if job.flag:
            even, odd = even + at(part.total[<int> EVEN] + entry), odd + at(part.total[<int> ODD] + entry)
        put(points + k * PAIR, zip_low(even, odd))
        put(points + k * PAIR + LANES, zip_high(even, odd))


cdef wide_double widen_stage(const void* task, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Job* job = <const Job*> (<const Task*> task).more
    cdef Py_ssize_t j, chunk, k, r, here, count, nx = job.fields.nx, block = job.fields.block
    cdef double* x
    cdef double scale = job.scale
    cdef float points[CHUNK]
    cdef float second[CHUNK]
    for j in range(first, last):
        for chunk in range((nx + CHUNK - 1) // CHUNK):
            x, count = job.vector + (j * nx + chunk * CHUNK) * block, min(CHUNK, nx - chunk * CHUNK)
            here = j * job.fields.parts.level.stride + chunk * CHUNK // 2
            if block == 1:
                gather(job, 0, here, count, points)
                for k in range(count):
                    x[k] = scale * points[k]
            elif block == 2:
                gather(job, 0, here, count, points)
                gather(job, 1, here, count, second)
                for k in range(count):
                    x[2 * k], x[2 * k + 1] = scale * points[k], scale * second[k]
            else:
                for r in range(block):
                    gather(job, r, here, count, points)
                    for k in range(count):
                        x[k * block + r] = scale * points[k]
    return 0


cdef void store_vector(const Fields* fields, double* x, double scale, bint summed) noexcept nogil:
    cdef Job job
    job.fields, job.vector, job.scale, job.flag = fields, x, scale, summed
    over_rows(&job, widen_stage)


cdef inline void take_own(const Level* level, int colour, float* total, bint summed, Py_ssize_t j, int slots,
                          Py_ssize_t b) noexcept nogil:
    cdef Lines lines = level.lines[colour]
    cdef Py_ssize_t group, r, c, here, plane = level.plane
    cdef Py_ssize_t slot = b * b * plane, south = row_step(level, j, -1), north = row_step(level, j, 1)
    cdef const float* beside = level.lines[1 - colour].x + colour - 1
    cdef const float* entry
    cdef const float* x
    cdef lanes centre, rest
    cdef int side
    for group in range(level.stride // LANES):
        here = j * level.stride + group * LANES
        for r in range(b):
            rest = at(lines.b + here + r * plane)
            for c in range(b):
                entry, x = lines.stencil + here + (r * b + c) * plane, lines.x + here + c * plane
                centre = at(x)
                rest = rest - at(entry + CENTRE * slot) * centre - (
                    at(entry + SOUTH * slot) * (at(x + south) - centre)
                    + at(entry + NORTH * slot) * (at(x + north) - centre)
                )
                for side in range(2):
                    x = beside + side + here + c * plane
                    rest = rest - at(entry + (WEST + side) * slot) * (at(x) - centre)
                    if slots > SOUTH_WEST:
                        rest = rest - (
                            at(entry + (SOUTH_WEST + side) * slot) * (at(x + south) - at(x))
                            + at(entry + (NORTH_WEST + side) * slot) * (at(x + north) - at(x))
                        )
            put(lines.b + here + r * plane, rest)
            centre = at(lines.x + here + r * plane)
            put(total + here + r * plane, centre + at(total + here + r * plane) if summed else centre)


cdef wide_double residual_stage(const void* task, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Job* job = <const Job*> (<const Task*> task).more
    cdef const Part* part = job.fields.parts + job.part
    cdef Level level = part.level[0]
    cdef Py_ssize_t j, group, other, here
    cdef const float* reaction
    cdef const float* x
    cdef float* b
    cdef int colour
    for j in range(first, last):
        for colour in range(2):
            if job.sweep > 0:
                if level.block == 1 and level.slots == 5:
                    take_own(&level, colour, part.total[colour], job.sweep > 1, j, 5, 1)
                else:
                    take_own(&level, colour, part.total[colour], job.sweep > 1, j, level.slots, level.block)
            b = level.lines[colour].b
            for other in range(job.fields.count if job.sweep > 0 else job.part):
                if other != job.part:
                    reaction = part.reaction[colour] + other * level.plane
                    x = job.fields.parts[other].level.lines[colour].x
                    for group in range(level.stride // LANES):
                        here = j * level.stride + group * LANES
                        put(b + here, at(b + here) - at(reaction + here) * at(x + here))
    return 0


cdef void update_residual(const Fields* fields, Py_ssize_t part, Py_ssize_t sweep) noexcept nogil:
    cdef Job job
    job.fields, job.part, job.sweep = fields, part, sweep
    if sweep > 0:
        close_ring(fields.parts[part].level, EVEN)
        close_ring(fields.parts[part].level, ODD)
    if sweep > 0 or part > 0:
        over_rows(&job, residual_stage)


cdef wide_double squares_stage(const void* task, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Job* job = <const Job*> (<const Task*> task).more
    cdef const Part* part = job.fields.parts + job.part
    cdef const Level* level = part.level
    cdef Py_ssize_t j, r, group, here
    cdef lanes even, odd, total
    for j in range(first, last):
        total = splat(0)
        for r in range(level.block):
            for group in range(level.stride // LANES):
                here = j * level.stride + group * LANES + r * level.plane
                even = at(level.lines[<int> EVEN].x + here) * at(part.weights[<int> EVEN] + here)
                odd = at(level.lines[<int> ODD].x + here) * at(part.weights[<int> ODD] + here)
                total = total + (even * even + odd * odd)
        job.fields.row_sums[j] = lane_sum(total)
    return 0


cdef double correction_squares(const Fields* fields, Py_ssize_t part) noexcept nogil:
    cdef Job job
    cdef Py_ssize_t j
    cdef double total = 0
    job.fields, job.part = fields, part
    over_rows(&job, squares_stage)
    for j in range(fields.parts.level.ny):
        total += fields.row_sums[j]
    return total


cdef wide_double strength_stage(const void* task, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Job* job = <const Job*> (<const Task*> task).more
    cdef const Part* part = job.fields.parts + job.part
    cdef const Level* level = part.level
    cdef Py_ssize_t group
    cdef lanes total, most = splat(0)
    cdef int colour
    for colour in range(2):
        for group in range(first * level.stride // LANES, last * level.stride // LANES):
            total = at(level.lines[colour].stencil + group * LANES)
            total = splat(0.5) * (total + magnitude(total)) + splat(TINY)
            most = larger(most, at(part.reaction[colour] + job.other * level.plane + group * LANES) / total)
    return largest(most)


cdef double reaction_strength(const Fields* fields, Py_ssize_t r, Py_ssize_t c) noexcept nogil:
    cdef Job job
    job.fields, job.part, job.other = fields, r, c
    return over_rows(&job, strength_stage)
