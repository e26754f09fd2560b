"""The time series for ParaView: the .pvd files, and their frames in fields/."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from contactfx.output.folder import Folder, release, sync, write_atomically, writing
from contactfx.output.layout import Layout, contact_grid
from contactfx.output.obstacle_surfaces import ObstacleSurfaces
from contactfx.output.vtk_files import Encoder, is_own_file, pieces_file, series_file
from contactfx.parallel import on_root, together
from contactfx.results.state import State, interior_of
from contactfx.step.discretisation import Discretisation

FIELDS, CONTACT_FIELDS, OBSTACLES = "fields.pvd", "contact.pvd", "obstacles.pvd"
FRAMES = "fields"

_OURS = re.compile(r"\.?(?:body|contact|obstacles)_(\d{6,})(?:_\d+)?\.p?vtu(?:\.partial)?")
_CACHED = 6  # files, which the disk may still be writing

type Entry = tuple[int, float, str]
"""A frame's step, its time, and the name of its body's file."""


class Series:
    """Each rank writes its own cells. Every method is collective.

    Attributes:
        frames: Those that are written. They are sure to be on the disk after `sync`.
    """

    def __init__(self, folder: Folder, model: Discretisation) -> None:
        self._folder, self._model, self._comm = folder, model, model.space.comm
        self._place = folder.path / FRAMES
        self._layout: Layout | None = None
        self._body, self._contact, self._obstacles = Encoder(), Encoder(), Encoder()
        self._surfaces = ObstacleSurfaces()
        self._unsynced: list[Path] = []
        self.frames: list[Entry] = []

    def edited_after(self, step: int) -> list[str]:
        """The files that `go_back` would remove, and that are not as a run wrote them."""

        def edited() -> list[str]:
            paths = [path for path in self._after(step) if path.suffix != ".partial"]
            return [f"{FRAMES}/{path.name}" for path in paths if not is_own_file(path)]

        return on_root(self._comm, edited)

    def go_back(self, frames: Sequence[Entry], step: int) -> None:
        """Go on from an earlier run's frames. Those after `step` will be computed again."""

        def prune() -> list[Entry]:
            with writing(self._place):
                for path in self._after(step):
                    path.unlink()
            return [frame for frame in frames if (self._place / frame[2]).exists()]

        self.frames = on_root(self._comm, prune)

    def add(self, state: State) -> None:
        """Write a frame, unless it is there already."""
        if self.frames and self.frames[-1][0] == state.steps:
            return
        if self._layout is None or interior_of(state).discretisation is not self._model:
            self._model = interior_of(state).discretisation  # each stage has its own supports
            self._layout = Layout(self._model)
        comm, piece, stem = self._comm, self._layout.piece(state), f"body_{state.steps:06}"
        name = f"{stem}.vtu" if comm.size == 1 else f"{stem}_{comm.rank}.vtu"
        with together(comm), writing(self._place):
            self._place.mkdir(exist_ok=True)
            if len(piece.cells):
                self._write(name, self._body(piece))
            if state.contacts and comm.rank == 0:
                contacts = contact_grid(state.contacts)
                self._write(_name("contact", state.steps), self._contact(contacts))
                if (obstacles := self._surfaces(state)) is not None:
                    self._write(_name("obstacles", state.steps), self._obstacles(obstacles))
        if comm.size > 1:
            names = filter(None, comm.allgather(name if len(piece.cells) else ""))
            name = f"{stem}.pvtu"
            self._folder.write_text(f"{FRAMES}/{name}", pieces_file(piece, names))
        self.frames.append((state.steps, state.time, name))

    def sync(self) -> None:
        """Wait for the disk, which has been writing the frames while the run went on."""
        with together(self._comm):
            while self._unsynced:
                sync(self._unsynced.pop())

    def write_index(self) -> None:
        """List the frames in the .pvd files."""
        if not self.frames:
            return
        if self._model.contacts:
            names = [(time, _name("contact", step)) for step, time, _ in self.frames]
            self._folder.write_text(CONTACT_FIELDS, series_file(FRAMES, names))
        if any(boundary.contact.obstacle is not None for boundary in self._model.contacts):
            # The frames of an older version have none.
            names = [(time, _name("obstacles", step)) for step, time, _ in self.frames]
            names = [entry for entry in names if (self._place / entry[1]).exists()]
            self._folder.write_text(OBSTACLES, series_file(FRAMES, names))
        self._folder.write_text(FIELDS, series_file(FRAMES, [frame[1:] for frame in self.frames]))

    def _after(self, step: int) -> list[Path]:
        matches = {path: _OURS.fullmatch(path.name) for path in self._place.glob("*")}
        return [path for path, match in matches.items() if match and int(match[1]) > step]

    def _write(self, name: str, chunks: Iterable[bytes]) -> None:
        write_atomically(self._place / name, chunks, synced=False)
        self._unsynced.append(self._place / name)
        if len(self._unsynced) > _CACHED:  # the next frame is written faster into reused memory
            release(self._unsynced[-1 - _CACHED])


def _name(kind: str, step: int) -> str:
    return f"{kind}_{step:06}.vtu"
