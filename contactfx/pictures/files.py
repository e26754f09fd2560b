"""The names of a run's pictures, and the mark by which they are known to be ours."""

from pathlib import Path

PICTURES = DEFORMED, TRACTIONS, FORCES = "deformed.png", "tractions.png", "history.png"
ANIMATION = "animation.gif"
MARK = "drawn by contactfx"


def metadata(path: Path) -> dict[str, str] | None:
    """For Matplotlib's `savefig`."""
    return {"Software": MARK} if path.suffix.lower() == ".png" else None


def is_foreign(path: Path) -> bool:
    """Whether something is there that contactfx did not draw."""
    if not path.is_file():
        return path.exists()
    with path.open("rb") as file:
        return MARK.encode() not in file.read(4096)
