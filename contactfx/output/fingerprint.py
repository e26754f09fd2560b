"""What makes two runs the same model, on any number of ranks."""

from typing import Any

import numpy as np

from contactfx.fem.forms import facet_entities
from contactfx.fem.total_loads import point_nodes
from contactfx.heat.prescribed_temperatures import nodes_of
from contactfx.model.conditions import BodyForce, Force, NodalForce
from contactfx.model.groups import Part
from contactfx.model.problem import Problem, keyed_entries
from contactfx.model.references import Reference
from contactfx.model.temperatures import Heat, Temperature
from contactfx.step.discretisation import Discretisation

_PARTS = "the part of the mesh in"
_OF_STAGE = "name", "end", "scheme", "inertia"
# Until they act, these leave no trace in a run's state.
_ADDABLE = "support", "load", "tie", "spring", "equation", "temperature", "heat"
_SECTIONS = (
    "material",
    "initial",
    "support",
    "load",
    "tie",
    "bolt",
    "coupling",
    "spring",
    "equation",
    "temperature",
    "heat",
)


def fingerprint(problem: Problem, model: Discretisation, inputs: dict[str, Any]) -> dict[str, Any]:
    """The resolved inputs that shape the result, and what each named part holds. Collective."""
    space, mesh = model.space, problem.mesh

    def facets(on: Part) -> np.ndarray:
        cells, sides = facet_entities(mesh.dolfinx, mesh.facets(on)).T
        return 8 * space.cell_labels[cells] + sides

    parts = {region.key: space.cell_labels[region.cells] for region in model.regions}
    for index in range(model.dirichlet.count):
        fixed = (model.dirichlet.support == index).any(axis=1)
        parts[f"support.{index}"] = space.labels[: space.owned][fixed]
    for index, load in enumerate(problem.loads):
        if isinstance(load, Force) and isinstance(load.on, Reference):
            continue
        if isinstance(load, Force) and (nodes := point_nodes(space, load.on)) is not None:
            parts[f"load.{index}"] = space.labels[nodes]
        elif isinstance(load, NodalForce):
            parts[f"load.{index}"] = space.labels[space.listed_nodes(load.on)]
        elif not isinstance(load, BodyForce):
            parts[f"load.{index}"] = facets(load.on)
        elif load.region is not None:
            parts[f"load.{index}"] = space.cell_labels[mesh.cells(load.region)]
    parts |= {f"contact.{index}": facets(c.on) for index, c in enumerate(problem.contacts)}
    for index, contact in enumerate(problem.contacts):
        if contact.against is not None:
            parts[f"contact.{index}.against"] = facets(contact.against)
    for index, tie in enumerate(problem.ties):
        parts |= {f"tie.{index}": facets(tie.on), f"tie.{index}.against": facets(tie.against)}
    for key, entry in keyed_entries(problem).items():
        if isinstance(entry, Temperature | Heat):
            parts[key] = space.labels[nodes_of(space, entry)]
    return {
        "mesh": {key: inputs["mesh"][key] for key in ("cell", "cells")},
        **{key: inputs[key] for key in _SECTIONS},
        # Without pass_through: a run that was stopped for an overlap may go on with that.
        "model": {key: inputs["model"][key] for key in inputs["model"] if key != "pass_through"},
        "contact": [_without_path(contact) for contact in inputs["contact"]],
        "time": {key: inputs["time"][key] for key in ("scheme", "inertia")},
        "stage": [{key: stage[key] for key in _OF_STAGE} for stage in inputs["stage"]],
        _PARTS: {
            key: f"<{sum(space.comm.allgather(_checksum(labels))) % 2**64:016x}>"
            for key, labels in parts.items()
        },
    }


def up_to_stage(whole: dict[str, Any], count: int) -> dict[str, Any]:
    """A fingerprint without what only the stages after the first `count` depend on."""
    if not whole["stage"]:
        return whole
    begun = [stage["name"].casefold() for stage in whole["stage"][:count]]
    part = whole | {"stage": whole["stage"][:count]}
    dropped = []
    for key in (*_ADDABLE, "contact", "bolt"):
        part[key] = []
        for index, entry in enumerate(whole[key]):
            named = [name.casefold() for name in entry.get("stages", begun)]
            entry = entry | {"stages": ", ".join(name for name in begun if name in named)}
            if not entry["stages"] and key != "contact":
                entry = entry | {"preload": None} if key == "bolt" else None
                dropped.append(f"{key}.{index}")
            part[key].append(entry)
        while part[key] and part[key][-1] is None:
            part[key].pop()
    parts = whole[_PARTS].items()
    return part | {_PARTS: {k: v for k, v in parts if k.removesuffix(".against") not in dropped}}


def difference(old: Any, new: Any, key: str = "") -> str | None:
    """In words, where two fingerprints first differ. A key that one lacks counts as null."""
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = {name: (old.get(name), new.get(name)) for name in old | new}
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            return f"{key} had {len(old)} entries, and has {len(new)}"
        pairs = dict(enumerate(zip(old, new, strict=True)))
    elif key.startswith(_PARTS):
        return None if old == new else f"{key} is not the same"
    else:
        return None if old == new else f"{key} was {_short(old)}, and is {_short(new)}"
    joint = " " if " " in key else "." * bool(key)
    found = (difference(*pair, f"{key}{joint}{name}") for name, pair in pairs.items())
    return next(filter(None, found), None)


def _without_path(contact: dict[str, Any]) -> dict[str, Any]:
    """An obstacle's file may be moved or renamed, since its digest says what it holds."""
    return contact | {"obstacle": {k: v for k, v in contact["obstacle"].items() if k != "file"}}


def _checksum(labels: np.ndarray) -> int:
    """A sum of scrambled labels, which their order cannot change."""
    mixed = (labels.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed ^= mixed >> np.uint64(29)
    return int((mixed * (mixed | np.uint64(1))).sum())


def _short(value: Any) -> str:
    text = "not given" if value is None else repr(value)
    return text if len(text) <= 70 else text[:67] + "..."
