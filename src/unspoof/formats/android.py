"""Reads the text logs of Android's GnssLogger (LOGGING_FORMAT.md of google/gps-measurement-tools)."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import polars as pl

from unspoof.errors import InputError, Warn
from unspoof.formats import files
from unspoof.formats.android_values import Phone
from unspoof.formats.delimited import cell, numbered_lines, real, split_cells
from unspoof.formats.notes import Notes
from unspoof.observations import Observations

MAX_EPOCH_ROWS = 10_000
"""An epoch is held whole. A phone tracks about a hundred signals."""

_WHOLE = (
    "TimeNanos", "FullBiasNanos", "HardwareClockDiscontinuityCount", "ConstellationType", "Svid", "State",
    "ReceivedSvTimeNanos", "AccumulatedDeltaRangeState",
)  # fmt: skip
_REAL = (
    "BiasNanos", "BiasUncertaintyNanos", "TimeOffsetNanos", "ReceivedSvTimeUncertaintyNanos", "Cn0DbHz",
    "PseudorangeRateMetersPerSecond", "AccumulatedDeltaRangeMeters", "CarrierFrequencyHz", "AgcDb",
)  # fmt: skip
_NEEDED = {
    "Raw": ("TimeNanos", "ConstellationType", "Svid", "State", "ReceivedSvTimeNanos"),
    "Agc": ("TimeNanos", "ConstellationType"),
}
_HEADER = r'(?i)^\W{0,4}(Raw|Agc)"? ?([,;\t|]).*TimeNanos'
_RECORD = r'(?i)^ ?"?(Raw|Agc|Nav)"? ?[,;\t|]'
_MAX_REAL = 1e15
"""Phones write the largest float for a value that they do not have."""


def read_android(
    path: Path, warn: Warn, progress: Callable[[int], None] | None = None
) -> Iterator[Observations]:
    """One log, as non-empty blocks of whole epochs in order of time. The warnings come at its end."""
    notes = Notes()
    records, phone, held = _Records(path, notes), Phone(notes), pl.DataFrame()
    with closing(files.read_chunks(path, warn, progress)) as chunks:
        for lines in numbered_lines(path, chunks):
            if more := records.read(lines):
                rows = pl.concat([*([held] if len(held) else []), *more]).sort("line")
                last = rows["TimeNanos"].rle_id() == rows["TimeNanos"].rle_id().max()
                held = rows.filter(last)
                if len(held) > MAX_EPOCH_ROWS:
                    raise InputError(
                        f"{path}, line {held['line'][0]}: more than {MAX_EPOCH_ROWS:,} records have one "
                        "TimeNanos. Give the log as the app wrote it."
                    )
                yield from filter(len, [phone.measure(rows.filter(~last))])
    if len(held):
        yield from filter(len, [phone.measure(held)])
    yield from filter(len, [phone.finish()])
    records.refuse_none()
    notes.report(path, warn)


class _Records:
    """Turns lines into typed columns, by the latest header of their kind."""

    def __init__(self, path: Path, notes: Notes) -> None:
        self._path, self._notes = path, notes
        self._layouts: dict[str, tuple[str, list[str]]] = {}
        self._any_read, self._first_fault = False, ""

    def read(self, lines: pl.DataFrame) -> list[pl.DataFrame]:
        """The sound Raw and Agc records, in frames that are not empty."""
        lines = lines.with_columns(
            heads=pl.col("text").str.contains(_HEADER),
            kind=pl.col("text").str.extract(_RECORD).str.to_titlecase(),
        )
        headers = lines["heads"].arg_true().to_list()
        frames = []
        for start, stop in zip([-1, *headers], [*headers, len(lines)], strict=True):
            if start >= 0:
                self._read_header(lines["text"][start], lines["line"][start])
            for (kind,), own in (
                lines[start + 1 : stop].drop_nulls("kind").group_by("kind", maintain_order=True)
            ):
                if kind == "Nav":
                    self._notes.add("navigation messages are not read", own["line"].to_numpy())
                elif kind in self._layouts:
                    frames.append(self._typed(own, str(kind)))
                elif kind == "Raw":
                    raise InputError(
                        f"{self._path}, line {own['line'][0]}: no '# Raw,' line has named the columns. "
                        "Give the log with its header."
                    )
                else:
                    self._notes.add("Agc records without a header were skipped", own["line"].to_numpy())
        return [frame for frame in frames if len(frame)]

    def refuse_none(self) -> None:
        """At the end of a log without one sound Raw record."""
        if not self._any_read:
            raise InputError(
                f"{self._path}{self._first_fault}"
                if self._first_fault
                else f"{self._path}: this GnssLogger log holds no Raw records. "
                "Turn on Measurements in the app, and log again."
            )

    def _read_header(self, text: str, line: int) -> None:
        if found := re.match(_HEADER, text):
            kind, names = found[1].title(), [re.sub(r"\W", "", own).lower() for own in text.split(found[2])]
            wanted = (*_NEEDED[kind], "FullBiasNanos") if kind == "Raw" else ()
            if lacking := [name for name in wanted if name.lower() not in names]:
                raise InputError(
                    f"{self._path}, line {line}: names no column {lacking[0]}. "
                    "Give the log as the app wrote it."
                )
            self._layouts[kind] = found[2], names

    def _typed(self, lines: pl.DataFrame, kind: str) -> pl.DataFrame:
        separator, names = self._layouts[kind]
        texts = lines.with_columns(cells=split_cells(lines["text"], separator)).select(
            "line",
            *(
                cell(names.index(name.lower()) if name.lower() in names else None).alias(name)
                for name in (*_WHOLE, *_REAL, "CodeType")
            ),
            broken=(pl.col("text").str.count_matches(kind, literal=True) > 1)
            | (~pl.col("ended") & (pl.col("cells").list.len() < len(names))),
        )
        values = texts.with_columns(
            pl.col(_WHOLE).cast(pl.Int64, strict=False), real(pl.col(_REAL), separator != ",")
        )
        damaged = values["broken"].to_numpy().copy()
        for name in (*_WHOLE, *_REAL):
            unread = (
                values[name].is_null() & (texts[name].is_not_null() | (name in _NEEDED[kind]))
            ).to_numpy()
            if unread.any() and kind == "Raw" and not self._first_fault:
                row = int(np.argmax(unread))
                self._first_fault = (
                    f", line {values['line'][row]}: {name} is {(texts[name][row] or '')[:40]!r}, and no "
                    "Raw record can be read. Give the log as the app wrote it; a spreadsheet spoils it."
                )
            damaged |= unread
        self._notes.add("cut or damaged records were skipped", values["line"].to_numpy()[damaged])
        self._any_read |= kind == "Raw" and not damaged.all()
        return values.filter(~damaged).with_columns(
            *(pl.when(pl.col(name).abs() < _MAX_REAL).then(name) for name in _REAL), is_raw=kind == "Raw"
        )
