"""A state as grids: this rank's piece of the body, and the contact boundaries."""

from collections.abc import Sequence

import numpy as np

from contactfx.fem.gradients import determinant
from contactfx.fem.space import Space
from contactfx.materials.stress import von_mises
from contactfx.model.groups import Part
from contactfx.output.grid import Grid, in_3d, joined
from contactfx.results.state import STATES, ContactState, State, interior_of
from contactfx.step.discretisation import Discretisation

_OFF_CONTACT = {
    "contact_pressure": 0.0,
    "friction_traction": 0.0,
    "gap": np.nan,
    "slip_speed": 0.0,
    "contact_state": -1,
}
_BODIES = "own_body", "other_body"


class Layout:
    """This rank's own cells as a grid. Every method is collective.

    A node between two materials is a point for each, so that their stresses are not mixed.
    Its points on a contact come first, so that the rest of a contact's array never changes.
    """

    def __init__(self, model: Discretisation) -> None:
        self._model, space = model, model.space
        numbers = [boundary.surface.points.nodes.numbers for boundary in model.contacts]
        touching = space.index_map.global_to_local(
            np.concatenate([np.zeros(0, dtype=np.int64), *numbers])
        )
        self._touching, here = touching, np.unique(touching[touching >= 0])
        oriented, cells = _right_handed(space), []
        self._nodes: list[np.ndarray] = []
        for region in model.regions:
            own, used = oriented.take(region.cells, axis=0), np.zeros(len(space.coordinates), bool)
            used[own] = True
            first = here[used[here]]
            used[first] = False
            nodes, point = np.concatenate([first, np.flatnonzero(used)]), np.empty(len(used), int)
            point[nodes] = sum(map(len, self._nodes)) + np.arange(len(nodes))
            cells.append(point[own])
            self._nodes.append(nodes)
        self._all = nodes = np.concatenate(self._nodes)
        self._cells, self._points = np.concatenate(cells), in_3d(space.coordinates[nodes])
        self._shown = np.flatnonzero(np.isin(nodes, here))
        free = np.ones(len(space.coordinates), dtype=np.int8)
        free[: space.owned] = (model.dirichlet.support < 0).all(axis=1)
        self._steady = {"supported": 1 - space.least(free)[nodes], "node": space.labels[nodes]}
        self._material = np.repeat(np.arange(len(cells), dtype=np.int32), [*map(len, cells)])

    def piece(self, state: State) -> Grid:
        """The grid, with a state's fields."""
        model, data = self._model, {}
        for name in ("displacement", "velocity"):
            values = getattr(state, name).x.array.reshape(-1, model.space.dimension)
            data[name] = in_3d(values.take(self._all, axis=0))
        data["stress"] = self._means(interior_of(state).stress)
        data["von_mises"] = von_mises(data["stress"])
        if (temperature := state.temperature) is not None:
            data["temperature"] = temperature.x.array.take(self._all)
        for name, values in interior_of(state).variables.items():
            data[f"material_{name}" if name in data else name] = self._means(values)
        if state.contacts:
            data |= self._on_nodes(contact_grid(state.contacts).point_data)
        material = {"material": self._material}
        return Grid(model.space.dimension, self._points, self._cells, data | self._steady, material)

    def _means(self, recovered: np.ndarray) -> np.ndarray:
        """At each point, the mean over the cells of its material."""
        means = self._model.bodies.stress_output.at_nodes(recovered)
        parts = [mean.take(nodes, axis=0) for mean, nodes in zip(means, self._nodes, strict=True)]
        joined = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return joined[:, 0] if joined.shape[1] == 1 else joined

    def _on_nodes(self, contact: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Where several points share a node, the one under the highest pressure is shown."""
        order = np.lexsort((contact["gap"], -np.abs(contact["contact_pressure"])))
        order = order[self._touching[order] >= 0]
        nodes, first = np.unique(self._touching[order], return_index=True)
        points = order[first[np.searchsorted(nodes, self._all[self._shown])]]
        data = {}
        for name, elsewhere in _OFF_CONTACT.items():
            values = contact[name]
            data[name] = np.full((len(self._all), *values.shape[1:]), elsewhere, dtype=values.dtype)
            data[name][self._shown] = values[points]
        return data


def _right_handed(space: Space) -> np.ndarray:
    """The cells' nodes, mirrored where VTK would find a negative volume."""
    reference, nodes = space.dolfinx.element.interpolation_points, space.cell_nodes[: space.cells]

    def find(places: np.ndarray) -> np.ndarray:
        return np.linalg.norm(places[:, None] - reference, axis=-1).argmin(axis=1)

    x = space.coordinates.T
    edges = x.take(nodes.T[find(np.eye(space.dimension))], axis=1) - x.take(nodes.T[:1], axis=1)
    mirror = find(reference[:, [1, 0, 2][: space.dimension]])
    flipped = determinant(edges) < 0
    return np.where(flipped[:, None], nodes[:, mirror], nodes)


def state_names(contacts: Sequence[ContactState]) -> list[str]:
    """The names of all state variables. In the files, a contact that lacks one has NaN."""
    return list(dict.fromkeys(name for contact in contacts for name in contact.state))


def contact_grid(contacts: Sequence[ContactState]) -> Grid:
    """One or more contact boundaries, with all that is known of their points."""
    pieces, names = [], state_names(contacts)
    bodies = _BODIES if any(contact.own_body is not None for contact in contacts) else ()
    for index, contact in enumerate(contacts):
        data = {
            "displacement": in_3d(contact.displacement),
            "contact_pressure": contact.pressure,
            "friction_traction": in_3d(contact.friction),
            "gap": 0.0 - contact.penetration,
            "slip_speed": contact.slip_speed,
            "contact_state": (contact.status[:, None] == STATES).argmax(axis=1).astype(np.int8),
            "slip_velocity": in_3d(contact.slip_velocity),
            "normal": in_3d(contact.normals),
            **{name: _or_no_body(getattr(contact, name), contact) for name in bodies},
            "area": contact.weights,
            **{name: contact.state.get(name, np.nan * contact.weights) for name in names},
        }
        numbers = {"contact": np.full(len(contact.facets), index, dtype=np.int32)}
        dimension = contact.points.shape[1] - 1
        pieces.append(Grid(dimension, in_3d(contact.points), contact.facets, data, numbers))
    return joined(pieces)


def _or_no_body(bodies: np.ndarray | None, contact: ContactState) -> np.ndarray:
    return np.broadcast_to(-1 if bodies is None else bodies, contact.weights.shape).astype(np.int32)


def contacts_in(grid: Grid, names: Sequence[tuple[Part, Part | None]]) -> tuple[ContactState, ...]:
    """The reverse of `contact_grid`, given each contact's `on` and `against`."""
    contacts, dimension = [], grid.dimension + 1
    for index, (name, against) in enumerate(names):
        facets = grid.cells[grid.cell_data["contact"] == index]
        rows = slice(facets.min(), facets.max() + 1)
        data = {key: values[rows] for key, values in grid.point_data.items()}
        own = list(data)[list(data).index("area") + 1 :]
        in_pairs = "own_body" in data and "own_body" not in own and data["own_body"].min() >= 0
        contacts.append(
            ContactState(
                on=name,
                against=against,
                points=grid.points[rows, :dimension],
                facets=facets - rows.start,
                normals=data["normal"][:, :dimension],
                weights=data["area"],
                displacement=data["displacement"][:, :dimension],
                penetration=0.0 - data["gap"],
                slip_velocity=data["slip_velocity"][:, :dimension],
                pressure=data["contact_pressure"],
                friction=data["friction_traction"][:, :dimension],
                status=np.array(STATES)[data["contact_state"]],
                state={name: data[name] for name in own if not np.isnan(data[name]).all()},
                own_body=data["own_body"] if in_pairs else None,
                other_body=data["other_body"] if in_pairs else None,
            )
        )
    return tuple(contacts)
