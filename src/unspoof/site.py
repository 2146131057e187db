"""The site file: which receivers there are, and what is known of their antennas."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from unspoof.formats.toml_files import load_toml
from unspoof.method import SIGNAL_PREFIX
from unspoof.names import NAME_RULE, is_name

VERSION = 1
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


class SiteSamples(_Table):
    """A receiver's `samples`: how its recording was made, where no SigMF metadata says so."""

    format: str | None = None
    rate_hz: float | None = None
    if_hz: float | None = None
    invert_q: bool = False


class SiteDirections(_Table):
    """A receiver's `directions`: a log of the directions from which its signals arrive."""

    file: Annotated[str, Field(min_length=1)]
    period_deg: Literal[180, 360] = 180
    signals: list[Annotated[str, Field(pattern=f"^{SIGNAL_PREFIX}$")]] = ["G1", "R1", "E1", "C1", "C2", "J1"]


class SiteReceiver(_Table):
    """A `[[receiver]]` table."""

    name: str
    source: Annotated[str, Field(min_length=1)] | None = Field(default=None, repr=False)
    position: list[float] | None = None
    antenna: Annotated[str, Field(min_length=1)] | None = None
    moving: bool = False
    samples: SiteSamples | None = None
    directions: SiteDirections | None = None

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

    @field_validator("position")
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

    @model_validator(mode="before")
    @classmethod
    def _layout(cls, content: dict[str, object]) -> dict[str, object]:
        """Comes first, since a later version's keys would otherwise be reported as misspelt."""
        version = content.get("version")
        if isinstance(version, int) and version > VERSION:
            raise ValueError(
                f"version: this unspoof reads site files up to version {VERSION}, not {version}; upgrade it"
            )
        if isinstance(content.get("receiver"), dict):
            raise ValueError("receiver: write its heading with double brackets, as [[receiver]]")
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

    def on_antenna(self, antenna: str) -> list[SiteReceiver]:
        """The receivers that one antenna feeds."""
        return [receiver for receiver in self.receiver if receiver.antenna_name == antenna]


def load_site(path: Path | None) -> Site:
    """The file's content. Without a file, a site of which nothing is known."""
    return Site() if path is None else load_toml(path, Site)
