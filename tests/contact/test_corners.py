"""Tips, edges and corners of meshed bodies, against closed forms and rigid twins."""

from dataclasses import replace

import numpy as np
import pytest
import ufl
from scipy.spatial.transform import Rotation

import contactfx as cfx
from helpers.joint_models import elastic
from helpers.outlines import arc, meshed
from sweeps.shape_models import random_shape_model

PLATE = [(-1, -0.6), (1, -0.6), (1, 0), (-1, 0)]
WEDGE = [(-0.35, 0.6), (0, 0), (0.35, 0.6)]


def part(outline, size=0.25, by=(0, 0), **options):
    """Held along its lowest side if it lies below y = 0, and else along its highest."""
    x = np.array(outline, dtype=float)
    level = x[:, 1].min() if x[:, 1].min() < -0.3 else x[:, 1].max()
    return meshed([x + by], size, lambda _, y: np.abs(y - by[1] - level) < 1e-9, **options)


def pair(tool, base, motion, *, friction=None, swap=False, stiffer=1.0, **law):
    on, against = ("tool.skin", "base.skin")[:: -1 if swap else 1]
    friction = friction and cfx.Friction.coulomb(friction)
    law = {"normal": cfx.Rigid(), "sliding": "finite"} | law
    return cfx.Problem(
        cfx.parts({"tool": tool, "base": base}),
        material=[
            replace(elastic(1000 * e), region=n) for n, e in (("tool", 1), ("base", stiffer))
        ],
        supports=[
            cfx.Support("tool.held", displacement=[lambda at, u=u: u * at.t for u in motion]),
            cfx.Support("base.held"),
        ],
        contacts=[cfx.Contact(on, friction=friction, against=against, **law)],
        degree=1,
        strain="small",
    )


def on_tool(result):
    return -result.balances[-1].support_forces[0]


@pytest.mark.parametrize("sliding", ["small", "finite"])
@pytest.mark.parametrize("swap", [False, True])
def test_a_tip_that_hovers_carries_nothing(swap, sliding):
    tool = part(WEDGE, by=(0.11, 0.002))
    result = cfx.solve(
        pair(tool, part(PLATE), (0, -0.0019), swap=swap, sliding=sliding), end=1, steps=1
    )
    assert not result.balances[-1].contact_forces.any()
    assert result.contacts[0].penetration.max() < 0


@pytest.mark.parametrize("swap", [False, True])
def test_a_tip_on_a_stiff_plate_is_a_tip_on_a_rigid_plane(swap):
    tool, motion = part(WEDGE, by=(0.11, 0.01)), (0.5, -0.012)
    problem = pair(tool, part(PLATE), motion, friction=0.2, swap=swap, stiffer=1e7)
    plane = cfx.Plane(point=(0, 0), normal=(0, 1))
    rigid = cfx.Contact("tool.skin", cfx.Rigid(), cfx.Friction.coulomb(0.2), obstacle=plane)
    expected = on_tool(
        cfx.solve(replace(problem, contacts=[rigid], pass_through=True), end=1, steps=2)
    )
    result = cfx.solve(problem, end=1, steps=2)
    assert on_tool(result) == pytest.approx(expected, rel=1e-5)
    assert expected[0] == pytest.approx(-0.2 * expected[1])
    sign = -1 if swap else 1
    assert sign * result.contacts[0].force == pytest.approx(expected, rel=1e-5)
    assert sign * result.balances[-1].contact_forces[0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("swap", [False, True])
def test_a_tip_sticks_exactly(swap):
    problem = pair(part(WEDGE, by=(0.11, 0)), part(PLATE), (0.001, -0.01), friction=0.8, swap=swap)
    contact = cfx.solve(problem, end=1, steps=2).contacts[0]
    assert set(contact.status) == {"open", "stick"}
    assert not contact.slip_velocity[contact.status == "stick"].any()


@pytest.mark.parametrize("swap", [False, True])
def test_a_tip_in_a_groove_is_held_by_both_flanks(swap):
    groove = [(-1, -1), (1, -1), (1, 0.5), (0.5, 0.5), (0, 0), (-0.5, 0.5), (-1, 0.5)]
    problem = pair(part(WEDGE, by=(0.001, 0.002)), part(groove), (0, -0.01), swap=swap, stiffer=1e7)
    tip = cfx.solve(problem, end=1, steps=1, probes=[(0.001, 0.002)]).summary["probes"][0]
    assert tip["displacement"] == pytest.approx([-0.001, -0.002], abs=1e-7)


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize(
    "law",
    [
        {"normal": cfx.Compliance(lambda at: 1e9 * ufl.max_value(at.penetration, 0))},
        {"wear": cfx.Wear(coefficient=1e-12), "friction": 0.2},
        {"gap": lambda at: 1e-12 * at.x},
    ],
    ids=["compliance", "wear", "a gap that varies"],
)
def test_a_tip_holds_with_other_laws(law, swap):
    tool, motion = part(WEDGE, by=(0.11, 0)), (0.3, -0.004)
    plain = pair(tool, part(PLATE), motion, friction=law.get("friction"), stiffer=1e4)
    expected = on_tool(cfx.solve(plain, end=1, steps=3))
    result = cfx.solve(
        pair(tool, part(PLATE), motion, swap=swap, stiffer=1e4, **law), end=1, steps=3
    )
    assert on_tool(result) == pytest.approx(expected, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("swap", [False, True])
def test_two_edges_that_cross_push_at_right_angles_to_both(swap):
    """No node of either edge is near the crossing."""
    turn = Rotation.from_rotvec([0, np.pi / 2, 0]) * Rotation.from_rotvec([0.2, 0, 0])
    ridge = [(-0.35, -0.6), (0.35, -0.6), (0, 0)]
    tool = part(WEDGE, 0.6, depth=0.7, place=turn.apply)
    base = part(ridge, 0.6, depth=0.8)
    force = on_tool(cfx.solve(pair(tool, base, (0, -1e-4, 0), swap=swap), end=1, steps=1))
    normal = np.cross([0, 0, 1], turn.apply([0, 0, 1]))
    assert force[1] > 1e-3
    assert force / force[1] == pytest.approx(normal / normal[1], abs=2e-3)


@pytest.mark.parametrize("swap", [False, True])
def test_no_step_is_long_enough_to_pass_a_thin_wall(swap):
    """A stiff finger moves by 30 times the thickness of a post, and bends it by as much."""
    post = [(0, -3), (0.02, -3), (0.02, 0), (0, 0)]
    finger = meshed([[(-0.6, -0.7), (-0.3, -0.5), (-0.6, -0.3)]], 0.2, lambda x, _: x < -0.59)
    problem = pair(finger, part(post, 0.1), (0.6, 0), swap=swap, stiffer=1e-3)
    result = cfx.solve(problem, end=1, steps=1, probes=[(0, -0.5)])
    assert result.summary["probes"][0]["displacement"][0] == pytest.approx(0.3, rel=1e-2)


@pytest.mark.parametrize(("degree", "depth"), [(1, None), (2, None), (1, 0.2)])
def test_a_fit_of_unlike_polygons_has_lames_pressure(degree, depth):
    """The facets sag by 15 times the interference."""

    def ring(inner, outer, size, held):
        loops = [arc((0, 0), r, 3, 363, size)[:-1] for r in (outer, inner)]
        return meshed(
            loops, size * 1.01, lambda x, y: np.abs(np.hypot(x, y) - held) < 1e-9, depth=depth
        )

    mesh = cfx.parts({"hub": ring(1, 1.5, 0.11, 1.5), "shaft": ring(0.6, 1.0001, 0.15, 0.6)})
    material = cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=1000.0, poisson=0.0))
    problem = cfx.Problem(
        mesh,
        material=material,
        supports=[cfx.Support(["hub.held", "shaft.held"])],
        contacts=[cfx.Contact("hub.skin", cfx.Rigid(), against="shaft.skin")],
        degree=degree,
    )
    contact = cfx.solve(problem, end=1, steps=1).contacts[0]
    compliances = [abs(1 - r**2) / (1 + r**2) / 1000 for r in (1.5, 0.6)]
    closed = contact.status != "open"
    assert contact.area == pytest.approx(2 * np.pi * (depth or 1), rel=0.01)
    assert contact.pressure[closed] == pytest.approx(1e-4 / sum(compliances), rel=0.15)
    assert contact.weights @ contact.pressure / contact.area == pytest.approx(
        1e-4 / sum(compliances), rel=0.03
    )


def test_blocks_that_are_drawn_into_each_other_meet_where_the_overlap_is_shallow():
    """Each has a side behind a side of the other, by 50 times as much."""
    block = [(0.5, 0), (1.5, 0), (1.5, 0.6), (0.5, 0.6)]
    problem = pair(part(block, by=(0, -0.01)), part(PLATE), (0, 0))
    named = cfx.solve(pair(part(block), part(PLATE), (0, -0.01)), end=1, steps=1)
    assert on_tool(cfx.solve(problem, end=1, steps=1)) == pytest.approx(
        on_tool(named), rel=0.05, abs=0.02
    )


@pytest.mark.parametrize("swap", [False, True])
def test_a_long_edge_rests_on_a_fine_roller(swap):
    """The roller lies between the two nodes of the edge."""
    turn = Rotation.from_rotvec([0, np.pi / 2, 0]).apply
    roller = [(-0.15, -0.4), (0.15, -0.4), *arc((0, -0.15), 0.15, 0, 180, 0.05)]
    base = meshed([roller], 0.06, lambda _, y: y < -0.39, depth=0.12)
    problem = pair(
        part(WEDGE, 0.7, depth=0.8, place=turn), base, (0, -0.01, 0), swap=swap, stiffer=1e-6
    )
    result = cfx.solve(problem, end=1, steps=1, probes=[(0, -1e-3, 0)])
    assert result.summary["probes"][0]["displacement"][1] == pytest.approx(-0.01, rel=0.1)


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_ridge_rests_on_a_rim_that_is_flush_with_it(mirrored, swap):
    """Half a blade on half a roller, which is too soft to resist."""

    def half(whole, level, touches):
        named = {"held": lambda x: np.isclose(x[1], level), "cut": lambda x: np.abs(x[2]) < 1e-9}
        return cfx.Mesh(whole.dolfinx, boundaries=named | {"skin": touches})

    section = [(0, 0), (0.3, 0.12), (0.3, 0.4), (0, 0.4)]
    blade = part(section, 0.15, depth=0.9, place=lambda x: x[:, ::-1] * [-1, 1, 1])
    roller = [(-0.3, -0.4), (0.3, -0.4), *arc((0, -0.3), 0.3, 0, 180, 0.08)]
    roller = part(roller, 0.1, depth=0.2, place=lambda x: x + np.array([0.03, 0, 0.1]))
    problem = pair(
        half(blade, 0.4, lambda x: np.isclose(x[1], 0.4 * x[2])),
        half(roller, -0.4, lambda x: np.hypot(x[0] - 0.03, x[1] + 0.3) > 0.299),
        (0, -0.01, 0),
        swap=swap,
        stiffer=1e-6,
    )
    mirror = [cfx.Support(["tool.cut", "base.cut"], displacement={"z": 0})] * mirrored
    problem = replace(problem, supports=[*problem.supports, *mirror])
    result = cfx.solve(problem, end=1, steps=1, probes=[(0.03, -1e-3, 1e-6)])
    assert result.summary["probes"][0]["displacement"][1] == pytest.approx(-0.01, rel=0.25)


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.filterwarnings("ignore:.*(lies against|local strain)")  # the twin leaves the cone idle
def test_a_cone_on_the_axis_presses_as_a_rigid_one_does(degree, swap):
    cone, disc = [(0, 0), (0.5, 0.1), (0.5, 0.6), (0, 0.6)], [(0, -0.6), (1, -0.6), (1, 0), (0, 0)]
    problem = pair(part(cone), part(disc, 0.05), (0, -0.03), swap=swap, stiffer=1e-6)
    problem = replace(problem, hypothesis="axisymmetric", degree=degree)
    shape = cfx.Plane(point=(0, 0), normal=(0.2, -1))
    rigid = cfx.Contact(
        "base.skin", cfx.Rigid(), obstacle=shape, motion=(0, lambda at: -0.03 * at.t)
    )
    expected = cfx.solve(replace(problem, contacts=[rigid], pass_through=True), end=1, steps=1)
    found = cfx.solve(problem, end=1, steps=1).balances[-1].support_forces[1, 1]
    assert found == pytest.approx(expected.balances[-1].support_forces[1, 1], rel=0.03)


def test_a_body_that_only_contact_holds_passes_nothing():
    """A force drives a wedge along a rail, across 100 times the thickness of the post it meets."""
    post = [(2, -0.6), (2.02, -0.6), (2.02, 0.1), (2, 0.1)]
    slider = meshed([[(-0.6, -0.3), (0, 0), (-0.6, 0.3)]], 0.2, lambda x, _: x < -0.59)
    problem = replace(
        pair(slider, part(post, 0.1), (0, 0)),
        supports=[cfx.Support("tool.skin", {"y": 0.0}), cfx.Support("base.held")],
        loads=[cfx.Force("tool.held", (1e-5, 0))],
    )
    result = cfx.solve(problem, end=1, steps=1, probes=[(-0.1, 0)])
    assert on_tool(result)[0] == 0
    assert result.contacts[0].force[0] == pytest.approx(-1e-5)
    assert result.summary["probes"][0]["displacement"][0] == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("swap", [False, True])
def test_a_tip_that_lands_beside_an_apex_meets_the_flank_that_it_comes_through(swap):
    """One step takes it behind the planes of both flanks. The reference takes short ones."""
    model = random_shape_model(292, twin="swapped" if swap else None)
    contact = replace(model.problem.contacts[0], sliding="finite")
    problem = replace(model.problem, contacts=[contact], degree=2, strain="small")
    long, short = (on_tool(cfx.solve(problem, end=0.5, steps=steps)) for steps in (2, 12))
    assert long == pytest.approx(short, rel=0.02)


def test_a_corner_that_is_clear_of_a_lip_does_not_displace_its_tip():
    """The tip lies on the flank of a groove, just below its rim."""

    def force(twin):
        problem = random_shape_model(339, twin=twin).problem
        return on_tool(cfx.solve(replace(problem, degree=2, strain="finite"), end=0.75, steps=3))

    assert force(None) == pytest.approx(force("swapped"), rel=0.01)


def test_the_round_off_of_far_gaps_does_not_hold_up_a_part_in_free_travel():
    problem = replace(random_shape_model(17, 3).problem, degree=2, strain="finite")
    result = cfx.solve(problem, end=0.05, steps=1)
    assert on_tool(result) == pytest.approx([0, 0, 0], abs=1e-9)
    assert not result.retried and result.iterations < 10
