"""A design in 3D: a slotted bracket whose upper arm lands on the lower one and shares its load.

It should push back as hard as it can at a stroke of 6 mm. The half in front of the plane of
symmetry is modelled.
"""

import argparse

import firedrake as fd

import tmfire as tm

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--updates", type=int, default=40, metavar="N", help="on the coarse mesh")
parser.add_argument(
    "--fine-updates", type=int, default=15, metavar="N", help="on the fine mesh; 0 leaves it out"
)
parser.add_argument(
    "--element", choices=["Q1", "Q2"], default="Q2", help="Q1 has smaller cells, and no facet terms"
)
parser.add_argument(
    "--scene", action="store_true", help="also draw with PyVista; needs a screen, EGL or OSMesa"
)
parser.add_argument("--output", default="out/bracket_3d", metavar="DIR")
parser.add_argument("--overwrite", action="store_true", help="replace the results in DIR")
args = parser.parse_args()
folder = tm.output_folder(args.output, overwrite=args.overwrite)

L, H, D, BUFFER = 60.0, 30.0, 27.0, 6.0  # mm
pad = {"pad": tm.Box(x=(L - 6, L), y=H, z=(0, 6))}
quadratic = args.element == "Q2"
if quadratic:
    # Thin layers line the slot, since the void reaches into the cells beside it. With thick ones
    # the arms would not meet, and the lower one would be optimized away.
    cells = (11, [8.75, 8.75, 0.5, 3, 0.5, 2.5, 6], [6, 7, 7, 7])
    width = 6.0
    # With the facet terms, a mesh twice as fine would take hours.
    fine_cells = ([6, *12 * [4], 3, 3, 6], [6, 6, 5.5, 0.5, 3, 0.5, 2.5, 6], [3, 3, *4 * [5.25]])
    finer = {"domain": tm.cuboid((L + BUFFER, H, D), fine_cells, pad), "narrowing": 4 / 3}
else:
    cells = (22, 10, 9)
    width = 4.5
    finer = {}
domain = tm.cuboid((L + BUFFER, H, D), cells, pad)
model = tm.Model(
    domain,
    tm.NeoHookean(young=10.0, poisson=0.3, energy="lame"),
    supports=[tm.Fixed("left"), tm.Fixed("back", "z")],
    drive=tm.Drive("pad", "-y"),
    element=args.element,
    # With no weight the regularization is linear, and far cheaper in 3D. The facet terms would make
    # the factors of the fine mesh several times as large.
    medium=tm.ThirdMedium(1e-6, 1e-7, length=L, weighted=False, interior_penalty=quadratic),
)
slot = tm.Box(x=(6, 99), y=(18, 21))
beyond_tips = tm.Box(x=(L + 1, 99))  # void must wrap the surfaces that meet
problem = tm.Problem(
    model,
    tm.InterfaceWidth(width, weight=2e-4) - tm.Reaction(stroke=6),
    volume_fraction=0.2,
    solid=tm.Box(x=(0, L), y=(H - 6, H), z=(0, 6)),  # an arm from the wall to the pad
    void=slot | beyond_tips,
)
result = tm.optimize(
    problem, tm.design(model, 0.4), updates=args.updates, output=folder / "coarse", overwrite=True
)
if args.fine_updates:
    result = tm.refine(
        result, updates=args.fine_updates, output=folder / "fine", overwrite=True, **finer
    )
    model = result.problem.model

tm.export(folder / "part.stl", model, result.design)
tm.plot.deformed(result.states[0], path=folder / "deformed.png")
if args.scene:
    tm.plot.scene(model, result.states[0], path=folder / "scene.png")
fd.PETSc.Sys.Print(f"Force {result.states[0].force:.4g}, with {model.space.dim():,} unknowns")
