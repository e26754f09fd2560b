"""What has been chosen for a problem, and why."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from contactfx.model.contact_conditions import Contact, finds_itself
from contactfx.model.metals import Creeping, Elastoplastic
from contactfx.model.obstacles import Plane
from contactfx.model.problem import Problem, is_hyperelastic, materials_of
from contactfx.model.thermal_needs import conducts, variables_in

DEGREE, STRAIN, HYPOTHESIS = "degree", "strain", "hypothesis"
_UNTESTED = "nothing has shown a need for more"


@dataclass(frozen=True)
class Choice:
    """A value, and the reason for it. While it is `open`, a run measures whether it holds."""

    value: Any
    reason: str
    open: bool = False


@dataclass(frozen=True)
class Choices:
    """A choice for each key that the `given` problem leaves out, such as "contact.0.sliding"."""

    given: Problem
    made: Mapping[str, Choice]

    @classmethod
    def first(cls, problem: Problem, explicit: bool) -> "Choices":
        """The cheapest that the problem admits. The `explicit` scheme admits no others."""
        made, mesh = {}, problem.mesh
        cheapest = "the explicit scheme implies the paper's model" if explicit else _UNTESTED
        if problem.hypothesis is None and mesh.dimension == 2 and mesh.origin.hypothesis:
            made[HYPOTHESIS] = Choice(mesh.origin.hypothesis, "the deck's cells are for that")
        if problem.degree is None:
            made[DEGREE] = Choice(1, cheapest, not explicit)
            if any(isinstance(m, Elastoplastic | Creeping) for m in materials_of(problem)):
                made[DEGREE] = Choice(2, "degree 1 is too stiff where a metal flows")
            if conducts(materials_of(problem)):
                made[DEGREE] = Choice(2, "degree 1 cannot follow a temperature that is conducted")
            if mesh.order == 2:
                made[DEGREE] = Choice(2, "the cells are of second order")
        if problem.strain is None:
            made[STRAIN] = Choice("small", cheapest, not explicit)
        for index, contact in enumerate(problem.contacts):
            if contact.reach is None and finds_itself(contact):
                made[reach_key(index)] = Choice(0.0, "nothing further off has come near", True)
                if variables_in(contact.conductance, mesh, "pressure") & {"gap", "penetration"}:
                    reach = float(np.ptp(mesh.extent(), axis=0).max())
                    made[reach_key(index)] = Choice(reach, "its conductance acts across gaps")
            if contact.sliding is None and contact.against is not None:
                made[sliding_key(index)] = Choice("small", cheapest, not explicit)
            elif contact.sliding is None and _is_curved(contact):
                made[sliding_key(index)] = Choice("finite", "the obstacle is curved", not explicit)
        choices = cls(problem, made)
        if problem.strain is None and is_hyperelastic(problem):
            return choices.changed(STRAIN, "finite", "a material is hyperelastic")
        return choices._at_finite_strain() if problem.strain == "finite" else choices

    @property
    def problem(self) -> Problem:
        """The given one, with all of them stated. Raises InputError if they do not suit it."""
        values = {key: choice.value for key, choice in self.made.items()}
        contacts = []
        for index, contact in enumerate(self.given.contacts):
            keys = {"sliding": sliding_key(index), "reach": reach_key(index)}
            stated = {name: values.pop(key) for name, key in keys.items() if key in values}
            contacts.append(replace(contact, **stated) if stated else contact)
        return replace(self.given, contacts=contacts, **values) if self.made else self.given

    @property
    def open(self) -> list[str]:
        """The keys of those that a run may still change."""
        return [key for key, choice in self.made.items() if choice.open]

    def changed(self, key: str, value: Any, reason: str, still_open: bool = False) -> "Choices":
        """With another value for one of them."""
        choices = replace(self, made={**self.made, key: Choice(value, reason, still_open)})
        return choices._at_finite_strain() if (key, value) == (STRAIN, "finite") else choices

    def explained(self, reasons: Mapping[str, str]) -> "Choices":
        """With these reasons for some that stay open."""
        newer = {key: replace(self.made[key], reason=text) for key, text in reasons.items()}
        return replace(self, made={**self.made, **newer})

    def continuing(self, values: Mapping[str, Any], stored: Mapping[str, Any]) -> "Choices":
        """With the `values` that a checkpoint was made with, and the choices that it `stored`."""
        made = dict(self.made)
        for key in self.made:
            if key in stored:
                made[key] = Choice(**stored[key])
            elif key in values:
                made[key] = Choice(values[key], "the checkpoint was made with it")
        return replace(self, made=made)

    def reasons(self) -> dict[str, dict[str, Any]]:
        """For a summary."""
        return {key: {"value": c.value, "reason": c.reason} for key, c in self.made.items()}

    def plain(self) -> dict[str, dict[str, Any]]:
        """For a checkpoint."""
        return {key: asdict(choice) for key, choice in self.made.items()}

    def _at_finite_strain(self) -> "Choices":
        sliding = Choice("finite", "the strain is finite")
        contacts = {key: sliding for key in self.made if key.endswith(".sliding")}
        return replace(self, made={**self.made, **contacts})


def sliding_key(index: int) -> str:
    """That of a contact."""
    return f"contact.{index}.sliding"


def reach_key(index: int) -> str:
    """That of a contact."""
    return f"contact.{index}.reach"


def in_words(key: str, value: Any) -> str:
    """Such as "degree 2", or "finite sliding in contact.0"."""
    if key in (DEGREE, HYPOTHESIS):
        return f"degree {value}" if key == DEGREE else value.replace("_", " ")
    contact, _, name = key.rpartition(".")
    words = f"a reach of {value:g}" if name == "reach" else f"{value} {name}"
    return words + f" in {contact}" * bool(contact)


def statement(key: str, value: Any) -> str:
    """How a user states it."""
    contact, _, name = key.rpartition(".")
    return f"{name} = {f'"{value}"' if isinstance(value, str) else value} in {contact or '[model]'}"


def choices_line(choices: Mapping[str, Mapping[str, Any]]) -> str:
    """A summary's `choices` in one sentence. Contacts that are alike are named together."""
    alike: dict[tuple[str, Any, str], list[str]] = {}
    for key, choice in choices.items():
        name = key.rpartition(".")[2]
        alike.setdefault((name, choice["value"], choice["reason"]), []).append(key)
    parts = []
    for (_, value, reason), (first, *others) in alike.items():
        more = f" and {len(others)} more" if others else ""
        parts.append(f"{in_words(first, value)}{more} ({reason})")
    return f"Chose {'; '.join(parts)}."


def _is_curved(contact: Contact) -> bool:
    flat = isinstance(contact.obstacle, Plane) and contact.rotation is None
    return contact.obstacle is not None and not flat
