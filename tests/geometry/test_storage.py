import json
import os
import pickle
import zipfile

import numpy as np
import pytest
from geometry_samples import SAMPLES, sampled

import pypdetwo as p2
from pypdetwo.model import _archive, _storage

GRID = p2.Grid([0, 1, 3], [0, 1, 2, 4])


def assert_same(one, other):
    assert one.grid == other.grid
    np.testing.assert_equal(_storage.pack(one), _storage.pack(other))
    np.testing.assert_equal(one.sol(0.3), other.sol(0.3))
    assert repr(one) == repr(other)


@pytest.fixture
def saved(tmp_path):
    sampled(GRID).save(tmp_path / "run.p2")
    return tmp_path / "run.p2"


@pytest.mark.parametrize("name", SAMPLES)
def test_every_kind_of_grid_survives_a_file_and_a_pickle(name, tmp_path):
    solution = SAMPLES[name]()
    solution.save(tmp_path / "run")
    assert_same(p2.load(tmp_path / "run"), solution)
    assert_same(pickle.loads(pickle.dumps(solution)), solution)
    assert os.listdir(tmp_path) == ["run"]


def test_events_statistics_and_the_checkpoint_keep_their_types(tmp_path):
    checkpoint = {
        "array": np.asfortranarray(np.arange(6, dtype=np.int32).reshape(2, 3)),
        "dict": {"tuple": (1, 2.0, None), "h": np.float64(0.1) / 3, "flags": [np.True_, "é"], "big": 2**70},
        "odd": [np.inf, np.nan, np.array(2.5), np.empty((0, 2))],
    }
    events = {"t_events": [[0.2]], "y_events": [{"u": np.ones((1, 3, 4)), "v": np.zeros((1, 3, 4))}]}
    solution = sampled(GRID, checkpoint=checkpoint, stats={"steps": np.int64(3)}, status=1, **events)
    solution.save(str(tmp_path / "run.npz"))
    loaded = p2.Solution.load(str(tmp_path / "run.npz"))
    assert_same(loaded, solution)
    assert loaded._checkpoint["array"].dtype == np.int32
    assert [type(item) for item in loaded._checkpoint["dict"]["tuple"]] == [int, float, type(None)]
    assert type(loaded._checkpoint["dict"]["tuple"]) is tuple
    assert loaded["u"].flags.writeable


@pytest.mark.parametrize("names", [("../u", "θ \"'\n"), ("t", "T"), ("", "\0\udc80"), ("array", "dict")])
def test_any_field_name_stays_text(names, tmp_path):
    sampled(GRID, names).save(tmp_path / "a b ü.p2")
    assert_same(p2.load(tmp_path / "a b ü.p2"), sampled(GRID, names))


def test_a_solution_without_times(tmp_path):
    p2.Solution(GRID, [], {"u": np.empty((0, 3, 4))}, status=-1).save(tmp_path / "run")
    assert p2.load(tmp_path / "run")["u"].shape == (0, 3, 4)


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_save_leaves_the_old_file(saved, monkeypatch, failure):
    def fail(*args, **kwargs):
        raise failure

    before = saved.read_bytes()
    monkeypatch.setattr(_archive.npy, "write_array", fail)
    with pytest.raises(type(failure)):
        SAMPLES["masked"]().save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_saving_again_keeps_links_and_permissions(saved):
    saved.chmod(0o640)
    (link := saved.with_name("latest")).symlink_to(saved)
    sampled(GRID, ("w",)).save(link)
    assert (link.is_symlink(), saved.stat().st_mode & 0o777, list(p2.load(saved))) == (True, 0o640, ["w"])


def test_bad_paths_and_contents(tmp_path):
    solution = sampled(GRID)
    with pytest.raises(FileNotFoundError, match="missing.run"):
        solution.save(tmp_path / "missing" / "run")
    with pytest.raises(FileNotFoundError, match="absent"):
        p2.load(tmp_path / "absent")
    with pytest.raises(p2.InputError, match="is a folder"):
        solution.save(tmp_path)
    with pytest.raises(p2.InputError, match="path = 3"):
        p2.load(3)
    with pytest.raises(p2.InputError, match="cannot be saved"):
        sampled(GRID, stats={"f": print}).save(tmp_path / "run")
    assert not list(tmp_path.iterdir())


def test_truncated_files(saved):
    whole = saved.read_bytes()
    for size in [*range(4, len(whole), 97), len(whole) - 1]:
        saved.write_bytes(whole[:size])
        with pytest.raises(p2.InputError, match="run.p2' is truncated or damaged"):
            p2.load(saved)


def test_a_changed_byte_is_noticed_or_harmless(saved):
    whole, noticed = saved.read_bytes(), 0
    places = range(0, len(whole), 23)
    for place in places:
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 0x11]) + whole[place + 1 :])
        try:
            assert_same(p2.load(saved), sampled(GRID))
        except p2.InputError:
            noticed += 1
    assert noticed > 0.8 * len(places)


def test_foreign_files(tmp_path):
    np.savez(tmp_path / "arrays.npz", u=[1.0])
    (tmp_path / "pickle").write_bytes(pickle.dumps(sampled(GRID)))
    (tmp_path / "text").write_text("t,u\n0,1\n")
    (tmp_path / "empty").touch()
    for path in tmp_path.iterdir():
        with pytest.raises(p2.InputError, match="not a file written by Solution.save"):
            p2.load(path)


def rewritten(path, edit):
    """The archive unpacked, with its index edited, and packed again in another order and compressed."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    index = json.loads(members[_archive.INDEX])
    edit(index)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in sorted((members | {_archive.INDEX: json.dumps(index)}).items()):
            archive.writestr(name, content)
    return path


def test_repacked_inconsistent_and_newer_files(saved):
    assert_same(p2.load(rewritten(saved, len)), sampled(GRID))
    with pytest.raises(p2.InputError, match=r"damaged.*field 'u' has shape"):
        p2.load(rewritten(saved, lambda index: index["content"]["dict"].update(t=[0, 1])))
    with pytest.raises(p2.InputError, match="format version 2 .* needs a newer pypdetwo"):
        p2.load(rewritten(saved, lambda index: index.update(version=2, content=None)))
