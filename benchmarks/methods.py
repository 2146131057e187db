"""Prints the comparison of docs/published.md. Usage: python benchmarks/methods.py DATA [SIGNALS]"""

import sys
from pathlib import Path

import polars as pl
from recordings import checked, folders

from unspoof import Method
from unspoof.method import DEFAULTS, FOR_ONE_RECEIVER

NAMES = [name for name in DEFAULTS if name not in FOR_ONE_RECEIVER]


def cell(folder, epochs, signals):
    """The epochs that alarm, among those with a test; and the false measurements that pass."""
    tested = epochs.filter(~pl.col("reason").is_in(["one_receiver", "no_full_window", "not_yet_cleared"]))
    if folder.name.startswith("attack"):
        keys = ["receiver", "time_gps", "satellite", "signal", "pseudorange_m"]
        signals = signals.join(pl.read_csv(folder / "labels.csv.gz").filter(source="spoofed"), on=keys)
        tested = tested.filter(pl.col("time_gps") >= signals["time_gps"].min())
    if not tested.height:
        return "no test"
    alarms = f"{100 * (tested['state'] == 'spoofed').mean():.0f}"
    passed = f" / {100 * (signals['verdict'] == 'authentic').mean():.1f}"
    return alarms + passed * (not folder.name.startswith("pair"))


only = {"signals": sys.argv[2]} if len(sys.argv) > 2 else {}
print("| Recording |", " | ".join(f"`{name}`" for name in NAMES), "|")
for folder in folders(Path(sys.argv[1])):
    runs = [checked(folder, Method(name, **(only if name != "default" else {}))) for name in NAMES]
    if runs[0]:
        print(f"| `{folder.name}` |", " | ".join(cell(folder, *run[:2]) for run in runs), "|", flush=True)
