# The way out of Fortran code that cannot go on.
#
# pypdetwo/_fortran/support.c turns STOP and the run-time errors into calls of `leave`, which jumps back to
# `run_trapped`. Only Fortran frames lie between the two, so nothing of Python's is skipped.

cdef extern from *:
    """
    #include <setjmp.h>
    #include <signal.h>
    #include <stdio.h>

    #define P2_MESSAGE_SIZE 600

    typedef void (*p2_fail_function)(const char *);
    typedef struct {
        jmp_buf back;
        p2_fail_function fail;
        char *message;
    } P2Trap;

    #ifdef _MSC_VER
    static __declspec(thread) P2Trap *p2_trap;
    #else
    static _Thread_local P2Trap *volatile p2_trap;
    #endif

    static void p2_leave(const char *message)
    {
        if (!p2_trap) return;
        snprintf(p2_trap->message, P2_MESSAGE_SIZE, "%s", message);
        longjmp(p2_trap->back, 1);
    }

    static int p2_run_trapped(void (*work)(void *), void *data, p2_fail_function fail, char *message)
    {
        P2Trap trap;
        trap.fail = fail;
        trap.message = message;
        if (setjmp(trap.back)) {
            p2_trap = NULL;
            return 1;
        }
        p2_trap = &trap;
        work(data);
        p2_trap = NULL;
        return 0;
    }

    #ifdef SA_SIGINFO
    static struct sigaction p2_former_action;

    static void p2_on_arithmetic_fault(int number, siginfo_t *info, void *context)
    {
        if (p2_trap && info->si_code == FPE_INTDIV) p2_trap->fail("an integer division by zero");
        /* Not ours: hand it to whoever had the signal before. */
        if (p2_former_action.sa_flags & SA_SIGINFO) {
            p2_former_action.sa_sigaction(number, info, context);
        } else if (p2_former_action.sa_handler != SIG_DFL && p2_former_action.sa_handler != SIG_IGN) {
            p2_former_action.sa_handler(number);
        } else {
            sigaction(number, &p2_former_action, NULL);
            raise(number);
        }
    }

    static void p2_watch_division(void)
    {
        static int watching;
        struct sigaction action = {0};
        if (watching) return;
        watching = 1;
        action.sa_sigaction = p2_on_arithmetic_fault;
        action.sa_flags = SA_SIGINFO | SA_NODEFER;  /* the handler is left by a jump */
        sigaction(SIGFPE, &action, &p2_former_action);
    }
    #else
    static void p2_watch_division(void) {}
    #endif
    """
    enum:
        MESSAGE_SIZE "P2_MESSAGE_SIZE"

    ctypedef void (*fail_function "p2_fail_function")(const char*) noexcept nogil

    # Returns only if no trapped call is running in this thread.
    void leave "p2_leave"(const char* message) noexcept nogil
    # Run work(data). Returns 1, with `message` filled, if it left through `leave`. `fail` is the library's
    # own way there, which tidies up first.
    int run_trapped "p2_run_trapped"(
        void (*work)(void*) noexcept nogil, void* data, fail_function fail, char* message) noexcept nogil
    # From now on an integer division by zero within a trapped call fails it. Call it with the GIL.
    void watch_division "p2_watch_division"() noexcept
