"""Runs the engine once on a job, and keeps only what a scan needs of the result."""

from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from unspoof.aiding_inputs import resolve_aiding
from unspoof.archive.jobs import REPORTS, Job, Located, SiteDay
from unspoof.archive.stations import Station
from unspoof.check_run import CheckRun, Request
from unspoof.errors import InputError
from unspoof.gnss.time import DAY_NS, SECOND_NS
from unspoof.inputs import Receiver
from unspoof.method import completed
from unspoof.outputs.folder import POSITIONS, REPORT
from unspoof.report.text import printable
from unspoof.result import Event, Result, Settings

LOCATING_NS = 90 * SECOND_NS
"""Enough for a few epochs at an archive's usual 30 s."""

_THROUGHOUT = (
    "No epoch was clear and the alarm never ended, which is also how receivers on one "
    "antenna look. If they share one, declare that in a site file."
)


def run(job: Job) -> Result:
    """Writes nothing that lasts."""
    with TemporaryDirectory(prefix="unspoof-") as scratch:
        return _run(_request(job, Path(scratch)))


def report(job: Job) -> bytes:
    """Runs the job again. Most site-days need no report, and are quicker for not gathering one."""
    with TemporaryDirectory(prefix="unspoof-") as scratch:
        request = _request(job, Path(scratch))
        _run(replace(request, settings=replace(request.settings, report=True)))
        return Path(scratch, REPORT).read_bytes()


def locate(job: Job) -> Located:
    """A worker's task: the median of a lone station's first fixes."""
    station = job.stations[0]
    start_ns = max(min(file.recording.first_ns for file in station.chosen()), station.day * DAY_NS)
    with TemporaryDirectory(prefix="unspoof-") as scratch:
        request = _request(job, Path(scratch))
        receiver = replace(request.receivers[0], window_ns=(start_ns, start_ns + LOCATING_NS))
        try:
            _run(replace(request, receivers=[receiver], tables=True))
        except InputError:
            return Located(None)  # The site-day's own check gives the cause.
        fixes = pl.read_csv(Path(scratch, POSITIONS), columns=["x_m", "y_m", "z_m"])
    return Located(fixes.median().row(0) if len(fixes) else None)


def site_day(job: Job, result: Result) -> SiteDay:
    """Its text is printable, and so can be stored anywhere."""
    names = tuple(station.name for station in job.stations)
    notes = [note for station in job.stations for note in station.notes]
    if _throughout(result):
        notes.append(_THROUGHOUT)
    mark = sha256(ascii(job).encode()).hexdigest()[:8]
    return SiteDay(
        day=job.date,
        stations=names,
        antennas=tuple(station.antenna for station in job.stations),
        state=result.state,
        state_share=result.state_share,
        start_gps=result.start_gps,
        end_gps=result.end_gps,
        epochs=result.epochs,
        events=tuple(map(_with_worst, result.events)),
        files=tuple(printable(str(path)) for receiver in result.receivers for path in receiver.files),
        navigation_files=tuple(printable(str(path)) for path in result.settings.navigation_files),
        notes=tuple(map(printable, dict.fromkeys(notes))),
        untested=tuple(map(printable, result.untested)),
        warnings=tuple(map(printable, result.warnings)),
        report=f"{REPORTS}/{job.date}-{names[0]}-{mark}.html" if result.events else None,
    )


def _run(request: Request) -> Result:
    return CheckRun(request, request.out, set(), lambda _: None).finish()


def _request(job: Job, scratch: Path) -> Request:
    preferred = tuple(file.path for file in job.preferred)
    settings = Settings(
        site_name=" + ".join(station.name for station in job.stations),
        site_file=None,
        navigation_files=(*preferred, *(file.path for file in job.others)),
        false_alarms_per_year=job.false_alarms_per_year,
        clean=False,
        method=completed("default"),
    )
    return Request(
        receivers=[_receiver(station) for station in job.stations],
        settings=settings,
        preferred_files=preferred,
        own_logs=(),
        aiding=resolve_aiding({"rdss": (), "clock": (), "heading": ()}, ()),
        directions={},
        date_ns=None,
        out=scratch,
        tables=False,
    )


def _receiver(station: Station) -> Receiver:
    files = tuple(file.stored.path for file in station.chosen())
    return Receiver(
        station.name, files, station.antenna, station.surveyed, station.moving, window_ns=station.window_ns()
    )


def _throughout(result: Result) -> bool:
    """An alarm takes some epochs to rise, but no `clear` epoch comes before it."""
    alarms = [event for event in result.events if event.state == "spoofed"]
    is_lasting = bool(alarms) and alarms[0].ongoing and alarms[0].reason == "common_source"
    return is_lasting and not result.state_share["clear"]


def _with_worst(event: Event) -> Event:
    worst = max(
        event.receivers,
        key=lambda own: (own.max_distance_m or 0, abs(own.max_clock_shift_m or 0), bool(own.false_position)),
    )
    return replace(event, receivers=(worst,))
