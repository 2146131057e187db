"""Runs a method for one receiver's several peaks, `mbest-*`, `two-track` or `crdss`, on each receiver."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from unspoof.aiding import Aiding
from unspoof.align.epochs import TAG_WANDER_NS, site_blocks
from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Floats, Ints
from unspoof.engine.published_tests import wanted_rows
from unspoof.engine.receiver import positions
from unspoof.engine.tracking import SiteTracker
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.frames import enu_axes, to_geodetic
from unspoof.gnss.signals import PER_SYSTEM, SIGNAL_IDS
from unspoof.method import Method
from unspoof.observations import Observations
from unspoof.recover import evidence
from unspoof.recover.crdss import group_by_grid
from unspoof.recover.m_best import TrackFilter, best_positions
from unspoof.recover.position import resolved, solve
from unspoof.recover.range_model import geometric_range
from unspoof.recover.ranges import Ranges, prepare_ranges
from unspoof.recover.two_solutions import without_atmosphere
from unspoof.recover.two_track import TwoTrackFilter
from unspoof.robust import run_starts
from unspoof.verdicts import Assessment, Reason, ReceiverAssessment, Solution, State, Verdict

MAX_SATELLITES = {"mbest-nn": 8, "mbest-pda": 8, "two-track": 7, "crdss": 64}
"""The highest are taken, since the work grows as three or four to their number."""


@dataclass(frozen=True)
class _Sky:
    """One epoch of one signal, in the local frame. Each satellite has its two shortest peaks at most."""

    rows: Ints
    """Shape (satellites, 2); -1 for a peak that is absent."""
    satellite: Ints
    direction: Floats
    distance_m: Floats
    """From the rough position."""
    range_m: Floats
    rough_m: Floats

    @property
    def linear_m(self) -> Floats:
        """The ranges as -direction . position + clock, without most of the clock."""
        linear_m = self.range_m - (self.distance_m + self.direction @ self.rough_m)[:, None]
        return np.asarray(linear_m - linear_m[0, 0])


def assess_single(
    streams: Sequence[Iterable[Observations]],
    aiding: Sequence[Aiding],
    navigation: Navigation,
    method: Method,
) -> Iterator[Assessment]:
    """As `engine.site.assess`. These methods detect nothing: a second peak is taken for an attack."""
    tracker, receivers = SiteTracker(len(streams), navigation), [_Receiver(method, own) for own in aiding]
    for block in site_blocks(streams):
        tracks = tracker.follow(block)
        parts = tuple(
            receiver.assess(block.time_ns, own, navigation)
            for receiver, own in zip(receivers, tracks, strict=True)
        )
        attacked = np.any([own.satellites_per_epoch(own.doubled) > 0 for own in tracks], axis=0)
        state = np.where(attacked, State.SPOOFED, State.UNVERIFIED).astype(np.uint8)
        reason = np.where(attacked, Reason.SEVERAL_TRACKS, Reason.ONE_RECEIVER).astype(np.uint8)
        yield Assessment(block.time_ns, state, reason, parts)


class _Receiver:
    def __init__(self, method: Method, aiding: Aiding) -> None:
        self._method, self._aiding, self._previous_ns = method, aiding, 0
        self._origin: tuple[int, Floats, Floats] | None = None
        self._filter = TrackFilter(method.name == "mbest-pda", method.acceleration_m_s2 or 0.0)
        self._two_tracks = TwoTrackFilter(method.sigma_m or 0.0, 1)

    def assess(self, time_ns: Ints, tracks: Tracks, navigation: Navigation) -> ReceiverAssessment:
        ranges = prepare_ranges(tracks.observations, tracks.epoch, len(time_ns), navigation)
        authentic, spoofed = np.zeros((2, len(tracks.epoch)), np.bool_)
        track_m, two_way = np.full((len(time_ns), 3), np.nan), self._two_way_ranges(time_ns)
        for epoch, sky in self._skies(time_ns, tracks, ranges, two_way):
            assert self._origin
            start_ns, origin_m, axes = self._origin
            if self._method.name == "crdss":
                position_m, taken = None, self._crdss(sky, two_way[epoch][1])
            else:
                position_m, taken = self._follow(int(time_ns[epoch]), (time_ns[epoch] - start_ns) * 1e-9, sky)
            if taken is not None and (sky.rows[:, 1] >= 0).any():
                rest = (sky.rows >= 0) & ~taken & (taken.any(1, keepdims=True) | (position_m is None))
                authentic[sky.rows[taken]] = spoofed[sky.rows[rest]] = True
                track_m[epoch] = np.nan if position_m is None else origin_m + position_m @ axes
        fixes = solve(ranges, authentic)
        chosen = ~np.isnan(fixes.clock_m)
        fixes = replace(fixes, position_m=np.where(np.isnan(track_m), fixes.position_m, track_m))
        every = np.ones(len(time_ns), np.int64)
        reasons = {
            Reason.PASSED_PUBLISHED_TEST: authentic,
            Reason.OTHER_SOLUTION: spoofed,
            Reason.SEVERAL_TRACKS: tracks.doubled,
        }
        basis = np.where(chosen, Reason.PASSED_PUBLISHED_TEST, Reason.UNVERIFIED_SIGNALS)
        return ReceiverAssessment(
            tracks.observations,
            tracks.epoch,
            (authentic * Verdict.AUTHENTIC + spoofed * Verdict.SPOOFED).astype(np.uint8),
            np.select(list(reasons.values()), list(reasons), Reason.NOT_TOLD_APART).astype(np.uint8),
            ranges.has_orbit,
            positions(resolved(ranges, fixes, chosen, ~spoofed), every > 0, chosen * Solution.TRUSTED, basis),
            positions(
                solve(ranges, spoofed), every > 0, every * Solution.SPOOFED, every * Reason.OTHER_SOLUTION
            ),
        )

    def _two_way_ranges(self, time_ns: Ints) -> dict[int, tuple[int, float]]:
        """By epoch, the satellite and the range that were taken at its time."""
        log, previous_ns, self._previous_ns = self._aiding.ranges, self._previous_ns, int(time_ns[-1])
        if log is None:
            return {}
        rows, epochs = evidence.ranges_in(log, time_ns, previous_ns)
        return {
            int(epoch): (int(log.satellite[row]), float(log.value[row]))
            for row, epoch in zip(rows, epochs, strict=True)
            if abs(log.time_ns[row] - time_ns[epoch]) <= TAG_WANDER_NS
        }

    def _skies(
        self, time_ns: Ints, tracks: Tracks, ranges: Ranges, two_way: dict[int, tuple[int, float]]
    ) -> Iterator[tuple[int, _Sky]]:
        """Each epoch's signal with the most peaks; for `crdss`, of those of the ranged satellite."""
        usable = ranges.has_orbit & wanted_rows([tracks], self._method.signals)[0]
        range_m, _, rough_m = without_atmosphere(ranges, usable, tracks.channel_in_epoch())
        distance_m, direction = geometric_range(
            ranges.sightings.satellite_m[ranges.sighting], rough_m[ranges.epoch]
        )
        satellite, crdss = ranges.satellite.astype(np.int64), self._method.name == "crdss"
        kind = satellite // PER_SYSTEM * SIGNAL_IDS + ranges.signal
        for epoch, (first, end) in enumerate(pairwise(tracks.starts.tolist())):
            rows = first + np.flatnonzero(usable[first:end] & ~np.isnan(distance_m[first:end]))
            ranged = two_way.get(epoch, (-1,))[0]
            rows = rows[np.isin(kind[rows], kind[rows][satellite[rows] == ranged])] if crdss else rows
            if not len(rows):
                continue
            rows = rows[kind[rows] == np.bincount(kind[rows]).argmax()]
            rows = rows[np.lexsort((range_m[rows], satellite[rows]))]
            heads = run_starts(satellite[rows])
            pairs = np.column_stack(
                [rows[heads[:-1]], np.where(np.diff(heads) > 1, np.roll(rows, -1)[heads[:-1]], -1)]
            )
            if self._origin is None:
                self._origin = int(time_ns[epoch]), rough_m[epoch], enu_axes(to_geodetic(rough_m[epoch]))
            _, origin_m, axes = self._origin
            height = np.where(satellite[pairs[:, 0]] == ranged, 2, direction[pairs[:, 0]] @ axes[2])
            highest = np.argsort(-height)[: MAX_SATELLITES[self._method.name]]
            pairs = pairs[highest if crdss else np.sort(highest)]
            if len(pairs) >= 4:
                head = pairs[:, 0]
                # The second peak left the satellite at another time, and so from another place.
                both_m = np.where(
                    pairs >= 0, range_m[pairs] - distance_m[pairs] + distance_m[head, None], np.nan
                )
                local = direction[head] @ axes.T, distance_m[head], both_m, axes @ (rough_m[epoch] - origin_m)
                yield epoch, _Sky(pairs, satellite[head], *local)

    def _follow(self, now_ns: int, time_s: float, sky: _Sky) -> tuple[Floats, Bools | None]:
        """The filter's position, and the peaks that it took."""
        if self._method.name == "two-track":
            log, heading = self._aiding.heading, (np.full(1, np.nan), np.ones(1))
            heading = heading if log is None else evidence.latest(log, np.array([now_ns]))
            found_two = self._two_tracks.update(
                time_s, sky.satellite.tobytes(), sky.direction, sky.linear_m[None], *heading
            )
            held = (sky.rows[:, 1] >= 0) | found_two.has_singles[0]
            taken = (np.arange(2) == found_two.takes_upper[0, :, None]) & held[:, None]
            return found_two.position_m[0], taken if found_two.decided[0] else None
        best = self._method.best or int((sky.rows >= 0).sum())
        found = best_positions(sky.direction, sky.linear_m[None], self._method.sigma_m or 0.0, best)
        position_m, number = self._filter.update(time_s, found)
        return position_m[0], np.arange(2) == found.peak[0, number[0], :, None] if number[0] >= 0 else None

    def _crdss(self, sky: _Sky, two_way_m: float) -> Bools | None:
        method = self._method
        assert method.grid_reach_m and method.grid_step_m and method.threshold
        satellite_m = sky.direction * sky.distance_m[:, None]
        found = group_by_grid(
            satellite_m, sky.range_m, two_way_m, method.grid_reach_m, method.grid_step_m, method.threshold
        )
        return None if found is None else found.authentic
