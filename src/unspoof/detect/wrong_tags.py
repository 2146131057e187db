"""Finds one source behind time tags that are off by whole milliseconds, as when they have been rounded.

Such an error adds itself times the range rate to each link. That passes for a sky.
"""

import numpy as np

from unspoof.align.links import Links
from unspoof.align.tracks import Tracks
from unspoof.arrays import Floats, Ints, kernel
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S
from unspoof.memory import Records

WITHIN_CYCLES = 0.06
"""Of the group's mean: three times the scatter of real receivers on one antenna."""
MIN_SHARE = 0.75
DOUBT_EVIDENCE = 7.0
"""From this on, no signal of the epoch stands apart. Six satellites reach it."""
_MIN_LINKS = 4


def wrong_tag_evidence(links: Links, a: Tracks, groups: Ints) -> Floats:
    """By epoch, minus the log of the chance that a true sky's phases collapse so well under such an error.

    `groups` holds each epoch's first group, then their number.
    """
    evidence, rows = np.zeros(len(groups) - 1), links.rows[0]
    cycles_per_m = a.observations.carrier_hz[rows] / SPEED_OF_LIGHT_M_S
    _weigh(links.values, a.rate_m_s[rows] * 1e-3, cycles_per_m, links.starts, groups, evidence)
    return evidence


@kernel
def _weigh(
    links: Records, rate_m_ms: Floats, cycles_per_m: Floats, starts: Ints, groups: Ints, evidence: Floats
) -> None:
    for epoch in range(len(evidence)):
        own = starts[groups[epoch] : groups[epoch + 1] + 1]
        guess_ms = np.rint(_slope_ms(links, rate_m_ms, own))
        for step in range(-1, 2):
            if guess_ms + step != 0:
                found = _collapse(links, rate_m_ms, cycles_per_m, own, guess_ms + step)
                evidence[epoch] = max(evidence[epoch], found - np.log(3))


@kernel
def _slope_ms(links: Records, rate_m_ms: Floats, starts: Ints) -> float:
    """Of the code against the rate, within groups, over the links that have a phase."""
    across = along = 0.0
    for group in range(len(starts) - 1):
        count = rates = codes = products = squares = 0.0
        for index in range(starts[group], starts[group + 1]):
            if not np.isnan(links[index]["phase_cycles"]):
                rate, code = rate_m_ms[index], links[index]["code_m"] - links[starts[group]]["code_m"]
                count, rates, codes = count + 1, rates + rate, codes + code
                products, squares = products + rate * code, squares + rate * rate
        if count > 0:
            across, along = across + products - rates * codes / count, along + squares - rates * rates / count
    return across / along if along > 0 else 0.0


@kernel
def _collapse(
    links: Records, rate_m_ms: Floats, cycles_per_m: Floats, starts: Ints, error_ms: float
) -> float:
    """The evidence of the best constellation and signal. Bands see one geometry, so they do not add up."""
    best = 0.0
    for group in range(len(starts) - 1):
        first, end, count, real, imaginary = starts[group], starts[group + 1], 0, 0.0, 0.0
        for index in range(first, end):
            cycles = links[index]["phase_cycles"] - error_ms * rate_m_ms[index] * cycles_per_m[index]
            if not np.isnan(cycles):
                angle = 2 * np.pi * (cycles - np.rint(cycles))
                count, real, imaginary = count + 1, real + np.cos(angle), imaginary + np.sin(angle)
        if count < _MIN_LINKS or np.hypot(real, imaginary) < (2 * MIN_SHARE - 1) * count:
            continue
        mean, members = np.arctan2(imaginary, real) / (2 * np.pi), 0
        for index in range(first, end):
            cycles = links[index]["phase_cycles"] - error_ms * rate_m_ms[index] * cycles_per_m[index] - mean
            members += abs(cycles - np.rint(cycles)) <= WITHIN_CYCLES
        found = -(members - 1) * np.log(2 * WITHIN_CYCLES) - np.log(members)
        for chosen in range(count - members):
            found -= np.log((count - chosen) / (chosen + 1))
        best = max(best, found if members >= MIN_SHARE * count else 0.0)
    return float(best)
