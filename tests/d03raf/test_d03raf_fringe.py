"""Which points of a level take their value from the parent: VLUGR2's four rules, written with sets."""

from collections import Counter
from itertools import product

import numpy as np
from d03raf_runs import Run

CELLS = np.array([24, 20])


def fringe_by_rule(points, parent_fringe, last):
    def on_boundary(i, j):
        return i in (0, last[0]) or j in (0, last[1])

    def parents(i, j):
        return {(i // 2, j // 2), ((i + 1) // 2, (j + 1) // 2)}

    def lacks_a_neighbour(i, j):
        near = product((i - 1, i, i + 1), (j - 1, j, j + 1))
        return any(0 <= a <= last[0] and 0 <= b <= last[1] and (a, b) not in points for a, b in near)

    one = {point for point in points if lacks_a_neighbour(*point)}
    two = {(2 * i, 2 * j) for i, j in parent_fringe} & points
    three = {point for point in points if on_boundary(*point) and parents(*point) & parent_fringe}
    ends = one | two
    four = {(i, j + 1) for i, j in ends if i % 2 == j % 2 == 0 and (i, j + 2) in ends and not on_boundary(i, j + 1)}
    return one, two - one, three - ends, (four & points) - ends


def test_scattered_spikes():
    """The second component is x, so its derivative is 0 exactly where none is formed."""
    grids, used = {}, Counter()

    def pdedef(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res):
        res[:] = ut
        if (t, npts) not in grids:
            grids[t, npts] = x.copy(), y.copy(), ux[:, 1] == 0

    def bndary(npts, npde, t, x, y, u, ut, ux, uy, nbpts, lbnd, res):
        res[lbnd - 1] = ut[lbnd - 1]

    def pdeiv(npts, npde, t, x, y, u):
        u[:, 0], u[:, 1] = rng.random(npts) < 0.012, x

    for seed in range(12):
        rng = np.random.default_rng(seed)
        grids.clear()
        Run(
            2, 9000, pdedef=pdedef, bndary=bndary, pdeiv=pdeiv, nx=CELLS[0] + 1, ny=CELLS[1] + 1, dt=[1, 0, 0],
            opti=[4, 0, 0, 0], optr=[[1, 1], [1, 0], [0, 0]], ifail=1,
        ).to(1.0)  # fmt: skip
        fringe = set()
        for level, (x, y, found) in enumerate(grids.values()):
            last = CELLS << level
            points = list(map(tuple, np.rint(np.column_stack([x, y]) * last).astype(int).tolist()))
            rules = fringe_by_rule(set(points), fringe, last)
            used.update({(number, level == 1): len(rule) for number, rule in enumerate(rules, 1)})
            fringe = set().union(*rules)
            assert {points[p] for p in np.flatnonzero(found)} == fringe
    assert all(used[number, False] for number in (1, 2, 3)) and used[4, True]  # rule 4 on level 2
