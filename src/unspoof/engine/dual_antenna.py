"""The dual-antenna test of Rothmaier et al. (2021), section 2.6, on the carrier phase of surveyed pairs."""

from collections.abc import Sequence
from math import comb

import numpy as np

from unspoof.align.links import link
from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Floats, Ints
from unspoof.arrival.circle import Circle, between_antennas
from unspoof.arrival.geometry import batches
from unspoof.arrival.judge import MAX_P_MISSED, MIN_SKY_SHARE, Judgement, judge
from unspoof.arrival.rule import Rule
from unspoof.engine.published_tests import Outcome, wanted_rows
from unspoof.engine.site import Antenna, compared_pairs
from unspoof.engine.state import ALL_CLEAR_NS
from unspoof.errors import InputError, Warn
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S
from unspoof.method import Method
from unspoof.recover.ranges import prepare_ranges
from unspoof.robust import run_medians, run_starts
from unspoof.verdicts import Reason, State, Verdict

BASELINES_M = 0.05, 100.0
"""A shorter one cannot tell directions apart. Over a longer one the atmosphere differs by millimetres."""
SURVEY_SIGMA_M = 0.01
"""Across the baseline, where no attitude error is given: an RTK survey, and the phase centres."""
MAX_ATTITUDE_ERROR_M = 0.06
"""At the end of the baseline. Beyond a third of a wavelength some attitude fits nearly any phases."""
BY_CHANCE = 1e-6
"""A wrong survey scatters the phases round the circle. A source must be tighter than that makes them,
unless `MIN_CONFIRMING` other signals bear the survey out."""
MIN_CONFIRMING = 6
GROSS_CODE_M = 20.0
"""More than multipath puts between two antennas."""

_ALARMS = Reason.COMMON_SOURCE, Reason.DIRECTIONS_DISAGREE, Reason.BASELINE_BROKEN, Reason.DISTURBED_TRACKS
_FINDINGS = *_ALARMS, Reason.NO_ATTITUDE, Reason.NO_POWER


class DualAntenna:
    """Each constellation and signal of each pair is a frame of its own, with its own clock offset."""

    def __init__(
        self, method: Method, antennas: Sequence[Antenna], navigation: Navigation, warn: Warn
    ) -> None:
        assert method.false_alert and method.group_size and method.sigma_m
        self._method, self._navigation = method, navigation
        self._rule = Rule(false_alert=method.false_alert, group_size=method.group_size)
        self._alarmed_ns = dict.fromkeys(_ALARMS, 0)
        self._places_m = [np.array(own.position_m or [np.nan] * 3) for own in antennas]
        pairs = compared_pairs(antennas)
        self.teams: list[tuple[int, ...]] = [pair for pair in pairs if self._attitude_sigma_rad(*pair)]
        usable = f"two antennas with positions {BASELINES_M[0]} to {BASELINES_M[1]:g} m apart"
        if not self.teams:
            raise InputError(
                f"The method dual-antenna needs {usable}. Give them in a site file, with --site."
            )
        for a, b in sorted(set(pairs) - set(self.teams)):
            warn(f"dual-antenna did not test {antennas[a].name} with {antennas[b].name}. It needs {usable}.")

    def _attitude_sigma_rad(self, a: int, b: int) -> float:
        """Zero for a pair that cannot be tested."""
        length_m = float(np.linalg.norm(self._places_m[a] - self._places_m[b]))
        if not BASELINES_M[0] <= length_m <= BASELINES_M[1]:
            return 0.0
        given_deg = self._method.attitude_sigma_deg
        sigma_rad = float(np.radians(given_deg)) if given_deg else SURVEY_SIGMA_M / length_m
        if sigma_rad * length_m > MAX_ATTITUDE_ERROR_M:
            raise InputError(
                f"--attitude-sigma-deg {given_deg:g} leaves the test no power over {length_m:.3g} m. "
                f"Survey the antennas to {np.degrees(MAX_ATTITUDE_ERROR_M / length_m):.2g} degrees, "
                "or use the default method."
            )
        return sigma_rad

    def test(self, time_ns: Ints, tracks: Sequence[Tracks]) -> Outcome:
        """The next block."""
        wanted = wanted_rows(tracks, self._method.signals)
        outcome = Outcome.blank(wanted)
        findings = outcome.findings
        findings |= {reason: np.zeros(len(time_ns), np.bool_) for reason in _FINDINGS}
        for a, b in self.teams:
            for end in (a, b):
                findings[Reason.DISTURBED_TRACKS] |= (
                    tracks[end].satellites_per_epoch(tracks[end].doubled) >= self._rule.group_size
                )
            geometry, code_m, rows, frame, epoch = self._single_differences(
                tracks, a, b, (wanted[a] & ~tracks[a].doubled, ~tracks[b].doubled)
            )
            shares = 1 / (len(self.teams) * np.bincount(epoch)[epoch])
            found = judge(geometry, self._rule, frame, np.zeros_like(frame), shares)
            fitting = _fitting_signals(found, frame, epoch)
            shown = (fitting >= MIN_CONFIRMING) | _tighter_than_chance(geometry, frame, found)
            shown &= found.state == State.SPOOFED
            findings[Reason.COMMON_SOURCE][epoch[shown]] = True
            findings[Reason.DIRECTIONS_DISAGREE][epoch[found.state >= State.SUSPECT]] = True
            findings[Reason.BASELINE_BROKEN][epoch[_breaks_baseline(code_m, frame)]] = True
            findings[Reason.NO_ATTITUDE][epoch[found.p_missed <= MAX_P_MISSED]] = True
            findings[Reason.NO_POWER][epoch] = True
            stands = (shown | ((found.state == State.CLEAR) & (fitting > 0)))[frame]
            for end, own in zip((a, b), rows, strict=True):
                outcome.tested[end][own[stands]] = True
                outcome.removed[end][own[stands & (found.verdict == Verdict.SPOOFED)]] = True
                outcome.passed[end][own[stands & (found.verdict == Verdict.AUTHENTIC)]] = True
        self._hold(time_ns, tracks, outcome)
        return outcome

    def _hold(self, time_ns: Ints, tracks: Sequence[Tracks], outcome: Outcome) -> None:
        """Scattered phases fit now and then by chance, so an alarm lasts, and nothing passes meanwhile."""
        shown = outcome.findings[Reason.COMMON_SOURCE]
        recent = {reason: self._recent(reason, time_ns, outcome.findings[reason]) for reason in _ALARMS}
        held = np.any(list(recent.values()), axis=0)
        # A common source's alarm stands by itself, through epochs that count as untested.
        standing = recent.pop(Reason.COMMON_SOURCE) & ~shown
        outcome.findings.update(recent)
        for own, tested, passed in zip(tracks, outcome.tested, outcome.passed, strict=True):
            tested &= ~standing[own.epoch]
            passed &= ~held[own.epoch]

    def _recent(self, reason: Reason, time_ns: Ints, found: Bools) -> Bools:
        """The epochs within `ALL_CLEAR_NS` after one with the finding, in this block or an earlier one."""
        latest_ns = np.maximum.accumulate(np.append(self._alarmed_ns[reason], time_ns * found))
        self._alarmed_ns[reason] = int(latest_ns[-1])
        return np.asarray(time_ns - latest_ns[1:] < ALL_CLEAR_NS)

    def _single_differences(
        self, tracks: Sequence[Tracks], a: int, b: int, usable: tuple[Bools, Bools]
    ) -> tuple[Circle, Floats, tuple[Ints, Ints], Ints, Ints]:
        """The links with a phase and an orbit: their code's miss, rows and frames, and the frames' epochs."""
        assert self._method.sigma_m
        links, one = link(tracks[a], tracks[b]), tracks[a]
        ranges = prepare_ranges(one.observations, one.epoch, len(one.starts) - 1, self._navigation)
        sight = ranges.sightings.satellite_m[ranges.sighting[links.rows[0]]]
        sight -= (self._places_m[a] + self._places_m[b]) / 2
        sight /= np.linalg.norm(sight, axis=1, keepdims=True)
        kept = ~np.isnan(links.values["phase_cycles"] + sight[:, 0])
        kept &= usable[0][links.rows[0]] & usable[1][links.rows[1]]
        rows, values = (links.rows[0][kept], links.rows[1][kept]), links.values[kept]
        cycles_per_m = one.observations.carrier_hz[rows[0]] / SPEED_OF_LIGHT_M_S
        geometry = between_antennas(
            values["phase_cycles"],
            values["phase_variance"] + (self._method.sigma_m * cycles_per_m) ** 2,
            sight[kept],
            (self._places_m[a] - self._places_m[b]) * cycles_per_m[:, None],
            self._attitude_sigma_rad(a, b),
        )
        _, first, frame = np.unique(links.group[kept], return_index=True, return_inverse=True)
        code_m = values["code_m"] + sight[kept] @ (self._places_m[a] - self._places_m[b])
        return geometry, code_m, rows, frame, links.epoch[kept][first]


def _breaks_baseline(code_m: Floats, frame: Ints) -> Bools:
    """The frames in which most ranges contradict the survey, as when one receiver alone is captured."""
    gross = np.abs(code_m - run_medians(code_m, run_starts(frame))) > GROSS_CODE_M
    return np.asarray(np.bincount(frame, gross) > np.maximum(np.bincount(frame) / 2, 2))


def _fitting_signals(found: Judgement, frame: Ints, epoch: Ints) -> Ints:
    """By frame, how many of its epoch's signals fit the sky; zero unless most outside a source do."""
    heard = (found.p_missed <= MAX_P_MISSED)[frame] & (found.signal_reason != Reason.NEAR_SOURCE)
    heard &= found.verdict != Verdict.SPOOFED
    fits = heard & np.isin(found.signal_reason, (Reason.DIRECTIONS_FIT_SKY, Reason.POSSIBLE_SOURCE))
    total, fitting = (
        np.bincount(epoch[frame[own]], minlength=epoch.max(initial=0) + 1) for own in (heard, fits)
    )
    return np.where(fitting >= MIN_SKY_SHARE * total, fitting, 0)[epoch]


def _tighter_than_chance(geometry: Circle, frame: Ints, found: Judgement) -> Bools:
    """By frame. Of N uniform phases, some k lie within w cycles with a chance below C(N, k) k w^(k - 1)."""
    signals, chance = np.bincount(frame, minlength=len(found.state)), np.ones(len(found.state))
    for rows in batches(frame, found.source == 1):
        own, size = frame[rows[:, 0]], rows.shape[1]
        width: Floats = geometry.separation(rows).max((1, 2))
        chance[own] = (
            np.array([comb(total, size) for total in signals[own].tolist()]) * size * width ** (size - 1)
        )
    return chance < BY_CHANCE
