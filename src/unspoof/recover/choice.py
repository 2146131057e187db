"""Chooses between two solutions by evidence. That one is smoother, stronger or larger is none."""

from dataclasses import dataclass

import numpy as np

from unspoof.aiding import Aiding
from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Floats, Ints, kernel
from unspoof.gnss.time import SECOND_NS
from unspoof.recover import evidence
from unspoof.recover.agreement import AGREEMENT_SIGMA
from unspoof.recover.position import solve
from unspoof.recover.ranges import Ranges
from unspoof.recover.two_solutions import SolutionFollower, TwoSolutions
from unspoof.robust import median
from unspoof.verdicts import Reason

BASES = (
    Reason.SURVEYED_POSITION,
    Reason.TWO_WAY_RANGE,
    Reason.TRUSTED_CLOCK,
    Reason.HEADING,
    Reason.CONTINUITY,
)
"""The first that decides is named. The last is heard only if the others have nothing against it."""
MAJORITY = 4
"""One kind of evidence decides if it was for a solution more than so many times as often as against."""
MEMORY_TESTS = 100.0

MIN_ALONE_NS = 10 * SECOND_NS
"""How long the old tracks must have run before the others appeared."""
MAX_ONSET_NS = 30 * SECOND_NS
MAX_UNSEEN_NS = 3 * SECOND_NS
MIN_LEAP_M = 50.0
"""A solution that grew out of the other, or began nearer than this, may have taken the old tracks with it.

So may one that differs only in its clock: nothing would show that the old one had been dragged.
"""
OLD_SHARE = 0.75
DROWNED_DB = 2.0
"""A newcomer that is so much weaker may be the true signal, coming up from under a spoofer."""
_FIRST_EPOCHS = 8
"""One of them usually has a fix, which spares solving the whole block."""


@dataclass(frozen=True)
class Choice:
    """Of one receiver in a block."""

    two: TwoSolutions
    true_side: Ints
    """By epoch: 0, 1, or -1 if nothing tells."""
    basis: Ints


class Chooser:
    """Gathers the evidence on each episode of two solutions."""

    def __init__(self, surveyed_m: tuple[float, float, float] | None, aiding: Aiding) -> None:
        self._surveyed_m, self._aiding = surveyed_m, aiding
        self._follower = SolutionFollower()
        self._reckoning = aiding.heading and evidence.DeadReckoning(aiding.heading)
        self._episode_ns, self._counts = np.zeros(1, np.int64), np.zeros((len(BASES), 2, 2))
        self._previous_ns = 0
        self._home_ns, self._home_m = np.iinfo(np.int64).max, np.full(3, np.nan)

    def choose(self, time_ns: Ints, tracks: Tracks, ranges: Ranges, named: Bools) -> Choice | None:
        """None if the block has no epoch with two solutions. `named` rows are already known to be false."""
        previous_ns, self._previous_ns = self._previous_ns, int(time_ns[-1])
        self._find_home(time_ns, tracks, ranges)
        two = self._follower.follow(time_ns, tracks, ranges, named)
        if two is None or not two.found.any():
            return None
        votes = np.zeros((len(BASES), 2, 2, len(time_ns)))
        every, aiding = np.arange(len(time_ns)), self._aiding

        def cast(basis: Reason, epoch: Ints, favoured: Bools, both_miss: Bools) -> None:
            for side in range(2):
                np.add.at(votes[BASES.index(basis), side, 0], epoch, favoured[side])
                np.add.at(votes[BASES.index(basis), side, 1], epoch, favoured[1 - side] | both_miss)

        if self._surveyed_m:
            there = np.array([fixes.at(np.array(self._surveyed_m)) for fixes in two.fixes])
            apart = two.apart_m > AGREEMENT_SIGMA * np.maximum(*(fixes.sigma_m for fixes in two.fixes))
            cast(Reason.SURVEYED_POSITION, every, there & ~there[::-1] & apart, ~there[0] & ~there[1])
        if aiding.ranges:
            rows, epoch = evidence.ranges_in(aiding.ranges, time_ns, previous_ns)
            misses = evidence.range_misses(aiding.ranges, rows, epoch, time_ns, two, ranges.navigation)
            cast(Reason.TWO_WAY_RANGE, epoch, *evidence.favoured(*misses))
        if aiding.clock:
            cast(
                Reason.TRUSTED_CLOCK,
                every,
                *evidence.favoured(*evidence.clock_misses(aiding.clock, time_ns, two)),
            )
        if self._reckoning:
            across_m, sigma_m, travelled = self._reckoning.misses(time_ns, two)
            favoured, both_miss = evidence.favoured(across_m, sigma_m)
            cast(Reason.HEADING, every, favoured & travelled, both_miss)
        onsets = np.flatnonzero(two.start_ns == time_ns)
        for epoch_number in onsets.tolist():
            continued = self._continues(int(time_ns[epoch_number]), epoch_number, tracks, two)
            votes[-1, :, 0, epoch_number] = continued
        true_side, kind = _decide(two.start_ns, votes, self._episode_ns, self._counts)
        return Choice(two, true_side, np.array(BASES)[kind])

    def _find_home(self, time_ns: Ints, tracks: Tracks, ranges: Ranges) -> None:
        """The first consistent fix of the run."""
        if np.isnan(self._home_m[0]) and ranges.has_orbit.any():
            for epochs in (_FIRST_EPOCHS, len(time_ns)):
                fixes = solve(ranges, (tracks.disturbed_ns == 0) & (tracks.epoch < epochs))
                if fixes.consistent.any():
                    first = fixes.consistent.argmax()
                    self._home_ns, self._home_m = int(time_ns[first]), fixes.position_m[first]
                if fixes.consistent.any() or epochs >= len(time_ns):
                    return

    def _continues(self, now_ns: int, epoch: int, tracks: Tracks, two: TwoSolutions) -> list[bool]:
        """For each solution: did it run alone until the other leapt in, far away?"""
        if two.apart_m[epoch] < MIN_LEAP_M or self._home_ns > now_ns:
            return [False, False]
        rows = slice(*tracks.starts[epoch : epoch + 2])
        at_home = [bool(fixes.at(self._home_m)[epoch]) for fixes in two.fixes]
        continued = []
        for side in range(2):
            old, new = (two.own[own, rows] for own in (side, 1 - side))
            new_ns = tracks.born_ns[rows][new]
            alone = (tracks.disturbed_ns[rows] == 0) & (
                tracks.born_ns[rows] <= np.median(new_ns) - MIN_ALONE_NS
            )
            abrupt = now_ns - new_ns.max() <= MAX_UNSEEN_NS and now_ns - np.median(new_ns) <= MAX_ONSET_NS
            # A newcomer at the place where the receiver began is what it would see after a pull-off.
            pulled_off = at_home[1 - side] and not at_home[side]
            cn0_dbhz = tracks.observations.cn0_dbhz[rows]
            drowned = median(cn0_dbhz[new]) < median(cn0_dbhz[old]) - DROWNED_DB
            continued.append(bool(alone[old].mean() >= OLD_SHARE and abrupt and not (pulled_off or drowned)))
        return continued


@kernel
def _decide(start_ns: Ints, votes: Floats, episode_ns: Ints, counts: Floats) -> tuple[Ints, Ints]:
    """`votes` has shape (bases, solutions, for and against, epochs); `counts` holds their sums."""
    true_side, kind = np.full(len(start_ns), -1), np.zeros(len(start_ns), np.int64)
    for epoch in range(len(start_ns)):
        if start_ns[epoch] == 0:
            continue
        kept, episode_ns[0] = start_ns[epoch] == episode_ns[0], start_ns[epoch]
        for side in range(2):
            backer, opposed = -1, False
            for basis in range(len(BASES) - 1, -1, -1):
                count, vote = counts[basis, side], votes[basis, side, :, epoch]
                fading = kept * (1 - 1 / MEMORY_TESTS) ** (vote[0] + vote[1])
                count[0], count[1] = count[0] * fading + vote[0], count[1] * fading + vote[1]
                if count[0] > MAJORITY * count[1]:
                    backer = basis
                elif count[1] > 0:
                    opposed = True
            if backer >= 0 and not opposed:
                true_side[epoch], kind[epoch] = side, backer
    return true_side, kind
