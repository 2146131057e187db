"""Which measured directions could be one transmitter's. It needs neither the attitude nor the sky."""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy import special

from unspoof.arrays import Bools, Floats, Ints
from unspoof.arrival.geometry import Geometry

_SETTLING_STEPS = 3
_SPARE_NEIGHBOURS = 4
"""A signal's tightest group is sought among this many more of its nearest neighbours than it needs."""


@dataclass(frozen=True)
class Crowd:
    """Sets of equally many signals. Masks have shape (sets, signals).

    A group's misfit about its mean is sum(w_i w_j d_ij^2) / sum(w) over its pairs, for separations d.
    """

    squares: Floats
    """d^2; shape (sets, signals, signals)."""
    weight: Floats
    axes: int

    @classmethod
    def of(cls, geometry: Geometry, rows: Ints) -> Self:
        """For rows of shape (sets, signals)."""
        return cls(geometry.separation(rows) ** 2, geometry.weight[rows], geometry.AXES)

    def coherent(self, members: Bools, chance: float) -> Bools:
        """The sets whose members fit one direction. One source fails this with `chance`."""
        freedom = self.axes * np.maximum(members.sum(1) - 1, 1)
        return np.asarray(self._about_mean(members)[0] <= special.chdtri(freedom, chance))

    def near(self, members: Bools, chance: float) -> Bools:
        """The signals that fit the members' direction. One from there fails this with at most `chance`."""
        _, squares, total = self._about_mean(members)
        gate = special.chdtri(self.axes, chance) * (1 / self.weight + 1 / total)
        return np.asarray((squares <= gate) & members.any(1, keepdims=True))

    def densest(self, chance: float) -> Bools:
        """The signals `near` the most crowded direction."""
        kernel = np.exp(-self._pair_misfits() / 2)
        members = kernel[np.arange(len(kernel)), kernel.sum(2).argmax(1)] > chance**0.5
        for _ in range(_SETTLING_STEPS):
            members = self.near(members, chance)
        return np.asarray(members)

    def in_group(self, among: Bools, size: int, chance: float) -> Bools:
        """The signals that are `coherent` with some `size` - 1 others of `among`."""
        sets, signals = np.arange(len(among))[:, None, None], np.arange(among.shape[1])
        if among.shape[1] < size:
            return np.zeros_like(among)
        misfits = np.where(among[:, None, :], self._pair_misfits(), np.inf)
        misfits[:, signals, signals] = -1
        nearest = np.argsort(misfits, 2, kind="stable")[..., : size + _SPARE_NEIGHBOURS]
        weight, eligible = self.weight[sets, nearest], among[sets, nearest]
        terms = self.squares[sets[..., None], nearest[..., None], nearest[..., None, :]]
        terms *= weight[..., None] * weight[..., None, :]
        partners = np.array(list(combinations(range(1, nearest.shape[2]), size - 1)))
        groups = np.eye(nearest.shape[2])[np.insert(partners, 0, 0, 1)].sum(1)
        pairs = (groups[:, :, None] * groups[:, None, :]).reshape(len(groups), -1)
        misfit = terms.reshape(*among.shape, -1) @ pairs.T / (2 * weight @ groups.T)
        fits = misfit <= special.chdtri(self.axes * (size - 1), chance)
        return np.asarray((fits & (eligible @ groups.T == size)).any(2))

    def _pair_misfits(self) -> Floats:
        return np.asarray(self.squares / (1 / self.weight[:, None, :] + 1 / self.weight[..., None]))

    def _about_mean(self, members: Bools) -> tuple[Floats, Floats, Floats]:
        """The members' misfit, each signal's squared angle from their mean, and their weight."""
        weight = self.weight * members
        total = np.maximum(weight.sum(1, keepdims=True), 1e-100)
        mean_squares = (self.squares @ weight[..., None])[..., 0] / total
        misfit = (weight * mean_squares).sum(1, keepdims=True) / 2
        return misfit[:, 0], mean_squares - misfit / total, total
