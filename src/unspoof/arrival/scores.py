"""The three tests, each as a score that is standard normal under a clean sky and low under one source."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from unspoof.arrays import Floats, Ints
from unspoof.arrival.geometry import Geometry

_LEAST_DISTANCE = 1.0
"""Satellites that lie within their own noise of each other tell nothing, and the normal law fails there."""


@dataclass(frozen=True)
class Scorer:
    """One of `two-fit`, `arc` and `glrt` on one geometry. `rows` has shape (..., signals)."""

    geometry: Geometry
    test: str

    def log_ratio(self, rows: Ints) -> tuple[Floats, Floats]:
        """log L of the sky against one source, and the distance D between the two. For two fits,
        log L = (q1 - q0) / 2.
        """
        if self.test == "arc":
            return self.geometry.arc_test(rows)
        misfits = self.geometry.source_misfit(rows), self.geometry.sky_misfit(rows)
        return (misfits[0] - misfits[1]) / 2, self.geometry.spread(rows)

    def score(self, rows: Ints) -> Floats:
        """(log L - D / 2) / sqrt(D), by equation 16. For `glrt`, the normal quantile of q0's p-value."""
        if self.test != "glrt":
            log_ratio, distance = self.log_ratio(rows)
            score = (log_ratio - distance / 2) / np.sqrt(np.maximum(distance, _LEAST_DISTANCE))
            return np.where(distance < _LEAST_DISTANCE, 0.0, score)
        misfit = self.geometry.sky_misfit(rows)
        p_value = special.chdtrc(self.freedom(rows), misfit)
        return np.where(p_value > 0, special.ndtri(np.minimum(p_value, 1 - 1e-15)), -np.sqrt(misfit))

    def p_missed(self, rows: Ints, limit: Floats) -> Floats:
        """The chance that the score stays above `limit` if one source sends all the signals.

        Equation 21 for `glrt`, else 19. On a sphere the attitude is free to turn about the source, so the
        two-fit score of false signals is -sqrt(D) plus a Rayleigh variable, not a normal one.
        """
        distance = self.geometry.arc_test(rows)[1] if self.test == "arc" else self.geometry.spread(rows)
        if self.test == "glrt":
            freedom = self.freedom(rows)
            return np.asarray(special.chndtr(special.chdtri(freedom, special.ndtr(limit)), freedom, distance))
        if self.test == "two-fit" and self.geometry.AXES == 2:
            return np.asarray(np.exp(-(np.maximum(np.sqrt(distance) + limit, 0) ** 2) / 2))
        return np.asarray(special.ndtr(-np.sqrt(distance) - limit))

    def freedom(self, rows: Ints) -> int:
        """The degrees of freedom of q0."""
        return int(self.geometry.AXES * rows.shape[-1] - self.geometry.UNKNOWNS)
