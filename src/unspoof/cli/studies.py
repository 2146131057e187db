"""The `reproduce` and `plan` commands."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import unspoof
from unspoof.cli.options import numbers
from unspoof.cli.terminal import Line, progress_bar, show

if TYPE_CHECKING:
    from unspoof.studies.planning import Plan, Timing
    from unspoof.studies.reproduction import Reproduction


def reproduce(
    paper: Annotated[
        str,
        typer.Argument(
            metavar="PAPER", help="double-difference, network-monitor, direction, m-best or crdss."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the table and the plots.")],
    quick: Annotated[bool, typer.Option("--quick", help="Fewer and shorter trials: under a minute.")] = False,
) -> None:
    """Repeat a paper's simulations, beside the default detector."""
    with progress_bar("Simulating") as progress:
        result = unspoof.reproduce(paper, out, quick=quick, progress=progress)
    show([*_table(result), Line(), Line(f"Results in {out}: plots.html, table.csv, curves.csv")])


def _table(result: "Reproduction") -> Iterator[Line]:
    yield from map(Line, result.assumptions)
    for quantity, grouped in groupby(result.table, lambda row: row.quantity):
        rows = [("", "paper", "ours", "default")]
        rows += [(row.setting, row.paper or "-", str(row.ours), str(row.default or "-")) for row in grouped]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        yield from (Line(), Line(quantity, bold=True))
        yield from (Line("  ".join(map(str.ljust, row, widths)).rstrip(), 2, wrap=False) for row in rows)


def plan(
    baseline: Annotated[
        str | None, typer.Option(metavar="M", help="Metres between two antennas, or EAST,NORTH,UP.")
    ] = None,
    site: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Instead, a site file with the antennas' positions.")
    ] = None,
    position: Annotated[
        str | None, typer.Option(metavar="LAT,LON,H", help="Where the baseline stands.")
    ] = None,
    receiver: Annotated[
        str,
        typer.Option(
            metavar="CLASS", help="geodetic, dual-band, single-band, gps-only, code-only or gps-code-only."
        ),
    ] = "dual-band",
    nav: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A navigation file, in place of a nominal sky.")
    ] = None,
    surveyed: Annotated[
        bool, typer.Option("--surveyed", help="The antennas' positions will be known.")
    ] = False,
    false_satellites: Annotated[
        int | None,
        typer.Option(metavar="N", help="The spoofer sends only N GPS satellites, not all signals."),
    ] = None,
    target_s: Annotated[
        int, typer.Option(metavar="S", help="Seconds in which to detect and authenticate.")
    ] = 30,
    false_alarms_per_year: Annotated[
        float | None, typer.Option(metavar="N", help="The budget for false alarms, as for check.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder for the plot and plan.json.")
    ] = None,
) -> None:
    """Predict what a layout of antennas can detect."""
    with progress_bar("Simulating") as progress:
        result = unspoof.plan(
            numbers("--baseline", baseline),
            site=site,
            position=numbers("--position", position),
            receiver=receiver,
            nav=nav or (),
            surveyed=surveyed,
            false_satellites=false_satellites,
            target_s=target_s,
            false_alarms_per_year=false_alarms_per_year,
            out=out,
            progress=progress,
        )
    ending = f"Results in {out}: plots.html, plan.json" if out else "For a plot, add --out DIR."
    show([*_prediction(result), Line(), Line(ending)])


def _prediction(result: "Plan") -> Iterator[Line]:
    from unspoof.report.wording import length, share
    from unspoof.studies.planning import LIMIT_S, SEARCHED_M

    def timed(what: str, timing: "Timing") -> Line:
        if timing.typical_s is None:
            return Line(f"{what}: usually not within {LIMIT_S} s", 2)
        worst = f"within {timing.nine_in_ten_s:g} s under nine skies in ten" if timing.nine_in_ten_s else None
        return Line(f"{what}: {timing.typical_s:g} s ({worst or f'at times over {LIMIT_S} s'})", 2)

    yield Line(
        f"Antennas {round(result.baseline_m, 2):g} m apart, {result.receiver} receivers at 1 Hz", bold=True
    )
    yield timed("Time to detect a seamless capture", result.detect)
    yield timed("Time to detect an attack that is under way at start-up", result.detect_cold)
    yield timed("Time to authenticate, if both signals are tracked", result.authenticate)
    yield Line(f"Clear under a clean sky: {share(result.clear_share)} of the time", 2)
    if result.false_alarms_per_day is None:
        yield Line("False alarms per day: not bounded. Survey the antennas, or move them 0.2 m apart", 2)
    else:
        yield Line(f"False alarms per day: at most {result.false_alarms_per_day:.2g}", 2)
    target = f"detects and authenticates within {result.target_s} s under nine skies in ten"
    yield Line()
    if result.smallest_baseline_m is None:
        yield Line(f"No baseline up to {length(SEARCHED_M[-1])} {target}.")
    else:
        yield Line(f"The smallest baseline that {target} is {length(result.smallest_baseline_m)}.")
    yield from (Line(f"Warning: {warning}") for warning in result.warnings)
