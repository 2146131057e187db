"""Writes ephemerides as a mixed RINEX 3.04 navigation file (tables A5 to A14 of that version)."""

from pathlib import Path

import numpy as np

from unspoof.arrays import Floats
from unspoof.formats.atomic import atomic_path
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.signals import BEIDOU, GLONASS, PER_SYSTEM, satellite_name
from unspoof.gnss.time import BEIDOU_BEHIND_GPS_NS, to_datetime, to_utc_ns

_GLONASS_VALUES = 15
_SMALLEST = 1e-99
"""Anything smaller would need a third digit in its exponent, and is written as zero."""


def write_navigation(path: Path, navigation: Navigation, comment: str = "") -> None:
    """All records in order of time, and the first set of ionosphere coefficients: RINEX 3 holds only one."""
    lines = [
        f"{'3.04':>9}{'':11}{'N: GNSS NAV DATA':20}{'M: MIXED':20}RINEX VERSION / TYPE",
        f"{'unspoof':60}PGM / RUN BY / DATE",
        *([f"{comment:60}COMMENT"] if comment else []),
    ]
    if navigation.ionosphere.any():
        for name, four in zip(("GPSA", "GPSB"), navigation.ionosphere.reshape(-1, 4), strict=False):
            lines.append(f"{name} {''.join(f'{value:12.4E}' for value in four):55}IONOSPHERIC CORR")
    lines.append(f"{'':60}END OF HEADER")
    for record in np.lexsort((navigation.satellite, navigation.clock_time_ns)):
        satellite, time_ns = int(navigation.satellite[record]), int(navigation.clock_time_ns[record])
        lines += _record(satellite, time_ns, navigation.values[record])
    with atomic_path(path) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="ascii", newline="\n")


def _record(satellite: int, time_ns: int, values: Floats) -> list[str]:
    """Its date is in the system's own time scale."""
    if satellite // PER_SYSTEM == GLONASS:
        time_ns = to_utc_ns(time_ns)
        values = values[:_GLONASS_VALUES]
    elif satellite // PER_SYSTEM == BEIDOU:
        time_ns -= BEIDOU_BEHIND_GPS_NS
    fields = [f"{to_datetime(time_ns):%Y %m %d %H %M %S}"]
    values = np.where(np.abs(values) < _SMALLEST, 0.0, values)
    fields += [" " * 19 if np.isnan(value) else f"{value:19.12E}" for value in values]
    return [
        f"{'' if first else satellite_name(satellite):4}{''.join(fields[first : first + 4])}"
        for first in range(0, len(fields), 4)
    ]
