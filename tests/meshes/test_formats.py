"""Gmsh, XDMF and MED files give their cells and groups, or are refused."""

import shutil
import struct

from mpi4py import MPI

import dolfinx.io
import dolfinx.mesh
import h5py
import numpy as np
import pytest

import contactfx as cfx
from helpers.mesh_files import CUBE, HEXA, SAMPLES, TRIANGLE, area, held, refusal, volume, write_msh

PLATES = ["2.2", "2.2_binary", "2.2_parametric", "4.0", "4.1"] + [
    f"4.1_{option}" for option in ("binary", "all", "binary_all", "parametric", "partitioned")
]
BOXES = sorted(path.name for path in SAMPLES.glob("[htw]*") if path.suffix != ".py")


@pytest.mark.parametrize("version", PLATES)
def test_every_gmsh_encoding_gives_every_group(version, tmp_path):
    paths = [SAMPLES / f"plate_{version}.msh"]
    if "binary" not in version:
        paths.append(tmp_path / "WINDOWS.MSH")
        paths[1].write_bytes(b"\xef\xbb\xbf" + paths[0].read_bytes().replace(b"\n", b"\r\n"))
    for mesh in map(cfx.read_mesh, paths):
        assert (mesh.dimension, mesh.order, mesh.origin.pieces, mesh.notes) == (2, 1, 1, ())
        assert np.ravel(mesh.extent()).tolist() == [0, 0, 2, 1]
        assert mesh.region_names == ("soft", 2, "all")
        regions = [None, "soft", 1, 2, "all", ["soft", "all"]]
        assert [volume(mesh, part) for part in regions] == pytest.approx([2, 1, 1, 1, 2, 2])
        boundaries = ["bottom", 1, "heel", ["heel", "Bottom"], 3, "left side"]
        assert [area(mesh, on) for on in boundaries] == pytest.approx([2, 2, 1, 2, 2, 1])
        assert held(mesh, ["origin", "joint"]) == {0: [[0, 0]], 1: [[1, 0.5]]}


@pytest.mark.parametrize("option", ["", "_binary", "_partitioned"])
def test_format_4_2_lists_embedded_entities(option):
    mesh = cfx.read_mesh(SAMPLES / f"embedded_4.2{option}.msh")
    assert (volume(mesh, "body"), area(mesh, "bottom")) == pytest.approx((2, 2))


def test_format_1_has_numbers_and_no_names():
    mesh = cfx.read_mesh(SAMPLES / "plate_1.msh", boundaries={"floor": 1})
    assert (volume(mesh, 3), area(mesh, "floor")) == pytest.approx((2, 2))
    assert held(mesh, "points 1") == {0: [[0, 0]]}


def test_format_2_with_save_all_has_lost_its_groups_and_says_so():
    mesh = cfx.read_mesh(SAMPLES / "plate_2.2_all.msh", boundaries={"floor": lambda x: x[1] < 0.1})
    assert (volume(mesh), area(mesh, "floor")) == pytest.approx((2, 2))
    assert "Mesh.SaveAll; use format 4.1" in mesh.notes[0]


@pytest.mark.parametrize("order", "<>")
def test_binary_format_4_0_in_either_byte_order(order, tmp_path):
    def section(name, layout, *values):
        return b"$%b\n%b\n$End%b\n" % (name, struct.pack(order + layout, *values), name)

    nodes = [7, 0, 0, 0, 8, 2, 0, 0, 9, 0, 3, 0]
    (tmp_path / "old.msh").write_bytes(
        b"$MeshFormat\n4 1 8\n%b\n$EndMeshFormat\n" % struct.pack(order + "i", 1)
        + section(b"Entities", "4qi6dqiq", 0, 0, 1, 0, 5, *[0] * 6, 1, 6, 0)
        + section(b"Nodes", "2q3iq" + "i3d" * 3, 1, 3, 5, 2, 0, 3, *nodes)
        + section(b"Elements", "2q3iq4i", 1, 1, 5, 2, 2, 1, 1, 7, 8, 9)
    )
    assert volume(cfx.read_mesh(tmp_path / "old.msh"), 6) == pytest.approx(3)


def test_a_name_given_to_an_entity_passes_to_its_group_with_a_note(tmp_path):
    text = (SAMPLES / "plate_4.1.msh").read_text().replace('1 4 "left', '1 6 "left')
    (tmp_path / "edited.msh").write_text(text)
    mesh = cfx.read_mesh(tmp_path / "edited.msh")
    assert held(mesh, "left side") == {1: [[0, 0.5]]}
    assert "taken to name group 4" in mesh.notes[0]


@pytest.mark.parametrize("name", BOXES)
def test_each_formats_order_of_second_order_nodes(name):
    mesh = cfx.read_mesh(SAMPLES / name)
    assert mesh.order == 2
    assert (volume(mesh, "body"), area(mesh, "bottom"), area(mesh)) == pytest.approx((6, 2, 22))
    lattice = np.indices((3, 3, 3)).reshape(3, -1).T * [0.5, 1, 1.5]
    assert np.array_equal(np.unique(mesh.dolfinx.geometry.x.round(9), axis=0), lattice)


@pytest.mark.parametrize("name", ["pyramid13.msh", "pyramid14.msh"])
def test_a_second_order_pyramid_fits_its_tetrahedra(name):
    mesh = cfx.read_mesh(SAMPLES / name)
    assert (mesh.order, volume(mesh), area(mesh, "bottom"), area(mesh)) == pytest.approx(
        (2, 6, 2, 22)
    )


def test_med_groups_overlap():
    mesh = cfx.read_mesh(SAMPLES / "plate.med")
    assert [volume(mesh, "soft"), volume(mesh, "all")] == pytest.approx([1, 2])
    assert [area(mesh, "bottom"), area(mesh, "heel")] == pytest.approx([2, 1])
    assert held(mesh, "origin") == {0: [[0, 0]]}


def test_med_with_two_meshes_and_a_group_of_nodes(tmp_path):
    with h5py.File(tmp_path / "two.med", "w") as file:
        for name, x in (("near", 0), ("far", 5)):
            mesh = file.create_group(f"ENS_MAA/{name}")
            mesh.attrs.update(DIM=2, ESP=2)
            mesh["step/NOE/COO"] = [x, x, x + 2, x + 2, 0, 1.0, 1, 0]
            mesh["step/NOE/FAM"], mesh["step/NOE/NUM"] = [1, 0, 0, 1], [4, 1, 3, 2]
            mesh["step/MAI/QU4/NOD"] = [1, 2, 3, 4]
            file[f"FAS/{name}/NOEUD/F/GRO/NOM"] = np.frombuffer(b"base".ljust(80), np.int8)
            file[f"FAS/{name}/NOEUD/F"].attrs["NUM"] = 1
    assert cfx.read_mesh(tmp_path / "two.med").origin.pieces == 2
    mesh = cfx.read_mesh(tmp_path / "two.med", region="far")
    assert volume(mesh) == pytest.approx(2)
    assert held(mesh, "base") == {1: [[6, 0]]}


@pytest.mark.parametrize("encoding", ["HDF5", "ASCII"])
@pytest.mark.parametrize("name", ["plate_4.1.msh", "tetra10.msh", "hexahedron27.msh"])
def test_xdmf_as_dolfinx_writes_it(name, encoding, tmp_path):
    source = cfx.read_mesh(SAMPLES / name)
    own, top = source.dolfinx, source.dimension
    path = tmp_path / "tagged.xdmf"
    with dolfinx.io.XDMFFile(
        MPI.COMM_WORLD, path, "w", dolfinx.io.XDMFFile.Encoding[encoding]
    ) as f:
        f.write_mesh(own)
        for dimension, entities in ((top, source.cells(1)), (top - 1, source.facets("bottom"))):
            tags = dolfinx.mesh.meshtags(own, dimension, entities, 7)
            tags.name = f"tags {dimension}"
            f.write_meshtags(tags, own.geometry)
    mesh = cfx.read_mesh(path)
    expected = (2, 1, 2) if top == 2 else (6, 6, 2)
    assert (volume(mesh), volume(mesh, 7), area(mesh, 7)) == pytest.approx(expected)
    assert (mesh.order, mesh.notes) == (source.order, ())


MIXED = """<Xdmf><Domain><Grid Name="all">
<Geometry GeometryType="XY"><DataItem Dimensions="5 2">0 0 1 0 1 1 0 1 3 0</DataItem></Geometry>
<Topology TopologyType="Mixed"><DataItem>4 1 4 2  2 2 1 4  5 0 1 2 3</DataItem></Topology>
<Attribute Name="part" Center="Cell"><DataItem>1 2 3</DataItem></Attribute>
<Attribute Name="colour" Center="Cell"><DataItem>8 8 1</DataItem></Attribute>
<Attribute Name="density" Center="Cell"><DataItem>0.5 1 1</DataItem></Attribute>
<Set Name="wall" SetType="Node"><DataItem>0 3</DataItem></Set>
</Grid></Domain></Xdmf>"""


def test_xdmf_with_mixed_cells_and_two_attributes(tmp_path):
    (tmp_path / "mixed.xdmf").write_text(MIXED)
    mesh = cfx.read_mesh(tmp_path / "mixed.xdmf")
    assert mesh.region_names == ("part 1", "colour 1", 3, 8)
    assert [len(mesh.cells(name)) for name in mesh.region_names] == [1, 2, 2, 1]
    assert (volume(mesh), area(mesh, 2), area(mesh, "wall")) == pytest.approx((2, 2, 1))


@pytest.mark.parametrize(
    "name",
    ["plate_2.2.msh", "plate_2.2_binary.msh", "plate_4.1.msh", "plate_4.1_binary.msh", "plate.med"],
)
def test_a_file_cut_anywhere_is_refused_in_silence(name, tmp_path, capfd):
    data = (SAMPLES / name).read_bytes()
    for length in np.linspace(0, len(data) - 3, 60).astype(int):
        (tmp_path / name).write_bytes(data[:length])
        refusal(tmp_path / name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("plate_2.2.msh", b"$Nodes\n8", b"$Nodes\n9000000000000", "claims 36,000,000,000,000"),
        (
            "plate_2.2_binary.msh",
            b"$Nodes\n8",
            b"$Nodes\n9000000000000",
            "claims 9,000,000,000,000",
        ),
        ("plate_2.2.msh", b"$Elements\n24", b"$Elements\n9000000000000", "less than its header"),
        ("plate_2.2.msh", b"$Elements\n24", b"$Elements\n23", "more than its header"),
        ("plate_2.2.msh", b"50 2 0 0", b"50 2,5 0 0", "not a number"),
        ("plate_2.2.msh", b"50 2 0 0", b"50 nan 0 0", "not a finite number"),
        ("plate_2.2.msh", b"50 2 0 0", b"99 2 0 0", "node 50 is used but never defined"),
        ("plate_2.2.msh", b"50 2 0 0", b"49 2 0 0", "node 49 is defined twice"),
        ("plate_2.2.msh", b"\n1 15 2", b"\n1 21 2", "Mesh.ElementOrder = 1 or 2"),
        ("plate_2.2.msh", b"2.2 0 8", b"5 0 8", "Save it as 4.1"),
        ("plate_2.2.msh", b"$MeshFormat", b"(0 grid)", "Fluent"),
    ],
)
def test_a_damaged_gmsh_file_is_refused(name, old, new, message, tmp_path):
    (tmp_path / name).write_bytes((SAMPLES / name).read_bytes().replace(old, new))
    assert message in refusal(tmp_path / name)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</Domain></Xdmf>", "", "is not XML"),
        ('"5 2"', '"5000000000000 2"', "claims 10,000,000,000,000 values"),
        ('"5 2">0 0 1 0 1 1 0 1 3 0', '"5 2" Format="HDF">gone.h5:/x', "gone.h5, which is missing"),
        ('"5 2">0 0 1 0 1 1 0 1 3 0', '"5 2" Format="HDF">big.h5:/x', "memory allows"),
        ('"5 2">0 0 1 0 1 1 0 1 3 0', '"5 2" Format="HDF">big.h5:/y', "no array /y"),
        ("0 1 2 3<", "0 1 2 -1<", "node -1 is used"),
        ("0 1 2 3<", "0 1<", "cut short or damaged"),
        ("Mixed", "2DSMesh", "Export an unstructured mesh"),
    ],
)
def test_a_damaged_xdmf_file_is_refused(old, new, message, tmp_path):
    with h5py.File(tmp_path / "big.h5", "w") as file:
        file.create_dataset("x", (10**13, 2), float, chunks=(100, 2))
    (tmp_path / "bad.xdmf").write_text(MIXED.replace(old, new))
    assert message in refusal(tmp_path / "bad.xdmf")


def test_a_path_that_is_no_mesh_is_refused(tmp_path):
    assert "does not exist" in refusal(tmp_path / "gone.msh")
    assert "is not a file" in refusal(tmp_path)
    (tmp_path / "a.stl").write_text("solid a\nendsolid a\n")
    assert "Export it as Gmsh" in refusal(tmp_path / "a.stl")
    (tmp_path / "empty.inp").touch()
    assert "is empty" in refusal(tmp_path / "empty.inp")
    h5py.File(tmp_path / "fields.med", "w").close()
    assert "holds no MED mesh" in refusal(tmp_path / "fields.med")


@pytest.mark.parametrize("new", ["mesh", "all.msh", "job.inp", "part.mmed", "grid.xdmf"])
@pytest.mark.parametrize("name", ["plate.inp", "plate.med", "plate_4.1_binary.msh"])
def test_a_format_is_told_by_its_content(name, new, tmp_path):
    mesh = cfx.read_mesh(shutil.copy(SAMPLES / name, tmp_path / new))
    assert (volume(mesh, "soft"), area(mesh, "bottom")) == pytest.approx((1, 2))


def test_med_edges_kept_apart_and_families_of_one_number(tmp_path):
    with h5py.File(tmp_path / "edges.med", "w") as file:
        mesh = file.create_group("ENS_MAA/m")
        mesh.attrs.update(DIM=2, ESP=2)
        mesh["step/NOE/COO"], mesh["step/NOE/FAM"] = [0, 2, 2, 0, 0, 0, 1.0, 1], [0, 0, 0, 1]
        mesh["step/MAI/QU4/NOD"], mesh["step/MAI/QU4/FAM"] = [1, 2, 3, 4], [-9]
        mesh["step/ARE/SE2/NOD"], mesh["step/ARE/SE2/FAM"] = [1, 2], [1]
        for kind, name in (("ELEME", b"base"), ("NOEUD", b"pin")):
            file[f"FAS/m/{kind}/F/GRO/NOM"] = np.frombuffer(name.ljust(80), np.int8)
            file[f"FAS/m/{kind}/F"].attrs["NUM"] = 1
    mesh = cfx.read_mesh(tmp_path / "edges.med")
    assert (held(mesh, "base"), held(mesh, "pin")) == ({1: [[1, 0]]}, {0: [[0, 1]]})
    assert "Family -9 is not defined" in mesh.notes[0]


def test_what_a_gmsh_file_loses_is_noted(tmp_path):
    cells = [(HEXA, 0, range(8)), (TRIANGLE, 0, (0, 1, 8))]
    fin = cfx.read_mesh(write_msh(tmp_path / "fin.msh", [*CUBE, (0, -1, 0)], cells))
    assert fin.notes == ("Surface cells that are not on the volume were left out: 1.",)
    text = (SAMPLES / "plate_2.2.msh").read_text().replace('1 4 "left', '4 "left')
    (tmp_path / "names.msh").write_text(text)
    assert "left side" in cfx.read_mesh(tmp_path / "names.msh").notes[0]
