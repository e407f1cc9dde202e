# Arithmetic on small dense b x b blocks, stored by rows. Callers pass a literal b where speed matters.

from libc.math cimport fabs, isfinite


cdef inline double row_times(const double* row, const double* x, Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t c
    cdef double total = row[0] * x[0]
    for c in range(1, b):
        total += row[c] * x[c]
    return total


cdef inline double product_entry(const double* left, const double* right, Py_ssize_t r, Py_ssize_t c,
                                 Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total = left[r * b] * right[c]
    for k in range(1, b):
        total += left[r * b + k] * right[k * b + c]
    return total


cdef inline bint invert_block(double* block, double* inverse, Py_ssize_t b) noexcept nogil:
    # Gauss-Jordan elimination with row exchanges. It destroys `block`, and is false if there is no inverse.
    cdef Py_ssize_t r, c, k, best
    cdef double factor
    for r in range(b):
        for c in range(b):
            inverse[r * b + c] = r == c
    for k in range(b):
        best = k
        for r in range(k + 1, b):
            if fabs(block[r * b + k]) > fabs(block[best * b + k]):
                best = r
        if best != k:
            for c in range(b):
                block[k * b + c], block[best * b + c] = block[best * b + c], block[k * b + c]
                inverse[k * b + c], inverse[best * b + c] = inverse[best * b + c], inverse[k * b + c]
        factor = 1 / block[k * b + k]
        if factor == 0 or not isfinite(factor):
            return False
        for c in range(b):
            block[k * b + c] *= factor
            inverse[k * b + c] *= factor
        for r in range(b):
            if r != k:
                factor = block[r * b + k]
                for c in range(b):
                    block[r * b + c] -= factor * block[k * b + c]
                    inverse[r * b + c] -= factor * inverse[k * b + c]
    return True
