"""Gathers navigation data in order of trust. What a receiver decoded may be the attacker's."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unspoof.arrays import Bools
from unspoof.errors import InputError, Warn
from unspoof.formats.files import format_of
from unspoof.formats.logs import joined, read_contents
from unspoof.formats.rinex_navigation import read_navigation
from unspoof.formats.signatures import Format
from unspoof.gnss.ephemeris import VALID_BEFORE_S, Navigation
from unspoof.gnss.orbits import satellite_states
from unspoof.gnss.signals import PER_SYSTEM, satellite_name
from unspoof.gnss.time import SECOND_NS
from unspoof.signs.sky import EPHEMERIS_APART_M
from unspoof.verdicts import Assessment, Solution, Verdict


@dataclass(frozen=True)
class Broadcast:
    """Ephemerides, and the files that gave any."""

    navigation: Navigation
    files: tuple[Path, ...]
    decoded: Bools
    """By record: it is from a log."""


def read_broadcast(paths: Sequence[Path], warn: Warn, date_ns: int | None = None) -> Broadcast:
    """From RINEX navigation files and, where these leave a gap, from receivers' own logs."""
    formats = {path: format_of(path) for path in sorted(set(paths))}
    for path, found in formats.items():
        if found not in (Format.RINEX_NAVIGATION, Format.BINARY):
            raise InputError(f"{path}: holds observations, not ephemerides. Give it as an input instead.")
    written = [path for path, found in formats.items() if found is Format.RINEX_NAVIGATION]
    navigation = read_navigation(written, warn)
    logged = {path: read_contents(path, warn, date_ns).navigation for path in formats if path not in written}
    logs = [path for path, parts in logged.items() if any(part.span_ns for part in parts)]
    records = len(navigation.rank)
    if logs:
        decoded = agreeing(joined([part for path in logs for part in logged[path]]), logs, warn)
        navigation = Navigation.merge(navigation, decoded) if navigation.span_ns else decoded
    return Broadcast(navigation, (*written, *logs), np.arange(len(navigation.rank)) >= records)


def trusts_decoded(block: Assessment, navigation: Navigation, decoded: Bools) -> bool:
    """Whether a signal of a trusted fix has its orbit from one of the `decoded` records."""
    for part in block.receivers if decoded.any() else ():
        fixed = np.isin(part.epoch, part.own.epoch[part.own.solution == Solution.TRUSTED])
        used, rows = fixed & part.has_orbit & (part.verdict == Verdict.AUTHENTIC), part.observations
        if decoded[navigation.nearest(rows.satellite[used], rows.time_ns[used])].any():
            return True
    return False


def agreeing(navigation: Navigation, logs: Sequence[Path | str], warn: Warn) -> Navigation:
    """Without healthy neighbours in time that put their satellite in different places between them."""
    satellite, time_ns = navigation.satellite, navigation.orbit_time_ns
    order = np.lexsort((time_ns, satellite))
    order = order[navigation.healthy[order]]
    pairs = np.array([order[:-1], order[1:]])
    reach_ns = VALID_BEFORE_S[satellite[pairs[0]] // PER_SYSTEM] * SECOND_NS
    pairs = pairs[:, (np.diff(satellite[order]) == 0) & (np.diff(time_ns[order]) <= reach_ns)]
    one, other = (satellite_states(navigation, own, time_ns[pairs].sum(axis=0) // 2) for own in pairs)
    apart = np.linalg.norm(one[0] - other[0], axis=1) + np.abs(one[1] - other[1]) > EPHEMERIS_APART_M
    if not apart.any():
        return navigation
    names = ", ".join(map(satellite_name, np.unique(satellite[pairs[0, apart]]).tolist()))
    warn(
        f"{' and '.join(map(str, logs))}: ephemerides of {names} contradict each other, and were left out. "
        "Some may be false: give a navigation file from elsewhere with --nav"
    )
    key = (satellite.astype(np.int64) << 40) + time_ns // SECOND_NS
    return navigation[~np.isin(key, key[pairs[:, apart]])]
