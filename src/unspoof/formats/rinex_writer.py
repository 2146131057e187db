"""Writes observations as RINEX 3.04 (tables A2 and A3 of its specification)."""

import re
import shutil
import textwrap
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryFile
from types import TracebackType
from typing import Self

import numpy as np

from unspoof.arrays import Bytes, Floats, Ints, kernel
from unspoof.errors import InputError
from unspoof.formats.atomic import atomic_path
from unspoof.formats.rinex_header import (
    FIELD_WIDTH,
    KINDS,
    LABEL_COLUMN,
    NAME_WIDTH,
    PHONE_COMMENT,
    VALUE_WIDTH,
)
from unspoof.gnss.signals import (
    CARRIER_HZ,
    CHANNEL_SPACING_HZ,
    GLONASS,
    PER_BAND,
    PER_SYSTEM,
    SATELLITE_IDS,
    SIGNAL_IDS,
    SYSTEM_LETTERS,
    satellite_name,
    signal_id,
    signal_name,
)
from unspoof.gnss.time import GPS_EPOCH_UNIX_NS, SECOND_NS, to_datetime
from unspoof.observations import HALF_CYCLE, MAX_TRACKS, PHONE, SLIP, Observations
from unspoof.robust import run_starts

POSITION_LABEL = "APPROX POSITION XYZ"
STATION_LINES = {
    "MARKER NAME": "",
    "MARKER NUMBER": None,
    "MARKER TYPE": None,
    "OBSERVER / AGENCY": "",
    "REC # / TYPE / VERS": "",
    "ANT # / TYPE": "",
    POSITION_LABEL: f"{0:14.4f}" * 3,
    "ANTENNA: DELTA H/E/N": f"{0:14.4f}" * 3,
}
"""The header's lines on the station, as they are written if nothing is known. None leaves one out."""

_TAG_STEP_NS = 100
"""An epoch line has seven decimals."""
_MAX_ROWS = 999
"""An epoch line counts its rows in three digits."""
_LOWEST, _HIGHEST = -999_999_999.999, 9_999_999_999.999
"""What F14.3 holds."""
_WRAP_CYCLES = 1e9
"""The step by which the specification brings a wider phase back into its field."""

_EPOCH_LINE = np.frombuffer(b"> yyyy mm dd hh mm ss.sssssss  0nnn\n", np.uint8)
_DATE_COLUMNS = np.flatnonzero(np.isin(_EPOCH_LINE, list(b"ymdhs")))
_SIGNAL_WIDTH = len(KINDS) * FIELD_WIDTH
_NAMES = np.array([list(satellite_name(satellite).encode()) for satellite in range(SATELLITE_IDS)], np.uint8)
_COUNTS = np.array([list(b"%3d" % count) for count in range(_MAX_ROWS + 1)], np.uint8)


class RinexWriter:
    """A context manager that takes blocks in order of time. The file appears when it ends without an error.

    A system's signals get their columns in the order in which they first appear, so rows that are already
    written stay valid, and the bytes do not depend on how the observations were cut into blocks.
    `station` has the text of header lines in `STATION_LINES`, by label.
    """

    def __init__(
        self, path: Path, marker: str, comments: Sequence[str] = (), station: Mapping[str, str] | None = None
    ) -> None:
        self.too_wide = np.zeros(SATELLITE_IDS, np.int64)
        """By satellite, how many values were left blank, because their field cannot hold them."""
        self._station, self._is_phone = station or {}, False
        self._path, self._marker, self._comments = path, marker, comments
        self._signals: list[list[int]] = [[] for _ in SYSTEM_LETTERS]
        self._slot = np.full(len(SYSTEM_LETTERS) * SIGNAL_IDS, -1)
        self._glonass_channel = np.full(PER_SYSTEM, np.nan)
        self._wraps: dict[tuple[int, int, int], float] = {}
        self._span_ns: tuple[int, int] | None = None

    def __enter__(self) -> Self:
        self._body = TemporaryFile(dir=self._path.parent)
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._body:
            if error is None:
                with atomic_path(self._path) as temporary, temporary.open("wb") as file:
                    for text, label in self._header():
                        file.write(f"{text:{LABEL_COLUMN}}{label}\n".encode())
                    self._body.seek(0)
                    shutil.copyfileobj(self._body, file)

    def write(self, block: Observations) -> None:
        """Add whole epochs. Row n of a satellite holds the n-th track that each of its signals has."""
        if not len(block):
            return
        epoch_starts = block.epoch_starts()
        tags_ns = (block.time_ns[epoch_starts[:-1]] + _TAG_STEP_NS // 2) // _TAG_STEP_NS * _TAG_STEP_NS
        self._span_ns = self._span_ns[0] if self._span_ns else int(tags_ns[0]), int(tags_ns[-1])
        self._note_channels(block)
        self._is_phone |= bool((block.lock & PHONE).any())
        epoch = np.repeat(np.arange(len(tags_ns)), np.diff(epoch_starts))
        key, block = _by_row(epoch * SATELLITE_IDS + block.satellite, block)
        slot, row_starts = self._slots(block), run_starts(key)
        firsts = row_starts[:-1]
        rows = np.bincount(epoch[firsts])
        if rows.max() > _MAX_ROWS:
            raise InputError(
                f"{self._path.name}: a RINEX epoch holds at most {_MAX_ROWS} rows, not {rows.max()}. "
                "Write a .parquet or .csv table instead."
            )

        length = NAME_WIDTH + (np.maximum.reduceat(slot, firsts) + 1) * _SIGNAL_WIDTH + 1
        end = np.cumsum(length) + (epoch[firsts] + 1) * len(_EPOCH_LINE)
        start = end - length
        text = np.full(end[-1], ord(" "), np.uint8)
        text[end - 1] = ord("\n")
        text[start[:, None] + np.arange(NAME_WIDTH)] = _NAMES[block.satellite[firsts]]
        first_rows = start[np.cumsum(rows) - rows]
        text[first_rows[:, None] + np.arange(-len(_EPOCH_LINE), 0)] = _epoch_lines(tags_ns, rows)

        place = np.repeat(start, np.diff(row_starts)) + NAME_WIDTH + slot * _SIGNAL_WIDTH
        phase_cycles, lock = self._wrapped_phase(block)
        for kind, values in enumerate((block.pseudorange_m, phase_cycles, block.doppler_hz, block.cn0_dbhz)):
            _print_values(text, place + kind * FIELD_WIDTH, np.ascontiguousarray(values))
            np.add.at(self.too_wide, block.satellite[(values < _LOWEST) | (values > _HIGHEST)], 1)
        text[place[lock > 0] + KINDS.index("L") * FIELD_WIDTH + VALUE_WIDTH] = lock[lock > 0] + ord("0")
        self._body.write(text.data)

    def _slots(self, block: Observations) -> Ints:
        """The place of each measurement's signal among those of its system."""
        key = (block.satellite // PER_SYSTEM).astype(np.int64) * SIGNAL_IDS + block.signal
        unseen = key[self._slot[key] < 0]
        for new in unseen[np.sort(np.unique(unseen, return_index=True)[1])].tolist():
            signals = self._signals[new // SIGNAL_IDS]
            self._slot[new] = len(signals)
            signals.append(new % SIGNAL_IDS)
        return np.asarray(self._slot[key])

    def _note_channels(self, block: Observations) -> None:
        rows = np.flatnonzero((block.satellite // PER_SYSTEM == GLONASS) & np.isfinite(block.carrier_hz))
        rows = rows[CHANNEL_SPACING_HZ[GLONASS, block.signal[rows] // PER_BAND] > 0]
        band = block.signal[rows] // PER_BAND
        channel = (block.carrier_hz[rows] - CARRIER_HZ[GLONASS, band]) / CHANNEL_SPACING_HZ[GLONASS, band]
        self._glonass_channel[block.satellite[rows] % PER_SYSTEM] = channel.round()

    def _wrapped_phase(self, block: Observations) -> tuple[Floats, Bytes]:
        """Phases that fit their field, and lock bits with a slip wherever that makes one jump."""
        phase, lock = block.phase_cycles, block.lock & np.uint8(SLIP | HALF_CYCLE)
        wide = np.isfinite(phase) & ((phase < _LOWEST) | (phase > _HIGHEST))
        if not self._wraps and not wide.any():
            return phase, lock
        wraps = np.where(wide, np.floor(phase / _WRAP_CYCLES), 0.0)
        followed = [*block.satellite[wide], *(satellite for satellite, _, _ in self._wraps)]
        for row in np.flatnonzero(np.isfinite(phase) & np.isin(block.satellite, followed)):
            track = int(block.satellite[row]), int(block.signal[row]), int(block.track[row])
            if self._wraps.pop(track, 0.0) != wraps[row]:
                lock[row] |= SLIP
            if wide[row]:
                self._wraps[track] = wraps[row]
        return phase - wraps * _WRAP_CYCLES, lock

    def _header(self) -> Iterator[tuple[str, str]]:
        systems = {letter: own for letter, own in zip(SYSTEM_LETTERS, self._signals, strict=True) if own}
        systems = systems or {"G": [signal_id("1C")]}
        yield f"{'3.04':>9}{'':11}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE"
        yield "unspoof", "PGM / RUN BY / DATE"
        for comment in (*self._comments, *[PHONE_COMMENT] * self._is_phone):
            for line in textwrap.wrap(_harmless(comment), LABEL_COLUMN):
                yield line, "COMMENT"
        for label, text in {**STATION_LINES, "MARKER NAME": _harmless(self._marker), **self._station}.items():
            if text is not None:
                yield _printable(text)[:LABEL_COLUMN], label
        for letter, signals in systems.items():
            types = [f" {kind}{signal_name(signal)}" for signal in signals for kind in KINDS]
            yield from _continued(f"{letter}{len(types):5}", types, 13, "SYS / # / OBS TYPES")
        yield "DBHZ", "SIGNAL STRENGTH UNIT"
        for time_ns, which in zip(self._span_ns or (0, 0), ("FIRST", "LAST"), strict=True):
            date = "".join(f"{part:6}" for part in to_datetime(time_ns).timetuple()[:5])
            yield f"{date}{time_ns % (60 * SECOND_NS) / SECOND_NS:13.7f}     GPS", f"TIME OF {which} OBS"
        for letter in systems:
            yield letter, "SYS / PHASE SHIFT"
        known = np.flatnonzero(np.isfinite(self._glonass_channel))
        slots = [f"R{number:02} {int(self._glonass_channel[number]):2} " for number in known]
        yield from _continued(f"{len(slots):3} ", slots, 8, "GLONASS SLOT / FRQ #")
        yield "", "GLONASS COD/PHS/BIS"
        yield "", "END OF HEADER"


def _by_row(group: Ints, block: Observations) -> tuple[Ints, Observations]:
    """A key for the row of the file that takes each measurement, and the block in the order of those keys."""
    runs = run_starts(group * SIGNAL_IDS + block.signal)
    if len(runs) > len(block):
        return group, block
    by_track = np.lexsort((block.track, block.signal, group))
    key = group * MAX_TRACKS + np.arange(len(block)) - np.repeat(runs[:-1], np.diff(runs))
    order = np.argsort(key, kind="stable")
    return key[order], block[by_track[order]]


def _epoch_lines(tags_ns: Ints, rows: Ints) -> Bytes:
    """Shape (epochs, characters)."""
    iso = (tags_ns + GPS_EPOCH_UNIX_NS).astype("datetime64[ns]").astype("S29").view(np.uint8)
    lines = np.tile(_EPOCH_LINE, (len(rows), 1))
    lines[:, _DATE_COLUMNS] = iso.reshape(len(rows), -1)[:, _DATE_COLUMNS - len("> ")]
    lines[:, -4:-1] = _COUNTS[rows]
    return lines


@kernel
def _print_values(text: Bytes, places: Ints, values: Floats) -> None:
    """F14.3, or blanks where that cannot hold the value. Zero would mean absent, so it becomes 0.001."""
    for index in range(len(values)):
        if _LOWEST <= values[index] <= _HIGHEST:
            rest = np.uint64(max(1.0, np.rint(abs(values[index]) * 1000)))
            point = places[index] + VALUE_WIDTH - 4
            text[point], place = 46, point + 3
            while rest or place >= point - 1:
                text[place] = np.uint64(48) + rest % np.uint64(10)
                rest //= np.uint64(10)
                place -= 2 if place == point + 1 else 1
            if values[index] < 0:
                text[place] = 45


def _continued(lead: str, items: list[str], per_line: int, label: str) -> Iterator[tuple[str, str]]:
    for first in range(0, max(1, len(items)), per_line):
        yield (" " * len(lead) if first else lead) + "".join(items[first : first + per_line]), label


def _harmless(text: str) -> str:
    """Any text as one `_printable` line."""
    letters = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return _printable(" ".join(letters.split()))


def _printable(text: str) -> str:
    """ASCII in the same columns, without the phrase that some readers look for in any of them."""
    return re.sub("[^ -~]", "?", text).replace("END OF HEADER", "end of header")
