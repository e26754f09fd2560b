"""A bulk modulus at quadrature points. The part of it that could lock acts on local means."""

from dataclasses import replace

import numpy as np
from dolfinx import la

from contactfx.materials.dilatation import Dilatation
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.regions import Moduli


class BulkModulus:
    """That of isotropic moduli. In a law that `flows`, all of it could lock. All is collective.

    Attributes:
        pointwise: The part that acts at each point.
        means: What has the rest, if there is any.
    """

    def __init__(self, quadrature: Quadrature, moduli: Moduli, flows: bool) -> None:
        self._quadrature, space = quadrature, quadrature.region.space
        if flows and not space.kinematics.sheet:
            moduli = replace(moduli, split=True, flows=True)
        bulk = moduli.shear_and_bulk()[1]
        self.pointwise = quadrature.values(bulk - moduli.excess if moduli.split else bulk)
        self.means = Dilatation(space, moduli) if moduli.split else None
        if self.means is not None:
            pressures = self.means.pressure.function_space
            self._nodes = pressures.dofmap.list[quadrature.region.cells]
            self._shapes = pressures.element.basix_element.tabulate(0, quadrature.points)[0, ..., 0]

    def tension(self, strain: np.ndarray) -> np.ndarray:
        """The hydrostatic stress of a volume strain. It is linear and symmetric in the strain."""
        return self.pointwise * strain + self.tension_of_means(strain)

    def energy(self, strain: np.ndarray) -> np.ndarray:
        """What a volume strain stores."""
        return strain * self.tension(strain) / 2

    def tension_of_means(self, strain: np.ndarray) -> np.ndarray | float:
        """The part of `tension` that is not `pointwise`."""
        if self.means is None:
            return 0.0
        nodal, weights = self.means.pressure.x, self.means.weights
        shares = (self._quadrature.volumes * strain).reshape(-1, len(self._shapes)) @ self._shapes
        nodal.array[:] = np.bincount(self._nodes.ravel(), shares.ravel(), len(nodal.array))
        nodal.scatter_reverse(la.InsertMode.add)
        nodal.array[: len(weights)] *= weights
        nodal.scatter_forward()
        return (nodal.array[self._nodes] @ self._shapes.T).ravel()
