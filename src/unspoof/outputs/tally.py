"""Counts over a whole run, gathered block by block."""

import numpy as np

from unspoof.gnss.signals import PER_SYSTEM, SYSTEM_LETTERS
from unspoof.observations import JAMMING, SPOOFING
from unspoof.outputs.fixes import TimedFixes
from unspoof.verdicts import Assessment, Reason, Solution, State, Verdict

REPORTS = {"spoofing": SPOOFING, "jamming": JAMMING}
"""Of a receiver's own detectors."""


class Tally:
    """Arrays by receiver are in the order of the assessments."""

    def __init__(self, receivers: int) -> None:
        self.epochs = np.zeros((len(State), max(Reason) + 1), np.int64)
        """By state and reason."""
        self.longest_gap_ns = (0, 0)
        """The two consecutive epochs that lie furthest apart."""
        self.spans_ns = np.tile([np.iinfo(np.int64).max, 0], (receivers, 1))
        """Each receiver's first and last epoch."""
        self.shared_epochs = np.zeros(receivers, np.int64)
        """In which another receiver had data too."""
        self.verdicts = np.zeros((receivers, len(Verdict)), np.int64)
        self.orbits = np.zeros((len(SYSTEM_LETTERS), 2), np.int64)
        """By system, the measurements without an orbit and those with one."""
        self.trusted = [TimedFixes.empty() for _ in range(receivers)]
        """Each receiver's last trusted fix."""
        self.attacked = np.zeros((receivers, 2), np.int64)
        """Each receiver's epochs while the site was spoofed, and those of them with a trusted fix.

        A trusted fix while the alarm is only held counts in neither, since the attack may be over.
        """
        self.by_continuity = False
        """Some fix was trusted on that basis."""
        self.by_decoded_orbits = False
        """Some trusted fix rests on an orbit from a log or samples. Set by whoever holds the orbits."""
        self.overruled = np.zeros((receivers, len(REPORTS)), np.int64)
        """Each receiver's `clear` epochs in which it made each of the `REPORTS`."""

    @property
    def span_ns(self) -> tuple[int, int]:
        """The site's first and last epoch."""
        return int(self.spans_ns[:, 0].min()), int(self.spans_ns[:, 1].max())

    def add(self, block: Assessment) -> None:
        """Take the next block."""
        np.add.at(self.epochs, (block.state, block.reason), 1)
        times_ns = np.append(self.span_ns[1] or block.time_ns[0], block.time_ns)
        widest = np.diff(times_ns).argmax()
        gap_ns = int(times_ns[widest]), int(times_ns[widest + 1])
        self.longest_gap_ns = max(self.longest_gap_ns, gap_ns, key=lambda gap: gap[1] - gap[0])

        present = np.zeros((len(block.receivers), len(block.time_ns)), np.bool_)
        spoofed, held = block.state == State.SPOOFED, block.reason == Reason.NOT_YET_CLEARED
        for number, part in enumerate(block.receivers):
            if not len(part.epoch):
                continue
            present[number, part.epoch] = True
            first_ns, last_ns = block.time_ns[part.epoch[[0, -1]]]
            self.spans_ns[number] = min(self.spans_ns[number, 0], first_ns), last_ns
            self.verdicts[number] += np.bincount(part.verdict, minlength=len(Verdict))
            slot = part.observations.satellite // PER_SYSTEM * 2 + part.has_orbit
            self.orbits += np.bincount(slot, minlength=self.orbits.size).reshape(-1, 2)
            fixed = part.own.epoch[part.own.solution == Solution.TRUSTED]
            over = (held & spoofed)[fixed].sum()
            self.attacked[number] += spoofed[present[number]].sum() - over, spoofed[fixed].sum() - over
            for column, bit in enumerate(REPORTS.values()):
                reporting = np.unique(part.epoch[part.observations.reported & bit > 0])
                self.overruled[number, column] += np.sum(block.state[reporting] == State.CLEAR)
            self.by_continuity |= bool((part.own.basis == Reason.CONTINUITY).any())
            trusted = TimedFixes.of(part.own, Solution.TRUSTED, block.time_ns)
            self.trusted[number] = (self.trusted[number] + trusted)[-1:]
        self.shared_epochs += (present & (present.sum(axis=0) > 1)).sum(axis=1)
