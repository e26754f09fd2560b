"""A density in cells or on facets, shared out among their nodes.

Each cell or facet passes on exactly its integral. Shape functions of degree 2 change sign, and
would cool the nodes beside a hot spot. So their squares say where the density is, and each node's
share of a uniform one stays what it has to be.
"""

from functools import cached_property
from typing import Any

import basix
import numpy as np
import ufl

from contactfx.expressions.compiler import compiled_at
from contactfx.fem.space import Space
from contactfx.model.values import Expr

_ON_FACETS = 9  # the degree of their rule: they are few, and a flux may end within one
_OFF = 1e-12  # of the largest: a smaller integral is that of a node off the facet


class Lumping:
    """Of this rank's cells, or of facets as (cell, side). Every method is collective.

    Cells that store heat have the shares of the lumped mass (Hinton, Rock and Zienkiewicz 1976), so
    that a uniform source warms them evenly. Others have those of the shape functions themselves.
    """

    def __init__(self, space: Space, entities: np.ndarray, stores: bool = False) -> None:
        self._space, self._entities, mesh = space, entities.astype(np.int32), space.mesh.dolfinx
        on_facets, shape = entities.ndim == 2, mesh.basix_cell()
        if on_facets:
            mesh.topology.create_entity_permutations()
            shape = basix.cell.subentity_types(shape)[space.dimension - 1][0]
        rule = _ON_FACETS if on_facets else 2 * space.degree + 1
        self._points, weights = basix.make_quadrature(shape, rule)
        self._nodes = space.cell_nodes[entities[:, 0] if on_facets else entities]
        size = (ufl.geometry.FacetJacobianDeterminant if on_facets else ufl.JacobianDeterminant)(
            mesh
        )
        self._sizes = weights * self.values(self.compiled(space.kinematics.depth * abs(size)))
        if on_facets:
            shapes = self.compiled(ufl.TestFunction(space.scalars)).eval(mesh, self._entities)
            shapes = shapes.reshape(*self._sizes.shape, self._nodes.shape[1])
        else:
            shapes = space.scalars.element.basix_element.tabulate(0, self._points)[0, ..., 0]
        self._shapes = shapes**space.degree if on_facets or stores else shapes
        self._scales: np.ndarray | float = 1.0
        if on_facets:
            wanted, found = (_against(self._sizes, s) for s in (shapes, self._shapes))
            real = found > _OFF * found.max(axis=1, keepdims=True, initial=0)
            self._scales = np.divide(np.maximum(wanted, 0), found, out=0 * found, where=real)
        self._signed = not (on_facets or stores) or space.degree == 1

    def compiled(self, expression: Expr) -> Any:
        """A UFL expression, ready to give its `values`."""
        return compiled_at(expression, self._points, self._space.comm)

    def values(self, expression: Any) -> np.ndarray:
        """(cells or facets, points, ...)."""
        return expression.eval(self._space.mesh.dolfinx, self._entities)

    def nodal(self, density: np.ndarray) -> np.ndarray:
        """From its `values`, on this rank's own nodes."""
        amounts = self._sizes * density
        if self._signed:
            return self._summed(_against(amounts, self._shapes))
        return self._summed(self._shares(np.abs(amounts)) * amounts.sum(axis=1, keepdims=True))

    def spread(self, amounts: np.ndarray) -> np.ndarray:
        """Likewise from the amount in each cell, which is taken to be uniform there."""
        return self._summed(self._even_shares * amounts[:, None])

    @cached_property
    def _even_shares(self) -> np.ndarray:
        return self._shares(self._sizes)

    def _shares(self, amounts: np.ndarray) -> np.ndarray:
        shares = self._scales * _against(amounts, self._shapes)
        sums = shares.sum(axis=1, keepdims=True)
        return shares / np.where(sums > 0, sums, 1)

    def _summed(self, shares: np.ndarray) -> np.ndarray:
        space = self._space
        total = np.bincount(self._nodes.ravel(), shares.ravel(), len(space.coordinates))
        return space.added_up(1.0 * total)[: space.owned]


def _against(amounts: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    return amounts @ shapes if shapes.ndim == 2 else np.einsum("ep,epn->en", amounts, shapes)
