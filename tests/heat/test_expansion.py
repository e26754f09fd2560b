"""A prescribed temperature: expansion, and values that depend on it."""

from dataclasses import replace

import numpy as np
import pytest
import ufl

import contactfx as cfx
from helpers.common import CELLS, distorted, nodal, rollers, unit_mesh
from helpers.heat_models import RIGID, STEEL, solid

ALPHA, RISE = 1.2e-5, 100.0
SERIES = cfx.Prony(moduli="instantaneous", terms=[cfx.PronyTerm(time=0.5, shear=0.6, bulk=0.2)])
WOOD = cfx.Orthotropic(young=[9e4, 2e4, 3e4], poisson=[0.3, 0.2, 0.1], shear=[8e3, 7e3, 6e3])
MATERIALS = {
    "elastic": solid(),
    "incompressible": solid(elasticity=cfx.Isotropic(young=2e5, poisson=0.499)),
    "retarded": solid(retardation_time=0.3),
    "viscous": solid(viscosity=cfx.Isotropic(mu=1e4, lam=5e4)),
    "orthotropic": solid(elasticity=cfx.Anisotropic(WOOD)),
    "softening": solid(elasticity=replace(STEEL, young=lambda at: 2e5 - 300 * at.temperature)),
    "prony": cfx.Viscoelastic(elasticity=STEEL, prony=SERIES),
    "plastic": cfx.Elastoplastic(elasticity=STEEL, plasticity=cfx.Plasticity(yield_stress=5e3)),
}
RUBBER = cfx.Hyperelastic(hyperelasticity=cfx.Hyperelasticity(c10=0.5, bulk=200.0), prony=SERIES)


def warmed(mesh, material, supports=None, expansion=ALPHA, **more):
    given = {
        "material": replace(material, expansion=expansion),
        "supports": supports or rollers(mesh.dimension),
        "initial_temperature": 20.0,
        "temperatures": [cfx.Temperature(lambda at: 20 + RISE * at.t)],
    }
    return cfx.Problem(mesh, **given | more)


def stresses(result):
    return result.stress.x.array.reshape(-1, 3, 3)


def assert_free(result, strain, modulus):
    places, moved = nodal(result.displacement)
    assert moved == pytest.approx(strain * places[:, : moved.shape[1]], abs=1e-8 * strain)
    assert np.abs(stresses(result)).max() < 1e-7 * modulus * strain
    assert abs(result.balances[-1].stored) < 1e-9 * modulus * strain**2


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cell", CELLS)
def test_free_expansion_gives_no_stress_on_any_cell(cell, degree):
    sheet = {"hypothesis": "plane_stress"} if CELLS[cell] == 2 else {}
    result = cfx.solve(warmed(distorted(cell), solid(), degree=degree, **sheet), end=1, steps=2)
    assert_free(result, ALPHA * RISE, 2e5)
    assert result.choices["strain"]["value"] == "small"


@pytest.mark.parametrize("strain", ["small", "finite"])
@pytest.mark.parametrize("name", MATERIALS)
def test_nor_in_any_material(name, strain):
    hypothesis = "plane_stress" if name in ("viscous", "prony") else "axisymmetric"
    mesh, expansion = (
        unit_mesh(2, 2, cell="quadrilateral"),
        100 * ALPHA if strain == "finite" else ALPHA,
    )
    given = {"degree": 2, "strain": strain, "hypothesis": hypothesis, "expansion": expansion}
    assert_free(
        cfx.solve(warmed(mesh, MATERIALS[name], **given), end=1, steps=3), expansion * RISE, 2e5
    )


def test_rubber_follows_a_coefficient_that_is_a_table():
    table = cfx.Table([(20, 1e-4), (220, 5e-4)])
    result = cfx.solve(warmed(unit_mesh(3, 1), RUBBER, expansion=table, degree=2), end=1, steps=2)
    assert_free(result, 3e-4 * RISE, 200)


@pytest.mark.parametrize("backend", ["condensed", "sparse"])
def test_a_bar_between_walls_stores_the_work_of_its_expansion(backend):
    contacts = [cfx.Contact("right", RIGID, gap=4e-4)]
    problem = warmed(unit_mesh(2, 3), solid(), hypothesis="plane_stress", contacts=contacts)
    last = cfx.solve(problem, end=1, steps=6, backend=backend).balances[-1]
    stress = 2e5 * (ALPHA * RISE - 4e-4)
    assert last.contact_forces[0] == pytest.approx([-stress, 0], abs=1e-7 * stress)
    assert last.support_forces[0] == pytest.approx([stress, 0], abs=1e-7 * stress)
    assert last.stored == pytest.approx(stress**2 / 4e5)
    assert last.numerical == pytest.approx(last.stored / 4)  # of backward Euler, in the last four
    assert abs(last.energy_imbalance) < 1e-9 * last.work
    assert not last.load.any()


@pytest.mark.parametrize("name", ["retarded", "viscous", "prony", "incompressible"])
@pytest.mark.parametrize("hypothesis", ["plane_stress", "axisymmetric"])
def test_the_linear_models_agree_with_the_point_laws(name, hypothesis):
    """A modulus that only seems to depend on the temperature makes a point law of the material."""
    material = MATERIALS[name]
    seeming = replace(material.elasticity, young=lambda at: 2e5 + 1e-30 * at.temperature)
    given = {
        "temperatures": [cfx.Temperature(lambda at: 20 + RISE * at.t * (at.x + at.y * at.t))],
        "supports": [cfx.Support("bottom"), cfx.Support("top", {"y": 0})],
        "hypothesis": hypothesis,
        "degree": 2,
        "strain": "small",
    }
    first, second = (
        cfx.solve(warmed(unit_mesh(2, 2), m, **given), end=1, steps=4)
        for m in (material, replace(material, elasticity=seeming))
    )
    assert first.displacement.x.array == pytest.approx(second.displacement.x.array, abs=1e-10)
    for name in ("work", "stored", "viscous", "numerical"):
        found = [getattr(result.balances[-1], name) for result in (first, second)]
        assert found[0] == pytest.approx(found[1], rel=1e-6, abs=1e-9)


def test_a_linear_temperature_bends_a_strip_without_stress_and_so_takes_degree_2():
    mesh = cfx.rectangle((10, 1), cells=(20, 2))
    supports = [cfx.Support("left", {"x": 0}), cfx.Support("corner", {"y": 0})]
    mesh = cfx.Mesh(
        mesh.dolfinx,
        boundaries={
            "left": lambda x: x[0] < 1e-9,
            "corner": lambda x: (x[0] < 1e-9) & (x[1] < 0.51),
        },
    )
    supports[1] = cfx.Support("corner", {"y": lambda at: ALPHA * at.y**2 / 2 * at.t})
    heat = [cfx.Temperature(lambda at: 20 + at.y * at.t)]
    problem = warmed(mesh, solid(), supports, hypothesis="plane_stress", temperatures=heat)
    result = cfx.solve(problem, end=1, steps=1, probes=[(10, 0)])
    assert result.choices["degree"]["value"] == 2
    assert result.summary["probes"][0]["displacement"][1] == pytest.approx(-50 * ALPHA)
    assert np.abs(stresses(result)).max() < 1e-6


def test_a_blocked_bar_yields_at_its_hot_yield_stress_and_is_left_in_tension():
    weakening = cfx.Plasticity(yield_stress=cfx.Table([(20, 200), (120, 100)], of="temperature"))
    cycle = [cfx.Temperature(cfx.Table([(0, 20), (1, 120), (2, 20)]))]
    supports = [*rollers(2), cfx.Support("right", {"x": 0})]
    metal = cfx.Elastoplastic(elasticity=STEEL, plasticity=weakening)
    problem = warmed(
        unit_mesh(2, 1), metal, supports, hypothesis="plane_stress", temperatures=cycle
    )
    forces = cfx.solve(replace(problem, strain="small"), end=2, steps=4).history[
        "support_right_force_x"
    ]
    assert forces[[1, 3]] == pytest.approx([-100, 2e5 * ALPHA * RISE - 100])


def pulled(material, temperature, **more):
    supports = [*rollers(2), cfx.Support("right", {"x": 1e-4})]
    given = {"initial_temperature": 20.0, "temperatures": [cfx.Temperature(temperature)]}
    mesh = unit_mesh(2, 1, cell="quadrilateral")
    return cfx.Problem(
        mesh, material=material, supports=supports, hypothesis="plane_stress", **given | more
    )


@pytest.mark.parametrize("strain", ["small", "finite"])
def test_the_wlf_shift_follows_the_body(strain):
    terms = [cfx.PronyTerm(time=2.0, shear=0.5, bulk=0.5)]
    prony = cfx.Prony(moduli="instantaneous", terms=terms, shift=cfx.WLF(c1=8, c2=70, reference=20))
    jump = cfx.Table([(0, 20), (1, 20), (1, 30), (2, 30)])
    problem = pulled(cfx.Viscoelastic(elasticity=STEEL, prony=prony), jump, strain=strain)
    force = cfx.solve(problem, times=[1e-6, 1, 1.1], tolerance=np.inf).history[
        "support_right_force_x"
    ]
    assert force / 20 == pytest.approx(0.5 + 0.5 * np.exp(-np.array([0, 1, 2]) / 2), rel=3e-4)


def test_creep_follows_arrhenius():
    creep = cfx.Creep(rate=lambda at: 1e-5 * at.stress * ufl.exp(-100 / at.temperature))
    problem = pulled(cfx.Creeping(elasticity=STEEL, creep=creep), 50.0, strain="small")
    force = cfx.solve(problem, end=1, steps=2).history["support_right_force_x"]
    assert force[-1] == pytest.approx(20 / (1 + np.exp(-2)) ** 2)


def test_the_constants_of_a_rubber_follow_the_temperature():
    rubber = cfx.Hyperelasticity(
        c10=lambda at: at.temperature / 40, bulk=lambda at: 5 * at.temperature
    )
    problem = pulled(cfx.Hyperelastic(hyperelasticity=rubber), lambda at: 20 + 20 * at.t, degree=2)
    force = cfx.solve(problem, end=1, steps=2).history["support_right_force_x"]
    assert force == pytest.approx(1e-4 * 900 / 301 * np.array([1.5, 2]), rel=3e-4)


def test_a_nonlinear_elasticity_expands():
    def stress(strain, at):
        return (1 + 1e6 * ufl.inner(strain, strain)) * (at.temperature / 120) * strain

    walls = [cfx.Support(["left", "right", "top", "bottom"])]
    problem = warmed(
        unit_mesh(2, 2), solid(elasticity=cfx.Nonlinear(stress)), walls, strain="small"
    )
    found = stresses(cfx.solve(replace(problem, degree=1), end=1, steps=1))[:, 0, 0]
    assert found == pytest.approx(-(1 + 3e6 * (ALPHA * RISE) ** 2) * ALPHA * RISE)


def test_the_explicit_scheme_converges_to_the_implicit_one():
    contacts = [
        cfx.Contact("right", cfx.Compliance(lambda at: 1e5 * ufl.max_value(at.penetration, 0)))
    ]
    problem = warmed(
        unit_mesh(2, 2), MATERIALS["retarded"], contacts=contacts, degree=1, strain="small"
    )
    forces = [
        cfx.solve(problem, end=1, steps=100, scheme=scheme).contacts[0].force[0]
        for scheme in ("explicit", "implicit")
    ]
    assert forces[0] == pytest.approx(forces[1], rel=0.02) and forces[0] < -50


@pytest.mark.parametrize("strain", ["small", "finite"])
def test_a_sudden_heating_rings_with_the_energy_that_it_was_given(strain):
    heat = [cfx.Temperature(cfx.Table([(0, 20), (1e-4, 120), (1, 120)]))]
    given = {"temperatures": heat, "strain": strain, "hypothesis": "plane_stress", "degree": 1}
    problem = warmed(unit_mesh(2, 2), solid(density=2e5), **given)
    first, *_, last = cfx.solve(problem, end=1, steps=10, inertia=True).balances
    assert first.work == pytest.approx(2e5 / 0.7 * (ALPHA * RISE) ** 2, rel=0.01)
    assert last.stored + last.kinetic == pytest.approx(first.stored + first.kinetic)
    assert last.kinetic > 0.05 * last.stored


@pytest.mark.parametrize("law", ["friction", "pressure", "superpotential", "wear"])
def test_every_contact_law_sees_the_temperature(law):
    def share(at):
        return at.temperature / 240

    laws = {
        "friction": {"friction": cfx.Friction.coulomb(share)},
        "pressure": {"normal": cfx.Compliance(lambda at: 2e4 * share(at) * at.penetration)},
        "superpotential": {
            "friction": cfx.Superpotential(lambda at: share(at) * at.pressure * at.speed)
        },
        "wear": {
            "friction": cfx.Friction.coulomb(0.5),
            "wear": cfx.Wear(coefficient=lambda at: 1e-6 * share(at)),
        },
    }
    contact = cfx.Contact("bottom", **{"normal": RIGID, "motion": [lambda at: at.t, 0]} | laws[law])
    given = {
        "contacts": [contact],
        "loads": [cfx.Pressure("top", 2.0)],
        "degree": 1,
        "strain": "small",
    }
    mesh = cfx.rectangle((1, 0.1), cells=(4, 1), cell="quadrilateral")
    problem = warmed(mesh, solid(), [cfx.Support("top", {"x": 0})], expansion=None, **given)
    found = cfx.solve(problem, end=1, steps=1).contacts[0]
    if law == "pressure":
        assert np.average(found.penetration, weights=found.weights) == pytest.approx(2e-4)
    else:
        assert found.force == pytest.approx([1, 2], rel=1e-5)
    assert law != "wear" or found.weights @ found.state["wear"] == pytest.approx(1e-6, rel=1e-3)
