"""`Common`: what PDETWO and GEARB kept in COMMON blocks or got from the linker."""

import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import FloatArray
from .._errors import InputError
from .._linear import MAX_THREADS, SOLVERS
from .._routines import check_routine
from ._gearb_run import Run
from ._pdetwo_equations import ILLEGAL, Equations
from ._pdetwo_signatures import SIGNATURES

FORMAT = 1  # of a pickled Common


def _setting(name: str) -> Any:
    return property(lambda self: self._settings[name])


class Common:
    """The mesh, the user's routines and the state of one run of PDETWO and GEARB.

    The equations are ``u_t = f(t, x, y, u, u_x, u_y, duxx, duyy)``, where ``duxx[k, l]`` stands for
    ``(DH[k, l] u[l]_x)_x`` and ``duyy[k, l]`` for ``(DV[k, l] u[l]_y)_y``. On each side every component obeys
    ``A u + B u' = C``, where ``u'`` is the derivative in x or y, *not* along the outward normal. Each routine
    may be plain Python, `vectorized`, `jit` or compiled, and must set every entry of its outputs.

    Parameters
    ----------
    npde : int
        The number of equations. `drivep` can do without it.
    xmesh, ymesh : array_like
        At least 3 increasing coordinates each. `drivep` can do without them.
    f : routine
        ``f(t, x, y, u, ux, uy, duxx, duyy, udot, npde)`` sets ``udot``.
    dh, dv : routine
        ``dh(t, x, y, u, dval, npde)`` sets ``dval[npde, npde]``. The 1981 edition calls them DIFFH and DIFFV.
    bndryh, bndryv : routine
        ``bndryh(t, x, y, u, a, b, c, npde)`` sets ``a``, ``b`` and ``c`` on the horizontal sides (least and
        greatest y); `bndryv` does so on the vertical ones.
    pdb : routine, optional
        ``pdb(n, t, u, pw, n0, ml, mu)`` for MITER 1. It puts df_i/du_j in ``pw[i, j - i + ml]`` under `driveb`
        and in ``pw[j - i + ml, i]`` under `drivep`. `u` is flat, `pw` comes zeroed and has `n0` rows.
    linear_solver : {"band", "multigrid", "sparse", "auto"}
        For MITER 1 and 2. Only ``"band"`` takes the steps of the original.
    threads : int
        For our own kernels. Results do not depend on it, and routines are called from one thread.

    Attributes
    ----------
    hused, nqused : float, int
        The size and the order of the last step.
    nstep, nfe, nje : int
        Steps, evaluations of the right-hand side (the Jacobian's included) and Jacobians so far.
    stats : dict
        These counts and more, with the linear solver that ran.
    pw, ipiv : ndarray or None
        The factors that `psetm` left, as `solb` takes them.

    Notes
    -----
    The arguments can be read back as attributes, but not changed. A pickle or a copy of this object is a
    checkpoint: the run goes on from it with the same bits. Routines are pickled by name.

    Examples
    --------
    >>> from pypdetwo.examples import melgaard
    >>> common, u = melgaard.example3()
    >>> common.npde, u.shape, common.nstep
    (2, (2, 5, 5), 0)
    """

    __module__ = "pypdetwo"
    __slots__ = ("__weakref__", "_busy", "_idle", "_run", "_settings", "_t", "ipiv", "pw")

    npde, xmesh, ymesh = _setting("npde"), _setting("xmesh"), _setting("ymesh")
    f, dh, dv, pdb = _setting("f"), _setting("dh"), _setting("dv"), _setting("pdb")
    bndryh, bndryv = _setting("bndryh"), _setting("bndryv")
    linear_solver, threads = _setting("linear_solver"), _setting("threads")

    def __init__(
        self,
        *,
        npde: int | None = None,
        xmesh: ArrayLike | None = None,
        ymesh: ArrayLike | None = None,
        f: Any,
        dh: Any,
        dv: Any,
        bndryh: Any,
        bndryv: Any,
        pdb: Any = None,
        linear_solver: str = "band",
        threads: int = 1,
    ) -> None:
        if (xmesh is None) != (ymesh is None):
            missing = "xmesh" if xmesh is None else "ymesh"
            raise InputError(f"{missing} = None; give both xmesh and ymesh, or neither (for drivep)", ILLEGAL)
        self._settings: dict[str, Any] = {
            "npde": None if npde is None else _checks.integer("npde", npde, least=1, code=ILLEGAL),
            "xmesh": None if xmesh is None else _checks.mesh("xmesh", xmesh, code=ILLEGAL),
            "ymesh": None if ymesh is None else _checks.mesh("ymesh", ymesh, code=ILLEGAL),
            **{"f": f, "dh": dh, "dv": dv, "bndryh": bndryh, "bndryv": bndryv, "pdb": pdb},
            "linear_solver": _checks.choice("linear_solver", linear_solver, SOLVERS, code=ILLEGAL),
            "threads": _checks.integer("threads", threads, least=1, most=MAX_THREADS, code=ILLEGAL),
        }
        for signature in SIGNATURES:
            if signature.role != "pdb" or pdb is not None:
                check_routine(signature.role, self._settings[signature.role], signature, ILLEGAL)
        self._run: Run | None = None
        self._busy = threading.Lock()  # held while a driver works on the run
        self._idle: list[Equations] = []  # for pdetwo and psetm, so that they disturb no run
        self._t = 0.0  # of the last call, for psetm
        self.pw: FloatArray | None = None
        self.ipiv: NDArray[np.intc] | None = None

    @property
    def hused(self) -> float:
        return self._run.integrator.hused if self._run else 0.0

    @property
    def nqused(self) -> int:
        return self._run.integrator.nqused if self._run else 0

    @property
    def nstep(self) -> int:
        return self._run.integrator.nstep if self._run else 0

    @property
    def nfe(self) -> int:
        return self._run.integrator.corrector.nfe if self._run else 0

    @property
    def nje(self) -> int:
        return self._run.integrator.corrector.nje if self._run else 0

    @property
    def stats(self) -> dict[str, Any]:
        stats = {"nstep": self.nstep, "nfe": self.nfe, "nje": self.nje}
        if self._run:
            corrector = self._run.integrator.corrector
            stats |= {"rejected_steps": self._run.integrator.rejected, "factorizations": corrector.factorisations}
            stats |= corrector.solver.statistics() if corrector.solver else {}
        return stats

    def _equations(self) -> Equations:
        """New kernels for the problem: on the mesh and in the edition of the run, if there is one."""
        if self._run:
            current = self._run.equations
            return Equations(current.shape[0], current.xmesh, current.ymesh, self._settings, current.edition)
        return Equations(*self._mesh(), self._settings, 1976)

    def _mesh(self) -> tuple[int, FloatArray, FloatArray]:
        if self.npde is None or self.xmesh is None:
            missing = "npde" if self.npde is None else "xmesh and ymesh"
            raise InputError(f"common was made without {missing}, which only drivep can do without", ILLEGAL)
        return self.npde, self.xmesh, self.ymesh

    def __repr__(self) -> str:
        mesh = "" if self.xmesh is None else f", {len(self.xmesh)} x {len(self.ymesh)} points"
        run = f"t = {self._run.integrator.t:g} after {self.nstep} steps" if self._run else "not started"
        return f"<Common: npde = {self.npde}{mesh}, {self.linear_solver} solver, {run}>"

    def __getstate__(self) -> dict[str, Any]:
        if self._busy.locked():
            raise InputError("common is in the middle of a step; save or copy it between calls", ILLEGAL)
        run = self._run.get_state() if self._run else None
        return {"format": FORMAT, "settings": self._settings, "run": run, "psetm": (self._t, self.pw, self.ipiv)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("format") != FORMAT:
            raise InputError(
                f"this Common was saved in format {state.get('format')}, and this release of pypdetwo reads "
                f"format {FORMAT}; upgrade pypdetwo",
                ILLEGAL,
            )
        Common.__init__(self, **state["settings"])
        self._t, self.pw, self.ipiv = state["psetm"]
        if state["run"] is not None:
            try:
                self._run = Run.from_state(state["run"], self._settings, (self.linear_solver, self.threads))
            except (KeyError, OverflowError, TypeError, ValueError) as error:
                raise InputError(f"the run saved in this Common cannot be restored: {error}", ILLEGAL) from error


def checked(common: Any) -> Common:
    if not isinstance(common, Common):
        raise InputError(f"common = {_checks.shown(common)}; it must be a Common", ILLEGAL)
    return common
