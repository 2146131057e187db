"""Turns decoded epochs into the table of observations, with tracks numbered and slips flagged."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from unspoof.arrays import Floats, Ints
from unspoof.formats.binary import causes
from unspoof.formats.binary.rows import (
    CARRIER,
    FLAGS,
    LOCKED_MS,
    LOCKED_UNDER_MS,
    ORIGIN,
    PHASE_CYCLES,
    PSEUDORANGE_M,
    SATELLITE,
    SIGNAL,
    UNIDENTIFIED,
)
from unspoof.formats.repeats import sift
from unspoof.gnss.signals import SATELLITE_IDS, SIGNAL_IDS
from unspoof.observations import MAX_TRACKS, SLIP, Observations

Epoch = tuple[int, Floats]
"""The time and the rows, shape (rows, COLUMNS)."""

_MAX_VALUE = 1e15
"""A clock that is a week wrong gives ranges of 2e14 m."""
_KEY, _SEEN_MS, _LOCKED_MS, _ORIGIN = range(4)


class Tabulator:
    """Remembers the last phase of each track, which is bounded by the signals that exist."""

    def __init__(self, skipped: Counter[str]) -> None:
        self._skipped = skipped
        self._last = np.empty((4, 0))

    def table(self, epochs: Sequence[Epoch]) -> Observations:
        """The epochs must advance in time."""
        if not epochs:
            return Observations.empty()
        times_ns, parts = zip(*epochs, strict=True)
        rows = np.concatenate(parts)
        epoch = np.arange(len(parts)).repeat([len(part) for part in parts])
        key = (epoch * SATELLITE_IDS + rows[:, SATELLITE]) * SIGNAL_IDS + rows[:, SIGNAL]
        order = key.argsort(kind="stable")
        order = order[rows[order, SIGNAL] != UNIDENTIFIED]
        self._count(causes.UNKNOWN_SIGNAL, len(rows) - len(order))
        columns, key = rows.T.take(order, axis=1), key[order]
        values = columns[PSEUDORANGE_M:CARRIER]
        values[~(np.abs(values) < _MAX_VALUE)] = np.nan
        satellite, signal = columns[SATELLITE : SIGNAL + 1].astype(np.int16)
        time_ns, track = np.array(times_ns)[epoch[order]], np.zeros(len(order), np.int16)
        lock = columns[FLAGS].astype(np.uint8)
        range_m, phase, doppler, cn0, carrier = columns[PSEUDORANGE_M : CARRIER + 1]
        table = Observations(time_ns, satellite, signal, track, range_m, phase, doppler, cn0, lock, carrier)
        if (key[1:] == key[:-1]).any():
            sifted = sift(table, np.zeros(len(table), np.int64))
            self._count(causes.DUPLICATE, len(sifted.duplicates))
            self._count(causes.SURPLUS, len(sifted.surplus))
            table, columns = sifted.table, np.delete(columns, np.r_[sifted.duplicates, sifted.surplus], 1)
        table.lock[self._slipped(table, columns)] |= SLIP
        return table

    def _slipped(self, table: Observations, columns: Floats) -> Ints:
        """The rows whose lock began after their track's last phase, or whose origin is not that phase's.

        A slip while the phase was missing is thus flagged on the next phase.
        """
        rows = np.isfinite(columns[PHASE_CYCLES]).nonzero()[0]
        key = (columns[SATELLITE] * SIGNAL_IDS + columns[SIGNAL]) * MAX_TRACKS + table.track
        new = np.array([key, table.time_ns // 1_000_000, columns[LOCKED_MS], columns[ORIGIN]])
        known = self._last.shape[1]
        phases = np.concatenate([self._last, new.take(rows, axis=1)], axis=1)
        order = phases[_KEY].argsort(kind="stable")
        phases = phases.take(order, axis=1)
        is_last = np.ones(len(order), np.bool_)
        is_last[:-1] = phases[_KEY, 1:] != phases[_KEY, :-1]
        self._last = phases.compress(is_last, axis=1)
        places = (order >= known).nonzero()[0]
        rows = rows[order[places] - known]
        before = phases.take(places - 1, axis=1)
        step, under_ms = phases.take(places, axis=1) - before, columns[LOCKED_UNDER_MS, rows]
        # A lock must have grown by the time that passed, unless it is older than that time in any case.
        least_ms, passed_ms = columns[LOCKED_MS, rows], step[_SEEN_MS]
        broken = (under_ms <= before[_LOCKED_MS] + passed_ms * (least_ms < passed_ms)) | (step[_ORIGIN] != 0)
        just_locked = (least_ms == 0) & (under_ms < np.inf)
        slipped: Ints = rows[np.where(is_last[places - 1], just_locked, broken)]
        return slipped

    def _count(self, cause: str, count: int) -> None:
        if count:
            self._skipped[cause] += count
