"""Runs a published detector on the tracks of a site's receivers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Self

import numpy as np

from unspoof.align.links import link
from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Floats, Ints
from unspoof.detect import overlap, votes
from unspoof.detect.line_test import LineTest
from unspoof.engine.windows import Windows
from unspoof.gnss.signals import PER_SYSTEM, SIGNAL_IDS, SPEED_OF_LIGHT_M_S, SYSTEM_LETTERS, signal_name
from unspoof.method import Method
from unspoof.verdicts import Reason


@dataclass(frozen=True)
class Outcome:
    """By receiver, then row."""

    tested: list[Bools]
    removed: list[Bools]
    passed: list[Bools]
    """The method vouches for them, unless it has removed them."""
    findings: dict[Reason, Bools] = field(default_factory=dict)
    """By epoch, where the method does not leave the alarm to the number of removed satellites."""

    @classmethod
    def blank(cls, like: Sequence[Bools]) -> Self:
        """In which no row has been tested."""
        tested, removed, passed = ([np.zeros_like(own) for own in like] for _ in range(3))
        return cls(tested, removed, passed)


def _teams(antennas: Sequence[str], pairwise: bool) -> list[tuple[int, ...]]:
    """The receivers that are tested together. Those on one antenna alone would look like a spoofer."""
    teams = combinations(range(len(antennas)), 2 if pairwise else len(antennas))
    return [team for team in teams if len({antennas[number] for number in team}) > 1]


def wanted_rows(tracks: Sequence[Tracks], signals: tuple[str, ...] | None) -> list[Bools]:
    """By receiver, the rows of the signals that a method is to test."""
    names = [letter + signal_name(signal) for letter in SYSTEM_LETTERS for signal in range(SIGNAL_IDS)]
    chosen = np.array([name.startswith(signals or "") for name in names]).reshape(-1, SIGNAL_IDS)
    return [chosen[own.observations.satellite // PER_SYSTEM, own.observations.signal] for own in tracks]


class DoubleDifferences:
    """Stenberg et al., in a window that ends at each epoch."""

    def __init__(self, method: Method, antennas: Sequence[str]) -> None:
        assert method.window_epochs and method.group_size and method.p_fa
        self._test, self._signals = LineTest.of(method), method.signals
        self._epochs, self._group_size = method.window_epochs, method.group_size
        self.teams = _teams(antennas, bool(method.pairwise))
        self._windows = [Windows(team, self._test.phase, self._epochs) for team in self.teams]
        receivers = len(self.teams[0]) if self.teams else 2
        self._threshold = method.threshold or self._test.threshold(method.p_fa, self._epochs, receivers)

    def test(self, time_ns: Ints, tracks: Sequence[Tracks]) -> Outcome:
        """The next block."""
        counts = [np.full(len(own.epoch), votes.UNTESTED) for own in tracks]
        for team, own, rows in self._follow(time_ns, tracks):
            for whole, statistic in votes.statistics(own, self._test, self._epochs):
                found = votes.count_votes(own, whole, statistic <= self._threshold, self._group_size)
                for end, number in enumerate(team):
                    np.maximum.at(counts[number], rows[: len(whole), :, end][whole], found[..., end][whole])
                rows = rows[len(whole) :]
        tested = [count != votes.UNTESTED for count in counts]
        return Outcome(tested, [count >= self._group_size - 1 for count in counts], tested)

    def statistics(self, time_ns: Ints, tracks: Sequence[Tracks]) -> Iterator[Floats]:
        """Instead of `test`: those of all pairs of satellites in the next block."""
        for _, own, _ in self._follow(time_ns, tracks):
            for _, statistic in votes.statistics(own, self._test, self._epochs):
                once = statistic[:, own.satellite[:, None] < own.satellite]
                yield once[~np.isnan(once)]

    def _follow(
        self, time_ns: Ints, tracks: Sequence[Tracks]
    ) -> Iterator[tuple[Sequence[int], votes.Combinations, Ints]]:
        wanted = wanted_rows(tracks, self._signals)
        for windows in self._windows:
            yield from ((windows.team, *found) for found in windows.follow(time_ns, tracks, wanted))


class NetworkMonitor:
    """Zhang and Zhan, in each epoch and for each pair. A link's code over c is its DPF.

    It only detects, and vouches for nothing.
    """

    def __init__(self, method: Method, antennas: Sequence[str]) -> None:
        assert method.p_detect and method.group_size and method.sigma_m
        self.teams, self._signals, self._group_size = (
            _teams(antennas, True),
            method.signals,
            method.group_size,
        )
        sigmas = overlap.range_sigmas(method.p_detect, method.group_size)
        self._range_s = sigmas * overlap.dpf_sigma_s(method.sigma_m)

    def test(self, _: Ints, tracks: Sequence[Tracks]) -> Outcome:
        """The next block."""
        wanted = wanted_rows(tracks, self._signals)
        outcome = Outcome.blank(wanted)
        for team in self.teams:
            links = link(*(tracks[number] for number in team))
            satellite, dpf_s = links.values["satellite"], links.values["code_m"] / SPEED_OF_LIGHT_M_S
            member = overlap.search(dpf_s, satellite, links.group, self._range_s, self._group_size)[0]
            satellites = np.bincount(links.group[links.satellite_starts()[:-1]])
            tested = (satellites >= self._group_size)[links.group] & wanted[team[0]][links.rows[0]]
            for number, rows in zip(team, links.rows, strict=True):
                outcome.tested[number][rows[tested]] = outcome.removed[number][rows[tested & member]] = True
        return outcome
