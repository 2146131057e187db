"""The bars of a timeline, in bounded memory. They are exact until there are too many.

Then the shortest breaks between bars of one kind are closed. A bar can grow that way, but never go.
"""

import numpy as np

from unspoof.arrays import Ints
from unspoof.gnss.time import SECOND_NS
from unspoof.outputs.pace import Pace
from unspoof.report.rows import Rows, join, take


class Stretches:
    """For each key, the stretches of epochs in which it held."""

    def __init__(self, most: int) -> None:
        self._most, self._pace = most, Pace()
        self._rows: list[Rows] = []
        self.closed_ns = 0
        """Breaks up to this long have been closed."""

    @property
    def rows(self) -> Rows:
        """`key`, `first_ns` and `last_ns`, by key and time, and the step that led to the `last_ns`."""
        return self._rows[0]

    def add(self, time_ns: Ints, epoch: Ints, key: Ints) -> None:
        """Take the next epochs that had data. Each `key` held in its `epoch`, an index into `time_ns`."""
        step_ns = self._pace.follow(time_ns)[epoch]
        now_ns = time_ns[epoch]
        new = {"key": key, "first_ns": now_ns, "last_ns": now_ns, "lead_ns": step_ns, "step_ns": step_ns}
        rows = join([*self._rows, new])
        rows = self._closed(take(rows, np.argsort(rows["key"], kind="stable")))
        while len(rows["key"]) > self._most and not np.diff(rows["key"]).all():
            self.closed_ns = 2 * self.closed_ns or SECOND_NS
            rows = self._closed(rows)
        self._rows = [rows]

    def _closed(self, rows: Rows) -> Rows:
        """`lead_ns` is the step that led to a stretch's first epoch, or zero after a gap."""
        apart_ns = rows["first_ns"][1:] - rows["last_ns"][:-1]
        opens = np.ones(len(rows["key"]) + 1, np.bool_)
        opens[1:-1] = (np.diff(rows["key"]) != 0) | (apart_ns - rows["lead_ns"][1:] > self.closed_ns)
        first, last = np.flatnonzero(opens[:-1]), np.flatnonzero(opens[1:])
        return take(rows, first) | {name: rows[name][last] for name in ("last_ns", "step_ns")}
