"""IFLAG, the work arrays, the switches and the forms of the routines."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import hypack_runs
import numpy as np
import pytest
from forms import as_pointer
from hypack_runs import ROUTINES, Caller, everything, plain

import pypdetwo as p2
from pypdetwo.examples import hypack
from pypdetwo.legacy._hypack_signatures import SIGNATURES

# Written by everything()(0.1).
WORK_V1 = Path(__file__).parents[1] / "data" / "rkfpde_work_v1.npz"

FORTRAN = """\
      SUBROUTINE UINIT(T,X,Y,NV,U)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION U(NV)
      U(1) = 1 + X*Y
      U(2) = X - Y*Y
      END
      SUBROUTINE F(T,X,Y,NV,W,FM)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION W(NV), FM(NV)
      FM(1) = -.3D0*W(1)*W(2)
      FM(2) = .2D0*W(3) - .1D0*Y*W(2)
      END
      SUBROUTINE G(T,X,Y,NV,W,GM)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION W(NV), GM(NV)
      GM(1) = -.4D0*W(1) + T*X
      GM(2) = .1D0*W(1)
      END
      SUBROUTINE HU(T,X,Y,NV,W,WX,WY,WXX,WXY,WYY,WX4,WY4,HUM)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION W(NV), WX(NV), WY(NV), WXX(NV), WXY(NV), WYY(NV),
     1   WX4(NV), WY4(NV), HUM(NV)
      HUM(1) = .05D0*(WXX(1)+WYY(1)) + .01D0*WXY(2) - 1D-5*WX4(1)
     1   + WX(3)
      HUM(2) = .04D0*(WXX(2)+WYY(2)) - 2D-5*WY4(2) - W(3)*WY(1)
      END
      SUBROUTINE HP(T,X,Y,NV,W,WX,WY,WXX,WXY,WYY,WX4,WY4,HPM)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION W(NV), WX(NV), WY(NV), WXX(NV), WXY(NV), WYY(NV),
     1   WX4(NV), WY4(NV)
      HPM = W(1) + WX(2) - .1D0*WXY(1) + T
      END
      FUNCTION GBDY(T,X,Y,NSIDE,M)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      GBDY = .1D0*M + .2D0*NSIDE*T + X*Y
      END
      FUNCTION ABDY(T,X,Y,NSIDE,M)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      ABDY = (2.5D0 - NSIDE)*(1 + T)
      END
      SUBROUTINE UTBDY(T,X,Y,NSIDE,NV,W,UT)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION W(NV), UT(NV)
      UT(2) = UT(2) - .5D0*NSIDE*W(2) + .1D0*UT(1)
      END
      SUBROUTINE PCOFX(X,A,B,C)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      A = 1 + X
      B = .5D0
      C = -X
      END
      SUBROUTINE PCOFY(Y,D,E,F)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      D = 2 - Y
      E = Y
      F = 0
      END
"""


def assert_same_run(caller, **routines):
    reference = everything()
    np.testing.assert_allclose(caller.to(0.1, **routines), reference.to(0.1), rtol=0, atol=1e-12)
    assert caller.iwork[0] == reference.iwork[0] > 5


def pointers():
    return {one.role: as_pointer(ROUTINES[one.role], one) for one in SIGNATURES}


@pytest.fixture(scope="module")
def jitted():
    return {role: p2.jit(routine) for role, routine in ROUTINES.items()}


def test_plain_routines():
    assert_same_run(everything(plain))


def test_jit_routines(jitted):
    assert_same_run(everything(), **jitted)


def test_pointers():
    assert_same_run(everything(), **pointers())


def test_fortran_routines(gfortran, tmp_path):
    (tmp_path / "user.f").write_text(FORTRAN)
    library = p2.compile_fortran(tmp_path / "user.f")
    assert_same_run(everything(), **{role: getattr(library, role) for role in ROUTINES})


def test_forms_mix(jitted):
    assert_same_run(everything(), f=jitted["f"], hu=ROUTINES["hu"], hp=jitted["hp"], gbdy=pointers()["gbdy"])


def test_no_python_runs_in_a_step_with_compiled_routines(jitted):
    def python_calls(eps):
        caller, events = everything(), []
        caller.arguments |= jitted | dict(nbtyp=[[5, 6, 4, 5], [6, 6, 5, 4], [4, 4, 4, 4]], epsabs=eps, epsrel=eps)
        sys.setprofile(lambda frame, event, _: events.append(event))
        try:
            caller(0.1)
        finally:
            sys.setprofile(None)
        return events.count("call"), caller.iwork[0]

    python_calls(1e-3)
    (few, few_steps), (many, many_steps) = python_calls(1e-3), python_calls(1e-9)
    assert many - few < (many_steps - few_steps) / 10


def test_runs_in_threads_share_nothing(jitted):
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: everything().to(0.1, **jitted), range(3)))
    np.testing.assert_array_equal(results, [everything().to(0.1, **jitted)] * 3)


@pytest.mark.parametrize("again", [-1, -2])
def test_single_steps_give_the_bits_of_one_call(again):
    whole, stepped = everything(), everything()
    flags = [stepped(0.1, -1)]
    while flags[-1] == -2:
        flags.append(stepped(0.1, again))
    np.testing.assert_array_equal(stepped.w, whole.to(0.1))
    assert flags[-1] == 2 and stepped.t == 0.1
    assert len(flags) == whole.iwork[0] == stepped.iwork[0] and whole.iwork[1] == stepped.iwork[1]


def test_a_single_step_ignores_a_tout_that_is_not_ahead():
    caller = everything()
    assert caller(0.0, -1) == -2 and caller(-5.0, -2) == -2
    assert caller.t > 0 and caller.iwork[0] == 2


def test_a_single_step_goes_on_from_a_time_that_was_rounded():
    caller = everything()
    caller(0.3)
    steps = caller.iwork[0]
    caller(1.0, -1, t=0.1 + 0.2)
    assert caller.iwork[0] == steps + 1


def test_a_new_run_forgets_the_old_one():
    used, fresh = everything(), everything()
    used(0.05)
    used(0.1, t=0.0)
    fresh(0.1)
    np.testing.assert_array_equal(used.work, fresh.work)


def test_tout_equal_to_t_gives_the_start_with_its_boundary_values_and_p():
    caller = everything()
    w, (x, y) = caller.to(0.0), caller.nodes
    np.testing.assert_array_equal(w[0, 1:-1, 1:], (1 + x * y)[1:-1, 1:])
    np.testing.assert_array_equal(w[0, 0], 0.1)
    assert np.ptp(w[2, 1:, :-1]) > 0.1 and caller.iwork[0] == 0
    np.testing.assert_array_equal(caller.to(0.1, 2), everything().to(0.1))


def test_a_near_stop_does_not_shrink_later_steps():
    direct, stopped = everything(), everything()
    for caller, stops in (direct, [0.1]), (stopped, [0.1 + 1e-13, 0.1 + 2e-13]):
        caller(0.1)
        for stop in [*stops, 0.2]:
            caller(stop, 2)
    assert stopped.iwork[0] <= direct.iwork[0] + 3


def test_copies_of_the_work_arrays_go_on_in_another_process(tmp_path):
    caller = everything()
    caller(0.05)
    np.savez(tmp_path / "saved.npz", work=caller.work, iwork=caller.iwork)
    script = (
        "import numpy as np, hypack_runs\n"
        "caller, saved = hypack_runs.everything(), np.load('saved.npz')\n"
        "caller.work, caller.iwork = saved['work'], saved['iwork'].astype(np.int32)\n"
        "np.save('end.npy', caller.to(0.1, 2, t=0.05))"
    )
    path = os.pathsep.join(str(Path(file).parents[up]) for file, up in [(hypack_runs.__file__, 0), (p2.__file__, 1)])
    path += os.pathsep + os.environ.get("PYTHONPATH", "")
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, check=True)
    np.testing.assert_array_equal(np.load(tmp_path / "end.npy"), caller.to(0.1, 2))


def test_work_arrays_of_version_1_go_on():
    old, new = everything(), everything()
    with np.load(WORK_V1) as saved:
        old.work, old.iwork = saved["work"], saved["iwork"]
    np.testing.assert_allclose(old.w, new.to(0.1), rtol=0, atol=1e-10)
    np.testing.assert_allclose(old.to(0.2, 2, t=0.1), new.to(0.2, 2), rtol=0, atol=1e-10)
    assert old.iwork[0] == new.iwork[0]


@pytest.mark.parametrize(("nv", "nx", "ny"), [(1, 3, 3), (1, 3, 400), (2, 400, 3), (9, 30, 20)])
def test_the_manuals_sizes_suffice_and_nothing_beyond_them_is_touched(nv, nx, ny):
    ndwk, ndiwk = int(200 + (30 + 18 * nv) * nx + (30 + np.log2(ny)) * ny + (2 + 4 * nv) * nx * ny), 6 * nv + 24
    caller = Caller(range(nx), range(ny), [[2] * 4] * nv, 1, uinit=lambda t, x, y, nv, u: u.fill(3.0))
    assert caller.work.size >= ndwk and caller.iwork.size == ndiwk
    caller.work, caller.iwork = np.full(ndwk + 2, np.nan), np.full(ndiwk + 2, -7, np.int32)
    assert (caller.to(1.0, ndwk=ndwk, ndiwk=ndiwk) == 3).all()
    assert np.isnan(caller.work[ndwk:]).all() and (caller.iwork[ndiwk:] == -7).all()


def test_inputs_may_be_dimensioned_larger_and_in_any_order():
    caller = everything()
    changes = dict(
        xpts=[*caller.arguments["xpts"], 0.0], ypts=np.repeat(caller.arguments["ypts"], 2)[::2],
        nbtyp=np.asfortranarray(caller.arguments["nbtyp"], dtype=np.int32), epsabs=[1e-4, 1e-4, 0.0], nx=np.int32(9),
    )  # fmt: skip
    np.testing.assert_array_equal(caller.to(0.05, **changes), everything().to(0.05))


@pytest.mark.parametrize("order", "CF")
def test_getw_leaves_the_rest_of_a_larger_array_alone(order):
    caller, w = everything(), np.full((11, 8), np.nan, order=order)
    expected = caller.to(0.01)[1]
    caller.work.flags.writeable = False
    p2.getw(3, 9, 7, 2, w, 11, 8, caller.work, caller.work.size)
    np.testing.assert_array_equal(w[:9, :7], expected)
    assert np.isnan(w).sum() == 88 - 63


def test_routines_that_are_not_needed_may_be_dummies():
    case = hypack.advection()
    caller = Caller(case.xpts, case.ypts, case.nbtyp, **case.routines)
    assert caller(0.1, **dict.fromkeys(("gbdy", "abdy", "hp", "pcofx", "pcofy"), lambda: 1 / 0)) == 2
    assert caller(0.2, 2, uinit=None) == 2


def logical(*off):
    return [element not in off for element in range(1, 11)]


@pytest.mark.parametrize(
    ("name", "element"), [("wx", 2), ("wy", 6), ("wxx", 3), ("wxy", 9), ("wyy", 7), ("wx4", 4), ("wy4", 8)]
)
def test_a_derivative_that_is_switched_off_is_zero_and_is_missed_aloud(name, element):
    others = {"wx", "wy", "wxx", "wxy", "wyy", "wx4", "wy4"} - {name}
    position = ("wx", "wy", "wxx", "wxy", "wyy", "wx4", "wy4").index(name) + 5

    def hu(*arguments):
        arguments = list(arguments)
        arguments[position] = 0 * arguments[position]
        ROUTINES["hu"](*arguments)

    expected = everything(hu=hu).to(0.02)
    for iswdr in others, logical(element):
        np.testing.assert_array_equal(everything(hu=hu).to(0.02, iswdr=iswdr), expected)
        with pytest.warns(p2.SolverWarning, match=f"hu depends on {name}, which iswdr switches off"):
            np.testing.assert_array_equal(everything().to(0.02, iswdr=iswdr), expected)


@pytest.mark.parametrize(("role", "element"), [("f", 5), ("g", 10)])
def test_iswdr_switches_a_flux_off(role, element):
    w = everything().to(0.02, iswdr=logical(element), **{role: lambda: 1 / 0})
    np.testing.assert_array_equal(w, everything().to(0.02, **{role: None}))


def test_ispdr():
    np.testing.assert_array_equal(everything().to(0.02, ispdr=("wx", "wxy")), everything().to(0.02))
    with pytest.warns(p2.SolverWarning, match="hp depends on wx, wxy, which ispdr switches off"):
        everything()(0.02, ispdr=())


def test_a_missed_derivative_is_found_in_a_later_call_if_the_run_starts_at_rest():
    def hu(t, x, y, nv, w, wx, wy, wxx, wxy, wyy, wx4, wy4, hum):
        hum[0] = np.cos(np.pi * x) + w[0] * wx[0]

    mesh = np.linspace(0, 1, 6)
    caller = Caller(mesh, mesh, [[2] * 4], uinit=lambda t, x, y, nv, u: u.fill(0.0), hu=hu)
    caller(0.0, iswdr=())
    with pytest.warns(p2.SolverWarning, match="hu depends on wx,") as caught:
        caller(0.1, 2, iswdr=())
    assert caught[0].filename == hypack_runs.__file__


def test_hp_that_reads_p_is_warned_of():
    with pytest.warns(p2.SolverWarning, match="hp depends on p"):
        everything(hp=lambda t, x, y, nv, w, *_: w[0] + w[2])(0.01)


def test_nbug(capsys):
    caller = everything()
    caller(0.1)
    assert capsys.readouterr().out == ""
    caller(0.1, t=0.0, nbug=1)
    assert f"after {caller.iwork[0]} steps, {caller.iwork[1]} rejections" in capsys.readouterr().out
    caller(0.1, t=0.0, nbug=2)
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    accepted = [line for line in lines if line[-1] != "rejected"]
    assert len(accepted) == caller.iwork[0] and len(lines) - len(accepted) == caller.iwork[1] > 0
    assert sum(float(line[6]) for line in accepted) == pytest.approx(0.1, rel=1e-4)
    assert all((float(line[9]) <= 1) == (line in accepted) for line in lines)
