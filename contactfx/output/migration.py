"""What releases up to 1.1.0 have stored, as it is written today. No file is changed.

Their inputs leave out what had its default, or give it as null. The checkpoints of release 1.0.0
have format 1, and those of 1.1.0 format 4. Format 1 has no rigid motion apart from the fields, no
peak forces, and no history of moments, obstacles, fluids or kinetic energy. The first guess of a
step is left out of both, since the contact nodes have been numbered anew.
"""

from typing import Any

import numpy as np

type Section = dict[str, Any]

OLD_CELL_KEYS = {"thickness_strain": "across", "thickness_strain_rate": "across_rate"}
_LATER_LISTS = "tie", "bolt", "coupling", "spring", "equation", "temperature", "heat", "stage"
_CONTACT_NAMES = {"frames": "bases", "gripped": "frictional"}


def migrated(inputs: Section) -> Section:
    """The fingerprint of a checkpoint, or the same part of a summary's inputs."""
    model = {"strain": "small"} | inputs["model"]
    return inputs | {
        "model": model,
        "material": [_material(material) for material in inputs["material"]],
        "initial": {"velocity": None} | inputs["initial"],
        "contact": [_contact(contact, model["strain"]) for contact in inputs["contact"]],
        **{key: inputs.get(key) or [] for key in _LATER_LISTS},
        "time": inputs["time"] | {"inertia": bool(inputs["time"].get("inertia"))},
    }


def migrated_summary(summary: Section) -> Section:
    """The contents of summary.json."""
    inputs = migrated(summary["inputs"])
    inputs["model"].setdefault("pass_through", False)
    inputs["time"].setdefault("tolerance", None)
    return {"bodies": [], "pairs": [], "bolts": [], "couplings": []} | summary | {"inputs": inputs}


def _material(material: Section) -> Section:
    """A Kelvin-Voigt material's time was stored as `relaxation_time`."""
    if "viscosity" not in material:  # a material of the user's own may have a true relaxation time
        return material
    renamed = {"relaxation_time": "retardation_time"}
    return {renamed.get(key, key): value for key, value in material.items()}


def _contact(contact: Section, strain: str) -> Section:
    small = contact.get("against") is not None and strain == "small"
    return contact | {
        "obstacle": {"force": None, "rotation": None} | contact["obstacle"],
        "state": contact.get("state") or [],
        "sliding": contact.get("sliding") or ("small" if small else "finite"),
    }


def old_parts(archive: Any, about: dict[str, Any]) -> dict[str, Section]:
    """From the arrays and the text of a checkpoint of format 1 or 4."""

    def under(prefix: str) -> dict[str, np.ndarray]:
        return {key.removeprefix(prefix): archive[key] for key in archive if key.startswith(prefix)}

    contact = {_CONTACT_NAMES.get(name, name): values for name, values in under("touch.").items()}
    del contact["nodal_velocity"]
    warnings = [_finding(*warning) for warning in about["doubts"].items()]
    parts = {
        "step": {"dt": about["last_step"]},
        "contact": contact,
        "states": under("state."),
        "history": _unrecorded(under("history.")) | under("history."),
        "run": {"retried": about["retried"]},
        "control": about.get("control", {}),
        "monitor.stability": under("stability."),
        "monitor.penetration": about["intrusions"],
        "monitor.findings": {"worst": warnings},
    }
    if travel := under("travel."):
        parts["step"]["peak_forces"] = archive["peaks"]
        parts["rigid"] = {"displacement": travel["position"], "velocity": travel["rate"]}
    return parts


def _finding(topic: str, message: str) -> dict[str, Any]:
    """A warning was stored by a topic such as "apart 0", with no measure."""
    code, _, subject = topic.partition(" ")
    if topic.startswith("load."):
        code, subject = "unresolved", topic
    subject = f"contact.{subject}" if subject.isdigit() else subject
    return {"code": code, "subject": subject, "passed": False, "message": message}


def _unrecorded(history: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The columns that format 1 lacks."""
    steps, contacts, dimension = history["contact_forces"].shape
    moment = (3,) * (dimension == 3)
    shapes = {
        "load_moment": moment,
        "support_moments": (history["support_forces"].shape[1], *moment),
        "contact_moments": (contacts, *moment),
        "obstacle_displacements": (contacts, dimension),
        "obstacle_angles": (contacts,),
        "wetted_areas": (0,),
        "leaks": (0,),
    }
    unknown = {name: np.full((steps, *shape), np.nan) for name, shape in shapes.items()}
    return unknown | {"kinetic": np.zeros(steps)}
