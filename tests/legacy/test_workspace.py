"""State sealed in work arrays comes back whole, or is refused."""

import dataclasses
import io

import numpy as np
import pytest

from pypdetwo import InputError
from pypdetwo.legacy._workspace import HEADER, Workspace

SPACE = Workspace("solver", 1, "rwk", "lenrwk", "iwk", "leniwk", "ind = 0", 7)
REALS = [0.1, np.arange(6.0).reshape(2, 3) / 7]
INTEGERS = [[3, -1], 2**31 - 1]
FILLED = HEADER + 7


def sealed(dtype=np.int32, step=1, space=SPACE):
    work, iwork = np.full(20 * step, np.nan)[::step], np.full(5 * step, 9, dtype)[::step]
    space.seal(space.real_array(work, 20), space.integer_array(iwork, 5), REALS, INTEGERS)
    return work, iwork


def assert_whole(work, iwork):
    reals, integers = SPACE.unseal(work, iwork)
    assert reals.tolist() == [0.1, *(np.arange(6.0) / 7)]
    assert integers.tolist() == [3, -1, 2**31 - 1]
    assert not np.shares_memory(reals, work)


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
@pytest.mark.parametrize("step", [1, 3])
def test_state_comes_back_and_the_rest_is_left_alone(dtype, step):
    work, iwork = sealed(dtype, step)
    assert_whole(work, iwork)
    assert np.isnan(work[FILLED:]).all()
    assert iwork.tolist() == [3, -1, 2**31 - 1, 9, 9]


def test_longer_wider_and_printed_copies_go_on():
    work, iwork = sealed()
    assert_whole(np.append(work, np.ones(9)), np.append(iwork, [1, 2]).astype(np.int64))
    text = io.StringIO()
    np.savetxt(text, work)
    assert_whole(np.loadtxt(io.StringIO(text.getvalue())), iwork)


@pytest.mark.parametrize("entry", range(FILLED))
def test_any_changed_real_is_refused(entry):
    work, iwork = sealed()
    for value in np.nextafter(work[entry], np.inf), work[entry] - 1, np.nan, np.inf, 1e300:
        changed = work.copy()
        changed[entry] = value
        with pytest.raises(InputError, match="rwk.*ind = 0") as caught:
            SPACE.unseal(changed, iwork)
        assert caught.value.code == 7


def test_each_refusal_says_what_is_wrong():
    work, iwork = sealed()
    for arrays, message in [
        ((np.zeros(20), iwork), "rwk holds no run of solver"),
        (sealed(space=dataclasses.replace(SPACE, solver="other")), "another solver"),
        (sealed(space=dataclasses.replace(SPACE, version=2)), "format 2, which is newer"),
        ((work[: FILLED - 1], iwork), "rwk is cut short"),
        ((work, iwork[:2]), "iwk is cut short"),
        ((work, iwork[::-1]), "iwk has been changed"),
    ]:
        with pytest.raises(InputError, match=message):
            SPACE.unseal(*arrays)


def test_state_that_does_not_fit_leaves_the_old_one():
    work, iwork = sealed()
    for reals, integers, message in [
        ([np.ones(20)], [1], "lenrwk = 20; it must be at least 27"),
        ([1.0], [range(6)], "leniwk = 5; it must be at least 6"),
        ([1.0], [2**31], "copy it to int64"),
    ]:
        with pytest.raises(InputError, match=message):
            SPACE.seal(work, iwork, reals, integers)
        assert_whole(work, iwork)


def test_lengths_that_lie_are_refused():
    with pytest.raises(InputError, match="lenrwk = 21, but rwk has only 20"):
        SPACE.real_array(np.zeros(20), 21)
    with pytest.raises(InputError, match="leniwk = 4; it must be at least 5"):
        SPACE.integer_array(np.zeros(9, int), 4, least=5)
    with pytest.raises(InputError, match="must be 1-D"):
        SPACE.real_array(np.zeros((5, 4)), 20)
