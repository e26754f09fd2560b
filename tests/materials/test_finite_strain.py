"""Rubber at finite strain, against closed forms and published values."""

from dataclasses import fields, replace

import numpy as np
import pytest
import ufl

import contactfx as cfx
from helpers.common import CASES, CELLS, read_json, stated_problem, unit_mesh
from helpers.curved_meshes import mapped
from helpers.processes import run_commands
from helpers.stacks import assert_in_equilibrium, stack, up, upward
from helpers.subsets import full_size

MOONEY = cfx.Hyperelasticity(c10=0.4, c01=0.1, bulk=1e4)
PRONY = cfx.Prony(
    moduli="instantaneous",
    terms=[cfx.PronyTerm(time=0.2, shear=0.3, bulk=0.1), cfx.PronyTerm(time=3.0, shear=0.3)],
)


def rubber(energy=MOONEY, **more):
    return cfx.Hyperelastic(hyperelasticity=energy, **more)


def between_plates(material, cell, shortening=0.5, **options):
    """A cube, or a cylinder, under a frictionless plate."""
    dimension = CELLS[cell]
    plate = cfx.Plane(point=upward(dimension, 1), normal=upward(dimension, -1))
    motion = [*[0] * (dimension - 1), lambda at: -shortening * cfx.clip(at.t, 0, 1)]
    planes = {"left": "x", "bottom": up(dimension)} | ({"front": "y"} if dimension == 3 else {})
    return stated_problem(
        unit_mesh(dimension, 1, cell=cell),
        material=material,
        supports=[cfx.Support(side, {axis: 0}) for side, axis in planes.items()],
        contacts=[cfx.Contact("top", cfx.Rigid(), obstacle=plate, motion=motion)],
        **{"strain": "finite", "degree": 2} | options,
    )


@pytest.mark.parametrize(
    ("cell", "backend"), [("tetrahedron", "condensed"), ("quadrilateral", "sparse")]
)
def test_mooney_rivlin_between_frictionless_plates(cell, backend):
    ring = {"hypothesis": "axisymmetric"} if cell == "quadrilateral" else {}
    result = cfx.solve(between_plates(rubber(), cell, **ring), end=1, steps=2, backend=backend)
    nominal, area = 2 * (0.4 + 0.1 / 0.5) * (0.5 - 0.5**-2), np.pi if ring else 1
    contact, axis = result.contacts[0], CELLS[cell] - 1
    assert contact.force[-1] == pytest.approx(nominal * area, rel=1e-3)
    assert contact.area == pytest.approx(2 * area, rel=1e-3)
    assert contact.pressure == pytest.approx(-nominal / 2, rel=1e-3)
    stress = result.stress.x.array.reshape(-1, 3, 3)
    assert stress[:, axis, axis] == pytest.approx(nominal / 2, rel=1e-3)
    assert result.balances[-1].stored == pytest.approx(area * (0.4 * 1.25 + 0.1 * 2), rel=1e-3)


def test_yeoh_and_the_same_energy_as_a_formula():
    def energy(at):
        return 7 + 0.5 * (at.I1 - 3) - 0.02 * (at.I1 - 3) ** 2 + 0.01 * (at.I1 - 3) ** 3

    first = 0.6**2 + 0.6**-2 - 2  # I1 − 3 in plane strain
    nominal = 2 * (0.5 - 0.04 * first + 0.03 * first**2) * (0.6 - 0.6**-3)
    for given in ({"c10": 0.5, "c20": -0.02, "c30": 0.01}, {"energy": energy}):
        material = rubber(cfx.Hyperelasticity(bulk=1e4, **given))
        result = cfx.solve(between_plates(material, "quadrilateral", 0.4), end=1, steps=2)
        assert result.contacts[0].force[1] == pytest.approx(nominal, rel=1e-3)


def test_a_wall_under_follower_pressures():
    problem = stated_problem(
        cfx.rectangle((1, 2), cells=(1, 2), cell="quadrilateral"),
        material=rubber(cfx.Hyperelasticity(c10=80, c01=20, bulk=2e6)),
        supports=[cfx.Support("left", {"x": 0}), cfx.Support("bottom", {"y": 0})],
        loads=[cfx.Pressure("right", 50), cfx.Pressure("top", -100)],
        strain="finite",
        degree=2,
    )
    result = cfx.solve(problem, end=1, steps=1, probes=[(1, 2)])
    assert result.summary["probes"][0]["displacement"] == pytest.approx((-0.1675, 0.4025), rel=1e-3)
    assert_in_equilibrium(result)


def test_a_stressed_state_may_turn_through_a_right_angle_with_its_obstacle():
    def angle(at):
        return np.pi / 2 * cfx.clip(at.t - 1, 0, 1)

    def turned(at):
        cosine, sine = ufl.cos(angle(at)), ufl.sin(angle(at))
        y = at.y + 0.15 * cfx.clip(at.t, 0, 1)
        return [cosine * at.x - sine * y - at.x, sine * at.x + cosine * y - at.y]

    disc = cfx.Sphere(center=(0.5, 1.3), radius=0.8)
    problem = stated_problem(
        cfx.rectangle((1, 0.5), cells=(6, 2), cell="quadrilateral"),
        material=rubber(),
        supports=[cfx.Support("bottom", turned)],
        contacts=[
            cfx.Contact(
                "top", cfx.Rigid(), obstacle=disc, rotation=cfx.Rotation(about=(0, 0), angle=angle)
            )
        ],
        strain="finite",
        degree=2,
    )
    *_, before, after = cfx.simulate(problem, end=2, steps=12, every=6)
    assert after.contacts[0].pressure == pytest.approx(before.contacts[0].pressure, abs=1e-7)
    assert after.balances[-1].stored == pytest.approx(before.balances[-1].stored, rel=1e-8)
    assert after.contacts[0].force[0] == pytest.approx(-before.contacts[0].force[1], rel=1e-8)


@pytest.mark.parametrize("name", ["prony_unloading", "pair_matching", "implicit_large_steps"])
def test_small_loads_give_the_small_strain_answer_with_an_error_in_proportion(name):
    cells = {"mesh.parts.upper.rectangle.cells": [4, 2], "mesh.parts.lower.rectangle.cells": [7, 3]}
    changes = cells if name == "pair_matching" else {"mesh.rectangle.cells": [8, 3]}
    base = cfx.read_case(CASES / f"{name}.toml", changes=changes).problem

    def error(scale):
        def scaled(value):
            return lambda at: scale * (value(at) if callable(value) else value)

        problem = replace(
            base,
            supports=[
                s
                if s.displacement is None
                else replace(s, displacement={k: scaled(v) for k, v in s.displacement.items()})
                for s in base.supports
            ],
            loads=[
                replace(load, **{name: [scaled(part) for part in getattr(load, name)]})
                for load in base.loads
                for name in [
                    field.name
                    for field in fields(load)
                    if field.name not in ("on", "region", "stages")
                ]
            ],
            contacts=[replace(c, gap=scaled(c.gap)) for c in base.contacts],
        )
        small, finite = (
            cfx.solve(replace(problem, strain=strain), end=1, steps=3).displacement.x.array
            for strain in ("small", "finite")
        )
        return np.abs(finite - small).max() / np.abs(small).max()

    assert (coarse := error(1e-2)) < 0.01
    assert error(1e-4) == pytest.approx(coarse / 100, rel=0.2)


def test_rubber_with_a_prony_series_relaxes_to_its_long_term_stress(tmp_path):
    problem = between_plates(rubber(prony=PRONY), "quadrilateral", 0.3)
    times = [0.5, 1, 2, 10, 100]
    cfx.solve(problem, times=times[:2], tolerance=np.inf, out=tmp_path, pictures=False)
    result = cfx.solve(
        problem, times=times, tolerance=np.inf, out=tmp_path, pictures=False, resume=True
    )
    forces = np.array([b.contact[1] for b in result.balances])
    elastic = 2 * 0.5 * (0.7 - 0.7**-3)
    assert forces[-1] == pytest.approx(0.4 * elastic, rel=1e-3)
    assert (forces[2] - forces[-1]) * np.exp(-8 / 3) == pytest.approx(
        forces[3] - forces[-1], rel=5e-3
    )
    assert forces == pytest.approx(
        [b.contact[1] for b in cfx.solve(problem, times=times, tolerance=np.inf).balances], rel=1e-8
    )
    assert (np.diff([b.viscous for b in result.balances]) > 0).all()
    assert_in_equilibrium(result)


def test_two_rubber_blocks_pass_the_patch_test():
    mesh = stack("quadrilateral", (2, 3))
    problem = stated_problem(
        mesh,
        material=rubber(),
        supports=[cfx.Support(["a.left", "b.left"], {"x": 0}), cfx.Support("a.bottom", {"y": 0})],
        loads=[cfx.Pressure("b.top", lambda at: 0.9 * at.t)],
        contacts=[cfx.Contact("b.bottom", cfx.Rigid(), cfx.Friction.coulomb(0.2), against="a.top")],
        strain="finite",
        degree=2,
    )
    result = cfx.solve(problem, end=1, steps=2)
    assert result.contacts[0].pressure == pytest.approx(0.9, rel=1e-7)
    assert result.contacts[0].area ** 2 - result.contacts[0].area ** -2 == pytest.approx(
        0.9, rel=1e-3
    )


def test_a_floating_block_falls_and_a_punch_follows_its_force():
    punch = cfx.Plane(point=(0, 1.2), normal=(0, -1))
    problem = replace(
        between_plates(rubber(), "quadrilateral"),
        supports=[cfx.Support("left", {"x": 0})],
        contacts=[
            cfx.Contact("bottom", cfx.Rigid(), gap=0.1),
            cfx.Contact("top", cfx.Rigid(), obstacle=punch, force={"y": 0.8 - 0.8**-3}),
        ],
    )
    moved = cfx.solve(problem, end=1, steps=1).balances[-1].obstacle_displacements[1, 1]
    assert moved == pytest.approx(-0.5, rel=1e-3)


@pytest.mark.parametrize("ranks", [1, full_size(2)])
def test_the_reference_case(ranks, tmp_path):
    expected = read_json(CASES / "rubber_indentation.expected.json")["contact_force_y"]
    words = ["run", CASES / "rubber_indentation.toml", "--out", tmp_path]
    done = run_commands({0: [*words, "--set", "output.pictures=false"]}, ranks=ranks)[0]
    assert done.returncode == 0
    summary = read_json(tmp_path / "summary.json")
    assert summary["contacts"][0]["force"][1] == pytest.approx(expected, rel=5e-3)
    assert summary["warnings"] == []


def test_a_step_that_is_too_large_is_cut_back_without_a_warning():
    problem = stated_problem(
        cfx.rectangle((4, 0.25), cells=(8, 1), cell="quadrilateral"),
        material=rubber(),
        supports=[cfx.Support("left")],
        loads=[cfx.Pressure("top", lambda at: 2e-3 * at.t)],
        strain="finite",
        degree=2,
    )
    at_once, slowly = (cfx.solve(problem, end=1, steps=steps) for steps in (1, 8))
    assert at_once.retried
    assert at_once.displacement.x.array == pytest.approx(slowly.displacement.x.array, abs=1e-7)


def test_thin_cells_that_move_far_converge_as_far_as_round_off_allows():
    heights = np.array([0, 0.5, 0.50002, 1])
    problem = stated_problem(
        mapped(np.linspace(0, 40, 21), heights, lambda u, v: (u, v), 1, "quadrilateral"),
        material=cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=12, poisson=0)),
        supports=[cfx.Support("left")],
        loads=[cfx.Force("right", (0, 0.1 / 40**2))],
        degree=2,
        strain="finite",
    )
    tip = cfx.solve(problem, end=1, steps=1).displacement.x.array.max()
    assert tip == pytest.approx(0.1 * 40 / 3, rel=0.005)  # FL³/3EI


def test_a_body_that_waits_unloaded_stays_at_rest():
    problem = between_plates(rubber(), "quadrilateral", -0.1)
    result = cfx.solve(problem, end=1, steps=2)
    assert np.abs(result.displacement.x.array).max() < 1e-12


def test_a_cell_that_turns_inside_out_ends_the_run_with_the_earlier_steps_saved(command):
    status, output = command(
        "run",
        "rubber_indentation",
        "mesh.rectangle.cells=[1, 1]",
        "material.0.hyperelasticity.bulk=1",
        "contact=[]",
        "support=[{on = ['top', 'bottom', 'left', 'right'], displacement = [0, '-1.1 * t * y']}]",
    )
    assert status == 3
    assert ") in 'body': a cell turns inside out" in output.err
    assert read_json("out/summary.json")["steps"] == 5


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("material.0.hyperelasticity={c20 = 1, bulk = 10}", "no stiffness at rest"),
        ("material.0.hyperelasticity={energy = '(I1 - 3)**2', bulk = 10}", "no stiffness at rest"),
        ("material.0.hyperelasticity={energy = 'I3', bulk = 10}", "I1"),
        ("material.0.hyperelasticity={c10 = 1}", "bulk: is missing"),
        ("model.strain=small", "needs finite strain"),
        ("time.scheme=explicit", "only small strains"),
        ("initial.displacement=['-2 * x', 0]", "turns inside out"),
    ],
)
def test_bad_rubber_is_refused(setting, words, command):
    status, output = command("run", "rubber_indentation", setting, "mesh.rectangle.cells=[2, 1]")
    assert status == 2
    assert words in " ".join(output.err.split())


def test_rubber_that_only_its_contacts_keep_from_buckling():
    problem = replace(
        between_plates(rubber(prony=PRONY), "quadrilateral"),
        mesh=cfx.rectangle((1, 1), cells=(4, 4), cell="quadrilateral"),
        supports=[
            cfx.Support("left", {"x": 0}),
            cfx.Support("top", {"y": cfx.Table([(0, 0), (0.01, -0.3)])}),
        ],
        contacts=[cfx.Contact("bottom", cfx.Rigid())],
    )
    force = cfx.solve(problem, times=[0.005, 0.01, 1, 100], tolerance=np.inf).contacts[0].force[1]
    assert force == pytest.approx(0.4 * (0.7**-3 - 0.7), rel=0.02)


def test_a_loose_block_under_a_follower_pressure():
    problem = replace(
        between_plates(rubber(), "triangle"),
        supports=[],
        loads=[cfx.Pressure("top", 0.01)],
        contacts=[cfx.Contact("bottom", cfx.Rigid(), cfx.Friction.coulomb(0.3))],
    )
    assert cfx.solve(problem, end=1, steps=1).contacts[0].force[1] == pytest.approx(0.01, rel=0.01)


def test_rubber_is_stable_up_to_biot_s_surface_instability():
    problem = between_plates(rubber(), "quadrilateral", 0.6)
    problem = replace(problem, mesh=cfx.rectangle((1, 1), cells=(4, 4), cell="quadrilateral"))
    with pytest.raises(cfx.ConvergenceError) as caught:
        cfx.solve(problem, end=1, steps=20)
    assert 0.6 * caught.value.state.time == pytest.approx(0.456, abs=0.03)
