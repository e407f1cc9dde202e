# Threads for loops whose pieces are independent, so that the result does not depend on their number.

cdef extern from *:
    """
    typedef double (*p2_stage)(const void *, Py_ssize_t, Py_ssize_t);

    static inline double p2_share(p2_stage stage, const void *job, Py_ssize_t size, int threads) {
    #ifdef _OPENMP
        if (threads > size) threads = (int) size;
        if (threads > 1) {
            double largest = 0;
            #pragma omp parallel for num_threads(threads) schedule(static) reduction(max: largest)
            for (int k = 0; k < threads; k++) {
                double measure = stage(job, size * k / threads, size * (k + 1) / threads);
                if (measure > largest) largest = measure;
            }
            return largest;
        }
    #endif
        return stage(job, 0, size);
    }
    """
    # Does pieces first to last - 1 of a job. It returns a measure that is neither negative nor NaN.
    ctypedef double (*Stage "p2_stage")(const void* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil

    # Do pieces 0 to size - 1 and give the largest measure. Without OpenMP there is one thread.
    double share "p2_share"(Stage stage, const void* job, Py_ssize_t size, int threads) noexcept nogil


cdef enum:
    GRAIN = 16384  # a thread with fewer unknowns than this costs more than it saves


cdef inline int useful_threads(int threads, Py_ssize_t unknowns) noexcept nogil:
    return <int> max(1, min(threads, unknowns // GRAIN))
