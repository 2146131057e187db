"""The `direction` command."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import unspoof
from unspoof.arrival.rule import FALSE_ALERT, GROUP_SIZE, MISSED_DETECTION, TESTS
from unspoof.cli.check import EXIT_STATUS
from unspoof.cli.options import numbers
from unspoof.cli.terminal import Line, show

if TYPE_CHECKING:
    from unspoof.directions import DirectionResult

_MOST_EVENTS = 10
_LEAST_CHANCE = 1e-6
"""No real antenna's errors are Gaussian that far out."""


def direction(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE.csv", help="time_gps, satellite, azimuth_deg, elevation_deg if known, sigma_deg."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    nav: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="With --position, in place of the file's expected directions."),
    ] = None,
    position: Annotated[str | None, typer.Option(metavar="LAT,LON,H", help="Where the antenna is.")] = None,
    test: Annotated[str, typer.Option(metavar="NAME", help=f"{', '.join(TESTS)}.")] = TESTS[0],
    false_alert: Annotated[
        float, typer.Option(metavar="P", help="The chance of an alarm in one clean epoch.")
    ] = FALSE_ALERT,
    missed_detection: Annotated[
        float, typer.Option(metavar="P", help="The chance that a source's signal is called authentic.")
    ] = MISSED_DETECTION,
    period: Annotated[
        float | None,
        typer.Option(metavar="DEG", help="Of azimuths without elevations: 180 or 360. [default: 180]"),
    ] = None,
    group_size: Annotated[
        int, typer.Option(metavar="K", help="The fewest satellites that a source sends.")
    ] = GROUP_SIZE,
    no_exclusion: Annotated[
        bool, typer.Option("--no-exclusion", help="Do not leave out one satellite for multipath.")
    ] = False,
    no_search: Annotated[bool, typer.Option("--no-search", help="Test only whole constellations.")] = False,
) -> None:
    """Check measured directions of arrival for spoofing.

    Exits with the worst state seen: 3 spoofed, 4 suspect, 0 clear, 5 unverified; or 2 on bad input.
    """
    result = unspoof.check_directions(
        file,
        out=out,
        nav=nav or (),
        position=numbers("--position", position),
        test=test,
        false_alert=false_alert,
        missed_detection=missed_detection,
        period_deg=period,
        group_size=group_size,
        exclusion=not no_exclusion,
        search=not no_search,
    )
    show([*_findings(result), Line(), Line(f"Results in {out}: sky.html, epochs.csv, satellites.csv")])
    raise typer.Exit(EXIT_STATUS[result.state])


def _findings(result: "DirectionResult") -> Iterator[Line]:
    from unspoof.report.wording import counted, listed, moment, share
    from unspoof.verdicts import Reason

    shares = ", ".join(f"{share(part)} {state}" for state, part in result.state_share.items() if part)
    yield Line(f"{result.state.upper()}: of {counted(result.epochs, 'epoch')}, {shares}", bold=True)
    for event in result.events[:_MOST_EVENTS]:
        span = f"{moment(event.start_gps)} to {moment(event.end_gps, event.start_gps)}"
        names = f" ({listed(event.satellites, 12)})" if event.satellites else ""
        yield Line(f"{event.state} from {span}: {Reason[event.reason.upper()].text}{names}", 2)
    if len(result.events) > _MOST_EVENTS:
        yield Line(f"and {len(result.events) - _MOST_EVENTS:,} more in summary.json", 2)
    chance = f"{result.p_missed:.2g}" if result.p_missed > _LEAST_CHANCE else f"under {_LEAST_CHANCE:g}"
    yield Line(f"Chance of missing a source of a whole constellation in one epoch: {chance}")
    yield from map(Line, result.untested)
    yield from (Line(f"Warning: {warning}") for warning in result.warnings)
