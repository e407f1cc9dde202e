import ctypes
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from faults.depth import DEPTH
from faults.meddling import cpu_limit

import pypdetwo as p2


@pytest.fixture(autouse=True)
def watchdog():
    """A solver that loops for ever fails its test. So does one that leaves the rules of arithmetic changed."""
    handling = np.geterr()
    with cpu_limit(30 + 2 * DEPTH):
        yield
    assert np.geterr() == handling
    assert (sys.float_info.min / 2).hex() == "0x0.8000000000000p-1022"


class Compiled:
    """equation.c as a library. Its routines run without the GIL, and no Python sees a signal for them."""

    def __init__(self, path):
        self.library = ctypes.CDLL(str(path))
        self.fuse = ctypes.c_long.in_dll(self.library, "fuse")

    def form(self, routine):
        """Those that no step calls stay in Python."""
        return getattr(self.library, routine.__name__, None) or p2.vectorized(routine)


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    source, target = Path(__file__).with_name("equation.c"), tmp_path_factory.mktemp("faults") / "equation.so"
    compiler = shlex.split(os.environ.get("CC", "cc"))
    environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    subprocess.run([*compiler, "-shared", "-fPIC", source, "-o", target, "-lm"], check=True, env=environment)
    return Compiled(target)
