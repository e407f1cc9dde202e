"""What holds for every test."""

import os
import shutil
import signal

import pytest

# The tests run in several processes, each of which would start a pool of BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYPDETWO_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """A process started in the background ignores the signal."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


@pytest.fixture(scope="session")
def gfortran():
    """For tests that compile Fortran. Without a compiler they are skipped, except in CI."""
    if shutil.which(os.environ.get("FC") or "gfortran") is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("gfortran is not installed")
