"""A simulated figure with its 95 % confidence interval."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_SIGMAS = 1.959964


@dataclass(frozen=True)
class Estimate:
    """A value, and its 95 % confidence interval. What was computed and not simulated has one of no width."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        if self.low == self.high:
            return f"{self.value:.5g}"
        return f"{self.value:.3g} ({self.low:.3g} to {self.high:.3g})"


def rate(hits: float, trials: float, scale: float = 1.0) -> Estimate:
    """Wilson's interval for a share of independent trials, times `scale`."""
    share, spread = hits / trials, _SIGMAS**2 / trials
    middle = (share + spread / 2) / (1 + spread)
    half = np.sqrt(spread * share * (1 - share) + spread**2 / 4) / (1 + spread)
    low, high = (0.0 if hits == 0 else middle - half), (1.0 if hits == trials else middle + half)
    return Estimate(float(scale * share), float(scale * low), float(scale * high))


def mean_count(counts: ArrayLike, of: int) -> Estimate:
    """The mean over trials of how many `of` some signals passed.

    A trial's signals fail together, so they count as between one trial and `of`, as their scatter shows.
    """
    shares = np.asarray(counts, np.float64) / of
    mean, variance = float(shares.mean()), float(shares.var())
    trials = len(shares) * (float(np.clip(mean * (1 - mean) / variance, 1, of)) if variance > 0 else 1)
    return rate(mean * trials, trials, of)


def root_mean_square(values: ArrayLike) -> Estimate:
    """Of independent trials."""
    squares = np.asarray(values, np.float64) ** 2
    mean, half = squares.mean(), _SIGMAS * squares.std() / np.sqrt(len(squares))
    return Estimate(*np.sqrt([mean, max(mean - half, squares.min()), mean + half]).tolist())
