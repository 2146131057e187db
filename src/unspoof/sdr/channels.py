"""The channels: which signals are being tracked, and the running of their loops on several threads."""

import math
from collections import Counter
from concurrent.futures import Executor
from itertools import pairwise, permutations
from threading import Event

import numpy as np

from unspoof.arrays import Floats
from unspoof.sdr.codes import Codes
from unspoof.sdr.correlator import LOOP, PERIOD, track
from unspoof.sdr.front_end import FrontEnd, mean_power
from unspoof.sdr.search import Peak, shadows
from unspoof.sdr.tracks import Track

MAX_CHANNELS = 64
CANCELLED_FROM_DB = 12.0
"""Over the weakest signal. Below, cross-correlations stay 9 dB under that. Twins are always cancelled."""
_PIECE_S = 0.05
"""Of baseband that one thread takes through all channels, while it is in that core's cache."""


class Channels:
    """Each has a loop and a track. Stronger ones run first, and cancel their signals for the weaker."""

    def __init__(self, front_end: FrontEnd, codes: Codes, pool: Executor, threads: int, batch: int) -> None:
        self._front_end, self._codes, self._pool, self._threads = front_end, codes, pool, threads
        self._loops = np.zeros(MAX_CHANNELS, LOOP)
        self._log = np.zeros((MAX_CHANNELS, int(1.01 * batch / codes.period) + 3), PERIOD)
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
        order = np.array(sorted(self.tracks, key=lambda channel: -self._loops[channel]["power"]), np.int64)
        peaks = Counter(own.code for own in self.tracks.values())
        strong = self._loops["power"][order].min(initial=np.inf) * 10 ** (CANCELLED_FROM_DB / 10)
        for channel, own in self.tracks.items():
            matters = self._loops[channel]["power"] > strong or peaks[own.code] > 1
            self._loops[channel]["cancels"] = matters and channel != order[-1]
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

    def end_collapsed(self, first: int, stop: int) -> list[Track]:
        """End the weaker of two tracks that came too near in a batch."""
        alive = {own: peak for own, peak in self.peaks(stop).items() if self.tracks[own].last_sample >= stop}
        collapsed = [
            self.tracks[channel]
            for (_, strong), (channel, weak) in permutations(alive.items(), 2)
            if strong.code == weak.code and strong.power >= weak.power and shadows(self._codes, strong, weak)
        ]
        for own in collapsed:
            own.end(first)
        return collapsed

    def free_ended(self) -> list[Track]:
        """Free the channels of the tracks that have ended, and return those."""
        ended = [channel for channel, own in self.tracks.items() if own.last_sample < np.inf]
        return [self.tracks.pop(channel) for channel in ended]
