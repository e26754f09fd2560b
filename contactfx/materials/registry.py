"""Find the bulk models and point laws in this folder, and the one that serves each region."""

import dataclasses
import functools
import itertools
import typing
from collections.abc import Iterator, Sequence
from typing import Any

from contactfx.discovery import modules_in
from contactfx.errors import InputError
from contactfx.fem.space import Space
from contactfx.materials.bulk_model import BulkModel
from contactfx.materials.composite import Composite
from contactfx.materials.points.adapter import PointModel
from contactfx.materials.points.law import PointLaw
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.regions import Region
from contactfx.model.material import Material


def material_types() -> list[type[Material]]:
    """Every kind of material that has a model."""
    kinds = list(dict.fromkeys(model.material_type for model in _models()))
    for first, second in itertools.combinations(kinds, 2):
        shared = keys_of(first).keys() & keys_of(second).keys()
        if required_keys(first) | required_keys(second) <= shared:
            raise TypeError(
                f"a case file cannot tell {first.__name__} from {second.__name__}. Give the new "
                "material a field with no default that the other lacks."
            )
    return kinds


def material_type_of(material: Material) -> type[Material]:
    """Its class, or the nearest base class that has a model."""
    kinds = material_types()
    if found := [kind for kind in type(material).__mro__ if kind in kinds]:
        return found[0]
    raise TypeError(f"no PointLaw or BulkModel has {type(material).__name__} as its material_type.")


def keys_of(kind: Any) -> dict[str, Any]:
    """The fields of a kind of material, with their types."""
    hints = typing.get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}


def required_keys(kind: Any) -> set[str]:
    """Those of its fields that have no default."""
    return {f.name for f in dataclasses.fields(kind) if f.default is dataclasses.MISSING}


def models_of(kind: type[Material], finite_strain: bool) -> list[Any]:
    """Those that serve a kind of material at small or at finite strain."""
    suited = finite_strain, None
    return [m for m in _models() if m.material_type is kind and m.finite_strain in suited]


def bulk_model(space: Space, regions: Sequence[Region]) -> BulkModel:
    """The model of a whole body. Collective."""
    parts, kinds = [], [material_type_of(region.material) for region in regions]
    for kind in dict.fromkeys(kinds):
        mine = [region for region, own in zip(regions, kinds, strict=True) if own is kind]
        if not (models := models_of(kind, space.kinematics.finite)):
            raise InputError(f"a {kind.__name__} has no model for this `strain`.", mine[0].key)
        whole = [model for model in models if issubclass(model, BulkModel)]
        taken = [region for region in mine if whole and whole[-1].takes(region)]
        for group in [taken] if taken and whole[-1].joins_regions else [[r] for r in taken]:
            parts.append(next(m for m in whole if m.suits(space, group))(space, group))
        for region in (region for region in mine if not any(region is r for r in taken)):
            laws = (m for m in models if m not in whole and m.suits(space, [region]))
            if (law := next(laws, None)) is None:
                raise InputError(f"a {kind.__name__} has no model that takes heat.", region.key)
            parts.append(PointModel(law(Quadrature(region))))
    return parts[0] if len(parts) == 1 else Composite(parts)


def _models() -> list[Any]:
    """The classes of all bulk models and point laws that serve a material."""
    _import_models()
    classes = (*_subclasses(BulkModel), *_subclasses(PointLaw))
    return [model for model in classes if hasattr(model, "material_type")]


@functools.cache
def _import_models() -> None:
    modules_in(__package__)


def _subclasses(base: Any) -> Iterator[Any]:
    """Each before its own base."""
    for model in base.__subclasses__():
        yield from _subclasses(model)
        yield model
