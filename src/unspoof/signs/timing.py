"""Signals that disagree on the time, as when an unsynchronised spoofer adds satellites to the sky."""

import numpy as np

from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Floats, Ints, Shorts
from unspoof.gnss.signals import PER_SYSTEM, SATELLITE_IDS, SPEED_OF_LIGHT_M_S, SYSTEM_LETTERS
from unspoof.robust import run_starts

WITHIN_SYSTEM_M = 0.1 * SPEED_OF_LIGHT_M_S
"""True ranges lie between 19,000 and 42,000 km, so no two are this far apart."""
BETWEEN_SYSTEMS_M = 60 * SPEED_OF_LIGHT_M_S
"""A receiver with wrong leap seconds puts a whole constellation off by up to 18 s."""
MIN_SATELLITES = 2
"""That agree with each other. One alone may be a false lock."""


def times_apart(tracks: Tracks) -> Bools:
    """The epochs whose ranges fall into groups that no geometry can explain. It needs no orbits."""
    rows, apart = tracks.observations, np.zeros(len(tracks.starts) - 1, np.bool_)
    ranged = ~np.isnan(rows.pseudorange_m)
    range_m, satellite, epoch = rows.pseudorange_m[ranged], rows.satellite[ranged], tracks.epoch[ranged]
    if len(range_m) and np.ptp(range_m) > WITHIN_SYSTEM_M:
        constellation = epoch * len(SYSTEM_LETTERS) + satellite // PER_SYSTEM
        apart[_split(constellation, range_m, satellite, WITHIN_SYSTEM_M) // len(SYSTEM_LETTERS)] = True
        apart[_split(epoch, range_m, satellite, BETWEEN_SYSTEMS_M)] = True
    return apart


def _split(key: Ints, range_m: Floats, satellite: Shorts, gap_m: float) -> Ints:
    """The keys that have two groups of satellites with such a gap between their ranges. `key` is sorted."""
    starts = run_starts(key)
    spread_m = np.maximum.reduceat(range_m, starts[:-1]) - np.minimum.reduceat(range_m, starts[:-1])
    wide = np.flatnonzero(np.repeat(spread_m > gap_m, np.diff(starts)))
    if not len(wide):
        return wide
    order = wide[np.lexsort((range_m[wide], key[wide]))]
    opens = np.append(True, (np.diff(key[order]) != 0) | (np.diff(range_m[order]) > gap_m))
    members = np.unique((np.cumsum(opens) - 1) * SATELLITE_IDS + satellite[order])
    keys = key[order[opens]][np.bincount(members // SATELLITE_IDS) >= MIN_SATELLITES]
    return np.asarray(keys[1:][keys[1:] == keys[:-1]])
