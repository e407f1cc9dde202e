"""A D03RAF run that keeps its arguments, so that a test need name only those it changes."""

import copy
import math
from typing import NamedTuple

import numpy as np

import pypdetwo as p2
from pypdetwo.examples.d03raf_driver import COUNTERS


class Step(NamedTuple):
    t: float
    dt: float
    dt_next: float
    last: bool
    ngpts: list


def heat(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res):
    res[:] = ut - 0.02 * (uxx + uyy)


def cold_edge(npts, npde, t, x, y, u, ut, ux, uy, nbpts, lbnd, res):
    res[lbnd - 1] = u[lbnd - 1]


def hot_spot(npts, npde, t, x, y, u):
    u[:] = [[math.exp(z)] for z in -100 * ((x - 0.4) ** 2 + (y - 0.55) ** 2)]  # NumPy's exp varies with the processor


class Run:
    """By default a hot spot that spreads, on three levels. Arguments are attributes."""

    def __init__(self, npde=1, maxpts=3000, **changes):
        rwk, iwk, lwk = p2.d03raf_work(npde, maxpts, 6)
        self.arguments = {
            "npde": npde, "ts": 0.0, "dt": np.zeros(3), "xmin": 0.0, "xmax": 1.0, "ymin": 0.0, "ymax": 1.0,
            "nx": 11, "ny": 9, "tols": 0.3, "tolt": 0.2, "pdedef": heat, "bndary": cold_edge, "pdeiv": hot_spot,
            "opti": [4, 0, 0, 0], "optr": np.ones((3, npde)), "rwk": rwk, "iwk": iwk, "lwk": lwk,
            "itrace": -1, "ind": 0, "ifail": 0,
        } | changes  # fmt: skip
        self.arguments["dt"] = np.array(self.dt, dtype=float)
        self.steps, self.levels, self.watch = [], [], None

    @classmethod
    def of(cls, setup, **changes):
        npde = len(setup.umax)
        names = ("pdedef", "bndary", "pdeiv", "dt", "nx", "ny", "tols", "tolt", "opti", "maxpts")
        optr = [setup.umax, [1] * npde, [1] * npde]
        return cls(npde, **{name: getattr(setup, name) for name in names} | {"optr": optr} | changes)

    def __getattr__(self, name):
        if name not in self.__dict__.get("arguments", ()):
            raise AttributeError(name)
        return self.arguments[name]

    def copy(self):
        return copy.deepcopy(self)

    def monitr(self, npde, t, dt, dtnew, tlast, nlev, ngpts, xpts, ypts, lsol, sol):
        assert nlev == len(ngpts)
        self.steps.append(Step(t, dt, dtnew, tlast, ngpts.tolist()))
        self.levels = p2.d03raf_levels(npde, ngpts, xpts, ypts, lsol, sol)
        return self.watch and self.watch(self)

    def to(self, tout, **changes):
        """One call. The changes stay in force."""
        self.arguments.update(changes)
        lengths = {f"len{name}": np.size(self.arguments[name]) for name in ("rwk", "iwk", "lwk")}
        result = p2.d03raf(tout=tout, **{"monitr": self.monitr} | lengths | self.arguments)
        self.arguments.update(ts=result.ts, ind=result.ind)
        return result

    def statistics(self):
        m = self.opti[0] or 3
        by_level = dict(zip(COUNTERS, self.iwk[2 : 2 + 6 * m].reshape(6, m).tolist(), strict=True))
        return {"accepted": self.iwk[0], "rejected": self.iwk[1], **by_level}


def assert_same(run, other):
    """The same steps, counters and bits."""
    assert run.steps[-1] == other.steps[-1]
    assert run.statistics() == other.statistics()
    for level, twin in zip(run.levels, other.levels, strict=True):
        for array, same in zip(level, twin, strict=True):
            np.testing.assert_array_equal(array, same)
