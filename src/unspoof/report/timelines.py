"""The site's state and each satellite's verdicts against time."""

from typing import Any

import numpy as np

from unspoof.gnss.signals import SATELLITE_IDS, satellite_name
from unspoof.gnss.time import SECOND_NS
from unspoof.report.rows import milliseconds
from unspoof.report.stretches import Stretches
from unspoof.verdicts import Assessment, Reason, State, Verdict

MOST_STATE_BARS = 2000
MOST_SATELLITE_BARS = 6000
"""Of all receivers together, though each may have `FEWEST_SATELLITE_BARS`."""
FEWEST_SATELLITE_BARS = 600
_REASONS = max(Reason) + 1


class Timelines:
    """Follows one site."""

    def __init__(self, receivers: int) -> None:
        self._states = Stretches(MOST_STATE_BARS)
        most = max(MOST_SATELLITE_BARS // receivers, FEWEST_SATELLITE_BARS)
        self._verdicts = [Stretches(most) for _ in range(receivers)]

    def add(self, block: Assessment) -> None:
        """Take the next block. A satellite is `unverified` where none of its signals is anything else."""
        epochs = len(block.time_ns)
        key = block.state.astype(np.int64) * _REASONS + block.reason
        self._states.add(block.time_ns, np.arange(epochs), key)
        for stretches, part in zip(self._verdicts, block.receivers, strict=True):
            heard, epoch = np.unique(part.epoch, return_inverse=True)
            satellites = np.flatnonzero(np.bincount(part.observations.satellite))
            held = np.zeros((len(satellites), len(Verdict), len(heard)), np.bool_)
            held[np.searchsorted(satellites, part.observations.satellite), part.verdict, epoch] = True
            held[:, Verdict.UNVERIFIED] &= ~(held[:, Verdict.AUTHENTIC] | held[:, Verdict.SPOOFED])
            satellite, verdict, epoch = np.nonzero(held)
            stretches.add(block.time_ns[heard], epoch, verdict * SATELLITE_IDS + satellites[satellite])

    def states(self, start_ns: int) -> dict[str, Any]:
        """For the page: the bars of each state, with their reasons."""
        reasons = (self._states.rows["key"] % _REASONS).tolist()
        labels = {reason: Reason(reason).text for reason in sorted(set(reasons))}
        return _bars(self._states, State, _REASONS, labels, start_ns)

    def satellites(self, receiver: int, start_ns: int) -> dict[str, Any]:
        """For the page: the bars of each verdict, with their satellites."""
        stretches = self._verdicts[receiver]
        satellites = np.unique(stretches.rows["key"] % SATELLITE_IDS).tolist()
        return _bars(
            stretches, Verdict, SATELLITE_IDS, {own: satellite_name(own) for own in satellites}, start_ns
        )


def _bars(
    stretches: Stretches, words: type[State | Verdict], per_word: int, labels: dict[int, str], start_ns: int
) -> dict[str, Any]:
    rows = stretches.rows
    word, label = np.divmod(rows["key"], per_word)
    bars = {
        member.name.lower(): {
            "label": np.searchsorted(list(labels), label[own]).tolist(),
            "first": milliseconds(rows["first_ns"][own], start_ns),
            "last": milliseconds(rows["last_ns"][own], start_ns),
            "step": milliseconds(rows["step_ns"][own], 0),
        }
        for member in words
        if (own := word == member).any()
    }
    return {"labels": list(labels.values()), "bars": bars, "closed_s": stretches.closed_ns // SECOND_NS}
