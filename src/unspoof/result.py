"""What `check` returns. `summary.json` holds the same fields. Times are GPS time, without a zone."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from unspoof.method import Method

if TYPE_CHECKING:
    import polars


@dataclass(frozen=True, kw_only=True)
class Position:
    """A fix in WGS 84, both geodetic and Earth-centred."""

    time_gps: datetime
    lat_deg: float
    lon_deg: float
    height_m: float
    x_m: float
    y_m: float
    z_m: float


@dataclass(frozen=True, kw_only=True)
class Displacement:
    """What an event did to one receiver. What cannot be known is None."""

    name: str
    false_position: Position | None = None
    """The last fix from spoofed signals."""
    trusted_position: Position | None = None
    """The latest trusted fix up to then, or up to the event's end if there is no false one."""
    distance_m: float | None = None
    """Between those two."""
    max_distance_m: float | None = None
    clock_shift_m: float | None = None
    """False less trusted receiver clock, times the speed of light, when it could last be measured."""
    clock_shift_time_gps: datetime | None = None
    max_clock_shift_m: float | None = None
    """The shift of greatest size, with its sign."""
    clock_step_ms: int = 0
    """Whole milliseconds that are left out of `clock_shift_m`, since the receiver may have made them."""
    max_unverified_distance_m: float | None = None
    """In a `suspect` event, from an unverified fix to the latest trusted one."""


@dataclass(frozen=True, kw_only=True)
class Event:
    """An unbroken stretch of epochs that are all `spoofed` or all `suspect`."""

    state: str
    start_gps: datetime
    end_gps: datetime
    """The last epoch in that state."""
    ongoing: bool
    """The data ended before the event did."""
    reason: str
    """That of the first epoch."""
    satellites: tuple[str, ...]
    """Those with a spoofed signal."""
    receivers: tuple[Displacement, ...]
    gap_s: float = 0.0
    """The time between its start and its end for which there is no data."""


@dataclass(frozen=True, kw_only=True)
class ReceiverSummary:
    """One receiver over the whole run."""

    name: str
    files: tuple[Path, ...]
    antenna: str
    moving: bool
    surveyed_position: tuple[float, float, float] | None
    """As in the site file: lat_deg, lon_deg, height_m."""
    start_gps: datetime
    end_gps: datetime
    verdicts: Mapping[str, int]
    """The number of measurements with each verdict."""
    trusted_position: Position | None
    """The last one."""
    recovered_share: float | None = None
    """Of its epochs while the site was `spoofed`, the share with a trusted fix, or None without any."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What the run was given, beside its receivers."""

    site_name: str | None
    site_file: Path | None
    navigation_files: tuple[Path, ...]
    false_alarms_per_year: float
    clean: bool
    method: Method = field(default_factory=Method)
    """With its defaults, and the threshold that a calibration gave."""
    evidence_files: tuple[Path, ...] = ()
    """The logs of two-way ranges, clocks, headings and directions, and the recordings of a calibration."""
    report: bool = False
    """Whether `report.html` was written."""


@dataclass(frozen=True, kw_only=True)
class Result:
    """The findings of one run."""

    state: str
    """The worst seen: `spoofed`, else `suspect`, else `clear`, else `unverified`."""
    state_share: Mapping[str, float]
    """The share of the epochs in each state, from 0 to 1."""
    start_gps: datetime
    end_gps: datetime
    epochs: int
    events: tuple[Event, ...]
    receivers: tuple[ReceiverSummary, ...]
    """In order of name."""
    untested: tuple[str, ...]
    """Sentences on what could not be tested, and why."""
    warnings: tuple[str, ...]
    """Sentences on input that was skipped, repaired or incomplete."""
    settings: Settings
    out: Path
    """The folder that holds the output files."""

    def table(self, name: Literal["epochs", "signals", "positions", "events", "power"]) -> "polars.DataFrame":
        """One of the result's tables, with times as `Datetime`. All but `events` are read from `out`.

        Raises:
            InputError: There is no such table, or the folder no longer holds this result.
        """
        from unspoof.outputs.frames import read_table

        return read_table(self, name)

    def _repr_html_(self) -> str:
        """The summary, for a notebook."""
        from unspoof.report.notebook import summary_html

        return summary_html(self)
