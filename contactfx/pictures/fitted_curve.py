"""A tensile test beside the law that was fitted to it."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from contactfx.pictures.figure import save
from contactfx.pictures.lettering import fonts_for, shortened


def draw_curve(
    points: np.ndarray,
    used: np.ndarray,
    model: tuple[np.ndarray, np.ndarray],
    law: str,
    unit: str,
    path: Path,
) -> None:
    """The whole test, and its start enlarged. `points` and `model` are strain and stress."""
    (strain, stress), label = (
        points,
        "engineering stress" + f" ({shortened(unit, 24)})" * bool(unit),
    )
    with fonts_for([label]):
        figure = Figure(figsize=(8.4, 4.2), dpi=150, layout="constrained")
        whole, start = figure.subplots(1, 2, width_ratios=(2, 1))
        for axes in (whole, start):
            for rows, name, colour in ((~used, "left out", "C1"), (used, "data", "C0")):
                if rows.any():
                    axes.plot(100 * strain[rows], stress[rows], ".", ms=4, c=colour, label=name)
            axes.plot(100 * model[0], model[1], "k", lw=1, label=law)
            axes.set_xlabel("engineering strain (%)")
            axes.grid(alpha=0.3)
        # Far enough to show a metal's yielding, and no more than a sixth of a rubber's curve.
        origin, half = model[0][0], model[0][np.argmax(model[1] >= model[1].max() / 2)]
        end = origin + min(10 * (half - origin), max(np.ptp(model[0]) / 6, 0.02))
        first, top = min(strain.min(), origin), stress[strain <= end].max(initial=0)
        top = max(top, np.interp(end, *model))
        start.set(xlim=(100 * (first - (end - first) / 30), 100 * end), title="the start")
        start.set_ylim(-top / 20, 1.1 * top)
        whole.set_ylabel(label, parse_math=False)
        whole.legend(frameon=False)
        save(figure, path)
