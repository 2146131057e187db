"""Measures how far an event moves one receiver's position and clock."""

from dataclasses import replace

import numpy as np

from unspoof.align.tracks import within_a_millisecond
from unspoof.arrays import Floats
from unspoof.gnss.time import SECOND_NS, to_datetime
from unspoof.outputs.fixes import METRE_DECIMALS, TimedFixes
from unspoof.result import Displacement

CLOCK_FIXES = 10
"""The trusted fixes that give a clock's rate: enough for a median, and few enough to follow its wander."""
MAX_COAST_NS = 60 * SECOND_NS
"""A crystal's rate wanders by about 1e-9 in a minute, which is already some 20 m of clock."""


def extend(so_far: Displacement, false: TimedFixes, trusted: TimedFixes) -> Displacement:
    """With the event's next false fixes. `trusted` runs from `CLOCK_FIXES` before them to their end."""
    if not len(false):
        return so_far if so_far.false_position else replace(so_far, trusted_position=trusted.last())
    latest = np.searchsorted(trusted.time_ns, false.time_ns, "right") - 1
    paired, reference = false[np.flatnonzero(latest >= 0)], trusted[latest[latest >= 0]]
    distance_m = np.linalg.norm(paired.position_m - reference.position_m, axis=1)
    shift_m = np.where(paired.time_ns == reference.time_ns, paired.clock_m - reference.clock_m, np.nan)
    if so_far.false_position is None and latest[0] >= 0 and np.isnan(shift_m[0]):
        shift_m[0] = _onset_step_m(false[:1], trusted[: latest[0] + 1][-CLOCK_FIXES:])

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
        )
    return found


def _onset_step_m(false: TimedFixes, before: TimedFixes) -> float:
    """The first false clock less the trusted clock carried forward at its rate, or NaN.

    Receivers step their own clocks by whole milliseconds, so only the remainder can be laid to the attack.
    """
    coast_ns = false.time_ns[0] - before.time_ns[-1]
    steps_ns = np.diff(before.time_ns)
    close = steps_ns <= MAX_COAST_NS
    if coast_ns > MAX_COAST_NS or not close.any():
        return np.nan
    rate_m_ns = np.median((within_a_millisecond(np.diff(before.clock_m)) / steps_ns)[close])
    return float(within_a_millisecond(false.clock_m - before.clock_m[-1] - rate_m_ns * coast_ns)[0])


def _largest(values_m: Floats, earlier_m: float | None) -> float:
    """The first of greatest size, rounded."""
    rounded_m = np.append([] if earlier_m is None else earlier_m, values_m.round(METRE_DECIMALS))
    return float(rounded_m[np.abs(rounded_m).argmax()])
