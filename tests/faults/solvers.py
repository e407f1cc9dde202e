"""An adapter for each solver, so that one test can drive them all through the public interface.

An instance is one run of the system in `equation`. A new solver needs a class here and an entry in `SOLVERS`.
"""

import inspect
from functools import cache, partial

import numpy as np
import pytest
from faults import equation as eq
from faults.depth import some

import pypdetwo as p2

LEGS = (0.1, 0.2)  # the output times, from the start
BRIEF = (0.025,)  # for tests that need only a step or two
RETURN = (("on_error", "return"),)


@cache
def parameters(door):
    """The named parameters of a public function or class."""
    found = inspect.signature(door).parameters
    return {name: one for name, one in found.items() if one.kind is not one.VAR_KEYWORD}


class Run:
    """`args` holds the arguments of all `doors` by name, and `changes` overrides them in every call.

    `wrap(role, routine)` gives what stands for each user routine, and `form` marks that for the legacy solvers.
    """

    doors = ()
    main = None  # the role that is called most
    least = (3, 3)  # points in x and y
    uniform = False  # whether the mesh must be
    marches = True
    sizes = ()  # the arguments that give the extent of an array
    lenient = ()  # the arguments that make it return a failure instead of raising
    accuracy = 5e-3

    def __init__(self, *, start=0.0, mesh=None, fields=2, wrap=None, form=p2.vectorized, changes=(), **settings):
        self.start = self.t = start
        self.x, self.y = mesh or (np.arange(eq.WIDTH + 1.0), np.arange(eq.HEIGHT + 1.0))
        self.nx, self.ny, self.fields = len(self.x), len(self.y), fields
        self.nodes = np.meshgrid(self.x, self.y, indexing="ij")
        self.wrap, self.form, self.roles = wrap or (lambda role, routine: routine), form, []
        self.settings, self.changes, self.returned = settings, dict(changes), None
        self.args = self.arguments() | settings

    def __getitem__(self, name):
        return self.changes[name] if name in self.changes else self.args[name]

    def routine(self, role, function):
        self.roles.append(role)
        return self.wrap(role, function)

    def routines(self, **functions):
        return {role: self.form(self.routine(role, function)) for role, function in functions.items()}

    def call(self, door, **more):
        given = self.args | self.changes
        return door(**{name: given[name] for name in parameters(door) if name in given}, **more)

    def exact(self, t):
        return np.array([eq.exact(k, t, *self.nodes) for k in range(self.fields)])

    def arguments(self):
        raise NotImplementedError

    def advance(self, t):
        """Start, or go on from the last call however that ended, as the manual says to."""
        raise NotImplementedError

    def result(self):
        """The numbers that the solver gave, not a copy."""
        raise NotImplementedError

    def expected(self, t):
        return self.exact(t)

    def report(self):
        """What else the solver tells."""
        return self.returned

    def steps(self):
        """Those accepted so far."""
        raise NotImplementedError

    def arrays(self):
        return {name: value for name, value in self.args.items() if isinstance(value, np.ndarray)}

    def finish(self, legs=LEGS):
        for leg in legs:
            self.advance(self.start + leg)
        return self.result()


class WithCommon(Run):
    main = "f"

    def arguments(self):
        routines = dict(f=eq.f, dh=eq.diffusion, dv=eq.diffusion, bndryh=eq.boundary, bndryv=eq.boundary)
        self.n, self.half = self.fields * self.nx * self.ny, self.fields * (self.nx + 1) - 1
        return dict(npde=self.fields, xmesh=self.x, ymesh=self.y, **self.routines(**routines))

    def common(self):
        if "common" not in self.args:
            self.args["common"] = self.call(p2.Common)
        return self.args["common"]


class Pdetwo(WithCommon):
    doors, marches, accuracy = (p2.Common, p2.pdetwo), False, 1e-9
    sizes = ("npde", "n")

    def arguments(self):
        u = self.exact(self.start)
        return super().arguments() | dict(n=self.n, t=self.start, u=u, udot=np.zeros_like(u))

    def advance(self, t):
        self.common()
        self.call(p2.pdetwo)

    def result(self):
        return self["udot"]

    def expected(self, t):
        return np.array([eq.bump(*self.nodes) * eq.wave_rate(k, self.start) for k in range(self.fields)])


class Psetm(WithCommon):
    """Solves (I + con J) v = b, where b is such that v is the bump in every field."""

    doors, marches, accuracy = (p2.Common, p2.psetm), False, 1e-5
    sizes, lenient = ("npde", "n0"), RETURN

    def arguments(self):
        return super().arguments() | dict(y=self.exact(self.start), n0=self.n, con=-0.125, miter=2, t=self.start)

    def advance(self, t):
        common, v = self.common(), self.expected(t)
        self.returned = self.call(p2.psetm)
        inner = v > 0
        product = eq.D * eq.bump_laplacian(*self.nodes) - 2 * eq.COUPLING * np.roll(self.exact(self.start) * v, -1, 0)
        b = (v - 0.125 * inner * product).ravel("F")
        if not self.returned:
            p2.solb(self.n, self.n, self.half, self.half, common.pw, b, common.ipiv)
        self.v = b.reshape(v.shape, order="F")

    def result(self):
        return self.v

    def expected(self, t):
        return np.array([eq.bump(*self.nodes)] * self.fields)


class Driveb(WithCommon):
    doors, pdb = (p2.Common, p2.driveb), staticmethod(eq.pdb_1976)
    sizes, lenient = ("npde", "n", "ml", "mu"), RETURN

    def arguments(self):
        args = super().arguments()
        if self.settings.get("mf") in (11, 21):
            args |= self.routines(pdb=self.pdb)
        args |= dict(n=self.n, t0=self.start, h0=1e-3, u0=self.exact(self.start), eps=1e-4, mf=22)
        return args | self.layout()

    def layout(self):
        return dict(ml=self.half, mu=self.half)

    def advance(self, t):
        self.args.update(tout=t, index=0 if self.common().nfe else 1)
        self.returned = self.call(self.doors[1])

    def result(self):
        return self["u0"]

    def report(self):
        return self.returned, self.common().stats

    def steps(self):
        return self["common"].nstep


class Drivep(Driveb):
    doors, pdb = (p2.Common, p2.drivep), staticmethod(eq.pdb_1981)
    sizes = ("npde", "n")

    def layout(self):
        solver = self.settings.get("linear_solver", "band")
        work, iwork = p2.drivep_work(self.fields, self.nx, self.ny, self.settings.get("mf", 22), linear_solver=solver)
        return dict(work=work, iwork=iwork, xm=self.x, ym=self.y, xmesh=None, ymesh=None)


class Band(Run):
    """DECB and SOLB on a matrix that needs row interchanges."""

    doors, marches, accuracy = (p2.decb, p2.solb), False, 1e-9
    sizes, lenient = ("ndim", "n", "ml", "mu"), RETURN

    def arguments(self):
        n, ml, mu = self.nx, self.fields, self.ny // 3
        offsets = np.arange(n) - np.arange(n)[:, None]
        matrix = np.cos(self.start + np.arange(n * n).reshape(n, n)) * ((-ml < offsets) & (offsets < mu))
        matrix += 2 * (ml + mu) * np.eye(n)
        matrix[: n - n % 2] = matrix[np.arange(n - n % 2) ^ 1]
        b = np.zeros((n + 1, 2 * ml + mu + 1))
        i, j = np.nonzero(matrix)
        b[i, j - i + ml] = matrix[i, j]
        return dict(ndim=n + 1, n=n, ml=ml, mu=mu, b=b, ip=np.zeros(n, np.int64), y=matrix @ self.x)

    def advance(self, t):
        if self.returned is None:  # both work in place, so once only
            self.returned = self.call(p2.decb)
            if not self.returned:
                self.call(p2.solb)

    def result(self):
        return self["y"]

    def expected(self, t):
        return self.x


class Sepeli(Run):
    """The first call factors, and the second uses the factors. All sides are mixed."""

    doors, main, least, uniform, marches, accuracy = (p2.sepeli,), "cofx", (7, 6), True, False, 1e-9
    sizes, lenient = ("m", "n", "idmn"), RETURN

    def arguments(self):
        t, (x, y), m, n = self.start, self.nodes, self.nx - 1, self.ny - 1
        u, ux, uy = (function(0, t, x, y) for function in (eq.exact, eq.exact_x, eq.exact_y))
        return dict(
            intl=0, iorder=4, a=0, b=eq.WIDTH, m=m, mbdcnd=3, bda=(ux - u)[0], alpha=-1.0, bdb=(ux + u)[-1], beta=1.0,
            c=0, d=eq.HEIGHT, n=n, nbdcnd=3, bdc=(uy - u)[:, 0].copy(), gama=-1.0, bdd=(uy + u)[:, -1].copy(), xnu=1.0,
            grhs=eq.bump_laplacian(x, y) * eq.wave(0, t), usol=np.zeros_like(u), idmn=m + 1, w=p2.sepeli_work(m, n),
            **self.routines(cofx=eq.laplace, cofy=eq.laplace),
        )  # fmt: skip

    def advance(self, t):
        self.returned = self.call(p2.sepeli)
        self.args["intl"] = 1

    def result(self):
        return self["usol"]

    def expected(self, t):
        return self.exact(self.start)[0]


class Rkfpde(Run):
    doors, main, least = (p2.rkfpde, p2.getw), "hu", (7, 7)
    sizes, lenient = ("nv", "nx", "ny", "ndwk", "ndiwk", "m", "nxd", "nyd"), RETURN

    def arguments(self):
        nv = self.fields + 1
        work, iwork = p2.rkfpde_work(nv, self.nx, self.ny)
        routines = self.routines(
            uinit=eq.uinit, f=eq.flux, g=eq.flux, hu=eq.hu, hp=eq.hp, gbdy=eq.gbdy, abdy=eq.abdy, utbdy=eq.utbdy,
            pcofx=eq.laplace, pcofy=eq.laplace,
        )  # fmt: skip
        return dict(
            nv=nv, nvp=1, nx=self.nx, ny=self.ny, xpts=self.x, ypts=self.y, norder=2, t=self.start,
            nbtyp=np.array([[4, 5, 6, 4]] * self.fields + [[4, 5, 4, 4]]),
            epsabs=np.full(self.fields, 1e-3), epsrel=np.full(self.fields, 1e-3),
            work=work, ndwk=work.size, iwork=iwork, ndiwk=iwork.size,
            m=nv, w=np.zeros((self.nx, self.ny)), nxd=self.nx, nyd=self.ny, **routines,
        )  # fmt: skip

    def advance(self, t):
        begun = self.returned is not None or self.args["work"].any()
        self.args.update(tout=t, iflag=2 if begun else 1)
        self.returned = self.call(p2.rkfpde)
        self.args["t"] = self.returned.t
        if self.returned.iflag in (2, -2):
            self.call(p2.getw)

    def result(self):
        """The elliptic variable, which depends on the others."""
        return self["w"]

    def expected(self, t):
        return eq.exact(self.fields, t, *self.nodes)

    def report(self):
        return self.returned, self["iwork"][:3].tolist()

    def steps(self):
        return self["iwork"][0]


class Splitmethod(Run):
    doors, main, uniform = (p2.SplitInfo, p2.splitmethod), "derivative", True

    def arguments(self):
        n, e = np.full(self.ny, self.nx - 2), np.full(self.nx, self.ny - 2)
        n[[0, -1]] = e[[0, -1]] = 0
        bounds = dict(n=n, s=np.ones_like(n), e=e, w=np.ones_like(e))
        info = dict(hstart=0.01, hmin=1e-9, tol=1e-3)
        return dict(y=self.exact(self.start)[0], **bounds, **info, **self.routines(derivative=eq.derivative))

    def advance(self, t):
        if "info" not in self.args:
            self.args["info"] = self.call(p2.SplitInfo)
        reached = self.args["info"].t
        self.args.update(t=self.start if reached is None else reached, te=t)
        self.returned = self.call(p2.splitmethod)

    def result(self):
        return self["y"]

    def expected(self, t):
        return self.exact(t)[0]

    def report(self):
        return self.returned, self["info"].steps

    def steps(self):
        return self["info"].steps - self["info"].rejected


class D03raf(Run):
    """The tolerance in space asks for a second level over part of the region."""

    doors, main, least, uniform, accuracy = (p2.d03raf,), "pdedef", (4, 4), True, 0.05
    sizes, lenient = ("npde", "nx", "ny", "lenrwk", "leniwk", "lenlwk"), (("ifail", 1),)

    def arguments(self):
        rwk, iwk, lwk = p2.d03raf_work(self.fields, self.nx * self.ny)
        bending = (self.x[1] ** 2 / 18 + self.y[1] ** 2 / 8) * 0.6
        routines = self.routines(pdedef=eq.pdedef, bndary=eq.bndary, pdeiv=eq.pdeiv)
        self.levels = levels = []

        def monitr(npde, t, dt, dtnew, tlast, nlev, ngpts, xpts, ypts, lsol, sol):
            levels[:] = p2.d03raf_levels(npde, ngpts, xpts, ypts, lsol, sol)

        return dict(
            npde=self.fields, ts=self.start, dt=np.array([0.0125, 0.0, 0.1]), xmin=0, xmax=eq.WIDTH, ymin=0,
            ymax=eq.HEIGHT, nx=self.nx, ny=self.ny, tols=bending, tolt=0.05, monitr=self.routine("monitr", monitr),
            opti=np.array([3, 0, 0, 0]), optr=np.ones((3, self.fields)), rwk=rwk, lenrwk=rwk.size, iwk=iwk,
            leniwk=iwk.size, lwk=lwk, lenlwk=lwk.size, itrace=-1, ifail=0, **routines,
        )  # fmt: skip

    def advance(self, t):
        begun = self.returned is not None or self.args["rwk"].any()
        self.args.update(tout=t, ind=int(begun))
        self.returned = self.call(p2.d03raf)
        self.args["ts"] = self.returned.ts

    def result(self):
        return self.levels[0].u if self.levels else np.zeros(0)

    def expected(self, t):
        return self.exact(t).T.reshape(-1, self.fields)

    def report(self):
        return self.returned, self["iwk"][:20].tolist(), [level.x.size for level in self.levels]

    def steps(self):
        return self["iwk"][0]


class Net(Run):
    """The derivatives of a quadratic on a sheared net."""

    doors, least, uniform, marches, accuracy = (p2.Net, p2.Net.derivatives), (4, 4), True, False, 1e-7

    def arguments(self):
        k, r = self.nodes
        x, y = 4 * k + r, 4 * r - k
        self.slopes = 2 * x + self.start * y, self.start * x - 4 * y
        return dict(x=x, y=y, u=x * x + self.start * x * y - 2 * y * y)

    def advance(self, t):
        self.args["self"] = self.call(self.doors[0])
        self.derivatives = self.call(p2.Net.derivatives)

    def result(self):
        return np.array(self.derivatives)[..., self["self"].mask].reshape(5, -1)

    def expected(self, t):
        return np.reshape(np.broadcast_arrays(*self.slopes, 2, self.start, -4), (5, -1))

    def report(self):
        return self["self"].metric, self["self"].periodic


class Lines(Net):
    doors, main, accuracy = (p2.Net.from_lines, p2.Net.derivatives), "g", 1e-4

    def arguments(self):
        hx, hy = self.x[1], self.y[1]
        g = self.routine("g", lambda k, y: (17 * hx * k + y) / 4)
        f = self.routine("f", lambda r, x: (17 * hy * r - x) / 4)
        shape = self.nx, self.ny
        return dict(g=g, f=f, shape=shape, guess=np.zeros(shape), u=super().arguments()["u"])


class Solve(Run):
    """Each call resumes the last. The second field starts from an array, `values`, and the others from functions."""

    doors, main, accuracy = (p2.Grid, p2.Problem, p2.solve), "source", 0.02

    def arguments(self):
        names, start = "uvw"[: self.fields], self.start

        def source(s):
            def term(k):
                own = eq.source(k, len(names), s.t, s.x, s.y, getattr(s, names[(k + 1) % len(names)]))
                return own if k else own + eq.SPEED * eq.exact_x(0, s.t, s.x, s.y)

            return {name: term(k) for k, name in enumerate(names)}

        self.first = self.routine("initial", lambda x, y: eq.exact(0, start, x, y))
        self.names, self.solution = names, None
        tolerance = 1e-3 if self.settings["method"] in ("bdf", "adams", "rk3") else 1e-2  # the others are cautious
        edges = [lambda s, k=k: eq.steady(k, s.x, s.y) for k in range(self.fields)]
        edges[0] = self.routine("boundary", edges[0])
        return dict(
            x=self.x, y=self.y, values=self.exact(start)[1] if self.fields > 1 else None,
            rtol=tolerance, atol=np.full(self.fields, tolerance),
            diffusion=dict.fromkeys(names, eq.D) | {"u": self.routine("diffusion", lambda s: eq.D + 0 * s.u)},
            flux=self.routine("flux", lambda s: {"u": (eq.SPEED * s.u, 0.0)}),
            source=self.routine("source", source),
            boundary={name: p2.Dirichlet(edge) for name, edge in zip(names, edges, strict=True)},
            events=self.routine("events", lambda t, fields: t - start - 0.07),
        )  # fmt: skip

    @property
    def options(self):
        """The names of the method's own options, which `solve` takes as keywords."""
        return method_options(self.settings["method"])

    def problem(self):
        starts = self.first, self["values"], lambda x, y, t=self.start: eq.exact(2, t, x, y)
        self.args["initial"] = dict(zip(self.names, starts, strict=False))
        self.args["grid"] = self.call(p2.Grid)
        return self.call(p2.Problem)

    def advance(self, t):
        if "problem" not in self.args:
            self.args["problem"] = self.problem()
        self.args.update(t_span=np.array([self.t, t]), resume=self.solution)
        given = self.args | self.changes
        try:
            self.solution = self.call(p2.solve, **{name: given[name] for name in self.options if name in given})
        except BaseException as error:
            self.solution = getattr(error, "solution", None) or self.solution
            raise
        self.t = t

    def result(self):
        last = np.array([values[-1:] for values in self.solution.fields.values()])
        return np.where(self.solution.grid.mask, last, 0.0).reshape(-1, *self.solution.grid.shape)

    def report(self):
        solution = self.solution
        return solution.t.tolist(), solution.stats, repr(solution.t_events), solution.sol is None

    def steps(self):
        return self.solution.stats["steps"]


class SolveLugr(Solve):
    """One field, and a second level over part of the region."""

    least, uniform, accuracy = (4, 4), True, 0.05

    def __init__(self, *, fields=1, **settings):
        super().__init__(fields=fields, **settings)

    def arguments(self):
        return super().arguments() | dict(levels=2, space_tolerance=0.03)


class SolveCommon(Solve):
    doors, main = (p2.Common, p2.Problem.from_common, p2.solve), "f"
    sizes = ("npde",)

    def arguments(self):
        self.solution = None
        return WithCommon.arguments(self) | dict(u0=self.exact(self.start), rtol=1e-3, atol=1e-3)

    def problem(self):
        self.args["common"] = self.call(p2.Common)
        return self.call(p2.Problem.from_common)


@cache
def method_options(method):
    from pypdetwo.model._methods import stepper_class

    found = parameters(stepper_class(method))
    return tuple(name for name, one in found.items() if one.kind is one.KEYWORD_ONLY)


LINEAR_SOLVERS = ("band", "multigrid", "sparse", "auto")
METHODS = ("bdf", "adams", "rk3", "adi", "hopscotch", "lugr")

SOLVERS = {
    "pdetwo": partial(Pdetwo),
    "psetm": partial(Psetm),
    **{f"driveb-{name}": partial(Driveb, linear_solver=name) for name in LINEAR_SOLVERS},
    **{f"drivep-{name}": partial(Drivep, linear_solver=name) for name in LINEAR_SOLVERS},
    "driveb-pdb": partial(Driveb, mf=21),
    "drivep-pdb": partial(Drivep, mf=21, linear_solver="multigrid"),
    "decb-solb": partial(Band),
    "sepeli": partial(Sepeli),
    "rkfpde": partial(Rkfpde),
    "splitmethod-adi": partial(Splitmethod, method="adi"),
    "splitmethod-hopscotch": partial(Splitmethod, method="hopscotch"),
    "d03raf": partial(D03raf),
    "net": partial(Net),
    "net-lines": partial(Lines),
    **{f"solve-{name}": partial(Solve, method=name) for name in ("bdf", "adams", "rk3")},
    **{f"solve-{name}": partial(Solve, method=name, first_step=0.02) for name in ("adi", "hopscotch")},
    "solve-lugr": partial(SolveLugr, method="lugr", first_step=0.01),
    "solve-common": partial(SolveCommon, method="bdf"),
}
WITH_ROUTINES = [name for name, make in SOLVERS.items() if make.func.main]
MARCHING = [name for name, make in SOLVERS.items() if make.func.marches]
COMPILABLE = [name for name in MARCHING if SOLVERS[name].func.main != "source"]

# The first solver behind each set of doors. The others go through the same checks at the door.
LEADERS = list({make.func.doors: name for name, make in reversed(SOLVERS.items())}.values())[::-1]

every_solver = pytest.mark.parametrize("name", SOLVERS)


def at_the_door(name, cases):
    """All `cases` for a leader, and a sample for the others."""
    return list(cases) if name in LEADERS else some(cases, 1, name)


@cache
def alone(name, start=0.0, legs=LEGS):
    """The result of an undisturbed run."""
    result = np.array(SOLVERS[name](start=start).finish(legs))
    result.flags.writeable = False
    return result
