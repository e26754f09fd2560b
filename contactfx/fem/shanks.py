"""Find the shank of a bolt: its axis, and a section between its head and its nut.

Along the right axis, a shank is a stretch in which the bolt's whole boundary is a wall parallel to
that axis, and is joined to nothing. The axes that are tried are the normals of the largest flat
faces, and the direction that the walls are most nearly parallel to. Of all such stretches, one
that has a shoulder or a joint beyond each end goes first, and then the most slender.
"""

from dataclasses import dataclass

import numpy as np

from contactfx.arrays import ByRows, dot
from contactfx.errors import InputError

_PARALLEL = 0.3  # the sine by which a wall's facet may lean: coarse ones of a round shank do
_FLAT_FACES = 4  # whose normals are tried
_SAME_NORMAL = 3  # decimal places
_SHORTEST = 0.25  # of its width: a shorter stretch is the rim of a head or of a washer
_REFINEMENTS = 2
_PAST = 1e-6  # of the stretch: the section lies so far off its middle, where nodes often are


@dataclass(frozen=True)
class Walls(ByRows):
    """The facets around one bolt.

    Attributes:
        corners: (facets, vertices, dimension).
        normals: Outward, and as long as the facet is large.
        joined: Marks those that are tied, supported, coupled, or shared with other cells.
    """

    corners: np.ndarray
    normals: np.ndarray
    joined: np.ndarray


@dataclass(frozen=True)
class Section:
    """A plane through a shank: a point on it, and the axis as a unit vector."""

    point: np.ndarray
    axis: np.ndarray


def section_of(walls: Walls, axisymmetric: bool) -> Section:
    """Raises InputError if the bolt has no shank."""
    axes = [np.array([0.0, 1.0])] if axisymmetric else _axes(walls)
    found = [stretch for axis in axes for stretch in _stretches(walls, axis)]
    if not found:
        raise InputError(
            "has no shank: no stretch with straight walls that are joined to nothing. Name the "
            "whole bolt, or give a section as plane = { point = [...], normal = [...] }."
        )
    return max(found, key=lambda stretch: stretch[0])[1]


def _axes(walls: Walls) -> list[np.ndarray]:
    areas = np.linalg.norm(walls.normals, axis=1)
    units = _signed(walls.normals / areas[:, None])
    _, face = np.unique(units.round(_SAME_NORMAL) + 0.0, axis=0, return_inverse=True)
    sizes = np.bincount(face, areas) / areas.sum()
    largest = np.argsort(-sizes.round(9), kind="stable")[:_FLAT_FACES]
    axes = [areas[face == number] @ units[face == number] for number in largest]
    along = areas
    for _ in range(1 + _REFINEMENTS):
        axis = np.linalg.eigh(units.T * along @ units)[1][:, 0]
        along = areas * (np.abs(units @ axis) < _PARALLEL)
    axes = [each / np.linalg.norm(each) for each in axes]
    # A flat end gives the axis more exactly than the facets of a round wall do.
    known = any(abs(each @ axis) > 1 - _PARALLEL**2 / 2 for each in axes)
    return axes if known else [*axes, _signed(axis[None])[0]]


def _stretches(walls: Walls, axis: np.ndarray) -> list[tuple[tuple[bool, float], Section]]:
    """Each with its rank."""
    heights, areas = walls.corners @ axis, np.linalg.norm(walls.normals, axis=1)
    lows, highs, leaning = heights.min(axis=1), heights.max(axis=1), walls.normals @ axis / areas
    ends = np.flatnonzero(walls.joined | (np.abs(leaning) > _PARALLEL))
    ends = ends[np.argsort(lows[ends])]
    starts = np.maximum.accumulate([lows.min(), *highs[ends]])
    stops, found = np.append(lows[ends], highs.max()), []
    for start, stop in np.column_stack([starts, stops])[stops - starts > _PAST * np.ptp(heights)]:
        middle = start + (0.5 + _PAST) * (stop - start)
        if not (cut := (lows < middle) & (middle < highs)).any():
            continue
        across = (walls.corners - heights[..., None] * axis)[cut].reshape(-1, len(axis))
        centre = (across.min(axis=0) + across.max(axis=0)) / 2
        slenderness = (stop - start) / (2 * np.linalg.norm(across - centre, axis=1).max())
        held = walls.joined | (leaning * np.sign(middle - lows) > _PARALLEL)
        clamps = bool((held & (highs < middle)).any() and (held & (lows > middle)).any())
        if clamps or slenderness > _SHORTEST:
            found.append(((clamps, round(slenderness, 9)), Section(centre + middle * axis, axis)))
    return found


def _signed(units: np.ndarray) -> np.ndarray:
    """Each direction with the sign that makes its largest component positive."""
    largest = np.eye(units.shape[1])[np.abs(units).round(_SAME_NORMAL).argmax(axis=1)]
    return units * np.sign(dot(units, largest))[:, None]
