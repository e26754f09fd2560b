"""The end of a run, with what it takes to report on it."""

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from contactfx.errors import InputError
from contactfx.model.problem import Problem
from contactfx.output.folder import plain
from contactfx.output.frame import Frame, frame_on_root
from contactfx.output.pair_table import pair_table
from contactfx.output.run_scales import result_repr
from contactfx.output.tables import history_table
from contactfx.parallel import together
from contactfx.printing import safe_display, safe_repr
from contactfx.results.state import State
from contactfx.runs.saved import read_results


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(State):
    """The final `State` of a run.

    Attributes:
        problem: What was solved.
        summary: The contents of summary.json, the same on every rank.
    """

    problem: Problem
    summary: dict[str, Any]
    _folder: Path | None
    _travel: dict[str, np.ndarray]

    @property
    def status(self) -> str:
        """The summary's: "converged", "approximate", or in an error's state "not converged"."""
        return self.summary["status"]

    @property
    def history(self) -> dict[str, np.ndarray]:
        """The columns of history.csv, by name, whether that was written or not."""
        staged = bool(self.summary["inputs"]["stage"])
        return history_table(self.problem, self.balances, staged=staged)

    @property
    def pair_history(self) -> dict[str, np.ndarray]:
        """Likewise those of pairs.csv."""
        return pair_table(self.balances)

    @safe_repr
    def __repr__(self) -> str:
        return result_repr("Result", self.summary)

    @safe_display
    def _repr_html_(self) -> str:
        from contactfx.reports.displays import result_display  # only a notebook needs it

        return result_display(self.summary)

    def plot(
        self,
        path: str | PathLike[str] = "deformed.png",
        *,
        title: str | None = None,
        time: float | None = None,
        field: str = "von_mises",
        view: str = "whole",
    ) -> Path | None:
        """Draw the deformed bodies, their tools and the contact tractions. Collective.

        Args:
            path: The picture, in any format that Matplotlib knows.
            title: In place of the time.
            time: By default the last. For another, the run must have saved its frames in `out`,
                and the nearest of them is drawn.
            field: What the colours show, such as "displacement_y" or "contact_pressure".
            view: "whole", "contact" for a close view, or "contact.1" for one of that contact.
                In 3D also "left", "right", "front", "back", "bottom" or "top".

        Returns:
            The file, or None after a warning if this machine cannot render 3D.
        """
        file = Path(path) if Path(path).suffix else Path(path).with_suffix(".png")
        drawn = self._on_root(lambda shown: shown.draw(file), time, field, view, title)
        return file if self.problem.mesh.comm.bcast(drawn) else None

    def figure(
        self,
        picture: str = "deformed",
        *,
        time: float | None = None,
        field: str = "von_mises",
        view: str = "whole",
    ) -> Any:
        """A picture as a Matplotlib figure, to go on with. Collective; None except on rank 0.

        Args:
            picture: "deformed", "contact_zone", "pairs", "tractions", "travel", "history" or
                "states".
            time: As for `plot`.
            field: As for `plot`.
            view: As for `plot`.

        Raises:
            OutputError: If the picture is of a 3D body, and this machine cannot render that.
        """
        return self._on_root(lambda shown: shown.figure(picture, self._travel), time, field, view)

    def plotter(
        self, *, time: float | None = None, field: str = "von_mises", view: str = "whole"
    ) -> Any:
        """The scene of `plot` in a `pyvista.Plotter`. Collective; None except on rank 0."""
        return self._on_root(lambda shown: shown.plotter(), time, field, view)

    def _on_root[T](
        self,
        draw: Callable[[Any], T],
        time: float | None,
        field: str,
        view: str,
        title: str | None = None,
    ) -> T | None:
        frame = frame_on_root(self)
        with together(self.problem.mesh.comm):
            if frame is not None:
                from contactfx.pictures.drawing import Record, View  # Matplotlib is slow to load

                frame = frame if time in (None, self.time) else self._saved_frame(time)
                return draw(View(frame, Record.of(self), field, view, title))
        return None

    def _saved_frame(self, time: float | None) -> Frame:
        if self._folder is None:
            raise InputError(
                f"this result holds only t = {self.time:.6g}. For other times, solve with `out`.",
                "time",
            )
        if (saved := read_results(self._folder)).summary != plain(self.summary):
            raise InputError(f"{self._folder} now holds the frames of another run.", "time")
        return saved.frame(saved.index_at(time))
