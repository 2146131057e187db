"""Joins neighbouring antennas into small sites, so that the work grows in step with the network."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from operator import or_

import numpy as np
from scipy.spatial import KDTree

from unspoof.archive.stations import Station
from unspoof.site import MAX_RECEIVERS

MAX_ANTENNAS = 4
"""Of one site. Every pair in it is compared."""
MAX_ON_ANTENNA = MAX_RECEIVERS // MAX_ANTENNAS
"""More receivers on one antenna are spread over several sites."""
MOST_OF_THE_TIME = 0.5
"""Neighbours that have so much in common are paired before any that meet only briefly."""
NEIGHBOURS = 16
"""How many of the nearest antennas are looked at in one round."""


def find_sites(stations: Sequence[Station], within_m: float) -> list[tuple[Station, ...]]:
    """The nearest free antennas are paired first. One that is left over joins its nearest neighbour's site.

    Only antennas with data at the same time are neighbours. Each station is in exactly one site.
    """
    sharing: dict[str, list[Station]] = defaultdict(list)
    for station in sorted(stations, key=lambda station: station.name):
        sharing[station.antenna].append(station)
    antennas = [
        own[first : first + MAX_ON_ANTENNA]
        for own in sharing.values()
        for first in range(0, len(own), MAX_ON_ANTENNA)
    ]
    placed = [number for number, own in enumerate(antennas) if _position_m(own)]
    sites = [[number] for number in range(len(antennas))]
    free = placed
    for share in (MOST_OF_THE_TIME, 0):
        while links := _links(antennas, free, within_m, share):
            for one, other in links:
                if len(sites[one]) == len(sites[other]) == 1:
                    sites[one] = sites[other] = [one, other]
            free = [number for number in free if len(sites[number]) == 1]
    for link in _links(antennas, placed, within_m, 0) if free else ():
        for one, other in (link, link[::-1]):
            if len(sites[one]) == 1 and len(sites[other]) < MAX_ANTENNAS:
                sites[other].append(one)
                sites[one] = sites[other]
    return [
        tuple(sorted((station for number in site for station in antennas[number]), key=lambda own: own.name))
        for first, site in enumerate(sites)
        if first == min(site)
    ]


def _links(
    antennas: Sequence[Sequence[Station]], among: Sequence[int], within_m: float, share: float
) -> list[tuple[int, int]]:
    """Pairs of neighbours with over a share of the longer one's time in common, the nearest first."""
    if len(among) < 2 or not within_m:
        return []
    points_m = np.array([_position_m(antennas[number]) for number in among])
    distances_m, nearest = KDTree(points_m).query(points_m, k=NEIGHBOURS + 1, distance_upper_bound=within_m)
    distances_m, nearest = np.asarray(distances_m), np.asarray(nearest)
    found = {
        (
            distances_m[row, column],
            among[min(row, nearest[row, column])],
            among[max(row, nearest[row, column])],
        )
        for row, column in np.argwhere(np.isfinite(distances_m)).tolist()
    }
    seconds = {number: reduce(or_, (own.seconds() for own in antennas[number])) for number in among}
    return [
        (one, other)
        for _, one, other in sorted(found)
        if antennas[one][0].antenna != antennas[other][0].antenna
        and (seconds[one] & seconds[other]).bit_count()
        > share * max(seconds[own].bit_count() for own in (one, other))
    ]


def _position_m(sharing: Sequence[Station]) -> tuple[float, float, float] | None:
    return next(filter(None, (station.position_m for station in sharing)), None)
