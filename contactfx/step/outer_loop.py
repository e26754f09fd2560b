"""The outer loop of a step: minimise a linearisation, until every participant accepts the solution.

With a linear material on flat foundations there is no participant, and one pass is exact.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from contactfx.contact.solution import ContactSolution
from contactfx.errors import ConvergenceError, Place, StepFailure
from contactfx.minimisers.newton import Newton
from contactfx.minimisers.step_problem import NoEquilibrium
from contactfx.step.corner_forces import first_force, on_points
from contactfx.step.incremental_problem import Linearised
from contactfx.step.inner_solve import minimise
from contactfx.step.outer_iterate import OuterIterate, Pass
from contactfx.step.participant import NEWTON, Participant
from contactfx.step.places import place_of_point, place_on, place_on_piece
from contactfx.step.rigid_motion import way_to_contact
from contactfx.step.runaway import explain_drift
from contactfx.step.scales import of_cancelling
from contactfx.step.turning import with_turning

_MOST_APPROACHES = 30  # to a distant contact: a curved obstacle's tangent planes stop each short


def solve_step(guess: OuterIterate, participants: Sequence[Participant]) -> OuterIterate:
    """Raises StepFailure if shorter steps might help, and else ConvergenceError. Collective."""
    participants = sorted(participants, key=lambda participant: participant.stage)
    iterate, incremental = replace(guess, updates={}), None
    while True:
        if iterate.incremental is not incremental:  # a participant may set the step up anew
            iterate, incremental = _begun(iterate, participants), iterate.incremental
        before = iterate.contact
        try:
            iterate, solved = _minimised(iterate)
            if solved:
                iterate = _measured(_shortened(iterate, participants), participants)
                if (stage := _unsettled_stage(iterate, participants)) is None:
                    break
                iterate = _updated(iterate, [p for p in participants if p.stage == stage], stage)
        except StepFailure as failure:
            guesses = (participant.recover(iterate) for participant in participants)
            if (easier := next(filter(None, guesses), None)) is not None:
                iterate = easier
                continue
            causes = (participant.cause_of_failure(iterate) for participant in participants)
            cause = next(filter(None, causes), failure)
            place = cause.place or failure.place or _least_settled(iterate, before)
            raise StepFailure(str(cause), place) from None
    for participant in participants:
        iterate = participant.commit(iterate)
    return iterate


def _least_settled(iterate: OuterIterate, before: ContactSolution) -> Place | None:
    """The contact point that has passed through something, or else whose force changes most.

    If none has changed since the solution `before`, it is the one with the largest force.
    """
    model, contact = iterate.incremental.model, iterate.contact
    if iterate.gaps is not None and iterate.gaps.passing:
        nodes, passing = model.contacts.nodes, iterate.gaps.passing[0]
        # Two bodies may have a node in that place. The one that has passed has moved further.
        there = (nodes.coordinates == passing).all(axis=1)
        node = np.argmax(there * (1 + np.linalg.norm(contact.nodal_velocity, axis=1)))
        return place_on(model, nodes.modes.piece[node], passing)
    force = contact.cartesian(contact.force)
    for measure in (force - before.cartesian(before.force), force):
        if measure.any():
            return place_of_point(model, int(np.abs(measure).max(axis=1).argmax()))
    return None


def _begun(guess: OuterIterate, participants: Sequence[Participant]) -> OuterIterate:
    for participant in participants:
        guess = participant.linearise(guess)
    if not len(guess.contact.nodal_velocity):
        return guess
    reduced = guess.reduced
    largest = reduced.backend.run(lambda: reduced.stiffness.largest_term(guess.unknowns))
    return replace(guess, round_off=max(guess.round_off, of_cancelling(largest)))


def _minimised(guess: OuterIterate) -> tuple[OuterIterate, bool]:
    """One pass, and whether it gave a solution. If not, a floating body has moved to a contact."""
    incremental, reduced, contact = guess.incremental, guess.reduced, guess.contact
    nodal = guess.unknowns[: len(contact.nodal_velocity)]
    linearised = incremental.linearise(
        reduced, guess.laws.laws, nodal, guess.rigid, guess.histories, guess.gaps
    )
    stiffened = whole = linearised.on_faces or linearised
    force = first_force(guess, whole)
    if guess.stiffnesses:
        added = np.sum(list(guess.stiffnesses.values()), axis=0)
        blocks = whole.bases @ added[whole.points] @ whole.bases.mT
        start = incremental.contacts.extra.at_rest(guess.unknowns)
        stiffened = replace(whole, problem=with_turning(whole.problem, blocks, start))
    minimiser = guess.minimiser
    if isinstance(minimiser, Newton) and guess.slack > guess.tolerance:
        minimiser = replace(minimiser, tolerance=guess.slack)
    given = incremental, reduced, stiffened, minimiser, guess.unknowns, force
    try:
        minimum = on_points(reduced.backend.run(partial(minimise, *given)), whole)
    except NoEquilibrium as failure:
        return _at_distant_contact(guess, whole, failure), False
    solved = replace(
        guess,
        unknowns=minimum.unknowns,
        rigid=guess.rigid + incremental.step.dt * minimum.obstacles,
        histories=linearised.histories,
        last=Pass(linearised, minimum, guess.unknowns, guess.rigid),
        share=1.0,
        iterations=guess.iterations + minimum.iterations,
        round_off=max(guess.round_off, minimum.round_off),
    )
    return solved, True


def _shortened(solved: OuterIterate, participants: Sequence[Participant]) -> OuterIterate:
    """With as much of the pass's increment as every participant allows."""
    share, last = 1.0, solved.last
    for participant in participants:
        share = participant.largest_share(solved, share)
    if share == 1 or last is None:
        return solved
    unknowns = last.unknowns + share * (solved.unknowns - last.unknowns)
    rigid = last.rigid + share * (solved.rigid - last.rigid)
    return replace(solved, unknowns=unknowns, rigid=rigid, share=share)


def _measured(solved: OuterIterate, participants: Sequence[Participant]) -> OuterIterate:
    """With its solution at the contact points, and the true gaps there if they are needed."""
    minimum, linearised = solved.minimum, solved.linearised
    velocity, foundation = minimum.velocity.copy(), linearised.foundation_velocity
    velocity[:, 0] -= foundation[:, 0]
    if minimum.obstacles.any():
        driven = linearised.coupling.rigid_jump(minimum.obstacles)
        foundation = foundation - np.einsum("pij,pj->pi", linearised.bases, driven)
    contact = ContactSolution(
        solved.unknowns[: len(solved.contact.nodal_velocity)].copy(),
        linearised.bases,
        linearised.penetration + solved.incremental.step.dt * minimum.point_velocity[:, 0],
        velocity,
        foundation,
        minimum.force,
        minimum.frictional,
        linearised.coupling,
    )
    solved = replace(solved, contact=contact, gaps=None, opened=0.0)
    if any(participant.spares_search(solved) for participant in participants):
        return solved
    moved = solved.reduced.contact_displacement(solved.unknowns)
    gaps = solved.incremental.geometry.measure(solved.rigid, moved, solved.histories)
    contact = replace(contact, penetration=gaps.penetration)
    return replace(solved, contact=contact, gaps=gaps, histories=gaps.histories)


def _unsettled_stage(solved: OuterIterate, participants: Sequence[Participant]) -> int | None:
    """The first stage that does not accept a solution. A shortened increment is none."""
    if solved.share < 1:
        return NEWTON
    for stage, members in itertools.groupby(participants, lambda participant: participant.stage):
        if not all(abs(member.mismatch(solved)) <= 1 for member in members):
            return stage
    return None


def _updated(solved: OuterIterate, members: Sequence[Participant], stage: int) -> OuterIterate:
    """The next guess, from the members of one stage."""
    done = solved.updates.get(stage, 0)
    strictest = min(members, key=lambda member: member.most_updates, default=Participant)
    if done >= strictest.most_updates * solved.patience:
        raise StepFailure(strictest.unsettled)
    for member in members:
        solved = member.update(solved)
    later = {other: count for other, count in solved.updates.items() if other > stage}
    return replace(solved, updates=later | {stage: done + 1})


def _at_distant_contact(
    guess: OuterIterate, linearised: Linearised, failure: NoEquilibrium
) -> OuterIterate:
    """Move a floating body to a contact that is too far off for the minimiser. Or else, raise."""
    contacts, done = guess.incremental.contacts, guess.updates.get(NEWTON, 0)
    of_obstacles, of_nodes = contacts.extra.split(failure.drift)
    motion = of_obstacles + contacts.fit_floating(of_nodes[: len(contacts.nodes.free)])
    gaps = -linearised.penetration * ~failure.force.any(axis=1)
    way = way_to_contact(contacts, linearised.coupling, motion, linearised.bases[:, 0], gaps)
    if way is None or done >= _MOST_APPROACHES:
        loads = guess.incremental.resultants(guess.incremental.reduced, guess.rigid)[0]
        coupling, piece = linearised.coupling, int(np.abs(motion).max(axis=1).argmax())
        pressed = failure.force[:, 0] if failure.force.any() else linearised.penetration
        raise ConvergenceError(
            explain_drift(contacts, loads, coupling, motion, linearised.bases, failure.force),
            place_on_piece(guess.incremental.model, piece, coupling.shares, pressed),
        ) from None
    return replace(
        guess,
        rigid=guess.rigid + way,
        gaps=None,
        histories=linearised.histories,
        updates={**guess.updates, NEWTON: done + 1},
    )
