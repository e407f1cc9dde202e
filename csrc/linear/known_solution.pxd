# A smooth solution with which to try a solver. Each field has the size of its error weights.

from libc.math cimport cos, exp, fabs, log, sin

from pypdetwo._kernels.stencil_matrix cimport StencilMatrix

cdef enum:
    SAMPLES = 61  # of the weights, along the diagonal of the mesh


cdef inline void find_units(StencilMatrix matrix, const double* inverse_weights, double* units) noexcept nogil:
    # The geometric mean of each field's weights.
    cdef Py_ssize_t r, k, point
    for r in range(matrix.block):
        units[r] = 0
        for k in range(SAMPLES):
            point = k * matrix.nx // SAMPLES + matrix.nx * (k * matrix.ny // SAMPLES)
            units[r] -= log(inverse_weights[point * matrix.block + r])
        units[r] = exp(units[r] / SAMPLES)


cdef inline void fill_known(StencilMatrix matrix, const double* units, double* x) noexcept nogil:
    # units (1 + sin(3 s + 1) cos(5 t)) on the unit square. The first row waits in its own place.
    cdef Py_ssize_t i, j, r, k, line = matrix.nx * matrix.block
    cdef double factor
    for i in range(matrix.nx):
        for r in range(matrix.block):
            x[i * matrix.block + r] = units[r] * sin(3.0 * i / matrix.nx + 1)
    for j in range(matrix.ny - 1, -1, -1):
        factor = cos(5.0 * j / matrix.ny)
        for r in range(matrix.block):
            for i in range(matrix.nx):
                k = i * matrix.block + r
                x[j * line + k] = units[r] + x[k] * factor


cdef inline bint all_within(StencilMatrix matrix, const double* units, const double* x, const double* known,
                            double share) noexcept nogil:
    cdef Py_ssize_t p, r, b = matrix.block
    for r in range(b):
        for p in range(matrix.points):
            if not fabs(x[p * b + r] - known[p * b + r]) < share * units[r]:
                return False
    return True
