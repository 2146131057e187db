"""Reads a result's tables back as Polars data frames."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import polars as pl

from unspoof.errors import InputError
from unspoof.outputs.folder import EPOCHS, POSITIONS, POWER, SIGNALS, SUMMARY
from unspoof.outputs.summary import summary_text
from unspoof.result import Position, Result

_FILES = {"epochs": EPOCHS, "signals": SIGNALS, "positions": POSITIONS, "power": POWER}
_NAMES = "epochs", "signals", "positions", "events", "power"
_TIME = pl.Datetime("us")
_EVENT = "state", "start_gps", "end_gps", "ongoing", "reason", "satellites"
_DISPLACEMENT = "distance_m", "max_distance_m", "clock_shift_m", "clock_shift_time_gps", "max_clock_shift_m"
_LAST = "clock_step_ms", "max_unverified_distance_m"
_POSITION = tuple(field.name for field in fields(Position))


def read_table(result: Result, name: str) -> pl.DataFrame:
    """See `Result.table`."""
    if name not in _NAMES:
        raise InputError(f"There is no table {name!r}. Choose from {', '.join(_NAMES)}.")
    if name == "events":
        return _events(result)
    if _FILES[name] not in _outputs(result):
        raise InputError(f"{result.out}: has no {_FILES[name]}. It is written only if an input is samples.")
    try:
        return read_file(result.out / _FILES[name])
    except OSError as error:
        raise _gone(result) from error


def read_file(path: Path) -> pl.DataFrame:
    """A table that `check` wrote."""
    with path.open("rb") as file:
        table = pl.read_parquet(file) if path.name == SIGNALS else pl.read_csv(file, infer_schema=False)
    return table.select(_typed(column) for column in table.iter_columns())


def _outputs(result: Result) -> list[str]:
    """The folder's files, if it still holds this result and not that of a later run."""
    try:
        text = (result.out / SUMMARY).read_text("utf-8")
        outputs: list[str] = json.loads(text)["outputs"]
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise _gone(result) from error
    if text != summary_text(result, outputs):
        raise _gone(result)
    return outputs


def _gone(result: Result) -> InputError:
    return InputError(
        f"{result.out}: no longer holds this result. Run check again, into a folder of its own."
    )


def _typed(column: pl.Series) -> pl.Series:
    """By the unit in its name, so that a receiver called `1` stays text and an empty table has its types."""
    if column.name.endswith("_gps"):
        return column.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us")
    if column.name == "satellites":
        return column.cast(pl.Int64)
    return column.cast(pl.Float64) if column.name.endswith(("_m", "_deg", "_db")) else column


def _events(result: Result) -> pl.DataFrame:
    """One row for each event and receiver."""
    measures = [*_DISPLACEMENT, *(f"{kind}_{name}" for kind in ("false", "trusted") for name in _POSITION)]
    types = pl.String, _TIME, _TIME, pl.Boolean, pl.String, pl.List(pl.String)
    schema: list[tuple[str, Any]] = [
        ("event", pl.Int64),
        *zip(_EVENT, types, strict=True),
        ("receiver", pl.String),
        *((name, _TIME if name.endswith("_gps") else pl.Float64) for name in measures),
        *zip((*_LAST, "gap_s"), (pl.Int64, pl.Float64, pl.Float64), strict=True),
    ]
    rows = [
        (
            number,
            *(getattr(event, name) for name in _EVENT),
            found.name,
            *(getattr(found, name) for name in _DISPLACEMENT),
            *(
                getattr(place, name, None)
                for place in (found.false_position, found.trusted_position)
                for name in _POSITION
            ),
            *(getattr(found, name) for name in _LAST),
            event.gap_s,
        )
        for number, event in enumerate(result.events, 1)
        for found in event.receivers
    ]
    return pl.DataFrame(rows, schema, orient="row")
