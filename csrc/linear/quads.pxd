# Four double-precision numbers as one value, for loops that the compiler does not vectorise by itself.
#
# Cython takes `quad` for a double. Arithmetic acts lane by lane, and a double counts as four copies of itself.

from pypdetwo._kernels.inlining cimport P2_ALWAYS_INLINE


cdef extern from *:
    """
    #include <string.h>
    #pragma GCC diagnostic ignored "-Wpsabi"  /* functions that pass quads are always inlined */
    typedef double p2_quad __attribute__((vector_size(32)));
    typedef double p2_unaligned_quad __attribute__((vector_size(32), aligned(8)));
    typedef long long p2_quad_mask __attribute__((vector_size(32)));
    #ifdef __clang__
    #define P2_SPREAD(v, ...) __builtin_shufflevector(v, v, __VA_ARGS__)
    #else
    #define P2_SPREAD(v, ...) __builtin_shuffle(v, (p2_quad_mask){__VA_ARGS__})
    #endif
    #define p2_load(p, n) ((n) == 4 ? (p2_quad) *(const p2_unaligned_quad *) (p) : \\
        ({ p2_quad p2_v = {0}; memcpy(&p2_v, p, (n) * sizeof(double)); p2_v; }))
    #define p2_store(p, v, n) ((n) == 4 ? (void) (*(p2_unaligned_quad *) (p) = (v)) : \\
        ({ p2_quad p2_w = (v); (void) memcpy(p, &p2_w, (n) * sizeof(double)); }))
    #define p2_copies(x) ((double) (x) - (p2_quad){0})
    #define p2_low_twice(v) P2_SPREAD(v, 0, 0, 1, 1)
    #define p2_high_twice(v) P2_SPREAD(v, 2, 2, 3, 3)
    """
    ctypedef double quad "p2_quad"

    # The first `count` lanes; `load` makes the others 0. They are quick for a literal count.
    quad load "p2_load"(const double* p, Py_ssize_t count) noexcept nogil
    void store "p2_store"(double* p, quad v, Py_ssize_t count) noexcept nogil
    quad copies "p2_copies"(double x) noexcept nogil
    quad low_twice "p2_low_twice"(quad v) noexcept nogil    # lanes 0, 0, 1, 1
    quad high_twice "p2_high_twice"(quad v) noexcept nogil  # lanes 2, 2, 3, 3


cdef enum:
    QUAD = 4
