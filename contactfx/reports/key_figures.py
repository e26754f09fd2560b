"""What an engineer looks up first: contact forces and pressures, reactions, probes and peaks."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from contactfx.model.values import AXES
from contactfx.output.frame import FLOWS, Frame
from contactfx.output.run_scales import Scales, Summary, largest, lies_against_itself
from contactfx.output.tables import HEATS, Columns, labels
from contactfx.printing import LAST_DIGITS, ROUND_OFF, first_largest, significant
from contactfx.reports.markup import Content, facts, grid, joined, remark
from contactfx.reports.phrases import names, numeral, numerals, phrase
from contactfx.results.state import STATES

_CONVENTIONS = {
    "plane_strain": "Forces and areas are per unit thickness. ",
    "plane_stress": "Forces and areas are per unit thickness. ",
    "axisymmetric": "Forces and areas are those of the whole ring; a radial force is summed in "
    "size around it. ",
}


def key_figures(
    summary: Summary, scales: Scales, frame: Frame | None = None, history: Columns | None = None
) -> Content:
    """Those of the last step. The peaks in the body need a `frame`."""
    if not (balance := summary["balance"]):
        return None
    inputs = summary["inputs"]
    contacts = (_contact(i, contact, scales) for i, contact in enumerate(summary["contacts"]))
    driven = (
        (
            [f"contact.{i} on ", names(contact["on"])],
            numerals(scales.lengths(contact["obstacle_displacement"])),
            numerals(scales.angles(contact["obstacle_angle"])),
        )
        for i, contact in enumerate(summary["contacts"])
        if "obstacle_displacement" in contact
    )
    wetting = [i for i, load in enumerate(inputs["load"]) if "fluid_pressure" in load]
    fluids = (
        (
            [f"load.{i} on ", names(inputs["load"][i]["on"])],
            numeral(balance["wetted_areas"][fluid]),
            "yes" if balance["leaks"][fluid] else "no",
        )
        for fluid, i in enumerate(wetting)
    )
    probes = (
        (
            phrase(probe["point"]),
            numerals(scales.lengths(probe["displacement"])),
            numerals(scales.speeds(probe["velocity"])),
            phrase(probe.get("temperature")),
        )
        for probe in summary["probes"]
    )
    earlier = _earlier_peaks(summary, history, scales) if history else ()
    of_contacts = "Contact", "Force", "Peak pressure", "Area", "Open / stick / slip"
    of_pairs = "Bodies", "Force", "Normal force", "Area", "Largest normal force", "Times in touch"
    of_supports = "Source", "Force", "Moment about the origin"
    return [
        None if frame is None else facts(_peaks(frame, summary, scales), "Body"),
        grid(of_contacts, contacts, "Contacts"),
        grid(of_pairs, (_pair(pair, scales) for pair in summary["pairs"]), "Bodies that touched"),
        grid(("Contact", "Force", "Time"), earlier, "Earlier peaks"),
        grid(("Obstacle", "Displacement", "Angle in radians"), driven, "Driven obstacles"),
        _of_assembly(summary, scales),
        grid(of_supports, _resultants(summary, scales), "Reactions and loads"),
        _of_heat(summary),
        grid(("Fluid", "Wetted area", "Leaks"), fluids, "Fluids"),
        grid(("Point", "Displacement", "Velocity", "Temperature"), probes, "Probes"),
        remark(
            ["At t = ", numeral(summary["time"]), ", in the units of the model. "],
            "Forces are those on the body, and positions are undeformed. ",
            "Between two bodies, the force is that on the side named first. "
            * any("against" in contact for contact in summary["contacts"]),
            "A normal force is the integral of the pressure. " * bool(summary["pairs"]),
            None
            if "thickness" in inputs["model"]
            else _CONVENTIONS.get(inputs["model"]["hypothesis"]),
            "Open, stick and slip count contact points. " * bool(summary["contacts"]),
            "Numbers of round-off size are shown as 0.",
        ),
    ]


def _contact(index: int, contact: Mapping[str, Any], scales: Scales) -> tuple[Content, ...]:
    against, cancels = names(contact.get("against")), lies_against_itself(contact)
    return (
        [f"contact.{index} on ", joined([names(contact["on"]), against], " against ")],
        None if cancels else numerals(scales.forces(contact["force"])),
        numerals(scales.stresses(contact["max_pressure"])),
        None if cancels else numerals(contact["area"]),
        " / ".join(str(contact["nodes"][state]) for state in STATES),
    )


def _pair(pair: Mapping[str, Any], scales: Scales) -> tuple[Content, ...]:
    first, second = pair["bodies"]
    other = "itself" if first == second else names(second)
    return (
        [names(first), " and ", other, f", in contact.{pair['contact']}"],
        None if first == second else numerals(scales.forces(pair["force"])),
        numerals(scales.forces(pair["normal_force"])),
        numerals(pair["area"]),
        [numeral(pair["largest_normal_force"]), " at t = ", numeral(pair["time_of_largest"])],
        [numeral(pair["first_time"]), " to ", numeral(pair["last_time"])],
    )


def _earlier_peaks(
    summary: Summary, history: Columns, scales: Scales
) -> Iterator[tuple[Content, ...]]:
    parts = [contact["on"] for contact in summary["contacts"]]
    for index, label in enumerate(labels("contact", parts)):
        components = [history[key] for a in AXES if (key := f"{label}_force_{a}") in history]
        forces = scales.forces(components).T
        sizes = np.linalg.norm(forces, axis=1)
        if sizes.max() > 1.01 * sizes[-1]:
            step = first_largest(sizes)
            name = [f"largest of contact.{index} on ", names(parts[index])]
            yield name, numerals(forces[step]), numeral(history["time"][step])


def _of_assembly(summary: Summary, scales: Scales) -> Content:
    """The bolts and the couplings."""
    bolts = (
        (
            [f"bolt {i} in ", names(bolt["region"])],
            numerals(scales.lengths(bolt["point"]), 4),
            numerals(np.round(bolt["axis"], 4) + 0.0),
            numerals(scales.forces(bolt["force"])),
            numerals(scales.lengths(bolt["shortening"])),
        )
        for i, bolt in enumerate(summary["bolts"])
    )
    couplings = (
        (
            names(coupling["name"]),
            numerals(scales.lengths(coupling["displacement"])),
            numerals(scales.angles(coupling["rotation"])),
            numerals(scales.forces(coupling["force"])),
            numerals(scales.moments(coupling["moment"])),
        )
        for coupling in summary["couplings"]
    )
    of_couplings = "Coupling", "Displacement", "Rotation", "Force", "Moment about its point"
    return [
        grid(("Bolt", "Cut at", "Axis", "Force", "Shortening"), bolts, "Bolts"),
        grid(of_couplings, couplings, "Couplings"),
    ]


def _of_heat(summary: Summary) -> Content:
    """The range of the temperature, what each entry gives now, and the balance so far."""
    balance, inputs = summary["balance"], summary["inputs"]
    if not (temperatures := balance.get("temperatures")):
        return None
    rows: list[tuple[Content, Content]] = [
        ("Temperature", joined(map(numeral, temperatures), " to ")),
    ]
    if any(material.get("conductivity") for material in inputs["material"]):
        kinds = "temperature", "heat", "contact"
        noise = ROUND_OFF * largest(*(balance[f"{kind}_flows"] for kind in kinds))
        for kind in kinds:
            for i, (entry, flow) in enumerate(
                zip(inputs[kind], balance[f"{kind}_flows"], strict=True)
            ):
                if kind != "contact" or (entry["conductance"] and not lies_against_itself(entry)):
                    rows.append((f"Flow from {kind}.{i}", numerals(significant(flow, noise))))
        heats = np.array([balance[name] for name in HEATS])
        heats = significant(heats, ROUND_OFF * largest(heats, noise * summary["time"] / ROUND_OFF))
        words = "Supplied so far", "Generated so far", "Stored so far"
        rows += zip(words, map(numeral, heats), strict=True)
    return facts(rows, "Heat")


def _resultants(summary: Summary, scales: Scales) -> Iterator[tuple[Content, ...]]:
    balance, inputs = summary["balance"], summary["inputs"]
    # A ring's forces have no moment, and release 1.0.0 recorded none.
    turning = inputs["model"]["hypothesis"] != "axisymmetric" and "load_moment" in balance

    def row(name: Content, force: Any, moment: Any) -> tuple[Content, ...]:
        shown = numerals(scales.moments(moment)) if turning else None
        return name, numerals(scales.forces(force)), shown

    for i, support in enumerate(inputs["support"]):
        moment = balance["support_moments"][i] if turning else None
        yield row([f"support.{i} on ", names(support["on"])], balance["support_forces"][i], moment)
    if inputs["load"]:
        yield row("all loads", balance["load"], balance.get("load_moment"))


def _peaks(frame: Frame, summary: Summary, scales: Scales) -> Iterator[tuple[str, Content]]:
    body = frame.body
    stress = scales.stresses(body.point_data["von_mises"])
    moved = scales.lengths(np.linalg.norm(body.point_data["displacement"], axis=1))
    when = None if frame.time == summary["time"] else [" and t = ", numeral(frame.time)]
    rows = {"Peak von Mises stress": stress, "Largest displacement": moved}
    rows |= {
        f"Peak {n.replace('_', ' ')}": body.point_data[n] for n in FLOWS if n in body.point_data
    }
    for name, values in rows.items():
        point = body.points[first_largest(values), : body.dimension]
        point = significant(point, LAST_DIGITS * scales.reach)
        place = [" at ", numerals(point, 4), when] if values.max() else None
        yield name, [numeral(values.max()), place]
    of_cells = body.cell_data["material"]
    for index in range(of_cells.max() + 1) if of_cells.any() else ():
        peak = stress[body.cells[of_cells == index]].max(initial=0)
        yield f"Peak stress in material {index}", numeral(peak)
