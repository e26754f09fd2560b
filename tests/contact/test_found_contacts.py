"""A contact that names no sides, and a body that touches itself."""

from dataclasses import replace

import numpy as np
import pytest

import contactfx as cfx
from contactfx.runs.run import Run
from helpers.joint_models import BACKENDS
from helpers.outlines import meshed

SPRING = cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=1000.0, poisson=0.0))
FOUND = cfx.Contact(normal=cfx.Rigid())


def stack(gaps, shortening, dimension=2, **options):
    """Unit blocks with unlike meshes and these gaps, whose top is lowered. With ν = 0, springs."""
    make, up = (cfx.rectangle, cfx.box)[dimension - 2], np.eye(dimension)[-1]
    names = [f"b{i}" for i in range(len(gaps) + 1)]
    blocks = {
        n: make((1,) * dimension, cells=(2 + i % 3,) * dimension) for i, n in enumerate(names)
    }
    heights = np.arange(len(names)) + np.cumsum([0, *gaps])
    lowered = [*[0.0] * (dimension - 1), lambda at: -shortening * at.t]
    return cfx.Problem(
        cfx.parts(
            blocks, translate={n: (h * up).tolist() for n, h in zip(names, heights, strict=True)}
        ),
        material=SPRING,
        supports=[cfx.Support("b0.bottom"), cfx.Support(f"{names[-1]}.top", displacement=lowered)],
        **{
            "contacts": [replace(FOUND, friction=cfx.Friction.coulomb(0.3))],
            "degree": 1,
            "strain": "small",
        }
        | options,
    )


def reaction(result):
    return result.balances[-1].support_forces[0, -1]


@pytest.mark.parametrize(("dimension", "backend"), [*((2, b) for b in BACKENDS), (3, "condensed")])
def test_a_stack_is_springs_in_series(dimension, backend):
    result = cfx.solve(stack([0, 0, 0], 0.004, dimension), end=1, steps=1, backend=backend)
    assert reaction(result) == pytest.approx(1, rel=1e-8)
    contact = result.contacts[0]
    assert contact.pressure[contact.status != "open"] == pytest.approx(1, rel=1e-7)
    assert contact.area == pytest.approx(6)  # both sides of three joints
    assert len(contact.points) == sum(
        n ** (dimension - 1) for n in (3, 4, 4, 5, 5, 3)
    )  # and no more


def test_bodies_that_are_drawn_far_apart_find_each_other():
    problem = stack([0, 3], 3.003)
    problem = replace(
        problem, supports=[*problem.supports, cfx.Support("b1.left", displacement={"x": 0.0})]
    )
    assert reaction(cfx.solve(problem, end=1, steps=2)) == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize("named", [False, True])
def test_a_face_across_two_bodies_bears_on_the_whole_of_the_nearer(named):
    """As a bolt does in two plates. The one that draws back must change nothing."""
    parts = {
        "bar": cfx.rectangle((2, 1), cells=(7, 2)),
        **{name: cfx.rectangle((1, 1), cells=(3, 3)) for name in ("near", "far")},
    }
    sides = {"on": "bar.top", "against": ["near.bottom", "far.bottom"]} if named else {}
    problem = cfx.Problem(
        cfx.parts(parts, translate={"near": [0, 1], "far": [1, 1]}),
        material=[
            cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=1e9, poisson=0.0), region="bar"),
            replace(SPRING, region=["near", "far"]),
        ],
        supports=[
            cfx.Support("bar.bottom"),
            cfx.Support("near.top", displacement=[0.0, -0.001]),
            cfx.Support("far.top", displacement=[0.0, 0.01]),
        ],
        contacts=[replace(FOUND, **sides)],
    )
    assert reaction(cfx.solve(problem, end=1, steps=1)) == pytest.approx(1, rel=1e-4)


def test_a_named_contact_takes_precedence():
    named = cfx.Contact(
        "b1.bottom", cfx.Rigid(), cfx.Friction.coulomb(0.3), against="b0.top", gap=0.003
    )
    problem = stack([0, 0], 0.006)
    result = cfx.solve(replace(problem, contacts=[*problem.contacts, named]), end=1, steps=1)
    assert reaction(result) == pytest.approx(1, rel=1e-8)
    assert result.contacts[0].area == pytest.approx(2)


def test_with_an_obstacle_it_is_every_boundary_against_that():
    plane = cfx.Plane(point=(0, 0), normal=(0, 1))
    problem = stack([0], 0.002)
    contacts = [
        *problem.contacts,
        cfx.Contact(normal=cfx.Rigid(), friction=cfx.Friction.coulomb(0.3), obstacle=plane),
    ]
    result = cfx.solve(
        replace(problem, supports=problem.supports[1:], contacts=contacts), end=1, steps=1
    )
    assert result.contacts[1].force == pytest.approx([0, 1], abs=1e-8)


@pytest.mark.parametrize("sides", [{}, {"on": "skin", "against": "skin"}], ids=["found", "named"])
def test_a_clip_closes_on_itself_as_if_its_jaws_were_named(sides):
    """The tip of its upper jaw lands on the lower one."""
    outline = [
        (0, 0),
        (4, 0),
        (4, 0.4),
        (0.4, 0.4),
        (0.4, 1),
        (3, 1),
        (3.3, 0.5),
        (3.6, 1),
        (3.6, 1.4),
        (0, 1.4),
    ]
    clip = meshed([outline], 0.3, lambda _, y: y < 1e-9)
    jaws = {
        "top": lambda x: x[1] > 1.39,
        "upper": lambda x: (x[0] > 2.9) & (x[1] > 0.45),
        "lower": lambda x: np.abs(x[1] - 0.4) < 1e-9,
    }
    whole = {"skin": lambda x: x[0] > -1, "held": lambda x: x[1] < 1e-9}
    problem = cfx.Problem(
        cfx.Mesh(clip.dolfinx, boundaries=whole | jaws),
        material=SPRING,
        supports=[cfx.Support("held")],
        loads=[cfx.Pressure("top", lambda at: 0.3 * at.t)],
        contacts=[cfx.Contact("upper", cfx.Rigid(), against="lower", sliding="finite")],
        degree=1,
        strain="small",
    )
    named = cfx.solve(problem, end=1, steps=2)
    itself = cfx.solve(
        replace(problem, contacts=[replace(FOUND, sliding="finite", **sides)]), end=1, steps=2
    )
    assert named.contacts[0].force[1] > 0.1
    assert itself.displacement.x.array == pytest.approx(named.displacement.x.array, abs=1e-5)
    assert itself.contacts[0].force == pytest.approx([0, 0], abs=1e-9)


def test_a_reach_is_for_a_contact_with_no_sides():
    with pytest.raises(cfx.InputError, match="reach: is for a contact that names no sides"):
        cfx.Contact("top", cfx.Rigid(), reach=1.0)


def test_the_survey_of_error_control_finds_the_reach_before_any_step(capsys, monkeypatch):
    """A block is dragged past the zone that it starts in. The run says why it starts again."""
    parts = {
        "base": cfx.rectangle((12, 1), cells=(24, 1)),
        "block": cfx.rectangle((1, 1), cells=(2, 1)),
    }
    dragged = cfx.Support("block.top", (lambda at: 3 * at.t, lambda at: -0.001 * at.t))
    problem = cfx.Problem(
        cfx.parts(parts, translate={"block": (1, 1)}),
        material=SPRING,
        supports=[cfx.Support("base.top"), dragged],
        contacts=[replace(FOUND, sliding="finite")],
        degree=1,
        strain="small",
    )
    steps, accept = [], Run._accept
    monkeypatch.setattr(Run, "_accept", lambda *given: (steps.append(given), accept(*given)))
    result = cfx.solve(problem, end=1, progress=True)
    assert reaction(result) == pytest.approx(1, rel=1e-6)
    assert len(steps) == result.steps
    assert "(boundaries that are drawn apart come near). Starting again." in capsys.readouterr().err
