"""Cuts delimited text of any length into lines and cells, many at a time."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl

from unspoof.errors import InputError
from unspoof.formats.csv_tables import cells_of

MAX_LINE_BYTES = 1 << 20


def numbered_lines(path: Path, chunks: Iterable[bytes]) -> Iterator[pl.DataFrame]:
    """Frames of `line`, counted from 1, `text`, and `ended`, which only a last line may not be."""
    unread, first = b"", 1
    for chunk in chunks:
        if len(unread) > MAX_LINE_BYTES:
            raise InputError(
                f"{path}, line {first}: is longer than {MAX_LINE_BYTES >> 20} MiB. "
                "Correct the file, or fetch it again."
            )
        unread += chunk
        size = max(unread.rfind(b"\n"), unread.rfind(b"\r", 0, -1)) + 1
        if lines := unread[:size].splitlines():
            yield _frame(lines, first, ended=True)
        unread, first = unread[size:], first + len(lines)
    if unread := unread.rstrip(b"\0\x1a"):
        yield _frame([unread], first, ended=unread.endswith(b"\r"))


def _frame(lines: list[bytes], first: int, ended: bool) -> pl.DataFrame:
    text = pl.Series("text", b"\n".join(lines).decode(errors="replace").split("\n"))
    return text.to_frame().with_columns(line=pl.int_range(first, first + len(lines)), ended=ended)


def split_cells(text: pl.Series, separator: str) -> pl.Series:
    """Each line's list of cells. Quotes are undone, but hold no line end."""
    if not text.str.contains('"', literal=True).any():
        return text.str.split(separator)
    return pl.Series([cells_of(line, separator) for line in text], dtype=pl.List(pl.String))


def cell(place: int | None) -> pl.Expr:
    """From the column `cells`, trimmed. Null where it is blank or absent."""
    if place is None:
        return pl.lit(None, pl.String)
    text = pl.col("cells").list.get(place, null_on_oob=True).str.strip_chars()
    return pl.when(text != "").then(text)


def real(text: pl.Expr, decimal_comma: bool) -> pl.Expr:
    """Null where the text is no number."""
    return (text.str.replace(",", ".", literal=True) if decimal_comma else text).cast(
        pl.Float64, strict=False
    )
