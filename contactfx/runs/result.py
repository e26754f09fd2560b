"""The end of a run, with what it takes to report on it."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from contactfx.model.problem import Problem
from contactfx.pictures.drawing import draw_state
from contactfx.stepping.state import State


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(State):
    """The final `State` of a run.

    Attributes:
        problem: What was solved.
        summary: The contents of summary.json, the same on every rank.
    """

    problem: Problem
    summary: dict[str, Any]

    def plot(
        self, path: str | PathLike[str] = "deformed.png", *, title: str | None = None
    ) -> Path | None:
        """Draw the deformed body, the foundation and the contact tractions. Collective.

        2D is drawn by Matplotlib, in any format that it knows, and 3D by pyvista, as PNG.

        Returns:
            The file, or None after a warning if this machine cannot render 3D.
        """
        file = Path(path)
        return draw_state(self, file if file.suffix else file.with_suffix(".png"), title)
