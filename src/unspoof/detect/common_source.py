"""The default detector: which links of two receivers come from one transmitter, and which cannot."""

from dataclasses import dataclass

import numpy as np

from unspoof.align.links import Links
from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Floats, Ints, kernel
from unspoof.detect.clusters import CONTEXT, MAX_CHANCE, MEMBER_SIGMA, SKY_TURN_RAD_S, find_clusters
from unspoof.detect.code_span import CodeSpan
from unspoof.detect.double_difference import double_difference_sigmas, wrapped
from unspoof.detect.separation import find_separate
from unspoof.detect.twins import TwinSorter
from unspoof.detect.wrong_tags import DOUBT_EVIDENCE, wrong_tag_evidence
from unspoof.gnss.signals import PER_SYSTEM, SBAS, SPEED_OF_LIGHT_M_S, SYSTEM_LETTERS, is_beidou_geostationary
from unspoof.gnss.time import SECOND_NS
from unspoof.memory import Memory, Records

MIN_BASELINE_M = 0.2
"""Assumed when nothing is known. The false-alarm budget holds for antennas at least this far apart."""
DRIFT_WINDOWS_S = (8, 32, 128, 512)
"""Each link's phase is compared with what it was between one and two of these ago."""
ONSET_NS = 30 * SECOND_NS
"""How long a track counts as disturbed."""
NAMING_EVIDENCE = float(np.log(1e4))
"""Once spoofing is shown, a cluster this unlikely is named too."""
SYSTEM_PENALTY = float(np.log(30))
"""The price of adding a constellation's evidence: the choice of it, of its band, and Fisher's factor."""
MIN_BAND_CHANCE = 0.1
"""Of a satellite that coincides on one band coinciding on another, however long the baseline."""

_PAST = np.dtype([("newer_ns", "i8"), ("newer", "f8"), ("older_ns", "i8"), ("older", "f8")])


@dataclass(frozen=True)
class SourceEvidence:
    """Of one pair of receivers in a block."""

    evidence: Floats
    """Minus the log of the chance that the real sky looks so much like one source. Shape (epochs,)."""
    hinted: Bools
    """Some links are too alike for a clear sky, if too few for proof. Shape (epochs,)."""
    common: Bools
    """The link belongs to a source that is shown. Shape (links,)."""
    separate: Bools
    """The link cannot belong to any source of four satellites or more. Shape (links,)."""
    scattered: Bools
    """The link may be a broken one of the source that is shown, but belongs to no other. Shape (links,)."""


class CommonSourceDetector:
    """Keeps a pair's earlier phases, and the span of its code."""

    def __init__(self, alarm_evidence: float, baseline_m: float | None, moving: bool) -> None:
        self._alarm_evidence = alarm_evidence
        self._baseline_m = baseline_m
        self._past = Memory(_PAST, len(DRIFT_WINDOWS_S))
        self._span, self._twins = CodeSpan(not moving and baseline_m is None), TwinSorter(baseline_m)

    def test(self, time_ns: Ints, a: Tracks, b: Tracks, links: Links) -> SourceEvidence:
        """Weigh the next block."""
        row_a, row_b = links.rows
        now_ns, heads = time_ns[links.epoch], links.starts[:-1]
        disturbed = np.minimum(a.disturbed_ns[row_a], b.disturbed_ns[row_b]) > now_ns - ONSET_NS
        groups = np.searchsorted(links.epoch[heads], np.arange(len(time_ns) + 1))
        calm = ~(a.recently_disturbed(time_ns, ONSET_NS) | b.recently_disturbed(time_ns, ONSET_NS))
        span_m, calm_span_m, flat = self._span.follow(time_ns, links, groups, calm)

        baseline_m = MIN_BASELINE_M if self._baseline_m is None else max(self._baseline_m, 0.01)
        carrier_hz = a.observations.carrier_hz[row_a[heads]]
        cycles_per_m = np.nan_to_num(carrier_hz / SPEED_OF_LIGHT_M_S, nan=5.0)
        contexts = np.empty(len(heads), CONTEXT)
        contexts["phase_span"] = np.minimum(1.0, baseline_m * cycles_per_m)
        contexts["code_span_m"] = np.maximum(span_m[links.epoch[heads]], baseline_m)
        contexts["onset_span_m"] = np.maximum(calm_span_m[links.epoch[heads]], baseline_m)
        contexts["drift_span_hz"] = baseline_m * cycles_per_m * SKY_TURN_RAD_S

        satellite = a.observations.satellite[row_a]
        stationary = is_beidou_geostationary(satellite) | (satellite // PER_SYSTEM == SBAS)
        slots = self._past.find(links.key)
        phase = np.where(stationary, np.nan, links.values["phase_cycles"])
        past_cycles, past_age_s = _recall(self._past.records, slots, now_ns, phase)

        found, centres = find_clusters(
            links.values, links.starts, contexts, disturbed, past_cycles, past_age_s
        )
        member, shadowed = _members(links.values, links.starts, centres, contexts)
        band_chance = np.maximum(1 / (contexts["code_span_m"] * cycles_per_m), MIN_BAND_CHANCE)
        evidence, credited = _combine(
            links.values, links.starts, groups, found, member, carrier_hz, band_chance
        )
        strong = credited >= NAMING_EVIDENCE
        twinned, twins = self._twins.sort(links, np.maximum(a.born_ns[row_a], b.born_ns[row_b]))
        evidence[links.epoch[twinned]] = np.maximum(evidence[links.epoch[twinned]], self._alarm_evidence)
        shown = evidence[links.epoch[heads]] >= self._alarm_evidence
        common = (member & (strong & shown)[links.group]) | twinned
        shadowed = (shadowed & strong[links.group]) | twinned
        constellation = np.unique(links.epoch[heads] * len(SYSTEM_LETTERS) + satellite[heads] // PER_SYSTEM)
        several = np.bincount(constellation // len(SYSTEM_LETTERS), minlength=len(time_ns)) > 1
        shared, measured = several[links.epoch[heads]], ~np.isnan(links.inflation)
        separate = find_separate(links.values, links.starts, shadowed, shared, measured)
        scattered = find_separate(links.values, links.starts, common, shared, measured) | twins
        flat &= np.bincount(links.group, separate, len(heads)) == 0
        hinted = (evidence >= NAMING_EVIDENCE) | (np.bincount(links.epoch[heads], flat, len(time_ns)) > 0)
        doubted = (wrong_tag_evidence(links, a, groups) >= DOUBT_EVIDENCE)[links.epoch]
        separate, scattered = separate & ~doubted, scattered & ~doubted
        return SourceEvidence(evidence, hinted, common, separate, scattered)


@kernel
def _recall(past: Records, slots: Ints, now_ns: Ints, phase: Floats) -> tuple[Floats, Floats]:
    """Each link's phase at the start of each previous window, and its age; NaN if it had none."""
    cycles = np.full((len(DRIFT_WINDOWS_S), len(slots)), np.nan)
    age_s = np.full((len(DRIFT_WINDOWS_S), len(slots)), np.nan)
    for index in range(len(slots)):
        for depth in range(0 if np.isnan(phase[index]) else len(DRIFT_WINDOWS_S)):
            kept, window_ns = past[slots[index], depth], DRIFT_WINDOWS_S[depth] * SECOND_NS
            if now_ns[index] >= (kept["newer_ns"] // window_ns + 1) * window_ns:
                kept["older_ns"], kept["older"] = kept["newer_ns"], kept["newer"]
                kept["newer_ns"], kept["newer"] = now_ns[index], phase[index]
            if kept["older_ns"] > 0:
                cycles[depth, index] = kept["older"]
                age_s[depth, index] = (now_ns[index] - kept["older_ns"]) * 1e-9
    return cycles, age_s


@kernel
def _members(links: Records, starts: Ints, centres: Ints, contexts: Records) -> tuple[Bools, Bools]:
    """The links that match their group's cluster, and those that might: half a cycle off, or noisy."""
    member, shadowed = np.zeros(len(links), np.bool_), np.zeros(len(links), np.bool_)
    for group in range(len(centres)):
        if centres[group] < 0:
            continue
        centre = links[centres[group]]
        span_m = max(contexts[group]["code_span_m"], contexts[group]["onset_span_m"])
        for index in range(starts[group], starts[group + 1]):
            link = links[index]
            code, phase = double_difference_sigmas(centre, link)
            cycles = link["phase_cycles"] - centre["phase_cycles"]
            code_tells = 2 * MEMBER_SIGMA * np.sqrt(link["code_variance"] + centre["code_variance"]) < (
                MAX_CHANCE * span_m
            )
            member[index] = max(code, phase) <= MEMBER_SIGMA and (code_tells or not np.isnan(cycles))
            halves = abs(wrapped(2 * cycles)) / 2 / np.sqrt(link["phase_variance"] + centre["phase_variance"])
            shadowed[index] = code <= 2 * MEMBER_SIGMA and not halves > MEMBER_SIGMA
    return member, shadowed


@kernel
def _combine(
    links: Records,
    starts: Ints,
    groups: Ints,
    found: Floats,
    member: Bools,
    carrier_hz: Floats,
    band_chance: Floats,
) -> tuple[Floats, Floats]:
    """The evidence of each epoch, and that of each group with what other bands add to it.

    Bands see the same geometry, so their p-values do not multiply. Constellations' do.
    """
    evidence, credited = np.zeros(len(groups) - 1), found.copy()
    for epoch in range(len(evidence)):
        best = total = system_best = 0.0
        first, end = groups[epoch], groups[epoch + 1]
        for group in range(first, end):
            system = links[starts[group]]["satellite"] // PER_SYSTEM
            for other in range(first, end if found[group] > 0 else first):
                if found[other] > 0 and abs(carrier_hz[other] - carrier_hz[group]) > 1e8:
                    gain = _band_gain(links, starts, member, group, other, band_chance[other])
                    credited[group] = max(credited[group], found[group] + gain)
            system_best = max(system_best, credited[group])
            if group + 1 == end or links[starts[group + 1]]["satellite"] // PER_SYSTEM != system:
                best, total = max(best, system_best), total + max(0.0, system_best - SYSTEM_PENALTY)
                system_best = 0.0
        evidence[epoch] = max(total, best - np.log(max(1, end - first)))
    return evidence, credited


@kernel
def _band_gain(links: Records, starts: Ints, member: Bools, group: int, other: int, chance: float) -> float:
    """Minus the log of the chance that so many of a cluster's satellites cluster on another band too."""
    size, both, last = 0, 0, -1
    for index in range(starts[group], starts[group + 1]):
        if member[index] and links[index]["satellite"] != last:
            size, last, again = size + 1, links[index]["satellite"], False
            for twin in range(starts[other], starts[other + 1]):
                again |= member[twin] and links[twin]["satellite"] == last
            both += again
    ways = 2.0
    for chosen in range(both):
        ways *= (size - chosen) / (chosen + 1)
    return float(-np.log(ways) - max(0, both - 1) * np.log(chance))
