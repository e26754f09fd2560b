"""All calls of Gmsh. `gmsh_process` runs this file in a folder that holds request.json.

It writes answer.json, and for the task "survey" or "mesh" also survey.npz or mesh.msh. It must not
import contactfx, which would start MPI again.
"""

import importlib
import json
import signal
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

type Json = dict[str, Any]

gmsh: Any = None

_NO_LIMIT = 1e22
_SURVEY_DIVISIONS, _SURVEY_FINEST = 8, 128  # of a solid's diagonal
_LEAST_JACOBIAN = 0.05  # of the largest in the same cell
_LINE3, _TRIANGLE6, _QUADRANGLE9 = 8, 9, 10
_DELAUNAY = 1


def _set(options: dict[str, float]) -> None:
    for name, value in options.items():
        gmsh.option.setNumber(name, value)


def _entities(dimension: int) -> list[int]:
    return [tag for _, tag in gmsh.model.getEntities(dimension)]


def _faces(dimension: int, solid: int) -> list[int]:
    return sorted(set(map(int, gmsh.model.getAdjacencies(dimension, solid)[1])))


def _diagonal(dimension: int, tag: int) -> float:
    box = np.array(gmsh.model.getBoundingBox(dimension, tag))
    return float(np.linalg.norm(box[3:] - box[:3]))


def _read(request: Json) -> list[str]:
    """Load the geometry, and give the labels of its solids."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    _set({"General.Terminal": 0, "General.NumThreads": 1, "Mesh.ElementOrder": request["order"]})
    gmsh.logger.start()
    if request["is_script"]:
        gmsh.merge(request["file"])
        gmsh.model.geo.synchronize()
    else:  # unlike `merge`, this runs neither the file nor any beside it as a script
        gmsh.model.occ.importShapes(request["file"], format="step")
        gmsh.model.occ.synchronize()
    if _errors():  # a script may have told Gmsh to go on
        raise RuntimeError
    _set({"General.AbortOnError": 2, "General.NumThreads": 1, "Mesh.RandomSeed": 1})
    _set({f"Mesh.MaxNumThreads{n}D": 1 for n in (1, 2, 3)})
    dimension = gmsh.model.getDimension()
    labels = [gmsh.model.getEntityName(dimension, tag) for tag in _entities(dimension)]
    if dimension == 3 and not request["is_script"]:
        _separate()
    return labels


def _separate() -> None:
    """A STEP file may let solids share faces, which would bond them. Copies share nothing."""
    solids = gmsh.model.getEntities(3)
    corners = Counter(
        point for solid in solids for point in gmsh.model.getBoundary([solid], False, False, True)
    )
    if max(corners.values(), default=0) > 1:
        for solid in solids:
            gmsh.model.occ.copy([solid])
        gmsh.model.occ.remove(solids, recursive=True)
        gmsh.model.occ.synchronize()


def _errors() -> list[str]:
    lines = gmsh.logger.get()
    return [line.partition(":")[2].strip() for line in lines if line.startswith("Error")]


def _solids(dimension: int) -> list[int]:
    """Those that are saved: all, unless a script has put some in physical groups."""
    groups = gmsh.model.getPhysicalGroups(dimension)
    grouped = {int(t) for group in groups for t in gmsh.model.getEntitiesForPhysicalGroup(*group)}
    return [tag for tag in _entities(dimension) if not grouped or tag in grouped]


def _sets_sizes() -> bool:
    options = {"Max": _NO_LIMIT, "Min": 0, "Factor": 1, "FromCurvature": 0}
    at_points = np.array(gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)))
    return bool(
        any(gmsh.option.getNumber(f"Mesh.MeshSize{key}") != v for key, v in options.items())
        or ((at_points > 0) & (at_points < _NO_LIMIT)).any()
        or len(gmsh.model.mesh.field.list())
    )


def _largest_size() -> float:
    """What a script's options and points allow."""
    at_points = np.array(gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)))
    largest = gmsh.option.getNumber("Mesh.MeshSizeMax")
    if len(at_points) and at_points.min() > 0:
        largest = min(largest, at_points.max())
    return float(gmsh.option.getNumber("Mesh.MeshSizeFactor") * largest)


def _facts(labels: list[str]) -> Json:
    """What the geometry holds, and what its script has decided."""
    if (dimension := gmsh.model.getDimension()) < 2:
        return {"dimension": dimension}
    label = dict(zip(_entities(dimension), labels, strict=True))
    return {
        "dimension": dimension,
        "labels": [label[tag] for tag in _solids(dimension)],
        "diagonal": _diagonal(-1, -1),
        "has_regions": bool(gmsh.model.getPhysicalGroups(dimension)),
        "sets_sizes": _sets_sizes(),
        "largest": _largest_size(),
        "is_meshed": bool(len(gmsh.model.mesh.getElementTypes(dimension))),
    }


def _survey() -> None:
    """Save a coarse quadratic mesh of each solid's surface."""
    if (dimension := gmsh.model.getDimension()) < 2:
        return
    solids = _solids(dimension)
    diagonals = [_diagonal(dimension, tag) for tag in solids]
    gmsh.model.mesh.clear()
    gmsh.model.mesh.removeConstraints()
    for field in gmsh.model.mesh.field.list():
        gmsh.model.mesh.field.remove(field)
    _set({"Mesh.ElementOrder": 2, "Mesh.RecombineAll": 0, "Mesh.SubdivisionAlgorithm": 0})
    _set({"Mesh.HighOrderOptimize": 0, "Mesh.SecondOrderLinear": 0, "Mesh.MeshSizeFactor": 1})
    _set({"Mesh.SecondOrderIncomplete": 0, "Mesh.MeshSizeMax": _NO_LIMIT, "Mesh.MeshSizeMin": 0})
    limits = [
        {"largest": d / _SURVEY_DIVISIONS, "smallest": d / _SURVEY_FINEST, "sources": []}
        for d in diagonals
    ]
    _apply_sizes(dimension, solids, {"solids": limits, "per_circle": 10, "growth": 0})
    gmsh.model.mesh.generate(dimension - 1)
    tags, x, _ = gmsh.model.mesh.getNodes()
    arrays = {"x": np.zeros((int(tags.max(initial=0)) + 1, 3))}
    arrays["x"][tags] = x.reshape(-1, 3)
    for index, solid in enumerate(solids):
        arrays[f"facets_{index}"] = _facets(dimension, solid)
    np.savez("survey.npz", allow_pickle=False, **arrays)


def _facets(dimension: int, solid: int) -> np.ndarray:
    """The nodes of the lines or triangles around a solid. An extrusion may have quadrilaterals."""

    def nodes(kind: int, width: int) -> np.ndarray:
        rows = [gmsh.model.mesh.getElementsByType(kind, f)[1] for f in _faces(dimension, solid)]
        return np.concatenate([[], *rows]).astype(int).reshape(-1, width)

    if dimension == 2:
        return nodes(_LINE3, 3)
    halves = nodes(_QUADRANGLE9, 9)[:, [0, 1, 2, 4, 5, 8, 0, 2, 3, 8, 6, 7]]
    return np.vstack([nodes(_TRIANGLE6, 6), halves.reshape(-1, 6)])


def _size_function(limits: Json, growth: float) -> Callable[[float, float, float, float], float]:
    """Each source is a ball with a size, which grows with the distance from it."""
    largest, smallest = limits["largest"], limits["smallest"]
    if not limits["sources"]:
        return lambda x, y, z, curved: max(smallest, min(largest, curved))
    xs, ys, zs, radii, sizes = np.array(limits["sources"]).T.copy()

    def size(x: float, y: float, z: float, curved: float) -> float:
        beyond = np.sqrt((xs - x) ** 2 + (ys - y) ** 2 + (zs - z) ** 2) - radii
        return max(smallest, min(largest, curved, (sizes + growth * np.maximum(beyond, 0)).min()))

    return size


def _apply_sizes(dimension: int, solids: list[int], sizes: Json) -> None:
    functions: dict[tuple[int, int], list[Callable[[float, float, float, float], float]]] = {}
    for solid, limits in zip(solids, sizes["solids"], strict=True):
        function, tags = _size_function(limits, sizes["growth"]), {solid}
        for dim in range(dimension, -1, -1):
            for tag in tags:
                functions.setdefault((dim, tag), []).append(function)
            tags = {below for tag in tags for below in _faces(dim, tag)}
    largest = max(limits["largest"] for limits in sizes["solids"])

    def size(dim: int, tag: int, x: float, y: float, z: float, curved: float) -> float:
        return min((f(x, y, z, curved) for f in functions.get((dim, tag), ())), default=largest)

    gmsh.model.mesh.setSizeCallback(size)
    _set({"Mesh.MeshSizeFromPoints": 0})  # even with none set, they limit the cells along edges
    _set({"Mesh.MeshSizeFromCurvature": sizes["per_circle"], "Mesh.MeshSizeExtendFromBoundary": 0})
    _set({"Mesh.MinCircleNodes": sizes["per_circle"], "Mesh.LcIntegrationPrecision": 1e-3})


def _mesh(request: Json) -> Json:
    dimension = gmsh.model.getDimension()
    solids = _solids(dimension)
    if not request["keep"]:
        gmsh.model.mesh.clear()
        if request["sizes"]:
            _apply_sizes(dimension, solids, request["sizes"])
            _set({"Mesh.Algorithm3D": _DELAUNAY})  # it leaves the fewest cells that curving folds
        elif request["size"]:
            limit = request["size"] / gmsh.option.getNumber("Mesh.MeshSizeFactor")
            for name in ("Mesh.MeshSizeMax", "Mesh.MeshSizeMin"):
                _set({name: min(limit, gmsh.option.getNumber(name))})
        gmsh.model.mesh.generate(dimension)
    for solid in solids:
        if not len(gmsh.model.mesh.getElementTypes(dimension, solid)):
            raise RuntimeError(f"{('surface', 'solid')[dimension - 2]} {solid} has got no cells")
    straightened = _untangle(dimension)
    if not gmsh.model.getPhysicalGroups(dimension):
        for number, solid in enumerate(solids, 1):
            gmsh.model.addPhysicalGroup(dimension, [solid], number)
    if not gmsh.model.getPhysicalGroups(dimension - 1):
        faces = sorted({face for solid in solids for face in _faces(dimension, solid)})
        for number, face in enumerate(faces, 1):  # a script's author knows them by their tags
            tag = face if request["is_script"] else number
            gmsh.model.addPhysicalGroup(dimension - 1, [face], tag)
    _set({"Mesh.MshFileVersion": 4.1, "Mesh.Binary": 1, "Mesh.SaveAll": 0})
    _set({"Mesh.PartitionSplitMeshFiles": 0})
    gmsh.write("mesh.msh")
    return {"straightened": straightened}


def _tangled(dimension: int) -> list[int]:
    """The second-order cells whose Jacobian comes near to zero, anywhere inside them."""
    found = []
    for kind in gmsh.model.mesh.getElementTypes(dimension):
        if gmsh.model.mesh.getElementProperties(kind)[2] == 2:
            cells = gmsh.model.mesh.getElementsByType(kind)[0]
            low, high = (
                gmsh.model.mesh.getElementQualities(cells, f"{end}DetJac") for end in ("min", "max")
            )
            found += cells[low * high <= _LEAST_JACOBIAN * np.maximum(low**2, high**2)].tolist()
    return found


def _untangle(dimension: int) -> int:
    """Make all curved cells valid. Gives the number of those that had to lose some curvature."""
    if not _tangled(dimension):
        return 0
    # This slides nodes along the true surface, and calls it an error if some cells stay poor.
    _set({"General.AbortOnError": 0, "Mesh.HighOrderFixBoundaryNodes": 0})
    _set({"Mesh.HighOrderNumLayers": 2, "Mesh.HighOrderPassMax": 5, "Mesh.HighOrderIterMax": 30})
    gmsh.model.mesh.optimize("HighOrder")
    _set({"General.AbortOnError": 2})
    changed: set[int] = set()
    for share in [0.25] * 3 + [0.5] * 3 + [1] * 10:
        if not (cells := _tangled(dimension)):
            break
        changed.update(cells)
        for cell in cells:
            _straighten(cell, share)
    return len(changed)


def _straighten(cell: int, share: float) -> None:
    """Move a cell's middle nodes this share of the way to where a straight cell has them."""
    mesh = gmsh.model.mesh
    kind, nodes, *_ = mesh.getElement(cell)
    _, dimension, _, count, local, corners = mesh.getElementProperties(kind)
    local = np.pad(local.reshape(count, dimension), ((0, 0), (0, 3 - dimension)))
    weights = mesh.getBasisFunctions(kind, local.ravel(), "Lagrange1")[1].reshape(count, corners)
    x = np.array([mesh.getNode(node)[0] for node in nodes])
    moved = x + share * (weights @ x[:corners] - x)
    for node, position in zip(nodes[corners:], moved[corners:], strict=True):
        mesh.setNode(node, position, [])


def _answer(request: Json) -> Json:
    global gmsh
    try:
        gmsh = importlib.import_module("gmsh")
    except ModuleNotFoundError as error:
        return {"failed": "import", "reason": str(error)}
    except (ImportError, OSError, AttributeError) as error:
        return {"failed": "load", "reason": str(error)}
    stage = "read"
    try:
        labels = _read(request)
        stage = "mesh"
        if request["task"] == "mesh":
            return _mesh(request)
        facts = _facts(labels)
        if request["task"] == "survey":
            _survey()
        return facts
    except Exception as error:  # Gmsh raises nothing more specific
        return {"failed": stage, "reason": str(error) or "; ".join(_errors()[:1])}


if __name__ == "__main__":
    asked = json.loads(Path("request.json").read_text())
    signal.alarm(asked["lifetime"])  # for when the parent is killed, and cannot end this process
    Path("answer.json").write_text(json.dumps(_answer(asked)))
