"""What a scenario may say, with its defaults and limits. docs/simulator.md explains each key."""

import math
import re
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, NaiveDatetime, model_validator

from unspoof.formats.samples import MAX_RATE_HZ as MAX_SAMPLE_RATE_HZ
from unspoof.formats.samples import MIN_RATE_HZ
from unspoof.gnss.signals import CARRIER_HZ, SYSTEM_LETTERS, satellite_name
from unspoof.names import NAME_RULE, is_name
from unspoof.simulate.constellations import nominal_orbits

MAX_DURATION_S = 7 * 86_400
MAX_RATE_HZ = 50
MAX_RECEIVERS = 32
MAX_EPOCHS = 2_000_000
"""Over all receivers: a few gigabytes of RINEX."""
MAX_CLOCK_S = 0.5
"""A receiver's clock error plus the attack's shift. The phase of more would not fit RINEX's field."""
MAX_REACH_M = 1e6
"""Antennas move in the plane that touches the site, and this far out it is 78 km above the ground."""
MAX_TAG_OFFSET_S = 0.02
"""Real receivers step their clocks before their tags are further from the round time."""

DEFAULT_ATTACK_S = 60.0
DEFAULT_ATTACK_SHARE = 0.2
"""An attack without a start begins at the earlier of that time and this share of the duration."""


def _check_name(name: str) -> str:
    if not is_name(name):
        raise ValueError(NAME_RULE)
    return name


def _check_satellite(name: str) -> str:
    known = [satellite_name(satellite) for satellite in nominal_orbits().satellite]
    if name not in known:
        alike = [other for other in known if other[0] == name[:1]] or known
        raise ValueError(f"{name!r} is not a simulated satellite; choose from {' '.join(alike)}")
    return name


System = Literal["G", "R", "E", "C", "J"]


def _bands(system: System) -> list[int]:
    return [band for band, hertz in enumerate(CARRIER_HZ[SYSTEM_LETTERS.index(system)]) if hertz > 0]


def _check_signals(signals: dict[System, list[str]]) -> dict[System, list[str]]:
    if not any(signals.values()):
        raise ValueError('name at least one signal, as in G = ["1C"]')
    for system, names in signals.items():
        for name in names:
            if not re.fullmatch("[0-9][A-Z]", name) or int(name[0]) not in _bands(system):
                raise ValueError(
                    f"constellation {system} has no signal {name!r}; give one of the bands {_bands(system)} "
                    "and a RINEX attribute, as in '1C'"
                )
    return signals


Signals = Annotated[dict[System, list[str]], AfterValidator(_check_signals)]
Satellites = Annotated[list[Annotated[str, AfterValidator(_check_satellite)]], Field(min_length=1)]
Coordinate = Annotated[float, Field(ge=-MAX_REACH_M, le=MAX_REACH_M)]
Place = tuple[Coordinate, Coordinate, Coordinate]
Speed = Annotated[float, Field(ge=-600, le=600)]
Seconds = Annotated[float, Field(ge=0, le=MAX_DURATION_S)]
Sigma = Annotated[float, Field(ge=0, le=100)]
PerHour = Annotated[float, Field(ge=0, le=3600)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Motion(_Table):
    """From rest to a steady speed, along a line or a circle."""

    velocity_enu_m_s: tuple[Speed, Speed, Speed] = (0.0, 0.0, 0.0)
    start_s: Seconds = 0.0
    acceleration_m_s2: float = Field(default=1.0, ge=1e-6, le=100)
    turn_deg_s: float = Field(default=0.0, ge=-90, le=90)

    def reach_m(self, duration_s: float) -> float:
        """A bound on the distance from the starting point."""
        east, north, up = self.velocity_enu_m_s
        across_s = min(duration_s, math.degrees(2 / abs(self.turn_deg_s))) if self.turn_deg_s else duration_s
        return math.hypot(east * across_s, north * across_s, up * duration_s)


class Clock(_Table):
    """A receiver's oscillator. An offset or a drift that is not given is drawn from the seed."""

    offset_s: float | None = None
    drift_ppb: float | None = Field(default=None, ge=-10_000, le=10_000)
    walk_ppb: float = Field(default=0.05, ge=0, le=1)
    steps: Literal["none", "code", "code-and-phase"] = "none"


class Noise(_Table):
    """One receiver's errors. Tracking noise and multipath are standard deviations at 45 dB-Hz.

    With the defaults, the autocorrelation of code and the scatter of phase are those of real pairs.
    """

    zenith_cn0_dbhz: float = Field(default=49.0, ge=30, le=60)
    code_m: Sigma = 0.25
    code_correlation_s: Seconds = 1.5
    phase_cycles: Sigma = 0.003
    doppler_hz: Sigma = 0.05
    code_multipath_m: Sigma = 0.18
    phase_multipath_m: Sigma = 0.002
    multipath_correlation_s: Seconds = 25.0
    satellite_bias_m: Sigma = 0.1
    signal_bias_m: Sigma = 1.0
    glonass_code_m_per_channel: Sigma = 0.3
    glonass_phase_m_per_channel: Sigma = 0.01
    slips_per_hour: PerHour = 1.0
    unflagged_slips_per_hour: PerHour = 0.1
    half_cycles_per_hour: PerHour = 0.5
    dropouts_per_hour: PerHour = 1.0


class Receiver(_Table):
    """One receiver on its own antenna."""

    name: Annotated[str, AfterValidator(_check_name)]
    offset_enu_m: Place = (0.0, 0.0, 0.0)
    rate_hz: float = Field(default=1.0, ge=0.001, le=MAX_RATE_HZ)
    start_s: Seconds = 0.0
    tag_offset_s: float = Field(default=0.0, ge=-MAX_TAG_OFFSET_S, le=MAX_TAG_OFFSET_S)
    signals: Signals | None = None
    satellites: Satellites | None = None
    elevation_mask_deg: float = Field(default=10.0, ge=0, le=80)
    logs_phase: bool = True
    logs_doppler: bool = True
    motion: Motion = Motion()
    clock: Clock = Clock()
    noise: Noise = Noise()


class Ramp(_Table):
    """The spoofer's power rises in steps from its `power_advantage_db`, stays, and falls as it rose."""

    peak_db: float = Field(ge=-10, le=30)
    step_db: float = Field(default=2.0, ge=0.01, le=40)
    step_s: float = Field(default=30.0, ge=0.1, le=MAX_DURATION_S)
    hold_s: Seconds = 300.0


class Attack(_Table):
    """One spoofer with one antenna. A selection that is not given selects everything."""

    mode: Literal["replace", "add"] = "replace"
    capture: Literal["abrupt", "seamless"] = "abrupt"
    start_s: Seconds | None = None
    end_s: Seconds | None = None
    outage_s: Seconds = 0.0
    antenna_enu_m: Place = (300.0, 400.0, 30.0)
    receivers: list[str] | None = Field(default=None, min_length=1)
    systems: list[System] | None = Field(default=None, min_length=1)
    bands: list[int] | None = Field(default=None, min_length=1)
    satellites: Satellites | None = None
    satellite_count: int | None = Field(default=None, ge=1)
    offset_enu_m: Place = (0.0, 0.0, 0.0)
    motion: Motion = Motion()
    clock_shift_ns: float = 0.0
    clock_ramp_ns_s: float = Field(default=0.0, ge=-10_000, le=10_000)
    power_advantage_db: float = Field(default=3.0, ge=-10, le=30)
    power_ramp: Ramp | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.power_ramp and self.power_ramp.peak_db <= self.power_advantage_db:
            raise ValueError("the ramp starts at power_advantage_db; set power_ramp.peak_db above it")
        if self.satellites and self.satellite_count:
            raise ValueError("give satellites or satellite_count, not both")
        if self.capture == "seamless" and self.outage_s:
            raise ValueError("a capture after an outage is not seamless; remove outage_s or capture")
        return self

    def hits(self, receiver: Receiver) -> bool:
        """Whether the false signals reach this receiver."""
        return self.receivers is None or receiver.name in self.receivers

    def sends(self, system: str, signal: str) -> bool:
        """Whether the spoofer sends a signal such as `G`, `1C`."""
        return (self.systems is None or system in self.systems) and (
            self.bands is None or int(signal[0]) in self.bands
        )


class Site(_Table):
    """The origin of all east, north and up offsets."""

    lat_deg: float = Field(default=52.0, ge=-90, le=90)
    lon_deg: float = Field(default=4.0, ge=-180, le=360)
    height_m: float = Field(default=50.0, ge=-500, le=20_000)


class Samples(_Table):
    """The front end of every receiver, when samples are simulated."""

    format: Literal["ci8", "cu8", "ci16_le", "cf32_le", "ri8"] = "ci8"
    rate_hz: float = Field(default=4e6, ge=MIN_RATE_HZ, le=MAX_SAMPLE_RATE_HZ)
    if_hz: float = 0.0

    @property
    def half_band_hz(self) -> float:
        """From the carrier to the nearer edge of what the samples can hold."""
        upper_hz = self.rate_hz / 2 - abs(self.if_hz)
        return min(upper_hz, self.if_hz) if self.format == "ri8" else upper_hz

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.half_band_hz < MIN_RATE_HZ / 2:
            raise ValueError(
                "the samples must hold 1 MHz either side of if_hz, and real ones only positive frequencies; "
                "raise rate_hz or move if_hz"
            )
        return self


class Scenario(_Table):
    """A whole scenario file. Build one from a dict with `Scenario.model_validate`."""

    version: Literal[1] = 1
    seed: int = Field(default=1, ge=0)
    start_gps: NaiveDatetime = Field(
        default=datetime(2025, 3, 12, 12), ge=datetime(2018, 1, 1), lt=datetime(2070, 1, 1)
    )
    duration_s: float = Field(default=300.0, gt=0, le=MAX_DURATION_S)
    site: Site = Site()
    signals: Signals = {"G": ["1C", "2L"], "E": ["1C", "7Q"]}
    receivers: list[Receiver] = Field(alias="receiver", min_length=1, max_length=MAX_RECEIVERS)
    attack: Attack | None = None
    samples: Samples | None = None

    def signals_of(self, receiver: Receiver) -> list[tuple[System, str]]:
        """Each constellation and signal that a receiver tracks."""
        return [
            (system, name) for system, names in (receiver.signals or self.signals).items() for name in names
        ]

    def attack_start_s(self) -> float:
        """When the first false signal arrives."""
        if self.attack and self.attack.start_s is not None:
            return self.attack.start_s
        return min(DEFAULT_ATTACK_S, DEFAULT_ATTACK_SHARE * self.duration_s)

    @model_validator(mode="after")
    def _check_receivers(self) -> Self:
        if len({receiver.name.casefold() for receiver in self.receivers}) < len(self.receivers):
            raise ValueError("receiver.name: two receivers would write one file; give each its own name")
        if (epochs := self.duration_s * sum(receiver.rate_hz for receiver in self.receivers)) > MAX_EPOCHS:
            raise ValueError(
                f"the receivers would log {epochs:,.0f} epochs, and the limit is {MAX_EPOCHS:,}; "
                "lower duration_s or rate_hz"
            )
        for receiver in self.receivers:
            if problem := self._problem_of(receiver):
                raise ValueError(f"receiver {receiver.name}: {problem}")
        return self

    def _problem_of(self, receiver: Receiver) -> str | None:
        attack = self.attack if self.attack and self.attack.hits(receiver) else Attack()
        if receiver.start_s >= self.duration_s:
            return f"it would log nothing; set start_s below duration_s, which is {self.duration_s:g}"
        if receiver.motion.reach_m(self.duration_s) + attack.motion.reach_m(self.duration_s) > MAX_REACH_M:
            return (
                f"its true or false position would move more than {MAX_REACH_M / 1000:g} km; "
                "lower velocity_enu_m_s or duration_s, or set turn_deg_s"
            )
        rate_ppb = abs(receiver.clock.drift_ppb or 0) + abs(attack.clock_ramp_ns_s)
        error_ns = abs(attack.clock_shift_ns) + rate_ppb * self.duration_s
        if abs(receiver.clock.offset_s or 0) + error_ns * 1e-9 > MAX_CLOCK_S:
            return (
                f"its clock would be more than {MAX_CLOCK_S} s off; lower clock.offset_s, clock.drift_ppb, "
                "attack.clock_shift_ns or attack.clock_ramp_ns_s"
            )
        return None

    @model_validator(mode="after")
    def _check_attack(self) -> Self:
        if (attack := self.attack) is None:
            return self
        names = [receiver.name for receiver in self.receivers]
        if unknown := [name for name in attack.receivers or () if name not in names]:
            raise ValueError(f"attack.receivers: there is no {unknown[0]!r}; choose from {', '.join(names)}")
        if not any(
            attack.hits(receiver)
            and attack.sends(system, signal)
            and (attack.satellites is None or any(name[0] == system for name in attack.satellites))
            for receiver in self.receivers
            for system, signal in self.signals_of(receiver)
        ):
            raise ValueError(
                "attack: no receiver tracks what it sends; widen its systems, bands or satellites"
            )
        if self.attack_start_s() >= self.duration_s:
            raise ValueError(f"attack.start_s: set it below duration_s, which is {self.duration_s:g}")
        if attack.end_s is not None and attack.end_s <= self.attack_start_s():
            raise ValueError(f"attack.end_s: set it after the start, which is at {self.attack_start_s():g} s")
        return self
