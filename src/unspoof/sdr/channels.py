"""The channels: which signals are being tracked, and the running of their loops on several threads."""

import math
from concurrent.futures import Executor
from itertools import pairwise, permutations
from threading import Event

import numpy as np

from unspoof.arrays import Floats, Ints
from unspoof.sdr.codes import Codes
from unspoof.sdr.correlator import FULLY, KEEP, LOGGED, LOOP, ROUGHLY, track
from unspoof.sdr.front_end import FrontEnd, mean_power
from unspoof.sdr.search import Peak, decibels, shadows
from unspoof.sdr.tracks import Track

MAX_CHANNELS = 64
ROUGHLY_FROM_DB = 12.0
"""Over the weakest signal. Below, cross-correlations stay 9 dB under that."""
FULLY_FROM_DB = 24.0
"""Likewise, for what rough cancellation leaves."""
TWIN_FULLY_FROM_DB = 6.0
"""Over a weaker peak of the same code, whose Doppler is too near to average side lobes out."""
_CROWDED_CHIPS = 1.3
"""A track that loses lock this near a stronger one has run into it."""
_PIECE_S = 0.05
"""Of baseband that one thread takes through all channels. Shorter pieces ran no faster."""


class Channels:
    """Each has a loop and a track. Stronger ones run first, and cancel their signals for the weaker."""

    def __init__(self, front_end: FrontEnd, codes: Codes, pool: Executor, threads: int, batch: int) -> None:
        self._front_end, self._codes, self._pool, self._threads = front_end, codes, pool, threads
        self._loops = np.zeros(MAX_CHANNELS, LOOP)
        self._log = np.zeros((MAX_CHANNELS, int(1.01 * batch / codes.period) + 3, len(LOGGED)))
        self.tracks: dict[int, Track] = {}
        """By channel."""

    def open(self, peak: Peak, sample: int) -> Track | None:
        """Track a peak of the stretch that began at a sample. None if no channel is free."""
        channel = next((free for free in range(MAX_CHANNELS) if free not in self.tracks), None)
        if channel is None:
            return None
        self._loops[channel] = 0
        loop, codes = self._loops[channel], self._codes
        loop["code"], loop["symbol_edge"], loop["start"] = peak.code, -1, sample + peak.start % codes.period
        loop["frequency"], loop["power"] = peak.doppler_hz / codes.rate_hz, peak.power * codes.period**2
        self.tracks[channel] = Track(codes, peak.code, sample, peak.cn0_dbhz(codes.signal.period_s))
        return self.tracks[channel]

    def peaks(self, sample: int) -> dict[int, Peak]:
        """By channel, for a stretch that begins where the loops stand."""
        codes, loops = self._codes, self._loops[list(self.tracks)]
        columns = (
            loops["code"],
            loops["start"] - sample,
            loops["frequency"] * codes.rate_hz,
            loops["power"] / codes.period**2,
        )
        return dict(zip(self.tracks, map(Peak, *(column.tolist() for column in columns)), strict=True))

    def slides_hz(self, begun_by: float) -> tuple[Floats, Floats]:
        """Of the tracks that had begun by a sample: the carrier's Doppler, and what the code's has more."""
        loops = self._loops[[channel for channel, own in self.tracks.items() if own.first_sample <= begun_by]]
        scale = self._codes.signal.carrier_hz / self._codes.period
        return loops["frequency"] * self._codes.rate_hz, loops["slide"] * scale

    def run(self, first: int, stop: int) -> float:
        """Track over a batch of samples, and return their mean power."""
        order = self._plan(first)
        self._loops["logged"] = 0
        groups = np.array_split(order, self._threads)
        pieces = math.ceil((stop - first) / (_PIECE_S * self._codes.rate_hz))
        bounds = list(pairwise(np.linspace(first, stop, pieces + 1).round().astype(int).tolist()))
        done = [[Event() for _ in groups] for _ in bounds]

        def run_piece(number: int) -> float:
            """A group takes its pieces in order, so the result does not depend on the threads."""
            low, high = bounds[number]
            try:
                baseband = self._front_end.read(low, high - low)
                energy = mean_power(baseband) * (high - low)
                for stage, group in enumerate(groups):
                    if number:
                        done[number - 1][stage].wait()
                    track(baseband, low, self._codes.replicas, self._loops, group, self._log)
                    done[number][stage].set()
            finally:
                for event in done[number]:
                    event.set()
            return float(energy)

        power = math.fsum(self._pool.map(run_piece, range(pieces))) / (stop - first)
        for channel, own in self.tracks.items():
            if logged := self._loops[channel]["logged"]:
                own.add(self._log[channel, :logged])
                self._loops[channel]["symbol_edge"] = own.symbol_edge
        return power

    def _plan(self, sample: int) -> Ints:
        """The order of the loops. It also settles which of them cancel their signals."""
        peaks = self.peaks(sample)
        order = sorted(peaks, key=lambda channel: -peaks[channel].power)
        for place, channel in enumerate(order):
            twins = [other for other in order[place + 1 :] if peaks[other].code == peaks[channel].code]
            over_all_db, over_twin_db = (
                decibels(peaks[channel].power / peaks[other].power)
                for other in (order[-1], [channel, *twins][-1])
            )
            if over_all_db > FULLY_FROM_DB or over_twin_db > TWIN_FULLY_FROM_DB:
                self._loops[channel]["cancels"] = FULLY
            else:
                own, codes = peaks[channel], self._codes
                felt = any(
                    codes.has_lobe(own.code, codes.chips_apart(own.start, peaks[n].start)) for n in twins
                )
                self._loops[channel]["cancels"] = ROUGHLY if felt or over_all_db > ROUGHLY_FROM_DB else KEEP
        return np.array(order, np.int64)

    def end_collapsed(self, first: int, stop: int) -> list[Track]:
        """End the weaker of two tracks that came too near in a batch, and return those that ended so."""
        collapsed, codes = [], self._codes
        for (one, strong), (other, weak) in permutations(self.peaks(stop).items(), 2):
            if strong.code == weak.code and strong.power >= weak.power and not self.tracks[one].has_ended:
                crowded = codes.chips_apart(strong.start, weak.start) < _CROWDED_CHIPS
                if shadows(codes, strong, weak) or (crowded and self.tracks[other].has_ended):
                    self.tracks[other].end(first)
                    collapsed.append(self.tracks[other])
        return collapsed

    def free_ended(self) -> list[Track]:
        """Free the channels of the tracks that have ended, and return those."""
        ended = [channel for channel, own in self.tracks.items() if own.has_ended]
        return [self.tracks.pop(channel) for channel in ended]
