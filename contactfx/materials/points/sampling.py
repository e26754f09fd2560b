"""From a body's fields to a law's points, and back. A sheet gets its thickness on the way."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from contactfx.fem.time_step import TimeStep
from contactfx.materials.bulk_model import Fields
from contactfx.materials.points.law import PointLaw, Points, Variables, whole_stress
from contactfx.materials.points.point_formula import PointFormula
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.points.tensors import IDENTITY
from contactfx.materials.recent import remembered
from contactfx.model.values import TEMPERATURE

THICKNESS, THICKNESS_RATE = "thickness_strain", "thickness_strain_rate"

_NUDGE = 1e-8  # of strain, for a difference quotient: the root of the round-off in a stretch
_SETTLED = 1e-11  # of strain: Newton's method leaves only round-off after a smaller correction
_MOST_ITERATIONS = 60  # enough to get there by bisection alone


class Sampling:
    """Its `cellwise` variables are a law's, and a sheet's thickness strain with its rate."""

    def __init__(self, quadrature: Quadrature) -> None:
        self._quadrature, self._kinematics = quadrature, quadrature.region.space.kinematics
        self._expansion: PointFormula | None = None
        if (given := quadrature.region.material.expansion) is not None:
            self._expansion = PointFormula(quadrature, "expansion", given, [TEMPERATURE], slopes=0)
            assert quadrature.region.initial_temperature is not None
            self._initial = quadrature.interpolated(quadrature.region.initial_temperature)

    @remembered(2)
    def moved(self, displacement: np.ndarray) -> Points:
        """With nothing but that: a sheet keeps its thickness."""
        return Points(self._quadrature.gradient(displacement), self._kinematics.finite)

    def held(self, law: PointLaw, fields: Fields) -> Points:
        """In a body that has long been held like this."""

        def at(thickness: np.ndarray | None) -> Points:
            points = self._points(fields, thickness)
            return replace(points, old=law.initial(points))

        return self._with_free_thickness([law], at, 0 * self._quadrature.volumes)

    @remembered(1)
    def state(self, fields: Fields) -> Points:
        """Of fields that have their variables."""
        cells, from_cells = self._quadrature.region.cells, self._quadrature.from_cells
        stored = {name: from_cells(values[cells]) for name, values in fields.cellwise.items()}
        return replace(self._points(fields, stored.get(THICKNESS)), old=stored)

    @remembered(1)
    def end(self, law: PointLaw, start: Fields, end: Fields, step: TimeStep) -> Points:
        """At the end of a step."""
        before, laws = self.state(start), [law, *filter(None, [law.dashpot])]

        def at(thickness: np.ndarray | None) -> Points:
            points = self._points(end, thickness)
            return replace(points, old=before.old, dt=step.dt, time=step.time, _before=before)

        return self._with_free_thickness(laws, at, before.thickness)

    def arriving(self, fields: Fields, step: TimeStep) -> Points:
        """For a dashpot, the `state` as the end of the step that led to it."""
        points = self.state(fields)
        start = replace(fields, displacement=fields.displacement - step.dt * fields.velocity)
        if fields.temperature is not None and fields.warming is not None:
            start = replace(start, temperature=fields.temperature - step.dt * fields.warming)
        thickness = points.thickness
        if thickness is not None:
            thickness = thickness - step.dt * points.old[THICKNESS_RATE]
        return replace(points, dt=step.dt, _before=self._points(start, thickness))

    def stored(self, fields: Fields, points: Points, variables: Variables) -> Fields:
        """The fields of these points, with a law's variables."""
        if points.thickness is not None:
            change = points.thickness - np.asarray(points.before.thickness)
            rate = change / points.dt if points.dt else change
            variables = {**variables, THICKNESS: points.thickness, THICKNESS_RATE: rate}
        cellwise = {name: self._quadrature.to_cells(values) for name, values in variables.items()}
        return replace(fields, cellwise=cellwise)

    def _with_free_thickness(
        self,
        laws: Sequence[PointLaw],
        at: Callable[[np.ndarray | None], Points],
        guess: np.ndarray | None,
    ) -> Points:
        def across(thickness: np.ndarray) -> np.ndarray:
            points = at(thickness)
            return np.sum([whole_stress(law, points)[2, 2] for law in laws], axis=0)

        return at(_free_thickness(across, np.asarray(guess)) if self._kinematics.sheet else None)

    def _points(self, fields: Fields, thickness: np.ndarray | None) -> Points:
        gradient, finite = self.moved(fields.displacement).gradient, self._kinematics.finite
        temperature, expansion = self._warmth(fields.temperature)
        if thickness is not None:
            gradient = gradient.copy()
            gradient[2, 2] = thickness
        if expansion is not None:
            gradient = (gradient - expansion * IDENTITY) / (1 + finite * expansion)
        return Points(gradient, finite, temperature, thickness, expansion)

    @remembered(2)
    def _warmth(self, nodal: np.ndarray | None) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The temperature at the points, and the thermal strain."""
        if nodal is None:
            return None, None
        temperature = self._quadrature.interpolated(nodal)
        if self._expansion is None:
            return temperature, None
        coefficient = self._expansion(np.arange(len(temperature)), temperature)[0]
        return temperature, coefficient * (temperature - self._initial)


@np.errstate(all="ignore")
def _free_thickness(across: Callable[[np.ndarray], np.ndarray], strain: np.ndarray) -> np.ndarray:
    """The root of the stress `across` at each point, from a first guess; NaN where it has none.

    Newton's method gives way to bisection where it would leave the bracket, or more than double the
    thickness. A difference quotient costs much less than a law's whole tangent.
    """
    low, high = np.full_like(strain, -1.0), np.full_like(strain, np.inf)
    for _ in range(_MOST_ITERATIONS):
        stress = across(strain)
        low = np.where(stress < 0, strain, low)
        high = np.where(stress > 0, strain, high)
        ceiling = np.minimum(high, 2 * strain + 1)
        newton = strain - _NUDGE * stress / (across(strain + _NUDGE) - stress)
        better = np.where((low <= newton) & (newton <= ceiling), newton, (low + ceiling) / 2)
        unsettled = np.abs(better - strain) > _SETTLED
        strain = better
        if not unsettled.any():
            break
    return np.where(unsettled | np.isnan(stress), np.nan, strain)
