"""Draw a 2D scene with Matplotlib."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.tri import Triangulation

from contactfx.output.scene import Scene

_GROUND, _ARROW, _INK = "#d9d2c5", "#b2182b", "#22303c"
_MOST_CELLS_OUTLINED = 10_000


def draw_plane(scene: Scene, path: Path, title: str) -> None:
    """The deformed body coloured by displacement, the foundation, and tractions as arrows."""
    width, height = np.maximum(
        np.ptp(scene.points, axis=0) + 0.35 * scene.unit, [0.6 * scene.size, 0]
    )
    figure = Figure(figsize=(6, np.clip(4.6 * height / width, 2.2, 6.5) + 1.1), layout="compressed")
    axes = figure.add_subplot(aspect="equal", title=title, xlabel="$x$", ylabel="$y$")
    _foundation(axes, scene)
    deformed, polygons = scene.deformed, scene.polygons
    triangles = polygons[:, :3]
    if polygons.shape[1] == 4:
        triangles = np.concatenate([triangles, polygons[:, [0, 2, 3]]])
    length = np.linalg.norm(scene.displacement, axis=1)
    grid = Triangulation(deformed[:, 0], deformed[:, 1], triangles)
    colours = axes.tripcolor(
        grid, length, shading="gouraud", cmap="YlGnBu", vmin=0, rasterized=True
    )
    side = "bottom" if width > 2 * height else "right"
    figure.colorbar(colours, label="displacement $|u|$", shrink=0.8, location=side, aspect=25)
    if len(polygons) <= _MOST_CELLS_OUTLINED:
        edges = np.stack([polygons, np.roll(polygons, 1, axis=1)], axis=-1).reshape(-1, 2)
        edges = np.unique(np.sort(edges, axis=1), axis=0)
        axes.add_collection(LineCollection(list(deformed[edges]), colors=_INK, lw=0.15, alpha=0.5))
    for lines, colour, weight in (
        (scene.points[scene.outline], "0.45", 0.6),
        (deformed[scene.outline], _INK, 0.9),
        (deformed[scene.held], "black", 3.5),
    ):
        axes.add_collection(LineCollection(list(lines), colors=colour, lw=weight, capstyle="round"))
    axes.use_sticky_edges = False
    _tractions(axes, scene)
    axes.autoscale_view()
    legend = [
        Line2D([], [], color="0.45", lw=0.6, label="undeformed"),
        Line2D([], [], color="black", lw=3.5, label="support"),
        Patch(color=_GROUND, label="foundation"),
    ]
    figure.legend(handles=legend, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=200, bbox_inches="tight")


def _foundation(axes: Axes, scene: Scene) -> None:
    for surface, inward in scene.foundations():
        strips = np.concatenate([surface, (surface + inward)[:, ::-1]], axis=1)
        axes.add_collection(PolyCollection(list(strips), color=_GROUND, lw=0.5, zorder=0))


def _tractions(axes: Axes, scene: Scene) -> None:
    tips, traction = scene.arrows(most=48)
    if len(tips) == 0:
        return
    largest = np.linalg.norm(traction, axis=1).max()
    per_length = largest / (0.16 * scene.unit)
    arrows = axes.quiver(
        *tips.T,
        *traction.T,
        color=_ARROW,
        pivot="tip",
        angles="xy",
        scale_units="xy",
        scale=per_length,
        units="inches",
        width=0.013,
        headwidth=4,
        zorder=3,
    )
    axes.update_datalim(tips - traction / per_length)
    top = axes.dataLim.y1
    corner = np.array([scene.deformed[:, 0].min(), top + 0.07 * scene.unit + 0.02 * scene.size])
    axes.update_datalim([corner + np.array([0.55, 0.03]) * scene.size])
    key = float(f"{largest:.0e}")
    axes.quiverkey(
        arrows,
        corner[0] + key / per_length,
        corner[1],
        key,
        f"contact traction {key:g}",
        coordinates="data",
        labelpos="E",
    )
