# Threads for loops whose pieces are independent, so that the result does not depend on their number.

cdef extern from *:
    """
    /* GCC's threads do not survive a fork, and before release 9 they cannot be ended ahead of one. */
    #if defined(_OPENMP) && (defined(__clang__) || __GNUC__ >= 9)
    #define P2_THREADS
    #include <math.h>
    #include <omp.h>
    #endif
    #if defined(P2_THREADS) && !defined(__clang__)
    #define p2_release_threads() ((void) omp_pause_resource_all(omp_pause_soft))
    #else
    #define p2_release_threads() ((void) 0)
    #endif

    typedef double (*p2_stage)(const void *, Py_ssize_t, Py_ssize_t);

    /* On a busy machine a loop can wait a whole time slice for a helper, which is a hundred times its work.
       After such a loss the caller does all the shares itself, for P2_REST times as long as it lost. */
    #define P2_NOTICED_LOSS 3e-4  /* seconds */
    #define P2_LONGEST_LOSS 2e-2
    #define P2_REST 50

    static inline double p2_share(p2_stage stage, const void *job, Py_ssize_t size, int threads) {
    #ifdef P2_THREADS
        static _Thread_local double alone_until;
        if (threads > size) threads = (int) size;
        if (threads > 1) {
            double largest = 0, one_share = 0, start = omp_get_wtime();
            int helped = start >= alone_until;
            #pragma omp parallel for if(helped) num_threads(threads) schedule(static) reduction(max: largest)
            for (int k = 0; k < threads; k++) {
                double begun = omp_get_wtime();
                double measure = stage(job, size * k / threads, size * (k + 1) / threads);
                if (measure > largest) largest = measure;
                if (k == 0) one_share = omp_get_wtime() - begun;
            }
            double end = omp_get_wtime(), loss = end - start - threads * one_share;
            if (helped && loss > P2_NOTICED_LOSS) alone_until = end + P2_REST * fmin(loss, P2_LONGEST_LOSS);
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

    # End the calling thread's idle helpers. New ones start when they are next needed.
    void release_threads "p2_release_threads"() noexcept nogil


cdef enum:
    GRAIN = 16384  # a thread with fewer unknowns than this costs more than it saves


cdef inline int useful_threads(int threads, Py_ssize_t unknowns) noexcept nogil:
    return <int> max(1, min(threads, unknowns // GRAIN))
