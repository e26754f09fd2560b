"""Bolted joints against closed forms, on default settings. The gears are in their recipe."""

from dataclasses import replace

import numpy as np
import pytest

import contactfx as cfx
from helpers.common import ROOT


def elastic(young, **more):
    return cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=young, poisson=0.0), **more)


def bolt_in_sleeve(pull):
    """A steel bolt clamps an aluminium sleeve, which is free to lift from the ground."""
    parts = {
        name: cfx.rectangle((width, 50), cells=(2, 10), cell="quadrilateral")
        for name, width in (("bolt", 5), ("sleeve", 6))
    }
    return cfx.Problem(
        cfx.parts(parts, translate={"sleeve": [6, 0]}),
        hypothesis="axisymmetric",
        material=[elastic(200000.0, region="bolt"), elastic(70000.0, region="sleeve")],
        bolts=[cfx.Bolt("bolt", 20000.0)],
        couplings=[cfx.Coupling("head", ["bolt.top", "sleeve.top"], [0, 50])],
        supports=[cfx.Support("bolt.bottom")],
        contacts=[cfx.Contact("sleeve.bottom", cfx.Rigid())],
        loads=[cfx.Force("head", [0, pull], stages=["pull"])],
    )


def test_a_bolt_takes_its_load_factor_until_the_joint_opens():
    factor = 200000 * 5**2 / (200000 * 5**2 + 70000 * (12**2 - 6**2))
    stages = [cfx.Stage("tighten", 1), cfx.Stage("pull", 2)]
    history = cfx.solve(bolt_in_sleeve(40000), stages=stages).history
    pull, bolt = (history[name][history["stage"] == 2] for name in ("load_y", "bolt_0_force"))
    assert bolt == pytest.approx(np.maximum(20000 + factor * pull, pull), rel=1e-3)
    found = (bolt[0] - 20000) / pull[0]
    assert (found, 20000 / (1 - found)) == pytest.approx((0.39809, 33228), rel=1e-3)
    assert bolt[-1] == pytest.approx(40000, rel=1e-6)


def test_heating_tightens_a_steel_bolt_in_an_aluminium_sleeve():
    problem = bolt_in_sleeve(0)
    both = zip(problem.material, (1.2e-5, 2.3e-5), strict=True)
    problem = replace(
        problem,
        material=[replace(material, expansion=expansion) for material, expansion in both],
        loads=[],
        initial_temperature=20.0,
        temperatures=[cfx.Temperature(70.0, stages=["heat"])],
    )
    result = cfx.solve(problem, stages=[cfx.Stage("tighten", 1), cfx.Stage("heat", 2)])
    assert result.history["bolt_0_force"][-1] - 20000 == pytest.approx(5200, rel=1e-3)


@pytest.mark.full_size
def test_a_lap_joint_slips_at_the_friction_of_both_faces():
    case = cfx.read_case(ROOT / "benchmarks/lap_joint.toml")
    held = [
        cfx.Support("lower_x35"),
        cfx.Support("upper_xm35", [cfx.Table([(0, 0), (1, 0), (2, -0.1)]), 0, 0]),
    ]
    problem = replace(
        case.problem,
        supports=held,
        bolts=[cfx.Bolt("bolt", 20000.0)],
        contacts=[cfx.Contact(normal=cfx.Rigid(), friction=cfx.Friction.coulomb(0.15))],
    )
    stages = [cfx.Stage("tighten", 1, steps=1), cfx.Stage("pull", 2, steps=3)]
    result = cfx.solve(problem, stages=stages)
    (pull, _, lift), bolt = result.balances[-1].support_forces[1], result.history["bolt_0_force"]
    print(pull, lift, bolt, result.summary["bolts"])
    assert bolt[0] == pytest.approx(20000)
    assert -pull == pytest.approx(0.15 * (2 * bolt[-1] - lift), rel=0.01)
