"""Hands a file to the reader of its format. Polars is loaded only for the formats that need it."""

from collections.abc import Callable, Iterator
from pathlib import Path

from unspoof.errors import InputError, Warn
from unspoof.formats.files import Kind, format_of, identify
from unspoof.formats.logs import Hints, has_measurements, read_log
from unspoof.formats.rinex_observations import read_observations
from unspoof.formats.signatures import Format
from unspoof.observations import Observations


def read_file(
    path: Path, warn: Warn, progress: Callable[[int], None] | None = None, hints: Hints | None = None
) -> Iterator[Observations]:
    """Its measurements, as non-empty blocks of whole epochs in order of time."""
    match format_of(path):
        case Format.RINEX_OBSERVATIONS:
            return read_observations(path, warn, progress)
        case Format.BINARY:
            return read_log(path, warn, progress, hints or Hints())
        case Format.ANDROID:
            from unspoof.formats.android import read_android

            return read_android(path, warn, progress)
        case Format.CSV | Format.PARQUET as table:
            from unspoof.formats.table_reader import read_csv_table, read_parquet_table

            return (read_csv_table if table is Format.CSV else read_parquet_table)(path, warn, progress)
        case Format.RINEX_NAVIGATION:
            raise InputError(f"{path}: holds ephemerides, not observations. Give it as a navigation file.")


def survey(path: Path, date_ns: int | None) -> Kind:
    """As `identify`, but reads on where the first bytes do not show that there are measurements."""
    found = format_of(path)
    if found is Format.BINARY:
        return Kind.OBSERVATIONS if has_measurements(path, date_ns) else Kind.NAVIGATION
    if found in (Format.ANDROID, Format.CSV, Format.PARQUET):
        next(read_file(path, lambda _: None), None)
    return identify(path)
