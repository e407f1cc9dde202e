"""The exception for Fortran that cannot be built or cannot go on."""


class FortranError(RuntimeError):
    """Fortran source cannot be built or loaded, or a routine ended in STOP or a run-time error.

    The message gives the file and line where they are known. After a STOP within a solver, the run can go on
    from its last accepted step.
    """

    __module__ = "pypdetwo"
