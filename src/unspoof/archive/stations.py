"""Sorts one day's observation files into stations, and chooses among the forms of one recording."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain, count
from operator import or_

from unspoof.align.epochs import MAX_OFFSET_NS
from unspoof.archive.file_names import CODE_LENGTH, LONG_STATION, station_in, stem_of, tidy
from unspoof.archive.headers import SLACK_S, Recording, days_of
from unspoof.archive.walk import Stored
from unspoof.gnss.time import DAY_NS, SECOND_NS

SAME_PLACE_M = 1000.0
"""Two headers of one antenna may be this far apart, since their positions can be rough or stale."""
SAME_POINT_M = 0.01
"""No two antennas fit so close, and no two receivers' own fixes agree so well."""

_DAY_S = DAY_NS // SECOND_NS
_SAME_LENGTH_S = 600
_STEP_S = 30
"""Forms of one recording at different rates end up to so far apart."""
_NO_END_NS = 2**63 - 1


@dataclass(frozen=True, slots=True)
class ObservationFile:
    """A file and its header."""

    stored: Stored
    recording: Recording

    @property
    def days(self) -> range:
        """Counted from the GPS epoch."""
        return days_of(self.recording.first_ns, self.recording.last_ns)

    def seconds(self, day: int) -> int:
        """A bit for each second of the day within its span."""
        first, last = (
            min(max(time_ns // SECOND_NS - day * _DAY_S, 0), _DAY_S - 1)
            for time_ns in (self.recording.first_ns, self.recording.last_ns)
        )
        return (2 << last) - (1 << first)


@dataclass(frozen=True, kw_only=True)
class Station:
    """One receiver on one day."""

    name: str
    day: int
    files: tuple[ObservationFile, ...]
    """Every form of its data."""
    antenna: str
    position_m: tuple[float, float, float] | None
    """Rough, and only for finding its neighbours."""
    surveyed: tuple[float, float, float] | None = None
    moving: bool = False
    """These two are the site file's."""
    notes: tuple[str, ...] = ()
    """Sentences on how it came to be checked as it is."""

    def seconds(self) -> int:
        """A bit for each second of its day that a file spans."""
        return reduce(or_, (file.seconds(self.day) for file in self.files))

    def chosen(self) -> list[ObservationFile]:
        """The longest, newest and fullest form, and each other file that adds time or constellations."""
        chosen, covered = [], defaultdict[str, int](int)
        for file in sorted(self.files, key=self._poverty):
            own, systems = file.seconds(self.day), file.recording.systems
            if not _mostly_within(own, reduce(or_, (covered[system] for system in systems))):
                chosen.append(file)
                for system in systems:
                    covered[system] |= own
        return sorted(chosen, key=lambda file: file.stored.path)

    def window_ns(self) -> tuple[int, int]:
        """Cuts at midnight only where the other side is checked with its own day."""
        days = [file.days for file in self.chosen()]
        start_ns = self.day * DAY_NS - MAX_OFFSET_NS
        return (
            start_ns if any(own[0] < self.day for own in days) else 0,
            start_ns + DAY_NS if any(own[-1] > self.day for own in days) else _NO_END_NS,
        )

    def _poverty(self, file: ObservationFile) -> tuple[object, ...]:
        length, recording = round(file.seconds(self.day).bit_count() / _SAME_LENGTH_S), file.recording
        return -length, -recording.version, -len(recording.systems), -file.stored.size_bytes, file.stored.path


def find_stations(day: int, files: Iterable[ObservationFile]) -> list[Station]:
    """In order of name. Files of one name are one station's, unless their headers show two."""
    by_code: dict[str, list[tuple[str, list[ObservationFile]]]] = defaultdict(list)
    labelled = sorted(
        ((_label(file), file) for file in files), key=lambda own: (-len(own[0]), own[1].stored.path)
    )
    for label, file in labelled:
        groups = by_code[label[:CODE_LENGTH] if LONG_STATION.fullmatch(label) else label]
        fitting = [own for name, own in groups if name.startswith(label) and _may_join(file, own)]
        if fitting:
            max(fitting, key=lambda own: _likeness(file, own[0])).append(file)
        else:
            groups.append((label, [file]))
    stations = [
        Station(name=name, day=day, files=tuple(own), antenna=name, position_m=_position_m(own))
        for groups in by_code.values()
        for name, own in groups
    ]
    return sorted(_named_apart(stations), key=lambda station: station.name)


def _label(file: ObservationFile) -> str:
    """A standard name comes first, since that is how an archive knows its stations."""
    code, marker = station_in(file.stored.path.name), tidy(file.recording.marker)
    if code and not (LONG_STATION.fullmatch(marker) and marker.startswith(code)):
        return code
    return marker or stem_of(file.stored.path.name)


def _may_join(file: ObservationFile, group: Sequence[ObservationFile]) -> bool:
    """Files of two receivers are kept apart where in doubt: the check finds a copy by its measurements."""
    serial, place_m = file.recording.receiver_serial, _position_m(group)
    if serial and any(other.recording.receiver_serial == serial for other in group):
        return True
    if place_m and file.recording.position_m and math.dist(place_m, file.recording.position_m) > SAME_PLACE_M:
        return False
    return all(_may_be_forms(file, other) for other in group if _overlap(file.recording, other.recording))


def _may_be_forms(file: ObservationFile, other: ObservationFile) -> bool:
    """Whether two files of one name and time can be taken for one receiver's without being compared."""
    first, second = file.recording, other.recording
    codes = {tidy(own.marker)[:CODE_LENGTH] for own in (first, second) if own.marker}
    if len(codes) > 1 or (first.receiver_serial and second.receiver_serial):
        return False
    if all(station_in(own.stored.path.name) for own in (file, other)):
        return True
    if first.position_m and second.position_m:
        alike = math.dist(first.position_m, second.position_m) <= SAME_POINT_M
    else:
        alike = (
            len({(own.stored.path.parent, own.stored.path.name.partition(".")[0]) for own in (file, other)})
            == 1
        )
    return bool(first.marker and second.marker) and alike


def _likeness(file: ObservationFile, other: ObservationFile) -> tuple[bool, bool]:
    same_serial = file.recording.receiver_serial == other.recording.receiver_serial
    return same_serial, file.stored.path.parent == other.stored.path.parent


def _overlap(one: Recording, other: Recording) -> bool:
    """By more than files that follow each other do."""
    common_ns = min(one.last_ns, other.last_ns) - max(one.first_ns, other.first_ns)
    return common_ns >= 0 and any(
        common_ns >= min(SLACK_S * SECOND_NS, (own.last_ns - own.first_ns) // 2) for own in (one, other)
    )


def _mostly_within(seconds: int, covered: int) -> bool:
    return (seconds & ~covered).bit_count() <= min(_STEP_S, seconds.bit_count() // 2)


def _position_m(files: Sequence[ObservationFile]) -> tuple[float, float, float] | None:
    return next(filter(None, (file.recording.position_m for file in files)), None)


def _named_apart(stations: Sequence[Station]) -> Iterable[Station]:
    """Namesakes get their receiver's serial number, or else a number. No other name has a hyphen."""
    namesakes, taken = Counter(station.name for station in stations), set[str]()
    for station in stations:
        name = station.name
        if namesakes[name] > 1:
            suffixes = filter(None, chain([tidy(station.files[0].recording.receiver_serial)], count(1)))
            name = next(own for own in (f"{name}-{suffix}" for suffix in suffixes) if own not in taken)
            taken.add(name)
        yield replace(station, name=name, antenna=name)
