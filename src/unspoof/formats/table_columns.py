"""The project's own table of measurements, as docs/table.md defines it: to and from its columns."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from unspoof.arrays import Ints, Shorts
from unspoof.errors import InputError
from unspoof.formats.delimited import real
from unspoof.gnss.signals import (
    CARRIER_HZ,
    CHANNEL_SPACING_HZ,
    PER_BAND,
    PER_SYSTEM,
    SATELLITE_IDS,
    SIGNAL_IDS,
    satellite_name,
    signal_name,
)
from unspoof.gnss.time import GPS_EPOCH_UNIX_NS, to_iso
from unspoof.observations import HALF_CYCLE, JAMMING, PHONE, SLIP, SPOOFING, Observations

VERSION = 1
"""It rises when a column is removed or changes its meaning."""
VERSION_KEY, VERSION_COLUMN = "unspoof.observations_version", "table_version"
"""Where Parquet's metadata and a CSV file hold it."""
REQUIRED = "time_gps", "satellite", "signal", "pseudorange_m"

_LIMITS = {"pseudorange_m": 1e15, "phase_cycles": 1e15, "doppler_hz": 1e9, "cn0_dbhz": 1e3, "gain_db": 1e6}
_FLAGS = {
    "slip": ("lock", SLIP),
    "half_cycle": ("lock", HALF_CYCLE),
    "phone": ("lock", PHONE),
    "reports_jamming": ("reported", JAMMING),
    "reports_spoofing": ("reported", SPOOFING),
}
COLUMNS = (
    *REQUIRED[:3], "track", *list(_LIMITS)[:4], "slip", "half_cycle",
    "glonass_channel", "phone", "gain_db", "reports_jamming", "reports_spoofing",
)  # fmt: skip
_ABSENT = "nan", "na", "n/a", "null", "none"
_TRUTHS = dict.fromkeys(("true", "yes", "1", "1.0"), 1) | dict.fromkeys(("false", "no", "0", "0.0"), 0)
_SATELLITES = {satellite_name(own): own for own in range(SATELLITE_IDS) if own % PER_SYSTEM}
_SIGNALS = {signal_name(own): own for own in range(SIGNAL_IDS) if signal_name(own)[1].isupper()}
_TIME = r"^(?:19[89]\d|2[01]\d\d)-\d\d-\d\dT\d\d?:\d\d:[0-5]\d(?:\.\d+)?$"


def to_frame(rows: Observations) -> pl.DataFrame:
    """With `COLUMNS`."""
    place = rows.satellite // PER_SYSTEM, rows.signal // PER_BAND
    spacing_hz = np.where(CHANNEL_SPACING_HZ[place] > 0, CHANNEL_SPACING_HZ[place], np.nan)
    channel = np.rint((rows.carrier_hz - CARRIER_HZ[place]) / spacing_hz)
    return pl.DataFrame(
        {
            "time_gps": _names(rows.time_ns, _exact_iso),
            "satellite": _names(rows.satellite, satellite_name),
            "signal": _names(rows.signal, signal_name),
            "glonass_channel": pl.Series(channel, nan_to_null=True).cast(pl.Int8),
            **{name: pl.Series(getattr(rows, name), nan_to_null=True) for name in ("track", *_LIMITS)},
            **{name: pl.Series(getattr(rows, column) & bit > 0) for name, (column, bit) in _FLAGS.items()},
        }
    ).select(COLUMNS)


def _names(codes: Ints | Shorts, name: Callable[[int], str]) -> pl.Series:
    distinct, which = np.unique(codes, return_inverse=True)
    return pl.Series(list(map(name, distinct.tolist())), dtype=pl.String).gather(which)


def _exact_iso(time_ns: int) -> str:
    """With nine decimals where six do not hold the time."""
    if time_ns % 1000:
        return str(np.datetime64(time_ns + GPS_EPOCH_UNIX_NS, "ns"))
    return to_iso(time_ns)


def from_frame(path: Path, texts: pl.DataFrame, unit: str, decimal_comma: bool) -> Observations:
    """From `COLUMNS` as text, null where blank, and `line`, which counts each `unit` of the file.

    The rows keep their order. `track` is as given, or -1.
    """
    texts = texts.with_columns(
        pl.when(~pl.col(name).str.to_lowercase().is_in(_ABSENT)).then(name) for name in COLUMNS[3:]
    )

    def parsed(name: str, value: pl.Expr, wanted: str) -> pl.Series:
        values = texts.select(value).to_series()
        bad = values.is_null() & (texts[name].is_not_null() | (name in REQUIRED[:3]))
        if bad.any():
            line, text = texts.filter(bad).select("line", name).row(0)
            raise InputError(f"{path}: {unit} {line}: {name} is {(text or '')[:40]!r}. Give {wanted}.")
        return values

    def number(name: str, low: float, high: float, whole: bool = False) -> pl.Series:
        value = real(pl.col(name), decimal_comma)
        fits = value.is_between(low, high) & ((value == value.round()) | (not whole))
        wanted = f"a {'whole' if whole else 'plain'} number from {low:g} to {high:g}, or nothing"
        return parsed(name, pl.when(fits).then(value), wanted)

    time = (
        pl.col("time_gps")
        .str.to_uppercase()
        .str.replace(r"\s+", "T")
        .str.replace_many(["/", ","], ["-", "."])
    )
    time = pl.when(time.str.contains(_TIME)).then(time)
    time = time.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="ns", strict=False).cast(pl.Int64)
    time_ns = parsed(
        "time_gps",
        pl.when(time > GPS_EPOCH_UNIX_NS).then(time - GPS_EPOCH_UNIX_NS),
        "GPS time without a zone, as in 2025-02-11T07:21:23.5",
    ).to_numpy(writable=True)
    name = pl.col("satellite").str.to_uppercase().str.replace(r"^(\D) ?(\d)$", "${1}0${2}")
    satellite = parsed("satellite", _looked_up(name, _SATELLITES), "a satellite, as in G05 or C19")
    signal, system = _looked_up(pl.col("signal").str.to_uppercase(), _SIGNALS), satellite // PER_SYSTEM
    has_band = pl.lit(pl.Series(CARRIER_HZ.ravel() > 0)).gather(
        pl.lit(system) * CARRIER_HZ.shape[1] + signal // PER_BAND
    )
    wanted = "a band of the satellite's system and a letter, as RINEX 3 does: 1C, 2W, 5Q"
    signals = parsed("signal", pl.when(has_band).then(signal), wanted).to_numpy().astype(np.int16)
    place = system.to_numpy(), signals // PER_BAND
    offset_hz = CHANNEL_SPACING_HZ[place] * number("glonass_channel", -7, 13, whole=True).to_numpy()
    values = {name: number(name, -limit, limit).to_numpy(writable=True) for name, limit in _LIMITS.items()}
    bits = {"lock": np.zeros(len(texts), np.uint8), "reported": np.zeros(len(texts), np.uint8)}
    for flag, (column, bit) in _FLAGS.items():
        truth = parsed(flag, _looked_up(pl.col(flag).str.to_lowercase(), _TRUTHS), "true or false")
        bits[column][truth.fill_null(0).to_numpy() > 0] |= bit
    return Observations(
        time_ns=time_ns,
        satellite=satellite.to_numpy().astype(np.int16),
        signal=signals,
        track=number("track", 0, 32_767, whole=True).fill_null(-1).to_numpy().astype(np.int16),
        pseudorange_m=np.where(values["pseudorange_m"] == 0, np.nan, values["pseudorange_m"]),
        phase_cycles=np.where(values["phase_cycles"] == 0, np.nan, values["phase_cycles"]),
        doppler_hz=values["doppler_hz"],
        cn0_dbhz=values["cn0_dbhz"],
        lock=bits["lock"],
        carrier_hz=CARRIER_HZ[place] + np.where(CHANNEL_SPACING_HZ[place] > 0, offset_hz, 0),
        gain_db=values["gain_db"].astype(np.float32),
        reported=bits["reported"],
    )


def _looked_up(text: pl.Expr, codes: dict[str, int]) -> pl.Expr:
    return text.replace_strict(codes, default=None, return_dtype=pl.Int64)
