"""What a deck's materials and temperatures mean."""

import pytest
from pytest import approx

from helpers.decks import (
    AS_ABAQUS,
    BAR,
    SECTION,
    Solved,
    block,
    case_of,
    pair,
    pull,
    step,
    two_blocks,
)

STEADY = "*COUPLED TEMPERATURE-DISPLACEMENT, STEADY STATE"
AT_20 = "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 20.\n"


def with_options(options, bar=BAR):
    return bar.replace("*SOLID", f"{options}*SOLID", 1)


def stretch(by):
    return f"*BOUNDARY\nRIGHT, 1, 1, {by}\n"


def test_plastic_rows_are_stress_and_plastic_strain_and_stay_constant_beyond():
    metal = with_options("*PLASTIC\n2., 0.\n4., 0.01\n")
    run = Solved(metal + step(stretch(0.008)) + step(stretch(0.03)))
    assert run.at([1, 2], "stored") == approx([4.5e-3, 8e-3], rel=1e-4)


def test_kinematic_hardening_yields_early_on_the_way_back():
    metal = with_options("*PLASTIC, HARDENING=KINEMATIC\n2., 0.\n4., 0.01\n")
    run = Solved(metal + step(stretch(0.008)) + step(stretch(0.001)))
    assert run.saved.frame().body.point_data["stress"][:, 0] == approx(-1.5, rel=1e-4)


def test_a_table_by_temperature_is_read_at_the_body_s():
    curves = "*PLASTIC\n2., 0., 0.\n4., 0.01, 0.\n1., 0., 100.\n3., 0.01, 100.\n"
    run = Solved(with_options(curves) + step("*TEMPERATURE\nNALL, 50.\n") + step(stretch(0.0075)))
    assert -run.history["support_LEFT_force_x"][-1] == approx(2.5, rel=1e-4)
    softening = BAR.replace("1000., 0.\n", "1000., 0., 0.\n500., 0., 100.\n") + AT_20
    assert Solved(softening + step(pull(9))).nodes[2][0] == approx(0.01)


def test_elastic_at_finite_strain_is_neo_hookean_and_the_run_says_so():
    confined = BAR.replace("CPS4", "CPE4") + "*BOUNDARY\nNALL, 2, 2\n"
    run, j = Solved(confined + step(stretch(-0.2), ", NLGEOM")), 0.8
    force = 500 * j ** (-2 / 3) * (j - (j**2 + 2) / (3 * j)) + 1000 / 3 * (j - 1)
    assert run.history["support_RIGHT_force_x"] == approx([force]) and "neo-Hookean" in run.notes


@pytest.mark.parametrize(
    ("dialect", "d1", "bulk"), [("", 0.1, 20), ("", 0, 3 * 2.95 / 0.15), (AS_ABAQUS, 0, 3e4)]
)
def test_the_bulk_modulus_is_two_over_d1_and_the_default_law_mooney_rivlin(dialect, d1, bulk):
    rubber = BAR.replace("*ELASTIC\n1000., 0.", f"*HYPERELASTIC\n1., 0.5, {d1}")
    (material,) = case_of(dialect + rubber + step()).problem.material
    law = material.hyperelasticity
    assert (law.c10, law.c01, law.bulk) == approx((1, 0.5, bulk))


def test_expansion_is_a_mean_from_zero_and_the_strain_counts_from_the_initial_temperature():
    table = with_options("*EXPANSION, ZERO=-80.\n1.E-5, 20.\n3.E-5, 120.\n") + AT_20
    run = Solved(table + step("*TEMPERATURE\nNALL, 70.\n") + step("*TEMPERATURE, OP=NEW\n"))
    assert run.moved(1, 2) == approx([2e-5 * 150 - 1e-5 * 100, 0], abs=1e-12)


def test_a_temperature_on_some_nodes_is_interpolated_to_the_ones_that_the_solver_adds():
    run = Solved(
        with_options("*EXPANSION\n1.E-5\n") + step("*TEMPERATURE\nRIGHT, 100.\n"), degree=2
    )
    grid = run.saved.frame().body
    assert grid.point_data["temperature"] == approx(100 * grid.points[:, 0])


def test_first_order_cells_do_not_lock():
    """A thick tube that is all but incompressible, against Lamé."""
    tube = (
        block("CAX4", origin=(1, 0), cells=(3, 1)) + "*MATERIAL, NAME=M\n*ELASTIC\n1000., 0.4999\n"
    )
    run = Solved(tube + SECTION + "*BOUNDARY\nNALL, 2\n" + step("*DLOAD\n1, P4, 1.\n"), degree=None)
    assert run.nodes[1][0] == pytest.approx(1.4999 / 1000 * (0.0002 + 4) / 3, rel=0.01)


@pytest.mark.parametrize(
    "constants",
    [
        "ENGINEERING CONSTANTS\n4000., 1000., 1000., 0., 0., 0., 300., 300.\n300.",
        "ORTHO\n4000., 0., 1000., 0., 0., 1000., 300., 300.\n300.",
    ],
)
def test_an_orientation_turns_orthotropic_constants(constants):
    fibres = BAR.replace("*ELASTIC\n1000., 0.", f"*ELASTIC, TYPE={constants}")
    assert Solved(fibres + step(pull(10))).nodes[2][0] == approx(0.0025)
    turned = fibres.replace("MATERIAL=M", "MATERIAL=M, ORIENTATION=O")
    across = turned + "*ORIENTATION, NAME=O\n1., 0., 0., 0., 1., 0.\n3, 90.\n"
    assert Solved(across + step(pull(10))).nodes[2][0] == approx(0.01)


def test_a_coupled_step_conducts_with_fluxes_films_and_radiation():
    bar = (
        with_options("*CONDUCTIVITY\n2.\n")
        + "*PHYSICAL CONSTANTS, ABSOLUTE ZERO=-10, STEFAN BOLTZMANN=1.E-4\n"
    )
    ways = (
        "*BOUNDARY\nLEFT, 11, 11, 5.\n",
        "*FILM\n1, F4, 3., 2.\n",
        f"*RADIATE\n1, R4, 0., {4 / 6.5}\n",
    )
    for way, left in zip(ways, (5, 5, 75000**0.25 - 10), strict=True):
        run = Solved(bar + step(f"*DFLUX\n1, S2, 4.\n{way}", procedure=STEADY))
        assert [run.nodes[1][3], run.nodes[2][3]] == approx([left, left + 2])


def test_a_transient_step_stores_its_source():
    bar = with_options("*CONDUCTIVITY\n2.\n*DENSITY\n2.\n*SPECIFIC HEAT\n3.\n") + AT_20
    run = Solved(
        bar + step("*DFLUX\nEALL, BF, 12.\n", procedure="*COUPLED TEMPERATURE-DISPLACEMENT\n1., 2.")
    )
    assert run.nodes[3][3] == approx(24)


@pytest.mark.parametrize(
    ("generation", "share"), [("", 0), ("*GAP HEAT GENERATION\n0.8, 0.5\n", 0.8)]
)
def test_friction_heats_only_if_the_deck_says_so(generation, share):
    blocks = with_options("*CONDUCTIVITY\n2.\n", two_blocks()).replace("1, 2, 2\n", "")
    rubbed = "*BOUNDARY\nLEFT, 1, 1, 0.002\nLEFT, 2, 2, 0.05\nLEFT, 11, 11, 0.\n"
    laws = f"*FRICTION\n0.1\n*GAP CONDUCTANCE\n1., 0.\n{generation}"
    run = Solved(blocks + pair(laws) + step(rubbed, procedure=STEADY))
    assert run.history["heat_generated"][-1] == approx(
        share * run.history["frictional"][-1], abs=1e-12
    )
    assert run.history["frictional"][-1] > 1e-3
