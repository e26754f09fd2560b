"""Whether a contact with no `on` has looked far enough for what may touch."""

import numpy as np

from contactfx.contact.pairs.zone import Zone
from contactfx.step.attempt import Trial
from contactfx.step.discretisation import Discretisation
from contactfx.step.step_state import StepState

_MARGIN = 1.5  # on the reach that is needed, so that a run seldom starts again twice
_MOST_GROWTH = 8  # by which the motion so far is taken to grow until the end
_FAR_TURN = 0.5  # in radians: a part that turns so far brings facets to face each other


def longer_reach(model: Discretisation, zone: Zone, trial: Trial, end: float) -> float | None:
    """The reach to start again with, if this step has brought facets outside the zone near."""
    if zone.whole:
        return None
    modes = model.modes.on(zone.nodes)

    def moved(state: StepState) -> np.ndarray:
        own = zone.nodes.gather(state.body.fields.displacement)
        return modes.field(state.rigid.displacement) + own

    before, after = moved(trial.incremental.start), moved(trial.state)
    travel = min(needed := zone.reach_needed(before, after), np.linalg.norm(np.ptp(after, axis=0)))
    start, rigid = model.onset.period.start, trial.state.rigid.displacement
    growth = (end - start) / (trial.state.time - start)
    if needed and growth * model.modes.angles(rigid - model.contacts.first.rigid).max() > _FAR_TURN:
        return model.space.size
    growth = min(growth, _MOST_GROWTH)
    longer = model.space.comm.bcast(_MARGIN * (needed + (growth - 1) * travel))
    if not longer:
        return None
    return model.space.size if longer > model.space.size / 2 else float(f"{longer:.2g}")
