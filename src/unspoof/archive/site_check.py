"""Checks one site-day, leaving out as little as it can where files or stations are at fault."""

from collections.abc import Iterator
from dataclasses import replace

from unspoof.archive import running
from unspoof.archive.headers import SLACK_S, measured_span
from unspoof.archive.jobs import Checked, Job, Outcome, SiteDay, failed, with_stations
from unspoof.archive.stations import ObservationFile, Station
from unspoof.archive.survey import cause
from unspoof.errors import CopyError, InputError, MisfitError, NoOrbitsError
from unspoof.formats.rinex_observations import read_observations
from unspoof.gnss.time import SECOND_NS, from_datetime
from unspoof.report.text import printable
from unspoof.result import Result


def check_site(job: Job) -> Checked:
    """A worker's task."""
    attempts = _Attempts()
    site_days = tuple(attempts.check(job))
    return Checked(Outcome(site_days, attempts.bad_files), attempts.reports, attempts.is_lasting)


class _Attempts:
    def __init__(self) -> None:
        self.bad_files: dict[str, str] = {}
        self.reports: dict[str, bytes] = {}
        self.is_lasting = True

    def check(self, job: Job) -> Iterator[SiteDay]:
        """Each further attempt has fewer stations or files, or files that are known to end sooner."""
        try:
            result = running.run(job)
        except CopyError as error:
            yield from self.check(_as_one(job, *error.names))
        except MisfitError as error:
            note = f"{', '.join(error.names)} shared no epoch with a neighbour, and had to be checked alone."
            parts = [[own] for own in job.stations if own.name in error.names]
            for part in filter(None, [*parts, [own for own in job.stations if own.name not in error.names]]):
                yield from self.check(with_stations(job, part, note))
        except NoOrbitsError:
            note = "The day's navigation files cover none of these observations, and were left out."
            yield from self.check(with_stations(replace(job, preferred=(), others=()), job.stations, note))
        except InputError as error:
            yield from self._without_bad_files(job, error)
        else:
            mended = replace(job, stations=tuple(_filled(own, result) for own in job.stations))
            if mended != job:
                yield from self.check(mended)
                return
            found = running.site_day(job, result)
            if found.report:
                self.reports[found.report] = running.report(job)
            yield found

    def _without_bad_files(self, job: Job, error: InputError) -> Iterator[SiteDay]:
        bad = [file for station in job.stations for file in station.chosen() if self._is_bad(file)]
        self.is_lasting &= not isinstance(error.__cause__, OSError)
        if bad:
            left = [replace(own, files=tuple(f for f in own.files if f not in bad)) for own in job.stations]
            for station in (own for own in left if not own.files):
                yield failed(replace(job, stations=(station,)), "none of its files can be used.")
            if usable := [own for own in left if own.files]:
                names = ", ".join(file.stored.path.name for file in bad)
                yield from self.check(with_stations(job, usable, f"Bad files were left out: {names}."))
        elif len(job.stations) > 1:
            for station in job.stations:
                yield from self.check(with_stations(job, [station], f"It had to be checked alone: {error}"))
        else:
            yield failed(job, printable(str(error)))

    def _is_bad(self, file: ObservationFile) -> bool:
        path = file.stored.path
        try:
            if not sum(map(len, read_observations(path, lambda _: None))):
                raise InputError("holds no measurements. Fetch it again, or remove it.")
        except InputError as error:
            self.bad_files[printable(str(path))] = cause(error, path)
            self.is_lasting &= not isinstance(error.__cause__, OSError)
            return True
        return False


def _as_one(job: Job, *names: str) -> Job:
    """The copy's files become other forms of the first station's data, so that none of its time is lost."""
    kept, copy = (own for own in job.stations if own.name in names)
    joined = replace(kept, files=(*kept.files, *copy.files))
    stations = [joined if own is kept else own for own in job.stations if own is not copy]
    return with_stations(job, stations, f"{copy.name} is a copy of {kept.name}, and was checked as that.")


def _filled(station: Station, result: Result) -> Station:
    """With the true end of a file that stops before it says, if another form then takes over."""
    end_ns = from_datetime(next(own.end_gps for own in result.receivers if own.name == station.name))
    used = station.chosen()
    if len(used) == len(station.files):
        return station

    def ended(file: ObservationFile) -> ObservationFile:
        last_ns = end_ns if len(used) == 1 else measured_span(file.stored.path)[1]
        stops_early = file.recording.first_ns <= last_ns < file.recording.last_ns - SLACK_S * SECOND_NS
        return replace(file, recording=replace(file.recording, last_ns=last_ns)) if stops_early else file

    files = tuple(ended(file) if file in used else file for file in station.files)
    mended = replace(station, files=files)
    adds_files = {file.stored for file in mended.chosen()} - {file.stored for file in used}
    return mended if adds_files else station
