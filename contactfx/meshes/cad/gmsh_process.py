"""Run Gmsh in a process of its own: it is under the GPL, and bad geometry can crash or hang it."""

import json
import re
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

from contactfx.errors import InputError

_TIMEOUT = 900  # seconds
# By its path, since importing the package would start MPI again inside an MPI job.
_COMMAND = [sys.executable, "-P", str(Path(__file__).with_name("gmsh_worker.py"))]
_LIBRARIES = "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"


class MeshingFailed(InputError):
    """Gmsh has read the geometry, but could not mesh it."""


def ask_gmsh(folder: Path, request: dict[str, Any]) -> dict[str, Any]:
    """The worker's answer. Its files go to the folder. Errors are worded to follow a file name."""
    (folder / "request.json").write_text(json.dumps(request | {"lifetime": int(_TIMEOUT) + 10}))
    (file := folder / "answer.json").unlink(missing_ok=True)
    try:
        done = subprocess.run(
            _COMMAND, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIMEOUT
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"was not meshed within {_TIMEOUT:g} s. Give a larger size, or run Gmsh yourself and "
            "use its .msh."
        ) from None
    if done.returncode or not file.exists():
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        cause = signal.strsignal(-done.returncode) if done.returncode < 0 else last
        raise MeshingFailed(
            f"made Gmsh stop ({cause or 'it gave no reason'}). Try another size, or open the file "
            "in Gmsh to find the fault."
        )
    answer = json.loads(file.read_text())
    if "failed" in answer:
        raise _failure(answer["failed"], answer["reason"].strip().rstrip("."))
    return answer


def _failure(stage: str, reason: str) -> InputError:
    if stage == "import":
        return InputError(
            "is geometry, which needs Gmsh to mesh it. Install the extra `cad`: "
            "pip install '.[cad]' in a clone, or pip install gmsh."
        )
    if stage == "load":
        library = re.search(r"(lib[\w.+-]+): cannot open", reason)
        fault = f"the system lacks the library {library[1]}" if library else reason
        return InputError(
            f"needs Gmsh, which is installed but cannot start: {fault}. On Debian or Ubuntu: "
            f"apt-get install {_LIBRARIES}."
        )
    if stage == "read":
        return InputError(f"cannot be read by Gmsh: {reason}. Mend the file, or export it again.")
    return MeshingFailed(
        f"cannot be meshed by Gmsh: {reason}. Try a smaller size, or mend the geometry."
    )
