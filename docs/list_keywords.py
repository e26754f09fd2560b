"""Write the table of keywords in decks.md from their handlers: `python docs/list_keywords.py`."""

import re
from pathlib import Path

from mpi4py import MPI  # noqa: F401  (must load before DOLFINx)

from contactfx.decks import translation  # noqa: F401  (it registers them)
from contactfx.decks.keywords import HANDLERS, PASSED_OVER

PAGE = Path(__file__).with_name("decks.md")


def page():
    """The text that it should have."""
    lines = ["| Keyword | Parameters | Is | Passed over |", "|---|---|---|---|"]
    for known in sorted(HANDLERS.values(), key=lambda known: known.title):
        meaning = " ".join(known.handler.__doc__.split()).replace("*", "\\*")
        obeyed, passed = ", ".join(known.obeys), ", ".join(known.passes)
        lines.append(f"| `*{known.title}` | {obeyed} | {meaning} | {passed} |")
    passed = ", ".join(f"`*{title}`" for title in sorted(PASSED_OVER))
    table = "\n".join([*lines, "", f"These are passed over whole: {passed}."])
    return re.sub(
        r"(?s)(?<=<!-- keywords -->\n).*(?=<!-- end -->)",
        lambda _: f"\n{table}\n\n",
        PAGE.read_text(),
    )


if __name__ == "__main__":
    PAGE.write_text(page())
