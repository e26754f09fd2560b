"""Which faces of a solid are seen from where. It needs no OpenGL, unlike the pictures of a run."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

PIXELS = 440
_MARGIN = 0.13  # of the picture, on each side: room for the numbers
_CLEAR = 5  # pixels from a face's edge; a face that is seen less well is sought in other views
_BATCH = 2_000_000  # pixels that are tested at once
_CORNERS = [(1, -1, 1), (-1, 1, -1), *itertools.product((1, -1), repeat=3)]
# Two opposite corners, the others, and then almost along each axis, to look into deep holes.
DIRECTIONS = [
    *(np.multiply(corner, (0.55, 0.75, 0.55)) for corner in dict.fromkeys(_CORNERS)),
    *(sign * axis + 0.12 for axis in np.eye(3) for sign in (1, -1)),
]


@dataclass(frozen=True)
class Sight:
    """Triangles as seen from one direction, in a square of pixels with its origin at bottom left.

    Attributes:
        axes: The directions to the right, upwards and towards the viewer.
        corners: Each triangle's corners in pixels, with their nearness to the viewer.
        seen: The triangle in each pixel, or -1.
        nearness: Its nearness there.
    """

    axes: np.ndarray
    corners: np.ndarray
    seen: np.ndarray
    nearness: np.ndarray

    def faces(self, face_of: np.ndarray) -> np.ndarray:
        """The face in each pixel, or -1."""
        return np.where(self.seen >= 0, face_of[self.seen], -1)

    def outlines(self, face_of: np.ndarray) -> np.ndarray:
        """The pixels at which one face ends, or hides a part of itself."""
        faces, edges = self.faces(face_of), np.zeros(self.seen.shape, dtype=bool)
        for axis in (0, 1):
            step = np.abs(self.nearness - np.roll(self.nearness, 1, axis))
            edges |= (faces != np.roll(faces, 1, axis)) | (step > 14)
        return edges

    def middles(self, face_of: np.ndarray) -> dict[int, tuple[float, np.ndarray]]:
        """For each face in sight, the most room around one of its pixels, and that pixel."""
        faces = self.faces(face_of)
        room = ndimage.distance_transform_edt(~self.outlines(face_of))
        found = {}
        for face, box in enumerate(ndimage.find_objects(faces + 1)):
            if box is not None:
                own = np.where(faces[box] == face, room[box], -1)
                best = np.argwhere(own >= 0.9 * own.max())
                pixel = best[np.abs(best - best.mean(axis=0)).sum(axis=1).argmin()]
                found[face] = own.max(), (pixel + np.array([box[0].start, box[1].start]))[::-1]
        return found


def sight(triangles: np.ndarray, direction: np.ndarray) -> Sight:
    """The nearest triangle in each pixel, with z upwards."""
    towards = direction / np.linalg.norm(direction)
    right = np.cross([0, 0, 1] if abs(towards[2]) < 0.9 else [0, 1, 0], towards)
    right /= np.linalg.norm(right)
    axes = np.array([right, np.cross(towards, right), towards])
    corners = triangles @ axes.T
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    scale = (1 - 2 * _MARGIN) * PIXELS / (high - low)[:2].max()
    corners = (corners - (low + high) / 2) * scale + [PIXELS / 2, PIXELS / 2, 0]
    seen, nearness = np.full(PIXELS**2, -1), np.full(PIXELS**2, -1e9)
    for triangle, pixel, height in _covered(corners):
        np.maximum.at(nearness, pixel, height)
        wins = height == nearness[pixel]
        seen[pixel[wins]] = triangle[wins]
    return Sight(axes, corners, seen.reshape(PIXELS, -1), nearness.reshape(PIXELS, -1))


def _covered(corners: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Each triangle with each pixel that it covers, and its nearness there."""
    low = np.ceil(corners[:, :, :2].min(axis=1)).astype(int)
    spans = np.floor(corners[:, :, :2].max(axis=1)).astype(int) - low + 1
    u, v = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    area = u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]
    counts = spans.prod(axis=1) * (np.abs(area) > 1e-9)
    batches = np.cumsum(counts) // _BATCH
    for batch in np.unique(batches):
        which = np.flatnonzero(batches == batch)
        own = np.repeat(which, counts[which])
        place = np.arange(len(own)) - own.searchsorted(own)
        x, y = low[own].T + np.divmod(place, spans[own, 1])
        dx, dy = x - corners[own, 0, 0], y - corners[own, 0, 1]
        s = (dx * v[own, 1] - dy * v[own, 0]) / area[own]
        t = (dy * u[own, 0] - dx * u[own, 1]) / area[own]
        height = corners[own, 0, 2] + s * u[own, 2] + t * v[own, 2]
        inside = (s > -1e-9) & (t > -1e-9) & (s + t < 1 + 1e-9)
        yield own[inside], (y * PIXELS + x)[inside], height[inside]


def views_of(
    triangles: np.ndarray, face_of: np.ndarray, wanted: set[int]
) -> tuple[list[tuple[Sight, dict[int, np.ndarray]]], set[int]]:
    """A few views that show all wanted faces, each with the pixels at which it labels some.

    Also gives the faces that no direction shows, such as a cavity's. The first view labels them.
    """
    tried, room = [], dict.fromkeys(wanted, 0.0)
    for direction in DIRECTIONS:
        view = sight(triangles, direction)
        tried.append((view, middles := view.middles(face_of)))
        room = {face: max(most, middles.get(face, (0,))[0]) for face, most in room.items()}
        if len(tried) > 1 and min(room.values(), default=_CLEAR) >= _CLEAR:
            break
    shown = [
        {f for f in wanted & {*middles} if middles[f][0] >= max(1, min(_CLEAR, 0.6 * room[f]))}
        for _, middles in tried
    ]
    hidden = wanted.difference(*shown)
    left, views = wanted - hidden, list[tuple[Sight, dict[int, np.ndarray]]]()
    while left or not views:
        best = int(np.argmax([len(left & faces) for faces in shown])) if views else 0
        view, middles = tried[best]
        views.append((view, {face: middles[face][1] for face in left & shown[best]}))
        left -= shown[best]
    for face in hidden:
        centres = views[0][0].corners[face_of == face].mean(axis=1)[:, :2]
        views[0][1][face] = centres[np.abs(centres - centres.mean(axis=0)).sum(axis=1).argmin()]
    return views, hidden
