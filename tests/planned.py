"""Times an attack through the files of `simulate` and `check`, to set beside a plan."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

import unspoof
from unspoof.simulate import simulate
from unspoof.studies.layout import RECEIVER_CLASSES

_JUMP = "offset_enu_m = [-700, 300, 0]\nclock_shift_ns = -5000\nstart_s = 0\n"
ATTACKS = {
    "detect": (60, 'capture = "seamless"\nstart_s = 60\n'),
    "detect_cold": (0, _JUMP),
    "authenticate": (0, _JUMP + 'mode = "add"\n'),
}


def checked_s(folder, name, receiver, baseline_m, false_satellites, seed, limit_s):
    random, (start_s, attack) = np.random.default_rng(seed), ATTACKS[name]
    start = datetime(2026, 1, 1) + timedelta(minutes=int(random.integers(100_000)))
    own, azimuth = RECEIVER_CLASSES[receiver], random.uniform(0, 2 * np.pi)
    logs = f"logs_phase = {str(own.get('logs_phase', True)).lower()}\n"
    (folder / "site.toml").write_text(
        f"seed = {seed}\nstart_gps = {start.isoformat()}\nduration_s = {start_s + limit_s}\n"
        + "".join(f"signals.{system} = {names}\n" for system, names in own["signals"].items())
        + f'[[receiver]]\nname = "a"\n{logs}[[receiver]]\nname = "b"\n{logs}'
        + f"offset_enu_m = [{baseline_m * np.sin(azimuth)}, {baseline_m * np.cos(azimuth)}, 0]\n"
        + f"[attack]\n{attack}"
        + (f'systems = ["G"]\nsatellite_count = {false_satellites}\n' if false_satellites else "")
    )
    made = simulate(folder / "site.toml", folder / "in")
    unspoof.check(made.observations.values(), nav=made.navigation, out=folder / "out", clean=False)
    if name == "authenticate":
        found = pl.read_csv(folder / "out/positions.csv").filter(receiver="a", solution="trusted")
    else:
        found = pl.read_csv(folder / "out/epochs.csv").filter(state="spoofed")
    if not found.height:
        return np.inf
    return (datetime.fromisoformat(found["time_gps"][0]) - start).total_seconds() - start_s + 1
