"""From source text to a shared library: choose how to read each file, compile, and link."""

import functools
import graphlib
import os
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from subprocess import CompletedProcess
from typing import NamedTuple

from . import cache
from .columns import LAST_COLUMN, Card, looks_free, name_blank_common, read_cards, uses_preprocessor
from .compiler import DIALECT, PROMOTION, SURVEY, Compiler, find_compiler
from .dialect import declare, modernise, retyped_parameter
from .errors import FortranError
from .loops import INLINING, loops
from .probe import check_parse_tree
from .program import Program
from .roles import SOLVERS
from .sources import Sources, alias
from .storage import check_integers_passed, counts_on_memory_order
from .survey import Scope, read_dump, shadowed, without_integer_zeros

SUPPORT = Path(__file__).with_name("support.c")
QUIET = ("-w", "-fmax-errors=5")
FIXED = ("-ffixed-form", "-ffixed-line-length-none", "-fd-lines-as-comments")
FREE = ("-ffree-form", "-ffree-line-length-none")
CODE = (
    "-fPIC",
    "-fno-semantic-interposition",
    "-ffp-contract=off",  # as in the kernels, so that step counts do not depend on the processor
    "-fprotect-parens",
    "-fno-tree-vectorize",  # it would call a vector EXP or SIN, which rounds differently
    "-fno-aggressive-loop-optimizations",  # DIMENSION U(1) does not mean one element
    "-funconstrained-commons",
    "-fno-strict-aliasing",  # one work array serves for reals and for integers
    "-fwrapv",  # old random number generators count on integers that overflow
    "-fno-isolate-erroneous-paths-dereference",  # it turns a division by zero into a fault that we cannot catch
)
# Each load must use its own routines and COMMON blocks, whatever else the process holds.
LINKING = () if sys.platform == "darwin" else ("-Wl,-Bsymbolic", "-Wl,--no-undefined", "-ldl")


class Build(NamedTuple):
    """A library, and what is known of it. `dumps` and `dumps_as_written` hold a parse tree for each file."""

    image: bytes
    dumps: list[str]
    dumps_as_written: list[str]  # with no promotion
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
    check_parse_tree(compiler)
    with cache.scratch() as folder:
        built = _Builder(compiler, sources, flags, line_length, folder).build()
    facts = built._asdict()
    cache.store(name, facts, facts.pop("image"))
    return built


@functools.cache
def _support(compiler: Compiler) -> bytes:
    with cache.scratch() as folder:
        done = compiler.run(["-O1", "-fPIC", "-c", str(SUPPORT), "-o", "support.o"], folder)
        if done.returncode:
            raise FortranError(f"gfortran needs the C compiler of its own release (gcc) beside it:\n{done.stderr}")
        return (folder / "support.o").read_bytes()


def _is_file(flag: str) -> bool:
    return os.path.isabs(flag) and os.path.isfile(flag)


class _Reading(NamedTuple):
    """One way to read a file and those that it includes."""

    free: bool
    texts: dict[int, str]

    def declaring(self, declarations: dict[str, str]) -> "_Reading":
        """With a declaration added to each unit named. Free form is left as its author declared it."""
        if self.free or not declarations:
            return self
        texts = {member: declare(text, declarations) for member, text in self.texts.items()}
        return _Reading(False, texts)


@dataclass
class _Builder:
    compiler: Compiler
    sources: Sources
    flags: Sequence[str]
    line_length: int | None
    folder: Path

    def build(self) -> Build:
        readings, dumps, as_written = {}, {}, {}
        roots = self._in_module_order()
        externals = self._externals(roots)
        for root in roots:
            readings[root], dumps[root] = self._choose_reading(root, externals)
            self._check_parameters(readings[root])
            # A clash of REAL with DOUBLE PRECISION is an error here, but the tree is printed all the same.
            as_written[root] = self._survey(root, readings[root], "as-written", ["-w", "-fno-range-check"]).stdout
        scopes = {root: read_dump(dump) for root, dump in dumps.items()}
        program = Program((scope for group in scopes.values() for scope in group), SOLVERS)
        program.check_intrinsics()
        self._check_integers(readings, as_written.values())
        optimise = not counts_on_memory_order(program)
        for root in roots:
            own = (one for group in program.procedures.values() for one in group if one.scope in scopes[root])
            batches = loops(one for one in own if one.scope in program.routines) if optimise else ""
            self._compile(root, readings[root], scopes[root], "-O2" if optimise else "-O0", batches)
        missing = self._link(scopes)
        in_order = ([texts[root] for root in self.sources.roots] for texts in (dumps, as_written))
        return Build((self.folder / "library").read_bytes(), next(in_order), next(in_order), missing)

    def _check_parameters(self, reading: _Reading) -> None:
        for member, text in reading.texts.items():
            if not reading.free and (found := retyped_parameter(text)):
                raise FortranError(
                    f"{self.sources.paths[member]}:{found[0]}: without brackets, PARAMETER gave {found[1]} the type of "
                    "its value, but gfortran goes by its first letter. Declare its type, and add the brackets"
                )

    def _check_integers(self, readings: dict[int, _Reading], as_written: Iterable[str]) -> None:
        scopes = []
        for root, reading in readings.items():
            texts = {member: without_integer_zeros(text) for member, text in reading.texts.items()}
            scopes += read_dump(self._survey(root, _Reading(reading.free, texts), "zeros", ["-w", *PROMOTION]).stdout)
        check_integers_passed(Program(scopes, SOLVERS), (scope for dump in as_written for scope in read_dump(dump)))

    def _compile(self, root: int, reading: _Reading, scopes: list[Scope], optimisation: str, batches: str) -> None:
        locals_ = "-fno-automatic"
        if any(scope.needs_automatic_locals for scope in scopes):
            locals_ = "-finit-local-zero"
            old = (scope for scope in scopes if scope.parent is None and not scope.needs_automatic_locals)
            names = (one.name for scope in old for one in scope.entries if not one.attributes & {"RECURSIVE", "PURE"})
            reading = reading.declaring(dict.fromkeys(names, "save"))
        options = [*QUIET, *PROMOTION, *CODE, optimisation, locals_, "-c", "-o", f"{root}.o"]
        looped = _Reading(reading.free, reading.texts | {root: reading.texts[root] + batches})
        # The loops cannot call a routine that needs an explicit interface; that file goes without them.
        if batches and not self._translate(root, looped, [*options, *INLINING]).returncode:
            return
        done = self._translate(root, reading, options)
        if done.returncode:
            raise self._error(f"{alias(root)} does not compile", done)

    def _externals(self, roots: list[int]) -> dict[str, str]:
        """EXTERNAL statements, by unit, for the user's own GAMMA or SECOND, where gfortran would call its own."""
        names: set[str] = set()
        dumps = []
        for root in roots:
            done = self._survey(root, self._readings(root)[0][0], "promoted", [*PROMOTION, "-Wintrinsic-shadow"])
            names |= shadowed(done.stderr)
            dumps.append(done.stdout)
        scopes = [scope for dump in dumps for scope in read_dump(dump)] if names else []
        # An author who wrote EXTERNAL in one unit may have meant the intrinsic in another.
        names -= {one.name for scope in scopes for one in scope.symbols.values() if "EXTERNAL" in one.attributes}
        return {
            entry.name: "external " + ", ".join(called)
            for scope in scopes
            if (called := scope.undeclared(names))
            for entry in scope.entries
        }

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

    def _cards(self, root: int) -> dict[int, Card]:
        family = self.sources.family(root)
        return {member: read_cards(self.sources.texts[member], self.line_length) for member in family}

    def _readings(self, root: int) -> list[list[_Reading]]:
        """The readings in each form, the likelier form first."""
        cards = self._cards(root)
        fixed = [_Reading(False, {member: modernise(card.cut) for member, card in cards.items()})]
        if any(card.doubtful for card in cards.values()):
            fixed.append(_Reading(False, {member: modernise(card.whole) for member, card in cards.items()}))
        free = [_Reading(True, {member: self.sources.texts[member] for member in cards})]
        return [free, fixed] if looks_free(self.sources.texts[root], self.sources.named_free(root)) else [fixed, free]

    def _choose_reading(self, root: int, externals: dict[str, str]) -> tuple[_Reading, str]:
        """The reading that compiles, and its parse tree."""
        forms, failures = self._readings(root), []
        for readings in forms:
            declared = [reading.declaring(externals) for reading in readings]
            tried = [(one, self._survey(root, one, "promoted", [*QUIET, *PROMOTION])) for one in declared]
            good = [(reading, done.stdout) for reading, done in tried if not done.returncode]
            if len({dump for _, dump in good}) > 1:
                doubts = ((member, *card.doubtful) for member, card in self._cards(root).items() if card.doubtful)
                member, row, text = next(doubts)
                raise FortranError(
                    f"{self.sources.paths[member]}:{row}: {text!r} stands after column {LAST_COLUMN}, and the "
                    "file compiles both with and without such text. Pass line_length=72 if it is a sequence "
                    "number, or line_length=132 if it is part of the statement"
                )
            if good:
                return good[0]
            failures.append(min((done for _, done in tried), key=lambda done: done.stderr.count("Error")))
        free = forms[0][0].free
        what = f"{alias(root)} does not compile as {'free' if free else 'fixed'} form"
        if not free and any(card.overlong for card in self._cards(root).values()):
            what += " (text after column 72 was read as code; line_length=72 drops it)"
        raise self._error(what, failures[0])

    def _survey(self, root: int, reading: _Reading, place: str, options: Sequence[str]) -> CompletedProcess[str]:
        """Module files hold kinds, so each precision has its own `place`."""
        named = {member: name_blank_common(text, reading.free) for member, text in reading.texts.items()}
        return self._translate(root, _Reading(reading.free, named), [*SURVEY, *options], self.folder / place)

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

    def _link(self, scopes: dict[int, list[Scope]]) -> list[str]:
        """Link, with a stand-in that fails for each procedure that the linker cannot find; name those."""
        homes: dict[str | None, int] = {}
        for root, scope in ((file, unit) for file, units in scopes.items() for unit in units):
            symbols = ["main"] if scope.has("PROGRAM") else map(scope.linker_name, scope.entries)
            for symbol in filter(None, symbols):
                if homes.setdefault(symbol, root) != root:
                    paths = self.sources.paths
                    raise FortranError(f"{scope.title} is defined in both {paths[homes[symbol]]} and {paths[root]}")
        (self.folder / "support.o").write_bytes(_support(self.compiler))
        command = ["-shared", "-o", "library", *(f"{root}.o" for root in scopes), "support.o"]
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
