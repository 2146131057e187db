"""Judges a log of measured directions, epoch by epoch."""

from dataclasses import dataclass, replace

import numpy as np

from unspoof.aiding import DirectionLog
from unspoof.arrays import Floats, Ints
from unspoof.arrival.circle import Circle
from unspoof.arrival.geometry import Geometry
from unspoof.arrival.judge import Judgement, judge
from unspoof.arrival.rule import Rule
from unspoof.arrival.sphere import Sphere, unit_vectors
from unspoof.gnss.signals import PER_SYSTEM
from unspoof.verdicts import Reason


@dataclass(frozen=True)
class JudgedLog:
    """The judgement has one frame for each epoch, and one row for each of the log's."""

    log: DirectionLog
    time_ns: Ints
    epoch: Ints
    """By row."""
    judgement: Judgement


def geometry_of(measured_deg: Floats, expected_deg: Floats, sigma_deg: Floats, period_deg: float) -> Geometry:
    """From the columns of a `DirectionLog`."""
    if np.isnan(measured_deg[:, 1]).all():
        azimuths = measured_deg[:, 0] / period_deg, expected_deg[:, 0] / period_deg
        return Circle(*azimuths, (period_deg / sigma_deg) ** 2)
    return Sphere(unit_vectors(*measured_deg.T), unit_vectors(*expected_deg.T), np.radians(sigma_deg) ** -2)


def judge_log(log: DirectionLog, rule: Rule) -> JudgedLog:
    """Each epoch on its own. A row without an expected direction is unverified."""
    time_ns, epoch = np.unique(log.time_ns, return_inverse=True)
    known = np.flatnonzero(~np.isnan(log.expected_deg[:, 0]))
    geometry = geometry_of(
        log.measured_deg[known], log.expected_deg[known], log.sigma_deg[known], rule.period_deg
    )
    found = judge(geometry, rule, epoch[known], log.satellite[known] // PER_SYSTEM, np.ones(len(time_ns)))
    verdict, source = np.zeros(len(epoch), np.uint8), np.zeros(len(epoch), np.int64)
    reason = np.full(len(epoch), Reason.NO_EPHEMERIS, np.uint8)
    verdict[known], reason[known], source[known] = found.verdict, found.signal_reason, found.source
    return JudgedLog(
        log, time_ns, epoch, replace(found, verdict=verdict, signal_reason=reason, source=source)
    )
