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
        normals: Outward unit normals.
        weights: The area that each point stands for.
        penetration: How far each point is inside the foundation; negative when apart.
        slip: The tangential velocity, exactly zero where a point sticks.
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
    warnings: tuple[str, ...]
