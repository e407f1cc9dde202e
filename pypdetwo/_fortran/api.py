"""The two public functions. Each imports its machinery when it is called, so that `import pypdetwo` does not."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .compare import Comparison
    from .library import FortranLibrary

StrPath = str | os.PathLike[str]


def compile_fortran(
    *paths: StrPath | Iterable[StrPath], flags: Iterable[str] | str = (), line_length: int | None = None
) -> "FortranLibrary":
    """Compile a user's own Fortran routines, for any solver.

    The files are taken as they are: fixed or free form, with sequence numbers, tabs, INCLUDE and the old main
    program, which is not run. Every REAL, its literals and REAL*4 become double precision, and locals are
    static. The compiler is gfortran, or the one that the environment variable ``FC`` names. Builds are
    cached.

    Parameters
    ----------
    *paths : str or path-like, or a list of them
        The source files.
    flags : list of str, optional
        More options for gfortran, such as ``["-I", "inc"]``, ``["-llapack"]`` or ``["-fcheck=bounds"]``.
    line_length : int, optional
        The column at which fixed-form lines end. By default sequence numbers are told from long statements,
        and a file is refused if they cannot be.

    Returns
    -------
    FortranLibrary
        ``lib.f`` or ``lib["F"]`` is the routine F, and ``lib.param.alpha`` reads or sets ALPHA in
        ``COMMON /PARAM/``; blank COMMON is ``lib.blank_common``. Each call of `compile_fortran` makes a
        library with its own COMMON blocks and static locals.

    Raises
    ------
    FortranError
        If there is no compiler, a file does not compile, or a routine needs something that nothing defines.
        A routine raises it later, from the solver, if it meets STOP or a run-time error.
    OSError
        If a file cannot be read.

    See Also
    --------
    compare_routines : hold a Python port against the Fortran.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from pypdetwo import compile_fortran
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "user.f")
    ...     _ = path.write_text('''
    ...       FUNCTION GBDY(T, X, Y, NSIDE, M)
    ...       COMMON /WAVE/ SPEED
    ...       GBDY = X - SPEED*T
    ...       END''')
    ...     lib = compile_fortran(path)
    >>> lib.wave.speed = 2.0
    >>> lib.gbdy(0.25, 1.0, 0.0, 1, 1)
    0.5
    """
    from .library import load_files

    return load_files(paths, flags, line_length)


def compare_routines(
    a: Any,
    b: Any,
    role: str | None = None,
    *,
    trials: int = 200,
    seed: int = 0,
    rtol: float = 1e-11,
    atol: float = 0.0,
    **inputs: Any,
) -> "Comparison":
    """Evaluate two versions of a user routine on the same random inputs, and find the first difference.

    Parameters
    ----------
    a, b : routine
        In any form that the solvers take: Fortran, plain Python, ``@vectorized``, ``@jit`` or a pointer.
    role : str, optional
        The solver's argument that they are for, such as ``"dh"``, ``"pdedef"`` or ``"hypack.f"``. By default
        it is found from their names, or failing that from their argument lists.
    trials : int
        The number of sets of inputs.
    seed : int
        Of the random inputs.
    rtol, atol : float
        Two values agree within ``atol + rtol * size``. The size is the larger of the two, or the median of
        that entry over the trials if this is more, so that cancellation is not taken for a difference.
    **inputs
        The sizes: ``npde`` for PDETWO and D03RAF, ``nv`` (and ``nvp``) for HYPACK, ``n``, ``ml`` and ``mu``
        for PDB. For any real input, a value or a range, such as ``x=(0, 6.3)`` or ``t=0``. By default times
        and coordinates lie in [0, 1], half of the coordinates at an end of their range. Other inputs lie in
        [0.1, 2] and [-2, 2] by turns.

    Returns
    -------
    Comparison
        True if they agree. Otherwise ``output``, ``index``, ``values`` and ``inputs`` tell where they first
        differ, and printing it gives a report.

    Raises
    ------
    InputError
        If a routine does not fit the role or leaves an output unset, or if no trial gave a finite output.
        A routine's own exception comes through, with the inputs as a note.

    Examples
    --------
    >>> from pypdetwo import compare_routines
    >>> def dh(t, x, y, u, dval, npde):
    ...     dval[0, 0] = 1 + u[0] ** 2
    >>> def port(t, x, y, u, dval, npde):
    ...     dval[0, 0] = 1 + u[0] * 2
    >>> compare_routines(dh, dh, npde=1)
    pdetwo.dh: the two routines agree on 200 sets of inputs
    >>> found = compare_routines(dh, port, npde=1, u=3)
    >>> bool(found), found.output, found.values
    (False, 'dval', (10.0, 7.0))
    """
    from .compare import compare

    return compare(a, b, role, trials, seed, rtol, atol, inputs)
