"""Sizes that lie, and work arrays that were changed or belong to another run, never reach a kernel."""

from itertools import product

import numpy as np
import pytest
from faults import equation as eq
from faults.depth import some
from faults.meddling import Meddler, cpu_limit, ending, mentions, same_bits
from faults.solvers import BRIEF, LEGS, SOLVERS, alone, at_the_door, every_solver

import pypdetwo as p2

pytestmark = pytest.mark.quick


def assert_refused(run, names, note, legs=BRIEF):
    """By one of `names`, quickly, and with no array changed."""
    before = {key: run[key].copy() for key in run.arrays()}
    with cpu_limit(1):
        error = ending(run, legs)
    assert isinstance(error, p2.InputError) and any(mentions(error, name) for name in names), (note, error)
    return [key for key, array in before.items() if run[key].tobytes() != array.tobytes()]


def lies(size):
    """Some of them are the truth when cut to 32 or 64 bits."""
    return -1, -size, 2**31, 2**32 + size, np.int64(2**32 + size), 2**63, 2**64 + size, size + 0.5, True, str(size)


GETW = ("m", "nxd", "nyd", "w")  # read after rkfpde has run


@pytest.mark.parametrize("name", [name for name, make in SOLVERS.items() if make.func.sizes])
def test_a_size_that_lies(name):
    alone(name, legs=BRIEF)
    truth = SOLVERS[name]()
    cases = [(key, lie) for key in truth.sizes for lie in lies(truth[key])]
    for key, lie in at_the_door(name, cases):
        counter = Meddler()
        run = SOLVERS[name](wrap=counter, changes={key: lie})
        wider = key in ("ml", "mu") and type(lie) in (int, np.int64) and truth[key] < lie < 2**63
        if wider and truth.args.get("mf") == 22:  # such a band holds the same matrix
            assert same_bits(run.finish(BRIEF), alone(name, legs=BRIEF))
            continue
        changed = assert_refused(run, [key, "nbtyp", "w", "lenrwk", "ndim"], (key, lie))
        assert (not changed and not counter.calls) or (name == "rkfpde" and key in GETW), (key, lie)


def misfits(array):
    yield from (np.delete(array, -1, axis) for axis in range(array.ndim))
    yield from (array[:0].copy(), array[:1, None].copy(), array.flat[:1].reshape(()))
    if array.ndim > 1:
        yield array.T.copy()


# These say the size themselves, or may be shorter, or may be one number.
FREE = {"sepeli": ("w",), "rkfpde": ("epsabs", "epsrel"), "net-lines": ("guess",)}


@every_solver
def test_an_array_of_the_wrong_shape(name):
    alone(name, legs=BRIEF)
    arrays = SOLVERS[name]().arrays()
    cases = [(key, wrong) for key, array in arrays.items() for wrong in misfits(array) if wrong.shape != array.shape]
    for key, wrong in at_the_door(name, cases):
        run = SOLVERS[name](changes={key: wrong})
        error = ending(run, BRIEF)
        if error is None and key in (*FREE.get(name, ()), "atol", "values"):
            assert key == "values" or same_bits(run.result(), alone(name, legs=BRIEF))
            assert name == "sepeli" or wrong.ndim == 0, (key, wrong.shape)
        else:
            assert isinstance(error, p2.InputError), (key, wrong.shape)


@pytest.mark.parametrize("name", ["splitmethod-adi", "splitmethod-hopscotch"])
def test_bounds_that_lie(name):
    for key, lie in product("nsew", (-1, 13, 2**31, 2**32 + 1, 2**32 + 7, 2**32 + 11, -(2**63), 2**63 - 1)):
        run = SOLVERS[name]()
        run[key][3] = lie
        assert not assert_refused(run, [key], (key, lie))


@pytest.mark.parametrize("name", ["drivep-band", "drivep-multigrid"])
def test_sizes_in_iwork_that_lie(name):
    for place, lie in product((0, 1, 2, 4, 5), (0, -1, 2**31, 2**32 + 2, 2**63 - 1)):
        run = SOLVERS[name]()
        run["iwork"][place] = lie
        assert not assert_refused(run, ["iwork"], (place, lie))


def test_pivots_that_lie():
    run = SOLVERS["decb-solb"]()
    run.call(p2.decb)
    for place, lie in product((0, 6, 12), (0, -1, 14, 2**32 + 1, 2**32 + 7, 2**32 + 13)):
        run.changes["ip"] = run.args["ip"].copy()
        run["ip"][place] = lie
        with pytest.raises(p2.InputError, match=rf"ip\[{place}\]"):
            run.call(p2.solb)


WORK = {"rkfpde": ("work", "iwork"), "d03raf": ("rwk", "iwk"), "sepeli": ("w",), "drivep-band": ("work", "iwork")}
OTHER_MESH = np.linspace(0, eq.WIDTH, 9), np.linspace(0, eq.HEIGHT, 13)


def halfway(name, **settings):
    run = SOLVERS[name](**settings)
    run.advance(run.start + LEGS[0])
    return run


def assert_refused_or_harmless(name, run, note):
    """Then the run is as it was, so that it goes on once the arrays are put right."""
    error = ending(run, LEGS[1:])
    if error is None:
        assert same_bits(run.result(), alone(name)), note
    else:
        assert isinstance(error, p2.InputError), (note, error)
    return error


@pytest.mark.parametrize("name", ["rkfpde", "d03raf"])
def test_every_changed_entry_of_the_work_arrays_is_noticed(name):
    run = halfway(name)
    for key in WORK[name]:
        array = run[key]
        used = np.flatnonzero(array)[-1] + 1
        for place in {*range(min(used, 24)), used - 1, *some(range(used), 10, name)}:
            kept = array[place]
            for value in (kept + 1, -1, 2**30) + (np.nan, np.nextafter(kept, np.inf)) * (array.dtype == float):
                array[place] = value
                if array[place] != kept:
                    assert not assert_refused(run, WORK[name], (key, place, value), LEGS[1:])
            array[place] = kept
    assert same_bits(run.finish(LEGS[1:]), alone(name))


@pytest.mark.parametrize("name", ["sepeli", "drivep-band"])
def test_changed_scratch_space_is_harmless(name):
    for place in (0, 1, 4, 8, *some(range(9, 150), 2, name)) if name == "sepeli" else (slice(None),):
        run = halfway(name)
        run[WORK[name][0]][place] = 2.0**40
        assert same_bits(run.finish(LEGS[1:]), alone(name)), place


@pytest.mark.parametrize("name", ["rkfpde", "d03raf", "sepeli"])
def test_foreign_work_arrays(name):
    donors = {other: halfway(other) for other in ("rkfpde", "d03raf", "sepeli") if other != name}
    donors |= {"another mesh": halfway(name, mesh=OTHER_MESH), "no run": SOLVERS[name]()}
    if name != "sepeli":
        donors |= {"another time": halfway(name, start=0.5), "fewer fields": halfway(name, fields=1)}
    run = halfway(name)
    for label, donor in donors.items():
        theirs = [donor[key] for key in WORK.get(label, WORK[name])]
        for count in range(1, min(len(theirs), len(WORK[name])) + 1):
            run.changes = {
                key: np.resize(array, run.args[key].shape)
                for key, array in zip(WORK[name], theirs[:count], strict=False)
            }
            assert (assert_refused_or_harmless(name, run, label) is None) == (name == "sepeli"), label


@pytest.mark.parametrize("name", ["driveb-band", "drivep-multigrid", "rkfpde", "d03raf", "solve-bdf"])
def test_a_run_cannot_go_on_with_other_sizes(name):
    run = halfway(name)
    for other in SOLVERS[name](mesh=OTHER_MESH), SOLVERS[name](fields=1):
        state = ("t", "ts", *WORK.get(name, ()), "ndwk", "ndiwk", "lenrwk", "leniwk")
        run.changes = {key: value for key, value in other.args.items() if key not in state}
        if name == "solve-bdf":
            run.changes["problem"] = other.problem()
        assert isinstance(ending(run, LEGS[1:]), p2.InputError)
    run.changes = {}
    assert same_bits(run.finish(LEGS[1:]), alone(name))
