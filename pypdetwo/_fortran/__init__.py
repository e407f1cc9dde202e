"""Legacy Fortran user routines, run unchanged, and the comparison of a routine with its port.

A load goes through the modules in this order: `sources`, `columns`, `dialect`, `build` (with `compiler`, `probe`,
`loops`, `cache` and support.c), `survey`, `program`, `storage`, `load`, and then `library`, which hands out
`routine` and `common` objects. `watch` gives the warnings.
"""

from .api import compare_routines, compile_fortran
from .errors import FortranError

__all__ = ["FortranError", "compare_routines", "compile_fortran"]
