"""What `contactfx example` does. It needs no solver."""

import sys
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

from contactfx.errors import InputError, OutputError
from contactfx.examples import SECONDS
from contactfx.input_checks import unknown

_ABOUT_THE_TIMES = (
    "Times are rounded, for one core and with pictures. A first run also has to compile its forms."
)


def example(name: str | None) -> None:
    """List the installed examples, or write the files of one into the present folder."""
    files = sorted(resources.files("contactfx.examples").iterdir(), key=lambda file: file.name)
    cases = {Path(f.name).stem: f for f in files if f.name.endswith((".toml", ".inp"))}
    if name is None:
        width = max(map(len, cases))
        for key, case in cases.items():
            title = case.read_text("utf-8").splitlines()[0].lstrip("#* ")
            print(f"{key:<{width}}  {SECONDS[key]:>2} s  {title}", flush=True)
        print(_ABOUT_THE_TIMES, file=sys.stderr)
        return
    if (key := name.lower().removesuffix(".toml").removesuffix(".inp")) not in cases:
        raise unknown("example", name, cases)
    parts = [file for file in files if file.name.partition(".")[0] == key]
    missing = [file for file in parts if not _is_here(file)]
    for file in missing:
        _write(file)
    done = "Wrote" if missing else "Already here:"
    names = ", ".join(file.name for file in missing or parts)
    print(f"{done} {names}. Next: contactfx run {cases[key].name}", file=sys.stderr)


def _is_here(file: Traversable) -> bool:
    """Whether an identical file is in the current folder. Refuses a different one of that name."""
    path = Path(file.name)
    if not path.exists(follow_symlinks=False):
        return False
    try:
        same = path.read_bytes() == file.read_bytes()
    except OSError:
        same = False
    if not same:
        raise InputError(f"{path} is here, and is not the example's. Move it, or change folder.")
    return True


def _write(file: Traversable) -> None:
    path, made = Path(file.name), False
    try:
        with path.open("xb") as target:
            made = True
            target.write(file.read_bytes())
    except OSError as error:
        if made:
            path.unlink()
        raise OutputError(f"cannot write {path}: {error.strerror}.") from None
