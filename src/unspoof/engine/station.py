"""Everything that is carried from block to block for one receiver."""

from dataclasses import dataclass

import numpy as np

from unspoof.aiding import Aiding
from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Ints
from unspoof.detect.clusters import MIN_SOURCE_SATELLITES
from unspoof.detect.common_source import ONSET_NS
from unspoof.engine.history import TrackHistory
from unspoof.engine.receiver import ReceiverCase, SourceFlags, contested
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.time import SECOND_NS
from unspoof.recover.choice import Choice, Chooser
from unspoof.recover.ranges import prepare_ranges
from unspoof.signs.sky import EphemerisWatch
from unspoof.signs.watch import Watch
from unspoof.verdicts import Reason, ReceiverAssessment, Verdict

PROOF_EPOCHS = 3
"""In which the same two solutions must have been found."""
MIN_OUTLIERS = 2
"""Satellites with gross residuals at one receiver. One may well be a reflection or a faulty satellite."""
TAINT_NS = 6 * 3600 * SECOND_NS
"""About a satellite's pass. After a warning sign or an outage, the first solution may be the false one."""
_TAINTING = (
    Reason.CLOCK_JUMP,
    Reason.CLOCK_PULLED,
    Reason.POSITION_JUMP,
    Reason.CODE_CARRIER,
    Reason.POWER_ROSE,
    Reason.POWER_TOGETHER,
    Reason.JAMMING,
    Reason.RECEIVER_JAMMING,
    Reason.RECEIVER_SPOOFING,
    Reason.FADED,
    Reason.GAIN_FELL,
    Reason.TIMES_APART,
    Reason.BELOW_HORIZON,
    Reason.EPHEMERIS_DIFFERS,
)
MIN_OUTAGE_NS = 4 * SECOND_NS
OUTAGE_STEPS = 2.5
"""A silence is an outage if it is longer than that, and than so many times the step before it."""


@dataclass(frozen=True)
class Closed:
    """One receiver's block, and what it adds to the site's. The flags are by epoch."""

    result: ReceiverAssessment
    findings: dict[Reason, Bools]
    outliers: Ints
    """The epoch-satellite numbers with gross residuals."""
    consistent: Bools
    """It has a consistent fix."""
    survived: Bools
    """The false solution has gone, and the tracks of the true one run on."""


class Station:
    """Call `open` and then `close` on each block."""

    def __init__(
        self,
        surveyed_m: tuple[float, float, float] | None,
        aiding: Aiding,
        ephemerides: EphemerisWatch,
    ) -> None:
        self.history = TrackHistory()
        self._chooser, self._watch = Chooser(surveyed_m, aiding), Watch(ephemerides, surveyed_m)
        self._choice: Choice | None = None
        self._sign_ns = self._tainted_episode_ns = 0
        self.begins_tainted = False
        self._heard_ns = np.zeros(2, np.int64)

    def open(self, time_ns: Ints, tracks: Tracks, flags: SourceFlags, navigation: Navigation) -> ReceiverCase:
        """With what the other antennas say."""
        ranges = prepare_ranges(tracks.observations, tracks.epoch, len(time_ns), navigation)
        self._choice = self._chooser.choose(time_ns, tracks, ranges, flags.marked & ~contested(tracks, flags))
        return ReceiverCase(tracks, time_ns, ranges, flags, self._choice)

    def close(self, time_ns: Ints, case: ReceiverCase, authentic: Bools, last_test_ns: Ints) -> Closed:
        """With the rows that the site found authentic."""
        tracks = case.tracks
        carried = self.history.carried(tracks, time_ns[tracks.epoch], authentic, last_test_ns[tracks.epoch])
        standing = case.stand(authentic, carried)
        findings = self._watch.of_signals(time_ns, tracks) | self._watch.of_fixes(
            time_ns, tracks, standing.own, standing.trusted, standing.false_m
        )
        doubted = findings[Reason.POSITION_JUMP] | findings[Reason.OFF_POSITION]
        result = case.conclude(
            standing, doubted, self._overturned(time_ns, findings, self._outages(time_ns, tracks))
        )
        findings[Reason.COMMON_SOURCE] = tracks.satellites_per_epoch(case.of_source) >= MIN_SOURCE_SATELLITES
        if self._choice is not None:
            findings[Reason.TWO_SOLUTIONS] = self._choice.two.epochs >= PROOF_EPOCHS
        findings[Reason.DISTURBED_TRACKS] = tracks.recently_disturbed(time_ns, ONSET_NS)
        findings[Reason.DISTURBED_TRACKS] |= tracks.satellites_per_epoch(~case.sole) >= MIN_SOURCE_SATELLITES
        findings[Reason.RESIDUALS_AT_ONE] = (
            tracks.satellites_per_epoch(standing.gross & case.sole) >= MIN_OUTLIERS
        )
        vouched = self.history.vouched(
            tracks, (result.verdict == Verdict.AUTHENTIC) & case.vouched[tracks.epoch]
        )
        survived = standing.own.consistent & (
            tracks.satellites_per_epoch(vouched & standing.own.used) > MIN_SOURCE_SATELLITES
        )
        survived &= tracks.satellites_per_epoch(tracks.doubled) == 0
        return Closed(result, findings, case.outliers(standing), standing.own.consistent, survived)

    def _outages(self, time_ns: Ints, tracks: Tracks) -> Bools:
        """The first epochs with enough satellites for a fix after a silence."""
        heard = np.flatnonzero(tracks.satellites_per_epoch(tracks.key >= 0) >= MIN_SOURCE_SATELLITES)
        heard_ns = np.append(self._heard_ns, time_ns[heard])
        self._heard_ns, steps_ns, after = heard_ns[-2:], np.diff(heard_ns), np.zeros(len(time_ns), np.bool_)
        after[heard] = (steps_ns[1:] > np.maximum(MIN_OUTAGE_NS, OUTAGE_STEPS * steps_ns[:-1])) & (
            heard_ns[:-2] > 0
        )
        return after

    def _overturned(self, time_ns: Ints, findings: dict[Reason, Bools], outages: Bools) -> Bools:
        """The epochs whose choice rests on continuity with a past that was already suspect."""
        signs_ns = np.where(np.any([outages, *(findings[sign] for sign in _TAINTING)], axis=0), time_ns, 0)
        if self.begins_tainted:
            self._sign_ns, self.begins_tainted = int(time_ns[0]), False
        latest_ns = np.maximum.accumulate(np.append(self._sign_ns, signs_ns))
        self._sign_ns = int(latest_ns[-1])
        if self._choice is None:
            return np.zeros(len(time_ns), np.bool_)
        start_ns = self._choice.two.start_ns
        tainted_ns = np.append(
            self._tainted_episode_ns, time_ns[(start_ns == time_ns) & (time_ns - latest_ns[1:] <= TAINT_NS)]
        )
        self._tainted_episode_ns = int(tainted_ns[-1])
        return np.asarray(np.isin(start_ns, tainted_ns) & (self._choice.basis == Reason.CONTINUITY))
