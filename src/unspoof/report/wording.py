"""Quantities and lists as a person reads them."""

from collections.abc import Sequence
from datetime import timedelta

from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S
from unspoof.outputs.moments import moment as moment
from unspoof.result import Position


def length(metres: float) -> str:
    """Such as `3.2 m`, `922 m` or `14.5 km`."""
    if metres >= 10_000:
        return f"{metres / 1000:,.1f} km"
    return f"{metres:,.0f} m" if metres >= 10 else f"{metres:.1f} m"


def clock_shift(metres: float) -> str:
    """As a time, such as `+2.50 microseconds`."""
    seconds = metres / SPEED_OF_LIGHT_M_S
    for unit, size in (("s", 1), ("ms", 1e-3), ("microseconds", 1e-6)):
        if abs(seconds) >= size:
            return f"{seconds / size:+,.2f} {unit}"
    return f"{round(seconds * 1e9):+} ns"


def duration(span: timedelta) -> str:
    """Such as `4 min 59 s` or `23 h 59 min`."""
    seconds = span.total_seconds()
    if seconds < 60:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def share(part: float) -> str:
    """A percentage that is never rounded to none or to all."""
    if 0 < part < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < part < 1 else f"{part:.0%}"


def place(position: Position) -> str:
    """Its `coordinates`."""
    return coordinates(position.lat_deg, position.lon_deg, position.height_m)


def coordinates(lat_deg: float, lon_deg: float, height_m: float) -> str:
    """Signed degrees, which a map takes as they are."""
    return f"{lat_deg:.6f}, {lon_deg:.6f}, height {height_m:.0f} m"


def counted(number: int, noun: str) -> str:
    """Such as `1 epoch` or `2,880 epochs`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[str], most: int) -> str:
    """The first few, and how many more there are."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
