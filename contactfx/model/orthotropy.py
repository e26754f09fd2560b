"""Orthotropic elasticity, from engineering constants along three axes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import ufl

from contactfx.errors import InputError
from contactfx.input_checks import listed, number
from contactfx.model.values import At, Expr, Numbers, Vector, is_number, parameter, scalar

_PLANES = (0, 1), (0, 2), (1, 2)
_PARALLEL = 1e-6  # the sine of an angle between two axes that span no plane


@dataclass(frozen=True, kw_only=True)
class Orthotropic:
    """The `stress` of an `Anisotropic` operator with three planes of symmetry.

    Args:
        young: E₁, E₂ and E₃.
        poisson: ν₁₂, ν₁₃ and ν₂₃. A stress along axis i narrows axis j by νᵢⱼ of its stretch.
        shear: G₁₂, G₁₃ and G₂₃.
        axes: The direction of axis 1, and one in the plane of axes 1 and 2; by default x and y.
            They may vary in space. In a plane mesh the first is enough, and axis 3 is across it.
    """

    young: Numbers
    poisson: Numbers
    shear: Numbers
    axes: Sequence[Vector] | None = None

    def __post_init__(self) -> None:
        for name, least in (("young", 0), ("poisson", -np.inf), ("shear", 0)):
            values = [number(v, name, above=least) for v in listed(getattr(self, name), name, 3)]
            object.__setattr__(self, name, values)
        if np.linalg.eigvalsh(self._compliance())[0] <= 0:
            raise InputError(
                "gives a material that releases energy as it is strained. The order is ν12, ν13, "
                "ν23, and each νij must be well below √(Ei / Ej).",
                "poisson",
            )

    def __call__(self, strain: Expr, at: At) -> Expr:
        turn, moduli = unit_axes(self.axes, at), np.linalg.inv(self._compliance())
        own = turn * strain * turn.T
        stress = [[0] * 3 for _ in range(3)]
        for i, row in enumerate(moduli):
            stress[i][i] = sum(parameter(row[j], at) * own[j, j] for j in range(3))
        for (i, j), shear in zip(_PLANES, self.shear, strict=True):
            stress[i][j] = stress[j][i] = parameter(2 * shear, at) * own[i, j]
        return turn.T * ufl.as_matrix(stress) * turn

    def _compliance(self) -> np.ndarray:
        """Of the three normal stresses."""
        compliance = np.diag(1 / np.array(self.young))
        for (i, j), poisson in zip(_PLANES, self.poisson, strict=True):
            compliance[i, j] = compliance[j, i] = -poisson / self.young[i]
        return compliance


def unit_axes(given: Sequence[Vector] | None, at: At) -> Expr:
    """The matrix whose rows are the unit axes."""
    if given is None:
        return ufl.Identity(3)
    axes = [_padded(axis(at) if callable(axis) else axis) for axis in listed(given, "axes")]
    if len(axes) == 1 and len(at.position) == 2:
        x, y, _ = axes[0]
        axes.append([-(y if is_number(y) else scalar(y, at)), x, 0.0])
    if len(axes) != 2:
        raise InputError("needs two directions, or in a plane mesh one.", "axes")
    if all(map(is_number, (*axes[0], *axes[1]))):
        a, b = np.array([[number(part, "axes") for part in axis] for axis in axes])
        if np.linalg.norm(np.cross(a, b)) <= _PARALLEL * np.linalg.norm(a) * np.linalg.norm(b):
            raise InputError("must be two directions that are not parallel.", "axes")
    first, second = (ufl.as_vector([scalar(v, at, "axes") for v in axis]) for axis in axes)
    first, third = (v / ufl.sqrt(ufl.dot(v, v)) for v in (first, ufl.cross(first, second)))
    return ufl.as_tensor([first, ufl.cross(third, first), third])


def _padded(direction: Expr) -> list[Expr]:
    parts = list(direction if hasattr(direction, "ufl_shape") else listed(direction, "axes"))
    return list(listed([*parts, 0.0] if len(parts) == 2 else parts, "axes", 3))
