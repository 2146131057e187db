"""The files that the receiver writes, and the care not to replace any that it did not."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from unspoof.arrays import Floats, Ints
from unspoof.errors import InputError, unwritable
from unspoof.formats.atomic import staged_folder
from unspoof.gnss.time import to_iso
from unspoof.sdr.power import jammer_to_noise_db

RINEX_COMMENT = "Received from samples by unspoof."
PLOT_MARK = "unspoof-search-surface"
_POWER_HEADER = "time_gps,power_db,jammer_to_noise_db\n"
_MARKS = {
    ".rnx": RINEX_COMMENT,
    ".parquet": "unspoof.observations_version",
    ".nav": f"{'unspoof':60}PGM",
    ".csv": _POWER_HEADER,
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


def write_power(path: Path, second_end_ns: Ints, power: Floats) -> None:
    """One row for each second. A value that does not exist is empty."""
    power_db = 10 * np.log10(np.where(power > 0, power, np.nan))
    rows = zip(second_end_ns.tolist(), power_db, jammer_to_noise_db(power), strict=True)
    lines = (f"{to_iso(time_ns)},{level:.3f},{ratio:.2f}\n" for time_ns, level, ratio in rows)
    path.write_bytes((_POWER_HEADER + "".join(lines).replace("nan", "")).encode())


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_END_BYTES)
        file.seek(max(path.stat().st_size - _END_BYTES, 0))
        return _MARKS[path.suffix.lower()].encode() in head + file.read()
