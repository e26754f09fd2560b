"""The mesh's groups that a case refers to: the deck's own where they fit, and else new ones."""

from typing import Any

import numpy as np

from contactfx.meshes.abaqus_model import Model
from contactfx.meshes.content import ElementSet
from contactfx.model.mesh_data import Field


class Groups:
    """Each name means one thing, whatever its letter case.

    Attributes:
        sets: By name, the kind ("nodes", "cells" or "faces") and the sorted members.
    """

    def __init__(self, model: Model, declared: list[tuple[str, str, np.ndarray]]) -> None:
        self._model = model
        self.sets: dict[str, tuple[str, np.ndarray]] = {}
        self._by_members: dict[tuple[str, bytes], list[str]] = {}
        self._taken = {scope.name.casefold() for scope in model.instances.values()}
        for kind, name, members in declared:
            if len(members):
                self._add(kind, name, np.unique(members))

    def of(self, kind: str, members: np.ndarray, hint: str) -> str:
        """The name of the group with these members. A new one is named after the `hint`."""
        members = np.unique(members)
        known = self._by_members.get((kind, members.tobytes()), [])
        last = hint.rpartition(".")[2].casefold()
        alike = [name for name in known if name.rpartition(".")[2].casefold() == last]
        return next(iter(alike or known), None) or self._add(kind, hint, members)

    def new_name(self, hint: str, noun: str) -> str:
        """One that nothing else has."""
        name, count = hint, 0
        while name.casefold() in self._taken:
            count += 1
            name = f"{hint} {noun}" + f" {count}" * (count > 1)
        self._taken.add(name.casefold())
        return name

    def value(
        self, members: np.ndarray, values: np.ndarray, hint: str, on_cells: bool = False
    ) -> Any:
        """One number if these are all the same, and else a field that is zero elsewhere."""
        if not np.ptp(values):
            return float(values[0])
        model = self._model
        whole = np.zeros(model.element_count if on_cells else model.point_count)
        whole[members] = values
        model.fields[name := self.new_name(hint, "values")] = Field(on_cells, whole)
        return {"field": name}

    def hand_over(self) -> None:
        """Make them the model's groups, in place of those that it was read with."""
        model = self._model
        instances = {scope.name for scope in model.instances.values()}
        regions = {s.name: s for s in reversed(model.element_sets) if s.name in instances}
        model.element_sets, model.node_sets = (
            [*reversed(regions.values())] * (len(instances) > 2),
            {},
        )
        for name, (kind, members) in self.sets.items():
            if kind == "nodes":
                model.node_sets[name] = members
            else:
                elements = model.add_faces(members) if kind == "faces" else members
                model.element_sets.append(ElementSet(name, None, elements))

    def _add(self, kind: str, hint: str, members: np.ndarray) -> str:
        name = self.new_name(hint, kind)
        self.sets[name] = kind, members
        self._by_members.setdefault((kind, members.tobytes()), []).append(name)
        return name
