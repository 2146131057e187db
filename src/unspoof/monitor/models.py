"""What the API gives, and what an alert holds. Times that end in `_gps` are GPS time, without a zone."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from unspoof.result import Displacement, Position

StateName = Literal["clear", "suspect", "spoofed", "unverified"]


class SatelliteStatus(BaseModel):
    """A satellite with any spoofed signal is spoofed. Its angles need an ephemeris and a fix."""

    name: str
    verdict: str
    azimuth_deg: float | None
    elevation_deg: float | None


class ReceiverStatus(BaseModel):
    """One receiver now. Without data it has no positions and no satellites."""

    name: str
    status: Literal["ok", "no data", "clock apart"]
    source: str
    time_gps: datetime | None = Field(description="The tag of its latest epoch")
    age_s: float | None = Field(description="Since that epoch came")
    clock_apart_s: float | None = Field(description="Its time less the others', if too far to compare them")
    epochs: int
    trusted_position: Position | None
    false_position: Position | None
    verdicts: dict[str, int] = Field(description="How many satellites have each")
    skipped: dict[str, int] = Field(description="What was left out of its stream, by cause")


class SiteStatus(BaseModel):
    """One site now. Without data it is `unverified`, unless it had an alarm, which stands."""

    name: str
    state: StateName
    reason: str
    text: str = Field(description="The reason, for a person")
    no_data: bool
    since_gps: datetime | None
    time_gps: datetime | None = Field(description="Of the latest verdict")
    updated_utc: datetime | None = Field(description="When that verdict was shown")
    epochs: int = Field(description="Judged since the monitor started")
    receivers: list[ReceiverStatus]
    problems: list[str]


class SiteDetail(SiteStatus):
    """With each receiver's satellites."""

    satellites: dict[str, list[SatelliteStatus]]


class EventRecord(BaseModel):
    """An unbroken stretch of `spoofed` or of `suspect` epochs, as in `summary.json`."""

    id: int
    site: str
    state: StateName
    start_gps: datetime
    end_gps: datetime = Field(description="The last epoch in that state, so far")
    ongoing: bool
    reason: str
    satellites: list[str]
    receivers: list[Displacement]
    gap_s: float = Field(0.0, description="The time within it that has no data")
    recording: str | None = Field(description="Its folder, within the one named as the database and -events")


class StateRecord(BaseModel):
    """A change of state, or the beginning or end of a time without data."""

    id: int
    site: str
    state: StateName
    reason: str
    time_gps: datetime | None
    recorded_utc: datetime = Field(validation_alias="recorded_unix_s")


class Health(BaseModel):
    """Of the monitor itself. A silent receiver is a site's problem, and does not make it unhealthy."""

    status: Literal["ok", "failing"]
    problems: list[str]


class Alert(BaseModel):
    """Sent once for each change of state. After a crash one may come again, with the same `id`."""

    schema_version: int = 1
    id: str
    site: str
    state: StateName
    previous_state: StateName
    reason: str
    time_gps: datetime | None
    raised_utc: datetime
    satellites: list[str]
    text: str
