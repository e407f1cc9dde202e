# Vector code chosen at run time.
#
# A function declared `cdef wide_void name(...) noexcept nogil` is compiled twice, for the baseline and for
# AVX2, and the loader picks one. Both give the same bits, since nothing is fused or reordered. Use it for
# module-level loops over raw pointers; helpers that it calls must be `cdef inline`.

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    #define P2_WIDE __attribute__((target_clones("avx2", "default")))
    #pragma GCC diagnostic ignored "-Wattributes"  /* it also lands on the variable for the result */
    #else
    #define P2_WIDE
    #endif
    #define wide_void P2_WIDE void
    #define wide_int P2_WIDE int
    #define wide_double P2_WIDE double
    typedef double *__restrict restrict_ptr;
    typedef const double *__restrict const_restrict_ptr;
    """
    ctypedef void wide_void
    ctypedef int wide_int
    ctypedef double wide_double
    # For arguments that overlap no other argument that is written.
    ctypedef double* restrict_ptr
    ctypedef const double* const_restrict_ptr
