"""Reads a direction file, and gives each of its rows the direction that the sky would give."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from unspoof.aiding import DirectionLog
from unspoof.arrival.log import JudgedLog, judge_log
from unspoof.arrival.rule import CHANCES, Rule
from unspoof.engine.directions import MISSED_DETECTION, Directions
from unspoof.errors import InputError, Warn
from unspoof.formats.directions import read_directions
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.frames import from_geodetic
from unspoof.gnss.orbits import look_angles_deg
from unspoof.gnss.signals import satellite_name
from unspoof.gnss.time import to_iso
from unspoof.site import SiteDirections
from unspoof.verdicts import State

_MIRRORED_SHARE = 0.9
"""Of the epochs, that are clear when the azimuths run the other way."""
_MIRRORED_EPOCHS = 200
"""Are tried."""


def read_evidence(
    path: Path,
    described: SiteDirections,
    position: tuple[float, float, float] | None,
    navigation: Navigation,
    false_alert: float,
    warn: Warn,
) -> Directions:
    """A receiver's direction file, judged."""
    log = read_directions(path, warn)
    if not log.has_expected:
        if position is None or not navigation.span_ns:
            raise InputError(
                f"{path}: has no expected directions. Add the columns expected_azimuth_deg and "
                "expected_elevation_deg, or give navigation data and the antenna's position."
            )
        log = with_orbits(path, log, navigation, position, warn)
    rule = Rule(
        false_alert=max(false_alert, CHANCES[0]),
        missed_detection=MISSED_DETECTION,
        period_deg=described.period_deg,
    )
    return Directions(judged(path, log, rule, warn), tuple(described.signals))


def with_orbits(
    path: Path, log: DirectionLog, navigation: Navigation, position: tuple[float, float, float], warn: Warn
) -> DirectionLog:
    """The log, expecting what the ephemerides give at the position."""
    place_m = from_geodetic(np.array(position))
    log = replace(log, expected_deg=look_angles_deg(navigation, log.satellite, log.time_ns, place_m))
    unknown = np.isnan(log.expected_deg[:, 0])
    if unknown.all():
        raise InputError(
            f"{path}: no ephemeris covers any of its rows, from {to_iso(log.time_ns[0])} to "
            f"{to_iso(log.time_ns[-1])}. Give navigation data for that time and those satellites."
        )
    if unknown.any():
        names = ", ".join(map(satellite_name, np.unique(log.satellite[unknown]).tolist()))
        warn(
            f"{path}: {unknown.sum()} rows of {names} were not tested, since no healthy ephemeris covers them"
        )
    return log


def judged(path: Path, log: DirectionLog, rule: Rule, warn: Warn) -> JudgedLog:
    """With a warning of the mistakes that look like an attack, or that hide one."""
    found = judge_log(log, rule)
    if len(found.time_ns) > rule.group_size and np.bincount(found.epoch).max() == 1:
        warn(f"{path}: no two rows have the same time. Give the satellites of one epoch one time")
    alarms = np.flatnonzero(found.judgement.state >= State.SUSPECT)
    if 2 * len(alarms) > len(found.time_ns) or not (found.judgement.state == State.CLEAR).any():
        rows = found.epoch < _MIRRORED_EPOCHS
        first = DirectionLog(*(column[rows] for column in vars(log).values()))
        mirrored = judge_log(replace(first, measured_deg=first.measured_deg * [-1, 1]), rule)
        if np.mean(mirrored.judgement.state == State.CLEAR) >= _MIRRORED_SHARE:
            warn(
                f"{path}: the directions fit the sky's mirror image. Give azimuths clockwise, seen from above"
            )
    return found
