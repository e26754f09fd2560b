"""Draw what varies along each contact: tractions, stick and slip, and state variables."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from contactfx.model.values import AXES
from contactfx.pictures.colours import Colours
from contactfx.pictures.contact_faces import Face
from contactfx.pictures.contact_map import ContactMap
from contactfx.pictures.fields import PRESSURE, Field, friction_of
from contactfx.pictures.figure import ARROW, INK, SHADES, Picture
from contactfx.pictures.lettering import rounded, shortened
from contactfx.pictures.polygons import bounds, inside, linear_cells
from contactfx.printing import LAST_DIGITS, significant
from contactfx.results.state import ContactState

_MAX_IN_A_COLUMN = 4
_MAX_PANELS = 60
_MAX_VARIABLES = 12
# A variable that varies by a smaller share is drawn as even, or its round-off would fill the panel.
_EVEN_CURVE, _EVEN_MAP = 1e-5, 1e-6


def tractions_picture(faces: Sequence[Face], time: float) -> Picture:
    """A panel for each, which shows the part that touches and a margin around it."""
    contacts = [face.contact for face in faces]
    plane, few = contacts[0].points.shape[1] == 2, len(contacts) <= _MAX_IN_A_COLUMN
    loads = np.array([contact.weights @ np.abs(contact.pressure) for contact in contacts])
    shown = np.sort(np.argsort(-loads, kind="stable")[:_MAX_PANELS]).tolist()
    figure, panels = (_column if few else _grid)(len(shown), plane)
    for panel, index in zip(panels, shown, strict=False):
        title = faces[index].title(24 if few else 12)
        if (pair := faces[index].pair) is not None and len(set(pair.bodies)) > 1:
            title += f", on {shortened(pair.bodies[0], 24)}" * few
        panel.suptitle(f"{title}, t = {time:.6g}", parse_math=False)
        (_draw_2d if plane else _draw_3d)(panel, contacts[index])
    legend: list[Any] = [Patch(color=shade, label=name) for name, shade in SHADES.items()]
    if plane:
        legend.append(Line2D([], [], color=INK, label="pressure"))
    legend.append(Line2D([], [], color=ARROW, label="friction on the body"))
    part = f"the {len(shown)} most loaded of {len(contacts)} contacts; contact.csv has all"
    figure.legend(
        handles=legend,
        loc="outside lower center",
        ncols=5,
        frameon=False,
        title=part if len(shown) < len(contacts) else None,
    )
    return figure


def states_picture(contacts: Sequence[ContactState], time: float) -> Picture:
    """A panel for each variable of each contact."""
    panels = [(i, c, name) for i, c in enumerate(contacts) for name in c.state][:_MAX_VARIABLES]
    columns = math.ceil(len(panels) / 4)
    rows = math.ceil(len(panels) / columns)
    plane = contacts[0].points.shape[1] == 2
    size = 5.6 * columns, (3 if plane else 4.5) * rows
    figure = Picture(figsize=size, dpi=150, layout="constrained")
    for place, (index, contact, name) in enumerate(panels, 1):
        values = contact.state[name]
        title = f"{name}, {Face(index, contact).title(16)}, t = {time:.6g}"
        if plane:
            segments, positions, label = _unrolled(contact.points, linear_cells(contact.facets, 1))
            axes = figure.add_subplot(rows, columns, place, xlabel=label, ylabel=name)
            axes.plot(positions.ravel(), values[segments].ravel(), color=INK)
            axes.set_title(title, fontsize="medium", parse_math=False)
            axes.grid(alpha=0.3)
            if np.ptp(values) < _EVEN_CURVE * np.abs(values).max():
                axes.set_ylim(min(1.2 * values[0], 0), max(1.2 * values[0], 0))
        else:
            surface = ContactMap(contact, values != 0)
            colours = Colours.of(Field(name, name, True), values)
            if values.min() > 0 and np.ptp(values) > _EVEN_MAP * values.max():
                colours = replace(colours, low=values.min())
            axes = surface.axes(figure, rows, columns, place, title=title)
            surface.shade(axes, values, colours.scale)
            colours.bar(figure, axes, "right")
    return figure


def _column(count: int, plane: bool) -> tuple[Picture, Any]:
    size = (6.5, 0.7 + 2.9 * count) if plane else (10, 0.7 + 4 * count)
    figure = Picture(figsize=size, dpi=150, layout="constrained")
    return figure, figure.subfigures(count, squeeze=False)[:, 0]


def _grid(count: int, plane: bool) -> tuple[Picture, Any]:
    """A grid of panels with fixed margins: Matplotlib's layout takes minutes for dozens."""
    (width, height), strip = (4.6, 2.6) if plane else (8.4, 3.4), 0.7
    columns = math.ceil(math.sqrt(count * height / width))
    rows = math.ceil(count / columns)
    figure = Picture(figsize=(columns * width, rows * height + strip), dpi=90)
    figure.set_layout_engine("none")
    top = 0.87 if plane else 0.82
    figure.subplots_adjust(left=0.85 / width, right=0.95, bottom=0.22, top=top, wspace=0.4)
    above_legend = figure.subfigures(2, squeeze=False, height_ratios=[rows * height, strip])[0, 0]
    return figure, above_legend.subfigures(rows, columns, squeeze=False).ravel()


def _near_facets(contact: ContactState) -> np.ndarray:
    facets = linear_cells(contact.facets, 1)
    touching = facets[(contact.status != "open")[facets].any(axis=1)]
    if len(touching) == 0:
        return facets
    positions = contact.points[touching.ravel()]
    margin = 0.2 * np.ptp(positions, axis=0).max()
    box = bounds(positions - margin, positions + margin)
    near = facets[inside(contact.points[facets], box).all(axis=1)]
    uses = np.unique(contact.points[near.ravel()], axis=0, return_counts=True)[1]
    return near if (uses == 1).sum() <= 2 else facets  # a curve in pieces would have gaps


def _draw_2d(figure: Any, contact: ContactState) -> None:
    segments, positions, label = _unrolled(contact.points, _near_facets(contact))
    sides = np.diff(contact.points[segments], axis=1)
    tangents = np.stack([-contact.normals[:, 1], contact.normals[:, 0]], axis=1)[segments]
    forwards = np.sign((tangents * sides).sum(axis=-1))
    friction = forwards * (tangents * friction_of(contact)[segments]).sum(axis=-1)
    axes = figure.add_subplot(xlabel=label, ylabel="traction", facecolor=SHADES["open"])
    middle = positions.mean(axis=1)
    for end in (0, 1):
        bands = [
            [(a, 0), (b, 0), (b, 1), (a, 1)] for a, b in zip(positions[:, end], middle, strict=True)
        ]
        shades = [SHADES[name] for name in contact.status[segments[:, end]]]
        collection = PolyCollection(bands, color=shades, transform=axes.get_xaxis_transform())
        axes.add_collection(collection, autolim=False)
    axes.axhline(0, color="0.6", lw=0.6)
    for values, colour in ((contact.pressure[segments], INK), (friction, ARROW)):
        lines = list(np.stack([positions, values], axis=-1))
        axes.add_collection(LineCollection(lines, color=colour, capstyle="round", zorder=3))
        if len(segments) <= 80:
            axes.plot(positions.ravel(), values.ravel(), ".", color=colour, ms=4)
    axes.autoscale_view()
    axes.set_xlim(positions.min(), positions.max())


def _unrolled(points: np.ndarray, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray, str]:
    """Lay a 2D contact boundary along a plot's horizontal axis.

    Returns:
        The segments in order, the abscissas of their ends, and the axis label. The abscissa is a
        coordinate if the boundary is a graph over one, and else the arc length.
    """
    axis = int(np.ptp(points[segments.ravel()], axis=0).argmax())
    ordered = np.take_along_axis(segments, points[segments, axis].argsort(axis=1), axis=1)
    ordered = ordered[points[ordered[:, 0], axis].argsort()]
    positions = points[ordered, axis]
    lengths = np.linalg.norm(np.diff(points[ordered], axis=1)[:, 0], axis=1)
    in_turn = (positions[1:, 0] >= positions[:-1, 1]).all()
    if in_turn and (np.ptp(positions, axis=1) > lengths / 4).all():
        return ordered, positions, f"${AXES[axis]}$"
    # The boundary turns back, so walk along it, always to the nearest end that is left.
    nodes, uses = np.unique(points[ordered.ravel()], axis=0, return_counts=True)
    here, left, walk = nodes[uses.argmin()], list(range(len(ordered))), []
    while left:
        distances = np.linalg.norm(points[ordered[left]] - here, axis=-1)
        index, end = np.unravel_index(distances.argmin(), distances.shape)
        walk.append(ordered[left.pop(index)][[end, 1 - end]])
        here = points[walk[-1][1]]
    path = points[np.ravel(walk)]
    distance = np.cumsum([0, *np.linalg.norm(np.diff(path, axis=0), axis=1)]).reshape(-1, 2)
    start = ", ".join(f"{x:.4g}" for x in significant(path[0], LAST_DIGITS * distance.max()))
    return np.array(walk), distance, f"distance along the boundary from ({start})"


def _draw_3d(figure: Any, contact: ContactState) -> None:
    surface = ContactMap(contact, contact.status != "open")
    pressures = Colours.of(Field(PRESSURE, "pressure", True), contact.pressure)
    axes = surface.axes(figure, 1, 2, 1, title=f"pressure, up to {rounded(pressures.peak)}")
    surface.shade(axes, contact.pressure, pressures.scale)
    pressures.bar(figure, axes, "right")
    largest = np.linalg.norm(friction := friction_of(contact), axis=1).max()
    drag = f", and friction up to {rounded(largest)}" if largest else "; no friction acts"
    axes = surface.axes(figure, 1, 2, 2, title=f"state{drag}")
    surface.tile(axes, to_rgba_array([SHADES[name] for name in contact.status]))
    if largest:
        surface.arrows(axes, friction)
