"""The `check` command."""

from pathlib import Path
from typing import Annotated

import typer

import unspoof
from unspoof.cli.convert import Date
from unspoof.cli.options import numbers
from unspoof.cli.terminal import progress_bar, show
from unspoof.method import DEFAULTS

EXIT_STATUS = {"clear": 0, "spoofed": 3, "suspect": 4, "unverified": 5}


def check(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    inputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="INPUT...",
            show_default=False,
            help="One for each receiver: a log, folder or quoted pattern, with or without NAME=.",
        ),
    ] = None,
    nav: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="A navigation file, if the logs hold no orbits; may be repeated."),
    ] = None,
    site: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A site file, with sources, antennas and positions.")
    ] = None,
    date: Date = None,
    position: Annotated[
        str | None, typer.Option(metavar="LAT,LON,H", help="The surveyed position of a lone antenna.")
    ] = None,
    rdss: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="CSV of two-way ranges; NAME=FILE for one of several receivers."),
    ] = None,
    clock: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="CSV of the receiver clock's known offset; likewise."),
    ] = None,
    heading: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="CSV of the direction of travel; likewise.")
    ] = None,
    false_alarms_per_year: Annotated[
        float | None,
        typer.Option(metavar="N", help="The budget for false alarms. A smaller one makes alarms slower."),
    ] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")] = False,
    no_clean: Annotated[bool, typer.Option("--no-clean", help="Do not write cleaned RINEX.")] = False,
    method: Annotated[
        str, typer.Option(metavar="NAME", help=f"The detector: {', '.join(DEFAULTS)}.")
    ] = "default",
    window_epochs: Annotated[
        int | None, typer.Option(metavar="N", help="dd-*: the length of the window. [default: 30]")
    ] = None,
    p_fa: Annotated[
        float | None,
        typer.Option(metavar="P", help="dd-*: the chance of missing a false pair. [default: 0.01]"),
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="X", help="dd-*: on the statistic, in place of the theoretical one."),
    ] = None,
    calibration: Annotated[
        list[str] | None,
        typer.Option(
            metavar="INPUT", help="dd-*: set the threshold from receivers that one source fed; repeat it."
        ),
    ] = None,
    pairwise: Annotated[
        bool, typer.Option("--pairwise", help="dd-*: test pairs, not all receivers jointly.")
    ] = False,
    sigma_m: Annotated[
        float | None,
        typer.Option(metavar="M", help="One measurement's noise, for the methods that need it."),
    ] = None,
    p_detect: Annotated[
        float | None, typer.Option(metavar="P", help="snm: the wanted chance of detection. [default: 0.9999]")
    ] = None,
    group_size: Annotated[
        int | None, typer.Option(metavar="K", help="Named methods: the fewest false satellites. [default: 4]")
    ] = None,
    signals: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Named methods: test only these, as in G1C,E1. [default: all]"),
    ] = None,
    best: Annotated[
        int | None,
        typer.Option(metavar="M", help="mbest-*: the positions that are kept. [default: as many as ranges]"),
    ] = None,
    acceleration_m_s2: Annotated[
        float | None, typer.Option(metavar="A", help="mbest-*: the filter's horizontal noise. [default: 0.5]")
    ] = None,
    grid_reach_m: Annotated[
        float | None, typer.Option(metavar="M", help="crdss: how far the grid reaches. [default: 1100]")
    ] = None,
    grid_step_m: Annotated[
        float | None, typer.Option(metavar="M", help="crdss: the grid's step. [default: 10]")
    ] = None,
    false_alert: Annotated[
        float | None,
        typer.Option(metavar="P", help="dual-antenna: the chance of a false alarm an epoch. [default: 1e-7]"),
    ] = None,
    attitude_sigma_deg: Annotated[
        float | None,
        typer.Option(metavar="DEG", help="dual-antenna: the baseline's error. [default: 1 cm at its end]"),
    ] = None,
) -> None:
    """Check receivers' recordings for spoofing.

    Exits with the worst state seen: 3 spoofed, 4 suspect, 0 clear, 5 unverified; or 2 on bad input.
    """
    chosen = unspoof.Method(
        method,
        window_epochs=window_epochs,
        p_fa=p_fa,
        threshold=threshold,
        pairwise=pairwise or None,
        sigma_m=sigma_m,
        p_detect=p_detect,
        group_size=group_size,
        best=best,
        acceleration_m_s2=acceleration_m_s2,
        grid_reach_m=grid_reach_m,
        grid_step_m=grid_step_m,
        false_alert=false_alert,
        attitude_sigma_deg=attitude_sigma_deg,
        signals=None if signals is None else tuple(signals.split(",")),
    )
    with progress_bar("Checking") as progress:
        from unspoof.cli.findings import findings, where_files_are

        result = unspoof.check(
            inputs or (),
            out=out,
            nav=nav or (),
            site=site,
            date=date,
            position=numbers("--position", position),
            rdss=rdss or (),
            clock=clock or (),
            heading=heading or (),
            method=chosen,
            calibration=calibration or (),
            false_alarms_per_year=false_alarms_per_year,
            clean=not no_clean,
            report=not no_report,
            progress=progress,
        )
    show([*findings(result), *where_files_are(result)])
    raise typer.Exit(EXIT_STATUS[result.state])
