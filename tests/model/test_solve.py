"""Output times, dense output, events, stops, options, failure and resume."""

import io
import signal
import sys
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from manufactured import U, error, grid, heat

import pypdetwo as p2
from pypdetwo.model import _discretisation, _progress, _recorder

GEAR = ("bdf", "adams")
TINY = p2.Grid([0, 1, 2], [0, 1, 2, 3])


def ode(source, **initial):
    return p2.Problem(TINY, initial, source=source, boundary=p2.Outflow())


def oscillator():
    return ode(lambda s: {"u": s.v, "v": -s.u}, u=1, v=0)


def event(function, **attributes):
    vars(function).update(attributes)
    return function


def reaction(hook=lambda s: None, **more):
    def source(s):
        hook(s)
        return {"u": 1 + s.u**2 * s.v - 4.4 * s.u, "v": 3.4 * s.u - s.u**2 * s.v}

    more.setdefault("boundary", p2.Neumann(0))
    initial = {"u": lambda x, y: 0.5 + y, "v": lambda x, y: 1 + 5 * x}
    return p2.Problem(grid("stretched", 8), initial, diffusion={"u": 0.02, "v": 0.02}, source=source, **more)


def test_the_first_and_last_states_are_kept_by_default():
    solution = p2.solve(reaction(), (0, 1))
    assert solution.t.tolist() == [0, 1] and solution["u"].shape == (2, 9, 7)
    assert (solution.success, solution.method, solution.sol, solution.t_events) == (True, "bdf", None, None)
    np.testing.assert_array_equal(solution["u"][0], 0.5 + solution.grid.nodes[1])
    assert solution.stats["evaluations"] > solution.stats["steps"] > solution.stats["jacobians"] > 0


@pytest.mark.parametrize("method", GEAR)
@pytest.mark.parametrize("end", [7, -7])
def test_output_times_are_interpolated_and_change_no_step(method, end):
    times = np.linspace(0, end, 301)
    many, few = (p2.solve(oscillator(), (0, end), method=method, t_eval=t) for t in (times, None))
    np.testing.assert_array_equal(many.t, times)
    np.testing.assert_allclose(many["u"][:, 1, 1], np.cos(times), atol=1e-4)
    np.testing.assert_array_equal(many["u"][-1], few["u"][-1])
    assert many.stats == few.stats


def test_odd_output_times():
    assert p2.solve(oscillator(), (0, 1), t_eval=[])["u"].shape == (0, 3, 4)
    assert p2.solve(oscillator(), (0, 0.3), t_eval=[0.1 * 3]).t.tolist() == [0.1 * 3]
    assert p2.solve(oscillator(), (2, 2)).t.tolist() == [2]


@pytest.mark.parametrize(("start", "length"), [(0, 1e-12), (0, 1e12), (1e9, 1.0), (-1.0, 1.0)])
@pytest.mark.parametrize("size", [1e-20, 1e20])
def test_any_scale_of_time_and_value(start, length, size):
    problem = p2.Problem(
        grid("uniform", 8),
        {"u": lambda x, y: size * np.cos(np.pi * x)},
        diffusion={"u": 0.1 / length},
        boundary=p2.Neumann(0),
    )
    u = p2.solve(problem, (start, start + length), atol=1e-6 * size)["u"]
    np.testing.assert_allclose(u[1, 0] / size, np.exp(-0.1 * (16 * np.sin(np.pi / 16)) ** 2), rtol=1e-4)


@pytest.mark.parametrize("method", GEAR)
def test_the_error_follows_the_tolerances(method):
    def miss(**tolerances):
        return abs(p2.solve(oscillator(), (0, 5), method=method, **tolerances)["u"][-1, 0, 0] - np.cos(5))

    assert miss(rtol=1e-10, atol=1e-10) < 1e-7 < min(miss(rtol=1e-3, atol=1e-10), miss(rtol=1e-10, atol=1e-3))


def test_atol_by_field():
    problem = ode(lambda s: {"small": -20 * s.small}, big=1, small=1e-9)
    loose, by_name, in_order = (
        p2.solve(problem, (0, 0.2), atol=atol)["small"][-1, 0, 0] / 1e-9
        for atol in (1e-6, {"small": 1e-17, "big": 1}, [1, 1e-17])
    )
    assert by_name == in_order == pytest.approx(np.exp(-4), rel=1e-4)
    assert loose != pytest.approx(np.exp(-4), rel=1e-2)


def test_holes_do_not_loosen_the_tolerance():
    x, mask = np.arange(30), np.zeros((30, 30), dtype=bool)
    mask[:3, :4] = True
    sparse = p2.Problem(p2.Grid(x, x, mask=mask), {"u": 1, "v": 0}, source=oscillator()._source, boundary=p2.Outflow())
    steps = [p2.solve(problem, (0, 20)).stats["steps"] for problem in (sparse, oscillator())]
    assert steps[0] == pytest.approx(steps[1], rel=0.05)


@pytest.mark.parametrize("kind", ["dirichlet", "oblique"])
def test_dense_output_agrees_with_output_times(kind):
    times = np.linspace(0, 1, 37)
    solution = p2.solve(heat(grid("hole", 8), U, kind), (0, 1), t_eval=times, dense_output=True)
    np.testing.assert_allclose(solution.sol(times)["u"], solution["u"], atol=1e-6)
    assert solution.sol.ts.size == solution.stats["steps"] + 1


def test_moving_boundary_values_are_exact_in_the_output():
    mesh, times = grid("net", 8), np.linspace(0, 1, 12)
    u = p2.solve(heat(mesh, U, "dirichlet"), (0, 1), t_eval=times, rtol=1e-3, atol=1e-3)["u"]
    np.testing.assert_allclose(u[:, 0], U(times[:, None], mesh.x[0], mesh.y[0]), rtol=1e-14)


def test_dense_output_that_outgrows_the_memory_stops_the_run(monkeypatch):
    monkeypatch.setattr(_recorder, "memory_limit", lambda: 2e4)
    with pytest.raises(p2.IntegrationError, match="dense_output has filled") as caught:
        p2.solve(oscillator(), (0, 50), dense_output=True)
    assert caught.value.solution.sol.t_max == caught.value.t


@pytest.mark.parametrize("sign", [1, -1])
def test_events_and_their_directions(sign):
    events = [event(lambda t, y: y["u"].max(), direction=d) for d in (0, 1, -1)] + [lambda t, y: 1.0]
    solution = p2.solve(oscillator(), (0, 9 * sign), events=events, rtol=1e-9, atol=1e-9)
    for found, quarters in zip(solution.t_events, ([1, 3, 5], [3], [1, 5], []), strict=True):
        np.testing.assert_allclose(found, sign * np.pi / 2 * np.array(quarters), atol=1e-6)
    np.testing.assert_allclose(solution.y_events[0]["v"][:, 0, 0], sign * np.array([-1, 1, -1]), atol=1e-6)
    assert solution.y_events[3]["u"].shape == (0, 3, 4) and solution.status == 0


@pytest.mark.parametrize(("terminal", "quarters"), [(True, 1), (2, 3)])
def test_a_terminal_event_ends_the_run(terminal, quarters):
    stop = event(lambda t, y: y["u"][0, 0], terminal=terminal)
    later = event(lambda t, y: t - quarters * np.pi / 2 - 1e-3)
    solution = p2.solve(oscillator(), (0, 9), events=[later, stop], dense_output=True)
    assert solution.status == 1 and solution.success and solution.t_events[0].size == 0
    assert solution.t[-1] == solution.sol.t_max == pytest.approx(quarters * np.pi / 2, abs=1e-4)
    assert abs(solution["u"][-1]).max() < 1e-14
    sampled = p2.solve(oscillator(), (0, 9), events=stop, t_eval=np.arange(10))
    assert sampled.t.tolist() == list(range(int(quarters * np.pi / 2) + 1))


def test_a_run_goes_on_from_each_terminal_event_to_the_next():
    stop, solution, t = event(lambda t, y: y["u"][0, 0], terminal=True), None, 0
    for quarters in (1, 3, 5, 7):
        solution = p2.solve(oscillator(), (t, 20), events=stop, resume=solution)
        t = solution.t[-1]
        assert t == pytest.approx(quarters * np.pi / 2, abs=1e-3)


@pytest.mark.parametrize("method", GEAR)
@pytest.mark.parametrize("on", [lambda t: 5 < t < 5.001, lambda t: 5 <= t <= 5.001])
@pytest.mark.parametrize("span", [(0, 10), (10, 0)])
def test_stops_catch_a_pulse_whichever_side_owns_the_instant(method, on, span):
    problem = ode(lambda s: {"u": 1000 * on(s.t)}, u=0)
    stopped = p2.solve(problem, span, method=method, t_stops=[5.001, 5, 77, 5, span[0]])
    np.testing.assert_allclose(stopped["u"][-1], np.sign(span[1] - span[0]), rtol=1e-9)
    assert stopped.stats["rejected_steps"] == 0
    assert not p2.solve(problem, span, method=method)["u"].any()


def test_algebraic_values_jump_at_a_stop():
    problem = p2.Problem(
        TINY, {"u": 0, "v": 0}, source=lambda s: {"u": s.v, "v": (s.t > 1) - s.v}, boundary=p2.Outflow(), algebraic="v"
    )
    solution = p2.solve(problem, (0, 3), t_stops=1, t_eval=[1, 1.001, 3])
    np.testing.assert_allclose(solution["v"][:, 0, 0], [0, 1, 1], atol=1e-9)
    np.testing.assert_allclose(solution["u"][:, 0, 0], [0, 0.001, 2], atol=1e-7)
    with pytest.raises(p2.IntegrationError, match="field 'v'.*t_stops"):
        p2.solve(problem, (0, 3))


@pytest.mark.parametrize("method", GEAR)
def test_max_step_first_step_and_max_order(method):
    def run(**options):
        return p2.solve(oscillator(), (0, 2), method=method, dense_output=True, **options)

    free = run()
    assert np.diff(run(max_step=0.01).sol.ts).max() <= 0.01 * (1 + 1e-8) < np.diff(free.sol.ts).max()
    assert run(first_step=3e-7).sol.ts[1] == 3e-7 != free.sol.ts[1]
    assert run(max_order=2).stats["last_order"] == 2 < free.stats["last_order"]


@pytest.mark.parametrize("name", ["band", "sparse", "multigrid"])
@pytest.mark.parametrize(("mesh", "kind"), [("stretched", "robin"), ("sieve", "oblique"), ("net with hole", "oblique")])
def test_every_linear_solver_gives_the_same(name, mesh, kind):
    problem = heat(grid(mesh, 16), U, kind)
    chosen = p2.solve(problem, (0, 0.02), linear_solver=name, threads=1)
    assert chosen.stats["linear_solver"] == name
    np.testing.assert_allclose(chosen["u"], p2.solve(problem, (0, 0.02))["u"], atol=5e-5)


def test_adams_iterations():
    plain, newton = (p2.solve(reaction(), (0, 1), method="adams", iteration=i) for i in ("functional", "newton"))
    assert plain.stats["jacobians"] == 0 < newton.stats["jacobians"]
    np.testing.assert_allclose(plain["u"], newton["u"], atol=1e-3)


def test_a_boundary_value_that_is_nan_at_an_output_time_is_no_result():
    with pytest.raises(p2.IntegrationError, match="Dirichlet value of field 'u'.* is nan at t = 0.5"):
        p2.solve(reaction(boundary=p2.Dirichlet(lambda s: np.sin(s.t - 0.5) / (s.t - 0.5))), (0, 1), t_eval=[0.5])


def test_a_trial_step_into_nan_is_tried_again():
    u = p2.solve(ode(lambda s: {"u": -(np.sqrt(s.u) ** 2)}, u=1), (0, 3), first_step=2.5)["u"]
    np.testing.assert_allclose(u[-1], np.exp(-3), rtol=1e-3)


@pytest.mark.parametrize("method", GEAR)
@pytest.mark.parametrize(
    ("source", "words", "when"),
    [
        (lambda s: {"u": s.u**2}, "field 'u' at node", 1.0),
        (lambda s: {"u": np.sqrt(0.7 - s.t + (s.x != 2))}, r"source\['u'\] is nan at t = 0.7, x = 2", 0.7),
    ],
)
def test_a_failure_carries_the_solution_so_far(method, source, words, when):
    with pytest.raises(p2.IntegrationError, match=words) as caught:
        p2.solve(ode(source, u=1), (0, 2), method=method, t_eval=[0, 0.5, 1.5])
    solution = caught.value.solution
    assert solution.t.tolist() == [0, 0.5, caught.value.t] and caught.value.t == pytest.approx(when, abs=1e-3)
    assert not solution.success and np.isfinite(solution["u"]).all()


def test_diffusion_that_turns_negative_is_named():
    problem = p2.Problem(
        grid("uniform", 16), {"u": U.initial}, diffusion={"u": lambda s: 1 - s.t * s.u**2}, boundary=p2.Neumann(0)
    )
    words = r"diffusion\['u'\] is -"
    with pytest.warns(p2.SolverWarning, match=words), pytest.raises(p2.IntegrationError, match=words):
        p2.solve(problem, (0, 3))


def test_negative_diffusion_that_the_steps_pass_over_gives_a_warning():
    diffusion = {"u": lambda s: 0.05 * (1 - s.t)}
    problem = p2.Problem(grid("uniform", 8), {"u": U.initial}, diffusion=diffusion, boundary=p2.Neumann(0))
    with pytest.warns(p2.SolverWarning, match="ill-posed") as caught:
        p2.solve(problem, (0, 1.1))
    assert [warning.filename for warning in caught] == [__file__]


def test_a_front_of_degenerate_diffusion_gives_no_warning():
    def barenblatt(t, x, y):
        return np.maximum(0, 0.05 - (x * x + y * y) / (16 * t**0.5)) / t**0.5

    x = np.linspace(-2, 2, 41)
    initial, diffusion = {"u": lambda x, y: barenblatt(1, x, y)}, {"u": lambda s: 2 * s.u}
    problem = p2.Problem(p2.Grid(x, x), initial, diffusion=diffusion, boundary=p2.Dirichlet(0))
    assert error(p2.solve(problem, (1, 5)), u=barenblatt) < 5e-4


@pytest.mark.parametrize("method", GEAR)
def test_steps_from_rest_do_not_leap_over_a_broad_pulse(method):
    problem = ode(lambda s: {"u": max(0, 1 - (s.t - 3) ** 2)}, u=0)
    np.testing.assert_allclose(p2.solve(problem, (0, 10), method=method)["u"][-1], 4 / 3, rtol=1e-4)


@pytest.mark.parametrize("company", [0, 1e6])
@pytest.mark.parametrize("stiffness", [1e4, 1e8, 1e12])
def test_an_old_jacobian_does_not_hold_a_field_whose_stiffness_is_gone(stiffness, company):
    """Its corrections are tiny, as if they had converged. `company` keeps another field stiff and moving."""

    def source(s):
        return {"u": stiffness * (s.t < 1) * (1 - s.u) + np.sin(s.t), "v": company * (np.sin(s.t) - s.v)}

    u = p2.solve(ode(source, u=1, v=0), (0, 5))["u"]
    np.testing.assert_allclose(u[-1], 1 + np.cos(1) - np.cos(5), atol=2e-4)


def test_diffusion_that_drops_needs_no_stop():
    diffusion = {"u": lambda s: 1e6 * (s.t < 1) + 0.01}
    problem = p2.Problem(
        grid("uniform", 16), {"u": 0}, diffusion=diffusion, source=lambda s: {"u": 1}, boundary=p2.Dirichlet(0)
    )
    np.testing.assert_allclose(*(p2.solve(problem, (0, 5), t_stops=stops)["u"] for stops in ([], [1])), atol=2e-4)


def test_a_source_of_time_alone_may_use_one_array_again(monkeypatch):
    monkeypatch.setattr(_discretisation, "_BATCH", 6)
    room = np.empty(12)
    problem = ode(lambda s: {"u": np.multiply(s.y, s.t, out=room[: s.y.size])}, u=0)
    np.testing.assert_allclose(p2.solve(problem, (0, 2))["u"][-1], 2 * TINY.nodes[1], rtol=1e-5)


@pytest.mark.parametrize("method", GEAR)
@pytest.mark.parametrize("fault", [ZeroDivisionError("mine"), KeyboardInterrupt()])
def test_an_exception_arrives_unchanged_and_the_run_goes_on_from_it(method, fault):
    def hook(s):
        if s.t > 0.6:
            raise fault

    options = {"t_span": (0, 1), "method": method, "t_eval": np.linspace(0, 1, 5)}
    with pytest.raises(type(fault)) as caught:
        p2.solve(reaction(hook), **options)
    assert caught.value is fault and 0.5 < fault.solution.t[-1] <= 0.6
    resumed, whole = p2.solve(reaction(), resume=fault.solution, **options), p2.solve(reaction(), **options)
    np.testing.assert_array_equal(resumed["u"], whole["u"])
    assert resumed.stats["steps"] == whole.stats["steps"]


def test_ctrl_c_between_a_step_and_its_output_loses_nothing():
    pending = [signal.SIGINT]

    def watch(t, y):
        if t > 1.5 and pending:
            signal.raise_signal(pending.pop())
        return t - 1.5

    with pytest.raises(KeyboardInterrupt) as caught:
        p2.solve(oscillator(), (0, 3), t_eval=[1.5], events=watch)
    assert caught.value.solution.t[0] == 1.5 == pytest.approx(caught.value.solution.t_events[0][0])


def test_a_condition_that_always_raises_still_leaves_the_solution():
    broken = []

    def value(s):
        if s.t > 0.5 or broken:
            broken.append(True)
            raise OSError("gone")
        return s.t

    with pytest.raises(OSError, match="gone") as caught:
        p2.solve(reaction(boundary=p2.Dirichlet(value)), (0, 1))
    assert 0.3 < caught.value.solution.t[-1] <= 0.5


@pytest.mark.parametrize("problem", [reaction(), heat(grid("net with hole", 8), U, "oblique")])
def test_resume_keeps_the_history_through_a_file(problem, tmp_path):
    first = p2.solve(problem, (0, 1))
    first.save(tmp_path / "half")
    direct, loaded = (p2.solve(problem, (1, 1.05), resume=r) for r in (first, p2.Solution.load(tmp_path / "half")))
    np.testing.assert_array_equal(direct["u"], loaded["u"])
    np.testing.assert_array_equal(direct["u"][0], first["u"][-1])
    np.testing.assert_allclose(direct["u"][-1], p2.solve(problem, (0, 1.05))["u"][-1], atol=2e-4)
    bare = p2.Solution(first.grid, first.t, first.fields)
    afresh = p2.solve(problem, (1, 1.05), resume=bare)
    assert 0 < direct.stats["steps"] - first.stats["steps"] < afresh.stats["steps"] / 2


@pytest.mark.parametrize(
    "change",
    [
        {"method": "adams"},
        {"max_order": 2},
        {"linear_solver": "sparse"},
        {"rtol": 1e-9, "atol": 1e-9},
        {"t_stops": [1]},
    ],
)
def test_resume_with_other_settings(change):
    resumed = p2.solve(oscillator(), (1, 2), resume=p2.solve(oscillator(), (0, 1)), **change)
    np.testing.assert_allclose(resumed["u"][-1], np.cos(2), atol=2e-4)


def test_resume_backward_and_with_a_smaller_max_step():
    first = p2.solve(oscillator(), (0, 1))
    np.testing.assert_allclose(p2.solve(oscillator(), (1, 0), resume=first)["u"][-1], 1, atol=1e-4)
    assert np.diff(p2.solve(oscillator(), (1, 2), resume=first, max_step=0.01, dense_output=True).sol.ts).max() < 0.0101


def test_resume_with_a_changed_condition():
    def plate(value):
        return p2.Problem(
            grid("uniform", 8), {"u": 0}, diffusion={"u": 1}, boundary=p2.Condition(lambda s: s.u - value)
        )

    u = p2.solve(plate(2), (1, 4), resume=p2.solve(plate(1), (0, 1)))["u"]
    np.testing.assert_allclose([u[0, 0, 0], u[0, 4, 3], u[1, 4, 3]], [2, 1, 2], atol=1e-5)


def test_runs_in_threads_and_nested_runs_give_the_same_bits():
    problem, nested = reaction(), []

    def run(_=None):
        return p2.solve(problem, (0, 0.3))["u"]

    def hook(s):
        if s.t > 0.1 and not nested:
            nested.append(run())

    with ThreadPoolExecutor(3) as pool:
        results = [*pool.map(run, range(3)), p2.solve(reaction(hook), (0, 0.3))["u"], *nested]
    np.testing.assert_array_equal(results, [run()] * 5)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "delay", "seen"),
    [
        (Terminal, None, 0, True),
        (Terminal, None, 60, False),
        (Terminal, False, 0, False),
        (io.StringIO, None, 0, False),
        (io.StringIO, True, 60, True),
    ],
)
def test_progress_bar(monkeypatch, stream, progress, delay, seen):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(_progress, "_DELAY", delay)
    p2.solve(oscillator(), (0, 1), progress=progress)
    assert ("%|" in sys.stderr.getvalue()) == seen == bool(sys.stderr.getvalue())


def test_a_notebook_counts_as_watched(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    shell = types.SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    assert _progress._watched()


def test_a_kept_batch_outlives_its_run():
    kept = []
    p2.solve(ode(lambda s: kept.append(s.u) or {"u": 1}, u=5), (0, 1))
    p2.solve(ode(lambda s: {"u": 1}, u=-9), (0, 1))
    assert all(((values > 4.9) & (values < 6.1)).all() for values in kept)
