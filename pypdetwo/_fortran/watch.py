"""Warnings about shared variables that do not hold, here, what they held in the old program."""

import warnings
from collections.abc import Callable, Iterable, Mapping

from .._errors import SolverWarning
from .._routines.signature import Signature
from .common import Storage
from .program import Procedure, Program
from .storage import Member, block_title
from .survey import Scope, Symbol


class Watch:
    """What the routines of one load have been used for. Each warning is given once."""

    def __init__(self, program: Program, blocks: Mapping[str, Storage]) -> None:
        self._program, self._blocks = program, blocks
        self._writers: set[Scope] = set()  # given to a solver or called from Python, with all that they reach
        self._pointwise: dict[Procedure, None] = {}
        self._told: set[object] = set()

    def note_role(self, procedure: Procedure, signature: Signature) -> None:
        self._writers.update(self._program.reach[procedure.scope])
        # UINIT has seen every point before another routine sees any, as in the original.
        if signature.role != "uinit" and not all(arg.shared for arg in signature.args):
            self._pointwise[procedure] = None

    def note_call(self, procedure: Procedure) -> None:
        """A routine that Python has called, such as one that fills COMMON, has set what it assigns."""
        reach = self._program.reach[procedure.scope]
        self._writers.update(reach)
        for block in self._blocks.values():
            block.given.update(_assigned(block, reach))

    def starting(self, procedure: Procedure) -> None:
        reach = self._program.reach[procedure.scope]
        writers = self._writers.union(reach)
        for block in self._blocks.values():
            self._warn_of_unset(procedure, block, writers)
            if procedure in self._pointwise:
                self._warn_of_order(procedure, block)
        self._warn_of_unset_module(procedure, writers)

    def _only_read(self, procedure: Procedure, block: Storage) -> list[Member]:
        reach = self._program.reach[procedure.scope]
        read, own = {symbol for scope in reach for symbol in scope.touched}, _overlapping(_assigned(block, reach))
        return [member for member in block.members if member.symbol in read and not own(member)]

    def _warn_of_unset(self, procedure: Procedure, block: Storage, writers: set[Scope]) -> None:
        """The main program is not run, so what it put into COMMON is easily forgotten."""
        is_set = _overlapping([*block.given, *_assigned(block, writers)])
        unset = [
            member
            for member in self._only_read(procedure, block)
            if not is_set(member) and not block.bytes[member.start : member.end].any()
        ]
        if unset:
            names = list(dict.fromkeys(member.symbol.name for member in unset))
            _warn(
                f"{procedure.title} reads {', '.join(names).upper()} in {block_title(block.name)}, which "
                "nothing has set, so it sees zero. The main program is not run and the solvers fill no "
                f"COMMON block: assign lib.{block.name}.{names[0]} = ... from Python, even if it is zero"
            )
            block.given.update(unset)

    def _warn_of_order(self, reader: Procedure, block: Storage) -> None:
        read = self._only_read(reader, block)
        for writer in list(self._pointwise):
            assigned = _assigned(block, self._program.reach[writer.scope])
            handed = list(filter(_overlapping(assigned), read))
            if handed and (writer, reader, block) not in self._told:
                _warn(
                    f"{reader.title} reads {handed[0].symbol.name.upper()} in {block_title(block.name)}, which "
                    f"{writer.title} sets. Each routine is called for many points before the next is, so a value "
                    f"that depends on the point is another point's: compute it in {reader.title} too"
                )
                self._told.add((writer, reader, block))

    def _warn_of_unset_module(self, procedure: Procedure, writers: set[Scope]) -> None:
        homes = {
            (scope.name, symbol.name): symbol
            for scope in self._program.scopes
            if scope.has("MODULE")
            for symbol in scope.symbols.values()
        }

        def at_home(symbols: Iterable[Symbol]) -> set[Symbol]:
            return {homes.get((symbol.module or "", symbol.name), symbol) for symbol in symbols}

        read = at_home(symbol for scope in self._program.reach[procedure.scope] for symbol in scope.touched)
        read -= at_home(symbol for scope in writers for symbol in scope.changes)
        for (module, name), symbol in homes.items():
            plain = "VARIABLE" in symbol.attributes and not symbol.attributes & {"IN-COMMON", "USE-ASSOC"}
            if plain and symbol in read and not symbol.value and symbol not in self._told:
                _warn(
                    f"{procedure.title} reads {name.upper()} of MODULE {module.upper()}, which nothing has set. The "
                    "main program is not run: give it an initial value, or call a Fortran routine that sets it"
                )
                self._told.add(symbol)


def _assigned(block: Storage, scopes: Iterable[Scope]) -> list[Member]:
    changed = {symbol for scope in scopes for symbol in scope.changes}
    return [member for member in block.members if member.symbol in changed]


def _overlapping(members: Iterable[Member]) -> Callable[[Member], bool]:
    """A test of whether a member shares storage with any of these."""
    distinct = {(member.start, member.end): member for member in members}.values()
    return lambda member: any(map(member.overlaps, distinct))


def _warn(message: str) -> None:
    warnings.warn(message, SolverWarning, stacklevel=2)
