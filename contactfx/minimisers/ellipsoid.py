"""Cutting planes for small nonsmooth problems, many at once, with a certificate of the result."""

from collections.abc import Callable

import numpy as np

type Field = Callable[[np.ndarray], np.ndarray]

_ACCURACY = 3e-9


def find_zero(field: Field, start: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve 0 ∈ F(z) by the ellipsoid method, for a strongly monotone F known by one selection.

    Each value of F cuts away the half of an ellipsoid that cannot hold the zero. That needs no
    smoothness and no structure, and in up to three dimensions it takes a few hundred cuts.

    Args:
        field: F, on arrays of shape (trials, problems, dimension). Its modulus is near 1.
        start: The first centres.
        size: The scale of z in each problem.

    Returns:
        The zeros, and for each problem of the first trial its stationarity: see `_stationarity`.
    """
    dimension = start.shape[-1]
    along = dimension / (dimension + 1)
    across = dimension / np.sqrt(dimension**2 - 1) if dimension > 1 else along
    # Starting a little off keeps the cuts away from kinks at zero, where UFL's gradient is 0/0.
    centre = start + 1e-13 * size[:, None] * np.sqrt([2.0, 3.0, 5.0][:dimension])
    cut = field(centre)
    axes = 8 * np.linalg.norm(cut, axis=-1)[..., None, None] * np.eye(dimension)
    places, cuts = [centre[0]], [cut[0]]
    for _ in range(150 * dimension**2):
        normal = np.einsum("...ij,...i->...j", axes, cut)
        depth = np.linalg.norm(normal, axis=-1)  # at least |z − zero|², by monotonicity
        going = depth > (_ACCURACY * size) ** 2
        if not going.any():
            break
        normal *= (going / np.where(going, depth, 1.0))[..., None]
        reach = np.einsum("...ij,...j->...i", axes, normal)
        centre = centre - reach / (dimension + 1)
        axes = np.where(going, across, 1.0)[..., None, None] * axes
        axes += (along - across) * reach[..., :, None] * normal[..., None, :]
        cut = field(centre)
        places.append(centre[0])
        cuts.append(cut[0])
    offsets = np.linalg.norm(np.array(places) - centre[0], axis=-1)
    evidence = np.concatenate([cuts, offsets[..., None]], axis=-1) / size[:, None]
    return centre, size * np.array([_stationarity(rows) for rows in evidence.transpose(1, 0, 2)])


def _stationarity(evidence: np.ndarray) -> float:
    """The shortest convex combination of rows (F(z_k), |z_k − z|).

    It is small only if values of F from next to z nearly cancel, which is Goldstein's measure of
    0 ∈ F(z). It assumes nothing of F, so a law that defeats the cuts cannot pass.
    """
    from scipy.optimize import nnls  # slow to load

    evidence = evidence[evidence[:, -1] < 1e-5]
    if not np.isfinite(evidence).all():
        return np.inf
    if (shortest := np.linalg.norm(evidence, axis=1).min()) < 10 * _ACCURACY:
        return float(shortest)
    system = np.vstack([1e4 * evidence.T, np.ones(len(evidence))])
    shares = nnls(system, np.eye(len(system))[-1], maxiter=100 * len(evidence))[0]
    return float(np.linalg.norm(shares @ evidence) / shares.sum()) if shares.any() else shortest
