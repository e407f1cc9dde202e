/* Linked into every library of user routines, in front of libgfortran.
 *
 * Whatever would end the process (STOP, a failed check, an I/O error with no IOSTAT) ends in pypdetwo_fail
 * instead, which jumps back to the caller: see csrc/fortran/fortran_trap.pxd. A library is entered by one
 * thread at a time, so the state here can be static. The entry points are those of libgfortran.so.5.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LOCAL __attribute__((visibility("hidden")))
#define REPLACEABLE __attribute__((weak))

enum { MESSAGE_SIZE = 600, MAX_NESTING = 16 };

/* How the parameter block of every I/O statement begins (st_parameter_common), and its flags. */
typedef struct {
    int32_t flags, unit;
    const char *file;
    int32_t line;
    size_t message_size;
    char *message;
    int32_t *status;
} Statement;

enum { OUTCOME = 3, HAS_ERR = 1 << 2, HAS_END = 1 << 3, HAS_EOR = 1 << 4 };
enum { HAS_IOSTAT = 1 << 5, HAS_IOMSG = 1 << 6 };
enum { STRING_UNIT = -1, WIDE_STRING_UNIT = -2 };

typedef void (*IoFunction)(Statement *);

/* The statements under way: more than one if a function in an I/O list does I/O itself. */
static struct Pending {
    Statement *statement;
    IoFunction finish;
    int32_t unit, flags, status;
    char message[MESSAGE_SIZE / 2];
} pending[MAX_NESTING];
static int depth;

void (*pypdetwo_leave)(const char *);

void pypdetwo_fail(const char *message)
{
    while (depth > 0) { /* an unfinished statement would keep its unit locked for ever */
        depth--;
        if (pending[depth].finish) pending[depth].finish(pending[depth].statement);
    }
    if (pypdetwo_leave) pypdetwo_leave(message);
    fprintf(stderr, "Fortran met %s outside any call from pypdetwo\n", message);
    abort();
}

static void fail(const char *format, ...)
{
    char message[MESSAGE_SIZE];
    va_list args;
    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);
    pypdetwo_fail(message);
}

/* STOP and its relatives. Without a terminal to answer it, PAUSE is a STOP. */

static void stop(const char *word, const char *text, size_t size)
{
    fail(text && size ? "%s '%.*s'" : "%s", word, (int) size, text);
}

LOCAL void _gfortran_stop_string(const char *text, size_t size) { stop("STOP", text, size); }
LOCAL void _gfortran_error_stop_string(const char *text, size_t size) { stop("ERROR STOP", text, size); }
LOCAL void _gfortran_pause_string(const char *text, size_t size) { stop("PAUSE", text, size); }
LOCAL void _gfortran_stop_numeric(int code) { fail("STOP %d", code); }
LOCAL void _gfortran_error_stop_numeric(int code) { fail("ERROR STOP %d", code); }
LOCAL void _gfortran_pause_numeric(int64_t code) { fail("PAUSE %d", (int) code); }
LOCAL void _gfortran_exit_i4(const int32_t *code) { fail(code ? "CALL EXIT(%d)" : "CALL EXIT", code ? *code : 0); }
LOCAL void _gfortran_exit_i8(const int64_t *code) { fail("CALL EXIT(%d)", code ? (int) *code : 0); }
LOCAL void _gfortran_abort(void) { fail("CALL ABORT"); }

/* The checks that the compiler plants: bounds, allocation and the like. */

#define REPORT(where)                                                \
    char text[MESSAGE_SIZE];                                         \
    va_list args;                                                    \
    va_start(args, format);                                          \
    vsnprintf(text, sizeof text, format, args);                      \
    va_end(args);                                                    \
    fail("a run-time error: %s%s%s", where, *where ? ": " : "", text)

LOCAL void _gfortran_runtime_error(const char *format, ...) { REPORT(""); }
LOCAL void _gfortran_runtime_error_at(const char *where, const char *format, ...) { REPORT(where); }
LOCAL void _gfortran_os_error_at(const char *where, const char *format, ...) { REPORT(where); }
LOCAL void _gfortran_os_error(const char *text) { fail("a run-time error: %s", text); }

/* I/O. A statement with no IOSTAT is lent one, so that libgfortran returns to us after an error. */

extern void _gfortran_flush_i4(int32_t *unit);

static IoFunction original(const char *name, IoFunction *found)
{
    if (!*found) *found = (IoFunction) dlsym(RTLD_NEXT, name);
    if (!*found) fail("a run-time error: libgfortran has no %s", name);
    return *found;
}

static int is_file(int32_t unit) { return unit != STRING_UNIT && unit != WIDE_STRING_UNIT; }

static void begin(Statement *statement, IoFunction start, IoFunction finish)
{
    for (int outer = 0; outer < depth; outer++)
        if ((is_file(statement->unit) && pending[outer].unit == statement->unit) || depth == MAX_NESTING)
            fail("an I/O error at line %d of %s: unit %d is in use by the statement that called this function",
                 statement->line, statement->file, statement->unit);
    struct Pending *now = &pending[depth++];
    now->statement = statement;
    now->finish = finish;
    now->unit = statement->unit;
    now->flags = statement->flags;
    if (!(statement->flags & HAS_IOSTAT)) statement->status = &now->status;
    if (!(statement->flags & HAS_IOMSG)) {
        statement->message = now->message;
        statement->message_size = sizeof now->message;
    }
    statement->flags |= HAS_IOSTAT | HAS_IOMSG;
    start(statement);
}

static void end(Statement *statement)
{
    static const int32_t handler[] = {0, HAS_ERR, HAS_END, HAS_EOR};
    struct Pending *now = &pending[--depth];
    int outcome = statement->flags & OUTCOME;
    if (now->finish) {
        now->finish(statement);
        outcome = statement->flags & OUTCOME;
    }
    if (!outcome || now->flags & (HAS_IOSTAT | handler[outcome])) return;
    int size = (int) statement->message_size;
    while (size > 0 && statement->message[size - 1] == ' ') size--;
    fail("an I/O error at line %d of %s: %.*s", statement->line, statement->file, size, statement->message);
}

#define TRANSFER(name)                                                                              \
    LOCAL void name(Statement *statement)                                                           \
    {                                                                                               \
        static IoFunction start, finish;                                                            \
        begin(statement, original(#name, &start), original(#name "_done", &finish));                \
    }

#define SINGLE(name)                                     \
    LOCAL void name(Statement *statement)                \
    {                                                    \
        static IoFunction start;                         \
        begin(statement, original(#name, &start), NULL); \
        end(statement);                                  \
    }

TRANSFER(_gfortran_st_read)
TRANSFER(_gfortran_st_write)
SINGLE(_gfortran_st_open)
SINGLE(_gfortran_st_close)
SINGLE(_gfortran_st_rewind)
SINGLE(_gfortran_st_backspace)
SINGLE(_gfortran_st_endfile)
SINGLE(_gfortran_st_flush)
SINGLE(_gfortran_st_inquire)

LOCAL void _gfortran_st_read_done(Statement *statement) { end(statement); }

/* What a routine writes is there for Python to read as soon as the call returns. */
LOCAL void _gfortran_st_write_done(Statement *statement)
{
    int32_t unit = pending[depth - 1].unit;
    end(statement);
    if (is_file(unit)) _gfortran_flush_i4(&unit);
}

/* NAG's constants, unless the user's files define them: pi, and the unit round-off 2**-53. */

REPLACEABLE double x01aaf_(const double *unused) { return 3.14159265358979323846; }
REPLACEABLE double x02ajf_(void) { return 0x1p-53; }
