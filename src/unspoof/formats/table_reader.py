"""Reads the project's own table of measurements from CSV or Parquet."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from io import BytesIO
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl

from unspoof.arrays import Ints
from unspoof.errors import InputError, Warn
from unspoof.formats import files
from unspoof.formats.csv_tables import MAX_TITLE_LINES, column_name, find_header
from unspoof.formats.delimited import cell, numbered_lines, split_cells
from unspoof.formats.notes import Notes
from unspoof.formats.parquet_pages import has_sound_counts
from unspoof.formats.repeats import sift
from unspoof.formats.signatures import PARQUET_MARK
from unspoof.formats.table_columns import COLUMNS, REQUIRED, VERSION, VERSION_COLUMN, VERSION_KEY, from_frame
from unspoof.observations import MAX_TRACKS, Observations

HELD_ROWS = 200_000
"""A table of up to so many rows may be unsorted. A longer one is streamed, and must be in order of time."""

_WANTED = (*COLUMNS, VERSION_COLUMN, "receiver")
_ROW_BYTES = 16
"""The least that a row is taken to expand to."""
_Progress = Callable[[int], None] | None
_Parts = Iterator[tuple[pl.DataFrame, bool]]
"""Frames of text with `_WANTED` and `line`, and whether a comma in a number is its decimal mark."""


def read_csv_table(path: Path, warn: Warn, progress: _Progress = None) -> Iterator[Observations]:
    """One file, as non-empty blocks of whole epochs in order of time. The warnings come at its end."""
    notes = Notes()
    with closing(files.read_chunks(path, warn, progress)) as chunks:
        yield from _blocks(path, _csv_parts(path, numbered_lines(path, chunks), notes, warn), "line", notes)
    notes.report(path, warn)


def read_parquet_table(path: Path, warn: Warn, progress: _Progress = None) -> Iterator[Observations]:
    """Likewise."""
    notes = Notes(unit="row")
    try:
        yield from _blocks(path, _parquet_parts(path, warn, progress or (lambda _: None)), "row", notes)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = "".join(filter(str.isprintable, str(error).partition("\n")[0][:120]))
        raise _damaged(path, cause) from error
    notes.report(path, warn)


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: this Parquet file is cut or damaged ({cause}). Fetch it again.")


def _csv_parts(path: Path, frames: Iterator[pl.DataFrame], notes: Notes, warn: Warn) -> _Parts:
    first = next(frames, pl.DataFrame({"text": [""]}))
    while len(first) < MAX_TITLE_LINES and (more := next(frames, None)) is not None:
        first = pl.concat([first, more])
    number, separator, names = find_header(path, first["text"][:MAX_TITLE_LINES].to_list(), REQUIRED)
    _warn_of_unread(path, names, warn)
    header, last_width = first["text"][number], 0
    for lines in chain([first[number + 1 :]], frames):
        text = pl.col("text")
        lines = lines.filter(~text.str.contains(r'^[\s",;|]*(?:#|$)') & (text != header))
        lines = lines.with_columns(cells=split_cells(lines["text"], separator))
        surplus = pl.col("cells").list.slice(len(names)).list.join("").str.strip_chars() != ""
        if len(wide := lines.filter(pl.col("cells").list.len() > len(names)).filter(surplus)):
            raise InputError(
                f"{path}: line {wide['line'][0]}: has {len(wide['cells'][0])} cells, and the header "
                f"{len(names)}. Write decimals after a point, and no separators between thousands."
            )
        widths = np.append(last_width, lines["cells"].list.last().str.len_chars().to_numpy())
        if len(lines) and not lines["ended"][-1]:
            if len(lines["cells"][-1]) < len(names):
                notes.add("the last row is cut off, and was left out", lines["line"][-1:].to_numpy())
                lines = lines[:-1]
            elif widths[-1] < widths[-2]:
                notes.add("the last row has no line end, and may be cut off", lines["line"][-1:].to_numpy())
        last_width = widths[-1]
        cells = (cell(names.index(name) if name in names else None).alias(name) for name in _WANTED)
        yield lines.select("line", *cells), separator != ","


def _parquet_parts(path: Path, warn: Warn, progress: Callable[[int], None]) -> _Parts:
    with path.open("rb") as file:
        plain = file.read(len(PARQUET_MARK)) == PARQUET_MARK
        unpacked = None if plain else files.join_chunks(path, files.read_chunks(path, warn))
        if not has_sound_counts(file if unpacked is None else BytesIO(unpacked)):
            raise _damaged(path, "its footer and its pages do not add up")
        file.seek(0)
        _refuse_version(path, pl.read_parquet_metadata(unpacked or file).get(VERSION_KEY, str(VERSION)))
    table = pl.scan_parquet(unpacked or path.absolute(), glob=False, hive_partitioning=False)
    schema = table.collect_schema()
    names = {column_name(name): name for name in schema}
    if lacking := [name for name in REQUIRED if name not in names]:
        raise InputError(
            f"{path}: has no column {', '.join(lacking)}. Give a table with {', '.join(REQUIRED)}."
        )
    for name in ("pseudorange_m", "phase_cycles"):
        if name in names and schema[names[name]] == pl.Float32:
            raise InputError(
                f"{path}: {name} is stored in 32 bits, which rounds it to metres and can make false signals "
                "pass as authentic. Write the table again from the log, with 64-bit floats."
            )
    _warn_of_unread(path, names, warn)
    rows, size = table.select(pl.len()).collect().item(), path.stat().st_size
    files.refuse_expansion(path, rows * _ROW_BYTES, size)
    texts = {
        name: pl.col(names[name]).cast(pl.String).replace("", None) if name in names else cell(None)
        for name in _WANTED
    }
    for first in range(0, rows, HELD_ROWS):
        part = table.slice(first, HELD_ROWS).select(**texts).collect()
        progress(size * min(first + HELD_ROWS, rows) // rows - size * first // rows)
        yield part.with_row_index("line", first + 1), False


def _warn_of_unread(path: Path, names: Iterable[str], warn: Warn) -> None:
    """A misspelt column would otherwise be lost without a word."""
    if unread := [ascii(name[:40]) for name in names if name and name not in _WANTED]:
        warn(f"{path}: columns that the table does not have were not read: {', '.join(unread[:10])}")


def _refuse_version(path: Path, stated: str) -> None:
    if stated.replace(",", ".") not in (str(VERSION), f"{VERSION}.0"):
        raise InputError(
            f"{path}: is version {stated[:20]!a} of the table, and version {VERSION} is read. Update unspoof."
        )


def _blocks(path: Path, parts: _Parts, unit: str, notes: Notes) -> Iterator[Observations]:
    held: list[Observations] = []
    lines, passed_ns, receivers = np.empty(0, np.int64), 0, set[str]()
    for texts, decimal_comma in parts:
        for stated in texts[VERSION_COLUMN].drop_nulls().unique().sort():
            _refuse_version(path, stated)
        receivers.update(texts["receiver"].drop_nulls().unique())
        if len(receivers) > 1:
            raise InputError(f"{path}: holds the rows of several receivers. Give each a table of its own.")
        if not len(texts):
            continue
        held.append(from_frame(path, texts, unit, decimal_comma))
        if len(late := texts["line"].filter(held[-1].time_ns < passed_ns)):
            raise InputError(
                f"{path}: {unit} {late[0]}: goes back in time. "
                f"Sort a table of more than {HELD_ROWS:,} rows by time_gps."
            )
        lines = np.append(lines, texts["line"].to_numpy())
        if len(lines) > HELD_ROWS:
            table = Observations.concatenate(held)
            passed_ns = int(table.time_ns.max())
            later = table.time_ns == passed_ns
            if later.sum() > HELD_ROWS:
                raise InputError(f"{path}: more than {HELD_ROWS:,} rows have one time. Correct time_gps.")
            yield from filter(len, [_sorted(table[~later], lines[~later], notes)])
            held, lines = [table[later]], lines[later]
    yield from filter(len, [_sorted(Observations.concatenate(held), lines, notes)])


def _sorted(table: Observations, lines: Ints, notes: Notes) -> Observations:
    """Rows of a signal are its tracks, unless they repeat a track's number."""
    order = np.lexsort((table.track, table.signal, table.satellite, table.time_ns))
    keys = np.array([table.time_ns, table.satellite, table.signal, table.track])[:, order]
    repeats = (np.diff(keys, prepend=-1) == 0).all(axis=0) & (keys[3] >= 0)
    order = order[np.argsort(repeats, kind="stable")]
    sifted = sift(table[order], np.sort(repeats).astype(np.int64))
    for text, left_out in (
        ("exact duplicates of measurements were left out", sifted.duplicates),
        ("rows that repeat a track with other values were left out", sifted.conflicts),
        (f"tracks past the {MAX_TRACKS}th of one signal were left out", sifted.surplus),
    ):
        notes.add(text, lines[order[left_out]])
    return sifted.table
