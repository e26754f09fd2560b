"""The seam between a point law and its adapter, tried with von Mises plasticity and with rubber."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import contactfx as cfx
from contactfx.fem.time_step import TimeStep
from contactfx.materials.bulk_model import Fields
from contactfx.materials.points.adapter import PointModel
from contactfx.materials.points.law import DeviatoricLaw, VolumeStrain
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.points.tensors import DEVIATOR, deviator, inner, outer
from contactfx.step.discretisation import Discretisation
from helpers.common import distorted, rollers, stated_problem, unit_mesh

YOUNG, POISSON, YIELD = 2e5, 0.3, 400.0
STEEL = cfx.Isotropic(young=YOUNG, poisson=POISSON)


@dataclass(frozen=True, kw_only=True)
class Metal(cfx.KelvinVoigt):
    hardening: float


class VonMises(DeviatoricLaw):
    """With linear isotropic hardening, by radial return."""

    flows = True

    def __init__(self, quadrature):
        super().__init__(quadrature)
        self.hardening = quadrature.parameter("hardening")

    def initial(self, points):
        return {"flow": 0 * points.strain, "plastic_strain": 0 * points.swelling}

    def stress(self, points):
        size, direction, slip = self._returned(points)
        return 2 / 3 * (size - 3 * self.shear * slip) * direction

    def tangent(self, points):
        size, direction, slip = self._returned(points)
        lost = 3 * self.shear * slip / size
        along = (slip > 0) * 3 * self.shear / (3 * self.shear + self.hardening) - lost
        return (
            2 * self.shear * ((1 - lost) * DEVIATOR - 2 / 3 * along * outer(direction, direction))
        )

    def elastic_tangent(self, points):
        return 2 * self.shear * DEVIATOR

    def update(self, points):
        _, direction, slip = self._returned(points)
        flow, total = points.old["flow"] + slip * direction, points.old["plastic_strain"] + slip
        return {"flow": flow, "plastic_strain": total}, YIELD * slip

    def energy(self, points):
        elastic = deviator(points.strain) - points.old["flow"]
        locked_in = self.hardening * points.old["plastic_strain"] ** 2 / 2
        return self.shear * inner(elastic, elastic) + locked_in + self.bulk.energy(points.swelling)

    def _returned(self, points):
        trial = 2 * self.shear * (deviator(points.strain) - points.old["flow"])
        size = np.sqrt(1.5 * inner(trial, trial)) + 1e-100
        excess = size - YIELD - self.hardening * points.old["plastic_strain"]
        return size, 1.5 * trial / size, np.maximum(excess, 0) / (3 * self.shear + self.hardening)


@pytest.fixture
def metals(monkeypatch):
    """Other tests must not find this law."""
    monkeypatch.setattr(VonMises, "material_type", Metal, raising=False)


@pytest.mark.usefixtures("metals")
@pytest.mark.parametrize("hypothesis", ["plane_stress", "axisymmetric"])
def test_a_bar_yields_hardens_and_unloads(hypothesis):
    problem = stated_problem(
        distorted("quadrilateral"),
        material=Metal(elasticity=STEEL, hardening=2e4),
        supports=rollers(2),
        loads=[cfx.Pressure("top", cfx.Table([(0, 0), (2, -500), (4, 0)]))],
        hypothesis=hypothesis,
    )
    _, loaded, _, unloaded = cfx.simulate(problem, end=4, steps=4)
    plastic, volume = (500 - YIELD) / 2e4, np.pi if hypothesis == "axisymmetric" else 1
    assert loaded.displacement.x.array.max() == pytest.approx(500 / YOUNG + plastic, rel=1e-7)
    assert loaded.von_mises.x.array == pytest.approx(500, rel=1e-7)
    assert unloaded.variables["plastic_strain"].x.array == pytest.approx(plastic, rel=1e-7)
    flow = unloaded.variables["flow"].x.array.reshape(-1, 3, 3)
    assert np.abs(flow - plastic * np.diag([-0.5, 1, -0.5])).max() < 1e-7 * plastic
    assert cfx.Frame.of(unloaded).grid["plastic_strain"] == pytest.approx(plastic, rel=1e-7)
    assert unloaded.balances[-1].viscous == pytest.approx(volume * YIELD * plastic, rel=1e-7)
    assert unloaded.balances[-1].stored == pytest.approx(volume * 1e4 * plastic**2, rel=1e-7)
    assert not unloaded.retried


@pytest.mark.usefixtures("metals")
def test_a_law_that_flows_does_not_lock_at_an_ordinary_poisson_s_ratio(monkeypatch):
    tube = cfx.parts(
        {"tube": cfx.rectangle((1, 0.3), cells=(6, 1), cell="quadrilateral")},
        translate={"tube": (1, 0)},
    )
    problem = stated_problem(
        tube,
        material=Metal(elasticity=STEEL, hardening=0.0),
        supports=[
            cfx.Support(["tube.top", "tube.bottom"], {"y": 0}),
            cfx.Support("tube.left", {"x": lambda at: 0.1 * at.t}),
        ],
        hypothesis="axisymmetric",
    )

    def pressure():
        force = cfx.solve(problem, end=1, steps=4).balances[-1].support_forces[1, 0]
        return force / (2 * np.pi * 0.3)

    limit = 2 / np.sqrt(3) * YIELD * np.log(2)
    assert pressure() == pytest.approx(limit, rel=0.005)
    monkeypatch.setattr(VonMises, "flows", False)
    assert pressure() > 1.1 * limit


def test_a_law_sees_the_temperature():
    class Expanding(VonMises):
        def volume_strains(self, points):
            return [VolumeStrain(self.bulk, points.swelling - 3e-5 * points.temperature, 1.0)]

    material = Metal(elasticity=STEEL, hardening=0.0)
    model = Discretisation(stated_problem(unit_mesh(2, 2, cell="quadrilateral"), material=material))
    bulk, space = PointModel(Expanding(Quadrature(model.regions[0]))), model.space
    held = bulk.initial(Fields(space.zeros(), space.zeros(), temperature=space.coordinates[:, 0]))
    centres = space.coordinates[space.cell_nodes, 0].mean(axis=1)
    expected = -1e-5 * YOUNG / (1 - 2 * POISSON) * centres
    assert bulk.stress(held, TimeStep(0, 0, 1))[:, 0, 0] == pytest.approx(expected)


RELAXING = cfx.Hyperelastic(
    hyperelasticity=cfx.Hyperelasticity(
        energy=lambda at: (at.I1 - 2) ** 2 * (at.I2 - 2) ** 2 / 8, bulk=50
    ),
    prony=cfx.Prony(moduli="long_term", terms=[cfx.PronyTerm(time=0.4, shear=0.4, bulk=0.2)]),
)
VISCOUS = cfx.KelvinVoigt(
    elasticity=cfx.Isotropic(mu=lambda at: 1 + at.x, lam=50), viscosity=cfx.Isotropic(mu=1, lam=20)
)


@pytest.mark.parametrize("hypothesis", ["plane_stress", "axisymmetric"])
@pytest.mark.parametrize("material", [RELAXING, VISCOUS], ids=["relaxing", "viscous"])
def test_the_tangent_is_the_derivative_of_a_residual_that_has_no_memory(material, hypothesis):
    mesh = unit_mesh(2, 1, cell="quadrilateral")
    problem = cfx.Problem(mesh, material=material, hypothesis=hypothesis, degree=2, strain="finite")
    bulk, step = Discretisation(problem).bulk, TimeStep(1.0, 0.5, 1.0)
    first, second, direction = np.random.default_rng(0).uniform(-0.04, 0.04, (3, 9, 2))
    first, second = (bulk.space.coordinates[:, :1] * v for v in (first, second))

    def moved(fields, velocity):
        return Fields(fields.displacement + step.dt * velocity, velocity)

    rest = bulk.initial(Fields(0 * first, 0 * first))
    start, _ = bulk.update(rest, moved(rest, first), step)
    end = moved(start, second)
    force, change = bulk.residual(start, end, step), bulk.tangent(start, end, step) @ direction
    ahead, behind = (
        bulk.residual(start, moved(start, second + h * direction), step) for h in (1e-5, -1e-5)
    )
    assert change == pytest.approx((ahead - behind) / 2e-5, abs=1e-7 * np.abs(change).max())
    bulk.tangent(rest, moved(rest, direction), step)
    assert np.array_equal(bulk.residual(replace(start), replace(end), step), force)
    assert np.array_equal(bulk.tangent(start, end, step) @ direction, change)
    bulk.destroy()


def test_with_inertia_a_dashpot_dissipates_as_at_small_strain():
    problem = stated_problem(
        unit_mesh(2, 2),
        material=cfx.KelvinVoigt(
            elasticity=cfx.Isotropic(mu=1, lam=1), retardation_time=0.3, density=0.5
        ),
        supports=[cfx.Support("top", (0, lambda at: -1e-4 * at.t))],
        contacts=[cfx.Contact("bottom", cfx.Rigid())],
    )
    small, finite = (
        cfx.solve(replace(problem, strain=strain), end=1, steps=4, inertia=True).balances[-1]
        for strain in ("small", "finite")
    )
    assert finite.viscous == pytest.approx(small.viscous, rel=1e-3)
