"""What the participants of the outer loop pass among themselves."""

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from contactfx.contact.geometry import Gaps, Histories
from contactfx.contact.solution import ContactSolution
from contactfx.contact.wetting import Wetting
from contactfx.heat.heat_flows import HeatFlows
from contactfx.minimisers.interface import Minimiser, tolerance_of
from contactfx.minimisers.step_problem import StepProblem
from contactfx.step.incremental_problem import IncrementalProblem, Linearised
from contactfx.step.inner_solve import Minimum
from contactfx.step.lagged_laws import LaggedLaws
from contactfx.step.reduced_body import ReducedStep
from contactfx.step.scales import Scales


@dataclass(frozen=True)
class Pass:
    """One minimisation.

    Attributes:
        linearised: What it solved.
        minimum: Its solution.
        unknowns: Those that it started from.
        rigid: Likewise the rigid displacement.
    """

    linearised: Linearised
    minimum: Minimum
    unknowns: np.ndarray
    rigid: np.ndarray


@dataclass(frozen=True)
class OuterIterate:
    """A guess of a step's solution, or the solution.

    Attributes:
        incremental: The step.
        minimiser: What solves its linearisations.
        reduced: The linearisation of the body that the unknowns belong to.
        laws: That of the contacts' laws.
        unknowns: The minimiser's, without the extra ones.
        rigid: The rigid displacement that they are relative to.
        contact: What they mean at the contact points.
        histories: What the interfaces have learnt in the step.
        gaps: Those at the unknowns, if they are known.
        stiffnesses: What participants add to the tangent, by name: a Cartesian block for each
            point, which acts on the increment of its velocity in a pass.
        last: The pass that led here; None for the first guess.
        share: How much of that pass's increment was taken.
        patience: A factor on the passes allowed. It grows if shorter steps have not helped, as
            they do not where a part snaps.
        rough: The share by which the contact geometry may be off, if that exceeds the tolerance.
        slack: A residual that is enough for the next pass, if it exceeds the tolerance. The
            participant that sets it must not accept such a pass.
        updates: How often each stage has been updated, since a later one was.
        iterations: The minimiser's, in all passes.
        round_off: A force that round-off alone can leave on a piece with no load.
        opened: How far the state variables have opened each gap in the step.
        states: The contacts' state variables at the end of the step, if they change.
        wettings: How far each fluid has got.
        heat: The step's temperature and its flows, if any material conducts.
        memory: What participants keep for the next step, by their names.
    """

    incremental: IncrementalProblem
    minimiser: Minimiser
    reduced: ReducedStep
    laws: LaggedLaws
    unknowns: np.ndarray
    rigid: np.ndarray
    contact: ContactSolution
    histories: Histories
    gaps: Gaps | None = None
    stiffnesses: Mapping[str, np.ndarray] = field(default_factory=dict)
    last: Pass | None = None
    share: float = 1.0
    patience: int = 1
    rough: float = 0.0
    slack: float = 0.0
    updates: Mapping[int, int] = field(default_factory=dict)
    iterations: int = 0
    round_off: float = 0.0
    opened: np.ndarray | float = 0.0
    states: tuple[np.ndarray, ...] | None = None
    wettings: Sequence[Wetting] = ()
    heat: HeatFlows | None = None
    memory: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    @classmethod
    def first(cls, incremental: IncrementalProblem, minimiser: Minimiser) -> "OuterIterate":
        """The predictor's guess, with the contact forces that the last steps lead to."""
        predictor, reduced = incremental.predictor, incremental.reduced
        loads = incremental.resultants(reduced, incremental.rigid)[0]
        unknowns, rigid = predictor.predict(
            reduced, incremental.rigid, incremental.softening > 0, loads
        )
        contact = replace(incremental.start.contact, force=predictor.force)
        laws, histories = incremental.first_laws, incremental.histories
        return cls(incremental, minimiser, reduced, laws, unknowns, rigid, contact, histories)

    @property
    def minimum(self) -> Minimum:
        """The last pass's."""
        assert self.last is not None
        return self.last.minimum

    @property
    def linearised(self) -> Linearised:
        """What the last pass solved."""
        assert self.last is not None
        return self.last.linearised

    @property
    def problem(self) -> StepProblem:
        """That, as the minimiser saw it."""
        return self.linearised.problem

    @property
    def residual(self) -> float:
        """The minimiser's relative optimality residual."""
        return self.minimum.residual

    @property
    def tolerance(self) -> float:
        """What that should be below."""
        return tolerance_of(self.minimiser)

    @property
    def scales(self) -> Scales:
        """Those of the step's forces."""
        return self.incremental.scales(self.reduced, self.round_off)

    @property
    def indentation(self) -> np.ndarray:
        """How far its own pressure moves each point against its neighbours."""
        return self.minimum.indentation[:, 0]

    @property
    def law_penetration(self) -> np.ndarray:
        """The penetration at which the laws were taken."""
        if self.incremental.step.theta:
            return self.contact.penetration
        return self.linearised.penetration - self.opened

    def displacement(self) -> np.ndarray:
        """On this rank's own nodes, with the rigid motion. Collective."""
        own = self.reduced.advance(self.unknowns)[0].fields.displacement
        return own + self.incremental.model.modes.on_body.field(self.rigid)

    def with_force(self, name: str, force: np.ndarray) -> "OuterIterate":
        """With a force on this rank's own nodes among the loads, in place of any of that name."""
        load = self.reduced.applied
        if np.shape(force) != (shape := load.given.vector.shape):
            raise ValueError(f"the force {name!r} must have a row for each own node: {shape}.")
        load = replace(load, added={**load.added, name: force})
        return replace(self, reduced=self.reduced.reloaded(load, self.unknowns))

    def with_temperature(self, temperature: np.ndarray) -> "OuterIterate":
        """With the body and the contacts' laws at another one, on this rank's own nodes."""
        step = self.incremental
        load = step.warmed(self.reduced.applied, temperature)
        warmed = replace(self, reduced=self.reduced.reloaded(load, self.unknowns))
        if step.model.heat is None or not step.model.heat.in_laws:
            return warmed
        step = step.with_laws_at(temperature, self.contact)
        return replace(warmed, incremental=step, laws=step.first_laws)

    def remembering(self, name: str, **values: Any) -> "OuterIterate":
        """With plain values and arrays that later steps find in `start.memory[name]`.

        Collective. They must be the same on all ranks, since a checkpoint holds those of one.
        """
        if len(set(self.incremental.model.space.comm.allgather(pickle.dumps(values)))) > 1:
            raise ValueError(f"what {name!r} remembers differs between the ranks.")
        return replace(self, memory={**self.memory, name: values})
