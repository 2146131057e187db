"""The commands that read sample recordings."""

import json
import sys
from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from unspoof.cli.terminal import Line, progress_bar, show

_Samples = Annotated[
    Path, typer.Argument(metavar="SAMPLES", help="A SigMF recording, or a raw one with --format and --rate.")
]
_Format = Annotated[
    str | None,
    typer.Option("--format", metavar="TYPE", help="ci8, cu8, ci16_le, cf32_le, ri8, or another SigMF type."),
]
_Rate = Annotated[float | None, typer.Option(metavar="HZ", help="Samples a second, from 2e6 to 25e6.")]
_If = Annotated[
    float | None, typer.Option("--if", metavar="HZ", help="Where the L1 carrier lies in them; by default 0.")
]
_InvertQ = Annotated[bool, typer.Option("--invert-q", help="The front end mirrors the spectrum.")]


def acquire(
    samples: _Samples,
    sample_format: _Format = None,
    rate: _Rate = None,
    if_hz: _If = None,
    invert_q: _InvertQ = False,
    start: Annotated[float, typer.Option(metavar="S", help="Where in the recording to search.")] = 0.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the peaks as a JSON list.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Plot each satellite's search surface.")
    ] = None,
) -> None:
    """List every GPS L1 C/A peak in 20 ms of samples."""
    with progress_bar("Searching"):
        from unspoof import sdr

        sampling = sdr.Sampling(sample_format, rate, if_hz, invert_q)
        found = sdr.acquire(samples, sampling=sampling, start_s=start, plot=plot)
    _warn(found.warnings)
    if as_json:
        show(
            Line(line, wrap=False)
            for line in json.dumps(list(map(asdict, found.peaks)), indent=2).splitlines()
        )
        return
    rows = (
        f"{peak.satellite:9}{peak.doppler_hz:14.0f}{peak.code_phase_chips:20.2f}{peak.cn0_dbhz:14.1f}"
        for peak in found.peaks
    )
    show([Line("Satellite  Doppler (Hz)  Code phase (chips)  C/N0 (dB-Hz)", bold=True), *map(Line, rows)])


def receive(
    samples: _Samples,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="NAME.rnx or NAME.parquet. Orbits and power go beside it.")
    ],
    sample_format: _Format = None,
    rate: _Rate = None,
    if_hz: _If = None,
    invert_q: _InvertQ = False,
    date: Annotated[
        datetime | None,
        typer.Option(metavar="DAY", formats=["%Y-%m-%d"], help="As 2025-03-12, for a recording under 38 s."),
    ] = None,
) -> None:
    """Turn samples into measurements of every GPS L1 C/A peak."""
    with progress_bar("Receiving") as progress:
        from unspoof import sdr
        from unspoof.report.wording import counted

        sampling = sdr.Sampling(sample_format, rate, if_hz, invert_q)
        result = sdr.receive(samples, out=out, sampling=sampling, date=date, progress=progress)
    _warn(result.warnings)
    lines = [f"{counted(result.epochs, 'epoch')} of {' '.join(result.peaks)}."]
    if doubled := [satellite for satellite, peaks in result.peaks.items() if peaks > 1]:
        lines.append(f"Several peaks at once: {' '.join(doubled)}.")
    written = filter(None, (result.observations, result.navigation, result.power))
    show(map(Line, [*lines, f"Wrote {', '.join(map(str, written))}"]))


def _warn(warnings: Iterable[str]) -> None:
    show((Line(f"Warning: {warning}") for warning in warnings), sys.stderr)
