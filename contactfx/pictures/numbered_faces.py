"""The picture of `contactfx mesh`: the whole model, and each solid alone with its faces' labels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import dolfinx.mesh
import matplotlib
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb

from contactfx.model.groups import Group
from contactfx.model.mesh import Mesh
from contactfx.pictures.face_views import DIRECTIONS, PIXELS, Sight, sight, views_of
from contactfx.pictures.figure import INK, PLAIN, Picture, save
from contactfx.pictures.lettering import fonts_for, shortened
from contactfx.pictures.solid import draw_triad

_INCHES, _DPI, _POINTS = 3.6, 120, 9  # of a panel, and of its labels
_MOST_LABELS = 30  # in a panel; the view is repeated for more
_LETTER, _LINE = 10, 22  # the width and the height of a label's letter, in a panel's pixels
_COLOURS = np.array(matplotlib.colormaps["Set3"](np.r_[0:8, 9:12]))[:, :3]
# A facet's nodes as flat pieces, by its dimension and its number of nodes.
_PIECES = {
    (1, 2): [0, 1],
    (1, 3): [0, 2, 2, 1],
    (2, 3): [0, 1, 2],
    (2, 6): [0, 5, 4, 1, 3, 5, 2, 4, 3, 3, 4, 5],
    (2, 4): [0, 1, 3, 0, 3, 2],
    (2, 9): [0, 4, 8, 0, 8, 5, 4, 1, 8, 1, 6, 8, 5, 8, 2, 8, 7, 2, 8, 6, 3, 8, 3, 7],
}


@dataclass(frozen=True)
class _Panel:
    """A view of flat pieces, each of which belongs to a face.

    Attributes:
        view: In 3D a `Sight`, and in 2D the ends of the pieces in pixels.
        face_of: For each piece, an index into `labels`.
        marks: The pixel that each label of this panel points to.
        hidden: The faces that no view shows.
    """

    title: str
    view: Sight | np.ndarray
    face_of: np.ndarray
    labels: list[str]
    marks: dict[int, np.ndarray]
    hidden: set[int] = field(default_factory=set)


def draw_faces(mesh: Mesh, title: str, path: Path) -> Path:
    """Write the picture of a mesh that one process holds."""
    regions, faces = (
        [g for g in mesh.groups if g.dimension == dimension and not g.implied]
        for dimension in (mesh.dimension, mesh.dimension - 1)
    )
    skins = [_skin(mesh, region.entities) for region in regions]
    names = [str(region.label) for region in regions]
    if not regions:
        skins, names = [dolfinx.mesh.exterior_facet_indices(mesh.dolfinx.topology)], [title]
    panels = [_overview(mesh, title, skins, names)] if len(skins) > 1 else []
    for name, skin in zip(names, skins, strict=True):
        panels += _panels_of(mesh, name, skin, faces)
    columns = min(len(panels), max(4, math.isqrt(len(panels))))
    rows = math.ceil(len(panels) / columns)
    with fonts_for([title, *names, *(str(face.label) for face in faces)]):
        figure = Picture(figsize=(_INCHES * columns, 1.1 * _INCHES * rows), dpi=_DPI)
        for index, panel in enumerate(panels):
            row, column = divmod(index, columns)
            box = column / columns, 1 - (row + 1) / rows, 1 / columns, 1 / 1.1 / rows
            _draw(figure.add_axes(box), panel)
        return save(figure, path)


def _skin(mesh: Mesh, cells: np.ndarray) -> np.ndarray:
    """The facets around some cells."""
    topology = mesh.dolfinx.topology
    topology.create_connectivity(mesh.dimension, mesh.dimension - 1)
    links = topology.connectivity(mesh.dimension, mesh.dimension - 1)
    facets, counts = np.unique(links.array.reshape(links.num_nodes, -1)[cells], return_counts=True)
    return facets[counts == 1].astype(np.int32)


def _pieces(mesh: Mesh, facets: np.ndarray) -> np.ndarray:
    """The corners of flat pieces, with equally many pieces for each facet."""
    mesh.dolfinx.topology.create_entity_permutations()
    nodes = dolfinx.mesh.entities_to_geometry(mesh.dolfinx, mesh.dimension - 1, facets, True)
    corners = nodes[:, _PIECES[mesh.dimension - 1, nodes.shape[1]]].reshape(-1, mesh.dimension)
    return np.asarray(mesh.dolfinx.geometry.x[corners, : mesh.dimension])


def _overview(mesh: Mesh, title: str, skins: list[np.ndarray], names: list[str]) -> _Panel:
    parts = [_pieces(mesh, skin) for skin in skins]
    pieces, solid_of = np.concatenate(parts), np.repeat(range(len(parts)), list(map(len, parts)))
    if mesh.dimension == 2:
        ends = _in_pixels(pieces)
        centres = [ends[solid_of == solid].mean(axis=(0, 1)) for solid in range(len(names))]
        return _Panel(title, ends, solid_of, names, dict(enumerate(centres[:_MOST_LABELS])))
    view = sight(pieces, DIRECTIONS[0])
    marks = [(solid, pixel) for solid, (_, pixel) in view.middles(solid_of).items()]
    return _Panel(title, view, solid_of, names, dict(marks[: _MOST_LABELS // 2]))


def _panels_of(mesh: Mesh, name: str, skin: np.ndarray, groups: list[Group]) -> Iterator[_Panel]:
    """Facets that are in the same groups form a face, which is labelled with all of those."""
    groups = [group for group in groups if np.isin(group.entities, skin).any()]
    member = np.array([np.isin(skin, group.entities) for group in groups], dtype=bool)
    kinds, face_of = np.unique(member.reshape(-1, len(skin)).T, axis=0, return_inverse=True)
    labels = [", ".join(str(groups[i].label) for i in np.flatnonzero(kind)) for kind in kinds]
    wanted, pieces = {face for face, label in enumerate(labels) if label}, _pieces(mesh, skin)
    face_of = np.repeat(face_of.ravel(), len(pieces) // len(skin))
    if mesh.dimension == 2:
        ends, marks = _in_pixels(pieces), {}
        for face in wanted:
            centres = ends[face_of == face].mean(axis=1)
            marks[face] = centres[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]
        panels = [_Panel(name, ends, face_of, labels, marks)]
    else:
        views, hidden = views_of(pieces, face_of, wanted)
        panels = [_Panel(name, view, face_of, labels, marks, hidden) for view, marks in views]
    for panel in panels:
        faces, repeats = sorted(panel.marks), math.ceil(len(panel.marks) / _MOST_LABELS) or 1
        for first in range(repeats):
            yield replace(panel, marks={face: panel.marks[face] for face in faces[first::repeats]})


def _in_pixels(ends: np.ndarray) -> np.ndarray:
    low, high = ends.min(axis=(0, 1)), ends.max(axis=(0, 1))
    return np.asarray(PIXELS * (0.5 + 0.76 * (ends - (low + high) / 2) / (high - low).max()))


def _draw(axes: Any, panel: _Panel) -> None:
    colours = _COLOURS[np.arange(len(panel.labels)) % len(_COLOURS)]
    colours[[not label for label in panel.labels]] = to_rgb(PLAIN)
    if isinstance(view := panel.view, Sight):
        normals = np.cross(*(view.corners[:, i] - view.corners[:, 0] for i in (1, 2)))
        normals *= np.sign(normals[:, 2:]) / np.linalg.norm(normals, axis=1, keepdims=True)
        light = 0.78 + 0.22 * normals @ [-0.35, 0.55, 0.76]
        image = (colours[panel.face_of] * light[:, None])[view.seen].clip(0, 1)
        image[view.seen < 0] = 1
        image[view.outlines(panel.face_of)] = to_rgb(INK)
        axes.imshow(image, origin="lower", interpolation="bilinear")
    else:
        shades = 0.7 * colours[panel.face_of]
        axes.add_collection(LineCollection(list(view), colors=shades, lw=2.5))
    draw_triad(axes, view.axes if isinstance(view, Sight) else np.eye(3), (0.1, 0.1))
    axes.set(xlim=(0, PIXELS), ylim=(0, PIXELS))
    axes.set_axis_off()
    axes.set_title(shortened(panel.title, 36), y=0.98, parse_math=False)
    _label(axes, panel)


def _label(axes: Any, panel: _Panel) -> None:
    """A label stands on its face if it fits there, and else at the end of a line to it."""
    texts = {face: shortened(panel.labels[face], 24) for face in panel.marks}
    halves = {
        face: np.array([_LETTER * len(text) + 10, _LINE]) // 2 for face, text in texts.items()
    }
    fitting = {face for face, half in halves.items() if _fits_on(panel, face, half)}
    taken = [np.r_[p, halves[f] if f in fitting else (3, 3)] for f, p in panel.marks.items()]
    for face, pixel in panel.marks.items():
        place, half, style = pixel, halves[face], "--" if face in panel.hidden else "-"
        if face not in fitting:
            place = _free_place(pixel, half, np.array(taken))
            axes.plot(*np.transpose([pixel, place]), style, color=INK, lw=0.8, marker="o", ms=2.5)
        taken.append(np.r_[place, half])
        frame = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": INK, "lw": 0.6, "ls": style}
        lettering = {"ha": "center", "va": "center", "fontsize": _POINTS, "parse_math": False}
        axes.text(*place, texts[face], bbox=frame, **lettering)


def _fits_on(panel: _Panel, face: int, half: np.ndarray) -> bool:
    if not isinstance(panel.view, Sight) or face in panel.hidden:
        return False
    (left, bottom), (right, top) = (panel.marks[face] - half).clip(0), panel.marks[face] + half
    under = panel.view.seen[bottom:top, left:right]
    return bool(((under >= 0) & (panel.face_of[under] == face)).all())


def _free_place(pixel: np.ndarray, half: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Near a pixel, a label's centre. It covers no other label, and no point that one marks."""
    outwards = np.arctan2(*(pixel - PIXELS / 2)[::-1])
    angles = outwards + np.pi / 8 * np.array(sorted(range(-7, 9), key=abs))
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    places = pixel + np.vstack([(half + step) * around for step in range(12, PIXELS // 2, 12)])
    places = places.clip(half, PIXELS - half)
    covers = (np.abs(places[:, None] - taken[:, :2]) < half + taken[:, 2:]).all(axis=2)
    return np.asarray(places[covers.sum(axis=1).argmin()])
