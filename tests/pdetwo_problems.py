"""What the tests of PDETWO and GEARB share."""

import numpy as np

import pypdetwo as p2
from pypdetwo import _reference
from pypdetwo.examples import coupled, melgaard


def stretched(n, length=1.0):
    s = np.linspace(0, 1, n)
    return length * s * (0.7 + 0.3 * s)


def small(form=p2.vectorized, robin=True, **options):
    """The coupled pair on an uneven 6 x 8 mesh."""
    return coupled.example(stretched(6), stretched(8, 1.5), form, robin, **options)


def scalar(f, form=melgaard.plain, bndry=melgaard.zero_slope, shape=(4, 5), value=1.0, **options):
    """One equation with unit diffusion."""
    routines = f, melgaard.unit_diffusion, melgaard.unit_diffusion, bndry, bndry
    common = melgaard.make(1, stretched(shape[0]), stretched(shape[1]), routines, form, **options)
    return common, np.full((1, *shape), value)


def drive(common, u, tout, index=1, *, t0=0.0, h0=1e-6, eps=1e-6, mf=22, edition=1976, order=None, **options):
    """One call of either driver, with the sizes filled in."""
    npde, nx, ny = common.npde, len(common.xmesh), len(common.ymesh)
    head = npde * nx * ny, t0, h0, u, tout, eps, mf, index
    if edition == 1976:
        half = npde * (nx + 1) - 1
        return p2.driveb(*head, half, half, common=common, **options)
    work, iwork = p2.drivep_work(npde, nx, ny, 22, max_order=order or 12)
    return p2.drivep(*head, work, iwork, common.xmesh, common.ymesh, common=common, **options)


def counts(common):
    return common.nstep, common.nfe, common.nje, common.nqused


def recorded_runs():
    for path in sorted((_reference.folder() / "gearb").glob("*_19*.json")):
        yield path.stem, _reference.load(f"gearb/{path.name}")
