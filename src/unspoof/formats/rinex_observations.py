"""Reads a RINEX 2, 3 or 4 observation file, piece by piece."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from unspoof.arrays import Ints
from unspoof.errors import InputError, Warn
from unspoof.formats.fields import line_bounds
from unspoof.formats.files import read_chunks
from unspoof.formats.notes import Notes
from unspoof.formats.ordering import NO_TIME, OUT_OF_ORDER, TimeOrder
from unspoof.formats.rinex_epochs import (
    CUT_OFF,
    FIELDS_PER_LINE_V2,
    MAYBE_CUT,
    SLIP_RECORDS,
    UNREADABLE,
    Lines,
    Records,
    find_records,
    find_rows,
)
from unspoof.formats.rinex_header import FIELD_WIDTH, LABEL_COLUMN, NAME_WIDTH, VALUE_WIDTH, Header, label_of
from unspoof.formats.rinex_values import decode
from unspoof.gnss.signals import SYSTEM_LETTERS
from unspoof.observations import Observations
from unspoof.robust import run_starts

MAX_RECORD_BYTES = 8 << 20
"""Of a header or one epoch, which are held whole. Real ones stay below 100 kB."""

_HEADER_END = re.compile(rb"END OF HEADER(?![^\n]*COMMENT)[^\n]*\n")
_LABEL_PROBES = LABEL_COLUMN + np.array([0, 1, 3, 4])
"""Columns that hold a letter in header lines only, even where the label is a little shifted."""
_IS_LETTER = np.array([bytes([byte]).isalpha() for byte in range(256)])


def read_observations(
    path: Path, warn: Warn, progress: Callable[[int], None] | None = None
) -> Iterator[Observations]:
    """One file, as non-empty blocks of whole epochs in order of time. The warnings come at its end."""
    reader = _Reader(path)
    with closing(read_chunks(path, warn, progress)) as chunks:
        for chunk in chunks:
            yield from filter(len, reader.read(chunk))
    yield from filter(len, reader.finish())
    reader.notes.report(path, warn)


class _Reader:
    def __init__(self, path: Path) -> None:
        self.notes = Notes(once=(CUT_OFF, MAYBE_CUT))
        self._path, self._header, self._in_header = path, Header(), True
        self._unread, self._unread_line = b"", 1
        self._order = TimeOrder()

    def read(self, chunk: bytes) -> Iterator[Observations]:
        """The epochs that the chunk completes."""
        if len(self._unread) > MAX_RECORD_BYTES:
            lacking = "END OF HEADER line" if self._in_header else "further epoch"
            raise self._error(self._unread_line, f"no {lacking} within {MAX_RECORD_BYTES >> 20} MiB")
        self._unread += chunk
        if self._in_header and (end := _HEADER_END.search(self._unread)):
            self._read_header(end.end())
        if not self._in_header:
            yield from self._read_body(at_end=False)

    def finish(self) -> Iterator[Observations]:
        """The last epoch, if it is whole."""
        if self._in_header:
            yield from self.read(b"\n")
        if self._in_header:
            raise self._error(self._unread.count(b"\n"), "the file ends before END OF HEADER")
        ended, feed, last = self._unread.rstrip(b"\0\x1a").rpartition(b"\n")
        self._unread = ended + feed
        if last.strip():
            number = np.array([self._unread_line + self._unread.count(b"\n")])
            self._take_last_line(last, number)
        yield from self._read_body(at_end=True)

    def _take_last_line(self, line: bytes, number: Ints) -> None:
        """A line without a line end may be cut. It is taken if it stops where a value or its flags do."""
        old, widths = self._header.version < 3, self._header.layout().widths
        values = line.rstrip()[0 if old else NAME_WIDTH :]
        fields, flags = divmod(len(values) + FIELD_WIDTH - VALUE_WIDTH, FIELD_WIDTH)
        at_value = flags <= FIELD_WIDTH - VALUE_WIDTH and values[: len(values) - flags][-4:-3] == b"."
        declared = (
            (widths[0] - 1) % FIELDS_PER_LINE_V2 + 1 if old else widths[SYSTEM_LETTERS.find(chr(line[0]))]
        )
        ended = line.endswith(b"\r") or line[LABEL_COLUMN : LABEL_COLUMN + 1].isalpha()
        in_next_field = len(line) - len(line.rstrip()) + flags > FIELD_WIDTH - VALUE_WIDTH
        if ended or (at_value and fields >= declared):
            self._unread += line + b"\n"
        elif at_value and not in_next_field:
            self._unread += line + b"\n"
            self.notes.add(MAYBE_CUT, number)
        else:
            self.notes.add(CUT_OFF, number)

    def _read_header(self, size: int) -> None:
        lines = self._unread[:size].split(b"\n")[:-1]
        for number, line in enumerate(lines, 1):
            self._read_header_line(line, number)
        if not self._header.version:
            raise self._error(1, "the header has no RINEX VERSION / TYPE line")
        if not self._header.layout().widths.any():
            raise self._error(len(lines), "the header lists no observation types")
        if self._header.miscounts_types():
            self.notes.add(
                "the header miscounts its observation types; those listed were used", np.array([len(lines)])
            )
        self._unread, self._unread_line, self._in_header = self._unread[size:], len(lines) + 1, False

    def _read_header_line(self, line: bytes, number: int) -> None:
        try:
            self._header.read_line(line.decode("latin-1"))
        except ValueError as error:
            raise self._error(number, f"bad header line, as {error}") from error

    def _read_body(self, at_end: bool) -> Iterator[Observations]:
        """Read up to the last epoch, which the next chunk may continue; at the end, that too."""
        text = np.frombuffer(self._unread, np.uint8)
        starts, ends = line_bounds(text)
        lines = Lines(text, starts, ends, self._unread_line + np.arange(len(starts)))
        labelled = np.logical_or.reduce([_IS_LETTER[lines.column(column)] for column in _LABEL_PROBES])
        first = 0
        for index in np.flatnonzero(labelled).tolist():
            if label_of(lines.line(index).decode("latin-1")):
                if span := lines[first:index][~labelled[first:index]]:
                    yield self._decode(span, find_records(span, self._header), NO_TIME, at_end=False)
                self._read_header_line(lines.line(index), int(lines.numbers[index]))
                first = index + 1
        span = lines[first:][~labelled[first:]]
        records = find_records(span, self._header)
        used, size, next_ns = len(lines), self._unread.rfind(b"\n") + 1, NO_TIME
        if len(records) and not at_end:
            held = _last_epoch(records)
            stop, next_ns = (
                records.line[held],
                records.time_ns[held] if records.measured()[held] else NO_TIME,
            )
            used, size = span.numbers[stop] - self._unread_line, span.starts[stop]
            span, records = span[:stop], records[:held]
        yield self._decode(span, records, next_ns, at_end)
        self._unread, self._unread_line = self._unread[size:], self._unread_line + int(used)

    def _decode(self, lines: Lines, records: Records, next_ns: int, at_end: bool) -> Observations:
        heads, measured = lines.numbers[records.line], records.measured()
        self.notes.add(
            "epochs whose first line cannot be read were left out", heads[records.flag == UNREADABLE]
        )
        self.notes.add("lists of repaired cycle slips were ignored", heads[records.flag == SLIP_RECORDS])
        events = records[~measured & (records.flag != UNREADABLE) & (records.flag != SLIP_RECORDS)]
        outside = [(0, records.line[0] if len(records) else len(lines))]
        for start, stop in [*outside, *zip(events.line + 1, events.stop, strict=True)]:
            self.notes.add("lines outside any epoch were skipped", lines[start:stop].filled())
        records = records[measured]
        ordered = self._order.advancing(records.time_ns, next_ns)
        self.notes.add(OUT_OF_ORDER, heads[measured][~ordered])
        records = records[ordered]
        rows = find_rows(lines, records, self._header, self.notes.add, at_end)
        return decode(lines, records, rows, self._header, self.notes.add)

    def _error(self, number: int, cause: str) -> InputError:
        return InputError(f"{self._path}, line {number}: {cause}. Correct the file, or fetch it again.")


def _last_epoch(records: Records) -> int:
    """The first of the records that give the last time, or else the last record."""
    measured = np.flatnonzero(records.measured())
    return int(measured[run_starts(records.time_ns[measured])[-2]]) if len(measured) else len(records) - 1
