# The Adams-Moulton and backward differentiation formulas in Nordsieck form, with GEARB's error constants.

from pypdetwo._kernels.history cimport MAX_ORDER

# METH
cdef enum:
    ADAMS = 1
    BDF = 2

cdef enum:
    MAX_BDF_ORDER = 5


cdef struct Formula:
    double l[MAX_ORDER + 1]  # the corrector vector, with l[1] = 1
    # A norm divided by one of these estimates the local error at the order below, at this order, and above.
    double down, tau, up


cdef inline void find_formula(Formula* formula, int meth, int order) noexcept nogil:
    # Step sequences depend on the four digits to which GEARB gives its constants.
    cdef double[MAX_ORDER + 1] adams_tau = [
        2.0, 12.0, 24.0, 37.89, 53.33, 70.08, 87.97, 106.9, 126.7, 147.4, 168.8, 191.0, 1.0]
    cdef double[MAX_ORDER] adams_down = [
        1.0, 1.0, 2.0, 1.0, 0.3158, 0.07407, 0.01391, 0.002182, 2.945e-4, 3.492e-5, 3.692e-6, 3.524e-7]
    cdef double[MAX_BDF_ORDER] bdf_tau = [2.0, 4.5, 7.333, 10.42, 13.7]
    cdef double[MAX_BDF_ORDER] bdf_up = [3.0, 6.0, 9.167, 12.5, 1.0]
    cdef double[MAX_BDF_ORDER] bdf_down = [1.0, 1.0, 0.5, 0.1667, 0.04167]
    cdef double[MAX_ORDER + 1] product
    cdef int j, k

    # product = (s + 1) ... (s + q) for BDF, and one factor fewer for Adams, where it is a multiple of l'(s).
    product[0] = product[1] = 1.0
    for k in range(1, order + 1 if meth == BDF else order):
        product[k] = 1.0
        for j in range(k - 1, 0, -1):
            product[j] = k * product[j] + product[j - 1]
        product[0] *= k
    if meth == BDF:
        for j in range(order + 1):
            formula.l[j] = product[j] / product[1]
        formula.down, formula.tau, formula.up = bdf_down[order - 1], bdf_tau[order - 1], bdf_up[order - 1]
        return
    formula.l[0] = 0.0
    for j in range(1, order + 1):
        formula.l[j] = product[j - 1] / (j * product[0])
        formula.l[0] += formula.l[j] if j % 2 else -formula.l[j]  # l(-1) = 0
    formula.down, formula.tau, formula.up = adams_down[order - 1], adams_tau[order - 1], adams_tau[order]
