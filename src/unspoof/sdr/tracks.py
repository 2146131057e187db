"""One signal, from the log of its loops to data symbols, lock, C/N0 and measurements."""

import math
from typing import NamedTuple

import numpy as np

from unspoof.arrays import Floats
from unspoof.sdr.codes import Codes
from unspoof.sdr.correlator import IN_PHASE, LOGGED, QUADRATURE, START, summarise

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
        self._periods = np.empty((0, len(LOGGED)))
        self._forgotten = 0
        self._symbols = np.empty((3, 0))

    @property
    def is_timed(self) -> bool:
        """Whether its message has told the time. Only then is it taken for a satellite's signal."""
        return self.message.first_sent_ns is not None

    @property
    def has_ended(self) -> bool:
        """Whether its channel can be freed."""
        return self.last_sample < np.inf

    def add(self, periods: Floats) -> None:
        """Take the next of the log, and end the track if they show that lock was lost."""
        self._periods, now = np.concatenate([self._periods, periods]), float(periods[-1, START])
        if self.symbol_edge < 0:
            self._find_edge(periods)
        elif self._edge(self._periods[:, IN_PHASE]) not in (None, 0):
            self.end(min(now - _SHIFT_DOUBTED_S * self._codes.rate_hz, self._sound_sample()))
        if self.symbol_edge >= 0 and not self.has_ended:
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
            self.has_ended and symbols > self.message.sound_symbols,
        )
        self._symbols, self._forgotten = self._symbols[:, after - _REACH :], self._forgotten + after - _REACH
        return reading

    def _sound_sample(self) -> float:
        kept = min(self.message.sound_symbols - self._forgotten, self._symbols.shape[1])
        return float(self._symbols[_SAMPLE, kept - 1]) if kept > 0 else self.first_sample

    def _find_edge(self, latest: Floats) -> None:
        skipped = round(PULL_IN_S / self._codes.signal.period_s)
        if len(self._periods) < 2 * skipped:
            return
        i_power, q_power = np.sum(latest[-len(latest) // 2 :, [IN_PHASE, QUADRATURE]] ** 2, axis=0)
        if not i_power - q_power > _MIN_PERIOD_LOCK * (i_power + q_power):
            self.end(self.first_sample)
        elif (edge := self._edge(self._periods[skipped:, IN_PHASE])) is not None:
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
        symbols, windows = summarise(self._periods[:whole], per_symbol, WINDOW_SYMBOLS)
        self._periods, cn0s_dbhz = self._periods[whole:], []
        for sample, (power, in_phase, noise, early) in zip(
            symbols[0, ::WINDOW_SYMBOLS], windows.T.tolist(), strict=True
        ):
            cn0_hz = (power / noise - 1 / per_symbol) / codes.signal.period_s if noise > 0 else 0
            settling = sample < self.first_sample + SETTLED_S / 2 * codes.rate_hz
            held = in_phase > MIN_PHASE_LOCK * power and abs(early) < MAX_CODE_ERROR_CHIPS * codes.chip
            if not (cn0_hz > 10 ** (MIN_CN0_DBHZ / 10) and (settling or held)):
                self.end(sample - _DOUBTED_S * codes.rate_hz)
                break
            self.cn0_dbhz = 10 * math.log10(cn0_hz)
            cn0s_dbhz += [self.cn0_dbhz] * WINDOW_SYMBOLS
        symbols = symbols[:, : len(cn0s_dbhz)]
        self.message.add(symbols[2] < 0)
        symbols[_CN0] = cn0s_dbhz
        self._symbols = np.concatenate([self._symbols, symbols], axis=1)
