"""All the files as one program: its procedures, what each can reach, and which of them are drivers.

A driver is the part of an old program that Python replaces: the main program, and whatever calls a solver.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from .._routines.signature import Signature
from .errors import FortranError
from .roles import LATER_NAMES, ROLES, SOLVERS, SUPPLIED
from .survey import Scope, Symbol

_DECLARED = {"real": "REAL*8", "int": "INTEGER*4", "logical": "LOGICAL*4"}


def kind_of(symbol: Symbol) -> str | None:
    """The `Arg.kind` that a variable can take, if any."""
    return next((kind for kind, declared in _DECLARED.items() if symbol.declared == declared), None)


@dataclass(frozen=True, eq=False)
class Procedure:
    """A SUBROUTINE, FUNCTION or ENTRY that can be called from outside."""

    scope: Scope
    entry: Symbol
    linker_name: str

    @property
    def title(self) -> str:
        return self.entry.name.upper()

    @property
    def is_function(self) -> bool:
        return "FUNCTION" in self.entry.attributes

    @property
    def dummies(self) -> list[Symbol]:
        """Its arguments. An alternate return (*) is not passed."""
        return [self.scope.symbols[name] for name in self.entry.formals if name != "*"]

    @property
    def heading(self) -> str:
        word = "FUNCTION" if self.is_function else "SUBROUTINE"
        return f"{word} {self.title}({', '.join(self.entry.formals).upper()})"

    def obstacle(self) -> str | None:
        """Why it cannot be called with plain addresses; None if it can."""
        if self.is_function and (kind_of(self.entry) is None or self.entry.attributes & {"DIMENSION", "POINTER"}):
            return f"returns {self.entry.declared} data; a FUNCTION must return one REAL or INTEGER"
        for dummy in self.dummies:
            name = dummy.name.upper()
            if odd := dummy.attributes & {"VALUE", "POINTER", "ALLOCATABLE", "PROCEDURE"}:
                return f"declares {name} as {min(odd)}; every argument must be plain data, passed by reference"
            if dummy.array not in ("", "EXPLICIT", "ASSUMED_SIZE"):
                return f"declares {name} with an assumed shape (:); give its extents, or * for the last"
            if dummy.type in ("CHARACTER", "CLASS"):
                return f"declares {name} as {dummy.type}; arguments must be REAL, INTEGER or LOGICAL"
        return None

    def misfit(self, signature: Signature) -> str | None:
        """Why it cannot play a role; None if it can."""
        wanted = signature.fortran_args
        if len(self.dummies) != len(wanted):
            return f"has {len(self.dummies)} arguments, not {len(wanted)}"
        if self.is_function != signature.function:
            return f"must be a {'FUNCTION' if signature.function else 'SUBROUTINE'}"
        if obstacle := self.obstacle():
            return obstacle
        if signature.function and kind_of(self.entry) != signature.results[0].kind:
            return f"returns {self.entry.declared}; declare it {_DECLARED[signature.results[0].kind]}"
        for position, (dummy, arg) in enumerate(zip(self.dummies, wanted, strict=True), 1):
            # A dummy routine often leaves its arguments undeclared; one that is never used does no harm.
            if dummy.used and kind_of(dummy) != arg.kind:
                return (
                    f"has {dummy.name.upper()} ({dummy.declared}) as argument {position}, "
                    f"where it will be given {arg.name.upper()} ({_DECLARED[arg.kind]})"
                )
        return None


class Program:
    """`missing` names the procedures that nothing defines."""

    def __init__(self, scopes: Iterable[Scope], missing: Iterable[str]) -> None:
        self.scopes = list(scopes)
        self.missing = frozenset(missing)
        self.procedures: dict[str, list[Procedure]] = {}
        self._homes: dict[str, list[Scope]] = {}
        self._inner: dict[Scope, list[Scope]] = {}
        for scope in self.scopes:
            if scope.parent and not scope.parent.has("MODULE"):
                self._inner.setdefault(scope.parent, []).append(scope)
            for entry in scope.entries:
                self._homes.setdefault(entry.name, []).append(scope)
                if symbol := scope.linker_name(entry):
                    self.procedures.setdefault(entry.name, []).append(Procedure(scope, entry, symbol))
        self.changed = self._follow_changes()
        self.reach = {scope: self._reach(scope) for scope in self.scopes}
        self.drivers = {scope for scope in self.scopes if scope.has("PROGRAM") or self.lacks(scope).keys() & SOLVERS}
        self.driven = {reached for driver in self.drivers for reached in self.reach[driver]}
        handed_on = {symbol.name for scope in self.scopes for _, _, symbol in scope.passes}
        fitting = {
            one.scope
            for name, group in self.procedures.items()
            for one in group
            # One that a driver merely calls, to plot or print, may have a role's arguments by chance.
            if _has_name_of_role(one) or (_fits_a_role(one) and (name in handed_on or one.scope not in self.driven))
        }
        # What a solver may run.
        self.routines = {reached for scope in fitting - self.drivers for reached in self.reach[scope]}

    def _follow_changes(self) -> set[Symbol]:
        """Add to each scope's changes the variables that it passes to something which may assign to them."""
        while True:
            changed = {symbol for scope in self.scopes for symbol in scope.changes}
            count = sum(len(scope.changes) for scope in self.scopes)
            for scope in self.scopes:
                passed = {one for callee, place, one in scope.passes if self.assigns(scope, callee, place, changed)}
                scope.changes = scope.with_equivalents(scope.changes | passed)
            if count == sum(len(scope.changes) for scope in self.scopes):
                return changed

    def assigns(self, caller: Scope, callee: str, place: int, changed: set[Symbol]) -> bool:
        """Whether a callee may assign to its argument in `place`, if `changed` holds all that may change."""
        attributes = (caller.find(callee) or Symbol(callee)).attributes
        if "STATEMENT-PROC" in attributes:  # it can assign only through a function that it calls
            formals = {caller.find(name) for name in (caller.find(callee) or Symbol(callee)).formals}
            return not formals.isdisjoint(changed)
        if callee not in self._homes or attributes & {"DUMMY", "POINTER", "PROC-POINTER", "GENERIC"}:
            return callee not in SUPPLIED
        entries = [(home, entry) for home in self._homes[callee] for entry in home.entries if entry.name == callee]
        return any(
            place >= len(entry.formals) or home.symbols.get(entry.formals[place]) in changed for home, entry in entries
        )

    def defines(self, name: str) -> bool:
        return name in self._homes

    def _reach(self, start: Scope) -> list[Scope]:
        reached, seen = [start], {start}
        for scope in reached:
            called = [home for name in scope.calls for home in self._homes.get(name, ())]
            for one in [*called, *self._inner.get(scope, ())]:
                if one not in seen:
                    seen.add(one)
                    reached.append(one)
        return reached

    def lacks(self, start: Scope) -> dict[str, Scope]:
        """The missing procedures that a scope needs, each with the scope that calls it."""
        return {name: scope for scope in self.reach[start] for name in scope.calls if name in self.missing}

    def check_intrinsics(self) -> None:
        """Refuse a call that goes to an intrinsic although the files define a procedure of that name."""
        defined = {entry.name for scope in self.scopes if scope.parent is None for entry in scope.entries}
        for scope in (scope for scope in self.scopes if not scope.has("PROGRAM")):
            for name in scope.undeclared(defined):
                if name not in scope.calls:
                    raise FortranError(
                        f"{scope.title} calls {name.upper()}, which is both defined in your files and an intrinsic "
                        f"of gfortran. Declare it there as EXTERNAL {name.upper()} for yours, or as INTRINSIC"
                    )

    def check_missing(self) -> None:
        """Refuse to load if something is missing that not only the drivers need."""
        excused = self.driven - self.routines
        needs = {
            f"{name.upper()} (used by {caller.title})": None
            for scope in self.scopes
            if scope not in excused
            for name, caller in self.lacks(scope).items()
        }
        if needs:
            raise FortranError(
                f"nothing defines {', '.join(needs)}. Give compile_fortran the file that holds it, or name its "
                "library in flags (['-llapack']). If it is an array, its DIMENSION statement is missing; "
                "if it is a function such as SIN, declare it INTRINSIC, not EXTERNAL"
            )


def _has_name_of_role(procedure: Procedure) -> bool:
    name = LATER_NAMES.get(procedure.entry.name, procedure.entry.name)
    return any(name == signature.role for signature in ROLES.values())


def _fits_a_role(procedure: Procedure) -> bool:
    return any(procedure.misfit(signature) is None for signature in ROLES.values())
