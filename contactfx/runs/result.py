"""The end of a run, with what it takes to report on it."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from contactfx.model.problem import Problem
from contactfx.output.tables import History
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

    @property
    def status(self) -> str:
        """The summary's: "converged", "approximate", or in an error's state "not converged"."""
        return self.summary["status"]

    @property
    def history(self) -> dict[str, np.ndarray]:
        """The columns of history.csv, by name, whether that was written or not."""
        return History(self.problem).columns(self.balances)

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
