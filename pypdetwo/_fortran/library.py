"""The library that `compile_fortran` returns."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from .._checks import integer
from .._errors import InputError
from .build import build
from .columns import LAST_COLUMN
from .common import CommonBlock
from .compiler import check_flags
from .errors import FortranError
from .load import Load
from .roles import LATER_NAMES
from .routine import FortranRoutine
from .sources import Sources, read_sources

PICKLE_FORMAT = 1


def load_files(paths: Iterable[object], flags: Iterable[str] | str, line_length: int | None) -> "FortranLibrary":
    """The work of `compile_fortran`."""
    if os.name != "posix":
        raise FortranError("compile_fortran needs a Unix system; on Windows, use WSL")
    checked = check_flags(flags)
    if line_length is not None:
        line_length = integer("line_length", line_length, least=LAST_COLUMN)
    files = [
        path
        for given in paths
        for path in (given if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given])
    ]
    sources = read_sources(files, [Path(flag[2:]) for flag in checked if flag.startswith("-I")])
    return FortranLibrary(sources, checked, line_length)


class FortranLibrary:
    """The routines and COMMON blocks of one load, as attributes or items, in any letter case."""

    def __init__(self, sources: Sources, flags: Sequence[str], line_length: int | None) -> None:
        self._options = (flags, line_length)
        self._load = load = Load(sources, build(sources, flags, line_length))
        if not load.program.procedures and not load.blocks:
            raise FortranError(f"{self._files()} holds no SUBROUTINE, FUNCTION or COMMON block")
        self._found: dict[str, FortranRoutine | CommonBlock] = {
            name: CommonBlock(storage, load.program.routines) for name, storage in load.blocks.items()
        }
        self._barred: dict[str, str] = {}
        for name, (procedure, *namesakes) in load.program.procedures.items():
            if namesakes:
                self._barred[name] = f"several modules define {procedure.title}; rename one"
            elif lacking := load.program.lacks(procedure.scope):
                self._barred[name] = (
                    f"{procedure.title} belongs to the main program's side: it needs "
                    f"{', '.join(lacking).upper()}, which nothing defines. Write that part in Python"
                )
            else:
                self._found[name] = FortranRoutine(self, load, procedure)

    def _look_up(self, key: str, error: type[Exception]) -> Any:
        name = str(key).lower()
        if name in self._found:
            return self._found[name]
        if name in self._barred:
            raise FortranError(self._barred[name])
        hints = [f"lib.{block}.{name}" for block in self._load.blocks if name in dir(self._found[block])]
        hints += [f"lib.{new}" for new, old in LATER_NAMES.items() if old == name and new in self._found]
        raise error(
            f"{self._files()} has no routine or COMMON block {key!r}; "
            + (f"use {hints[0]}" if hints else f"it has {', '.join(self) or 'none'}")
        )

    def _files(self) -> str:
        return " + ".join(self._load.sources.paths[root] for root in self._load.sources.roots)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._look_up(name, AttributeError)

    def __getitem__(self, name: str) -> Any:
        return self._look_up(name, KeyError)

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            self._refuse_assignment(name)
        super().__setattr__(name, value)

    def _refuse_assignment(self, name: str) -> NoReturn:
        self._look_up(name, AttributeError)
        raise AttributeError(f"{name} cannot be replaced; set a COMMON variable as lib.<block>.<variable> = ...")

    def __contains__(self, name: object) -> bool:
        return str(name).lower() in self._found

    def __iter__(self) -> Any:
        return iter(sorted(self._found))

    def __dir__(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        return f"<Fortran library of {self._files()}: {', '.join(self)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        sources = self._load.sources
        blocks = {name: block.bytes.tobytes() for name, block in self._load.blocks.items()}
        given = {
            name: [place for place, member in enumerate(block.members) if member in block.given]
            for name, block in self._load.blocks.items()
        }
        state = (sources.paths, sources.texts, sources.roots, *self._options, blocks, given)
        return _restore, (PICKLE_FORMAT, *state)


def _restore(version: int, *state: Any) -> FortranLibrary:
    """A new load of the same text, with COMMON as it was. Pickles name this function: it must stay here."""
    if version != PICKLE_FORMAT:
        raise InputError(f"the Fortran library was saved in format {version}; this release reads {PICKLE_FORMAT}")
    paths, texts, roots, flags, line_length, blocks, given = state
    library = FortranLibrary(Sources(paths, texts, roots), flags, line_length)
    for name, block in library._load.blocks.items():
        block.bytes[:] = np.frombuffer(blocks[name], np.uint8)
        block.given.update(block.members[place] for place in given[name])
    return library
