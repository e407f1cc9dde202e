"""Curvilinear nets and their difference molecules.

J. Kok, P. J. van der Houwen and P. H. M. Wolkenfelt, A semi-discretization algorithm for two-dimensional
partial differential equations, report NW 54/78, Mathematical Centre, Amsterdam, 1978.

Departures
1. The default metric, by the inverse mapping, is not in the paper.
2. The paper has no molecules for boundary nodes, no periodic directions and no normals.
3. The kernel `net_metrics` lists the corrections to its formulas.
"""

from functools import cached_property
from typing import Any, Generic, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import FloatArray, choice, integer, real_array, require_memory, shown
from .._errors import InputError
from . import _metrics, _net_checks
from ._differences import FIRST, SECOND, compile_operators, forms
from ._lines import Family, LineFunction, crossings
from ._region import IndexArray, Mesh, Region, check_periodic, frozen

__all__ = ["Net"]

T = TypeVar("T")

_NAMES = ("x", "y", "xx", "xy", "yy")


class Derivatives(NamedTuple, Generic[T]):
    """Something for each of the five derivatives."""

    ux: T
    uy: T
    uxx: T
    uxy: T
    uyy: T


class Net(Mesh):
    """A curvilinear net, with second-order differences for the first and second derivatives.

    Parameters
    ----------
    x, y : array_like, shape (nx, ny)
        Node ``(k, r)`` is at ``(x[k, r], y[k, r])``. Both must be smooth functions of k and r.
    metric : {"inverse", "points"}, optional
        How the derivatives of k and r with respect to x and y are found. "inverse" inverts the differences of
        x and y, and takes any net that does not fold. "points" is section 2.2 of [1]_: y must be monotone
        along each line of constant k, and x along each line of constant r.
    periodic : (bool, bool), optional
        A periodic direction has no sides. Its last line repeats its first, as in an annulus, or is a shifted
        copy of it, as in a channel.
    mask : array_like of bool, shape (nx, ny), optional
        True at the nodes of the region, which must be at least three nodes thick everywhere. The net
        should go on smoothly through the holes.

    Raises
    ------
    InputError
        If the net folds, the region is too thin or the metric cannot take the net. The message names a node.

    Warns
    -----
    SolverWarning
        If the lines are so steep that the metric "points" is inaccurate.

    References
    ----------
    .. [1] J. Kok, P. J. van der Houwen and P. H. M. Wolkenfelt, "A semi-discretization algorithm for
       two-dimensional partial differential equations", report NW 54/78, Mathematical Centre, Amsterdam, 1978.

    Examples
    --------
    >>> import numpy as np, pypdetwo as p2
    >>> radius, angle = np.meshgrid(np.linspace(1, 2, 21), np.linspace(0, 2 * np.pi, 161), indexing="ij")
    >>> net = p2.Net(radius * np.cos(angle), radius * np.sin(angle), periodic=(False, True))
    >>> ux, uy, uxx, uxy, uyy = net.derivatives(net.x**2 + net.y**2)
    >>> bool(np.allclose(uxx + uyy, 4, atol=0.01))
    True
    """

    __module__ = "pypdetwo"

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        *,
        metric: Literal["inverse", "points"] = "inverse",
        periodic: tuple[bool, bool] = (False, False),
        mask: ArrayLike | None = None,
    ) -> None:
        layout = self._lay_out(x, y, choice("metric", metric, ("inverse", "points")), periodic, mask)
        if self.metric == "inverse":
            self._coefficients = frozen(_metrics.by_inverse_mapping(layout))
        else:
            self._coefficients = frozen(_metrics.by_points(layout))

    @classmethod
    def from_lines(
        cls,
        g: LineFunction,
        f: LineFunction,
        shape: tuple[int, int],
        *,
        outer: bool = False,
        guess: ArrayLike = 0.0,
        periodic: tuple[bool, bool] = (False, False),
        mask: ArrayLike | None = None,
    ) -> "Net":
        """The net whose nodes are the crossings of the lines x = g_k(y) and y = f_r(x).

        Its metric comes from the lines themselves, by section 2.1 of the paper. They must have moderate
        slopes, and be defined somewhat beyond the region.

        Parameters
        ----------
        g, f : callable
            ``g(k, y)`` gives x on line k (an integer) at each y of an array; ``f(r, x)`` gives y on line r.
            Either may return a tuple of that and its first two derivatives, which are checked against the
            values. Otherwise the derivatives are found by differences.
        shape : (int, int)
            The numbers nx and ny of lines, at least four each. k and r count from 0.
        outer : bool, optional
            Whether the lines k = -1, k = nx, r = -1 and r = ny exist too. If not, the metric is one-sided at
            the edges. In a periodic direction they must exist.
        guess : float or array_like of shape (nx, ny), optional
            The y from which the search for each node starts.
        periodic, mask : optional
            As for `Net`.

        Examples
        --------
        >>> import numpy as np, pypdetwo as p2
        >>> p2.Net.from_lines(lambda k, y: k / 8 + 0.1 * np.sin(y), lambda r, x: r / 4 + 0.2 * x, (9, 5))
        <Net of 9 x 5 nodes, metric 'lines'>
        """
        families = Family(g, "g", "k", "y"), Family(f, "f", "r", "x")
        if not isinstance(shape, tuple | list) or len(shape) != 2:
            raise InputError(f"shape = {shown(shape)}; it must be a pair (nx, ny)")
        shape = integer("shape[0]", shape[0], least=4), integer("shape[1]", shape[1], least=4)
        outer, periodic = choice("outer", outer, (False, True)), check_periodic(periodic)
        _net_checks.require_room(shape)
        start = real_array("guess", guess, None if np.isscalar(guess) else shape)
        x, y = crossings(*families, np.broadcast_to(start, shape))
        net = cls.__new__(cls)
        layout = net._lay_out(x, y, "lines", periodic, mask)
        samplers = families[0].sampler(x, y), families[1].sampler(y.T, x.T)
        net._coefficients = frozen(_metrics.by_lines(layout, *samplers, outer))
        return net

    def _lay_out(self, x: Any, y: Any, metric: str, periodic: Any, mask: Any) -> _metrics.Layout:
        """Check and keep all but the coefficients, and give what is needed to find those."""
        self._metric = metric
        self._nodes = nodes = frozen(_net_checks.check_nodes(x, y))
        self._region = region = Region(nodes[0].shape, periodic, mask)
        shifts = _net_checks.seam_shifts(nodes, region)
        sign, sound_in_holes = _net_checks.orientation(nodes, region)
        if metric != "inverse":
            _net_checks.require_graphs(nodes, metric)
        self._operators = compile_operators(region)
        return _metrics.Layout(nodes, region, shifts, sign, sound_in_holes)

    @property
    def x(self) -> FloatArray:
        """The x of every node, shape (nx, ny)."""
        return self._nodes[0]

    @property
    def y(self) -> FloatArray:
        """The y of every node, shape (nx, ny)."""
        return self._nodes[1]

    @property
    def nodes(self) -> tuple[FloatArray, FloatArray]:
        """The pair ``(x, y)``."""
        return self.x, self.y

    @property
    def metric(self) -> str:
        """How the coefficients were found: "inverse", "points" or "lines"."""
        return self._metric

    @property
    def coefficients(self) -> FloatArray:
        """The derivatives of X = k and Y = r, shape (2, 5, nx, ny), in the order x, y, xx, xy, yy."""
        return self._coefficients

    @cached_property
    def molecules(self) -> FloatArray:
        """The 3 x 3 weights of the five derivatives, shape (5, nx, ny, 3, 3), NaN in holes.

        ``molecules[d, k, r, 1 + i, 1 + j]`` multiplies ``u[k + i, r + j]``. At a boundary node that reaches
        outside the region, so there `derivatives` and `matrices` use one-sided differences instead.
        """
        require_memory("molecules", 5 * 9 * self.x.nbytes, "derivatives does not need them")
        same, first, second = np.array([0.0, 1.0, 0.0]), FIRST[1], SECOND[:3]
        pairs = (first, same), (same, first), (second, same), (first, first), (same, second)
        stencils = np.stack([np.outer(*pair) for pair in pairs])
        weights = np.empty((5, *self.shape, 3, 3))
        for d in range(5):
            factors = self._factors(d)
            weights[d] = np.tensordot(np.stack(factors, axis=-1), stencils[: len(factors)], 1)
        return frozen(weights)

    @cached_property
    def normals(self) -> FloatArray:
        """The x and y of the outward unit normal, shape (2, nx, ny), and 0 except at boundary nodes.

        At a corner it bisects the normals of the two edges.
        """
        boundary = self._region.boundary
        gradients = self._coefficients[:, :2, boundary]
        gradients = gradients / np.linalg.norm(gradients, axis=1, keepdims=True)
        sums = (self._region.outward[:, None, boundary] * gradients).sum(axis=0)
        normals = np.zeros((2, *self.shape))
        normals[:, boundary] = sums / np.linalg.norm(sums, axis=0)
        return frozen(normals)

    def derivatives(self, u: ArrayLike) -> Derivatives[FloatArray]:
        """The first and second derivatives of a grid function at every node.

        Parameters
        ----------
        u : array_like, shape (..., nx, ny)
            Finite in the region, and the same on the first and last line of a periodic direction. Values
            in holes are not read.

        Returns
        -------
        ux, uy, uxx, uxy, uyy : ndarray
            A named tuple of arrays shaped like `u`, NaN in holes.
        """
        values = _net_checks.check_function(u, self._region)
        result, finite = self._operators.apply(values.reshape(-1, self.x.size), self._coefficients.reshape(10, -1))
        if not finite:
            _net_checks.refuse_nonfinite(values, self._region)
        _net_checks.require_repeats(values, self._region)
        return Derivatives(*result.reshape(5, *values.shape))

    def matrices(self) -> Derivatives[Any]:
        """The operators of `derivatives` as sparse matrices that act on ``u.ravel()``.

        Returns
        -------
        ux, uy, uxx, uxy, uyy : scipy.sparse.csr_array, shape (nx * ny, nx * ny)
            A named tuple. Rows of holes are empty, and so are columns of holes and of repeated lines.
        """
        return Derivatives(*self._matrices(range(5)))

    def _factors(self, d: int) -> list[FloatArray]:
        """What multiplies the differences in X, Y, XX, XY and YY in derivative `d`: equation (2.2)."""
        X, Y = self._coefficients
        if d < 2:
            return [X[d], Y[d]]
        a, b = ((0, 0), (0, 1), (1, 1))[d - 2]
        return [X[d], Y[d], X[a] * X[b], X[a] * Y[b] + X[b] * Y[a], Y[a] * Y[b]]

    def _matrices(self, wanted: range) -> list[Any]:
        from scipy.sparse import csr_array

        size = self.x.size
        require_memory("matrices", 1500.0 * size, "derivatives does not need them")
        table = forms(self._region, *np.nonzero(self.mask))
        matrices = []
        for d in wanted:
            terms = list(zip(self._factors(d), table, strict=False))
            weights = np.hstack([factor[self.mask][:, None] * form.weights for factor, form in terms])
            columns = np.hstack([form.columns for _, form in terms])
            starts = np.concatenate([[0], np.cumsum(self.mask.ravel()) * columns.shape[1]])
            matrix = csr_array((weights.ravel(), columns.ravel(), starts), shape=(size, size))
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
            matrices.append(matrix)
        return matrices

    def _operator(self, name: str) -> tuple[IndexArray, IndexArray, FloatArray]:
        """The rows, columns and weights of one of `matrices`, by its suffix: "x", "y", "xx", "xy" or "yy"."""
        d = _NAMES.index(name)
        entries = self._matrices(range(d, d + 1))[0].tocoo()
        return entries.row.astype(np.intp), entries.col.astype(np.intp), entries.data

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Net):
            return NotImplemented
        return (
            self.metric == other.metric
            and np.array_equal(self._nodes, other._nodes)
            and self._region.same_as(other._region)
            and np.array_equal(self._coefficients, other._coefficients, equal_nan=True)
        )

    def __hash__(self) -> int:
        return hash((self.shape, self.periodic, self.metric))

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (self.x, self.y, self.metric, self.periodic, self.mask, self._coefficients)

    def __repr__(self) -> str:
        nx, ny = self.shape
        return f"<Net of {nx} x {ny} nodes, metric {self.metric!r}{self._region.remarks()}>"


def restore(x: Any, y: Any, metric: str, periodic: Any, mask: Any, coefficients: Any) -> Net:
    """A net from its stored parts. The metric is among them, since the lines that gave it are not."""
    net = Net.__new__(Net)
    net._lay_out(x, y, choice("metric", metric, ("inverse", "points", "lines")), periodic, mask)
    values = real_array("coefficients", coefficients, (2, 5, *net.shape), check_finite=False)
    net._coefficients = frozen(np.array(values, order="C"))
    return net
