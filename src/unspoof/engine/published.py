"""Turns what a published detector removes into verdicts, states and positions, as its paper does."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from unspoof.align.epochs import site_blocks
from unspoof.align.tracks import Tracks
from unspoof.arrays import Bools, Ints
from unspoof.engine.dual_antenna import DualAntenna
from unspoof.engine.published_tests import DoubleDifferences, NetworkMonitor
from unspoof.engine.receiver import positions
from unspoof.engine.site import Antenna
from unspoof.engine.tracking import SiteTracker
from unspoof.errors import Warn
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.signals import PER_SYSTEM, SATELLITE_IDS, SYSTEM_LETTERS
from unspoof.method import Method
from unspoof.observations import Observations
from unspoof.recover.position import resolved, solve
from unspoof.recover.ranges import prepare_ranges
from unspoof.verdicts import Assessment, Reason, ReceiverAssessment, Solution, State, Verdict

_DOUBTS = Reason.BASELINE_BROKEN, Reason.DIRECTIONS_DISAGREE, Reason.DISTURBED_TRACKS
_OBSTACLES = Reason.NO_ATTITUDE, Reason.NO_POWER


def assess_published(
    streams: Sequence[Iterable[Observations]],
    antennas: Sequence[Antenna],
    navigation: Navigation,
    method: Method,
    warn: Warn,
) -> Iterator[Assessment]:
    """As `engine.site.assess`, with a completed named method."""
    detector = _detector(method, antennas, navigation, warn)
    tracker, alarmed = SiteTracker(len(streams), navigation), False
    systems = np.zeros((2, len(SYSTEM_LETTERS)), np.bool_)
    for block in site_blocks(streams):
        tracks, epochs = tracker.follow(block), len(block.time_ns)
        outcome = detector.test(block.time_ns, tracks)
        tested, alarm, together = np.zeros((3, epochs), np.bool_)
        for own, tested_rows, removed_rows in zip(tracks, outcome.tested, outcome.removed, strict=True):
            tested[own.epoch[tested_rows]] = True
            systems[tested_rows.astype(np.int64), own.observations.satellite // PER_SYSTEM] = True
            alarm |= own.satellites_per_epoch(removed_rows) >= (method.group_size or 0)
        for team in detector.teams:
            together |= np.all([np.diff(block.starts[number]) > 0 for number in team], axis=0)
        alarm = outcome.findings.get(Reason.COMMON_SOURCE, alarm)
        last_test = np.maximum.accumulate(np.where(tested, np.arange(epochs), -1))
        held = np.append(alarm, alarmed)[last_test]
        alarmed = bool(held[-1])
        findings = {
            Reason.COMMON_SOURCE: alarm,
            Reason.NOT_YET_CLEARED: held,
            **{own: outcome.findings[own] for own in _DOUBTS if own in outcome.findings},
            Reason.PASSED_PUBLISHED_TEST: tested,
            **{own: outcome.findings[own] for own in _OBSTACLES if own in outcome.findings},
            Reason.NO_FULL_WINDOW: together,
        }
        reason = np.select(list(findings.values()), list(findings), Reason.ONE_RECEIVER)
        state = np.select(
            [held, np.isin(reason, _DOUBTS), tested],
            [State.SPOOFED, State.SUSPECT, State.CLEAR],
            State.UNVERIFIED,
        )
        receivers = tuple(
            _conclude(own, epochs, navigation, ran, removed, passed & (state != State.SUSPECT)[own.epoch])
            for own, ran, removed, passed in zip(
                tracks, outcome.tested, outcome.removed, outcome.passed, strict=True
            )
        )
        yield Assessment(block.time_ns, state.astype(np.uint8), reason.astype(np.uint8), receivers)
    wanted = [own[0] for own in method.signals or SYSTEM_LETTERS]
    missed = [
        letter
        for letter, (held, ran) in zip(SYSTEM_LETTERS, systems.T, strict=True)
        if letter in wanted and (held or method.signals) and not ran
    ]
    if missed and detector.teams:
        warn(_untested(method, missed, len(detector.teams[0])))


def _detector(
    method: Method, antennas: Sequence[Antenna], navigation: Navigation, warn: Warn
) -> DoubleDifferences | NetworkMonitor | DualAntenna:
    if method.name == "dual-antenna":
        return DualAntenna(method, antennas, navigation, warn)
    return (NetworkMonitor if method.name == "snm" else DoubleDifferences)(
        method, [own.name for own in antennas]
    )


def _untested(method: Method, letters: Sequence[str], receivers: int) -> str:
    needs = f"{method.group_size} satellites with the same signal at {receivers} receivers"
    if method.window_epochs:
        kind = "phase" if method.name.startswith("dd-2") else "code"
        needs += f", with {kind} for {method.window_epochs} epochs"
    if method.name == "dual-antenna":
        needs += ", with ephemerides, and with phases that are spread well beyond their noise"
    remedy = " If one receiver lacks them, use --pairwise." * (receivers > 2)
    return f"{method.name} tested no signal of constellation {', '.join(letters)}. It needs {needs}.{remedy}"


def _conclude(
    tracks: Tracks, epochs: int, navigation: Navigation, tested: Bools, removed: Bools, passed: Bools
) -> ReceiverAssessment:
    """Steps 4 and 5 of Stenberg's section 2.5, and the RAIM of 6.2."""
    epoch, ranges = tracks.epoch, prepare_ranges(tracks.observations, tracks.epoch, epochs, navigation)
    sole = tracks.in_channel(~removed) <= 1
    remaining = passed & ~removed & sole
    trusted = solve(ranges, remaining)
    sighting = epoch * SATELLITE_IDS + tracks.observations.satellite
    excluded = np.isin(sighting, sighting[trusted.excluded])
    contradicted = ((trusted.redundancy > 0) & ~trusted.consistent)[epoch]
    authentic = remaining & ~excluded & ~contradicted
    reasons = {
        Reason.COMMON_SOURCE: removed,
        Reason.SEVERAL_TRACKS: ~sole,
        Reason.NO_FULL_WINDOW: ~tested,
        Reason.RESIDUALS: remaining & excluded,
        Reason.NO_AGREEING_FIX: remaining & contradicted,
    }
    everywhere: Ints = np.ones(epochs, np.int64)
    return ReceiverAssessment(
        observations=tracks.observations,
        epoch=epoch,
        verdict=(authentic * Verdict.AUTHENTIC + removed * Verdict.SPOOFED).astype(np.uint8),
        reason=np.select(list(reasons.values()), list(reasons), Reason.PASSED_PUBLISHED_TEST).astype(
            np.uint8
        ),
        has_orbit=ranges.has_orbit,
        own=positions(
            resolved(ranges, trusted, trusted.consistent, ~removed),
            everywhere > 0,
            np.where(trusted.consistent, Solution.TRUSTED, Solution.UNVERIFIED),
            np.where(trusted.consistent, Reason.PASSED_PUBLISHED_TEST, Reason.UNVERIFIED_SIGNALS),
        ),
        false=positions(
            solve(ranges, removed),
            everywhere > 0,
            everywhere * Solution.SPOOFED,
            everywhere * Reason.COMMON_SOURCE,
        ),
    )
