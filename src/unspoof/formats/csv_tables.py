"""Reads a CSV file with a header, whatever its separator, letter case and decimal mark."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TypeVar

import numpy as np

from unspoof.arrays import Floats, Ints, Shorts
from unspoof.errors import InputError
from unspoof.formats.text import read_text
from unspoof.gnss.signals import SYSTEM_LETTERS, satellite_id
from unspoof.gnss.time import GPS_EPOCH, from_datetime

MAX_BYTES = 256 << 20
"""Some five million rows: two months at 1 Hz."""
MAX_TITLE_LINES = 20
_SEPARATORS = ",;\t|"
_LAST_YEAR = 2200
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Table:
    """Cells as text, by column, with each row's line."""

    path: Path
    columns: dict[str, list[str]]
    lines: list[int]
    decimal_comma: bool

    def numbers(self, name: str, low: float, high: float, default: float | None = None) -> Floats:
        """`default` stands for an absent column, and for an empty cell."""
        if name not in self.columns and default is not None:
            return np.full(len(self.lines), default)

        def number(text: str) -> float:
            if not text and default is not None:
                return default
            text = text.replace(",", ".") if self.decimal_comma else text
            value = float(text) if _NUMBER.fullmatch(text) else math.nan
            if not low <= value <= high:
                raise ValueError
            return value

        return np.array(self._parsed(name, number, f"a plain number from {low:g} to {high:g}"), np.float64)

    def times_ns(self, name: str) -> Ints:
        """GPS time."""
        return np.array(
            self._parsed(name, _time_ns, "GPS time without a zone, as in 2025-02-11T07:21:23"), np.int64
        )

    def satellites(self, name: str) -> Shorts:
        """As RINEX names them."""
        return np.array(self._parsed(name, _satellite, "a satellite, as in C01 or G19"), np.int16)

    def _parsed(self, name: str, parse: Callable[[str], _Value], wanted: str) -> list[_Value]:
        values = []
        for line, text in zip(self.lines, self.columns[name], strict=True):
            try:
                values.append(parse(text))
            except ValueError:
                raise InputError(
                    f"{self.path}: line {line}: {name} is {text[:40]!r}. Give {wanted}."
                ) from None
        return values


def read_table(path: Path, required: Sequence[str]) -> Table:
    """The header is the first line with all the required columns. Empty rows and `#` lines are skipped."""
    lines = read_text(path, MAX_BYTES, "CSV").split("\n")
    first, separator, names = find_header(path, lines, required)
    try:
        rows = list(_rows(path, lines, first + 1, separator, names))
    except csv.Error as error:
        raise InputError(f"{path}: is not CSV ({error}). Save it as CSV text.") from None
    if not rows:
        raise InputError(f"{path}: has a header and no rows. Give a file with data, or leave it out.")
    numbers, cells = zip(*rows, strict=True)
    columns = dict(zip(names, map(list, zip(*cells, strict=True)), strict=True))
    return Table(path, columns, list(numbers), separator != ",")


def column_name(text: str) -> str:
    """In lower case, with underscores between its words."""
    return re.sub(r"[\s-]+", "_", text.strip().lower())


def find_header(path: Path, lines: Sequence[str], required: Sequence[str]) -> tuple[int, str, list[str]]:
    """The index of the first line with all the required columns, its separator, and its columns' names."""
    fewest = list(required)
    for number, line in enumerate(lines[:MAX_TITLE_LINES]):
        for separator in _SEPARATORS:
            names = list(map(column_name, cells_of(line, separator)))
            lacking = [name for name in required if name not in names]
            if twice := [
                name for name, count in Counter(names).items() if name and count > 1 and not lacking
            ]:
                raise InputError(
                    f"{path}: line {number + 1}: the column {twice[0]} is there twice. Keep one."
                )
            if not lacking:
                return number, separator, names
            fewest = min(fewest, lacking, key=len)
    raise InputError(
        f"{path}: has no column {', '.join(fewest)}. Begin it with the header {','.join(required)}."
    )


def cells_of(line: str, separator: str) -> list[str]:
    """Of one line, without their quotes."""
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True)) or [""]
    except csv.Error:
        return line.split(separator)


def _rows(
    path: Path, lines: Sequence[str], first: int, separator: str, names: Sequence[str]
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((f"{line}\n" for line in lines[first:]), delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells, line = [cell.strip() for cell in row], first + reader.line_num
        if not any(cells) or cells[0].startswith("#"):
            continue
        if any(cells[len(names) :]):
            raise InputError(
                f"{path}: line {line}: has {len(cells)} cells, and the header {len(names)}. "
                "Write decimals after a point, and no separators between thousands."
            )
        yield line, (cells + [""] * len(names))[: len(names)]


def _time_ns(text: str) -> int:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo or ":" not in text or not GPS_EPOCH <= moment < datetime(_LAST_YEAR, 1, 1):
        raise ValueError
    return from_datetime(moment)


def _satellite(text: str) -> int:
    if not re.fullmatch(f"[{SYSTEM_LETTERS}] ?[0-9]{{1,2}}", text.upper()):
        raise ValueError
    return satellite_id(text.upper())
