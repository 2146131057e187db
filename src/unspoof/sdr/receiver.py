"""The receiver: runs search, tracking and measurement over one recording."""

import math
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor

from unspoof.errors import InputError, Warn
from unspoof.formats.samples import Recording
from unspoof.gnss.signals import satellite_name
from unspoof.gnss.time import GPS_EPOCH_UNIX_NS, SECOND_NS
from unspoof.observations import Observations
from unspoof.sdr.broadcast import Broadcasts
from unspoof.sdr.channels import MAX_CHANNELS, Channels
from unspoof.sdr.codes import Codes
from unspoof.sdr.diagnosis import check_slides, no_signal, refuse_mirrors
from unspoof.sdr.epochs import Epochs
from unspoof.sdr.front_end import FrontEnd
from unspoof.sdr.lookout import Lookout
from unspoof.sdr.shaping import STRETCH_S, can_learn, learn_shape
from unspoof.sdr.signal import Signal
from unspoof.sdr.tracks import SETTLED_S

HOLD_S = 45
"""Epochs wait so long for tracks to tell their time, week and orbit, so that each counts from its start."""
MAX_SILENT_START_S = 60
"""A recording without any signal by then is refused."""
ALERTING_POWER_RATIO = 1.02
"""From one second to the next: a sky of new signals 4 dB under the true ones."""
_SHAPING_BATCHES = 8
_MAX_THREADS = 4
_LOST_TOGETHER = 3
"""The fewest tracks whose loss at one moment is no chance."""


def thread_count() -> int:
    """More threads than cores, or than a few, only wait for each other."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MAX_THREADS)


class Receiver:
    """Works in batches of one second. The same recording gives the same result on any number of threads."""

    def __init__(
        self, recording: Recording, signal: Signal, date_ns: int | None, pool: Executor, warn: Warn
    ) -> None:
        self._recording, self._pool, self._warn = recording, pool, warn
        self._front_end = FrontEnd(recording)
        self._codes = Codes(signal, self._front_end.rate_hz)
        batch = math.ceil(self._codes.rate_hz)
        self._channels = Channels(self._front_end, self._codes, pool, thread_count(), batch)
        self._lookout = Lookout(self._front_end, self._codes, pool)
        self.epochs = Epochs(recording.path, self._codes, date_ns, time.time_ns() - GPS_EPOCH_UNIX_NS, warn)
        self.broadcasts = Broadcasts(recording.path, warn)
        self.power: list[float] = []
        """The mean of I^2 + Q^2 in each second so far."""
        self._found: set[int] = set()
        self._collapsed: set[int] = set()
        self._outages_s: list[float] = []
        self._lost_before = 0
        self._slides_checked = self._full = False

    def observations(self, progress: Callable[[float], None]) -> Iterator[Observations]:
        """Each epoch that has measurements, or an error that says why there is none."""
        rate_hz, samples = self._codes.rate_hz, self._front_end.samples
        for second in range(math.ceil((samples - 0.5) / rate_hz)):
            stop = min(round((second + 1) * rate_hz), samples)
            self._batch(round(second * rate_hz), stop)
            self.broadcasts.collect(self._channels.tracks.values(), second * SECOND_NS)
            self._free_channels()
            if not self._found and second + 1 >= MAX_SILENT_START_S:
                break
            yield from self.epochs.until(stop - HOLD_S * rate_hz, is_last=False)
            progress(stop / samples)
        yield from self.epochs.until(samples if self._found else 0, is_last=True)
        if not self.epochs.settings:
            raise self._nothing_measured()
        self._warn_of_losses()

    def _batch(self, first: int, stop: int) -> None:
        channels = self._channels
        found = self._lookout.search(first, list(channels.peaks(first).values()))
        refuse_mirrors(self._recording, self._codes, [*channels.peaks(first).values(), *found])
        for peak in found:
            if track := channels.open(peak, first):
                self.epochs.add(track)
                self._found.add(track.satellite)
            self._full |= track is None
        if found or len(self.power) % _SHAPING_BATCHES == 0:
            self._learn_shape(first, stop)
        self.power.append(channels.run(first, stop))
        low, high = min(self.power[-2:]), max(self.power[-2:])
        if high > low * ALERTING_POWER_RATIO:
            self._lookout.alert()
        self._collapsed |= {own.satellite for own in channels.end_collapsed(first, stop) if own.is_timed}
        if not self._slides_checked:
            doppler_hz, slide_hz = channels.slides_hz(stop - 2 * SETTLED_S * self._codes.rate_hz)
            self._slides_checked = check_slides(self._recording, doppler_hz, slide_hz, self._warn)

    def _learn_shape(self, first: int, stop: int) -> None:
        peaks, count = list(self._channels.peaks(first).values()), round(STRETCH_S * self._codes.rate_hz)
        if first + count <= stop and can_learn(self._codes, peaks):
            learn_shape(self._codes, self._front_end.read(first, count), peaks)

    def _free_channels(self) -> None:
        """An outage may fall on the border of two batches."""
        lost = [own.last_sample for own in self._channels.free_ended() if own.is_timed]
        if lost:
            self._lookout.alert()
            any_left = any(own.is_timed for own in self._channels.tracks.values())
            if not any_left and len(lost) + self._lost_before >= _LOST_TOGETHER:
                self._outages_s.append(max(lost) / self._codes.rate_hz)
        self._lost_before = len(lost)

    def _warn_of_losses(self) -> None:
        path = self._recording.path
        if self._outages_s:
            times = f"{len(self._outages_s)} times, first " if len(self._outages_s) > 1 else ""
            self._warn(
                f"{path}: all signals were lost together, {times}after {self._outages_s[0]:.1f} s. The "
                "likely cause is dropped samples, or else a covered antenna, jamming or a takeover"
            )
        if self._collapsed:
            self._warn(
                f"{path}: two peaks of {', '.join(map(satellite_name, sorted(self._collapsed)))} came too "
                "near to be told apart. The weaker track was ended, and the other's range may be biased"
            )
        if self._full:
            self._warn(f"{path}: all {MAX_CHANNELS} channels were in use, so some peaks were not tracked")

    def _nothing_measured(self) -> InputError:
        seconds = min(len(self.power), self._front_end.samples / self._codes.rate_hz)
        if not self._found:
            return no_signal(self._recording, self._codes.signal, f"its first {seconds:.3g} s", self._pool)
        names = ", ".join(map(satellite_name, sorted(self._found)))
        remedy = (
            "Give a recording of at least 15 s; unspoof acquire lists the signals of a shorter one"
            if seconds < 15
            else "Check --rate, --if and --invert-q, and that the recorder drops no samples"
        )
        return InputError(
            f"{self._recording.path}: {names} found in its {seconds:.3g} s, but none was held for the "
            f"8 to 14 s that it takes to tell the time. {remedy}."
        )
