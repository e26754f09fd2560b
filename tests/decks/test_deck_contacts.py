"""What a deck's contacts and constraints mean."""

import numpy as np
import pytest
from pytest import approx

import contactfx as cfx
from helpers.decks import (
    AS_ABAQUS,
    BAR,
    ELASTIC,
    SECTION,
    Solved,
    block,
    case_of,
    pair,
    pull,
    step,
    two_blocks,
)


def push(by):
    return f"*BOUNDARY\nLEFT, 1, 1, {by}\n"


def pressed(text, by=0.02):
    """The force between the blocks."""
    return Solved(text + step(push(by))).history["support_LEFT_force_x"][-1]


def behaviour(kind, data):
    return f"*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE={kind}\n{data}\n"


def test_the_slave_comes_first_and_a_surface_s_name_may_be_repeated_to_extend_it():
    problem = case_of(two_blocks() + "*SURFACE, NAME=sright\n1, S3\n" + pair() + step()).problem
    (contact,) = problem.contacts
    assert (contact.on, contact.against) == ("SRIGHT", "BSLEFT")
    assert len(problem.mesh.facets("SRIGHT")) == 2


def test_a_surface_of_nodes_serves_as_the_slave():
    nodes = "*SURFACE, NAME=TIP, TYPE=NODE\nRIGHT\n"
    assert pressed(two_blocks() + nodes + pair().replace("SRIGHT", "TIP")) == approx(10)


def test_bodies_with_no_contact_pass_through_each_other():
    assert pressed(two_blocks(0.01), 0.3) == approx(0, abs=1e-9)


def test_the_stick_slope_is_left_out_and_the_run_says_so():
    blocks = two_blocks().replace("1, 2, 2\n", "") + pair("*FRICTION\n0.5, 0.001\n")
    run = Solved(blocks + step(push(0.02) + "LEFT, 2, 2, 0.001\n"))
    assert set(run.result.contacts[0].status) == {"stick"} and "Sticking is exact" in run.notes


@pytest.mark.parametrize(
    ("dialect", "law", "by", "force"),
    [
        ("", behaviour("HARD", ""), 0.02, 10),
        ("", behaviour("LINEAR", "1.E7, 3."), 0.02, 10),
        ("", behaviour("LINEAR", "500., 3."), 0.02, 5),
        (AS_ABAQUS, behaviour("LINEAR", "1.E4"), 0.021, 10),
        ("", behaviour("TABULAR", "0., 0.\n2., 0.001"), 0.02, 2),
        (AS_ABAQUS, behaviour("TABULAR", "0., 0.\n2., 0.001"), 0.025, 10),
        ("", behaviour("EXPONENTIAL", "0.01, 100."), 0.002 - 0.01, 1),
        (AS_ABAQUS, behaviour("EXPONENTIAL", "0.01, 3."), 0.006, 3),
    ],
)
def test_the_normal_laws(dialect, law, by, force):
    assert pressed(dialect + two_blocks() + pair(law), by) == approx(force)


def test_tied_overclosure_is_a_tie_across_a_gap_that_ignores_friction():
    assert pressed(
        two_blocks(0.1) + pair(behaviour("TIED", "1.E7") + "*FRICTION\n0.\n"), -0.02
    ) == approx(-10)


@pytest.mark.parametrize(
    ("gap", "adjust", "force"),
    [
        (-0.005, "0.", 0.02 / 1.995),
        (0.005, "0.01", 0.02 / 2.005),
        (0.005, "0.001", 0.0075),
        (0.005, "RIGHT", 0.02 / 2.005),
    ],
)
def test_adjust_moves_the_slave_s_nodes_with_no_strain(gap, adjust, force):
    assert pressed(two_blocks(gap) + pair(more=f", ADJUST={adjust}")) == approx(1000 * force)


def test_a_tie_moves_its_nodes_unless_told_not_to_and_only_within_its_tolerance():
    def tied(gap, options=""):
        return pressed(f"{two_blocks(gap)}*TIE, NAME=T{options}\nSRIGHT, BSLEFT\n")

    assert [tied(0.02), tied(0.02, ", ADJUST=NO")] == approx([20 / 2.02, 10])
    assert tied(0.03, ", POSITION TOLERANCE=0.04") == approx(20 / 2.03)
    with pytest.raises(cfx.InputError, match=r"ties nothing.* 0\.025"):
        tied(0.03)


def test_small_sliding_is_stated_only_in_abaqus():
    texts = (
        dialect + two_blocks() + pair(more=", SMALL SLIDING") + step()
        for dialect in ("", AS_ABAQUS)
    )
    assert [case_of(text).problem.contacts[0].sliding for text in texts] == [None, "small"]


def test_clearance_and_interference():
    clearance = "*CLEARANCE, MASTER=BSLEFT, SLAVE=SRIGHT, VALUE=-0.01\n"
    assert pressed(two_blocks(0.1) + pair() + clearance) == approx(15)
    allowed = "*CONTACT INTERFERENCE, AMPLITUDE=A\nSRIGHT, BSLEFT, 0.01\n"
    fit = two_blocks(-0.01) + pair() + "*AMPLITUDE, NAME=A\n0, 1, 1, 0.4\n"
    assert Solved(fit + step(allowed + push(0))).history["support_LEFT_force_x"] == approx([3])


def test_a_model_change_removes_and_adds_a_pair():
    changes = (
        f"*MODEL CHANGE, TYPE=CONTACT PAIR, {what}\nSRIGHT, BSLEFT\n" for what in ("REMOVE", "ADD")
    )
    run = Solved(two_blocks() + pair() + step(push(0.02)) + "".join(map(step, changes)))
    assert run.history["support_LEFT_force_x"] == approx([10, 0, 10], abs=1e-9)


def test_friction_can_be_changed():
    blocks = two_blocks().replace("1, 2, 2\n", "") + pair("*FRICTION\n0.1\n")
    change = "*CHANGE FRICTION, INTERACTION=I\n*FRICTION\n0.2\n*BOUNDARY\nLEFT, 2, 2, 0.02\n"
    run = Solved(blocks + step(push(0.002) + "LEFT, 2, 2, 0.01\n") + step(change))
    ratios = run.at([1, 2], "contact_SRIGHT_force_y") / run.at([1, 2], "contact_SRIGHT_force_x")
    assert ratios == approx([0.1, 0.2], rel=1e-2)


def test_general_contact_finds_itself_and_removes_overlaps_with_no_strain():
    general = "*SURFACE INTERACTION, NAME=I\n*CONTACT\n*CONTACT INCLUSIONS, ALL EXTERIOR\n"
    general += "*CONTACT PROPERTY ASSIGNMENT\n , , I\n"
    assert pressed(two_blocks(0.01) + general) == approx(5)
    taller = block(origin=(0, -1), size=(1, 3)) + "".join(
        two_blocks(-0.01).partition("*NODE, NSET=BNALL")[1:]
    )
    assert pressed(taller + general, 0) == approx(0, abs=1e-9)


POINTS = "*NODE\n100, 1., 0.5\n101, 9., 9.\n"


@pytest.mark.parametrize(
    ("body", "turn"),
    [
        ("*RIGID BODY, NSET=RIGHT, REF NODE=100, ROT NODE=101\n", "101, 3, 3"),
        ("*RIGID BODY, REF NODE=100, TIE NSET=RIGHT\n", "100, 6, 6"),
        ("*COUPLING, CONSTRAINT NAME=C, REF NODE=100, SURFACE=SRIGHT\n*KINEMATIC\n", "100, 6, 6"),
        ("*KINEMATIC COUPLING, REF NODE=100\nRIGHT\n", "100, 6, 6"),
    ],
)
def test_a_reference_node_takes_forces_and_rotations(body, turn):
    run = Solved(BAR + POINTS + body + step(f"*BOUNDARY\n{turn}, 0.002\n*CLOAD\n100, 1, 10.\n"))
    assert [run.nodes[2][0], run.nodes[3][0]] == approx([0.011, 0.009])


def test_a_distributing_coupling_spreads_a_force_and_in_calculix_takes_no_support():
    coupled = BAR + POINTS + "*COUPLING, REF NODE=100, SURFACE=SRIGHT\n*DISTRIBUTING\n1, 2\n"
    assert Solved(coupled + step("*CLOAD\n100, 1, 10.\n")).nodes[2][0] == approx(0.01)
    moved = coupled + step("*BOUNDARY\n100, 1, 1, 0.01\n")
    assert Solved(AS_ABAQUS + moved).nodes[2][0] == approx(0.01)
    with pytest.raises(cfx.InputError, match="which CalculiX ignores"):
        case_of(moved)


def test_an_equation_holds_for_each_node_of_a_set_and_may_follow_a_spare_node():
    equation = "*EQUATION\n2\nRIGHT, 1, 1., 101, 2, -2.\n"
    run = Solved(BAR + POINTS + equation + step("*BOUNDARY\n101, 2, 2, 0.01\n"), degree=None)
    assert [run.nodes[2][0], run.nodes[3][0]] == approx([0.02, 0.02])


@pytest.mark.parametrize(
    "springs",
    [
        "SPRING1, ELSET=S\n8, 2\n9, 3\n*SPRING, ELSET=S\n1\n500.",
        "SPRING2, ELSET=S\n8, 2, 1\n9, 3, 4\n*SPRING, ELSET=S\n1, 1\n500.",
        "SPRINGA, ELSET=S\n8, 2, 1\n9, 3, 4\n*SPRING, ELSET=S\n\n500.",
    ],
)
def test_springs(springs):
    run = Solved(f"{BAR}*ELEMENT, TYPE={springs}\n{step(pull(20))}")
    assert run.nodes[2][0] == approx(0.01)


def test_a_pre_tension_is_a_force_until_it_is_fixed():
    bolt = (
        block(cells=(6, 1), size=(6, 1))
        + ELASTIC
        + SECTION
        + POINTS
        + "*SURFACE, NAME=CUT\n3, S2\n"
    )
    bolt += (
        "*PRE-TENSION SECTION, SURFACE=CUT, NODE=101\n1., 0., 0.\n*BOUNDARY\nLEFT, 1, 2\nRIGHT, 1\n"
    )
    further = "*BOUNDARY\nRIGHT, 1, 1, {}\n".format
    locked = "*CLOAD, OP=NEW\n*BOUNDARY, FIXED\n101, 1, 1\n"
    run = Solved(
        bolt + step("*CLOAD\n101, 1, 5.\n") + step(further(0.06)) + step(locked + further(0.12))
    )
    assert run.history["bolt_0_force"] == approx([5, 5, 15])


TOOL = "*SURFACE, TYPE=SEGMENTS, NAME=BSLEFT\n{}\n"
TOOL += "*RIGID BODY, ANALYTICAL SURFACE=BSLEFT, REF NODE=100\n"
STILL = "*BOUNDARY\n100, 2, 6\n"


@pytest.mark.parametrize("drive", ["*BOUNDARY\n100, 1, 1, -0.02\n", "*CLOAD\n100, 1, -10.\n"])
@pytest.mark.parametrize(
    "path",
    [
        "START, 1.01, -1.\nLINE, 1.01, 2.",
        "START, 1.01, -1.\nLINE, 1.01, 2.\nCIRCL, 2.01, 3., 2.01, 2.",
    ],
)
def test_an_analytical_surface_is_moved_or_pushed_by_its_node(path, drive):
    run = Solved(AS_ABAQUS + BAR + POINTS + TOOL.format(path) + pair() + STILL + step(drive))
    assert run.nodes[2][0] == approx(-0.01)


def test_arcs_about_one_centre_are_a_circle():
    arcs = "START, 2., -0.5\nCIRCL, 1., 0.5, 2., 0.5\nCIRCL, 2., 1.5, 2., 0.5"
    problem = case_of(
        BAR + POINTS + TOOL.format(arcs) + pair() + "*BOUNDARY\n100, 1, 6\n" + step()
    ).problem
    circle = problem.contacts[0].obstacle
    assert np.r_[circle.center, circle.radius] == approx([2, 0.5, 1])
