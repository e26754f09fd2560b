"""A whole problem: the body, what holds it, what loads it and what it touches."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, get_args

import numpy as np

from contactfx.errors import InputError, naming
from contactfx.input_checks import count, flag, listed, number, one_of, unknown
from contactfx.model.conditions import BodyForce, Force, Load, NodalForce, Support
from contactfx.model.connections import Bolt, Coupling, Equation, Spring
from contactfx.model.contact_conditions import Contact, Tie
from contactfx.model.groups import Part
from contactfx.model.material import Anisotropic, Material, Nonlinear, is_nonlinear
from contactfx.model.mesh import Mesh, cells_in_words, loaded_vertices, supported_entities
from contactfx.model.polymers import Hyperelastic, Viscoelastic
from contactfx.model.references import Reference, check_couplings, is_rigid_part, with_references
from contactfx.model.temperatures import Heat, Temperature
from contactfx.model.thermal_needs import check_thermal
from contactfx.model.values import Scalar, Vector, check_kind
from contactfx.printing import counted, safe_repr

HYPOTHESES = ("plane_strain", "plane_stress", "axisymmetric")
_ON_AXIS = 1e-9  # of the largest radius: a negative one that is smaller is round-off
# The lists of a problem, by the key of their entries in a case file, and what those may be.
ENTRIES = {
    "support": (Support,),
    "load": get_args(Load.__value__),
    "contact": (Contact,),
    "tie": (Tie,),
    "bolt": (Bolt,),
    "coupling": (Coupling,),
    "spring": (Spring,),
    "equation": (Equation,),
    "temperature": (Temperature,),
    "heat": (Heat,),
}


@dataclass(frozen=True)
class Problem:
    """A contact problem. Vary one with `dataclasses.replace`.

    Args:
        mesh: The undeformed body, or several.
        material: What it is made of: one material, or a list whose regions cover each cell once.
            A rigid part needs none, unless for its density.
        supports: Clamped and prescribed displacements. Where two meet, the later one holds.
        loads: Body forces, tractions, pressures and total forces, which add up.
        contacts: Parts of the boundary that can touch a foundation, or each other.
        ties: Boundaries that are bonded to each other.
        bolts: Regions that are preloaded.
        couplings: Reference points, and the boundaries or rigid parts that move with them.
        springs: To the ground, or between two points.
        equations: Linear constraints between points.
        temperatures: Prescribed ones. Where two meet, the later one holds.
        heats: Fluxes, films and sources, which add up.
        initial_displacement: The displacement at t = 0; zero if omitted.
        initial_velocity: Likewise the velocity, in a run with inertia.
        initial_temperature: That at t = 0, at which the body is free of stress. A mapping gives
            it by the names of regions; where two meet, the later one holds.
        hypothesis: In 2D, "plane_strain", "plane_stress" or "axisymmetric". In the last, x is the
            radius, y the axis, and forces and energies are those of the whole ring. By default it
            is that of a deck's cell types, and else plane strain.
        degree: Of the elements, 1 or 2. By default a run measures whether 2 matters, and chooses.
        strain: "small", or "finite" for large strains and rotations; by default chosen likewise.
            At finite strain, an `Isotropic` elasticity is the neo-Hookean with those moduli.
        thickness: In plane strain or plane stress, a number, or a mapping from regions to numbers.
            By default it is 1, so that forces and areas are per unit thickness.
        pass_through: Whether boundaries that no contact names may cross each other and the
            obstacles. By default that ends the run.
    """

    mesh: Mesh
    _: KW_ONLY
    material: Material | Sequence[Material]
    supports: Sequence[Support] = ()
    loads: Sequence[Load] = ()
    contacts: Sequence[Contact] = ()
    ties: Sequence[Tie] = ()
    bolts: Sequence[Bolt] = ()
    couplings: Sequence[Coupling] = ()
    springs: Sequence[Spring] = ()
    equations: Sequence[Equation] = ()
    temperatures: Sequence[Temperature] = ()
    heats: Sequence[Heat] = ()
    initial_displacement: Vector | None = None
    initial_velocity: Vector | None = None
    initial_temperature: Scalar | Mapping[str, Scalar] | None = None
    hypothesis: str | None = None
    degree: int | None = None
    strain: str | None = None
    thickness: float | Mapping[str, float] | None = None
    pass_through: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.mesh, Mesh):
            raise InputError("must be a contactfx.Mesh; wrap a DOLFINx mesh in one.", "mesh")
        if isinstance(self.material, list):
            object.__setattr__(self, "material", tuple(self.material))
        _check_kinds("material", materials_of(self), *Material.__subclasses__())
        for key, kinds in ENTRIES.items():
            _check_kinds(key, listed(getattr(self, f"{key}s"), f"{key}s"), *kinds)
        check_couplings(self.mesh, self.couplings)
        for key in ENTRIES:
            entries = enumerate(getattr(self, f"{key}s"))
            object.__setattr__(self, f"{key}s", tuple(self._read(key, *pair) for pair in entries))
        object.__setattr__(self, "pass_through", flag(self.pass_through, "model.pass_through"))
        self._check_hypothesis()
        self._check_thickness()
        self._check_degree()
        self._check_strain()
        self._check_parts()
        _check_cover(self.mesh, materials_of(self), rigid_regions(self))
        check_thermal(self, materials_of(self))

    @safe_repr
    def __repr__(self) -> str:
        theory = hypothesis_of(self) or "3D"
        body = [theory.replace("_", " "), *["finite strain"] * (self.strain == "finite")]
        parts = {"material": materials_of(self)} | {k: getattr(self, f"{k}s") for k in ENTRIES}
        counts = ", ".join(counted(len(items), noun) for noun, items in parts.items() if items)
        return f"<Problem: {', '.join(body)}, {cells_in_words(self.mesh)}; {counts}>"

    def _read(self, key: str, index: int, entry: Any) -> Any:
        """With its couplings marked, and its stages as a tuple."""
        with naming(f"{key}.{index}"):
            if key in ("support", "load", "spring", "equation"):
                entry = with_references(entry, self.couplings)
            if (stages := getattr(entry, "stages", None)) is None:
                return entry
            stages = (stages,) if isinstance(stages, str) else listed(stages, "stages")
            if not stages or not all(isinstance(name, str) for name in stages):
                raise InputError('must be a list of names, such as ["pull"].', "stages")
            return replace(entry, stages=stages)

    def _check_hypothesis(self) -> None:
        if self.hypothesis is None:
            return
        key = "model.hypothesis"
        object.__setattr__(self, "hypothesis", one_of(self.hypothesis, HYPOTHESES, key))
        if self.mesh.dimension == 3:
            raise InputError("applies to 2D meshes, and this one is 3D. Leave it out.", key)
        low, high = self.mesh.extent()
        if self.hypothesis == "axisymmetric" and low[0] < -_ON_AXIS * high[0]:
            raise InputError(
                f"x is the radius, so it must be 0 or more, but the mesh reaches x = {low[0]:.6g}. "
                "Mesh the half of the section that lies right of the y axis.",
                key,
            )
        nonlinear = any(map(is_nonlinear, materials_of(self)))
        if self.hypothesis == "plane_stress" and nonlinear:
            raise InputError(
                "plane stress needs a linear elasticity. Write the in-plane law as the Nonlinear "
                "operator, and leave the hypothesis out.",
                key,
            )

    def _check_thickness(self) -> None:
        if (given := self.thickness) is None:
            return
        if hypothesis_of(self) in (None, "axisymmetric"):
            raise InputError(
                "is for plane strain or plane stress. Leave it out.", "model.thickness"
            )
        if not isinstance(given, Mapping):
            number(given, "model.thickness", above=0)
        for region, value in given.items() if isinstance(given, Mapping) else ():
            with naming(f"model.thickness.{region}"):
                self.mesh.cells(region)
                number(value, "", above=0)

    def _check_strain(self) -> None:
        if self.strain is not None:
            strain = one_of(self.strain, ("small", "finite"), "model.strain")
            object.__setattr__(self, "strain", strain)
        finite = self.strain == "finite" or (self.strain is None and is_hyperelastic(self))
        for index, material in enumerate(materials_of(self)):
            if self.strain == "small" and isinstance(material, Hyperelastic):
                raise InputError(
                    'needs finite strain. Leave out strain = "small".',
                    f"material.{index}.hyperelasticity",
                )
            for name, value in vars(material).items():
                relaxes = isinstance(value, Anisotropic) and isinstance(material, Viscoelastic)
                if finite and (relaxes or isinstance(value, Nonlinear)):
                    raise InputError(
                        f"{'with a Prony series ' * relaxes}is a law of small strains. At finite "
                        "strain, give Isotropic moduli, or a Hyperelastic material.",
                        f"material.{index}.{name}",
                    )

    def _check_degree(self) -> None:
        if self.degree is None:
            return
        key = "model.degree"
        object.__setattr__(self, "degree", count(self.degree, key))
        if self.degree > 2:
            raise InputError(f"must be 1 or 2, not {self.degree}.", key)
        if self.degree < self.mesh.order:
            raise InputError(
                "must be 2 on second-order cells, where degree 1 cannot even rotate freely. Or "
                "read the mesh with curved=False.",
                key,
            )

    def _check_parts(self) -> None:
        for index, support in enumerate(self.supports):
            with naming(f"support.{index}"):
                self._check_end(support.on, supported_entities)
                if support.rotation is not None and not isinstance(support.on, Reference):
                    raise InputError("is for a coupling, and `on` names none.", "rotation")
                if support.axes is not None and isinstance(support.on, Reference):
                    raise InputError("are for a part of the mesh, not for a coupling.", "axes")
        for index, bolt in enumerate(self.bolts):
            with naming(f"bolt.{index}.region"):
                self.mesh.cells(bolt.region)
        for index, spring in enumerate(self.springs):
            with naming(f"spring.{index}"):
                self._check_end(spring.on, loaded_vertices)
                if spring.against is not None:
                    self._check_end(spring.against, loaded_vertices, "against")
        for index, equation in enumerate(self.equations):
            for place, term in enumerate(equation.terms):
                with naming(f"equation.{index}.terms.{place}"):
                    self._check_end(term.on, loaded_vertices)
        for index, load in enumerate(self.loads):
            if isinstance(load, Force):
                with naming(f"load.{index}"):
                    self._check_end(load.on, loaded_vertices)
            elif isinstance(getattr(load, "on", None), Reference):
                raise InputError("a coupling takes a `force` or a `moment`.", f"load.{index}.on")
            elif not isinstance(load, BodyForce):
                look_up = supported_entities if isinstance(load, NodalForce) else Mesh.facets
                with naming(f"load.{index}.on"):
                    look_up(self.mesh, load.on)
            elif load.region is not None:
                with naming(f"load.{index}.region"):
                    self.mesh.cells(load.region)
        sides = {f"contact.{i}": (c.on, c.against) for i, c in enumerate(self.contacts)}
        sides |= {f"tie.{i}": (tie.on, tie.against) for i, tie in enumerate(self.ties)}
        for key, (on, against) in sides.items():
            with naming(f"{key}.on"):
                self.mesh.facets(on)
            if against is not None or key.startswith("tie"):
                with naming(f"{key}.against"):
                    self.mesh.facets([] if against is None else against)

    def _check_end(self, part: Part, look_up: Any, key: str = "on") -> None:
        """A part that may be a coupling."""
        try:
            with naming(key):
                if not isinstance(part, Reference):
                    look_up(self.mesh, part)
        except InputError as error:
            known = ", ".join(coupling.name for coupling in self.couplings)
            raise InputError(error.message + f" Couplings: {known}." * bool(known), key) from None


def keyed_entries(problem: Problem) -> dict[str, Any]:
    """All supports, loads and the like, by keys such as "load.0"."""
    return {
        f"{key}.{index}": entry
        for key in ENTRIES
        for index, entry in enumerate(getattr(problem, f"{key}s"))
    }


def check_stage_names(problem: Problem, names: Sequence[str]) -> None:
    """Refuse an entry that lists a stage which the run does not have."""
    for key, entry in keyed_entries(problem).items():
        for name in getattr(entry, "stages", None) or ():
            if not names:
                raise InputError(
                    "names a stage, and the run has none. Give [[stage]] in place of [time].",
                    f"{key}.stages",
                )
            if name.casefold() not in map(str.casefold, names):
                raise unknown("stage", name, names, f"{key}.stages")


def rigid_regions(problem: Problem) -> dict[int, Part]:
    """Those of its rigid parts, by the numbers of their couplings. Collective."""
    return {i: c.on for i, c in enumerate(problem.couplings) if is_rigid_part(problem.mesh, c)}


def materials_of(problem: Problem) -> tuple[Material, ...]:
    """The materials, whether one was given or several."""
    given: Any = problem.material
    return given if isinstance(given, tuple) else (given,)


def is_hyperelastic(problem: Problem) -> bool:
    """Whether any of its materials is, and so has no model at small strain."""
    return any(isinstance(material, Hyperelastic) for material in materials_of(problem))


def hypothesis_of(problem: Problem) -> str | None:
    """The stated one, that of a deck's cell types, or plane strain; None in 3D."""
    if problem.mesh.dimension == 3:
        return None
    return problem.hypothesis or problem.mesh.origin.hypothesis or "plane_strain"


def _check_kinds(key: str, items: Sequence[object], *classes: type) -> None:
    names = " or ".join(kind.__name__ for kind in classes)
    for index, item in enumerate(items):
        check_kind(item, classes, f"a {names}", f"{key}.{index}")


def _check_cover(mesh: Mesh, materials: Sequence[Material], rigid: dict[int, Part]) -> None:
    """Refuse cells with two materials or with none, by the name of their region."""
    if not materials:
        raise InputError("is missing. Give at least one.", "material")
    names = ["the whole body" if m.region is None else f"region {m.region!r}" for m in materials]
    owner = np.full(mesh.dolfinx.topology.index_map(mesh.dimension).size_local, -1)
    for index, material in enumerate(materials):
        with naming(f"material.{index}.region"):
            cells = slice(None) if material.region is None else mesh.cells(material.region)
            if (other := max(mesh.comm.allgather(int(owner[cells].max(initial=-1))))) >= 0:
                raise InputError(
                    f"{names[index]} shares cells with {names[other]} of material.{other}. Give "
                    "each material a region of its own."
                )
        owner[cells] = index
    for region in rigid.values():
        owner[mesh.cells(region)] = len(materials)
    if missing := mesh.comm.allreduce(int((owner < 0).sum())):
        bare = [
            repr(name)
            for name in mesh.region_names
            if mesh.comm.allreduce(int((owner[mesh.cells(name)] < 0).sum()))
        ]
        place = f"in region {' and '.join(bare)}" if bare else "in no named region"
        raise InputError(
            f"{missing} cells have no material; they are {place}. Add a material for them, or cut "
            "the mesh down to the regions that have one.",
            "material",
        )
