"""What a navigation file covers, and the few of an archive's that a site-day needs."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from pathlib import Path

import numpy as np

from unspoof.archive.file_names import CODE_LENGTH, station_in, stem_of
from unspoof.archive.walk import Stored
from unspoof.formats.rinex_navigation import read_navigation
from unspoof.gnss.ephemeris import VALID_BEFORE_S
from unspoof.gnss.signals import GALILEO, GLONASS, GPS, PER_SYSTEM
from unspoof.gnss.time import DAY_NS

HOURS = 24
MOST_IN_VIEW = 22
"""Satellites of GPS, GLONASS or Galileo. No station hears more of one within an hour."""

_HOUR_NS = DAY_NS // HOURS
_MERGED_NAME = re.compile(r"BRD[CMX4]|AUTO|HOUR")


@dataclass(frozen=True, slots=True)
class Coverage:
    """Of one navigation file."""

    hours: Mapping[int, int]
    """By day since the GPS epoch: a bit for each constellation and hour that has an ephemeris in reach."""
    records: int
    is_merged: bool
    """From many stations, so that no one spoofer can have sent it."""


NavigationFile = tuple[Stored, Coverage]


def read_coverage(path: Path) -> Coverage:
    """Reads the file whole."""
    navigation = read_navigation([path], lambda _: None)
    heard = np.unique(np.stack([navigation.orbit_time_ns // _HOUR_NS, navigation.satellite]), axis=1)
    cells, satellites = np.unique(np.stack([heard[0], heard[1] // PER_SYSTEM]), axis=1, return_counts=True)
    hours: dict[int, int] = defaultdict(int)
    for hour, system in cells.T.tolist():
        reach = int(VALID_BEFORE_S[system]) // 3600
        for near in range(hour - reach, hour + max(reach, 1)):
            hours[near // HOURS] |= 1 << (system * HOURS + near % HOURS)
    worldwide = (satellites[np.isin(cells[1], [GPS, GLONASS, GALILEO])] > MOST_IN_VIEW).any()
    # A spoofer can send a station the whole constellation, so a station's name outweighs the content.
    station = station_in(path.name)
    is_merged = _MERGED_NAME.match(station) if station else worldwide
    return Coverage(dict(hours), len(navigation.satellite), bool(is_merged))


class DayOrbits:
    """The navigation files that touch one day."""

    def __init__(self, day: int, given: Sequence[NavigationFile], found: Sequence[NavigationFile]) -> None:
        self._day = day
        self._preferred = self._fewest(given)
        self._preferred += self._fewest([file for file in found if file[1].is_merged], self._preferred)
        local = [file for file in found if not file[1].is_merged]
        self._owned: dict[str, list[NavigationFile]] = defaultdict(list)
        folders: dict[Path, list[NavigationFile]] = defaultdict(list)
        for file in local:
            self._owned[_owner(file[0].path)].append(file)
            folders[file[0].path.parent].append(file)
        self._beside = {folder: self._fewest(files) for folder, files in folders.items()}
        self._anywhere = self._fewest(local)

    def choose(self, observations: Iterable[Path]) -> tuple[tuple[Stored, ...], tuple[Stored, ...]]:
        """The preferred files, and those that fill their gaps: the stations' own, or else other stations'."""
        paths = sorted(observations)
        owners, folders = dict.fromkeys(map(_owner, paths)), dict.fromkeys(path.parent for path in paths)
        others = [
            file for owner in owners for file in self._fewest(self._owned.get(owner, ()), self._preferred)
        ]
        if not others and not self._preferred:
            beside = [file for folder in folders for file in self._beside.get(folder, ())]
            others = self._fewest(beside) or self._anywhere
        return tuple(file[0] for file in self._preferred), tuple(file[0] for file in others)

    def _fewest(
        self, files: Sequence[NavigationFile], taken: Sequence[NavigationFile] = ()
    ) -> list[NavigationFile]:
        """The fullest first, each file that adds an hour of a constellation to those already taken."""
        chosen, covered = [], reduce(or_, (file[1].hours[self._day] for file in taken), 0)
        for file in sorted(files, key=self._emptiness):
            if file[1].hours[self._day] & ~covered:
                chosen.append(file)
                covered |= file[1].hours[self._day]
        return chosen

    def _emptiness(self, file: NavigationFile) -> tuple[int, int, Path]:
        return -file[1].hours[self._day].bit_count(), -file[1].records, file[0].path


def _owner(path: Path) -> str:
    return station_in(path.name)[:CODE_LENGTH] or f"{path.parent}/{stem_of(path.name)}"
