"""What the package takes for granted of LAPACK, SciPy and Numba, so that a release that breaks it is named."""

import ctypes
import re
from pathlib import Path

import numpy as np
import pytest
from faults.depth import seeded
from faults.meddling import same_bits
from faults.solvers import SOLVERS
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, linalg, optimize, sparse
from scipy.linalg import cython_blas, cython_lapack
from scipy.sparse.linalg import splu

import pypdetwo as p2

ROOT = Path(__file__).parents[2]
SOURCES = [path for folder in ("pypdetwo", "csrc") for path in (ROOT / folder).rglob("*.p*") if path.suffix != ".pyc"]


def imports():
    """Each (module, name) that the sources take from NumPy or SciPy."""
    pattern = r"^\s*(?:from ((?:numpy|scipy)[\w.]*) c?import (.+)|c?import ((?:numpy|scipy)[\w.]*))"
    for path in SOURCES:
        for module, names, whole in re.findall(pattern, path.read_text(errors="replace"), re.MULTILINE):
            yield from ((module or whole, name.strip()) for name in names.partition("#")[0].split(","))


def test_no_private_module_of_numpy_or_scipy_is_imported():
    found = set(imports())
    assert ("scipy.linalg.cython_lapack", "dgbtrf") in found
    assert [entry for entry in found if re.search(r"\._|\.core\b", ".".join(entry))] == []


def test_blas_and_lapack_take_32_bit_integers():
    """The limits on the band and on SEPELI's mesh follow from this."""
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    used = [name for module, name in set(imports()) if "cython_" in module]
    for name in used:
        declaration = name_of((cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]).decode()
        assert re.search(r"[( ]int \*", declaration) and not re.search("long|int64", declaration), name
    assert used


@pytest.mark.quick
@seeded(30)
@given(st.integers(1, 70), st.integers(0, 80), st.integers(0, 80), st.integers(0, 70), st.integers(0, 99))
def test_dgbtrf_takes_any_band_and_names_the_first_zero_pivot(n, ml, mu, empty, seed):
    """Bands wider than the matrix, wide enough for the blocked code, and with NaN in all the room for fill."""
    rng, offsets = np.random.default_rng(seed), np.arange(n) - np.arange(n)[:, None]
    i, j = np.nonzero((-ml <= offsets) & (offsets <= mu))
    matrix, b = np.zeros((n, n)), np.full((n, 2 * ml + mu + 1), np.nan)
    matrix[i, j] = rng.uniform(-1, 1, i.size) + (i == j) * rng.choice([-2, 2])
    matrix[:, empty:] *= seed % 2
    b[i, j - i + ml] = matrix[i, j]
    ip, x = np.zeros(n, np.int32), rng.normal(size=n)
    if seed % 2 == 0 and empty < n:
        with pytest.raises(p2.InputError) as caught:
            p2.decb(n, n, ml, mu, b, ip)
        assert caught.value.code == empty + 1
    else:
        p2.decb(n, n, ml, mu, b, ip)
        p2.solb(n, n, ml, mu, b, y := x.copy(), ip)
        assert np.abs(matrix @ y - x).max() < 1e-13 * n * np.abs(y).max()


def test_superlu_says_singular_in_a_runtime_error():
    with pytest.raises(RuntimeError, match="singular"):
        splu(sparse.csc_matrix([[1.0, 1.0], [1.0, 1.0]]), "MMD_AT_PLUS_A", options={"SymmetricMode": True})


def test_eigh_reads_the_lower_triangle():
    assert np.allclose(linalg.eigh([[2.0, 0.0], [1.0, 2.0]], driver="evd")[0], [1, 3])


@pytest.mark.parametrize("kind", [1, 3])
@pytest.mark.parametrize("pair", [(fft.dst, fft.idst), (fft.dct, fft.idct)])
def test_transforms_that_may_overwrite_return_contiguous_rows(pair, kind):
    values = np.sin(np.arange(35.0)).reshape(5, 7)
    modes = pair[0](values.copy(), type=kind, overwrite_x=True)
    back = pair[1](modes, type=kind, overwrite_x=True)
    assert modes.flags.c_contiguous and back.flags.c_contiguous and np.allclose(back, values)


def test_brentq_takes_four_epsilons_and_reports_a_failure():
    settings = dict(xtol=1e-300, rtol=4 * np.finfo(float).eps, full_output=True, disp=False)
    assert optimize.brentq(np.cos, 1, 2, **settings)[1].converged
    assert not optimize.brentq(np.cos, 1, 2, maxiter=1, **settings)[1].converged


def test_with_numba_switched_off_a_jit_routine_runs_as_plain_python(monkeypatch):
    import numba

    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    runs = [SOLVERS["pdetwo"](form=form) for form in (p2.jit, lambda plain: plain)]
    assert same_bits(*(run.finish() for run in runs))
