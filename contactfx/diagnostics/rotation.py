"""Rigid rotations that a linear theory gets wrong: an exact one of the supports, and rolling."""

import numpy as np

from contactfx.contact.boundaries import Contacts
from contactfx.contact.distance import dot
from contactfx.diagnostics.monitor import Inspection, Monitor
from contactfx.diagnostics.run_warnings import RunWarnings
from contactfx.fem.dirichlet import DirichletConditions
from contactfx.fem.rigid_modes import RigidFit, RigidModes
from contactfx.fem.space import Space
from contactfx.stepping.attempt import Trial
from contactfx.stepping.step_state import StepState

_TOLERATED = 0.03  # of the body's deformation
# In radians. With inertia a false moment only changes the spin a little, and decides no balance.
_ROLLED, _ROLLED_WITH_INERTIA = 0.005, 0.05


class RotationMonitor(Monitor):
    """Warns of both."""

    def __init__(self, contacts: Contacts, dirichlet: DirichletConditions) -> None:
        self._contacts, self._dirichlet = contacts, dirichlet
        self._unsupported = ~contacts.modes.supported.any(axis=(1, 2))

    def after_step(self, trial: Trial, warnings: RunWarnings) -> None:
        """See `Monitor`."""
        if self._contacts and self._unsupported.any():
            warnings.once("rolled", _rolled(self._contacts, trial.state, self._unsupported))

    def on_fields(self, inspection: Inspection, warnings: RunWarnings) -> None:
        """See `Monitor`."""
        if "rotated" not in warnings:
            body = self._contacts.space, self._dirichlet, self._contacts.modes
            warnings.once("rotated", _finite_rotation(*body, inspection.displacement))


def _finite_rotation(
    space: Space, dirichlet: DirichletConditions, modes: RigidModes, displacement: np.ndarray
) -> str | None:
    """A warning if an exact rotation, which counts as a squeeze, matters. Collective."""
    comm, support = space.comm, dirichlet.support
    nodes = np.unique(dirichlet.dofs // space.dimension)
    nodes = nodes[(support[nodes] >= 0).sum(axis=1) > 1]
    owners = support[nodes].max(axis=1)
    for index in range(dirichlet.count):
        mine = nodes[owners == index]
        data = np.stack([space.coordinates[mine], displacement[mine]], axis=1)
        if not (firsts := [part[0] for part in comm.allgather(data[:1]) if len(part)]):
            continue
        arms, moves = (data - firsts[0]).swapaxes(0, 1)
        # Half the change of a squared distance is linear + square, and only the first is a strain.
        linear, square = dot(arms, moves), dot(moves, moves) / 2
        sizes = [np.abs(v).max(initial=0) for v in (linear + square, linear, dot(arms, arms))]
        exact, strained, reach = np.max(comm.allgather(sizes), axis=0)
        if not exact < 1e-3 * strained:
            continue
        rigid = RigidFit(modes.on_body, modes.free_of_strain, total=comm.allreduce)(displacement)
        rest = np.abs(modes.on_body.minus_field(rigid, displacement)).max(initial=0)
        if strained / np.sqrt(reach) > _TOLERATED * max(comm.allgather(rest)):
            return (
                f"support.{index} prescribes a finite rotation, which a theory of small strains "
                f"takes for a compression of {strained / reach:.1e}. Give angle * (-y, x) about "
                "its centre, which causes no stress at any angle."
            )
    return None


def _rolled(contacts: Contacts, state: StepState, unsupported: np.ndarray) -> str | None:
    """A warning if a piece with no support has turned far, beside the width of its contact.

    Moments are taken on the undeformed body, which gives a wheel a false resistance to rolling.
    """
    modes, closed = contacts.modes, state.contact.force[:, 0] > 0
    floating = contacts.fit_floating(state.body.contact_displacement)
    angles = modes.angles(state.rigid.displacement + floating)
    limits = np.where(modes.flying.any(axis=(1, 2)), _ROLLED_WITH_INERTIA, _ROLLED)
    for piece in np.flatnonzero(unsupported & (angles > limits)):
        arms = contacts.point_modes.arms[closed & (contacts.point_modes.piece == piece)]
        if len(arms) and (width := np.linalg.norm(np.ptp(arms, axis=0))) < min(
            2 * angles[piece], 0.2
        ):
            return (
                f"{modes.names[piece]} has rolled by {np.degrees(angles[piece]):.2g} degrees on a "
                f"contact {width * modes.sizes[piece]:.2g} wide. Moments are taken on the "
                "undeformed body, so the real one may roll on or topple. Hold its rotation with a "
                "support."
            )
    return None
