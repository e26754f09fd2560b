"""Attempt one time step: predict, solve, and check equilibrium. The result is only a trial."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

from contactfx.errors import StepFailure
from contactfx.minimisers.interface import Minimiser
from contactfx.minimisers.newton import Newton
from contactfx.step.acceptance import Imbalance, imbalance_of
from contactfx.step.accounting import next_balance
from contactfx.step.incremental_problem import IncrementalProblem
from contactfx.step.outer_iterate import OuterIterate
from contactfx.step.outer_loop import solve_step
from contactfx.step.participant import Participant
from contactfx.step.participants import participant_types
from contactfx.step.places import place_on_piece
from contactfx.step.reduced_body import BodyState, BodyWork
from contactfx.step.rigid_motion import RigidMotion
from contactfx.step.step_state import StepState

# The imbalance of forces at which a step is solved again, and at which it is refused. Each is the
# larger of a share of the forces and a multiple of the minimiser's tolerance.
_REFINED, _REFUSED = (1e-7, 30), (1e-4, 300)
_FINER, _FINEST = 1e-2, 1e-16  # the second solve's tolerance: of the first residual, and at least
_FINER_ITERATIONS = 10  # from so near, more would only stir round-off
_MARGIN = 10  # on an imbalance that a second solve could not halve, which is therefore round-off
_NAME = "acceptance"


def refused_imbalance(tolerance: float) -> float:
    """The share of the forces that may be out of balance, given the minimiser's tolerance."""
    share, multiple = _REFUSED
    return max(share, multiple * tolerance)


@dataclass(frozen=True)
class Trial:
    """A solved step, which a controller may accept.

    Attributes:
        state: At its end.
        solved: The outer loop's last iterate.
        superseded: Whether a later step has been solved since, so that its back end may be gone.
    """

    state: StepState
    solved: OuterIterate
    superseded: bool = False

    @property
    def incremental(self) -> IncrementalProblem:
        """What was solved."""
        return self.solved.incremental


@dataclass(frozen=True)
class _Checked:
    solved: OuterIterate
    body: BodyState
    work: BodyWork
    imbalance: Imbalance


def attempt(
    incremental: IncrementalProblem,
    minimiser: Minimiser,
    of_scheme: Sequence[Participant] = (),
    patience: int = 1,
    rough: float = 0.0,
) -> Trial:
    """Raises StepFailure if shorter steps might help, and else ConvergenceError. Collective."""
    made = (kind.of(incremental) for kind in participant_types())
    participants = [*filter(None, made), *of_scheme]
    guess = replace(OuterIterate.first(incremental, minimiser), patience=patience, rough=rough)
    checked = _balanced(guess, participants)
    solved, peaks = checked.solved, checked.imbalance.peak_forces
    incremental = solved.incremental
    start, geometry, trend = incremental.start, incremental.geometry, incremental.predictor.trend
    # A guess that passed as it was adds nothing, and its error would spoil the next ones.
    if solved.iterations or not isinstance(minimiser, Newton):
        trend = trend.through(solved.contact)
    state = StepState(
        incremental.step,
        checked.body,
        RigidMotion(solved.rigid, (solved.rigid - start.rigid.displacement) / incremental.step.dt),
        solved.contact,
        geometry if solved.states is None else geometry.with_states(solved.states),
        next_balance(solved, checked.body, checked.work, peaks),
        peaks,
        trend,
        {**start.memory, **solved.memory},
    )
    return Trial(state, solved)


def _balanced(guess: OuterIterate, participants: Sequence[Participant]) -> _Checked:
    """Solve, and if the forces do not balance, solve again to a finer tolerance."""
    minimiser, tolerance = guess.minimiser, guess.tolerance
    checked = _checked(guess, participants)
    if checked.solved.residual > tolerance:  # the run says that it is approximate
        return checked
    attainable = guess.incremental.start.memory.get(_NAME, {}).get("attainable", 0.0)
    refined, refused = max(_REFINED[0], _REFINED[1] * tolerance), refused_imbalance(tolerance)
    first = checked.imbalance.share
    if isinstance(minimiser, Newton) and first > min(max(refined, attainable), refused):
        finer = max(_FINER * checked.solved.residual, _FINEST)
        with contextlib.suppress(StepFailure):
            minimiser = replace(minimiser, tolerance=finer, max_iterations=_FINER_ITERATIONS)
            checked = _checked(replace(checked.solved, minimiser=minimiser), participants)
        if (share := checked.imbalance.share) > first / 2:
            share = guess.incremental.model.space.comm.bcast(share)  # to the last bit
            solved = checked.solved.remembering(_NAME, attainable=_MARGIN * share)
            checked = replace(checked, solved=solved)
    if checked.imbalance.share > refused:
        model, contact = guess.incremental.model, checked.solved.contact
        raise StepFailure(
            f"{checked.imbalance.in_words()}. The model may be too ill-conditioned: look for very "
            "slender parts, and for stiffnesses that differ by many orders of magnitude.",
            place_on_piece(
                model, checked.imbalance.piece, contact.coupling.shares, contact.force[:, 0]
            ),
        )
    return checked


def _checked(guess: OuterIterate, participants: Sequence[Participant]) -> _Checked:
    solved = solve_step(guess, participants)
    body, work = solved.reduced.advance(solved.unknowns)
    if solved.heat is not None:  # its own temperature, which balances the heat exactly
        load = solved.incremental.warmed(solved.reduced.applied, solved.heat.temperature)
        body = body.warmed(load.temperature, load.warming)
    return _Checked(solved, body, work, imbalance_of(solved, work))
