from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._checks import FloatArray
from .corrector import Corrector
from .system import Jacobian, LinearSolver, System

class Nordsieck:
    system: System
    corrector: Corrector
    eps: float
    meth: int
    max_order: int
    t: float
    h: float
    hmax: float
    next_order: int
    next_ratio: float
    hused: float
    order: int
    nqused: int
    nstep: int
    rejected: int
    def __init__(
        self,
        system: System,
        t0: float,
        y0: ArrayLike,
        h0: float,
        *,
        meth: int,
        miter: int,
        jacobian: Jacobian | None = None,
        solver: LinearSolver | None = None,
        eps: float | None = None,
        rtol: float | None = None,
        atol: ArrayLike | None = None,
        max_order: int = 12,
        hmax: float = ...,
        reuse_jacobian: bool = False,
        threads: int = 1,
    ) -> None: ...
    def configure(
        self,
        *,
        meth: int,
        miter: int,
        jacobian: Jacobian | None = None,
        solver: LinearSolver | None = None,
        eps: float | None = None,
        reuse_jacobian: bool = False,
    ) -> None: ...
    def step(self, t_stop: float | None = None) -> int: ...
    def failure(self) -> str: ...
    def shorten(self, h: float) -> None: ...
    def interpolate(self, t: float, out: FloatArray) -> None: ...
    @property
    def y(self) -> FloatArray: ...
    @property
    def columns(self) -> FloatArray: ...
    @property
    def weights(self) -> FloatArray: ...
    def get_state(self) -> dict[str, Any]: ...
    def set_state(self, state: Mapping[str, Any]) -> None: ...
