"""Where each COMMON variable lies, and the uses of storage that promotion or gfortran would change in silence."""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

from .columns import BLANK_COMMON
from .errors import FortranError
from .program import Program
from .roles import SUPPLIED
from .survey import Scope, Symbol

_INTRINSIC_TYPES = ("REAL", "INTEGER", "LOGICAL", "COMPLEX", "CHARACTER")


class Member(NamedTuple):
    """One variable in one unit's declaration of a block."""

    block: str
    scope: Scope
    symbol: Symbol
    start: int

    @property
    def end(self) -> int:
        return self.start + self.symbol.nbytes

    def overlaps(self, other: "Member") -> bool:
        return self.block == other.block and self.start < other.end and other.start < self.end

    @property
    def title(self) -> str:
        return f"{self.symbol.name.upper()} of {self.scope.title}"


def block_title(block: str) -> str:
    return "blank COMMON" if block == BLANK_COMMON else f"COMMON /{block.upper()}/"


def members(scopes: Iterable[Scope], *, aligned: bool = True) -> Iterator[Member]:
    """Every declared member. gfortran aligns each to its type; the standard puts them end to end."""
    for scope in scopes:
        for block, names in scope.commons.items():
            start = 0
            for symbol in map(scope.find, names):
                if symbol is None or symbol.type not in _INTRINSIC_TYPES or "POINTER" in symbol.attributes:
                    break  # its size is not known, nor therefore the place of the rest
                if aligned and symbol.type != "CHARACTER":
                    start += -start % symbol.kind
                yield Member(block, scope, symbol, start)
                start += symbol.nbytes


def check_data(program: Program) -> None:
    """Refuse a block that two units initialise differently. Old loaders merged them; gfortran keeps one."""
    every = list(members(program.scopes))
    needed = {member.block for member in every if member.symbol.used and member.scope not in program.drivers}
    values: dict[str, dict[Scope, set[tuple[int, str]]]] = {block: {} for block in needed}
    for member in (member for member in every if member.block in needed):
        for symbol in member.scope.with_equivalents({member.symbol}):
            if symbol.value:
                values[member.block].setdefault(member.scope, set()).add((member.start, symbol.value))
    for block, units in values.items():
        for a, b in combinations(units, 2):
            if units[a] != units[b]:
                raise FortranError(
                    f"{a.title} and {b.title} both have DATA for {block_title(block)}, and gfortran would keep only "
                    "one unit's. Move the DATA statements into one unit"
                )


def counts_on_memory_order(program: Program) -> bool:
    """Whether a routine reaches one place by two names, which an optimiser may take for two places."""
    for scope in program.routines:
        places: dict[tuple[str, Symbol], set[int]] = {}
        for callee, place, symbol in scope.passes:
            places.setdefault((callee, symbol), set()).add(place)
        for (callee, _), group in places.items():
            if len(group) > 1 and any(program.assigns(scope, callee, place, program.changed) for place in group):
                return True  # CALL SMOOTH(A, A)
        inner = (scope.symbols.get(name) for names in scope.commons.values() for name in names[:-1])
        if any(symbol and symbol.used and symbol.extents == (1,) for symbol in inner):
            return True  # COMMON /B/ ALL(1), REST
    return False


def check_promotion(program: Program, as_written: Iterable[Scope]) -> None:
    """Refuse what depends on REAL having four bytes: storage shared across types, and calls of compiled libraries."""
    former_scopes = {scope.name: scope for scope in as_written}
    former = {
        (member.scope.name, member.symbol.name): member for member in members(former_scopes.values(), aligned=False)
    }
    used: dict[str, dict[object, tuple[Member, Member]]] = {}
    for member in members(program.scopes):
        was = former.get((member.scope.name, member.symbol.name))
        runs = member.scope not in program.drivers and member.symbol.used
        if was and (runs or "DATA" in member.symbol.attributes):
            # Units mostly repeat one declaration, and one of each is enough.
            alike = [(one.start, one.end, one.symbol.declared) for one in (member, was)]
            key = (member.symbol.name, member.scope in program.routines, *alike)
            used.setdefault(member.block, {}).setdefault(key, (member, was))
    for block, pairs in used.items():
        for (a, a_was), (b, b_was) in combinations(pairs.values(), 2):
            matters = a.scope in program.routines or b.scope in program.routines
            if matters and a.scope is not b.scope and _moved(a, b, a_was, b_was):
                raise FortranError(
                    f"{block_title(block)} is declared with different types in {a.scope.title} and "
                    f"{b.scope.title}. With REAL promoted to 8 bytes, {a.title} and {b.title} do not lie together "
                    "as they did. Give the block the same list of types in both"
                )
    for scope in program.scopes:
        if scope not in program.routines and scope in program.driven:
            continue
        if scope.keeps_single_precision:
            raise FortranError(
                f"{scope.title} makes a 4-byte value with REAL(X, KIND) or CMPLX(X, Y, KIND), or passes on RAND or "
                "SECOND. Promotion does not reach these: set the kind to that of 1D0, or assign the value first"
            )
        if scope.name in former_scopes:
            _check_library_calls(program, scope, former_scopes[scope.name])
            if scope in program.routines:
                _check_equivalences(scope, former_scopes[scope.name])


def check_integers_passed(program: Program, as_written: Iterable[Scope]) -> None:
    """An INTEGER 0 once served as a REAL, and an INTEGER array as room for as many REALs. Now both are too short."""
    former_scopes = {scope.name: scope for scope in as_written}
    running = (scope for scope in program.scopes if scope in program.routines or scope not in program.driven)
    calls = ((scope, *call) for scope in running for call in scope.integers_passed() if call[0] in scope.calls)
    for scope, callee, place in calls:
        # The compiler itself checks the calls of a module's procedures.
        for procedure in (one for one in program.procedures.get(callee, ()) if one.scope.parent is None):
            formals = procedure.entry.formals
            dummy = procedure.scope.symbols.get(formals[place]) if place < len(formals) else None
            if dummy is None or not dummy.used or dummy.type != "REAL":
                continue
            was = former_scopes.get(procedure.scope.name, procedure.scope).find(dummy.name)
            if not dummy.array or (was and was.kind != dummy.kind):
                raise FortranError(
                    f"{scope.title} passes an INTEGER as argument {place + 1} of {procedure.title}, where "
                    f"{dummy.name.upper()} is a REAL, which has 8 bytes here. Pass a REAL: 0. for 0, FLOAT(N) for N, "
                    "or a REAL array as work space"
                )


def _moved(a: Member, b: Member, a_was: Member, b_was: Member) -> bool:
    alike = a.symbol.declared == b.symbol.declared
    if not a_was.overlaps(b_was):
        # Two units that differ only in REAL against DOUBLE PRECISION now agree, which is what was meant.
        return a.overlaps(b) and not (alike and a.start == b.start and a.symbol.name == b.symbol.name)
    if a_was.symbol.declared != b_was.symbol.declared:
        return False  # no value could pass between them: it is scratch space
    return (a.start - b.start) * a_was.symbol.kind != (a_was.start - b_was.start) * a.symbol.kind


def _check_equivalences(scope: Scope, former: Scope) -> None:
    for names in scope.equivalences:
        known = [name for name in names if name in scope.symbols and name in former.symbols]
        grew = {scope.symbols[name].kind != former.symbols[name].kind for name in known}
        if len(grew) > 1 and any(scope.symbols[name].used for name in known):
            raise FortranError(
                f"EQUIVALENCE ({', '.join(names).upper()}) in {scope.title} lays REAL over another type. REAL is "
                "promoted to 8 bytes, so they no longer line up; give each its own storage"
            )


def _check_library_calls(program: Program, scope: Scope, former: Scope) -> None:
    """A library was compiled without promotion: SDOT would take each double for two REALs."""
    for callee in scope.calls:
        if program.defines(callee) or callee in program.missing | SUPPLIED:
            continue
        for name in [callee, *(symbol.name for to, _, symbol in scope.passes if to == callee)]:
            now, was = scope.find(name), former.find(name)
            if now and was and now.kind != was.kind:
                raise FortranError(
                    f"{scope.title} calls {callee.upper()} from a compiled library, with {name.upper()} in single "
                    "precision. REAL is promoted to 8 bytes here but not there. Give compile_fortran the source of "
                    f"{callee.upper()}, or declare {name.upper()} DOUBLE PRECISION and call a double-precision version"
                )
