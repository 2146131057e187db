"""What passes between the monitor's main process and its workers. `_s` times are `time.monotonic`'s."""

import pickle
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from unspoof.result import Event, Position
from unspoof.site import Site

HEADER = struct.Struct("<I")


def packed(message: object) -> bytes:
    """With its length before it. Both ends of the pipe are this program."""
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return HEADER.pack(len(body)) + body


@dataclass(frozen=True, kw_only=True)
class Recorded:
    """An event, and where its bytes are kept."""

    key: str
    event: Event
    recording: str | None


@dataclass(frozen=True, kw_only=True)
class Job:
    """Tells a worker to watch a site."""

    name: str
    file: Path
    site: Site
    live: bool
    navigation_files: tuple[Path, ...]
    date_ns: int | None
    speed: float | None
    recordings: Path
    ongoing: Recorded | None = None
    """An alarm from before a restart."""
    baselines_json: str = "{}"


@dataclass(frozen=True)
class Data:
    """Bytes from a receiver."""

    site: str
    receiver: int
    data: bytes
    arrived_s: float


@dataclass(frozen=True)
class Intake:
    """What a worker has made of a receiver's bytes."""

    site: str
    receiver: int
    taken: int
    """Bytes since the last."""
    full: bool
    """Its queue is: send no more."""
    epochs: int
    """Since the last."""
    time_ns: int | None
    """The latest tag."""
    step_s: float
    apart_s: float | None
    """How far its time is ahead of the others', if that is too far to compare them."""
    skipped: Mapping[str, int]
    """By cause, since the worker started."""


@dataclass(frozen=True)
class Change:
    """The first epoch in a state."""

    time_ns: int
    state: str
    reason: str


@dataclass(frozen=True)
class Reading:
    """One receiver in its latest epoch."""

    verdicts: Mapping[str, str]
    """By satellite."""
    trusted: Position | None
    false: Position | None
    satellites: int
    """In the trusted fix."""
    fix_time_ns: int
    """When that fix held, by its own clock solution."""


@dataclass(frozen=True, kw_only=True)
class Verdicts:
    """One block of a site."""

    site: str
    runs: tuple[Change, ...]
    """The first epoch of the block, and each change of state in it."""
    last: Change
    epochs: int
    events: tuple[Recorded, ...]
    readings: Mapping[int, Reading]
    """Of the receivers that have an epoch in the block."""
    arrived_s: float | None
    """When the last byte of its first epoch came."""
    lag_s: float
    """How far it is behind the newest live epoch."""
    baselines_json: str | None
    """What the engine has learnt, if that has changed."""


@dataclass(frozen=True)
class Sky:
    """Azimuth and elevation in degrees, by satellite."""

    site: str
    directions: Mapping[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Problem:
    """Something for the operator. One without a text has been solved."""

    site: str
    subject: str
    text: str | None


@dataclass(frozen=True)
class Refusal:
    """A site's files cannot be used."""

    site: str
    text: str


@dataclass(frozen=True)
class Beat:
    """The worker is not hung."""


Report = Intake | Verdicts | Sky | Problem | Refusal
