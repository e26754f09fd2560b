"""For `check`: what acts in a stage, and what holds each body there."""

import numpy as np

from contactfx.model.problem import keyed_entries
from contactfx.step.discretisation import Discretisation
from contactfx.step.restraint import at_rest, jumps_of, resisting

_MOVES = 1e-6  # of a unit motion: a point that it moves by less does not resist it
_MOST_LISTED = 12


def in_words(model: Discretisation) -> tuple[str, ...]:
    """A line on the time and the entries, and one for each body. Collective."""
    period, kinds = model.onset.period, dict[str, list[str]]()
    for key, entry in keyed_entries(model.problem).items():
        staged, bolt = hasattr(entry, "stages"), key.startswith("bolt")
        if staged and period.ceases(entry):
            kinds.setdefault("loosened" if bolt else "released", []).append(key)
        elif staged and period.begins(entry):
            kinds.setdefault("tightened" if bolt else "beginning", []).append(key)
        elif not staged or period.acts(entry):
            kinds.setdefault("locked" if bolt else "acting", []).append(key)
    lines = [f"t from {period.start:g} to {period.end:g}" + ", with inertia" * bool(model.inertia)]
    lines += [f"{kind}: {_listed(keys)}" for kind, keys in kinds.items()]
    holders = _holders(model)
    for name, keys in list(zip(model.pieces.names, holders, strict=True))[:_MOST_LISTED]:
        lines.append(f"{name} is held by {_listed(keys) or 'its inertia alone'}")
    return *lines, *[f"{len(holders) - _MOST_LISTED} more bodies"] * (len(holders) > _MOST_LISTED)


def _holders(model: Discretisation) -> list[list[str]]:
    """For each body, its supports, and what resists the motions that they leave free."""
    contacts, modes, dirichlet = model.contacts, model.modes, model.dirichlet
    supported = np.zeros((modes.bodies, dirichlet.count + 1))
    np.add.at(supported, (model.pieces.of_nodes[:, None], dirichlet.support), 1)
    supported, solution = model.space.comm.allreduce(supported)[:, :-1], at_rest(model)
    resists, holders = resisting(model, solution), []
    for piece in range(modes.bodies):
        free = np.concatenate([modes.floating_bases[piece].T, modes.flying[piece]])
        motions = np.eye(len(modes.names))[piece, :, None] * free[:, None]
        moved = (np.abs(jumps_of(model, solution, motions)) * resists > _MOVES).any(axis=(0, 2))
        keys = [f"support.{index}" for index in np.flatnonzero(supported[piece])]
        keys += [part.key for part in contacts.interfaces if moved[part.rows].any()]
        holders.append(list(dict.fromkeys(keys)))
    return holders


def _listed(keys: list[str]) -> str:
    more = [f"{len(keys) - _MOST_LISTED} more"] * (len(keys) > _MOST_LISTED)
    return ", ".join([*keys[:_MOST_LISTED], *more])
