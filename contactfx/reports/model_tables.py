"""The `inputs` of a summary as tables."""

from collections.abc import Iterator, Mapping
from typing import Any

from contactfx.output.inputs import COULOMB
from contactfx.output.run_scales import largest
from contactfx.printing import LAST_DIGITS, counted, counted_cells, significant
from contactfx.reports.markup import Content, code, facts, grid, joined
from contactfx.reports.phrases import (
    capitalised,
    file_names,
    label,
    lines,
    listing,
    names,
    numeral,
    numerals,
    phrase,
)

type Section = Mapping[str, Any]
type Row = tuple[Content, Content]

_SHAPES = ("plane", "sphere", "cylinder", "profile")
_OF_A_GRID = ("size", "cells", "diagonal")
_OF_A_MESH = ("parts", "cell", "cells", "extent", "boundaries", "regions")


def hypothesis_of(inputs: Section) -> str:
    """Such as "plane strain" or "3D"."""
    return label(inputs["model"]["hypothesis"] or "3D")


def model_tables(inputs: Section) -> Content:
    """All that describes a problem: the mesh, the materials, and what acts on the body."""
    model, initial = inputs["model"], inputs["initial"]
    strain = model["strain"]
    theory = [hypothesis_of(inputs), f"{strain} strain" if strain else "strain left to the solver"]
    body: list[Row] = [
        *mesh_rows(inputs["mesh"]),
        ("Elements", ("left to the solver", "linear", "quadratic")[model["degree"] or 0]),
        ("Theory", ", ".join(theory)),
        *((f"Initial {name}", phrase(value)) for name, value in initial.items()),
    ]
    supports = (
        (
            f"support.{i}",
            names(support["on"]),
            _prescribed(support["displacement"]),
            _prescribed(support.get("rotation")),
            _when(support),
        )
        for i, support in enumerate(inputs["support"])
    )
    loads = (_load(i, load) for i, load in enumerate(inputs["load"]))
    ties = (
        (f"tie.{i}", names(tie["on"]), names(tie["against"]), _when(tie))
        for i, tie in enumerate(inputs["tie"])
    )
    return [
        facts(body, "Mesh"),
        [_material(i, material) for i, material in enumerate(inputs["material"])],
        grid(
            ("Support", "On", "Prescribed displacement", "Rotation", "Stages"), supports, "Supports"
        ),
        grid(("Load", "On", "Kind", "Value", "Stages"), loads, "Loads"),
        [
            facts(_contact(contact), [f"Contact {i}, on ", names(contact["on"])])
            for i, contact in enumerate(inputs["contact"])
        ],
        grid(("Tie", "On", "Against", "Stages"), ties, "Ties"),
        _connections(inputs),
        grid(("Entry", "On", "Values", "Stages"), _of_heat(inputs), "Temperatures and heat"),
    ]


def settings_tables(inputs: Section) -> Content:
    """The time steps and the solver."""
    time, solver = inputs["time"], inputs["solver"]
    if "times" in time:
        steps: Content = ["ending at ", listing(time["times"])]
    else:
        steps = [f"{counted(time['steps'], 'step')} of ", numeral(time["end"] / time["steps"])]
    if time["tolerance"]:
        steps = [steps, ", divided as needed for a tolerance of ", phrase(time["tolerance"])]
    times: list[Row] = [
        ("End", phrase(time["times"][-1] if "times" in time else time["end"])),
        ("Steps", steps),
        ("Scheme", time["scheme"]),
        ("Inertia", "yes" if time["inertia"] else "no (quasistatic)"),
    ]
    options = (code(f"{key} = {value}") for key, value in solver["petsc_options"].items())
    solving: list[Row] = [
        ("Minimiser", capitalised(solver["method"])),
        ("Tolerance", phrase(solver["tolerance"])),
        ("Most iterations", phrase(solver["max_iterations"])),
        ("Back end", solver["backend"]),
        ("PETSc options", joined(options)),
    ]
    stages = (
        (
            code(stage["name"]),
            phrase(stage["end"]),
            phrase(stage["steps"]),
            phrase(stage["tolerance"]),
            stage["scheme"],
            "yes" if stage["inertia"] else "no",
        )
        for stage in inputs["stage"]
    )
    of_stages = "Stage", "End", "Steps", "Tolerance", "Scheme", "Inertia"
    return [grid(of_stages, stages, "Stages") or facts(times, "Time"), facts(solving, "Solver")]


def mesh_rows(mesh: Section) -> Iterator[Row]:
    """Where a mesh came from, its cells, and its extent if that is known."""
    yield "Source", _source(mesh)
    for name, part in mesh.get("parts", {}).items():
        yield ["Part ", code(name)], _source(part)
    yield "Cells", counted_cells(mesh["cells"], mesh["cell"])
    if "extent" in mesh:
        low, high = significant(mesh["extent"], LAST_DIGITS * largest(mesh["extent"]))
        yield "Extent", ["from ", numerals(low), " to ", numerals(high)]
    for key, kind in (("boundaries", "Boundary "), ("regions", "Region ")):
        for name, condition in (mesh.get(key) or {}).items():
            yield [kind, code(name)], phrase(condition)


def prony_table(terms: Any, caption: Content) -> Content:
    """The arms of a series, each a mapping."""
    rows = (
        (str(i), *(phrase(term[key]) for key in ("time", "shear", "bulk")))
        for i, term in enumerate(terms, 1)
    )
    return grid(("Term", "Relaxation time", "Shear fraction", "Bulk fraction"), rows, caption)


def _source(mesh: Section) -> Content:
    parts: list[Content] = []
    for shape in ("rectangle", "box"):
        if given := mesh.get(shape):
            size, cells = (joined(map(phrase, given[key]), " × ") for key in ("size", "cells"))
            parts.append([f"a {shape} of ", size, ", divided ", cells])
            parts.append(phrase({k: v for k, v in given.items() if k not in _OF_A_GRID}))
    for key, words, shown in (
        ("file", "", file_names),
        ("tags", "with groups from ", file_names),
        ("region", "only ", names),
    ):
        if mesh.get(key) is not None:
            parts.append([words, shown(mesh[key])])
    known = ("rectangle", "box", "file", "tags", "region", *_OF_A_MESH)
    return joined([*parts, phrase({k: v for k, v in mesh.items() if k not in known})], "; ")


def _material(index: int, material: Section) -> Content:
    given, prony = dict(material), material.get("prony")
    region = given.pop("region", None)
    if rubber := given.get("hyperelasticity"):
        given["hyperelasticity"] = {key: value for key, value in rubber.items() if value}
    rows: list[Row] = [
        (capitalised(label(key)), lines(value)) for key, value in given.items() if key != "prony"
    ]
    if prony:
        moduli = prony["moduli"].replace("_", "-")
        series = f"{counted(len(prony['terms']), 'term')}; the moduli above are the {moduli} ones"
        rows += [("Prony series", series), ("WLF shift", phrase(prony.get("shift")))]
    return [
        facts(rows, [f"Material {index}", None if region is None else [", in ", names(region)]]),
        prony_table(prony["terms"], f"Prony series of material {index}") if prony else None,
    ]


def _connections(inputs: Section) -> Content:
    """The bolts, the couplings, the springs and the equations."""
    bolts = (
        (
            f"bolt.{i}",
            names(bolt["region"]),
            phrase(bolt["preload"]),
            phrase(bolt["plane"]),
            _when(bolt),
        )
        for i, bolt in enumerate(inputs["bolt"])
    )
    couplings = (
        (code(each["name"]), names(each["on"]), each["kind"], phrase(each["point"]))
        for each in inputs["coupling"]
    )
    springs = (
        (
            f"spring.{i}",
            names(spring["on"]),
            names(spring["against"]) or "the ground",
            _prescribed(spring["stiffness"]),
            _prescribed(spring["rotational_stiffness"]),
            _when(spring),
        )
        for i, spring in enumerate(inputs["spring"])
    )
    equations = (
        (
            f"equation.{i}",
            joined(
                (
                    [phrase(t["factor"]), " × ", code(t["axis"]), " of ", names(t["on"])]
                    for t in each["terms"]
                ),
                " + ",
            ),
            phrase(each["value"]),
            _when(each),
        )
        for i, each in enumerate(inputs["equation"])
    )
    return [
        grid(("Bolt", "Region", "Preload", "Section", "Stages"), bolts, "Bolts"),
        grid(("Coupling", "On", "Kind", "Point"), couplings, "Couplings"),
        grid(("Spring", "On", "Against", "Stiffness", "In rotation", "Stages"), springs, "Springs"),
        grid(("Equation", "Sum", "Value", "Stages"), equations, "Equations"),
    ]


def _of_heat(inputs: Section) -> Iterator[tuple[Content, ...]]:
    for kind in ("temperature", "heat"):
        for index, entry in enumerate(inputs[kind]):
            values = {k: v for k, v in entry.items() if k not in ("on", "region", "stages")}
            place = names(entry["on"]) or names(entry["region"]) or "the whole body"
            yield f"{kind}.{index}", place, phrase(values), _when(entry)


def _when(entry: Section) -> Content:
    return names(entry.get("stages"))


def _prescribed(displacement: Any) -> Content:
    if not isinstance(displacement, Mapping):
        return phrase(displacement)
    return joined(([f"{axis} = ", phrase(value)] for axis, value in displacement.items()), "; ")


def _load(index: int, load: Section) -> tuple[Content, ...]:
    values = {
        k: v for k, v in load.items() if k not in ("on", "region", "stages") and v is not None
    }
    kind = next(iter(values), "force")
    place = names(load.get("on", load.get("region"))) or "the whole body"
    value = joined([phrase(values.pop(kind, None)), phrase(values)], "; ")
    return f"load.{index}", place, label(kind), value, _when(load)


def _contact(contact: Section) -> Iterator[Row]:
    obstacle = contact["obstacle"]
    yield "Against", names(contact.get("against")) or _obstacle(obstacle)
    yield "Motion", phrase(obstacle.get("motion"))
    yield "Driving force", _prescribed(obstacle["force"])
    yield "Rotation", phrase(obstacle["rotation"])
    yield "Normal law", _normal_law(contact["normal"])
    whole = isinstance(contact["normal"], Mapping) and "superpotential" in contact["normal"]
    yield "Friction", None if whole else _friction(contact["friction"])
    yield "Gap", phrase(contact["gap"] or None)
    yield "Initial gap", phrase(contact.get("initial_gap"))
    yield "Sliding", contact["sliding"]
    yield "Conductance", phrase(contact.get("conductance"))
    yield "Obstacle's temperature", phrase(obstacle.get("temperature"))
    yield "Share of the frictional heat", phrase(contact.get("heat_share"))
    yield "Stages", _when(contact)
    if wear := contact.get("wear"):
        yield "Wear", ["Archard's law, with the coefficient ", phrase(wear["coefficient"])]
    for variable in contact["state"]:
        law = {key: value for key, value in variable.items() if key != "name"}
        yield ["State ", code(variable["name"])], lines(law)


def _obstacle(obstacle: Section) -> Content:
    for shape in _SHAPES:
        if shape in obstacle:
            return [f"a {shape}: ", phrase(obstacle[shape])]
    if "file" in obstacle:
        return ["the solid in ", file_names(obstacle["file"])]
    if "distance" in obstacle:
        return ["the shape with the distance ", phrase(obstacle["distance"])]
    return "a foundation with the shape of the boundary"


def _normal_law(law: Any) -> Content:
    if law == "rigid":
        return "rigid (no penetration)"
    return lines(
        {key.replace("limit", "rigid at a penetration"): item for key, item in law.items()}
    )


def _friction(law: Any) -> Content:
    if law is None:
        return "none"
    if law.get("bound") == COULOMB:
        return ["Coulomb: ", phrase({key: value for key, value in law.items() if key != "bound"})]
    return lines(law)
