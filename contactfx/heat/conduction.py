"""One step of conduction, by backward Euler, for a given solution of the mechanics.

The new temperature minimises ½ TᵀAT − bᵀT, with ties as constraints. Those are met by the method
of multipliers, so that A stays positive definite.
"""

from dataclasses import dataclass

import numpy as np

from contactfx.contact.boundaries import Contacts
from contactfx.contact.round_off import EPSILON, TINY
from contactfx.errors import StepFailure
from contactfx.fem.pieces import Pieces
from contactfx.fem.time_step import TimeStep
from contactfx.heat.conductors import Conductors
from contactfx.heat.exchange import Exchange
from contactfx.heat.fixed_point import RUNAWAY, FixedPoint
from contactfx.heat.heat_flows import HeatFlows
from contactfx.heat.heat_system import HeatSolver, HeatSystem
from contactfx.heat.outlets import closed_off, joined, pieces_with
from contactfx.heat.prescribed_temperatures import PrescribedTemperatures
from contactfx.heat.supplies import Inflow, Supply
from contactfx.heat.undershoots import Bounds
from contactfx.model.problem import Problem

MOST_GROWTH = 8
"""Corrections in a row that grow, after which the temperature is taken to run away."""

DIGITS = 1e-11
"""Of the temperatures: two solves may differ by so much."""

_TIE, _MOST_MULTIPLIERS = 1e3, 6  # a tie's penalty over the conduction beside it, and its updates
_ACCURACY = 1e-11  # of the largest flow into a node
_TIED = 1e-12  # of the temperatures: a smaller jump across a tie is none
_MOST_ITERATIONS = 60  # on values that depend on the temperature
_SETTLED = 1e-9  # of the change in the step; they end then
_NO_HEAT = 1e-9  # of the heat that a trapped body's nodes get: a smaller sum is round-off


@dataclass(frozen=True)
class HeatStep:
    """What the mechanics leaves to the heat.

    Attributes:
        before: The temperature at the start.
        closure: The share of a sudden conductance that each point has.
        generated: The power that friction and the bulk give to each own node.
        displacement: At finite strain.
    """

    step: TimeStep
    before: np.ndarray
    exchange: Exchange
    closure: np.ndarray
    generated: np.ndarray
    displacement: np.ndarray | None


class Conduction:
    """That of one stage. Every method is collective.

    Attributes:
        varies: Whether a step is not linear in the temperature.
    """

    def __init__(
        self,
        problem: Problem,
        conductors: Conductors,
        prescribed: PrescribedTemperatures,
        contacts: Contacts,
        pieces: Pieces,
    ) -> None:
        self.conductors, self._contacts, self._pieces = conductors, contacts, pieces
        self._space, self._solver = contacts.space, HeatSolver(contacts)
        self._supplies = [
            Supply(self._space, conductors, heat, f"heat.{index}")
            for index, heat in enumerate(problem.heats)
        ]
        holding = ~conductors.conducting | conductors.storing
        closed = closed_off(problem, contacts, pieces, self._supplies, holding)
        self._fixed = (prescribed.entry >= 0) | ~conductors.conducting | closed[pieces.of_nodes]
        self._always_drained = pieces_with(contacts, pieces, self._fixed | holding)
        laws = [boundary.conductance for boundary in contacts if boundary.conductance is not None]
        self.varies = conductors.varies or any(s.varies for s in self._supplies)
        self.varies |= any(law.feels_heat for law in laws)

    def solve(self, given: HeatStep, guess: np.ndarray) -> HeatFlows:
        """From a guess that has the prescribed values. Raises StepFailure."""
        space, iteration = self._space, FixedPoint(self._space)
        for _ in range(_MOST_ITERATIONS):
            try:
                flows = self.about(given, guess)
            except StepFailure:
                if iteration.growth:
                    break
                raise
            found = flows.temperature
            if not self.varies:
                return flows
            allowed = _SETTLED * space.largest(found - given.before) + DIGITS * space.largest(found)
            if space.largest(found - guess) <= allowed:
                return flows
            if flows.trapped is not None:
                if not any(s.varies for s in self._supplies):
                    return flows
                iteration.forget()
            guess = iteration.after(guess, found)
            if iteration.growth >= MOST_GROWTH:
                break
        if flows.trapped is not None:
            return flows
        if iteration.growth:
            raise StepFailure(RUNAWAY)
        raise StepFailure("the temperature does not converge. Take more steps.")

    def about(self, given: HeatStep, guess: np.ndarray) -> HeatFlows:
        """With all values taken at the guess."""
        before, exchange, count = given.before, given.exchange, len(self._pieces.names)
        matrix = self.conductors.matrix(guess, given.displacement)
        capacity = self.conductors.capacity(before, guess) / given.step.dt
        inflows = [supply.at(given.step.time, guess) for supply in self._supplies]
        inflow = Inflow.total(inflows, 0 * guess)
        continuous, sudden = exchange.conductances(guess)
        across = continuous + given.closure * sudden
        groups = joined(exchange.coupling.involved[(across > 0) | exchange.tied, :count])
        to_tools = (across > 0) & ~exchange.paired
        tools = exchange.coupling.point_modes.piece[to_tools], exchange.beyond[to_tools]
        trapped = self._trapped(groups, inflow.film, tools[0])
        guess, heated = self._while_trapped(trapped, groups, given, guess, inflow.given)
        fixed, own = self._fixed | trapped[self._pieces.of_nodes], matrix.diagonal()[:, 0]
        across = across + self._ties(exchange, own)
        system = HeatSystem(matrix, capacity + inflow.film, exchange, across, fixed)
        noise = EPSILON * np.abs(guess) * (own + inflow.film + exchange.diagonal(across))
        driving = inflow.at(before) + given.generated - matrix @ before
        change, residual, flows = self._change(system, before, guess - before, driving, noise)
        temperature = solved = np.where(fixed, guess, before + change)
        if not np.isfinite(self._space.largest(solved)):
            raise StepFailure("the temperature is not finite. Check the thermal formulas.")
        if self.conductors.stores:
            heat = capacity * before + inflow.given
            with np.errstate(all="ignore"):
                alone = np.array([heat, heat + np.maximum(given.generated, 0)]) / system.diagonal
            bounds = Bounds(
                self._space.comm, self._pieces.of_nodes, groups, ~fixed * capacity, tools
            )
            temperature = bounds.kept(solved, *np.where(fixed, solved, alone))
        return HeatFlows(
            temperature=temperature,
            stored=capacity * (change + (temperature - solved)),
            generated=given.generated,
            inflows=[each.at(solved) for each in inflows],
            held=-(fixed * residual),
            exchange=exchange,
            across=flows,
            sudden=sudden * (exchange.jumps(temperature) - exchange.beyond),
            noise=noise,
            trapped=heated,
        )

    def destroy(self) -> None:
        """Free the PETSc objects, until they are needed again."""
        self._solver.destroy()
        self.conductors.destroy()

    def _change(
        self,
        system: HeatSystem,
        before: np.ndarray,
        change: np.ndarray,
        driving: np.ndarray,
        noise: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The change in the step from a guess of it, its residual, and the flow at each point.

        With the temperature itself as the unknown, a short step would lose its digits.
        """
        largest, exchange, free = self._space.largest, system.exchange, ~system.fixed
        flows = system.conductances * (exchange.jumps(before) - exchange.beyond)
        residual = driving - exchange.taken(flows) - system @ change
        terms = np.abs([driving, residual, system.diagonal * change]).max(axis=0, initial=0)
        allowed = largest(free * (_ACCURACY * terms + noise))
        for left in reversed(range(_MOST_MULTIPLIERS)):
            change = change + (increment := self._solver.increment(system, residual, allowed))
            residual = residual - system @ increment
            if not (left and exchange.tied.any()):
                break
            jumps = exchange.tied * exchange.jumps(before + change)
            if np.abs(jumps).max() <= _TIED * largest(before + change):
                break
            flows += system.conductances * jumps
            residual -= exchange.taken(system.conductances * jumps)
        return change, residual, flows + system.conductances * exchange.jumps(change)

    def _ties(self, exchange: Exchange, diagonal: np.ndarray) -> np.ndarray:
        """Their penalties."""
        if not exchange.tied.any():
            return 0.0 * exchange.tied
        nodal, shares = self._contacts.nodes.gather(diagonal), abs(exchange.jump)
        return _TIE * exchange.tied * (shares @ nodal) / np.maximum(shares.sum(axis=1), TINY)

    def _trapped(self, groups: np.ndarray, film: np.ndarray, on_tools: np.ndarray) -> np.ndarray:
        """Marks the pieces that heat cannot leave now, since their contacts are open."""
        if self._always_drained.all():
            return ~self._always_drained
        drained = self._always_drained | pieces_with(self._contacts, self._pieces, film > 0)
        drained[on_tools] = True
        return ~(groups @ drained)

    def _while_trapped(
        self,
        trapped: np.ndarray,
        groups: np.ndarray,
        given: HeatStep,
        guess: np.ndarray,
        supplied: np.ndarray,
    ) -> tuple[np.ndarray, int | None]:
        """Such pieces keep their temperature. One that is heated warms on, and is returned too."""
        if not trapped.any():
            return guess, None
        piece, heat = self._pieces.of_nodes, supplied + given.generated
        sums = [np.bincount(piece, values, len(trapped)) for values in (heat, np.abs(heat))]
        net, size = self._space.comm.allreduce(np.array(sums, dtype=float)) @ groups
        heated = trapped & (size > 0)
        further = np.where(net < -_NO_HEAT * size, -1, 1) * max(
            self._space.largest(guess - given.before), 1
        )
        held = np.where(heated[piece], guess + further[piece], given.before)
        return np.where(trapped[piece], held, guess), int(heated.argmax()) if heated.any() else None
