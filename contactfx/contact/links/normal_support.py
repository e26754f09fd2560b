"""A support along the normal of a face, which may slope or curve.

Each smooth patch holds its own normal, so a node on an edge has two. At finite strain a node slides
on the quadric n·u + ½u·Ku = 0 that has the face's curvatures there. That is exact on a circle, a
cylinder and a sphere, so a part may turn in such a bearing by any angle.
"""

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.interfaces.blocks import Blocks
from contactfx.contact.interfaces.seam import Displacement
from contactfx.contact.links.link import Link, Target
from contactfx.contact.mortar.sides import Side
from contactfx.contact.pairs.curvature import middle_sags, smooth_normals, unit
from contactfx.contact.pairs.patches import in_patches
from contactfx.contact.surface import contact_surface, facet_element, facets_of, local_bases
from contactfx.errors import naming
from contactfx.fem.dirichlet import prescribed_by
from contactfx.fem.node_sets import NodeSet
from contactfx.fem.space import Space
from contactfx.model.conditions import NORMAL, Support

_FLAT = 1e-9  # a curvature times the model's size
_DEEPEST = 1e-6  # the square of the share of its radius that is left to a node near the centre


class NormalSupport(Link):
    """The first value of each point is its displacement from the face. The others only read it."""

    least_freedom, yields = (
        0.1,
        True,
    )  # a support along an axis that is nearly the normal goes first

    def __init__(self, space: Space, key: str, support: Support) -> None:
        with naming("on"):
            work = in_patches(space, contact_surface(space, facets_of(space, support.on), None))
        points, element = work.surface.points, facet_element(space.mesh.dolfinx, space.degree)
        super().__init__(
            space, key, NodeSet(points.nodes.numbers, points.coordinates), points.nodes.numbers
        )
        with naming("displacement"):
            self.hold([Target(prescribed_by(support, self.at)[NORMAL], slice(None), 0)])
        side = Side(element, work.surface.facets, points.coordinates, points.normals, curved=False)
        self._normals, sags = smooth_normals(side, work.flat), 0 * points.weights
        if space.degree > space.mesh.order:
            sags = middle_sags(side, self._normals, work.flat)
        self._forms, self._sharpest = _quadrics(side, self._normals, sags)
        curved = np.abs(self._sharpest).max() * space.size > _FLAT
        self.is_linear = not (space.kinematics.finite and curved)

    def curvatures(self, at: Displacement, force: np.ndarray) -> np.ndarray:
        bases = local_bases(unit(self._gradients(self.moved(at))))
        bases[:, 0] = 0
        return force[:, 0, None, None] * bases @ self._forms @ bases.mT

    def _exact(self, moved: np.ndarray, rigid: np.ndarray) -> np.ndarray:
        levels, roots = self._levels(moved)
        return np.pad((2 * levels / (1 + roots))[:, None], ((0, 0), (0, moved.shape[1] - 1)))

    def _slopes(self, moved: np.ndarray, rigid: np.ndarray) -> tuple[list[Blocks], list[Blocks]]:
        gradients, points = self._gradients(moved), np.arange(len(moved))
        blocks = local_bases(unit(gradients))
        blocks[:, 0] = gradients
        return [Blocks(points, points, blocks)], []

    def _levels(self, moved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the quadric; and each node's distance from the centre of curvature, in radii."""
        levels = dot(self._normals + (self._forms @ moved[..., None])[..., 0] / 2, moved)
        return levels, np.sqrt(np.maximum(1 + 2 * self._sharpest * levels, _DEEPEST))

    def _gradients(self, moved: np.ndarray) -> np.ndarray:
        slopes = self._normals + (self._forms @ moved[..., None])[..., 0]
        return slopes / self._levels(moved)[1][:, None]


def _quadrics(side: Side, normals: np.ndarray, sags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """K at each point, and its largest curvature, from how the normals turn along the chords."""
    places, tangents = side.coordinates + sags[:, None] * normals, local_bases(normals)[:, 1:]
    own, other = (
        a.ravel() for a in np.broadcast_arrays(side.facets[..., None], side.facets[:, None])
    )
    chords, turns = (tangents[own] @ (v[other] - v[own])[..., None] for v in (places, normals))
    gram, mixed = np.zeros((2, len(places), *2 * [places.shape[1] - 1]))
    np.add.at(gram, own, chords @ chords.mT)
    np.add.at(mixed, own, chords @ turns.mT)
    shapes = np.linalg.solve(gram, mixed)
    values, vectors = np.linalg.eigh((shapes + shapes.mT) / 2)
    values /= 1 - sags[:, None] * values  # a node in the middle of a flat facet lies within
    sharpest = np.take_along_axis(values, np.abs(values).argmax(axis=1)[:, None], axis=1)
    directions = np.concatenate([normals[:, None], vectors.mT @ tangents], axis=1)
    return directions.mT * np.hstack([sharpest, values])[:, None] @ directions, sharpest[:, 0]
