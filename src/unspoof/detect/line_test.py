"""The likelihood-ratio tests of Stenberg et al. (2022), section 2.4, on a line through double differences.

With R receivers, N epochs and x the whitened double differences against one receiver, equation 11 is
|P x|^2 / s^2 and equation 13 is (|P x|^2 / r) / (|x - fit|^2 / ((N - 2)(R - 1))). P projects on offset and
slope for code, so r = 2(R - 1), and on the slope alone for phase, so r = R - 1. s^2 is the variance of a
difference between two satellites. Whitening takes the inverse root of the covariance, unlike equation 8.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from unspoof.arrays import Floats
from unspoof.method import Method


@dataclass(frozen=True)
class LineTest:
    """One of the four detectors."""

    phase: bool
    sigma_m: float | None
    """Of one measurement. None if it is unknown."""

    @classmethod
    def of(cls, method: Method) -> Self:
        """From a completed `dd-` method."""
        return cls(method.name.startswith("dd-2"), method.sigma_m)

    def freedom(self, epochs: int, receivers: int) -> tuple[int, int]:
        """The degrees of freedom of what is tested, and of the residuals."""
        return (1 if self.phase else 2) * (receivers - 1), (epochs - 2) * (receivers - 1)

    def threshold(self, p_fa: float, epochs: int, receivers: int) -> float:
        """Equations 12 and 14."""
        from scipy.special import betaincinv, chdtri

        tested, residual = self.freedom(epochs, receivers)
        if self.sigma_m is not None:
            return float(chdtri(tested, p_fa))
        return float((1 / betaincinv(residual / 2, tested / 2, p_fa) - 1) * residual / tested)

    def project(self, differences_m: Floats, time_s: Floats) -> tuple[Floats, Floats]:
        """The tested part and the residuals, which are both linear in the differences.

        `differences_m` has shape (..., receivers - 1, epochs), and `time_s` broadcasts against it. The
        results have these two axes as one.
        """
        others, epochs = differences_m.shape[-2:]
        # The covariance is I + 11', whose eigenvalue is R along 1 and one elsewhere.
        white_m = differences_m - (1 - (others + 1) ** -0.5) * differences_m.mean(-2, keepdims=True)
        ramp = time_s - time_s.mean(-1, keepdims=True)
        ramp /= np.linalg.norm(ramp, axis=-1, keepdims=True)
        mean_m = white_m.mean(-1, keepdims=True)
        white_m -= mean_m
        slope_m = (white_m * ramp).sum(-1, keepdims=True)
        tested_m = slope_m if self.phase else np.concatenate([mean_m * np.sqrt(epochs), slope_m], -1)
        leading, residual_m = differences_m.shape[:-2], white_m - slope_m * ramp
        return tested_m.reshape(*leading, others * tested_m.shape[-1]), residual_m.reshape(
            *leading, others * epochs
        )

    def statistic(self, tested_m2: Floats, residual_m2: Floats, epochs: int, receivers: int) -> Floats:
        """From the sums of squares of the two parts. Differences that are exactly zero give zero."""
        if self.sigma_m is not None:
            return tested_m2 / (2 * self.sigma_m**2)
        tested, residual = self.freedom(epochs, receivers)
        return np.asarray(tested_m2 / tested / (np.maximum(residual_m2, 1e-30) / residual))
