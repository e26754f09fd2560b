"""The files of pictures and of the report, with the seal that tells them from the user's.

The seal is a digest of the rest of the file, since an editor may keep the metadata of a file that
was annotated, and that file is then the user's.
"""

import os
import zlib
from collections.abc import Sequence
from pathlib import Path

from contactfx.expressions.ufl_text import digest
from contactfx.output.folder import set_aside, write_atomically, writing

DEFORMED, CONTACT_ZONE, TRACTIONS = "deformed.png", "contact_zone.png", "tractions.png"
FORCE_TRAVEL, FORCES, MEMORY = "travel.png", "history.png", "states.png"
BODY_PAIRS = "pairs.png"
OF_FIELDS = "plastic_strain.png", "creep_strain.png", "temperature.png"
PICTURES = DEFORMED, CONTACT_ZONE, *OF_FIELDS, BODY_PAIRS, TRACTIONS, FORCE_TRAVEL, FORCES, MEMORY
ANIMATION, FIT, CONVERGENCE = "animation.gif", "fit.png", "convergence.png"
FACES, REPORT = "faces.png", "report.html"

_DEFAULT_NAMES = (*PICTURES, ANIMATION, FIT, CONVERGENCE, FACES)
_PNG_END, _GIF_END = 12, 1  # bytes of the mark that ends the file


def sealed(content: bytes) -> bytes:
    """A PNG, a GIF or an HTML page, with its seal."""
    seal, place = _seal(content)
    return content[:place] + seal + content[place:]


def is_foreign(path: Path) -> bool:
    """Whether the path exists, and is not a file exactly as contactfx wrote it."""
    try:
        content = path.read_bytes() if path.is_file() else b""
    except OSError:
        return True
    seal, end = _seal(content)  # every seal of a format is as long, and ends where a new one goes
    unsealed = content[: end - len(seal)] + content[end:]
    return os.path.lexists(path) and content != sealed(unsealed)


def set_aside_foreign(folder: Path, names: Sequence[str]) -> None:
    """Move aside the user's files of these names."""
    if foreign := [name for name in names if is_foreign(folder / name)]:
        set_aside(folder, foreign)


def _seal(content: bytes) -> tuple[bytes, int]:
    """A comment in the file's own format, and its place."""
    text = f"drawn by contactfx: {digest(content)}".encode()
    if content.startswith(b"GIF"):
        return b"\x21\xfe" + bytes([len(text)]) + text + b"\0", len(content) - _GIF_END
    if content.startswith(b"\x89PNG"):
        data = b"Comment\0" + text
        chunk = len(data).to_bytes(4) + b"tEXt" + data + zlib.crc32(b"tEXt" + data).to_bytes(4)
        return chunk, len(content) - _PNG_END
    return f"<!-- written by contactfx: {digest(content)} -->\n".encode(), len(content)


def write_picture(path: Path, content: bytes) -> None:
    """Write a PNG or a GIF. A user's file with a name that contactfx chose is moved aside."""
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.name in _DEFAULT_NAMES:
            set_aside_foreign(path.parent, [path.name])
        write_atomically(path, [sealed(content)], synced=False)
