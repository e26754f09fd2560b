"""Draw force against travel."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from contactfx.pictures.figure import INK, Picture, rows_and_columns
from contactfx.pictures.lettering import shortened
from contactfx.printing import ROUND_OFF, first_largest

_MAX_PANELS = 6
_DRIVERS = {"support": "support on {}", "contact": "tool on {}", "load": "loads", "coupling": "{}"}


@dataclass(frozen=True)
class Curve:
    """One pair of columns of force_travel.csv, with the signs that make the travel positive."""

    title: str
    labels: tuple[str, str]
    times: np.ndarray
    travel: np.ndarray
    force: np.ndarray


def curves_in(table: Mapping[str, np.ndarray]) -> list[Curve]:
    """Those that are more than one point; of many, those along which most work is done."""
    names, curves = list(table)[2:], []
    for first, second in zip(names[::2], names[1::2], strict=False):
        known = np.isfinite(table[first]) & np.isfinite(table[second])
        travel, force = table[first][known], table[second][known]
        if not any(len(v) and np.ptp(v) > 0.01 * np.abs(v).max() for v in (travel, force)):
            continue
        sign = np.sign(travel[first_largest(np.abs(travel))]) or 1
        kind, _, rest = first.partition("_")
        if turning := re.fullmatch(r"(.*)_angle(?:_([xyz]))?", rest):
            name, labels = turning[1], ("angle in radians", "torque")
            way = (
                ", turning"
                + " backwards" * bool(sign < 0)
                + f" about ${turning[2]}$" * bool(turning[2])
            )
        else:
            name, _, axis = rest.rpartition("_travel_")
            way = "" if kind == "load" else f", along ${'-' if sign < 0 else ''}{axis}$"
            labels = f"travel{way[1:]}", f"force{way[1:]}"
        title = _DRIVERS.get(kind, "{}").format(shortened(name.strip("_"), 24)) + way
        curves.append(Curve(title, labels, table["time"][known], sign * travel, sign * force))
    works = [np.abs(curve.travel).max() * np.abs(curve.force).max() for curve in curves]
    kept = np.sort(np.argsort(works)[::-1][:_MAX_PANELS])
    return [curves[i] for i in kept if works[i] >= ROUND_OFF * max(works)]


def travel_picture(curves: list[Curve]) -> Picture:
    """A panel for each curve, with its first step marked."""
    rows, columns = rows_and_columns(len(curves))
    figure = Picture(figsize=(4.4 * columns + 0.6, 3.6 * rows), dpi=150, layout="constrained")
    for place, curve in enumerate(curves, 1):
        axes = figure.add_subplot(rows, columns, place, title=curve.title)
        marker, start = "." * (len(curve.times) <= 100), (curve.travel[0], curve.force[0])
        axes.plot(curve.travel, curve.force, color=INK, marker=marker, ms=4, lw=1.2)
        axes.plot(*start, "o", color=INK, mfc="white")
        late = start[0] > 0.8 * curve.travel.max()
        axes.annotate(
            f"t = {curve.times[0]:.3g}",
            start,
            (-6 if late else 6, -11),
            textcoords="offset points",
            ha="right" if late else "left",
            size="small",
        )
        axes.set(xlabel=curve.labels[0], ylabel=curve.labels[1])
        axes.update_datalim([(0, 0)])
        axes.margins(y=0.08)
        axes.ticklabel_format(scilimits=(-3, 5))
        axes.locator_params(nbins=6)
        axes.grid(alpha=0.3)
    return figure
