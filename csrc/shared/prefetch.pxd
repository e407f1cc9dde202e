# Ask for the cache line of an address, which need not be valid.

cdef extern from *:
    """
    #ifdef __GNUC__
    #define p2_prefetch(address) __builtin_prefetch(address)
    #else
    #define p2_prefetch(address)
    #endif
    """
    void prefetch "p2_prefetch"(const void* address) noexcept nogil
