"""Unstructured and curved meshes that need no mesher."""

import itertools

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from scipy.spatial import Delaunay

import contactfx as cfx
from helpers.common import CELLS

SIDES = {
    2: ["left", "right", "bottom", "top"],
    3: ["left", "right", "front", "back", "bottom", "top"],
}


def from_arrays(cell, cells, x, order=1):
    """A DOLFINx mesh, from the arrays of rank 0."""
    element = basix.ufl.element("Lagrange", cell, order, shape=(x.shape[1],))
    if MPI.COMM_WORLD.rank:
        cells, x = np.asarray(cells)[:0], x[:0]
    return dolfinx.mesh.create_mesh(
        MPI.COMM_WORLD, np.asarray(cells, dtype=np.int64), e=ufl.Mesh(element), x=x
    )


def scattered(cell, size, divisions, seed):
    """A block with the sides of a built-in one, meshed from random points.

    Its plan is a Delaunay triangulation, whose triangles are cut in three for quadrilaterals. In 3D
    that is extruded, and sheared so that no two layers are alike.
    """
    random, dimension = np.random.default_rng(seed), CELLS[cell]
    plan = np.array(list(np.ndindex(*np.broadcast_to(divisions, 2) + 1))) / divisions
    plan += (plan % 1 > 0) * random.uniform(-0.35, 0.35, plan.shape) / divisions
    x, cells = plan, np.sort(Delaunay(plan).simplices)
    if cell in ("quadrilateral", "hexahedron"):
        x, cells = _cut_in_three(x, cells)
    if dimension == 3:
        above = cells + len(x)
        x = np.vstack([np.column_stack([x, np.full(len(x), z)]) for z in (0, 1)])
        x[:, :2] += 0.15 * x[:, 2:] * x[:, :2] * (1 - x[:, :2]) * np.sin(3 * x[:, 1::-1] + seed)
        prisms = np.hstack([cells, above])
        cells = (
            prisms if cell == "hexahedron" else np.vstack([prisms[:, i : i + 4] for i in range(3)])
        )
    ends = itertools.product(range(dimension), (0, 1))
    sides = {
        name: lambda x, axis=axis, end=end: np.isclose(x[axis], end * size[axis])
        for name, (axis, end) in zip(SIDES[dimension], ends, strict=True)
    }
    return cfx.Mesh(from_arrays(cell, cells, x * size), boundaries=sides)


def _cut_in_three(x, triangles):
    """Quadrilaterals that each join a corner, the middles of its edges and the centre."""
    numbers = {}

    def mean_of(*corners):
        return numbers.setdefault(frozenset(corners), len(numbers))

    cells = [
        [mean_of(a), mean_of(a, b), mean_of(a, c), mean_of(a, b, c)]
        for triangle in triangles
        for a, b, c in (np.roll(triangle, i) for i in range(3))
    ]
    return np.array([x[list(corners)].mean(axis=0) for corners in numbers]), np.array(cells)


def mapped(across, up, place, order=2, cell="quadrilateral", reach=np.inf):
    """A grid with these lines, each of whose nodes is moved to `place(u, v)`, a pair (x, y).

    Its sides are named as on the grid, and `patch` is the part of its bottom with |u| <= `reach`.
    """
    counts = len(across) - 1, len(up) - 1
    grid = cfx.rectangle(counts, cells=counts, cell=cell).dolfinx
    space = dolfinx.fem.functionspace(grid, ("Lagrange", order))
    i, j = space.tabulate_dof_coordinates()[:, :2].T.round(9)
    u, v = np.interp(i, np.arange(len(across)), across), np.interp(j, np.arange(len(up)), up)
    x = np.column_stack(place(u, v))
    marks = {"left": i == 0, "right": i == counts[0], "bottom": j == 0, "top": j == counts[1]}
    marks["patch"] = marks["bottom"] & (np.abs(u) <= reach + 1e-9)
    sides = {
        name: lambda p, nodes=x[marked]: np.isin(p[0] + 1j * p[1], nodes @ [1, 1j])
        for name, marked in marks.items()
    }
    return cfx.Mesh(from_arrays(cell, space.dofmap.list, x, order), boundaries=sides)
