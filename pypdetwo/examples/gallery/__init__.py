"""Problems stated and solved as a user would: ``pypdetwo example NAME``.

Each module has ``run(n)``, which gives a `Solution` on a grid whose size is set by n, and ``draw(solution)``, which
gives a Matplotlib figure. The first line of its docstring is its title.
"""

import importlib
from types import ModuleType

NAMES = ("combustion", "gray-scott", "cavity", "waves", "plate", "annulus")


def module(name: str) -> ModuleType:
    """The module of one of `NAMES`."""
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
