"""Measures how far an event moves one receiver's position and clock."""

from dataclasses import replace

import numpy as np

from unspoof.align.tracks import within_a_millisecond
from unspoof.arrays import Floats
from unspoof.gnss.signals import MILLISECOND_M
from unspoof.gnss.time import SECOND_NS, to_datetime
from unspoof.outputs.fixes import METRE_DECIMALS, TimedFixes
from unspoof.result import Displacement

CLOCK_FIXES = 10
"""The trusted fixes that give a clock's rate: enough for a median, and few enough to follow its wander."""
MAX_COAST_NS = 60 * SECOND_NS
"""A crystal's rate wanders by about 1e-9 in a minute, which is already some 20 m of clock."""
MAX_OWN_STEP_MS = 2
"""Receivers step their own clocks by one or two whole milliseconds."""


def extend(so_far: Displacement, false: TimedFixes, trusted: TimedFixes) -> Displacement:
    """With the event's next false fixes. `trusted` runs from `CLOCK_FIXES` before them to their end."""
    if not len(false):
        return so_far if so_far.false_position else replace(so_far, trusted_position=trusted.last())
    latest = np.searchsorted(trusted.time_ns, false.time_ns, "right") - 1
    paired, reference = false[np.flatnonzero(latest >= 0)], trusted[latest[latest >= 0]]
    distance_m = np.linalg.norm(paired.position_m - reference.position_m, axis=1)
    shift_m = np.where(paired.time_ns == reference.time_ns, paired.clock_m - reference.clock_m, np.nan)
    own_ms = np.zeros(len(shift_m), np.int64)
    if so_far.false_position is None and latest[0] >= 0 and np.isnan(shift_m[0]):
        shift_m[0], own_ms[0] = _onset_step(false[:1], trusted[: latest[0] + 1][-CLOCK_FIXES:])

    found = replace(so_far, false_position=false.last(), trusted_position=reference.last())
    if len(paired):
        found = replace(
            found,
            distance_m=_largest(distance_m[-1:], None),
            max_distance_m=_largest(distance_m, so_far.max_distance_m),
        )
    known = np.flatnonzero(~np.isnan(shift_m))
    if len(known):
        found = replace(
            found,
            clock_shift_m=_largest(shift_m[known[-1:]], None),
            clock_shift_time_gps=to_datetime(paired.time_ns[known[-1]]),
            max_clock_shift_m=_largest(shift_m[known], so_far.max_clock_shift_m),
            clock_step_ms=int(own_ms[known[-1]]),
        )
    return found


def extend_unverified(so_far: Displacement, unverified: TimedFixes, trusted: TimedFixes) -> Displacement:
    """Likewise with the unverified fixes of a suspect event."""
    latest = np.searchsorted(trusted.time_ns, unverified.time_ns, "right") - 1
    apart_m = unverified.position_m[latest >= 0] - trusted.position_m[latest[latest >= 0]]
    if not len(apart_m):
        return so_far
    largest_m = _largest(np.linalg.norm(apart_m, axis=1), so_far.max_unverified_distance_m)
    return replace(so_far, max_unverified_distance_m=largest_m)


def _onset_step(false: TimedFixes, before: TimedFixes) -> tuple[float, int]:
    """The first false clock less the trusted clock carried forward at its rate, or NaN.

    It is in metres. Whole milliseconds that may be the receiver's own step are given apart from it.
    """
    step_m = false.clock_m[0] - before.clock_m[-1]
    # The tags have stepped with the clock.
    coast_ns = false.time_ns[0] - before.time_ns[-1] - round(step_m / MILLISECOND_M) * (SECOND_NS // 1000)
    steps_ns = np.diff(before.time_ns)
    close = steps_ns <= MAX_COAST_NS
    if abs(coast_ns) > MAX_COAST_NS or not close.any():
        return np.nan, 0
    rate_m_ns = np.median((within_a_millisecond(np.diff(before.clock_m)) / steps_ns)[close])
    step_m -= rate_m_ns * coast_ns
    whole_ms = round(step_m / MILLISECOND_M)
    own_ms = whole_ms if abs(whole_ms) <= MAX_OWN_STEP_MS else 0
    return float(step_m - own_ms * MILLISECOND_M), own_ms


def _largest(values_m: Floats, earlier_m: float | None) -> float:
    """The first of greatest size, rounded."""
    rounded_m = np.append([] if earlier_m is None else earlier_m, values_m.round(METRE_DECIMALS))
    return float(rounded_m[np.abs(rounded_m).argmax()])
