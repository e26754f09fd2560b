"""What a deck's steps, loads and supports mean."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from helpers.decks import AS_ABAQUS, BAR, ELASTIC, SECTION, Solved, block, case_of, pull, step

HALVES = "*STATIC\n0.5, 1."
DENSE = BAR.replace("*ELASTIC", "*DENSITY\n1.\n*ELASTIC")
SOLID = ELASTIC + SECTION + "*BOUNDARY\nLEFT, 1, 1\nFRONT, 2, 2\nBOTTOM, 3, 3\n"


def halves(cards, options=""):
    return step(cards, options, HALVES)


def test_values_are_totals_that_ramp_from_the_last_step_unless_the_step_says_so():
    run = Solved(BAR + halves(pull(10)) + halves(pull(30)) + halves(pull(50), ", AMPLITUDE=STEP"))
    assert run.history["load_x"] == approx([5, 10, 20, 30, 50, 50])


def test_a_dynamic_step_s_load_jumps():
    run = Solved(DENSE + step(pull(10), procedure="*DYNAMIC, DIRECT\n0.001, 0.002"))
    assert run.history["load_x"] == approx([10, 10]) and run.history["kinetic"][-1] > 0


@pytest.mark.parametrize(
    ("time", "loads"), [("", [2, 2, 40, 50, 50, 50]), (", TIME=TOTAL TIME", [2, 2, 60, 70, 80, 90])]
)
def test_an_amplitude_replaces_the_ramp_and_freezes_unless_its_time_is_total(time, loads):
    amplitude = f"*AMPLITUDE, NAME=A{time}\n0., 3., 4., 11.\n"
    steps = halves(pull(2), ", AMPLITUDE=STEP") + halves(pull(10, ", AMPLITUDE=a")) + halves("")
    assert Solved(BAR + amplitude + steps).history["load_x"] == approx(loads)


def test_loads_add_within_a_step_and_supports_replace_each_other():
    run = Solved(BAR + step(pull(10) + pull(4)) + step("*CLOAD\n2, 1, 1.\n") + step())
    assert run.history["load_x"] == approx([14, 8, 8])
    run = Solved(BAR + step("*BOUNDARY\nRIGHT, 1, 1, 0.5\n2, 1, 1, 0.02\nRIGHT, 1, 1, 0.01\n"))
    assert [run.nodes[2][0], run.nodes[3][0]] == approx([0.01, 0.01])


def test_op_new_clears_supports_from_before_the_first_step_too():
    other = "*BOUNDARY, OP=NEW\nRIGHT, 1, 1\n2, 2, 2\n*CLOAD\nLEFT, 1, 5.\n"
    assert Solved(BAR + step(other)).nodes[1][0] == approx(0.01)


def test_a_removed_load_ramps_to_zero():
    run = Solved(BAR + step(pull(10)) + halves("*CLOAD, OP=NEW\n"))
    assert run.history["load_x"] == approx([10, 5, 0])


@pytest.mark.parametrize(("dialect", "halfway"), [("", 0), (AS_ABAQUS, 0.005)])
def test_a_removed_support_lets_go_at_once_only_in_calculix(dialect, halfway):
    moved, freed = "*BOUNDARY\nRIGHT, 1, 1, 0.01\n", "*BOUNDARY, OP=NEW\nLEFT, 1, 1\n1, 2, 2\n"
    run = Solved(dialect + BAR + step(moved) + halves(freed))
    assert run.moved(1, 1.5, 2) == approx([0.01, halfway, 0], abs=1e-12)


def test_a_new_support_starts_from_where_the_node_is_and_fixed_keeps_it_there():
    loaded = BAR + step(pull(10))
    run = Solved(loaded + halves("*BOUNDARY\nRIGHT, 1, 1, 0.03\n"))
    assert run.moved(1.5, 2) == approx([0.02, 0.03])
    run = Solved(loaded + step("*BOUNDARY, FIXED\nRIGHT, 1, 1\n*CLOAD, OP=NEW\n"))
    assert run.nodes[2][0] == approx(0.01)


def test_nlgeom_is_a_stated_choice_that_stays_on():
    rubber = BAR.replace("*ELASTIC\n1000., 0.", "*HYPERELASTIC, NEO HOOKE\n1., 0.01")
    cases = BAR + step(), BAR + step("", ", NLGEOM") + step(), rubber + step()
    assert [case_of(text).problem.strain for text in cases] == ["small", "finite", "finite"]
    switched = case_of(BAR + step("", ", NLGEOM") + step("", ", NLGEOM=NO"))
    assert "All steps are at finite strain" in " ".join(switched.problem.mesh.notes)


def test_the_period_is_the_second_value_and_creep_acts_only_in_visco():
    creeping = BAR.replace("*SOLID", "*CREEP\n1.E-5, 2., 0.\n*SOLID")
    steps = step(pull(10), procedure="*STATIC\n1., 50.") + step(procedure="*VISCO\n1., 4.")
    run = Solved(creeping + steps + step(procedure="*STATIC\n1., 50."))
    assert run.moved(50, 54, 104) == approx([0.01, 0.014, 0.014], rel=1e-4)


def test_a_prony_series_relaxes_only_in_visco():
    series = "*ELASTIC, MODULI=INSTANTANEOUS\n1000., 0.\n*VISCOELASTIC, TIME=PRONY\n.5, .5, 2.\n"
    steps = step("*BOUNDARY\nRIGHT, 1, 1, 0.01\n") + step(procedure="*VISCO\n1., 2.")
    run = Solved(AS_ABAQUS + BAR.replace("*ELASTIC\n1000., 0.\n", series) + steps)
    assert run.history["support_RIGHT_force_x"][[0, -1]] == approx([10, 5 + 5 / np.e], rel=1e-3)


def test_a_force_on_a_set_is_on_each_node_and_in_a_ring_it_is_the_total():
    run = Solved(
        block(cells=(1, 3)) + ELASTIC + SECTION + "*BOUNDARY\nLEFT, 1, 2\n" + step(pull(10))
    )
    assert run.history["load_x"] == approx([20])
    ring = block("CAX4", origin=(1, 0)) + ELASTIC + SECTION + "*BOUNDARY\nBOTTOM, 2, 2\n"
    run = Solved(ring + step("*CLOAD\n4, 2, 4.\n3, 2, 5.\n"))  # as of an even traction
    assert run.nodes[3][1] == approx(9 / (3 * np.pi) / 1000)


def test_sections_have_their_own_thickness_and_nodal_thickness_is_ignored():
    sections = "".join(
        f"*ELSET, ELSET=E{n}\n{n}\n*SOLID SECTION, ELSET=E{n}, MATERIAL=M\n{thickness}\n"
        for n, thickness in ((1, 2.0), (2, 0.5))
    )
    bar = block(cells=(2, 1), size=(2, 1)) + ELASTIC + sections + "*NODAL THICKNESS\nNALL, 9.\n"
    run = Solved(bar + "*BOUNDARY\nLEFT, 1, 2\n" + step(pull(10)))
    assert run.nodes[5][0] == approx(0.01 / 2 + 0.01 / 0.5)
    assert run.saved.frame().body.point_data["stress"][:, 0].max() == approx(20)


def test_the_forms_of_a_boundary_line():
    bar = block() + ELASTIC + SECTION
    run = Solved(
        bar + "*BOUNDARY\nLEFT, ENCASTRE\n" + step("*BOUNDARY\n2, 1, , 0.01\n3, 1, 1, 1.D-2\n")
    )
    assert run.history["support_LEFT_force_x"] == approx([-10]) and "Abaqus" in run.notes
    run = Solved(BAR + "*BOUNDARY\nRIGHT, 1, 1, 0.01\n" + halves(""))
    assert run.moved(0.5, 1) == approx([0.005, 0.01])


def test_a_transform_turns_supports_and_forces():
    turned = "*TRANSFORM, NSET=RIGHT\n1., 1., 0., -1., 1., 0.\n"
    run = Solved(
        BAR + turned + step("*CLOAD\nRIGHT, 1, 1.\n"),
    )
    assert [run.history["load_x"][0], run.history["load_y"][0]] == approx([2**0.5] * 2)
    run = Solved(BAR + turned + step("*BOUNDARY\nRIGHT, 2, 2, 0.01\n"))
    assert [(run.nodes[n][1] - run.nodes[n][0]) / 2**0.5 for n in (2, 3)] == approx([0.01, 0.01])
    run = Solved(BAR + turned + "*EQUATION\n1\n3, 2, 1.\n" + step("*CLOAD\n2, 1, 1.\n"))
    assert run.nodes[3][0] == approx(run.nodes[3][1]) and abs(run.nodes[3][0]) > 1e-5


def test_a_local_axis_that_is_a_global_one_keeps_its_sense():
    turned = "*TRANSFORM, NSET=RIGHT\n0., 1., 0., -1., 0., 0.\n"
    run = Solved(BAR + turned + step("*BOUNDARY\nRIGHT, 2, 2, 0.01\n"))
    assert [run.nodes[n][0] for n in (2, 3)] == approx([-0.01, -0.01])


def test_cylindrical_axes_are_radial_and_tangential():
    ring = block(origin=(3, 1)) + ELASTIC + SECTION + "*TRANSFORM, NSET=NALL, TYPE=C\n0,0,0,0,0,1\n"
    run = Solved(ring + step("*BOUNDARY\nNALL, 1, 1, 0.003\nNALL, 2, 2, 0.004\n"))
    assert run.nodes[1][:2] == approx(
        (0.003 * np.array([3, 1]) + 0.004 * np.array([-1, 3])) / 10**0.5
    )


def test_cylindrical_axes_hold_a_node_on_their_axis():
    disc = block(cells=(2, 2)) + ELASTIC + SECTION + "*TRANSFORM, NSET=NALL, TYPE=C\n0,0,0,0,0,1\n"
    run = Solved(disc + step("*BOUNDARY\nLEFT, 1, 2\n*CLOAD\nRIGHT, 1, 1.\n"))
    assert run.nodes[1][:2] == approx([0, 0], abs=1e-12) and abs(run.nodes[2][0]) > 1e-5


FACES = {
    "C3D8": ("0,0,0 1,0,0 1,1,0 0,1,0 0,0,1 1,0,1 1,1,1 0,1,1", "1234 5876 1562 2673 3784 4851"),
    "C3D4": ("0,0,0 1,0,0 0,1,0 0,0,1", "123 142 243 341"),
    "C3D6": ("0,0,0 1,0,0 0,1,0 0,0,1 1,0,1 0,1,1", "123 456 1254 2365 3146"),
    "CPE3": ("0,0,0 1,0,0 0,1,0", "12 23 31"),
}


@pytest.mark.parametrize("kind", FACES)
def test_a_pressure_pushes_into_the_face_of_its_number(kind):
    places, faces = (words.split() for words in FACES[kind])
    x = np.array([place.split(",") for place in places], float)
    nodes = "".join(f"{n}, {place}\n" for n, place in enumerate(places, 1))
    cell = f"*ELEMENT, TYPE={kind}, ELSET=EALL\n1, " + ", ".join("12345678"[: len(x)])
    mesh = f"*NODE, NSET=NALL\n{nodes}{cell}\n{ELASTIC}{SECTION}*BOUNDARY\nNALL, 1, 3\n"
    run = Solved(
        mesh + "".join(step(f"*DLOAD, OP=NEW\n1, P{i + 1}, 1.\n") for i in range(len(faces)))
    )
    for index, face in enumerate(faces):
        own = x[[int(n) - 1 for n in face]]
        area = np.cross(own, np.roll(own, -1, axis=0)).sum(axis=0) / 2
        area = np.cross(own[1] - own[0], [0, 0, 1]) if len(own) == 2 else area
        inward = area * np.sign(area @ (x.mean(axis=0) - own[0]))
        found = [run.history.get(f"load_{axis}", np.zeros(9))[index] for axis in "xyz"]
        assert found == approx(inward, abs=1e-12)


def test_grav_is_an_acceleration_and_centrif_the_square_of_the_speed():
    loads = "*DLOAD\nEALL, GRAV, 9., 0., -2., 0.\nEALL, CENTRIF, 4., -1., 0., 0., 0., 1., 0.\n"
    run = Solved(DENSE.replace("*DENSITY\n1.", "*DENSITY\n3.") + step(loads))
    assert [run.history["load_x"][0], run.history["load_y"][0]] == approx([3 * 4 * 1.5, -27])


def test_supports_and_forces_act_on_just_the_middle_nodes_that_they_name():
    bar = block("CPS8") + ELASTIC + SECTION + "*BOUNDARY\nLEFT, 1, 2\n"
    run = Solved(bar + step("*BOUNDARY\n6, 1, 1, 0.01\n"), degree=None)
    assert run.nodes[6][0] == approx(0.01) and abs(run.nodes[2][0] - 0.01) > 1e-4
    run = Solved(bar + step("*BOUNDARY\n2, 1, 1\n3, 1, 1\n*CLOAD\n6, 1, 1.\n"), degree=None)
    assert run.nodes[6][0] > 1e-4 and run.history["load_x"] == approx([1])


@pytest.mark.parametrize(("kind", "forces"), [("C3D8", [3] * 4), ("C3D20", [-1] * 4 + [4] * 4)])
def test_forces_that_stand_for_an_even_traction_stay_even_between_the_nodes(kind, forces):
    loads = zip([5, 6, 7, 8, 13, 14, 15, 16], forces, strict=False)
    lines = "".join(f"{node}, 3, {force}\n" for node, force in loads)
    run = Solved(block(kind) + SOLID + step(f"*CLOAD\n{lines}"), degree=2)
    assert run.saved.frame().body.point_data["stress"][:, 2] == approx(12)


def test_values_may_differ_from_node_to_node_and_from_face_to_face():
    bar = block(cells=(1, 2)) + ELASTIC + SECTION + "*BOUNDARY\nLEFT, 1, 2\n"
    run = Solved(
        bar + step("*DLOAD\n1, P2, 2.\n2, P2, 6.\n*CLOAD\n2, 2, 1.\n5, 2, 7.\n3, 2, 2.\n"), degree=2
    )
    assert [run.history[f"load_{n}"][0] for n in ("x", "y", "moment")] == approx([-4, 10, 12.5])


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.booleans(),
            st.lists(st.tuples(st.sampled_from("23"), st.integers(-3, 3)), max_size=3),
        ),
        min_size=1,
        max_size=4,
    )
)
def test_each_step_ends_with_the_forces_that_a_tally_gives(steps):
    text, tally, expected = BAR, {}, []
    for new, lines in steps:
        text += step(f"*CLOAD{', OP=NEW' * new}\n" + "".join(f"{n}, 1, {f}\n" for n, f in lines))
        tally = ({} if new else tally) | {n: sum(f for m, f in lines if m == n) for n, _ in lines}
        expected.append(sum(tally.values()))
    assert Solved(text).history["load_x"] == approx(expected, abs=1e-12)
