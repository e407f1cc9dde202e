# Call a function of any number of pointers once for each point of a batch.
#
# C cannot make a call whose length is known only at run time, so there is a loop for each length.

from pypdetwo._kernels.routine cimport MAX_ARGS

cdef extern from *:
    """
    #include <stdint.h>

    #define P2_1(F) F(0)
    #define P2_2(F) P2_1(F), F(1)
    #define P2_3(F) P2_2(F), F(2)
    #define P2_4(F) P2_3(F), F(3)
    #define P2_5(F) P2_4(F), F(4)
    #define P2_6(F) P2_5(F), F(5)
    #define P2_7(F) P2_6(F), F(6)
    #define P2_8(F) P2_7(F), F(7)
    #define P2_9(F) P2_8(F), F(8)
    #define P2_10(F) P2_9(F), F(9)
    #define P2_11(F) P2_10(F), F(10)
    #define P2_12(F) P2_11(F), F(11)
    #define P2_13(F) P2_12(F), F(12)
    #define P2_14(F) P2_13(F), F(13)
    #define P2_15(F) P2_14(F), F(14)
    #define P2_16(F) P2_15(F), F(15)
    #define P2_17(F) P2_16(F), F(16)
    #define P2_18(F) P2_17(F), F(17)
    #define P2_19(F) P2_18(F), F(18)
    #define P2_20(F) P2_19(F), F(19)

    enum { P2_NO_VALUE, P2_REAL_VALUE, P2_INTEGER_VALUE };

    typedef struct {
        void *function;
        int nargs, returns;
        Py_ssize_t count;
        char *first[20];
        Py_ssize_t stride[20];
        void *values;
    } PointLoop;

    #define P2_TYPE(k) void *
    #define P2_START(k) at[k] = (uintptr_t) loop->first[k] - (step[k] = loop->stride[k])
    #define P2_ARG(k) (void *) (at[k] += step[k])
    #define P2_EACH for (point = 0; point < count; point++)
    #define P2_LOOPS(n, start, types, args)                                               \\
        case n:                                                                           \\
            (void) start;                                                                 \\
            if (loop->returns == P2_NO_VALUE)                                             \\
                P2_EACH ((void (*) types) function) args;                                 \\
            else if (loop->returns == P2_REAL_VALUE)                                      \\
                P2_EACH ((double *) loop->values)[point] = ((double (*) types) function) args;   \\
            else                                                                          \\
                P2_EACH ((int32_t *) loop->values)[point] = ((int32_t (*) types) function) args; \\
            break;
    #define P2_CASE(n) P2_LOOPS(n, (P2_##n(P2_START)), (P2_##n(P2_TYPE)), (P2_##n(P2_ARG)))

    static void p2_run_points(void *data)
    {
        const PointLoop *loop = data;
        void *const function = loop->function;
        const Py_ssize_t count = loop->count;
        uintptr_t at[20], step[20];  /* local, so that the function cannot be thought to change them */
        Py_ssize_t point;
        switch (loop->nargs) {
            P2_LOOPS(0, 0, (void), ())
            P2_CASE(1) P2_CASE(2) P2_CASE(3) P2_CASE(4) P2_CASE(5) P2_CASE(6) P2_CASE(7)
            P2_CASE(8) P2_CASE(9) P2_CASE(10) P2_CASE(11) P2_CASE(12) P2_CASE(13) P2_CASE(14)
            P2_CASE(15) P2_CASE(16) P2_CASE(17) P2_CASE(18) P2_CASE(19) P2_CASE(20)
        }
    }
    """
    enum:
        NO_VALUE "P2_NO_VALUE"
        REAL_VALUE "P2_REAL_VALUE"
        INTEGER_VALUE "P2_INTEGER_VALUE"

    ctypedef struct PointLoop:
        void* function
        int nargs
        int returns
        Py_ssize_t count
        char* first[MAX_ARGS]        # each argument at the first point
        Py_ssize_t stride[MAX_ARGS]  # bytes from one point to the next
        void* values                 # of a FUNCTION, one for each point

    void run_points "p2_run_points"(void* loop) noexcept nogil
