"""One receiver's fixes in a local frame, and its clock without the drift that would hide a pull."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from unspoof.align.tracks import within_a_millisecond
from unspoof.arrays import Bools, Floats, Ints
from unspoof.gnss.frames import enu_axes, from_geodetic, to_geodetic
from unspoof.gnss.signals import MILLISECOND_M, SPEED_OF_LIGHT_M_S
from unspoof.gnss.time import SECOND_NS
from unspoof.outputs.displacement import MAX_OWN_STEP_MS
from unspoof.outputs.pace import MAX_STEP_NS
from unspoof.report.rows import Held, Rows, join, milliseconds, numbers, take
from unspoof.report.thinning import Thinning
from unspoof.robust import run_starts
from unspoof.verdicts import Assessment, ReceiverAssessment, Solution, State

MIN_CALM_FIXES = 10
"""With fewer from outside any event, the clock's line is laid through the others too."""

_ORIGINS = {
    Solution.TRUSTED: "a typical trusted fix",
    Solution.UNVERIFIED: "a typical unverified fix, which may be false",
    Solution.SPOOFED: "a typical false fix, and not from where it was",
}


@dataclass(frozen=True)
class Origin:
    """The best that is known of where a receiver was."""

    geodetic: Floats
    text: str

    def local_m(self, position_m: Floats) -> Floats:
        """East, north and up; shape (..., 3)."""
        return np.asarray((position_m - from_geodetic(self.geodetic)) @ enu_axes(self.geodetic).T)


class Whereabouts:
    """Keeps the fixes at which a coordinate or the clock is least or greatest, for each span and solution."""

    def __init__(self, thinning: Thinning) -> None:
        self._thinning, self._held = thinning, Held(self._extremes)

    def add(self, block: Assessment, part: ReceiverAssessment, epoch: Ints) -> None:
        """`epoch` numbers the block's epochs."""
        own_m = np.full(len(epoch), np.nan)
        own_m[part.own.epoch] = part.own.clock_m
        parts = [
            {
                "epoch": epoch[fixes.epoch],
                "time_ns": block.time_ns[fixes.epoch],
                "calm": block.state[fixes.epoch] < State.SUSPECT,
                "solution": fixes.solution,
                "position_m": fixes.position_m,
                "clock_m": fixes.clock_m,
                "shift_m": np.nan_to_num(fixes.clock_m - own_m[fixes.epoch]),
            }
            for fixes in (part.own, part.false)
        ]
        rows = join(parts)
        self._held.add(take(rows, np.argsort(rows["epoch"], kind="stable")))

    def origin(self, surveyed: tuple[float, float, float] | None) -> Origin | None:
        """None without any fix or survey."""
        if surveyed:
            return Origin(np.array(surveyed), "its surveyed position")
        rows = self._held.rows()
        if not len(rows["epoch"]):
            return None
        solution, best = _best(rows)
        position_m = rows["position_m"][best]
        # Not the median itself, which for two solutions lies between them.
        typical = np.linalg.norm(position_m - np.median(position_m, axis=0), axis=1).argmin()
        return Origin(to_geodetic(position_m[typical]), _ORIGINS[solution])

    def series(self, origin: Origin, start_ns: int) -> dict[str, Any]:
        """For the page: the fixes of each solution that it had."""
        rows = self._held.rows()
        if not len(rows["epoch"]):
            return {}
        local_m, best = origin.local_m(rows["position_m"]), _best(rows)[1]
        clock_us = _levelled_m(rows, best) / SPEED_OF_LIGHT_M_S * 1e6
        return {
            solution.name.lower(): {
                "time": milliseconds(rows["time_ns"][own], start_ns),
                **{name: numbers(local_m[own, axis], 1) for axis, name in enumerate(("east", "north", "up"))},
                "clock": numbers(clock_us[own], 3),
                "credible": best[own].astype(np.int64).tolist(),
            }
            for solution in Solution
            if (own := rows["solution"] == solution).any()
        }

    def _extremes(self, rows: Rows) -> Bools:
        group = self._thinning.span(rows["epoch"]) * len(Solution) + rows["solution"]
        starts, kept = run_starts(np.sort(group)), np.zeros(len(group), np.bool_)
        ends = np.append(starts[:-1], starts[1:] - 1)
        for values in (*rows["position_m"].T, rows["clock_m"]):
            kept[np.lexsort((values, group))[ends]] = True
        return kept


def _best(rows: Rows) -> tuple[Solution, Bools]:
    """The most credible fixes: of the best solution, and if there are enough, from outside any event."""
    solution = next(own for own in _ORIGINS if (rows["solution"] == own).any())
    best = rows["solution"] == solution
    return solution, best & rows["calm"] if (best & rows["calm"]).sum() >= MIN_CALM_FIXES else best


def _levelled_m(rows: Rows, best: Bools) -> Floats:
    """Less the receiver's whole milliseconds and the line through the `best` fixes.

    Two fixes of one epoch keep their difference, however large.
    """
    since_s = (rows["time_ns"] - rows["time_ns"][0]) / SECOND_NS
    clock_m = rows["clock_m"] - rows["shift_m"]
    steps_s, steps_m = np.diff(since_s[best]), within_a_millisecond(np.diff(clock_m[best]))
    shift_m = rows["shift_m"] + _pulled_m(rows, clock_m, best)
    if not (later := steps_s > 0).any():
        return np.asarray(within_a_millisecond(clock_m - clock_m[best][0]) + shift_m)
    level_m = np.unwrap(clock_m - np.median(steps_m[later] / steps_s[later]) * since_s, period=MILLISECOND_M)
    line = np.polynomial.Polynomial.fit(since_s[best], level_m[best], 1)
    return np.asarray(level_m - line(since_s) + shift_m)


def _pulled_m(rows: Rows, clock_m: Floats, best: Bools) -> Floats:
    """The whole milliseconds of steps that are too large to be the receiver's, in or next to an event."""
    steps_ms = np.round(np.diff(clock_m) / MILLISECOND_M)
    stretch = np.cumsum(best & rows["calm"])
    eventful = np.isin(stretch[:-1], stretch[~rows["calm"]])
    unbroken = np.diff(rows["time_ns"]) - steps_ms * (SECOND_NS // 1000) <= MAX_STEP_NS
    pulled_ms = np.append(
        0, np.cumsum(steps_ms * (eventful & unbroken & (np.abs(steps_ms) > MAX_OWN_STEP_MS)))
    )
    return np.asarray((pulled_ms - pulled_ms[best][0]) * MILLISECOND_M)
