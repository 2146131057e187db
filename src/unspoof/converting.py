"""The library call behind `unspoof convert`."""

import datetime
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unspoof.errors import InputError, Warn, unwritable
from unspoof.formats.atomic import staged_folder
from unspoof.formats.csv_writer import HEADER, write_csv_table
from unspoof.formats.dates import noon_ns
from unspoof.formats.files import format_of, read_head
from unspoof.formats.logs import Hints, read_contents
from unspoof.formats.parquet_writer import ParquetWriter
from unspoof.formats.receiver_files import read_receiver
from unspoof.formats.rinex_header import LABEL_COLUMN
from unspoof.formats.rinex_navigation_writer import write_navigation
from unspoof.formats.rinex_writer import POSITION_LABEL, STATION_LINES, RinexWriter
from unspoof.formats.signatures import Format
from unspoof.formats.sources import find_source
from unspoof.formats.table_columns import VERSION_KEY
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.signals import satellite_name
from unspoof.observations import Observations
from unspoof.screening.ephemerides import read_broadcast
from unspoof.screening.units import with_sound_units

_COMMENT = "Converted by unspoof."
_MARKS = {".rnx": _COMMENT, ".nav": _COMMENT, ".parquet": VERSION_KEY, ".csv": HEADER}
"""What a file of each kind holds near one of its ends, if it may be replaced."""
_END_BYTES = 1 << 16
_HEADER_BYTES = 1 << 17


@dataclass(frozen=True)
class Conversion:
    """What `convert` wrote."""

    observations: Path | None
    """None if the input held only ephemerides."""
    navigation: Path | None
    """None if it held none."""
    epochs: int
    measurements: int
    ephemerides: int
    warnings: tuple[str, ...]


def convert(
    source: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str],
    date: datetime.date | None = None,
    progress: Callable[[float], None] | None = None,
) -> Conversion:
    """Write one receiver's measurements as RINEX 3 or as the project's table.

    Args:
        source: A file, folder or pattern, in any format that `check` reads but samples.
        out: `NAME.rnx`, `NAME.parquet` or `NAME.csv`. Ephemerides go to `NAME.nav` as RINEX, or to `NAME.rnx`
            itself if there is nothing else. Only the files of an earlier conversion are replaced.
        date: The day on which an RTCM recording began.
        progress: Called now and then with the share of the input that has been read, and last with 1.

    Raises:
        InputError: The input cannot be used, or `out` cannot be written. No file was written or changed.
    """
    out, date_ns, report = Path(out), noon_ns(date), progress or (lambda _: None)
    if out.suffix.lower() not in (".rnx", ".parquet", ".csv"):
        raise InputError(f"{out}: the name does not tell a format. End it in .rnx, .parquet or .csv.")
    warnings: set[str] = set()
    found = find_source(os.fspath(source), Path(), warnings.add, date_ns)
    if found.is_samples:
        raise InputError(f"{source}: holds samples. Turn them into measurements with unspoof receive.")
    navigation = _distinct(read_broadcast([*found.navigation, *found.logs], warnings.add, date_ns).navigation)
    if not found.observations and (out.suffix.lower() != ".rnx" or not navigation.span_ns):
        remedy = "Write them to a name that ends in .rnx" if navigation.span_ns else "Give another file"
        raise InputError(
            f"{source}: holds no measurements, and {len(navigation.rank)} ephemerides. {remedy}."
        )
    observed = out if found.observations else None
    broadcast = None if not navigation.span_ns else out.with_suffix(".nav") if observed else out
    blocks = _Counted(found.observations, warnings.add, Hints(date_ns, navigation.glonass_channels()), report)
    try:
        for path in filter(None, (observed, broadcast)):
            _refuse_to_replace(path, [*found.observations, *found.navigation, *found.logs])
        with staged_folder(out.parent) as scratch:
            if broadcast:
                write_navigation(scratch / broadcast.name, navigation, _COMMENT)
            if observed and out.suffix.lower() == ".rnx":
                station = _station(found.observations[0], warnings.add, date_ns)
                for lost in _write_rinex(scratch / out.name, blocks, station):
                    warnings.add(f"{out}: RINEX cannot hold {lost}. A .parquet or .csv table keeps them")
            elif observed:
                _write_table(scratch / out.name, blocks)
            if observed and not blocks.epochs:
                raise InputError(f"{source}: holds no measurements. Give another recording.")
    except OSError as error:
        raise unwritable(out, error) from error
    report(1.0)
    counts = blocks.epochs, blocks.measurements, len(navigation.rank)
    return Conversion(observed, broadcast, *counts, tuple(sorted(warnings)))


class _Counted:
    """A receiver's blocks, to be iterated once."""

    def __init__(
        self, files: Sequence[Path], warn: Warn, hints: Hints, report: Callable[[float], None]
    ) -> None:
        self.epochs = self.measurements = self._read_bytes = 0
        self._total_bytes, self._report = sum(path.stat().st_size for path in files), report
        self._blocks = with_sound_units(read_receiver(files, warn, self._advance, hints), files, warn)

    def __iter__(self) -> Iterator[Observations]:
        for block in self._blocks:
            self.epochs += len(block.epoch_starts()) - 1
            self.measurements += len(block)
            yield block

    def _advance(self, more_bytes: int) -> None:
        self._read_bytes += more_bytes
        self._report(min(self._read_bytes / self._total_bytes, 1.0))


def _distinct(navigation: Navigation) -> Navigation:
    """Overlapping files repeat ephemerides."""
    rows = np.column_stack([navigation.satellite, navigation.clock_time_ns, np.nan_to_num(navigation.values)])
    return navigation[np.sort(np.unique(rows, axis=0, return_index=True)[1])]


def _station(path: Path, warn: Warn, date_ns: int | None) -> dict[str, str]:
    """What a file tells of its station, as lines of a RINEX header by label."""
    found = format_of(path)
    if found is Format.BINARY and (station_m := read_contents(path, warn, date_ns).station_m):
        return {POSITION_LABEL: "".join(f"{axis_m:14.4f}" for axis_m in station_m)}
    if found is not Format.RINEX_OBSERVATIONS:
        return {}
    header = read_head(path, _HEADER_BYTES).partition(b"END OF HEADER")[0]
    lines = (line.decode("latin-1") for line in header.splitlines())
    stated = {line[LABEL_COLUMN:].strip(): line[:LABEL_COLUMN] for line in lines}
    return {label: stated[label] for label in STATION_LINES if stated.get(label, "").strip()}


def _write_rinex(path: Path, blocks: Iterable[Observations], station: dict[str, str]) -> list[str]:
    """Returns what the format has no place for."""
    has_indicators = False
    with RinexWriter(path, path.stem, [_COMMENT], station) as writer:
        for block in blocks:
            writer.write(block)
            has_indicators |= bool(block.reported.any() or np.isfinite(block.gain_db).any())
    satellites = ", ".join(map(satellite_name, np.flatnonzero(writer.too_wide).tolist()))
    blanked = (
        f"{writer.too_wide.sum():,} values of {satellites} with more than ten digits. Such ranges are a sign "
        "of spoofing. They were left blank, so check will no longer find that fault"
    )
    lost = {
        "the receiver's gain and its reports of jamming and spoofing": has_indicators,
        blanked: bool(satellites),
    }
    return [what for what, is_lost in lost.items() if is_lost]


def _write_table(path: Path, blocks: Iterable[Observations]) -> None:
    if path.suffix.lower() == ".csv":
        write_csv_table(path, blocks)
        return
    with ParquetWriter(path) as writer:
        for block in blocks:
            writer.write(block)


def _refuse_to_replace(path: Path, inputs: Sequence[Path]) -> None:
    if not os.path.lexists(path):
        return
    ends = b""
    if path.is_file():
        if any(map(path.samefile, inputs)):
            raise InputError(f"{path}: is an input, and would be replaced. Choose another name.")
        with path.open("rb") as file:
            ends = file.read(_END_BYTES)
            file.seek(max(path.stat().st_size - _END_BYTES, 0))
            ends += file.read()
    if _MARKS[path.suffix.lower()].encode() not in ends:
        raise InputError(
            f"{path}: exists, and is not from an earlier conversion. Move it, or choose another name."
        )
