"""What plasticity and creep share: an elastic trial, and a flow that relaxes its deviator.

The flow is that which makes the step's energy least (Ortiz and Stainier 1999). So the stress has a
potential, its tangent is symmetric, and a step stays a minimisation.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from contactfx.materials.points.law import DeviatoricLaw, Points, Variables
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.points.strains import Additive, Logarithmic
from contactfx.materials.points.tensors import DEVIATOR, deviator, inner, outer
from contactfx.materials.recent import remembered

_LASTING = "lasting_deformation"


@dataclass(frozen=True)
class Trial:
    """Some points, as they would end a step if nothing flowed.

    Attributes:
        rows: Their numbers.
        strain: The deviator of the elastic strain.
        shear: The modulus.
        old: The variables at the start of the step.
        time: At its end.
        dt: Its length.
        unloads: Whether to take it that nothing yields.
    """

    rows: np.ndarray
    strain: np.ndarray
    shear: np.ndarray
    old: Variables
    time: float
    dt: float
    unloads: bool

    def __getitem__(self, some: np.ndarray) -> "Trial":
        old = {name: values[..., some] for name, values in self.old.items() if name != _LASTING}
        own = {name: getattr(self, name)[..., some] for name in ("rows", "strain", "shear")}
        return replace(self, old=old, **own)


@dataclass(frozen=True)
class Flow:
    """How they end it.

    Attributes:
        stress: Its deviator.
        across: With the `dyads` (b, n), the tangent is across × DEVIATOR + Σ b n ⊗ n.
        variables: Those that have changed.
    """

    stress: np.ndarray
    across: np.ndarray
    dyads: tuple[tuple[np.ndarray, np.ndarray], ...]
    variables: Variables

    def applied(self, strain: np.ndarray) -> np.ndarray:
        """The tangent on a deviator."""
        return self.across * strain + sum(b * inner(n, strain) * n for b, n in self.dyads)


class FlowLaw(DeviatoricLaw):
    """A subclass changes the `flow`, and adds its variables."""

    finite_strain: ClassVar[bool | None] = None
    flows = True

    def __init__(self, quadrature: Quadrature) -> None:
        super().__init__(quadrature)
        finite = quadrature.region.space.kinematics.finite
        self._measure: type[Logarithmic | Additive] = Logarithmic if finite else Additive

    def flow(self, trial: Trial) -> Flow:
        """By default there is none."""
        return Flow(2 * trial.shear * trial.strain, 2 * trial.shear, (), {})

    def initial(self, points: Points) -> Variables:
        return {_LASTING: self._measure.none(len(self.shear))}

    def stress(self, points: Points) -> np.ndarray:
        return self._elastic(points).stress(self.flowed(points).stress)

    def tangent(self, points: Points) -> np.ndarray:
        return self._tangent(points, self.flowed(points))

    def elastic_tangent(self, points: Points) -> np.ndarray:
        return self._tangent(points, self.flow(self._trial(points, unloads=True)))

    def energy(self, points: Points) -> np.ndarray:
        shape = deviator(self._elastic(points).strain)
        return self.shear * inner(shape, shape) + self.bulk.energy(points.swelling)

    def update(self, points: Points) -> tuple[Variables, np.ndarray | float]:
        flow, old = self.flowed(points), points.old
        moved = np.any([flow.variables[name] > old[name] for name in self.accumulated], axis=0)
        lasting = self._elastic(points).lasting(flow.stress / (2 * self.shear))
        return {**flow.variables, _LASTING: np.where(moved, lasting, old[_LASTING])}, 0.0

    @remembered(1)
    def flowed(self, points: Points) -> Flow:
        """The `flow` of all points."""
        return self.flow(self._trial(points, unloads=not points.dt))

    @remembered(1)
    def _elastic(self, points: Points) -> Logarithmic | Additive:
        return self._measure(points, points.old[_LASTING])

    def _trial(self, points: Points, unloads: bool) -> Trial:
        rows, strain = np.arange(len(self.shear)), deviator(self._elastic(points).strain)
        return Trial(rows, strain, self.shear, points.old, points.time, points.dt, unloads)

    def _tangent(self, points: Points, flow: Flow) -> np.ndarray:
        tangent = flow.across * DEVIATOR
        for factor, direction in flow.dyads:
            tangent += outer(factor * direction, direction)
        return self._elastic(points).tangent(flow.stress, tangent)


def equivalent(stress: np.ndarray) -> np.ndarray:
    """Von Mises's, of a deviator."""
    return np.sqrt(1.5 * inner(stress, stress))


def per(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The quotient, or zero where the size is."""
    return values / np.where(sizes == 0, np.inf, sizes)
