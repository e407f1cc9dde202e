"""The samples in the README, the docs and the docstrings run, and the public names are documented."""

import doctest
import inspect
import re
import sys
import types
from pathlib import Path

import pytest

import pypdetwo as p2

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"[Cc!]\s+(\S+\.\w+)\s*\n")


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: None)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    plt.close("all")


@pytest.mark.parametrize("page", [p for p in PAGES if "python" in dict(blocks(p))], ids=lambda page: page.name)
def test_samples(page, scratch, monkeypatch, capsys, request):
    """A Fortran block that names a file is saved; a text block right after a sample is what it prints."""
    module = types.ModuleType("sample")
    monkeypatch.setitem(sys.modules, "sample", module)
    printed = None
    for language, text in blocks(page):
        if language == "fortran" and (name := FILE_NAME.match(text)):
            request.getfixturevalue("gfortran")
            (scratch / name[1]).write_text(text)
        elif language == "text" and printed:
            assert printed == text
        elif language == "python":
            exec(compile(text, page.name, "exec"), vars(module))
        printed = capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("name", p2.__all__)
def test_docstring(name, scratch, request):
    thing = getattr(p2, name)
    members = [value for key, value in vars(thing).items() if key[0] != "_"] if inspect.isclass(thing) else []
    assert all(inspect.getdoc(item) for item in (thing, *filter(inspect.isfunction, members)))
    tests = [test for test in doctest.DocTestFinder().find(thing, name, module=False) if test.examples]
    assert tests or issubclass(thing, Exception)
    if "compile_fortran(" in thing.__doc__:
        request.getfixturevalue("gfortran")
    for test in tests:
        assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed == 0
