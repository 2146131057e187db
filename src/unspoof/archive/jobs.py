"""One site on one day: what a worker is given, and what comes back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime

from unspoof.archive.stations import Station
from unspoof.archive.walk import Stored
from unspoof.gnss.time import DAY_NS, to_datetime
from unspoof.result import Event

FAILED = "failed"
"""In place of a state, where nothing could be checked."""
ALARMS = ("spoofed", "suspect")
OUTCOMES = (*ALARMS, "clear", "unverified", FAILED)
"""The worst state first."""
REPORTS = "reports"


@dataclass(frozen=True, kw_only=True)
class Job:
    """Everything that a site-day's outcome depends on, but for the program itself."""

    stations: tuple[Station, ...]
    preferred: tuple[Stored, ...]
    others: tuple[Stored, ...]
    """Navigation files that fill the gaps of the preferred ones."""
    false_alarms_per_year: float

    @property
    def date(self) -> date:
        """In GPS time."""
        return to_datetime(self.stations[0].day * DAY_NS).date()


@dataclass(frozen=True, kw_only=True, slots=True)
class SiteDay:
    """What was found at the stations that were checked together."""

    day: date
    stations: tuple[str, ...]
    antennas: tuple[str, ...]
    state: str
    state_share: Mapping[str, float] = field(default_factory=dict)
    start_gps: datetime | None = None
    end_gps: datetime | None = None
    epochs: int = 0
    events: tuple[Event, ...] = ()
    """Each with only the station that it moved furthest."""
    files: tuple[str, ...] = ()
    navigation_files: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    untested: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    report: str | None = None
    """Its path within the scan's folder."""

    @property
    def site(self) -> str:
        """Its name."""
        return "+".join(self.stations)


@dataclass(frozen=True)
class Outcome:
    """Of a job. It has several site-days if its stations could not be checked together."""

    site_days: tuple[SiteDay, ...]
    bad_files: Mapping[str, str] = field(default_factory=dict)
    """The cause, by path."""


@dataclass(frozen=True)
class Located:
    """Where a station's own measurements put it."""

    position_m: tuple[float, float, float] | None


@dataclass(frozen=True)
class Checked:
    """What a worker sends back. It writes nothing to the scan's folder itself."""

    outcome: Outcome
    reports: dict[str, bytes]
    is_lasting: bool
    """Not if the system failed to read a file, which may pass without the file's changing."""


def with_stations(job: Job, stations: Iterable[Station], note: str) -> Job:
    """The job for other stations, with a sentence that says why."""
    return replace(job, stations=tuple(replace(own, notes=(*own.notes, note)) for own in stations))


def failed(job: Job, cause: str) -> SiteDay:
    """The site-day of a job that gave no result."""
    return SiteDay(
        day=job.date,
        stations=tuple(station.name for station in job.stations),
        antennas=tuple(station.antenna for station in job.stations),
        state=FAILED,
        notes=(f"It could not be checked: {cause}",),
    )
