"""Von Mises plasticity by radial return, with isotropic and linear kinematic hardening.

With the trial stress less the back stress at q, the step's plastic strain Δp solves

    q − (3μ + H) Δp = Y(p + Δp).
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from contactfx.errors import InputError
from contactfx.fem.space import Space
from contactfx.materials.points.flow import Flow, FlowLaw, Trial, equivalent, per
from contactfx.materials.points.law import Points, Variables
from contactfx.materials.points.point_formula import PointFormula
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.points.roots import roots
from contactfx.materials.points.tensors import from_six, inner, to_six
from contactfx.materials.regions import Region
from contactfx.model.material import Material
from contactfx.model.metals import Elastoplastic

PLASTIC, _BACK = "plastic_strain", "back_stress"
_LEAST_SLOPE = 1e-7  # of 3μ, in the tangent alone: perfect plasticity may leave it singular


class Plastic(FlowLaw):
    """Its variables are the equivalent plastic strain, and any back stress as six components."""

    material_type: ClassVar[type[Material]] = Elastoplastic
    accumulated: ClassVar[tuple[str, ...]] = (PLASTIC,)

    def __init__(self, quadrature: Quadrature) -> None:
        super().__init__(quadrature)
        given, key = quadrature.region.material.plasticity, "plasticity.yield_stress"
        self._yield = PointFormula(quadrature, key, given.yield_stress, [PLASTIC], slopes=1)
        self._kinematic, self._all = given.kinematic, np.arange(len(self.shear))
        first = np.nan_to_num(self._yield(self._all, 0 * self.shear)[0]).min(initial=np.inf)
        if (least := min(quadrature.region.space.comm.allgather(first))) <= 0:
            words = f"must be above 0 everywhere, and is {least:.3g} before any plastic strain."
            raise InputError(words, self._yield.key)

    @classmethod
    def suits(cls, space: Space, regions: Sequence[Region]) -> bool:
        return regions[0].material.creep is None

    def initial(self, points: Points) -> Variables:
        back = {_BACK: np.zeros((6, len(self.shear)))} if self._kinematic else {}
        return {**super().initial(points), PLASTIC: 0 * self.shear, **back}

    def flow(self, trial: Trial) -> Flow:
        shear, stress = trial.shear, 2 * trial.shear * trial.strain
        relative = stress - from_six(trial.old[_BACK]) if self._kinematic else stress
        size, stiffness = equivalent(relative), 3 * shear + self._kinematic
        step, slope = self._step(trial, size, stiffness)
        unit, share = per(relative, size), per(3 * shear * step, size)
        along = (step > 0) / np.maximum((stiffness + slope) / (3 * shear), 1 + _LEAST_SLOPE)
        variables = {PLASTIC: trial.old[PLASTIC] + step}
        if self._kinematic:
            variables[_BACK] = trial.old[_BACK] + self._kinematic * step * to_six(unit)
        dyad = 3 * shear * (share - along), unit
        return Flow(stress - share * relative, 2 * shear * (1 - share), (dyad,), variables)

    def plastic_work(self, points: Points) -> np.ndarray:
        """With what the back stress has stored."""
        work = self.plastic_heat(points)
        if self._kinematic:
            before, after = (
                from_six(v[_BACK]) for v in (points.old, self.flowed(points).variables)
            )
            work += 0.75 * inner(after - before, after + before) / self._kinematic
        return work

    def plastic_heat(self, points: Points) -> np.ndarray:
        """∫ Y dp, by Simpson's rule."""
        before = points.old[PLASTIC]
        step = self.flowed(points).variables[PLASTIC] - before
        stresses = (self._yield(self._all, before + share * step)[0] for share in (0, 0.5, 1))
        return step * np.dot([1 / 6, 4 / 6, 1 / 6], list(stresses))

    def _step(self, trial: Trial, size: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
        """Δp, and the slope of Y after it."""
        found, before = np.zeros((2, len(size))), trial.old[PLASTIC]
        if trial.unloads:
            return found
        excess = size - self._yield(trial.rows, before)[0]
        beyond = np.flatnonzero(~(excess <= 0))
        rows, before, size, stiffness = (a[beyond] for a in (trial.rows, before, size, stiffness))

        def equation(some: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            stress, slope = self._yield(rows[some], before[some] + step)
            stress = np.where(stress > 0, stress, np.nan)
            return stress + stiffness[some] * step - size[some], slope + stiffness[some]

        step = roots(equation, excess[beyond] / stiffness, 0.0, size / stiffness)
        found[:, beyond] = step, self._yield(rows, before + step)[1]
        return found
