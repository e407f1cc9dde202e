"""Five classic packages for time-dependent PDEs in two space dimensions."""

import importlib
import pkgutil
from typing import Any

# In the root of a checkout this folder shadows the installed package, which holds the compiled kernels.
__path__ = pkgutil.extend_path(__path__, __name__)

from ._errors import InputError, IntegrationError, SolverWarning

__version__ = "1.0.0"
__all__ = ["InputError", "IntegrationError", "SolverWarning"]

_HOMES = (
    "_routines legacy.pdetwo legacy.gearb legacy.band legacy.sepeli legacy.hypack legacy.splitting legacy.d03raf _fortran model.net "
    "model.grid model.conditions model.problem model.solution model.solve"
)


def __getattr__(name: str) -> Any:
    if not name.startswith("_") and name not in ("legacy", "model", "examples"):
        for home in _HOMES.split():
            try:
                module = importlib.import_module(f"{__name__}.{home}")
            except ModuleNotFoundError:
                continue
            if name in getattr(module, "__all__", ()):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
