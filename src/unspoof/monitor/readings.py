"""Boils a block's assessment down to what the dashboard and the NMEA port show."""

from collections.abc import Iterable

import numpy as np

from unspoof.arrays import Floats, Ints
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.orbits import look_angles_deg
from unspoof.gnss.signals import SATELLITE_IDS, SPEED_OF_LIGHT_M_S, satellite_id, satellite_name
from unspoof.gnss.time import SECOND_NS
from unspoof.monitor.messages import Change, Reading
from unspoof.outputs.fixes import TimedFixes
from unspoof.verdicts import Assessment, Positions, Reason, ReceiverAssessment, Solution, State, Verdict

_NAMES = [satellite_name(number) for number in range(SATELLITE_IDS)]
_VERDICTS = [own.name.lower() for own in Verdict]


def change_at(block: Assessment, epoch: int) -> Change:
    """The state in one epoch."""
    return Change(
        int(block.time_ns[epoch]),
        State(block.state[epoch]).name.lower(),
        Reason(block.reason[epoch]).name.lower(),
    )


def reading_of(part: ReceiverAssessment, time_ns: Ints) -> Reading:
    """Its last epoch. A satellite with any spoofed signal is spoofed."""
    epoch = int(part.epoch[-1])
    rows = slice(int(np.searchsorted(part.epoch, epoch)), None)
    worst = np.full(SATELLITE_IDS, -1)
    np.maximum.at(worst, part.observations.satellite[rows], part.verdict[rows])
    seen = np.flatnonzero(worst >= 0)
    verdicts = {
        _NAMES[number]: _VERDICTS[verdict]
        for number, verdict in zip(seen.tolist(), worst[seen].tolist(), strict=True)
    }
    trusted, false = (
        TimedFixes.of(fixes, solution, time_ns).last() if _ends_in(fixes, epoch, solution) else None
        for fixes, solution in ((part.own, Solution.TRUSTED), (part.false, Solution.SPOOFED))
    )
    if trusted is None:
        return Reading(verdicts, None, false, 0, int(time_ns[epoch]))
    ahead_ns = round(part.own.clock_m[-1] / SPEED_OF_LIGHT_M_S * SECOND_NS)
    return Reading(
        verdicts, trusted, false, int(part.own.satellites[-1]), int(part.observations.time_ns[-1]) - ahead_ns
    )


def sky_of(
    names: Iterable[str], navigation: Navigation, time_ns: int, place_m: Floats
) -> dict[str, tuple[float, float]]:
    """Azimuth and elevation of those satellites that have an orbit."""
    satellite = np.array([satellite_id(name) for name in sorted(names)], np.int16)
    angles = look_angles_deg(navigation, satellite, np.full(len(satellite), time_ns), place_m).round(1)
    known = ~np.isnan(angles[:, 0])
    return {
        _NAMES[number]: tuple(own)
        for number, own in zip(satellite[known].tolist(), angles[known].tolist(), strict=True)
    }


def _ends_in(fixes: Positions, epoch: int, solution: Solution) -> bool:
    return bool(len(fixes.epoch)) and (fixes.epoch[-1], fixes.solution[-1]) == (epoch, solution)
