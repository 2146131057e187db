"""Azimuth and elevation, as an array of antennas measures them."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from unspoof.arrays import Bools, Floats, Ints
from unspoof.arrival.arcs import arc_test, arcs_between


def unit_vectors(azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
    """East, north and up; shape (..., 3). The azimuth runs clockwise from north."""
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    level = np.cos(elevation)
    return np.stack(
        np.broadcast_arrays(level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)), -1
    )


@dataclass(frozen=True)
class Sphere:
    """A `Geometry` of unit vectors, shape (rows, 3), and radians."""

    AXES: ClassVar[int] = 2
    UNKNOWNS: ClassVar[int] = 3

    measured: Floats
    expected: Floats
    weight: Floats

    def separation(self, rows: Ints) -> Floats:
        """Great-circle arcs."""
        return arcs_between(self.measured[rows])

    def source_misfit(self, rows: Ints) -> Floats:
        """About the normalised weighted mean."""
        return _about_mean(self.measured[rows], self.weight[rows])

    def spread(self, rows: Ints) -> Floats:
        """Equation 22, with the source in the middle of the satellites."""
        return _about_mean(self.expected[rows], self.weight[rows])

    def sky_misfit(self, rows: Ints) -> Floats:
        """After the best proper rotation."""
        return np.asarray(self.off_sky(rows, np.ones(rows.shape, np.bool_)).sum(-1))

    def off_sky(self, rows: Ints, used: Bools) -> Floats:
        """Wahba's problem, by singular value decomposition."""
        measured, expected, weight = self.measured[rows], self.expected[rows], self.weight[rows]
        left, _, right = np.linalg.svd((expected * (weight * used)[..., None]).swapaxes(-1, -2) @ measured)
        left[..., 2] *= np.linalg.det(left @ right)[..., None]
        return np.asarray(weight * _angle(expected @ (left @ right), measured) ** 2)

    def arc_test(self, rows: Ints) -> tuple[Floats, Floats]:
        """Equation 15."""
        return arc_test(self.measured[rows], self.expected[rows], self.weight[rows] ** -0.5)


def _about_mean(vectors: Floats, weight: Floats) -> Floats:
    mean = weight[..., None, :] @ vectors
    mean /= np.maximum(np.linalg.norm(mean, axis=-1, keepdims=True), np.finfo(float).tiny)
    return np.asarray((weight * _angle(vectors, mean) ** 2).sum(-1))


def _angle(one: Floats, other: Floats) -> Floats:
    return np.asarray(np.arccos(np.clip(np.einsum("...i,...i->...", one, other), -1, 1)))
