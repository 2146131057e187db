"""Runs every stage on each block of a site, and carries their state to the next."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, combinations
from typing import Self

import numpy as np

from unspoof.aiding import Aiding
from unspoof.align.epochs import SiteBlock, site_blocks
from unspoof.align.jitter import Jitter
from unspoof.align.links import Links, link
from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Ints
from unspoof.detect.common_source import NAMING_EVIDENCE, CommonSourceDetector, SourceEvidence
from unspoof.detect.separation import MIN_SEPARATE_SATELLITES
from unspoof.engine.directions import Bearing, Directions, bearing_of
from unspoof.engine.history import TestSchedule
from unspoof.engine.receiver import ReceiverCase, SourceFlags
from unspoof.engine.state import SiteState
from unspoof.engine.station import Station
from unspoof.engine.tracking import SiteTracker
from unspoof.errors import InputError
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.frames import from_geodetic
from unspoof.gnss.signals import SATELLITE_IDS
from unspoof.observations import Observations
from unspoof.recover.baseline import AGREES, BROKEN, DRIFTED, Baseline, Learnt
from unspoof.signs.sky import EphemerisWatch
from unspoof.verdicts import Assessment, Reason, State

DEFAULT_FALSE_ALARMS_PER_YEAR = 12.0
TRIALS_PER_YEAR = 365.25 * 86_400
"""Each second counts as a new trial, though chance coincidences last much longer."""
MIN_CLEAR_SATELLITES = 5
"""As many must stand apart as a fix with a check on it needs."""


@dataclass(frozen=True)
class Antenna:
    """What is known of where a receiver's signals come in."""

    name: str
    """Receivers whose antennas have the same name share it, and are not compared with each other."""
    position_m: tuple[float, float, float] | None = None
    """Surveyed; Earth-centred, Earth-fixed."""
    moving: bool = False
    """Its distance from the other antennas may change."""
    aiding: Aiding = field(default_factory=Aiding)
    directions: Directions | None = None

    @classmethod
    def at(cls, name: str, position: Sequence[float] | None, moving: bool) -> Self:
        """From a lat_deg, lon_deg and height_m."""
        return cls(name, tuple(from_geodetic(np.array(position)).tolist()) if position else None, moving)


def assess(
    streams: Sequence[Iterable[Observations]],
    antennas: Sequence[Antenna],
    navigation: Navigation,
    false_alarms_per_year: float = DEFAULT_FALSE_ALARMS_PER_YEAR,
) -> Iterator[Assessment]:
    """Assess one stream of blocks per receiver, in order of time and in bounded memory."""
    return map(SiteEngine(antennas, navigation, false_alarms_per_year).assess, site_blocks(streams))


def budget_of(given: float | None, in_site_file: float | None) -> float:
    """False alarms per year: as given, else the site file's, else the default."""
    if given is None:
        return in_site_file or DEFAULT_FALSE_ALARMS_PER_YEAR
    if not 0 < given < np.inf:
        raise InputError(f"False alarms per year cannot be {given:g}. Give a number above zero, such as 0.1.")
    return float(given)


def alarm_evidence(false_alarms_per_year: float, pairs: int) -> float:
    """Minus the log of the p-value at which one pair of antennas raises the alarm."""
    return max(float(np.log(TRIALS_PER_YEAR * max(1, pairs) / false_alarms_per_year)), NAMING_EVIDENCE)


def compared_pairs(antennas: Sequence[Antenna]) -> list[tuple[int, int]]:
    """The pairs of receivers that do not share an antenna."""
    return [(a, b) for a, b in combinations(range(len(antennas)), 2) if antennas[a].name != antennas[b].name]


def count_tests(antennas: Sequence[Antenna]) -> int:
    """Those that share the budget of false alarms: each pair of antennas, and each log of directions."""
    return len(compared_pairs(antennas)) + sum(own.directions is not None for own in antennas)


class _Pair:
    def __init__(self, ends: tuple[int, int], antennas: Sequence[Antenna], alarm_evidence: float) -> None:
        one, other = antennas[ends[0]], antennas[ends[1]]
        moving = one.moving or other.moving
        surveyed_m = None
        if one.position_m and other.position_m and not moving:
            surveyed_m = np.subtract(one.position_m, other.position_m)
        self.ends = ends
        self.baseline = Baseline(surveyed_m, moving)
        length_m = None if surveyed_m is None else float(np.linalg.norm(surveyed_m))
        self.detector = CommonSourceDetector(alarm_evidence, length_m, moving)
        self._jitter = Jitter()

    def link(self, time_ns: Ints, tracks: Sequence[Tracks]) -> Links:
        """The next block's links."""
        return self._jitter.widen(time_ns, link(tracks[self.ends[0]], tracks[self.ends[1]]))

    def flag_rows(self, flags: list[Bools], links: Links, chosen: Bools) -> None:
        """Set the flags, kept by receiver and row, at both ends of the chosen links."""
        for end, rows in zip(self.ends, links.rows, strict=True):
            flags[end][rows[chosen]] = True


class SiteEngine:
    """Takes a site's blocks in order of time."""

    def __init__(
        self,
        antennas: Sequence[Antenna],
        navigation: Navigation,
        false_alarms_per_year: float,
    ) -> None:
        self._alarm_evidence = alarm_evidence(false_alarms_per_year, count_tests(antennas))
        self._directions = [own.directions for own in antennas]
        self._pairs = [_Pair(pair, antennas, self._alarm_evidence) for pair in compared_pairs(antennas)]
        self._tracker = SiteTracker(len(antennas), navigation)
        self._navigation, self._ephemerides = navigation, EphemerisWatch(navigation)
        self._stations = [Station(own.position_m, own.aiding, self._ephemerides) for own in antennas]
        self._schedule, self._state = TestSchedule(), SiteState()

    @property
    def baselines(self) -> dict[tuple[int, int], Learnt]:
        """By pair of receivers."""
        return {pair.ends: pair.baseline.learnt for pair in self._pairs}

    def resume(self, baselines: Mapping[tuple[int, int], Learnt], alarm: State | None) -> None:
        """Before the first block, take over from an earlier engine of the site.

        `spoofed` stands until it is disproved, and after any alarm the first solution may be the false one.
        """
        self._state = SiteState(alarm == State.SPOOFED)
        for pair in self._pairs:
            if pair.ends in baselines:
                pair.baseline.recall(baselines[pair.ends])
        for station in self._stations:
            station.begins_tainted = alarm is not None

    def navigate(self, navigation: Navigation) -> None:
        """Use other ephemerides from the next block on."""
        self._navigation = navigation
        self._tracker.navigate(navigation)
        self._ephemerides.navigate(navigation)

    def assess(self, block: SiteBlock) -> Assessment:
        """The next block."""
        time_ns = block.time_ns
        tracks = self._tracker.follow(block)
        findings = {reason: np.zeros(len(time_ns), np.bool_) for reason in Reason}
        links = [pair.link(time_ns, tracks) for pair in self._pairs]
        bearings = [
            bearing_of(own, time_ns, rows) for own, rows in zip(self._directions, tracks, strict=True)
        ]
        cases, evidence = self._find_sources(time_ns, tracks, links, bearings, findings)
        authentic, confirmed = self._authenticate(time_ns, cases, links, bearings, evidence, findings)

        compared = np.zeros(len(time_ns), np.bool_)
        for pair in self._pairs:
            compared |= (np.diff(block.starts[pair.ends[0]]) > 0) & (np.diff(block.starts[pair.ends[1]]) > 0)
        last_test_ns = self._schedule.last_test_ns(time_ns, compared)
        closed = [
            station.close(time_ns, case, own, last_test_ns)
            for station, case, own in zip(self._stations, cases, authentic, strict=True)
        ]
        for finding, epochs in chain.from_iterable(own.findings.items() for own in closed):
            findings[finding] |= epochs
        # A reflection spoils a range at one antenna; a false signal spoils it at all.
        outlier, receivers_hit = np.unique(
            np.concatenate([own.outliers for own in closed]), return_counts=True
        )
        findings[Reason.RESIDUALS][outlier[receivers_hit > 1] // SATELLITE_IDS] = True
        findings[Reason.ONE_RECEIVER], findings[Reason.NOT_TOLD_APART] = ~compared, compared
        _add_bearings(findings, bearings, block.starts)
        state, reason = self._state.advance(
            time_ns,
            findings,
            waiting=last_test_ns >= 0,
            confirmed=confirmed,
            steady=~compared & np.any([own.consistent for own in closed], axis=0),
            survived=~compared & np.any([own.survived for own in closed], axis=0),
        )
        return Assessment(time_ns, state, reason, tuple(own.result for own in closed))

    def _find_sources(
        self,
        time_ns: Ints,
        tracks: list[Tracks],
        links: list[Links],
        bearings: list[Bearing],
        findings: dict[Reason, Bools],
    ) -> tuple[list[ReceiverCase], list[SourceEvidence]]:
        """Each receiver's case, and each pair's evidence."""
        common, separate, evidence = _row_flags(tracks), _row_flags(tracks), []
        for pair, own in zip(self._pairs, links, strict=True):
            found = pair.detector.test(time_ns, tracks[pair.ends[0]], tracks[pair.ends[1]], own)
            pair.flag_rows(common, own, found.common)
            pair.flag_rows(separate, own, found.separate)
            evidence.append(found)
            findings[Reason.COMMON_SOURCE] |= found.evidence >= self._alarm_evidence
            findings[Reason.POSSIBLE_SOURCE] |= found.hinted
            none_apart = np.bincount(own.epoch[found.separate], minlength=len(time_ns)) == 0
            findings[Reason.ALL_ALIKE] |= found.hinted & none_apart
        marked = [
            station.history.marked(own, time_ns[own.epoch], *flags)
            for own, station, *flags in zip(tracks, self._stations, common, separate, strict=True)
        ]
        echoes = _row_flags(tracks)
        for pair, own, found in zip(self._pairs, links, evidence, strict=True):
            alike = ~found.common & ~found.scattered
            for end, other in ((0, 1), (1, 0)):
                echoes[pair.ends[end]][own.rows[end][alike & marked[pair.ends[other]][own.rows[other]]]] = (
                    True
                )
        for number, bearing in enumerate(bearings):
            marked[number], separate[number] = marked[number] | bearing.false, separate[number] | bearing.true
        cases = [
            station.open(time_ns, own, SourceFlags(*flags), self._navigation)
            for own, station, *flags in zip(tracks, self._stations, marked, separate, echoes, strict=True)
        ]
        return cases, evidence

    def _authenticate(
        self,
        time_ns: Ints,
        cases: list[ReceiverCase],
        links: list[Links],
        bearings: list[Bearing],
        evidence: list[SourceEvidence],
        findings: dict[Reason, Bools],
    ) -> tuple[list[Bools], Bools]:
        """Each receiver's authentic rows, and the epochs in which a baseline agreed."""
        fitting, far_apart = ([own.true.copy() for own in bearings] for _ in range(2))
        confirmed = np.zeros(len(time_ns), np.bool_)
        for pair, own, found in zip(self._pairs, links, evidence, strict=True):
            a, b = cases[pair.ends[0]], cases[pair.ends[1]]
            eligible = a.eligible[own.rows[0]] & b.eligible[own.rows[1]]
            # Rivals of a source could be a second source, unless they are scattered.
            varied = (
                np.bincount(own.group[eligible & found.scattered], minlength=len(own.starts))
                >= MIN_SEPARATE_SATELLITES
            )
            rivals = varied[own.group] & a.rival[own.rows[0]] & b.rival[own.rows[1]]
            usable = eligible & (found.separate | rivals)
            status, is_long, fits = pair.baseline.test(time_ns, own, usable, a.candidate, b.candidate)
            pair.flag_rows(fitting, own, fits)
            pair.flag_rows(far_apart, own, fits & is_long[own.epoch])
            usable_rows = np.zeros(len(a.eligible), np.bool_)
            usable_rows[own.rows[0][usable]] = True
            powerful = a.tracks.satellites_per_epoch(usable_rows) >= MIN_CLEAR_SATELLITES
            blind = a.tracks.satellites_per_epoch(a.has_orbit) < MIN_CLEAR_SATELLITES
            findings[Reason.DISTINCT_DIRECTIONS] |= powerful & (blind | (status == AGREES))
            findings[Reason.BASELINE_UNCONFIRMED] |= powerful
            findings[Reason.BASELINE_BROKEN] |= status == BROKEN
            findings[Reason.BASELINE_DRIFTED] |= status == DRIFTED
            confirmed |= status == AGREES
        authentic = [case.authentic(*flags) for case, *flags in zip(cases, fitting, far_apart, strict=True)]
        return authentic, confirmed


def _add_bearings(findings: dict[Reason, Bools], bearings: Sequence[Bearing], starts: Sequence[Ints]) -> None:
    """Directions make a site clear only if every receiver with data has them, and no pair has a doubt."""
    states = np.array([own.state for own in bearings])
    findings[Reason.COMMON_SOURCE] |= (states == State.SPOOFED).any(0)
    findings[Reason.DIRECTIONS_DISAGREE] = (states == State.SUSPECT).any(0)
    clear = ((states == State.CLEAR) | (np.diff(starts) == 0)).all(0)
    for other in (Reason.POSSIBLE_SOURCE, Reason.BASELINE_DRIFTED, Reason.DISTINCT_DIRECTIONS):
        clear &= ~findings[other]
    findings[Reason.DIRECTIONS_FIT_SKY] = clear


def _row_flags(tracks: Sequence[Tracks]) -> list[Bools]:
    return [np.zeros(len(own.epoch), np.bool_) for own in tracks]
