"""One periodic angle per signal: an azimuth (section 4.1), or the phase between two antennas (2.6)."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from unspoof.arrays import Bools, Floats, Ints

START_STEP_CYCLES, START_REACH_SIGMAS = 0.3, 3.5
"""Cuts of the circle find the wraps only near the right attitude, so they start from a grid of attitudes."""


@dataclass(frozen=True)
class Circle:
    """A `Geometry` in cycles, whose rows share an unknown offset."""

    AXES: ClassVar[int] = 1
    UNKNOWNS: ClassVar[int] = 1

    measured: Floats
    expected: Floats
    weight: Floats
    tilt: Floats | None = None
    """What one standard deviation of attitude, about either axis, adds to each row; shape (rows, 2).

    The error is shared, so the covariance is diag(1 / weight) + tilt tilt', where equation 31 has only its
    diagonal.
    """

    def separation(self, rows: Ints) -> Floats:
        """The shorter way round."""
        return np.abs(_wrapped(self.measured[rows][..., None] - self.measured[rows][..., None, :]))

    def source_misfit(self, rows: Ints) -> Floats:
        """q(y), where q is the least over the offset and all wraps."""
        return self._fit(rows, self.measured[rows])[0]

    def spread(self, rows: Ints) -> Floats:
        """q(p), for expected angles p."""
        return self._fit(rows, self.expected[rows])[0]

    def sky_misfit(self, rows: Ints) -> Floats:
        """q(y - p)."""
        return self._fit(rows, self.measured[rows] - self.expected[rows])[0]

    def off_sky(self, rows: Ints, used: Bools) -> Floats:
        """The shorter way round."""
        residual = self._fit(rows, self.measured[rows] - self.expected[rows], used)[1]
        return np.asarray(self.weight[rows] * _wrapped(residual) ** 2)

    def arc_test(self, rows: Ints) -> tuple[Floats, Floats]:
        """Equation 37, with each difference of neighbours wrapped to lie nearest to its prediction."""
        distance, predicted = self._fit(rows, self.expected[rows])
        order = np.argsort(predicted, -1)
        rows, predicted = np.take_along_axis(rows, order, -1), np.take_along_axis(predicted, order, -1)
        error = np.unwrap(self.measured[rows] - self.expected[rows], period=1)
        return distance / 2 + (self.weight[rows] * predicted * error).sum(-1), distance

    def _fit(self, rows: Ints, angle: Floats, used: Bools | bool = True) -> tuple[Floats, Floats]:
        """The least misfit, and its residuals. The best wraps cut the circle once, so all cuts are tried."""
        tilt = np.zeros((*rows.shape, 0)) if self.tilt is None else self.tilt[rows]
        weight, design = self.weight[rows] * used, np.concatenate([np.ones((*rows.shape, 1)), tilt], -1)
        weighted = design * weight[..., None]
        prior = np.diag(np.r_[np.finfo(float).eps, np.ones(tilt.shape[-1])])
        inverse = np.linalg.inv(weighted.swapaxes(-1, -2) @ design + prior)
        least, best = np.full(rows.shape[:-1], np.inf), angle
        for start in self._starts:
            shift = tilt @ start
            fraction = (angle - shift) % 1
            order, lowest = np.argsort(fraction, -1), fraction + shift
            # Cut k raises the first k + 1 angles by a cycle.
            squares = np.take_along_axis(weight * (2 * lowest + 1), order, -1).cumsum(-1)
            squares += (weight * lowest**2).sum(-1, keepdims=True)
            sums = np.take_along_axis(weighted, order[..., None], -2).cumsum(-2)
            sums += lowest[..., None, :] @ weighted
            misfit = squares - np.einsum("...i,...i->...", sums @ inverse, sums)
            raised = np.argsort(order, -1) <= misfit.argmin(-1, keepdims=True)
            best = np.where((misfit.min(-1) < least)[..., None], lowest + raised, best)
            least = np.minimum(least, misfit.min(-1))
        fitted = design @ (inverse @ (best[..., None, :] @ weighted).swapaxes(-1, -2))
        return np.maximum(least, 0), best - fitted[..., 0]

    @cached_property
    def _starts(self) -> Floats:
        if self.tilt is None:
            return np.zeros((1, 0))
        step = START_STEP_CYCLES / np.linalg.norm(self.tilt, axis=1).max(initial=1e-6)
        along = np.arange(-(reach := START_REACH_SIGMAS // step), reach + 1) * step
        grid = np.stack(np.meshgrid(along, along), -1).reshape(-1, 2)
        return np.asarray(grid[np.linalg.norm(grid, axis=1) <= START_REACH_SIGMAS])


def between_antennas(
    phase_cycles: Floats, variance: Floats, sight: Floats, baseline_cycles: Floats, attitude_sigma_rad: float
) -> Circle:
    """Single differences, a less b, of signals from the unit vectors `sight`; shape (rows, 3).

    `baseline_cycles` runs from b to a, in each row's own wavelength; shape (rows, 3).
    """
    pole = np.eye(3)[np.abs(baseline_cycles).argmin(1)]
    length = np.linalg.norm(baseline_cycles, axis=1, keepdims=True)
    across = np.cross(baseline_cycles, pole)
    across *= length / np.linalg.norm(across, axis=1, keepdims=True)
    axes = np.stack([across, np.cross(baseline_cycles / length, across)], 1)
    tilt = attitude_sigma_rad * (axes @ sight[..., None])[..., 0]
    return Circle(phase_cycles % 1, -(baseline_cycles * sight).sum(1), 1 / variance, tilt)


def _wrapped(cycles: Floats) -> Floats:
    return np.asarray(cycles - np.rint(cycles))
