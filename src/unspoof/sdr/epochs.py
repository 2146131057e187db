"""The receiver's clock, and the measurements of all tracks at its whole seconds."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median_low

import numpy as np

from unspoof.errors import InputError, Warn
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S, satellite_name
from unspoof.gnss.time import SECOND_NS, nearest_in_week
from unspoof.observations import HALF_CYCLE, SLIP, Observations
from unspoof.sdr.codes import Codes
from unspoof.sdr.tracks import Reading, Track

MIN_CLOCK_STEP_NS = 25_000_000
"""Times of flight differ by less. New tracks that are further ahead show that samples are missing."""
MAX_FLIGHT_S = 3.0
"""Either way. The pseudorange and phase of more would not fit RINEX's fields."""
MAX_UNDATED_S = 600
"""Tracks are held so long for want of a week number."""
_CLOCK_GRAIN_NS = 1_000_000


class Epochs:
    """Time is the count of samples, set from the first tracks, so that all tracks share one clock."""

    def __init__(self, path: Path, codes: Codes, date_ns: int | None, latest_ns: int, warn: Warn) -> None:
        self._path, self._codes, self._date_ns, self._warn = path, codes, date_ns, warn
        self._era_ns = latest_ns - codes.signal.week_cycle_ns // 2 if date_ns is None else date_ns
        self._tracks: list[Track] = []
        self._whole_cycles: dict[Track, int] = {}
        self._strays: set[int] = set()
        self._next_ns = 0
        self.settings: list[tuple[int, int]] = []
        """Each setting of the clock: from how far into the recording, and the time of the first sample."""

    def add(self, track: Track) -> None:
        """Measure a new track too."""
        self._tracks.append(track)

    def time_ns(self, elapsed_ns: int) -> int:
        """At a time since the first sample. The clock must have been set."""
        return elapsed_ns + next(
            (zero_ns for since_ns, zero_ns in reversed(self.settings) if since_ns <= elapsed_ns),
            self.settings[0][1],
        )

    def until(self, stop: float, is_last: bool) -> Iterator[Observations]:
        """Each epoch before a sample, if the week is known."""
        while (sample := self._sample(self._next_ns)) < stop:
            self._tracks = [own for own in self._tracks if own.last_sample >= sample]
            self._whole_cycles = {
                own: n for own, n in self._whole_cycles.items() if own.last_sample >= sample
            }
            readings = {own: reading for own in self._tracks if (reading := own.at(sample))}
            if readings and not self._whole_cycles:
                zero_ns = self._zero_ns(sample, readings, is_last or stop - sample > self._undated_samples)
                if zero_ns is None:
                    return
                if not self.settings or zero_ns - self.settings[-1][1] > MIN_CLOCK_STEP_NS:
                    self._set(sample, zero_ns)
                    continue
            if block := self._measurements(readings):
                yield block
            self._next_ns += SECOND_NS

    @property
    def _undated_samples(self) -> float:
        return 0 if self._date_ns is not None else MAX_UNDATED_S * self._codes.rate_hz

    def _sample(self, time_ns: int) -> float:
        return (time_ns - (self.settings[-1][1] if self.settings else 0)) / SECOND_NS * self._codes.rate_hz

    def _set(self, sample: float, zero_ns: int) -> None:
        elapsed_ns = round(sample / self._codes.rate_hz * SECOND_NS)
        if self.settings:
            self._warn(
                f"{self._path}: by {elapsed_ns / SECOND_NS:.0f} s the signals' time is "
                f"{(zero_ns - self.settings[-1][1]) / SECOND_NS:.2f} s ahead of the count of samples, so "
                "samples are missing or the time is false. The clock was set again"
            )
        self.settings.append((elapsed_ns, zero_ns))
        self._next_ns = -(-(zero_ns + elapsed_ns) // SECOND_NS) * SECOND_NS

    def _zero_ns(self, sample: float, readings: dict[Track, Reading], must: bool) -> int | None:
        """The time of the first sample, by the middle one of the tracks. None while the week may yet come."""
        elapsed_ns = round(sample / self._codes.rate_hz * SECOND_NS)
        weeks = [own.message.first_sent_near(self._era_ns) for own in self._tracks]
        if self.settings:
            near_ns = self.time_ns(elapsed_ns)
        elif any(weeks):
            near_ns = median_low(filter(None, weeks))
        elif not must:
            return None
        elif self._date_ns is not None:
            near_ns = self._date_ns + elapsed_ns
        else:
            raise InputError(
                f"{self._path}: no signal was held long enough to tell the week, which can take 38 s. "
                "Give the day of the recording: to receive with --date, or to check with --nav."
            )
        sent_ns = median_low(
            nearest_in_week(own.message.first_sent_ns or 0, near_ns)
            + round(reading.since_first_s * SECOND_NS)
            for own, reading in readings.items()
        )
        return (sent_ns + self._codes.signal.flight_ns - elapsed_ns) // _CLOCK_GRAIN_NS * _CLOCK_GRAIN_NS

    def _measurements(self, readings: dict[Track, Reading]) -> Observations | None:
        signal, rows = self._codes.signal, []
        for own, reading in sorted(readings.items(), key=lambda item: item[0].satellite):
            flight_s = self._flight_s(own, reading)
            if flight_s is None:
                continue
            lock = SLIP * (own not in self._whole_cycles) | HALF_CYCLE * reading.half_cycle_doubted
            whole = self._whole_cycles.setdefault(
                own, round(flight_s * signal.carrier_hz + reading.phase_cycles)
            )
            range_m, phase_cycles = flight_s * SPEED_OF_LIGHT_M_S, whole - reading.phase_cycles
            rows.append((own.satellite, range_m, phase_cycles, reading.doppler_hz, reading.cn0_dbhz, lock))
        if not rows:
            return None
        satellite, pseudorange_m, phase, doppler_hz, cn0_dbhz, locks = np.array(rows).T.copy()
        return Observations(
            np.full(len(rows), self._next_ns),
            satellite.astype(np.int16),
            np.full(len(rows), signal.rinex_id, np.int16),
            (np.arange(len(rows)) - np.searchsorted(satellite, satellite)).astype(np.int16),
            pseudorange_m,
            phase,
            doppler_hz,
            cn0_dbhz,
            locks.astype(np.uint8),
            np.full(len(rows), signal.carrier_hz),
        )

    def _flight_s(self, own: Track, reading: Reading) -> float | None:
        near_ns = self._next_ns - round(reading.since_first_s * SECOND_NS)
        first_ns = nearest_in_week(own.message.first_sent_ns or 0, near_ns)
        flight_s = (self._next_ns - first_ns) / SECOND_NS - reading.since_first_s
        if abs(flight_s) < MAX_FLIGHT_S:
            return flight_s
        if own.satellite not in self._strays:
            self._strays.add(own.satellite)
            self._warn(
                f"{self._path}: a signal of {satellite_name(own.satellite)} tells a time that is "
                f"{abs(flight_s):.0f} s from the receiver's, and was left out. It or the first signals are "
                "false, or recordings were joined out of order"
            )
        return None
