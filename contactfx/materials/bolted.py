"""A body with bolts: the slab of each is seen by its material with a shortening δ added.

While a bolt is tightened, δ is what gives it the preload at any displacement, so δ is an internal
variable and no unknown. With g = Knχ and k = nχ·g, its slab then has the tangent K − ggᵀ/k, which
does not resist a stretch along the axis. A bolt that is locked keeps its δ.
"""

from collections.abc import Mapping
from dataclasses import astuple, replace

import numpy as np
from petsc4py import PETSc

from contactfx.arrays import dot
from contactfx.errors import StepFailure
from contactfx.fem.bolt_cuts import BoltCuts
from contactfx.fem.matrix import Matrix, Sum
from contactfx.fem.tightening import Tightening
from contactfx.fem.time_step import TimeStep
from contactfx.materials.bulk_model import SHIFT, BulkModel, Energies, Fields
from contactfx.materials.composite import under
from contactfx.materials.operator import Operator
from contactfx.materials.recent import remembered
from contactfx.materials.stress import Stresses

_SLAB, _RATE = "slab.", "bolt_shift_rate"  # among the names of the variables
_MOST_ITERATIONS = 30  # of the secant method; one serves an elastic bolt, and two any linear one
_ROUND_OFF = 1e-14  # of the terms of a bolt's force


class Bolted(BulkModel):
    """Of the models of the `slabs`, and of the other cells of the `body`."""

    def __init__(
        self, body: BulkModel, slabs: BulkModel, cuts: BoltCuts, tightening: Tightening
    ) -> None:
        self._body, self._slabs, self._cuts, self.space = body, slabs, cuts, body.space
        self._tightened, self._preloads = tightening.marks, tightening.preloads
        self.regions, self.operators = (
            [*body.regions, *slabs.regions],
            body.operators + slabs.operators,
        )
        self.elasticity = Operator(self.space, [*body.elasticity.moduli, *slabs.elasticity.moduli])
        self.linear, self.flows = body.linear and slabs.linear, body.flows or slabs.flows
        self.dissipates = body.dissipates or slabs.dissipates
        self.finite_strain = self.space.kinematics.finite
        pattern = cuts.pattern(self.space.zeros())
        self._stiffnesses = cuts.sums(dot(pattern, slabs.elasticity @ pattern))
        self.round_off = self._least_round_off = max(body.round_off, slabs.round_off)
        self._relief: Matrix | None = None

    def readings(self, start: Fields, end: Fields, step: TimeStep) -> tuple[np.ndarray, np.ndarray]:
        """The tension of each bolt in the step between two states, and its shortening after it."""
        force = self._slabs.residual(self._seen(start), self._seen(end), step)
        along = dot(self._cuts.pattern(end.displacement), force)
        return self._cuts.sums(along), self._shortenings(end)

    def inadmissible(self, displacement: np.ndarray) -> tuple[str, np.ndarray] | None:
        """A slab may well be turned inside out: its material sees it with the shift."""
        return self._body.inadmissible(displacement)

    def initial(self, fields: Fields) -> Fields:
        none = np.zeros_like(fields.displacement)
        return _joined(self._body.initial(fields), self._slabs.initial(fields), none, none)

    def residual(self, start: Fields, end: Fields, step: TimeStep) -> np.ndarray:
        _, shift, force = self._in_slabs(start, end, step)
        couples = self._cuts.couples(end.displacement, shift, force)
        return self._body.residual(self._outside(start), end, step) + force + couples

    def tangent(self, start: Fields, end: Fields, step: TimeStep) -> Sum:
        return self.newton_tangent(start, end, step, end.displacement, end.displacement)

    def newton_tangent(
        self, start: Fields, end: Fields, step: TimeStep, last: np.ndarray, formed_at: np.ndarray
    ) -> Sum:
        """Its matrices hold until the next call. It leaves out the turning of the axes."""
        outside = self._body.newton_tangent(self._outside(start), end, step, last, formed_at)
        inside = self._slabs.tangent(self._seen(start), self._in_slabs(start, end, step)[0], step)
        if not self._tightened.any():
            return Sum(*outside.terms, *inside.terms)
        self._free_relief()
        self._relief = self._outer_products(inside, self._cuts.pattern(end.displacement))
        return Sum(*outside.terms, *inside.terms, (-1.0, self._relief))

    def update(self, start: Fields, end: Fields, step: TimeStep) -> tuple[Fields, Energies]:
        seen, shift, force = self._in_slabs(start, end, step)
        outside, first = self._body.update(self._outside(start), end, step)
        inside, second = self._slabs.update(self._seen(start), seen, step)
        energies = Energies(*np.add(astuple(first), astuple(second)).tolist())
        change, couples = (
            shift - start.nodal[SHIFT],
            self._cuts.couples(end.displacement, shift, force),
        )
        supplied = self.space.dot(force, change) - step.dt * self.space.dot(couples, end.velocity)
        energies = replace(energies, supplied=energies.supplied + supplied)
        return _joined(outside, inside, shift, change / step.dt), energies

    def dissipation(self, start: Fields, end: Fields, step: TimeStep) -> np.ndarray:
        both = zip(self._split(start), (end, self._in_slabs(start, end, step)[0]), strict=True)
        heats = (part.dissipation(own, seen, step) for (part, own), seen in both if part.dissipates)
        return sum(heats, np.zeros(self.space.cells))

    def stress(self, fields: Fields, step: TimeStep) -> np.ndarray:
        return np.sum([part.stress(own, step) for part, own in self._split(fields)], axis=0)

    def nominal_stress(self, fields: Fields, step: TimeStep) -> Stresses:
        return [s for part, own in self._split(fields) for s in part.nominal_stress(own, step)]

    def variables(self, fields: Fields) -> dict[str, np.ndarray]:
        outside, inside = (part.variables(own) for part, own in self._split(fields))
        return outside | {name: outside.get(name, 0) + v for name, v in inside.items()}

    def accumulated(self, fields: Fields) -> np.ndarray:
        return np.concatenate([part.accumulated(own) for part, own in self._split(fields)])

    def initial_energy(self, displacement: np.ndarray) -> float:
        return self._body.initial_energy(displacement) + self._slabs.initial_energy(displacement)

    def viscous_ellipticity(self) -> float:
        return min(self._body.viscous_ellipticity(), self._slabs.viscous_ellipticity())

    def destroy(self) -> None:
        self._free_relief()
        for part in (self._body, self._slabs, self.elasticity):
            part.destroy()

    @remembered(1)
    def _in_slabs(
        self, start: Fields, end: Fields, step: TimeStep
    ) -> tuple[Fields, np.ndarray, np.ndarray]:
        """What the slabs' material sees at the end of a step, the shift, and the force."""
        cuts, before, slopes = self._cuts, self._seen(start), self._stiffnesses
        pattern, wanted = cuts.pattern(end.displacement), self._preloads(step.load_time)
        lengths, last = self._shortenings(start), None
        moved = cuts.sums(dot(pattern, end.displacement) ** 2) ** 0.5
        for _ in range(_MOST_ITERATIONS):
            shift = lengths[cuts.bolt, None] * pattern
            velocity = end.velocity + (shift - start.nodal[SHIFT]) / step.dt
            seen = replace(end, displacement=end.displacement + shift, velocity=velocity)
            force = self._slabs.residual(before, seen, step)
            excess = self._tightened * (cuts.sums(dot(pattern, force)) - wanted)
            noise = _ROUND_OFF * np.maximum(slopes, self._stiffnesses) * (moved + np.abs(lengths))
            off = np.abs(excess) > noise + _ROUND_OFF * np.abs(wanted) + self._least_round_off
            if not off.any():  # or not finite, which the step then reports
                self.round_off = max(self._least_round_off, _ROUND_OFF * np.abs(wanted).max())
                return seen, shift, force
            if last is not None:
                change = np.where(off & (lengths != last[0]), lengths - last[0], np.inf)
                secants = (excess - last[1]) / change
                slopes = np.where(secants > 0, secants, slopes)
            last, lengths = (lengths, excess), lengths - off * excess / slopes
        raise StepFailure(f"the shank of {cuts.key(int(off.argmax()))} cannot carry its preload.")

    def _shortenings(self, fields: Fields) -> np.ndarray:
        pattern = self._cuts.pattern(fields.displacement)
        along, squares = (self._cuts.sums(dot(pattern, v)) for v in (fields.nodal[SHIFT], pattern))
        return along / squares

    def _split(self, fields: Fields) -> list[tuple[BulkModel, Fields]]:
        return [(self._body, self._outside(fields)), (self._slabs, self._seen(fields))]

    @remembered(2)
    def _outside(self, fields: Fields) -> Fields:
        """Parts know fields that they have seen by identity."""

        def own(variables: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
            return {n: v for n, v in variables.items() if not n.startswith((_SLAB, SHIFT))}

        return replace(fields, nodal=own(fields.nodal), cellwise=own(fields.cellwise))

    @remembered(2)
    def _seen(self, fields: Fields) -> Fields:
        return replace(
            fields,
            displacement=fields.displacement + fields.nodal[SHIFT],
            velocity=fields.velocity + fields.nodal[_RATE],
            nodal=under(_SLAB, fields.nodal),
            cellwise=under(_SLAB, fields.cellwise),
        )

    def _outer_products(self, tangent: Sum, pattern: np.ndarray) -> Matrix:
        """Σ ggᵀ/k over the bolts that are tightened."""
        from scipy.sparse import csr_array  # slow to load

        space, cuts, forces = self.space, self._cuts, tangent @ pattern
        roots = np.sqrt(np.abs(cuts.sums(dot(pattern, forces))))
        values = (forces * (self._tightened / roots)[cuts.bolt, None]).ravel()
        dofs = np.flatnonzero(values)
        own = csr_array(
            (values[dofs], (dofs, cuts.bolt[dofs // space.dimension])), (values.size, len(cuts))
        )
        mine = (
            values[dofs],
            cuts.bolt[dofs // space.dimension],
            dofs + space.dimension * space.index_map.local_range[0],
        )
        entries, bolts, columns = map(np.concatenate, zip(*space.comm.allgather(mine), strict=True))
        whole = csr_array(
            (entries, (bolts, columns)), (len(cuts), space.dimension * space.index_map.size_global)
        )
        product = (own @ whole).sorted_indices()
        rows = (
            product.indptr.astype(PETSc.IntType),
            product.indices.astype(PETSc.IntType),
            product.data,
        )
        sizes = [(values.size, None)] * 2
        return Matrix(PETSc.Mat().createAIJ(sizes, space.dimension, csr=rows, comm=space.comm))

    def _free_relief(self) -> None:
        if self._relief is not None:
            self._relief.destroy()
        self._relief = None


def _joined(outside: Fields, inside: Fields, shift: np.ndarray, rate: np.ndarray) -> Fields:
    nodal, cellwise = (
        {_SLAB + n: v for n, v in own.items()} for own in (inside.nodal, inside.cellwise)
    )
    return replace(
        outside,
        nodal={**outside.nodal, **nodal, SHIFT: shift, _RATE: rate},
        cellwise={**outside.cellwise, **cellwise},
    )
