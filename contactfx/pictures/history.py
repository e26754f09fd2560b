"""Draw the forces and the energies of a run against time."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from contactfx.output.tables import ENERGIES
from contactfx.pictures.files import metadata

_STYLES = {"x": "--", "y": "-", "z": "-."}


def draw_history(history: Mapping[str, np.ndarray], path: Path) -> None:
    """A panel each for the contacts, the supports and the energies, from history.csv's columns."""
    panels: dict[str, list[tuple[str, str, str]]] = {}
    for kind in ("contact", "support"):
        for column in history:
            if match := re.fullmatch(rf"{kind}_(.*)_force_([xyz])", column):
                panels.setdefault(f"{kind} force on the body", []).append((column, *match.groups()))  # type: ignore[arg-type]
    panels["energy"] = [(name, name, "") for name in ENERGIES]
    figure = Figure(figsize=(4.2 * len(panels), 3.6), layout="constrained")
    marker = "." if len(history["time"]) <= 20 else ""
    for index, (label, curves) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(1, len(panels), index, xlabel="$t$", ylabel=label)
        names = list(dict.fromkeys(name for _, name, _ in curves))
        largest = max(np.abs(history[column]).max() for column, _, _ in curves)
        for column, name, axis in curves:
            if np.abs(history[column]).max() >= 1e-9 * largest:  # the rest is round-off
                axes.plot(
                    history["time"],
                    history[column],
                    color=f"C{names.index(name)}",
                    linestyle=_STYLES.get(axis, "-"),
                    marker=marker,
                    label=f"{name.strip('_')} {axis}",
                )
        axes.update_datalim([(0, 0)])  # so that a steady force is not drawn as its round-off
        axes.autoscale_view()
        axes.set_xlim(left=0)
        axes.grid(alpha=0.3)
        axes.legend(frameon=False, fontsize="small")
    figure.savefig(path, dpi=150, metadata=metadata(path))
