"""Whose an observation file is, and of when, with as little of it read as will tell."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from unspoof.archive.file_names import period_in
from unspoof.errors import InputError
from unspoof.formats.files import read_head
from unspoof.formats.rinex_header import LABEL_COLUMN, Header
from unspoof.formats.rinex_observations import read_observations
from unspoof.gnss.time import DAY_NS, SECOND_NS, from_datetime

HEAD_BYTES = 1 << 17
"""Holds any real header with its first epoch. A file with a longer one is read whole."""
SLACK_S = 60
"""So little past midnight stays with its day, and files that follow each other may overlap by so much."""
MAX_DAYS = 366
RADII_M = (6.3e6, 6.5e6)
"""From the Earth's centre. A position outside them is a placeholder."""

_TIME = r"(\d{1,4}) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d*\.\d+)"
_EPOCH = re.compile(rf"[>& ] *{_TIME} +[01]")
"""The first epoch's line, which Hatanaka's compression leaves whole."""
_NO_SERIAL = re.compile(r"[^1-9]*|.{1,2}|(.)\1*|0*1(2(3(4(5(6(7(89?0?)?)?)?)?)?)?)?")
"""Words, zeros, 9999 and 12345 stand in many headers for a number that nobody looked up."""
_NO_MARKER = re.compile(r"\W*(unknown|none|(default )?marker( name)?|default)\W*", re.IGNORECASE)
_DOMES = re.compile(r"(?!0{5}|9{5})\d{5}[MS]\d{3}")


@dataclass(frozen=True, kw_only=True, slots=True)
class Recording:
    """What tells one observation file from another. A text is empty if it is missing or a placeholder."""

    marker: str
    monument: str
    """The marker's number, if it is one of the worldwide DOMES numbers."""
    receiver_serial: str
    antenna_serial: str
    position_m: tuple[float, float, float] | None
    systems: str
    version: float
    first_ns: int
    last_ns: int


def read_recording(path: Path) -> Recording:
    """The end is the header's or else the name's. If that is missing or past midnight, the file is read."""
    head, _, body = read_head(path, HEAD_BYTES).decode("latin-1").partition("END OF HEADER")
    lines, header = head.split("\n"), Header()
    values = {line[LABEL_COLUMN:].strip(): line[:LABEL_COLUMN] for line in reversed(lines)}
    span_ns = None
    with suppress(ValueError):  # Reading the file whole then gives the line and the cause.
        for line in lines:
            header.read_line(line)
        span_ns = _stated_span(path.name, header, body, values.get("TIME OF LAST OBS", ""))
    first_ns, last_ns = span_ns or measured_span(path)
    monument = _DOMES.search(values.get("MARKER NUMBER", ""))
    systems = {line[0] for line in lines if "SYS / # / OBS TYPES" in line} - {" "}
    marker = values.get("MARKER NAME", "").strip()
    return Recording(
        marker="" if _NO_MARKER.fullmatch(marker) else marker,
        monument=monument[0] if monument else "",
        receiver_serial=_serial(values.get("REC # / TYPE / VERS", "")),
        antenna_serial=_serial(values.get("ANT # / TYPE", "")),
        position_m=_position(values.get("APPROX POSITION XYZ", "")),
        systems="".join(sorted(systems))
        or ("R" if values.get("RINEX VERSION / TYPE", "")[40:41] == "R" else "G"),
        version=header.version,
        first_ns=first_ns,
        last_ns=last_ns,
    )


def days_of(first_ns: int, last_ns: int) -> range:
    """Those that a file belongs to, counted from the GPS epoch."""
    slack_ns = min(SLACK_S * SECOND_NS, (last_ns - first_ns) // 2)
    return range((first_ns + slack_ns) // DAY_NS, (last_ns - slack_ns) // DAY_NS + 1)


def _stated_span(name: str, header: Header, body: str, last_line: str) -> tuple[int, int] | None:
    first = _EPOCH.match(body.partition("\n")[2])
    if first is None or not header.layout().widths.any():
        return None
    first_ns = _time_ns(first, header)
    if last := re.search(_TIME, last_line):
        last_ns = _time_ns(last, header)
    elif (period := period_in(name)) and period[0] - SLACK_S * SECOND_NS <= first_ns:
        last_ns = period[1] - SECOND_NS
    else:
        return None
    return (first_ns, last_ns) if first_ns <= last_ns and len(days_of(first_ns, last_ns)) == 1 else None


def _time_ns(found: re.Match[str], header: Header) -> int:
    year, month, day, hour, minute = map(int, found.groups()[:5])
    year += 2000 if year < 80 else 1900 if year < 100 else 0
    minute_ns = from_datetime(datetime(year, month, day, hour, minute))
    if not 0 <= minute_ns < np.iinfo(np.int64).max:
        raise ValueError(year)
    return (
        minute_ns
        + int(header.ahead_of_tags_ns(np.array([minute_ns]))[0])
        + round(float(found[6]) * SECOND_NS)
    )


def measured_span(path: Path) -> tuple[int, int]:
    """The first and the last tag, from reading the whole file."""
    ends_ns = [block.time_ns[[0, -1]].tolist() for block in read_observations(path, lambda _: None)]
    if not ends_ns:
        raise InputError(f"{path}: holds no measurements. Fetch it again, or remove it.")
    if ends_ns[-1][1] - ends_ns[0][0] > MAX_DAYS * DAY_NS:
        raise InputError(f"{path}: its epochs span more than {MAX_DAYS} days. Split it by time.")
    return ends_ns[0][0], ends_ns[-1][1]


def _serial(line: str) -> str:
    serial = line[:20].strip().upper()
    return "" if _NO_SERIAL.fullmatch(serial) else serial.lstrip("0")


def _position(line: str) -> tuple[float, float, float] | None:
    with suppress(ValueError):
        x_m, y_m, z_m = map(float, re.findall(r"[-+]?\d+\.?\d{0,4}", line))
        if RADII_M[0] < math.hypot(x_m, y_m, z_m) < RADII_M[1]:
            return x_m, y_m, z_m
    return None
