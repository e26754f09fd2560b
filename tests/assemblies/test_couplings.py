"""Couplings, rigid parts, springs, equations, and supports along a normal."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import contactfx as cfx
from helpers.joint_models import BACKENDS

SPRING = cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=1000.0, poisson=0.0), density=2.0)
EVERY = [(2, "condensed"), (2, "sparse"), (3, "condensed"), (3, "sparse")]


def bar(dimension=2, cells=(5, 2, 2), **parts):
    """10 long with a unit section: a spring of stiffness 100. Its right half is a region."""
    make = (cfx.rectangle, cfx.box)[dimension - 2]
    regions = {"near": lambda x: x[0] < 6, "far": lambda x: x[0] > 6, "all": lambda x: x[0] > -1}
    mesh = make((10, 1, 1)[:dimension], cells=cells[:dimension], regions=regions)
    return cfx.Problem(mesh, **{"material": SPRING, "degree": 1, "strain": "small"} | parts)


def along_x(value, dimension):
    return [value, 0, 0][:dimension]


def last(problem, steps=1, **options):
    return cfx.solve(problem, end=1, steps=steps, **options).balances[-1]


@pytest.mark.parametrize("kind", ["rigid", "distributing"])
@pytest.mark.parametrize(("dimension", "backend"), EVERY)
def test_a_moment_bends_a_beam_as_theory_says(kind, dimension, backend):
    moment = 0.01 if dimension == 2 else [0, 0, 0.01]
    problem = bar(
        dimension,
        cells=(2, 1, 1),
        degree=2,
        couplings=[
            cfx.Coupling("root", "left", kind=kind),
            cfx.Coupling("tip", "right", [12, 0.5, 0.5][:dimension], kind=kind),
        ],
        supports=[cfx.Support("root", rotation=0 if dimension == 2 else [0, 0, 0])],
        loads=[cfx.Force("tip", moment=moment)],
    )
    balance, curvature = last(problem, backend=backend), 0.01 * 12 / 1000
    assert np.ravel(balance.coupling_rotations[1])[-1] == pytest.approx(10 * curvature, rel=1e-6)
    assert balance.coupling_displacements[1, 1] == pytest.approx(70 * curvature, rel=1e-6)
    assert np.ravel(balance.support_moments[0])[-1] == pytest.approx(-0.01, rel=1e-6)
    assert np.ravel(balance.coupling_moments[1])[-1] == pytest.approx(0.01, rel=1e-6)
    assert balance.energy_imbalance == pytest.approx(0, abs=1e-11)


@pytest.mark.parametrize(("kind", "force"), [("distributing", 1.0), ("rigid", 1.0)])
def test_only_a_rigid_coupling_keeps_its_face_from_narrowing(kind, force):
    problem = bar(
        material=cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=1000.0, poisson=0.3)),
        hypothesis="plane_stress",
        couplings=[cfx.Coupling("end", "right", kind=kind)],
        supports=[cfx.Support("left", {"x": 0}), cfx.Support("end", {"y": 0})],
        loads=[cfx.Force("end", [force, 0])],
    )
    result = cfx.solve(problem, end=1, steps=1, probes=[[10, 0], [10, 1]])
    narrowing = np.subtract(*(probe["displacement"][1] for probe in result.summary["probes"]))
    assert narrowing == pytest.approx(3e-4 * (kind == "distributing"), abs=1e-11)


@pytest.mark.parametrize(
    ("on", "kind"),
    [("left", "rigid"), ("left", "distributing"), ("near", "rigid"), ("all", "rigid")],
)
@pytest.mark.parametrize("vector", [[0, 0, 7.0], [1.0, -2.0, 1.5]])
def test_a_body_turns_by_any_angle_with_no_stress(on, kind, vector):
    dimension = 3 if vector[0] else 2
    turn = [lambda at, part=part: part * at.t for part in vector]
    problem = bar(
        dimension,
        cells=(5, 1, 1),
        strain="finite",
        couplings=[cfx.Coupling("hub", on, [-1, 0, 0][:dimension], kind=kind)],
        supports=[cfx.Support("hub", rotation=turn if dimension == 3 else turn[2])],
    )
    tip = np.array([8, 1, 1.0])[:dimension]
    result = cfx.solve(problem, end=1, steps=10, probes=[tip])
    arm = np.pad(tip, (0, 3 - dimension)) + np.array([1, 0, 0])
    moved = (Rotation.from_rotvec(vector).apply(arm) - arm)[:dimension]
    assert result.summary["probes"][0]["displacement"] == pytest.approx(moved, abs=1e-7)
    assert np.abs(result.von_mises.x.array).max() < 1e-5
    assert not result.retried


def test_a_hinge_carries_a_moment_across_its_axis_after_a_whole_turn():
    problem = bar(
        3,
        cells=(2, 1, 1),
        strain="finite",
        couplings=[cfx.Coupling("hub", "all", [0, 0, 0])],
        supports=[cfx.Support("hub", rotation=[0, 0, lambda at: 2 * np.pi * at.t])],
        loads=[cfx.BodyForce([0, 0, -1])],
    )
    result = cfx.solve(problem, end=1, steps=8)
    assert result.balances[3].support_moments[0] == pytest.approx([-5, 50, 0], abs=1e-6)
    assert result.balances[7].support_moments[0] == pytest.approx([5, -50, 0], abs=1e-6)


def test_a_rigid_lever_on_a_spring_needs_finite_strain_and_gets_it():
    """kθ = FL cos θ + M."""
    problem = bar(
        strain=None,
        degree=None,
        couplings=[cfx.Coupling("hub", "all", [0, 0.5])],
        supports=[cfx.Support("hub")],
        springs=[cfx.Spring("hub", rotational_stiffness=20.0)],
        loads=[cfx.Force("right", [0, 3.0]), cfx.Force("hub", moment=20 - 30 * np.cos(1))],
    )
    result = cfx.solve(problem, stages=[cfx.Stage("lift", 1.0, steps=4)])
    assert result.summary["couplings"][0]["rotation"] == pytest.approx(1, rel=1e-8)
    assert result.balances[-1].spring_moments == pytest.approx([-20], rel=1e-8)
    assert result.balances[-1].stored == pytest.approx(10, rel=1e-7)
    assert result.choices["strain"]["value"] == "finite"


@pytest.mark.parametrize(("dimension", "backend"), EVERY)
def test_a_rigid_part_needs_no_material_and_has_few_unknowns(dimension, backend):
    problem = bar(
        dimension,
        material=replace(SPRING, region="near"),
        couplings=[cfx.Coupling("block", "far")],
        supports=[cfx.Support("left")],
        loads=[cfx.BodyForce(along_x(0.5, dimension), region="far")],
    )
    result = cfx.solve(problem, end=1, steps=1, backend=backend, probes=[[9, 0.3, 0.3][:dimension]])
    assert result.summary["probes"][0]["displacement"] == pytest.approx(
        along_x(0.012, dimension), abs=1e-10
    )
    report = cfx.check(problem, end=1)
    assert report.contact_points <= 3 ** (dimension - 1) + dimension + 2


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_rigid_pendulum_has_its_period(dimension):
    """With the inertia of its lumped masses: the trapezoidal rule's, on each axis."""
    hinge = None if dimension == 2 else {"x": 0, "y": 0}
    problem = bar(
        dimension,
        cells=(10, 2, 2),
        strain="finite",
        couplings=[cfx.Coupling("hub", "all", [0, 0.5, 0.5][:dimension])],
        supports=[cfx.Support("hub", rotation=hinge)],
        loads=[cfx.BodyForce([20, 0.2, 0][:dimension])],
    )
    inertia = 2 * 10 * (100 / 3 + 1 / 6 + 1 / 12 + 1 / 24)
    half = np.pi * np.sqrt(inertia / (200 * 5))
    result = cfx.solve(problem, end=half, steps=24, inertia=True)
    angles = result.history["coupling_hub_rotation" + "_z" * (dimension == 3)]
    assert angles[[11, 23]] == pytest.approx([0.01, 0.02], rel=0.02)


def test_a_flywheel_keeps_its_speed():
    problem = bar(
        strain="finite",
        couplings=[cfx.Coupling("hub", "all", [5, 0.5])],
        supports=[cfx.Support("hub")],
        initial_velocity=lambda at: [0.5 - at.y, at.x - 5],
    )
    history = cfx.solve(problem, end=6, steps=40, inertia=True).history
    assert history["coupling_hub_rotation"][-1] == pytest.approx(6, rel=3e-3)
    assert history["kinetic"] == pytest.approx(history["kinetic"][0], rel=1e-4)


def test_a_rigid_punch_on_a_slider_presses_a_block():
    parts = {
        "block": cfx.rectangle((1, 1), cells=(3, 3)),
        "punch": cfx.rectangle((2, 1), cells=(8, 8)),
    }
    problem = cfx.Problem(
        cfx.parts(parts, translate={"punch": [-0.5, 1.05]}),
        material=replace(SPRING, region="block"),
        couplings=[cfx.Coupling("punch", "punch")],
        supports=[cfx.Support("block.bottom"), cfx.Support("punch", {"x": 0}, rotation=0)],
        loads=[cfx.Force("punch", [0, -2.0])],
        contacts=[cfx.Contact(normal=cfx.Rigid())],
    )
    result = cfx.solve(problem, end=1)
    assert result.summary["couplings"][0]["displacement"] == pytest.approx([0, -0.052], abs=1e-8)
    assert not result.warnings


def test_a_coupling_in_axisymmetry_moves_along_the_axis():
    mesh = cfx.rectangle((2, 10), cells=(2, 3))
    for kind in ("rigid", "distributing"):
        problem = cfx.Problem(
            mesh,
            material=SPRING,
            hypothesis="axisymmetric",
            couplings=[cfx.Coupling("end", "top", [0, 10], kind=kind)],
            supports=[cfx.Support("bottom", {"y": 0}), cfx.Support("end", [0, 0.01])],
        )
        assert last(problem).coupling_forces[0] == pytest.approx([0, 4 * np.pi], abs=1e-7)
    pulled = replace(problem, supports=problem.supports[:1], loads=[cfx.Force("end", [0, 4])])
    assert last(pulled).coupling_displacements[0] == pytest.approx([0, 0.01 / np.pi])
    with pytest.raises(cfx.InputError, match="is radial"):
        last(replace(pulled, loads=[cfx.Force("end", [lambda at: at.t, 4])]))


@pytest.mark.parametrize("floats", [False, True])
def test_a_mean_of_many_nodes_makes_no_dense_block(floats, monkeypatch):
    from contactfx.reduction.multigrid import saddle_point

    monkeypatch.setattr(saddle_point, "_WIDE", 2)
    faces = [cfx.Coupling(n, on, kind="distributing") for n, on in (("a", "left"), ("b", "right"))]
    held = cfx.Support("a", rotation=[0, 0, 0]) if floats else CLAMP
    problem = bar(3, couplings=faces, supports=[held], loads=[cfx.Force("b", [1, 0, 0])])
    result = cfx.solve(problem, end=1, steps=1, backend="sparse")
    assert result.summary["couplings"][1]["displacement"] == pytest.approx([0.01, 0, 0], abs=1e-9)


def test_powell_is_refused():
    with pytest.raises(cfx.InputError, match="stalls"):
        cfx.solve(bar(couplings=END, supports=[CLAMP]), end=1, steps=1, minimiser=cfx.Powell())


@pytest.mark.parametrize(("dimension", "backend"), EVERY)
def test_springs_in_series_and_in_parallel(dimension, backend):
    problem = bar(
        dimension,
        couplings=[cfx.Coupling("end", "right", kind="distributing")],
        springs=[
            cfx.Spring("left", [300, 300, 300][:dimension]),
            cfx.Spring("end", {"x": 50}, against="left"),
        ],
        loads=[cfx.Force("end", along_x(3, dimension))],
    )
    balance = last(problem, backend=backend)
    assert balance.coupling_displacements[0, 0] == pytest.approx(0.01 + 0.02, rel=1e-7)
    assert balance.spring_forces[:, 0] == pytest.approx([-3, -1], rel=1e-7)
    assert balance.stored == pytest.approx(3 * 0.03 / 2, rel=1e-7)
    assert balance.energy_imbalance == pytest.approx(0, abs=1e-9)


def test_a_mass_on_a_spring_keeps_its_energy():
    problem = bar(
        couplings=[cfx.Coupling("mass", "all")],
        springs=[cfx.Spring("mass", {"x": 80})],
        initial_displacement=[0.1, 0],
    )
    history = cfx.solve(problem, end=np.pi / 2, steps=40, inertia=True).history
    assert history["coupling_mass_displacement_x"][-1] == pytest.approx(-0.1, rel=1e-4)
    assert history["stored"] + history["kinetic"] == pytest.approx(0.4, rel=1e-8)


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_equation_is_a_lever_or_a_gear(backend):
    terms = [cfx.Term("right", "x"), cfx.Term("wheel", "rotation", -2.0)]
    bars = {
        "bar": cfx.rectangle((10, 1), cells=(3, 2)),
        "wheel": cfx.rectangle((1, 1), cells=(2, 2)),
    }
    problem = cfx.Problem(
        cfx.parts(bars, translate={"wheel": [0, 5]}),
        material=SPRING,
        strain="small",
        couplings=[cfx.Coupling("wheel", "wheel")],
        supports=[cfx.Support("bar.left"), cfx.Support("wheel")],
        equations=[cfx.Equation([replace(terms[0], on="bar.right"), terms[1]], value=0.01)] * 2,
        loads=[cfx.Force("wheel", moment=4.0)],
    )
    balance = last(problem, backend=backend)
    assert balance.support_forces[0, 0] == pytest.approx(-2, rel=1e-7)
    assert balance.coupling_rotations == pytest.approx([0.005], rel=1e-7)


def test_a_support_along_the_normal_of_a_sloping_face_is_a_roller():
    turn = Rotation.from_rotvec([0, 0, 0.5]).as_matrix()[:2, :2]
    mesh = cfx.rectangle((10, 1), cells=(4, 2))
    mesh.dolfinx.geometry.x[:, :2] = mesh.dolfinx.geometry.x[:, :2] @ turn.T
    problem = cfx.Problem(
        mesh,
        material=cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=1000.0, poisson=0.3)),
        hypothesis="plane_stress",
        supports=[
            cfx.Support(["left", "bottom"], {"normal": 0}),
            cfx.Support("right", {"normal": 0.01}),
        ],
    )
    result = cfx.solve(problem, end=1, steps=1, probes=[turn @ [9, 0.9]])
    assert result.balances[-1].support_forces == pytest.approx(
        np.outer([-1, 1], turn[:, 0]), abs=1e-8
    )
    assert result.summary["probes"][0]["displacement"] == pytest.approx(
        turn @ [0.009, -0.00027], abs=1e-10
    )


@pytest.mark.parametrize("degree", [1, 2])
def test_a_ring_turns_freely_in_a_support_along_its_normal(degree):
    mesh = cfx.rectangle((1, 1), cells=(2, 6))
    x = mesh.dolfinx.geometry.x
    x[:, :2] = (1 + x[:, :1]) * np.column_stack([np.cos(x[:, 1] ** 1.2), np.sin(x[:, 1] ** 1.2)])
    problem = cfx.Problem(
        mesh,
        material=SPRING,
        degree=degree,
        couplings=[cfx.Coupling("shaft", "left", [0, 0])],
        supports=[
            cfx.Support("right", {"normal": 0}),
            cfx.Support("shaft", rotation=lambda at: 2 * at.t),
        ],
    )
    result = cfx.solve(problem, end=1, steps=5)
    assert result.choices["strain"]["value"] == "finite"
    assert np.abs(result.von_mises.x.array).max() < 0.05


END = [cfx.Coupling("end", "right")]
CLAMP = cfx.Support("left")


@pytest.mark.parametrize("strain", ["small", "finite"])
def test_constraints_that_repeat_each_other_are_fine(strain):
    pulled = cfx.Support("end", [0.01, 0], rotation=0)
    supports = [CLAMP, pulled, pulled, cfx.Support("bottom", {"y": 0})]
    equation = cfx.Equation([cfx.Term("right", "x", 2.0)], value=0.02)
    problem = bar(strain=strain, couplings=END, supports=supports, equations=[equation])
    assert last(problem).support_forces[0, 0] == pytest.approx(-1, rel=2e-3)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (
            {"supports": [CLAMP, cfx.Support("end"), cfx.Support("end", {"x": 1})]},
            "support.2: contradicts support.1",
        ),
        (
            {"supports": [CLAMP, cfx.Support("end", [0, 0.1]), cfx.Support("bottom", {"y": 0})]},
            "support.2: contradicts coupling.0 and support.1",
        ),
        (
            {"equations": [cfx.Equation([cfx.Term("left", "x")], value=1)]},
            "support.0: contradicts equation.0",
        ),
        ({"supports": [cfx.Support("end")]}, "nothing keeps the body from rotating"),
        ({"supports": [cfx.Support("left", rotation=1)]}, "support.0.rotation: is for a coupling"),
        ({"supports": [cfx.Support("ned")]}, "Couplings: end"),
        ({"supports": [cfx.Support(["end", "left"])]}, "among others"),
        ({"loads": [cfx.Pressure("end", 1)]}, "takes a `force`"),
        ({"springs": [cfx.Spring("end", 5.0)]}, "must name its axes"),
        ({"springs": [cfx.Spring("top", rotational_stiffness=1)]}, "Nothing else has a rotation"),
        ({"equations": [cfx.Equation([cfx.Term("end", "z")])]}, "terms.0.axis"),
        ({"couplings": END * 2}, "names another coupling"),
        ({"couplings": [cfx.Coupling("a", "far", kind="distributing")]}, "only a rigid coupling"),
    ],
)
def test_bad_links_are_refused(parts, message):
    with pytest.raises(cfx.InputError, match=message):
        last(bar(**{"couplings": END, "supports": [CLAMP]} | parts))
