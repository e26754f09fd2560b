"""A step's temperature, where its heat has gone, and the check that none is lost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contactfx.errors import StepFailure
from contactfx.fem.pieces import Pieces
from contactfx.fem.space import Space
from contactfx.heat.exchange import Exchange
from contactfx.parallel import summed

_REFUSED = 1e-6  # of the heat that flows in a body
_BESIDE = 1e-3  # of that in another: the scale of a body in which nothing happens
_NOISE = 100  # times the round-off of its nodes


@dataclass(frozen=True, kw_only=True)
class HeatFlows:
    """Flows are rates into this rank's own nodes, unless they are at the contact points.

    Attributes:
        stored: What warms them.
        generated: By friction and by the bulk.
        inflows: From each `Heat`.
        held: From whatever holds their temperature.
        across: At each contact point, from its own side to the other.
        sudden: The part of that which a mere touch would pass.
        noise: The round-off in each node's flows.
        trapped: A piece that is heated while no heat can leave it. This is then no solution.
    """

    temperature: np.ndarray
    stored: np.ndarray
    generated: np.ndarray
    inflows: Sequence[np.ndarray]
    held: np.ndarray
    exchange: Exchange
    across: np.ndarray
    sudden: np.ndarray
    noise: np.ndarray
    trapped: int | None

    def check(self, space: Space, pieces: Pieces) -> None:
        """Raise StepFailure unless the heat of each piece balances. Collective."""
        terms = [-self.stored, self.generated, self.held, -self.exchange.taken(self.across)]
        terms += self.inflows
        nodal = np.sum(terms, axis=0), np.abs(terms).sum(axis=0), self.noise
        sums = [np.bincount(pieces.of_nodes, values, len(pieces.names)) for values in nodal]
        left, sizes, noise = summed(space.comm, np.array(sums, dtype=float))
        allowed = _REFUSED * np.maximum(sizes, _BESIDE * sizes.max()) + _NOISE * noise
        if not (balanced := np.abs(left) <= allowed).all():
            piece = balanced.argmin()
            raise StepFailure(
                f"the heat in {pieces.names[piece]} does not balance: {abs(left[piece]):.3g} is "
                f"left of {sizes[piece]:.3g}. Look for conductivities or conductances that differ "
                "by many orders of magnitude."
            )
