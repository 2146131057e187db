"""The simulated meaconing attack of Stenberg et al. (2022), section 4.1.

The paper's map is rebuilt from its distances: Rx1 and Rx2 are 500 m and 600 m from the meaconer on one line,
and Rx3 and Rx4 lie 50 m to either side of Rx1. Its sky of 1 July 2012 is replaced by a new one in each trial.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Self

import numpy as np

from unspoof.arrays import Bools, Floats
from unspoof.gnss.ephemeris import Navigation
from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S
from unspoof.observations import Observations
from unspoof.simulate.receiver import receiver_blocks
from unspoof.simulate.scenario import Attack, Scenario
from unspoof.simulate.world import World

SATELLITES = 7
MEACONER_M = 500.0
PROCESSING_DELAY_M = 400.0
_NORTH_WEST, _NORTH_EAST = np.array([[-1, 1, 0], [1, 1, 0]]) / np.sqrt(2)
PLACES_ENU_M = {
    **{
        rx: metres * _NORTH_WEST
        for rx, metres in {1: 0, 2: 100, 5: 1, 6: 5, 7: 10, 8: 20, 9: 35, 10: 50}.items()
    },
    3: -50 * _NORTH_EAST,
    4: 50 * _NORTH_EAST,
}
"""By the paper's number of the receiver. The first is the attack's target."""

_NO_FAULTS = dict.fromkeys(
    ("slips_per_hour", "unflagged_slips_per_hour", "half_cycles_per_hour", "dropouts_per_hour"), 0.0
)
WHITE_CODE_M = 1.0
"""At 45 dB-Hz. The paper states none; this is the jitter of an unsmoothed code loop at 4 Msps."""
NOISES: dict[str, dict[str, float]] = {
    "white": {
        **_NO_FAULTS,
        **dict.fromkeys(
            ("code_correlation_s", "code_multipath_m", "phase_multipath_m", "satellite_bias_m"), 0.0
        ),
        "code_m": WHITE_CODE_M,
    },
    "correlated": _NO_FAULTS,
}
"""The paper's model, and the simulator's defaults, which are those of real receivers."""

_SYNCHRONOUS = {"offset_s": 0, "drift_ppb": 0, "walk_ppb": 0}
_START_GPS = datetime(2025, 7, 1, 20)
_SKY_STEP = timedelta(minutes=97)


@dataclass(frozen=True)
class Trial:
    """Synchronous receivers, by their numbers, that track both signals of seven GPS satellites."""

    tables: dict[int, Observations]
    is_false: dict[int, Bools]
    navigation: Navigation

    def of(self, receivers: Sequence[int]) -> Self:
        """Some of the receivers."""
        tables, is_false = (
            {rx: self.tables[rx] for rx in receivers},
            {rx: self.is_false[rx] for rx in receivers},
        )
        return replace(self, tables=tables, is_false=is_false)

    def only(self, false: bool) -> Self:
        """As ordinary receivers would log it: captured, or under a clean sky."""
        kept = {rx: own == false for rx, own in self.is_false.items()}
        return replace(
            self,
            tables={rx: replace(own, track=0 * own.track)[kept[rx]] for rx, own in self.tables.items()},
            is_false={rx: own[kept[rx]] for rx, own in self.is_false.items()},
        )

    def without_phase(self) -> Self:
        """Code and Doppler alone."""
        tables = {rx: replace(own, phase_cycles=np.nan * own.phase_cycles) for rx, own in self.tables.items()}
        return replace(self, tables=tables)

    def values_m(self, phase: bool) -> Floats:
        """Shape (epochs, receivers, satellites, 2), with the true signal before the false one."""
        parts = []
        for rx, own in self.tables.items():
            values_m = own.phase_cycles * SPEED_OF_LIGHT_M_S / own.carrier_hz if phase else own.pseudorange_m
            parts.append([values_m[self.is_false[rx] == false].reshape(-1, SATELLITES) for false in (0, 1)])
        return np.array(parts).transpose(2, 0, 3, 1)


def simulate_trial(noise: str, epochs: int, seed: int) -> Trial:
    """At 1 Hz, with the attack under way from the first epoch."""
    meaconer_m = tuple(-MEACONER_M * _NORTH_WEST)
    attack = Attack(
        mode="add",
        start_s=0,
        antenna_enu_m=meaconer_m,
        offset_enu_m=meaconer_m,
        clock_shift_ns=-(PROCESSING_DELAY_M + MEACONER_M) / SPEED_OF_LIGHT_M_S * 1e9,
        power_advantage_db=0,
        satellite_count=SATELLITES,
    )
    common = {"noise": NOISES[noise], "elevation_mask_deg": 0, "clock": _SYNCHRONOUS}
    receivers = [
        {"name": str(rx), "offset_enu_m": tuple(place), **common} for rx, place in PLACES_ENU_M.items()
    ]
    scenario = {
        "seed": seed,
        "start_gps": _START_GPS + seed * _SKY_STEP,
        "duration_s": epochs,
        "site": {"lat_deg": 59, "lon_deg": 17, "height_m": 100},
        "signals": {"G": ["1C"]},
        "receiver": receivers,
        "attack": attack,
    }
    world = World(Scenario.model_validate(scenario))
    tables, is_false, highest = {}, {}, world.false_satellites(attack)
    for rx in PLACES_ENU_M:
        blocks = list(receiver_blocks(world, str(rx)))
        table = Observations.concatenate([block.observations for block in blocks])
        kept = np.isin(table.satellite, highest)
        tables[rx], is_false[rx] = table[kept], np.concatenate([block.is_false for block in blocks])[kept]
    return Trial(tables, is_false, world.navigation)
