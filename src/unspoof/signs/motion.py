"""Positions that jump as nothing can move, and clocks that leave their course."""

import numpy as np

from unspoof.align.tracks import whole_milliseconds_m
from unspoof.arrays import Bools, Floats, Ints, kernel
from unspoof.memory import Records
from unspoof.recover.position import Fixes

MAX_SIGMA_M = 15.0
"""A vaguer fix is not followed."""
GATE_FLOOR_M, GATE_SIGMA = 10.0, 4.0
MAX_ACCELERATION_M_S2 = 10.0
MAX_SPEED_M_S = 700.0
"""Reached over a gap in the fixes. A faster receiver is followed at the speed that it had."""
STEADY_FIXES = 3
"""A position that is contradicted sooner was itself the outlier."""
JUMP_HOLD_S = 300.0
"""Unless the position jumps back. A reflection can leave abruptly and return slowly."""
REST_S, REST_AGAIN_S = 20.0, 5.0
MIN_RELOCATION_M = 100.0
"""From rest to rest so far away, with no fix on the way: what a spoofer does after jamming."""

RATE_SPAN_S = 10.0
"""The clock's rate is taken over this long, or over one step if that is longer."""
MAX_RATE_SPAN_S = 75.0
LEARNING_RATES = 5
WANDER_MEMORY = 30
MIN_RATE_CHANGE_M_S = 1.0
"""3.3 ns a second. The noise of fixes makes less."""
WANDER_SIGMA = 10.0
"""Crystals step now and then, so their changes have heavy tails."""
PULL_HOLD_S = 60.0

_PLACE = np.dtype(
    [("time_ns", "i8"), ("jumped_ns", "i8"), ("steady", "i8"), ("sigma_m", "f8"), ("trusted", "?")]
)
_LAST, _VELOCITY, _JUMPS, _BEFORE = range(4)
_REST = np.dtype([("since_ns", "i8"), ("last_ns", "i8"), ("leapt", "?")])
_CLOCK = np.dtype(
    [
        *[(name, "i8") for name in ("time_ns", "pulled_ns", "rates", "system")],
        *[(name, "f8") for name in ("clock_m", "rate_m_s", "wander_m2_s2")],
    ]
)


class MotionWatch:
    """Follows the consistent fixes of one receiver."""

    def __init__(self) -> None:
        self._place, self._vectors, self._clock = np.zeros(1, _PLACE), np.zeros((4, 3)), np.zeros(1, _CLOCK)
        self._rest, self._rests_m = np.zeros(1, _REST), np.zeros((2, 3))

    def follow(self, time_ns: Ints, fixes: Fixes, trusted: Bools, false_m: Floats) -> tuple[Bools, Bools]:
        """The epochs in which the position stands apart after a jump, and those soon after a clock's pull.

        `false_m` is the position from spoofed signals, or NaN. Leaving it for a trusted one is no jump.
        """
        sigma_m = np.where(fixes.consistent & (fixes.sigma_m <= MAX_SIGMA_M), fixes.sigma_m, np.nan)
        clock_m = np.where(np.isnan(sigma_m), np.nan, fixes.clock_m)
        return (
            _jumps(time_ns, fixes.position_m, sigma_m, trusted, false_m, self._place, self._vectors)
            | _relocations(time_ns, fixes.position_m, sigma_m, trusted, self._rest, self._rests_m),
            _pulls(time_ns, clock_m, fixes.clock_system, self._clock),
        )


@kernel
def _jumps(
    time_ns: Ints,
    position_m: Floats,
    sigma_m: Floats,
    trusted: Bools,
    false_m: Floats,
    states: Records,
    kept: Floats,
) -> Bools:
    apart, state = np.zeros(len(time_ns), np.bool_), states[0]
    for epoch in range(len(time_ns)):
        now_ns = time_ns[epoch]
        if not np.isnan(sigma_m[epoch]):
            step_s, gate_m = (now_ns - state["time_ns"]) * 1e-9, GATE_FLOOR_M + GATE_SIGMA * sigma_m[epoch]
            reach_m = GATE_FLOOR_M + GATE_SIGMA * np.hypot(sigma_m[epoch], state["sigma_m"])
            reach_m += min(MAX_ACCELERATION_M_S2 * step_s / 2, MAX_SPEED_M_S) * step_s
            miss_m2 = from_false_m2 = 0.0
            for axis in range(3):
                miss_m2 += (position_m[epoch, axis] - kept[_LAST, axis] - kept[_VELOCITY, axis] * step_s) ** 2
                from_false_m2 += (false_m[epoch, axis] - kept[_LAST, axis]) ** 2
            if trusted[epoch] and not state["trusted"] and from_false_m2 < miss_m2:
                state["steady"] = state["jumped_ns"] = 0
            jumped = miss_m2 > reach_m**2 and state["steady"] >= STEADY_FIXES
            jumps_m2 = away_m2 = 0.0
            for axis in range(3):
                moved_m = position_m[epoch, axis] - kept[_LAST, axis]
                if jumped and state["jumped_ns"] == 0:
                    kept[_JUMPS, axis], kept[_BEFORE, axis] = 0.0, kept[_LAST, axis]
                if jumped:
                    kept[_JUMPS, axis] += moved_m - kept[_VELOCITY, axis] * step_s
                elif state["time_ns"]:
                    gain = 1.0 if state["steady"] < STEADY_FIXES else min(1.0, step_s)
                    kept[_VELOCITY, axis] += gain * (moved_m / step_s - kept[_VELOCITY, axis])
                kept[_LAST, axis] = position_m[epoch, axis]
                jumps_m2 += kept[_JUMPS, axis] ** 2
                away_m2 += (position_m[epoch, axis] - kept[_BEFORE, axis]) ** 2
            state["steady"] = 1 if miss_m2 > reach_m**2 and not jumped else state["steady"] + 1
            state["jumped_ns"] = now_ns if jumped else state["jumped_ns"]
            if min(jumps_m2, away_m2) <= gate_m**2:
                state["jumped_ns"] = 0
            state["time_ns"], state["sigma_m"], state["trusted"] = now_ns, sigma_m[epoch], trusted[epoch]
        if (now_ns - state["jumped_ns"]) * 1e-9 > JUMP_HOLD_S:
            state["jumped_ns"] = 0
        apart[epoch] = state["jumped_ns"] > 0
    return apart


@kernel
def _relocations(
    time_ns: Ints, position_m: Floats, sigma_m: Floats, trusted: Bools, states: Records, kept: Floats
) -> Bools:
    """`kept` holds where the receiver rests, and where it rested before a leap."""
    moved, state = np.zeros(len(time_ns), np.bool_), states[0]
    for epoch in range(len(time_ns)):
        now_ns = time_ns[epoch]
        if not np.isnan(sigma_m[epoch]):
            gate_m, away_m2, back_m2 = GATE_FLOOR_M + GATE_SIGMA * sigma_m[epoch], 0.0, 0.0
            for axis in range(3):
                away_m2 += (position_m[epoch, axis] - kept[0, axis]) ** 2
                back_m2 += (position_m[epoch, axis] - kept[1, axis]) ** 2
            if away_m2 > gate_m**2:
                rested = (state["last_ns"] - state["since_ns"]) * 1e-9 >= REST_S
                returned = state["leapt"] and back_m2 <= gate_m**2
                state["leapt"] = (
                    rested and away_m2 > (MIN_RELOCATION_M + gate_m) ** 2 and not (returned or trusted[epoch])
                )
                for axis in range(3):
                    kept[1, axis], kept[0, axis] = kept[0, axis], position_m[epoch, axis]
                state["since_ns"] = now_ns
            state["last_ns"] = now_ns
        rests = (state["last_ns"] - state["since_ns"]) * 1e-9 >= REST_AGAIN_S
        moved[epoch] = state["leapt"] and rests and (now_ns - state["since_ns"]) * 1e-9 <= JUMP_HOLD_S
    return moved


@kernel
def _pulls(time_ns: Ints, clock_m: Floats, system: Ints, states: Records) -> Bools:
    """A change of rate far beyond those that this oscillator has shown. A step shows as two of them."""
    pulled, state = np.zeros(len(time_ns), np.bool_), states[0]
    for epoch in range(len(time_ns)):
        span_s = (time_ns[epoch] - state["time_ns"]) * 1e-9
        if span_s >= RATE_SPAN_S and not np.isnan(clock_m[epoch]):
            if span_s > MAX_RATE_SPAN_S or system[epoch] != state["system"]:
                state["rate_m_s"] = np.nan
            else:
                rate_m_s = 0.0 if np.isnan(state["rate_m_s"]) else state["rate_m_s"]
                miss_m = clock_m[epoch] - state["clock_m"] - rate_m_s * span_s
                change_m_s = (miss_m - whole_milliseconds_m(miss_m)) / span_s
                if not np.isnan(state["rate_m_s"]):
                    limit_m_s = max(MIN_RATE_CHANGE_M_S, WANDER_SIGMA * np.sqrt(state["wander_m2_s2"]))
                    size_m_s = abs(change_m_s)
                    if state["rates"] >= LEARNING_RATES and size_m_s > limit_m_s:
                        state["pulled_ns"], size_m_s = time_ns[epoch], limit_m_s
                    state["rates"] = min(state["rates"] + 1, WANDER_MEMORY)
                    state["wander_m2_s2"] += (size_m_s**2 - state["wander_m2_s2"]) / state["rates"]
                state["rate_m_s"] = rate_m_s + change_m_s
            state["time_ns"], state["clock_m"], state["system"] = (
                time_ns[epoch],
                clock_m[epoch],
                system[epoch],
            )
        pulled[epoch] = (time_ns[epoch] - state["pulled_ns"]) * 1e-9 <= PULL_HOLD_S
    return pulled
