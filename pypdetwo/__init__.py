"""Five classic packages for time-dependent PDEs in two space dimensions."""

import pkgutil

# In the root of a checkout this folder shadows the installed package, which holds the compiled kernels.
__path__ = pkgutil.extend_path(__path__, __name__)

from ._errors import InputError, IntegrationError, SolverWarning
from ._fortran import FortranError, compare_routines, compile_fortran
from ._routines import jit, vectorized
from .legacy.band import decb, solb
from .legacy.d03raf import d03raf, d03raf_levels, d03raf_work
from .legacy.gearb import driveb, drivep, drivep_work
from .legacy.hypack import getw, rkfpde, rkfpde_work
from .legacy.pdetwo import Common, pdetwo, psetm
from .legacy.sepeli import sepeli, sepeli_work
from .legacy.splitting import SplitInfo, splitmethod
from .model.conditions import Condition, Dirichlet, Neumann, Outflow, Robin
from .model.grid import Grid
from .model.net import Net
from .model.problem import Problem
from .model.solution import Solution, load
from .model.solve import solve

__version__ = "1.0.0"
__all__ = [
    "Common",
    "Condition",
    "Dirichlet",
    "FortranError",
    "Grid",
    "InputError",
    "IntegrationError",
    "Net",
    "Neumann",
    "Outflow",
    "Problem",
    "Robin",
    "Solution",
    "SolverWarning",
    "SplitInfo",
    "compare_routines",
    "compile_fortran",
    "d03raf",
    "d03raf_levels",
    "d03raf_work",
    "decb",
    "driveb",
    "drivep",
    "drivep_work",
    "getw",
    "jit",
    "load",
    "pdetwo",
    "psetm",
    "rkfpde",
    "rkfpde_work",
    "sepeli",
    "sepeli_work",
    "solb",
    "solve",
    "splitmethod",
    "vectorized",
]
