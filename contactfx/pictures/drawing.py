"""The pictures of a frame and of a run's tables, by name. Nothing here is collective."""

import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from PIL import Image

from contactfx.input_checks import one_of
from contactfx.output import seals
from contactfx.output.folder import writing
from contactfx.output.frame import Frame
from contactfx.output.pair_table import normal_forces
from contactfx.output.run_scales import Summary, largest
from contactfx.output.tables import Columns, part_name
from contactfx.parallel import warn
from contactfx.pictures.colours import Colours
from contactfx.pictures.contact_faces import faces_of
from contactfx.pictures.contact_plots import states_picture, tractions_picture
from contactfx.pictures.fields import FAINT, Field
from contactfx.pictures.figure import Picture, as_png, save
from contactfx.pictures.history import history_picture
from contactfx.pictures.lettering import fonts_for
from contactfx.pictures.pair_forces import pairs_picture
from contactfx.pictures.plane import box_around, close_view, limits_of, whole_view
from contactfx.pictures.polygons import bounds
from contactfx.pictures.scene import Scales, Scene
from contactfx.pictures.shots import SIDES, shots_of
from contactfx.pictures.solid import NotRendered, rendered
from contactfx.pictures.travel_curves import curves_in, travel_picture


@dataclass(frozen=True)
class Record:
    """What pictures show of a whole run, beside one frame.

    Attributes:
        history: The columns of history.csv.
        pairs: By the name of each pair of bodies, its normal force in each of those steps.
    """

    summary: Summary
    history: Columns
    pairs: Columns

    @classmethod
    def of(cls, run: Any) -> "Record":
        """From a `Result`, or from `SavedResults`."""
        history = run.history
        return cls(
            run.summary, history, normal_forces(run.pair_history, len(history.get("step", ())))
        )


class View:
    """The pictures of a frame. Making one checks the `field` and the `view` of the bodies."""

    def __init__(
        self, frame: Frame, record: Record, field: str, view: str, title: str | None = None
    ) -> None:
        self._frame, self._record, self._title = frame, record, title
        self._field, self._view = Field.named(field, frame), _checked_view(view, frame)
        self._close_view = self._view if self._view.startswith("contact") else "contact"

    def plotter(self) -> Any:
        """Its first shot, in a `pyvista.Plotter` that has not been shown yet."""
        import pyvista  # slow to load

        from contactfx.pictures.render import add

        shot = shots_of(self._scene(self._frame, self._view))[0]
        plotter = pyvista.Plotter(window_size=(arrays := shot.arrays(900))["pixels"].tolist())
        add(plotter, arrays, shot.colours.field.name)
        return plotter

    def figure(self, picture: str, travel: Columns) -> Picture:
        """One picture, by the name of its file."""
        plots = {Path(name).stem: plot for name, plot in self._plots(self._frame, travel).items()}
        close = [Path(seals.CONTACT_ZONE).stem] * bool(self._frame.contacts)
        picture = one_of(picture, ["deformed", *close, *plots], "picture")
        with fonts_for(self._names()):
            if picture in plots:
                return plots[picture]()
            view = self._close_view if picture in close else self._view
            return _figures([self._scene(self._frame, view)])[0]

    def draw(self, path: Path) -> bool:
        """Write the picture of the bodies. Returns False, after a warning, without OpenGL."""
        with fonts_for(self._names()):
            return bool(_saved({path: self._scene(self._frame, self._view)}))

    def draw_all(self, touching: Frame, travel: Columns, folder: Path) -> dict[Path, float]:
        """All that a run has, with their times. The close view and tractions are of `touching`."""
        scenes = {folder / seals.DEFORMED: self._scene(self._frame, self._view)}
        if touching.contacts:
            scenes[folder / seals.CONTACT_ZONE] = self._scene(touching, self._close_view)
        for name in (Path(name) for name in seals.OF_FIELDS):
            if np.any(self._frame.body.point_data.get(name.stem, 0)):
                view = View(self._frame, self._record, name.stem, self._view)
                scenes[folder / name] = view._scene(self._frame, self._view)
        with fonts_for(self._names()):
            plots = self._plots(touching, travel)
            drawn = [save(plot(), folder / name) for name, plot in plots.items()]
            drawn = _saved(scenes) + drawn
        times = dict.fromkeys(
            (seals.CONTACT_ZONE, seals.BODY_PAIRS, seals.TRACTIONS), touching.time
        )
        return {path: times.get(path.name, self._frame.time) for path in drawn}

    def _scene(self, frame: Frame, view: str) -> Scene:
        """A close view is never magnified."""
        field, history = self._field, self._record.history
        scales = Scales.of([frame], field, true=view.startswith("contact"))
        forces = (values for name, values in history.items() if name[:-1].endswith("_force_"))
        usual = largest(*forces) / np.ptp(scales.box, axis=0).max() ** (frame.body.dimension - 1)
        if field.is_stress and scales.colours.peak - scales.colours.low < FAINT * usual:
            scales = replace(scales, colours=Colours(field, 0, usual, 0))  # only round-off is left
        summary = self._record.summary
        failure = summary.get("place") if frame.time == summary["time"] else None
        return Scene(frame, scales, view, self._title, failure)

    def _plots(self, touching: Frame, travel: Columns) -> dict[str, Callable[[], Picture]]:
        """The pictures that Matplotlib draws alone, as far as there is anything to show in them."""
        frame, history, contacts = self._frame, self._record.history, self._frame.contacts
        plots: dict[str, Callable[[], Picture]] = {}
        if pairs := self._record.pairs:
            step = int(np.abs(history["time"] - touching.time).argmin())
            plots[seals.BODY_PAIRS] = lambda: pairs_picture(pairs, step, touching.time)
        if contacts:
            plots[seals.TRACTIONS] = lambda: tractions_picture(faces_of(touching), touching.time)
        if curves := curves_in(travel):
            plots[seals.FORCE_TRAVEL] = lambda: travel_picture(curves)
        if history:
            reach = np.linalg.norm(frame.body.points, axis=1).max()
            stages = self._record.summary["inputs"]["stage"]
            plots[seals.FORCES] = lambda: history_picture(history, reach, pairs, stages)
        if any(contact.state for contact in contacts):
            plots[seals.MEMORY] = lambda: states_picture(contacts, frame.time)
        return plots

    def _names(self) -> list[str]:
        """The texts of the user's that a picture may show."""
        sides = (side for contact in self._frame.contacts for side in (contact.on, contact.against))
        named = (part_name(side) for side in sides if side is not None)
        return [self._title or "", *self._record.history, *self._record.pairs, *named]


def animate(
    frames: Sequence[Callable[[], Frame]], path: Path, field: str, view: str
) -> Path | None:
    """A GIF of the deformed bodies. The frames are loaded one at a time."""
    last = frames[-1]()
    shown, view = Field.named(field, last), _checked_view(view, last)
    scales = Scales.of((frame() for frame in frames), shown, true=view.startswith("contact"))
    with writing(path):
        try:
            stills = [as_png(figure) for figure in _moving(frames, Scene(last, scales, view), view)]
        except NotRendered as failure:
            warn(MPI.COMM_SELF, f"the results stand, but {path.name} was not drawn: {failure}")
            return None
    first, *rest = (Image.open(io.BytesIO(still)).convert("RGB") for still in stills)
    pauses = [max(80, 3000 // len(stills))] * len(rest) + [1200]
    buffer = io.BytesIO()
    first.save(buffer, format="GIF", save_all=True, append_images=rest, duration=pauses, loop=0)
    seals.write_picture(path, buffer.getvalue())
    return path


def _checked_view(view: str, frame: Frame) -> str:
    sides = SIDES if frame.body.dimension == 3 else ()
    views = ["whole", *["contact"] * bool(frame.contacts), *sides]
    each = [f"contact.{index}" for index in range(len(frame.contacts))]
    return one_of(view, views + each if len(each) > 1 or view in each else views, "view")


def _figures(scenes: Sequence[Scene]) -> list[Picture]:
    if scenes[0].dimension == 3:
        return list(rendered((scene.title, shots_of(scene)) for scene in scenes))
    return [(close_view if scene.view == "contact" else whole_view)(scene) for scene in scenes]


def _saved(scenes: Mapping[Path, Scene]) -> list[Path]:
    try:
        return list(map(save, _figures(list(scenes.values())), scenes))
    except NotRendered as failure:
        names = " and ".join(path.name for path in scenes)
        verb = "was" if len(scenes) == 1 else "were"
        warn(MPI.COMM_SELF, f"the results stand, but {names} {verb} not drawn: {failure}")
        return []


def _moving(frames: Sequence[Callable[[], Frame]], last: Scene, view: str) -> Iterator[Picture]:
    """A close view covers the contact of all frames in 2D, and in 3D that of the most loaded."""

    def scenes() -> Iterator[Scene]:
        return (Scene(frame(), last.scales, view) for frame in frames)

    close = last.view == "contact"
    if last.dimension == 2:
        near = [box_around(s.zone, s) for s in scenes() if s.zone.load] if close else []
        box = bounds(*near) if near else limits_of(last, moving=True)
        return (whole_view(scene, box) for scene in scenes())
    cameras = shots_of(max(scenes(), key=lambda scene: scene.zone.load) if close else last, [])
    return rendered(((scene.title, shots_of(scene, cameras)) for scene in scenes()), moving=True)
