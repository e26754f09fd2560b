"""Case files say what Python says, and a wrong one gets a clear error and status 2."""

from pathlib import Path

import numpy as np
import pytest
import ufl

import contactfx as cfx
from helpers.common import CASES, probe_values, read_json, response, stated_problem

BASE = (CASES / "paper_base.toml").read_text()
SMALL = ("mesh.rectangle.cells=[4,4]", "time.steps=12")

EVERYTHING = """
format = 1
[mesh]
box = { size = [2, 1, 1], cells = [4, 2.0, 2], cell = "hexahedron" }
[boundaries]
heel = "z < 1e-9 and x <= 1"
toe = "z < 1e-9 and x >= 1"
[model]
degree = 1
strain = "small"
[material]
elasticity = { young = "10 + x^2", poisson = 0.3 }
retardation_time = 0.5
[initial]
displacement = [0, 0, "-0.01 * x"]
[[support]]
on = "Left"
displacement = { x = "0.02 * t", y = 0 }
[[support]]
on = "right"
displacement = [0, 0, "-0.02 - 0.01 * t"]
[[load]]
on = "top"
pressure = "0.2 * (1 + t)"
[[load]]
on = ["front", "back"]
traction = [0.1, "0.1 * z", 0]
[[contact]]
on = "heel"
normal = { pressure = "30 * clip(penetration, 0, 0.1)" }
friction = { coefficient = "0.2 + 0.1 * exp(-speed) + 0.1 * pressure" }
[[contact]]
on = "toe"
normal = { pressure = "30 * clip(penetration, 0, 0.1)" }
[time]
end = 1
steps = 4.0
[solver]
method = "newton"
backend = "condensed"
tolerance = 1e-11
[output]
probes = [[1, 0.3, 0.2]]
"""


def test_a_case_file_is_the_python_problem(command):
    Path("all.toml").write_text(EVERYTHING)
    status, output = command("run", "all.toml")
    assert status == 0, output.err
    parts = {
        "heel": lambda x: (x[2] == 0) & (x[0] <= 1),
        "toe": lambda x: (x[2] == 0) & (x[0] >= 1),
    }
    friction = cfx.Friction(coefficient=lambda at: 0.2 + 0.1 * (ufl.exp(-at.speed) + at.pressure))
    problem = stated_problem(
        cfx.box((2, 1, 1), cells=(4, 2, 2), cell="hexahedron", boundaries=parts),
        material=cfx.KelvinVoigt(
            elasticity=cfx.Isotropic(young=lambda at: 10 + at.x**2, poisson=0.3),
            retardation_time=0.5,
        ),
        supports=[
            cfx.Support("left", {"x": lambda at: 0.02 * at.t, "y": 0}),
            cfx.Support("right", (0, 0, lambda at: -0.02 - 0.01 * at.t)),
        ],
        loads=[
            cfx.Pressure("top", lambda at: 0.2 * (1 + at.t)),
            cfx.Traction(["front", "back"], (0.1, lambda at: 0.1 * at.z, 0)),
        ],
        contacts=[
            cfx.Contact("heel", cfx.Compliance(response), friction),
            cfx.Contact("toe", cfx.Compliance(response)),
        ],
        initial_displacement=(0, 0, lambda at: -0.01 * at.x),
    )
    expected = cfx.solve(problem, end=1, steps=4, probes=[(1, 0.3, 0.2)]).summary
    summary = read_json("out/summary.json")
    assert probe_values(summary) == pytest.approx(probe_values(expected), rel=1e-8)
    assert [contact["on"] for contact in summary["contacts"]] == ["heel", "toe"]
    assert summary["contacts"][0]["force"] == pytest.approx(expected["contacts"][0]["force"])


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")]
)
def test_how_an_editor_saves_the_file_does_not_matter(encoding, newline, command):
    command("run", "paper_base", *SMALL)
    expected = read_json("out/summary.json")
    Path("saved.toml").write_bytes(("# µ\n" + BASE).replace("\n", newline).encode(encoding))
    assert command("run", "saved.toml", *SMALL)[0] == 0
    assert read_json("out/summary.json") == expected


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("tme.end=1", "Did you mean 'time'"),
        ("time.step=3", "time: unknown key 'step'. Did you mean 'steps'"),
        ("time.steps=0", "time.steps: must be a whole number, 1 or more, not 0"),
        ("time.steps=2.5", "time.steps: must be a whole number"),
        ("time.steps=true", "time.steps: must be a number"),
        ("time.end=nan", "time.end: must be above 0, not nan"),
        ("time.scheme=explict", "Did you mean 'explicit'"),
        ("time=3", "time: must be a table"),
        ("time.end.x=3", "has no part 'x'"),
        ("time.steps", "--set takes KEY=VALUE"),
        ("load.5.body_force=[0,0]", "must be a place in the list, from 0 to 1"),
        ("format=2", "format: is 2"),
        ("mesh.rectangle.cells=[4]", "mesh.rectangle.cells: must have 2 components"),
        ("mesh.rectangle.cells=[100000,100000]", "memory holds at most"),
        ("mesh.rectangle.size=[1,-1]", "mesh.rectangle.size: must be above 1e-12"),
        ("mesh.rectangle.diagonal=cross", "Did you mean 'crossed'"),
        ("mesh.box={size=[1,1,1],cells=[1,1,1]}", "needs exactly one of rectangle, box"),
        ("material.0.elasticity.mu=-4", "material.0.elasticity.mu: must be above 0, not -4"),
        ("material.0.elasticity.lambda=-4", "lambda: must be above -2.66667"),
        ("material.0.elasticity={young=1,poisson=0.5}", "must be above -1 and below 0.5, not 0.5"),
        ("material.0.elasticity={young=1,mu=1}", "give either mu and lambda"),
        ("material.0.elasticity.mu=x - 0.5", "material.0.elasticity: is not positive definite at"),
        ("material.0.viscosity.mu=2 + t", "material.0.viscosity.mu: unknown variable 't'"),
        ("material.0.retardation_time=1", "not both"),
        ("material.0={elasticity={mu=1,lambda=1}}", "Use the implicit scheme"),
        ("material=[]", "material: is missing"),
        ("material.0.region=core", "unknown region 'core'"),
        ("material.1.elasticity={mu=1,lambda=1}", "the whole body shares cells with the whole"),
        ("load.1={on='top',pressure=1,region='core'}", "a pressure acts on a boundary"),
        ("output.every=0", "output.every: must be a whole number"),
        ("support.0.on=lft", "support.0.on: unknown boundary 'lft'. Did you mean 'left'"),
        ("support.0.on=[]", "at least one boundary"),
        ("support.0.on=1.5", "unknown boundary 1.5"),
        ("support.0.displacement={z=0}", "support.0.displacement: unknown value 'z'"),
        ("support.0.displacement={}", "names no component"),
        ("support.0.displacement={x=0}", "only the contact keeps the body from moving along y"),
        ("load.0.body_force=[1,2,3]", "load.0.body_force: must have 2 components, not 3"),
        ("load.0.body_force=[0,inf]", "load.0.body_force: must be finite"),
        ("load.0.body_force=[0,'z']", "unknown variable 'z'"),
        ("load.0.body_force=[0,'sqrt(x - 2)']", "load.0: is not finite"),
        ("load.0.on=top", "a body_force acts on the body or a"),
        ("load.1.traction=[1,0]", "load.1.on: is missing"),
        ("contact.0.normal.pressure=30 * penetraton", "Did you mean 'penetration'"),
        ("contact.0.normal.pressure=speed", "normal.pressure: unknown variable 'speed'"),
        ("contact.0.normal.pressure=mx(penetration, 0)", "Did you mean 'max'"),
        ("contact.0.normal.pressure=clip(penetration, 0)", "clip takes 3"),
        ("contact.0.friction.coefficient=0.3", "not both"),
        ("contact.0.friction.potential=0.3", "does not depend on the speed"),
        ("contact.0.friction={coefficient=-0.3}", "coefficient: must not be negative"),
        ("initial.displacement=['log(x)',0]", "initial.displacement: is not finite at (0, "),
        ("boundaries.tip=3", "boundaries.tip: must be a condition"),
        ("boundaries.tip=x - 0.5", "boundaries.tip: must be a condition"),
        ("boundaries.left=x > 0.9", "already names a"),
        ("contact.0.normal=rigid", "cannot enforce a rigid foundation. Use the implicit scheme"),
        ("contact.0.normal=rigd", "Did you mean 'rigid'"),
        ("contact.0.normal.limit=deep", "contact.0.normal.limit: must be a number"),
        ("contact.0.gap=penetration", "contact.0.gap: unknown variable"),
        ("contact.0.gap=log(t)", "at t = 0, a contact's gap or motion is not finite"),
        ("contact.0.obstacle.shpere={}", "Did you mean 'sphere'"),
        ("contact.0.obstacle.sphere={center=[0,-1],radius=0}", "sphere.radius: must be above 0"),
        ("contact.0.obstacle.sphere={center=[0,0,0],radius=1}", "center: must have 2 components"),
        ("contact.0.obstacle.sphere={center=['x',0],radius=1}", "not on the position"),
        ("contact.0.obstacle.plane={point=[0,0],normal=[0,0]}", "normal: must not be zero"),
        ("contact.0.obstacle.plane={point=[0,0]}", "plane.normal: is missing"),
        ("contact.0.obstacle={distance='y',plane={}}", "exactly one of plane, sphere, distance"),
        ("contact.0.obstacle.distance=t", "obstacle.distance: must depend on the position"),
        ("contact.0.obstacle.motion=[1]", "obstacle.motion: must have 2 components"),
        ("contact.0.normal.pressure={table=[[0,0]]}", "pressure.table: needs at least 2 rows"),
        ("contact.0.normal.pressure={table=[[1,0],[0,1]]}", "but 0 follows 1"),
        ("contact.0.normal.pressure={table=[[0,0],[1]]}", "table.1: must have 2 components"),
        ("contact.0.normal.pressure={table=[[0,0],[0,1],[0,2]]}", "three times"),
        ("contact.0.normal.pressure={table=[[0,0],[1,1]],of='sped'}", "unknown variable 'sped'"),
        ("contact.0.normal.pressure={table='none.csv'}", "none.csv cannot be read"),
        ("contact.0.friction.potential={table=[[0,0],[1,1],[1,2]]}", "must not jump"),
        ("time.times=[0.5,1]", "replaces end and steps"),
        ("time={times=[0.5,0.5]}", "time.times: must rise from 0, but 0.5 follows 0.5"),
        ("time={times=[]}", "needs at least one time"),
        ("time={steps=1}", "time.end: is missing"),
        ("solver.method=bfgs", "Valid here: newton, powell"),
        ("solver.tolerance=0", "solver.tolerance: must be above 0"),
        ("output.probes=[[2,0]]", "output.probes: (2, 0) is outside the body"),
        ("output.probes=[1,0]", "output.probes: must be a list"),
        ("output.pictures=1", "must be true or false"),
    ],
)
def test_a_wrong_value_is_named(setting, words, command):
    status, output = command("run", "paper_base", *SMALL, setting)
    assert status == 2
    assert words in output.err
    assert output.err.startswith(f"error: {CASES / 'paper_base.toml'}: ")
    assert output.err.count("\n") == 1
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "cannot be read"),
        (b"", "is empty"),
        (BASE[:90].encode(), "is not valid TOML"),
        (BASE.partition("[time]")[0].encode(), "time: is missing"),
        (BASE.encode("utf-16-le"), "is not text"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
    ],
    ids=range(6),
)
def test_a_broken_file_is_named(content, words, command):
    if content is not None:
        Path("broken.toml").write_bytes(content)
    status, output = command("run", "broken.toml")
    assert status == 2
    assert "broken.toml" in output.err
    assert words in output.err


def test_python_runs_a_case_as_the_command_does(command):
    command(
        "run", "pad_on_belt", "mesh.rectangle.cells=[8,2]", "time.steps=5", "contact.0.gap=2e-4"
    )
    changes = {"mesh.rectangle.cells": (8, 2), "time.steps": np.int64(5), "contact.0.gap": 2e-4}
    case = cfx.read_case(CASES / "pad_on_belt.toml", changes=changes | {"output.pictures": False})
    summary, expected = (
        cfx.solve(case.problem, **case.options, **case.output).summary,
        read_json("out/summary.json"),
    )
    assert summary["inputs"] == expected["inputs"]
    assert probe_values(summary) == pytest.approx(probe_values(expected), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("missing", {}, "missing.toml: cannot be read"),
        ("cube", {"time.stpes": 3}, "Did you mean 'steps'"),
        ("cube", {"contact.0.gap": None}, "contact.0.gap: must be a number, a text"),
        ("cube", {"load.0.body_force": [0, 0, abs]}, "dataclasses.replace"),
    ],
)
def test_python_is_told_what_is_wrong_with_a_case(name, changes, words):
    with pytest.raises(cfx.InputError, match=words):
        cfx.read_case(CASES / f"{name}.toml", changes=changes)


def test_a_contact_that_finds_itself_takes_a_reach():
    changes = {"contact": [{"normal": "rigid", "reach": 2.0}]}
    assert cfx.read_case(CASES / "two_parts.toml", changes=changes).problem.contacts[0].reach == 2
