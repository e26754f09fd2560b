"""Preloaded bolts: finding the shank, tightening, locking, loosening and turning."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import contactfx as cfx
from contactfx.fem.shanks import Walls, section_of

ELASTIC = cfx.Isotropic(young=1000.0, poisson=0.0)
SPRING = cfx.KelvinVoigt(elasticity=ELASTIC)
SERIES = cfx.Prony(terms=[cfx.PronyTerm(time=1.0, shear=0.5, bulk=0.5)], moduli="instantaneous")


def stages(*names, steps=2):
    return [cfx.Stage(name, i + 1.0, steps=steps) for i, name in enumerate(names)]


def joint(bolts, dimension=2, **parts):
    """Bars of stiffness 100 side by side, between the ground and a head that slides along y."""
    make = (cfx.rectangle, cfx.box)[dimension - 2]
    names = "a", "b", "sleeve"
    bars = {n: make((1, 10, 1)[:dimension], cells=(1, 5, 1)[:dimension]) for n in names}
    ends = ("bottom", "top") if dimension == 2 else ("front", "back")
    lower, upper = ([f"{name}.{end}" for name in names] for end in ends)
    slider = {"x": 0} if dimension == 2 else {"x": 0, "z": 0}
    return cfx.Problem(
        cfx.parts(bars, translate={n: [2 * i, 0, 0][:dimension] for i, n in enumerate(names)}),
        **{
            "material": SPRING,
            "degree": 1,
            "strain": "small",
            "bolts": bolts,
            "couplings": [cfx.Coupling("head", upper)],
            "supports": [
                cfx.Support(lower),
                cfx.Support("head", slider, rotation=0 if dimension == 2 else [0, 0, 0]),
            ],
        }
        | parts,
    )


def forces(result):
    return np.array([balance.bolt_forces for balance in result.balances]).T


@pytest.mark.parametrize("backend", ["condensed", "sparse"])
@pytest.mark.parametrize(("dimension", "degree"), [(2, 1), (2, 2), (3, 1)])
def test_a_locked_bolt_takes_its_share_of_a_pull(dimension, degree, backend):
    pull = cfx.Force("head", [0, 3, 0][:dimension], stages=["pull"])
    problem = joint([cfx.Bolt("a", 2.0)], dimension, loads=[pull], degree=degree)
    result = cfx.solve(problem, stages=stages("tighten", "pull"), backend=backend)
    assert forces(result)[0] == pytest.approx([1, 2, 2.5, 3], rel=1e-7)
    bolt = result.summary["bolts"][0]
    assert bolt["shortening"] == pytest.approx(0.03, rel=1e-7)
    assert bolt["axis"] == pytest.approx([0, 1, 0][:dimension])
    assert np.unique(result.von_mises.x.array.round(5)) == pytest.approx([0, 3])
    assert result.history["stored"][1] == pytest.approx(0.03, rel=1e-7)
    assert result.history["energy_imbalance"] == pytest.approx(0, abs=1e-9)


def test_bolts_in_turn_again_and_loosened():
    bolts = [
        cfx.Bolt("a", 2.0, stages=["first", "second", "again"]),
        cfx.Bolt("b", 2.0, stages=["second", "again", "loosen"]),
        cfx.Bolt("a", 2.0, stages=["again"]),
    ]
    result = cfx.solve(joint(bolts), stages=stages("first", "second", "again", "loosen", steps=1))
    expected = np.array([[2, 0.5, 2, 0], [-1, 2, 1.25, 2.25]])
    assert forces(result) == pytest.approx(expected, abs=1e-7)


def test_a_region_of_several_parts_is_several_bolts_and_with_no_stages_acts_at_once():
    result = cfx.solve(joint([cfx.Bolt(["a", "b"], 2.0)]), end=1, steps=1)
    assert forces(result) == pytest.approx(np.full((2, 1), 2.0))
    assert result.summary["couplings"][0]["displacement"][1] == pytest.approx(-0.04)


@pytest.mark.parametrize("strain", ["small", "finite"])
def test_a_bolt_loses_its_preload_as_it_relaxes(strain):
    material = cfx.Viscoelastic(elasticity=ELASTIC, prony=SERIES)
    problem = joint([cfx.Bolt("a", 0.1)], material=material, strain=strain)
    plan = [cfx.Stage("tighten", 1e-4, steps=1), cfx.Stage("wait", 1.0, steps=1)]
    assert forces(cfx.solve(problem, stages=plan))[0] == pytest.approx(
        [0.1, 0.05 * (1 + np.exp(-1))], rel=1e-3
    )


def test_a_bolt_between_two_walls_in_one_mesh_on_default_settings():
    mesh = cfx.rectangle((10, 1), cells=(40, 4), regions={"stud": lambda x: abs(x[0] - 4) < 3})
    problem = cfx.Problem(
        mesh,
        material=SPRING,
        supports=[cfx.Support("left"), cfx.Support("right")],
        bolts=[cfx.Bolt("stud", 1.0)],
    )
    result = cfx.solve(problem, stages=[cfx.Stage("tighten", 1.0)])
    assert result.balances[-1].support_forces[:, 0] == pytest.approx([-1, 1], rel=1e-8)
    assert [choice["value"] for choice in result.choices.values()] == [1, "small"]
    assert not result.warnings


@pytest.mark.parametrize("backend", ["condensed", "sparse"])
@pytest.mark.parametrize("gap", [0.0, 0.5])
def test_a_bolt_draws_its_head_down_onto_a_seat(gap, backend):
    """A foundation that pulls stands in for the underside of a head."""
    mesh = cfx.rectangle((1, 10), cells=(2, 40), regions={"bolt": lambda x: x[1] > -1})
    seat = cfx.Contact("top", cfx.Rigid(), gap=gap)
    problem = cfx.Problem(
        mesh,
        material=SPRING,
        supports=[cfx.Support("bottom")],
        contacts=[seat],
        bolts=[cfx.Bolt("bolt", -1.0)],
    )
    result = cfx.solve(problem, stages=stages("jack"), backend=backend)
    assert result.balances[-1].contact_forces[0, 1] == pytest.approx(-1, rel=1e-7)
    assert result.balances[-1].bolt_shortenings == pytest.approx([-0.01 - gap], rel=1e-6)
    assert not result.warnings


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_bolt_turns_with_its_joint(dimension):
    problem = joint([cfx.Bolt("a", 2.0)], dimension, strain="finite")
    vector = [0.3, 0.5, 1.5] if dimension == 3 else 2.0
    base = cfx.Coupling("base", problem.supports[0].on, [0] * dimension)
    still = cfx.Support("base", rotation=(0 * np.array(vector)).tolist(), stages=["tighten"])
    supports = [still, replace(still, rotation=vector, stages=["turn"])]
    problem = replace(problem, couplings=[*problem.couplings, base], supports=supports)
    result = cfx.solve(
        problem, stages=[cfx.Stage("tighten", 1, steps=1), cfx.Stage("turn", 2, steps=6)]
    )
    assert forces(result)[0] == pytest.approx(2, rel=1e-7)
    assert result.history["stored"] == pytest.approx(result.history["stored"][0], rel=1e-7)
    assert np.abs(result.balances[-1].coupling_moments).max() < 1e-7


def outline_walls(points, turn):
    corners = np.stack([points, np.roll(points, -1, axis=0)], axis=1) @ turn.T
    normals = np.diff(corners, axis=1)[:, 0, ::-1] * [1, -1]
    return Walls(corners, normals, np.zeros(len(points), dtype=bool))


@given(st.floats(0.4, 8), st.floats(1.3, 6), st.floats(0.1, 9), st.floats(0, 6.3))
def test_the_shank_lies_between_the_head_and_the_nut(grip, head, beyond, angle):
    """Even where the end beyond the nut is longer, and the head is wider than the bolt is long."""
    right = [
        (1, -1 - beyond),
        (1, -1),
        (head, -1),
        (head, 0),
        (1, 0),
        (1, grip),
        (head, grip),
        (head, grip + 1),
    ]
    points = np.array([*right, *((-x, y) for x, y in right[::-1])], dtype=float)
    turn = Rotation.from_rotvec([0, 0, angle]).as_matrix()[:2, :2]
    section = section_of(outline_walls(points, turn), axisymmetric=False)
    assert abs(section.axis @ turn[:, 1]) == pytest.approx(1)
    assert section.point @ turn == pytest.approx([0, grip / 2], abs=1e-4)


def test_a_plane_may_be_given():
    plane = cfx.Plane(point=[0, 2.5], normal=[0, -2])
    result = cfx.solve(joint([cfx.Bolt(["a", "b"], 1.0, plane=plane)]), end=1, steps=1)
    assert result.summary["couplings"][0]["displacement"][1] == pytest.approx(-0.02)


@pytest.mark.parametrize(
    ("bolts", "parts", "message"),
    [
        ([cfx.Bolt("a", 1), cfx.Bolt("a", 2)], {}, "same bolt as bolt.0"),
        ([cfx.Bolt("c", 1)], {}, "bolt.0.region: unknown region"),
        (
            [cfx.Bolt("a", 1, plane=cfx.Plane(point=[0, 20], normal=[0, 1]))],
            {},
            "passes through no cell",
        ),
        ([cfx.Bolt("a", lambda at: at.x)], {}, "not on position"),
        ([cfx.Bolt(["a", "b", "sleeve"], 1)], {}, "nothing to pull against"),
        (
            [cfx.Bolt("a", 1)],
            {"couplings": [], "supports": [cfx.Support(["a.bottom", "b.top", "sleeve.top"])]},
            "nothing to pull against",
        ),
    ],
)
def test_bad_bolts_are_refused(bolts, parts, message):
    with pytest.raises(cfx.InputError, match=message):
        cfx.solve(joint(bolts, **parts), end=1, steps=1)


def test_the_explicit_scheme_refuses_a_locked_bolt():
    problem = joint([cfx.Bolt("a", 1)], material=replace(SPRING, retardation_time=1.0))
    later = cfx.Stage("pull", 2, steps=2, scheme="explicit")
    with pytest.raises(cfx.InputError, match=r"stage\.1\.scheme: .* cannot take a bolt"):
        cfx.solve(problem, stages=[*stages("tighten"), later])


def test_a_region_that_is_joined_all_along_has_no_shank():
    mesh = cfx.rectangle((3, 10), cells=(3, 5), regions={"core": lambda x: abs(x[0] - 1.5) < 0.5})
    problem = cfx.Problem(
        mesh,
        material=SPRING,
        supports=[cfx.Support(["bottom", "top"])],
        bolts=[cfx.Bolt("core", 1)],
    )
    with pytest.raises(cfx.InputError, match=r"bolt\.0\.region: has no shank"):
        cfx.solve(problem, end=1)
