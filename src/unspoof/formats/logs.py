"""Reads a file of UBX, RTCM 3 or SBF messages."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from unspoof.arrays import Floats
from unspoof.errors import InputError, Warn
from unspoof.formats.binary.causes import NO_CHANNEL
from unspoof.formats.binary.stream import Decoded, Decoder
from unspoof.formats.dates import day_in_name, noon_ns
from unspoof.formats.files import read_chunks
from unspoof.formats.indicator_rows import IndicatorJoiner
from unspoof.formats.signatures import NO_RAW
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.time import DAY_NS, to_iso
from unspoof.observations import WENT_BACK, Observations

_FEED_BYTES = 1 << 18
"""So that a look at a log's beginning is quick."""
_DATE_SLACK_NS = 3 * DAY_NS // 2
"""From a day's noon. The day may be a local one."""


@dataclass(frozen=True)
class Hints:
    """What RTCM does not tell, from elsewhere."""

    date_ns: int | None = None
    """Near the start of the recording."""
    glonass_channels: Floats | None = None
    """As `Navigation.glonass_channels` gives them."""


@dataclass(frozen=True)
class Contents:
    """What a log holds besides its measurements."""

    navigation: list[Navigation]
    """In the order in which it was decoded."""
    station_m: tuple[float, float, float] | None


def read_log(
    path: Path, warn: Warn, progress: Callable[[int], None] | None, hints: Hints
) -> Iterator[Observations]:
    """One log, as non-empty blocks of whole epochs in order of time. The warnings come at its end."""
    decoder = Decoder(_date_ns(path, hints.date_ns, warn), hints.glonass_channels, is_file=True)
    joiner, held = IndicatorJoiner(), Observations.empty()
    for part in _decoded(path, decoder, warn, progress):
        block = joiner.join(part.observations, part.indicators)
        if len(block):
            if len(held):
                yield _flagged(held, decoder)
            elif hints.date_ns is not None:
                _warn_of_other_days(path, int(block.time_ns[0]), hints.date_ns, warn)
            held = block
    if len(held):
        yield _flagged(held, decoder)
    if unknown := decoder.skipped[NO_CHANNEL]:
        warn(f"{path}: {NO_CHANNEL} were left out ({unknown:,}). Give GLONASS's navigation data")


def read_contents(path: Path, warn: Warn, date_ns: int | None) -> Contents:
    """From one pass through the whole log."""
    navigation, station_m = [], None
    for part in _decoded(path, Decoder(_date_ns(path, date_ns, warn), is_file=True), warn):
        navigation += [] if part.navigation is None else [part.navigation]
        station_m = part.station_m
    return Contents(navigation, station_m)


def has_measurements(path: Path, date_ns: int | None) -> bool:
    """False for a log of ephemerides alone. One with neither is refused, with the cause."""
    decoder, any_orbit = Decoder(_date_ns(path, date_ns, lambda _: None), is_file=True), False
    with closing(_decoded(path, decoder, lambda _: None)) as parts:
        for part in parts:
            if len(part.observations):
                return True
            any_orbit |= part.navigation is not None and part.navigation.span_ns is not None
    if any_orbit:
        return False
    skipped = f"; it has {_counted(decoder)}" if _counted(decoder) else ""
    raise InputError(f"{path}: this log holds no measurements that can be read{skipped}. {NO_RAW}.")


def joined(parts: Sequence[Navigation]) -> Navigation:
    """One or more decoded parts as a table of one rank, with the first ionosphere coefficients."""
    columns = "satellite", "clock_time_ns", "orbit_time_ns", "values"
    whole = {name: np.concatenate([getattr(part, name) for part in parts]) for name in columns}
    with_ionosphere = next((part for part in parts if part.ionosphere.any()), parts[0])
    return replace(with_ionosphere, rank=np.zeros_like(whole["orbit_time_ns"]), **whole)


def _flagged(block: Observations, decoder: Decoder) -> Observations:
    """Only the next block shows whether the clock went back after this one."""
    went_back = np.isin(block.time_ns, decoder.went_back_ns) * np.uint8(WENT_BACK)
    return replace(block, reported=block.reported | went_back)


def _date_ns(path: Path, given_ns: int | None, warn: Warn) -> int | None:
    """What a decoder needs. RTCM that does not tell its week gets the user's, or else that of its name."""
    if given_ns is not None:
        return given_ns
    decoder, waited = Decoder(is_file=True), False
    with closing(_decoded(path, decoder, lambda _: None)) as parts:
        for part in parts:
            if len(part.observations):
                return int(part.observations.time_ns[0]) if waited else None
            waited |= decoder.needs_date
    if not decoder.needs_date:
        return None
    if (day := day_in_name(path)) is None:
        raise InputError(
            f"{path}: RTCM does not tell its week, and neither an ephemeris in it nor the file's name does. "
            "Give the day on which it began, as in --date 2025-03-12."
        )
    warn(f"{path}: does not tell its week, so that of its name, {day}, was used. If it is wrong, give --date")
    return noon_ns(day)


def _warn_of_other_days(path: Path, start_ns: int, given_ns: int | None, warn: Warn) -> None:
    for source, near_ns in (("--date", given_ns), ("its name", noon_ns(day_in_name(path)))):
        if near_ns is not None and abs(start_ns - near_ns) > _DATE_SLACK_NS:
            warn(f"{path}: was read as beginning at {to_iso(start_ns)}, which is not the day of {source}")


def _decoded(
    path: Path, decoder: Decoder, warn: Warn, progress: Callable[[int], None] | None = None
) -> Generator[Decoded, None, None]:
    with closing(read_chunks(path, warn, progress)) as chunks:
        for chunk in chunks:
            for start in range(0, len(chunk), _FEED_BYTES):
                with _named(path):
                    part = decoder.feed(chunk[start : start + _FEED_BYTES])
                yield part
    with _named(path):
        part = decoder.finish()
    yield part
    if counted := _counted(decoder):
        warn(f"{path}: these were left out: {counted}")
    if decoder.went_back_ns:
        warn(f"{path}: its time went back, which a spoofer can cause. What was left out was not checked")


@contextmanager
def _named(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _counted(decoder: Decoder) -> str:
    """What every pass through the log leaves out, whatever it knows of GLONASS's channels."""
    causes = sorted((+decoder.skipped).keys() - {NO_CHANNEL})
    return "; ".join(f"{cause} ({decoder.skipped[cause]:,})" for cause in causes)
