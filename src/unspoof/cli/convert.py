"""The `convert` command."""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

import unspoof
from unspoof.cli.terminal import Line, progress_bar, show

Date = Annotated[
    datetime | None,
    typer.Option(metavar="DAY", formats=["%Y-%m-%d"], help="As 2025-03-12: when an RTCM recording began."),
]


def convert(
    source: Annotated[
        str,
        typer.Argument(
            metavar="INPUT",
            help="A file, folder or quoted pattern of UBX, RTCM 3, SBF, GnssLogger, RINEX or a table.",
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="NAME.rnx, NAME.parquet or NAME.csv. Ephemerides go to NAME.nav."),
    ],
    date: Date = None,
) -> None:
    """Write a receiver's log as RINEX, Parquet or CSV."""
    with progress_bar("Converting") as progress:
        from unspoof.report.wording import counted

        result = unspoof.convert(source, out=out, date=date, progress=progress)
    show((Line(f"Warning: {warning}") for warning in result.warnings), sys.stderr)
    if result.observations:
        held = f"{counted(result.epochs, 'epoch')}, {counted(result.measurements, 'measurement')}"
        show([Line(f"Wrote {result.observations}: {held}")])
    if result.navigation:
        show([Line(f"Wrote {result.navigation}: {counted(result.ephemerides, 'ephemeris record')}")])
