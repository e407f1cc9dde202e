# M + con J in double precision, straight from the Jacobian: its product with a vector, and its diagonal blocks.

from libc.math cimport NAN, fabs
from libc.string cimport memcpy

from pypdetwo._kernels.blocks cimport invert_block, row_times
from pypdetwo._kernels.level cimport MAX_BLOCK
from pypdetwo._kernels.mesh_level cimport Shifted
from pypdetwo._kernels.stencil_matrix cimport StencilMatrix, shifted, slot_di, slot_dj


cdef struct Product:
    void* matrix
    Shifted system
    const double* x
    double* y


cdef inline void add_blocks(double* y, const double* blocks, const double* x, Py_ssize_t count,
                            Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t p, r
    for p in range(count):
        for r in range(b):
            y[p * b + r] += row_times(blocks + (p * b + r) * b, x + p * b, b)


cdef inline void multiply_row(StencilMatrix matrix, const Product* product, Py_ssize_t j,
                              Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t k, other, start, end, nx = matrix.nx, here = j * nx * b
    cdef const double* blocks
    cdef const double* x
    cdef double* y = product.y + here
    cdef double con = product.system.con
    cdef int slot, di
    for k in range(nx * b):
        y[k] = 0
    for slot in range(matrix.slots):
        other, di = shifted(j, slot_dj(slot), matrix.ny, matrix.periodic_y), slot_di(slot)
        if other >= 0:
            blocks, x = matrix.data + (slot * matrix.points + j * nx) * b * b, product.x + other * nx * b
            start, end = di < 0, 0 if di < 0 else nx - 1
            add_blocks(y + start * b, blocks + start * b * b, x + (start + di) * b, nx - (di != 0), b)
            if di and matrix.periodic_x:
                add_blocks(y + end * b, blocks + end * b * b, x + (nx - 1 - end) * b, 1, b)
    x = product.x + here
    if product.system.mass == NULL:
        for k in range(nx * b):
            y[k] = x[k] + con * y[k]
    else:
        for k in range(nx * b):
            y[k] = product.system.mass[here + k] * x[k] + con * y[k]


cdef inline void add_far_blocks(StencilMatrix matrix, const Product* product) noexcept nogil:
    cdef Py_ssize_t m, r, b = matrix.block
    for m in range(matrix.far):
        for r in range(b):
            product.y[matrix.far_row[m] * b + r] += product.system.con * row_times(
                matrix.far_data + (m * b + r) * b, product.x + matrix.far_column[m] * b, b
            )


cdef inline double largest_diagonal(StencilMatrix matrix, double con) noexcept nogil:
    # Of I + con J, and at least 1.
    cdef Py_ssize_t k, b = matrix.block
    cdef double size = 1
    for k in range(matrix.n):
        size = max(size, fabs(1 + con * matrix.data[k * b + k % b]))
    return size


cdef inline void divide_by_diagonal(StencilMatrix matrix, double con, double* x) noexcept nogil:
    # By the diagonal blocks of I + con J. One with no inverse gives NaN.
    cdef Py_ssize_t p, r, k, b = matrix.block
    cdef double block[MAX_BLOCK * MAX_BLOCK]
    cdef double inverse[MAX_BLOCK * MAX_BLOCK]
    cdef double old[MAX_BLOCK]
    cdef bint regular
    for p in range(matrix.points):
        for k in range(b * b):
            block[k] = con * matrix.data[p * b * b + k]
        for r in range(b):
            block[r * (b + 1)] += 1
        regular = invert_block(block, inverse, b)
        memcpy(old, x + p * b, b * sizeof(double))
        for r in range(b):
            x[p * b + r] = row_times(inverse + r * b, old, b) if regular else NAN
