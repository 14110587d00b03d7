"""Finite-strain topology optimization with third-medium contact, on Firedrake and pyadjoint."""

from . import plot
from .analysis.state import Curve, PenetrationError, SolveError, State
from .analysis.taping import solve
from .curves.reading import read_curve
from .drivers import optimize, refine, sweep, verify
from .errors import InputError
from .geometry.domain import Domain
from .geometry.gmsh_files import read_gmsh
from .geometry.grids import cuboid, rectangle
from .geometry.shapes import Box, Disc, Shape, Stripe
from .mechanics.designs import design, layout, transfer
from .mechanics.interpolation import Density, Sigmoid
from .mechanics.loads import BodyForce, Drive, Fixed, PointForce, Traction
from .mechanics.materials import NeoHookean
from .mechanics.medium import ThirdMedium
from .mechanics.model import Model
from .mechanics.quadrature import Gauss, Lobatto
from .optimization.mma import MMA
from .optimization.monolithic import Monolithic
from .optimization.objectives import Compliance, Displacement, Integral, InterfaceWidth, Reaction, TargetCurve, Work
from .optimization.problem import Problem
from .optimization.records import Result, Update
from .optimization.taylor import taylor_test
from .output.cad import export
from .output.checkpoint import load_design, save_design
from .output.files import output_folder, write_csv, write_vtk
from .schedule import Schedule
from .verification.comparison import Verification

__all__ = [
    "BodyForce",
    "Box",
    "Compliance",
    "Curve",
    "Density",
    "Disc",
    "Displacement",
    "Domain",
    "Drive",
    "Fixed",
    "Gauss",
    "InputError",
    "Integral",
    "InterfaceWidth",
    "Lobatto",
    "MMA",
    "Model",
    "Monolithic",
    "NeoHookean",
    "PenetrationError",
    "PointForce",
    "Problem",
    "Reaction",
    "Result",
    "Schedule",
    "Shape",
    "Sigmoid",
    "SolveError",
    "State",
    "Stripe",
    "TargetCurve",
    "ThirdMedium",
    "Traction",
    "Update",
    "Verification",
    "Work",
    "cuboid",
    "design",
    "export",
    "layout",
    "load_design",
    "optimize",
    "output_folder",
    "plot",
    "read_curve",
    "read_gmsh",
    "rectangle",
    "refine",
    "save_design",
    "solve",
    "sweep",
    "taylor_test",
    "transfer",
    "verify",
    "write_csv",
    "write_vtk",
]
