"""Draw the forces and the energies of a run against time."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from contactfx.output.tables import ENERGIES
from contactfx.pictures.figure import Picture, rows_and_columns
from contactfx.pictures.lettering import shortened
from contactfx.printing import ROUND_OFF

type Curves = dict[tuple[str, str], np.ndarray]
"""Values against time, by name and component."""

_STYLES: dict[str, Any] = {"x": "--", "y": "-", "z": "-."}
_MAX_CURVES_LISTED = 9
_MAX_NAMES_COLOURED = 7  # Matplotlib's eighth colour is grey
_GREY = "0.75"
_LETTERS = 45  # across a panel
_NOISIER = 100  # than a single sum: a coupling's results come of the minimiser's
_OF_ASSEMBLIES = {
    "bolt force": r"(bolt_\d+)_force()",
    "coupling force on the body": r"coupling_(.*)_force_([xyz])",
    "coupling moment on the body": r"coupling_(.*)_moment(?:_([xyz]))?",
    "displacement of the coupling": r"coupling_(.*)_displacement_([xyz])",
    "rotation of the coupling": r"coupling_(.*)_rotation(?:_([xyz]))?",
}


def history_picture(
    history: Mapping[str, np.ndarray],
    reach: float = np.inf,
    pairs: Mapping[str, np.ndarray] | None = None,
    stages: Sequence[Mapping[str, Any]] = (),
) -> Picture:
    """A panel each for the contacts, the supports and the energies, from history.csv's columns.

    Driven obstacles get one too. So do the contacts' moments, if their forces could not cause them
    within this `reach` of the origin, as in a fit that carries a torque. And so do the normal
    forces of `pairs` of bodies, by their names, and the bolts and the couplings. The `stages` are
    marked in each.
    """
    panels: dict[str, Curves] = {}
    for kind in ("contact", "support"):
        if forces := _curves(history, rf"{kind}_(.*)_force_([xyz])"):
            panels[f"{kind} force on the body"] = forces
    if pairs:
        if not _peak(panels["contact force on the body"]):  # they cancel within their contact
            del panels["contact force on the body"]
        between = {(name, ""): values for name, values in pairs.items()}
        panels = {"normal force between bodies": between} | panels
    moments = _curves(history, r"contact_(.*)_moment(?:_([xyz]))?")
    if _peak(moments) / reach > _peak(panels.get("contact force on the body", {})):
        panels["contact moment on the body"] = moments
    if _peak(travel := _curves(history, r"contact_(.*)_obstacle_displacement_([xyz])")):
        panels["displacement of the obstacle"] = travel
    for label, pattern in _OF_ASSEMBLIES.items():
        if _peak(curves := _curves(history, pattern)) > ROUND_OFF * _size_of(history, label, reach):
            panels[label] = curves
    panels["energy"] = {(name, ""): history[name] for name in ENERGIES}
    for name in (name for name in ("kinetic", "plastic") if np.any(history.get(name, 0))):
        panels["energy"][name, ""] = history[name]
    if temperatures := _curves(history, r"temperature_(min|max)()"):
        panels["temperature"] = temperatures
    if heats := _curves(history, r"heat_(supplied|generated|stored)()"):
        panels["heat"] = heats
    forces_shown = (curves for label, curves in panels.items() if "force" in label)
    largest = max(map(_peak, forces_shown), default=0)
    rows, columns = rows_and_columns(len(panels))
    figure = Picture(figsize=(4.2 * columns, 3.8 * rows), dpi=150, layout="constrained")
    for index, (label, curves) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, index, xlabel="$t$", ylabel=label)
        _draw_panel(axes, time := history["time"], curves, largest if "force" in label else 0)
        axes.update_datalim([(time[0], 0)])  # so that a steady force is not drawn as its round-off
        axes.grid(alpha=0.3)
        _mark_stages(axes, stages, time[-1])
        axes.ticklabel_format(scilimits=(-3, 5))
        axes.locator_params(nbins=6)
        axes.autoscale_view()
        # Steps that grow over decades, as in creep, would crowd against the left edge.
        if np.quantile(time, 1 / 3) < 0.02 * time[-1] and np.diff(time).max() > 0.05 * time[-1]:
            axes.set_xscale("log")
        else:
            axes.set_xlim(left=0)
    return figure


def _size_of(history: Mapping[str, np.ndarray], label: str, reach: float) -> float:
    """What a coupling's quantity is round-off beside: the other of its kind, over a lever."""
    other, lever = {
        "coupling force on the body": ("coupling moment on the body", 1 / reach),
        "coupling moment on the body": ("coupling force on the body", reach),
        "displacement of the coupling": ("rotation of the coupling", reach),
        "rotation of the coupling": ("displacement of the coupling", 1 / reach),
    }.get(label, (label, 0.0))
    peak = _peak(_curves(history, _OF_ASSEMBLIES[other]))
    return _NOISIER * lever * peak if np.isfinite(lever) else 0.0


def _mark_stages(axes: Axes, stages: Sequence[Mapping[str, Any]], reached: float) -> None:
    """Every other one is shaded, and each has its name at the top."""
    start = 0.0
    for index, stage in enumerate(stages):
        if start >= reached:
            return
        end = min(stage["end"], reached)
        axes.axvspan(start, end, color="0.93", zorder=0, lw=0, visible=bool(index % 2))
        name, share = shortened(stage["name"], 16), (end - start) / reached
        axes.text(
            (start + end) / 2,
            0.98,
            name,
            transform=axes.get_xaxis_transform(),
            ha="center",
            va="top",
            rotation=90 * (share * _LETTERS < len(name)),
            size="x-small",
            color="0.4",
            parse_math=False,
        )
        start = end


def _curves(history: Mapping[str, np.ndarray], pattern: str) -> Curves:
    matches = ((re.fullmatch(pattern, column), values) for column, values in history.items())
    return {(match[1], match[2] or ""): values for match, values in matches if match}


def _peak(curves: Curves) -> float:
    return max((np.abs(values).max() for values in curves.values()), default=0.0)


def _draw_panel(axes: Axes, time: np.ndarray, curves: Curves, scale: float) -> None:
    """Plot curves with a line style for each component, and colours for the largest ones.

    What is round-off beside the largest of them, or beside `scale`, is drawn as zero or left out.
    """
    noise = ROUND_OFF * max(_peak(curves), scale)
    curves = {key: np.where(np.abs(values) > noise, values, 0) for key, values in curves.items()}
    peaks = {key: np.abs(values).max() for key, values in curves.items()}
    ranked = list(dict.fromkeys(name for name, _ in sorted(peaks, key=lambda key: -peaks[key])))
    names = dict.fromkeys(name for name, _ in curves if name in ranked[:_MAX_NAMES_COLOURED])
    colours = {name: f"C{index}" for index, name in enumerate(names)}
    shown = [key for key in curves if peaks[key]] or list(curves)
    legend = []
    few = len(shown) <= _MAX_NAMES_COLOURED  # then each curve has a colour of its own
    for index, (name, axis) in enumerate(shown):
        legend += axes.plot(
            time,
            curves[name, axis],
            color=f"C{index}" if few else colours.get(name, _GREY),
            linestyle=_STYLES.get(axis, "-"),
            marker="." if len(time) <= 20 else "",
            label=f"{_label(name)} {axis}",
            zorder=2 if name in colours else 1.8,
        )
    told_apart = few or all(name in colours for name, _ in shown)
    if crowded := len(shown) > _MAX_CURVES_LISTED or not told_apart:
        legend = [Line2D([], [], color=colours[name], label=_label(name)) for name in colours]
        if others := len(ranked) - len(colours):
            legend.append(Line2D([], [], color=_GREY, label=f"{others} more"))
        for axis in sorted({axis for _, axis in shown if axis}):
            legend.append(Line2D([], [], color="black", linestyle=_STYLES[axis], label=axis))
    size = "x-small" if crowded else "small"
    longest = max(len(str(line.get_label())) for line in legend)
    above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "columnspacing": 1}
    drawn = axes.legend(
        handles=legend, ncols=3 if longest < 13 else 2, frameon=False, fontsize=size, **above
    )
    for text in drawn.get_texts():  # a user's name may have dollar signs
        text.set_parse_math(False)


def _label(name: str) -> str:
    return shortened(name.strip("_"), 22)
