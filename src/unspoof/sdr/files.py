"""The files that the receiver writes, and the care not to replace any that it did not."""

import csv
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from unspoof.errors import InputError, unwritable
from unspoof.formats.atomic import staged_folder
from unspoof.gnss.time import to_iso
from unspoof.sdr.power import Power

RINEX_COMMENT = "Received from samples by unspoof."
PLOT_MARK = "unspoof-search-surface"
_POWER_COLUMNS = "time_gps,receiver,power_db,jammer_to_noise_db"
_MARKS = {
    ".rnx": RINEX_COMMENT,
    ".parquet": "unspoof.observations_version",
    ".nav": RINEX_COMMENT,
    ".csv": _POWER_COLUMNS,
    ".html": PLOT_MARK,
}
"""What a file of each kind holds near one of its ends, if it is ours."""
_END_BYTES = 1 << 16


@contextmanager
def staged(paths: Sequence[Path]) -> Iterator[Path]:
    """A scratch folder for files of one folder. They replace all earlier ones if the block succeeds."""
    try:
        for path in paths:
            if os.path.lexists(path) and not _is_ours(path):
                raise InputError(
                    f"{path}: exists, and is not from an earlier run of this command. "
                    "Move it, or choose another name."
                )
        with staged_folder(paths[0].parent) as scratch:
            yield scratch
            for path in paths:
                if not (scratch / path.name).exists():
                    path.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(paths[0], error) from error


def write_power(path: Path, receivers: Mapping[str, Power]) -> None:
    """One row for each receiver and second. A value that does not exist is empty."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(_POWER_COLUMNS.split(","))
        for name, power in receivers.items():
            for end_ns, *levels in zip(
                power.end_ns, power.level_db(), power.jammer_to_noise_db(), strict=True
            ):
                table.writerow(
                    [to_iso(end_ns), name, *("" if math.isnan(db) else f"{db:.3f}" for db in levels)]
                )


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_END_BYTES)
        file.seek(max(path.stat().st_size - _END_BYTES, 0))
        return _MARKS[path.suffix.lower()].encode() in head + file.read()
