"""One boundary projected on another, and the jump between them: u_own − D⁻¹M u_other."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.mortar.integrals import Mortar, MortarIntegrals, Segments
from contactfx.contact.mortar.pair_search import opposite_patches, separations
from contactfx.contact.mortar.sides import Side, bernstein_to_nodal
from contactfx.contact.mortar.symmetry import Symmetry, within_planes
from contactfx.contact.mortar.thickness import deepest_overlaps
from contactfx.contact.round_off import ROUND_OFF
from contactfx.contact.surface import Surface, contact_surface, facet_element
from contactfx.errors import InputError, naming
from contactfx.fem.pieces import Pieces
from contactfx.fem.space import Space
from contactfx.model.groups import Part

# A point with less of its area covered lies well beyond the other side's edge. Its constraint would
# be an extrapolation, so its neighbours take over its area.
_LEAST_COVER = 0.1
GRAZED = 1e-9  # a cover that is only round-off
NO_WEIGHT = 1e-13  # a smaller entry of the jump is round-off, and would only link more nodes


@dataclass(frozen=True)
class Pairing:
    """Two sides in one configuration. Rows are the points of the nonmortar side.

    Attributes:
        jump: The sparse matrix that gives the jump from the values on the nodes of both.
        covered: The points that have the other side opposite. The rest have a zero row.
        weights: The covered area of those, and the whole area of the rest.
        normals: The outward normals.
        places: Where on the undeformed side each point's force acts: at the point, unless it has
            taken over area from a neighbour, or is the middle of a curved edge.
        gaps: Along the normals.
        twins: For each point and axis, -1 unless supports hold both sides along it, as on a plane
            of symmetry. Then the jump along it is the point's value minus that in this column.
    """

    jump: Any
    covered: np.ndarray
    weights: np.ndarray
    normals: np.ndarray
    places: np.ndarray
    gaps: np.ndarray
    twins: np.ndarray


class Projection:
    """A nonmortar side `own` and a mortar side `other`. Building it is collective.

    `fixed` marks the Dirichlet dofs of this rank's nodes, from which planes of symmetry are found.

    Attributes:
        surface: The side `own`. Every point has a weight.
        side: Its facets.
        numbers: The global nodes under the points of `own`, and then under those of `other`.
        coordinates: The undeformed positions of those nodes.
        fixed: Marks their Dirichlet dofs.
    """

    def __init__(
        self,
        space: Space,
        pieces: Pieces,
        own: Surface,
        other: Surface,
        fixed: np.ndarray,
    ) -> None:
        element = facet_element(space.mesh.dolfinx, space.degree)
        curved = space.mesh.order == 2
        self.side, self._opposite = (
            Side(element, s.facets, s.points.coordinates, s.points.normals, curved)
            for s in (own, other)
        )
        self.mortar = Mortar(
            self.side, self._opposite, space.kinematics.axisymmetric, False, own.thickness
        )
        points = replace(own.points, weights=self.mortar.areas)
        self.surface = replace(own, points=points, weighted=points)
        mine, theirs = (
            s.points.nodes.gather(pieces.of_nodes).astype(int)[s.facets[:, 0]] for s in (own, other)
        )
        flat = Side(element, own.facets, points.coordinates, points.normals, curved=False)
        facets = flat.patches(points.coordinates)
        self._deepest = deepest_overlaps(space, pieces, facets, mine, theirs)[1]
        self.numbers = np.concatenate([points.nodes.numbers, other.points.nodes.numbers])
        self.coordinates = np.vstack([points.coordinates, other.points.coordinates])
        self.fixed = np.vstack([p.nodes.gather(fixed) > 0 for p in (points, other.points)])
        self._symmetry = Symmetry(own.facets, self.coordinates, points.normals, self.fixed)

    def segments(self) -> Segments:
        """The overlap. A facet far behind another is on the far side of that one's body."""
        positions = self.side.coordinates, self._opposite.coordinates
        mine, theirs = self.side.patches(positions[0]), self._opposite.patches(positions[1])
        first, second = opposite_patches(mine, theirs)
        gaps = separations(mine, theirs, first, second)
        in_front = gaps > -self._deepest[mine.facets[first]]
        pairs = mine, theirs, first[in_front], second[in_front], gaps[in_front]
        overlap, numbers = self.mortar.clipped(*pairs, positions)
        return self.mortar.nearest(overlap, numbers, *pairs)

    def pairing(self, integrals: MortarIntegrals, kept: np.ndarray) -> Pairing:
        """The pairing with constraints on the `kept` points alone."""
        from scipy import sparse  # slow to load

        normals, areas, positions = self.surface.points.normals, self.mortar.areas, self.coordinates
        count = len(normals)
        of_own = integrals.weights[:, None] * bernstein_coefficients(self.side)
        weighted = sparse.hstack([of_own, -integrals.coupling])
        merge = merging(integrals.mass, kept)
        weights = merge @ integrals.weights
        weights = np.where(covered := weights > 0, weights, areas)
        jump = sparse.csr_array((merge @ weighted) / weights[:, None])
        jump.data[np.abs(jump.data) < NO_WEIGHT] = 0
        jump.eliminate_zeros()
        normals = within_planes(
            normals, twins := self._symmetry.twins(-jump * (np.arange(len(positions)) >= count))
        )
        gaps = gaps_along(normals, jump, positions)
        gaps *= np.abs(gaps) > ROUND_OFF * dot(np.abs(normals), np.abs(positions[:count]))
        places = jump[:, :count] @ self.side.coordinates
        return Pairing(jump, covered, weights, normals, places, gaps, twins)


def gaps_along(normals: np.ndarray, jump: Any, positions: np.ndarray) -> np.ndarray:
    """Each row sums to zero, so its point's own position may be left out. That spares digits."""
    rows = np.repeat(np.arange(len(normals)), np.diff(jump.indptr))
    along = dot(positions[jump.indices] - positions[rows], normals[rows])
    return -np.bincount(rows, jump.data * along, len(normals)).astype(float)


def well_covered(cover: np.ndarray, mass: Any, least: float = _LEAST_COVER) -> np.ndarray:
    """Marks the points that have enough of the other side opposite to carry a constraint.

    The others hand their area to their neighbours, so each is left one neighbour that does.
    """
    best, mass = np.zeros(len(cover)), mass.tocoo()
    np.maximum.at(best, mass.row, cover[mass.col] * (mass.data > 0))
    kept = (cover >= np.minimum(least, best / 2)) & (cover > GRAZED)
    stranded = (cover > GRAZED) & (mass @ (1.0 * kept) <= 0)
    kept[mass.col[stranded[mass.row] & (mass.data > 0) & (cover[mass.col] == best[mass.row])]] = (
        True
    )
    return kept


def bernstein_coefficients(side: Side) -> Any:
    """The sparse matrix that takes nodal values on a side to Bernstein coefficients."""
    return _on_facets(side, np.linalg.inv(bernstein_to_nodal(side.element)))


def bernstein_values(side: Side) -> Any:
    """Its inverse."""
    return _on_facets(side, bernstein_to_nodal(side.element))


def _on_facets(side: Side, matrix: np.ndarray) -> Any:
    from scipy.sparse import csr_array

    facets = side.facets
    facet, place = np.divmod(np.unique(facets, return_index=True)[1], facets.shape[1])
    starts = facets.shape[1] * np.arange(len(facet) + 1)
    return csr_array((matrix[place].ravel(), facets[facet].ravel(), starts), (len(facet),) * 2)


def both_sides(space: Space, on: Part, against: Part) -> tuple[Surface, Surface]:
    """The surfaces of two named boundaries, which must share no facet. Collective."""
    with naming("against"):
        mine, theirs = space.mesh.facets(on), space.mesh.facets(against)
        if space.comm.allreduce(len(np.intersect1d(mine, theirs))):
            raise InputError(
                f"shares facets with {on!r}, and a side cannot be tied with itself. Name the "
                "boundary of the other body."
            )
    return contact_surface(space, mine, None), contact_surface(space, theirs, None)


def nothing_opposite(on: Part, against: Part, advice: str = "") -> InputError:
    """The refusal of two sides that do not overlap."""
    return InputError(
        f"no part of {against!r} lies opposite {on!r} and faces it. Check the names, and where "
        f"the parts are.{advice}",
        "against",
    )


def merging(mass: Any, kept: np.ndarray) -> Any:
    """The sparse matrix that hands the dual functions of the other points to the `kept` ones.

    They still sum to one, so a uniform pressure is still transmitted exactly.
    """
    from scipy.sparse import coo_array

    links = mass @ (1.0 * kept)
    shares = np.divide(~kept, links, out=np.zeros(len(kept)), where=links > 0)
    mass, every = mass.tocoo(), np.arange(len(kept))
    values = np.concatenate([kept, kept[mass.row] * mass.data * shares[mass.col]])
    places = tuple(np.concatenate([every, index])[values != 0] for index in (mass.row, mass.col))
    return coo_array((values[values != 0], places), mass.shape).tocsr()
