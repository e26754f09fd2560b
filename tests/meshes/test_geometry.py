"""STEP and .geo files, meshed by Gmsh, against the volumes and areas of their shapes."""

from pathlib import Path

import basix
import dolfinx.mesh
import numpy as np
import pytest

import contactfx as cfx
from contactfx.cli.main import main
from contactfx.output.seals import is_foreign
from contactfx.pictures import numbered_faces
from helpers.common import launch
from helpers.step_files import gmsh_starts, write_step

OCC = 'SetFactory("OpenCASCADE");\n'
ODD = '$a^$ "1/2"; <b>'


@pytest.fixture(autouse=True)
def with_gmsh_in_an_empty_folder(tmp_path, monkeypatch):
    if not gmsh_starts():
        pytest.skip("Gmsh cannot start")
    monkeypatch.chdir(tmp_path)


def from_script(text, **options):
    Path("part.geo").write_text(text)
    return cfx.read_mesh("part.geo", **options)


def measure(mesh, region):
    """The volume or the area of curved cells. Their Jacobians must have one sign in each."""
    geometry, cell = mesh.dolfinx.geometry, mesh.dolfinx.basix_cell()
    points, weights = basix.make_quadrature(cell, 6)
    variant = basix.LagrangeVariant.equispaced
    slopes = basix.create_element(basix.ElementFamily.P, cell, mesh.order, variant).tabulate(
        1, points
    )
    x = geometry.x[geometry.dofmaps[0][mesh.cells(region)], : mesh.dimension]
    jacobians = np.linalg.det(np.einsum("dpn,cnx->cpdx", slopes[1:, :, :, 0], x))
    assert (jacobians * jacobians[:, :1] > 0).all()
    return np.abs(jacobians @ weights).sum()


def corners(mesh, on):
    facet = mesh.dimension - 1
    nodes = dolfinx.mesh.entities_to_geometry(mesh.dolfinx, facet, mesh.facets(on))
    return mesh.dolfinx.geometry.x[nodes[:, : mesh.dimension]]


def widths(facets):
    return np.linalg.norm(facets - np.roll(facets, 1, axis=1), axis=2).max(axis=1)


def test_a_step_assembly_keeps_its_solids_apart_with_their_names(capsys, monkeypatch):
    shapes = """Box(1) = {0, 0, 0, 4, 4, 2}; Box(2) = {0, 0, 2, 4, 4, 2};
        Box(3) = {5, 0, 0, 3, 3, 3}; Box(4) = {6, 1, 1, 1, 1, 1};
        BooleanDifference{Volume{3}; Delete;}{Volume{4}; Delete;}"""
    path = write_step(Path("joint.STEP"), shapes, ["blocks", "blocks", ODD])
    path.write_text(path.read_text().replace(".MILLI.", ".CENTI."))
    Path("joint.STEP.opt").write_text('Printf("read") > "marker";')
    drawn, draw = [], numbered_faces.save
    monkeypatch.setattr(numbered_faces, "save", lambda f, to: drawn.append(f) or draw(f, to))
    Path("results/joint").mkdir(parents=True)
    Path("results/joint/faces.png").write_text("mine")
    assert main(["mesh", "joint.STEP", "--size", "30"]) == 0
    printed = capsys.readouterr().out
    assert "x 0 to 80, y 0 to 40, z 0 to 40" in printed and "pieces     3" in printed
    assert all(name in printed for name in ("blocks 1", "blocks 2", ODD, "millimetres"))
    texts = [text for axes in drawn[0].axes for text in axes.texts if text.get_text().isdigit()]
    assert sorted(int(text.get_text()) for text in texts) == list(range(1, 25))
    assert sum(text.get_bbox_patch().get_linestyle() == "--" for text in texts) == 6  # the cavity
    assert not is_foreign(Path("results/joint/faces.png")) and not Path("marker").exists()
    assert [file.read_text() for file in Path("results").glob("*/*/faces.png")] == ["mine"]


def test_solids_that_share_a_face_in_the_file_are_parted():
    shapes = "Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {0, 0, 1, 1, 1, 1}; Coherence;"
    mesh = cfx.read_mesh(write_step(Path("two.step"), shapes))
    assert (mesh.origin.pieces, mesh.boundary_names) == (2, tuple(range(1, 13)))


def test_a_pin_in_a_hole_is_curved_and_is_the_same_on_two_ranks():
    shapes = """Box(1) = {-10, -10, 0, 20, 20, 6}; Cylinder(2) = {0, 0, 0, 0, 0, 6, 4.05};
        BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}
        Cylinder(2) = {0, 0, 0, 0, 0, 9, 4};"""
    mesh = cfx.read_mesh(write_step(Path("pin.stp"), shapes, ["plate", "pin"]))
    assert mesh.order == 2 and not any("curvature" in note for note in mesh.notes)
    assert measure(mesh, "pin") == pytest.approx(np.pi * 16 * 9, rel=5e-4)
    assert measure(mesh, "plate") == pytest.approx(6 * (400 - np.pi * 4.05**2), rel=5e-4)
    program = """import contactfx as cfx, numpy as np
from contactfx.meshes.serial_mesh import gathered
if whole := gathered(cfx.read_mesh("pin.stp")): np.save("x", np.unique(whole.x, axis=0))"""
    assert launch("-c", program, ranks=2).returncode == 0
    assert np.array_equal(np.load("x.npy"), np.unique(mesh.dolfinx.geometry.x, axis=0))


def test_cells_are_small_where_a_ball_touches_and_not_all_over_a_flat_joint():
    mesh = from_script(
        OCC + "Box(1) = {-20, -20, -10, 40, 40, 10}; Box(2) = {-20, -20, -20, 40, 40, 10};"
        "Sphere(3) = {3, 2, 4, 4};",
        size=8,
    )
    top, joint = corners(mesh, 6), corners(mesh, 5)
    assert (top[..., 2] == 0).all() and (joint[..., 2] == -10).all()
    distances = np.linalg.norm(top.mean(axis=1) - [3, 2, 0], axis=1)
    assert widths(top)[distances.argmin()] < 4 / 5 and widths(top)[distances > 15].mean() > 5
    even = 40**2 / (np.sqrt(3) / 4 * 8**2)
    assert even < len(joint) < 2.2 * even


def test_a_case_names_the_faces_of_a_plane_part_by_number(command):
    write_step(Path("strip.step"), "Rectangle(1) = {0, 0, 0, 4, 1};", ["strip"])
    Path("strip.toml").write_text(
        """mesh = { file = "strip.step", size = 0.5 }
        boundaries = { end = 2 }
        model = { hypothesis = "plane_stress", strain = "small" }
        material = [{ region = "strip", elasticity = { young = 1000, poisson = 0 } }]
        support = [{ on = 4 }, { on = "end", displacement = { x = 0.004 } }]
        time = { end = 1, steps = 1 }"""
    )
    assert command("run", "strip.toml")[0] == 0
    assert cfx.read_results("out").history["support_end_force_x"] == pytest.approx([1])
    parts = {"mesh": {"parts": {"a": {"file": "strip.step", "size": 1e-5}}}}
    with pytest.raises(cfx.InputError, match=r"mesh\.parts\.a\.size: .* about 9e\+10 cells"):
        _ = cfx.read_case("strip.toml", changes=parts).problem


def test_a_script_keeps_its_groups_and_its_sizes_and_nothing_beside_it_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("part.geo.opt", "shape.geo.opt", ".gmshrc", ".gmsh-options"):
        Path(name).write_text(f'Printf("read") > "{tmp_path}/marker";')
    Path("shape.geo").write_text(OCC + "Rectangle(1) = {0, 0, 0, 4, 1}; Mesh.MeshSizeMax = 0.25;")
    text = 'Merge "shape.geo"; Physical Surface("rubber") = {1}; Physical Curve("foot", 9) = {1};'
    for size, count in ((None, 16), (0.2, 20)):
        mesh = from_script(text, size=size)
        assert (mesh.region_names, mesh.boundary_names, mesh.order) == (("rubber",), ("foot",), 2)
        assert widths(corners(mesh, 9)) == pytest.approx([4 / count] * count)
    assert not Path("marker").exists()


def test_a_script_that_meshes_itself_keeps_that_mesh():
    text = OCC + "Rectangle(1) = {0, 0, 0, 4, 1}; Mesh.MeshSizeMax = 0.25; Mesh.ElementOrder = 1;"
    mesh = from_script(text + "Mesh 2; RefineMesh;")
    assert (len(mesh.facets(1)), mesh.order) == (32, 1)


def test_cells_that_curving_would_fold_are_mended():
    ring = """Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.97};
        Rotate {{0, 0, 1}, {0, 0, 0}, 0.4} {Surface{2};}
        BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;} Mesh.MeshSizeMin = 0.4;"""
    mesh = from_script(OCC + ring)
    assert measure(mesh, "surface 1") == pytest.approx(np.pi * 0.0591, rel=0.1)


def test_the_errors_of_gmsh_name_the_users_file_and_line():
    Path("shape.geo").write_text("/*\n*/\nPoint(1) = {0, 0 0};\n")
    with pytest.raises(cfx.InputError, match=r"part\.geo .*'shape\.geo', line 3: syntax error"):
        from_script('Include "shape.geo";')
    Path("bad.step").write_text("ISO-10303-21;\nSystem 'true';\nEND-ISO-10303-21;")
    with pytest.raises(cfx.InputError, match=r"bad\.step cannot be read by Gmsh"):
        cfx.read_mesh("bad.step")
