"""Named and numbered sets of mesh entities, and their look-up by name or number."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from contactfx.errors import InputError
from contactfx.input_checks import unknown

type Part = str | int | Sequence[str | int]
"""A group's name, its number, or a list of them."""


class Everywhere(str):
    """The part that a contact with no `on` has: every exterior boundary. It is no group's name."""


EVERYWHERE = Everywhere("all")


@dataclass(frozen=True, eq=False)
class Group:
    """Mesh entities of one dimension, ghosts included, under a name, a number or both.

    An `implied` group holds the entities that a file's node set spans, other than exterior facets.
    Only supports and total forces use it.
    With `node`, each entity stands only for the node in its own middle, which a deck's set has
    "listed", or which was "added" between listed ones.
    In a mesh of several parts, a number is a text such as "pad.3".
    """

    name: str | None
    number: int | str | None
    dimension: int
    entities: np.ndarray
    implied: bool = False
    node: str | None = None

    @property
    def label(self) -> str | int:
        """The name, or else the number."""
        return self.name or self.number or 0


def named(
    name: object, groups: Sequence[Group], top: int, dimensions: Sequence[int]
) -> list[Group]:
    """The groups of these dimensions with this name or number. `top` is the cells' dimension."""
    # Only a support asks for several dimensions, and it takes all that a node set implies.
    support = len(dimensions) > 1
    candidates = [g for g in groups if (support if g.implied else g.dimension in dimensions)]
    if found := _matching(name, candidates):
        return found
    keys = [key for g in candidates for key in (g.name, g.number) if key is not None]
    kind = "region" if top in dimensions else "boundary"
    message = unknown(kind, name, sorted(keys, key=lambda key: isinstance(key, int))).message
    if others := _matching(name, [group for group in groups if group not in candidates]):
        dimension = max(0 if group.implied else group.dimension for group in others)
        what = {top: "a region", top - 1: "a boundary"}.get(
            dimension,
            "a group of edges, for supports only"
            if dimension
            else "a group of points, for supports and total forces only",
        )
        message += f" {name!r} is {what}."
    elif not candidates:
        table = "regions" if kind == "region" else "boundaries"
        message += f" Name one by its position, under `{table}`."
    raise InputError(message)


def names(part: Part, kind: str) -> list[Any]:
    """The names and numbers in a part, as a list."""
    found = list(part) if isinstance(part, list | tuple) else [part]
    if not found:
        raise InputError(f"must name at least one {kind}.")
    return found


def _matching(name: object, groups: Sequence[Group]) -> list[Group]:
    """The groups with this name; failing that, this number; failing that, this name in any case."""
    if isinstance(name, bool) or not isinstance(name, str | int | np.integer):
        return []
    if exact := [group for group in groups if group.name == name]:
        return exact
    numbered = [g for g in groups if g.number is not None and str(g.number) == str(name)]
    if numbered:
        highest = max(group.dimension for group in numbered)
        return [group for group in numbered if group.dimension == highest]
    alike = [g for g in groups if g.name and g.name.lower() == str(name).lower()]
    return alike if len({group.name for group in alike}) == 1 else []


def union(groups: Sequence[Group]) -> np.ndarray:
    """The entities of groups of one dimension, each once."""
    return np.unique(np.concatenate([group.entities for group in groups])).astype(np.int32)
