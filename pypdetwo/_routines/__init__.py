"""The one mechanism for calling user routines: `bind` turns any form into a kernel's `Routine`."""

from .binding import bind, check_routine
from .forms import jit, vectorized

__all__ = ["bind", "check_routine", "jit", "vectorized"]
