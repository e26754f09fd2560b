"""The term of a tie or a link: each component of z is given, or has a linear spring."""

from dataclasses import dataclass

import numpy as np

from contactfx.minimisers.response import Response


@dataclass(frozen=True)
class TieTerm:
    """A `Term`. Each `tied` component of z must be the one `wanted`.

    On the others, λ = preload + slope·(z − wanted).
    """

    weights: np.ndarray
    wanted: np.ndarray
    tied: np.ndarray
    slope: np.ndarray | float = 0.0
    preload: np.ndarray | float = 0.0

    def prox(self, target: np.ndarray, r: np.ndarray, guess: np.ndarray) -> Response:
        ahead, compliance = target - self.wanted, r[:, None]
        springs = (self.preload + self.slope * ahead) / (1 + compliance * self.slope)
        force, active = np.where(self.tied, ahead / compliance, springs), self.tied.any(axis=1)
        velocity = np.where(self.tied, self.wanted, target - compliance * force)
        never = np.zeros_like(active)
        return Response(velocity, force, 0 * r, active, active, never, never, self.blocks)

    def blocks(self, compliance: np.ndarray, convexified: bool) -> tuple[np.ndarray, np.ndarray]:
        springs = self.slope / (1 + compliance[:, None] * self.slope)
        diagonal = np.where(self.tied, 1 / compliance[:, None], springs)
        blocks = diagonal[:, :, None] * np.eye(self.tied.shape[1])
        return blocks, np.zeros_like(blocks)

    def frozen(self, velocity: np.ndarray, force: np.ndarray) -> "TieTerm":
        return self

    def value(self, velocity: np.ndarray, penalty: np.ndarray) -> float:
        ahead = velocity - self.wanted
        return float(np.vdot(self.subgradient(velocity, penalty) - self.slope * ahead / 2, ahead))

    def subgradient(self, velocity: np.ndarray, penalty: np.ndarray) -> np.ndarray:
        ahead = velocity - self.wanted
        held = (self.weights * penalty)[:, None] * self.tied * np.sign(ahead)
        return held + self.preload + self.slope * ahead
