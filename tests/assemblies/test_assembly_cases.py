"""Assemblies in case files: every key against the Python model, and bad input."""

from pathlib import Path

import numpy as np
import pytest

import contactfx as cfx
from helpers.common import read_json

CASE = """\
format = 1

[mesh.parts.bolt]
rectangle = { size = [1.0, 10.0], cells = [1, 5] }

[mesh.parts.sleeve]
rectangle = { size = [1.0, 10.0], cells = [1, 5] }
translate = [2.0, 0.0]

[mesh.parts.wheel]
rectangle = { size = [1.0, 1.0], cells = [1, 1] }
translate = [5.0, 0.0]

[mesh.parts.pad]
rectangle = { size = [1.0, 1.0], cells = [2, 2] }
translate = [3.0, 4.0]

[model]
degree = 1
strain = "small"

[[material]]
region = ["bolt", "sleeve", "pad"]
elasticity = { young = 1000.0, poisson = 0.0 }

[[stage]]
name = "tighten"
end = 1.0
steps = 2

[[stage]]
name = "pull"
times = [1.5, 2.0]
tolerance = inf
scheme = "implicit"
inertia = false

[[stage]]
name = "hold"
end = 3.0
steps = 1

[[bolt]]
region = "bolt"
preload = 2.0
plane = { point = [0.5, 5.0], normal = [0.0, 1.0] }
stages = ["tighten", "pull", "hold"]

[[coupling]]
name = "head"
on = ["bolt.top", "sleeve.top"]
point = [1.5, 10.0]
kind = "rigid"

[[coupling]]
name = "hub"
on = "wheel"

[[coupling]]
name = "back"
on = "pad.right"
kind = "distributing"

[[support]]
on = ["bolt.bottom", "sleeve.bottom"]

[[support]]
on = "head"
displacement = { x = 0.0 }
rotation = 0.0

[[support]]
on = "hub"

[[support]]
on = "pad.right"
displacement = { normal = -0.001 }
stages = ["pull"]

[[support]]
on = "head"
displacement = { y = "hold" }
stages = ["hold"]

[[load]]
on = "head"
force = [0.0, 3.0]
stages = ["pull"]

[[load]]
on = "hub"
moment = "0.1 * t"

[[spring]]
on = "back"
stiffness = [40.0, 50.0]
rotational_stiffness = 30.0

[[spring]]
on = "head"
against = "back"
stiffness = { y = 20.0 }
stages = ["pull", "hold"]

[[equation]]
terms = [{ on = "head", axis = "y" }, { on = "hub", axis = "rotation", factor = -2.0 }]
value = 0.001
stages = ["tighten", "pull", "hold"]

[[contact]]
on = "pad.left"
against = "sleeve.right"
normal = "rigid"
friction = { coefficient = 0.3 }
stages = ["tighten", "pull"]

[[tie]]
on = "pad.left"
against = "sleeve.right"
stages = ["hold"]
"""


def in_python():
    bar, every = cfx.rectangle((1, 10), cells=(1, 5)), ["tighten", "pull", "hold"]
    squares = {name: cfx.rectangle((1, 1), cells=(n, n)) for name, n in (("wheel", 1), ("pad", 2))}
    places = {"sleeve": [2, 0], "wheel": [5, 0], "pad": [3, 4]}
    terms = [cfx.Term("head", "y"), cfx.Term("hub", "rotation", -2)]
    rough = cfx.Rigid(), cfx.Friction.coulomb(0.3)
    problem = cfx.Problem(
        cfx.parts({"bolt": bar, "sleeve": bar, **squares}, translate=places),
        degree=1,
        strain="small",
        material=cfx.KelvinVoigt(
            elasticity=cfx.Isotropic(young=1000, poisson=0), region=["bolt", "sleeve", "pad"]
        ),
        bolts=[cfx.Bolt("bolt", 2, plane=cfx.Plane(point=[0.5, 5], normal=[0, 1]), stages=every)],
        couplings=[
            cfx.Coupling("head", ["bolt.top", "sleeve.top"], [1.5, 10]),
            cfx.Coupling("hub", "wheel"),
            cfx.Coupling("back", "pad.right", kind="distributing"),
        ],
        supports=[
            cfx.Support(["bolt.bottom", "sleeve.bottom"]),
            cfx.Support("head", {"x": 0}, rotation=0),
            cfx.Support("hub"),
            cfx.Support("pad.right", {"normal": -0.001}, stages=["pull"]),
            cfx.Support("head", {"y": "hold"}, stages=["hold"]),
        ],
        loads=[
            cfx.Force("head", [0, 3], stages=["pull"]),
            cfx.Force("hub", moment=lambda at: 0.1 * at.t),
        ],
        springs=[
            cfx.Spring("back", [40, 50], rotational_stiffness=30),
            cfx.Spring("head", {"y": 20}, against="back", stages=every[1:]),
        ],
        equations=[cfx.Equation(terms, value=0.001, stages=every)],
        contacts=[cfx.Contact("pad.left", *rough, against="sleeve.right", stages=every[:2])],
        ties=[cfx.Tie("pad.left", "sleeve.right", stages=["hold"])],
    )
    stages = [
        cfx.Stage("tighten", 1, steps=2),
        cfx.Stage("pull", times=[1.5, 2], tolerance=np.inf),
        cfx.Stage("hold", 3, steps=1),
    ]
    return cfx.solve(problem, stages=stages)


def test_a_case_file_with_every_key_is_the_python_model(command):
    Path("case.toml").write_text(CASE)
    status, output = command("run", "case.toml")
    assert status == 0, output.err
    history, expected = np.genfromtxt("out/history.csv", delimiter=",", names=True), in_python()
    assert list(history.dtype.names) == list(expected.history)
    for name in expected.history.keys() - {"iterations", "residual"}:
        assert history[name] == pytest.approx(expected.history[name], abs=1e-8), name
    assert list(history["stage"]) == [1, 1, 2, 2, 3]
    assert history["bolt_0_force"][:2] == pytest.approx([1, 2])
    head, hub, _ = read_json("out/summary.json")["couplings"]
    assert head["displacement"][1] - 2 * hub["rotation"] == pytest.approx(0.001)


TIME = "[time]\nend = 1.0\n\n[model]"
WHEEL = '[[support]]\non = "hub"\n'
BAD = {
    "unknown stage": (
        '3.0]\nstages = ["pull"]',
        '3.0]\nstages = ["pul"]',
        "load.0.stages",
        "'pull'",
    ),
    "ends out of order": ("end = 3.0", "end = 1.7", "stage.2.end", "after 2"),
    "repeated stage": ('name = "hold"', 'name = "Pull"', "stage.2.name", "earlier stage"),
    "time and stages": ("[model]", TIME, "stage", "in place of [time]"),
    "rigid bolt": (
        '"bolt"\npreload = 2.0\nplane = {',
        '"wheel"\npreload = 2.0\n# {',
        "bolt.0",
        "rigid",
    ),
    "plane beside the bolt": ("[0.5, 5.0]", "[0.5, 50.0]", "bolt.0.plane", "no cell"),
    "two supports": (
        WHEEL,
        WHEEL + '[[support]]\non = "head"\n' + "rotation = 0.1\n",
        "support.3",
        "contradicts",
        "support.1",
    ),
    "supports and an equation": (
        "x = 0.0 }\nrotation = 0.0",
        "x = 0.0, y = 0.0 }\n" + WHEEL + "rotation = 0.5",
        "contradicts",
        "equation.0",
    ),
    "a hold and an equation": (
        WHEEL,
        WHEEL * 2 + 'rotation = "t"\nstages = ["hold"]\n',
        "contradicts",
        "equation.0",
    ),
    "loose body": (
        WHEEL,
        WHEEL + 'stages = ["tighten", "hold"]\n',
        "wheel",
        "along x",
        "stage 'pull'",
    ),
    "key of a stage": ("steps = 1", "stesp = 1", "stage.2", "'steps'"),
    "key of a bolt": ("preload =", "prelaod =", "bolt.0", "'preload'"),
    "key of a coupling": ('kind = "rigid"', 'knid = "rigid"', "coupling.0", "'kind'"),
    "key of a spring": (
        "rotational_stiffness",
        "rotation_stiffness",
        "spring.0",
        "'rotational_stiffness'",
    ),
    "key of a term": ("factor =", "facter =", "equation.0.terms.1", "'factor'"),
    "key of a tie": ('right"\nstages = ["hold"]', 'right"\nstage = ["hold"]', "tie.0", "'stages'"),
    "kind": ('"distributing"', '"distributed"', "coupling.2.kind", "distributing"),
    "hold": ('y = "hold"', 'y = "hodl"', "support.4.displacement", "hodl"),
    "axis": ('axis = "y"', 'axis = "w"', "equation.0.terms.0.axis", "rotation"),
    "coupling's name": ('against = "back"', 'against = "bakc"', "spring.1.against", "back"),
    "number for a name": ('name = "hold"', "name = 3", "stage.2.name", "name"),
    "number for stages": ('3.0]\nstages = ["pull"]', "3.0]\nstages = 2", "load.0.stages", "list"),
    "list for a preload": ("preload = 2.0", "preload = [2.0, 1.0]", "bolt.0.preload", "number"),
    "number for a plane": ("plane = {", "plane = 5.0 # {", "bolt.0.plane", "table"),
    "point in 3D": ("[1.5, 10.0]", "[1.5, 10.0, 1.0]", "coupling.0.point", "2"),
    "vector for an angle": (
        "rotation = 0.0",
        "rotation = [0.0, 0.0]",
        "support.1.rotation",
        "one value",
    ),
    "number for a stiffness": ("[40.0, 50.0]", "40.0", "spring.0.stiffness", "axes"),
    "negative stiffness": ("y = 20.0", "y = -20.0", "spring.1.stiffness", "-20"),
    "names for terms": ("terms = [", 'terms = ["head"] # [', "equation.0.terms", "table"),
    "truth for a factor": ("factor = -2.0", "factor = true", "equation.0.terms.1.factor", "number"),
}


def assert_refused(command, text, words):
    Path("case.toml").write_text(text)
    status, output = command("run", "case.toml")
    assert status == 2
    assert all(word in output.err for word in words), output.err
    assert [path.name for path in Path().iterdir()] == ["case.toml"]


@pytest.mark.parametrize("name", BAD)
def test_bad_input_is_named_and_nothing_is_written(name, command):
    right, wrong, *words = BAD[name]
    assert CASE.count(right) == 1
    assert_refused(command, CASE.replace(right, wrong), words)


def test_a_bolt_that_is_joined_all_along_has_no_shank(command):
    text = """\
format = 1
material = [{ elasticity = { young = 1000.0, poisson = 0.0 } }]
support = [{ on = ["bottom", "top"] }]
bolt = [{ region = "core", preload = 1.0 }]
stage = [{ name = "tighten", end = 1.0 }]

[mesh]
rectangle = { size = [3.0, 10.0], cells = [3, 5] }

[regions]
core = "abs(x - 1.5) < 0.5"
"""
    assert_refused(command, text, ["bolt.0.region", "has no shank"])
