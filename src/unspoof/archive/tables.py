"""The scan's Parquet tables."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from io import BytesIO
from typing import Any

import polars as pl

from unspoof.archive.jobs import FAILED, OUTCOMES, SiteDay
from unspoof.outputs.columns import SCHEMA_VERSION
from unspoof.result import Event

EVENTS, SITE_DAYS, FILES = "events.parquet", "site_days.parquet", "files.parquet"

_TEXTS, _TIME = pl.List(pl.String), pl.Datetime("us")
_STATES = [state for state in OUTCOMES if state != FAILED]
_PLACE = ("lat_deg", "lon_deg", "height_m")
_COMMON = {
    "day": pl.Date,
    "site": pl.String,
    "stations": _TEXTS,
    "state": pl.String,
    "start_gps": _TIME,
    "end_gps": _TIME,
}
_EVENT = {
    "ongoing": pl.Boolean,
    "reason": pl.String,
    "satellites": _TEXTS,
    "station": pl.String,
    **dict.fromkeys(("max_distance_m", "max_clock_shift_m"), pl.Float64),
    **{f"false_{name}": pl.Float64 for name in _PLACE},
    "report": pl.String,
}
_SITE_DAY = {
    "epochs": pl.Int64,
    **{f"{state}_share": pl.Float64 for state in _STATES},
    "events": pl.Int64,
    **dict.fromkeys(("antennas", "files", "navigation_files", "notes", "untested", "warnings"), _TEXTS),
    "report": pl.String,
}


@dataclass(frozen=True, slots=True)
class FileRow:
    """What became of one file."""

    path: str
    use: str
    reason: str | None = None


def tables(site_days: Sequence[SiteDay], files: Sequence[FileRow]) -> dict[str, bytes]:
    """By file name. Rows keep the order in which they are given."""
    events = [_event_row(own, event) for own in site_days for event in own.events]
    return {
        EVENTS: _parquet(events, {**_COMMON, **_EVENT}),
        SITE_DAYS: _parquet([_row(own) for own in site_days], {**_COMMON, **_SITE_DAY}),
        FILES: _parquet([asdict(own) for own in files], dict.fromkeys(("path", "use", "reason"), pl.String)),
    }


def _event_row(site_day: SiteDay, event: Event) -> dict[str, object]:
    (moved,) = event.receivers
    false = asdict(moved.false_position) if moved.false_position else {}
    return {
        **{name: getattr(site_day, name) for name in ("day", "site", "stations", "report")},
        **vars(event),
        **vars(moved),
        **{f"false_{name}": false.get(name) for name in _PLACE},
        "station": moved.name if false else None,
    }


def _row(site_day: SiteDay) -> dict[str, object]:
    shares = {f"{state}_share": site_day.state_share.get(state) for state in _STATES}
    own = {name: getattr(site_day, name) for name in (*_COMMON, *_SITE_DAY) if name not in shares}
    return {**own, **shares, "events": len(site_day.events)}


def _parquet(rows: Sequence[Mapping[str, object]], schema: Mapping[str, Any]) -> bytes:
    table, content = pl.DataFrame({name: [row[name] for row in rows] for name in schema}, schema), BytesIO()
    table.write_parquet(content, metadata={"unspoof.schema_version": str(SCHEMA_VERSION)})
    return content.getvalue()
