"""compare_routines."""

import math

import numpy as np
import pytest
from forms import as_pointer

from pypdetwo import InputError, compare_routines, vectorized
from pypdetwo._fortran.roles import ROLES

SOURCE = """\
      SUBROUTINE DIFFH(T, X, Y, U, D, NPDE)
      DIMENSION U(NPDE), D(NPDE,NPDE)
      D(1,1) = SQRT(U(1))
      D(2,1) = 0.
      D(1,2) = 0.1*X
      D(2,2) = 1/2 + ABS(U(2))
      END
      FUNCTION GBDY(T, X, Y, NSIDE, M)
      GBDY = T
      IF (X .EQ. 3. .AND. NSIDE .EQ. 4 .AND. M .EQ. 2) GBDY = 0.
      END
      SUBROUTINE F(T, X, Y, NV, W, FM)
      DIMENSION W(NV), FM(NV)
      FM(1) = -W(2)
      END
      SUBROUTINE EDGE(NPTS, NPDE, T, X, Y, U, UT, UX, UY, NB, LBND, RES)
      DIMENSION U(NPTS,NPDE), RES(NPTS,NPDE), LBND(NB)
      RES(LBND,1) = U(LBND,1)
      END
"""


@pytest.fixture(scope="module")
def lib(load):
    return load(SOURCE)


def port(root=math.sqrt, tenth=0.1, half=0, size=abs):
    def routine(t, x, y, u, dval, npde):
        dval[0, 0], dval[1, 0], dval[0, 1], dval[1, 1] = root(u[0]), 0, tenth * x, half + size(u[1])

    return routine


def test_a_faithful_port_agrees(lib):
    found = compare_routines(lib.diffh, port(), npde=2)
    assert found and found.role == "pdetwo.dh" and found.output is None
    assert 100 < found.trials < 200  # math.sqrt raises where Fortran gives NaN
    assert compare_routines(vectorized(port(np.sqrt)), lib.diffh, npde=2, trials=30).trials == 30


@pytest.mark.parametrize(
    ("fault", "index"),
    [
        ({"half": 0.5}, (1, 1)),
        ({"tenth": float(np.float32(0.1))}, (0, 1)),
        ({"size": float}, (1, 1)),
        ({"root": lambda u: math.sqrt(abs(u))}, (0, 0)),
    ],
)
def test_a_fault_is_found_with_its_inputs(lib, fault, index):
    found = compare_routines(lib.diffh, port(**fault), npde=2)
    assert not found and (found.output, found.index) == ("dval", index)
    again = np.zeros((2, 2))
    port(**fault)(dval=again, **found.inputs)
    assert again[index] == found.values[1]
    assert f"DVAL({index[0] + 1},{index[1] + 1})" in str(found) and repr(found.inputs["t"]) in str(found)


@pytest.mark.filterwarnings("ignore:b is @vectorized")
def test_a_vectorized_port_is_given_more_than_one_point():
    def dh(t, x, y, u, dval, npde):
        dval[:] = np.sum(u)

    def right(t, x, y, u, dval, npde):
        dval[:] = np.sum(u, axis=0)

    def branching(t, x, y, u, dval, npde):
        dval[:] = np.sum(u, axis=0) if x >= 0 else 0

    assert compare_routines(dh, vectorized(right), npde=2)
    found = compare_routines(dh, vectorized(dh), npde=2)
    assert not found and found.values[0] == found.inputs["u"].sum()
    with pytest.raises(ValueError, match="truth value"):
        compare_routines(dh, vectorized(branching), npde=2)


def test_options(lib):
    def run(**options):
        return compare_routines(lib.diffh, port(half=1e-6), npde=2, **options)

    assert run(rtol=1e-4) and run(atol=2e-6) and not run(atol=5e-7)
    assert run().inputs["t"] == run().inputs["t"] != run(seed=1).inputs["t"]
    assert run(t=7).inputs["t"] == 7


def test_ends_of_ranges_sides_and_variables_are_visited(lib):
    def gbdy(t, x, y, nside, m):
        return t

    assert compare_routines(lib.gbdy, gbdy, nv=2)
    found = compare_routines(lib.gbdy, gbdy, nv=2, x=(0, 3))
    assert [found.inputs[name] for name in ("x", "nside", "m")] == [3, 4, 2]


def test_cancellation_is_not_a_difference():
    def a(x):
        return (x + 0.1) - 0.1 - x + (x > 0) * 1.0, 0, 0

    def b(x):
        return (x + 0.1 + 0.2) - 0.3 - x + (x > 0) * 1.0, 0, 0

    assert a(0.0) != b(0.0)
    assert compare_routines(a, b)


def test_the_role_is_found_from_the_arguments(lib):
    def flux(t, x, y, nv, w, fm):
        fm[:] = -w[1]

    def edge(npts, npde, t, x, y, u, ut, ux, uy, nbpts, lbnd, res):
        res[lbnd[:-1] - 1, 0] = u[lbnd[:-1] - 1, 0]

    assert compare_routines(lib.f, flux, nv=2, nvp=1).role == "hypack.f"
    assert compare_routines(lib.f, flux, nv=2, nvp=1)
    found = compare_routines(lib.edge, edge, npde=2)
    assert (found.role, found.index) == ("d03raf.bndary", (found.inputs["lbnd"][-1] - 1, 0))


@pytest.mark.parametrize("role", ROLES)
def test_every_role(role):
    signature = ROLES[role]

    def version(value):
        def routine(*values):
            for arg, array in zip(signature.python_args, values, strict=True):
                if arg.intent != "in":
                    array[...] = value
            return (value,) * 3 if len(signature.results) == 3 else value if signature.results else None

        return routine

    sizes = {"pdetwo": {"npde": 2}, "d03raf": {"npde": 2}, "hypack": {"nv": 2}}.get(role.split(".")[0], {})
    sizes = {"pdb": {"n": 6, "ml": 1, "mu": 2}, "pcofx": {}, "pcofy": {}}.get(signature.role, sizes)
    hidden = {"points": 1, "values": 1, "rows": 1, "columns": 6}
    assert compare_routines(version(1), as_pointer(version(1), signature, hidden), role, trials=3, **sizes)
    assert compare_routines(version(1), version(2), role, trials=3, **sizes).values == (1, 2)


def test_an_exception_comes_through_with_the_inputs(lib):
    with pytest.raises(ZeroDivisionError) as caught:
        compare_routines(lib.diffh, port(root=lambda u: 1 / 0), npde=2, t=4)
    assert "b was given\n  t = 4." in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give npde="),
        ({"npde": 0}, "npde = 0"),
        ({"npde": 1}, "a wrote past the end of dval"),
        ({"npde": 3}, "a left .* unset"),
        ({"npde": 2, "z": 1}, "no size or input 'z'"),
        ({"npde": 2, "x": (1, 0)}, "range"),
        ({"npde": 2, "u": -1}, "neither routine gave a finite output"),
        ({"npde": 2, "trials": 0}, "trials = 0"),
        ({"npde": 2, "trials": 10**15}, "memory"),
        ({"npde": 2, "role": "dz"}, "role = 'dz'"),
        ({"npde": 2, "role": "bndryh"}, "has 6 arguments, not 8"),
    ],
)
def test_bad_input(lib, options, message):
    with pytest.raises(InputError, match=message):
        compare_routines(lib.diffh, port(), **options)
