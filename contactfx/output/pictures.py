"""The picture of a state."""

from pathlib import Path

from contactfx.errors import InputError
from contactfx.model.problem import Problem
from contactfx.output.scene import Scene, gather_scene
from contactfx.parallel import on_root, warn
from contactfx.stepping.state import State


def draw(problem: Problem, state: State, path: Path, title: str | None) -> Path | None:
    """Write the picture on rank 0; if 3D cannot be rendered, warn instead. Collective."""
    comm, scene = problem.mesh.comm, gather_scene(problem, state)
    heading = f"t = {state.time:g}" if title is None else title
    if failure := on_root(comm, lambda: scene and _draw(scene, path, heading)):
        warn(comm, f"the results stand, but {path.name} was not drawn: {failure}")
        return None
    return path


def _draw(scene: Scene, path: Path, title: str) -> str | None:
    if scene.magnification != 1:
        title += f" (displacement drawn x {scene.magnification:g})"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if scene.points.shape[1] == 3:
            from contactfx.output.solid import draw_solid

            return draw_solid(scene, path, title)
        from contactfx.output.plane import draw_plane

        draw_plane(scene, path, title)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
    return None
