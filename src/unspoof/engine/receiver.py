"""Turns the evidence on one receiver's signals into verdicts and positions."""

from dataclasses import dataclass, replace

import numpy as np

from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Floats, Ints
from unspoof.detect.clusters import MIN_SOURCE_SATELLITES
from unspoof.detect.common_source import ONSET_NS
from unspoof.gnss.signals import SATELLITE_IDS
from unspoof.recover.agreement import AGREEMENT_SIGMA, SignalGroups
from unspoof.recover.choice import Choice
from unspoof.recover.grouping import MAX_BIAS_M
from unspoof.recover.position import Fixes, resolved, solve
from unspoof.recover.ranges import Ranges
from unspoof.verdicts import Positions, Reason, ReceiverAssessment, Solution, Verdict

MAX_TRUSTED_SIGMA_M = 10.0
"""In three dimensions. Poorer geometry could put a sound fix 30 m off."""
GROSS_M = 50.0
"""A residual that exceeds its gate by this much is no error of the models."""
REFLECTION_DBHZ = 35.0
"""A weaker signal with a gross residual is taken for a reflection, which nearby antennas share."""
FAR_FROM_FALSE = 4.0
"""Times the gate. A false fix from few satellites predicts the ranges of others poorly."""


@dataclass(frozen=True)
class SourceFlags:
    """What the other antennas say of a receiver's rows."""

    marked: Bools
    separate: Bools
    echoes: Bools
    """They match a marked row of another receiver, in a cluster that was not named."""


def contested(tracks: Tracks, flags: SourceFlags) -> Bools:
    """The rows of satellites whose marked track has a sibling that matches the source as well.

    A spoofer that moves only the time sends its target's own geometry, so both of the target's tracks match
    the false ones elsewhere. The other antennas cannot tell which is which.
    """
    if not flags.echoes.any():
        return flags.echoes
    rows = tracks.in_channel(flags.echoes & (tracks.in_channel(flags.marked) > flags.marked)) > 0
    return np.asarray(rows & (tracks.satellites_per_epoch(rows) >= MIN_SOURCE_SATELLITES - 1)[tracks.epoch])


@dataclass(frozen=True)
class Standing:
    """A receiver's own fixes, before the warning signs have been heard."""

    own: Fixes
    trusted: Bools
    """By epoch."""
    authentic: Bools
    gross: Bools
    false_m: Floats
    """The position from the marked rows, or NaN."""


class ReceiverCase:
    """One receiver in one block: built from the evidence, then `authentic`, `stand` and `conclude`."""

    def __init__(
        self, tracks: Tracks, time_ns: Ints, ranges: Ranges, flags: SourceFlags, choice: Choice | None
    ) -> None:
        self.tracks, self._ranges, self._flags, self._choice = tracks, ranges, flags, choice
        self.has_orbit, self._groups = ranges.has_orbit, SignalGroups(tracks)
        self._marked, separate, disputed = self._weigh_marks()
        self._of_source = self._marked.copy()
        self.vouched = np.zeros(len(time_ns), np.bool_)
        """The epochs in which evidence chose between two solutions."""
        if choice is not None:
            separate, disputed = self._follow_choice(choice, separate, disputed)
        like_false, unlike_false = self._fix_false(disputed)
        apart = (separate & ~self._marked & ~(like_false & (tracks.in_channel(self.rival) > 0))) | self.rival
        self._fix_candidate(apart, like_false)
        # A true signal may coincide with the source by chance, but then its range gives it away.
        self.spoofed = np.where(self._marked, ~(unlike_false & self._agrees), like_false & ~self._agrees)
        self.of_source = self.spoofed & (tracks.satellites_per_epoch(self._of_source) > 0)[tracks.epoch]
        """The spoofed rows of the epochs in which the other antennas marked some."""
        self.sole = tracks.in_channel(~self.spoofed) <= 1
        # A new track waits for the detector, unless its satellite's false track is already known.
        self._settled = tracks.disturbed_ns <= time_ns[tracks.epoch] - ONSET_NS
        self._settled |= self.rival & (tracks.in_channel(like_false) > 0)
        self.eligible = apart & ~self.spoofed & self.sole & ~self._in_doubt()
        """The rows that may take part in the baseline."""

    def _weigh_marks(self) -> tuple[Bools, Bools, Bools]:
        """The rows that stay marked, those that stay separate, and those that are contested."""
        tracks, marked = self.tracks, self._flags.marked
        # What is left of a source when nearly all its tracks have gone is chance, not the source.
        marked = marked & (tracks.satellites_per_epoch(marked) >= MIN_SOURCE_SATELLITES - 1)[tracks.epoch]
        disputed = contested(tracks, replace(self._flags, marked=marked))
        # Weak signals are contested by chance, a few at a time. That keeps trust from them, not their name.
        throughout = 3 * tracks.satellites_per_epoch(disputed) > 2 * tracks.satellites_per_epoch(marked)
        return marked & ~(disputed & throughout[tracks.epoch]), self._flags.separate & ~disputed, disputed

    def _follow_choice(self, choice: Choice, separate: Bools, disputed: Bools) -> tuple[Bools, Bools]:
        """Mark the false solution, unless the other antennas found their source in the true one."""
        tracks, side = self.tracks, choice.true_side[self.tracks.epoch]
        true, false = (np.where(side == own, choice.two.own[1], choice.two.own[0]) for own in (1, 0))
        against, beside = (tracks.satellites_per_epoch(self._marked & own) for own in (true, false))
        self.vouched = (choice.true_side >= 0) & (against <= beside)
        decided = self.vouched[tracks.epoch]
        self._marked = np.where(decided, (self._marked & ~true) | false, self._marked)
        return separate | (decided & true), disputed & ~decided

    def _fix_false(self, disputed: Bools) -> tuple[Bools, Bools]:
        """Solve the marked rows. Returns the rows that fit that fix, and those that do not."""
        marked, in_channel = self._marked, self.tracks.in_channel
        self._false = solve(self._ranges, marked) if marked.any() else None
        self.rival = np.zeros_like(marked)
        """The range is not the one that the source gives for this satellite."""
        if self._false is None:
            return self.rival, self.rival
        miss = np.where(disputed, np.nan, self._miss(self._false, marked))
        far = (miss > FAR_FROM_FALSE) & (in_channel(marked) == 0)
        self.rival = far | ((miss > 1) & (in_channel(miss <= 1) > 0))
        return miss <= 1, miss > 1

    def _fix_candidate(self, apart: Bools, like_false: Bools) -> None:
        """Solve the rows that stand apart from any common source."""
        tracks, marked = self.tracks, self._marked
        self.candidate = solve(self._ranges, apart)
        miss = self._miss(self.candidate, apart)
        # A few false signals and a few true ones can agree by chance. Such a fix has many against it.
        strong = ~(tracks.observations.cn0_dbhz < REFLECTION_DBHZ) & ~marked & ~like_false
        dissent = tracks.satellites_per_epoch((miss <= 1) | (strong & (miss > 1)))
        dissent -= tracks.satellites_per_epoch(miss <= 1)
        sound = self.candidate.consistent & (self.candidate.satellites - 4 > dissent)
        self._agrees = sound[tracks.epoch] & (miss <= 1)
        self._elsewhere = np.ones_like(sound)
        if marked.any():
            differs = np.where(np.isnan(miss), self._miss(self.candidate, marked), miss) > 1
            differs |= np.abs(self.candidate.residual_m) > MAX_BIAS_M
            self._elsewhere = 2 * tracks.satellites_per_epoch(
                marked & differs
            ) >= tracks.satellites_per_epoch(marked)

    def _in_doubt(self) -> Bools:
        """Where both fixes are in one place, either of two marked tracks fits it with a clock of its own."""
        if self._false is None:
            return self._marked
        apart_m = np.linalg.norm(self._false.position_m - self.candidate.position_m, axis=1)
        far = apart_m > AGREEMENT_SIGMA * np.hypot(self._false.sigma_m, self.candidate.sigma_m)
        return np.asarray(self._marked & ~far[self.tracks.epoch])

    def _miss(self, fixes: Fixes, anchors: Bools, allowance_m: float = 0.0) -> Floats:
        """Each row's residual as a share of what agreement allows. NaN where it cannot be told."""
        miss_m = np.abs(self._groups.debiased(fixes.residual_m, anchors))
        return np.asarray(miss_m / (AGREEMENT_SIGMA * fixes.range_sigma_m + allowance_m))

    def authentic(self, fits_baseline: Bools, long_baseline: Bools) -> Bools:
        """The rows that pass every test.

        Beside a known source, signals that give the false position on a baseline of zero may just be its
        broken tracks: either the position or the baseline has to differ.
        """
        self._by_baseline = fits_baseline & (self._elsewhere[self.tracks.epoch] | long_baseline)
        return (
            self.eligible
            & self._agrees
            & self._settled
            & (self._by_baseline | self.vouched[self.tracks.epoch])
        )

    def stand(self, authentic: Bools, carried: Bools) -> Standing:
        """The fix from the authentic rows, or else from all that are not spoofed."""
        carried = carried & ~self.spoofed & self.sole
        stands = self.candidate.consistent & (
            self.tracks.satellites_per_epoch(self.candidate.used & ~authentic) == 0
        )
        trusted = resolved(self._ranges, self.candidate, stands, authentic | carried)
        carried &= trusted.consistent[self.tracks.epoch]
        is_trusted = trusted.consistent & (trusted.sigma_m <= MAX_TRUSTED_SIGMA_M)
        own = resolved(self._ranges, trusted, is_trusted, ~self.spoofed)
        gross = self._miss(own, ~self.spoofed, GROSS_M) > 1
        strong = ~(self.tracks.observations.cn0_dbhz < REFLECTION_DBHZ)
        false_m = np.nan * own.position_m if self._false is None else self._false.position_m
        return Standing(
            own, is_trusted, authentic | (carried & ~gross), gross & strong & ~self.spoofed, false_m
        )

    def outliers(self, standing: Standing) -> Ints:
        """The epoch-satellite numbers that have a gross residual."""
        rows = standing.gross & self.sole
        return np.unique((self.tracks.epoch * SATELLITE_IDS + self.tracks.observations.satellite)[rows])

    def conclude(self, standing: Standing, doubted: Bools, overturned: Bools) -> ReceiverAssessment:
        """In `doubted` epochs nothing is trusted. In `overturned` ones the choice of a solution is void."""
        tracks, epoch, choice = self.tracks, self.tracks.epoch, self._choice
        by_source = tracks.satellites_per_epoch(self._of_source) > 0
        by_baseline = (
            tracks.satellites_per_epoch(standing.authentic & self._by_baseline) > MIN_SOURCE_SATELLITES
        )
        chosen = self.vouched & ~by_baseline
        ambiguous = (
            (choice.two.found if choice else np.zeros_like(chosen))
            & ~by_source
            & (~self.vouched | overturned)
        )
        withheld = doubted | (chosen & overturned)
        authentic, spoofed = standing.authentic & ~withheld[epoch], self.spoofed & ~ambiguous[epoch]
        basis = np.where(chosen, choice.basis if choice else 0, Reason.DISTINCT_DIRECTIONS)
        reasons = {
            Reason.COMMON_SOURCE: spoofed & self._of_source,
            Reason.OTHER_SOLUTION: spoofed & self._marked,
            Reason.FITS_FALSE_POSITION: spoofed,
            Reason.AMBIGUOUS: ambiguous[epoch],
            Reason.RESIDUALS: standing.gross,
            Reason.SEVERAL_TRACKS: ~self.sole,
            Reason.DISTURBED_TRACKS: ~self._settled,
            Reason.NO_AGREEING_FIX: standing.authentic,
            Reason.NOT_TOLD_APART: ~(self._flags.separate | self.vouched[epoch]) | self._marked,
            Reason.NO_EPHEMERIS: ~self.has_orbit,
        }
        otherwise = np.where(self._agrees, Reason.BASELINE_UNCONFIRMED, Reason.NO_AGREEING_FIX)
        reason = np.where(
            authentic, basis[epoch], np.select(list(reasons.values()), list(reasons), otherwise)
        )
        own, false = self._positions(standing.own, standing.trusted & ~withheld, basis, by_source, ambiguous)
        verdict = authentic * Verdict.AUTHENTIC + spoofed * Verdict.SPOOFED
        return ReceiverAssessment(
            tracks.observations,
            epoch,
            verdict.astype(np.uint8),
            reason.astype(np.uint8),
            self.has_orbit,
            own,
            false,
        )

    def _positions(
        self, own: Fixes, trusted: Bools, basis: Ints, by_source: Bools, ambiguous: Bools
    ) -> tuple[Positions, Positions]:
        false = own if self._false is None else self._false
        # A true signal that was marked by chance makes a fix that is neither the true nor the false one.
        mixed = (self.tracks.satellites_per_epoch(false.used & self._agrees) > 0) & ~false.consistent
        has_false, ambiguous = ~mixed & (self._false is not None), ambiguous & ~trusted
        if self._choice is not None:
            one, other = self._choice.two.fixes
            own, false = (
                one.where(ambiguous, self.tracks.epoch, own),
                other.where(ambiguous, self.tracks.epoch, false),
            )
        unverified = np.where(ambiguous, Reason.AMBIGUOUS, Reason.UNVERIFIED_SIGNALS)
        false_basis = np.where(by_source, Reason.COMMON_SOURCE, Reason.OTHER_SOLUTION)
        return (
            positions(
                own, np.ones_like(trusted), trusted * Solution.TRUSTED, np.where(trusted, basis, unverified)
            ),
            positions(
                false,
                has_false | ambiguous,
                ~ambiguous * Solution.SPOOFED,
                np.where(ambiguous, unverified, false_basis),
            ),
        )


def positions(fixes: Fixes, wanted: Bools, solution: Ints, basis: Ints) -> Positions:
    """The fixes that exist in the wanted epochs. All arguments are by epoch."""
    epoch = np.flatnonzero(wanted & ~np.isnan(fixes.clock_m))
    return Positions(
        epoch,
        solution[epoch].astype(np.uint8),
        basis[epoch].astype(np.uint8),
        fixes.position_m[epoch],
        fixes.clock_m[epoch],
        fixes.satellites[epoch],
    )
