"""``pypdetwo validate``: published values beside computed ones.

Each system has a module here with ``checks() -> Iterator[Check]``. None of them needs an extra.
"""

import importlib
from collections.abc import Iterator

from .check import Check

SYSTEMS = ("pdetwo", "hypack", "splitting", "curvilinear", "d03raf")


def run(system: str) -> Iterator[Check]:
    """Run the published examples of one system."""
    return importlib.import_module(f"{__name__}.{system}").checks()
