"""Write the case that a deck stands for."""

import sys
from pathlib import Path

from contactfx.cases.case import FORMAT
from contactfx.cases.document import translate
from contactfx.decks.writing import case_text, mesh_text
from contactfx.errors import InputError
from contactfx.output.folder import write_atomically, writing


def convert(deck: Path, out: Path | None, changes: list[tuple[str, object]]) -> None:
    """The case file, and its mesh beside it. No file is replaced. For one process."""
    case = out or Path(deck.name).with_suffix(".toml")
    mesh = case.with_name(f"{case.stem}_mesh.inp")
    for path in (case, mesh):
        if path.exists():
            raise InputError(f"{path} exists already. Remove it, or name another file with --out.")
    document, translation = translate(deck, changes)
    document = {"format": FORMAT} | document | {"mesh": document["mesh"] | {"file": mesh.name}}
    texts = "\n".join(mesh_text(translation)) + "\n", case_text(document, translation.notes)
    for path, text in zip((mesh, case), texts, strict=True):
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, [text.encode()])
    print(f"Wrote {case} and {mesh}. Next: contactfx run {case}", file=sys.stderr)
