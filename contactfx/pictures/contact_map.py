"""A contact surface in 3D, laid flat: projected on a plane, or unrolled from a cylinder."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from contactfx.arrays import dot
from contactfx.contact.round_off import NUDGE, TINY
from contactfx.errors import describe
from contactfx.model.values import AXES
from contactfx.output.tessellation import axes_across
from contactfx.pictures.figure import ARROW
from contactfx.pictures.polygons import (
    OFF_BORDER,
    bounds,
    inside,
    linear_cells,
    smooth_triangles,
    tiles,
)
from contactfx.results.state import ContactState

type Flattening = Callable[[np.ndarray], np.ndarray]
"""Takes points in groups, (groups, points, 3), and keeps each group in one piece."""


class ContactMap:
    """The part of a surface around its `wanted` points. If it will not lie flat, it stays in 3D."""

    def __init__(self, contact: ContactState, wanted: np.ndarray) -> None:
        polygons, self._points = linear_cells(contact.facets, 2), contact.points
        wanted = wanted if wanted.any() else ~wanted
        core = polygons[wanted[polygons].any(axis=1)]
        places = self._points[core.ravel()]
        margin = 0.2 * np.ptp(places, axis=0).max()
        near = inside(self._points, bounds(places) + np.array([[-2], [2]]) * margin)
        self._polygons = polygons[near[polygons].any(axis=1)]
        self._flatten, self._labels = _flattening(contact, self._polygons)
        self._corners = self._flatten(self._points[self._polygons])
        shown, core_corners = (
            corners.reshape(-1, len(self._labels))
            for corners in (self._corners, self._flatten(self._points[core]))
        )
        self._low = np.maximum(shown.min(axis=0), core_corners.min(axis=0) - margin)
        self._high = np.minimum(shown.max(axis=0), core_corners.max(axis=0) + margin)

    def axes(self, figure: Any, *place: int, title: str) -> Any:
        """New axes for it."""
        solid, sides = len(self._labels) == 3, self._high - self._low
        axes = figure.add_subplot(*place, projection="3d" if solid else None)
        for name, label, *limits in zip(AXES, self._labels, self._low, self._high, strict=False):
            axes.set(**{f"{name}label": label, f"{name}lim": limits})
        axes.set_aspect("equal" if solid or sides.max() < 3 * sides.min() else "auto")
        axes.set_title(title, fontsize="medium", parse_math=False)
        axes.locator_params(nbins=5)
        axes.ticklabel_format(scilimits=(-3, 5))
        return axes

    def shade(self, axes: Any, values: np.ndarray, scale: ScalarMappable) -> None:
        """Colour it by values at its points, which are interpolated."""
        if len(self._labels) == 3:
            return self.tile(axes, scale.to_rgba(values))
        numbers = np.arange(self._polygons.size).reshape(self._polygons.shape)
        corners, values = self._corners.reshape(-1, 2), values[self._polygons].ravel()
        triangles, corners, values = smooth_triangles(numbers, corners, values)
        style = {"norm": scale.norm, "cmap": scale.cmap, "shading": "gouraud", "rasterized": True}
        axes.tripcolor(*corners.T, triangles, values, **style)

    def tile(self, axes: Any, colours: np.ndarray) -> None:
        """Fill the area that each point stands for with its colour."""
        fill = colours[self._polygons.ravel()]
        kind: Any = PolyCollection if len(self._labels) == 2 else Poly3DCollection
        axes.add_collection(
            kind(tiles(self._corners), facecolors=fill, edgecolors=fill, lw=0.3), autolim=False
        )

    def arrows(self, axes: Any, vectors: np.ndarray) -> None:
        """Draw tangential vectors, thinned out where they would crowd."""
        rows, sides = np.unique(self._polygons), self._high - self._low
        largest, step = np.linalg.norm(vectors, axis=1).max(), NUDGE * sides.max()
        ends = self._points[rows], self._points[rows] + step * vectors[rows] / largest
        flat = self._flatten(np.stack(ends, axis=1))
        places, arrows = flat[:, 0], (flat[:, 1] - flat[:, 0]) / step
        seen = inside(places, np.array([self._low, self._high]))
        places, arrows = places[seen], arrows[seen]
        least = 0 if axes.get_aspect() == "auto" else min(sides.max(), 3 * sides.min())
        spacing = np.maximum(sides, max(least, 1e-3 * sides.max())) / 16
        chosen = np.unique(np.floor(places / spacing + OFF_BORDER), axis=0, return_index=True)[1]
        chosen = chosen if len(places) > 300 else np.arange(len(places))  # few would lose rows
        chosen = chosen[np.linalg.norm(arrows[chosen], axis=1) > 0.02]
        style: dict[str, Any] = {"length": spacing.max()}
        if places.shape[1] == 2:
            style = {"scale_units": "inches", "scale": 5.5, "units": "inches", "width": 0.012}
        if len(chosen):
            axes.quiver(*places[chosen].T, *arrows[chosen].T, color=ARROW, **style)


def _flattening(contact: ContactState, polygons: np.ndarray) -> tuple[Flattening, list[str]]:
    """The way to lay these polygons flat, and the labels of the axes."""
    corners = contact.points[polygons]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals *= np.sign(dot(normals, contact.normals[polygons].sum(axis=1)))[:, None]
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), TINY)
    least = np.maximum(normals.min(axis=0), (-normals).min(axis=0))
    axis = np.linalg.eigh(normals.T @ normals)[1][:, 0]
    axis = axis * np.sign(axis[np.abs(axis).argmax()])
    rolled = np.abs(normals @ axis).max() < 0.05 and np.ptp(normals, axis=0).max() > 0.5
    if least.max() > (0.8 if rolled else 0.2):
        kept = [index for index in range(3) if index != least.argmax()]
        return lambda points: points[..., kept], [f"${AXES[index]}$" for index in kept]
    if rolled and (unrolling := _unrolling(contact, corners.mean(axis=1), normals, axis)):
        return unrolling
    mean = normals.mean(axis=0) / (np.linalg.norm(normals.mean(axis=0)) or 1)
    if (normals @ mean).min() > 0.3:
        across = np.array(axes_across(mean))
        return lambda points: points @ across.T, [_along(direction) for direction in across]
    return lambda points: points, [f"${name}$" for name in AXES]


def _unrolling(
    contact: ContactState, centres: np.ndarray, normals: np.ndarray, axis: np.ndarray
) -> tuple[Flattening, list[str]] | None:
    """Arc length and height, if the facets lie on a circular cylinder. The seam is off the peak."""
    across = np.array(axes_across(axis))
    places, facing = centres @ across.T, normals @ across.T
    # The centre c and the radius r solve c + r n = x for all facets.
    system = np.column_stack([np.tile(np.eye(2), (len(places), 1)), facing.ravel()])
    *centre, radius = found = np.linalg.lstsq(system, places.ravel())[0]
    if np.abs(system @ found - places.ravel()).max() > 0.15 * abs(radius):
        return None
    peak = contact.points[np.abs(contact.pressure).argmax()]
    start = complex(*(across @ peak - centre))

    def unroll(points: np.ndarray) -> np.ndarray:
        arms = (points @ across.T - centre) @ np.array([1, 1j]) / start
        middle = arms.mean(axis=1, keepdims=True)
        angles = np.angle(middle) + np.angle(arms / middle)
        return np.stack([abs(start) * angles, points @ axis], axis=-1)

    return unroll, ["arc length from the peak pressure", _along(axis)]


def _along(direction: np.ndarray) -> str:
    if direction.max() > 1 - 1e-4:
        return f"${AXES[direction.argmax()]}$"
    return f"distance along {describe(direction.round(2) + 0.0)}"
