"""The program that runs Gmsh for :mod:`gmsh_process`. It imports neither tmfire nor Firedrake nor MPI.

It takes jobs from the socket whose descriptor is its argument, and answers each with (error, result).
"""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import Connection

import numpy as np

#: How fast inner cells grow with their distance from the boundary.
GROWTH = 0.4


def triangulate(
    points: np.ndarray,
    segments: np.ndarray,
    bodies: list[tuple[list[list[int]], list[int], list[int]]],
    size: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Each body has its loops of segments, its embedded segments and its embedded points, all counted from 1."""
    geo, mesh = gmsh.model.geo, gmsh.model.mesh
    for tag, (x, y) in enumerate(points.tolist(), 1):
        geo.addPoint(x, y, 0, tag=tag)
    for tag, (start, end) in enumerate(segments.tolist(), 1):
        geo.addLine(start + 1, end + 1, tag)
        geo.mesh.setTransfiniteCurve(tag, 2)
    surfaces = [geo.addPlaneSurface([geo.addCurveLoop(loop) for loop in loops]) for loops, _, _ in bodies]
    geo.synchronize()
    for surface, (_, lines, dots) in zip(surfaces, bodies, strict=True):
        mesh.embed(1, lines, 2, surface)
        mesh.embed(0, dots, 2, surface)
    # Left to itself, Gmsh would keep the boundary's spacing throughout.
    field = mesh.field.add("Extend")
    mesh.field.setNumbers(field, "CurvesList", list(range(1, len(segments) + 1)))
    for option, value in {"DistMax": size / GROWTH, "SizeMax": size, "Power": 1}.items():
        mesh.field.setNumber(field, option, value)
    mesh.field.setAsBackgroundMesh(field)
    _set({"Mesh.MeshSizeMax": size, "Mesh.MeshSizeExtendFromBoundary": 0, "Mesh.MeshSizeFromPoints": 0})
    mesh.generate(2)
    given, (added, x, _) = mesh.getNodes(0)[0], mesh.getNodes(2)
    tags = np.concatenate([given, added])
    index = np.full(int(mesh.getMaxNodeTag()) + 1, -1)
    index[tags] = np.arange(len(tags))
    return x.reshape(-1, 3)[:, :2], index[mesh.getElementsByType(2)[1]].reshape(-1, 3)


def write_step(path: str, bodies: list[list[np.ndarray]], thickness: float, revolve: bool) -> None:
    """Extrude or revolve polygons with holes."""
    occ = gmsh.model.occ

    def loop(ring: np.ndarray) -> int:
        corners = [occ.addPoint(x, y, 0) for x, y in ring.tolist()]
        return occ.addCurveLoop([occ.addLine(a, b) for a, b in zip(corners, corners[1:] + corners[:1], strict=True)])

    faces = [(2, occ.addPlaneSurface([loop(ring) for ring in rings])) for rings in bodies]
    if revolve:
        occ.revolve(faces, 0, 0, 0, 0, 1, 0, 2 * math.pi)
        occ.remove(faces, recursive=True)  # a full turn has no end faces, so these would be written beside the solid
    else:
        occ.extrude(faces, 0, 0, thickness)
    occ.synchronize()
    gmsh.write(path)


def _set(options: dict[str, float]) -> None:
    for name, value in options.items():
        gmsh.option.setNumber(name, value)


def _end_with(parent: int) -> None:
    """Gmsh releases Python's lock, so this thread runs even while it hangs."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os.killpg(os.getpid(), signal.SIGKILL)


def _serve(connection: Connection) -> None:
    jobs: dict[str, Callable[..., object]] = {job.__name__: job for job in (triangulate, write_step)}
    while True:
        try:
            job, arguments = connection.recv()
        except EOFError:
            return
        try:
            gmsh.clear()
            connection.send((None, jobs[job](*arguments)))
        except Exception as error:  # Gmsh raises nothing more specific
            connection.send((str(error) or repr(error), None))


if __name__ == "__main__":
    threading.Thread(target=_end_with, args=[int(sys.argv[2])], daemon=True).start()
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    _set({"General.Terminal": 1, "General.Verbosity": 2})  # errors and warnings, which the parent reads
    _serve(Connection(int(sys.argv[1])))
