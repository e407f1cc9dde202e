"""Bi-CGSTAB (H. A. van der Vorst, 1992), preconditioned from the left.

The first residual is the shadow vector, as in VLUGR2, the origin of D03RAF.
Sums are taken in a fixed order, so results do not depend on the width of the processor's vectors.
"""

from libc.math cimport fabs, isfinite, sqrt
from libc.string cimport memcpy, memset

from pypdetwo._kernels.status cimport OK, UNCONVERGED
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_double, wide_void

cdef double BREAKDOWN = 1.5e-154  # the square root of the smallest normal number

cdef enum:
    PARTIAL_SUMS = 8


cdef class Operator:
    """A matrix, a preconditioner and a norm. The contract is in krylov.pxd."""

    cdef void multiply(self, const double* x, double* y) noexcept nogil:
        memcpy(y, x, self.n * sizeof(double))

    cdef void precondition(self, double* x) noexcept nogil:
        pass

    cdef double norm(self, const double* x) noexcept nogil:
        return sqrt(dot(x, x, self.n) / self.n)

    cdef double dot(self, const double* x, const double* y) noexcept nogil:
        return dot(x, y, self.n)


cdef inline double product(const double* x, const double* y, const double* weights, bint weighted,
                           Py_ssize_t k) noexcept nogil:
    return (x[k] * weights[k]) * (y[k] * weights[k]) if weighted else x[k] * y[k]


cdef inline double sum_products(const double* x, const double* y, const double* weights, bint weighted,
                                Py_ssize_t n) noexcept nogil:
    cdef double sums[PARTIAL_SUMS]
    cdef double total = 0
    cdef Py_ssize_t group, k, whole = n // PARTIAL_SUMS
    for k in range(PARTIAL_SUMS):
        sums[k] = 0
    for group in range(whole):
        for k in range(PARTIAL_SUMS):
            sums[k] += product(x, y, weights, weighted, PARTIAL_SUMS * group + k)
    for k in range(PARTIAL_SUMS * whole, n):
        total += product(x, y, weights, weighted, k)
    for k in range(PARTIAL_SUMS):
        total += sums[k]
    return total


cdef wide_double dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil:
    return sum_products(x, y, NULL, False, n)


cdef wide_double weighted_sum(const double* x, const double* y, const double* weights, Py_ssize_t n) noexcept nogil:
    return sum_products(x, y, weights, True, n)


cdef double weighted_dot(const double* x, const double* y, const double* inverse_weights,
                         Py_ssize_t n) noexcept nogil:
    return weighted_sum(x, y, inverse_weights, n)


cdef double weighted_rms(const double* x, const double* inverse_weights, Py_ssize_t n) noexcept nogil:
    return sqrt(weighted_sum(x, x, inverse_weights, n) / n)


cdef wide_void advance(double* x, double* r, double step, const double* direction, const double* image,
                       Py_ssize_t n) noexcept nogil:
    # Move x along `direction`, which may be r, and keep its residual r.
    cdef Py_ssize_t k
    for k in range(n):
        x[k] += step * direction[k]
        r[k] -= step * image[k]


cdef wide_void turn(restrict_ptr p, const_restrict_ptr r, const_restrict_ptr v, double beta, double omega,
                    Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        p[k] = r[k] + beta * (p[k] - omega * v[k])


cdef int bicgstab(Operator system, const double* b, double* x, Iteration* iteration,
                  double* work) noexcept nogil:
    cdef Py_ssize_t k, n = system.n
    cdef double* r = work
    cdef double* shadow = work + n
    cdef double* p = work + 2 * n
    cdef double* v = work + 3 * n
    cdef double* t = work + 4 * n
    cdef double squares, previous_rho, rho = 1, alpha = 1, omega = 1

    memcpy(r, b, n * sizeof(double))
    memset(x, 0, n * sizeof(double))
    system.precondition(r)
    iteration.residual = system.norm(r)
    iteration.count = 0
    while not iteration.residual < iteration.tolerance:
        if iteration.count >= iteration.limit or not isfinite(iteration.residual):
            return UNCONVERGED
        if fabs(rho) < BREAKDOWN or omega == 0:
            return UNCONVERGED
        iteration.count += 1
        if iteration.count == 1:
            memcpy(shadow, r, n * sizeof(double))
            memcpy(p, r, n * sizeof(double))
            rho = system.dot(shadow, r)
        else:
            previous_rho, rho = rho, system.dot(shadow, r)
            turn(p, r, v, (rho / previous_rho) * (alpha / omega), omega, n)
        system.multiply(p, v)
        system.precondition(v)
        alpha = rho / system.dot(shadow, v)
        advance(x, r, alpha, p, v, n)
        if iteration.eager:
            iteration.residual = system.norm(r)
            if iteration.residual < iteration.tolerance:
                break
        system.multiply(r, t)
        system.precondition(t)
        squares = system.dot(t, t)
        omega = 0 if squares < BREAKDOWN else system.dot(t, r) / squares
        advance(x, r, omega, r, t, n)
        iteration.residual = system.norm(r)
    if iteration.eager:
        for k in range(n):
            x[k] += r[k]
    return OK
