"""A round body that no support holds, and that its load rolls away.

At small strain, moments are taken on the undeformed body. The point of contact then moves along the
rim while the centre stays, which gives a wheel a false resistance to rolling. In truth a rolling
body comes to rest only if hκ < 1, where h is the height of its load above the contact and κ the sum
of the curvatures of the two sides. For a wheel on a plane, hκ = 1.
"""

from dataclasses import dataclass

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.solution import ContactSolution
from contactfx.diagnostics.findings import Findings, Kind
from contactfx.diagnostics.geometric.simplices import lengths
from contactfx.diagnostics.monitor import Monitor, WatchedRun
from contactfx.errors import describe
from contactfx.parallel import summed
from contactfx.printing import ROUND_OFF
from contactfx.step.attempt import Trial
from contactfx.step.incremental_problem import IncrementalProblem
from contactfx.step.places import place_on

# In radians. With inertia a false moment only changes the spin a little, and decides no balance.
_ROLLED, _ROLLED_WITH_INERTIA = 0.005, 0.05
_ONE_SIDED = 0.9  # the resultant of the contact forces on a body, over the sum of their sizes
_FACING = 0.5  # the cosine between the normal of a facet and that of the contact
_IN_THE_WAY = 0.05  # that between the normal of a contact point and the direction of rolling
_ROUND = 0.9  # the correlation between the place on a round side and its normal there

ROLLS = Kind(
    code="rolls",
    title="Body that rolls away",
    holds="A round body that has rolled comes to rest",
    limit=0.9,  # facets cannot tell this from 1
    unit="load height times curvature",
    message="{name} rolls away: it stands on its round side at {place}, and nothing holds the "
    "moment of its load.",
    remedy="Hold it with a support, or with a second contact.",
    stops=True,
)
ROLLED = Kind(
    code="rolled",
    title="Rolling",
    holds="At small strain, a round body that has rolled rests at the right angle",
    limit=0.1,  # the angle of rest is too small by the share hκ
    unit=ROLLS.unit,
    message="{name} has rolled by {degrees:.2g} degrees. At small strain, moments are taken on the "
    "undeformed body, so the real one rolls further.",
    remedy='Hold its rotation with a support, or set strain = "finite" in [model].',
)


@dataclass(frozen=True)
class _Footing:
    """Where a body stands, as it is drawn.

    Attributes:
        body: Marks its pieces.
        place: The centre of its contact.
        down: The normal there, from the body into what it stands on.
        points: Marks the contact points there.
        nodes: Its own nodes there, as rows of the skin.
        opposite: Those of the body that it stands on; none for an obstacle.
    """

    body: np.ndarray
    place: np.ndarray
    down: np.ndarray
    points: np.ndarray
    nodes: np.ndarray
    opposite: np.ndarray


@dataclass(frozen=True)
class _Side:
    """A side along the direction of rolling.

    Attributes:
        curvature: Positive if it is convex, and zero if it is not round.
        width: Of its facets.
        tilts: How far its normals lean that way.
    """

    curvature: float
    width: float
    tilts: np.ndarray


class RollingMonitor(Monitor):
    """Stops a run in which a body rolls away, and warns if it only rolls further than it seems."""

    early = True

    def __init__(self, run: WatchedRun, findings: Findings) -> None:
        super().__init__(run, findings)
        model, view, modes = run.model, run.view, run.model.modes
        self._skin = view.skin
        self._interfaces, self._flying = view.interfaces.contacts, modes.flying.any()
        self._finite, dimension = model.space.kinematics.finite, model.space.dimension
        free = np.array([basis @ basis.T for basis in modes.floating_bases]) + modes.flying
        self._loose = free[: modes.bodies]
        self._may_turn = np.abs(self._loose[:, dimension:]).max(axis=(1, 2)) > ROUND_OFF
        self._bodies = np.arange(modes.bodies)  # pieces that are tied count as one
        for link in (link for link in model.contacts.linkage.links if link.acts):
            self._may_turn[model.contacts.nodes.modes.piece[link.columns]] = False
        for tie in view.interfaces.ties:
            joined = np.isin(self._bodies, self._bodies[tie.pieces])
            self._bodies[joined] = self._bodies[joined].min()

    def after_step(self, trial: Trial) -> None:
        contacts, state, modes = self.contacts, trial.state, self.contacts.modes
        if self._finite or not contacts or not self._may_turn.any():
            return
        motion = state.rigid.displacement + contacts.fit_floating(state.body.contact_displacement)
        turns = np.einsum("pij,pj->pi", self._loose, motion[: modes.bodies])
        turns = turns[:, contacts.space.dimension :] / modes.sizes[: modes.bodies, None]
        limit = _ROLLED_WITH_INERTIA if self._flying else _ROLLED
        for piece in np.flatnonzero(lengths(turns) > limit):
            self._judge_turn(trial, int(piece), turns[piece])

    def after_failure(self, incremental: IncrementalProblem) -> None:
        """At finite strain, a body that rolls away leaves its step no solution."""
        if not self._finite or self._flying:
            return
        load, start = incremental.reduced.force.vector, incremental.start.contact
        for piece in np.flatnonzero(self._may_turn):
            if (footing := self._lowest_point(start, int(piece))) is None:
                continue
            dyad, weight = self._loading(footing, load)
            tipping = (dyad - dyad.T) @ footing.down
            if not (weight > 0 and lengths(tipping) > 0):
                continue
            ahead = tipping / lengths(tipping)
            # The other flank of a groove may lie in its way.
            if (self._shares(start, footing.body) * (start.normals @ ahead)).max() > _IN_THE_WAY:
                continue
            side = self._side(footing.nodes, footing.down, ahead)
            if side.curvature > 0 and lengths(tipping) / weight > side.width / 2:  # beyond a facet
                instability = self._instability(footing, ahead, start, load)
                self._record_roll(int(piece), footing, instability)

    def _record_roll(self, piece: int, footing: _Footing, instability: float) -> None:
        self.record(
            ROLLS,
            instability,
            at=lambda: place_on(self.model, piece, footing.place),
            name=self._skin.names[piece],
            place=describe(footing.place),
        )

    def _judge_turn(self, trial: Trial, piece: int, turn: np.ndarray) -> None:
        solution, dimension = trial.state.contact, self.contacts.space.dimension
        if (pressed := self._pressed_patch(solution, piece)) is None:
            return
        (footing, shares), skew = pressed, np.zeros((dimension, dimension))
        skew[np.triu_indices(dimension, 1)] = turn
        ahead = (skew - skew.T) @ footing.down
        if (angle := float(lengths(ahead))) < _ROLLED:  # it only spins about the normal
            return
        ahead /= angle
        side = self._side(footing.nodes, footing.down, ahead)
        # Facets alone let a body settle by half of one, so its smooth side must have turned too.
        if side.curvature <= 0 or shares @ side.tilts < _ROLLED + side.width * side.curvature / 8:
            return
        instability = self._instability(footing, ahead, solution, trial.solved.reduced.force.vector)
        name = self._skin.names[piece]
        if not self._flying:
            self._record_roll(piece, footing, instability)
        self.record(ROLLED, instability, name=name, degrees=np.degrees(angle))

    def _pressed_patch(
        self, solution: ContactSolution, piece: int
    ) -> tuple[_Footing, np.ndarray] | None:
        """If a piece is pressed from one side alone: its footing, and each node's share of that."""
        contacts, body = self.contacts, self._bodies == self._bodies[piece]
        points = (self._shares(solution, body) != 0) & (solution.force[:, 0] > 0)
        pressing = solution.normals * (solution.force[:, 0] * points)[:, None]
        forces = solution.coupling.on_nodes(pressing)
        pieces, loaded = contacts.nodes.modes.piece, lengths(forces) > 0
        own, rows = loaded & body[pieces], self._skin.rows_of(contacts.nodes)
        resultant = forces[own].sum(axis=0)
        one_sided = lengths(resultant) >= _ONE_SIDED * lengths(forces[own]).sum()
        if not (own[pieces == piece].any() and one_sided):
            return None
        down = resultant / lengths(resultant)
        shares = forces[own] @ resultant / dot(resultant, resultant)
        place = shares @ contacts.nodes.coordinates[own]
        return _Footing(body, place, down, points, rows[own], rows[loaded & ~own]), shares

    def _lowest_point(self, solution: ContactSolution, piece: int) -> _Footing | None:
        """The footing of a piece that has one contact, with friction, where its gap is least."""
        skin, body = self._skin, self._bodies == self._bodies[piece]
        indices = [i for i, sides in enumerate(self._interfaces) if sides.pieces[body].any()]
        shares = self._shares(solution, body)
        points = shares != 0
        if len(indices) != 1 or not points.any():
            return None
        if self.contacts.boundaries[indices[0]].contact.friction is None:
            return None
        point = int(np.where(points, solution.penetration, -np.inf).argmax())
        sides, positions = self._interfaces[indices[0]], skin.undeformed.positions
        named = np.unique(skin.undeformed.nodes[sides.on | sides.against])
        named = named[np.argsort(lengths(positions[named] - solution.coupling.places[point]))]
        own = body[skin.node_pieces[named]]
        down = solution.normals[point] * shares[point]
        marks = np.arange(len(points)) == point
        nearest, opposite = named[own][:1], named[~own][:1]
        return _Footing(body, positions[nearest[0]], down, marks, nearest, opposite)

    def _shares(self, solution: ContactSolution, body: np.ndarray) -> np.ndarray:
        """+1 for the contact points on a body, and −1 for those against it. Within it, 0."""
        shares = solution.coupling.shares[:, : len(body)][:, body].sum(axis=1)
        return shares.round() * solution.coupling.covered

    def _instability(
        self, footing: _Footing, ahead: np.ndarray, solution: ContactSolution, load: np.ndarray
    ) -> float:
        """hκ for rolling in a direction; zero if a support keeps the body in place. Collective."""
        dimension = len(ahead)
        if (lengths(self._loose[footing.body, :dimension, :dimension] @ ahead) < _ONE_SIDED).any():
            return 0.0
        side = self._side(footing.nodes, footing.down, ahead)
        curvature, width = side.curvature, side.width
        if len(footing.opposite):
            curvature += self._side(footing.opposite, -footing.down, ahead).curvature
        else:
            boundary = max(self.contacts, key=lambda b: footing.points[b.rows].sum())
            places, normals = boundary.points.coordinates, solution.normals[boundary.rows]
            distances = lengths(places - footing.place)
            near = distances <= distances[footing.points[boundary.rows]].max(initial=0) + 2 * width
            curvature -= _slope(places[near] @ ahead, normals[near] @ ahead)
        dyad, weight = self._loading(footing, load)
        height = -footing.down @ dyad @ footing.down / weight if weight > 0 else 0.0
        return float(height * curvature)

    def _side(self, nodes: np.ndarray, outward: np.ndarray, ahead: np.ndarray) -> _Side:
        """The skin at some nodes, as it is drawn, along the direction `ahead`."""
        skin, surface = self._skin, self._skin.undeformed
        facing = surface.normals @ outward > _FACING  # which leaves out the ends of a roller
        tilts = surface.node_normals(facing) @ ahead
        near = np.isin(skin.facet_of, skin.facet_of[np.isin(surface.nodes, nodes).any(axis=1)])
        if not (near := near & facing).any():
            return _Side(0.0, 0.0, tilts[nodes])
        around = np.unique(surface.nodes[near])
        spans = np.ptp(surface.corners[near] @ ahead, axis=1)
        curvature = _slope(surface.positions[around] @ ahead, tilts[around])
        return _Side(curvature, skin.space.degree * float(np.median(spans)), tilts[nodes])

    def _loading(self, footing: _Footing, load: np.ndarray) -> tuple[np.ndarray, float]:
        """Σ arm ⊗ force of the loads on a body, and how hard they press it down. Collective."""
        space = self.contacts.space
        own = footing.body[self.contacts.modes.on_body.piece]
        arms = space.coordinates[: space.owned][own] - footing.place
        weight = space.resultant(load[own]) @ footing.down
        return summed(space.comm, arms.T @ load[own]), float(weight)


def _slope(places: np.ndarray, tilts: np.ndarray) -> float:
    """That of the straight line through some points, or 0 if they lie on none."""
    if len(places) < 2:
        return 0.0
    places, tilts = places - places.mean(), tilts - tilts.mean()
    if abs(places @ tilts) <= _ROUND * np.linalg.norm(places) * np.linalg.norm(tilts):
        return 0.0
    return float(places @ tilts / (places @ places))
