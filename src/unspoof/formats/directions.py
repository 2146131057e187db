"""Reads a CSV log of measured directions of arrival."""

from pathlib import Path

import numpy as np

from unspoof.aiding import DirectionLog
from unspoof.arrays import Floats
from unspoof.errors import InputError, Warn
from unspoof.formats.csv_tables import Table, read_table
from unspoof.gnss.signals import satellite_name

SIGMA_DEG = 0.01, 90.0
DOUBLING_BANK_DEG = 60.0
"""Equation 33 of Rothmaier et al. (2021), from the flights of one dual-polarisation antenna."""

_PLACEHOLDERS = 2
"""More directions than this, and than one in a hundred, that are exactly zero are no coincidence."""
_REQUIRED = "time_gps", "satellite", "azimuth_deg", "sigma_deg"
_OPTIONAL = "elevation_deg", "expected_azimuth_deg", "expected_elevation_deg", "bank_deg"
_MISSPELT = "el", "expected", "bank"
"""Beginnings of columns whose loss would quietly change the test."""


def read_directions(path: Path, warn: Warn) -> DirectionLog:
    """Sorted, with `sigma_deg` inflated for `bank_deg`."""
    table = read_table(path, _REQUIRED)
    _check_columns(table, warn)
    time_ns, satellite = table.times_ns("time_gps"), table.satellites("satellite")
    bank_deg = np.abs(table.numbers("bank_deg", -180, 180, 0.0))
    sigma_deg = table.numbers("sigma_deg", *SIGMA_DEG) * (1 + bank_deg / DOUBLING_BANK_DEG)
    values = np.column_stack([_direction_deg(table, ""), _direction_deg(table, "expected_"), sigma_deg])
    order = np.lexsort((satellite, time_ns))
    again = np.flatnonzero((np.diff(time_ns[order]) == 0) & (np.diff(satellite[order]) == 0))
    first, second = order[again], order[again + 1]
    differs = ~np.isclose(values[first], values[second], 0, 0, equal_nan=True).all(1)
    if differs.any():
        one, other = first[differs][0], second[differs][0]
        raise InputError(
            f"{path}: lines {table.lines[one]} and {table.lines[other]} give two directions for "
            f"{satellite_name(satellite[one])} at one time. Keep one row for each satellite and epoch."
        )
    if len(again):
        warn(
            f"{path}: {len(again)} repeated rows were left out, the first in line {table.lines[second.min()]}"
        )
    if len(values) > 8 and any(np.abs(values[:, column]).max() <= 2 * np.pi for column in (0, 2)):
        warn(f"{path}: no azimuth is above 6.3. They were taken as degrees; convert them if they are radians")
    if (blank := np.sum(~np.nan_to_num(values[:, :2]).any(1))) > _PLACEHOLDERS + len(values) // 100:
        warn(f"{path}: {blank} directions are exactly zero. Remove the rows if that means no estimate")
    kept = np.delete(order, again + 1)
    return DirectionLog(time_ns[kept], satellite[kept], values[kept, :2], values[kept, 4], values[kept, 2:4])


def _check_columns(table: Table, warn: Warn) -> None:
    absent = [name for name in _OPTIONAL if name not in table.columns]
    unknown = [name for name in table.columns if name and name not in _REQUIRED + _OPTIONAL]
    for name in unknown:
        for start in _MISSPELT:
            meant = [own for own in absent if own.startswith(start)]
            if name.startswith(start) and meant and not name.startswith("elapsed"):
                raise InputError(
                    f"{table.path}: has a column {name[:40]!r} and no {' or '.join(meant)}. "
                    "Give it that name, with angles in degrees, or remove it."
                )
    if unknown:
        warn(f"{table.path}: these columns were not used: {', '.join(unknown)[:200]}")
    needed = ["expected_azimuth_deg", *["expected_elevation_deg"] * ("elevation_deg" not in absent)]
    lacking = [name for name in needed if name in absent]
    if lacking and any(name.startswith("expected") for name in table.columns):
        raise InputError(
            f"{table.path}: has no column {lacking[0]}. Add it, or remove the other expected one."
        )


def _direction_deg(table: Table, prefix: str) -> Floats:
    """Shape (rows, 2); NaN for a column that is absent."""
    limits = {f"{prefix}azimuth_deg": 360, f"{prefix}elevation_deg": 90}
    return np.column_stack(
        [
            table.numbers(name, -most, most, None if name in table.columns else np.nan)
            for name, most in limits.items()
        ]
    )
