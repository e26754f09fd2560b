"""A metal's modulus and hardening table, from its first loading."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression, nnls

from contactfx.errors import InputError
from contactfx.fitting.loading import DENSE, Loading
from contactfx.fitting.remarks import rounded

_PROOF = 0.002  # the plastic strain of the proof stress
_YIELD_DROP = 0.005  # the plastic strain by which an upper yield point has passed
_ON_THE_LINE = 0.005  # of the elastic strain


@dataclass(frozen=True)
class Hardening:
    """What a metal's curve gives.

    Attributes:
        young: The modulus that was given, or else the measured one.
        table: Rows of logarithmic plastic strain and Kirchhoff stress.
        origin: The reading of strain at which the specimen began to stretch.
        used: The points of the loading that were fitted, in order.
        upper_yield: The engineering stress of an upper yield point, or 0.
        model: Engineering strain, as the machine would read it, and stress of the fitted law.
    """

    young: float
    table: np.ndarray
    origin: float
    used: np.ndarray
    upper_yield: float
    model: tuple[np.ndarray, np.ndarray]


def fit_hardening(test: Loading, young: float | None, tolerance: float) -> Hardening:
    """With `young`, whatever else the elastic line shows is taken for the machine's stretch."""
    slope, origin, levels = _elastic_line(test)
    if young and not 0.5 < young / slope < 200:
        raise InputError(
            f"rises with a slope of {slope:.4g}, so its modulus cannot be {young:g}. Give that in "
            "the unit of the stress.",
            "young",
        )
    machine = 1 / slope - 1 / young if young else 0.0

    def true(strain: np.ndarray, stress: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        stretch = np.maximum(1 + strain - origin - machine * stress, 0.01)
        return np.log(stretch), stress * stretch

    modulus, intercept = np.polyfit(*true(test.strain_at(levels), levels), 1)
    strain, stress = true(test.strain, test.stress)
    plastic, points = strain - (stress - intercept) / modulus, np.arange(len(strain))
    top = _necking(test, plastic)
    spike = _upper_yield(test, plastic, top)
    noise = np.hypot(test.strain_noise, test.stress_noise / slope)
    elastic = (plastic <= _ON_THE_LINE * stress / slope + 4 * noise) | (test.stress < levels[0])
    last = points[elastic & (points <= top)].max(initial=-1)
    if len(points) < DENSE and 0 <= last < top and stress[last] > stress[last + 1] / 2:
        plastic[last], last = 0, last - 1  # among picked points, that is the yield point
    used = (points <= top) & ~spike
    flowing = used & (points > last)
    if flowing.sum() < 2 or np.ptp(plastic[flowing]) <= 0:
        raise InputError("shows no yielding before its largest stress. Use an elastic material.")
    young = young or rounded(modulus, 5)
    table = _table(plastic[flowing], stress[flowing], test, young, tolerance)
    knots = np.r_[0, table[:, 0] + table[:, 1] / young]
    fine = np.union1d(knots, np.linspace(0, knots[-1], 400))
    nominal = np.interp(fine, knots, np.r_[0, table[:, 1]]) / np.exp(fine)
    model = np.expm1(fine) + origin + machine * nominal, nominal
    toe = (points <= last) & (test.stress < levels[0])
    toe &= (np.abs(plastic) > 0.02 * levels[-1] / slope + 3 * noise) | (strain < -3 * noise)
    upper = test.stress[spike].max(initial=0)
    return Hardening(young, table, origin, points[used & ~toe], upper, model)


def _elastic_line(test: Loading) -> tuple[float, float, np.ndarray]:
    """A first line finds the proof stress, and below that a longer one averages the noise out."""
    slope, origin, levels = test.steepest(test.peak, 0.125)
    offset = max(_PROOF, 0.3 * levels[-1] / slope)
    yielded = (test.strain - origin - test.stress / slope > offset) & (test.stress > levels[0])
    height = test.stress[yielded][0] if yielded.any() else test.peak
    slope, origin, levels = test.steepest(height, 0.35)
    # The steepest part is so partly by chance. All that is within its noise is on the line too.
    others = np.linspace(0.1 * height, 0.9 * height, 200)
    misses = np.abs(test.strain_at(others) - origin - others / slope)
    noise = np.hypot(test.strain_noise, test.stress_noise / slope)
    levels = np.union1d(levels[::2], others[misses < 2 * noise])
    levels = np.linspace(levels[0], levels[-1], 400)
    compliance, origin = np.polyfit(levels, test.strain_at(levels), 1)
    return 1 / compliance, origin, levels


def _necking(test: Loading, plastic: np.ndarray) -> int:
    """The point of the largest engineering stress. An upper yield point may be higher still."""
    first = int(np.argmax(plastic > _YIELD_DROP))
    valley = first + int(test.smooth[first : test.top(first) + 1].argmin())
    hardens = test.smooth[test.top(first)] > test.smooth[valley] + 3 * test.stress_noise
    return test.top(first if hardens else 0)


def _upper_yield(test: Loading, plastic: np.ndarray, top: int) -> np.ndarray:
    """Which points, at the onset of yielding, lie clearly above the plateau that follows."""
    points = np.arange(len(plastic))
    early = (points <= top) & (plastic < 2 * _YIELD_DROP)
    later = np.minimum.accumulate(np.where(early, test.stress, test.stress.max())[::-1])[::-1]
    drops = (test.stress - later - 4 * test.stress_noise) * (test.stress > test.peak / 3)
    return early & (drops > 0.002 * test.stress) & (drops[early] > 0.01 * later[early]).any()


def _table(
    plastic: np.ndarray, stress: np.ndarray, test: Loading, young: float, tolerance: float
) -> np.ndarray:
    """Rows where the curve bends, whose stresses fit best of all that never fall."""
    p, s = isotonic_regression(plastic).x, isotonic_regression(stress).x
    total, rows = p + s / young, [0]

    def chord_holds(first: int, last: int) -> bool:
        part = slice(first, last + 1)
        rise = (s[last] - s[first]) / max(total[last] - total[first], 1e-12)
        misses = s[part] - s[first] - rise * (total[part] - total[first])
        noise = 2 * np.hypot(test.stress_noise, rise * test.strain_noise)
        return bool((np.abs(misses) <= np.maximum(tolerance * s[part], noise)).all())

    while (first := rows[-1]) < len(p) - 1:
        ends = first + np.unique(np.geomspace(1, len(p) - 1 - first, 300).round().astype(int))
        rows.append(next((end for end in ends[::-1] if chord_holds(first, end)), first + 1))
    knots = np.unique([0, *(rounded(p[row], 4) for row in rows[1:] if p[row] > max(p[0], 0))])
    ramps = np.clip((p[:, None] - knots[:-1]) / np.diff(knots), 0, 1)
    rises = nnls(np.c_[np.ones(len(p)), ramps] / s[:, None], stress / s)[0]
    # A steep first row, drawn back to no plastic strain, could otherwise reach zero.
    return np.c_[knots, [rounded(max(value, s[0] / 2), 5) for value in rises.cumsum()]]
