"""One signal, from the log of its loops to data symbols, lock, C/N0 and measurements."""

from typing import NamedTuple

import numpy as np

from unspoof.arrays import Floats
from unspoof.sdr.codes import Codes
from unspoof.sdr.correlator import PERIOD, Records

PULL_IN_S = 0.1
"""Until then the carrier's loops are settling."""
SETTLED_S = 2.0
"""Until then the code's loop is, and no measurement is made."""
WINDOW_SYMBOLS = 10
"""Lock is judged, and C/N0 estimated, over so many symbols."""
MIN_PHASE_LOCK = 0.6
"""The mean cosine of twice the phase error: 27 degrees."""
MIN_CN0_DBHZ = 28.0
"""Below, the carrier slips often."""
MAX_CODE_ERROR_CHIPS = 0.15
"""Over a window. The narrow code loop would take many seconds to follow such a jump."""
MAX_UNSYNCHRONISED_S = 30.0
"""A track that has not told the time by then is given up."""

_MIN_PERIOD_LOCK = 0.25
"""As `MIN_PHASE_LOCK`, but of single periods, whose noise lowers it to this at 25 dB-Hz."""
_MIN_CHANGES = 6
"""Of the symbol, to place its edge. A wrong edge is then 7 standard deviations away at 33 dB-Hz."""
_DOUBTED_S = 0.4
"""Before a loss of lock is noticed."""
_SHIFT_DOUBTED_S = 3.0
"""Before a shift of the symbols' edge is."""
_REACH = 5
_FIT = np.linalg.pinv(np.vander(np.arange(-_REACH, _REACH + 1), 3, increasing=True))
"""Phase and Doppler come from a parabola through the symbols within `_REACH` of an epoch."""
_SAMPLE, _PHASE, _CN0 = range(3)


class Reading(NamedTuple):
    """A track at one sample."""

    since_first_s: float
    """The time of sending, since that of the track's first symbol."""
    phase_cycles: float
    """Of the carrier, with its half cycle resolved."""
    doppler_hz: float
    cn0_dbhz: float
    half_cycle_doubted: bool


class Track:
    """Unbroken: after a loss of lock, the signal is searched for again and gets a new one."""

    def __init__(self, codes: Codes, code: int, first_sample: int, cn0_dbhz: float) -> None:
        self.code, self.satellite = code, codes.signal.satellites[code]
        self.first_sample, self.cn0_dbhz = first_sample, cn0_dbhz
        self.message = codes.signal.message()
        self.symbol_edge = -1
        """The number of a period with which a symbol begins, once that is known."""
        self.last_sample = np.inf
        """Up to which its measurements hold. Finite once it has ended."""
        self._codes, self._per_symbol = codes, codes.signal.symbol_periods
        self._periods: Records = np.empty(0, PERIOD)
        self._forgotten = 0
        self._symbols = np.empty((3, 0))

    @property
    def is_timed(self) -> bool:
        """Whether its message has told the time. Only then is it taken for a satellite's signal."""
        return self.message.first_sent_ns is not None

    def add(self, periods: Records) -> None:
        """Take the next of the log, and end the track if they show that lock was lost."""
        self._periods, now = np.concatenate([self._periods, periods]), float(periods["start"][-1])
        if self.symbol_edge < 0:
            self._find_edge(periods)
        elif self._edge(self._periods["prompt"].real) not in (None, 0):
            self.end(min(now - _SHIFT_DOUBTED_S * self._codes.rate_hz, self._sound_sample()))
        if self.symbol_edge >= 0 and self.last_sample == np.inf:
            self._add_symbols()
        if self.message.broken:
            self.end(self._sound_sample())
        if not self.is_timed and now - self.first_sample > MAX_UNSYNCHRONISED_S * self._codes.rate_hz:
            self.end(now)

    def end(self, sample: float) -> None:
        """Make no measurement after a sample."""
        self.last_sample = min(self.last_sample, sample)

    def at(self, sample: float) -> Reading | None:
        """None outside the part of the track that can be measured. What lies before is then forgotten."""
        samples = self._symbols[_SAMPLE]
        after = int(np.searchsorted(samples, sample))
        settled = self.first_sample + SETTLED_S * self._codes.rate_hz <= sample <= self.last_sample
        if not (self.is_timed and settled and _REACH <= after < len(samples) - _REACH):
            return None
        near = self._symbols[:, after - _REACH : after + _REACH + 1]
        length = (near[_SAMPLE, -1] - near[_SAMPLE, 0]) / (2 * _REACH)
        ahead = (sample - near[_SAMPLE].mean()) / length
        middle, rate, bend = _FIT @ (near[_PHASE] - near[_PHASE, _REACH])
        symbols = self._forgotten + after + ahead
        reading = Reading(
            (symbols * self._per_symbol + (self._per_symbol - 1) / 2) * self._codes.signal.period_s,
            near[_PHASE, _REACH] + middle + (rate + bend * ahead) * ahead + self.message.inverted / 2,
            (rate + 2 * bend * ahead) / length * self._codes.rate_hz,
            near[_CN0].mean(),
            self.last_sample < np.inf and symbols > self.message.sound_symbols,
        )
        self._symbols, self._forgotten = self._symbols[:, after - _REACH :], self._forgotten + after - _REACH
        return reading

    def _sound_sample(self) -> float:
        kept = min(self.message.sound_symbols - self._forgotten, self._symbols.shape[1])
        return float(self._symbols[_SAMPLE, kept - 1]) if kept > 0 else self.first_sample

    def _find_edge(self, latest: Records) -> None:
        skipped = round(PULL_IN_S / self._codes.signal.period_s)
        if len(self._periods) < 2 * skipped:
            return
        prompt = latest["prompt"][-len(latest) // 2 :]
        if not np.sum(prompt**2).real > _MIN_PERIOD_LOCK * np.sum(np.abs(prompt) ** 2):
            self.end(self.first_sample)
        elif (edge := self._edge(self._periods["prompt"].real[skipped:])) is not None:
            self.symbol_edge = skipped + edge
            self._periods = self._periods[self.symbol_edge :]

    def _edge(self, in_phase: Floats) -> int | None:
        """The period at which sums over a symbol are greatest, if they clearly are."""
        per_symbol, symbols = self._per_symbol, len(in_phase) // self._per_symbol - 1
        if symbols <= _MIN_CHANGES:
            return None
        running = np.concatenate([[0], np.cumsum(in_phase)])
        sums = (running[per_symbol:] - running[:-per_symbol])[: symbols * per_symbol].reshape(symbols, -1)
        scores = np.abs(sums).sum(axis=0)
        second, best = np.argsort(scores)[-2:]
        changes = np.count_nonzero(np.diff(sums[:, best] < 0))
        # An edge that is one period off loses twice the amplitude at each change.
        clear = scores[best] - scores[second] > changes * scores[best] / (symbols * per_symbol)
        return int(best) if changes >= _MIN_CHANGES and clear else None

    def _add_symbols(self) -> None:
        """C/N0 is the power of a symbol's mean over the scatter of its periods."""
        per_symbol, codes = self._per_symbol, self._codes
        whole = len(self._periods) - len(self._periods) % (WINDOW_SYMBOLS * per_symbol)
        if not whole:
            return
        periods = self._periods[:whole].reshape(-1, WINDOW_SYMBOLS, per_symbol)
        self._periods = self._periods[whole:]
        prompt = periods["prompt"]
        means = prompt.mean(axis=2)
        power = (means.real**2 + means.imag**2).mean(axis=1)
        noise = ((prompt.real**2 + prompt.imag**2).mean(axis=(1, 2)) - power) * per_symbol / (per_symbol - 1)
        with np.errstate(all="ignore"):
            cn0_dbhz = 10 * np.log10((power / noise - 1 / per_symbol) / codes.signal.period_s)
        samples = periods["start"].mean(axis=2)
        settling = samples[:, 0] < self.first_sample + SETTLED_S / 2 * codes.rate_hz
        on_code = np.abs(periods["early"].mean(axis=(1, 2))) < MAX_CODE_ERROR_CHIPS * codes.chip
        on_carrier = (means**2).real.mean(axis=1) > MIN_PHASE_LOCK * power
        locked = (cn0_dbhz > MIN_CN0_DBHZ) & (settling | (on_code & on_carrier))
        count = len(locked) if locked.all() else int(locked.argmin())
        if count < len(locked):
            self.end(samples[count, 0] - _DOUBTED_S * codes.rate_hz)
        phase = periods["phase"].mean(axis=2) + np.angle(means**2) / (4 * np.pi)
        new = np.array([samples.ravel(), phase.ravel(), cn0_dbhz.repeat(WINDOW_SYMBOLS)])
        self._symbols = np.hstack([self._symbols, new[:, : count * WINDOW_SYMBOLS]])
        self.message.add(means[:count].real.ravel() < 0)
        if count:
            self.cn0_dbhz = float(cn0_dbhz[count - 1])
