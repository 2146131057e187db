"""Turns the search's alarms into states and verdicts, with the second pass of section 4.2."""

from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy import special

from unspoof.arrays import Bools, Bytes, Floats, Ints, Shorts
from unspoof.arrival.crowding import Crowd
from unspoof.arrival.geometry import Geometry, batches
from unspoof.arrival.rule import Rule
from unspoof.arrival.scores import Scorer
from unspoof.arrival.search import Found, Search
from unspoof.gnss.signals import SYSTEM_LETTERS
from unspoof.verdicts import Reason, State, Verdict

MAX_P_MISSED = 0.5
"""A test that would more often miss a source of all its signals than find it has no power."""
MEMBER_CHANCE = 1e-2
"""That a source's signal strays too far to be named. It is then unverified."""
FIT_CHANCE = 1e-3
"""That a true signal, or a whole source, is taken not to fit."""
SIGMA_DOUBT = 1.5
"""Beside a source, sigma is taken to be so much larger. Stated ones are often hopeful."""
MIN_SKY_FREEDOM = 3
BESIDE_SOURCE_FREEDOM = 5
"""Three strays of a source can fit some attitude."""
MIN_SKY_SHARE = 2 / 3
"""Of the signals outside the sources. Among enough wrong directions a few fit some attitude by chance."""
SIGNALS_PER_REFLECTION = 8
"""A clear sky may have one signal off its direction among so many, and always one."""

_SYSTEMS = len(SYSTEM_LETTERS)


@dataclass(frozen=True)
class Judgement:
    """A frame is a set of signals with one attitude, such as an epoch."""

    state: Bytes
    reason: Bytes
    p_missed: Floats
    """Of a source that sends every signal of the constellation that is best placed."""
    margin: Floats
    """The lowest score less its limit, in standard deviations: negative at an alarm, NaN without a test."""
    verdict: Bytes
    signal_reason: Bytes
    source: Ints
    """For a spoofed signal its source, counted from 1 within the frame; else 0."""


def judge(geometry: Geometry, rule: Rule, frame: Ints, system: Ints | Shorts, share: Floats) -> Judgement:
    """Rows are sorted by frame and constellation. `share` is each frame's part of the rule's false alerts."""
    search = Search(Scorer(geometry, rule.test), rule.group_size, rule.exclusion, rule.search)
    frames, family, missed = len(share), frame * _SYSTEMS + system, rule.missed_detection
    everything, reach = np.ones(len(frame), np.bool_), np.zeros(frames)
    for rows in batches(family, everything, search.group_size):
        np.add.at(reach, frame[rows[:, 0]], search.reach(rows.shape[1]))
    limit = special.ndtri(rule.false_alert * share / np.maximum(reach, 1))

    p_missed, alike = np.ones(frames), np.zeros(frames, np.bool_)
    for rows in batches(family, everything, search.group_size):
        own = frame[rows[:, 0]]
        chance = search.p_missed(rows, limit[own])
        np.minimum.at(p_missed, own, chance)
        alike[own[(chance <= MAX_P_MISSED) & _nearly_coherent(geometry, rows, missed)]] = True

    margin, core, source, beside = _find_sources(search, frame, family, limit, missed)
    fits, grouped, sky = (np.zeros(size, np.bool_) for size in (len(frame), len(frame), frames))
    for rows in batches(frame, everything):
        fits[rows], sky[frame[rows[:, 0]]] = _fit_sky(geometry, rows, ~beside[rows])
        grouped[rows] = Crowd.of(geometry, rows).in_group(~core[rows], search.group_size, missed)

    findings = {
        Reason.COMMON_SOURCE: np.bincount(frame[core], minlength=frames) > 0,
        Reason.DIRECTIONS_DISAGREE: margin < 0,
        Reason.TOO_FEW_SATELLITES: reach == 0,
        Reason.NO_POWER: p_missed > MAX_P_MISSED,
        Reason.ALL_ALIKE: alike,
        Reason.NO_ATTITUDE: ~sky,
        Reason.OFF_DIRECTION: np.bincount(frame, ~fits, frames)
        > _may_stray(np.bincount(frame, None, frames)),
    }
    reason = np.select(list(findings.values()), list(findings), Reason.DIRECTIONS_FIT_SKY)
    states = State.SPOOFED, State.SUSPECT, *[State.UNVERIFIED] * (len(findings) - 2)
    state = np.select(list(findings.values()), states, State.CLEAR)
    # A true satellite may stand behind the spoofer, and a false signal there fits the sky as well.
    spoofed = (source > 0) & ~(fits & _is_telling(source, fits, frame))
    signal_findings = {
        Reason.COMMON_SOURCE: spoofed,
        Reason.NEAR_SOURCE: beside,
        Reason.NO_ATTITUDE: ~sky[frame],
        Reason.OFF_DIRECTION: ~fits,
        Reason.POSSIBLE_SOURCE: grouped,
    }
    judged = np.isin(state, (State.CLEAR, State.SPOOFED))[frame]
    signal_reason = np.select(
        list(signal_findings.values()), list(signal_findings), Reason.DIRECTIONS_FIT_SKY
    )
    signal_reason = np.where(judged, signal_reason, reason[frame])
    verdict = spoofed * Verdict.SPOOFED + (signal_reason == Reason.DIRECTIONS_FIT_SKY) * Verdict.AUTHENTIC
    state, reason, verdict, signal_reason = (
        own.astype(np.uint8) for own in (state, reason, verdict, signal_reason)
    )
    return Judgement(state, reason, p_missed, margin, verdict, signal_reason, source * spoofed)


def _find_sources(
    search: Search, frame: Ints, family: Ints, limit: Floats, missed: float
) -> tuple[Floats, Bools, Ints, Bools]:
    """The margins. By row: whether it showed a source, its source's number, and whether it could be one's."""
    margin, numbers = np.full(len(limit), np.nan), np.zeros(len(limit), np.int64)
    source, (cores, beside) = np.zeros(len(frame), np.int64), np.zeros((2, len(frame)), np.bool_)
    searched = ~cores
    for turn in count():
        core = np.zeros_like(cores)
        for rows in batches(family, searched & (source == 0), search.group_size):
            own = frame[rows[:, 0]]
            found = search.run(rows, limit[own])
            score, core[rows] = _common_source(search, rows, found, limit[own])
            if turn == 0:
                np.fmin.at(margin, own, score - limit[own])
        if not core.any():
            break
        for system in np.unique(family[core] % _SYSTEMS):
            shown = core & (family % _SYSTEMS == system)
            for rows in batches(frame, np.isin(frame, frame[shown])):
                crowd, own = Crowd.of(search.scorer.geometry, rows), frame[rows[:, 0]]
                known = (source[rows] * shown[rows]).max(1)
                numbers[own] += known == 0
                members = (shown[rows] | crowd.near(shown[rows], MEMBER_CHANCE)) & (source[rows] == 0)
                source[rows] += members * np.where(known > 0, known, numbers[own])[:, None]
                beside[rows] |= members | crowd.near(shown[rows], missed ** (SIGMA_DOUBT**2))
        cores |= core
        searched = np.isin(family, family[core])
    return margin, cores, source, beside


def _common_source(search: Search, rows: Ints, found: Found, limit: Floats) -> tuple[Floats, Bools]:
    """The lowest score, and the signals that both raise the alarm and share a direction, if there are any.

    The greedy path may miss the most crowded direction, and it stops at the largest subset that raises the
    alarm, which holds true signals if the noise is low. The budget covers every subset, so that one is tried.
    """
    crowd = Crowd.of(search.scorer.geometry, rows)
    members, score = crowd.densest(MEMBER_CHANCE), np.full(len(rows), np.inf)
    members &= (crowd.coherent(members, FIT_CHANCE) & (search.subsets | found.subset.any(1)))[:, None]
    sets = np.indices(rows.shape)[0].ravel()
    for places in batches(sets, members.ravel(), search.group_size):
        score[sets[places[:, 0]]] = search.score(rows.ravel()[places])
    subset = found.subset & crowd.coherent(found.subset, FIT_CHANCE)[:, None]
    return np.minimum(score, found.score), np.where((score < limit)[:, None], members, subset)


def _nearly_coherent(geometry: Geometry, rows: Ints, missed: float) -> Bools:
    """The sets in which all signals, or all but one, could be from one source."""
    crowd, signals = Crowd.of(geometry, rows), np.indices(rows.shape)[1]
    return np.asarray(np.any([crowd.coherent(signals != left, missed) for left in range(rows.shape[1])], 0))


def _fit_sky(geometry: Geometry, rows: Ints, candidates: Bools) -> tuple[Bools, Bools]:
    """The signals that fit the attitude that most candidates give, and the sets that have one."""
    used, misfit, sets = candidates.copy(), np.zeros(rows.shape), np.arange(len(rows))
    gate = special.chdtri(geometry.AXES, FIT_CHANCE)
    while len(sets):
        misfit[sets] = geometry.off_sky(rows[sets], used[sets])
        sets = sets[(misfit[sets] * used[sets]).max(1) > gate]
        used[sets, (misfit[sets] * used[sets]).argmax(1)] = False
    enough = used.sum(1) * geometry.AXES - geometry.UNKNOWNS >= np.where(
        candidates.all(1), MIN_SKY_FREEDOM, BESIDE_SOURCE_FREEDOM
    )
    enough &= used.sum(1) >= MIN_SKY_SHARE * candidates.sum(1)
    return (misfit <= gate) & enough[:, None], enough


def _may_stray(signals: Ints) -> Ints:
    return np.maximum(signals // SIGNALS_PER_REFLECTION, 1)


def _is_telling(source: Ints, fits: Bools, frame: Ints) -> Bools:
    """The rows of frames whose attitude is sharp enough to set most of the sources' signals off the sky."""
    off, on = (np.bincount(frame, (source > 0) & own) for own in (~fits, fits))
    return np.asarray((off > on)[frame])
