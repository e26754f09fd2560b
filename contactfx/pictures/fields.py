"""The quantities that a picture can be coloured by."""

from dataclasses import dataclass

import numpy as np

from contactfx.input_checks import unknown
from contactfx.materials.stress import as_tensor
from contactfx.model.values import AXES, TEMPERATURE
from contactfx.output.frame import FLOWS, Frame
from contactfx.output.layout import contact_grid, state_names
from contactfx.results.state import ContactState

DEFAULT, PRESSURE, STATUS = "von_mises", "contact_pressure", "contact_state"
FAINT = 1e-8  # of the largest value: what is less is round-off, and must not be drawn as a result
_COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "xz")
_ON_CONTACTS = {
    PRESSURE: "contact pressure",
    "friction_traction": "friction traction",
    "gap": "gap",
    "slip_speed": "slip speed",
    STATUS: "contact state",
}


@dataclass(frozen=True)
class Field:
    """A scalar quantity, by its `name` in the result files and its `label` in pictures."""

    name: str
    label: str
    on_contacts: bool

    @classmethod
    def named(cls, name: object, frame: Frame) -> "Field":
        """The field of this name, which the frame must have."""
        dimension, labels = frame.body.dimension, {DEFAULT: "von Mises stress"}
        labels |= {f"stress_{c}": f"stress $\\sigma_{{{c}}}$" for c in _COMPONENTS[: 2 * dimension]}
        labels |= {f"{end}_principal_stress": f"{end}. principal stress" for end in ("max", "min")}
        for vector, symbol in (("displacement", "u"), ("velocity", "v")):
            labels[vector] = f"{vector} $|{symbol}|$"
            labels |= {f"{vector}_{a}": f"{vector} ${symbol}_{a}$" for a in AXES[:dimension]}
        labels |= {
            n: f"equivalent {n.replace('_', ' ')}" for n in FLOWS if n in frame.body.point_data
        }
        labels |= {TEMPERATURE: TEMPERATURE} if TEMPERATURE in frame.body.point_data else {}
        contacts = {name: name for name in state_names(frame.contacts)} | _ON_CONTACTS
        fields = [cls(key, label, True) for key, label in contacts.items() if frame.contacts]
        known = {f.name: f for f in [*(cls(*item, False) for item in labels.items()), *fields]}
        if (key := DEFAULT if name == "stress" else name) not in list(known):
            raise unknown("field", name, known, "field")
        return known[str(key)]

    @property
    def is_stress(self) -> bool:
        """Whether it is a measure of the stress in the body."""
        return not self.on_contacts and "stress" in self.label

    def values(self, frame: Frame) -> np.ndarray:
        """At the body's points, or at those of all contacts in turn."""
        if self.on_contacts:
            return np.concatenate([self.on(contact) for contact in frame.contacts])
        data, (kind, _, part) = frame.body.point_data, self.name.partition("_")
        if self.name in (DEFAULT, *FLOWS, TEMPERATURE):
            return data[self.name]
        if kind == "stress":
            return data[kind][:, _COMPONENTS.index(part)]
        if kind in ("max", "min"):
            return np.linalg.eigvalsh(as_tensor(data["stress"]))[:, -(kind == "max")]
        return data[kind][:, AXES.index(part)] if part else np.linalg.norm(data[kind], axis=1)

    def on(self, contact: ContactState) -> np.ndarray:
        """At the points of a contact; NaN where it has no such variable, or nothing opposite."""
        if self.name == "friction_traction":
            return np.linalg.norm(friction_of(contact), axis=1)
        values = contact_grid([contact]).point_data.get(self.name, np.nan * contact.weights)
        return np.where(np.isfinite(values), values, np.nan)


def friction_of(contact: ContactState) -> np.ndarray:
    """Its friction traction, with zero for what is only round-off."""
    least = FAINT * np.abs(contact.traction).max()
    return contact.friction * (np.abs(contact.friction) > least)
