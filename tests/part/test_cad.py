"""Exports are read back with other code than wrote them: VTK for STL, and plain text for SVG and DXF."""

import re
from xml.etree import ElementTree

import firedrake as fd
import numpy as np
import pytest
from vtkmodules.vtkFiltersCore import vtkFeatureEdges, vtkMassProperties
from vtkmodules.vtkIOGeometry import vtkSTLReader

import tmfire as tm

RING = np.pi * (0.9**2 / 2 - 0.2**2)  # half a disc with one hole


def half_disc(dim, simplices=False, island=True):
    make, n = (tm.rectangle, 40) if dim == 2 else (tm.cuboid, 12)
    domain = make((1.5, 2, 2)[:dim], (n * 3 // 4, n, n)[:dim], simplices=simplices)
    model = tm.Model(domain, tm.NeoHookean(bulk=1, shear=1), tm.Fixed("left"), element="P1" if simplices else "Q1")
    shape = tm.Disc((0, 1, 1)[:dim], 0.9)
    shape = shape - tm.Disc((0.45, 1), 0.2) if dim == 2 else shape
    shape = shape | tm.Disc((1.3, 0.3), 0.1) if island else shape
    design = fd.Function(model.design_space)
    design.dat.data_wo[:] = -10 * shape.distance(domain.nodes(model.design_space))
    return model, design


def area(ring):
    x, y = np.array(ring, dtype=float).T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def closed_volume(path):
    reader, edges, mass = vtkSTLReader(), vtkFeatureEdges(), vtkMassProperties()
    reader.SetFileName(str(path))
    edges.FeatureEdgesOff()  # which leaves the edges that do not have exactly two faces
    for stage in edges, mass:
        stage.SetInputConnection(reader.GetOutputPort())
        stage.Update()
    assert edges.GetOutput().GetNumberOfCells() == 0
    return mass.GetVolume()


def test_outlines_and_their_extrusion(tmp_path):
    model, design = half_disc(2)
    for kind in "svg", "dxf", "stl":
        with pytest.warns(UserWarning, match="Dropped 1 loose island"):
            tm.export(tmp_path / f"part.{kind}", model, design, thickness=3)

    svg = ElementTree.parse(tmp_path / "part.svg").getroot()
    (path,) = [element.get("d") for element in svg.iter() if element.get("d")]
    assert path.count("M") == path.count("z") == 2
    assert float(svg.get("width").removesuffix("mm")) == pytest.approx(0.9, rel=0.01)
    outer, hole = (abs(area(re.findall(r"(\S+),(\S+)", ring))) for ring in path.split("M")[1:])
    assert outer - hole == pytest.approx(RING, rel=0.005)

    lines = [
        line.strip()
        for line in (tmp_path / "part.dxf").read_text().split("ENTITIES")[1].split("ENDSEC")[0].splitlines()
    ]
    rings = []
    for code, value in zip(lines[1::2], lines[2::2], strict=False):
        if (code, value) == ("0", "LWPOLYLINE"):
            rings.append({"10": [], "20": [], "70": []})
        elif rings and code in rings[-1]:
            rings[-1][code].append(float(value))
    assert [ring["70"] for ring in rings] == [[1], [1]]  # closed
    assert sum(area(list(zip(ring["10"], ring["20"], strict=True))) for ring in rings) == pytest.approx(outer - hole)

    assert closed_volume(tmp_path / "part.stl") == pytest.approx(3 * (outer - hole), rel=1e-5)


@pytest.mark.parametrize("simplices", [False, True])
def test_the_level_set_in_3d(tmp_path, simplices):
    tm.export(tmp_path / "part.stl", *half_disc(3, simplices, island=False))
    assert closed_volume(tmp_path / "part.stl") == pytest.approx(2 / 3 * np.pi * 0.9**3, rel=0.03)


def test_a_layout_keeps_its_sharp_faces(tmp_path):
    model, _ = half_disc(2)
    tm.export(tmp_path / "part.stl", model, tm.layout(model, tm.Box(x=(0, 1), y=(0.5, 1)) | tm.Box(x=(0, 0.25))))
    assert closed_volume(tmp_path / "part.stl") == pytest.approx(0.25 * 2 + 0.75 * 0.5)
