"""M-best positioning and its tracking filter: Pardhasaradhi et al. (2021), sections III and IV.

Everything is linear and in a local east, north, up frame: a range is -direction . position + clock. Leading
axes are independent runs. docs/published.md lists the misprints that are corrected.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from unspoof.arrays import Floats, Ints

REWARD = 8.19
"""For each range that is used. It is equation 24's, for a P_D of 0.9 and a field of view of a kilometre."""
P_DETECT, P_GATE, GATE = 0.9, 0.99, 11.345
VERTICAL_M_S2 = 0.05
_TIE = 1e-6


@dataclass(frozen=True)
class Candidates:
    """The best first; shapes (runs, candidates, ...)."""

    position_m: Floats
    clock_m: Floats
    covariance: Floats
    cost: Floats
    peak: Ints
    """Which peak of each satellite is used, or -1."""


def best_positions(direction: Floats, range_m: Floats, sigma_m: float, best: int) -> Candidates:
    """Rank every choice of at most one peak a satellite, of four satellites or more.

    `range_m` has shape (runs, satellites, peaks), with NaN at the same places in every run. Murty's algorithm
    does not apply, since a choice's cost depends on its own fit. Four ranges tie, and are ranked at random.
    """
    held = [np.append(-1, np.flatnonzero(~np.isnan(own))) for own in range_m[0]]
    peak = np.array(list(product(*held)), np.int64).reshape(-1, len(held))
    peak = peak[(peak >= 0).sum(1) >= 4]
    cost, solved_m = np.empty((len(range_m), len(peak))), np.empty((len(range_m), len(peak), 4))
    subsets, subset = np.unique((peak >= 0) @ (1 << np.arange(len(held))), return_inverse=True)
    design = (subsets[:, None] >> np.arange(len(held)) & 1)[..., None] * np.column_stack(
        [-direction, np.ones(len(held))]
    )
    inverse = np.linalg.pinv(design.mT @ design, hermitian=True)
    for number, (own, own_inverse) in enumerate(zip(design, inverse, strict=True)):
        choices, used = np.flatnonzero(subset == number), np.flatnonzero(own[:, 3])
        values_m = range_m[:, used, peak[choices][:, used]]
        solved_m[:, choices] = fitted_m = values_m @ (own[used] @ own_inverse)
        cost[:, choices] = ((values_m - fitted_m @ own[used].T) ** 2).sum(2) / (
            2 * sigma_m**2
        ) - REWARD * len(used)
    order = np.argsort(cost + _TIE * np.random.default_rng(0).random(cost.shape), axis=1)[:, :best]
    chosen_m = np.take_along_axis(solved_m, order[..., None], 1)
    covariance = sigma_m**2 * inverse[subset[order], :3, :3]
    return Candidates(
        chosen_m[..., :3], chosen_m[..., 3], covariance, np.take_along_axis(cost, order, 1), peak[order]
    )


def constant_velocity(step_s: float, acceleration_m_s2: float) -> tuple[Floats, Floats]:
    """F, and Q = G s^2 G', for position and then velocity."""
    sigma_m_s2 = np.diag([acceleration_m_s2, acceleration_m_s2, VERTICAL_M_S2])
    gain = np.vstack([step_s**2 / 2 * sigma_m_s2, step_s * sigma_m_s2])
    return np.eye(6) + step_s * np.eye(6, k=3), gain @ gain.T


class TrackFilter:
    """The Kalman filter, with nearest-neighbour or probabilistic association. It coasts on an empty gate."""

    def __init__(self, probabilistic: bool, acceleration_m_s2: float) -> None:
        self._probabilistic, self._acceleration_m_s2 = probabilistic, acceleration_m_s2
        self._time_s, self._epochs = 0.0, 0
        self._state, self._covariance = np.empty(0), np.empty(0)

    def update(self, time_s: float, found: Candidates) -> tuple[Floats, Ints]:
        """The position in each run, and the candidate with the greatest weight, or -1."""
        step_s, self._time_s, self._epochs = time_s - self._time_s, time_s, self._epochs + 1
        if self._epochs <= 2:
            return self._start(step_s, found), np.full(len(found.cost), -1)
        transition, noise = constant_velocity(step_s, self._acceleration_m_s2)
        state, covariance = self._state @ transition.T, transition @ self._covariance @ transition.T + noise
        innovation = found.position_m - state[:, None, :3]
        spread = covariance[:, None, :3, :3] + found.covariance
        inverse = np.linalg.inv(spread)
        squares = np.einsum("rci,rcij,rcj->rc", innovation, inverse, innovation)
        gated = squares <= GATE
        weight = gated & (squares == squares.min(1, keepdims=True))
        weight = weight / np.maximum(weight.sum(1, keepdims=True), 1)
        if self._probabilistic:
            # Equation 40 with the clutter that the gate holds. The gate's volume cancels the density's root.
            odds = gated * P_DETECT * np.exp(-squares / 2) * (4 / 3 * np.pi) * (GATE / (2 * np.pi)) ** 1.5
            odds /= np.maximum(gated.sum(1, keepdims=True), 1)
            weight = odds / (odds.sum(1, keepdims=True) + 1 - P_DETECT * P_GATE)
        gain = covariance[:, None, :, :3] @ inverse
        moves = np.einsum("rcij,rcj->rci", gain, innovation)
        move = np.einsum("rc,rci->ri", weight, moves)
        each = moves[..., None] * moves[..., None, :] - gain @ spread @ gain.swapaxes(2, 3)
        self._state = state + move
        self._covariance = (
            covariance + np.einsum("rc,rcij->rij", weight, each) - move[..., None] * move[:, None]
        )
        return self._state[:, :3], np.where(gated.any(1), weight.argmax(1), -1)

    def _start(self, step_s: float, found: Candidates) -> Floats:
        """Equation 45: from the means of the first two epochs."""
        position_m, covariance = found.position_m.mean(1), found.covariance.mean(1)
        if self._epochs == 1:
            self._state = position_m
        else:
            self._state = np.concatenate([position_m, (position_m - self._state) / step_s], 1)
            self._covariance = np.kron([[[1, 1 / step_s], [1 / step_s, 2 / step_s**2]]], covariance)
        return np.asarray(position_m)
