"""Conduction within a body."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import contactfx as cfx
from contactfx.heat import heat_system
from contactfx.heat.undershoots import Bounds
from helpers.common import CELLS, distorted, rollers
from helpers.heat_models import STEEL, block, solid, temperatures

STORING = {"density": 2.0, "specific_heat": 3.0}


def bar(material, cells=8, cell="quadrilateral", **more):
    """Of height 1, along y."""
    given = {"supports": rollers(2), "initial_temperature": 20.0, "strain": "small"}
    return cfx.Problem(block((0.5, 1), (1, cells), cell), material=material, **given | more)


def test_a_source_and_a_film_give_a_parabola():
    heats = [cfx.Heat(source=8.0), cfx.Heat(on="top", film=4.0, ambient=10.0)]
    result = cfx.solve(bar(solid(conductivity=2.0), 2, "triangle", heats=heats), end=1, steps=1)
    places, found = temperatures(result)
    assert found == pytest.approx(12 + 2 * (1 - places[:, 1] ** 2))
    assert result.balances[-1].heat_flows == pytest.approx([4, -4])


def test_a_pipe_has_a_logarithmic_temperature():
    mesh = cfx.parts({"p": cfx.rectangle((1, 1), cells=(8, 1))}, translate={"p": [1, 0]})
    problem = cfx.Problem(
        mesh,
        material=solid(conductivity=2.0),
        hypothesis="axisymmetric",
        supports=[cfx.Support("p.bottom", {"y": 0})],
        temperatures=[cfx.Temperature(0, on="p.right")],
        heats=[cfx.Heat(on="p.left", flux=6.0)],
    )
    result = cfx.solve(problem, end=1, steps=1)
    places, found = temperatures(result)
    assert found == pytest.approx(3 * np.log(2 / places[:, 0]), abs=2e-3)
    assert result.history["temperature_p_right_flow"] == pytest.approx(-12 * np.pi)


def test_a_conductivity_that_rises_obeys_kirchhoff_s_transform():
    ends = [cfx.Temperature(0, on="bottom"), cfx.Temperature(100, on="top")]
    material = solid(conductivity=cfx.Table([(0, 1), (100, 5)]))
    result = cfx.solve(bar(material, 16, temperatures=ends), end=1, steps=1)
    places, found = temperatures(result)
    assert found + found**2 / 50 == pytest.approx(300 * places[:, 1], abs=0.05)


def test_radiation_is_a_flux_that_depends_on_the_temperature():
    heats = [
        cfx.Heat(on="top", flux=lambda at: 5e-8 * (300**4 - at.temperature**4)),
        cfx.Heat(on="bottom", flux=1e4),
    ]
    result = cfx.solve(
        bar(solid(conductivity=50.0), 2, heats=heats, initial_temperature=300), end=1, steps=1
    )
    top = brentq(lambda t: 5e-8 * (t**4 - 300**4) - 1e4, 300, 3000)
    assert result.balances[-1].temperatures == pytest.approx([top, top + 200])


def test_the_steps_follow_a_sine_as_it_decays():
    ends = [cfx.Temperature(20, on=["bottom", "top"])]
    first = {"initial_temperature": lambda at: 20 + ufl.sin(np.pi * at.y), "temperatures": ends}
    result = cfx.solve(bar(solid(conductivity=0.6, **STORING), **first), end=1)
    assert result.balances[-1].temperatures[1] - 20 == pytest.approx(
        np.exp(-(np.pi**2) / 10), abs=0.01
    )


def test_a_specific_heat_that_rises_stores_its_integral():
    material = solid(conductivity=1.0, density=2.0, specific_heat=lambda at: at.temperature / 10)
    result = cfx.solve(bar(material, 2, "triangle", heats=[cfx.Heat(source=120.0)]), end=1, steps=1)
    assert temperatures(result)[1] == pytest.approx(40)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cell", CELLS)
def test_a_sudden_flux_leaves_nothing_colder_and_loses_no_heat(cell, degree):
    problem = cfx.Problem(
        distorted(cell),
        material=solid(conductivity=1.0, **STORING),
        supports=rollers(CELLS[cell]),
        initial_temperature=20.0,
        heats=[cfx.Heat(on="top", flux=lambda at: 100 * ufl.exp(-20 * at.x))],
        degree=degree,
        strain="small",
    )
    history = cfx.solve(problem, times=[1e-4, 1e-2, 0.1], tolerance=np.inf).history
    assert history["temperature_min"].min() >= 20 - 1e-12
    assert history["heat_stored"] == pytest.approx(5 * history["time"], rel=2e-3)
    assert history["heat_stored"] == pytest.approx(history["heat_supplied"], rel=1e-9)


def test_a_quench_leaves_nothing_warmer():
    problem = bar(
        solid(conductivity=1.0, **STORING),
        3,
        "triangle",
        temperatures=[cfx.Temperature(0, on="top")],
    )
    history = cfx.solve(problem, end=0.01, steps=2).history
    assert history["temperature_max"].max() <= 20 + 1e-12 and history["heat_stored"][0] < 0


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_the_bounds_keep_the_heat_of_each_body(seed):
    rng = np.random.default_rng(seed)
    piece, capacity, found = (
        rng.integers(2, size=30),
        rng.uniform(0.1, 1, 30),
        rng.uniform(-0.1, 1.1, 30),
    )
    none = np.zeros(0, dtype=int), np.zeros(0)
    bounds = Bounds(MPI.COMM_SELF, piece, np.eye(2, dtype=bool), capacity, none)
    kept = bounds.kept(found, np.zeros(30), np.ones(30))
    assert np.bincount(piece, capacity * kept) == pytest.approx(
        np.bincount(piece, capacity * found)
    )
    assert -1e-15 <= kept.min() <= kept.max() <= 1 + 1e-15


def test_a_stretched_bar_conducts_as_it_is_deformed():
    rubber = cfx.Hyperelastic(
        hyperelasticity=cfx.Hyperelasticity(c10=0.5, bulk=1e5), conductivity=1.0
    )
    supports = [*rollers(2), cfx.Support("top", {"y": lambda at: at.t})]
    heat = {
        "temperatures": [cfx.Temperature(0, on="bottom")],
        "heats": [cfx.Heat(on="top", flux=3.0)],
    }
    problem = bar(rubber, 2, supports=supports, strain=None, **heat)
    last = cfx.solve(problem, end=1, steps=4).balances[-1]
    assert (last.temperatures[1], *last.heat_flows) == pytest.approx((6, 0.75), rel=1e-3)


DISSIPATING = {
    "viscous": solid(viscosity=cfx.Isotropic(mu=1e4, lam=5e4)),
    "prony": cfx.Viscoelastic(
        elasticity=STEEL,
        prony=cfx.Prony(moduli="long_term", terms=[cfx.PronyTerm(time=0.3, shear=0.5)]),
    ),
    "plastic": cfx.Elastoplastic(elasticity=STEEL, plasticity=cfx.Plasticity(yield_stress=100.0)),
    "creeping": cfx.Creeping(elasticity=STEEL, creep=cfx.Creep(rate=lambda at: 1e-5 * at.stress)),
}


@pytest.mark.parametrize("name", DISSIPATING)
def test_what_the_bulk_dissipates_heats_it_where_it_does(name):
    mesh = cfx.rectangle(
        (1, 1), cells=(2, 2), regions={"a": lambda x: x[0] < 0.51, "b": lambda x: x[0] > 0.49}
    )
    thermal = {"conductivity": 1e-9, **STORING}
    problem = cfx.Problem(
        mesh,
        material=[replace(DISSIPATING[name], region="a", **thermal), solid(region="b", **thermal)],
        supports=[*rollers(2), cfx.Support("top", {"y": lambda at: 2e-3 * at.t})],
        initial_temperature=20.0,
        strain="small",
    )
    result = cfx.solve(problem, end=1, steps=3, probes=[(0.25, 0.5), (0.75, 0.5)])
    last, (inside, outside) = (
        result.balances[-1],
        (p["temperature"] - 20 for p in result.summary["probes"]),
    )
    assert last.heat_stored == pytest.approx(last.viscous + last.plastic)
    assert inside == pytest.approx(last.heat_stored / 3, rel=1e-3) and abs(outside) < 1e-6 * inside


def test_yielding_does_not_warm_a_steady_state():
    metal = replace(DISSIPATING["plastic"], conductivity=1e-3)
    supports = [*rollers(2), cfx.Support("top", {"y": lambda at: 2.5e-3 * at.t})]
    cooled = [cfx.Temperature(20.0, on="bottom")]
    last = cfx.solve(bar(metal, 1, supports=supports, temperatures=cooled), end=1, steps=1)
    assert last.balances[-1].plastic > 0
    assert last.balances[-1].temperatures == pytest.approx([20, 20])


def test_the_back_stress_keeps_its_share():
    metal = cfx.Elastoplastic(
        elasticity=STEEL,
        plasticity=cfx.Plasticity(yield_stress=100.0, kinematic=2e5),
        conductivity=1.0,
        **STORING,
    )
    supports = [*rollers(2), cfx.Support("top", {"y": lambda at: 2.5e-3 * at.t})]
    last = cfx.solve(
        bar(metal, 1, supports=supports, hypothesis="plane_stress"), end=1, steps=2
    ).balances[-1]
    assert (last.heat_stored, last.plastic) == pytest.approx((0.05, 0.1))


def test_multigrid_gives_the_same(monkeypatch):
    problem = cfx.Problem(
        block((1, 1), (4, 4), "tetrahedron"),
        material=solid(conductivity=1.0, **STORING),
        supports=rollers(3),
        initial_temperature=20.0,
        heats=[cfx.Heat(on="top", film=lambda at: 5 + at.x, ambient=100.0)],
        strain="small",
        degree=1,
    )
    direct = temperatures(cfx.solve(problem, end=1, steps=2))[1]
    monkeypatch.setattr(heat_system, "_LARGE", 0)
    assert temperatures(cfx.solve(problem, end=1, steps=2))[1] == pytest.approx(direct, rel=1e-9)


def test_stages_ramp_a_temperature_hold_it_and_let_it_go():
    stages = [
        cfx.Stage(name, end, steps=2)
        for end, name in enumerate(("wait", "heat", "hold", "cool"), 1)
    ]
    ends = [
        cfx.Temperature(120, on="top", stages=["heat"]),
        cfx.Temperature("hold", on="top", stages=["hold"]),
    ]
    film = cfx.Heat(on="bottom", film=1.0, ambient=20.0, stages=["hold", "cool"])
    history = cfx.solve(
        bar(solid(conductivity=1.0), 2, temperatures=ends, heats=[film]), stages=stages
    ).history
    assert history["temperature_max"] == pytest.approx([20, 20, 70, 120, 120, 120, 20, 20])
    assert history["temperature_min"][4:6] == pytest.approx([20 + 200 / 3, 70])
