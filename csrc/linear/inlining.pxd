# A module that cimports from here has every `cdef inline` function inlined. A loop that is called with a
# literal block size is then compiled anew for that size, and for the vector width of its caller. Cython's own
# inline helpers are forced too, so none of them may be recursive, as some are before Cython 3.3.

cdef extern from *:
    """
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline))
    #define P2_ALWAYS_INLINE 1
    """
    bint P2_ALWAYS_INLINE
