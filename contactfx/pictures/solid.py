"""Draw 3D scenes. PyVista renders them in a process of its own: without OpenGL, VTK crashes."""

import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib.image
import numpy as np

from contactfx.errors import OutputError
from contactfx.model.values import AXES
from contactfx.pictures.figure import INK, Picture
from contactfx.pictures.marks import draw_marks
from contactfx.pictures.shots import Shot

_TIMEOUT = 600  # seconds

type Page = tuple[str, list[Shot]]
"""A picture's title, and the shots that stand side by side in it."""


class NotRendered(OutputError):
    """This machine could not render a 3D scene."""


def rendered(pages: Iterable[Page], *, moving: bool = False) -> Iterator[Picture]:
    """Render all pages at once, and then give their pictures one at a time."""
    with tempfile.TemporaryDirectory() as folder:
        files: list[Path] = []
        kept = []
        for title, shots in pages:
            for shot in shots:
                files.append(Path(folder, f"{len(files)}.pickle"))
                files[-1].write_bytes(pickle.dumps(shot.arrays(700 if moving else 1300)))
            kept.append((title, [replace(shot, content={}) for shot in shots]))
        _render(files)
        images = (matplotlib.image.imread(file.with_suffix(".png")) for file in files)
        yield from (_compose(title, shots, images, moving) for title, shots in kept)


def _render(files: list[Path]) -> None:
    # Run by its path, since importing the package would start MPI again inside an MPI job.
    command = [sys.executable, "-P", str(Path(__file__).with_name("render.py")), *map(str, files)]
    try:
        done = subprocess.run(command, capture_output=True, timeout=_TIMEOUT)
    except subprocess.TimeoutExpired:
        raise NotRendered(f"rendering took more than {_TIMEOUT} s.") from None
    if -done.returncode in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        raise NotRendered(f"rendering was stopped by {signal.Signals(-done.returncode).name}.")
    if done.returncode < 0:
        raise NotRendered(
            "there is no OpenGL. On Debian or Ubuntu: apt-get install libegl1 libgl1-mesa-dri."
        )
    if done.returncode:
        raise NotRendered(done.stderr.decode(errors="replace").strip().rpartition("\n")[2])


def _compose(title: str, shots: list[Shot], images: Iterator[Any], moving: bool) -> Picture:
    width = 6.4 if len(shots) == 1 else 5
    tallest = max(np.divide(*np.ptp(shot.window, axis=0)[::-1]) for shot in shots)
    size = width * len(shots), width * min(tallest, 0.9) + 1.5
    figure = Picture(figsize=size, dpi=90 if moving else 160, layout="constrained")
    figure.suptitle(title)
    for axes, shot in zip(figure.subplots(1, len(shots), squeeze=False)[0], shots, strict=True):
        axes.imshow(next(images), extent=shot.window.T.ravel(), interpolation="antialiased")
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
        axes.set_title(shot.caption, fontsize="medium", parse_math=False)
        shot.colours.bar(figure, axes, "bottom")
        draw_triad(axes, shot.axes, (0.08, -0.08))
        draw_marks(axes, shot.marks, shot.window)
    return figure


def draw_triad(axes: Any, directions: np.ndarray, origin: tuple[float, float]) -> None:
    """The coordinate axes, from an origin that is given in fractions of the panel."""
    for name, (right, up) in zip(AXES, directions[:2].T, strict=True):
        if (length := np.hypot(right, up)) > 0.1:
            reach = 18 + 6 / length
            axes.annotate(
                f"${name}$",
                origin,
                (reach * right, reach * up),
                xycoords="axes fraction",
                annotation_clip=False,
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize="small",
                arrowprops={"arrowstyle": "<-", "color": INK, "shrinkA": 0, "shrinkB": 0},
                bbox={"pad": 0, "fill": False, "lw": 0},
            ).set_in_layout(False)
