"""Detect a mesh file's format from its content, and read it."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from contactfx.decoding import decoded
from contactfx.errors import InputError
from contactfx.meshes import abaqus, gmsh, med, vtu, xdmf
from contactfx.meshes.content import Content, damaged
from contactfx.meshes.file_access import check_is_file, check_size

# Each format's reader, a signature in its content, and its usual suffixes. The first match wins.
_FORMATS: list[tuple[Callable[[Path], Content], str, tuple[str, ...]]] = [
    (med.read, r"\A.HDF\n", (".med", ".mmed", ".rmed")),
    (xdmf.read, r"(?s)\A\s*(?=<).*<Xdmf\b", (".xdmf", ".xmf")),
    (vtu.read, r"(?s)\A\s*(?=<).*<VTKFile\b", (".vtu",)),
    (gmsh.read, r"(?m)^[ \t]*\$(MeshFormat|NOD)\b", (".msh",)),
    (abaqus.read, r"(?i)\A\s*\*[ \t]*[*a-z]|\n[ \t]*\*[ \t]*(n *o *d|inc|part\b)", (".inp",)),
]
_GEOMETRY = {".step": "step", ".stp": "step", ".geo": "geo"}
_HEAD_BYTES, _STEP_BYTES = 100_000, 256
# What NumPy, h5py and lxml raise on data that contradicts its own header.
_PARSE_ERRORS = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RuntimeError)


def _reader(path: Path) -> Callable[[Path], Content]:
    with path.open("rb") as file:
        text = decoded(file.read(_HEAD_BYTES))
    by_content = [read for read, signature, _ in _FORMATS if re.search(signature, text)]
    # Without a signature, the reader for the suffix gives the most useful error.
    by_name = [read for read, _, suffixes in _FORMATS if path.suffix.lower() in suffixes]
    if not by_content + by_name:
        raise InputError(
            "is in no format that can be read. Export it as Gmsh (.msh), XDMF (.xdmf), VTK (.vtu), "
            "Abaqus (.inp) or MED (.med), or its geometry as STEP (.step)."
        )
    return (by_content + by_name)[0]


def geometry_kind(path: Path) -> str | None:
    """Either "step" or "geo" for a file that has yet to be meshed, and else None."""
    check_is_file(path)
    try:
        with path.open("rb") as file:
            is_step = re.match(r"\s*ISO-10303-21\s*;", decoded(file.read(_STEP_BYTES)))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    # A script has no signature, and only its name says that it is meant to be run.
    return "step" if is_step else _GEOMETRY.get(path.suffix.lower())


def read_content(path: Path) -> Content:
    """Read a mesh file. Error messages are worded to follow the file's name."""
    return guarded(path, lambda file: _reader(file)(file))


def guarded[Read](path: Path, read: Callable[[Path], Read]) -> Read:
    """What a reader gives of a file that is not too large, with its faults as InputErrors."""
    check_is_file(path)
    if (size := path.stat().st_size) == 0:
        raise InputError("is empty. Export or copy it again.")
    check_size(size, "is")
    try:
        with np.errstate(all="ignore"):
            return read(path)
    except InputError:
        raise
    except OSError as error:
        if error.strerror:
            raise InputError(f"cannot be read: {error.strerror}.") from None
        raise damaged("its HDF5 data cannot be read") from error
    except (*_PARSE_ERRORS, SyntaxError) as error:
        raise damaged("its parts do not fit together") from error
