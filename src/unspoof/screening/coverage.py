"""Whether the receivers and the navigation data cover the same time. A span is a first and a last time."""

from collections.abc import Sequence
from pathlib import Path

from unspoof.arrays import Ints
from unspoof.errors import InputError, MisfitError, NoOrbitsError, Warn
from unspoof.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS
from unspoof.gnss.time import SECOND_NS, to_iso

Span = tuple[int, int]

EPHEMERIS_REACH_NS = 4 * 3600 * SECOND_NS
"""No ephemeris is used further from its reference time."""
MIN_SHARE_WARNED = 0.01
"""Of a constellation's measurements. A few lack an orbit on any day, as satellites rise."""

_WITH_ORBITS = {GPS: "GPS", GLONASS: "GLONASS", GALILEO: "Galileo", BEIDOU: "BeiDou", QZSS: "QZSS"}


def overlap(one: Span, other: Span, slack_ns: int) -> bool:
    """Whether two spans meet, or miss by no more than `slack_ns`."""
    return max(one[0], other[0]) <= min(one[1], other[1]) + slack_ns


def no_common_time(names: Sequence[str], spans: Sequence[Span], alone: Sequence[str]) -> InputError:
    """The message for receivers that share no epoch with another."""
    who = (
        "The inputs have no common time"
        if len(alone) == len(names)
        else f"{', '.join(alone)}: no common time with any other input"
    )
    covered = "; ".join(f"{name} covers {_text(span)}" for name, span in zip(names, spans, strict=True))
    return MisfitError(
        f"{who}: {covered} (GPS time). Receivers are compared epoch by epoch, so give recordings that were "
        "logged at the same instants. Give several files of one receiver as a folder or a quoted pattern.",
        alone,
    )


def no_orbits(files: Sequence[Path], navigation: Span | None, observed: Span) -> InputError:
    """The message for navigation data that covers no measurement."""
    return NoOrbitsError(
        f"{_uncovered(files, navigation, observed)}. "
        "Give a navigation file of the observations' day and constellations with --nav."
    )


def warn_of_unused(files: Sequence[Path], navigation: Span | None, observed: Span, warn: Warn) -> None:
    """For navigation files of another day, where others stood in for them."""
    if files and not (navigation and overlap(navigation, observed, EPHEMERIS_REACH_NS)):
        warn(f"{_uncovered(files, navigation, observed)}. The other navigation files were used instead")


def warn_of_missing_orbits(orbits: Ints, warn: Warn) -> None:
    """`orbits` counts the measurements without an orbit and with one; shape (systems, 2)."""
    shares = {name: orbits[system, 0] / max(orbits[system].sum(), 1) for system, name in _WITH_ORBITS.items()}
    lacking = [f"{share:.0%} of {name}" for name, share in shares.items() if share >= MIN_SHARE_WARNED]
    if lacking:
        warn(
            f"The navigation data has no healthy orbit for {', '.join(lacking)} measurements. "
            "These were left out of positions, and could not be called authentic"
        )


def _uncovered(files: Sequence[Path], navigation: Span | None, observed: Span) -> str:
    which = f"{files[0]}" + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    held = f"Its ephemerides date from {_text(navigation)}" if navigation else "It holds no usable ephemeris"
    return f"{which}: the navigation data covers none of the observations, {_text(observed)}. {held}"


def _text(span: Span) -> str:
    return f"{to_iso(span[0])} to {to_iso(span[1])}"
