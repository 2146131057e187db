"""The library call behind `unspoof check`."""

import datetime
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from unspoof.aiding_inputs import refuse_unfit, resolve_aiding, site_directions, with_position
from unspoof.calibration import calibrated
from unspoof.check_run import CheckRun, Request
from unspoof.engine.site import budget_of
from unspoof.errors import InputError
from unspoof.formats.dates import noon_ns
from unspoof.inputs import as_arguments, resolve_inputs, resolve_navigation
from unspoof.method import Method, completed
from unspoof.outputs.folder import SUMMARY, output_files, result_folder
from unspoof.outputs.summary import write_summary
from unspoof.result import Result, Settings
from unspoof.site import load_site

_Path = str | os.PathLike[str]


def check(
    inputs: _Path | Iterable[_Path],
    *,
    out: _Path,
    nav: _Path | Iterable[_Path] = (),
    site: _Path | None = None,
    date: datetime.date | None = None,
    position: Sequence[float] | None = None,
    rdss: _Path | Iterable[_Path] = (),
    clock: _Path | Iterable[_Path] = (),
    heading: _Path | Iterable[_Path] = (),
    method: Method | str = "default",
    calibration: Iterable[_Path] = (),
    false_alarms_per_year: float | None = None,
    clean: bool = True,
    report: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Tell whether a site was spoofed, which signals were false, and where each receiver really was.

    Args:
        inputs: One for each receiver: a file, folder or pattern, with or without `NAME=` before it.
            A recording of samples is one too, and is received first.
            Navigation files among them are used as such. May be empty if the site file gives sources.
        out: The folder for the output files. An earlier result in it is replaced if the run succeeds.
        nav: Navigation files or receivers' own logs, preferred to the ephemerides among the inputs.
        site: A site file.
        date: The day on which RTCM recordings began. Others hold their own.
        position: The surveyed lat_deg, lon_deg and height_m of a lone antenna.
        rdss, clock, heading: CSV logs of two-way ranges, of a trusted clock and of the direction of travel.
            They choose between two solutions. With several receivers each has `NAME=` before it.
        method: The detector: a name, or a `Method` with its parameters.
        calibration: Inputs of receivers that one source fed. They set the threshold of a `dd-` method.
        false_alarms_per_year: The default method's budget for false alarms. It overrides the site file's.
        clean: Whether to write `clean/NAME.rnx`.
        report: Whether to write `report.html`.
        progress: Called now and then with the share of the input that has been read, and last with 1.

    Raises:
        InputError: An input cannot be used, or `out` cannot be written. No output was written or changed.
    """
    warnings: set[str] = set()
    site_file = None if site is None else Path(site)
    described = load_site(site_file)
    budget = budget_of(false_alarms_per_year, described.site.false_alarms_per_year)
    chosen = completed(method)
    if chosen.name != "default" and false_alarms_per_year is not None:
        raise InputError(f"The method {chosen.name} keeps no budget of false alarms. Leave that option out.")
    preferred_files = resolve_navigation(
        [*as_arguments(nav), *described.navigation_in(Path(site or "").parent)]
    )
    date_ns = noon_ns(date)
    found = resolve_inputs(as_arguments(inputs), described, site_file, warnings.add, date_ns)
    receivers, names = with_position(found.receivers, position), [own.name for own in found.receivers]
    logs = resolve_aiding(
        {"rdss": as_arguments(rdss), "clock": as_arguments(clock), "heading": as_arguments(heading)}, names
    )
    any_samples = any(receiver.sampling for receiver in receivers)
    refuse_unfit(chosen, logs, bool(preferred_files or found.navigation or found.logs or any_samples))
    directions = site_directions(described, site_file, chosen, warnings.add)
    chosen, calibrating = calibrated(chosen, as_arguments(calibration), len(receivers), warnings.add)
    settings = Settings(
        site_name=described.site.name,
        site_file=site_file,
        navigation_files=tuple(dict.fromkeys((*preferred_files, *found.navigation))),
        false_alarms_per_year=budget,
        clean=clean,
        report=report,
        method=chosen,
        evidence_files=(*logs.paths, *(path for path, _ in directions.values()), *calibrating),
    )
    request = Request(
        receivers=receivers,
        settings=settings,
        preferred_files=preferred_files,
        own_logs=found.logs,
        aiding=logs,
        directions=directions,
        date_ns=date_ns,
        out=Path(out),
    )
    read = [path for own in receivers for path in own.files] + [
        *settings.navigation_files,
        *settings.evidence_files,
    ]
    outputs, tell = output_files(names if clean else (), any_samples, report), progress or (lambda _: None)
    with result_folder(request.out, outputs, read) as scratch:
        result = CheckRun(request, scratch, warnings, tell).finish()
        write_summary(scratch / SUMMARY, result, outputs)
        tell(1.0)
    return result
