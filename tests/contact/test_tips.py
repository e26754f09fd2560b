"""At degree 2, sharp vertices have no weight. They must not pass through a tool."""

from dataclasses import replace

import numpy as np
import pytest
import ufl

import contactfx as cfx
from contactfx.contact.interfaces import obstacle_contact
from contactfx.contact.search.sharp_vertices import SharpVertices
from contactfx.output import checkpoint
from helpers.common import ELASTIC, distorted, rollers, stated_problem, unit_mesh

RIGID = cfx.Rigid()
SOFT = cfx.Compliance(lambda at: 1e6 * ufl.max_value(at.penetration, 0))


def tilted(normal, direction, on=("bottom", "left", "front"), **contact):
    """A plane presses the corner of a cube at the origin, by 0.05 t."""
    unit = np.array(direction) / np.linalg.norm(direction)
    motion = [lambda at, part=part: 0.05 * part * at.t for part in unit]
    plane = cfx.Plane(point=(0, 0, 0), normal=unit)
    contacts = [cfx.Contact(list(on), normal, obstacle=plane, motion=motion, **contact)]
    supports = [cfx.Support("top")]
    mesh = unit_mesh(3, 2)
    return stated_problem(mesh, material=ELASTIC, supports=supports, contacts=contacts, degree=2)


@pytest.mark.parametrize(
    ("normal", "direction", "options"),
    [
        (RIGID, (1, 1, 1), {}),
        (RIGID, (1, 0, 1), {"on": ["bottom"], "friction": cfx.Friction.coulomb(0.3)}),
        (SOFT, (1, 1, 1), {}),
    ],
)
def test_a_corner_or_an_edge_moves_with_the_plane(normal, direction, options):
    result = cfx.solve(tilted(normal, direction, **options), end=1, steps=1)
    (contact,) = result.contacts
    depths = 0.05 - (contact.points + contact.displacement) @ direction / np.linalg.norm(direction)
    assert depths.max() == pytest.approx(0, abs=1e-12 if normal is RIGID else 1e-4)
    assert contact.force == pytest.approx(-result.balances[-1].support_forces[0])
    assert contact.area == pytest.approx(result.balances[-1].contact_areas[0])


def test_the_tip_of_a_cone_stands_on_a_plane():
    mesh = unit_mesh(2, 3)
    x = mesh.dolfinx.geometry.x
    x[:, 1] += 0.5 * x[:, 0] * (1 - x[:, 1])
    floor = cfx.Contact("bottom", RIGID, obstacle=cfx.Plane(point=(0, 0), normal=(0, 1)))
    problem = stated_problem(
        mesh,
        material=ELASTIC,
        supports=[cfx.Support("top", (0, -0.01))],
        contacts=[floor],
        degree=2,
        hypothesis="axisymmetric",
    )
    (contact,) = cfx.solve(problem, end=1, steps=1).contacts
    assert (contact.points + contact.displacement)[:, 1].min() == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize(
    "laws",
    [{"normal": RIGID}, {"normal": SOFT}, {"normal": RIGID, "wear": cfx.Wear(coefficient=1e-3)}],
)
def test_a_uniform_pressure_stays_exact(laws):
    floor = cfx.Plane(point=(0, 0, 0), normal=(0, 0, 1))
    problem = stated_problem(
        distorted("tetrahedron"),
        material=replace(ELASTIC, elasticity=cfx.Isotropic(young=1000, poisson=0)),
        supports=rollers(3, ["bottom"]),
        loads=[cfx.Pressure("top", 2)],
        contacts=[cfx.Contact("bottom", obstacle=floor, motion=(lambda at: at.t, 0, 0), **laws)],
        degree=2,
    )
    (contact,) = cfx.solve(problem, end=1, steps=2).contacts
    assert contact.pressure == pytest.approx(2, rel=1e-7) and contact.area == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:at t = 0.01, .* unopposed")
def test_a_checkpoint_without_tips_resumes(tmp_path, monkeypatch):
    def without_tips(*arguments):
        tips = SharpVertices(*arguments)
        tips.rows = []
        return tips

    problem = tilted(RIGID, (1, 1, 1), state={"age": cfx.StateVariable(initial=0, rate=1)})
    with monkeypatch.context() as earlier:
        earlier.setattr(obstacle_contact, "SharpVertices", without_tips)
        earlier.setattr(checkpoint, "FORMAT", 5)
        cfx.solve(problem, end=0.01, steps=1, out=tmp_path, pictures=False)
    later = {"times": [0.01, 1], "out": tmp_path, "pictures": False, "resume": True}
    (contact,) = cfx.solve(problem, **later).contacts
    assert contact.penetration.max() == pytest.approx(0, abs=1e-12)
    assert contact.state["age"].max() == pytest.approx(1)
