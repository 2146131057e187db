"""Leaves out phase or Doppler that was written in another unit or with the other sign.

Such a column makes one source look like many. It is found against the code: between two satellites the
receiver's clock cancels, and phase and Doppler must then give the same change of range as the code.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from unspoof.arrays import Bools, Floats, Ints
from unspoof.errors import Warn
from unspoof.gnss.signals import (
    CARRIER_HZ,
    PER_BAND,
    PER_SYSTEM,
    SATELLITE_IDS,
    SIGNAL_IDS,
    SPEED_OF_LIGHT_M_S,
    SYSTEM_LETTERS,
    signal_name,
)
from unspoof.gnss.time import SECOND_NS
from unspoof.observations import Observations

SAMPLE_ROWS = 50_000
"""A receiver's first measurements, which are the ones judged."""
MOST_STEPS = 40
"""From one epoch to a later one, spread over the sample."""
STEP_NS = (SECOND_NS * 9 // 10, 330 * SECOND_NS)
"""Long enough to outgrow the code's noise, and short enough for the mean of two Dopplers to hold."""
MIN_APART_M_S = 100.0
"""Between two satellites' range rates. Neither noise nor a spoofer's pull comes near it."""
MIN_STEPS, MIN_PAIRS = 3, 3
"""So that neither one jump nor one faulty satellite, which is in two pairs, makes a finding."""
TOLERANCE = 0.1
"""Of a slope. The nearest plain mistake, another band's wavelength, is off by 0.22."""
AGREEING_SHARE = 0.7
"""Of the slopes, within `TOLERANCE` of their median."""
ZERO_SHARE = 0.05
"""So many Dopplers of exactly zero are no chance."""

_REMEDIES = {
    "phase_cycles": ("phase", "in cycles, growing with the range"),
    "doppler_hz": ("Doppler", "in hertz, positive when the satellite approaches"),
}


@dataclass(frozen=True)
class _Steps:
    """The same signals in two epochs, sorted by step, kind of signal and satellite."""

    before: Observations
    after: Observations
    number: Ints


def with_sound_units(
    blocks: Iterator[Observations], files: Sequence[Path], warn: Warn
) -> Iterator[Observations]:
    """One receiver's blocks. A column that is wrong for one signal stays only for those shown to be sound."""
    held: list[Observations] = []
    while sum(map(len, held)) < SAMPLE_ROWS and (block := next(blocks, None)) is not None:
        held.append(block)
    if not held:
        return
    sample = (held[0] if len(held) == 1 else Observations.concatenate(held))[:SAMPLE_ROWS]
    sound = _judge(sample, f"{files[0]}" + f" and {len(files) - 1} more" * (len(files) > 1), warn)
    blocks = chain(iter(held), blocks)
    del held, sample
    for block in blocks:
        columns = {"doppler_hz": _doppler_hz(block), "phase_cycles": block.phase_cycles}
        for column, kinds in sound.items():
            columns[column] = np.where(np.isin(_kind(block), kinds), columns[column], np.nan)
        yield replace(block, doppler_hz=columns["doppler_hz"], phase_cycles=columns["phase_cycles"])


def _judge(sample: Observations, source: str, warn: Warn) -> dict[str, list[int]]:
    """For each column that is wrong, the kinds of signal for which it is right."""
    if np.mean(sample.doppler_hz == 0) >= ZERO_SHARE:
        warn(f"{source}: Dopplers of zero were taken as absent. Leave those blank that were not measured")
    steps, sound = _steps(sample[np.flatnonzero(sample.track == 0)]), {}
    before, after = steps.before, steps.after
    wavelength_m = SPEED_OF_LIGHT_M_S / CARRIER_HZ[after.satellite // PER_SYSTEM, after.signal // PER_BAND]
    step_s = (after.time_ns - before.time_ns) / SECOND_NS
    cycles = {
        "phase_cycles": after.sound_phase_cycles() - before.sound_phase_cycles(),
        "doppler_hz": -(_doppler_hz(before) + _doppler_hz(after)) / 2 * step_s,
    }
    for column, (name, remedy) in _REMEDIES.items():
        slopes = dict(_slopes(steps, cycles[column] * wavelength_m, step_s))
        if wrong := [kind for kind, slope in slopes.items() if abs(slope - 1) > TOLERANCE]:
            sound[column] = sorted(slopes.keys() - wrong)
            signals = ", ".join(
                f"{SYSTEM_LETTERS[kind // SIGNAL_IDS]} {signal_name(kind % SIGNAL_IDS)}" for kind in wrong
            )
            warn(
                f"{source}: the {name} of {signals} has a wrong unit or sign: it gives "
                f"{slopes[wrong[0]]:.2f} times the code's change of range. It was left out"
                f"{', but for the signals shown to be sound' * bool(sound[column])}. Write it {remedy}"
            )
    return sound


def _steps(rows: Observations) -> _Steps:
    """`rows` have one track of each signal."""
    starts = rows.epoch_starts()
    time_ns = rows.time_ns[starts[:-1]]
    later = np.searchsorted(time_ns, time_ns + STEP_NS[0])
    first = np.flatnonzero(later < len(time_ns))
    first = first[time_ns[later[first]] - time_ns[first] <= STEP_NS[1]]
    first = first[:: len(first) // MOST_STEPS + 1]
    key = _kind(rows) * SATELLITE_IDS + rows.satellite
    found = [np.empty((3, 0), np.int64)]
    for number, (one, other) in enumerate(zip(first, later[first], strict=True)):
        _, before, after = np.intersect1d(
            key[starts[one] : starts[one + 1]], key[starts[other] : starts[other + 1]], True, True
        )
        found.append(np.array([starts[one] + before, starts[other] + after, np.full(len(after), number)]))
    before, after, numbers = np.concatenate(found, axis=1)
    return _Steps(rows[before], rows[after], numbers)


def _slopes(steps: _Steps, change_m: Floats, step_s: Floats) -> Iterator[tuple[int, float]]:
    """Each kind of signal whose neighbouring satellites agree on a slope of `change_m` against the code."""
    code_m = steps.after.pseudorange_m - steps.before.pseudorange_m
    rows = np.flatnonzero(np.isfinite(change_m) & np.isfinite(code_m))
    kind, number, satellite = _kind(steps.after)[rows], steps.number[rows], steps.after.satellite[rows]
    apart_m, given_m = np.diff(code_m[rows]), np.diff(change_m[rows])
    usable: Bools = (np.diff(kind) == 0) & (np.diff(number) == 0)
    usable &= np.abs(apart_m) > MIN_APART_M_S * step_s[rows[1:]]
    for own in sorted(set(kind.tolist())):
        pairs = np.flatnonzero(usable & (kind[1:] == own))
        if len(set(number[pairs].tolist())) >= MIN_STEPS and len(set(satellite[pairs].tolist())) >= MIN_PAIRS:
            slopes = np.sort(given_m[pairs] / apart_m[pairs])
            median = float(slopes[len(slopes) // 2])
            if np.mean(np.abs(slopes - median) <= TOLERANCE * max(abs(median), 1)) >= AGREEING_SHARE:
                yield own, median


def _kind(rows: Observations) -> Ints:
    """The constellation and the signal."""
    return (rows.satellite // PER_SYSTEM).astype(np.int64) * SIGNAL_IDS + rows.signal


def _doppler_hz(rows: Observations) -> Floats:
    """Zero stands for absent, as in RINEX."""
    return np.where(rows.doppler_hz == 0, np.nan, rows.doppler_hz)
