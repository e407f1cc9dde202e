"""Boundary conditions. In all of them n is the outward unit normal."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from .._checks import real, shown
from .._errors import InputError

__all__ = ["Condition", "Dirichlet", "Neumann", "Outflow", "Robin"]

Given = float | Callable[[Any], Any]


def number_or_function(label: str, value: Any) -> Given:
    """A function as it is, or a finite number as a float."""
    if callable(value):
        return value  # type: ignore[no-any-return]
    try:
        return real(label, value)
    except InputError:
        raise InputError(f"{label} = {shown(value)}; it must be a finite number or a function of s") from None


@dataclass(frozen=True)
class BoundaryCondition:
    """What the five conditions share: each of their arguments is a number or a function of ``s``."""

    def __post_init__(self) -> None:
        for name, value in self._parts().items():
            object.__setattr__(self, name, number_or_function(f"{type(self).__name__}'s {name}", value))

    def _parts(self) -> dict[str, Given]:
        return {part.name: getattr(self, part.name) for part in fields(self)}


@dataclass(frozen=True)
class Dirichlet(BoundaryCondition):
    """The condition u = value.

    Parameters
    ----------
    value : float or callable
        A number, or ``value(s)`` for a batch of boundary points. It replaces the initial value there.

    Examples
    --------
    >>> import numpy as np, pypdetwo as p2
    >>> heated = p2.Dirichlet(lambda s: np.sin(np.pi * s.x) * s.t)
    >>> p2.Dirichlet(1)
    Dirichlet(value=1.0)
    """

    value: Given


@dataclass(frozen=True)
class Neumann(BoundaryCondition):
    """The condition du/dn = value, with n the outward normal.

    Parameters
    ----------
    value : float or callable
        A number, or ``value(s)``. It is the slope, not the flux: the diffusion coefficient is not in it.

    Examples
    --------
    >>> import pypdetwo as p2
    >>> radiating = p2.Neumann(lambda s: -s.u**4)
    >>> p2.Neumann(0)
    Neumann(value=0.0)
    """

    value: Given


@dataclass(frozen=True)
class Robin(BoundaryCondition):
    """The condition a u + b du/dn = c, with n the outward normal.

    Parameters
    ----------
    a, b, c : float or callable
        Numbers, or functions of ``s``. `a` and `b` may not both be 0.

    Examples
    --------
    >>> import pypdetwo as p2
    >>> p2.Robin(2, 1, 40)  # cooling towards 20
    Robin(a=2.0, b=1.0, c=40.0)
    """

    a: Given
    b: Given
    c: Given

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.a == 0 and self.b == 0:
            raise InputError("Robin's a and b are both 0, which sets no condition; for none use Outflow()")


@dataclass(frozen=True)
class Outflow(BoundaryCondition):
    """No condition: the field's equation holds on the boundary too, with one-sided differences.

    It suits a side through which the field is carried out, and a field that needs no condition.

    Examples
    --------
    >>> import pypdetwo as p2
    >>> channel = {"left": p2.Dirichlet(1), "right": p2.Outflow()}
    """


@dataclass(frozen=True)
class Condition(BoundaryCondition):
    """Any condition B(s) = 0. It takes the place of the field's equation on the boundary.

    Parameters
    ----------
    residual : callable
        ``residual(s)`` gives B. Besides the fields it may read their derivatives (``s.u_x``, ``s.u_xy``,
        the normal derivative ``s.u_n``), taken one-sidedly, and the outward normal ``s.nx``, ``s.ny``.
        The conditions must determine the values on the boundary from those inside.

    Examples
    --------
    >>> import pypdetwo as p2
    >>> oblique = p2.Condition(lambda s: s.u_n + 0.3 * s.u_y + s.u**3 - 1)
    """

    residual: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.residual):
            raise InputError(f"Condition's residual = {shown(self.residual)}; it must be a function of s")


for _public in (Condition, Dirichlet, Neumann, Outflow, Robin):
    _public.__module__ = "pypdetwo"
