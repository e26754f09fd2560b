"""The figures and the comments in the TOML of a fit."""

import textwrap
from collections.abc import Iterable

from contactfx.printing import ROUND_OFF


def comments(remarks: Iterable[str]) -> list[str]:
    """As lines of TOML, which allows no control characters. A heading may hold some."""
    texts = ("".join(c if c.isprintable() else " " for c in remark) for remark in remarks)
    return [f"# {line}" for text in texts for line in textwrap.wrap(text, 98)]


def rounded(value: float, digits: int) -> float:
    """With so many significant digits."""
    return float(f"{value:.{digits}g}")


def percent(fraction: float) -> str:
    """An error, with two digits."""
    return f"{rounded(100 * fraction * (fraction > ROUND_OFF), 2):g}%"
