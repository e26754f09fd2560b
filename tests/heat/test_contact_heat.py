"""Heat across contacts and ties, the heat of friction, and what they do to the contact."""

from dataclasses import replace

import numpy as np
import pytest
import ufl
from scipy.optimize import brentq

import contactfx as cfx
from helpers.common import CELLS, rollers
from helpers.heat_models import RIGID, block, moose, rubbed_column, solid, temperatures, two_slabs

STORING = {"conductivity": 1e4, "density": 2.0, "specific_heat": 1.5}


def assert_uniform_flux(result, resistance):
    places, found = temperatures(result)
    height, flux = (
        places[:, result.displacement.ufl_shape[0] - 1],
        550 / (1 / 16.2 + 1 / 210 + resistance),
    )
    low, up = 800 - flux / 16.2 * height, 250 + flux / 210 * (2 - height)
    assert np.minimum(np.abs(found - low), np.abs(found - up)).max() < 1e-7
    return flux


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cell", CELLS)
def test_a_uniform_flux_crosses_unlike_meshes_exactly(cell, degree):
    problem = moose(two_slabs(cell), degree=degree, strain="small")
    result = cfx.solve(problem, end=1, steps=1)
    flux = assert_uniform_flux(result, 1 / 111.924)
    assert result.history["contact_up_bottom_flow"] == pytest.approx(7292.0, rel=1e-5)
    assert result.balances[-1].temperature_flows == pytest.approx([flux, -flux])
    tied = replace(problem, contacts=[], ties=[cfx.Tie("up.bottom", "low.top")])
    assert_uniform_flux(cfx.solve(tied, end=1, steps=1), 0)


def test_so_it_does_in_a_ring_whose_contact_is_found():
    contacts = [cfx.Contact(normal=RIGID, conductance=111.924)]
    result = cfx.solve(
        moose(two_slabs(), contacts=contacts, hypothesis="axisymmetric"), end=1, steps=1
    )
    assert_uniform_flux(result, 1 / 111.924)


@pytest.mark.parametrize("on, against", [("up.bottom", "low.top"), (None, None)])
@pytest.mark.parametrize("conductance", [None, 100.0, lambda at: 150 / (0.5 + at.gap)])
def test_only_a_formula_of_the_gap_conducts_across_one(conductance, on, against):
    contact = cfx.Contact(on, RIGID, against=against, conductance=conductance)
    flows = (
        cfx.solve(moose(two_slabs(apart=1.0), contacts=[contact]), end=1, steps=1)
        .balances[-1]
        .temperature_flows
    )
    assert flows[0] == pytest.approx(
        callable(conductance) * 550 / (1 / 16.2 + 1 / 210 + 0.01), abs=1e-6
    )


def test_a_conductance_sees_the_mean_of_both_sides():
    contact = cfx.Contact(
        "up.bottom", RIGID, against="low.top", conductance=lambda at: at.temperature / 4
    )

    def excess(flux):
        low, up = 800 - flux / 16.2, 250 + flux / 210
        return (low + up) / 8 * (low - up) - flux

    flows = (
        cfx.solve(moose(two_slabs(), contacts=[contact]), end=1, steps=1).balances[-1].contact_flows
    )
    assert flows == pytest.approx([brentq(excess, 0, 8000)])


def rod(conductance, **more):
    """It grows by 1e-5 a degree towards a wall at 0 degrees, which is 5e-4 away."""
    wall = cfx.Contact("top", RIGID, gap=5e-4, conductance=conductance, temperature=0.0)
    given = {
        "material": solid(expansion=1e-5, conductivity=1.0),
        "supports": rollers(2),
        "contacts": [wall],
    }
    given |= {"initial_temperature": 0.0, "hypothesis": "plane_stress", "strain": "small"}
    return cfx.Problem(block((1e-3, 1), (1, 2), "quadrilateral"), **given | more)


def test_a_rod_that_no_heat_can_leave_swells_until_it_touches():
    problem = rod(lambda at: 0.1 * at.pressure, heats=[cfx.Heat(on="bottom", flux=40.0)])
    pressure = brentq(lambda p: 2e5 * (1e-5 * (20 + 400 / p) - 5e-4) - p, 1e-3, 1e3)
    force = cfx.solve(problem, end=1, steps=1).contacts[0].force[1]
    assert -1e3 * force == pytest.approx(pressure, rel=1e-4)


def test_one_that_lets_go_as_it_cools_touches_with_no_pressure_and_conducts_in_part():
    result = cfx.solve(rod(50.0, temperatures=[cfx.Temperature(80.0, on="bottom")]), end=1, steps=1)
    assert result.balances[-1].temperatures == pytest.approx([20, 80], abs=0.3)
    assert result.contacts[0].pressure.max() < 0.3 and not result.retried


@pytest.mark.parametrize("share, found", [(None, 1.0), (0.3, 0.3)])
def test_friction_heats_a_block_by_its_work(share, found):
    problem = cfx.Problem(
        cfx.rectangle((4, 1), cells=(6, 2)),
        material=solid(**STORING),
        initial_temperature=20.0,
        supports=[cfx.Support("top", {"x": lambda at: 3.75 * at.t})],
        loads=[cfx.Pressure("top", 10.0)],
        contacts=[cfx.Contact("bottom", RIGID, cfx.Friction.coulomb(0.2), heat_share=share)],
    )
    assert cfx.solve(problem, end=1, steps=2).balances[-1].temperatures - 20 == pytest.approx(
        2.5 * found, rel=1e-3
    )


def slider(contact, **more):
    parts = {
        "low": cfx.rectangle((4, 0.5), cells=(11, 1)),
        "up": cfx.rectangle((1, 0.25), cells=(2, 1)),
    }
    given = {
        "material": solid(**STORING),
        "initial_temperature": 20.0,
        "supports": [cfx.Support("low.bottom"), cfx.Support("up.top", {"x": lambda at: 2 * at.t})],
        "loads": [cfx.Pressure("up.top", 10.0)],
        "contacts": [contact],
    }
    return cfx.Problem(cfx.parts(parts, translate={"up": [0.5, 0.5]}), **given | more)


@pytest.mark.parametrize(
    "on, against, share",
    [("up.bottom", "low.top", 0.25), ("low.top", "up.bottom", 0.75), (None, None, None)],
)
def test_both_sides_get_their_shares_in_a_long_slide(on, against, share):
    contact = cfx.Contact(on, RIGID, cfx.Friction.coulomb(0.2), against=against, heat_share=share)
    result = cfx.solve(slider(contact), end=1, steps=4, probes=[(1, 0.6), (2, 0.2)])
    up = 0.5 if share is None else 0.25
    rises = [probe["temperature"] - 20 for probe in result.summary["probes"]]
    assert rises == pytest.approx([4 * up / 0.75, 4 * (1 - up) / 6], rel=2e-3)


@pytest.mark.parametrize("backend", ["condensed", "sparse"])
def test_friction_fades_as_it_heats(backend):
    """In a steady state, the flux μ(T)pV passes through the column."""
    contact = rubbed_column(1000.0).contacts[0]
    fading = cfx.Friction.coulomb(lambda at: 0.2 * ufl.exp(-at.temperature / 5))
    problem = rubbed_column(0.0, 2, storing={}, contacts=[replace(contact, friction=fading)])
    problem = replace(problem, material=replace(problem.material, expansion=None))
    face = brentq(lambda t: 0.2 * np.exp(-t / 5) * 0.2 * 1000 - t, 0, 100)
    result = cfx.solve(problem, end=1, steps=1, backend=backend)
    assert result.balances[-1].temperatures[1] == pytest.approx(face, rel=1e-4)


def test_below_the_critical_speed_the_pressure_is_magnified():
    result = cfx.solve(rubbed_column(0.9, storing={}), end=1, steps=1)
    assert result.contacts[0].pressure == pytest.approx(0.2 / (1 - 0.9), rel=1e-3)


@pytest.mark.parametrize("options", [{"steps": 2}, {}])
def test_above_it_there_is_no_steady_state(options):
    with pytest.raises(cfx.ConvergenceError, match="thermal runaway"):
        cfx.solve(rubbed_column(1.5, storing={}), end=1, **options)


def test_nor_does_a_transient_grow_for_ever():
    with pytest.raises(cfx.ConvergenceError, match="thermal runaway"):
        cfx.solve(rubbed_column(3.0, 2), end=10, steps=50)


def test_nor_a_source_that_feeds_itself():
    material = solid(conductivity=1.0, density=1.0, specific_heat=1.0)
    heats = [cfx.Heat(source=lambda at: ufl.exp(at.temperature))]
    given = {"supports": rollers(2), "initial_temperature": 0.0, "degree": 1, "strain": "small"}
    problem = cfx.Problem(
        block((1, 1), (1, 1), "quadrilateral"), material=material, heats=heats, **given
    )
    with pytest.raises(cfx.ConvergenceError, match=r"t = 0\.[89]\d+.*thermal runaway"):
        cfx.solve(problem, end=2, tolerance=0.2)
