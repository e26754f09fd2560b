"""Draw a 3D scene with pyvista, in a process of its own: without OpenGL, VTK crashes."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from contactfx.output.scene import Scene


def draw_solid(scene: Scene, path: Path, title: str) -> str | None:
    """Write the picture, or return why that failed."""
    tips, traction = scene.arrows(most=200)
    ground = [surface for surface, _ in scene.foundations()]
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "scene.npz")
        np.savez(
            data,
            points=scene.deformed,
            polygons=scene.polygons,
            held=scene.held,
            displacement=np.linalg.norm(scene.displacement, axis=1),
            ground=np.concatenate([scene.points[scene.polygons[:0]], *ground]),
            tips=tips,
            traction=traction,
            size=scene.unit,
        )
        # Run by its path, since importing the package would start MPI again inside an MPI job.
        command = [sys.executable, "-P", Path(__file__).with_name("render.py"), data, path, title]
        try:
            done = subprocess.run([str(word) for word in command], capture_output=True, timeout=300)
        except subprocess.TimeoutExpired:
            return "rendering took more than five minutes."
    if done.returncode == 0:
        return None
    if done.returncode < 0:
        return "there is no OpenGL. On Debian or Ubuntu: apt-get install libegl1 libgl1-mesa-dri."
    return done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
