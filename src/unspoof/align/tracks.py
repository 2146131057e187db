"""Joins one receiver's measurements into tracks by continuity, and gives each its range rate."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from unspoof.align.noise import erratic
from unspoof.arrays import Bools, Floats, Ints, Shorts, kernel
from unspoof.gnss.signals import MILLISECOND_M, SATELLITE_IDS, SIGNAL_IDS, SPEED_OF_LIGHT_M_S
from unspoof.memory import Memory, Records
from unspoof.observations import MAX_TRACKS, SLIP, Observations
from unspoof.robust import median, run_starts, spread

JUMP_M = 40.0
"""Code that leaves its prediction by more is another signal. Multipath seldom does so in one step."""
MAX_ACCELERATION_M_S2 = 5.0
"""Of a receiver, sustained between two epochs."""
MAX_GAP_S = 330.0
"""A track that has been silent for longer has ended."""

UNKNOWN_RATE_M_S = 1000.0
"""The range rate of a satellite near the horizon; the error of a rate that is not known."""
MAX_RATE_M_S = 11_000.0
"""More than a low orbit and a poor crystal give. Some converters wrap negative Dopplers at 16 bits."""
DOPPLER_SIGMA_M_S = 0.1
PHASE_RATE_SIGMA_M_S = 0.003
CODE_STEP_SIGMA_M = 2.0
RANGE_ACCELERATION_M_S2 = 0.2
"""The most that an orbit gives; it makes a rate from two epochs lag."""

_SAMPLE = np.dtype(
    [("code_m", "f8"), ("phase_m", "f8"), ("doppler_m_s", "f8"), ("channel", "i8"), ("slipped", "?")],
    align=True,
)
_TRACK = np.dtype(
    [
        ("time_ns", "i8"),
        ("born_ns", "i8"),
        ("disturbed_ns", "i8"),
        ("code_m", "f8"),
        ("phase_m", "f8"),
        ("rate_m_s", "f8"),
        ("rate_sigma_m_s", "f8"),
        ("acceleration_m_s2", "f8"),
        ("slope_m_s", "f8"),  # of the phase over the last step, which took `slope_s`
        ("slope_s", "f8"),
    ]
)
_CLOCK = np.dtype([("time_ns", "i8"), ("code_m", "f8"), ("phase_m", "f8"), ("paper_m", "f8"), ("calm", "i8")])
"""The sums of the steps that all tracks took together. Paper steps did not move the sampling instant."""
_ROW = np.dtype(
    [
        ("track", "i2"),
        ("born_ns", "i8"),
        ("disturbed_ns", "i8"),
        ("rate_m_s", "f8"),
        ("rate_sigma_m_s", "f8"),
        ("paper_m", "f8"),
        ("clock_jumped", "?"),
    ],
    align=True,
)


@dataclass(frozen=True)
class Tracks:
    """A receiver's measurements in a block. The arrays have shape (rows,) unless they say otherwise."""

    observations: Observations
    """With `track` numbered by continuity."""
    starts: Ints
    """As in `SiteBlock`; shape (epochs + 1,)."""
    epoch: Ints
    key: Ints
    """One number for the satellite, the signal and the track."""
    born_ns: Ints
    """Since when the range has run on without a jump."""
    disturbed_ns: Ints
    """`born_ns` if the track began with a jump or beside another of its satellite, else zero."""
    code_m: Floats
    """The pseudorange, such that it tells the instant of sampling."""
    rate_m_s: Floats
    rate_sigma_m_s: Floats
    clock_jumped: Bools
    """All ranges of the epoch took one step, which was no whole number of milliseconds."""

    def satellites_per_epoch(self, chosen: Bools) -> Ints:
        """How many satellites have a chosen row in each epoch."""
        epochs = len(self.starts) - 1
        if not chosen.any():
            return np.zeros(epochs, np.int64)
        return _count_satellites(self.epoch, self.observations.satellite, chosen, np.zeros(epochs, np.int64))

    def recently_disturbed(self, time_ns: Ints, within_ns: int) -> Bools:
        """The epochs in which enough satellites for a source have lately jumped or doubled."""
        recent = self.disturbed_ns > time_ns[self.epoch] - within_ns
        return self.satellites_per_epoch(recent & ~erratic(self.observations)) >= 4

    def channel_in_epoch(self) -> Ints:
        """A sorted number that the tracks of one satellite and signal share within an epoch."""
        return self.epoch * (SATELLITE_IDS * SIGNAL_IDS) + self.key // MAX_TRACKS

    def in_channel(self, chosen: Bools) -> Ints:
        """For each row, how many tracks of its satellite and signal are chosen."""
        if not self.doubled.any():
            return chosen.astype(np.int64)
        counts = np.diff(np.concatenate(([0], np.cumsum(chosen)))[self._channel_starts])
        return np.repeat(counts, np.diff(self._channel_starts))

    @cached_property
    def doubled(self) -> Bools:
        """The rows of signals that have several tracks."""
        sizes = np.diff(self._channel_starts)
        return np.repeat(sizes > 1, sizes)

    @cached_property
    def _channel_starts(self) -> Ints:
        return run_starts(self.channel_in_epoch())


class Tracker:
    """Follows the tracks of one receiver from block to block."""

    def __init__(self) -> None:
        self._tracks = Memory(_TRACK, MAX_TRACKS)
        self._clock = np.zeros(1, _CLOCK)

    def follow(self, observations: Observations, starts: Ints) -> Tracks:
        """Continue the tracks through the next block."""
        channel_key = observations.satellite.astype(np.int64) * SIGNAL_IDS + observations.signal
        wavelength_m = SPEED_OF_LIGHT_M_S / observations.carrier_hz
        samples = np.empty(len(observations), _SAMPLE)
        samples["code_m"] = observations.pseudorange_m
        samples["phase_m"] = observations.sound_phase_cycles() * wavelength_m
        samples["doppler_m_s"] = doppler_m_s(observations)
        samples["channel"] = self._tracks.find(channel_key)
        samples["slipped"] = observations.lock & SLIP
        rows = np.zeros(len(observations), _ROW)
        times_ns = np.ascontiguousarray(observations.time_ns)
        _follow(samples, times_ns, observations.epoch_starts(), self._tracks.records, self._clock, rows)
        return Tracks(
            observations=replace(observations, track=rows["track"].copy()),
            starts=starts,
            epoch=np.repeat(np.arange(len(starts) - 1), np.diff(starts)),
            key=channel_key * MAX_TRACKS + rows["track"],
            born_ns=rows["born_ns"].copy(),
            disturbed_ns=rows["disturbed_ns"].copy(),
            code_m=observations.pseudorange_m - rows["paper_m"],
            rate_m_s=rows["rate_m_s"].copy(),
            rate_sigma_m_s=rows["rate_sigma_m_s"].copy(),
            clock_jumped=rows["clock_jumped"].copy(),
        )


@kernel
def _count_satellites(epoch: Ints, satellite: Shorts, chosen: Bools, counts: Ints) -> Ints:
    last = -1
    for row in range(len(chosen)):
        if chosen[row]:
            counts[epoch[row]] += epoch[row] * SATELLITE_IDS + satellite[row] != last
            last = epoch[row] * SATELLITE_IDS + satellite[row]
    return counts


def doppler_m_s(observations: Observations) -> Floats:
    """The range rate that each Doppler gives; NaN if it is none that a receiver could have."""
    rate_m_s = -observations.doppler_hz * SPEED_OF_LIGHT_M_S / observations.carrier_hz
    return np.where(np.abs(rate_m_s) <= MAX_RATE_M_S, rate_m_s, np.nan)


def within_a_millisecond(clock_m: Floats) -> Floats:
    """What is left of a clock without the whole milliseconds by which receivers step it."""
    return np.asarray(clock_m - np.round(clock_m / MILLISECOND_M) * MILLISECOND_M)


@kernel
def _follow(
    samples: Records, times_ns: Ints, starts: Ints, tracks: Records, clocks: Records, rows: Records
) -> None:
    clock = clocks[0]
    taken = np.zeros(MAX_TRACKS, np.bool_)
    for epoch in range(len(starts) - 1):
        first, end, now_ns = starts[epoch], starts[epoch + 1], times_ns[starts[epoch]]
        code_m, phase_m, jumped = _remove_steps(samples[first:end], now_ns, tracks, clock)
        while first < end:
            last = _channel_end(samples, first, end)
            own = tracks[samples[first]["channel"]]
            lead_m = _young_lead_m(samples[first:last], now_ns, own, clock["time_ns"])
            _assign(
                samples[first:last], now_ns, own, code_m + lead_m, phase_m + lead_m, taken, rows[first:last]
            )
            for row in range(first, last):
                out = rows[row]
                if out["track"] < 0:
                    out["track"] = _begin(own, taken, now_ns, clock["time_ns"], last - first > 1)
                track = own[out["track"]]
                _advance(track, samples[row], now_ns, phase_m)
                out["born_ns"], out["disturbed_ns"] = track["born_ns"], track["disturbed_ns"]
                out["rate_m_s"], out["rate_sigma_m_s"] = track["rate_m_s"], track["rate_sigma_m_s"]
                out["paper_m"], out["clock_jumped"] = clock["paper_m"], jumped
            first = last
        clock["time_ns"] = now_ns


@kernel
def _channel_end(samples: Records, first: int, end: int) -> int:
    last = first + 1
    while last < end and samples[last]["channel"] == samples[first]["channel"]:
        last += 1
    return last


@kernel
def _travel_m(track: np.void, now_ns: int) -> float:
    """How much the range is expected to have grown since the track was last seen."""
    step_s = (now_ns - track["time_ns"]) * 1e-9
    return float((track["rate_m_s"] + track["acceleration_m_s2"] * step_s / 2) * step_s)


@kernel
def _gate_m(step_s: float) -> float:
    return JUMP_M + MAX_ACCELERATION_M_S2 * step_s**2 / 2


@kernel
def _remove_steps(
    samples: Records, now_ns: int, tracks: Records, clock: np.void
) -> tuple[float, float, bool]:
    """Take the receiver's clock steps out of an epoch.

    Returns what code and phase still miss by in common, and whether the code took a step of an odd size.
    Each channel votes with the mean of its tracks, which needs no assignment of rows to tracks.
    """
    code_m, phase_m, rate_m_s = np.empty(len(samples)), np.empty(len(samples)), np.empty(len(samples))
    votes = first = 0
    while first < len(samples):
        last = _channel_end(samples, first, len(samples))
        code = phase = rate = 0.0
        seen, young = 0, False
        for track in tracks[samples[first]["channel"]]:
            if track["time_ns"] == clock["time_ns"] and track["time_ns"] > 0:
                code -= track["code_m"] + _travel_m(track, now_ns) + clock["code_m"]
                phase -= track["phase_m"] + _travel_m(track, now_ns) + clock["phase_m"]
                rate, seen, young = track["rate_m_s"], seen + 1, young or track["born_ns"] == track["time_ns"]
        if seen == last - first:
            for row in range(first, last):
                code, phase = code + samples[row]["code_m"], phase + samples[row]["phase_m"]
            code_m[votes] = whole_milliseconds_m(code / seen) if young else code / seen
            phase_m[votes] = whole_milliseconds_m(phase / seen) if young else phase / seen
            rate_m_s[votes] = rate
            votes += 1
        elif seen and not young:
            # A peak came or went. If another runs on undisturbed, that speaks against a step.
            code_m[votes] = _least_miss_m(
                samples[first:last], now_ns, tracks[samples[first]["channel"]], clock
            )
            phase_m[votes], rate_m_s[votes] = np.nan, rate
            votes += abs(code_m[votes]) <= JUMP_M
        first = last
    step_s = (now_ns - clock["time_ns"]) * 1e-9
    code_step, code_rest = _common_step(code_m[:votes], step_s)
    phase_step, phase_rest = _common_step(phase_m[:votes], step_s)
    if code_step != 0 and code_step == whole_milliseconds_m(code_step):
        clock["paper_m"] += code_step * _is_on_paper(code_step, phase_m[:votes], rate_m_s[:votes])
    clock["code_m"] += code_step
    clock["phase_m"] += phase_step
    for sample in samples:
        sample["code_m"] -= clock["code_m"]
        sample["phase_m"] -= clock["phase_m"]
    # A clock that drifts too fast for sparse epochs seems to step in every one.
    odd = code_step != whole_milliseconds_m(code_step)
    jumped, clock["calm"] = odd and votes >= 4 and clock["calm"] >= 3, 0 if odd else clock["calm"] + 1
    return code_rest, phase_rest, jumped


@kernel
def _least_miss_m(samples: Records, now_ns: int, tracks: Records, clock: np.void) -> float:
    least_m = np.inf
    for track in tracks:
        for row in range(len(samples) if track["time_ns"] == clock["time_ns"] else 0):
            miss_m = samples[row]["code_m"] - track["code_m"] - _travel_m(track, now_ns) - clock["code_m"]
            least_m = miss_m if abs(miss_m) < abs(least_m) else least_m
    return least_m


@kernel
def whole_milliseconds_m(length_m: float) -> float:
    return float(np.rint(length_m / MILLISECOND_M) * MILLISECOND_M)


@kernel
def _common_step(misses_m: Floats, step_s: float) -> tuple[float, float]:
    """Split what the tracks miss by in common into a step and the oscillator's wander."""
    common_m = median(misses_m)
    if np.isnan(common_m) or step_s > MAX_GAP_S:
        return 0.0, 0.0
    step_m = whole_milliseconds_m(common_m)
    if abs(common_m - step_m) <= _gate_m(step_s):
        return step_m, common_m - step_m
    steady = 0
    for miss_m in misses_m:
        steady += abs(miss_m) <= min(_gate_m(step_s), abs(miss_m - common_m))
    # If some tracks run on undisturbed then the others jumped, however many they are, and not the clock.
    return (0.0 if 5 * steady > len(misses_m) else common_m), 0.0


@kernel
def _is_on_paper(step_m: float, phase_miss_m: Floats, rate_m_s: Floats) -> bool:
    """A true clock step moves the sampling instant, which shows in each phase in proportion to its rate."""
    moved_m = np.empty(len(rate_m_s))
    for vote in range(len(moved_m)):
        moved_m[vote] = phase_miss_m[vote] + rate_m_s[vote] * step_m / SPEED_OF_LIGHT_M_S
    return 4 * spread(phase_miss_m) < spread(moved_m)


@kernel
def _young_lead_m(samples: Records, now_ns: int, tracks: Records, previous_ns: int) -> float:
    """How far several tracks that were born together have moved together, their rate being unknown."""
    lead_m, young = 0.0, 0
    for track in tracks:
        if track["born_ns"] == previous_ns and previous_ns > 0:
            lead_m, young = lead_m - track["code_m"] - _travel_m(track, now_ns), young + 1
    for sample in samples:
        lead_m += sample["code_m"]
    return lead_m / young if young == len(samples) > 1 and not np.isnan(lead_m) else 0.0


@kernel
def _assign(
    samples: Records, now_ns: int, tracks: Records, code_m: float, phase_m: float, taken: Bools, rows: Records
) -> None:
    """Give a channel's rows to its tracks, best match first. A row that continues none gets -1."""
    for slot in range(MAX_TRACKS):
        taken[slot] = False
    for row in rows:
        row["track"] = -1
    for _ in range(len(rows)):
        least, best_row, best_slot = np.inf, -1, -1
        for slot in range(MAX_TRACKS):
            if taken[slot] or (now_ns - tracks[slot]["time_ns"]) * 1e-9 > MAX_GAP_S:
                continue
            for index in range(len(rows)):
                if rows[index]["track"] < 0:
                    cost = _mismatch_m(tracks[slot], samples[index], now_ns, code_m, phase_m)
                    if cost < least:
                        least, best_row, best_slot = cost, index, slot
        if best_row < 0:
            return
        rows[best_row]["track"], taken[best_slot] = best_slot, True


@kernel
def _mismatch_m(track: np.void, sample: np.void, now_ns: int, code_m: float, phase_m: float) -> float:
    """The cost of continuing a track with a sample; infinite across a jump.

    Phase counts as much as code up to `JUMP_M`, so it decides between peaks whose ranges cross.
    """
    step_s, travel_m = (now_ns - track["time_ns"]) * 1e-9, _travel_m(track, now_ns)
    code_miss_m = abs(sample["code_m"] - track["code_m"] - travel_m - code_m)
    phase_miss_m = abs(sample["phase_m"] - track["phase_m"] - travel_m - phase_m)
    # Until it has run for two epochs, a track has only the Doppler's word for its rate.
    doubt_m_s = UNKNOWN_RATE_M_S if track["born_ns"] == track["time_ns"] else track["rate_sigma_m_s"]
    if code_miss_m > _gate_m(step_s) + 4 * doubt_m_s * step_s:
        return np.inf
    cost = step_s + (JUMP_M if np.isnan(code_miss_m) else code_miss_m)
    return float(cost + (phase_miss_m if phase_miss_m < JUMP_M else JUMP_M))


@kernel
def _begin(tracks: Records, taken: Bools, now_ns: int, previous_ns: int, one_of_several: bool) -> int:
    """Start a track in the place of one that has just broken off, or else in the first free one."""
    chosen, jumped = -1, False
    for slot in range(MAX_TRACKS - 1, -1, -1):
        broke_off = tracks[slot]["time_ns"] == previous_ns and (now_ns - previous_ns) * 1e-9 <= MAX_GAP_S
        if not taken[slot] and (broke_off or not jumped):
            chosen, jumped = slot, broke_off
    taken[chosen] = True
    tracks[chosen]["born_ns"] = now_ns
    tracks[chosen]["disturbed_ns"] = now_ns if jumped or one_of_several else 0
    return chosen


@kernel
def _advance(track: np.void, sample: np.void, now_ns: int, common_phase_m: float) -> None:
    """Move a track to a sample, with the best rate that phase, Doppler or code gives."""
    step_s = (now_ns - track["time_ns"]) * 1e-9
    rate, sigma, acceleration, slope = 0.0, UNKNOWN_RATE_M_S, 0.0, np.nan
    code_rate = np.nan
    if track["born_ns"] != now_ns:
        code_rate = (sample["code_m"] - track["code_m"]) / step_s
        phase_rate = (sample["phase_m"] - track["phase_m"]) / step_s
        lag = RANGE_ACCELERATION_M_S2 * step_s / 2
        if not (sample["slipped"] or np.isnan(phase_rate) or abs(phase_rate - code_rate) * step_s > JUMP_M):
            # How badly the step was predicted bounds what an unflagged slip or a manoeuvre does to the rate.
            surprise = abs(phase_rate - (_travel_m(track, now_ns) + common_phase_m) / step_s)
            rate = slope = phase_rate
            if np.isnan(track["slope_m_s"]):
                sigma = lag + (
                    abs(phase_rate - code_rate) if abs(phase_rate - code_rate) < surprise else surprise
                )
            else:
                acceleration = 2 * (slope - track["slope_m_s"]) / (step_s + track["slope_s"])
                rate, sigma = slope + acceleration * step_s / 2, PHASE_RATE_SIGMA_M_S + surprise
        elif not np.isnan(code_rate):
            rate, sigma = code_rate, lag + CODE_STEP_SIGMA_M / step_s
    doppler = sample["doppler_m_s"]
    contradicted = abs(doppler - code_rate) * step_s > _gate_m(step_s)
    if sigma > DOPPLER_SIGMA_M_S and not (np.isnan(doppler) or contradicted):
        rate, sigma, acceleration = doppler, DOPPLER_SIGMA_M_S, 0.0
    track["time_ns"], track["code_m"], track["phase_m"] = now_ns, sample["code_m"], sample["phase_m"]
    track["rate_m_s"], track["rate_sigma_m_s"], track["acceleration_m_s2"] = rate, sigma, acceleration
    track["slope_m_s"], track["slope_s"] = slope, step_s
