"""Plasticity and creep in uniform states, against closed forms; and the laws' own derivatives."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import contactfx as cfx
from contactfx.materials.points.law import Points
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.points.tensors import applied, product, transposed
from contactfx.materials.registry import material_type_of, models_of
from contactfx.step.discretisation import Discretisation
from helpers.common import rollers, unit_mesh

E, NU = 200000.0, 0.3
STEEL = cfx.Isotropic(young=E, poisson=NU)
NORTON = cfx.Creep(rate=lambda at: 1e-16 * at.stress**5)


def plastic(curve, kinematic=0.0, **more):
    plasticity = cfx.Plasticity(yield_stress=curve, kinematic=kinematic)
    return cfx.Elastoplastic(elasticity=STEEL, plasticity=plasticity, **more)


def bar(material, kind="plane_stress", stretch=None, stress=None, **choices):
    """In uniaxial stress along y, with a unit section; in axisymmetry, with π."""
    mesh = unit_mesh(3, 1, cell="tetrahedron") if kind == "solid" else unit_mesh(2, 1)
    end = "back" if kind == "solid" else "top"
    return cfx.Problem(
        mesh,
        material=material,
        hypothesis=None if kind == "solid" else kind,
        supports=rollers(mesh.dimension) + [cfx.Support(end, {"y": stretch})] * bool(stretch),
        loads=[cfx.Pressure(end, lambda at: -stress(at))] if stress else [],
        **{"degree": 1, "strain": "small"} | choices,
    )


def pulls(result, kind="plane_stress"):
    forces = np.array([balance.support_forces[-1, 1] for balance in result.balances])
    return forces / (np.pi if kind == "axisymmetric" else 1)


CURVES = {
    "perfect": (400.0, lambda p: 400),
    "Ludwik": (lambda at: 400 + 900 * at.plastic_strain**0.3, lambda p: 400 + 900 * p**0.3),
    "table": (t := cfx.Table([(0, 400), (0.002, 400), (0.01, 520), (0.2, 700)]), t),
}


@pytest.mark.parametrize("strain", ["small", "finite"])
@pytest.mark.parametrize(
    ("kind", "curve"), [("plane_stress", "Ludwik"), ("axisymmetric", "perfect"), ("solid", "table")]
)
def test_a_bar_follows_its_curve_and_unloads_elastically(kind, curve, strain):
    given, exact = CURVES[curve]
    lengths = np.array([0.001, 0.0021, 0.02, 0.06, 0.059])
    motion = cfx.Table([(0, 0), *zip(range(1, 6), -lengths, strict=True)])
    result = cfx.solve(bar(plastic(given), kind, motion, strain=strain), end=5, steps=5)
    strains = -np.log1p(-lengths) if strain == "finite" else lengths
    stresses = [
        brentq(lambda s, e=e: s - min(E * e, exact(max(e - s / E, 0))), 0, 2e3) for e in strains[:4]
    ]
    stresses.append(stresses[-1] - E * (strains[3] - strains[4]))
    nominal = np.array(stresses) / (1 - lengths * (strain == "finite"))
    # At finite strain the pressure goes with J − 1, and not with ln J.
    assert -pulls(result, kind) == pytest.approx(nominal, rel=1e-3 if strain == "finite" else 1e-7)
    flow = result.variables["plastic_strain"].x.array
    assert flow == pytest.approx(strains[3] - stresses[3] / E, rel=1e-4) and not result.retried
    assert abs(result.balances[-1].energy_imbalance) < 1e-8 * result.balances[-1].work


def test_kinematic_hardening_closes_its_loop_and_the_plastic_work_is_its_area():
    motion = cfx.Table([(0, 0), (1, 0.01), (2, -0.01), (3, 0.01)])
    result = cfx.solve(bar(plastic(400.0, 2e4), stretch=motion), end=3, steps=3)
    flow = (E * 0.01 - 400) / (E + 2e4)
    assert pulls(result) == pytest.approx((400 + 2e4 * flow) * np.array([1, -1, 1]))
    work = result.history["plastic"]
    assert [work[0], work[2] - work[0]] == pytest.approx([400 * flow + 1e4 * flow**2, 1600 * flow])
    assert not result.history["viscous"].any()


@pytest.mark.parametrize("dt", [1.0, 1e4, 1e12])
def test_one_step_of_creep_is_backward_euler_s_at_any_length(dt):
    problem = bar(cfx.Creeping(elasticity=STEEL, creep=NORTON), "axisymmetric", 0.001)
    result = cfx.solve(problem, end=dt, steps=1)
    exact = brentq(lambda s: s / E + dt * 1e-16 * s**5 - 0.001, 0, 200)
    assert pulls(result, "axisymmetric") == pytest.approx(exact, rel=1e-6) and not result.retried
    assert result.balances[-1].viscous == pytest.approx(
        np.pi * exact * (0.001 - exact / E), rel=1e-6
    )


@pytest.mark.parametrize(
    ("rate", "allowed"),
    [
        (lambda at: 1e-9 * at.stress**2 * at.t**-0.5 / 2, 3e-3),
        (lambda at: (1e-9 * at.stress**2) ** 2 / (2 * at.creep_strain), 1e-2),
    ],
)
def test_time_and_strain_hardening_are_singular_at_the_start_on_default_steps(rate, allowed):
    material = cfx.Creeping(elasticity=STEEL, creep=cfx.Creep(rate=rate))
    result = cfx.solve(bar(material, "axisymmetric", stress=lambda at: 200), end=100)
    assert result.variables["creep_strain"].x.array == pytest.approx(4e-4, rel=allowed)


def test_creep_adds_to_plastic_flow_at_the_true_stress():
    material = plastic(lambda at: 100 + 1e4 * at.plastic_strain, 3e4, creep=NORTON)
    result = cfx.solve(bar(material, stress=lambda at: 200), end=50, steps=2)
    assert result.variables["plastic_strain"].x.array == pytest.approx(100 / 4e4, rel=1e-6)
    assert result.variables["creep_strain"].x.array == pytest.approx(50e-16 * 200**5, rel=1e-6)


def test_a_bar_that_strikes_a_wall_comes_to_rest_by_plastic_work():
    problem = cfx.Problem(
        cfx.rectangle((1, 10), cells=(1, 10), cell="quadrilateral"),
        hypothesis="axisymmetric",
        material=plastic(400.0, 2e3, density=8e-9),
        contacts=[cfx.Contact("bottom", cfx.Rigid())],
        initial_velocity=[0, -6e4],
        degree=1,
        strain="small",
    )
    history = cfx.solve(problem, end=2e-5, steps=40, inertia=True, tolerance=np.inf).history
    energy = 8e-9 * np.pi * 10 * 6e4**2 / 2
    assert history["kinetic"][-1] < 0.05 * energy < 0.8 * energy < history["plastic"][-1] < energy
    assert (np.diff(history["plastic"]) >= 0).all()
    assert np.abs(history["energy_imbalance"]).max() < 1e-6 * energy


def softened(at):
    return 400 + 900 * at.plastic_strain + 200 * cfx.clip(at.x, 0, 1)


MATERIALS = [
    plastic(softened),
    plastic(softened, 5e3, creep=cfx.Creep(rate=lambda at: 1e-12 * at.stress**3 * (1 + at.t))),
    cfx.Creeping(
        elasticity=STEEL,
        creep=cfx.Creep(rate=lambda at: 1e-15 * at.stress**4 / (0.01 + at.creep_strain)),
    ),
    cfx.KelvinVoigt(
        elasticity=cfx.Anisotropic(
            cfx.Orthotropic(
                young=[9e4, 2e4, 1e4],
                poisson=[0.3, 0.2, 0.4],
                shear=[5e3, 4e3, 3e3],
                axes=[[1, 2, 3], [0, 1, 0]],
            )
        )
    ),
]


@cache
def law_of(index, finite):
    material, strain = MATERIALS[index], "finite" if finite else "small"
    model = Discretisation(bar(material, "solid", strain=strain))
    kinds = models_of(material_type_of(material), finite)
    kind = next(kind for kind in kinds if kind.suits(model.space, model.regions))
    return kind(Quadrature(model.regions[0]))


def strained_twice(index, finite, seed, size):
    """A law, and its points at the end of a second step."""
    law, random = law_of(index, finite), np.random.default_rng(seed)
    first, second = random.uniform(-size, size, (2, 3, 3, len(law.quadrature.volumes)))
    start = Points(0 * first, finite)
    old = law.update(Points(first, finite, old=law.initial(start), dt=1.0, time=1.0))[0]
    return law, Points(first + second, finite, old=old, dt=1.0, time=2.0), random


CASES = st.sampled_from([(0, False), (1, False), (2, False), *((i, True) for i in range(4))])


@given(CASES, st.integers(0, 999), st.sampled_from([1e-3, 1e-2, 0.1]))
def test_the_tangent_is_the_symmetric_derivative_of_the_stress(case, seed, size):
    law, points, random = strained_twice(*case, seed, size)
    change = 1e-6 * size * random.uniform(-1, 1, points.gradient.shape)
    ahead, behind = (replace(points, gradient=points.gradient + s * change) for s in (1, -1))
    tangent, difference = law.tangent(points), law.stress(ahead) - law.stress(behind)
    predicted = applied(tangent, ahead.strain - behind.strain)
    assert np.abs(predicted - difference).max() < 1e-5 * np.abs(difference).max()
    assert np.abs(tangent - transposed(tangent)).max() < 1e-9 * np.abs(tangent).max()


@given(st.integers(0, 2), st.integers(0, 999))
def test_finite_flow_keeps_the_volume_and_ignores_a_rotation(index, seed):
    law, points, _ = strained_twice(index, True, seed, 0.1)
    turn = Rotation.random(rng=seed).as_matrix()[..., None]
    turned = replace(points, gradient=product(turn, points.deformation) - np.eye(3)[..., None])
    assert law.stress(turned) == pytest.approx(law.stress(points), abs=1e-7)
    lasting = law.update(points)[0]["lasting_deformation"]
    assert np.linalg.det(lasting.T.reshape(-1, 3, 3)) == pytest.approx(1, abs=1e-13)
