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
    static const int p2_faults[] = {SIGFPE, SIGSEGV, SIGBUS};
    static struct sigaction p2_former_actions[3];

    static void p2_on_fault(int number, siginfo_t *info, void *context)
    {
        const struct sigaction *former = &p2_former_actions[number == SIGFPE ? 0 : number == SIGSEGV ? 1 : 2];
        if (p2_trap && number == SIGFPE && info->si_code == FPE_INTDIV) p2_trap->fail("an integer division by zero");
        if (p2_trap && number != SIGFPE && info->si_code > 0)
            p2_trap->fail("an invalid memory access: an index far out of range, too few arguments in a call, or an "
                          "assignment to a constant argument. Memory may be damaged, so restart Python");
        /* Not ours: hand it to whoever had the signal before. */
        if (former->sa_flags & SA_SIGINFO) {
            former->sa_sigaction(number, info, context);
        } else if (former->sa_handler != SIG_DFL && former->sa_handler != SIG_IGN) {
            former->sa_handler(number);
        } else {
            sigaction(number, former, NULL);
            raise(number);
        }
    }

    static void p2_watch_faults(void)
    {
        static int watching;
        struct sigaction action = {0};
        if (watching) return;
        watching = 1;
        action.sa_sigaction = p2_on_fault;
        action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER;  /* the handler is left by a jump */
        for (int k = 0; k < 3; k++) sigaction(p2_faults[k], &action, &p2_former_actions[k]);
    }
    #else
    static void p2_watch_faults(void) {}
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
    # From now on an integer division by zero or an invalid address within a trapped call fails it. Needs the GIL.
    void watch_faults "p2_watch_faults"() noexcept
