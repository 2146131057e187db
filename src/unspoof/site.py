"""The site file: which receivers there are, and what is known of their antennas."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from unspoof.formats.toml_files import load_toml
from unspoof.method import SIGNAL_PREFIX
from unspoof.names import NAME_RULE, is_name

VERSION = 1
MAX_RECEIVERS = 64
"""Every pair is compared, so the work grows with the square of their number."""
_Text = Annotated[str, Field(min_length=1)]
_HEIGHTS_M = (-1000, 100_000)
POSITION_RULE = (
    "should be [latitude, longitude, height]: degrees north and east, "
    f"and {_HEIGHTS_M[0]} to {_HEIGHTS_M[1]} metres above the ellipsoid"
)


def is_position(position: Sequence[float]) -> bool:
    """Whether it keeps `POSITION_RULE`."""
    limits = (-90, 90), (-180, 360), _HEIGHTS_M
    return len(position) == 3 and all(
        low <= x <= high for x, (low, high) in zip(position, limits, strict=True)
    )


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class SiteSettings(_Table):
    """The `[site]` table."""

    name: str | None = None
    false_alarms_per_year: Annotated[float, Field(gt=0)] | None = None
    nav: list[_Text] = []

    @field_validator("nav", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given


class SiteAccess(_Table):
    """How the monitor is let in at an address."""

    credentials_env: _Text | None = Field(default=None, repr=False)
    credentials_file: _Text | None = None
    ca_file: _Text | None = None


class SiteAlert(SiteAccess):
    """An `[[alert]]` table."""

    url: _Text = Field(repr=False)


class SiteSamples(_Table):
    """A receiver's `samples`: how its recording was made, where no SigMF metadata says so."""

    format: str | None = None
    rate_hz: float | None = None
    if_hz: float | None = None
    invert_q: bool = False


class SiteDirections(_Table):
    """A receiver's `directions`: a log of the directions from which its signals arrive."""

    file: _Text
    period_deg: Literal[180, 360] = 180
    signals: list[Annotated[str, Field(pattern=f"^{SIGNAL_PREFIX}$")]] = ["G1", "R1", "E1", "C1", "C2", "J1"]


class SiteReceiver(SiteAccess):
    """A `[[receiver]]` table."""

    name: str
    source: _Text | None = Field(default=None, repr=False)
    position: list[float] | None = None
    antenna: _Text | None = None
    moving: bool = False
    samples: SiteSamples | None = None
    directions: SiteDirections | None = None
    gga: list[float] | None = None
    timeout_s: Annotated[float, Field(ge=1, le=3600)] = 45.0
    nmea_port: Annotated[int, Field(ge=1, le=65_535)] | None = None

    @property
    def antenna_name(self) -> str:
        """An antenna is called after its receiver unless it is given a name."""
        return self.antenna or self.name

    @field_validator("name")
    @classmethod
    def _safe_name(cls, name: str) -> str:
        if not is_name(name):
            raise ValueError(NAME_RULE)
        return name

    @field_validator("directions", mode="before")
    @classmethod
    def _file_alone(cls, given: object) -> object:
        return {"file": given} if isinstance(given, str) else given

    @field_validator("position", "gga")
    @classmethod
    def _geodetic(cls, position: list[float]) -> list[float]:
        if not is_position(position):
            raise ValueError(POSITION_RULE)
        return position


class Site(_Table):
    """A whole site file."""

    version: Annotated[int, Field(ge=1)] = VERSION
    site: SiteSettings = SiteSettings()
    receiver: list[SiteReceiver] = []
    alert: list[SiteAlert] = []

    @model_validator(mode="before")
    @classmethod
    def _layout(cls, content: dict[str, object]) -> dict[str, object]:
        """Comes first, since a later version's keys would otherwise be reported as misspelt."""
        version = content.get("version")
        if isinstance(version, int) and version > VERSION:
            raise ValueError(
                f"version: this unspoof reads site files up to version {VERSION}, not {version}; upgrade it"
            )
        for key in ("receiver", "alert"):
            if isinstance(content.get(key), dict):
                raise ValueError(f"{key}: write its heading with double brackets, as [[{key}]]")
        return content

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [receiver.name.casefold() for receiver in self.receiver]
        for receiver in self.receiver:
            if names.count(receiver.name.casefold()) > 1:
                raise ValueError(f"receiver {receiver.name}: the name is used twice; rename one")
            sharing = self.on_antenna(receiver.antenna_name)
            positions = {tuple(other.position) for other in sharing if other.position}
            if len(positions) > 1:
                raise ValueError(f"receiver {receiver.name}: its antenna has two positions; keep one")
            if positions and receiver.moving:
                raise ValueError(
                    f"receiver {receiver.name}: its antenna both moves and has a position; keep one"
                )
        return self

    def in_order(self) -> list[SiteReceiver]:
        """The receivers by name, which is how they are numbered."""
        return sorted(self.receiver, key=lambda own: own.name)

    def placement(self, antenna: str) -> tuple[tuple[float, float, float] | None, bool]:
        """An antenna's surveyed position and whether it moves, whichever of its receivers says so."""
        sharing = self.on_antenna(antenna)
        position = next((own.position for own in sharing if own.position), None)
        return (position[0], position[1], position[2]) if position else None, any(
            own.moving for own in sharing
        )

    def navigation_in(self, folder: Path) -> list[str]:
        """Its `nav`, as arguments, given the folder of the site file."""
        return [os.path.join(folder, os.path.expanduser(own)) for own in self.site.nav]  # noqa: PTH111, PTH118

    def on_antenna(self, antenna: str) -> list[SiteReceiver]:
        """The receivers that one antenna feeds."""
        return [receiver for receiver in self.receiver if receiver.antenna_name == antenna]


def load_site(path: Path | None) -> Site:
    """The file's content. Without a file, a site of which nothing is known."""
    return Site() if path is None else load_toml(path, Site)
