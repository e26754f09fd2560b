"""Refuse meshes that cannot be solved on: unsupported, flat or tangled cells."""

from typing import Any

import basix.ufl
import dolfinx.mesh
import numpy as np

from contactfx.errors import InputError, describe, naming
from contactfx.parallel import together

SMALLEST_SIZE, LARGEST_SIZE = 1e-12, 1e12  # of a mesh; beyond them the units are surely wrong
_FLAT = 1e-10  # a Jacobian below this share of the product of its lengths is round-off
_CELLS = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")
_BATCH = 20_000  # cells whose Jacobians are held at once


@naming("mesh")
def check_valid(mesh: Any) -> None:
    """Raise InputError unless this is a DOLFINx mesh that can be solved on. Collective."""
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        raise InputError(f"must be a dolfinx.mesh.Mesh, not {type(mesh).__name__}.")
    if mesh.topology.dim < 2 or mesh.topology.dim != mesh.geometry.dim:
        raise InputError(
            f"has cells of dimension {mesh.topology.dim} in {mesh.geometry.dim}D space. "
            "Only plane bodies in 2D and solids in 3D can be solved."
        )
    if (cell := mesh.topology.cell_name()) not in _CELLS:
        raise InputError(f"has {cell} cells; split them first.")
    try:
        _ = mesh.topology.original_cell_index
    except RuntimeError:
        raise InputError(
            "has no numbering of its cells, as a submesh has not. Make a mesh of its cells and "
            "nodes with dolfinx.mesh.create_mesh."
        ) from None
    geometry = mesh.geometry
    x, cells, degree = geometry.x[:, : geometry.dim], geometry.dofmaps[0], geometry.cmaps[0].degree
    complete = cells.shape[1] == basix.ufl.element("Lagrange", cell, degree).dim
    if x.dtype != np.float64 or degree > 2 or not complete:
        raise InputError("must have first- or second-order Lagrange geometry in double precision.")
    with together(mesh.comm):
        orientations(x, cells, cell, degree)


def orientations(x: np.ndarray, cells: np.ndarray, cell: str, order: int) -> np.ndarray:
    """The sign of each cell's Jacobian, with nodes in Basix's order. Refuses invalid cells.

    The Jacobian is sampled at the nodes. It may vanish at some, as at a crack tip.
    """
    element = basix.ufl.element("Lagrange", cell, order).basix_element
    affine = order == 1 and cell in ("triangle", "tetrahedron")
    gradients = element.tabulate(1, element.points[:1] if affine else element.points)[1:, :, :, 0]
    signs = np.empty(len(cells), dtype=np.int8)
    for start in range(0, len(cells), _BATCH):
        nodes = x[cells[start : start + _BATCH]]
        jacobian = np.tensordot(gradients, (nodes - nodes[:, :1]).transpose(1, 2, 0), 1)
        if len(jacobian) == 2:
            det = jacobian[0, :, 0] * jacobian[1, :, 1] - jacobian[0, :, 1] * jacobian[1, :, 0]
        else:
            det = (np.cross(jacobian[0], jacobian[1], axis=1) * jacobian[2]).sum(axis=1)
        lengths = np.abs(jacobian).max(axis=(1, 2))
        noise = _FLAT * lengths.max(axis=0) ** 2 * (lengths.min(axis=0) if len(lengths) == 3 else 1)
        positive, negative = (det > noise).any(axis=0), (det < -noise).any(axis=0)
        if (bad := positive == negative).any():
            centre = describe(nodes[bad.argmax()].mean(axis=0))
            fault = "tangled (partly inside out)" if positive[bad.argmax()] else "flat"
            curved = (order == 2) * (
                ", optimise the curved cells (in Gmsh, Mesh.HighOrderOptimize = 2), or use degree "
                "1. A first-order mesh can be solved at degree 2 too"
            )
            raise InputError(f"has a {fault} cell at {centre}. Mesh that place again{curved}.")
        signs[start : start + _BATCH] = np.where(positive, 1, -1)
    return signs
