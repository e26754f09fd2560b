"""Each material with its cells, and its operators on UFL strains."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from contactfx.discretisation.forms import cell_measures
from contactfx.discretisation.kinematics import Operator
from contactfx.discretisation.space import Space
from contactfx.errors import InputError
from contactfx.model.material import Anisotropic, Isotropic, KelvinVoigt, Nonlinear
from contactfx.model.table import spell_out
from contactfx.model.values import At, Expr


@dataclass(frozen=True)
class Region:
    """One material in place.

    Attributes:
        key: Its name in messages.
        cells: This rank's own.
        measure: dx on them.
        elastic: ℬ.
        viscous: 𝒜, or None in an elastic region.
    """

    key: str
    material: KelvinVoigt
    cells: np.ndarray
    measure: Any
    elastic: Operator
    viscous: Operator | None

    @property
    def viscosity_key(self) -> str:
        """The key that gave the viscosity."""
        named = self.material.relaxation_time is None
        return f"{self.key}.{'viscosity' if named else 'relaxation_time'}"


def place(space: Space, materials: Sequence[KelvinVoigt]) -> list[Region]:
    """The regions of materials that cover each cell once. Collective."""
    mesh = space.mesh
    if len(materials) == 1:
        parts, measures = [np.arange(space.cells, dtype=np.int32)], [ufl.dx(domain=mesh.dolfinx)]
    else:
        parts = [mesh.cells(m.region) for m in materials if m.region is not None]
        measures = cell_measures(mesh.dolfinx, parts)
    at, regions = At(mesh.dolfinx), []
    for index, material in enumerate(materials):
        elastic, viscosity = _applied(material.elasticity, at), material.viscous_operator()
        viscous = None if viscosity is None else _applied(viscosity, at)
        key = f"material.{index}"
        regions.append(Region(key, material, parts[index], measures[index], elastic, viscous))
    return regions


def _applied(operator: Isotropic | Anisotropic | Nonlinear, at: At) -> Operator:
    def apply(strain: Expr) -> Expr:
        try:
            stress = operator.stress(strain, at)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"raised ValueError: {error} {_SHAPE}") from error
        if getattr(stress, "ufl_shape", None) != (3, 3):
            raise InputError(_SHAPE)
        return spell_out(stress)

    return apply


_SHAPE = "The strain is a UFL tensor of shape (3, 3), in 2D too, and so must the stress be."
