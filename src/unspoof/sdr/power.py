"""Received power, and the jammer-to-noise ratio (Stenberg et al. 2022, section 5.2)."""

from dataclasses import dataclass

import numpy as np

from unspoof.arrays import Floats, Ints

FLOOR_DB = -27.0
"""A second's power scatters by a quarter of this with noise alone."""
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
        """J/N = 10 log10((Pr - Pn) / Pn). NaN where that is below `FLOOR_DB`."""
        power = self.mean_square
        noise = np.median(power[power > 0][:QUIET_SECONDS])
        risen = power > noise * (1 + 10 ** (FLOOR_DB / 10))
        return np.asarray(10 * np.log10(np.where(risen, power - noise, np.nan) / noise))
