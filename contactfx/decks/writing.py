"""A translated deck as text: a case file, and the mesh that it refers to."""

import re
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import tomlkit

from contactfx.decks.translation import Translation
from contactfx.meshes.abaqus_model import SIDES, Model

_WIDE = 100  # a longer list gets a line for each item
_ON_A_LINE = 16


def case_text(document: dict[str, Any], notes: list[str]) -> str:
    """With the notes as comments, a section for each entry, and the rest inline."""
    case = tomlkit.document()
    for line in (line for note in notes for line in textwrap.wrap(note, _WIDE - 2)):
        case.add(tomlkit.comment(line))
    for section, content in document.items():
        if isinstance(content, list):
            case[section] = tomlkit.aot()
            case[section].extend(map(_section, content))
        else:
            case[section] = _section(content) if isinstance(content, dict) else content
    return re.sub(r"\n+(?=\[)", "\n\n", tomlkit.dumps(case))


def _section(keys: dict[str, Any]) -> Any:
    table = tomlkit.table()
    table.update({key: _inline(value) for key, value in keys.items()})
    return table


def _inline(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        items = tomlkit.array()
        items.extend(map(_inline, value))
        return items.multiline(len(items.as_string()) > _WIDE)
    return value


def mesh_text(translation: Translation) -> Iterator[str]:
    """The lines of a deck with the nodes as they were moved, the cells, groups and fields."""
    model = translation.model
    scopes, labels = list(model.instances.values()), {k: model.labels(k) for k in ("nset", "elset")}
    for place, scope in enumerate(scopes):
        yield from [f'*Part, name="{scope.name}"'] * bool(scope.name)
        yield from _cells(model, place, labels)
        yield from ["*End Part"] * bool(scope.name)
    names = [scope.name for scope in scopes if scope.name]
    for name in names:
        yield f'*Instance, name="{name}", part="{name}"\n*End Instance'

    def words(kind: str, members: np.ndarray) -> list[str]:
        stems = [f"{scope.name}." * bool(scope.name) for scope in scopes]
        pairs = zip(*(part[members].tolist() for part in labels[kind]), strict=True)
        return [f'"{stems[i]}{n}"' if "," in stems[i] else f"{stems[i]}{n}" for i, n in pairs]

    for name, (kind, members) in translation.groups.sets.items():
        if kind == "faces":
            yield f'*Surface, name="{name}"'
            sides = zip(words("elset", members // SIDES), members % SIDES + 1, strict=True)
            yield from (f"{word}, S{side}" for word, side in sides)
        else:
            keyword = "nset" if kind == "nodes" else "elset"
            yield f'*{keyword.title()}, {keyword}="{name}"'
            yield from _wrapped(words(keyword, members))
    for name, field in model.fields.items():
        yield f'*Distribution, name="{name}", location={"element" if field.on_cells else "node"}'
        given = np.flatnonzero(field.values)
        pairs = zip(
            words("elset" if field.on_cells else "nset", given),
            field.values[given].tolist(),
            strict=True,
        )
        yield from (f"{word}, {value!r}" for word, value in pairs)


def _cells(
    model: Model, place: int, labels: dict[str, tuple[np.ndarray, np.ndarray]]
) -> Iterator[str]:
    """The nodes and the elements of one instance."""
    (_, nodes), (instance, elements) = labels.values()
    own = [
        (*rows, kind)
        for rows, kind in zip(model.rows, model.kinds, strict=True)
        if len(rows[2]) and instance[rows[1]] == place
    ]
    if own:
        yield "*Node"
        used = np.unique(np.concatenate([rows.ravel() for _, _, rows, _ in own]))
        for number, (x, y, z) in zip(
            nodes[used].tolist(), model.points[0][used].tolist(), strict=True
        ):
            yield f"{number}, {x!r}, {y!r}, {z!r}"
    for _, first, rows, kind in own:
        yield f"*Element, type={kind}"
        for row in np.column_stack([elements[first : first + len(rows)], nodes[rows]]).tolist():
            yield ",\n".join(_wrapped(list(map(str, row))))


def _wrapped(words: list[str]) -> Iterator[str]:
    return (", ".join(words[i : i + _ON_A_LINE]) for i in range(0, len(words), _ON_A_LINE))
