"""The site's state, from what each epoch showed."""

from collections.abc import Mapping

import numpy as np

from unspoof.arrays import Bools, Bytes, Ints
from unspoof.gnss.time import SECOND_NS
from unspoof.verdicts import Reason, State

ALL_CLEAR_NS = 10 * SECOND_NS
"""After spoofing, every comparison over this long must come out clear."""
_JUMPS = Reason.DISTURBED_TRACKS, Reason.CLOCK_JUMP

SIGNS = (
    Reason.RECEIVER_SPOOFING,
    Reason.CLOCK_JUMP,
    Reason.RESIDUALS_AT_ONE,
    Reason.BELOW_HORIZON,
    Reason.CODE_CARRIER,
    Reason.CLOCK_PULLED,
    Reason.POWER_ROSE,
    Reason.POWER_TOGETHER,
    Reason.JAMMING,
    Reason.RECEIVER_JAMMING,
    Reason.GAIN_FELL,
)
"""They count only where two antennas do not show that the sky is clear."""
STATE_OF_FINDING = {
    Reason.COMMON_SOURCE: State.SPOOFED,
    Reason.TWO_SOLUTIONS: State.SPOOFED,
    Reason.BASELINE_BROKEN: State.SUSPECT,
    Reason.DISTURBED_TRACKS: State.SUSPECT,
    Reason.POSITION_JUMP: State.SUSPECT,
    Reason.OFF_POSITION: State.SUSPECT,
    Reason.EPHEMERIS_DIFFERS: State.SUSPECT,
    Reason.RESIDUALS: State.SUSPECT,
    Reason.TIMES_APART: State.SUSPECT,
    Reason.ALL_ALIKE: State.SUSPECT,
    Reason.CLOCKS_APART: State.SUSPECT,
    Reason.DIRECTIONS_DISAGREE: State.SUSPECT,
    **dict.fromkeys(SIGNS, State.SUSPECT),
    Reason.DIRECTIONS_FIT_SKY: State.CLEAR,
    Reason.ONE_RECEIVER: State.UNVERIFIED,
    Reason.BASELINE_DRIFTED: State.UNVERIFIED,
    Reason.POSSIBLE_SOURCE: State.UNVERIFIED,
    Reason.DISTINCT_DIRECTIONS: State.CLEAR,
    Reason.BASELINE_UNCONFIRMED: State.UNVERIFIED,
    Reason.NOT_TOLD_APART: State.UNVERIFIED,
}
"""The first finding that holds in an epoch decides it."""


class SiteState:
    """Holds `spoofed` until there is positive evidence, and `suspect` after a jump that nothing explains."""

    def __init__(self, spoofed: bool = False) -> None:
        self._spoofed, self._shifted = spoofed, False
        self._jump: Reason | None = None
        self._clear_since_ns: int | None = None
        self._tested = Reason.ONE_RECEIVER

    def advance(
        self,
        time_ns: Ints,
        findings: Mapping[Reason, Bools],
        *,
        waiting: Bools,
        confirmed: Bools,
        steady: Bools,
        survived: Bools,
    ) -> tuple[Bytes, Bytes]:
        """States and reasons.

        `waiting` epochs lie between two of a slower receiver. In `confirmed` ones a baseline agreed. For a
        receiver on its own, `steady` ones have a consistent fix, and `survived` ones only the true solution.
        """
        heard = ~findings[Reason.DISTINCT_DIRECTIONS] & ~waiting
        found = [
            findings[reason] & heard if reason in SIGNS else findings[reason] for reason in STATE_OF_FINDING
        ]
        shifted = findings[Reason.POSITION_JUMP] | findings[Reason.CLOCK_JUMP] | findings[Reason.CLOCK_PULLED]
        states, reasons = np.empty(len(time_ns), np.uint8), np.empty(len(time_ns), np.uint8)
        columns = (
            time_ns,
            np.select(found, list(STATE_OF_FINDING)),
            waiting,
            confirmed,
            steady,
            survived,
            shifted,
        )
        for epoch, (now_ns, reason, waits, *flags) in enumerate(
            zip(*(own.tolist() for own in columns), strict=True)
        ):
            if waits and reason == Reason.ONE_RECEIVER:
                reason = self._tested
            self._tested = reason
            states[epoch], reasons[epoch] = self._step(now_ns, reason, *flags)
        return states, reasons

    def _step(
        self, now_ns: int, reason: Reason, confirmed: bool, steady: bool, survived: bool, shifted: bool
    ) -> tuple[State, Reason]:
        state = STATE_OF_FINDING[reason]
        if state != State.CLEAR and not (survived and state == State.UNVERIFIED):
            self._clear_since_ns = None
        elif self._clear_since_ns is None:
            self._clear_since_ns = now_ns
        elif now_ns - self._clear_since_ns >= ALL_CLEAR_NS:
            self._spoofed = False
        self._spoofed |= state == State.SPOOFED
        # Tracks that jumped are forgiven if the receiver's position and clock ran on through it.
        if self._spoofed or (reason not in _JUMPS and (confirmed or (steady and not self._shifted))):
            self._jump = None
        elif reason in _JUMPS:
            self._jump = self._jump or reason
        self._shifted = self._jump is not None and (self._shifted or shifted)
        if self._spoofed and state != State.SPOOFED:
            return State.SPOOFED, Reason.NOT_YET_CLEARED
        if self._jump is not None and state < State.SUSPECT:
            return State.SUSPECT, self._jump
        return state, reason
