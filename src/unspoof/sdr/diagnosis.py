"""The likely cause when a recording gives no signal, or signals that do not behave."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np

from unspoof.arrays import Floats
from unspoof.errors import InputError, Warn
from unspoof.formats.samples import USUAL_FORMATS, Recording, Sampling, describe
from unspoof.sdr.codes import Codes
from unspoof.sdr.front_end import FrontEnd, mean_power
from unspoof.sdr.search import MIN_PERIODS, Peak, Search
from unspoof.sdr.signal import Signal

MAX_SLIDE_HZ = 30.0
"""The ionosphere parts code from carrier by under 1 Hz, and the estimate's noise is a few."""

_USUAL_RATES_MHZ = (2, 2.046, 2.048, 2.4, 2.5, 2.6, 4, 4.092, 5, 8, 10, 12, 16, 16.368, 20, 24, 25)
_MIRROR_HZ, _MIRRORED_SATELLITES = 150.0, 2
_LOOKED_AT = 100_000
_TRIAL_BAND_HZ, _TRIAL_PERIODS = (-5000.0, 5000.0), 4


def no_signal(recording: Recording, signal: Signal, searched: str, pool: Executor) -> InputError:
    """The message for a recording in which nothing was found. It tries the usual mistakes."""
    lead = f"{recording.path}: no {signal.name} signal was found in {searched}"
    front_end = FrontEnd(recording)
    if not mean_power(front_end.read(0, min(front_end.samples, _LOOKED_AT))):
        return InputError(f"{lead}: it starts with samples that are all the same. Check the front end.")
    for options, other in _alternatives(recording):
        with suppress(InputError):
            if _holds_signal(other, signal, pool):
                return InputError(f"{lead}, but there are some with {options}. Give that instead.")
    return InputError(
        f"{lead}, read as {recording.format} at {recording.rate_hz / 1e6:g} Msps with the carrier at "
        f"{recording.if_hz:g} Hz. Check --format, --rate, --if and --invert-q. If they are right, "
        "it holds only noise or interference: check the antenna, its power and its view of the sky."
    )


def refuse_mirrors(recording: Recording, codes: Codes, peaks: Sequence[Peak]) -> None:
    """Twins at one code phase with opposite Doppler are images of one signal, and no second peaks."""
    mirrored = {
        one.code
        for one, other in combinations(peaks, 2)
        if one.code == other.code
        and codes.chips_apart(one.start, other.start) < 1
        and abs(one.doppler_hz + other.doppler_hz) < _MIRROR_HZ < abs(one.doppler_hz)
    }
    if len(mirrored) >= _MIRRORED_SATELLITES:
        raise InputError(
            f"{recording.path}: {len(mirrored)} satellites appear twice, with opposite Doppler. "
            "Check --format and --rate, and that both I and Q of the front end work."
        )


def check_slides(recording: Recording, doppler_hz: Floats, slide_hz: Floats, warn: Warn) -> bool:
    """Compare the tracks' codes with their carriers, and say whether there were enough to tell.

    A code's own Doppler is its carrier's plus the slide. With Q inverted the two have opposite signs.
    """
    if len(doppler_hz) < 2:
        return False
    code_hz = doppler_hz + slide_hz
    if np.ptp(slide_hz) > 4 * MAX_SLIDE_HZ and np.ptp(code_hz + doppler_hz) < np.ptp(slide_hz) / 4:
        raise InputError(
            f"{recording.path}: its codes drift against their Doppler, so the spectrum is mirrored. "
            f"{'Leave out' if recording.invert_q else 'Give'} --invert-q (invert_q in a site file)."
        )
    if abs(common_hz := float(np.median(slide_hz))) > MAX_SLIDE_HZ:
        warn(
            f"{recording.path}: code and carrier part by {abs(common_hz):.0f} Hz in all signals, so the "
            "rate or the intermediate frequency is slightly off. "
            f"--if {recording.if_hz - common_hz:.0f} makes them agree"
        )
    return True


def _alternatives(recording: Recording) -> Iterator[tuple[str, Recording]]:
    given = Sampling(recording.format, recording.rate_hz, recording.if_hz, recording.invert_q)
    trials = [(f"--format {name}", replace(given, format=name)) for name in USUAL_FORMATS]
    trials += [(f"--if {hz:.0f}", replace(given, if_hz=hz)) for hz in (-recording.if_hz, 0.0)]
    trials += [(f"--rate {mhz:g}e6", replace(given, rate_hz=round(mhz * 1e6))) for mhz in _USUAL_RATES_MHZ]
    size = recording.samples * recording.sample_bytes
    span = range(recording.first_byte, recording.first_byte + size)
    for options, sampling in trials:
        with suppress(InputError):
            if sampling != given:
                yield options, describe(recording.path, span, sampling, None, lambda _: None)


def _holds_signal(recording: Recording, signal: Signal, pool: Executor) -> bool:
    front_end = FrontEnd(recording)
    codes = Codes(signal, front_end.rate_hz)
    count = min(front_end.samples, round(2 * _TRIAL_PERIODS * codes.period))
    if count < MIN_PERIODS * codes.period:
        return False
    search = Search(codes, front_end.read(0, count), _TRIAL_BAND_HZ)
    return bool(search.run(pool, _TRIAL_PERIODS, range(len(signal.satellites))))
