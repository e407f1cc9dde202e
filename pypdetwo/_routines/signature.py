"""The argument list of a user routine, stated once for all its forms."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Arg:
    """One argument, in the position that it has in Fortran.

    Attributes
    ----------
    intent
        ``"in"``. ``"out"``: an array that the routine must fill. ``"inout"``: an array that it may change.
        ``"result"``: a scalar output, which the Python forms return instead of taking it as an argument.
        ``"hidden"``: a shared integer that the kernel passes only to size other arguments; no form sees it.
    kind
        ``"real"`` is a C double; ``"int"`` and ``"logical"`` are 32-bit integers (Python sees a bool).
    shape
        For one point, in Fortran order; empty for a scalar. An entry is a number, the name of a size given
        to `bind`, or else the name of a shared integer argument that is read at each call.
    shared
        One value for the whole batch (T, NPDE), not one per point.
    written
        For ``"out"``: the name of a size given to `bind`, if only that many leading entries need be set.
    optional
        For ``"result"``: the Python forms may return None, which keeps the value that the kernel put there.
    indexes
        For an integer: the extent of a shared array that it is an index into. It only helps `jit` to be fast.
    """

    name: str
    intent: Literal["in", "out", "inout", "result", "hidden"] = "in"
    kind: Literal["real", "int", "logical"] = "real"
    shape: tuple[int | str, ...] = ()
    shared: bool = False
    written: str | None = None
    optional: bool = False
    indexes: str | None = None

    def dims(self, sizes: Mapping[str, int]) -> tuple[int | str, ...]:
        """`shape` with the known sizes filled in."""
        return tuple(sizes.get(dim, dim) if isinstance(dim, str) else dim for dim in self.shape)


@dataclass(frozen=True)
class Signature:
    """A routine's role, such as ``"dh"``, and its arguments.

    With `function`, the Fortran form is a FUNCTION whose value is the one ``"result"`` argument. If every
    argument is shared, the routine is called once per batch and ``@vectorized`` means the same as plain.
    """

    role: str
    args: tuple[Arg, ...]
    function: bool = False

    @property
    def python_args(self) -> tuple[Arg, ...]:
        """What the plain, vectorized and jit forms take."""
        return tuple(arg for arg in self.args if arg.intent not in ("result", "hidden"))

    @property
    def fortran_args(self) -> tuple[Arg, ...]:
        """What a compiled routine takes, each by reference."""
        left_out = ("hidden", "result") if self.function else ("hidden",)
        return tuple(arg for arg in self.args if arg.intent not in left_out)

    @property
    def results(self) -> tuple[Arg, ...]:
        """What the Python forms return: bare if there is one, else as a tuple."""
        return tuple(arg for arg in self.args if arg.intent == "result")

    def wrong_return(self, name: str, returned: str, points: int = 1) -> str:
        """The message for a Python form that returned something that it should not."""
        names = [arg.name for arg in self.results]
        if not names:
            outputs = [arg.name for arg in self.args if arg.intent in ("out", "inout")]
            return (
                f"{name} returned {returned}; it must write {', '.join(outputs)} in place "
                f"({outputs[0]}[...] = ...) and return nothing"
            )
        if len(names) > 1:
            wanted = f"the tuple ({', '.join(names)}) of numbers"
        else:
            wanted = f"{names[0]}, {'a real number' if self.results[0].kind == 'real' else 'an integer'}"
        arrays = f", or of shape ({points},) with one for each point" if points > 1 else ""
        return f"{name} returned {returned}; it must return {wanted}{arrays}"


def count(name: str) -> Arg:
    """A shared integer input, such as NPDE."""
    return Arg(name, kind="int", shared=True)


T = Arg("t", shared=True)
X = Arg("x")
Y = Arg("y")
