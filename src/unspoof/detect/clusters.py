"""Finds the satellites of a group whose links coincide, and how unlikely that is under the real sky.

With separate antennas a link falls anywhere in a span: one cycle of phase, about the baseline in code, and
in drift what the turning sky gives. So it comes within z standard deviations of another with the chance
q = prod min(1, 2 z sigma / span). The p-value of n links around one of m is m times the Poisson-binomial
tail of those chances. It holds whatever the noise really is; the sigmas only decide its power.
"""

import numpy as np

from unspoof.arrays import Bools, Floats, Ints, kernel
from unspoof.detect.double_difference import double_difference_sigmas, wrapped
from unspoof.memory import Records
from unspoof.robust import median

MIN_SOURCE_SATELLITES = 4
RADII_SIGMA = (0.45, 0.67, 1.0, 1.5, 2.25, 3.4)
"""The radii that are tried. Being nested, they count as two trials. Good receivers stay within the first."""
MEMBER_SIGMA = 4.0
MAX_CHANCE = 0.4
"""A link that would coincide more often than this by chance says nothing, and is left out."""

SKY_TURN_RAD_S = 1e-4
"""Times the baseline, it is the span of the links' drift. Less than an orbit's rate, to be safe."""

CONTEXT = np.dtype(
    [("phase_span", "f8"), ("code_span_m", "f8"), ("onset_span_m", "f8"), ("drift_span_hz", "f8")]
)
"""What is known of the spans in a group. `onset_span_m` is the code's from before tracks were disturbed."""

ONSET_RARITY = 1e4
"""Four satellites jumping or doubling at both receivers is taken to happen once in so many clean epochs."""


@kernel
def find_clusters(
    links: Records,
    starts: Ints,
    contexts: Records,
    disturbed: Bools,
    past_cycles: Floats,
    past_age_s: Floats,
) -> tuple[Floats, Ints]:
    """For each group, minus the log of the best cluster's p-value, and its central link or -1.

    `past_cycles` and `past_age_s` have shape (depths, links): each link's phase at earlier times.
    """
    evidence, centres = np.zeros(len(starts) - 1), np.full(len(starts) - 1, -1)
    distance, tail = np.empty(len(links)), np.empty(128)
    widths = np.empty((len(links), 3))
    everyone = np.ones(len(links), np.bool_)
    for group in range(len(starts) - 1):
        first, end, context = starts[group], starts[group + 1], contexts[group]
        for onset in range(2):
            eligible = disturbed if onset else everyone
            span_m = context["onset_span_m"] if onset else context["code_span_m"]
            candidates = 0
            for index in range(first, end):
                candidates += eligible[index]
            for centre in range(first, end if candidates >= MIN_SOURCE_SATELLITES else first):
                if not eligible[centre]:
                    continue
                near = _measure(links, first, end, centre, eligible, context, span_m, distance, widths)
                if near < MIN_SOURCE_SATELLITES - 1:
                    continue
                chance = _least_chance(links, first, end, distance, widths, tail)
                for depth in range(0 if onset else len(past_cycles)):
                    past = past_cycles[depth], past_age_s[depth]
                    if _add_drift(links, first, end, centre, past, context, distance, widths):
                        # Each depth is one more trial, nested in the others.
                        chance = min(chance, 2 * _least_chance(links, first, end, distance, widths, tail))
                found = -np.log(chance * candidates / (ONSET_RARITY if onset and chance < 0.01 else 1.0))
                if found > evidence[group]:
                    evidence[group], centres[group] = found, centre
    return evidence, centres


@kernel
def _measure(
    links: Records,
    first: int,
    end: int,
    centre: int,
    eligible: Bools,
    context: np.void,
    code_span_m: float,
    distance: Floats,
    widths: Floats,
) -> int:
    """Fill in each link's distance from the centre, NaN if it does not count, and 2 sigma / span.

    Returns how many are near.
    """
    near, own = 0, links[centre]
    for index in range(first, end):
        link = links[index]
        phase_width = 2 * np.sqrt(own["phase_variance"] + link["phase_variance"]) / context["phase_span"]
        widths[index, 0] = np.inf if np.isnan(own["phase_cycles"] + link["phase_cycles"]) else phase_width
        widths[index, 1] = 2 * np.sqrt(own["code_variance"] + link["code_variance"]) / code_span_m
        widths[index, 2] = np.inf
        distance[index] = np.nan
        counts = eligible[index] and link["satellite"] != own["satellite"]
        if counts and _chance(widths, index, RADII_SIGMA[-1]) <= MAX_CHANCE:
            code, phase = double_difference_sigmas(own, link)
            distance[index] = max(code, phase)
            near += distance[index] <= RADII_SIGMA[-1]
    return near


@kernel
def _chance(widths: Floats, index: int, radius: float) -> float:
    chance = 1.0
    for dimension in range(3):
        chance *= min(1.0, radius * widths[index, dimension])
    return chance


@kernel
def _add_drift(
    links: Records,
    first: int,
    end: int,
    centre: int,
    past: tuple[Floats, Floats],
    context: np.void,
    distance: Floats,
    widths: Floats,
) -> bool:
    """Demand that the links also coincided at an earlier time. Returns whether that can add evidence.

    The span is what the sky gives at the least, or what the links outside the cluster show.
    """
    cycles, age_s = past
    own, outside = links[centre], 0
    drifts = np.full(end - first, np.nan)
    for index in range(first, end):
        if distance[index] > MEMBER_SIGMA and age_s[index] == age_s[centre]:
            sigma = np.sqrt(own["phase_variance"] + links[index]["phase_variance"])
            now = links[index]["phase_cycles"] - own["phase_cycles"]
            drifts[index - first] = abs(wrapped(now - cycles[index] + cycles[centre])) - 3 * sigma
            outside += not np.isnan(drifts[index - first])
    span = context["drift_span_hz"] * age_s[centre]
    if outside >= MIN_SOURCE_SATELLITES:
        span = max(span, 2 * median(drifts))  # half of what a uniform spread with this median has
    gains = False
    for index in range(first, end):
        widths[index, 2] = np.inf
        sigma = np.sqrt(own["phase_variance"] + links[index]["phase_variance"])
        if age_s[index] == age_s[centre] and not np.isnan(distance[index]) and span > 2 * sigma:
            distance[index] = max(distance[index], abs(wrapped(cycles[index] - cycles[centre])) / sigma)
            widths[index, 2], gains = 2 * sigma / min(span, context["phase_span"]), True
    return gains


@kernel
def _least_chance(
    links: Records, first: int, end: int, distance: Floats, widths: Floats, tail: Floats
) -> float:
    """The chance that as many satellites come as near the centre, at the radius where it is least."""
    least = 1.0
    for radius in RADII_SIGMA:
        found, last = 0, -1
        for index in range(first, end):
            if distance[index] <= radius and links[index]["satellite"] != last:
                found, last = found + 1, links[index]["satellite"]
        if found < MIN_SOURCE_SATELLITES - 1:
            continue
        # tail[k] is the chance of k or more among the links so far.
        for count in range(found + 1):
            tail[count] = count == 0
        for index in range(first, end):
            if not np.isnan(distance[index]):
                chance = _chance(widths, index, radius)
                for count in range(found, 0, -1):
                    tail[count] += chance * (tail[count - 1] - tail[count])
        least = min(least, 2 * tail[found])
    return max(least, 1e-300)
