"""Whatever cells a file has, they become one sound body of the same shape."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import contactfx as cfx
from helpers.mesh_files import (
    CUBE,
    HEXA,
    HEXA20,
    LINE,
    POINT,
    PYRAMID,
    QUAD,
    QUAD8,
    SQUARE,
    TETRA,
    TRIANGLE,
    TRIANGLE6,
    WEDGE,
    area,
    held,
    refusal,
    volume,
    write_msh,
)

HALVES = [(TRIANGLE, 1, (0, 1, 2)), (TRIANGLE, 1, (0, 2, 3))]
# A cube with a wedge against its side x = 1, a pyramid on top, and a tetrahedron on that.
HOUSE = [*CUBE, (2, 0, 0), (2, 0, 1), (0.5, 0.5, 2), (0.5, -1, 1)]
ROOMS = [
    (HEXA, 1, range(8)),
    (WEDGE, 2, (1, 8, 2, 5, 9, 6)),
    (PYRAMID, 3, (4, 5, 6, 7, 10)),
    (TETRA, 4, (4, 5, 10, 11)),
    (QUAD, 1, (0, 1, 2, 3)),
    (TRIANGLE, 1, (1, 8, 2)),
    (LINE, 5, (0, 4)),
    (POINT, 6, (10,)),
]
STRIP = [*SQUARE, (2, 0, 0), (2, 1, 0), (3, 0, 0)]
TILES = [
    (QUAD, 1, (0, 1, 2, 3)),
    (QUAD, 2, (1, 4, 5, 2)),
    (TRIANGLE, 2, (4, 6, 5)),
    (LINE, 1, (0, 1)),
    (LINE, 1, (1, 4)),
]
MIRRORS = {HEXA: (4, 5, 6, 7, 0, 1, 2, 3), WEDGE: (3, 4, 5, 0, 1, 2), PYRAMID: (3, 2, 1, 0, 4)}
TURNS = {HEXA: (1, 5, 6, 2, 0, 4, 7, 3), WEDGE: (1, 2, 0, 4, 5, 3), PYRAMID: (1, 2, 3, 0, 4)}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "part.msh"


def test_wedges_pyramids_and_hexahedra_are_split_to_fit_each_other(path):
    mesh = cfx.read_mesh(write_msh(path, HOUSE, ROOMS))
    assert [volume(mesh, n) for n in (1, 2, 3, 4)] == pytest.approx([1, 1 / 2, 1 / 3, 1 / 6])
    # A face split in two ways would count as exterior, from both sides.
    walls = 4 + (2 + 2**0.5) + 3 * 5**0.5 / 4 + (1 / 2 + 29**0.5 / 4)
    assert (area(mesh), area(mesh, 1), mesh.origin.pieces) == pytest.approx((walls, 1.5, 1))
    assert held(mesh, [5, 6]) == {0: [[0.5, 0.5, 2]], 1: [[0, 0, 0.5]]}
    assert "1 hexahedron and 1 wedge and 1 pyramid into 11 tetrahedra" in mesh.notes[0]


@settings(max_examples=30)
@given(solid=st.booleans(), seed=st.integers(0, 2**32))
def test_numbering_order_and_orientation_change_nothing(tmp_path_factory, solid, seed):
    def picture(mesh):
        x, nodes = mesh.dolfinx.geometry.x, mesh.dolfinx.geometry.dofmaps[0]
        cells = {n: sorted(sorted(x[c].tolist()) for c in nodes[mesh.cells(n)]) for n in (1, 2)}
        return cells, held(mesh, 1), round(volume(mesh), 12), len(x)

    def reoriented(kind, nodes):
        nodes = np.array(nodes)
        for _ in range(rng.integers(4)):
            nodes = nodes[list(TURNS[kind])] if kind in TURNS else np.roll(nodes, 1)
        return nodes[list(MIRRORS.get(kind, range(len(nodes))[::-1]))] if rng.integers(2) else nodes

    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("shuffled") / "part.msh"
    points, elements = (HOUSE, ROOMS) if solid else (STRIP, TILES)
    expected = picture(cfx.read_mesh(write_msh(path, points, elements)))
    points = np.array([*points, (9, 9, 9)])
    order = rng.permutation(len(points))
    repeated = rng.permutation([*range(len(elements)), *rng.integers(len(elements), size=3)])
    shuffled = [
        (kind, group, np.argsort(order)[reoriented(kind, nodes)])
        for kind, group, nodes in (elements[i] for i in repeated)
    ]
    labels = 48 + rng.choice(10**12, len(points), replace=False)
    assert picture(cfx.read_mesh(write_msh(path, points[order], shuffled, labels))) == expected


@pytest.mark.parametrize("mixed", [False, True])
def test_a_quad8_keeps_its_parabola(path, mixed):
    """The top bulges by 0.3, which adds 2/3 of that to the area."""
    middles = [(0.5, 0), (1, 0.5), (0.5, 1.3), (0, 0.5), (2, 0), (1.5, 0), (1.5, 0.5)]
    elements = [(QUAD8, 1, range(8)), (TRIANGLE6, 2, (1, 8, 2, 9, 10, 5))][: 1 + mixed]
    mesh = cfx.read_mesh(write_msh(path, SQUARE + middles, elements))
    assert (mesh.order, volume(mesh, 1), volume(mesh)) == pytest.approx((2, 1.2, 1.2 + mixed / 2))
    assert np.abs(mesh.dolfinx.geometry.x - (0.5, 0.65, 0)).sum(axis=1).min() < 1e-14
    assert len(mesh.notes) == mixed
    straight = cfx.read_mesh(path, curved=False)
    assert (straight.order, volume(straight, 1)) == pytest.approx((1, 1))
    assert "straightened" in straight.notes[0]


def test_two_hexahedra20_keep_their_shape_and_share_their_face(path):
    """z is stretched by 1 + x² / 4 + y / 2, which the serendipity map holds exactly."""
    pairs = ["01", "03", "04", "12", "15", "23", "26", "37", "45", "47", "56", "67"]
    one = np.array(CUBE + [np.mean([CUBE[int(i)] for i in pair], axis=0) for pair in pairs])
    points, nodes = np.unique(np.vstack([one, np.add(one, (1, 0, 0))]), axis=0, return_inverse=True)
    points[:, 2] *= 1 + points[:, 0] ** 2 / 4 + points[:, 1] / 2
    mesh = cfx.read_mesh(write_msh(path, points, [(HEXA20, 1, n) for n in nodes.reshape(2, 20)]))
    assert volume(mesh) == pytest.approx(2 + 2 / 3 + 1 / 2)
    x, y, z = mesh.dolfinx.geometry.x.T
    assert np.sort(z / (1 + x**2 / 4 + y / 2)) == pytest.approx(np.repeat([0, 0.5, 1], 15))


def test_cells_of_two_orders_keep_their_curves(path):
    points = [*SQUARE, (0.5, -0.1), (1, 0.5), (0.5, 0.5)]
    mesh = cfx.read_mesh(write_msh(path, points, [(TRIANGLE6, 1, (0, 1, 2, 4, 5, 6)), HALVES[1]]))
    assert (mesh.order, volume(mesh)) == pytest.approx((2, 1 + 2 / 3 * 0.1))  # a parabola's segment


def test_collapsed_and_dented_cells_are_split_inside_themselves(path):
    dart = [(0, 0), (2, 0), (0.5, 0.5), (0, 2), (1, -1)]
    mesh = cfx.read_mesh(write_msh(path, dart, [(QUAD, 1, range(4)), (QUAD, 2, (0, 4, 1, 1))]))
    assert (volume(mesh, 1), volume(mesh, 2)) == pytest.approx((1, 1))
    mesh = cfx.read_mesh(write_msh(path, CUBE, [(HEXA, 1, (0, 1, 3, 3, 4, 5, 7, 7))]))
    assert (volume(mesh), area(mesh)) == pytest.approx((1 / 2, 3 + 2**0.5))


@pytest.mark.parametrize(
    ("columns", "note"), [((0, 1, 2), "z = 4."), ((0, 2, 1), "x and z are"), ((2, 0, 1), "y and z")]
)
def test_a_plane_mesh_in_any_coordinate_plane_is_2d(path, columns, note):
    points = (np.array(SQUARE) * (2, 3, 0) + (0, 0, 4))[:, columns]
    mesh = cfx.read_mesh(write_msh(path, points, HALVES))
    assert np.ravel(mesh.extent()).tolist() == [0, 0, 2, 3]
    assert note in mesh.notes[0]


@pytest.mark.parametrize("scale", [1e-6, 1e3])
def test_no_check_depends_on_the_units(path, scale):
    mesh = cfx.read_mesh(write_msh(path, scale * (np.array(HOUSE) + 1000), ROOMS))
    assert volume(mesh) / scale**3 == pytest.approx(2)
    sliver = scale * np.array([(0, 0, 0), (1, 0, 0), (1, 1e-6, 0), (0, 1e-6, 0)])
    assert volume(cfx.read_mesh(write_msh(path, sliver, HALVES))) / scale**2 == pytest.approx(1e-6)


def test_a_facet_that_is_not_on_the_body_is_noted(path):
    elements = [*HALVES, (LINE, 5, (0, 1)), (LINE, 5, (1, 3)), (LINE, 6, (1, 3))]
    mesh = cfx.read_mesh(write_msh(path, SQUARE, elements))
    assert area(mesh, 5) == pytest.approx(1)
    assert "left out of these groups: 5, 6." in mesh.notes[0]
    with pytest.raises(cfx.InputError, match="left out of these groups: 5, 6"):
        mesh.facets(6)


@pytest.mark.parametrize(
    ("points", "elements", "message"),
    [
        (CUBE, [HALVES[0], (TRIANGLE, 1, (0, 1, 5))], "is a shell mesh"),
        (SQUARE, [(LINE, 1, (0, 1))], "add a Physical Surface"),
        (STRIP, [*HALVES, (TRIANGLE, 1, (1, 4, 6))], "flat cell at (2, 0)"),
        (SQUARE, [(TETRA, 1, range(4))], "flat cell at (0.5, 0.5, 0)"),
        (SQUARE, [HALVES[0], (QUAD, 1, (0, 0, 3, 3))], "flat cell at (0, 0.5)"),
        (SQUARE, [(QUAD, 1, (0, 1, 3, 2))], "tangled"),
        (SQUARE, [HALVES[0], (TRIANGLE, 1, (0, 1, 3))], "overlap or fold over at (0.5, 0)"),
        (CUBE, [(TETRA, 1, (0, 1, 3, 4)), (TETRA, 1, (0, 3, 1, 6))], "overlap or fold"),
        (
            [*SQUARE, (0.5, 0), (1, 0.5), (0.5, 0.5), (0.5, 0.5), (0.5, 1), (0, 0.5)],
            [(TRIANGLE6, 1, (0, 1, 2, 4, 5, 6)), (TRIANGLE6, 1, (0, 2, 3, 7, 8, 9))],
            "do not share their middle node at (0.5, 0.5)",
        ),
    ],
)
def test_what_is_no_body_is_refused(path, points, elements, message):
    assert message in refusal(write_msh(path, points, elements))
