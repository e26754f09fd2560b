"""Whether a displacement, or the exact rotation of a support, is too large for small strains.

At a clamped corner or the edge of a flat punch, the strain grows without limit as the mesh is
refined. The share of ∫|ε|² that lies beyond a given strain converges, and is small there. So a
peak counts only if that share is large.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from contactfx.arrays import dot
from contactfx.diagnostics.findings import Kind
from contactfx.diagnostics.monitor import Inspection, Monitor, WatchedRun, spread_of
from contactfx.diagnostics.tolerances import OF_SQUEEZE, share_of
from contactfx.errors import describe
from contactfx.fem.gradients import Gradients

# The paper's own models have a mean strain up to 14%, and a tenth of their ∫|ε|² lies beyond 27%.
# So between the last two limits, a strain counts only where it stands out from the mean.
_CONCENTRATION, _LARGE_STRAIN, _HUGE_STRAIN = 3, 0.25, 0.4
_LARGE_TURN = 0.2  # in radians; the theory then stretches a rigid body by 2%
_LARGE_LOCAL_TURN = 0.3  # likewise by 4.5%, but only at the end of a bent part
_SHARE = 0.1  # a singular corner holds less
_EXACT = 1e-3  # a motion that keeps distances to this share of its linear strain is a rotation

DEFORMATION = Kind(
    code="deformation",
    title="Large strain or rotation",
    holds="No strain or rotation is far beyond the linear theory",
    unit="strain, or radians",
    message="{excess}, and the model holds for small strains and rotations only.",
    remedy='Check the loads, the obstacles and the units. If they are right, set strain = "finite" '
    "in [model].",
)
ROTATED = Kind(
    code="rotated",
    title="Finite rotation of a support",
    holds="The exact rotation of a support is too small to count as a compression",
    limit=OF_SQUEEZE,
    unit="of the deformation",
    message="support.{index} prescribes a finite rotation, which a theory of small strains takes "
    "for a compression of {strain:.1e}.",
    remedy="Give angle * (-y, x) about its centre, which causes no stress at any angle.",
)


class StrainMonitor(Monitor):
    """Measures the strain and the rotation, where the linear theory has been stated."""

    @staticmethod
    def applies(run: WatchedRun) -> bool:
        return not run.model.space.kinematics.finite and "strain" not in run.open_choices

    def on_fields(self, inspection: Inspection) -> None:
        """The gradients take time, so a frame has them only if it may be the first to fail."""
        if not (inspection.last or inspection.peak) and (
            self.findings.failure(DEFORMATION.code)
            or self._gradients.bound(inspection.distortion, inspection.spread) < _LARGE_TURN
        ):
            return
        for measured, limit, excess in self._measures(inspection):
            self.record(DEFORMATION, measured, limit=limit, excess=excess)
            if measured > limit:
                return

    def _measures(self, inspection: Inspection) -> Iterator[tuple[float, float, str]]:
        """From the coarsest to the finest: each measure, its limit, and it in words."""
        space, pieces, modes = self.model.space, self.model.pieces, self.model.modes
        displacement, spread = inspection.distortion, inspection.spread
        if spread > space.size:  # but one piece may have travelled away from another
            own = (displacement[pieces.of_nodes == i] for i in range(len(pieces.names)))
            spread = max(spread_of(space, part) for part in own)
        if (sizes := spread / space.size) > 1:
            yield sizes, 1.0, f"the body deforms by {sizes:.3g} times its size"
        strains, turns = self._squares(displacement)
        volumes = self._gradients.volumes
        sums = np.array([volumes.sum(), volumes @ strains, volumes @ turns])
        volume, strained, turned = space.comm.allreduce(sums)
        mean = np.sqrt(strained / volume)
        yield mean, _LARGE_STRAIN, f"the body has a mean strain of {mean:.0%}"

        thinnest = (pieces.highs - pieces.lows).min()
        turning = int((turns > _LARGE_TURN**2).any())
        if spread > _LARGE_TURN * thinnest and space.comm.allreduce(turning):
            every = np.eye(modes.zeros().shape[1])[None]
            rigid = modes.fit_on_body(every)(displacement)
            for name, angle in zip(pieces.names, modes.angles(rigid), strict=False):
                yield angle, _LARGE_TURN, f"{name} turns by {np.degrees(angle):.0f} degrees"

        local = f"at t = {inspection.state.time:.6g}, the local"
        limit = np.clip(_CONCENTRATION * mean, _LARGE_STRAIN, _HUGE_STRAIN)
        beyond = np.flatnonzero(strains > limit**2)
        if self._total(beyond, strains) > _SHARE * strained:  # |ε| bounds the principal strains
            principal = self._principal(displacement, beyond)
            if self._total(beyond[principal > limit], strains) > _SHARE * strained:
                peak, place = self._peak(beyond, principal)
                yield peak, limit, f"{local} strain reaches {peak:.0%} near {place}"
        beyond = np.flatnonzero(turns > 2 * _LARGE_LOCAL_TURN**2)
        if self._total(beyond, strains, turns) > _SHARE * (strained + turned):
            peak, place = self._peak(beyond, np.sqrt(turns[beyond] / 2))
            words = f"{local} rotation reaches {np.degrees(peak):.0f} degrees near {place}"
            yield peak, _LARGE_LOCAL_TURN, words

    @cached_property
    def _gradients(self) -> Gradients:
        return Gradients(self.model.space, self.model.bodies.cuts.cells)  # their strain is not ∇u

    def _squares(self, displacement: np.ndarray) -> np.ndarray:
        """At each sample, |ε|², and |ω|² of the skew part, which is twice the angle squared."""
        batches = [np.zeros((2, 0), dtype=np.float32)]
        for gradient, hoop in self._gradients.of(displacement):
            whole = np.einsum("ijn,ijn->n", gradient, gradient)
            crossed = np.einsum("ijn,jin->n", gradient, gradient)
            # In a rigid rotation the two cancel, and round-off may leave less than zero.
            squares = [(whole + crossed) / 2 + hoop**2, (whole - crossed) / 2]
            batches.append(np.maximum(squares, 0))
        return np.hstack(batches)

    def _principal(self, displacement: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The largest principal strain, of either sign, at these samples."""
        batches, start = [np.zeros(0)], 0
        for gradient, hoop in self._gradients.of(displacement):
            here = samples[(start <= samples) & (samples < start + len(hoop))] - start
            tensors = gradient[..., here].T
            values = np.linalg.eigvalsh(tensors + tensors.swapaxes(1, 2)) / 2
            batches.append(np.maximum(np.abs(values).max(axis=1), np.abs(hoop[here])))
            start += len(hoop)
        return np.concatenate(batches)

    def _total(self, samples: np.ndarray, *densities: np.ndarray) -> float:
        volumes = self._gradients.volumes[samples]
        return self.model.space.comm.allreduce(sum(float(volumes @ d[samples]) for d in densities))

    def _peak(self, samples: np.ndarray, values: np.ndarray) -> tuple[float, str]:
        mine: tuple[float, list[float]] = 0.0, []
        if len(samples):
            mine = float(values.max()), self._gradients.place(samples[values.argmax()]).tolist()
        peak, place = max(self.model.space.comm.allgather(mine))
        return peak, describe(np.array(place))


class RotationMonitor(Monitor):
    """Measures the false strain of each support that turns exactly, until one fails."""

    @staticmethod
    def applies(run: WatchedRun) -> bool:
        return not run.model.space.kinematics.finite

    def on_fields(self, inspection: Inspection) -> None:
        if self.findings.failure(ROTATED.code):
            return
        space, dirichlet, modes = self.model.space, self.model.dirichlet, self.model.modes
        comm, displacement = space.comm, inspection.displacement
        nodes = np.unique(dirichlet.dofs // space.dimension)
        nodes = nodes[(dirichlet.support[nodes] >= 0).sum(axis=1) > 1]
        owners = dirichlet.support[nodes].max(axis=1)
        for index in range(dirichlet.count):
            mine = nodes[owners == index]
            data = np.stack([space.coordinates[mine], displacement[mine]], axis=1)
            if not (firsts := [part[0] for part in comm.allgather(data[:1]) if len(part)]):
                continue
            arms, moves = (data - firsts[0]).swapaxes(0, 1)
            # Half the change of a squared distance is linear + square. Only the first is a strain.
            linear, square = dot(arms, moves), dot(moves, moves) / 2
            sizes = [np.abs(v).max(initial=0) for v in (linear + square, linear, dot(arms, arms))]
            exact, strained, reach = np.max(comm.allgather(sizes), axis=0)
            if exact < _EXACT * strained:
                fit = modes.fit_on_body(modes.free_of_strain)
                rest = modes.on_body.minus_field(fit(displacement), displacement)
                deformation = max(comm.allgather(np.abs(rest).max(initial=0)))
                share = share_of(strained / np.sqrt(reach), deformation)
                self.record(ROTATED, share, index=index, strain=strained / reach)
