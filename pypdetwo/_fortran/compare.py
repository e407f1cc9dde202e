"""Two versions of a user routine on the same inputs."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import integer, real, require_memory, shown
from .._errors import InputError
from .._kernels.python_routine import VectorizedRoutine
from .._kernels.routine import Routine
from .._routines import bind
from .._routines.signature import Arg, Signature
from .roles import LATER_NAMES, ROLES
from .samples import Arguments, Sampler

_COPIES = 8  # of the arguments of all trials, held at once


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare_routines` found. It is true if the routines agree, and prints as a report.

    Attributes
    ----------
    role : str
        Such as ``"pdetwo.dh"``.
    trials : int
        The sets of inputs on which something finite was compared.
    output : str or None
        The first output argument that differs; None if none does.
    index : tuple of int
        Its entry, from 0.
    values : tuple
        That entry, from the first routine and from the second.
    inputs : dict
        What both were given.
    """

    role: str
    trials: int
    output: str | None = None
    index: tuple[int, ...] = ()
    values: tuple[float, ...] = ()
    inputs: dict[str, Any] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.output is None

    def __repr__(self) -> str:
        if self.output is None:
            return f"{self.role}: the two routines agree on {self.trials} sets of inputs"
        entry = self.output
        if self.index:
            fortran = ",".join(str(i + 1) for i in self.index)
            entry += f"[{', '.join(map(str, self.index))}], in Fortran {self.output.upper()}({fortran}),"
        first, second = self.values
        return f"{self.role}: {entry} is {first!r} from a and {second!r} from b, for\n{_listing(self.inputs)}"


def compare(
    a: Any, b: Any, role: str | None, trials: int, seed: int, rtol: float, atol: float, inputs: dict[str, Any]
) -> Comparison:
    """The work of `compare_routines`."""
    trials, seed = integer("trials", trials, least=1), integer("seed", seed, least=0)
    rtol, atol = real("rtol", rtol, least=0), real("atol", atol, least=0)
    role, sampler, pair = _bind_both(a, b, role, inputs)
    signature, rng = sampler.signature, np.random.default_rng(seed)
    cases = [sampler.draw(rng, positive=True)]
    nbytes = _COPIES * trials * sum(array.nbytes for array in cases[0].values())
    require_memory(f"trials = {trials}", nbytes, "ask for fewer or for smaller sizes")
    cases += [sampler.draw(rng, positive=trial % 2 == 0) for trial in range(1, trials)]
    outputs = [arg for arg in signature.args if arg.intent in ("out", "inout", "result")]
    neighbour = sampler.draw(rng, positive=True)
    # By trial, routine and entry.
    results = np.array([_evaluate_both(pair, case, neighbour, outputs, sampler.sizes) for case in cases])
    differs, compared = _differences(results[:, 0], results[:, 1], rtol, atol)
    if not differs.any():
        if not compared:
            raise InputError(f"neither routine gave a finite output of {role}; give ranges, such as u=(1, 2)")
        return Comparison(role, compared)
    trial, entry = map(int, np.argwhere(differs)[0])
    values = results[trial, :, entry].tolist()
    for arg in outputs:
        array = cases[trial][arg.name]
        if entry < array.size:
            break
        entry -= array.size
    index = tuple(map(int, np.unravel_index(entry, array.shape, order="F")))
    values = values if arg.kind == "real" else map(int, values)
    return Comparison(role, compared, arg.name, index, tuple(values), _inputs(signature, cases[trial]))


def _candidates(role: object, a: Any, b: Any) -> tuple[list[str], bool]:
    """The roles that may be meant, and whether a name says so."""

    def called(name: object) -> list[str]:
        package, _, word = str(name).lower().rpartition(".")
        word = LATER_NAMES.get(word, word)
        return [full for full in ROLES if full.endswith(f".{word}") and full.startswith(package)]

    if role is not None:
        if not called(role):
            raise InputError(f"role = {shown(role)}; it must be one of {', '.join(ROLES)}")
        return called(role), True
    named = called(getattr(a, "__name__", "")) or called(getattr(b, "__name__", ""))
    return named or list(ROLES), bool(named)


def _bind_both(a: Any, b: Any, role: object, inputs: dict[str, Any]) -> tuple[str, Sampler, list[Routine]]:
    candidates, named = _candidates(role, a, b)
    fitting, objections = [], []
    for candidate in candidates:
        try:
            sampler = Sampler(ROLES[candidate], inputs)
            pair = [bind(name, one, sampler.signature, sampler.sizes) for name, one in (("a", a), ("b", b))]
        except InputError as error:
            if len(candidates) == 1:
                raise
            objections.append(f"as {candidate}: {error}")
        else:
            fitting.append((candidate, sampler, pair))
    # Roles such as dh and dv differ only in their names, so either will do.
    if len({tuple((arg.intent, arg.kind, arg.shape) for arg in ROLES[fit[0]].args) for fit in fitting}) == 1:
        return fitting[0]
    if named and not fitting:
        raise InputError("; ".join(objections))
    choices = ", ".join([fit[0] for fit in fitting] or ROLES)
    raise InputError(f"the role of the routines is not clear; give its sizes, and role= one of {choices}")


def _evaluate(routine: Routine, case: Arguments, neighbour: Arguments) -> Arguments:
    """The arguments after a call. A vectorized routine gets a second point, as it would from a solver."""
    arrays = {name: array.copy(order="F") for name, array in case.items()}
    if not isinstance(routine, VectorizedRoutine):
        routine(1, *arrays.values())
        return arrays
    each_point = [arg.name for arg in routine.signature.args if not arg.shared]
    batch = {name: np.asfortranarray(np.stack([case[name], neighbour[name]], axis=-1)) for name in each_point}
    routine(2, *(arrays | batch).values())
    return arrays | {name: array[..., 0] for name, array in batch.items()}


def _evaluate_both(
    pair: list[Routine], case: Arguments, neighbour: Arguments, outputs: list[Arg], sizes: dict[str, int]
) -> list[NDArray[np.float64]]:
    """The outputs of each routine, end to end."""
    results, undefined = [], []
    for routine in pair:
        try:
            with np.errstate(all="ignore"):
                arrays = _evaluate(routine, case, neighbour)
        except Exception as error:
            error.add_note(f"{routine.name} was given\n{_listing(_inputs(routine.signature, case))}")
            if isinstance(error, InputError) or not isinstance(error, ArithmeticError | ValueError):
                raise
            undefined.append(error)
            continue
        for arg in outputs:
            if arg.written:  # the rest need not be set
                arrays[arg.name][sizes[arg.written] :] = 0
        results.append(np.concatenate([arrays[arg.name].ravel(order="F") for arg in outputs], dtype=np.float64))
    if not undefined:
        return results
    # Python's math raises where Fortran gives NaN or infinity. Such a trial tells nothing.
    if results and np.isfinite(results[0]).all():
        raise undefined[0]
    return [np.full(sum(case[arg.name].size for arg in outputs), np.nan)] * 2


def _differences(a: NDArray[Any], b: NDArray[Any], rtol: float, atol: float) -> tuple[NDArray[np.bool_], int]:
    """Which entries differ, and in how many trials anything finite was compared."""
    finite = np.isfinite(a) & np.isfinite(b)
    same = (a == b) | (np.isnan(a) & np.isnan(b))
    a, b = np.where(finite, a, 0), np.where(finite, b, 0)
    size = np.maximum(abs(a), abs(b))
    size = np.maximum(size, np.median(size, axis=0))
    with np.errstate(over="ignore"):
        close = abs(a - b) <= atol + rtol * size
    return ~np.where(finite, close, same), int(finite.any(axis=1).sum())


def _inputs(signature: Signature, case: Arguments) -> dict[str, Any]:
    given = {arg: case[arg.name] for arg in signature.args if arg.intent in ("in", "inout")}
    return {
        arg.name: array if arg.shape else bool(array) if arg.kind == "logical" else array.item()
        for arg, array in given.items()
    }


def _listing(inputs: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        if not isinstance(value, np.ndarray):
            return repr(value)
        return np.array2string(value, separator=", ", floatmode="unique", threshold=100)

    return "\n".join(f"  {name} = {' '.join(text(value).split())}" for name, value in inputs.items())
