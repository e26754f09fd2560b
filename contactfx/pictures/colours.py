"""The colour scale of a field."""

from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from contactfx.model.values import TEMPERATURE
from contactfx.pictures.fields import FAINT, STATUS, Field
from contactfx.pictures.figure import PLAIN, SHADES
from contactfx.pictures.lettering import rounded
from contactfx.results.state import STATES


@dataclass(frozen=True)
class Colours:
    """A field, and the range of its colours. The field may reach a `peak` beyond that."""

    field: Field
    low: float
    high: float
    peak: float

    @classmethod
    def of(cls, field: Field, values: np.ndarray, singular: Any = False) -> "Colours":
        """Colours for these values. A lone peak on a `singular` point is left off the scale."""
        if field.name == STATUS:
            return cls(field, -0.5, 2.5, 2)
        if not (known := np.isfinite(values)).any():
            return cls(field, 0, 1, 0)
        if field.name == TEMPERATURE:  # whose zero means nothing
            low, high = values[known].min(), values[known].max()
            margin = float(high - low <= FAINT * abs(high))
            return cls(field, low - margin, high + margin, high)
        top = np.where(known, values, -np.inf).argmax()
        low, high = min(values[known].min(), 0), max(values[top], 0)
        low, high = (end * (abs(end) > FAINT * (high - low)) for end in (low, high))
        usual = np.quantile(values[known], 0.99)
        if np.broadcast_to(singular, values.shape)[top] and low == 0 < 1.5 * usual < high:
            return cls(field, 0, 1.2 * usual, high)
        return cls(field, low + 0.0, high if high > low else 1, high)

    @property
    def is_blank(self) -> bool:
        """Whether the field is zero everywhere."""
        return not (self.peak or self.low)

    def joined(self, other: "Colours") -> "Colours":
        """The scale that covers both. One of nothing but zeros does not count."""
        if not (used := [c for c in (self, other) if not c.is_blank]):
            return self
        low, high = min(c.low for c in used), max(c.high for c in used)
        return Colours(self.field, low, high, max(c.peak for c in used))

    @property
    def scale(self) -> ScalarMappable:
        """For Matplotlib. Values of both signs diverge from zero."""
        low, high, name = self.low, self.high, "magma_r" if self.field.on_contacts else "viridis"
        if self.field.name == STATUS:
            shades = ListedColormap([*SHADES.values()]).with_extremes(bad=PLAIN)
            return ScalarMappable(Normalize(low, high), shades)
        if self.field.name == TEMPERATURE:
            name = "plasma"
        elif min(-low, high) > 0.1 * (high - low):
            low, high, name = -max(-low, high), max(-low, high), "coolwarm"
        elif -low > high:  # the largest size has the same colour for either sign
            name = name.removesuffix("_r") if name.endswith("_r") else f"{name}_r"
        colours = matplotlib.colormaps[name].with_extremes(bad=PLAIN)
        return ScalarMappable(Normalize(low, high), colours)

    def bar(self, figure: Any, axes: Any, location: str) -> None:
        """Add the colour bar beside some axes."""
        beyond = bool(self.peak > self.high)
        bar = figure.colorbar(
            self.scale,
            ax=axes,
            label=self.field.label + f", up to {rounded(self.peak)}" * beyond,
            extend="max" if beyond else "neither",
            location=location,
            shrink=0.7,
            aspect=28,
        )
        bar.formatter.set_powerlimits((-3, 5))
        if self.field.name == STATUS:
            bar.set_ticks(range(len(STATES)), labels=STATES)
