"""What both the terminal and the page say of a result."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

from unspoof.outputs.summary import DECODED_ORBITS
from unspoof.report.wording import clock_shift, counted, duration, length, moment, place, share
from unspoof.result import Displacement, Event, Result
from unspoof.verdicts import Reason

LARGER = 1.2
"""The largest offset is shown beside the last one if it is this many times as large, and `LARGER_M` more."""
LARGER_M = 30.0
NOISE_M = 15.0
"""Two fixes, or their clocks, can differ by this much with no pull at all."""

_HEADLINES = {
    "spoofed": "false signals were received; the alarm stood in {} of the epochs.",
    "suspect": "spoofing was not shown, but something was wrong in {} of the epochs.",
    "clear": "no spoofing was found; {} of the epochs could be tested.",
    "unverified": "nothing was found, but no test could rule spoofing out.",
}
_SPLITTER = "Two receivers on one splitter look the same as a spoofer. "
_DECLARE_IT = 'If any of these share an antenna, give them the same antenna = "NAME" in a site file (--site).'
_NOT_SHARED = "These were told apart at other times."
_AMBIGUOUS = "If it had two, both are in positions.csv. --position, --rdss, --clock or --heading can choose."


def headline(result: Result) -> str:
    """What follows the name of the state."""
    return _HEADLINES[result.state].format(share(result.state_share[result.state]))


def coverage(result: Result) -> str:
    """The time that was checked."""
    span = moment(result.start_gps)
    span += f" to {moment(result.end_gps, result.start_gps)}" * (result.end_gps > result.start_gps)
    return f"{span} GPS time, {counted(result.epochs, 'epoch')}"


def splitter_caveat(result: Result) -> str | None:
    """For an alarm that a shared antenna would raise too."""
    if len(result.receivers) > 1 and any(event.reason == "common_source" for event in result.events):
        return _SPLITTER + (_NOT_SHARED if result.state_share["clear"] else _DECLARE_IT)
    return None


def gravest(events: Sequence[Event], most: int) -> list[Event]:
    """The spoofed before the suspect and the long before the short, but in order of time."""
    ranked = sorted(events, key=lambda event: (event.state != "spoofed", -covered(event)))
    return sorted(ranked[:most], key=lambda event: event.start_gps)


def when(event: Event, result: Result | None = None) -> str:
    """With its date, unless a result is given that begins on that day."""
    start = moment(event.start_gps, result.start_gps if result else None)
    text = f"at {start} (one epoch)"
    if event.end_gps > event.start_gps:
        end, span = moment(event.end_gps, event.start_gps), duration(event.end_gps - event.start_gps)
        if event.gap_s:
            span = (
                f"{duration(covered(event))} of data, and {duration(timedelta(seconds=event.gap_s))} without"
            )
        text = f"from {start} to {end} ({span})"
    return text + ", and still at the end of the data" * event.ongoing


def covered(event: Event) -> timedelta:
    """Its length without its gaps."""
    return max(event.end_gps - event.start_gps - timedelta(seconds=event.gap_s), timedelta())


def orbit_caveat(result: Result) -> str:
    """What follows a claim to know the true position."""
    return ", if the decoded orbits are genuine" * (DECODED_ORBITS in result.untested)


def strayed(events: Sequence[Event], result: Result) -> str | None:
    """Which of the receivers that stand still seemed to move furthest in suspect events."""
    distance_m, name = max(
        (
            (own.max_unverified_distance_m or 0, own.name)
            for event in events
            for own, receiver in zip(event.receivers, result.receivers, strict=True)
            if not receiver.moving
        ),
        default=(0, ""),
    )
    text = f"The fix of receiver {name} moved up to {length(distance_m)} from its last trusted one."
    return text if distance_m >= NOISE_M else None


def why(event: Event) -> str:
    """The reason of its first epoch, as a clause."""
    return Reason[event.reason.upper()].text


def displacement(found: Displacement, event: Event, result: Result) -> Iterator[str]:
    """Where a receiver was put, and then clauses on where it was and how far off."""
    false, trusted = found.false_position, found.trusted_position
    if false is None and event.reason == "two_solutions":
        yield f"Receiver {found.name}: no solution was named false. {_AMBIGUOUS}"
    elif false is None:
        yield f"Receiver {found.name}: no false signals were named, or too few for a position"
    else:
        yield f"Receiver {found.name} was put at {place(false)}"
    if trusted is None:
        yield "its true position is unknown: it had no trusted fix"
    elif trusted.time_gps >= event.start_gps:
        recovered = moment(trusted.time_gps, event.start_gps)
        yield f"it is really at {place(trusted)} (recovered at {recovered}){orbit_caveat(result)}"
    else:
        yield f"it was last trusted at {place(trusted)} (at {moment(trusted.time_gps, event.start_gps)})"
    offsets = {"position": position_offset(found), "clock": clock_offset(found, event)}
    if any(offsets.values()):
        yield "; ".join(f"{what} off by {text}" for what, text in offsets.items() if text)


def position_offset(found: Displacement) -> str | None:
    """Such as `922 m (peak 1,300 m)`."""
    if found.distance_m is None or found.max_distance_m is None:
        return None
    most = f" (peak {length(found.max_distance_m)})"
    return length(found.distance_m) + most * _larger(found.max_distance_m, found.distance_m)


def clock_offset(found: Displacement, event: Event) -> str | None:
    """Such as `+2.00 microseconds when last measurable, at 12:01:00`."""
    if found.clock_shift_m is None or not found.clock_shift_time_gps:
        return None
    text = clock_shift(found.clock_shift_m)
    if lost_the_clock(found):
        text += f" when last measurable, at {moment(found.clock_shift_time_gps, event.start_gps)}"
    text += clock_peak(found)
    if found.clock_step_ms:
        text += (
            f", not counting a step of {found.clock_step_ms:+} ms "
            "that may be the receiver's own or the attack's"
        )
    return text


def clock_peak(found: Displacement) -> str:
    """What follows the last shift, if an earlier one was much larger."""
    most_m = found.max_clock_shift_m or 0
    return f" (peak {clock_shift(most_m)})" * _larger(most_m, found.clock_shift_m or 0)


def lost_the_clock(found: Displacement) -> bool:
    """False fixes went on after the clock's shift could last be measured."""
    false, measured = found.false_position, found.clock_shift_time_gps
    return bool(false and measured and measured < false.time_gps)


def _larger(largest_m: float, last_m: float) -> bool:
    return abs(largest_m) > LARGER * abs(last_m) + LARGER_M
