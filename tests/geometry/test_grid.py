import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import pypdetwo as p2


def drawn(picture):
    """A mask from rows of '#' and '.', with x to the right and y upwards."""
    return np.array([[cell == "#" for cell in row] for row in picture.split()])[::-1].T


def grid_of(mask, periodic=(False, False)):
    return p2.Grid(np.arange(mask.shape[0]), np.arange(mask.shape[1]), periodic, mask)


def net_of(mask, periodic=(False, False)):
    return p2.Net(*np.indices(mask.shape), periodic=periodic, mask=mask)


either = pytest.mark.parametrize("build", [grid_of, net_of])


def test_a_grid_keeps_read_only_copies():
    x, mask = np.array([0.0, 1, 3]), np.ones((3, 4), dtype=int)
    grid = p2.Grid(x, [0, 1, 2, 5], mask=mask)
    x[0] = mask[0, 0] = 0.5
    assert grid.x.tolist() == [0, 1, 3]
    assert grid.mask.all()
    assert [nodes[2, 3] for nodes in grid.nodes] == [3, 5]
    for array in (grid.x, grid.y, grid.mask, grid.sides["top"], *grid.nodes):
        assert not array.flags.writeable
    with pytest.raises(AttributeError):
        grid.periodic = (True, True)


@either
def test_sides_of_an_l_shape(build):
    sides = build(drawn("###.. ###.. ##### ##### #####")).sides
    assert list(sides) == ["left", "right", "bottom", "top", "hole"]
    np.testing.assert_array_equal(sides["hole"], drawn("..#.. ..#.. ..### ..... ....."))
    np.testing.assert_array_equal(sides["right"], drawn("..... ..... ....# ....# ....#"))
    np.testing.assert_array_equal(sides["top"], drawn("###.. ..... ..... ..... ....."))


@either
def test_a_hole_may_lie_across_a_seam(build):
    sides = build(drawn("###### ###### ###### .####. ###### ###### ######"), (True, False)).sides
    assert list(sides) == ["bottom", "top", "hole"]
    np.testing.assert_array_equal(sides["hole"], drawn("...... ...... ##..## .#..#. ##..## ...... ......"))
    assert build(np.ones((4, 5), dtype=bool), (True, True)).sides == {}


@either
@pytest.mark.parametrize(
    ("picture", "node"),
    [
        ("###.. ##### ##### ###.. ###..", r"\(3, 2\)"),  # an arm two nodes wide
        (".#. ### ### ###", r"\(1, 3\)"),  # a spike
        ("..### ..### ##### ###.. ###..", r"\(2, 2\)"),  # two blocks that share a node
        ("..#### ..#### ###### ###### ####.. ####..", None),
        ("..### ..### ##### ##### ####. ####.", None),
        ("###... ###... ###... .##### .##### .#####", r"\(1, 3\)"),  # a neck between two notches
    ],
)
def test_thin_regions_are_refused_by_node(build, picture, node):
    if node is None:
        assert "hole" in build(drawn(picture)).sides
    else:
        with pytest.raises(p2.InputError, match=f"under three nodes thick at node {node}"):
            build(drawn(picture))


def test_the_advice_for_a_disc_works():
    x = np.linspace(-1, 1, 21)
    disc = np.hypot(x[:, None], x) <= 1
    with pytest.raises(p2.InputError, match="binary_opening"):
        p2.Grid(x, x, mask=disc)
    assert list(p2.Grid(x, x, mask=ndimage.binary_opening(disc, np.ones((3, 3)))).sides) == ["hole"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": [0, 2, 1]}, r"x\[1\] = 2.0 and x\[2\] = 1.0"),
        ({"y": [0, np.nan, 1]}, r"y\[1\] = nan"),
        ({"x": np.zeros((4, 5))}, "must be 1-D"),
        ({"periodic": True}, "periodic = True; it must be a pair"),
        ({"periodic": "xy"}, "must be a pair"),
        ({"periodic": (1, 0)}, "must be a pair of booleans"),
        ({"x": [0, 1, 2], "periodic": (True, False)}, "4 if it is periodic"),
        ({"mask": np.ones((5, 4))}, r"shape \(4, 5\) \(use indexing='ij'"),
        ({"mask": np.full((4, 5), 0.5)}, "array of booleans"),
        ({"mask": lambda x, y: x > 0}, "array of booleans"),
        ({"mask": np.zeros((4, 5))}, "false everywhere"),
        ({"mask": drawn("###. ###. ###. ###. ###."), "periodic": (True, False)}, r"mask\[3, 0\] differs"),
        ({"x": np.arange(10**6), "y": np.arange(10**6)}, "GiB of memory"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(p2.InputError, match=message):
        p2.Grid(**{"x": range(4), "y": range(5)} | change)


@either
def test_pickles_and_copies_are_equal_and_read_only(build):
    mask = drawn("###### ###### ###### .####. ###### ###### ######")
    mesh = build(mask, (True, False))
    for twin in (pickle.loads(pickle.dumps(mesh)), copy.deepcopy(mesh)):
        assert twin == mesh
        assert hash(twin) == hash(mesh)
        assert not twin.x.flags.writeable
    assert mesh != build(mask)
    assert mesh != build(mask | True, (True, False))
    assert "6 x 7 nodes" in repr(mesh)
    assert "40 in the region" in repr(mesh)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6), st.tuples(st.booleans(), st.booleans()))
def test_every_mask_that_is_accepted_can_be_differenced(seed, periodic):
    rng = np.random.default_rng(seed)
    shape = rng.integers(5, 14, 2)
    blocks = np.zeros(shape, dtype=bool)
    for i, j in rng.integers(0, shape, (rng.integers(1, 14), 2)):
        blocks[np.ix_(np.arange(i, i + 3) % shape[0], np.arange(j, j + 4) % shape[1])] = True
    mask = np.pad(blocks, [(0, int(flag)) for flag in periodic], mode="wrap")
    if not any(periodic):
        mask = ndimage.binary_opening(mask, np.ones((3, 3))) | (np.indices(shape).max(axis=0) < 3)
    try:
        net = net_of(mask, periodic)
    except p2.InputError as error:
        assert "under three nodes thick" in str(error)
        return
    x, y = (nodes * (not flag) for nodes, flag in zip(net.nodes, periodic, strict=True))
    found = np.array(net.derivatives(np.where(mask, x * x * y + 3 * y * y, np.nan)))
    a, b = np.logical_not(periodic)
    exact = np.array([2 * x * y, b * (x * x + 6 * y), 2 * a * y, 2 * b * x, 6 * b + 0 * x])
    np.testing.assert_allclose(found, np.where(mask, exact, np.nan), atol=1e-11)
    edge = np.logical_or.reduce([~mask & mask, *net.sides.values()])
    np.testing.assert_allclose(np.hypot(*net.normals), edge, atol=1e-14)
