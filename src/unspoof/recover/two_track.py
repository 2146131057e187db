"""Follows two vehicles through the peaks of a few satellites, where one epoch cannot sort them.

A quiet and an agile filter run on the ranges, each with its clock projected out. One survivor is kept for
each way of sharing the peaks between them, as in Viterbi's algorithm, and for each filter that the single
peaks could belong to. A logged heading says which track is true. The work is four to the satellites.
"""

from dataclasses import dataclass

import numpy as np

from unspoof.arrays import Bools, Floats, Ints
from unspoof.recover.m_best import constant_velocity

ACCELERATIONS_M_S2 = 0.05, 0.5
SWITCH_COST = 2.0
"""For each satellite whose lower peak changes hands."""
START_SIGMA_M, START_SIGMA_M_S = 1e3, 100.0
MIN_SPEED_M_S = 1.0
"""A slower track has no heading."""
DECISIVE = 25.0
"""In squared sigmas: how much better one track must have kept to the heading."""


@dataclass(frozen=True)
class Tracked:
    """The true track of each run's best survivor. The first axis is the runs."""

    decided: Bools
    position_m: Floats
    takes_upper: Bools
    """By satellite: it has the longer of two ranges."""
    has_singles: Bools


class TwoTrackFilter:
    """In the frame of `m_best`, for runs under one sky. A new sky goes on from the best survivor."""

    def __init__(self, sigma_m: float, runs: int) -> None:
        self._sigma_m, self._time_s, self._layout = sigma_m, np.nan, b""
        # By the filter with the single peaks, run, survivor, and filter.
        self._state, self._heading_cost = np.zeros((2, runs, 1, 2, 6)), np.zeros((2, runs, 1, 2))
        self._cost = np.zeros((2, runs, 1))
        self._covariance = np.tile(np.diag(np.repeat([START_SIGMA_M, START_SIGMA_M_S], 3) ** 2), (2, 2, 1, 1))

    def update(
        self, time_s: float, names: bytes, direction: Floats, range_m: Floats, heading: Floats, sigma: Floats
    ) -> Tracked:
        """`range_m` has shape (runs, satellites, 2), with NaN second for a single peak.

        `names` tell the satellites. The heading and its sigma are by run.
        """
        doubled = ~np.isnan(range_m[0, :, 1])
        count = int(doubled.sum())
        upper = np.zeros((1 << count, len(doubled)), np.bool_)
        upper[:, doubled] = np.arange(1 << count)[:, None] >> np.arange(count) & 1
        switches = SWITCH_COST * (upper[:, None] != upper).sum(2)
        if names + doubled.tobytes() != self._layout:
            self._keep_best(bool(count))
            self._layout, switches = names + doubled.tobytes(), 0 * switches[:1]
        step_s, self._time_s = float(np.nan_to_num(time_s - self._time_s)), time_s
        low_m, high_m = np.nanmin(range_m, 2)[:, None], np.nanmax(range_m, 2)[:, None]
        given_m = np.where(np.array([upper, ~upper])[:, None], high_m, low_m)
        parts = [self._advance(owner, step_s, direction, given_m, doubled, switches) for owner in range(2)]
        self._cost, self._state, self._heading_cost = (np.array(own) for own in zip(*parts, strict=True))
        east, north = np.moveaxis(self._state[..., 3:5], -1, 0)
        turn = (np.arctan2(east, north) - heading[:, None, None] + np.pi) % (2 * np.pi) - np.pi
        moving = np.hypot(east, north) > MIN_SPEED_M_S
        self._heading_cost += np.nan_to_num((turn / sigma[:, None, None]) ** 2) * moving
        owner, run, survivor = best = self._best()
        # A track of fewer than four satellites cannot be the answer.
        track = owner if count < 4 else self._heading_cost[best].argmin(1)
        decided = (count < 4) | (np.ptp(self._heading_cost[best], axis=1) >= DECISIVE)
        position_m = self._state[owner, run, survivor, track, :3]
        return Tracked(
            decided, position_m, (upper[survivor] ^ (track[:, None] > 0)) & doubled, track == owner
        )

    def _best(self) -> tuple[Ints, Ints, Ints]:
        runs, survivors = self._cost.shape[1:]
        owner, survivor = np.divmod(self._cost.swapaxes(0, 1).reshape(runs, -1).argmin(1), survivors)
        return owner, np.arange(runs), survivor

    def _keep_best(self, any_doubled: bool) -> None:
        """Second peaks that have just appeared begin where the agile filter had the first ones."""
        state, heading_cost = self._state[self._best()], self._heading_cost[self._best()]
        if self._cost.shape[2] > 1 or any_doubled:
            if self._cost.shape[2] == 1:
                state, heading_cost = self._state[1, :, 0][:, [1, 1]], 0 * heading_cost
                self._covariance[:] = self._covariance[1, 1]
            self._state, self._heading_cost = (
                np.array([own, own])[:, :, None] for own in (state, heading_cost)
            )
            self._cost = np.zeros((2, len(state), 1))

    def _advance(
        self, owner: int, step_s: float, direction: Floats, given_m: Floats, doubled: Bools, switches: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Each sharing's cost, states and heading costs, from the survivor that suits it best."""
        cost, parts = self._cost[owner, ..., None] + switches, []
        for track, acceleration_m_s2 in enumerate(ACCELERATIONS_M_S2):
            own = doubled | (track == owner)
            transition, noise = constant_velocity(step_s, acceleration_m_s2)
            covariance = transition @ self._covariance[owner, track] @ transition.T + noise
            clockless = np.linalg.svd(np.ones((1, own.sum())))[2][1:]
            design = -clockless @ direction[own] @ np.eye(3, 6)
            root = np.linalg.cholesky(design @ covariance @ design.T + self._sigma_m**2 * np.eye(len(design)))
            white = np.linalg.inv(root)
            state = self._state[owner, :, :, track] @ transition.T
            expected, seen = state @ (white @ design).T, given_m[track][..., own] @ (white @ clockless).T
            squares = (expected**2).sum(2)[..., None] + (seen**2).sum(2)[:, None] - 2 * expected @ seen.mT
            cost = cost + squares + 2 * np.log(np.diag(root)).sum()
            gain = covariance @ (white @ design).T
            self._covariance[owner, track] = covariance - gain @ gain.T
            parts.append((state, expected, seen, gain))
        earlier = np.arange(len(cost))[:, None], cost.argmin(1)
        states = [
            state[earlier] + (seen - expected[earlier]) @ gain.T for state, expected, seen, gain in parts
        ]
        return cost.min(1), np.stack(states, 2), self._heading_cost[owner][earlier]
