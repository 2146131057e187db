"""The verdict in plain sentences: whether, when, for how long, how many, how far, and what was recovered."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from unspoof.gnss.frames import from_geodetic
from unspoof.report.sentences import (
    NOISE_M,
    clock_offset,
    clock_peak,
    covered,
    gravest,
    lost_the_clock,
    orbit_caveat,
    position_offset,
    strayed,
    when,
    why,
)
from unspoof.report.wording import clock_shift, counted, duration, length, share
from unspoof.result import Displacement, Event, Result

RECOVERED_SHARE = 0.9
"""Of the spoofed epochs, at every receiver. With less the truth counts as recovered in part."""
OUTWEIGHS = 10
"""The verdict gives one receiver's position and clock, unless another's clock moved so many times as far."""
MOSTLY = 0.5
"""A `clear` result with less of its epochs clear is shown as clear only in part."""

_Found = tuple[Displacement, Event]


@dataclass(frozen=True)
class Point:
    """A sentence, and for some the same as a figure under a label."""

    sentence: str
    label: str = ""
    figure: str = ""


def badge(result: Result) -> tuple[str, str]:
    """The look and the words that head the verdict."""
    if result.state == "clear" and result.state_share["clear"] < MOSTLY:
        return "unverified", "clear only in part"
    return result.state, result.state


def account(result: Result) -> list[Point]:
    """It claims nothing for the epochs in which no test had power."""
    spoofed, suspect = (
        [own for own in result.events if own.state == word] for word in ("spoofed", "suspect")
    )
    points: list[Point] = []
    if spoofed:
        points += [_time("Spoofing was detected", spoofed), _signals(result, spoofed)]
        points += _pulls(result, spoofed)
        if suspect:
            points.append(
                Point(f"The site was also suspect in {share(result.state_share['suspect'])} of the epochs.")
            )
    elif suspect:
        moved = strayed(suspect, result)
        points.append(_time("The site was suspect", suspect))
        points += [Point(moved)] if moved else []
        points.append(
            Point(_CANNOT_TELL.format("" if moved else ", nor how far position and time were pulled"))
        )
    elif result.state == "clear":
        points.append(Point(_CLEAR if result.settings.method.name == "default" else _PASSED))
    if result.events and (result.events[0].start_gps == result.start_gps or not result.state_share["clear"]):
        points.append(Point("No epoch before the first event was clear, so it may have begun earlier."))
    if result.state == "unverified":
        points.append(Point(_UNVERIFIED))
    elif part := result.state_share["unverified"]:
        points.append(Point(f"In {share(part)} of the epochs spoofing was neither shown nor ruled out."))
    if (method := result.settings.method.name) != "default":
        points.append(Point(f"All this is by the method {method}, which is for comparison only."))
    return points


_CANNOT_TELL = (
    "The evidence cannot tell whether that was an attack{}. "
    "Rely on no fix of that time unless it is marked trusted."
)
_CLEAR = "In those epochs enough signals were shown to come from different directions, as real ones do."
_PASSED = "In those epochs the test found no common source of the signals."
_UNVERIFIED = "This is no all-clear: these data neither show spoofing nor rule it out."


def _time(what: str, events: Sequence[Event]) -> Point:
    (longest,) = gravest(events, 1)
    total = sum(map(covered, events), timedelta())
    figure = duration(total) + " of data" * any(own.gap_s for own in events)
    if all(own.start_gps == own.end_gps for own in events):
        figure = counted(len(events), "epoch")
    text = f"{what} {when(longest)}"
    if len(events) > 1:
        text = f"{what} {len(events):,} times, for {figure} in all, and longest {when(longest)}"
    return Point(f"{text}. The reason: {why(longest)}.", "Duration", figure + " or more" * events[-1].ongoing)


def _signals(result: Result, events: Sequence[Event]) -> Point:
    satellites = len({name for event in events for name in event.satellites})
    if not satellites:
        return Point("Which of the signals were false could not be told.", "Satellites spoofed", "Unknown")
    false = sum(own.verdicts["spoofed"] for own in result.receivers)
    total = sum(sum(own.verdicts.values()) for own in result.receivers)
    return Point(
        f"Signals of {counted(satellites, 'satellite')} were named false, "
        f"in {false:,} of {total:,} measurements.",
        "Satellites spoofed",
        str(satellites),
    )


def _pulls(result: Result, events: Sequence[Event]) -> Iterator[Point]:
    if not result.settings.navigation_files:
        yield Point(
            "Without navigation data, the pull on position and time and the true position are unknown."
        )
        return
    moved = [(own, event) for event in events for own in event.receivers if own.distance_m is not None]
    furthest = max(moved, key=lambda pair: pair[0].max_distance_m or 0, default=None)
    yield _position(result, events, furthest)
    yield _clock(events, furthest)
    yield _recovery(result)


def _clock(events: Sequence[Event], furthest: _Found | None) -> Point:
    label = "Time pulled"
    shifted = [(own, event) for event in events for own in event.receivers if own.clock_shift_m is not None]
    if not shifted:
        return Point("How far time was pulled could not be measured.", label, "Unknown")
    own, event = max(
        shifted,
        key=lambda pair: (_shift_m(pair[0]) >= NOISE_M or bool(pair[0].clock_step_ms), _shift_m(pair[0])),
    )
    if (
        furthest
        and (furthest[0].max_distance_m or 0) >= NOISE_M
        and _shift_m(furthest[0]) >= max(NOISE_M, _shift_m(own) / OUTWEIGHS)
    ):
        own, event = furthest
    if _shift_m(own) >= NOISE_M or own.clock_step_ms:
        figure = f"{clock_shift(own.clock_shift_m or 0)}{clock_peak(own)}".replace("microseconds", "µs")
        figure += f" (or {own.clock_step_ms:+} ms)" * bool(own.clock_step_ms)
        text = f"The clock of receiver {own.name} was off by {clock_offset(own, event)}."
        return Point(
            text, label, figure + " at first" * (own.clock_shift_time_gps == event.start_gps < event.end_gps)
        )
    if any(lost_the_clock(other) for other, _ in shifted):
        text = "The clock was right when last measurable, but a later pull cannot be told from its own drift."
        return Point(text, label, "Unknown")
    return Point("Time was not pulled measurably.", label, "Not measurably")


def _shift_m(found: Displacement) -> float:
    return abs(found.max_clock_shift_m or 0)


def _position(result: Result, events: Sequence[Event], furthest: _Found | None) -> Point:
    label = "Position pulled"
    if furthest:
        own, event = furthest
        if (own.max_distance_m or 0) < NOISE_M:
            return Point("The position was not pulled measurably.", label, "Not measurably")
        during = own.trusted_position and own.trusted_position.time_gps >= event.start_gps
        reference = "the trusted one" if during else "the last trusted one"
        text = f"At receiver {own.name}, the false position was {position_offset(own)} from {reference}."
        return Point(text, label, position_offset(own) or "")
    surveyed = [
        (math.dist(from_geodetic(np.array(known)), (false.x_m, false.y_m, false.z_m)), own.name)
        for event in events
        for own, receiver in zip(event.receivers, result.receivers, strict=True)
        if (false := own.false_position) and (known := receiver.surveyed_position)
    ]
    if surveyed:
        distance_m, name = max(surveyed)
        text = f"At receiver {name}, the false position was {length(distance_m)} from the surveyed one."
        return Point(text, label, length(distance_m))
    placed = any(own.false_position for event in events for own in event.receivers)
    lacking = "trusted fix to measure from" if placed else "fix that was shown to be the false one"
    return Point(f"How far the position was pulled is unknown: there was no {lacking}.", label, "Unknown")


def _recovery(result: Result) -> Point:
    label = "Truth recovered"
    parts = [own.recovered_share for own in result.receivers if own.recovered_share is not None]
    if not any(parts):
        return Point("The true position was not recovered while the alarm stood.", label, "No")
    least, most = share(min(parts)), share(max(parts))
    extent = f"in {most} of the spoofed epochs"
    if least != most:
        extent += f" at the best receiver, and in {least} at the worst"
    figure = "Yes" if min(parts) >= RECOVERED_SHARE else "In part"
    caveat = orbit_caveat(result)
    return Point(
        f"A trusted position was recovered {extent}{caveat}.",
        label,
        figure + ", if the orbits are genuine" * bool(caveat),
    )
