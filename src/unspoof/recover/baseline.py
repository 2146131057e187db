"""Do the signals fit the baseline between two antennas, as surveyed or as learnt?"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from unspoof.align.links import Links
from unspoof.arrays import Bools, Bytes, Floats, Ints, kernel
from unspoof.memory import Records
from unspoof.recover.least_squares import fit
from unspoof.recover.position import Fixes

UNTESTED, AGREES, DRIFTED, BROKEN = range(4)
"""`DRIFTED`: it left the reference as motion could. `BROKEN`: as no motion could."""

MULTIPATH_SIGMA_M = 1.0
NOISE_INFLATION = 4.0
"""Of the model's variance: bands share errors, and reflections grow faster than noise as signals weaken."""
DECORRELATION = 1e-5
"""Metres of atmosphere per metre of baseline."""
GATE_FLOOR_M, GATE_SIGMA = 3.0, 3.0
MAX_SIGMA_M = 8.0
"""A vaguer baseline could hide a receiver that is 30 m off."""
LEARNING_EPOCHS = 30
"""After these the reference stands, or it would follow a slow pull."""
SETTLING_EPOCHS = 3
"""A reference that is contradicted sooner was itself the outlier."""
UNDER_WAY_M = 50.0
"""When both antennas have gone this far they are on a vehicle, which may turn: only the length must hold."""
MAX_ACCELERATION_M_S2 = 10.0

_STATE = np.dtype([("time_ns", "i8"), ("learnt", "i8"), ("status", "i8"), ("sigma_m", "f8")])
_REFERENCE, _LAST, _VELOCITY, _JUMPS, _START_A, _START_B = range(6)
_LASTING = [_REFERENCE, _JUMPS, _START_A, _START_B]


@dataclass(frozen=True)
class Learnt:
    """What a later run must know, lest it take a captured receiver's baseline for the true one."""

    epochs: int
    status: int
    reference_m: Sequence[float]
    jumps_m: Sequence[float]
    start_a_m: Sequence[float]
    start_b_m: Sequence[float]


class Baseline:
    """Follows the vector from antenna b to antenna a."""

    def __init__(self, surveyed_m: Floats | None, moving: bool) -> None:
        self._surveyed, self._moving = surveyed_m is not None, moving
        self._state, self._vectors = np.zeros(1, _STATE), np.zeros((6, 3))
        if surveyed_m is not None:
            self._state["learnt"], self._vectors[_REFERENCE] = LEARNING_EPOCHS, surveyed_m

    @property
    def learnt(self) -> Learnt:
        """So far."""
        return Learnt(
            int(self._state["learnt"][0]), int(self._state["status"][0]), *self._vectors[_LASTING].tolist()
        )

    def recall(self, learnt: Learnt) -> None:
        """Before the first block."""
        self._state["learnt"], self._state["status"], *vectors = astuple(learnt)
        self._vectors[_LASTING] = vectors

    def test(
        self, time_ns: Ints, links: Links, usable: Bools, a: Fixes, b: Fixes
    ) -> tuple[Bytes, Bools, Bools]:
        """By epoch the status and whether the baseline is clearly longer than zero; by link whether it fits.

        The differences are those of the residuals, so the models cancel however long the baseline is.
        """
        miss_m = a.residual_m[links.rows[0]] - b.residual_m[links.rows[1]]
        own = np.flatnonzero(usable & ~np.isnan(miss_m))
        apart_m, epoch = a.position_m - b.position_m, links.epoch[own]
        inflation = np.maximum(NOISE_INFLATION / np.fmax(links.inflation, 1), 1)[links.group[own]]
        variance = inflation * links.values["code_variance"][own] + MULTIPATH_SIGMA_M**2
        variance += (DECORRELATION**2 * np.sum(apart_m**2, axis=1))[epoch]
        starts = np.searchsorted(epoch, np.arange(len(time_ns) + 1))
        found = fit(
            a.direction[links.rows[0][own]], miss_m[own], 1 / variance, links.group[own], starts, True
        )
        sigma_m = np.sqrt(np.abs(np.trace(found.covariance, axis1=1, axis2=2)))
        sigma_m[~found.consistent | (sigma_m > MAX_SIGMA_M)] = np.nan
        apart_m += found.offset_m
        seen = np.stack([apart_m, a.position_m, b.position_m], axis=1)
        status = _follow(time_ns, seen, sigma_m, self._surveyed, self._moving, self._state, self._vectors)
        fits = np.zeros(len(usable), np.bool_)
        fits[own] = found.used & (status == AGREES)[epoch]
        return status, np.linalg.norm(apart_m, axis=1) > GATE_FLOOR_M + GATE_SIGMA * sigma_m, fits


@kernel
def _distance(one: Floats, other: Floats, scale: float) -> float:
    squares = 0.0
    for axis in range(3):
        squares += (one[axis] - scale * other[axis]) ** 2
    return float(np.sqrt(squares))


@kernel
def _follow(
    time_ns: Ints, seen: Floats, sigma_m: Floats, surveyed: bool, moving: bool, states: Records, kept: Floats
) -> Bytes:
    """`seen` holds the baseline and both positions, (epochs, 3, 3). A mismatch stands until disproved."""
    status, state, step = np.zeros(len(time_ns), np.uint8), states[0], np.empty(3)
    for epoch in range(len(time_ns)):
        if np.isnan(sigma_m[epoch]):
            status[epoch] = state["status"] if state["status"] > AGREES else UNTESTED
            continue
        now, first = seen[epoch, 0], state["time_ns"] == 0
        gate_m, step_s = (
            GATE_FLOOR_M + GATE_SIGMA * sigma_m[epoch],
            (time_ns[epoch] - state["time_ns"]) * 1e-9,
        )
        for axis in range(3):
            step[axis] = now[axis] - kept[_LAST, axis]
        reach_m = 2 * (gate_m + GATE_SIGMA * state["sigma_m"]) + MAX_ACCELERATION_M_S2 * step_s**2
        jumped = not first and _distance(step, kept[_VELOCITY], step_s) > reach_m
        for axis in range(3):
            if first:
                if kept[_START_A, axis] == 0:
                    kept[_START_A, axis], kept[_START_B, axis] = seen[epoch, 1, axis], seen[epoch, 2, axis]
            elif jumped:
                kept[_JUMPS, axis] += step[axis] - kept[_VELOCITY, axis] * step_s
            else:
                kept[_VELOCITY, axis] += (step[axis] / step_s - kept[_VELOCITY, axis]) * min(1.0, step_s)
            kept[_LAST, axis] = now[axis]
        miss_m = _distance(now, kept[_REFERENCE], 1.0)
        gone_m = min(
            _distance(seen[epoch, 1], kept[_START_A], 1.0), _distance(seen[epoch, 2], kept[_START_B], 1.0)
        )
        if gone_m > UNDER_WAY_M and not surveyed:
            miss_m = abs(_distance(now, now, 0.0) - _distance(kept[_REFERENCE], now, 0.0))
        if (
            state["learnt"] < SETTLING_EPOCHS
            and (first or miss_m > gate_m)
            and not (jumped or state["status"] == BROKEN)
        ):
            state["learnt"], miss_m = 0, 0.0
        if moving:
            state["status"] = BROKEN if _distance(kept[_JUMPS], now, 0.0) > 2 * gate_m else AGREES
        elif miss_m <= gate_m:
            state["status"] = AGREES
        else:
            state["status"] = BROKEN if surveyed or jumped or state["status"] == BROKEN else DRIFTED
        if state["status"] == AGREES and state["learnt"] < LEARNING_EPOCHS:
            state["learnt"] += 1
            for axis in range(3):
                kept[_REFERENCE, axis] += (now[axis] - kept[_REFERENCE, axis]) / state["learnt"]
        state["time_ns"], state["sigma_m"], status[epoch] = time_ns[epoch], sigma_m[epoch], state["status"]
    return status
