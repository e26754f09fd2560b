"""Each material with its cells, and its moduli as maps from UFL strains to stresses."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import basix
import numpy as np
import ufl

from contactfx.errors import InputError
from contactfx.expressions.compiler import compiled_at
from contactfx.expressions.snapshot import Snapshot
from contactfx.fem.forms import cell_measures
from contactfx.fem.space import Space
from contactfx.model.material import (
    Anisotropic,
    Isotropic,
    Material,
    Nonlinear,
    is_nonlinear,
    lame_in_ufl,
    poisson_of,
)
from contactfx.model.table import expand_tables
from contactfx.model.thermal_needs import variables_in
from contactfx.model.values import TEMPERATURE, At, Expr, scalar
from contactfx.parallel import together

# λ / μ at a Poisson's ratio of 0.45. Up to there, degree 2 gives smooth pressures by itself.
MOST_LAMBDA = 9

NEXT_TO_REST = 1e-50
"""A strain at which a formula with |ε| in it has a derivative, though it has none at zero."""

type Tensor = Isotropic | Anisotropic | Nonlinear

_OF_HEAT = {"density", "conductivity", "specific_heat", "region"}  # a stress depends on none
_SHAPE = "The strain is a UFL tensor of shape (3, 3), in 2D too, and so must the stress be."


@dataclass(frozen=True)
class Moduli:
    """A tensor of moduli, such as 𝒜 or ℬ, in one region. Calling it on a strain gives the stress.

    Attributes:
        key: Its name in messages.
        given: What the user gave.
        factor: Multiplies that, as a relaxation time does; or None.
        split: Whether the part of λ above `most_lambda` times μ is left to a `Dilatation`.
        flows: Whether they are those of a law that flows, so that all the bulk modulus is split.
        linearised: Whether a `Nonlinear` elasticity stands for its tangent at rest.
    """

    key: str
    region: "Region"
    given: Tensor
    factor: Any
    split: bool
    flows: bool = False
    linearised: bool = True

    @property
    def most_lambda(self) -> float:
        """In units of μ."""
        return -2 / 3 if self.flows else MOST_LAMBDA

    def __call__(self, strain: Expr) -> Expr:
        if self.linearised and isinstance(self.given, Nonlinear):
            rest = ufl.variable(scalar(NEXT_TO_REST, self.region.at) * ufl.as_matrix([[1] * 3] * 3))
            tangent, (i, j) = ufl.diff(replace(self, linearised=False)(rest), rest), ufl.indices(2)
            return ufl.as_matrix(
                [[tangent[k, m, i, j] * strain[i, j] for m in range(3)] for k in range(3)]
            )
        try:
            stress = self.given.stress(strain, self.region.at)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"raised ValueError: {error} {_SHAPE}") from error
        if getattr(stress, "ufl_shape", None) != (3, 3):
            raise InputError(_SHAPE)
        return self._scaled(stress, strain)

    def pointwise(self, strain: Expr) -> Expr:
        """The stress without the part that a `Dilatation` gives."""
        if not self.split:
            return self(strain)
        mu, lam = self._lame()
        kept = ufl.min_value(lam, self.most_lambda * mu)
        return self._scaled(2 * mu * strain + kept * ufl.tr(strain) * ufl.Identity(3), strain)

    def in_body(self, strain: Expr) -> Expr:
        """`pointwise`, with the thickness strain that plane stress leaves free."""
        return self.pointwise(self.region.space.kinematics.with_thickness_strain(self, strain))

    def shear_and_bulk(self) -> tuple[Expr, Expr]:
        """Those two moduli, if it is isotropic."""
        mu, lam = self._lame()
        return self._scaled(mu), self._scaled(lam + 2 * mu / 3)

    @cached_property
    def excess(self) -> Expr:
        """The part of λ that is `split` off."""
        mu, lam = self._lame()
        return self._scaled(ufl.max_value(lam - self.most_lambda * mu, 0))

    def _lame(self) -> tuple[Expr, Expr]:
        assert isinstance(self.given, Isotropic)
        return lame_in_ufl(self.given, self.region.at)

    def _scaled(self, value: Expr, strain: Expr | None = None) -> Expr:
        scaled = value if self.factor is None else scalar(self.factor, self.region.at) * value
        return self.region.snapshot.of(expand_tables(scaled), strain)


@dataclass(frozen=True)
class Region:
    """One material and its cells.

    Attributes:
        key: Its name in messages.
        cells: This rank's own.
        measure: dx on them.
        may_split: Whether the elements can treat near incompressibility by a `Dilatation`.
        at: Its temperature is the initial one, if there is any, unless the region is `warmed`.
        shifted: Whether its cells are in the slabs of bolts.
        initial_temperature: At this rank's own nodes.
    """

    key: str
    material: Any
    cells: np.ndarray
    measure: Any
    may_split: bool
    space: Space
    at: At
    snapshot: Snapshot
    shifted: bool = False
    initial_temperature: np.ndarray | None = None

    @cached_property
    def expansion(self) -> Expr | None:
        """α, if the material has one. Collective."""
        given = self.material is not None and self.material.expansion is not None
        return self.coefficient("expansion") if given else None

    @cached_property
    def varying(self) -> set[str]:
        """The fields of the material that depend on the temperature, and that its stress reads."""
        fields = vars(self.material) if self.material and self.space.has_temperature else {}
        return {name for name in fields.keys() - _OF_HEAT if self.uses_temperature(name)}

    def uses_temperature(self, name: str) -> bool:
        """Whether the material's field of this name does."""
        return TEMPERATURE in variables_in(getattr(self.material, name), self.space.mesh)

    def warmed(self, temperature: Any) -> "Region":
        """The same, at the temperature that a DOLFINx function holds."""
        return replace(self, at=At(self.space.mesh.dolfinx, TEMPERATURE, temperature=temperature))

    def moduli(self, name: str, given: Tensor | None = None, factor: Any = None) -> Moduli:
        """The moduli in the material's field of this name, or else `factor` times those `given`."""
        given = getattr(self.material, name) if given is None else given
        poisson = poisson_of(given)
        needed = poisson is None or poisson > MOST_LAMBDA / (2 * MOST_LAMBDA + 2)
        split = self.may_split and needed and isinstance(given, Isotropic)
        return Moduli(f"{self.key}.{name}", self, given, factor, split)

    def coefficient(self, name: str, above: float = -np.inf) -> Expr:
        """The material's scalar field of this name, ready for a form. Collective.

        It may be a number, a formula, a table or a function, and must exceed `above` in all cells.
        """
        key = f"{self.key}.{name}"
        with together(self.space.comm):
            given = expand_tables(scalar(getattr(self.material, name), self.at, key))
        value, mesh = self.snapshot.of(given, None), self.space.mesh.dolfinx
        points = basix.make_quadrature(mesh.basix_cell(), 2)[0]
        samples = compiled_at(value, points, self.space.comm).eval(mesh, self.cells)
        mine = np.nan_to_num(samples, nan=-np.inf).min(initial=np.inf)
        least = min(self.space.comm.allgather(mine))
        if not least > above:
            raise InputError(f"must be above {above:g} everywhere, and reaches {least:.3g}.", key)
        return value


def regions_of(
    space: Space, materials: Sequence[Material], snapshot: Snapshot, temperature: np.ndarray | None
) -> list[Region]:
    """The regions of the materials; and last, that of any rigid cells with none. Collective."""
    mesh, every = space.mesh, np.arange(space.cells, dtype=np.int32)
    parts = [every if m.region is None else mesh.cells(m.region) for m in materials]
    owners: list[Material | None] = [*materials]
    if space.comm.allreduce(sum(map(len, parts)) < space.cells):
        parts.append(np.setdiff1d(every, np.concatenate(parts)))
        owners.append(None)
    measures = cell_measures(mesh.dolfinx, parts) if parts[1:] else [ufl.dx(domain=mesh.dolfinx)]
    linear = not any(map(is_nonlinear, materials))
    may_split = linear and space.degree == 2 and not space.kinematics.sheet
    regions = [
        Region(f"material.{index}", *place, may_split, space, At(mesh.dolfinx), snapshot)
        for index, place in enumerate(zip(owners, parts, measures, strict=True))
    ]
    if temperature is None:
        return regions
    initial = space.scalar_function(temperature)
    return [replace(region, initial_temperature=temperature).warmed(initial) for region in regions]


def deformable(regions: Sequence[Region], rigid: np.ndarray, slabs: np.ndarray) -> list[Region]:
    """Without the `rigid` cells, and with those in `slabs` apart from the others. Collective."""
    space = regions[0].space
    if not space.comm.allreduce(len(rigid) + len(slabs)):
        return list(regions)
    regions = [region for region in regions if region.material is not None]
    given = np.concatenate([region.cells for region in regions])
    if not space.comm.allreduce(len(np.setdiff1d(given, rigid))):
        # One cell stays. It is never strained, and gives the solver a scale of stiffness.
        first = min(space.comm.allgather(space.cell_labels[given].min(initial=2**31 - 1)))
        rigid = rigid[space.cell_labels[rigid] != first]
    parts = []
    for shifted, region in itertools.product((False, True), regions):
        cells = region.cells[
            (np.isin(region.cells, slabs) == shifted) & ~np.isin(region.cells, rigid)
        ]
        if space.comm.allreduce(len(cells)):
            parts.append(replace(region, cells=cells, shifted=shifted))
    measures = cell_measures(space.mesh.dolfinx, [part.cells for part in parts])
    return [replace(part, measure=dx) for part, dx in zip(parts, measures, strict=True)]
