"""What the tests need to know of measured directions, be they on a sphere or on a circle."""

from collections.abc import Iterator
from typing import ClassVar, Protocol

import numpy as np

from unspoof.arrays import Bools, Floats, Ints

MAX_BATCH_VALUES = 1 << 20
"""Of one array: enough to hide the cost of each call, in a few megabytes."""


class Geometry(Protocol):
    """Holds one row per signal. `rows` has shape (..., signals), and names one set in its last axis.

    A misfit is a sum of squared angles, each over its variance.
    """

    AXES: ClassVar[int]
    """The angles that one signal gives."""
    UNKNOWNS: ClassVar[int]
    """The angles of the antenna's attitude."""

    @property
    def weight(self) -> Floats:
        """One over the variance in each axis."""

    def separation(self, rows: Ints) -> Floats:
        """The angles between the measurements; shape (..., signals, signals)."""

    def source_misfit(self, rows: Ints) -> Floats:
        """q1: of the measurements about the one direction that fits them best."""

    def sky_misfit(self, rows: Ints) -> Floats:
        """q0: of the measurements about the sky, in the attitude that fits them best."""

    def spread(self, rows: Ints) -> Floats:
        """D: the `source_misfit` of the expected directions."""

    def off_sky(self, rows: Ints, used: Bools) -> Floats:
        """Each signal's own term of q0, when only those that are `used` give the attitude."""

    def arc_test(self, rows: Ints) -> tuple[Floats, Floats]:
        """The paper's log likelihood ratio and Mahalanobis distance."""


def batches(group: Ints, chosen: Bools, fewest: int = 1) -> Iterator[Ints]:
    """The chosen rows of groups of equal size, as arrays of shape (groups, size). `group` is sorted."""
    rows = np.flatnonzero(chosen)
    _, first, sizes = np.unique(group[rows], return_index=True, return_counts=True)
    for size in np.unique(sizes[sizes >= fewest]).tolist():
        starts, step = first[sizes == size], max(1, MAX_BATCH_VALUES // (size**2 * 16))
        for at in range(0, len(starts), step):
            yield rows[starts[at : at + step, None] + np.arange(size)]
