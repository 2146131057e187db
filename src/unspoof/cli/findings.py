"""A result as an operator reads it, with the verdict first."""

from collections.abc import Iterator, Sequence

from unspoof.cli.terminal import Line
from unspoof.outputs.folder import CLEAN, REPORT, output_files
from unspoof.report.sentences import (
    coverage,
    displacement,
    gravest,
    headline,
    splitter_caveat,
    strayed,
    when,
    why,
)
from unspoof.report.wording import listed, place, share
from unspoof.result import Event, ReceiverSummary, Result

MOST_EVENTS = 3
MOST_LISTED = 6
MOST_SATELLITES = 12

_COLOURS = {"spoofed": "red", "suspect": "yellow", "clear": "green", "unverified": "cyan"}


def findings(result: Result) -> Iterator[Line]:
    """The verdict, the events, the receivers, what was not tested, and the warnings."""
    yield Line(f"{result.state.upper()}: {headline(result)}", bold=True, colour=_COLOURS[result.state])
    site = f"{result.settings.site_name}: " if result.settings.site_name else ""
    shares = ", ".join(f"{share(part)} {state}" for state, part in result.state_share.items() if part)
    yield Line(f"{site}{coverage(result)}: {shares}.")
    for event in gravest(result.events, MOST_EVENTS):
        yield from _event(event, result)
    if len(result.events) > MOST_EVENTS:
        yield Line()
        yield Line(f"These are the gravest of {len(result.events):,} events; summary.json has them all.")
    if caveat := splitter_caveat(result):
        yield Line()
        yield Line(caveat)
    yield from _section("Receivers", [_receiver(receiver, result) for receiver in result.receivers])
    yield from _section("Not tested", result.untested)
    yield from _section("Warnings", result.warnings)


def where_files_are(result: Result) -> list[Line]:
    """The closing lines."""
    files = [name for name in output_files((), any_samples=True) if (result.out / name).exists()]
    lines = [
        Line(),
        Line(f"Results in {result.out}: {', '.join(files)}{f', {CLEAN}/' * result.settings.clean}"),
    ]
    return lines + [Line(f"Report: {result.out / REPORT}", bold=True, wrap=False)] * result.settings.report


def _section(title: str, items: Sequence[str]) -> Iterator[Line]:
    if items:
        yield Line()
        yield Line(title, bold=True)
        yield from (Line(item, 2) for item in items[:MOST_LISTED])
        yield from _more(len(items))


def _more(items: int) -> list[Line]:
    return [Line(f"and {items - MOST_LISTED:,} more, in summary.json", 2)] if items > MOST_LISTED else []


def _event(event: Event, result: Result) -> Iterator[Line]:
    yield Line()
    yield Line(f"{event.state.capitalize()} {when(event, result)}", bold=True)
    yield Line(f"Why: {why(event)}.", 2)
    if event.satellites:
        yield Line(
            f"Spoofed satellites ({len(event.satellites)}): {listed(event.satellites, MOST_SATELLITES)}", 2
        )
    if moved := strayed([event], result):
        yield Line(moved, 2)
    if event.state == "spoofed" and result.settings.navigation_files:
        for found in event.receivers[:MOST_LISTED]:
            first, *clauses = displacement(found, event, result)
            yield Line(first, 2)
            yield from (Line(clause, 4) for clause in clauses)
        yield from _more(len(event.receivers))


def _receiver(receiver: ReceiverSummary, result: Result) -> str:
    total = sum(receiver.verdicts.values())
    shares = [
        f"{share(count / total)} {verdict}" for verdict, count in sorted(receiver.verdicts.items()) if count
    ]
    text = f"{receiver.name}: signals {', '.join(shares)}"
    if receiver.trusted_position and result.state != "spoofed":
        text += f"; last trusted at {place(receiver.trusted_position)}"
    return text
