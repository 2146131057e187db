"""The header of an observation file (RINEX 2.11 table A1, 3.04 table A2; RINEX 4 adds nothing needed)."""

import re
from dataclasses import dataclass, field

import numpy as np

from unspoof.arrays import Bytes, Floats, Ints
from unspoof.gnss.signals import CARRIER_HZ, PER_SYSTEM, SYSTEM_LETTERS, signal_id
from unspoof.gnss.time import BEIDOU_BEHIND_GPS_NS, LEAPS_UTC_NS, SECOND_NS
from unspoof.observations import HALF_CYCLE

LABEL_COLUMN = 60
NAME_WIDTH = 3
VALUE_WIDTH = 14
FIELD_WIDTH = VALUE_WIDTH + 2
"""A value, its loss-of-lock digit and its strength digit."""
KINDS = "CLDS"
"""Code, phase, Doppler and strength."""
NO_SIGNAL = 0
"""Stands for the signal of a type that means nothing for its system."""
MAX_TYPES = 200
"""Of one system. The work on each row grows with it; real headers stay below 60."""

_VERSION = "RINEX VERSION / TYPE"
_TYPES_V2, _TYPES_V3 = "# / TYPES OF OBSERV", "SYS / # / OBS TYPES"
_SCALE = "SYS / SCALE FACTOR"
_WAVELENGTH = "WAVELENGTH FACT L1/2"
_SLOTS = "GLONASS SLOT / FRQ #"
_FIRST_TIME = "TIME OF FIRST OBS"
_LABELS = (_VERSION, _TYPES_V2, _TYPES_V3, _SCALE, _WAVELENGTH, _SLOTS, _FIRST_TIME)

PHONE_COMMENT = "Measured by a smartphone: the phase may be unsound."
_PHONE = re.compile(
    r"(?:gnss ?logger|rinex ?logger|gnsstorinex|csv2rinex|rinex ?on\b|android|smartphone|xiaomi|redmi|samsung"
    r"|huawei|oneplus|\bpixel\b).*(?:PGM / RUN BY|REC # / TYPE)|" + PHONE_COMMENT,
    re.IGNORECASE,
)
"""The apps, converters and makes that write phones' measurements, where a program or a receiver is named."""

_UTC_NAMES, _BEIDOU_NAMES, _GPS_NAMES = ("GLO", "UTC"), ("BDT", "BDS"), ("GPS", "GAL", "QZS", "IRN")
_GLONASS_CHANNELS = range(-7, 14)
_NOT_MEASUREMENTS = "XI"
"""Types that hold the receiver's channel number and an ionospheric delay."""

# RINEX 2 names a band and no tracking mode. These are the modes that its receivers mostly used.
_USUAL_SIGNALS = {
    "G": "1C 2W 5X", "R": "1C 2P 3X", "E": "1X 5X 6X 7X 8X", "C": "1I 2I 5X 6I 7I 8X", "J": "1C 2X 5X 6X",
    "S": "1C 5X", "I": "5A 9A",
}  # fmt: skip
_SECOND_CODES = {"GP1": "1W", "GC2": "2X", "RP1": "1P", "RC2": "2C"}


def label_of(line: str) -> str | None:
    """The label, if it is one that the body's meaning depends on. Phones put it in the wrong column."""
    stated, trimmed = line[LABEL_COLUMN:], line.rstrip()
    return next((label for label in _LABELS if stated.startswith(label) or trimmed.endswith(label)), None)


@dataclass(frozen=True)
class Layout:
    """Where the signals are in a satellite's row."""

    signals: Ints
    """Shape (systems, most signals), ascending, then -1."""
    columns: Ints
    """Shape (systems, most signals, kinds); -1 where there is none."""
    divisors: Floats
    """The same shape: what turns thousandths as stored into the unit."""
    widths: Ints
    """Shape (systems,): the number of columns."""


@dataclass
class Header:
    """What the body's meaning depends on. Header lines in mid-file change it."""

    version: float = 0.0
    glonass_channel: Floats = field(default_factory=lambda: np.full(PER_SYSTEM, np.nan))
    is_phone: bool = False
    _time_system: str = "GPS"
    _types: dict[str, list[str]] = field(default_factory=dict)
    """By system letter; RINEX 2 has one list, under a blank."""
    _stated_types: dict[str, str] = field(default_factory=dict)
    _scales: dict[str, dict[str, int]] = field(default_factory=dict)
    """By system letter and type; the empty type stands for all."""
    _wavelength_factors: dict[int, list[int]] = field(default_factory=dict)
    """Of L1 and L2, by GPS satellite; 0 stands for all."""
    _continued: tuple[str, int] = (" ", 1)
    """The system and the scale factor that a continuation line belongs to."""
    _layout: Layout | None = None

    def read_line(self, line: str) -> None:
        """Take in one header line. Raises ValueError with the cause if it is malformed."""
        self.is_phone |= bool(_PHONE.search(line[: 2 * LABEL_COLUMN]))
        label = label_of(line)
        if label is None:
            return
        body, self._layout = line[: line.rindex(label)].ljust(LABEL_COLUMN), None
        if label == _VERSION:
            self._read_version(body)
        elif label in (_TYPES_V2, _TYPES_V3):
            self._read_types(body, label)
        elif label == _SCALE:
            self._read_scale(body)
        elif label == _WAVELENGTH:
            factors = [_integer(body[start : start + 6].strip() or "1") for start in (0, 6)]
            for number in re.findall(r"(?<![A-FH-Z])[ G]([ \d]\d)(?!\d)", body[18:]) or ["0"]:
                self._wavelength_factors[int(number)] = factors
        elif label == _SLOTS:
            for number, channel in re.findall(r"R([ \d]\d) *([-+]?\d\d?)\b", body):
                if int(channel) in _GLONASS_CHANNELS:
                    self.glonass_channel[int(number)] = int(channel)
        elif name := re.search("[A-Za-z]+", body):
            self._time_system = name[0].upper()
            if self._time_system not in _UTC_NAMES + _BEIDOU_NAMES + _GPS_NAMES:
                raise ValueError(f"{name[0][:10]} is not a time system of RINEX")

    def _read_version(self, body: str) -> None:
        found = re.match(r"\s*([234](?:\.\d*)?)\s+O", body, re.IGNORECASE)
        if found is None:
            raise ValueError("it does not announce observations in RINEX 2, 3 or 4")
        self.version = float(found[1])
        self._time_system = {"R": "GLO", "C": "BDT"}.get(body[40], "GPS")
        self._scales, self._wavelength_factors = {}, {}

    def _read_types(self, body: str, label: str) -> None:
        opening = re.match(r"\s*()(\d+)" if label == _TYPES_V2 else r"\s*([A-Z])\s*(\d+)\s", body)
        if opening and (label == _TYPES_V2 or body[opening.end(1)].isspace()):
            letter = opening[1] or " "
            self._continued, self._types[letter], self._stated_types[letter] = (letter, 1), [], opening[2]
            body = body[opening.end() :]
        names = body.split()
        if self._continued[0] not in self._types or not all(2 <= len(name) <= 3 for name in names):
            raise ValueError("it is not a list of observation types")
        self._types[self._continued[0]] += names
        if len(self._types[self._continued[0]]) > MAX_TYPES:
            raise ValueError(f"it makes more than {MAX_TYPES} observation types")

    def _read_scale(self, body: str) -> None:
        if body[0] != " ":
            self._continued = body[0], _integer(body[1:6])
        letter, factor = self._continued
        if factor not in (1, 10, 100, 1000):
            raise ValueError("a scale factor is 1, 10, 100 or 1000")
        if names := body[10:].split():
            self._scales.setdefault(letter, {}).update(dict.fromkeys(names, factor))
        else:
            self._scales[letter] = {"": factor}

    def miscounts_types(self) -> bool:
        """Whether a list of types is not as long as it says."""
        return any(int(self._stated_types[letter]) != len(names) for letter, names in self._types.items())

    def ahead_of_tags_ns(self, minute_ns: Ints) -> Ints:
        """GPS time less the file's, in each minute. By the minute, so that a leap second is told apart."""
        if self._time_system in _UTC_NAMES:
            return np.searchsorted(LEAPS_UTC_NS, minute_ns, side="right") * SECOND_NS
        return np.full(len(minute_ns), BEIDOU_BEHIND_GPS_NS if self._time_system in _BEIDOU_NAMES else 0)

    def half_wavelengths(self) -> Bytes:
        """`HALF_CYCLE` where RINEX 2 declares a squaring receiver. Shape (GPS satellites, bands 1 and 2)."""
        factors = np.tile(self._wavelength_factors.get(0, [1, 1]), (PER_SYSTEM, 1))
        for number, own in self._wavelength_factors.items():
            factors[number] = own
        return np.where(factors == 2, HALF_CYCLE, 0).astype(np.uint8)

    def layout(self) -> Layout:
        """The columns as they are now declared."""
        if self._layout is None:
            types = [self._types.get(" " if self.version < 3 else letter, []) for letter in SYSTEM_LETTERS]
            groups = [self._group(letter, own) for letter, own in zip(SYSTEM_LETTERS, types, strict=True)]
            signals = np.full((len(groups), max(map(len, groups))), -1)
            columns = np.full((*signals.shape, len(KINDS)), -1)
            divisors = np.ones(columns.shape)
            for system, own in enumerate(groups):
                scales = self._scales.get(SYSTEM_LETTERS[system], {})
                for slot, (signal, kinds) in enumerate(own):
                    signals[system, slot] = signal
                    for kind, column in kinds.items():
                        columns[system, slot, kind] = column
                        divisors[system, slot, kind] = 1000 * scales.get(
                            types[system][column], scales.get("", 1)
                        )
            self._layout = Layout(signals, columns, divisors, np.array([len(own) for own in types]))
        return self._layout

    def _group(self, letter: str, types: list[str]) -> list[tuple[int, dict[int, int]]]:
        """Each signal with the column of each of its kinds. Two names for one signal make two entries."""
        groups: dict[tuple[int, str], dict[int, int]] = {}
        for column, name in enumerate(types):
            if name[0] in _NOT_MEASUREMENTS:
                continue
            signal, kind = self._signal(letter, name), KINDS.find(name[0].replace("P", "C"))
            if signal == NO_SIGNAL or kind in groups.get((signal, name[1]), {}):
                groups[NO_SIGNAL, str(column)] = {0: column}
            else:
                groups.setdefault((signal, name[1]), {})[kind] = column
        return [(key[0], groups[key]) for key in sorted(groups)]

    def _signal(self, letter: str, name: str) -> int:
        signal = name[1:]
        if len(signal) == 1:
            usual = {signal[0]: signal for signal in _USUAL_SIGNALS[letter].split()}
            signal = _SECOND_CODES.get(letter + name, usual.get(signal, ""))
        # BeiDou's 1X was B1I until RINEX 3.04 gave it to B1C.
        if letter == "C" and (signal in ("1I", "1Q") or (signal == "1X" and self.version < 3.04)):
            signal = "2" + signal[1]
        named = name[0] in KINDS + "P" and re.fullmatch("[1-9][A-Z]", signal)
        known = named and CARRIER_HZ[SYSTEM_LETTERS.index(letter), int(signal[0])] > 0
        return signal_id(signal) if known else NO_SIGNAL


def _integer(text: str) -> int:
    if not re.fullmatch(r"\s*[0-9]+\s*", text):
        raise ValueError(f"{text.strip()!a} is not a whole number")
    return int(text)
