"""A whole problem: the body, what holds it, what loads it and what it touches."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from contactfx.errors import InputError, listed, naming
from contactfx.model.conditions import BodyForce, Load, Pressure, Support, Traction
from contactfx.model.contact import Contact
from contactfx.model.material import KelvinVoigt
from contactfx.model.mesh import Mesh
from contactfx.model.values import Vector


@dataclass(frozen=True)
class Problem:
    """A quasistatic contact problem. Vary one with `dataclasses.replace`.

    Args:
        mesh: The undeformed body.
        material: What it is made of.
        supports: Clamped and prescribed displacements. Where two meet, the later one holds.
        loads: Body forces, tractions and pressures, which add up.
        contacts: Parts of the boundary that can touch a foundation.
        initial_displacement: The displacement at t = 0; zero if omitted.
    """

    mesh: Mesh
    _: KW_ONLY
    material: KelvinVoigt
    supports: Sequence[Support] = ()
    loads: Sequence[Load] = ()
    contacts: Sequence[Contact] = ()
    initial_displacement: Vector | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.mesh, Mesh):
            raise InputError("must be a contactfx.Mesh; wrap a DOLFINx mesh in one.", "mesh")
        if not isinstance(self.material, KelvinVoigt):
            raise InputError(f"must be a KelvinVoigt, not {self.material!r}.", "material")
        kinds: dict[str, tuple[type, ...]] = {
            "support": (Support,),
            "load": (BodyForce, Traction, Pressure),
            "contact": (Contact,),
        }
        for key, classes in kinds.items():
            items = listed(getattr(self, f"{key}s"), f"{key}s")
            object.__setattr__(self, f"{key}s", items)
            for index, item in enumerate(items):
                if not any(isinstance(item, c) for c in classes):
                    names = " or ".join(kind.__name__ for kind in classes)
                    raise InputError(f"must be a {names}, not {item!r}.", f"{key}.{index}")
                if not isinstance(item, BodyForce):
                    with naming(f"{key}.{index}.on"):
                        self.mesh.facets(item.on)
