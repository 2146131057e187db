"""Writes observations as a Parquet table with one row per measurement."""

from pathlib import Path
from tempfile import TemporaryDirectory
from types import TracebackType
from typing import Self

import polars as pl

from unspoof.formats.atomic import atomic_path
from unspoof.formats.table_columns import VERSION, VERSION_KEY, to_frame
from unspoof.observations import Observations

_HELD_ROWS = 100_000


class ParquetWriter:
    """A context manager that takes blocks in order of time. The file appears if it ends without an error."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._held: list[Observations] = []
        self._held_rows = 0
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
        self._held_rows += len(block)
        if self._held_rows >= _HELD_ROWS:
            self._spool()

    def _spool(self) -> None:
        rows, self._held, self._held_rows = Observations.concatenate(self._held), [], 0
        self._parts.append(Path(self._scratch.name, f"{len(self._parts)}.parquet"))
        to_frame(rows).write_parquet(self._parts[-1])
