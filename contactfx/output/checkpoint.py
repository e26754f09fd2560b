"""A run's `Restart` in one NumPy archive, which is the same for any number of ranks.

It holds arrays and one JSON text, and nothing pickled. Nodes and cells are in the order of their
labels. The arrays of a part have the keys "PART/NAME", and its other values are in the text. The
archive is replaced in one stroke, so there is always a whole one.
"""

import contextlib
import json
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from contactfx.choices.record import Choices, sliding_key
from contactfx.contact.boundaries import Contacts
from contactfx.errors import InputError
from contactfx.fem.space import Space
from contactfx.materials.bulk_model import Fields
from contactfx.output.archive import RowReader, Rows, write_archive
from contactfx.output.fingerprint import difference, up_to_stage
from contactfx.output.migration import OLD_CELL_KEYS, migrated, old_parts
from contactfx.output.old_points import on_todays_points
from contactfx.output.series import Entry
from contactfx.parallel import on_root, together
from contactfx.time.restart import Restart

CHECKPOINT = "checkpoint.npz"
FORMAT = 7
_FIRST_IN_PARTS, _FIRST_ON_PATCHES = 5, 6

_NODAL, _CELLWISE = "nodal.", "cellwise."  # before the name of an internal variable
_OF_HEAT = "temperature", "warming"
_SAME_PLACE = 1e-13  # of the model's size: a mesh that is built again differs by round-off
_DAMAGE = OSError, EOFError, LookupError, TypeError, ValueError, zipfile.BadZipFile
_REMEDY = "Run without resuming to start anew; the earlier results are then kept."


@dataclass(frozen=True)
class Checkpoint:
    """A run's restart data, the frames that it has written, and the `fingerprint` of its model."""

    restart: Restart
    frames: list[Entry]
    model: dict[str, Any]
    format: int = FORMAT

    def write(self, path: Path, space: Space) -> None:
        """Collective."""
        fields = self.restart.fields
        on_nodes = {
            "coordinates": space.coordinates[: space.owned],
            "displacement": fields.displacement,
            "velocity": fields.velocity,
            **{_NODAL + name: values for name, values in fields.nodal.items()},
        }
        on_nodes |= {n: v for n in _OF_HEAT if (v := getattr(fields, n)) is not None}
        spread = [Rows("nodes", space.labels[: space.owned], on_nodes)]
        if fields.cellwise:
            on_cells = {_CELLWISE + name: values for name, values in fields.cellwise.items()}
            spread.append(Rows("cells", space.cell_labels, on_cells))
        with together(space.comm):
            whole = self._undistributed() if space.comm.rank == 0 else {}
        write_archive(space.comm, path, spread, whole)

    def _undistributed(self) -> dict[str, np.ndarray]:
        arrays, plain = {}, {name: dict(part) for name, part in self.restart.parts.items()}
        for name, part in plain.items():
            for key in [key for key, value in part.items() if isinstance(value, np.ndarray)]:
                arrays[f"{name}/{key}"] = part.pop(key)
        about = {"format": FORMAT, "model": self.model, "frames": self.frames, "parts": plain}
        text = json.dumps(about, default=lambda value: value.tolist())  # for NumPy's numbers
        return {"about": np.frombuffer(text.encode(), dtype=np.uint8)} | arrays

    @classmethod
    def read(cls, path: Path, space: Space, model: dict[str, Any]) -> "Checkpoint":
        """Collective. Refuses a file that is damaged, or belongs to another model."""
        with together(space.comm):
            try:
                with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                    return _unpacked(archive, space, model)
            except InputError as error:
                raise InputError(f"{path} {error.message}") from None
            except _DAMAGE:
                raise InputError(f"{path} is damaged, or is no checkpoint. {_REMEDY}") from None

    def migrated(self, path: Path, contacts: Contacts) -> "Checkpoint":
        """One that was `read` from that file, in today's format. Collective."""
        if self.format >= _FIRST_ON_PATCHES:
            return replace(self, format=FORMAT)
        try:
            return replace(self, restart=on_todays_points(self.restart, contacts), format=FORMAT)
        except (LookupError, ValueError):  # all ranks hold these arrays, and so fail together
            raise InputError(
                f"{path} is damaged: its contact points do not fit. {_REMEDY}"
            ) from None


def continued(choices: Choices, path: Path) -> Choices:
    """The choices with which to go on from a checkpoint. `read` reports one that is damaged."""

    def stored() -> tuple[dict[str, Any], dict[str, Any]]:
        with contextlib.suppress(*_DAMAGE), path.open("rb") as file, np.load(file) as archive:
            about = _about(archive)
            values = dict(about["model"]["model"])
            for index, contact in enumerate(about["model"]["contact"]):
                values[sliding_key(index)] = contact["sliding"]
            return values, about.get("parts", {}).get("choices", {})
        return {}, {}

    return choices.continuing(*on_root(choices.given.mesh.comm, stored))


def _about(archive: Any) -> dict[str, Any]:
    about = json.loads(archive["about"].tobytes())
    if about["format"] > FORMAT:
        raise InputError(
            f"has format {about['format']}, and this contactfx reads {FORMAT}. Upgrade it."
        )
    return about | {"model": migrated(about["model"])}


def _unpacked(archive: Any, space: Space, model: dict[str, Any]) -> Checkpoint:
    about = _about(archive)
    if bool(about["model"].get("stage")) != bool(model["stage"]):
        raise InputError(f"belongs to a run with{'out' * bool(model['stage'])} stages. {_REMEDY}")
    begun = int(archive["history/stage"][-1]) if "history/stage" in archive else 1
    if changed := difference(up_to_stage(about["model"], begun), up_to_stage(model, begun)):
        raise InputError(f"belongs to a different model: {changed}. {_REMEDY}")
    parts = about["parts"] if about["format"] >= _FIRST_IN_PARTS else old_parts(archive, about)
    for name, part in parts.items():
        part |= {own: archive[key] for own, key in _keys_under(archive, f"{name}/").items()}
    restart = Restart(_fields(archive, space), parts)
    if not restart.history:
        raise ValueError("no step")
    return Checkpoint(restart, [tuple(frame) for frame in about["frames"]], model, about["format"])


def _fields(archive: Any, space: Space) -> Fields:
    """This rank's share of them."""
    other_mesh = InputError(f"belongs to a different model: the mesh is not the same. {_REMEDY}")
    on_nodes = RowReader(archive.zip, "nodes", space.labels[: space.owned])
    if not on_nodes.complete:
        raise other_mesh
    apart = np.abs(on_nodes("coordinates") - space.coordinates[: space.owned])
    if (apart > _SAME_PLACE * space.size).any():
        raise other_mesh
    cellwise = {}
    if "cells" in archive.files:
        on_cells = RowReader(archive.zip, "cells", space.cell_labels)
        if not on_cells.complete:
            raise other_mesh
        keys = {name: key for name, key in OLD_CELL_KEYS.items() if key in archive.files}
        cellwise = {n: on_cells(key) for n, key in (keys | _keys_under(archive, _CELLWISE)).items()}
    nodal = {name: on_nodes(key) for name, key in _keys_under(archive, _NODAL).items()}
    heat = {name: on_nodes(name) for name in _OF_HEAT if space.has_temperature}
    return Fields(on_nodes("displacement"), on_nodes("velocity"), nodal, cellwise, **heat)


def _keys_under(archive: Any, prefix: str) -> dict[str, str]:
    return {key.removeprefix(prefix): key for key in archive if key.startswith(prefix)}
