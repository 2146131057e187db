"""The `scan` command."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

import unspoof
from unspoof.archive.result import WITHIN_M, Scan
from unspoof.cli.check import EXIT_STATUS
from unspoof.cli.terminal import Line, progress_bar, show

_MOST_LISTED = 10


def scan(
    archive: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder of RINEX files, in any layout and at any depth.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the results. A scan resumes in it.")
    ],
    nav: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Navigation data, preferred to the archive's; may be repeated."),
    ] = None,
    site: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A site file with stations' antennas and positions.")
    ] = None,
    within: Annotated[float, typer.Option(metavar="M", help="How far apart neighbours may be.")] = WITHIN_M,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. [default: one for each processor]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler instead.")
    ] = None,
) -> None:
    """Check every station and day of a RINEX archive.

    Exits with the worst state seen: 3 spoofed, 4 suspect, 0 clear, 5 unverified; or 2 on bad input.
    """
    with progress_bar("Scanning") as progress:
        result = unspoof.scan(
            archive,
            out=out,
            nav=nav or (),
            site=site,
            within_m=within,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    show(_findings(result))
    raise typer.Exit(EXIT_STATUS[result.state])


def _findings(result: Scan) -> Iterator[Line]:
    from unspoof.archive.page import INDEX, headline
    from unspoof.archive.tables import EVENTS, FILES, SITE_DAYS
    from unspoof.report.wording import counted, listed

    states, uses = (
        ", ".join(f"{number:,} {word}" for word, number in counts.items() if number)
        for counts in (result.site_days, result.files)
    )
    yield Line(f"{result.state.upper()}: {headline(result)}", bold=True)
    span = f"{result.first_day} to {result.last_day}"
    yield Line(f"{counted(result.stations, 'station')}, {span}: {counted(result.events, 'event')}")
    yield Line(f"Site-days: {states}" + f" ({result.resumed:,} from an earlier scan)" * bool(result.resumed))
    yield Line(f"Files: {uses}")
    if shared := ["+".join(names) for names in result.shared_antennas]:
        yield Line(f"On one antenna, and so not compared: {listed(shared, _MOST_LISTED)}")
    yield from (Line(f"Warning: {warning}") for warning in result.warnings)
    for path, cause in islice(result.bad_files.items(), _MOST_LISTED):
        yield Line(f"Bad file: {path}: {cause}")
    if len(result.bad_files) > _MOST_LISTED:
        yield Line(f"and {len(result.bad_files) - _MOST_LISTED:,} more in {FILES}", 2)
    yield Line()
    yield Line(f"Results in {result.out}: {EVENTS}, {SITE_DAYS}, {FILES}, summary.json")
    yield Line(f"Index: {result.out / INDEX}", bold=True, wrap=False)
