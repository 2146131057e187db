"""A result as an operator reads it, with the verdict first."""

from collections.abc import Iterator, Sequence

from unspoof.cli.terminal import Line
from unspoof.cli.wording import clock_shift, counted, duration, length, listed, moment, place, share
from unspoof.result import Displacement, Event, ReceiverSummary, Result
from unspoof.verdicts import Reason

MOST_EVENTS = 3
MOST_LISTED = 6
MOST_SATELLITES = 12
LARGER = 1.2
"""The largest offset is shown beside the last one if it is this many times as large, and `LARGER_M` more."""
LARGER_M = 30.0

_HEADLINES = {
    "spoofed": ("red", "SPOOFED: false signals were received; the alarm stood"),
    "suspect": ("yellow", "SUSPECT: spoofing was not shown, but something was wrong"),
    "clear": ("green", "CLEAR: no spoofing was found, and the tests had power"),
    "unverified": ("cyan", "UNVERIFIED: nothing was found, but no test had the power to find spoofing."),
}
_SPLITTER = "Two receivers on one splitter look the same as a spoofer. "
_DECLARE_IT = 'If any of these share an antenna, give them the same antenna = "NAME" in a site file (--site).'
_NOT_SHARED = "These were told apart at other times."
_AMBIGUOUS = "If it had two, both are in positions.csv. --position, --rdss, --clock or --heading can choose."


def findings(result: Result) -> Iterator[Line]:
    """The verdict, the events, the receivers, what was not tested, and the warnings."""
    colour, headline = _HEADLINES[result.state]
    if result.state != "unverified":
        headline += f" in {share(result.state_share[result.state])} of the epochs."
    yield Line(headline, bold=True, colour=colour)
    site = f"{result.settings.site_name}: " if result.settings.site_name else ""
    shares = ", ".join(f"{share(part)} {state}" for state, part in result.state_share.items() if part)
    yield Line(
        f"{site}{moment(result.start_gps)} to {moment(result.end_gps, result.start_gps)} GPS time, "
        f"{counted(result.epochs, 'epoch')}: {shares}."
    )
    gravest = sorted(
        result.events, key=lambda event: (event.state != "spoofed", event.start_gps - event.end_gps)
    )
    for event in sorted(gravest[:MOST_EVENTS], key=lambda event: event.start_gps):
        yield from _event(event, result)
    if len(gravest) > MOST_EVENTS:
        yield Line()
        yield Line(f"These are the gravest of {len(gravest):,} events; summary.json has them all.")
    if len(result.receivers) > 1 and any(event.reason == "common_source" for event in result.events):
        yield Line()
        yield Line(_SPLITTER + (_NOT_SHARED if result.state_share["clear"] else _DECLARE_IT))
    yield from _section("Receivers", [_receiver(receiver, result) for receiver in result.receivers])
    yield from _section("Not tested", result.untested)
    yield from _section("Warnings", result.warnings)


def where_files_are(result: Result) -> list[Line]:
    """The closing lines."""
    files = "summary.json, epochs.csv, positions.csv, signals.parquet" + ", clean/" * result.settings.clean
    files += ", decoded.nav, power.csv" * (result.out / "power.csv").exists()
    return [Line(), Line(f"Results in {result.out}: {files}")]


def _section(title: str, items: Sequence[str]) -> Iterator[Line]:
    if items:
        yield Line()
        yield Line(title, bold=True)
        yield from (Line(item, 2) for item in items[:MOST_LISTED])
        yield from _more(len(items))


def _more(items: int) -> list[Line]:
    return [Line(f"and {items - MOST_LISTED:,} more, in summary.json", 2)] if items > MOST_LISTED else []


def _event(event: Event, result: Result) -> Iterator[Line]:
    start, end = moment(event.start_gps, result.start_gps), moment(event.end_gps, event.start_gps)
    when = f"from {start} to {end} ({duration(event.end_gps - event.start_gps)})"
    if event.start_gps == event.end_gps:
        when = f"at {start} (one epoch)"
    yield Line()
    yield Line(
        f"{event.state.capitalize()} {when}" + ", and still at the end of the data" * event.ongoing, bold=True
    )
    yield Line(f"Why: {Reason[event.reason.upper()].text}.", 2)
    if event.satellites:
        yield Line(
            f"Spoofed satellites ({len(event.satellites)}): {listed(event.satellites, MOST_SATELLITES)}", 2
        )
    if event.state == "spoofed" and result.settings.navigation_files:
        for displacement in event.receivers[:MOST_LISTED]:
            yield from _displacement(displacement, event)
        yield from _more(len(event.receivers))


def _displacement(found: Displacement, event: Event) -> Iterator[Line]:
    false, trusted = found.false_position, found.trusted_position
    if false is None and event.reason == "two_solutions":
        yield Line(f"Receiver {found.name}: no solution was named false. {_AMBIGUOUS}", 2)
    elif false is None:
        yield Line(f"Receiver {found.name}: no false signals were named, or too few for a position", 2)
    else:
        yield Line(f"Receiver {found.name} was put at {place(false)}", 2)
    if trusted is None:
        yield Line("its true position is unknown: it had no trusted fix", 4)
    elif trusted.time_gps >= event.start_gps:
        yield Line(
            f"it is really at {place(trusted)} (recovered at {moment(trusted.time_gps, event.start_gps)})", 4
        )
    else:
        yield Line(
            f"it was last trusted at {place(trusted)} (at {moment(trusted.time_gps, event.start_gps)})", 4
        )
    offsets = []
    if found.distance_m is not None and found.max_distance_m is not None:
        most = f" (peak {length(found.max_distance_m)})" * _larger(found.max_distance_m, found.distance_m)
        offsets.append(f"position off by {length(found.distance_m)}{most}")
    if found.clock_shift_m is not None and found.max_clock_shift_m is not None and found.clock_shift_time_gps:
        text = f"clock off by {clock_shift(found.clock_shift_m)}"
        if false and found.clock_shift_time_gps < false.time_gps:
            text += f" when last measurable, at {moment(found.clock_shift_time_gps, event.start_gps)}"
        most = f" (peak {clock_shift(found.max_clock_shift_m)})"
        offsets.append(text + most * _larger(found.max_clock_shift_m, found.clock_shift_m))
    if offsets:
        yield Line("; ".join(offsets), 4)


def _larger(largest_m: float, last_m: float) -> bool:
    return abs(largest_m) > LARGER * abs(last_m) + LARGER_M


def _receiver(receiver: ReceiverSummary, result: Result) -> str:
    total = sum(receiver.verdicts.values())
    shares = [
        f"{share(count / total)} {verdict}" for verdict, count in sorted(receiver.verdicts.items()) if count
    ]
    text = f"{receiver.name}: signals {', '.join(shares)}"
    if receiver.trusted_position and result.state != "spoofed":
        text += f"; last trusted at {place(receiver.trusted_position)}"
    return text
