"""Turns the surveyed files of an archive into one job for each site and day."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from unspoof.archive.antennas import Declared, share_antennas
from unspoof.archive.jobs import Job, Located, with_stations
from unspoof.archive.orbits import DayOrbits, NavigationFile
from unspoof.archive.sites import find_sites
from unspoof.archive.stations import ObservationFile, Station, find_stations
from unspoof.archive.survey import Content
from unspoof.archive.walk import Stored

_UNPLACED = (
    "It has no neighbour, since neither its header nor its first measurements give a position. "
    "Give navigation data, or its position in a site file."
)


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What the user chose."""

    within_m: float
    false_alarms_per_year: float
    declared: Declared


def plan_jobs(
    archive: Mapping[Stored, Content],
    given: Mapping[Stored, Content],
    rules: Rules,
    locate: Callable[[Sequence[Job]], Sequence[Located]],
) -> list[Job]:
    """In order of day. `given` is what came with `--nav`. `locate` places stations without a position."""
    observed: dict[int, list[ObservationFile]] = defaultdict(list)
    for file in (ObservationFile(stored, own.recording) for stored, own in archive.items() if own.recording):
        for day in file.days:
            observed[day].append(file)
    preferred, found = _by_day(given), _by_day(archive)
    orbits = {day: DayOrbits(day, preferred[day], found[day]) for day in observed}

    def job_of(stations: Sequence[Station]) -> Job:
        first, others = orbits[stations[0].day].choose(
            file.stored.path for own in stations for file in own.files
        )
        return Job(
            stations=tuple(stations),
            preferred=first,
            others=others,
            false_alarms_per_year=rules.false_alarms_per_year,
        )

    days = [list(map(rules.declared.apply, find_stations(day, observed[day]))) for day in sorted(observed)]
    lost = [job_of([own]) for stations in days if len(stations) > 1 for own in stations if not own.position_m]
    lost = [job for job in lost if rules.within_m and (job.preferred or job.others)]
    fixes = {job.stations[0]: own.position_m for job, own in zip(lost, locate(lost), strict=True)}
    jobs: list[Job] = []
    for stations in days:
        sites = find_sites(share_antennas(_placed(stations, fixes), rules.declared), rules.within_m)
        jobs += _explained(map(job_of, sites), rules.within_m, len(sites))
    return jobs


def _placed(
    stations: Sequence[Station], fixes: Mapping[Station, tuple[float, float, float] | None]
) -> list[Station]:
    """Only a copy gives the very same fix. It would be its original's nearest neighbour, so it joins that."""
    placed: dict[object, Station] = {}
    for station in stations:
        fix = fixes.get(station)
        if original := placed.get(fix):
            note = f"{station.name} is a copy of {original.name}, and was checked as that."
            placed[fix] = replace(
                original, files=(*original.files, *station.files), notes=(*original.notes, note)
            )
        else:
            placed[fix or station.name] = replace(station, position_m=station.position_m or fix)
    return list(placed.values())


def _by_day(contents: Mapping[Stored, Content]) -> dict[int, list[NavigationFile]]:
    files: dict[int, list[NavigationFile]] = defaultdict(list)
    for stored, content in contents.items():
        if content.coverage:
            for day in content.coverage.hours:
                files[day].append((stored, content.coverage))
    return files


def _explained(jobs: Iterable[Job], within_m: float, sites: int) -> Iterator[Job]:
    """With the reason why a site has only one antenna."""
    for job in jobs:
        if len({own.antenna for own in job.stations}) > 1 or not within_m:
            yield job
        elif sites > 1 and not any(own.position_m for own in job.stations):
            yield with_stations(job, job.stations, _UNPLACED)
        else:
            yield with_stations(job, job.stations, "It has no neighbour with data at the same time.")
