"""Exact solutions for `solve`: a smooth function of (t, x, y), and problems made to have it."""

import math

import numpy as np

import pypdetwo as p2


class Wave:
    """level + exp(-t) sin(a x + b y + phase) cos(c y), with its derivatives by name."""

    def __init__(self, a=1.3, b=0.7, c=1.1, phase=0.4, level=1.5):
        self.a, self.level, self.phase, self.slants = a, level, phase, (b + c, b - c)

    def __call__(self, t, x, y, which=""):
        nx, ny = which.count("x"), which.count("y")
        size = 0.5 * np.exp(-t) * (-1) ** which.count("t") * self.a**nx
        angle = self.a * x + (self.phase + (nx + ny) * math.pi / 2)
        steep, gentle = (size * b**ny * np.sin(angle + b * y) for b in self.slants)
        return steep + gentle if which else steep + gentle + self.level

    def at(self, s, which=""):
        return self(s.t, s.x, s.y, which)

    def slope(self, s):
        return s.nx * self.at(s, "x") + s.ny * self.at(s, "y")

    def laplacian(self, s):
        return self.at(s, "xx") + self.at(s, "yy")

    def initial(self, x, y):
        return self(0.0, x, y)

    def condition(self, kind, name="u"):
        """A condition of each kind that this function satisfies on any boundary."""

        def miss(s, which=""):
            return getattr(s, f"{name}_{which}" if which else name) - self.at(s, which)

        return {
            "dirichlet": lambda: p2.Dirichlet(self.at),
            "neumann": lambda: p2.Neumann(self.slope),
            "robin": lambda: p2.Robin(lambda s: 2 + s.t, 0.5, lambda s: (2 + s.t) * self.at(s) + 0.5 * self.slope(s)),
            "radiation": lambda: p2.Neumann(lambda s: self.slope(s) + self.at(s) ** 4 - getattr(s, name) ** 4),
            "oblique": lambda: p2.Condition(
                lambda s: (s.nx - 0.3 * s.ny) * miss(s, "x") + (s.ny + 0.3 * s.nx) * miss(s, "y") + np.sinh(miss(s))
            ),
        }[kind]()


U, V = Wave(), Wave(0.8, -0.5, 1.7, 1.0, 2.0)
PERIODIC = Wave(2 * np.pi, 0.0, 2 * np.pi / 0.8)


def _without_block(n, rows, columns):
    """A mask on (n + 1) x (3 n / 4 + 1) nodes, for n a multiple of 8 and a block given in its eighths."""
    mask = np.ones((n + 1, 3 * n // 4 + 1), dtype=bool)
    i, j = np.indices(mask.shape) * 8
    mask[(rows[0] * n < i) & (i < rows[1] * n) & (columns[0] * n < j) & (j < columns[1] * n)] = False
    return mask


def grid(kind, n):
    """A grid or net of each kind, never square, for n a multiple of 8."""
    s, r = np.linspace(0, 1, n + 1), np.linspace(0, 1, 3 * n // 4 + 1)
    x, y = s - 0.05 * np.sin(2 * np.pi * s), 0.8 * (r + 0.04 * np.sin(2 * np.pi * r))
    k, m = np.meshgrid(s, r, indexing="ij")
    skew = k + 0.2 * m + 0.08 * np.sin(3 * m + k), 0.8 * m + 0.1 * k**2 + 0.05 * np.sin(3 * k)
    hole = _without_block(n, (3, 5), (2, 4))
    return {
        "uniform": lambda: p2.Grid(s, 0.8 * r),
        "stretched": lambda: p2.Grid(x, y),
        "hole": lambda: p2.Grid(x, y, mask=hole),
        "ell": lambda: p2.Grid(x, y, mask=_without_block(n, (4, 9), (3, 9))),
        "cylinder": lambda: p2.Grid(x, y, periodic=(True, False)),
        "torus": lambda: p2.Grid(x, y, periodic=(True, True)),
        "sieve": lambda: p2.Grid(x, y, periodic=(True, True), mask=hole),
        "net": lambda: p2.Net(*skew),
        "mirrored net": lambda: p2.Net(-skew[0], skew[1]),
        "net with hole": lambda: p2.Net(*skew, mask=hole),
        "channel": lambda: p2.Net(k + 0.1 * m, 0.8 * m + 0.04 * np.sin(2 * np.pi * k), periodic=(True, False)),
    }[kind]()


def heat(mesh, exact, kind):
    """u_t = Lap u + source."""
    return p2.Problem(
        mesh,
        {"u": exact.initial},
        diffusion={"u": 1},
        source=lambda s: {"u": exact.at(s, "t") - exact.laplacian(s)},
        boundary=exact.condition(kind),
    )


def error(solution, **exact):
    """The largest error at the last time, over the fields named and the whole region."""
    mesh = solution.grid
    return max(
        np.abs(solution[name][-1] - function(solution.t[-1], *mesh.nodes))[mesh.mask].max()
        for name, function in exact.items()
    )


def observed_order(make, sizes=(16, 32), end=0.1, **exact):
    """The order between two sizes of `make(n)`, and the error on the finer."""
    coarse, fine = (error(p2.solve(make(n), (0, end), rtol=5e-7, atol=5e-7), **exact) for n in sizes)
    return np.log(coarse / fine) / np.log(sizes[1] / sizes[0]), fine
