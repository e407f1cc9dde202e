"""Solutions made from formulas, on each kind of grid, for the tests of plotting and storage."""

import numpy as np

import pypdetwo as p2
from pypdetwo.examples.curvilinear import annulus, square_hole, wavy
from pypdetwo.model._dense import DenseOutput, Piece
from pypdetwo.model._level import Level

TIMES = np.array([0.0, 0.5, 1.0])


def ramp(t, x, y):
    return x + 2 * y + t


def front(t, x, y):
    return np.tanh(30 * (np.hypot(x, y) - 0.3 - 0.4 * t))


def sampled(grid, names=("u", "v"), **more):
    """The fields `ramp` and `front`, with dense output that is linear between the output times."""
    states = np.array([[formula(t, *grid.nodes) for formula in (ramp, front)[: len(names)]] for t in TIMES])
    states[..., ~grid.mask] = np.nan
    pieces = [Piece.through(TIMES[n : n + 2].tolist(), states[n : n + 2]) for n in range(2)]
    fields = dict(zip(names, states.swapaxes(0, 1), strict=True))
    return p2.Solution(grid, TIMES, fields, **{"method": "bdf", "sol": DenseOutput(names, pieces)} | more)


def _level(t, lines, width):
    x, y = np.indices((lines, lines)) / (lines - 1)
    near = np.abs(np.hypot(x, y) - 0.3 - 0.4 * t)[::2, ::2] < width
    wanted = np.zeros((lines + 4, lines + 4), dtype=bool)
    for di, dj in np.ndindex(5, 5):
        wanted[di : di + lines : 2, dj : dj + lines : 2] |= near
    x, y = x[wanted[2:-2, 2:-2]], y[wanted[2:-2, 2:-2]]
    return Level(x, y, (1 / (lines - 1),) * 2, {"u": ramp(t, x, y), "v": front(t, x, y)})


def refined():
    levels = [[_level(t, 21, 0.1), _level(t, 41, 0.04)] if t else [] for t in TIMES]
    return sampled(p2.Grid(np.linspace(0, 1, 11), np.linspace(0, 1, 11)), method="lugr", levels=levels)


SAMPLES = {
    "stretched": lambda: sampled(p2.Grid(2 * np.linspace(0, 1, 13) ** 2, np.linspace(0, 1, 9) ** 1.5)),
    "masked": lambda: sampled(p2.Grid(np.linspace(0, 1, 21), np.linspace(0, 1, 21), (True, False), square_hole(20))),
    "lines": lambda: sampled(wavy(20, "lines", mask=square_hole(20))),
    "annulus": lambda: sampled(annulus(10)),
    "refined": refined,
}
