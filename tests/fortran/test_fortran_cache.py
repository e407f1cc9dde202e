"""The compiler and the cache."""

import shlex
import subprocess
import sys

import pytest

from pypdetwo import FortranError
from pypdetwo._fortran.compiler import find_compiler

pytestmark = pytest.mark.usefixtures("gfortran")

TEXT = "      FUNCTION V()\n      V = {}\n      END\n"


@pytest.fixture
def links(tmp_path, monkeypatch):
    """Put a compiler that keeps a log in FC, with an empty cache. Gives the count of libraries linked."""
    log, wrapper = tmp_path / "log", tmp_path / "my fc"
    real = shlex.join(find_compiler().command)
    wrapper.write_text(f'#!/bin/sh\necho "$@" >> {shlex.quote(str(log))}\nexec {real} "$@"\n')
    wrapper.chmod(0o700)
    monkeypatch.setenv("FC", str(wrapper))
    monkeypatch.setenv("PYPDETWO_CACHE_DIR", str(tmp_path / "cache"))
    return lambda: log.read_text().count("-shared")


def test_the_key_is_content_compiler_and_flags(load, links, monkeypatch, tmp_path):
    assert (load(TEXT.format(1)).v(), load(TEXT.format(1), "other.for").v(), links()) == (1, 1, 1)
    assert (load(TEXT.format(2)).v(), links()) == (2, 2)
    assert (load(TEXT.format(2), flags="-O0").v(), links()) == (2, 3)
    monkeypatch.setenv("FC", shlex.join([str(tmp_path / "my fc"), "-g"]))
    assert (load(TEXT.format(2)).v(), links()) == (2, 4)


def test_a_damaged_entry_is_built_again(load, links, tmp_path):
    load(TEXT.format(1))
    (entry,) = (tmp_path / "cache" / "fortran").iterdir()
    entry.write_bytes(entry.read_bytes()[:-100])
    assert (load(TEXT.format(1)).v(), load(TEXT.format(1)).v(), links()) == (1, 1, 2)


def test_a_cache_that_others_can_write_is_not_used(load, links, tmp_path):
    load(TEXT.format(1))
    (tmp_path / "cache" / "fortran").chmod(0o777)
    assert (load(TEXT.format(1)).v(), links()) == (1, 2)


def test_no_cache_is_needed(load, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PYPDETWO_CACHE_DIR", str(tmp_path / "file"))
    assert load(TEXT.format(1)).v() == 1


def test_processes_that_race(tmp_path, monkeypatch):
    monkeypatch.delenv("PYPDETWO_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    (tmp_path / "v.f").write_text(TEXT.format(5))
    command = [sys.executable, "-c", "import pypdetwo; assert pypdetwo.compile_fortran('v.f').v() == 5"]
    runs = [subprocess.Popen(command, cwd=tmp_path) for _ in range(3)]
    assert [run.wait() for run in runs] == [0, 0, 0]
    assert len(list((tmp_path / "pypdetwo" / "fortran").iterdir())) == 1


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [("PATH", "", "no gfortran is on the PATH"), ("FC", "absent-fc", "'absent-fc'"), ("FC", "true", "not gfortran")],
)
def test_a_missing_compiler_says_how_to_get_one(load, monkeypatch, variable, value, message):
    monkeypatch.delenv("FC", raising=False)
    monkeypatch.setenv(variable, value)
    with pytest.raises(FortranError, match=f"{message}.*apt install gfortran"):
        load(TEXT.format(1))


@pytest.mark.parametrize(
    ("edit", "wrong"),
    [("d", "declarations"), ("s/common:/block:/", "COMMON"), ("s/probe:\\([a-z]\\)/probe@\\1/g", "bounds.*uses")],
)
def test_a_parse_tree_in_another_form_is_refused(load, monkeypatch, tmp_path, edit, wrong):
    wrapper = tmp_path / "fc"
    real = shlex.join(find_compiler().command)
    wrapper.write_text(f'#!/bin/sh\n[ "$1" = --version ] && exec {real} "$@"\n{real} "$@" | sed {shlex.quote(edit)}\n')
    wrapper.chmod(0o700)
    monkeypatch.setenv("FC", str(wrapper))
    with pytest.raises(FortranError, match=f"cannot read the parse tree .* wrong {wrong}.*Set FC"):
        load(TEXT.format(1))


def test_importing_the_package_leaves_this_part_alone():
    script = "import sys, pypdetwo; print(*sorted(m for m in sys.modules if m.startswith('pypdetwo._fortran.')))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["pypdetwo._fortran.api", "pypdetwo._fortran.errors"]
