"""A problem as M y' = f(t, y), to second order in space."""

from collections.abc import Iterator
from copy import copy
from functools import partial

import numpy as np
from scipy.sparse import coo_array

from .._checks import FloatArray
from .._errors import InputError, IntegrationError
from .._kernels.finite_volumes import Layout, Stencil, to_rates
from .._kernels.stencil_matrix import StencilMatrix
from .._kernels.system import System
from . import _sparsity
from ._boundary import Boundary, Role
from ._equations import Diffusion, Equations
from ._nodes import Nodes, Sparse, scaled
from ._points import FIRST, Log, Points, Values, late_reading
from ._region import IndexArray
from ._volumes import ISOTROPIC, Edge, FaceSet, Volumes

OK, NONFINITE = 0, 1  # as in status.pxd
_BATCH = 70000  # points a call, at most: Python's share is small, and NumPy's temporaries still fit in a cache
_ROUNDING = 1e-12  # a diffusion coefficient is negative if it is below 0 by this part of its largest value


def _batches(count: int) -> Iterator[slice]:
    size = -(-count // -(-count // _BATCH))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


class _FaceMeans:
    """The fields on a batch of faces, each found when it is asked for."""

    def __init__(self, faces: FaceSet, u: FloatArray, batch: slice) -> None:
        self._faces, self._u, self._batch = faces, u, batch

    def __getitem__(self, field: int) -> FloatArray:
        return self._faces.kernel.means(self._u[field], self._batch.start, self._batch.stop)


class _Copies:
    """Fields that are copied when they are read, since a function may keep them longer than their memory lasts."""

    def __init__(self, u: FloatArray) -> None:
        self._u = u

    def __getitem__(self, field: int) -> FloatArray:
        return self._u[field].copy()  # type: ignore[no-any-return]


class Discretisation(System):
    """The right-hand side of a problem, in the layout of a `StencilMatrix`.

    Points in holes, and values that a Dirichlet condition fixes, have mass 1 and rate 0.
    """

    def __init__(self, equations: Equations, t: float, start: FloatArray) -> None:
        self.equations = equations
        self.nodes = nodes = Nodes(equations.grid)
        self.volumes = Volumes(nodes)
        self.fields = len(equations.names)
        self._u = self._on_nodes(start)
        self._rates = np.empty_like(self._u)
        self._inverse_size = 1 / self.volumes.size
        self._fluxes = np.empty((self.fields, 2, nodes.count if equations.has_flux else 0))
        self._slopes: dict[tuple[int, Edge], Values] = {}
        self._gradients: dict[tuple[int, str], Stencil] = {}
        self._forcing: dict[int, tuple[object, dict[int, Values]]] = {}  # by batch
        self._failure = ""
        self.boundary = Boundary(equations, nodes, self.volumes.edges, t, self._u)

        mx, my = nodes.region.distinct
        self._layout = Layout(nodes.point, self.fields, mx * my)
        # One field without holes is laid out as the integrator's vector. Derivatives may be read after the call.
        self._in_place = self.fields == 1 and nodes.count == mx * my
        self._in_place &= not any(which for _, which in equations.source_reads)
        self.fixed = self._unknowns(self.boundary.fixed)
        mass = np.ones((mx * my, self.fields))
        mass[np.ix_(nodes.point, np.array(equations.algebraic, dtype=np.intp))] = 0
        mass.flat[self._unknowns(self.boundary.replaced)] = 0
        mass.flat[self.fixed] = 1
        super().__init__(mass.size, None if mass.all() else mass)

    def _unknowns(self, entries: IndexArray) -> IndexArray:
        field, node = np.divmod(entries, self.nodes.count)
        return field + self.fields * self.nodes.point[node]  # type: ignore[no-any-return]

    def _on_nodes(self, state: FloatArray) -> FloatArray:
        """A state as a new array of shape (fields, nodes)."""
        mx, my = self.nodes.region.distinct
        by_point = state[:, :mx, :my].transpose(0, 2, 1).copy().reshape(self.fields, -1)
        return by_point if self.nodes.count == mx * my else by_point.take(self.nodes.point, axis=1)

    def pack(self, state: FloatArray) -> FloatArray:
        """A state of shape (fields, nx, ny) as a new vector of unknowns."""
        mx, my = self.nodes.region.distinct
        return np.where(self.nodes.grid.mask, state, 0.0)[:, :mx, :my].T.flatten()

    def unpack(self, y: FloatArray) -> FloatArray:
        """A vector of unknowns as a new state."""
        mx, my = self.nodes.region.distinct
        return self.nodes.region.closed(y.reshape(my, mx, self.fields).T.copy())

    def settle(self, t: float, state: FloatArray) -> None:
        """Write into a state the values that Dirichlet conditions fix at `t`."""
        field, node = np.divmod(self.boundary.fixed, self.nodes.count)
        values = self.boundary.fixed_values(t)
        if not np.isfinite(values).all():
            m = int(np.argmin(np.isfinite(values)))
            where = self.locate(self.fixed[m])
            raise IntegrationError(f"the Dirichlet value of {where} is {values[m]} at t = {t:g}", t=t)
        state[field, self.nodes.index[0, node], self.nodes.index[1, node]] = values
        if self.nodes.region.periodic[0]:
            state[:, -1] = state[:, 0]
        if self.nodes.region.periodic[1]:
            state[:, :, -1] = state[:, :, 0]

    def matrix(self) -> StencilMatrix:
        """A zero matrix with room for the whole Jacobian."""
        return _sparsity.empty_matrix(self)

    def colours(self, matrix: StencilMatrix) -> IndexArray:
        """A colour for each point, such that no row of `matrix` sees two points of one colour."""
        return _sparsity.colours(matrix)

    def evaluate(self, t: float, y: FloatArray, ydot: FloatArray) -> int:
        y[self.fixed] = self.boundary.fixed_values(t)
        if self._in_place:
            self._u, self._rates = y.reshape(1, -1), ydot.reshape(1, -1)
        self._layout.gather(y, self._u)
        self._find_rates(t)
        if self._layout.scatter(self._rates, ydot):
            return OK
        self._failure = self._diagnosis(t)
        return NONFINITE

    def _find_rates(self, t: float) -> None:
        self._slopes = self.boundary.slopes(t, self._u)
        self._rates.view(np.uint8).fill(0)  # quicker than a fill with 0.0
        for term in self.equations.diffusion:
            for faces in self.volumes.faces:
                self._diffuse_inside(t, term, faces)
            for edge in self.boundary.edges_with(term.row, Role.SLOPE, Role.FREE):
                self._diffuse_across(t, term, edge)
        if self.equations.has_flux:
            self._convect(t)
        for batch in _batches(self.nodes.count):
            source = self._source(t, batch) if self.equations.has_source else {}
            for field, balance in enumerate(self._rates):
                to_rates(balance[batch], self._inverse_size[batch], source.get(field, 0.0))
        self.boundary.impose(t, self._u, self._rates)

    def _source(self, t: float, batch: slice) -> dict[int, Values]:
        """A source that reads no field is kept for the other iterations and the Jacobian of the same step."""
        when, kept = self._forcing.get(batch.start, (None, {}))
        if when == (self.equations.shown_time(t), batch.stop) and self.equations.log is None:
            return kept
        points = self._points(t, batch, partial(self._derivative, batch))
        source = self.equations.source(points)
        if not points._read:  # copied, since the function may use its array again
            self._forcing[batch.start] = (points.t, batch.stop), {k: copy(values) for k, values in source.items()}
        return source

    def _points(self, t: float, batch: slice, derivative: "partial[FloatArray] | None" = None) -> Points:
        x, y = self.nodes.position[:, batch]
        values = self._u[:, batch]
        return self.equations.points(t, x, y, _Copies(values) if self._in_place else values, derivative)

    def _diffuse_inside(self, t: float, term: Diffusion, faces: FaceSet) -> None:
        u, balance = self._u[term.column], self._rates[term.row]
        tangent = None if faces.tangent is None else faces.tangent(u, self.nodes.all)
        count = faces.lower.size
        for batch in [slice(0, count)] if term.constant else _batches(count):
            x, y = faces.middle[:, batch]
            pair = term.constant or term(self.equations.points(t, x, y, _FaceMeans(faces, self._u, batch)))
            for part, d in [(ISOTROPIC, pair[0])] if pair[0] is pair[1] else enumerate(pair):
                if faces.along[part] is not None:
                    faces.kernel.diffuse(
                        balance, u, batch.start, batch.stop, d, faces.along[part], faces.across[part], tangent
                    )

    def _diffuse_across(self, t: float, term: Diffusion, edge: Edge) -> None:
        """The flow n . D grad u, from the normal slope and, where n is not an axis of D, the tangential one."""
        slope = self._slopes.get((term.column, edge))
        insulated = isinstance(slope, float) and slope == 0
        if insulated and not self.nodes.curved:
            return
        x, y = edge.position
        dx, dy = term.constant or term(self.equations.points(t, x, y, self._u[:, edge.nodes]))
        nx, ny = edge.normal
        oblique = self.nodes.curved and dx is not dy
        if slope is None or oblique:
            ux, uy = (self.nodes.stencil(which)(self._u[term.column], edge.nodes) for which in FIRST)
        flow = (dx if dx is dy else dx * nx**2 + dy * ny**2) * (nx * ux + ny * uy if slope is None else slope)
        if oblique:
            flow = flow + (dy - dx) * nx * ny * (nx * uy - ny * ux)
        self._rates[term.row, edge.nodes] += edge.length * flow

    def _convect(self, t: float) -> None:
        carried: set[int] = set()
        for batch in _batches(self.nodes.count):
            for field, (fx, fy) in self.equations.flux(self._points(t, batch)).items():
                if field not in carried:
                    carried.add(field)
                    self._fluxes[field] = 0.0
                self._fluxes[field, 0, batch], self._fluxes[field, 1, batch] = fx, fy
        for field in carried:
            flux, balance = self._fluxes[field], self._rates[field]
            for faces in self.volumes.faces:
                for part, area in zip(flux, faces.area, strict=True):
                    if area is not None:
                        faces.kernel.convect(balance, part, area)
            for edge in self.boundary.edges_with(field, Role.SLOPE, Role.FREE):
                balance[edge.nodes] -= edge.length * (edge.normal * flux[:, edge.nodes]).sum(axis=0)

    def gradient(self, field: int, which: str) -> Sparse:
        """The source's u_x or u_y, less the part that a condition supplies on the boundary."""
        operator, axis = self.nodes.operator(which), FIRST.index(which)
        for edge in self.boundary.edges_with(field, Role.SLOPE):
            for normal, other in zip(edge.normal, FIRST, strict=True):
                shares = coo_array((edge.dual[axis] * normal, (edge.nodes, edge.nodes)), shape=operator.shape)
                operator = operator - shares @ self.nodes.operator(other)
        return scaled(np.ones(self.nodes.count), operator)

    def _derivative(self, batch: slice, field: int, which: str) -> FloatArray:
        rows = self.nodes.all[batch]
        if (field, which) not in self.equations.source_reads:
            raise late_reading(f"{self.equations.names[field]}_{which}")
        if which not in FIRST:
            return self.nodes.stencil(which)(self._u[field], rows)
        if (field, which) not in self._gradients:
            self._gradients[field, which] = Stencil(self.gradient(field, which))
        values = self._gradients[field, which](self._u[field], rows)
        for edge in self.boundary.edges_with(field, Role.SLOPE):
            slope = self._slopes[field, edge]
            if not isinstance(slope, float) or slope != 0:
                part = slice(*np.searchsorted(edge.nodes, (batch.start, batch.stop)))
                values[edge.nodes[part] - batch.start] += (edge.dual[FIRST.index(which)] * slope)[part]
        return values

    def check(self, t: float, state: FloatArray) -> None:
        """Refuse a start at which a term is not finite or a diffusion coefficient is negative."""
        if self(t, self.pack(state), np.empty(self.n)) != OK:
            raise InputError(f"{self.failure()}; every term must be finite at the start")
        if complaint := self.negative_diffusion(t, state):
            raise InputError(f"{complaint}; a field's own diffusion may not be negative")

    def negative_diffusion(
        self, t: float, state: FloatArray, share: float = _ROUNDING, peaks: dict[str, float] | None = None
    ) -> str | None:
        """Where a field's own diffusion coefficient is below 0 by this share of its largest value, if it is.

        `peaks` carries the largest values from call to call.
        """
        peaks = {} if peaks is None else peaks
        x, y = self.nodes.position
        points = self.equations.points(t, x, y, self._on_nodes(state))
        for term in self.equations.diffusion:
            if term.row != term.column or term.constant:
                continue
            pair = term(points)
            for d in pair[: 1 if pair[0] is pair[1] else 2]:
                values = np.broadcast_to(d if np.isfinite(d).all() else np.where(np.isfinite(d), d, 0.0), x.shape)
                node = int(np.argmin(values))
                peaks[term.label] = max(peaks.get(term.label, 0.0), values.max())
                if values[node] < -share * peaks[term.label]:
                    return f"{term.label} is {values[node]:g} at t = {t:g} at {self.nodes.described(node)}"
        return None

    def failure(self) -> str:
        return self._failure

    def locate(self, k: int) -> str:
        point, field = divmod(k, self.fields)
        node = min(int(np.searchsorted(self.nodes.point, point)), self.nodes.count - 1)
        return f"field {self.equations.names[field]!r} at {self.nodes.described(node)}"

    def _diagnosis(self, t: float) -> str:
        """Name the function whose NaN or infinity is nearest to the first rate that has one."""
        field, node = map(int, np.argwhere(~np.isfinite(self._rates))[0])
        where = f"field {self.equations.names[field]!r} at {self.nodes.described(node)}"
        if not np.isfinite(np.delete(self._u, self.boundary.fixed)).all():
            return f"{where} is not finite at t = {t:g}"
        log: Log = []
        self.equations.log = log
        try:
            self.boundary.fixed_values(t)
            if np.isfinite(self._u).all():
                self._find_rates(t)
        finally:
            self.equations.log = None
        suspects: list[tuple[float, int, str]] = []
        for label, points, result in log:
            values = np.broadcast_to(result, points.x.shape)
            if (bad := np.flatnonzero(~np.isfinite(values))).size:
                x, y = points.x[bad], points.y[bad]
                distance = np.hypot(x - self.nodes.position[0, node], y - self.nodes.position[1, node])
                m = np.argmin(distance)
                words = f"{label} is {values[bad[m]]} at {points._described(bad[m])}"
                suspects.append((distance[m], len(suspects), words))
        return min(suspects)[2] if suspects else f"the rate of {where} overflows at t = {t:g}"
