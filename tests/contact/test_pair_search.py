"""A pair finds what lies opposite, whatever lies nearer and however the facets' sizes differ."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.sparse import diags_array

import contactfx as cfx
from contactfx.contact.mortar.pair_search import FACING, opposite_patches
from contactfx.contact.mortar.projection import merging, well_covered
from contactfx.contact.mortar.sides import Patches
from contactfx.contact.pairs.pair import Pair
from contactfx.fem.pieces import Pieces
from contactfx.fem.space import Space
from helpers.curved_meshes import mapped
from helpers.joint_models import BACKENDS, elastic, punch_in_pocket, quadrilaterals


def random_patches(random, count, dimension):
    """Simplices in any direction, whose sizes differ by up to a factor of 1000."""
    sizes = 10 ** random.uniform(-3, 0, (count, 1, 1))
    corners = random.uniform(size=(count, 1, dimension))
    corners = corners + sizes * random.normal(size=(count, dimension, dimension))
    normals = np.linalg.svd(corners[:, 1:] - corners[:, :1])[2][:, -1]
    return Patches(np.arange(count), corners, 0 * corners[..., 1:], normals)


@settings(max_examples=30)
@given(st.integers(0, 999), st.sampled_from([2, 3]), st.integers(1, 40), st.integers(1, 300))
def test_the_search_finds_what_trying_all_pairs_finds(seed, dimension, count, other_count):
    random = np.random.default_rng(seed)
    own, other = (random_patches(random, n, dimension) for n in (count, other_count))
    arms = other.centres - own.centres[:, None]
    aside = arms - np.vecdot(arms, own.normals[:, None])[..., None] * own.normals[:, None]
    met = np.linalg.norm(aside, axis=2) <= own.radii[:, None] + other.radii
    expected = np.argwhere(met & (own.normals @ other.normals.T < -FACING))
    assert sorted(np.column_stack(opposite_patches(own, other)).tolist()) == expected.tolist()


@pytest.mark.parametrize(
    ("cell", "cells", "clearance", "sliding", "backend"),
    [
        *(("quadrilateral", (10, 8, 10), 0.05, "small", backend) for backend in BACKENDS),
        ("triangle", (40, 1, 100), 0.0, "finite", "condensed"),
        ("quadrilateral", (1, 60, 3), 0.01, "small", "condensed"),
        ("tetrahedron", (5, 1, 9), 0.01, "small", "sparse"),
        ("hexahedron", (4, 3, 9), 0.0, "finite", "condensed"),
    ],
)
def test_a_punch_finds_the_floor_beside_a_shoulder(cell, cells, clearance, sliding, backend):
    problem = punch_in_pocket(cell, cells, clearance, sliding)
    contact = cfx.solve(problem, end=1, steps=2, backend=backend).contacts[0]
    assert contact.pressure == pytest.approx(1, rel=1e-6)
    assert contact.force[-1] == pytest.approx(1, rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*lies against")  # the shoulder stands in the floor
@pytest.mark.parametrize("cells", [1, 4, 10])
def test_a_punch_that_overhangs_the_shoulder_lands_on_it_as_if_there_were_no_floor(cells):
    problem = replace(punch_in_pocket(cells=(cells, 8, 10), clearance=-0.23), pass_through=True)
    alone = replace(problem, contacts=[replace(problem.contacts[0], against="shoulder.top")])
    expected = cfx.solve(alone, end=0.11, steps=1).contacts[0].force
    assert expected[1] > 0.1
    assert cfx.solve(problem, end=0.11, steps=1).contacts[0].force == pytest.approx(expected)


def test_a_fine_arc_finds_a_single_facet_whose_centre_is_far_away():
    arc = mapped(np.linspace(-0.5, 0.5, 21), [0, 1], lambda x, y: (x, y + (1 - y) * x**2), order=1)
    problem = cfx.Problem(
        cfx.parts(
            {"arc": arc, "plate": quadrilaterals((500, 1), (1, 1))}, translate={"plate": [-1, -1]}
        ),
        material=elastic(1000),
        supports=[cfx.Support(["arc.top", "plate.bottom"])],
        contacts=[cfx.Contact("arc.bottom", cfx.Rigid(), against="plate.top", sliding="small")],
        degree=1,
        strain="small",
    )
    length = np.sqrt(0.5) + np.arcsinh(1) / 2  # of the parabola
    assert cfx.check(problem, end=1, steps=1).overlaps["contact.0"] == pytest.approx(length, 1e-3)


def leaning_strip(thickness, x):
    """It leans by 45°, so that its bounding box says nothing of its thickness."""
    lines = np.linspace(0, 10, 21)
    return mapped([0, thickness], lines, lambda u, v: (x + u + v, v), order=1)


@pytest.mark.parametrize(("start", "gap"), [(-1.3, None), (-0.6, -0.6)])
def test_a_face_behind_a_thin_part_is_paired_only_if_the_bodies_overlap(start, gap):
    """The other part is 1 wide, and its left face `start`s behind the right face of the first."""
    parts = {"thin": leaning_strip(0.2, -0.2), "thick": leaning_strip(1, start)}
    problem = cfx.Problem(
        cfx.parts(parts),
        material=elastic(1000),
        supports=[cfx.Support(["thin.bottom", "thick.bottom"])],
        contacts=[cfx.Contact("thin.right", cfx.Rigid(), against="thick.left", sliding="finite")],
        degree=1,
        strain="small",
    )
    space = Space(problem)
    fixed = np.zeros((space.owned, 2), dtype=bool)
    sides = problem.mesh.facets("thin.right"), problem.mesh.facets("thick.left")
    found = Pair(space, Pieces(space), sides, (), True, True, fixed).initial
    if gap is None:
        assert not found.covered.any()
    else:
        assert found.covered.sum() >= 19
        assert found.gaps[found.covered] == pytest.approx(gap / np.sqrt(2))


@given(st.lists(st.floats(1e-6, 1), min_size=2, max_size=8))
@example([0.1, 0.25, 0.9])
def test_points_with_little_cover_hand_on_all_of_their_area(covers):
    covers = np.array(covers)
    mass = diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(len(covers),) * 2).tocsr()
    merged = merging(mass, well_covered(covers, mass, 0.3)) @ covers
    assert merged.sum() == pytest.approx(covers.sum())
