"""Turns the evidence on one receiver's signals into verdicts and positions."""

import numpy as np

from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Floats, Ints
from unspoof.detect.clusters import MIN_SOURCE_SATELLITES
from unspoof.detect.common_source import ONSET_NS
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.signals import SATELLITE_IDS
from unspoof.recover.agreement import AGREEMENT_SIGMA, SignalGroups
from unspoof.recover.position import Fixes, resolved, solve
from unspoof.recover.ranges import prepare_ranges
from unspoof.verdicts import Positions, Reason, ReceiverAssessment, Solution, Verdict

MAX_TRUSTED_SIGMA_M = 10.0
"""In three dimensions. Poorer geometry could put a sound fix 30 m off."""
GROSS_M = 50.0
"""A residual that exceeds its gate by this much is no error of the models."""
REFLECTION_DBHZ = 35.0
"""A weaker signal with a gross residual is taken for a reflection, which nearby antennas share."""
FAR_FROM_FALSE = 4.0
"""Times the gate. A false fix from few satellites predicts the ranges of others poorly."""
MAX_SYSTEM_BIAS_M = 300.0
"""Between a receiver's clocks for two constellations or bands."""


class ReceiverCase:
    """One receiver in one block. It is built from the common-source evidence, and closed by `conclude`."""

    def __init__(
        self,
        tracks: Tracks,
        time_ns: Ints,
        navigation: Navigation,
        marked: Bools,
        separate: Bools,
        echoes: Bools,
    ) -> None:
        """`echoes` are rows that match a marked row of another receiver in a cluster that was not named."""
        self.tracks, self._separate = tracks, separate
        self._ranges = prepare_ranges(tracks.observations, tracks.epoch, len(time_ns), navigation)
        self.has_orbit = self._ranges.has_orbit
        self._groups = SignalGroups(tracks)
        # What is left of a source when nearly all its tracks have gone is chance, not the source.
        marked = marked & (tracks.satellites_per_epoch(marked) >= MIN_SOURCE_SATELLITES - 1)[tracks.epoch]
        # A spoofer that moves only the time sends the target's own geometry, so both of the target's tracks
        # match the false ones elsewhere. Which is which cannot be told here.
        contested = tracks.in_channel(echoes & (tracks.in_channel(marked) > marked)) > 0
        contested &= (tracks.satellites_per_epoch(contested) >= MIN_SOURCE_SATELLITES - 1)[tracks.epoch]
        # Weak signals are contested by chance, a few at a time. That keeps trust from them, not their name.
        throughout = 3 * tracks.satellites_per_epoch(contested) > 2 * tracks.satellites_per_epoch(marked)
        marked, separate = marked & ~(contested & throughout[tracks.epoch]), separate & ~contested
        self._marked = marked
        self._false = solve(self._ranges, marked) if marked.any() else None
        like_false = unlike_false = far_from_false = np.zeros_like(marked)
        if self._false is not None:
            false_miss = self._miss(self._false, marked)
            far_from_false = (false_miss > FAR_FROM_FALSE) & ~contested & (tracks.in_channel(marked) == 0)
            like_false, unlike_false = (false_miss <= 1) & ~contested, (false_miss > 1) & ~contested

        self.rival = far_from_false | (unlike_false & (tracks.in_channel(like_false) > 0))
        """The range is not the one that the source gives for this satellite."""
        outdone = like_false & (tracks.in_channel(self.rival) > 0)
        apart = (separate & ~marked & ~outdone) | self.rival
        self.candidate = solve(self._ranges, apart)
        """From the signals that stand apart from any common source."""
        miss = self._miss(self.candidate, apart)
        # A few false signals and a few true ones can agree by chance. Such a fix has many against it.
        strong = ~(tracks.observations.cn0_dbhz < REFLECTION_DBHZ) & ~marked & ~like_false
        dissent = tracks.satellites_per_epoch((miss <= 1) | (strong & (miss > 1)))
        dissent -= tracks.satellites_per_epoch(miss <= 1)
        sound = self.candidate.consistent & (self.candidate.satellites - 4 > dissent)
        self._agrees = sound[tracks.epoch] & (miss <= 1)
        # A true signal may coincide with the source by chance, but then its range gives it away.
        self.spoofed = np.where(marked, ~(unlike_false & self._agrees), like_false & ~self._agrees)

        differs = np.where(np.isnan(miss), self._miss(self.candidate, marked), miss) > 1
        differs |= np.abs(self.candidate.residual_m) > MAX_SYSTEM_BIAS_M
        self._two_solutions = 2 * tracks.satellites_per_epoch(
            marked & differs
        ) >= tracks.satellites_per_epoch(marked)
        # Where both fixes are in one place, either of two marked tracks fits it with a clock of its own.
        self._in_doubt = np.zeros_like(marked)
        if self._false is not None:
            apart_m = np.linalg.norm(self._false.position_m - self.candidate.position_m, axis=1)
            elsewhere = apart_m > AGREEMENT_SIGMA * np.hypot(self._false.sigma_m, self.candidate.sigma_m)
            self._in_doubt = marked & ~elsewhere[tracks.epoch]
        self.sole = tracks.in_channel(~self.spoofed) <= 1
        # A new track waits for the detector, unless its satellite's false track is already known.
        self._settled = tracks.disturbed_ns <= time_ns[tracks.epoch] - ONSET_NS
        self._settled |= self.rival & (tracks.in_channel(like_false) > 0)
        self.eligible = apart & ~self.spoofed & self.sole & ~self._in_doubt
        """The rows that may take part in the baseline."""

    def _miss(self, fixes: Fixes, anchors: Bools, allowance_m: float = 0.0) -> Floats:
        """Each row's residual as a share of what agreement allows. NaN where it cannot be told."""
        miss_m = np.abs(self._groups.debiased(fixes.residual_m, anchors))
        return np.asarray(miss_m / (AGREEMENT_SIGMA * fixes.range_sigma_m + allowance_m))

    def authentic(self, fits_baseline: Bools, long_baseline: Bools) -> Bools:
        """The rows that pass every test.

        Beside a known source, signals that give the false position on a baseline of zero may just be its
        broken tracks: either the position or the baseline has to differ.
        """
        distinct = self._two_solutions[self.tracks.epoch] | long_baseline
        return self.eligible & self._agrees & self._settled & fits_baseline & distinct

    def conclude(self, authentic: Bools, carried: Bools) -> tuple[ReceiverAssessment, Ints]:
        """The result, and the epoch-satellite numbers that have a gross residual."""
        epoch = self.tracks.epoch
        carried = carried & ~self.spoofed & self.sole
        stands = self.candidate.consistent & (
            self.tracks.satellites_per_epoch(self.candidate.used & ~authentic) == 0
        )
        trusted = resolved(self._ranges, self.candidate, stands, authentic | carried)
        carried &= trusted.consistent[epoch]
        is_trusted = trusted.consistent & (trusted.sigma_m <= MAX_TRUSTED_SIGMA_M)
        own = resolved(self._ranges, trusted, is_trusted, ~self.spoofed)
        gross = self._miss(own, ~self.spoofed, GROSS_M) > 1
        authentic = authentic | (carried & ~gross)
        gross &= ~(self.tracks.observations.cn0_dbhz < REFLECTION_DBHZ)

        reasons = {
            Reason.COMMON_SOURCE: self.spoofed & self._marked,
            Reason.FITS_FALSE_POSITION: self.spoofed,
            Reason.DISTINCT_DIRECTIONS: authentic,
            Reason.RESIDUALS: gross,
            Reason.SEVERAL_TRACKS: ~self.sole,
            Reason.DISTURBED_TRACKS: ~self._settled,
            Reason.NOT_TOLD_APART: ~self._separate | self._marked,
            Reason.NO_EPHEMERIS: ~self.has_orbit,
            Reason.NO_AGREEING_FIX: ~self._agrees,
        }
        solution = np.where(is_trusted, Solution.TRUSTED, Solution.UNVERIFIED)
        basis = np.where(is_trusted, Reason.DISTINCT_DIRECTIONS, Reason.UNVERIFIED_SIGNALS)
        false = own if self._false is None else self._false
        # A true signal that was marked by chance makes a fix that is neither the true nor the false one.
        mixed = (self.tracks.satellites_per_epoch(false.used & self._agrees) > 0) & ~false.consistent
        false_epochs = ~mixed & (self._false is not None)
        return ReceiverAssessment(
            observations=self.tracks.observations,
            epoch=epoch,
            verdict=(authentic * Verdict.AUTHENTIC + self.spoofed * Verdict.SPOOFED).astype(np.uint8),
            reason=np.select(list(reasons.values()), list(reasons), Reason.BASELINE_UNCONFIRMED).astype(
                np.uint8
            ),
            has_orbit=self.has_orbit,
            own=positions(own, np.ones_like(is_trusted), solution, basis),
            false=positions(
                false, false_epochs, false_epochs * Solution.SPOOFED, false_epochs * Reason.COMMON_SOURCE
            ),
        ), np.unique((epoch * SATELLITE_IDS + self.tracks.observations.satellite)[gross & ~self.spoofed])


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
