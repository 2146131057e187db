"""Received power, and the jammer-to-noise ratio (Stenberg et al. 2022, section 5.2)."""

import numpy as np

from unspoof.arrays import Floats

QUIET_SECONDS = 3
"""The noise power is the median of a recording's first seconds, which are taken to be undisturbed."""


def jammer_to_noise_db(power: Floats) -> Floats:
    """J/N = 10 log10((Pr - Pn) / Pn) for each second. NaN where the power is not above the noise's."""
    heard = power[power > 0]
    noise = np.median(heard[:QUIET_SECONDS]) if len(heard) else np.nan
    return 10 * np.log10(np.where(power > noise, power - noise, np.nan) / noise)
