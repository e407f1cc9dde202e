"""The solvers of M + con J, on matrices whose solution is known."""

import numpy as np
import pytest
from hard_matrices import BEYOND, CASES, CENTRE, Builder

import pypdetwo as p2
from pypdetwo import _linear
from pypdetwo._linear import make_solver

OK, SINGULAR, UNCONVERGED = 0, 2, 3
SLACK = 5  # an iterative solver can only estimate its error


class Known:
    """A smooth solution with noise on it, and its right-hand side."""

    def __init__(self, case, noise=0.1):
        self.matrix, self.mass, self.con = matrix, mass, con = case
        s, t = np.meshgrid(np.linspace(0, 1, matrix.nx), np.linspace(0, 1, matrix.ny))
        smooth = np.outer(np.cos(4 * s - t) + s * t * t, 1 + np.arange(matrix.block)).ravel()
        self.x = smooth + noise * np.random.default_rng(7).standard_normal(matrix.n)
        self.b = (1 if mass is None else mass) * self.x + con * (matrix.to_sparse() @ self.x)

    def solver(self, name="multigrid", threads=1):
        solver = make_solver(name, self.matrix, self.mass, threads)
        assert solver.prepare(self.con) == OK
        return solver

    def solve(self, solver, tolerance):
        x = self.b.copy()
        return solver.apply(x, np.ones(len(x)), tolerance), x

    def error(self, solver, tolerance):
        status, x = self.solve(solver, tolerance)
        assert status == OK
        return np.sqrt(np.mean((x - self.x) ** 2))


def cycles(solver):
    return solver.statistics()["linear_iterations"]


@pytest.mark.parametrize("name", CASES)
def test_cycles_stay_bounded_under_refinement(name):
    counts = []
    for size in (33, 26), (70, 61), (150, 131), (290, 302):
        if size[0] > 150 and name in ("three_fields", "stiff_reaction", "weak_reaction", "fourth_order"):
            break
        known = Known(CASES[name](*size))
        solver = known.solver()
        assert known.error(solver, 1e-2) < SLACK * 1e-2
        before = cycles(solver)  # those of the solver's trial of itself are among them
        assert known.error(solver, 1e-5) < SLACK * 1e-5
        counts.append(cycles(solver) - before)
    hardest = name in ("checkerboard", "islands", "three_fields", "vortex") or name.endswith("convection")
    assert max(counts) <= (36 if hardest else 16), counts
    assert counts[-1] <= 1.5 * max(counts[:-1]), counts


@pytest.mark.parametrize("name", CASES)
def test_the_solvers_agree(name):
    known = Known(CASES[name](19, 14))
    for choice in "band", "sparse", "multigrid", "auto":
        assert known.error(known.solver(choice), 1e-8) < SLACK * 1e-8, choice


@pytest.mark.parametrize("periodic", [(False, False), (True, False), (False, True), (True, True)])
@pytest.mark.parametrize("slots", [5, 9])
@pytest.mark.parametrize("block", [1, 2, 3])
def test_any_shape(periodic, slots, block):
    rng = np.random.default_rng(block)
    for nx, ny in [(nx, 3 + nx % 5) for nx in (3, 4, 5, 6, 7, 13, 14, 15, 16, 17, 18, 31, 32, 33, 129)] + [(3, 90)]:
        builder = Builder(nx, ny, block, slots, periodic, stretch=0.1)
        for row, column in np.ndindex(block, block):
            builder.diffuse(lambda x, y, share=1 if row == column else 0.1 * row: share * (1 + x), None, row, column)
            for slot in range(5, slots):
                builder.link(slot, rng.uniform(0, 1 if row == column else 0.1, nx * ny), row, column)
        known = Known(builder.done())
        solver = known.solver()
        assert known.error(solver, 1e-7) < SLACK * 1e-7, (nx, ny)
        assert cycles(solver) <= (45 if periodic[0] else 25), (nx, ny)  # a level with an odd ring of lines is slower


@pytest.mark.parametrize("name", BEYOND)
@pytest.mark.parametrize("size", [(40, 33), (110, 130)])
def test_no_false_claim_of_convergence(name, size):
    """On rings and speckles a cycle's correction is a hundredth of the error that is left."""
    known = Known(BEYOND[name](*size), noise=0)
    solver = known.solver()
    for tolerance in 5e-2, 5e-3, 1e-4:
        status, x = known.solve(solver, tolerance)
        if status == OK:
            assert np.sqrt(np.mean((x - known.x) ** 2)) < SLACK * tolerance
        else:
            assert status == UNCONVERGED and name != "rings"
            np.testing.assert_array_equal(x, known.b)


def test_a_small_step_uses_few_levels_and_weak_coupling_takes_the_fields_apart():
    def depths(case, con):
        return Known((*CASES[case](64, 64)[:2], con)).solver().depths

    assert depths("neumann", -1e-6) == [1]
    assert depths("neumann", -1e-6) < depths("neumann", -1e-3) < depths("neumann", -1.0) == [7]
    assert len(depths("weak_reaction", -0.01)) == 2
    assert len(depths("weak_reaction", -0.1)) == 1


@pytest.mark.parametrize("scale", [1e-200, 1e-30, 1e30, 1e200])
def test_units_do_not_matter(scale):
    known = Known(CASES["stretched"](30, 41))
    for tolerance in 1e-2, 1e-9:
        x = scale * known.b
        assert known.solver().apply(x, np.full(len(x), 1 / scale), tolerance) == OK
        assert np.sqrt(np.mean((x / scale - known.x) ** 2)) < SLACK * tolerance


@pytest.mark.parametrize("ratio", [1e12, 1e18, 1e40])
def test_each_field_is_accurate_in_its_own_units(ratio):
    known = Known((*CASES["weak_reaction"](30, 41)[:2], -1e-3))
    units = np.tile([ratio, 1], known.matrix.points)
    known.matrix.values[...] *= np.array([[1, ratio], [1 / ratio, 1]])
    x = units * known.b
    assert known.solver().apply(x, 1 / units, 1e-5) == OK
    assert np.sqrt(np.mean((x / units - known.x) ** 2)) < SLACK * 1e-5


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("case", ["dirichlet", "periodic_both", "weak_reaction"])
def test_the_multigrid_recovers_from_values_that_are_not_finite(case, bad):
    known = Known(CASES[case](21, 18))
    solver = known.solver()
    b = known.b.copy()
    b[100] = bad
    assert solver.apply(b, np.ones(len(b)), 1e-3) == UNCONVERGED
    assert known.error(solver, 1e-3) < SLACK * 1e-3
    good, known.matrix.values[CENTRE, 100, 0, 0] = known.matrix.values[CENTRE, 100, 0, 0], bad
    assert solver.prepare(known.con) == SINGULAR
    assert known.solve(solver, 1e-3)[0] == UNCONVERGED
    known.matrix.values[CENTRE, 100, 0, 0] = good
    assert solver.prepare(known.con) == OK
    assert known.error(solver, 1e-3) < SLACK * 1e-3
    assert solver.statistics()["linear_failures"] == 2


@pytest.mark.parametrize("name", _linear.SOLVERS)
def test_a_singular_matrix_is_reported(name):
    matrix = Builder(30, 30).react(1.0).matrix
    assert make_solver(name, matrix).prepare(-1.0) == SINGULAR


def test_auto_picks_by_size():
    def picked(*shape):
        return make_solver("auto", Builder(*shape).matrix).statistics()["linear_solver"]

    assert [picked(6, 6), picked(40, 40), picked(4, 4, 33)] == ["band", "multigrid", "sparse"]


def test_auto_passes_on_two_failures_and_then_takes_sparse():
    known = Known(BEYOND["advection"](40, 33))
    solver = known.solver("auto")
    assert [known.solve(solver, 1e-6)[0] for _ in range(2)] == [UNCONVERGED] * 2
    assert solver.statistics()["linear_solver"] == "multigrid"
    assert known.error(solver, 1e-6) < 1e-10
    assert solver.statistics()["linear_solver"] == "multigrid, then sparse"
    restored = known.solver("auto")
    restored.set_state(solver.get_state())
    assert known.error(restored, 1e-6) < 1e-10
    assert restored.statistics() == solver.statistics()


def test_auto_takes_sparse_at_once_with_algebraic_rows():
    matrix, _, con = BEYOND["indefinite"](40, 33)
    known = Known((matrix, 1.0 * Builder(40, 33).edge, con))
    solver = known.solver("auto")
    assert known.error(solver, 1e-6) < 1e-9
    assert solver.statistics()["linear_solver"] == "multigrid, then sparse"


def test_auto_keeps_the_multigrid_if_sparse_is_too_large(monkeypatch):
    monkeypatch.setattr(_linear, "_MAX_ENTRIES", 1000)
    known = Known(BEYOND["advection"](40, 33))
    solver = known.solver("auto")
    assert [known.solve(solver, 1e-6)[0] for _ in range(4)] == [UNCONVERGED] * 4
    with pytest.raises(p2.InputError, match="6600 entries, and SuperLU takes 1000"):
        known.solver("sparse")


def test_too_many_fields_for_the_multigrid():
    with pytest.raises(p2.InputError, match="at most 32 fields and there are 33"):
        make_solver("multigrid", Builder(4, 4, 33).matrix)


@pytest.mark.parametrize("name", ["periodic_mixed_derivative", "boundary_residuals", "weak_reaction", "fourth_order"])
def test_threads_give_the_same_bits_in_a_solve(name):
    known = Known(CASES[name](1603, 33))  # wide enough for the line solves to be shared too
    one, three = (known.solve(known.solver(threads=threads), 1e-2) for threads in (1, 3))
    assert one[0] == three[0] == OK
    np.testing.assert_array_equal(one[1], three[1])


def test_sparse_keeps_its_pivots_on_the_diagonal():
    """The equations change places on the edge, as those for vorticity and stream function do on a wall."""
    matrix, _, con = CASES["weak_reaction"](30, 31)
    edge = Builder(30, 31).edge
    matrix.values[:, edge] = matrix.values[:, edge, ::-1]
    swapped = Known((matrix, np.repeat(1.0 - edge, 2), con))
    solver = swapped.solver("sparse")
    assert swapped.error(solver, 1e-8) < 1e-10
    np.testing.assert_array_equal(solver._factors.perm_r, solver._factors.perm_c)


def test_sparse_with_singular_diagonal_blocks():
    builder = Builder(6, 8, 2, periodic=(True, False)).diffuse()
    builder.matrix.values[1, :, 1, 1] = 1.0
    builder.mass[:, 1] = 0
    known = Known(builder.done())
    assert known.error(known.solver("sparse"), 1e-8) < 1e-10
