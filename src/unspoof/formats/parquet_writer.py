"""Writes observations as a Parquet table with one row per measurement."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from types import TracebackType
from typing import Self

import numpy as np
import polars as pl

from unspoof.arrays import Ints, Shorts
from unspoof.formats.atomic import atomic_path
from unspoof.gnss.signals import satellite_name, signal_name
from unspoof.gnss.time import to_iso
from unspoof.observations import HALF_CYCLE, SLIP, Observations

VERSION_KEY, VERSION = "unspoof.observations_version", 1
"""In the file's metadata. It rises when a column is removed or changes its meaning."""
_HELD_BLOCKS = 2000


class ParquetWriter:
    """A context manager that takes blocks in order of time. The file appears if it ends without an error."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._held: list[Observations] = []
        self._parts: list[Path] = []

    def __enter__(self) -> Self:
        self._scratch = TemporaryDirectory(prefix="unspoof-")
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._scratch:
            if error is None:
                self._spool()
                with atomic_path(self._path) as temporary, temporary.open("wb") as file:
                    table = pl.scan_parquet(self._parts, glob=False)
                    table.sink_parquet(file, metadata={VERSION_KEY: str(VERSION)})

    def write(self, block: Observations) -> None:
        """Add whole epochs."""
        self._held.append(block)
        if len(self._held) >= _HELD_BLOCKS:
            self._spool()

    def _spool(self) -> None:
        rows, self._held = Observations.concatenate(self._held), []
        columns = {
            "time_gps": _names(rows.time_ns, to_iso),
            "satellite": _names(rows.satellite, satellite_name),
            "signal": _names(rows.signal, signal_name),
        }
        for column in ("track", "pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz"):
            columns[column] = pl.Series(getattr(rows, column), nan_to_null=True)
        columns |= {
            "slip": pl.Series(rows.lock & SLIP > 0),
            "half_cycle": pl.Series(rows.lock & HALF_CYCLE > 0),
        }
        self._parts.append(Path(self._scratch.name, f"{len(self._parts)}.parquet"))
        pl.DataFrame(columns).write_parquet(self._parts[-1])


def _names(codes: Ints | Shorts, name: Callable[[int], str]) -> pl.Series:
    distinct, which = np.unique(codes, return_inverse=True)
    return pl.Series(list(map(name, distinct.tolist())), dtype=pl.String).gather(which)
