"""Measure gaps and slips between two sides by casting rays, with no code of the solver's.

A contact point stands for a weighted mean over its facets. Here that is a Bernstein coefficient of
a least-squares fit to samples. What the fit leaves over is the discretisation's allowance, which
vanishes where the meshes match or the field is smooth.
"""

from dataclasses import dataclass

import basix
import numpy as np

_SAMPLES = {"interval": 40, "triangle": 12, "quadrilateral": 11}  # degrees of quadrature rules


@dataclass
class Rays:
    """From the samples of one side, (facets, samples), to the other."""

    hit: np.ndarray
    nodes: np.ndarray  # those of the facet that is hit
    shapes: np.ndarray  # their shape functions there
    normals: np.ndarray
    opposite: np.ndarray  # the normals of the other side there, of either sign
    whole: np.ndarray  # marks facets whose samples all hit


class Sides:
    """The facets `own` and `other`, as rows of the nodes at `x`."""

    def __init__(self, x, own, other, degree, axisymmetric):
        shape = {2: "interval", 3: "triangle", 4: "quadrilateral", 6: "triangle"}
        name = "interval" if x.shape[1] == 2 else shape.get(own.shape[1], "quadrilateral")
        self.cell, self.x, self.own, self.other = basix.CellType[name], x, own, other
        self.element = basix.create_element(basix.ElementFamily.P, self.cell, degree)
        inner, weights = basix.make_quadrature(self.cell, _SAMPLES[name])
        # Samples of no weight in the corners notice a kink that lies outside all others.
        corners = basix.geometry(self.cell)
        self.samples = np.vstack([inner, 0.998 * corners + 0.002 * corners.mean(axis=0)])
        self._inner, weights = len(inner), np.pad(weights, (0, len(corners)))
        self.shapes, self.slopes = self._tabulate(self.samples)
        self.bernstein = bernstein(self.samples, self.element)
        self.to_nodal = bernstein(self.element.points, self.element)
        self.areas = weights * np.linalg.norm(self.area_vectors(x, own), axis=2)
        if axisymmetric:
            self.areas *= 2 * np.pi * (self.shapes @ x[own])[..., 0]

    def cast(self, u):
        """Along the normals of the own side, with both sides displaced by u."""
        x, normals = self.x - self.x.mean(axis=0) + u, self.area_vectors(self.x + u, self.own)
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        starts, along = (a.reshape(-1, x.shape[1]) for a in (self.shapes @ x[self.own], normals))
        targets = x[self.other]
        centres = targets.mean(axis=1)
        radii = np.linalg.norm(targets - centres[:, None], axis=2).max(axis=1)
        apart = centres - starts[:, None]
        aside = (apart**2).sum(axis=2) - np.einsum("sfi,si->sf", apart, along) ** 2
        ray, facet = np.nonzero(aside < (1.05 * radii) ** 2)
        place = np.tile(self.element.points.mean(axis=0), (len(ray), 1))
        nodes = targets[facet] - starts[ray, None]
        for _ in range(4 if len(ray) else 0):
            shapes, slopes = self._tabulate(place)
            tangents = np.einsum("ksn,sni->sik", slopes, nodes)
            matrix = np.concatenate([tangents, along[ray, :, None]], axis=2)
            change = np.linalg.solve(matrix, np.einsum("sn,sni->si", shapes, nodes)[..., None])
            place = (place - change[:, :-1, 0]).clip(-1, 2)
        far = place.sum(axis=1) if self.cell.name == "triangle" else place.max(axis=1)
        inside = (place.min(axis=1) > -1e-7) & (far < 1 + 1e-7)
        hit, facets = np.zeros(len(starts), dtype=bool), np.zeros(len(starts), dtype=int)
        places = np.zeros((len(starts), place.shape[1]))
        hit[ray[inside]], facets[ray[inside]], places[ray[inside]] = (
            True,
            facet[inside],
            place[inside],
        )
        size = self.areas.shape
        hit, shapes = hit.reshape(size), self._tabulate(places)[0].reshape(*size, -1)
        nodes, whole = self.other[facets].reshape(*size, -1), hit[:, : self._inner].all(axis=1)
        tangents = np.einsum("ksn,sni->ksi", self._tabulate(places)[1], targets[facets])
        opposite = np.cross(*tangents) if len(tangents) == 2 else tangents[0][:, ::-1] * [1, -1]
        opposite /= np.linalg.norm(opposite, axis=1, keepdims=True)
        return Rays(hit, nodes, shapes, normals, opposite.reshape(normals.shape), whole)

    def jump(self, rays, field):
        """A nodal field at each sample, minus its value where the ray hits."""
        field = field - field[self.own[0, 0]]
        there = np.einsum("fsn,fsni->fsi", rays.shapes, field[rays.nodes])
        return self.shapes @ field[self.own] - there

    def at_node(self, rays, node, values, edge):
        """The weighted mean of vectors at the samples, and how far off it may be along an axis.

        At an `edge` of the overlap, a point may stand for its neighbours' facets too.
        """
        facets, corner = np.nonzero(self.own == node)
        if edge or not rays.whole[facets].all():
            near = np.isin(self.own, self.own[facets]).any(axis=1)
            if len(seen := values[near][rays.hit[near]]) < 3:
                return 0 * values[0, 0], lambda axis: np.inf
            # A point beyond the edge extrapolates a polynomial from what is covered.
            cover = (max(rays.hit[facets].sum(), 1) / rays.hit[facets].size) ** self.element.degree
            return seen.mean(axis=0), lambda axis: 2 * np.ptp(seen @ axis) / cover
        weighted = self.bernstein.T * self.areas[facets, None]
        fit = np.linalg.solve(weighted @ self.bernstein, weighted @ values[facets])
        rest = (values[facets] - self.bernstein @ fit)[rays.hit[facets]]
        rows = np.arange(len(facets))
        shares = weighted.sum(axis=2)[rows, corner]
        mean = shares @ fit[rows, corner] / shares.sum()
        return mean, lambda axis: self.element.degree**2 * np.abs(rest @ axis).max()

    def overlap(self, rays):
        """The area that has the other side opposite, and how roughly the samples resolve that."""
        areas, cut = self.areas.sum(axis=1), ~rays.whole & rays.hit.any(axis=1)
        error = areas[rays.whole].sum() * (0.02 if self.x.shape[1] == 3 else 0.005)
        return (self.areas * rays.hit).sum(), error + 0.15 * areas[cut].sum() + 0.02 * areas.max()

    def distance(self, rays):
        """The largest between a sample and the place that it hits, on the undeformed bodies."""
        return np.linalg.norm(self.jump(rays, self.x), axis=2)[rays.hit].max(initial=0)

    def nodal_forces(self, facets, forces):
        """From those of the points, which at degree 2 belong to Bernstein coefficients."""
        matrix = np.zeros((len(forces),) * 2)
        matrix[facets[:, :, None], facets[:, None]] = np.linalg.inv(self.to_nodal)
        return matrix.T @ forces

    def _tabulate(self, places):
        table = self.element.tabulate(1, np.ascontiguousarray(places))[..., 0]
        return table[0], table[1:]

    def area_vectors(self, x, facets):
        """Normals of either sign."""
        tangents = self.slopes[:, None] @ (x[facets] - x[facets[:, :1]])
        return np.cross(*tangents) if len(tangents) == 2 else tangents[0][..., ::-1] * [1, -1]


class Measurement:
    """A pair's gaps and slips at a displacement u and a velocity v. `first` are the rays at t = 0.

    Methods take a node, its reported normal, and whether it is at an edge of the overlap.
    """

    def __init__(self, sides, joint, first, rays, u, v, held):
        self.held = held
        self.sides, self.joint, self.first, self.rays, self.u = sides, joint, first, rays, u
        self.start, self.velocity = sides.jump(first, sides.x), sides.jump(rays, v)
        self.apart, mesh = sides.jump(rays, u), sides.jump(rays, sides.x)
        self.lengths = np.linalg.norm(mesh + joint.finite * self.apart, axis=2) * rays.hit
        if joint.initial_gap is None or joint.finite:
            self.apart = self.apart + mesh
        self.speeds, self._around = np.ptp(v[sides.other], axis=(0, 1)).max(), {}

    def around(self, node, normal):
        """The facets nearby, their mean normal, the spread of their normals, and a drift.

        A projection along another of those normals would hit so many facets further on.
        """
        if node not in self._around:
            own, x = self.sides.own, self.sides.x
            mine = own[(own == node).any(axis=1)]
            near = np.isin(own, mine).any(axis=1)
            normals = self.rays.normals[near] * np.sign(self.rays.normals[near] @ normal)[..., None]
            spread = np.linalg.norm(np.ptp(normals, axis=(0, 1)))
            drift = spread * self.lengths[near].max() / np.ptp(x[mine], axis=1).max()
            self._around[node] = near, normals.mean(axis=(0, 1)), spread, drift
        return self._around[node]

    def readings(self, node, mean, reported):
        """A mean, and that over both halves if the node's support may be a plane of symmetry."""
        across = self.held[node] & (np.abs(reported) <= 1e-12 * np.abs(mean).max())
        return mean, np.where(across, 0, mean)

    def normal_error(self, node, normal, _):
        """It may be that of either side, or lie between them.

        The smooth normal at a node takes in all of its facets, also those that no ray hits.
        """
        near, mean, spread, _ = self.around(node, normal)
        near = np.isin(self.sides.own, self.sides.own[near]).any(axis=1)
        other, hit = self.sides.other, self.rays.nodes[near][self.rays.hit[near]]
        x = self.sides.x + self.joint.finite * self.u
        opposite = self.sides.area_vectors(x, other[np.isin(other, hit).any(axis=1)])
        opposite = opposite.reshape(-1, len(normal))
        opposite /= np.linalg.norm(opposite, axis=1, keepdims=True)
        tilts = np.linalg.norm(opposite * np.sign(opposite @ normal)[:, None] - mean, axis=1)
        spread += tilts.max(initial=0)
        off = min(np.linalg.norm(normal - value) for value in self.readings(node, mean, normal))
        return off - 2 * spread

    def penetration(self, node, normal, edge):
        """And its allowance."""
        sides, joint, rays = self.sides, self.joint, self.rays
        near, _, spread, drift = self.around(node, normal)
        mean, error = sides.at_node(rays, node, self.apart, edge)
        depth, slack = mean @ normal - joint.gap - (joint.initial_gap or 0), error(normal)
        # A given gap lies along each point's own normal, so its mean is a little shorter.
        slack += abs(joint.gap + (joint.initial_gap or 0)) * spread**2
        if len(opposite := rays.nodes[near][rays.hit[near]].ravel()):
            size = np.ptp(sides.x[sides.own[near]], axis=(0, 1)).max()
            slack += drift * (np.ptp(self.u[opposite], axis=0).max() + size * (spread + 0.3))
        slack += self.sags(near, normal)
        if joint.finite and joint.initial_gap is not None:
            mean, error = sides.at_node(self.first, node, self.start, edge)
            depth -= mean @ normal
            slack += error(normal) + np.linalg.norm(mean) * spread
        return depth, slack

    def sags(self, near, normal):
        """How far the smooth surfaces that flat facets stand for may be from them, as drawn."""
        first, total = self.first, 0.0
        if (hit := first.hit[near]).any():
            sides = (first.normals, self.sides.own[near]), (first.opposite, first.nodes[near][hit])
            for normals, facets in sides:
                normals = normals[near][hit] * np.sign(normals[near][hit] @ normal)[:, None]
                widths = np.linalg.norm(np.ptp(self.sides.x[facets], axis=1), axis=1)
                curvature = np.linalg.norm(np.ptp(normals, axis=0)) / widths.mean()
                total += (
                    curvature * widths.max() ** 2 / 4
                )  # twice the sag, for a Bernstein coefficient
        return total

    def slip_error(self, node, normal, edge, reported):
        """How far a slip velocity is from the measured one, beyond the allowance."""
        mean, error = self.sides.at_node(self.rays, node, self.velocity, edge)
        tangents = np.linalg.svd(normal[None])[2][1:]
        off = min(
            max(abs((value - reported) @ axis) - error(axis) for axis in tangents)
            for value in self.readings(node, mean, reported)
        )
        return off - self.around(node, normal)[3] * self.speeds


def bernstein(places, element):
    """The Bernstein polynomials that belong to an element's nodes, (places, nodes)."""

    def barycentric(x):
        if element.cell_type.name == "quadrilateral":
            return np.column_stack([x, 1 - x])
        return np.column_stack([x, 1 - x.sum(axis=1)])

    powers = np.rint(element.degree * barycentric(element.points))
    halves = (powers == 1).sum(axis=1) // 2 * (element.degree == 2)
    return 2.0**halves * (barycentric(places)[:, None] ** powers).prod(axis=2)
