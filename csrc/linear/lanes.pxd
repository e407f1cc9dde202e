# Eight single-precision numbers as one value. Arithmetic acts lane by lane, with the same bits on any processor.
#
# Cython takes `lanes` for a float, so it accepts things that C refuses: make a constant with `splat`.

cdef extern from *:
    """
    #include <math.h>
    #pragma GCC diagnostic ignored "-Wpsabi"  /* functions that pass lanes are always inlined */
    typedef float p2_lanes __attribute__((vector_size(32)));
    typedef float p2_unaligned __attribute__((vector_size(32), aligned(4)));
    typedef int p2_mask __attribute__((vector_size(32)));
    #ifdef __clang__
    #define P2_PICK(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
    #else
    #define P2_PICK(a, b, ...) __builtin_shuffle(a, b, (p2_mask){__VA_ARGS__})
    #endif
    #define p2_at(p) (*(const p2_unaligned *) (p))
    #define p2_put(p, v) (*(p2_unaligned *) (p) = (v))
    #define p2_splat(x) ((float) (x) - (p2_lanes){0})
    #define p2_magnitude(v) ((p2_lanes) ((p2_mask) (v) & 0x7fffffff))
    #define p2_leading(v, n) ((p2_lanes) ((p2_mask) (v) & \\
        (((p2_mask){0, 1, 2, 3, 4, 5, 6, 7} - (int) ((n) < 8 ? (n) : 8)) >> 31)))
    #define p2_evens(a, b) P2_PICK(a, b, 0, 2, 4, 6, 8, 10, 12, 14)
    #define p2_odds(a, b) P2_PICK(a, b, 1, 3, 5, 7, 9, 11, 13, 15)
    #define p2_zip_low(a, b) P2_PICK(a, b, 0, 8, 1, 9, 2, 10, 3, 11)
    #define p2_zip_high(a, b) P2_PICK(a, b, 4, 12, 5, 13, 6, 14, 7, 15)
    #define p2_lane_sum(v) \\
        ((((double) (v)[0] + (v)[1]) + ((double) (v)[2] + (v)[3])) + \\
         (((double) (v)[4] + (v)[5]) + ((double) (v)[6] + (v)[7])))

    /* Magnitudes are ordered as their bits are, with NaN above infinity. */
    #define p2_larger(a, b) ({ \\
        p2_mask p2_a = (p2_mask) (a), p2_b = (p2_mask) (b) & 0x7fffffff; \\
        (p2_lanes) (p2_a ^ ((p2_a ^ p2_b) & ((p2_a - p2_b) >> 31))); })
    #define p2_largest(v) ({ \\
        double p2_top = 0; \\
        for (int p2_k = 0; p2_k < 8; p2_k++) \\
            if (!((v)[p2_k] <= p2_top)) p2_top = isnan((v)[p2_k]) ? INFINITY : (v)[p2_k]; \\
        p2_top; })

    #if defined(__x86_64__)
    #define p2_flush_subnormals() ({ \\
        unsigned p2_mode = __builtin_ia32_stmxcsr(); __builtin_ia32_ldmxcsr(p2_mode | 0x8040); p2_mode; })
    #define p2_restore_subnormals(mode) __builtin_ia32_ldmxcsr(mode)
    #else
    #define p2_flush_subnormals() 0u
    #define p2_restore_subnormals(mode) ((void) (mode))
    #endif
    """
    ctypedef float lanes "p2_lanes"

    lanes at "p2_at"(const float* p) noexcept nogil
    void put "p2_put"(float* p, lanes v) noexcept nogil
    lanes splat "p2_splat"(double x) noexcept nogil
    lanes magnitude "p2_magnitude"(lanes v) noexcept nogil
    lanes leading "p2_leading"(lanes v, Py_ssize_t n) noexcept nogil  # zero from lane n on
    # Of sixteen numbers in a and b: every second one, and the two halves of the reverse.
    lanes evens "p2_evens"(lanes a, lanes b) noexcept nogil
    lanes odds "p2_odds"(lanes a, lanes b) noexcept nogil
    lanes zip_low "p2_zip_low"(lanes even, lanes odd) noexcept nogil
    lanes zip_high "p2_zip_high"(lanes even, lanes odd) noexcept nogil
    double lane_sum "p2_lane_sum"(lanes v) noexcept nogil
    lanes larger "p2_larger"(lanes size, lanes v) noexcept nogil  # max(size, |v|), where NaN wins
    double largest "p2_largest"(lanes size) noexcept nogil        # infinite if a lane is NaN

    # Solutions decay into subnormal numbers, which are a hundred times slower on x86.
    unsigned flush_subnormals "p2_flush_subnormals"() noexcept nogil
    void restore_subnormals "p2_restore_subnormals"(unsigned mode) noexcept nogil


cdef enum:
    LANES = 8
