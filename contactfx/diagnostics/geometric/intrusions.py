"""Parts of a body that are inside a rigid obstacle, with no contact point to stop them."""

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.boundaries import Contacts
from contactfx.contact.interfaces.obstacle_contact import ObstacleContact
from contactfx.contact.shapes.configuration import ObstacleConfiguration
from contactfx.diagnostics.geometric.interfaces import Interfaces
from contactfx.diagnostics.geometric.overlaps import BESIDE_A_CONTACT, Fault, place_of, plainest
from contactfx.diagnostics.geometric.pose import Pose
from contactfx.diagnostics.geometric.remedies import OUTWARD, side_in_words, widen_a_contact
from contactfx.diagnostics.geometric.skin import Samples, Skin
from contactfx.errors import describe
from contactfx.step.step_state import StepState

FROM_INSIDE = -0.5  # the cosine between a body's normal and that into an obstacle behind it


class ObstacleIntrusions:
    """Finds them. Putting one into words is collective, and all ranks find the same.

    Attributes:
        possible: Whether the model can have any.
    """

    def __init__(
        self, skin: Skin, interfaces: Interfaces, contacts: Contacts, pass_through: bool
    ) -> None:
        self._skin, self._interfaces, self._boundaries = skin, interfaces, contacts.boundaries
        self._shaped = [
            i for i, b in enumerate(contacts) if b.contact.obstacle is not None and b.acts
        ]
        unnamed = {index: self._unnamed(index) for index in self._shaped if not pass_through}
        self._watched = {i: samples for i, samples in unnamed.items() if len(samples.simplices)}
        self.possible = bool(self._watched)
        self._nodes = [skin.rows_of(boundary.points.nodes) for boundary in contacts]

    def worst(self, pose: Pose, state: StepState, lag: np.ndarray | None = None) -> Fault | None:
        """The plainest intrusion that nothing explains.

        The obstacles are those of `state`, each moved back by its row of `lag`.
        """
        obstacles = state.geometry.obstacles(state.rigid.displacement)
        # A shift that varies is known only at the contact's own points.
        for index in (index for index in self._watched if obstacles[index].is_uniform):
            offset = pose.origin + (0 if lag is None else lag[index])
            if (intrusion := self._worst(index, obstacles[index], offset, pose, state)) is not None:
                return intrusion
        return None

    def inside_out(self, pose: Pose, state: StepState) -> tuple[int, str] | None:
        """A contact whose obstacle holds a whole body, or lies within one; and that in words."""
        skin, surface = self._skin, pose.surface
        obstacles = state.geometry.obstacles(state.rigid.displacement)
        for index in self._shaped:
            boundary, nodes = self._boundaries[index], self._nodes[index]
            depths = obstacles[index].depths(surface.positions + pose.origin)
            rounding = pose.view.rounding
            outside = skin.largest(np.where(np.isfinite(depths), -depths, 0.0))
            buried = (outside <= rounding) & (skin.largest(depths) > rounding)
            buried &= self._interfaces.contacts[index].pieces
            # So does all the boundary of a disc in a tight bore, but that faces it.
            normals = state.contact.normals[boundary.rows]
            behind = dot(normals, boundary.points.normals) < FROM_INSIDE
            if buried.any() and behind.any():
                return index, f"all of {skin.names[buried.argmax()]} starts inside it. {OUTWARD}"
            point = int(depths[nodes].argmax())
            depth, normal = depths[nodes[point]], normals[point]
            if -np.inf < depth < 0 and behind[point]:
                foot = surface.positions[nodes[point]] - depth * normal
                _, _, ways, signs = surface.crossings(foot[None])
                if signs[ways > rounding.max()].sum() > 0 > signs[ways < -rounding.max()].sum():
                    body = skin.names[skin.node_pieces[nodes[point]]]
                    place = describe(foot + pose.origin)
                    return index, f"it starts inside {body}, at {place}. Check where it is"
        return None

    def _unnamed(self, index: int) -> Samples:
        """The samples that a contact does not answer for.

        An obstacle cuts into the facets between the nodes of `on`, and so into those beside them.
        """
        skin, samples = self._skin, self._interfaces.samples
        nodes, own = skin.undeformed.nodes, self._interfaces.contacts[index].on
        named = np.isin(nodes, nodes[own])
        beside = np.isin(skin.facet_of, skin.facet_of[named.any(axis=1)])[samples.simplices]
        at_named_node = dot(samples.shares, named[samples.simplices]) > 0.5
        return samples[~np.where(samples.at_nodes, at_named_node, beside)]

    def _worst(
        self,
        index: int,
        obstacle: ObstacleConfiguration,
        offset: np.ndarray,
        pose: Pose,
        state: StepState,
    ) -> Fault | None:
        skin, surface, samples = self._skin, pose.surface, self._watched[index]
        own = self._interfaces.contacts[index].on

        def depths_at(points: np.ndarray) -> np.ndarray:
            """A negative gap grows the obstacle for the contact's own points alone."""
            return obstacle.depths(points + offset) + min(obstacle.gap.max(), 0)

        depths = depths_at(samples.on(surface))
        inside = depths > pose.view.rounding[skin.pieces[samples.simplices]]
        if not inside.any():
            return None
        # The points of this contact may be inside by right, and so may those that another holds.
        sunk, closed = np.zeros(len(skin.names)), state.contact.closed
        for number, (boundary, nodes) in enumerate(zip(self._boundaries, self._nodes, strict=True)):
            if number == index:  # with its nodes that carry no law
                nodes = np.unique(surface.nodes[own])
            elif isinstance(boundary, ObstacleContact):
                nodes = nodes[closed[boundary.rows]]
            else:
                continue
            if len(nodes):
                np.maximum.at(sunk, skin.node_pieces[nodes], depths_at(surface.positions[nodes]))
        samples, depths = samples[inside], depths[inside]
        simplices, pieces = samples.simplices, skin.pieces[samples.simplices]
        explained = BESIDE_A_CONTACT * sunk[pieces]
        if not (depths > explained).any():
            return None
        points = samples.on(surface)
        inward = _normals(obstacle, points + offset)
        explained += pose.negligible(pieces, pieces) + pose.sags[simplices]
        explained += pose.swelling(simplices, inward)
        if not (depths > explained).any():
            return None
        row = plainest(depths - explained, dot(surface.normals[simplices], inward))
        key, on = f"contact.{index}", self._boundaries[index].contact.on
        place = place_of(skin, samples, row)
        finding = (
            f"{side_in_words(skin, simplices[row])} is {depths[row]:.3g} deep in the obstacle of "
            f"{key} at its point {describe(place.point)}"
        )
        lines = widen_a_contact(skin, simplices[row], key, on)
        remedy = f"which is not on that contact's boundary. {lines}"
        return Fault(f"{key}.obstacle", depths[row] - explained[row], finding, remedy, place)


def _normals(obstacle: ObstacleConfiguration, places: np.ndarray) -> np.ndarray:
    """Unit vectors into an obstacle that has only been translated, at any places in space."""
    assert obstacle.shape is not None
    anchor = (obstacle.points.coordinates - obstacle.origin + obstacle.shift).mean(axis=0)
    return obstacle.shape(places - anchor)[1]
