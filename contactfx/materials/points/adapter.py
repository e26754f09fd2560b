"""The bulk model of any point law."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import reduce

import numpy as np
import ufl

from contactfx.errors import InputError, StepFailure
from contactfx.fem.gradients import cofactor, determinant
from contactfx.fem.kinematics import ACROSS
from contactfx.fem.matrix import Sum, Summand
from contactfx.fem.time_step import TimeStep
from contactfx.materials.bulk_model import BulkModel, Energies, Fields
from contactfx.materials.operator import Operator
from contactfx.materials.points.law import PointLaw, Points, Variables, whole_stress, whole_tangent
from contactfx.materials.points.mean_force import MeanForce
from contactfx.materials.points.sampling import THICKNESS, THICKNESS_RATE, Sampling
from contactfx.materials.points.tangent_matrix import TangentMatrix
from contactfx.materials.points.tensors import (
    IDENTITY,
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
        remembers = type(law).update is not PointLaw.update
        self.dissipates = remembers or law.dashpot is not None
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
        law = self._law_of(end)
        points = self._sampling.end(law, start, end, step)
        stress = _weighted((share, whole_stress(own, points)) for share, own in _at_end(law, step))
        force = self._quadrature.force(points.nominal(stress))
        if not step.averaged:
            return force
        at_start = self._mean_force(self._law_of(start)).at_start(start, step)
        return force + (at_start + self._mean_force(law).correction(start, end, step, force))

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
        points = self._sampling.end(self._law_of(end), start, end, step)
        laws = _at_end(self._law_of(end), step)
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
        growth = 1.0
        if points.finite and points.expansion is not None:
            stress, tangent = points.growth * stress, points.growth * tangent
            growth = self._quadrature.integral(points.growth) / self._quadrature.integral(1.0)
        in_cells = means and means[0].flows and means[0].in_cells
        own = (means[0], growth * means[1]) if means and in_cells else None
        self._matrices = [self._tangents.matrix(points.deformation, stress, tangent, own)]
        if means and not in_cells:
            apart = end.displacement, means[0], means[1] / growth**3
            self._matrices.append(self._quadrature.stiffness_of_means(*apart))
        return Sum(*((step.dt, matrix) for matrix in self._matrices))

    def update(self, start: Fields, end: Fields, step: TimeStep) -> tuple[Fields, Energies]:
        points, variables, energies, _ = self._outcome(start, end, step)
        return self._sampling.stored(end, points, variables), energies

    def dissipation(self, start: Fields, end: Fields, step: TimeStep) -> np.ndarray:
        heat = self._quadrature.volumes * self._outcome(start, end, step)[3]()
        return self._quadrature.to_cells(heat).sum(axis=1)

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

    def _outcome(
        self, start: Fields, end: Fields, step: TimeStep
    ) -> tuple[Points, Variables, Energies, Callable[[], np.ndarray]]:
        """The last gives the heat. What is neither stored nor dissipated is the scheme's."""
        law, integral = self._law_of(end), self._quadrature.integral
        points = self._sampling.end(law, start, end, step)
        work = step.dt * self.space.dot(self.residual(start, end, step), end.velocity)
        variables, lost = law.update(points)
        if missing := points.old.keys() - variables.keys() - {THICKNESS, THICKNESS_RATE}:
            raise TypeError(f"{type(law).__name__}.update leaves out {', '.join(sorted(missing))}.")
        if law.dashpot is not None:
            lost = lost + law.dashpot.update(points)[1]
        volume, after = points.growth**3, replace(points, old=variables, dt=0.0, _before=None)
        before = points.before.growth**3 * self._law_of(start).energy(points.before)
        stored = integral(volume * law.energy(after) - before)
        supplied = 0.0
        if points.expansion is not None or law is not self._law_of(start):
            supplied = integral(self._warming_work(start, points, law, step) - before)
        whole = integral(volume * law.plastic_work(points)), integral(volume * lost)
        (plastic, dissipated), left = whole, work + supplied - stored
        if step.averaged and law.flows:  # the mean stress does less than that on the yield surface
            plastic = min(plastic, max(left, 0.0))
            dissipated = min(dissipated, max(left - plastic, 0.0))
        elif step.averaged and (variables or law.dashpot):  # the scheme's share is then known
            dissipated = min(dissipated, left) if step.damping else left
        energies = Energies(stored, dissipated, left - dissipated - plastic, supplied, plastic)
        shares = [a / b if b > 0 else 1 for a, b in zip((plastic, dissipated), whole, strict=True)]
        # A flow slow enough for steady conduction leaves no warmth, however short its nominal time.
        shares[0] *= getattr(self.regions[0].material, "specific_heat", None) is not None

        def heat() -> np.ndarray:
            return np.asarray(volume * (shares[0] * law.plastic_heat(points) + shares[1] * lost))

        return points, variables, energies, heat

    def _warming_work(
        self, start: Fields, points: Points, law: PointLaw, step: TimeStep
    ) -> np.ndarray:
        """The old energy with the new moduli, less the work of the stress on the expansion."""
        before = points.before
        work = points.growth**3 * law.energy(before)
        if points.expansion is None:
            return work
        stresses = [(share, own, points) for share, own in _at_end(law, step)]
        if step.averaged:
            stresses.append((1 - step.elastic_theta, self._law_of(start).for_mean(step)[0], before))
        for share, own, at in stresses:
            tension = inner(whole_stress(own, at), at.metric if at.finite else IDENTITY)
            work -= share * at.growth**2 * tension * (points.expansion - before.expansion)
        return work

    def _law_of(self, fields: Fields) -> PointLaw:
        """The law at their temperature."""
        if fields.temperature is None or not self.regions[0].varying - {"expansion"}:
            return self._law
        return self._warmed(fields.temperature)

    @remembered(3)
    def _warmed(self, temperature: np.ndarray) -> PointLaw:
        try:
            return type(self._law)(self._quadrature.warmed(temperature))
        except InputError as error:
            low, high = self.space.extremes(temperature)
            raise StepFailure(f"at temperatures from {low:.5g} to {high:.5g}, {error}") from None

    @remembered(2)
    def _mean_force(self, law: PointLaw) -> MeanForce:
        return MeanForce(law, self._sampling, self.elasticity, self.round_off)

    def _stress_at_points(self, fields: Fields, step: TimeStep) -> np.ndarray:
        stress = whole_stress(law := self._law_of(fields), self._sampling.state(fields))
        if law.dashpot is None or not step.dt:
            return stress
        return stress + whole_stress(law.dashpot, self._sampling.arriving(fields, step))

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


def _at_end(law: PointLaw, step: TimeStep) -> list[tuple[float, PointLaw]]:
    """The laws whose stresses at the end of a step are in its force, with their shares."""
    dashpot = [] if law.dashpot is None else [(1.0, law.dashpot)]
    return [(step.elastic_theta, law.for_mean(step)[1] if step.averaged else law), *dashpot]


def _weighted(terms: Iterable[tuple[float, np.ndarray]]) -> np.ndarray:
    """Their sum. Most often there is one with a share of 1, which is then not copied."""
    return reduce(np.add, (values if share == 1 else share * values for share, values in terms))
