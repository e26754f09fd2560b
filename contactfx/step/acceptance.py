"""The acceptance check: the forces and the moments on each piece of the body must cancel.

The minimiser's residual is relative to the terms of the reduced problem. This check sums the loads,
the reactions, and the contact and inertial forces themselves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from contactfx.contact.round_off import TINY
from contactfx.step.outer_iterate import OuterIterate
from contactfx.step.reduced_body import BodyWork


@dataclass(frozen=True)
class Imbalance:
    """That of the worst piece in a step.

    Attributes:
        share: Its resultant, over the sum of the sizes of its forces.
        piece: Its number.
        in_words: Says which piece that is.
        peak_forces: Those of `StepState`, with this step included.
    """

    share: float
    piece: int
    in_words: Callable[[], str]
    peak_forces: np.ndarray


def imbalance_of(solved: OuterIterate, work: BodyWork) -> Imbalance:
    """Collective."""
    contacts, solution, scales = solved.incremental.contacts, solved.contact, solved.scales
    modes = contacts.modes
    contact, contact_sizes = solution.coupling.resultants(solution.cartesian(solution.force))
    loads, load_sizes = solved.incremental.resultants(solved.reduced, solved.rigid)
    total = loads + work.reactions - contact - work.inertial.resultants
    total = np.einsum("pij,pj->pi", modes.free_of_strain, total)
    sizes = load_sizes + contact_sizes + work.reaction_sizes + work.inertial.sizes
    scale = scales.of_pieces(sizes, load_sizes, contact_sizes)
    shares = np.abs(total) / np.maximum(scale, TINY)[:, None]
    piece, mode = divmod(int(shares.argmax()), shares.shape[1])  # a NaN counts as the largest

    def in_words() -> str:
        turns = mode >= contacts.space.dimension
        kind, arm = ("moments", modes.sizes[piece]) if turns else ("forces", 1)
        return (
            f"the {kind} on {modes.names[piece]} do not balance: "
            f"{arm * abs(total[piece, mode]):.3g} is left of {arm * sizes[piece]:.3g}"
        )

    share = float(shares[piece, mode])
    peaks = scales.peaks_after(sizes, solution.force)
    return Imbalance(math.inf if math.isnan(share) else share, piece, in_words, peaks)
