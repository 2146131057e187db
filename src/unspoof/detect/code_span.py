"""How widely the real sky spreads a pair's code: a low estimate of the baseline that needs no orbits."""

from typing import NamedTuple

import numpy as np

from unspoof.align.links import Links
from unspoof.arrays import Bools, Floats, Ints, kernel
from unspoof.memory import Records
from unspoof.robust import median, spread

MIN_SPAN_SATELLITES = 5
WIDE_SIGMA = 15.0
"""Over such a span, five true links lie within noise of each other about once in a hundred times."""
STEADY_EPOCHS = 10
MIN_COLLAPSE_M = 10.0
"""Reflections alone can make, and unmake, a smaller span."""
MAX_ACCELERATION_M_S2 = 5.0
"""Of one antenna towards the other."""

_STATE = np.dtype([("time_ns", "i8"), ("calm_m", "f8"), ("lost_m", "f8"), ("before_m", "f8"), ("leapt", "?")])


class Spans(NamedTuple):
    """By epoch, except `flat`."""

    now_m: Floats
    calm_m: Floats
    """What it was in the last calm epoch."""
    flat: Bools
    """The group's links spread no more than noise does, although the span is wide."""


class CodeSpan:
    """Remembers a span that collapses faster than antennas could meet, as it does in a seamless capture."""

    def __init__(self, remembers: bool) -> None:
        self._remembers = remembers
        self._state, self._recent_m = np.zeros(1, _STATE), np.zeros(STEADY_EPOCHS)

    def follow(self, time_ns: Ints, links: Links, groups: Ints, calm: Bools) -> Spans:
        """`groups` holds the first group of each epoch, then their number."""
        seen_m, flat_sigma_m = _estimate(links.values, links.starts, groups)
        # Phase shows a capture without this, and must be able to show that there is none.
        phased = np.bincount(links.epoch, ~np.isnan(links.values["phase_cycles"]), len(time_ns))
        remembers = self._remembers & (phased < MIN_SPAN_SATELLITES)
        now_m, calm_m = _remember(time_ns, seen_m, calm, remembers, self._state, self._recent_m)
        return Spans(now_m, calm_m, np.repeat(now_m, np.diff(groups)) > WIDE_SIGMA * flat_sigma_m)


@kernel
def _estimate(links: Records, starts: Ints, groups: Ints) -> tuple[Floats, Floats]:
    """Each epoch's span, and the noise of each group that spreads less than its noise.

    Only groups with enough satellites, and one link of each, count. What cannot be told is NaN.
    """
    seen_m, flat_sigma_m = np.empty(len(groups) - 1), np.full(len(starts) - 1, np.nan)
    for epoch in range(len(seen_m)):
        estimates = np.full(groups[epoch + 1] - groups[epoch], np.nan)
        for group in range(groups[epoch], groups[epoch + 1]):
            first, count = starts[group], starts[group + 1] - starts[group]
            code_m, variance, doubled = np.empty(count), np.empty(count), False
            for index in range(count):
                link = links[first + index]
                code_m[index], variance[index] = link["code_m"], link["code_variance"]
                doubled |= index > 0 and link["satellite"] == links[first + index - 1]["satellite"]
            if count >= MIN_SPAN_SATELLITES and not doubled:
                spread_m, sigma_m = spread(code_m), np.sqrt(median(variance))
                estimates[group - groups[epoch]] = 3 * (spread_m - 2 * sigma_m)
                flat_sigma_m[group] = sigma_m if spread_m < sigma_m else np.nan
        estimate_m = median(estimates)
        seen_m[epoch] = 0.0 if estimate_m < 0 else estimate_m
    return seen_m, flat_sigma_m


@kernel
def _remember(
    time_ns: Ints, seen_m: Floats, calm: Bools, remembers: Bools, states: Records, recent_m: Floats
) -> tuple[Floats, Floats]:
    now_m, calm_m, state = np.zeros(len(calm)), np.zeros(len(calm)), states[0]
    for epoch in range(len(calm)):
        if not np.isnan(seen_m[epoch]):
            least_m, most_m = np.inf, 0.0
            for index in range(STEADY_EPOCHS):
                least_m, most_m = min(least_m, recent_m[index]), max(most_m, recent_m[index])
                recent_m[index] = recent_m[index + 1] if index + 1 < STEADY_EPOCHS else seen_m[epoch]
            step_s = (time_ns[epoch] - state["time_ns"]) * 1e-9
            # Antennas that set off from rest now close in at twice their mean speed, and may speed up.
            closing_m = 2 * (most_m - least_m) / (STEADY_EPOCHS - 1) + MAX_ACCELERATION_M_S2 * step_s**2 / 2
            expected_m = least_m - closing_m
            # A span that leapt up, as when one receiver alone is captured, may fall back.
            leapt = seen_m[epoch] > 2 * most_m + MIN_COLLAPSE_M and state["time_ns"] > 0
            if leapt and state["lost_m"] == 0 and not state["leapt"]:
                state["leapt"], state["before_m"] = True, least_m
            if expected_m >= max(MIN_COLLAPSE_M, 2 * seen_m[epoch]):
                kept_m = min(least_m, state["before_m"]) if state["leapt"] else least_m
                state["lost_m"], state["leapt"] = (
                    max(state["lost_m"], kept_m * (kept_m >= MIN_COLLAPSE_M)),
                    False,
                )
            if 2 * seen_m[epoch] > state["lost_m"] or not remembers[epoch]:
                state["lost_m"] = 0.0
            if calm[epoch]:
                state["calm_m"] = seen_m[epoch]
            state["time_ns"], now_m[epoch] = time_ns[epoch], seen_m[epoch]
        now_m[epoch] = max(now_m[epoch], state["lost_m"])
        calm_m[epoch] = max(state["calm_m"], state["lost_m"])
    return now_m, calm_m
