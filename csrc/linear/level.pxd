# One level of the multigrid: lines of constant i, each with all ny points, in single precision.
#
# The EVEN lines are the lines of the next level. Each colour keeps its own planes, so that eight neighbouring
# lines of a colour are one `lanes`. A plane is [j, line], with rows `stride` long. Lanes past the last line are
# zero in every matrix, and there is slack around each plane, so a neighbour can always be read. A vector is
# `block` planes and a block matrix is [row, column] planes.
#
# The stencil is kept in difference form: slot CENTRE holds the sum of all the row's blocks, and WEST and EAST
# the sums of the three on their side. Nothing then cancels, however stiff or anisotropic the matrix is, which
# is what makes single precision safe.

from pypdetwo._kernels.inlining cimport P2_ALWAYS_INLINE
from pypdetwo._kernels.lanes cimport LANES, at, flush_subnormals, lanes, restore_subnormals
from pypdetwo._kernels.parallel cimport Stage, share, useful_threads
from pypdetwo._kernels.stencil_matrix cimport NORTH_WEST, SOUTH_WEST, WEST

cdef enum:
    EVEN = 0
    ODD = 1
    MAX_BLOCK = 32
    OWN_GROUPS = 32  # threads with shorter parts of each row prefetch one another's cache lines, and gain nothing


cdef struct Lines:
    Py_ssize_t count
    float* stencil  # [slot] block matrices
    # The factors of each line: inverse pivots, pivot^-1 NORTH, and for a closed line the response of its
    # other points to its row sums, by columns.
    float* pivot
    float* upper
    float* spike
    float* b
    float* x


cdef struct Level:
    Py_ssize_t ny, block, stride, plane
    int slots
    bint periodic_x, periodic_y
    int threads
    Lines lines[2]


# What a stage works on. Its pieces are either rows j or groups of LANES lines.
cdef struct Task:
    Stage stage
    const Level* level
    const Level* coarse
    int colour
    bint coupled
    float* work
    const void* more


cdef inline double run_flushed(const void* task, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef unsigned mode = flush_subnormals()
    cdef double measure = (<const Task*> task).stage(task, first, last)
    restore_subnormals(mode)
    return measure


cdef inline double run(const Task* task, Py_ssize_t pieces, Py_ssize_t least) noexcept nogil:
    # Each thread gets at least `least` pieces.
    cdef const Level* level = task.level
    cdef Py_ssize_t unknowns = 2 * level.stride * level.ny * level.block
    return share(run_flushed, task, pieces, <int> min(useful_threads(level.threads, unknowns), pieces // least))


cdef inline double by_rows(Task task) noexcept nogil:
    return run(&task, task.level.ny, 1)


cdef inline double by_lines(Task task) noexcept nogil:
    return run(&task, task.level.stride // LANES, OWN_GROUPS)


cdef inline Py_ssize_t row_step(const Level* level, Py_ssize_t j, int dj) noexcept nogil:
    # From row j to row j + dj. It wraps even if the lines are open, since the coupling is zero then.
    if j + dj < 0 or j + dj == level.ny:
        return -dj * (level.ny - 1) * level.stride
    return dj * level.stride


cdef inline lanes inner(const float* left, Py_ssize_t left_step, const float* right, Py_ssize_t right_step,
                        Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t k
    cdef lanes total = at(left) * at(right)
    for k in range(1, b):
        total = total + at(left + k * left_step) * at(right + k * right_step)
    return total


cdef inline lanes side_product(const float* row, int side, const float* v, Py_ssize_t south, Py_ssize_t north,
                               int slots, Py_ssize_t plane, Py_ssize_t b) noexcept nogil:
    # One side (0 for west, 1 for east) of a row of the stencil, times the vector on the line there.
    cdef Py_ssize_t c, slot = b * b * plane
    cdef lanes middle, total = inner(row + (WEST + side) * slot, plane, v, plane, b)
    if slots > SOUTH_WEST:
        for c in range(b):
            middle = at(v + c * plane)
            total = total + (
                at(row + (SOUTH_WEST + side) * slot + c * plane) * (at(v + c * plane + south) - middle)
                + at(row + (NORTH_WEST + side) * slot + c * plane) * (at(v + c * plane + north) - middle)
            )
    return total


cdef inline void copy_lane(const Level* level, float* to, const float* source, Py_ssize_t planes) noexcept nogil:
    # Copy one line of each plane, or clear it if `source` is NULL.
    cdef Py_ssize_t k, j, here
    for k in range(planes):
        for j in range(level.ny):
            here = k * level.plane + j * level.stride
            to[here] = source[here] if source != NULL else 0
