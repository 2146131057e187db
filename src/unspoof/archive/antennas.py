"""Which stations share an antenna. They look just like a spoofer's victims, so they are not compared."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from unspoof.archive.file_names import CODE_LENGTH, LONG_STATION
from unspoof.archive.stations import SAME_PLACE_M, SAME_POINT_M, Station
from unspoof.gnss.frames import from_geodetic
from unspoof.report.text import printable
from unspoof.site import Site

_SHARED = (
    "so they were taken to share an antenna, and not compared. "
    "If they do not, give each its own antenna in a site file."
)


class Declared:
    """What a site file says of the stations that it lists, in any case of letters."""

    def __init__(self, site: Site) -> None:
        self.by_name = {
            own.name.upper(): (own.antenna_name.upper(), *site.placement(own.antenna_name))
            for own in site.receiver
        }
        self.with_antenna = {own.name.upper() for own in site.receiver if own.antenna}

    def apply(self, station: Station) -> Station:
        """The station with its antenna, and with its surveyed position in place of its header's."""
        if station.name not in self.by_name:
            return station
        antenna, surveyed, moving = self.by_name[station.name]
        position_m = tuple(from_geodetic(np.array(surveyed)).tolist()) if surveyed else station.position_m
        return replace(station, antenna=antenna, surveyed=surveyed, moving=moving, position_m=position_m)


def share_antennas(stations: Sequence[Station], declared: Declared) -> list[Station]:
    """With one antenna's name, and a note, where their headers show one and the site file names none."""
    antenna, notes = dict[str, str](), dict[str, tuple[str]]()
    for one, other in _near(
        [own for own in stations if own.position_m and own.name not in declared.with_antenna]
    ):
        if evidence := _evidence(one, other):
            first, second = sorted(_root(antenna, own.name) for own in (one, other))
            antenna[second] = first
            notes.setdefault(other.name, (f"{one.name} and {other.name} have {evidence}, {_SHARED}",))
    return [
        replace(own, antenna=_root(antenna, own.antenna), notes=(*own.notes, *notes.get(own.name, ())))
        for own in stations
    ]


def _near(stations: Sequence[Station]) -> Iterator[tuple[Station, Station]]:
    if stations:
        for one, other in sorted(
            KDTree(np.array([own.position_m for own in stations])).query_pairs(SAME_PLACE_M)
        ):
            yield stations[one], stations[other]


def _root(antenna: Mapping[str, str], name: str) -> str:
    while antenna.get(name, name) != name:
        name = antenna[name]
    return name


def _evidence(one: Station, other: Station) -> str:
    """A marker's name is none: receivers of one make often keep the same."""
    first, second = one.chosen()[0].recording, other.chosen()[0].recording
    if first.antenna_serial and second.antenna_serial:
        same = first.antenna_serial == second.antenna_serial
        return f"the same antenna serial number, {printable(first.antenna_serial)}" if same else ""
    if first.monument and second.monument:
        return f"the same marker number, {first.monument}" if first.monument == second.monument else ""
    if _monument(one.name) and _monument(one.name) == _monument(other.name):
        return "the same monument in their names"
    if (
        first.position_m
        and second.position_m
        and math.dist(first.position_m, second.position_m) <= SAME_POINT_M
    ):
        return "the same position in their headers"
    return ""


def _monument(name: str) -> str:
    """A long name without its receiver's digit."""
    return name[: CODE_LENGTH + 1] + name[CODE_LENGTH + 2 :] if LONG_STATION.fullmatch(name) else ""
