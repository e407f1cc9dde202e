"""The exceptions and the warning of every solver, and the ``on_error`` switch."""

import warnings
from typing import Any, Literal

OnError = Literal["raise", "return"]


class InputError(ValueError):
    """An argument or a user routine breaks a rule of the solver.

    Attributes
    ----------
    code : int or None
        What the original returns for it (INDEX, IFLAG, IERROR, IFAIL), or None if it has no code.
    """

    __module__ = "pypdetwo"

    def __init__(self, message: str, code: int | None = None) -> None:
        super().__init__(message)
        self.code = code


class IntegrationError(RuntimeError):
    """A run cannot go on. Its last accepted state has been written to the outputs.

    Attributes
    ----------
    code : int or None
        What the original returns for it, or None if it has no code.
    t : float or None
        The time of the last accepted state.
    solution : Solution or None
        From `solve` only: the solution so far.
    """

    __module__ = "pypdetwo"

    def __init__(self, message: str, code: int | None = None, t: float | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.t = t
        self.solution: Any = None


class SolverWarning(UserWarning):
    """A failure that is returned as a code instead of raised, or a result that needs a second look."""

    __module__ = "pypdetwo"


class OwnCode(int):
    """A legacy code that equals the plain integer, and also tells whose error it is.

    ``on_error="return"`` must not swallow the error of another run that comes through a user's routine.
    """

    owner: object

    def __new__(cls, value: int, owner: object = None) -> "OwnCode":
        code = super().__new__(cls, value)
        code.owner = object() if owner is None else owner
        return code

    def like(self, value: int) -> "OwnCode":
        """Another code of the same owner."""
        return OwnCode(value, self.owner)

    def owns(self, error: InputError | IntegrationError) -> bool:
        return getattr(error.code, "owner", None) is self.owner

    def __reduce__(self) -> tuple[Any, ...]:
        return int, (int(self),)


def check_on_error(on_error: object) -> None:
    """Refuse a misspelt ``on_error``. This always raises, since it cannot be told what else to do."""
    if not isinstance(on_error, str) or on_error not in ("raise", "return"):
        raise InputError(f"on_error = {on_error!r}; it must be 'raise' or 'return'")


def report(error: InputError | IntegrationError, on_error: OnError, stacklevel: int = 3) -> int:
    """Raise `error`, or warn and give its code. The warning points at the caller's caller."""
    if on_error == "raise" or error.code is None:
        raise error
    warnings.warn(f"{error} (code {error.code})", SolverWarning, stacklevel=stacklevel)
    return int(error.code)
