"""The smooth surface that flat facets stand for: its normals, and its height above the facets.

The sag of a facet often exceeds the interference of a fit, so a gap must be measured without it.
On a circle, a sphere and a cylinder, every chord is at right angles to the sum of the normals at
its ends. The normals are fitted to that condition, so they are exact on those, whatever the mesh.
"""

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.mortar.sides import Side
from contactfx.contact.round_off import NOISE
from contactfx.contact.surface import local_bases

_LONG_CHORDS = 0.2  # the weight of those across two facets, without which normals could zigzag
_RESTRAINT = 1e-3  # keeps a normal as it is in a direction that the chords hardly decide
_ITERATIONS = 5  # of Gauss and Newton; each gains more than a digit
_BEYOND = 1.1  # times the bends nearby: the most that a normal may be from one of its facets'
_TRUSTED = 0.9  # a fitted normal at a smaller cosine to its facets' mean is none of theirs


def smooth_normals(side: Side, flat: np.ndarray) -> np.ndarray:
    """At the points of a side with straight edges. A `flat` facet gives its points its own."""
    from scipy import sparse  # slow to load
    from scipy.sparse.linalg import spsolve

    places, vertices = side.coordinates, side.facets[:, : side.linear.dim]
    normals, held = side.normals(places), np.zeros(len(places), dtype=bool)
    held[side.facets[flat]] = True
    of_planes = np.zeros_like(normals)
    np.add.at(of_planes, side.facets[flat], side.facet_normals(places)[flat])
    normals[held] = unit(of_planes[held])
    if flat.all():
        return normals
    curved = vertices[~flat]
    starts = curved.shape[1] * np.arange(len(curved) + 1)
    shape = len(curved), len(places)
    incidence = sparse.csr_array((np.ones(curved.size), curved.ravel(), starts), shape)
    short = 1.0 * (incidence.T @ incidence > 0)
    long = _LONG_CHORDS * (short @ sparse.diags_array(1.0 * ~held) @ short > 0)
    chords = sparse.triu(short.maximum(long), 1).tocoo()
    ends, fitted, free = np.array([chords.row, chords.col]), normals, places.shape[1] - 1
    ways = chords.data[:, None] * unit(places[ends[1]] - places[ends[0]])
    rows, columns = np.arange(len(ways))[:, None], free * ends[..., None] + np.arange(free)
    entries = tuple(index.ravel() for index in np.broadcast_arrays(rows, columns))
    for _ in range(_ITERATIONS):
        if np.abs(misfit := dot(fitted[ends].sum(axis=0), ways)).max() < NOISE:
            break
        tangents = local_bases(fitted)[:, 1:] * ~held[:, None, None]
        slopes = dot(tangents[ends], ways[:, None]).ravel()
        matrix = sparse.csc_array((slopes, entries), (len(ways), free * len(places)))
        squares = matrix.T @ matrix + _RESTRAINT * sparse.eye_array(matrix.shape[1])
        turns = spsolve(squares.tocsc(), -matrix.T @ misfit).reshape(-1, free)
        fitted = unit(fitted + np.einsum("pk,pki->pi", turns, tangents))
    trusted = (dot(fitted, normals) > _TRUSTED) & _among_facets(side, normals, fitted)
    normals = np.where(trusted[:, None], fitted, normals)
    normals[side.facets] = unit(_linear_shapes(side) @ normals[vertices])
    return normals * (np.abs(normals) > NOISE)


def _among_facets(side: Side, means: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """Marks the normals that are no further from their facets' than those are from each other.

    Where a coarse surface bends one way and then the other, no circles fit, and the rest zigzag.
    """
    vertices = side.facets[:, : side.linear.dim]
    own = side.facet_normals(side.coordinates)[:, : side.linear.dim]
    spreads, around, furthest = np.zeros((3, len(means)))
    np.maximum.at(spreads, vertices, 2 * np.linalg.norm(own - means[vertices], axis=2))
    np.maximum.at(around, vertices, spreads[vertices].max(axis=1, keepdims=True))  # for a rim
    np.maximum.at(furthest, vertices, np.linalg.norm(own - fitted[vertices], axis=2))
    return furthest <= _BEYOND * around + NOISE


def middle_sags(side: Side, normals: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """How far outside each point the smooth surface lies. That is zero at a vertex."""
    vertices, shapes = side.facets[~flat, : side.linear.dim], _linear_shapes(side)
    sags = np.zeros(len(normals))
    values = shapes @ surface_values(side.coordinates, normals)[vertices]
    sags[side.facets[~flat, side.linear.dim :]] = sag(values)[:, side.linear.dim :]
    sags[side.facets[flat]] = 0
    return sags


def surface_values(places: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """What `sag` needs a mean of: x, n and x·n of points on the smooth surface."""
    places = places - places.mean(axis=0)
    return np.column_stack([places, normals, dot(places, normals)])


def sag(means: np.ndarray) -> np.ndarray:
    """How far outside a weighted mean of its points the surface lies, from `surface_values`.

    It is exact for any weights on a circle, a sphere or a cylinder.
    """
    place, normal = np.split(means[..., :-1], 2, axis=-1)
    heights = (means[..., -1] - dot(place, normal)) / (1 + np.sqrt(dot(normal, normal)))
    return heights * (np.abs(heights) > NOISE * np.abs(place).max(initial=0))


def unit(vectors: np.ndarray) -> np.ndarray:
    """Vectors, which lie along the last axis, over their lengths. Zero stays zero."""
    lengths = np.sqrt(dot(vectors, vectors))[..., None]
    return vectors / np.where(lengths > 0, lengths, 1)


def _linear_shapes(side: Side) -> np.ndarray:
    """The shape functions of a facet's vertices, at all of its nodes."""
    return side.linear.tabulate(0, side.element.points)[0, :, :, 0]
