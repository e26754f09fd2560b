"""Doubts about a contact between two bodies: its slip, its facets, and the turn of a fit."""

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.pairs.pair import Pair
from contactfx.diagnostics.findings import Kind
from contactfx.diagnostics.fits import SLIPPED, TURNED, change_of_gap
from contactfx.diagnostics.geometric.simplices import lengths, tangential
from contactfx.diagnostics.monitor import Inspection, Monitor, is_fit, jumps_of
from contactfx.diagnostics.tolerances import share_of
from contactfx.step.attempt import Trial
from contactfx.step.step_state import StepState

_LONGEST_SLIP = 0.05  # of the width of the contact, where that is more than half a facet
_LEAST_TURN = 1e-3  # in radians; less may be the strain of the fit itself
_COARSER = 1.5  # times the other side's facets: a swap then gains clearly in resolution
_MUCH_COARSER = 2.5  # likewise: several points then lie on one facet, and feel its kinks
_FEWEST_POINTS = 10  # in which a ripple can be told from the shape of the pressure
_NEAR = 0.1  # of a facet: points with so much more than the least gap will touch as well
_NEIGHBOURS = {2: 2, 3: 6}  # of a point, by the dimension

COARSE = Kind(
    code="coarse",
    title="Coarse opposite side",
    holds="The pressure is smooth, although the other side is much coarser",
    limit=0.08,  # of the mean pressure: how far a typical point's is from its neighbours'
    unit="of the mean pressure",
    message="at t = {time:.6g}, the pressure in {subject} is jagged, since the facets of its other "
    "side are {ratio:.2g} times as wide there.",
    remedy="Refine the side `against` where the contact ends up.",
)


class PairMonitor(Monitor):
    """Measures each pair that is closed."""

    def after_step(self, trial: Trial) -> None:
        if not self.contacts.pairs:
            return
        state, jumps = trial.state, jumps_of(trial.state)
        for index, boundary in self.contacts.pairs.items():
            if not (closed := state.contact.closed[boundary.rows]).any():
                continue
            subject, rows = f"contact.{index}", boundary.rows.start + np.flatnonzero(closed)
            indentation = trial.solved.indentation[rows].mean()
            squeeze = max(np.abs(dot(jumps[rows], state.contact.normals[rows])).max(), indentation)
            finite, fit = boundary.pair.finite, is_fit(state.contact, boundary.rows)
            if not finite and f"{subject}.sliding" not in self.run.open_choices:
                self._measure_slip(index, state, jumps[rows], fit)
            if finite and fit and not self.model.space.kinematics.finite:
                self._measure_turn(index, state, jumps[rows], squeeze)

    def on_fields(self, inspection: Inspection) -> None:
        """A fine side feels the kinks between the facets of a coarse one."""
        state, solution = inspection.state, inspection.state.contact
        for index, boundary in self.contacts.pairs.items() if inspection.last else ():
            pair, rows = boundary.pair, boundary.rows
            closed = solution.closed[rows]
            if closed.sum() < _FEWEST_POINTS or len(pair.skin.surfaces) == 1:
                continue
            opposite = pair.skin.surfaces[1]
            coarse, fine = opposite.spacing, np.median(pair.spacing[closed])
            if coarse.max() < _MUCH_COARSER * fine:
                continue
            places = (boundary.points.coordinates + jumps_of(state)[rows] * pair.finite)[closed]
            ratio = np.median(coarse[_nearest(opposite.points.coordinates, places)]) / fine
            if ratio > _MUCH_COARSER:
                pressure = (solution.force[:, 0] / solution.coupling.weights)[rows][closed]
                around = _nearest(places, places, 1 + _NEIGHBOURS[places.shape[1]])[:, 1:]
                ripple = np.median(np.abs(pressure - pressure[around].mean(axis=1)))
                share = share_of(ripple, np.abs(pressure).mean())
                self.record(COARSE, share, f"contact.{index}", time=state.time, ratio=ratio)

    def _measure_slip(self, index: int, state: StepState, jumps: np.ndarray, fit: bool) -> None:
        boundary = self.contacts.pairs[index]
        closed = state.contact.closed[boundary.rows]
        slips = tangential(jumps, state.contact.normals[boundary.rows][closed])
        slip = lengths(slips.mean(axis=0) if fit else slips)  # a fit may turn by any angle
        width = np.ptp(boundary.points.coordinates[closed], axis=0).max()
        longest = np.maximum(boundary.pair.spacing[closed] / 2, _LONGEST_SLIP * width)
        how = f"it reaches {slip.max():.3g}, and each point presses on what was opposite at t = 0"
        self.record(SLIPPED, (slip / longest).max(), f"contact.{index}", how=how)

    def _measure_turn(
        self, index: int, state: StepState, jumps: np.ndarray, squeeze: float
    ) -> None:
        """A linearised turn makes a side grow by R θ²/2.

        And the pressure turns with the normals of `on`, but acts on the undeformed body, where it
        has a moment.
        """
        boundary, subject = self.contacts.pairs[index], f"contact.{index}"
        closed = state.contact.closed[boundary.rows]
        rows = boundary.rows.start + np.flatnonzero(closed)
        places = boundary.points.coordinates[closed]
        moved = self.contacts.point_modes.field(state.rigid.displacement)
        moved = (moved + self.contacts.at_points(state.body.contact_displacement))[rows]
        normals, force = state.contact.normals[rows], state.contact.force[rows]
        radius, (own, other) = turns_of_fit(places, normals, (moved, moved - jumps))
        error, effect = change_of_gap(abs(radius * (own - other)) / 2, squeeze)
        angle, friction = np.sqrt(own), lengths(force[:, 1:]).sum()
        if error <= TURNED.limit and angle > _LEAST_TURN and friction > 0:
            error = max(error, angle * force[:, 0].sum() / friction)
            effect = f"the torque by {error:.0%}"
        self.record(TURNED, error, subject, cause=f"the fit of {subject} has turned", effect=effect)


def turns_of_fit(
    places: np.ndarray, normals: np.ndarray, sides: tuple[np.ndarray, np.ndarray]
) -> tuple[float, list[float]]:
    """A fit's radius, negative for a bore; and the squared angle of each side's displacements."""
    radius = float(dot(places - places.mean(axis=0), normals).mean())
    turns = [(moved - moved.mean(axis=0)) / (radius or np.inf) for moved in sides]
    return radius, [max((dot(t, t) - dot(t, normals) ** 2).mean(), 0) for t in turns]


def better_swapped(pair: Pair) -> float | None:
    """How many times coarser `on` is than `against` where they are closest, if that matters.

    Where `on` carries the laws, a finer mesh on the other side resolves nothing.
    """
    covered, gaps = pair.initial.covered, pair.initial.gaps
    if not (covered.any() and len(pair.skin.surfaces) == 2):
        return None
    near = covered & (gaps <= gaps[covered].min() + _NEAR * pair.spacing)
    if not (near := near & (pair.carriers < len(pair.surface.spacing))).any():
        return None
    other = pair.skin.surfaces[1]
    opposite = _nearest(other.points.coordinates, pair.points.coordinates[near])
    ratio = float(np.median(pair.spacing[near] / other.spacing[opposite]))
    return ratio if ratio > _COARSER else None


def _nearest(points: np.ndarray, places: np.ndarray, count: int = 1) -> np.ndarray:
    """The numbers of the points that are nearest to each place."""
    from scipy.spatial import KDTree  # slow to load

    return KDTree(points).query(places, count)[1]
