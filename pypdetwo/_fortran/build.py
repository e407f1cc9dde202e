"""From source text to a shared library: choose how to read each file, compile, and link."""

import graphlib
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from subprocess import CompletedProcess
from typing import NamedTuple

from . import cache
from .columns import LAST_COLUMN, looks_free, name_blank_common, read_cards, uses_preprocessor
from .compiler import Compiler, find_compiler
from .errors import FortranError
from .sources import Sources, alias
from .survey import read_dump

SUPPORT = Path(__file__).with_name("support.c")
PROMOTION = ("-fdefault-real-8", "-fdefault-double-8", "-freal-4-real-8")
DIALECT = ("-std=legacy", "-fdollar-ok", "-w", "-fmax-errors=5", "-fdiagnostics-color=never")
FIXED = ("-ffixed-form", "-ffixed-line-length-none", "-fd-lines-as-comments")
FREE = ("-ffree-form", "-ffree-line-length-none")
CODE = (
    "-O2",
    "-fPIC",
    "-fno-semantic-interposition",
    "-ffp-contract=off",  # as in the kernels, so that step counts do not depend on the processor
    "-fprotect-parens",
    "-fno-tree-vectorize",  # it would call a vector EXP or SIN, which rounds differently
    "-fno-aggressive-loop-optimizations",  # DIMENSION U(1) does not mean one element
    "-funconstrained-commons",
    "-fno-isolate-erroneous-paths-dereference",  # it turns a division by zero into a fault that we cannot catch
)
# Each load must use its own routines and COMMON blocks, whatever else the process holds.
LINKING = () if sys.platform == "darwin" else ("-Wl,-Bsymbolic", "-Wl,--no-undefined", "-ldl")


class Build(NamedTuple):
    """A library, and what is known of it. `dumps` and `dumps_as_written` hold a parse tree for each file."""

    image: bytes
    dumps: list[str]
    dumps_as_written: list[str]  # with no promotion; empty for a file that compiles only with it
    missing: list[str]  # procedures that nothing defines


def build(sources: Sources, flags: Sequence[str], line_length: int | None) -> Build:
    """Build the sources, unless the cache has them."""
    compiler = find_compiler()
    forms = [sources.named_free(root) for root in sources.roots]
    recipe = [path.read_text(encoding="utf-8") for path in (SUPPORT, *sorted(SUPPORT.parent.glob("*.py")))]
    linked = [(os.stat(flag).st_mtime_ns, os.stat(flag).st_size) for flag in flags if _is_file(flag)]
    name = cache.key(
        sources.texts, sources.roots, forms, compiler.command, compiler.identity, flags, linked, line_length, recipe
    )
    if entry := cache.fetch(name):
        return Build(entry[1], **entry[0])
    with cache.scratch() as folder:
        built = _Builder(compiler, sources, flags, line_length, folder).build()
    facts = built._asdict()
    cache.store(name, facts, facts.pop("image"))
    return built


def _is_file(flag: str) -> bool:
    return os.path.isabs(flag) and os.path.isfile(flag)


class _Reading(NamedTuple):
    """One way to read a file and those that it includes."""

    free: bool
    texts: dict[int, str]


@dataclass
class _Builder:
    compiler: Compiler
    sources: Sources
    flags: Sequence[str]
    line_length: int | None
    folder: Path

    def build(self) -> Build:
        dumps, as_written = {}, {}
        for root in self._in_module_order():
            reading, dumps[root] = self._choose_reading(root)
            as_written[root] = self._survey(root, reading, promote=False).stdout
            automatic = any(scope.needs_automatic_locals for scope in read_dump(dumps[root]))
            locals_ = "-finit-local-zero" if automatic else "-fno-automatic"
            done = self._translate(root, reading, [*PROMOTION, *CODE, locals_, "-c", "-o", f"{root}.o"])
            if done.returncode:
                raise self._error(f"{alias(root)} does not compile", done)
        missing = self._link(dumps)
        in_order = ([texts[root] for root in self.sources.roots] for texts in (dumps, as_written))
        return Build((self.folder / "library").read_bytes(), next(in_order), next(in_order), missing)

    def _in_module_order(self) -> list[int]:
        """The files, each after those whose modules it uses."""

        def named(root: int, pattern: str) -> set[str]:
            text = "\n".join(self.sources.texts[member] for member in self.sources.family(root))
            return set(re.findall(pattern, text.lower(), re.MULTILINE))

        roots = self.sources.roots
        defines = {root: named(root, r"^\s*module\s+(\w+)") for root in roots}
        uses = {root: named(root, r"^\s*use\b(?:.*::)?\s*(\w+)") for root in roots}
        needs = {root: [one for one in roots if one != root and uses[root] & defines[one]] for root in roots}
        try:
            return list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError:
            return roots

    def _choose_reading(self, root: int) -> tuple[_Reading, str]:
        """The reading that compiles, and its parse tree. The likelier form is tried first."""
        texts = {member: self.sources.texts[member] for member in self.sources.family(root)}
        cards = {member: read_cards(text, self.line_length) for member, text in texts.items()}
        doubts = [(member, *card.doubtful) for member, card in cards.items() if card.doubtful]
        fixed = [_Reading(False, {member: card.cut for member, card in cards.items()})]
        if doubts:
            fixed.append(_Reading(False, {member: card.whole for member, card in cards.items()}))
        forms = [fixed, [_Reading(True, texts)]]
        if looks_free(texts[root], self.sources.named_free(root)):
            forms.reverse()
        failures = []
        for readings in forms:
            tried = [(reading, self._survey(root, reading, promote=True)) for reading in readings]
            good = [(reading, done.stdout) for reading, done in tried if not done.returncode]
            if len({dump for _, dump in good}) > 1:
                member, row, text = doubts[0]
                raise FortranError(
                    f"{self.sources.paths[member]}:{row}: {text!r} stands after column {LAST_COLUMN}, and the "
                    "file compiles both with and without such text. Pass line_length=72 if it is a sequence "
                    "number, or line_length=132 if it is part of the statement"
                )
            if good:
                return good[0]
            failures.append(min((done for _, done in tried), key=lambda done: done.stderr.count("Error")))
        what = f"{alias(root)} does not compile as {'fixed' if forms[0] is fixed else 'free'} form"
        if forms[0] is fixed and any(card.overlong for card in cards.values()):
            what += " (text after column 72 was read as code; line_length=72 drops it)"
        raise self._error(what, failures[0])

    def _survey(self, root: int, reading: _Reading, *, promote: bool) -> CompletedProcess[str]:
        named = {member: name_blank_common(text, reading.free) for member, text in reading.texts.items()}
        # Module files hold kinds, so those without promotion are kept apart.
        folder = self.folder / ("promoted" if promote else "as-written")
        options = ["-fsyntax-only", "-fdump-fortran-original", *(PROMOTION if promote else ["-fno-range-check"])]
        done = self._translate(root, _Reading(reading.free, named), options, folder)
        if done.returncode:
            done.stdout = ""
        return done

    def _translate(
        self, root: int, reading: _Reading, options: Sequence[str], folder: Path | None = None
    ) -> CompletedProcess[str]:
        folder = folder or self.folder
        folder.mkdir(exist_ok=True)
        for member, text in reading.texts.items():
            (folder / alias(member)).write_text(text + "\n", encoding="utf-8")
        cpp = ["-cpp"] if any(map(uses_preprocessor, reading.texts.values())) else []
        flags = [flag for flag in self.flags if not _is_file(flag)]
        form = FREE if reading.free else FIXED
        return self.compiler.run([*DIALECT, *form, *cpp, *options, *flags, alias(root)], folder)

    def _link(self, dumps: dict[int, str]) -> list[str]:
        """Link, with a stand-in that fails for each procedure that the linker cannot find; name those."""
        scopes = {root: read_dump(dump) for root, dump in dumps.items()}
        homes: dict[str | None, int] = {}
        for root, scope in ((root, scope) for root in scopes for scope in scopes[root]):
            symbols = ["main"] if scope.has("PROGRAM") else map(scope.linker_name, scope.entries)
            for symbol in filter(None, symbols):
                if homes.setdefault(symbol, root) != root:
                    paths = self.sources.paths
                    raise FortranError(f"{scope.title} is defined in both {paths[homes[symbol]]} and {paths[root]}")
        done = self.compiler.run(["-O1", "-fPIC", "-c", str(SUPPORT), "-o", "support.o"], self.folder)
        if done.returncode:
            raise self._error("gfortran needs the C compiler of its own release (gcc) beside it", done)
        command = ["-shared", "-o", "library", *(f"{root}.o" for root in dumps), "support.o"]
        done = self.compiler.run([*command, *self.flags, *LINKING], self.folder)
        words = set(re.findall(r"[\w$]+", done.stderr if done.returncode else ""))
        missing = {
            name: symbol
            for group in scopes.values()
            for scope in group
            for name, symbol in scope.calls.items()
            if symbol not in homes and {symbol, "_" + symbol} & words
        }
        if missing:
            (self.folder / "missing.c").write_text(_stand_ins(missing), encoding="utf-8")
            self.compiler.run(["-w", "-fPIC", "-c", "missing.c"], self.folder)
            done = self.compiler.run([*command, "missing.o", *self.flags, *LINKING], self.folder)
        if done.returncode:
            raise self._error("the routines cannot be linked", done)
        return sorted(missing)

    def _error(self, what: str, done: CompletedProcess[str]) -> FortranError:
        said = re.sub(r" +$", "", done.stderr.strip(), flags=re.MULTILINE)
        return FortranError(self.sources.restore_names(f"{what}:\n{said}"))


def _stand_ins(missing: dict[str, str]) -> str:
    """C source. Only Fortran names go into it, and the parser has admitted nothing else as one."""
    functions = (
        f'void {symbol}(void) {{ pypdetwo_fail("a call of {name.upper()}, which nothing defines"); }}\n'
        for name, symbol in missing.items()
    )
    return "void pypdetwo_fail(const char *);\n" + "".join(functions)
