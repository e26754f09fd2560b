"""The sizes that are typical of a run, and its figures as text with no round-off in them.

A resultant alone is no guide: all those of a press fit vanish, and so do those of a body that has
been unloaded. So the energy that the body has taken up counts too.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from contactfx.errors import describe
from contactfx.output.pair_table import pair_name
from contactfx.output.tables import Columns, part_name
from contactfx.printing import ROUND_OFF, counted, outlined, significant

type Summary = Mapping[str, Any]

SAME_STEP = 1e-10  # of a time: the round-off by which two runs may end the same step apart
_FORCES = re.compile(r"(.*_force|load)_[xyz]")
_NO_STRAIN = 1e-12  # a body that nothing loads, and that strains less, has only been moved
_RESOLUTION = 1e-15  # of a position: a few units in its last place
_MOST_NOISE = 1e-6  # of the forces: a larger imbalance is an error, and must hide nothing


@dataclass(frozen=True)
class Scales:
    """Those of one run. Its methods give values with 0 in place of round-off.

    Attributes:
        force: The largest force; 0 if the body has carried none.
        noise: A force up to this is round-off.
        size: The diagonal of the mesh's bounding box.
        reach: The distance from the origin to the farthest corner of that box.
        section: The area over which a force typically acts.
        motion: A typical displacement.
        step: The mean time step.
    """

    force: float
    noise: float
    size: float
    reach: float
    section: float
    motion: float
    step: float

    @classmethod
    def of(cls, summary: Summary, history: Columns | None = None, moved: float = 0.0) -> Self:
        """From a summary. A history and the largest displacement, if known, sharpen them."""
        history, balance, inputs = history or {}, summary["balance"] or {}, summary["inputs"]
        box = np.array(inputs["mesh"]["extent"])
        size, volume = float(np.linalg.norm(box[1] - box[0])), volume_of(summary)
        energy = largest(
            history.get("stored"), *map(balance.get, ("stored", "viscous", "numerical"))
        )
        modulus = min(moduli_of(summary), default=0.0)
        internal = max(math.sqrt(2 * energy * modulus * volume), energy) / size
        external = largest(
            *(values for name, values in history.items() if _FORCES.fullmatch(name)),
            *map(
                balance.get,
                ("load", "support_forces", "contact_forces", "bolt_forces", "coupling_forces"),
            ),
            *(largest(c["max_pressure"]) * largest(c["area"]) for c in summary["contacts"]),
        )
        force = external if external > _MOST_NOISE * internal else internal
        typical = max(internal, external)
        unbalanced = min(10 * largest(balance.get("force_imbalance")), _MOST_NOISE * typical)
        noise = max(ROUND_OFF * typical, unbalanced)
        moved = largest(moved, *(probe["displacement"] for probe in summary["probes"]))
        idle = _NO_STRAIN * modulus * volume / size * max(1.0, moved / size)
        if typical < idle and not inputs["load"]:
            force, noise = 0.0, idle
        return cls(
            force=force,
            noise=noise,
            size=size,
            reach=float(np.linalg.norm(np.abs(box).max(axis=0))),
            section=volume / size,
            motion=max(moved, energy / typical if force else 0.0),
            step=summary["time"] / max(summary["steps"], 1),
        )

    def forces(self, values: Any) -> np.ndarray:
        """Forces, or their components."""
        return significant(values, self.noise)

    def moments(self, values: Any) -> np.ndarray:
        """Moments about the origin."""
        return significant(values, self.noise * self.reach)

    def stresses(self, values: Any) -> np.ndarray:
        """Stresses and pressures."""
        return significant(values, self.noise / self.section)

    def lengths(self, values: Any) -> np.ndarray:
        """Displacements and gaps."""
        return significant(values, self._least_length)

    def angles(self, values: Any) -> np.ndarray:
        """Angles in radians."""
        return significant(values, self._least_length / self.size)

    def speeds(self, values: Any) -> np.ndarray:
        """Velocities."""
        return significant(values, self._least_length / (self.step or math.inf))

    @property
    def _least_length(self) -> float:
        return max(
            ROUND_OFF * min(self.motion, self.size), _RESOLUTION * max(self.reach, self.motion)
        )


def contact_line(contact: Mapping[str, Any], scales: Scales) -> str:
    """The force, the peak pressure and the area of one of a summary's contacts, as plain text."""
    peak = f"peak pressure {scales.stresses(contact['max_pressure']):.6g}"
    if lies_against_itself(contact):
        return peak
    return f"force {describe(scales.forces(contact['force']))}, {peak}, area {contact['area']:.6g}"


def lies_against_itself(contact: Mapping[str, Any]) -> bool:
    """Whether `on` is both sides of a summary's contact, so that only its pairs have a force."""
    return contact["on"] == contact.get("against")


def pair_lines(summary: Summary, index: int, scales: Scales) -> list[str]:
    """A line for each two bodies that have touched in one contact."""
    lines = []
    for pair in (pair for pair in summary["pairs"] if pair["contact"] == index):
        line = f"normal force {scales.forces(pair['normal_force']):.6g}, area {pair['area']:.6g}"
        if pair["last_time"] < summary["time"]:
            line = (
                f"apart after t = {pair['last_time']:.6g}; the normal force was up to "
                f"{pair['largest_normal_force']:.6g}"
            )
        elif len(set(pair["bodies"])) == 2:
            line = f"force {describe(scales.forces(pair['force']))}, {line}"
        lines.append(f"{pair_name(pair['bodies'])}: {line}")
    return lines


def result_repr(name: str, summary: Summary) -> str:
    """The status in a line, and a line for each of the first few contacts."""
    heading = f"{name}: {summary['status']}, t = {summary['time']:.6g}"
    heading += f" after {counted(summary['steps'], 'step')}"
    if warnings := summary["warnings"]:
        heading += f", {counted(len(warnings), 'warning')}"
    scales = Scales.of(summary)
    lines = []
    for index, contact in enumerate(summary["contacts"]):
        line = contact_line(contact, scales) if contact["area"] else "open"
        lines.append(f"contact.{index} on {part_name(contact['on'])}: {line}")
        lines += [f"  {line}" for line in pair_lines(summary, index, scales)]
    return outlined(heading, lines)


def largest(*values: Any) -> float:
    """The largest magnitude in any numbers and arrays. None and NaN count as 0."""
    arrays = (np.nan_to_num(np.array(value, dtype=float), posinf=0, neginf=0) for value in values)
    return max((float(np.abs(array).max(initial=0)) for array in arrays), default=0.0)


def volume_of(summary: Summary) -> float:
    """That of the mesh's bounding box; in axisymmetry, of the ring that it sweeps."""
    low, high = np.array(summary["inputs"]["mesh"]["extent"])
    around = summary["inputs"]["model"]["hypothesis"] == "axisymmetric"
    return float(np.prod(high - low) * (math.pi * (low[0] + high[0]) if around else 1))


def moduli_of(summary: Summary) -> Iterator[float]:
    """Roughly, Young's modulus of each material whose moduli are plain numbers."""
    for material in summary["inputs"]["material"]:
        moduli = material.get("elasticity") or material.get("hyperelasticity") or {}
        for name, factor in (("young", 1), ("mu", 2.5), ("c10", 6)):
            value = moduli.get(name)
            value = min(value) if isinstance(value, list) else value  # those along three axes
            if isinstance(value, int | float) and value > 0:
                yield factor * value


def tolerance_in(summary: Summary) -> float:
    """The residual that counted as converged."""
    return summary["inputs"]["solver"].get("tolerance") or 1e-10  # the minimisers' default
