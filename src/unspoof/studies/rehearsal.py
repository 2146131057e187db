"""Runs the engine on a simulated layout under several skies, and times it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import pairwise

import numpy as np

from unspoof.arrays import Bools, Floats
from unspoof.engine.site import Antenna, assess
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.frames import from_geodetic
from unspoof.gnss.time import DAY_NS, SECOND_NS, from_datetime, to_datetime
from unspoof.observations import Observations
from unspoof.simulate.receiver import receiver_blocks
from unspoof.simulate.scenario import Scenario
from unspoof.simulate.world import World
from unspoof.studies.layout import RECEIVER_CLASSES, Layout, sky_at
from unspoof.verdicts import Assessment, Solution, State

CLEAN_S = 40
"""Before a capture: long enough for the engine to learn the baseline."""
FIRST_BLOCK_EPOCHS = 50
"""Most runs are decided by then, and go no further."""
SPOOFER_M, FALSE_OFFSET_M, FALSE_DELAY_NS = 5000.0, 500.0, 3000.0
RECOVERED_M = 30.0
_NOMINAL_START_NS = from_datetime(datetime(2025, 3, 12))


@dataclass(frozen=True)
class Rehearsal:
    """Times count the first epoch of an attack as 1 s. They are infinite if `limit_s` passed first."""

    receiver: str
    navigation: Navigation | None
    surveyed: bool
    false_satellites: int | None
    false_alarms_per_year: float
    skies: int

    def detect_s(self, layout: Layout, limit_s: int) -> Floats:
        """For each sky, from a seamless capture of a clear site to the alarm."""
        return self._times_s(layout, limit_s, {"capture": "seamless", "start_s": CLEAN_S}, _is_spoofed)

    def detect_cold_s(self, layout: Layout, limit_s: int) -> Floats:
        """The same if the receivers start up captured."""
        return self._times_s(layout, limit_s, {"start_s": 0}, _is_spoofed)

    def authenticate_s(self, layout: Layout, limit_s: int) -> Floats:
        """From start-up with both signals tracked to the first antenna's first trusted position."""
        return self._times_s(layout, limit_s, {"mode": "add", "start_s": 0}, partial(_is_recovered, layout))

    def clear_share(self, layout: Layout, duration_s: int) -> float:
        """Of the epochs under a clean sky."""
        blocks = (block for sky in range(self.skies) for block in self._run(layout, sky, duration_s, None))
        return float(np.concatenate([block.state == State.CLEAR for block in blocks]).mean())

    def skies_ns(self) -> list[int]:
        """Evenly over a day, or over what the ephemerides cover."""
        first_ns, last_ns = _NOMINAL_START_NS, _NOMINAL_START_NS + DAY_NS
        if self.navigation is not None:
            first_ns, last_ns = np.quantile(self.navigation.orbit_time_ns, [0.1, 0.9]).astype(int).tolist()
        # Odd seconds, or every sky would begin in step with the detector's windows.
        step_s = (last_ns - first_ns) // SECOND_NS // self.skies | 1
        return [(first_ns // SECOND_NS + step_s * sky) * SECOND_NS for sky in range(self.skies)]

    def systems(self) -> str:
        """The letters of those that the receivers track."""
        return "".join(RECEIVER_CLASSES[self.receiver]["signals"])

    def _times_s(
        self, layout: Layout, limit_s: int, attack: dict[str, object], reached: Callable[[Assessment], Bools]
    ) -> Floats:
        times_s, start_s = np.full(self.skies, np.inf), CLEAN_S if attack["start_s"] else 0
        for sky, sky_ns in enumerate(self.skies_ns()):
            for block in self._run(layout, sky, start_s + limit_s, attack):
                since_s = (block.time_ns[reached(block)] - sky_ns) / SECOND_NS - start_s
                if (since_s >= 0).any():
                    times_s[sky] = since_s[since_s >= 0][0] + 1
                    break
        return times_s

    def _run(
        self, layout: Layout, sky: int, duration_s: int, attack: dict[str, object] | None
    ) -> Iterator[Assessment]:
        turn, spoofer, pull = (_level(angle) for angle in np.random.default_rng(sky).uniform(0, 2 * np.pi, 3))
        offsets_m = (
            np.outer(layout.offsets_enu_m[:, 0], turn) if layout.any_direction else layout.offsets_enu_m
        )
        if attack is not None:
            attack = attack | {"antenna_enu_m": SPOOFER_M * spoofer}
            if self.false_satellites:
                attack |= {"systems": ["G"], "satellite_count": self.false_satellites}
            if "capture" not in attack:
                attack |= {"offset_enu_m": FALSE_OFFSET_M * pull, "clock_shift_ns": -FALSE_DELAY_NS}
        scenario = Scenario.model_validate(
            {
                "seed": sky,
                "duration_s": duration_s,
                "site": dict(zip(("lat_deg", "lon_deg", "height_m"), layout.place, strict=True)),
                "receiver": [
                    {"name": str(number), "offset_enu_m": offset_m, **RECEIVER_CLASSES[self.receiver]}
                    for number, offset_m in enumerate(offsets_m)
                ],
                "attack": attack,
            }
        )
        # A navigation file may be older than the dates that a scenario file may name.
        start_ns = self.skies_ns()[sky]
        scenario = scenario.model_copy(update={"start_gps": to_datetime(start_ns)})
        world = World(scenario, self.navigation and sky_at(self.navigation, self.systems(), start_ns))
        antennas = [
            Antenna(
                own.name, tuple(world.authentic(own, np.zeros(1)).position_m[0]) if self.surveyed else None
            )
            for own in scenario.receivers
        ]
        streams = [_blocks(world, own.name) for own in antennas]
        return assess(streams, antennas, world.navigation, self.false_alarms_per_year)


def _level(azimuth: float) -> Floats:
    return np.array([np.sin(azimuth), np.cos(azimuth), 0.0])


def _blocks(world: World, name: str) -> Iterator[Observations]:
    for number, block in enumerate(receiver_blocks(world, name)):
        cuts = np.searchsorted(block.epoch, [FIRST_BLOCK_EPOCHS] * (number == 0)).tolist()
        yield from (block.observations[first:end] for first, end in pairwise([0, *cuts, len(block.epoch)]))


def _is_spoofed(block: Assessment) -> Bools:
    return np.asarray(block.state == State.SPOOFED)


def _is_recovered(layout: Layout, block: Assessment) -> Bools:
    own = block.receivers[0].own
    right = np.linalg.norm(own.position_m - from_geodetic(np.array(layout.place)), axis=1) <= RECOVERED_M
    return np.isin(np.arange(len(block.time_ns)), own.epoch[right & (own.solution == Solution.TRUSTED)])
