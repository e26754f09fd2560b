"""Which bodies are joined for heat, and whether it can leave them. A steady state needs that."""

from collections.abc import Callable, Sequence

import numpy as np

from contactfx.contact.boundaries import Contacts
from contactfx.errors import InputError
from contactfx.fem.pieces import Pieces
from contactfx.heat.prescribed_temperatures import nodes_of
from contactfx.heat.supplies import Supply
from contactfx.model.problem import Problem, keyed_entries
from contactfx.model.stages import Period, Staged

REMEDY = (
    "Prescribe a temperature on it, or give it a film or a contact with a `conductance`. Or give "
    "`specific_heat` and `density`, so that it stores the heat."
)


def pieces_with(contacts: Contacts, pieces: Pieces, nodes: np.ndarray) -> np.ndarray:
    """Marks the pieces that have any of these own nodes. Collective."""
    counts = np.bincount(pieces.of_nodes[nodes], minlength=len(pieces.names))
    return contacts.space.comm.allreduce(counts) > 0


def joined(links: np.ndarray) -> np.ndarray:
    """Marks each two pieces that some chain of rows of marks, (links, pieces), connects."""
    from scipy.sparse import csgraph  # slow to load

    if links.shape[1] == 1:
        return np.ones((1, 1), dtype=bool)
    groups = csgraph.connected_components(links.T @ (1.0 * links), directed=False)[1]
    return groups[:, None] == groups


def closed_off(
    problem: Problem,
    contacts: Contacts,
    pieces: Pieces,
    supplies: Sequence[Supply],
    holding: np.ndarray,
) -> np.ndarray:
    """Marks the pieces that heat cannot leave in this stage, whatever touches. Collective.

    The own nodes that are `holding` store heat, or do not conduct. Refuses a piece that is so in
    all stages, or is heated in this one.
    """
    space, period, entries = contacts.space, contacts.onset.period, keyed_entries(problem)
    count = len(pieces.names)
    ways: list[tuple[Staged, np.ndarray]] = [
        (entry, pieces_with(contacts, pieces, nodes_of(space, entry)))
        for entry in problem.temperatures
    ]
    heated = [pieces_with(contacts, pieces, supply.nodes) for supply in supplies]
    ways += [(entries[s.key], marks) for s, marks in zip(supplies, heated, strict=True) if s.cools]
    links: list[tuple[Staged, np.ndarray]] = []
    for part in (*(b for b in contacts if b.conductance is not None), *contacts.ties):
        marks = np.isin(np.arange(count), contacts.nodes.modes.piece[part.columns])
        to_tool = getattr(entries[part.key], "temperature", None) is not None
        everywhere = any(part is contacts.pairs[index] for index in contacts.zones)
        (ways if to_tool else links).append((entries[part.key], marks | everywhere))
    held = pieces_with(contacts, pieces, holding)

    def closed(acts: Callable[[Staged], bool]) -> np.ndarray:
        drained = np.any([held, *(marks for entry, marks in ways if acts(entry))], axis=0)
        acting = np.array([marks for entry, marks in links if acts(entry)]).reshape(-1, count)
        return ~(joined(acting) @ drained)

    now, always = closed(period.acts), closed(lambda _: True)
    acting = (marks for heat, marks in zip(problem.heats, heated, strict=True) if period.acts(heat))
    if (refused := always | (now & np.any([np.zeros(count, dtype=bool), *acting], axis=0))).any():
        raise InputError(
            _no_steady_state(pieces.names[refused.argmax()], period, bool(always.any()))
        )
    return now


def _no_steady_state(body: str, period: Period, always: bool) -> str:
    when = "" if always else f" in stage {period.name!r}"
    return f"heat cannot leave {body}{when}, so its conduction has no steady state. {REMEDY}"
