"""Clean simulated hours at 1 Hz. Usage: python benchmarks/false_alarms.py HOURS [FIRST_SEED]

Each hour has its own sky, place and baseline, from 0.2 to 300 m, with all five constellations on two bands.
A fifth are surveyed, and another fifth log no phase.
"""

import sys
from collections import Counter
from datetime import datetime, timedelta

import numpy as np

from unspoof.engine.site import DEFAULT_FALSE_ALARMS_PER_YEAR, Antenna, assess
from unspoof.simulate.receiver import receiver_blocks
from unspoof.simulate.scenario import Scenario
from unspoof.simulate.world import World
from unspoof.verdicts import Reason, State

SIGNALS = {"G": ["1C", "2L"], "R": ["1C", "2C"], "E": ["1C", "7Q"], "C": ["2I", "7I"], "J": ["1C", "2L"]}


def hour(seed):
    """The baseline, and each epoch's state and reason."""
    random = np.random.default_rng([seed, 3])
    baseline_m = np.exp(random.uniform(np.log(0.2), np.log(300)))
    azimuth, tilt = random.uniform(0, 2 * np.pi), random.normal(0, 0.3)
    towards = np.array([np.sin(azimuth) * np.cos(tilt), np.cos(azimuth) * np.cos(tilt), np.sin(tilt)])
    logs = {"logs_phase": seed % 5 != 0}
    scenario = {
        "seed": seed,
        "start_gps": datetime(2025, 1, 1) + timedelta(minutes=int(random.integers(500_000))),
        "duration_s": 3600,
        "site": {"lat_deg": random.uniform(-65, 65), "lon_deg": random.uniform(-180, 180)},
        "signals": SIGNALS,
        "receiver": [{"name": "a", **logs}, {"name": "b", "offset_enu_m": baseline_m * towards, **logs}],
    }
    world = World(Scenario.model_validate(scenario))
    antennas = [
        Antenna(own.name, tuple(world.authentic(own, np.zeros(1)).position_m[0]) if seed % 5 == 1 else None)
        for own in world.scenario.receivers
    ]
    streams = [(block.observations for block in receiver_blocks(world, name)) for name in "ab"]
    found = [(block.state, block.reason) for block in assess(streams, antennas, world.navigation)]
    return baseline_m, *map(np.concatenate, zip(*found, strict=True))


hours, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
events, epochs = Counter(), Counter()
for seed in range(first, first + hours):
    baseline_m, state, reason = hour(seed)
    epochs.update(("code" if seed % 5 == 0 else "phase", State(own).name.lower()) for own in state.tolist())
    for start in np.flatnonzero((np.diff(state, prepend=0) != 0) & (state >= State.SUSPECT)):
        name = State(state[start]).name.lower()
        events[name] += 1
        print(
            f"seed {seed}, {baseline_m:.1f} m: {name} at {start} s, {Reason(reason[start]).name}", flush=True
        )
allowed = DEFAULT_FALSE_ALARMS_PER_YEAR * hours / (365.25 * 24)
print(f"{hours} hours: {events['spoofed']} spoofed events, where the budget is {allowed:.2f}")
print(f"{events['suspect']} suspect events; epochs: {dict(sorted(epochs.items()))}")
