"""Finds the epochs in which a receiver's tracks make two solutions, and follows both from epoch to epoch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Floats, Ints, kernel
from unspoof.detect.clusters import MIN_SOURCE_SATELLITES
from unspoof.gnss.frames import from_geodetic, to_geodetic
from unspoof.gnss.signals import PER_SYSTEM, SIGNAL_IDS, SYSTEM_LETTERS
from unspoof.memory import Memory, Records
from unspoof.recover.cold_start import cold_start
from unspoof.recover.grouping import Peaks, find_two
from unspoof.recover.position import Fixes, solve
from unspoof.recover.range_model import RangeModel, geometric_range
from unspoof.recover.ranges import Ranges
from unspoof.recover.signal_choice import choose_rows
from unspoof.robust import run_starts

UNMODELLED_SIGMA_M = 10.0
"""Of a range whose atmosphere is unknown, since the two solutions are too far apart to have a middle."""
MAX_WEATHER_M = 12_000.0
EXPLAINED_SHARE = 0.7
"""Of the satellites with several peaks. Among many stray peaks a few agree by chance."""
DOUBT_EPOCHS = 3
"""So many in a row must contradict the solutions that are followed before others take their place."""

_LABEL = np.dtype([("born_ns", "i8"), ("episode_ns", "i8"), ("side", "i8")])
_EPISODE = np.dtype([("start_ns", "i8"), ("epochs", "i8"), ("doubts", "i8")])


@dataclass(frozen=True)
class TwoSolutions:
    """Of one receiver in a block. An episode lasts while the same tracks make up the same two solutions."""

    fixes: tuple[Fixes, Fixes]
    own: Bools
    """The rows that fit one solution and not the other; shape (2, rows)."""
    start_ns: Ints
    """Of each epoch's episode; zero in an epoch without two solutions."""
    epochs: Ints
    """How many the episode has had."""

    @property
    def found(self) -> Bools:
        """By epoch."""
        return self.start_ns > 0

    @cached_property
    def apart_m(self) -> Floats:
        """The distance between the two positions, by epoch."""
        return np.asarray(np.linalg.norm(self.fixes[0].position_m - self.fixes[1].position_m, axis=1))


class SolutionFollower:
    """Remembers which solution each track belongs to."""

    def __init__(self) -> None:
        self._labels, self._episode = Memory(_LABEL), np.zeros(1, _EPISODE)

    def follow(self, time_ns: Ints, tracks: Tracks, ranges: Ranges, named: Bools) -> TwoSolutions | None:
        """None if no epoch of the block has enough satellites with several peaks that are not `named`."""
        doubled = tracks.in_channel(ranges.has_orbit & ~named) > 1
        wanted = tracks.satellites_per_epoch(doubled) >= MIN_SOURCE_SATELLITES
        if not wanted.any():
            return None
        taken, fits = group_tracks(tracks, ranges, wanted)
        own = taken & ~fits[::-1]
        fixes = solve(ranges, taken[0]), solve(ranges, taken[1])
        rivals = (tracks.in_channel(own[0]) > 0) & (tracks.in_channel(own[1]) > 0)
        found = fixes[0].consistent & fixes[1].consistent
        found &= tracks.satellites_per_epoch(rivals) >= MIN_SOURCE_SATELLITES
        shared = (tracks.in_channel(taken[0]) > 0) & (tracks.in_channel(taken[1]) > 0) & doubled
        found &= tracks.satellites_per_epoch(shared) >= EXPLAINED_SHARE * tracks.satellites_per_epoch(doubled)
        slots = self._labels.find(tracks.key)
        side = np.where(rivals, own[1].astype(np.int64) - own[0], 0)
        start_ns, epochs, swapped = _identify(
            time_ns, found, tracks.starts, side, tracks.born_ns, self._labels.records, slots, self._episode
        )
        own = np.where(swapped[tracks.epoch], own[::-1], own) & (start_ns > 0)[tracks.epoch]
        ordered = (
            fixes[1].where(swapped, tracks.epoch, fixes[0]),
            fixes[0].where(swapped, tracks.epoch, fixes[1]),
        )
        return TwoSolutions(ordered, own, start_ns, epochs)


def group_tracks(tracks: Tracks, ranges: Ranges, wanted: Bools) -> tuple[Bools, Bools]:
    """`find_two` in the wanted epochs, by row of the tracks."""
    usable, channel = ranges.has_orbit & wanted[ranges.epoch], tracks.channel_in_epoch()
    range_m, sigma_m, _ = without_atmosphere(ranges, usable, channel)
    group = (ranges.epoch * len(SYSTEM_LETTERS) + ranges.satellite // PER_SYSTEM) * SIGNAL_IDS + ranges.signal
    rows = np.flatnonzero(usable)
    rows = rows[np.lexsort((range_m[rows], channel[rows], group[rows]))]
    satellite_m = ranges.sightings.satellite_m[ranges.sighting[rows]]
    peaks = Peaks(satellite_m, range_m[rows], sigma_m[rows], group[rows], channel[rows])
    taken, fits = np.zeros((2, 2, len(usable)), np.bool_)
    taken[:, rows], fits[:, rows] = find_two(peaks, run_starts(ranges.epoch[rows]))
    return taken, fits


def without_atmosphere(ranges: Ranges, usable: Bools, channel: Ints) -> tuple[Floats, Floats, Floats]:
    """Ranges, their sigmas, and the rough place of each epoch that the satellites' shortest ranges give."""
    rows = np.flatnonzero(usable)
    rows = rows[np.lexsort((ranges.range_m[rows], channel[rows]))]
    shortest = np.zeros_like(usable)
    shortest[rows[run_starts(channel[rows])[:-1]]] = True
    geodetic = to_geodetic(cold_start(ranges, choose_rows(ranges, shortest)))
    geodetic[:, 2] = np.clip(geodetic[:, 2], 0, MAX_WEATHER_M)
    position_m, model = from_geodetic(geodetic), RangeModel.unplaced(ranges)
    model.place(position_m, ~np.isnan(position_m[:, 0]))
    distance_m, _ = geometric_range(ranges.sightings.satellite_m[ranges.sighting], position_m[ranges.epoch])
    range_m, sigma_m = model.miss_m(slice(None)) + distance_m, np.sqrt(model.variance_m2(slice(None)))
    unknown = np.isnan(range_m + sigma_m)
    return (
        np.where(unknown, ranges.range_m, range_m),
        np.where(unknown, UNMODELLED_SIGMA_M, sigma_m),
        position_m,
    )


@kernel
def _identify(
    time_ns: Ints,
    found: Bools,
    starts: Ints,
    side: Ints,
    born_ns: Ints,
    labels: Records,
    slots: Ints,
    episodes: Records,
) -> tuple[Ints, Ints, Bools]:
    """`side` is -1 and 1 for the two solutions, in an order that may change; 0 for a row of neither."""
    start_ns, epochs = np.zeros(len(found), np.int64), np.zeros(len(found), np.int64)
    swapped, episode = np.zeros(len(found), np.bool_), episodes[0]
    for epoch in range(len(found)):
        if not found[epoch]:
            continue
        same = crossed = 0
        for row in range(starts[epoch], starts[epoch + 1]):
            label = labels[slots[row]]
            if label["born_ns"] == born_ns[row] and label["episode_ns"] == episode["start_ns"]:
                same, crossed = (
                    same + (label["side"] * side[row] > 0),
                    crossed + (label["side"] * side[row] < 0),
                )
        continued = max(same, crossed) >= max(MIN_SOURCE_SATELLITES, 6 * min(same, crossed))
        episode["doubts"] = 0 if continued else episode["doubts"] + 1
        if not continued:
            if same + crossed >= MIN_SOURCE_SATELLITES and episode["doubts"] < min(
                DOUBT_EPOCHS, episode["epochs"]
            ):
                continue
            episode["start_ns"], episode["epochs"], episode["doubts"] = time_ns[epoch], 0, 0
        episode["epochs"] += 1
        start_ns[epoch], epochs[epoch], swapped[epoch] = (
            episode["start_ns"],
            episode["epochs"],
            continued and crossed > same,
        )
        for row in range(starts[epoch], starts[epoch + 1]):
            if side[row]:
                label = labels[slots[row]]
                label["born_ns"], label["episode_ns"] = born_ns[row], episode["start_ns"]
                label["side"] = -side[row] if swapped[epoch] else side[row]
    return start_ns, epochs, swapped
