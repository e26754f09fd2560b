"""The lumped mass of each node.

At degree 1 it is the row sum of the consistent mass matrix. At degree 2 that can be zero or
negative, so each cell's mass is shared in proportion to the matrix's diagonal (Hinton, Rock and
Zienkiewicz 1976).
"""

from collections.abc import Sequence

import basix
import numpy as np
import ufl

from contactfx.errors import InputError
from contactfx.expressions.compiler import compiled_at
from contactfx.fem.space import Space
from contactfx.materials.regions import Region


def lumped_mass(space: Space, regions: Sequence[Region]) -> np.ndarray:
    """On this rank's own nodes. Collective."""
    mesh, total = space.mesh.dolfinx, np.zeros(len(space.coordinates))
    points, rule = basix.make_quadrature(mesh.basix_cell(), 2 * space.degree + 2)
    shapes = space.dolfinx.element.basix_element.tabulate(0, points)[0, :, :, 0]
    volume = space.kinematics.depth * abs(ufl.JacobianDeterminant(mesh))
    for region in regions:
        if region.material is None:
            raise InputError(
                "is missing for a rigid part, and inertia needs its density.", "material"
            )
        density = compiled_at(region.coefficient("density", above=0) * volume, points, space.comm)
        masses = rule * density.eval(mesh, region.cells).reshape(-1, len(rule))
        shares = masses @ shapes**space.degree
        shares *= (masses.sum(axis=1) / shares.sum(axis=1))[:, None]
        np.add.at(total, space.cell_nodes[region.cells], shares)
    return space.added_up(total)[: space.owned]
