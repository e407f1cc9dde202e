"""Legacy Fortran user routines, run unchanged, and the comparison of a routine with its port.

A load goes through the modules in this order: `sources`, `columns`, `build` (with `compiler`, `cache` and
support.c), `survey`, `program`, and then `library`, which hands out `routine` and `common` objects.
"""

from .compare import compare_routines
from .errors import FortranError
from .library import compile_fortran

__all__ = ["FortranError", "compare_routines", "compile_fortran"]
