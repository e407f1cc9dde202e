"""Bad input is refused before the first step, by name."""

import math

import numpy as np
import pytest

import pypdetwo as p2
from pypdetwo import _checks
from pypdetwo.model._methods import gearb

X, Y = np.linspace(0, 1, 7), np.linspace(0, 1, 5)
GRID = p2.Grid(X, Y)
WALL = p2.Neumann(0)
SIDES = dict.fromkeys(("left", "right", "bottom", "top"), WALL)


def problem(grid=GRID, **changes):
    return p2.Problem(grid, **{"initial": {"u": 1, "v": 0}, "diffusion": {"u": 1}, "boundary": WALL, **changes})


@pytest.fixture
def no_step(monkeypatch):
    monkeypatch.setattr(gearb.Bdf, "step", lambda *_: pytest.fail("a step was taken"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"grid": (X, Y)}, "grid = .* must be a Grid or a Net"),
        ({"initial": {}}, "initial = .* dict by field"),
        ({"initial": np.zeros((7, 5))}, "initial = an array"),
        ({"initial": {"u": 0, "a b": 0}}, "'a b'.*identifier"),
        ({"initial": {"u": 0, "t": 0}}, "s.t has another meaning"),
        ({"initial": {"u": 0, "u_x": 0}}, "s.u_x has another meaning"),
        ({"initial": {"u": np.zeros((5, 7))}}, r"initial\['u'\] has shape \(5, 7\).*indexing='ij'"),
        ({"initial": {"u": lambda x, y: x[0]}}, r"initial\['u'\] has shape \(5,\)"),
        ({"initial": {"u": lambda x, y: 1 / (1 - x)}}, r"initial\['u'\] is inf at node \(6, 0\)"),
        ({"initial": {"u": math.nan}}, r"initial\['u'\] is nan"),
        ({"initial": {"u": 1j}}, r"initial\['u'\] .* real"),
        ({"initial": {"u": lambda s: 0}}, r"initial\['u'\] takes \(s\); it must take \(x, y\)"),
        ({"initial": {"u": lambda x, y: math.sin(x)}}, r"initial\['u'\] is not a pointwise"),
        ({"diffusion": 0.1}, "diffusion = 0.1; it must be a dict"),
        ({"diffusion": {"w": 1}}, "diffusion names 'w'.*'u', 'v'"),
        ({"diffusion": {("u", "w"): 1}}, "diffusion names 'w'"),
        ({"diffusion": {"u": 1, ("u", "u"): 2}}, "given twice"),
        ({"diffusion": {"u": -1}}, r"diffusion\['u'\] = -1.*negative"),
        ({"diffusion": {"u": (1, -1)}}, r"diffusion\['u'\] = \(1, -1\).*negative"),
        ({"diffusion": {"u": math.nan}}, r"diffusion\['u'\] = nan"),
        ({"diffusion": {"u": (1, 2, 3)}}, r"diffusion\['u'\] = \(1, 2, 3\)"),
        ({"diffusion": {"u": np.ones((7, 5))}}, r"diffusion\['u'\] = an array.*function of s"),
        ({"source": {"u": 1}}, "source = .* must be a function"),
        ({"flux": 1}, "flux = 1; it must be a function"),
        ({"algebraic": ["w"]}, "algebraic names 'w'"),
        ({"algebraic": True}, "algebraic = True"),
        ({"boundary": None}, "boundary is missing"),
        ({"boundary": 0}, "boundary is 0; a condition is one of"),
        ({"boundary": p2.Outflow}, "the class Outflow, not called"),
        ({"boundary": SIDES}, "dict by field first"),
        ({"boundary": {"u": WALL}}, "no entry for the field 'v'"),
        ({"boundary": {"u": WALL, "v": WALL, "w": WALL}}, "boundary names 'w'"),
        ({"boundary": {"u": {**SIDES, "rigth": WALL}, "v": WALL}}, r"boundary\['u'\] names the side 'rigth'"),
        ({"boundary": {"u": {**SIDES, "hole": WALL}, "v": WALL}}, "'hole', which does not exist"),
        ({"boundary": {"u": WALL, "v": {"left": WALL}}}, r"boundary\['v'\] has no condition for the side 'right'"),
        ({"boundary": {"u": {**SIDES, "top": 1}, "v": WALL}}, r"boundary\['u'\]\['top'\] is 1"),
        ({"grid": p2.Grid(X, Y, (True, False)), "boundary": {"u": SIDES, "v": WALL}}, "'left'.*periodic"),
    ],
)
def test_problem(changes, words):
    with pytest.raises(p2.InputError, match=words):
        problem(**changes)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: p2.Dirichlet("0"), "Dirichlet's value = '0'"),
        (lambda: p2.Neumann(math.inf), "Neumann's value = inf"),
        (lambda: p2.Robin(1, None, 0), "Robin's b = None"),
        (lambda: p2.Robin(0, 0, 1), "both 0"),
        (lambda: p2.Condition(0), "residual = 0; it must be a function"),
    ],
)
def test_conditions(make, words):
    with pytest.raises(p2.InputError, match=words):
        make()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"source": lambda t, x, y: {}}, r"source takes \(t, x, y\); it must take \(s\)"),
        ({"source": lambda s: s.u}, "source gave an array.*dict by field"),
        ({"source": lambda s: None}, "source gave None"),
        ({"source": lambda s: {"w": 0}}, "source names 'w'"),
        ({"source": lambda s: {"u": s.w}}, "s.w, which does not exist"),
        ({"source": lambda s: {"u": s.u_yx}}, "s.u_yx, which does not exist"),
        ({"source": lambda s: {"u": s.u_n}}, "only a boundary condition"),
        ({"source": lambda s: {"u": 1j * s.u}}, r"source\['u'\] .* real"),
        ({"source": lambda s: {"u": s.u[1:]}}, r"source\['u'\] gave shape"),
        ({"source": lambda s: {"u": np.ones((7, 5))}}, r"source\['u'\] gave shape \(7, 5\)"),
        ({"source": lambda s: {"v": np.log(s.v)}}, r"source\['v'\] is -inf at t = 0, x = 0, y = 0, v = 0"),
        ({"source": lambda s: {"u": s.u - s.u.mean()}}, "source is not pointwise"),
        ({"source": lambda s: {"u": s.v.max()}}, "source is not pointwise"),
        ({"source": lambda s: {"u": np.roll(s.u, 1)}}, "source is not pointwise"),
        ({"source": lambda s: {"u": np.gradient(s.v)}}, "source is not pointwise"),
        ({"source": lambda s: {"u": np.cumsum(s.u_x)}}, "source is not pointwise"),
        ({"source": lambda s: {"u": np.random.default_rng().random(s.x.shape)}}, "source is not pointwise"),
        ({"source": lambda s: {"u": 1 if s.u > 0 else 0}}, "source is not a pointwise.*numpy.where"),
        ({"source": lambda s: {"u": np.ones((7, 5)) * s.u}}, "source is not a pointwise"),
        ({"source": lambda s: {"u": s.u[1:-1, 1:-1]}}, "source is not a pointwise"),
        ({"flux": lambda s: {"u": s.u}}, r"flux\['u'\] gave an array.*pair"),
        ({"flux": lambda s: {"u": (s.u_x, 0)}}, "s.u_x; only source and boundary conditions"),
        ({"flux": lambda s: {"u": (0, 1 / s.v)}}, r"flux\['u'\]\[1\] is inf"),
        ({"flux": lambda s: {"u": (s.u.sum(), 0)}}, "flux is not pointwise"),
        ({"diffusion": {"u": lambda s: 0.9 - s.x}}, r"diffusion\['u'\] is -0.1 at t = 0 at node \(6, 0\)"),
        ({"diffusion": {"u": (1, lambda s: -s.u)}}, r"diffusion\['u'\] is -1"),
        ({"diffusion": {"u": lambda s: np.sqrt(0.5 - s.x)}}, r"diffusion\['u'\] is nan"),
        ({"diffusion": {"u": lambda s: s.u.min()}}, r"diffusion\['u'\] is not pointwise"),
        ({"boundary": p2.Dirichlet(lambda s: 1 / (1 - s.x))}, r"boundary\['u'\]\['right'\] is inf"),
        ({"boundary": p2.Neumann(lambda s: math.nan)}, r"boundary\['u'\]\['left'\] is nan"),
        ({"boundary": p2.Neumann(lambda s: s.y[0])}, r"boundary\['u'\]\['left'\] is not pointwise"),
        ({"boundary": p2.Dirichlet(lambda x, y: 0)}, r"boundary\['u'\]\['left'\] takes \(x, y\)"),
        ({"boundary": p2.Condition(lambda s: s.u**2 + 1)}, "cannot be solved at the start.*field 'u' at node"),
        ({"boundary": p2.Condition(lambda s: s.x + 1)}, "singular"),
        ({"algebraic": "u", "source": lambda s: {"v": s.u}}, "adding a constant to 'u'"),
        ({"algebraic": "u", "source": lambda s: {"u": 2 * s.x}}, "'u' has no solution.* mean of 1, not 0"),
        ({"algebraic": "v"}, "adding a constant to 'v'"),
    ],
)
def test_functions(changes, words, no_step):
    with pytest.raises(p2.InputError, match=words):
        p2.solve(problem(**changes), (0, 1))


def with_attributes(**attributes):
    def event(t, y):
        return 1.0

    vars(event).update(attributes)
    return event


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"problem": GRID}, "problem = .* must be a Problem"),
        ({"t_span": 1}, "t_span = 1; it must be a pair"),
        ({"t_span": (0, 1, 2)}, "output times go in t_eval"),
        ({"t_span": (0, math.inf)}, r"t_span\[1\] = inf"),
        ({"t_span": (1, 0)}, r"t_span runs backward.*diffusion\['u'\]"),
        ({"method": "BDF"}, "method = 'BDF'; it must be one of 'bdf', 'adams'"),
        ({"rtoll": 1e-3}, "rtoll is not an option"),
        ({"iteration": "newton"}, "iteration is not an option.*belongs to 'adams'"),
        ({"t_eval": [0, 2]}, r"t_eval\[1\] = 2.0; it must be within"),
        ({"t_eval": [0.5, 0.5]}, "strictly increasing"),
        ({"t_eval": [0, 1], "t_span": (1, 0)}, "strictly decreasing"),
        ({"t_eval": 0.5}, "t_eval has shape"),
        ({"t_eval": [math.nan]}, r"t_eval\[0\] = nan"),
        ({"t_stops": [[1]]}, "t_stops has shape"),
        ({"rtol": 0}, "rtol = 0.0"),
        ({"rtol": 1e6}, "rtol = 1000000.0"),
        ({"atol": -1}, "atol = -1.0"),
        ({"atol": 0}, "atol is 0 and so is field 'v'"),
        ({"atol": {"u": 1}}, "atol has no entry for the field 'v'"),
        ({"atol": [1, 2, 3]}, r"atol has shape \(3,\)"),
        ({"max_step": 0}, "max_step = 0.0"),
        ({"max_step": 1e-300}, "lost in the rounding"),
        ({"dense_output": "yes"}, "dense_output = 'yes'"),
        ({"progress": 1}, "progress = 1"),
        ({"first_step": -1}, "first_step = -1.0"),
        ({"max_order": 6}, "max_order = 6; it must be from 1 to 5"),
        ({"linear_solver": "lu"}, "linear_solver = 'lu'"),
        ({"threads": 0}, "threads = 0"),
        ({"method": "adams", "linear_solver": "band"}, "no effect unless iteration = 'newton'"),
        ({"events": 1}, "events = 1; it must be a function"),
        ({"events": [lambda s: 0]}, r"events\[0\] takes \(s\)"),
        ({"events": lambda t, y: y["u"]}, "events gave an array"),
        ({"events": lambda t, y: y["u"].max() > 1}, "events gave False"),
        ({"events": with_attributes(terminal=-1)}, "events.terminal = -1"),
        ({"events": with_attributes(direction="up")}, "events.direction = 'up'"),
        ({"resume": "run.npz"}, "resume = 'run.npz'; it must be a Solution"),
    ],
)
def test_arguments(options, words, no_step):
    with pytest.raises(p2.InputError, match=words):
        p2.solve(**{"problem": problem(), "t_span": (0, 1), **options})


def test_more_output_than_memory_holds(no_step):
    x = np.linspace(0, 1, 1000)
    with pytest.raises(p2.InputError, match="5000000 times of t_eval needs .* GiB"):
        p2.solve(problem(p2.Grid(x, x)), (0, 1), t_eval=np.linspace(0, 1, 5_000_000))


@pytest.mark.parametrize(("memory", "words"), [(1e7, "a run on 400 x 400 nodes"), (1e8, "a Jacobian for 2 fields")])
def test_a_run_that_memory_does_not_hold(memory, words, monkeypatch, no_step):
    x = np.linspace(0, 1, 400)
    monkeypatch.setattr(_checks, "memory_limit", lambda: memory)
    with pytest.raises(p2.InputError, match=words):
        p2.solve(problem(p2.Grid(x, x)), (0, 1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"t_span": (2, 3)}, "resume stopped at t = 1.0, outside t_span"),
        ({"t_span": (0, 2), "t_eval": [0.5, 2]}, "output is wanted at t = 0.5"),
        ({"problem": problem(initial={"u": 0})}, "resume has the fields"),
        ({"problem": problem(p2.Grid(X, 2 * Y))}, "resume is on"),
    ],
)
def test_resume_that_does_not_fit(options, words):
    with pytest.raises(p2.InputError, match=words):
        p2.solve(**{"problem": problem(), "t_span": (1, 2), "resume": p2.solve(problem(), (0, 1)), **options})


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda saved: saved.update(version=2), "version 2"),
        (lambda saved: saved.update(state=np.zeros(3)), "resume's state has shape"),
        (lambda saved: saved["history"]["gear"].update(history=np.zeros((2, 2))), "does not fit"),
        (lambda saved: saved["history"]["gear"].update(order=99), "does not fit"),
        (lambda saved: saved["history"]["gear"].update(t=0.5), "history of t = 0.5"),
        (lambda saved: saved["history"].pop("gear"), "does not fit"),
    ],
)
def test_damaged_checkpoint(damage, words):
    first = p2.solve(problem(), (0, 1))
    damage(first._checkpoint)
    with pytest.raises(p2.InputError, match=words):
        p2.solve(problem(), (1, 2), resume=first)


@pytest.mark.parametrize("term", [lambda s: s.t * np.roll(s.u, 1), lambda s: np.where(s.v > 0.5, s.u.mean(), 0)])
def test_a_function_that_only_looks_pointwise_at_the_start_gives_no_result(term):
    stated = problem(initial={"u": lambda x, y: x, "v": 0}, diffusion={}, source=lambda s: {"u": term(s), "v": 1})
    with pytest.raises(p2.InputError, match="source is not pointwise"):
        p2.solve(stated, (0, 1))


def test_a_function_cannot_write_into_its_batch():
    def source(s):
        s.u[:] = 0

    with pytest.raises(ValueError, match="read-only"):
        p2.solve(problem(source=source), (0, 1))
