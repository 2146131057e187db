"""Received power, and the jammer-to-noise ratio (Stenberg et al. 2022, section 5.2)."""

from dataclasses import dataclass

import numpy as np

from unspoof.arrays import Floats, Ints

QUIET_SECONDS = 3
"""The noise power is the median of a recording's first seconds, which are taken to be undisturbed."""


@dataclass(frozen=True)
class Power:
    """One recording's seconds. Each column has shape (seconds,)."""

    end_ns: Ints
    mean_square: Floats
    """Of the baseband, in the squared units of the file."""

    def level_db(self) -> Floats:
        """NaN for a second whose samples are all the same."""
        return 10 * np.log10(np.where(self.mean_square > 0, self.mean_square, np.nan))

    def jammer_to_noise_db(self) -> Floats:
        """J/N = 10 log10((Pr - Pn) / Pn). NaN where the power is not above the noise's."""
        power = self.mean_square
        noise = np.median(power[power > 0][:QUIET_SECONDS])
        return np.asarray(10 * np.log10(np.where(power > noise, power - noise, np.nan) / noise))
