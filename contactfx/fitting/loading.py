"""The first loading in a tensile test, without its unloading loops, and the shape of its rise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import find_objects, label, median_filter, uniform_filter1d
from scipy.optimize import isotonic_regression

from contactfx.errors import InputError

STRONGEST_RUBBER = 100e6  # Pa
DENSE = 30  # fewer rows were picked or typed, and show no noise


@dataclass(frozen=True)
class Loading:
    """Engineering strain and stress, in the order of the test and without lone spikes.

    Attributes:
        rows: Where each point stands among the readings.
        strain_noise: Its standard deviation.
        stress_noise: Likewise.
        unloadings: How many were left out.
    """

    strain: np.ndarray
    stress: np.ndarray
    rows: np.ndarray
    strain_noise: float
    stress_noise: float
    unloadings: int

    @classmethod
    def of(cls, strain: np.ndarray, stress: np.ndarray) -> "Loading":
        """Keep the readings at which the specimen is longer than it ever was."""
        rows, span, dense = np.arange(len(strain)), np.ptp(strain), len(strain) >= DENSE
        shuffled = dense and np.median(np.abs(np.diff(strain))) > span / 10
        if shuffled or strain[0] > strain.min() + span / 2:
            rows = np.argsort(strain, kind="stable")
        noises = [_noise(values[rows]) if dense else 0.0 for values in (strain, stress)]
        e, s = (median_filter(v[rows], 5 if dense else 1, mode="nearest") for v in (strain, stress))
        if s.max() <= max(-s.min(), 0) or e[s.argmax()] <= 0:
            raise InputError("is no test in tension: its strain and its stress must be positive.")
        behind, unloadings = e < np.maximum.accumulate(e) - 4 * noises[0], 0
        kept = ~behind
        for (loop,) in find_objects(label(behind)[0]):
            level = s[max(loop.start - 3, 0) : loop.start].max()
            if s[loop].min() < level - max(0.2 * level, 10 * noises[1]):
                # Reloading rejoins the curve only some way past the strain at which it left.
                rejoined = np.r_[s[loop.stop :] >= 0.99 * level, True].argmax()
                kept[loop.stop : loop.stop + rejoined] = False
                unloadings += 1
        loading = cls(e[kept], s[kept], rows[kept], noises[0], noises[1], unloadings)
        top = loading.top()
        if top < 3 or loading.strain[top] - e[0] <= 20 * noises[0] or s[0] > 0.9 * loading.peak:
            raise InputError(
                "shows no stress that rises with the strain over four rows or more. Check the "
                "columns. A relaxation test needs its modulus in one."
            )
        return loading

    @cached_property
    def smooth(self) -> np.ndarray:
        """The stress, averaged over more rows the noisier it is."""
        reach = min(len(self.stress) / 50, (1e3 * self.stress_noise / self.stress.max()) ** 2)
        return uniform_filter1d(self.stress, 2 * int(reach) + 1, mode="nearest")

    @property
    def peak(self) -> float:
        """The largest stress."""
        return float(self.smooth.max())

    @property
    def elastic_reach(self) -> float:
        """The strain at which the steepest part of the curve would reach the peak."""
        return self.peak / self.steepest(self.peak, 0.125)[0]

    @property
    def bend(self) -> float:
        """How many times that strain the test covers: 1 for a straight line."""
        return float(np.ptp(self.strain)) / self.elastic_reach

    def top(self, first: int = 0) -> int:
        """The last point, from `first` on, at which the stress is at its largest."""
        stress = self.smooth[first:]
        return first + int(np.flatnonzero(stress >= stress.max() - self.stress_noise / 4)[-1])

    def strain_at(self, levels: np.ndarray) -> np.ndarray:
        """Where the stress first rises through these levels."""
        end = int(np.r_[self.stress[:-1] >= levels.max(), True].argmax()) + 1
        strain, stress = self.strain[:end], isotonic_regression(self.stress[:end]).x
        if self._lacks_origin:
            strain, stress = np.r_[0, strain], np.r_[0, stress]
        return np.interp(levels, stress, strain)

    def steepest(self, height: float, width: float) -> tuple[float, float, np.ndarray]:
        """The steepest line over a share `width` of the stresses below `height`.

        Returns its slope, its strain at zero stress, and the stresses that it was fitted at.
        """
        lowest = max(0.04 * height, 0 if self._lacks_origin else self.stress[0])
        starts = np.linspace(lowest, max(lowest, (0.9 - width) * height), 16)
        lines = []
        for levels in starts[:, None] + np.linspace(0, width * height, 200):
            compliance, origin = np.polyfit(levels, self.strain_at(levels), 1)
            if compliance * height > 1e-6 * np.ptp(self.strain):
                lines.append((1 / compliance, origin, levels))
        if not lines:
            raise InputError(
                "has a stress that rises while the strain does not. Check its columns."
            )
        return max(lines, key=lambda line: line[0])

    @property
    def _lacks_origin(self) -> bool:
        """Whether the rows begin under load, and the strain was not set to zero there."""
        return self.strain[0] > 4 * self.strain_noise and self.stress[0] > 0.1 * self.peak


def _noise(values: np.ndarray) -> float:
    steps = np.abs(np.diff(values))
    resolution = steps[steps > 0].min() if 0.2 < np.mean(steps == 0) < 1 else 0
    # For independent noise, the median of a third difference's size is 3.02 deviations.
    return float(max(np.median(np.abs(np.diff(values, 3))) / 3.02, resolution / 12**0.5))
