"""A caller of `rkfpde` that keeps its arguments between calls, and a problem that uses all ten routines."""

import numpy as np

import pypdetwo as p2


def stretched(n, length=1.0):
    """A smooth non-uniform mesh that is also smooth when repeated or mirrored."""
    z = np.linspace(0, 1, n)
    return length * (z - 0.05 * np.sin(2 * np.pi * z))


class Caller:
    def __init__(self, xpts, ypts, nbtyp, norder=2, eps=1e-6, form=p2.vectorized, **routines):
        self.shape = nv, nx, ny = len(nbtyp), len(xpts), len(ypts)
        self.work, self.iwork = p2.rkfpde_work(nv, nx, ny)
        self.nodes = np.meshgrid(xpts, ypts, indexing="ij")
        self.t = 0.0
        self.arguments = dict(
            nv=nv, nvp=int("hp" in routines), nx=nx, ny=ny, xpts=xpts, ypts=ypts, norder=norder, nbtyp=nbtyp,
            epsabs=eps, epsrel=eps, **{role: form(routine) for role, routine in routines.items()},
        )  # fmt: skip

    def __call__(self, tout, iflag=1, **changes):
        """One call, with some arguments changed for it alone. Gives IFLAG."""
        arrays = dict(work=self.work, ndwk=self.work.size, iwork=self.iwork, ndiwk=self.iwork.size)
        self.t, iflag = p2.rkfpde(**{**self.arguments, **arrays, "t": self.t, "tout": tout, "iflag": iflag, **changes})
        return iflag

    def to(self, tout, iflag=1, **changes):
        """The variables at `tout`."""
        assert self(tout, iflag, **changes) == 2 and self.t == tout
        return self.w

    @property
    def w(self):
        w = np.empty(self.shape)
        for m, plane in enumerate(w, 1):
            p2.getw(*self.shape, m, plane, *plane.shape, self.work, self.work.size)
        return w


def plain(routine):
    return routine


def unaltered(t, x, y, nside, nv, w, ut):
    pass


# These use only + - * /, so that every form and machine gives nearly the same bits.
def uinit(t, x, y, nv, u):
    u[0] = 1 + x * y
    u[1] = x - y * y


def f(t, x, y, nv, w, fm):
    fm[0] = -0.3 * w[0] * w[1]
    fm[1] = 0.2 * w[2] - 0.1 * y * w[1]


def g(t, x, y, nv, w, gm):
    gm[0] = -0.4 * w[0] + t * x
    gm[1] = 0.1 * w[0]


def hu(t, x, y, nv, w, wx, wy, wxx, wxy, wyy, wx4, wy4, hum):
    hum[0] = 0.05 * (wxx[0] + wyy[0]) + 0.01 * wxy[1] - 1e-5 * wx4[0] + wx[2]
    hum[1] = 0.04 * (wxx[1] + wyy[1]) - 2e-5 * wy4[1] - w[2] * wy[0]


def hp(t, x, y, nv, w, wx, wy, wxx, wxy, wyy, wx4, wy4):
    return w[0] + wx[1] - 0.1 * wxy[0] + t


def gbdy(t, x, y, nside, m):
    return 0.1 * m + 0.2 * nside * t + x * y


def abdy(t, x, y, nside, m):
    return (2.5 - nside) * (1 + t)


def utbdy(t, x, y, nside, nv, w, ut):
    ut[1] = ut[1] - 0.5 * nside * w[1] + 0.1 * ut[0]


def pcofx(x):
    return 1 + x, 0.5, -x


def pcofy(y):
    return 2 - y, y, 0.0


ROUTINES = {routine.__name__: routine for routine in (uinit, f, g, hu, hp, gbdy, abdy, utbdy, pcofx, pcofy)}


def everything(form=p2.vectorized, **changes):
    x, y = np.arange(9) * (np.arange(9) + 24) / 256, np.arange(7) / 8
    return Caller(x, y, [[5, 6, 4, 5], [6, 6, 5, 4], [5, 4, 4, 5]], 2, 1e-4, form, **ROUTINES | changes)
