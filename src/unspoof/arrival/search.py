"""The multipath exclusion, and the greedy search for a spoofed subset (section 3)."""

from dataclasses import dataclass
from math import comb

import numpy as np

from unspoof.arrays import Bools, Floats, Ints
from unspoof.arrival.scores import Scorer


@dataclass(frozen=True)
class Found:
    """By set."""

    score: Floats
    """Of the subset that raised the alarm, or else the lowest that was met."""
    subset: Bools
    """The one that was tested when the alarm rose; shape (sets, signals). All false without an alarm."""


@dataclass(frozen=True)
class Search:
    """The paper's methods 1, 2 and 3 are: neither flag, `exclusion`, and both. `rows` is (sets, signals)."""

    scorer: Scorer
    group_size: int
    """The smallest subset."""
    exclusion: bool
    subsets: bool

    def reach(self, signals: int) -> float:
        """How many subsets could be tested. The path depends on the data, so all share the budget."""
        sizes = range(self.group_size if self.subsets else max(signals, self.group_size), signals + 1)
        return float(sum(comb(signals, size) for size in sizes))

    def score(self, rows: Ints) -> Floats:
        """Equation 32: without the one signal that speaks most for an alarm."""
        return self.scorer.score(_one_fewer(rows)).max(1) if self.exclusion else self.scorer.score(rows)

    def p_missed(self, rows: Ints, limit: Floats) -> Floats:
        """For a source that sends the whole set."""
        if self.exclusion:
            return np.asarray(self.scorer.p_missed(_one_fewer(rows), limit[:, None]).max(1))
        return self.scorer.p_missed(rows, limit)

    def run(self, rows: Ints, limit: Floats) -> Found:
        """Equation 34: remove the signal that speaks least for an alarm, until the score is below `limit`."""
        found = Found(np.full(len(rows), np.inf), np.zeros(rows.shape, np.bool_))
        sets, held = np.arange(len(rows)), np.indices(rows.shape)[1]
        while True:
            goes_on, own = self.subsets and held.shape[1] > self.group_size, np.arange(len(sets))
            if not (goes_on or self.exclusion):
                score, tested = self.scorer.score(rows[sets[:, None], held]), held
            else:
                fewer = _one_fewer(held)
                scores = self.scorer.score(rows[sets[:, None, None], fewer])
                if self.exclusion:
                    score, tested = scores.max(1), fewer[own, scores.argmax(1)]
                else:
                    score, tested = self.scorer.score(rows[sets[:, None], held]), held
                held = fewer[own, scores.argmin(1)]
            found.score[sets], alarm = np.minimum(found.score[sets], score), score < limit[sets]
            found.subset[sets[alarm, None], tested[alarm]] = True
            sets, held = sets[~alarm], held[~alarm]
            if not (goes_on and len(sets)):
                return found


def _one_fewer(rows: Ints) -> Ints:
    """Each set without each of its signals; shape (sets, signals, signals - 1)."""
    others = np.arange(rows.shape[1] - 1)
    return rows[:, others + (others >= np.arange(rows.shape[1])[:, None])]
