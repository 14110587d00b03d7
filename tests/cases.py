"""Small models that several tests share. Sharing a form also shares its compiled kernels."""

import firedrake as fd

import tmfire as tm

RUBBER = {"bulk": 1.0, "shear": 6 / 13}

# The half-height C on GetFEM, with Lagrange-multiplier contact (benchmarks/getfem_cshape.py), by step of 20.
LAGRANGE = {
    10: 1.059164e-4,
    12: 1.300189e-4,
    13: 1.548899e-4,
    14: 1.820492e-4,
    16: 2.445042e-4,
    18: 3.213859e-4,
    20: 4.200922e-4,
}


def tongs(
    dim=2, drive=None, loads=(), medium=None, material=None, element="P1", interpolation=None, n=1, comm=fd.COMM_WORLD
):
    """A stubby C with a graded gap, whose jaws meet at a stroke of about 0.25."""
    make = tm.rectangle if dim == 2 else tm.cuboid
    domain = make(
        (1.2, 0.6, 0.2)[:dim],
        (12 * n, 6 * n, 1)[:dim],
        {"tip": tm.Box(x=(0.8, 1), y=0.6)},
        simplices=element.startswith("P"),
        comm=comm,
    )
    if drive is None:
        drive = () if loads else tm.Drive("tip", "-y")
    model = tm.Model(
        domain,
        material or tm.NeoHookean(**RUBBER),
        tm.Fixed("left"),
        drive,
        loads,
        element=element,
        medium=medium,
        interpolation=interpolation,
    )
    void = tm.Box(x=(0.29, 2), y=(0.19, 0.41)) | tm.Box(x=(1.09, 2))
    return model, tm.design(model, 0.8, void=void)


def small_problem(volume_fraction=0.5, target=0.02, **options):
    """The tongs with two control points, one on either side of contact."""
    model, design = tongs(**options)
    objective = (
        tm.Reaction(0.05, target=0, weight=tm.Schedule({0: 3e3, 3: 1e3}))
        + tm.Reaction(0.3, target=target, weight=1e4)
        + tm.InterfaceWidth(0.1, weight=1e-3)
    )
    return tm.Problem(model, objective, volume_fraction), design


def sweep(*args, **kwargs):
    return tm.sweep(*args, progress=False, **kwargs)


def verify(*args, **kwargs):
    return tm.verify(*args, progress=False, **kwargs)


def optimize(*args, **kwargs):
    return tm.optimize(*args, progress=False, **kwargs)


def mean_displacement(state, boundary, axis):
    domain = state.model.domain
    return fd.assemble(domain.integral(state.displacement[axis], boundary)) / domain.area(boundary)


def shared_folder(tmp_path):
    """The same temporary folder on every rank."""
    return fd.COMM_WORLD.bcast(tmp_path)
