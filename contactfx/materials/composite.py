"""A body whose regions have different bulk models."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace

import numpy as np

from contactfx.fem.matrix import Sum
from contactfx.fem.time_step import TimeStep
from contactfx.materials.bulk_model import BulkModel, Energies, Fields
from contactfx.materials.operator import Operator
from contactfx.materials.recent import remembered
from contactfx.materials.stress import Stresses


class Composite(BulkModel):
    """The sum of its parts. A part's internal variable `q` is named `material.0.q` in the whole."""

    def __init__(self, parts: Sequence[BulkModel]) -> None:
        self._parts, self.space = parts, parts[0].space
        self.regions = [region for part in parts for region in part.regions]
        self.operators = [operator for part in parts for operator in part.operators]
        self.elasticity = Operator(self.space, [m for p in parts for m in p.elasticity.moduli])
        self.linear = all(part.linear for part in parts)
        self.flows = any(part.flows for part in parts)
        self.dissipates = any(part.dissipates for part in parts)
        self.round_off = max(part.round_off for part in parts)

    def inadmissible(self, displacement: np.ndarray) -> tuple[str, np.ndarray] | None:
        return next(filter(None, (part.inadmissible(displacement) for part in self._parts)), None)

    def initial(self, fields: Fields) -> Fields:
        return self._joined(fields, [part.initial(fields) for part in self._parts])

    def residual(self, start: Fields, end: Fields, step: TimeStep) -> np.ndarray:
        return np.sum([part.residual(own, end, step) for part, own in self._split(start)], axis=0)

    def tangent(self, start: Fields, end: Fields, step: TimeStep) -> Sum:
        return self.newton_tangent(start, end, step, end.displacement, end.displacement)

    def newton_tangent(
        self, start: Fields, end: Fields, step: TimeStep, last: np.ndarray, formed_at: np.ndarray
    ) -> Sum:
        sums = (
            part.newton_tangent(own, end, step, last, formed_at) for part, own in self._split(start)
        )
        return Sum(*(term for matrix in sums for term in matrix.terms))

    def update(self, start: Fields, end: Fields, step: TimeStep) -> tuple[Fields, Energies]:
        updates = [part.update(own, end, step) for part, own in self._split(start)]
        energies = np.sum([astuple(energies) for _, energies in updates], axis=0)
        return self._joined(end, [fields for fields, _ in updates]), Energies(*energies.tolist())

    def dissipation(self, start: Fields, end: Fields, step: TimeStep) -> np.ndarray:
        parts = ((part, own) for part, own in self._split(start) if part.dissipates)
        return sum((p.dissipation(own, end, step) for p, own in parts), np.zeros(self.space.cells))

    def stress(self, fields: Fields, step: TimeStep) -> np.ndarray:
        return np.sum([part.stress(own, step) for part, own in self._split(fields)], axis=0)

    def nominal_stress(self, fields: Fields, step: TimeStep) -> Stresses:
        return [s for part, own in self._split(fields) for s in part.nominal_stress(own, step)]

    def variables(self, fields: Fields) -> dict[str, np.ndarray]:
        joined: dict[str, np.ndarray] = {}
        for part, own in self._split(fields):
            joined |= {name: joined.get(name, 0) + v for name, v in part.variables(own).items()}
        return joined

    def accumulated(self, fields: Fields) -> np.ndarray:
        return np.concatenate([part.accumulated(own) for part, own in self._split(fields)])

    def initial_energy(self, displacement: np.ndarray) -> float:
        return sum(part.initial_energy(displacement) for part in self._parts)

    def viscous_ellipticity(self) -> float:
        return min(part.viscous_ellipticity() for part in self._parts)

    def destroy(self) -> None:
        for part in self._parts:
            part.destroy()

    @remembered(1)
    def _split(self, fields: Fields) -> list[tuple[BulkModel, Fields]]:
        """Each part with its own variables. Parts know fields that they have seen by identity."""
        shares = []
        for part in self._parts:
            nodal, cellwise = (under(_prefix(part), v) for v in (fields.nodal, fields.cellwise))
            shares.append((part, replace(fields, nodal=nodal, cellwise=cellwise)))
        return shares

    def _joined(self, fields: Fields, parts: Sequence[Fields]) -> Fields:
        named = list(zip(map(_prefix, self._parts), parts, strict=True))
        return replace(
            fields,
            nodal={key + name: v for key, own in named for name, v in own.nodal.items()},
            cellwise={key + name: v for key, own in named for name, v in own.cellwise.items()},
        )


def _prefix(part: BulkModel) -> str:
    return f"{part.regions[0].key}."


def under(prefix: str, variables: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The variables whose names begin so, without that beginning."""
    return {n.removeprefix(prefix): v for n, v in variables.items() if n.startswith(prefix)}
