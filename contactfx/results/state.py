"""The solution as users see it: the body, its contacts and its balances after a step."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem

from contactfx.contact.geometry import ContactGeometry
from contactfx.fem.time_step import TimeStep
from contactfx.materials.bulk_model import Fields
from contactfx.materials.stress import as_tensor, von_mises
from contactfx.model.groups import Part
from contactfx.printing import brief, counted, outlined, safe_repr
from contactfx.results.finding import Finding
from contactfx.step.balance import Balance, BodyPair, touched
from contactfx.step.discretisation import Discretisation

STATES = ("open", "stick", "slip")


@dataclass(frozen=True, kw_only=True, eq=False)
class ContactState:
    """One contact boundary, point by point. Every rank holds all of it.

    In the explicit scheme, the tractions are those that acted during the step, so they follow from
    the penetration at its start.

    At degree 2, the vertices of triangular facets and a node on an axis of revolution have no
    weight and carry no law. Their penetration is their own; the rest is their neighbours' mean.
    A sharp one that an obstacle presses on takes a share of their weight.

    Attributes:
        on: The boundary, as it was named.
        points: Undeformed positions, (points, dimension). A corner is a point for each side.
        facets: The points of each facet, in Basix's order.
        normals: Unit vectors from the body into the foundation.
        weights: The area that each point stands for; `area` in the result files. At finite strain
            it is the deformed area, and tractions are per that.
        displacement: Of each point.
        penetration: How far each point is inside the foundation; negative when apart. The result
            files have its negative, `gap`.
        slip_velocity: Tangential, relative to the foundation; exactly zero where a point sticks.
        pressure: Positive in compression.
        friction: The tangential traction that the foundation exerts on the body.
        status: "open", "stick" or "slip". A point is open when it has no pressure and no friction
            above round-off. One that is pressed and at rest sticks, even without friction.
        against: Between two bodies, the other side as it was named; else None. It takes the place
            of the foundation in all of the above. A point with nothing opposite has no weight.
        state: The contact's state variables by name, `wear` among them.
        averaged: Marks the points whose values are means of several, since a finer or a sharper
            part opposite carries the laws there, or since it is a sharp vertex that touches an
            obstacle at degree 2. The result files do not hold it.
        own_body: In a contact that has its `pairs` listed, the body of each point, by its place in
            `State.bodies`; else None.
        other_body: Likewise the body that lies opposite, or -1.
    """

    on: Part
    points: np.ndarray
    facets: np.ndarray
    normals: np.ndarray
    weights: np.ndarray
    displacement: np.ndarray
    penetration: np.ndarray
    slip_velocity: np.ndarray
    pressure: np.ndarray
    friction: np.ndarray
    status: np.ndarray
    against: Part | None = None
    state: dict[str, np.ndarray] = field(default_factory=dict)
    averaged: np.ndarray | None = None
    own_body: np.ndarray | None = None
    other_body: np.ndarray | None = None

    @property
    def slip_speed(self) -> np.ndarray:
        """The length of `slip_velocity`, which laws know as `at.speed`."""
        return np.linalg.norm(self.slip_velocity, axis=1)

    @property
    def traction(self) -> np.ndarray:
        """The whole traction that the foundation exerts on the body."""
        return self.friction - self.pressure[:, None] * self.normals

    @property
    def force(self) -> np.ndarray:
        """The resultant of `traction`, in the sense of `Balance`."""
        return self.weights @ self.traction

    @property
    def area(self) -> float:
        """The area of the points that are not open; in a plane, a length."""
        return float(self.weights[self.status != "open"].sum())

    @safe_repr
    def __repr__(self) -> str:
        # No force: only the whole run tells whether one is round-off.
        return f"<ContactState {_extent(self)}>"


def _extent(contact: ContactState) -> str:
    against = "" if contact.against is None else f" against {brief(contact.against)}"
    counts = (f"{(contact.status == name).sum()} {name}" for name in STATES)
    return f"on {brief(contact.on)}{against}: area {contact.area:.6g}; points {', '.join(counts)}"


@dataclass(frozen=True)
class Interior:
    """What a `State` keeps of the body's inside, for its stress and for the result files.

    The foundations are where `geometry` and the `rigid` displacement put them.
    """

    discretisation: Discretisation
    fields: Fields
    step: TimeStep
    geometry: ContactGeometry
    rigid: np.ndarray

    @cached_property
    def stress(self) -> np.ndarray:
        """The recovered stress, worked out when first asked for. Collective."""
        return self.discretisation.bulk.stress(self.fields, self.step)

    @cached_property
    def variables(self) -> dict[str, np.ndarray]:
        """The materials' internal variables, recovered like the stress."""
        return self.discretisation.bulk.variables(self.fields)


@dataclass(frozen=True, kw_only=True, eq=False)
class State:
    """The solution at one time. Later steps do not change it.

    Attributes:
        time: The time reached.
        steps: The steps completed.
        displacement: From the undeformed position, as a `dolfinx.fem.Function`.
        velocity: Likewise. Without inertia, it is the change of displacement in the last step, over
            its length.
        contacts: One for each of the problem's contacts.
        residual: The largest relative optimality residual of any step so far.
        iterations: The minimiser's iterations in all steps so far.
        step_limit: For the explicit scheme, the estimate of the longest stable step.
        balances: The forces and energies after each step so far.
        retried: For each step that had to be split, by its number from 1, into how many parts.
        choices: By their keys, such as "degree", the `value` of each setting that was left to the
            solver, and its `reason`.
        findings: The worst that each check has measured, as a `Finding`.
        warnings: Reasons to doubt the result: the messages of the findings that have warned.
    """

    time: float
    steps: int
    displacement: Any
    velocity: Any
    contacts: tuple[ContactState, ...]
    residual: float
    iterations: int
    step_limit: float | None
    balances: tuple[Balance, ...]
    retried: dict[int, int]
    choices: dict[str, dict[str, Any]]
    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    _interior: Interior = field(repr=False)

    @property
    def bodies(self) -> tuple[str, ...]:
        """The names of the connected pieces of the mesh: those of their parts, or their regions.

        One that has neither is "body". Names that would be alike get a number, as in "balls 2".
        """
        return tuple(self._interior.discretisation.pieces.labels)

    @property
    def pairs(self) -> tuple[BodyPair, ...]:
        """Each `BodyPair` of the `balances` so far, with its forces now; zero if it has parted."""
        return touched(self.balances)

    @property
    def stress(self) -> Any:
        """The 3 x 3 stress, viscous part included, as a discontinuous DOLFINx function. Collective.

        It is positive in tension, and of one degree less than the displacement. In axisymmetry the
        third axis is the hoop. At finite strain it is the Cauchy stress.
        """
        return self._interior.discretisation.bodies.stress_output.function(
            as_tensor(self._interior.stress), "stress"
        )

    @property
    def von_mises(self) -> Any:
        """The von Mises stress, likewise. Collective."""
        values = von_mises(self._interior.stress)
        return self._interior.discretisation.bodies.stress_output.function(values, "von_mises")

    @property
    def temperature(self) -> Any:
        """A scalar DOLFINx function; None if the body has no temperature. Collective."""
        values, space = self._interior.fields.temperature, self._interior.discretisation.space
        if values is None:
            return None
        space.assign(function := fem.Function(space.scalars, name="temperature"), values)
        return function

    @property
    def variables(self) -> dict[str, Any]:
        """The materials' internal variables by name, likewise. Collective.

        Each is a scalar or a 3 x 3 tensor, and zero in a material that lacks it.
        """
        output = self._interior.discretisation.bodies.stress_output
        return {
            name: output.function(v[..., 0] if v.shape[-1] == 1 else as_tensor(v), name)
            for name, v in self._interior.variables.items()
        }

    @safe_repr
    def __repr__(self) -> str:
        heading = f"State: t = {self.time:.6g} after {counted(self.steps, 'step')}"
        heading += f", {counted(len(self.warnings), 'warning')}" * bool(self.warnings)
        return outlined(heading, [f"contact.{i} {_extent(c)}" for i, c in enumerate(self.contacts)])


def interior_of(state: State) -> Interior:
    """A state's arrays, and the discretisation that they belong to."""
    return state._interior
