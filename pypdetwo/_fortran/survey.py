"""What a file declares and does, read from gfortran's own parse tree (-fdump-fortran-original).

Asking the compiler, not the text, settles implicit typing, PARAMETERs, INCLUDE and kinds as it does.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

_MENTION = re.compile(r"(?<![\w.$])([\w.$]+):([\w$]+)")
_CALL = re.compile(r"\bCALL ([\w$]+) ?|(?<![\w.$])([A-Za-z][\w$]*)\[\[")  # intrinsics begin with _
_SYMBOL = re.compile(r"symtree: '(.+?)'\s*(?:\|\| )?.*?symbol: '(.+?)'(?:.*binding_label: '(.+?)')?")
_STRING = re.compile(r"'(?:[^']|'')*'")
_BY_REFERENCE = re.compile(r"\((?:[\w$]+ = )?[\w.$]+:([\w$]+)")
_INTEGER_ARITHMETIC = re.compile(r"(?:[-+*/(), \d]|parens|U-)+")  # once the integer variables are taken out
_ONLY_READING = ("ASSIGN", "CALL", "IF", "ELSE", "DO", "SELECT", "value:", "Array")
_SINGLE = re.compile(r"__(real|cmplx\d)_4_|\de-?\d+_4\b")
_SINGLE_ARGUMENT = ("(_gfortran_rand[[", "(_gfortran_second[[")
_NOT_EXTERNAL = {"DUMMY", "STATEMENT-PROC", "INTRINSIC", "INTRINSIC-PROC"}


@dataclass(eq=False)
class Symbol:
    """A variable or a procedure, in one scope. `bounds` holds (lower, upper) as gfortran prints them."""

    name: str
    label: str | None = None  # from BIND(C)
    type: str = "UNKNOWN"
    kind: int = 0  # bytes; of one part of a COMPLEX, and of the whole of a CHARACTER
    attributes: frozenset[str] = frozenset()
    array: str = ""
    bounds: tuple[tuple[str, str], ...] = ()
    formals: tuple[str, ...] = ()
    module: str | None = None  # from which USE took it
    value: str = ""  # at the start, as printed
    used: bool = False

    @property
    def extents(self) -> tuple[int | None, ...]:
        """The length of each axis, where it is a constant."""
        numbers = [[re.fullmatch(r"(-?\d+)(_\d)?", end) for end in pair] for pair in self.bounds]
        return tuple(max(0, int(high[1]) - int(low[1]) + 1) if low and high else None for low, high in numbers)

    @property
    def item_bytes(self) -> int:
        return self.kind * (2 if self.type == "COMPLEX" else 1)

    @property
    def nbytes(self) -> int:
        return self.item_bytes * math.prod(extent or 0 for extent in self.extents)

    @property
    def declared(self) -> str:
        """Its type, as a message shows it."""
        return self.type if self.type == "DERIVED" else f"{self.type}*{self.item_bytes}"


@dataclass(eq=False)
class Scope:
    """A program unit, or a procedure within one."""

    name: str = "BLOCK DATA"
    parent: "Scope | None" = None
    symbols: dict[str, Symbol] = field(default_factory=dict)
    commons: dict[str, list[str]] = field(default_factory=dict)
    equivalences: list[list[str]] = field(default_factory=list)
    statements: list[str] = field(default_factory=list)
    touched: set[Symbol] = field(default_factory=set)  # its own or its host's
    changes: set[Symbol] = field(default_factory=set)  # by its own statements; `Program` adds what its calls do
    passes: list[tuple[str, int, Symbol]] = field(default_factory=list)  # to whom, in which place, what
    calls: dict[str, str] = field(default_factory=dict)  # name -> what the linker calls it, if external

    def find(self, name: str) -> Symbol | None:
        return self.symbols.get(name) or (self.parent.find(name) if self.parent else None)

    def has(self, attribute: str) -> bool:
        """Whether the unit's own symbol has an attribute, such as MODULE or IS-MAIN-PROGRAM."""
        own = self.find(self.name)
        return own is not None and attribute in own.attributes

    @property
    def entries(self) -> list[Symbol]:
        """The procedures by which it is entered: itself, or each ENTRY."""
        if self.has("ENTRY-MASTER"):
            return [symbol for symbol in self.symbols.values() if "ENTRY" in symbol.attributes]
        own = self.find(self.name)
        return [own] if own and "PROCEDURE" in own.attributes else []

    @property
    def title(self) -> str:
        """Its name in a message."""
        return "the main program" if self.has("PROGRAM") else self.name.rpartition(".")[2].upper()

    def linker_name(self, entry: Symbol) -> str | None:
        """The symbol of an entry; None if it cannot be called from outside."""
        if self.parent is None or entry.label:
            return entry.label or f"{entry.name}_"
        public = self.parent.has("MODULE") and "PRIVATE" not in entry.attributes
        return f"__{self.parent.name}_MOD_{entry.name}" if public else None

    def undeclared(self, names: Iterable[str]) -> list[str]:
        """Those of `names` that it calls without saying whether they are external or intrinsic."""
        said = {"EXTERNAL", "INTRINSIC", "DUMMY", "STATEMENT-PROC", "MODULE-PROC", "INTERNAL-PROC", "GENERIC"}
        called = (self.symbols[name] for name in sorted(names) if name in self.symbols)
        return [
            symbol.name
            for symbol in called
            if "PROCEDURE" in symbol.attributes and not symbol.attributes & said and symbol not in self.entries
        ]

    def with_equivalents(self, symbols: set[Symbol]) -> set[Symbol]:
        """Some variables, and those that EQUIVALENCE lays over them."""
        groups = [{self.symbols[name] for name in names if name in self.symbols} for names in self.equivalences]
        while joining := [group for group in groups if group & symbols and not group <= symbols]:
            symbols = symbols.union(*joining)
        return symbols

    @property
    def keeps_single_precision(self) -> bool:
        """Whether promotion has missed a value: it leaves alone what an intrinsic makes, as in REAL(X, 4)."""
        calls = (call for statement in self.statements for call in _calls(statement))
        passed = (argument for callee, arguments in calls if callee[0] != "_" for argument in arguments)
        return any(map(_SINGLE.search, self.statements)) or any(one.startswith(_SINGLE_ARGUMENT) for one in passed)

    def integers_passed(self) -> Iterator[tuple[str, int]]:
        """To whom, and in which place, it passes a default INTEGER: a constant, a variable, or arithmetic on those.

        The tree prints 0 and 0. alike, so neither counts; see `without_integer_zeros`.
        """

        def as_constant(mention: re.Match[str]) -> str:
            symbol = self.find(mention[2])
            return "1" if symbol and symbol.declared == "INTEGER*4" else "?"

        for callee, arguments in (call for statement in self.statements for call in _calls(statement)):
            for place, argument in enumerate(arguments):
                plain = _MENTION.sub(as_constant, argument).replace("(FULL)", "")
                if _INTEGER_ARITHMETIC.fullmatch(plain) and re.search(r"[1-9]", plain):
                    yield callee, place

    @property
    def needs_automatic_locals(self) -> bool:
        """Whether making every local static would break it: Fortran 90 renews these at each call."""
        return not self.has("MODULE") and any(
            "VARIABLE" in symbol.attributes
            and ("ALLOCATABLE" in symbol.attributes or symbol.type in ("DERIVED", "CLASS"))
            and not re.search("DUMMY|SAVE|USE-ASSOC|IN-COMMON", " ".join(symbol.attributes))
            for symbol in self.symbols.values()
        )


def shadowed(warnings: str) -> set[str]:
    """The external procedures that have the name of an intrinsic, from what -Wintrinsic-shadow says."""
    return set(re.findall(r"'([\w$]+)' declared at .* is also the name of an intrinsic", warnings))


def without_integer_zeros(text: str) -> str:
    """The source with another INTEGER for each argument that is a bare 0."""
    return re.sub(r"([(,][ \t]*)0(?=[ \t]*[,)])", r"\g<1>7", text)


def read_dump(dump: str) -> list[Scope]:
    """The scopes of one file, hosts before what they contain."""
    scopes: list[Scope] = []
    hosts: list[tuple[int, Scope]] = []
    symbol = Symbol("")
    for raw in dump.split("\n"):
        line = raw.strip()
        if line.startswith("Namespace:"):
            indent = len(raw) - len(raw.lstrip())
            hosts = [host for host in hosts if host[0] < indent]
            scopes.append(Scope(parent=hosts[-1][1] if hosts else None))
            hosts.append((indent, scopes[-1]))
        elif scopes and (match := _SYMBOL.match(line)):
            symbol = Symbol(match[2], match[3])
            if "from namespace" not in line:
                # A name that USE has changed is printed in statements as it was declared.
                for name in match.group(1, 2):
                    scopes[-1].symbols.setdefault(name, symbol)
        elif scopes and line:
            _read_line(line, scopes[-1], symbol)
    for scope in scopes:
        _trace(scope)
    return scopes


def _read_line(line: str, scope: Scope, symbol: Symbol) -> None:
    if match := re.match(r"procedure name = (\S+)", line):
        scope.name = match[1]
    elif match := re.match(r"common: /(?:_\d+_)?(.*?)/ (.*)", line):
        scope.commons[match[1]] = match[2].split(", ")
    elif match := re.match(r"type spec ?: \((\w+) ?(\d*)", line):
        symbol.type, symbol.kind = match[1], int(match[2] or 0)
    elif line.startswith("attributes:"):
        symbol.attributes = frozenset(re.findall(r"[A-Z][A-Z-]+", line))
        symbol.module = module[1] if (module := re.search(r"USE-ASSOC\(([\w$]+)\)", line)) else None
    elif line.startswith("Formal arglist:"):
        symbol.formals = tuple(line.partition(":")[2].replace("[Alt Return]", "*").split())
    elif line.startswith("Equivalence:"):
        scope.equivalences.append([name for _, name in _MENTION.findall(line)])
    else:
        if line.startswith("value:"):
            symbol.value = line
        if match := re.match(r"Array spec:\(\d+ \[\d+\] AS_(\w+) (.*)\)", line):
            ends = list(_expressions(match[2]))
            symbol.array, symbol.bounds = match[1], tuple(zip(ends[::2], ends[1::2], strict=False))
        scope.statements.append(_STRING.sub("''", line).lstrip("0123456789 "))


def _expressions(text: str) -> Iterator[str]:
    """Split at the blanks that are outside all brackets."""
    depth, start = 0, 0
    for position, character in enumerate(text + " "):
        depth += (character in "([") - (character in ")]")
        if character == " " and depth == 0:
            if position > start:
                yield text[start:position]
            start = position + 1


def _calls(statement: str) -> Iterator[tuple[str, list[str]]]:
    """Each procedure that a statement calls, with its arguments."""
    for match in _CALL.finditer(statement):
        yield match[1] or match[2], list(_expressions(_bracketed(statement[match.end() :])[1:-1]))


def _bracketed(text: str) -> str:
    depth = 0
    for position, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if depth == 0:
            return text[: position + 1]
    return text


def _trace(scope: Scope) -> None:
    """Mark what the statements use, change, pass and call. What is not known to be only read counts as changed."""
    writing = False
    for statement in scope.statements:
        word = statement.partition(" ")[0]
        writing = word == "WRITE" or (writing and word != "DT_END")
        plain = "%" not in statement and "{" not in statement  # no bound procedure, and no Hollerith's brackets
        reads = plain and (word in _ONLY_READING or (word == "TRANSFER" and writing))
        assigns = word in ("ASSIGN", "DO") and not statement.startswith("DO WHILE")
        unit = re.match(r"(?:WRITE|READ) UNIT=[\w.$]+:([\w$]+)", statement)
        called = []
        for position, (_, name) in enumerate(_MENTION.findall(statement)):
            if (symbol := scope.find(name)) is None:
                continue
            if "PROCEDURE" in symbol.attributes:
                called.append(name)
            scope.touched.add(symbol)
            if position == 0 and unit and symbol.type == "INTEGER":
                continue
            if not reads or (assigns and position == 0):
                scope.changes.add(symbol)
        for callee, arguments in _calls(statement):
            called += [] if callee.startswith("_") else [callee]
            for place, argument in enumerate(arguments):
                if (match := _BY_REFERENCE.match(argument)) and (symbol := scope.find(match[1])):
                    scope.passes.append((callee, place, symbol))
        for name in called:
            symbol = scope.find(name) or Symbol(name)
            if not symbol.attributes & _NOT_EXTERNAL:
                scope.calls[name] = symbol.label or f"{name}_"
    scope.changes |= {symbol for symbol in scope.symbols.values() if "IN-NAMELIST" in symbol.attributes}
    scope.changes = scope.with_equivalents(scope.changes)
    scope.touched = scope.with_equivalents(scope.touched | scope.changes)
    for symbol in scope.touched:
        symbol.used = True
