"""Writes observations as a CSV table with one row per measurement."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from unspoof.formats.atomic import atomic_path
from unspoof.formats.table_columns import COLUMNS, VERSION, VERSION_COLUMN, to_frame
from unspoof.observations import Observations

HEADER = ",".join((*COLUMNS, VERSION_COLUMN))


def write_csv_table(path: Path, blocks: Iterable[Observations]) -> None:
    """The file appears when all is written. Numbers have as many digits as it takes to read them back."""
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        file.write(f"{HEADER}\n".encode())
        for block in blocks:
            table = to_frame(block).with_columns(pl.lit(VERSION).alias(VERSION_COLUMN))
            file.write(table.write_csv(include_header=False).encode())
