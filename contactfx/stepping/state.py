"""The body and its contacts after a converged step."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contactfx.model.mesh import Part


@dataclass(frozen=True, kw_only=True, eq=False)
class ContactState:
    """One contact boundary, point by point. Every rank holds all of it.

    In the explicit scheme, the tractions are those that acted during the step, so they follow from
    the penetration at its start.

    Attributes:
        on: The boundary, as it was named.
        points: Undeformed positions, (points, dimension). A corner is a point for each side.
        facets: The points of each facet.
        normals: Unit vectors from the body into the foundation.
        weights: The area that each point stands for.
        penetration: How far each point is inside the foundation; negative when apart.
        slip: The tangential velocity relative to the foundation; exactly zero where a point sticks.
        pressure: Positive in compression.
        friction: The tangential traction that the foundation exerts on the body.
        status: "open", "stick" or "slip". A point is open when it has no pressure and no friction.
    """

    on: Part
    points: np.ndarray
    facets: np.ndarray
    normals: np.ndarray
    weights: np.ndarray
    penetration: np.ndarray
    slip: np.ndarray
    pressure: np.ndarray
    friction: np.ndarray
    status: np.ndarray

    @property
    def traction(self) -> np.ndarray:
        """The whole traction that the foundation exerts on the body."""
        return self.friction - self.pressure[:, None] * self.normals

    @property
    def force(self) -> np.ndarray:
        """The resultant of `traction`; in 2D, per unit thickness."""
        return self.weights @ self.traction

    @property
    def area(self) -> float:
        """The area of the points that are not open; in 2D, a length."""
        return float(self.weights[self.status != "open"].sum())


@dataclass(frozen=True, kw_only=True, eq=False)
class Balance:
    """The forces on the body at one time, and the energies up to it. In 2D, per unit thickness.

    Attributes:
        time: The end of the step.
        load: The resultant of the loads.
        reaction: That of the supports.
        contact: That of all foundations.
        work: Done by loads, supports and moving foundations, plus the energy stored at t = 0.
        stored: The elastic energy in the body.
        viscous: Dissipated in the body.
        frictional: Dissipated by slip.
        foundation: Taken up by the foundations along their normals, whether stored or lost. A rigid
            one takes the pressure times the gap that closed, which vanishes with the step.
        numerical: Dissipated by the time scheme, and vanishing with the step. The explicit
            scheme's is negative.
    """

    time: float
    load: np.ndarray
    reaction: np.ndarray
    contact: np.ndarray
    work: float
    stored: float
    viscous: float
    frictional: float
    foundation: float
    numerical: float

    @property
    def force_imbalance(self) -> float:
        """The length of the sum of all forces, which equilibrium makes zero."""
        return float(np.linalg.norm(self.load + self.reaction + self.contact))

    @property
    def energy_imbalance(self) -> float:
        """The work that no other entry accounts for, which equilibrium makes zero."""
        lost = self.viscous + self.frictional + self.foundation + self.numerical
        return self.work - self.stored - lost


@dataclass(frozen=True, kw_only=True, eq=False)
class State:
    """The solution at one time. Later steps do not change it.

    Attributes:
        time: The time reached.
        steps: The steps completed.
        displacement: A `dolfinx.fem.Function`.
        velocity: Likewise; the change of displacement in the last step, over its length.
        contacts: One for each of the problem's contacts.
        residual: The largest relative optimality residual of any step so far.
        iterations: The minimiser's iterations in all steps so far.
        step_limit: For the explicit scheme, the estimate of the longest stable step.
        history: The balance after each step so far.
        retried: For each step that had to be split, by its number from 1, into how many parts.
        warnings: Reasons to doubt the result.
    """

    time: float
    steps: int
    displacement: Any
    velocity: Any
    contacts: tuple[ContactState, ...]
    residual: float
    iterations: int
    step_limit: float | None
    history: tuple[Balance, ...]
    retried: dict[int, int]
    warnings: tuple[str, ...]
