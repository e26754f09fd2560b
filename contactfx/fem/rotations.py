"""Finite rotations. Vectors have three components, in 2D too."""

import numpy as np

_SMALL = 1e-4  # in radians: below this, a series is more exact than the closed form


def crossing(vectors: np.ndarray) -> np.ndarray:
    """The matrices that take w to v × w."""
    return np.cross(np.eye(3), vectors[..., None, :])


def turn_of(vector: np.ndarray) -> np.ndarray:
    """R − I of a rotation vector ψ, by Rodrigues' formula."""
    half, skew = np.linalg.norm(vector) / (2 * np.pi), crossing(vector)
    return np.sinc(2 * half) * skew + np.sinc(half) ** 2 / 2 * skew @ skew


def tangent_of(vector: np.ndarray) -> np.ndarray:
    """T, which takes a change of ψ to the small rotation that it adds."""
    angle, skew = np.linalg.norm(vector), crossing(vector)
    second = 1 / 6 - angle**2 / 120 if angle < _SMALL else (angle - np.sin(angle)) / angle**3
    return np.eye(3) + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * skew + second * skew @ skew


def nearest_rotations(matrices: np.ndarray) -> np.ndarray:
    """The nearest rotation to each matrix, which may have rank 2."""
    left, _, right = np.linalg.svd(matrices)
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    return left @ right
