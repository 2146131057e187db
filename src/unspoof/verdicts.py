"""The words of a result, and the tables in which the engine hands them over."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

from unspoof.arrays import Bools, Bytes, Floats, Ints
from unspoof.observations import Observations


class Verdict(IntEnum):
    """Of a signal."""

    UNVERIFIED = 0
    AUTHENTIC = 1
    SPOOFED = 2


class State(IntEnum):
    """Of a site, ordered so that the greatest one seen gives the exit status."""

    UNVERIFIED = 0
    CLEAR = 1
    SUSPECT = 2
    SPOOFED = 3


class Solution(IntEnum):
    """Of a position."""

    UNVERIFIED = 0
    TRUSTED = 1
    SPOOFED = 2


class Reason(IntEnum):
    """Why a signal, a site or a position got its word. Files hold the name in lower case."""

    ONE_RECEIVER = 0
    NOT_TOLD_APART = 1
    COMMON_SOURCE = 2
    DISTINCT_DIRECTIONS = 3
    FITS_FALSE_POSITION = 4
    NOT_YET_CLEARED = 5
    POSSIBLE_SOURCE = 6
    BASELINE_BROKEN = 7
    BASELINE_DRIFTED = 8
    BASELINE_UNCONFIRMED = 9
    DISTURBED_TRACKS = 10
    RESIDUALS = 11
    SEVERAL_TRACKS = 12
    NO_EPHEMERIS = 13
    NO_AGREEING_FIX = 14
    UNVERIFIED_SIGNALS = 15
    ALL_ALIKE = 16
    PASSED_PUBLISHED_TEST = 17
    NO_FULL_WINDOW = 18
    TWO_SOLUTIONS = 19
    CONTINUITY = 20
    SURVEYED_POSITION = 21
    TWO_WAY_RANGE = 22
    TRUSTED_CLOCK = 23
    HEADING = 24
    OTHER_SOLUTION = 25
    AMBIGUOUS = 26
    POSITION_JUMP = 27
    OFF_POSITION = 28
    CLOCK_JUMP = 29
    CLOCK_PULLED = 30
    CODE_CARRIER = 31
    POWER_ROSE = 32
    POWER_TOGETHER = 33
    JAMMING = 34
    BELOW_HORIZON = 35
    EPHEMERIS_DIFFERS = 36
    RESIDUALS_AT_ONE = 37
    TOTAL_POWER = 38
    RECEIVER_SPOOFING = 39
    RECEIVER_JAMMING = 40
    GAIN_FELL = 41
    DIRECTIONS_FIT_SKY = 42
    DIRECTIONS_DISAGREE = 43
    TOO_FEW_SATELLITES = 44
    NO_POWER = 45
    NO_ATTITUDE = 46
    OFF_DIRECTION = 47
    NEAR_SOURCE = 48
    TIMES_APART = 49
    FADED = 50
    CLOCKS_APART = 51
    NO_DATA = 52

    @property
    def text(self) -> str:
        """The reason as a clause for a person."""
        return _REASON_TEXTS[self]


_REASON_TEXTS = {
    Reason.CLOCKS_APART: "a receiver's time has jumped, or is far from the other receivers'",
    Reason.NO_DATA: "no data has come from the receivers",
    Reason.TIMES_APART: "some satellites' signals carry a time that is far from the others'",
    Reason.DIRECTIONS_FIT_SKY: "the signals arrive from where their satellites are",
    Reason.DIRECTIONS_DISAGREE: "the directions of arrival contradict the sky, but show no common source",
    Reason.TOO_FEW_SATELLITES: "no constellation has enough satellites for the test",
    Reason.NO_POWER: "the satellites are so close together, for the noise, that a spoofer would be missed",
    Reason.NO_ATTITUDE: "too few directions of arrival fit the sky in any attitude of the antenna",
    Reason.OFF_DIRECTION: "not every signal arrives from where its satellite is",
    Reason.NEAR_SOURCE: "the signal arrives from near a false source, and may be true or false",
    Reason.RECEIVER_SPOOFING: "the receiver's own detector reports spoofing",
    Reason.RECEIVER_JAMMING: "the receiver's own detector reports jamming",
    Reason.GAIN_FELL: "the receiver turned its gain down, so something strong is transmitting",
    Reason.TOTAL_POWER: "the power in the samples has more than doubled, so something is transmitting",
    Reason.ONE_RECEIVER: "fewer than two antennas had data",
    Reason.NOT_TOLD_APART: "the signals were too few, too weak or too alike to be told from a common source",
    Reason.COMMON_SOURCE: "signals of several satellites come from one transmitter",
    Reason.DISTINCT_DIRECTIONS: "the signals come from different directions",
    Reason.FITS_FALSE_POSITION: "the range fits the false position and not the true one",
    Reason.NOT_YET_CLEARED: "spoofing was shown, and nothing has shown its end",
    Reason.POSSIBLE_SOURCE: "some signals look alike, though too few to be sure",
    Reason.BASELINE_BROKEN: "the receivers disagree on how far apart they are, "
    "so one of them may be captured",
    Reason.BASELINE_DRIFTED: "the distance between the antennas changed: "
    "one is moving, or is being pulled away. If it moves, set moving = true in the site file",
    Reason.BASELINE_UNCONFIRMED: "the signals could not be shown to fit the baseline between the antennas",
    Reason.DISTURBED_TRACKS: "ranges jumped, or second signals appeared, on several satellites at once",
    Reason.RESIDUALS: "a range is far from what the other satellites give",
    Reason.SEVERAL_TRACKS: "the satellite has several tracks, and nothing tells which is true",
    Reason.NO_EPHEMERIS: "no healthy ephemeris covers the satellite",
    Reason.NO_AGREEING_FIX: "there is no consistent fix that the range agrees with",
    Reason.ALL_ALIKE: "the signals look like one transmitter's, but are too few to prove it",
    Reason.PASSED_PUBLISHED_TEST: "the published test found no common source",
    Reason.NO_FULL_WINDOW: "too few satellites were held, without a break, for as long as the method needs",
    Reason.TWO_SOLUTIONS: "the receiver's signals make two self-consistent solutions",
    Reason.CONTINUITY: "the solution continues the one from before the second appeared",
    Reason.SURVEYED_POSITION: "the solution is the one at the surveyed position",
    Reason.TWO_WAY_RANGE: "the solution is the one that the two-way range agrees with",
    Reason.TRUSTED_CLOCK: "the solution is the one that the trusted clock agrees with",
    Reason.HEADING: "the solution is the one that moves along the logged heading",
    Reason.OTHER_SOLUTION: "the signal belongs to the false one of two solutions",
    Reason.AMBIGUOUS: "there are two solutions, and nothing tells which is true",
    Reason.POSITION_JUMP: "the position jumped further than the receiver could have moved",
    Reason.OFF_POSITION: "the fix is not at the surveyed position",
    Reason.CLOCK_JUMP: "the clock took a step that was no whole number of milliseconds",
    Reason.CLOCK_PULLED: "the clock left its course, as in an attack on timing",
    Reason.CODE_CARRIER: "the code of several satellites parts from their phase or Doppler",
    Reason.POWER_ROSE: "nearly all signals of a band grew stronger together",
    Reason.POWER_TOGETHER: "the signals' strengths go up and down together",
    Reason.JAMMING: "nearly all signals of a band grew weaker by the same amount, as under jamming",
    Reason.FADED: "nearly all signals of a band grew weaker, unevenly: something covers the antenna",
    Reason.BELOW_HORIZON: "a strong signal comes from a satellite below the horizon",
    Reason.EPHEMERIS_DIFFERS: "a decoded ephemeris differs from the one given with --nav",
    Reason.RESIDUALS_AT_ONE: "several strong ranges are far from what the other satellites give",
    Reason.UNVERIFIED_SIGNALS: "the fix is not from authentic signals alone, or is too weak to be checked",
}


@dataclass(frozen=True)
class Positions:
    """One kind of solution of one receiver. Columns have shape (fixes,), in order of time."""

    epoch: Ints
    """Index into `Assessment.time_ns`."""
    solution: Bytes
    basis: Bytes
    """A `Reason`."""
    position_m: Floats
    """Earth-centred, Earth-fixed; shape (fixes, 3)."""
    clock_m: Floats
    satellites: Ints


@dataclass(frozen=True)
class ReceiverAssessment:
    """One receiver's part of a block. The arrays have one entry per row of `observations`."""

    observations: Observations
    """As read, but with `track` numbered by continuity."""
    epoch: Ints
    """Index into `Assessment.time_ns`."""
    verdict: Bytes
    reason: Bytes
    has_orbit: Bools
    """A healthy ephemeris covered the measurement."""
    own: Positions
    """The trusted fix of each epoch, or else the unverified one."""
    false: Positions
    """The fix from the spoofed signals, or the second of two that nothing tells apart."""


@dataclass(frozen=True)
class Assessment:
    """What the engine found in a block of the site's epochs. The arrays have shape (epochs,)."""

    time_ns: Ints
    state: Bytes
    reason: Bytes
    receivers: tuple[ReceiverAssessment, ...]
    """In the order in which the engine was given them."""

    def at_least_suspect(self, epochs: Bools, reason: Reason) -> Self:
        """For evidence that the engine does not see."""
        raised, state, reasons = epochs & (self.state < State.SUSPECT), self.state.copy(), self.reason.copy()
        state[raised], reasons[raised] = State.SUSPECT, reason
        return replace(self, state=state, reason=reasons)
