"""Whether a run's open choices hold: at which states they are measured, and the verdict.

Each measure gives the change that the better choice would make. The largest change so far is held
against the largest values so far, so the first touch of a contact does not decide.
"""

import contextlib
import copy
from dataclasses import astuple
from functools import cached_property
from typing import Any

import numpy as np

from contactfx.choices.defect_response import Sizes, response_of
from contactfx.choices.degree_measure import DegreeMeasure
from contactfx.choices.linear_rotation import prescribes_linear_rotation
from contactfx.choices.reach_measure import longer_reach
from contactfx.choices.record import (
    DEGREE,
    STRAIN,
    Choices,
    in_words,
    reach_key,
    sliding_key,
    statement,
)
from contactfx.choices.sliding_measure import SlidingMeasure
from contactfx.choices.strain_measure import StrainMeasure
from contactfx.contact.round_off import TINY
from contactfx.contact.solution import ContactSolution
from contactfx.diagnostics.fits import Fits
from contactfx.errors import ConvergenceError, InputError
from contactfx.materials.registry import material_type_of, models_of
from contactfx.model.problem import is_hyperelastic, materials_of
from contactfx.reduction.choice import BackendChoice
from contactfx.reduction.cost import fits_in_memory
from contactfx.step.attempt import Trial
from contactfx.step.discretisation import Discretisation
from contactfx.step.step_state import StepState

PROMISED = 0.03
"""How far the results may be from those of the better choices, as a share of the largest."""

_EARLY = 1 / 8  # of a run or a stage: a first look, so that little is thrown away
_DOUBT = 1.5  # on a measure of a rough run
_NEW_PEAK = 1.5  # times the energy, or the square of the motion, of any state that was measured
_NOISE = 1e3  # times the round-off of a force: anything less is no load
_SLIDING = "sliding"
_BETTER = {_SLIDING: "finite", DEGREE: 2, STRAIN: "finite"}  # in the order in which they are taken
_MARGINS = {_SLIDING: 1.5, DEGREE: 1.5, STRAIN: 1.4}  # by which each estimate may fall short
_QUANTITIES = "displacements", "forces", "stiffness"
_MOST_SHARE = 10  # of a quantity that is next to zero: a change is never called larger
_LEAST_SHARE = 1e-3  # a smaller one has no digit worth giving
_WEIGHTY = PROMISED / 3  # if three risks break the promise together, one is at least this


class Reconsidered(Exception):
    """The run is to start again from t = 0, with these `choices`. Users never see one."""

    def __init__(self, choices: Choices) -> None:
        self.choices = choices


class Judge:
    """Watches the open choices of one run. Every method is collective.

    Attributes:
        final: If the run cannot start again, why not.
    """

    def __init__(
        self,
        choices: Choices,
        model: Discretisation,
        backend: BackendChoice,
        initial: ContactSolution,
        end: float,
        memory: dict[str, Any],
    ) -> None:
        self._choices, self._model, self._backend, self._end = choices, model, backend, end
        self._problem, self._fits = model.problem, Fits(model.contacts, initial)
        keys = [i for i in range(len(model.contacts)) if sliding_key(i) in choices.open]
        self._pairs = [i for i in keys if i in model.contacts.pairs]
        self._zones = {
            i: z for i, z in model.contacts.zones.items() if reach_key(i) in choices.open
        }
        self._obstacles = [i for i in keys if i not in self._pairs]
        self._names = [*[_SLIDING] * bool(self._pairs), *(k for k in _BETTER if k in choices.open)]
        self._changes = {name: Sizes(*sizes) for name, sizes in memory.get("changes", {}).items()}
        self._scales = Sizes(*memory.get("scales", ()))
        self._measured = np.array(memory.get("measured", [0.0, 0.0, 0.0]))
        self._last: Trial | None = None
        self._foreseen = np.zeros(2)
        self.final: str | None = None

    @property
    def choices(self) -> Choices:
        """With what has been measured so far as their reasons."""
        reasons: dict[str, str] = {}
        for name in self._changes:
            share = self._effect(name)[0]
            amount = f"about {share:.1%}"
            if not share >= _LEAST_SHARE:
                amount = f"less than {_LEAST_SHARE:.1%}"
            reason = f"{in_words(name, _BETTER[name])} would change the results by {amount}"
            reasons |= dict.fromkeys(self._keys(name), reason)
        return self._choices.explained(reasons)

    def memory(self) -> dict[str, Any]:
        """What it has measured, as plain data."""
        changes = {name: astuple(sizes) for name, sizes in self._changes.items()}
        scales, measured = astuple(self._scales), self._measured.tolist()
        return {"changes": changes, "scales": scales, "measured": measured}

    def foresee(self, trial: Trial) -> None:
        """Raises Reconsidered if a rough run shows already that the true one would start again.

        That is measured once, and only if it ends at its peak. Nothing of the measure is kept.
        """
        if not self._choices.open or self.final is not None:
            return
        self._watch_reach(trial)
        self._watch_sliding(trial)
        activity = self._model.space.comm.bcast(self._activity(trial.state))
        self._foreseen = np.maximum(self._foreseen, activity)
        if trial.state.time < self._end:
            return
        if self._names and (activity >= self._foreseen).all():
            rough = copy.copy(self)
            rough._changes, rough._scales = {}, self._scales | _forces_of(self._model, trial.state)
            with contextlib.suppress(ConvergenceError):
                rough._measure(trial.state, trial)
                rough._decide(growth=1.0, doubt=_DOUBT)
        self._foreseen = np.full(2, np.inf)

    def after_step(self, trial: Trial) -> None:
        """Raises Reconsidered, or ConvergenceError if a better choice is needed and not at hand."""
        before, self._last, state = self._last, trial, trial.state
        if not self._choices.open:
            return
        self._watch_reach(trial)
        self._watch_sliding(trial)
        if not self._names:
            return
        self._scales |= _forces_of(self._model, state)
        if trial.superseded:  # its factors may be gone, so the next step measures it if need be
            self._last = before if before and self._peaks(before.state, state) else trial
            return
        start = self._model.onset.period.start
        seen, done = ((t - start) / (self._end - start) for t in (self._measured[0], state.time))
        early = seen < _EARLY <= done < 1 / 2
        if before is not None and self._peaks(before.state, state):
            self._measure(before.state, trial)
        elif not early and state.time < self._end:
            return
        if early or state.time == self._end:
            self._measure(state, trial)
        self._decide(growth=1 / done)

    @property
    def unmeasured(self) -> Trial | None:
        """The last step that it has seen, if a measure of that could still change a choice."""
        if not self._names or self.final or self._last is None:
            return None
        return self._last if self._last.state.time > self._measured[0] else None

    def conclude(self, trial: Trial) -> None:
        """As `after_step`, for a run that ends early with this step."""
        self._measure(trial.state, trial)
        self._decide(growth=1.0)

    def look_further(self) -> None:
        """After a failure. What should have held a body may lie outside a contact's zone."""
        for index, zone in self._zones.items():
            if not (zone.whole or self.final):
                self._extend(index, self._model.space.size, "a step failed with less")

    def way_back(self) -> str:
        """For a run that has failed after taking finite strain by itself, the way back."""
        choice = self._choices.made.get(STRAIN)
        if choice is None or choice.value == "small" or is_hyperelastic(self._problem):
            return ""
        return (
            f" The run had chosen finite strain: {choice.reason}. For the linear theory all the "
            f"same, state {statement(STRAIN, 'small')}."
        )

    @cached_property
    def _degree(self) -> DegreeMeasure:
        return DegreeMeasure(self._problem, self._model)

    @cached_property
    def _strain(self) -> StrainMeasure:
        return StrainMeasure(self._model)

    @cached_property
    def _sliding(self) -> SlidingMeasure:
        return SlidingMeasure(self._problem, self._model, self._pairs)

    def _keys(self, name: str) -> list[str]:
        return [sliding_key(index) for index in self._pairs] if name == _SLIDING else [name]

    def _watch_reach(self, trial: Trial) -> None:
        for index, zone in self._zones.items():
            if (reach := longer_reach(self._model, zone, trial, self._end)) is not None:
                self._extend(index, reach, "boundaries that are drawn apart come near")

    def _extend(self, index: int, reach: float, reason: str) -> None:
        key = reach_key(index)
        if self.final is not None:
            raise ConvergenceError(f"{reason}, and {self.final}. State {statement(key, reach)}.")
        more = reach < self._model.space.size
        raise Reconsidered(self._choices.changed(key, reach, reason, still_open=more))

    def _watch_sliding(self, trial: Trial) -> None:
        """Two findings need no measure: a long slip between bodies, and a fit that has turned."""
        changes = []
        if self._pairs:
            slipped = self._sliding.long_slips(trial.state, self._rigid(trial.state))
            changes += [(index, "finite", "the slip passes half a facet") for index in slipped]
        if self._obstacles:
            turned = [index for index in self._fits.turned(trial) if index in self._obstacles]
            changes += [(i, "small", "it turns in place, which spoils the gap") for i in turned]
        choices = self._choices
        for index, value, reason in changes:
            if self.final is not None:
                stated = statement(sliding_key(index), value)
                raise ConvergenceError(f"{reason}, and {self.final}. State {stated}.")
            choices = choices.changed(sliding_key(index), value, reason)
        if changes:
            raise Reconsidered(choices)

    def _peaks(self, state: StepState, after: StepState) -> bool:
        """Whether the energy or the motion has a new peak at a state."""
        now, then = (self._activity(s) for s in (state, after))
        found = bool(((now > then) & (now > _NEW_PEAK * self._measured[1:])).any())
        return self._model.space.comm.bcast(found)

    def _activity(self, state: StepState) -> np.ndarray:
        pieces = self._model.modes.bodies + len(self._problem.couplings)
        turns = state.rigid.displacement[:pieces, self._model.space.dimension :]
        moved = state.body.contact_displacement
        motion = max(np.abs(turns).max(initial=0), np.abs(moved).max(initial=0))
        return np.array([state.balance.stored, motion**2])

    def _rigid(self, state: StepState) -> np.ndarray:
        """The rigid motion, without the rotations of a model that is written for linear ones."""
        rigid, model = state.rigid.displacement.copy(), self._model
        if prescribes_linear_rotation(self._choices.given, model, state):
            rigid[: model.modes.bodies, model.space.dimension :] = 0
        return rigid

    def _measure(self, state: StepState, trial: Trial) -> None:
        model, rigid = self._model, self._rigid(state)
        displacement = state.body.fields.displacement + model.modes.on_body.rotation(rigid)
        round_off = _NOISE * trial.solved.scales.round_off
        with response_of(model, state, trial.solved.reduced, self._backend) as response:
            measures = {
                _SLIDING: lambda: self._sliding(response, rigid),
                DEGREE: lambda: self._degree(response, round_off),
                STRAIN: lambda: self._strain(response, displacement, rigid),
            }
            for name in self._names:
                self._changes[name] = self._changes.get(name, Sizes()) | measures[name]()
            self._scales |= response.scales(displacement)
        self._measured = np.maximum(self._measured, [state.time, *self._activity(state)])

    def _effect(self, name: str) -> tuple[float, str]:
        """The largest change that a better choice would make, as a share, and in what."""
        changes, scales = np.array(astuple(self._changes[name])), np.array(astuple(self._scales))
        least = np.maximum(changes / _MOST_SHARE, TINY)
        shares = changes / np.maximum(scales, least)
        return self._model.space.comm.bcast((float(shares.max()), _QUANTITIES[shares.argmax()]))

    def _decide(self, growth: float, doubt: float = 1.0) -> None:
        """The results may yet grow by `growth`, if they go on in proportion to the time.

        The measures may be too large by the factor `doubt`.
        """
        effects = {name: self._effect(name) for name in self._names}
        risks = {name: _MARGINS[name] * share / growth for name, (share, _) in effects.items()}
        risks = {name: risk / doubt for name, risk in risks.items()}
        if sum(risks.values()) <= PROMISED:
            return
        # The strain comes last, since locking and a wrong pairing spoil its measure.
        weighty = [name for name, risk in risks.items() if risk > _WEIGHTY]
        weighty.sort(key=lambda name: risks[name] <= PROMISED)
        stop = None
        for name in weighty:
            share, quantity = effects[name]
            amount = f"about {share:.0%}" if share < 1 else "100% or more"
            amount += f" by t = {self._measured[0]:.3g}" * (growth > 1)
            if (hindrance := self.final or self._hindrance(name)) is None:
                choices = self._choices
                for key in self._keys(name):
                    poorer = in_words(name, self._choices.made[key].value)
                    reason = f"with {poorer}, the {quantity} would be off by {amount}"
                    choices = choices.changed(key, _BETTER[name], reason)
                raise Reconsidered(choices)
            if share / growth > PROMISED and stop is None:
                key = self._keys(name)[0]
                stop = (
                    f"{in_words(key, _BETTER[name])} would change the {quantity} by {amount}, but "
                    f"{hindrance}. To go on without it, state "
                    f"{statement(key, self._choices.made[key].value)}."
                )
        if stop is not None:
            raise ConvergenceError(stop)

    def _hindrance(self, name: str) -> str | None:
        """Why the better choice is not at hand, if it is not."""
        if name == DEGREE and not fits_in_memory(self._degree.space):
            return "it does not fit in memory. Run on more machines, or coarsen the mesh"
        if name != STRAIN:
            return None
        for index, material in enumerate(materials_of(self._problem)):
            if not models_of(material_type_of(material), finite_strain=True):
                return f"material.{index} has no model for it"
        try:
            _ = self._choices.changed(STRAIN, "finite", "").problem
        except InputError as error:
            return f"{error.key} {error.message}".removesuffix(".")
        return None


def _forces_of(model: Discretisation, state: StepState) -> Sizes:
    """The largest force on a support or a contact. That of a fit has no resultant, but counts."""
    resultants = np.linalg.norm(state.balance.support_forces, axis=1)
    on_points = np.linalg.norm(state.contact.force, axis=1)
    on_contacts = (on_points[boundary.rows].sum() for boundary in model.contacts)
    return Sizes(
        force=float(max([0, *resultants, *on_contacts, *np.abs(state.balance.bolt_forces)]))
    )
