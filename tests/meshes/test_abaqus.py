"""Abaqus input files: parts and instances, sets and surfaces."""

import numpy as np
import pytest

import contactfx as cfx
from helpers.mesh_files import CUBE, SAMPLES, area, held, refusal, volume

NODES = "10, 0., 0.\n20, 1.0D0\n30, 2., 0.,\n40, 0., 1.\n50, 1., 1., 0.\n60, 2., 1.\n99, 7., 7.\n"
DECK = """*Heading
** Job name: Dichtung für Öl
*Part, name=Strip
*Node
*Include, input=data/nodes.inc
*Element,
  type=CAX4RH
1, 10, 20,
** between the lines
   50, 40
3, 20, 30, 60, 50
*Nset, nset=Base, generate
10, 30, 10
*Elset, elset=First
1,
*ELSET, ELSET="Both halves"
first, 3
*End Part
*Assembly, name=Assembly
*Instance, name=Lower, part=STRIP
*End Instance
*Instance, name=Upper, part=Strip
5., 0., 0.
5., 1., 0., 5., 1., 1., 90.
*End Instance
*Elset, elset=_Lid_S3, internal, instance=Upper, generate
1, 1000000000001, 2
*Surface, type=ELEMENT, name=Lid
_Lid_S3, S3
Lower.3, S2
*Surface, name=Skin
Lower.First,
Lower.3,
*Nset, nset=Pin, instance=Upper
60
*Nset, nset=Rib
Lower.20, Lower.50
*End Assembly
*Material, name=Rubber
*Step
*Node Output
U
*End Step
"""


@pytest.fixture
def deck(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "nodes.inc").write_text(NODES)

    def write(text, encoding="latin-1"):
        (tmp_path / "job.inp").write_text(text, encoding, newline="\r\n")
        return tmp_path / "job.inp"

    return write


@pytest.mark.parametrize("encoding", ["latin-1", "utf-16"])
def test_an_assembly_of_two_instances(deck, encoding):
    mesh = cfx.read_mesh(deck(DECK, encoding))
    assert (mesh.origin.hypothesis, mesh.origin.pieces) == ("axisymmetric", 2)
    (note,) = mesh.notes
    assert "Not read: materials (*Material), steps (*Step)." in note
    assert not [name for name in mesh.region_names if name.startswith("_")]
    regions = ["Upper", "Upper.First", "lower.both halves"]
    assert [volume(mesh, name) for name in regions] == pytest.approx([2, 1, 2])
    # Shifted to start at (5, 0) and turned about (5, 1), the strip stands on (5, 1) and (6, 1).
    assert held(mesh, "Upper.Base") == {1: [[6, 1.5], [6, 2.5]]}
    assert held(mesh, "Lid") == {1: [[2, 0.5], [5, 1.5], [5, 2.5]]}
    assert held(mesh, "Pin") == {0: [[5, 3]]}
    assert held(mesh, "Rib") == {1: [[1, 0.5]]}
    assert area(mesh, "Skin") == pytest.approx(6)
    with pytest.raises(cfx.InputError, match="'Pin' is a group of points, for supports and total"):
        mesh.facets("Pin")


def test_a_region_keeps_the_groups_that_touch_it(deck):
    mesh = cfx.read_mesh(deck(DECK), region="Lower.First")
    assert (volume(mesh), area(mesh, "Lower.Base"), area(mesh, "Rib")) == pytest.approx((1, 1, 1))
    assert "Lid" not in mesh.boundary_names
    assert (mesh.origin.pieces, len(mesh.notes)) == (1, 1)
    assert "Did you mean 'Upper'" in refusal(deck(DECK), region="Uper")
    assert "'Lid' is a boundary" in refusal(deck(DECK), region="Lid")


@pytest.mark.parametrize(
    ("kind", "corners", "centres"),
    [
        ("C3D8R", range(8), [(3, 3, 0), (3, 3, 6), (3, 0, 3), (6, 3, 3), (3, 6, 3), (0, 3, 3)]),
        ("C3D4H", (0, 1, 3, 4), [(2, 2, 0), (2, 0, 2), (2, 2, 2), (0, 2, 2)]),
        ("C3D6", (0, 1, 3, 4, 5, 7), [(2, 2, 0), (2, 2, 6), (3, 0, 3), (3, 3, 3), (0, 3, 3)]),
        ("CPE3", (0, 1, 3), [(3, 0), (3, 3), (0, 3)]),
        ("CPS4", range(4), [(3, 0), (6, 3), (3, 6), (0, 3)]),
    ],
)
def test_sides_are_numbered_as_in_abaqus(deck, kind, corners, centres):
    lines = ["*NODE", *(f"{i + 1}, {6 * x}, {6 * y}, {6 * z}" for i, (x, y, z) in enumerate(CUBE))]
    lines += [f"*ELEMENT, TYPE={kind}", ", ".join(str(n + 1) for n in (0, *corners))]
    lines += [f"*SURFACE, NAME=F{i}\n1, S{i + 1}" for i in range(len(centres))]
    mesh = cfx.read_mesh(deck("\n".join(lines)))
    for side, centre in enumerate(centres):
        assert np.mean(held(mesh, f"F{side}")[mesh.dimension - 1], axis=0) == pytest.approx(centre)
    assert mesh.origin.hypothesis == {"CPE3": "plane_strain", "CPS4": "plane_stress"}.get(kind)


def test_gmshs_export_implies_no_hypothesis():
    mesh = cfx.read_mesh(SAMPLES / "plate.inp")
    assert (mesh.origin.hypothesis, mesh.notes) == (None, ())
    assert (area(mesh, "bottom"), volume(mesh, "soft")) == pytest.approx((2, 1))
    assert len(held(mesh, "all")[2]) == 8


def test_one_note_lists_the_analysis_that_is_not_read(deck):
    step = "*CONTACT PAIR, INTERACTION=DRY\nLid, Skin\n*BOUN\nPin, 1\n*Step\n*Boundary\nRib, 2\n"
    (note,) = cfx.read_mesh(deck(DECK.replace("*Step\n", f"{step}*DS LOAD\n*Cload\n"))).notes
    assert (
        "Not read: materials (*Material), contacts (*Contact Pair), boundary conditions "
        "(*Boundary), loads (*Cload, *Dsload), steps (*Step)."
    ) in note
    assert "`contactfx convert`" in note
    assert cfx.read_mesh(deck(DECK.partition("*Material")[0])).notes == ()


def test_what_is_left_out_is_noted(deck):
    extra = "*Element, type=MASS\n9, 10\n*Tie, name=glue\na, b\n*Nset, nset=Loose\n99\n*End Part"
    extra = f"*Element, \n type=T2D2\n8, 10, 50\n*Surface, name=Base\n1, S3\n{extra}"
    mesh = cfx.read_mesh(deck(DECK.replace("*End Part", extra)))
    for words in ("*tie was", "MASS were", "T2D2 have no", "'Lower.Loose'", "names two places"):
        assert any(words in note for note in mesh.notes)
    assert (area(mesh, "Lower.Base"), area(mesh, "Lower.Base nodes")) == pytest.approx((1, 2))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("CAX4RH", "S4R", "is a shell mesh"),
        ("CAX4RH", "COH2D4", "type COH2D4"),
        ("3, 20, 30, 60, 50", "3, 20, 30", "does not have 4 nodes"),
        ("3, 20, 30, 60, 50", "3, 20, 30, 61, 50", "node 61 is used but never defined"),
        ("data/nodes.inc", "gone.inc", "gone.inc, which is missing"),
        ("data/nodes.inc", "job.inp", "inside itself"),
        ("*End Assembly", "", "*End assembly is missing"),
        ("part=STRIP", "part=Other", "part Other is used"),
        ("first, 3", "second, 3", "elset SECOND, which is not defined"),
        ("Lower.3, S2", "Lower.3, S5", "side S5 of a quadrilateral"),
        ("*End Part", "*Ngen\n10, 30\n*End Part", "*ngen, which is not read"),
        ("*Node\n", "*Node, system=C\n", "transforms its mesh"),
        ("*Node\n", "", "has no *Node"),
    ],
)
def test_a_deck_that_would_be_misread_is_refused(deck, old, new, message):
    assert message in refusal(deck(DECK.replace(old, new)))
