"""The bulk model of any point law."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np
import ufl

from contactfx.fem.gradients import cofactor, determinant
from contactfx.fem.kinematics import ACROSS
from contactfx.fem.matrix import Sum, Summand
from contactfx.fem.time_step import TimeStep
from contactfx.materials.bulk_model import BulkModel, Energies, Fields
from contactfx.materials.operator import Operator
from contactfx.materials.points.law import PointLaw, whole_stress, whole_tangent
from contactfx.materials.points.mean_force import MeanForce
from contactfx.materials.points.sampling import THICKNESS, THICKNESS_RATE, Sampling
from contactfx.materials.points.tangent_matrix import TangentMatrix
from contactfx.materials.points.tensors import (
    applied,
    condensed,
    inner,
    product,
    to_six,
    transposed,
)
from contactfx.materials.recent import remembered
from contactfx.materials.stress import Stresses

_MOSTLY_A_TURN = 0.01  # of an increment's square: where more stretches, the true stress serves
_STRAIN_ROUND_OFF = 4e-15  # a stretch holds a strain to 16 decimal places, less a few operations

# An iterate may leave a law's domain. The step then sees a force that is not finite, and says so.
_quietly = np.errstate(all="ignore")


class PointModel(BulkModel):
    """Its results depend on their arguments alone, whatever it has been asked before."""

    linear = False

    def __init__(self, law: PointLaw) -> None:
        self._law, self._quadrature, self._sampling = law, law.quadrature, Sampling(law.quadrature)
        super().__init__(law.quadrature.region.space, [law.quadrature.region], [law.elasticity])
        self.finite_strain, self.flows = self.space.kinematics.finite, law.flows
        if law.dashpot is not None:
            self.operators.append(Operator(self.space, [law.dashpot.elasticity]))
        self.round_off = self._force_round_off()
        self._tangents, self._matrices = TangentMatrix(law.quadrature), list[Summand]()

    def initial(self, fields: Fields) -> Fields:
        points = self._sampling.held(self._law, fields)
        return self._sampling.stored(fields, points, points.old)

    def initial_energy(self, displacement: np.ndarray) -> float:
        points = self._sampling.held(self._law, Fields(displacement, 0 * displacement))
        return self._quadrature.integral(self._law.energy(points))

    def inadmissible(self, displacement: np.ndarray) -> tuple[str, np.ndarray] | None:
        if not self.finite_strain:
            return None
        ratios = np.nan_to_num(1 + self._sampling.moved(displacement).swelling, nan=-1)
        if min(self.space.comm.allgather(ratios.min(initial=1))) > 0:
            return None
        places = self._quadrature.positions.T
        worst = [ratios.min(), *places[ratios.argmin()]] if len(ratios) else [1.0]
        return "a cell turns inside out", np.array(min(self.space.comm.allgather(worst))[1:])

    @remembered(1)
    @_quietly
    def residual(self, start: Fields, end: Fields, step: TimeStep) -> np.ndarray:
        points = self._sampling.end(self._law, start, end, step)
        stress = _weighted((share, whole_stress(law, points)) for share, law in self._at_end(step))
        force = self._quadrature.force(points.nominal(stress))
        return force + self._mean_force.rest(start, end, step, force) if step.averaged else force

    def tangent(self, start: Fields, end: Fields, step: TimeStep) -> Sum:
        return self.newton_tangent(start, end, step, end.displacement, end.displacement)

    @_quietly
    def newton_tangent(
        self, start: Fields, end: Fields, step: TimeStep, last: np.ndarray, formed_at: np.ndarray
    ) -> Sum:
        """Its matrices hold until the next call.

        The geometric stiffness takes the stress that the last linearisation predicted (Magisano,
        Leonetti and Garcea 2017). An iterate turns a slender body along a straight line, and the
        false stress of that would make it a string.
        """
        self._free_matrices()
        points, laws = self._sampling.end(self._law, start, end, step), self._at_end(step)
        on_means = [
            (modulus.means, share * slope * modulus.means.weights)
            for share, law in laws
            for modulus, _, slope in law.volume_strains(points)
            if modulus.means is not None
        ]
        in_volume, in_strain = self._mispredicted(end.displacement, last, formed_at)
        if self.flows and formed_at is start.displacement and in_volume is not None:
            in_volume = points.before.swelling - points.swelling  # an elastic pressure is too high
        error = in_volume if on_means else None
        unmoved = end.displacement is start.displacement
        parts = [(share, *whole_tangent(law, points, unmoved, error)) for share, law in laws]
        stress = _weighted((share, own) for share, own, _ in parts)
        tangent = _weighted((share, own) for share, _, own in parts)
        if self.space.kinematics.sheet:
            tangent = condensed(tangent)
        if in_strain is not None:
            stress = stress + applied(tangent, in_strain)
        means = (on_means[0][0], np.sum([w for _, w in on_means], axis=0)) if on_means else None
        in_cells = means if means and means[0].flows and means[0].in_cells else None
        self._matrices = [self._tangents.matrix(points.deformation, stress, tangent, in_cells)]
        if means and not in_cells:
            self._matrices.append(self._quadrature.stiffness_of_means(end.displacement, *means))
        return Sum(*((step.dt, matrix) for matrix in self._matrices))

    def update(self, start: Fields, end: Fields, step: TimeStep) -> tuple[Fields, Energies]:
        """What the material neither stores nor dissipates is the scheme's."""
        law, points = self._law, self._sampling.end(self._law, start, end, step)
        work = step.dt * self.space.dot(self.residual(start, end, step), end.velocity)
        variables, lost = law.update(points)
        if missing := points.old.keys() - variables.keys() - {THICKNESS, THICKNESS_RATE}:
            raise TypeError(f"{type(law).__name__}.update leaves out {', '.join(sorted(missing))}.")
        if law.dashpot is not None:
            lost = lost + law.dashpot.update(points)[1]
        plastic = self._quadrature.integral(law.plastic_work(points))
        after = replace(points, old=variables, dt=0.0, _before=None)
        stored = self._quadrature.integral(law.energy(after) - law.energy(points.before))
        dissipated = self._quadrature.integral(lost)
        if step.averaged and law.flows:  # the mean stress does less than that on the yield surface
            plastic = min(plastic, max(work - stored, 0.0))
            dissipated = min(dissipated, max(work - stored - plastic, 0.0))
        elif step.averaged and (variables or law.dashpot):  # the scheme's share is then known
            dissipated = min(dissipated, work - stored) if step.damping else work - stored
        energies = Energies(stored, dissipated, work - stored - dissipated - plastic, 0, plastic)
        return self._sampling.stored(end, points, variables), energies

    def stress(self, fields: Fields, step: TimeStep) -> np.ndarray:
        """At finite strain, it is the Cauchy stress."""
        stress = self._stress_at_points(fields, step)
        if self.finite_strain:
            f = self._sampling.state(fields).deformation
            stress = product(product(f, stress), transposed(f)) / determinant(f)
        return self._quadrature.recovered(to_six(stress))

    def nominal_stress(self, fields: Fields, step: TimeStep) -> Stresses:
        nominal = self._sampling.state(fields).nominal(self._stress_at_points(fields, step))
        return [(self.regions[0], self._quadrature.function(nominal))]

    def variables(self, fields: Fields) -> dict[str, np.ndarray]:
        """Those that are scalars or tensors."""
        found = {
            name: self._quadrature.recovered(values[None] if values.ndim == 1 else to_six(values))
            for name, values in self._sampling.state(fields).old.items()
            if values.shape[:-1] in ((), (3, 3)) and name != THICKNESS_RATE
        }
        return found | {name: np.maximum(found[name], 0) for name in self._law.accumulated}

    def accumulated(self, fields: Fields) -> np.ndarray:
        old, volumes = self._sampling.state(fields).old, self._quadrature.volumes
        return np.ravel([volumes * old[name] for name in self._law.accumulated])

    def viscous_ellipticity(self) -> float:
        return 0.0 if self._law.dashpot is None else self.operators[-1].ellipticity()

    def destroy(self) -> None:
        super().destroy()
        self._free_matrices()

    def _at_end(self, step: TimeStep) -> list[tuple[float, PointLaw]]:
        """The laws whose stresses at the end of a step are in its force, with their shares."""
        law = self._law.for_mean(step)[1] if step.averaged else self._law
        dashpot = [] if self._law.dashpot is None else [(1.0, self._law.dashpot)]
        return [(step.elastic_theta, law), *dashpot]

    @cached_property
    def _mean_force(self) -> MeanForce:
        return MeanForce(self._law, self._sampling, self.elasticity, self.round_off)

    def _stress_at_points(self, fields: Fields, step: TimeStep) -> np.ndarray:
        stress = whole_stress(self._law, self._sampling.state(fields))
        if self._law.dashpot is None or not step.dt:
            return stress
        return stress + whole_stress(self._law.dashpot, self._sampling.arriving(fields, step))

    def _mispredicted(
        self, u: np.ndarray, last: np.ndarray, formed_at: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | tuple[None, None]:
        """The swelling and the strain at u as the last linearisation had them, less the true."""
        if last is u or not self.finite_strain:
            return None, None
        new, old = map(self._sampling.moved, (u, last))
        about = self._sampling.moved(formed_at).deformation
        change = new.gradient - old.gradient
        whole = product(transposed(about), change)
        stretching = (whole + transposed(whole)) / 2
        in_volume = old.swelling + inner(cofactor(about), change) - new.swelling
        turns = inner(stretching, stretching) < _MOSTLY_A_TURN * inner(whole, whole)
        return in_volume, turns * (old.strain + stretching - new.strain)

    def _force_round_off(self) -> float:
        """That of the strain, times a cell's largest modulus and about its largest face."""
        mesh, depth = self.space.mesh.dolfinx, self.space.kinematics.depth
        area = depth * abs(ufl.JacobianDeterminant(mesh)) * ufl.sqrt(ufl.JacobianInverse(mesh) ** 2)
        forces = self._quadrature.values(area * self._law.elasticity(ACROSS)[2, 2])
        return _STRAIN_ROUND_OFF * max(self.space.comm.allgather(forces.max(initial=0)))

    def _free_matrices(self) -> None:
        for matrix in self._matrices:
            matrix.destroy()
        self._matrices = []


def _weighted(terms: Iterable[tuple[float, np.ndarray]]) -> np.ndarray:
    """Their sum. Most often there is one with a share of 1, which is then not copied."""
    return reduce(np.add, (values if share == 1 else share * values for share, values in terms))
