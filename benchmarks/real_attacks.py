"""Prints the tables of raw logs in docs/inputs.md. Usage: python benchmarks/real_attacks.py DATA"""

import datetime
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

import unspoof

PAIRS = "zb-ublox-sp-ubx", "pair-ublox-roof-ubx", "pair-m8p-static", "pair-m8p-moving", "pair-stromlo-rtcm"
STATES = "clear", "unverified", "suspect", "spoofed"


def epochs_of(inputs, **options):
    with TemporaryDirectory() as out:
        unspoof.check(inputs, out=out, clean=False, **options)
        return pl.read_csv(Path(out, "epochs.csv"))


def alone(path):
    """RINEX goes with the navigation file of the same name."""
    nav = [path.with_name(path.name.replace(".obs", ".nav"))] if ".obs" in path.name else []
    epochs = epochs_of(path, nav=nav)
    alarms = epochs.filter(pl.col("state").is_in(STATES[2:]))
    worst = max(epochs["state"], key=STATES.index)
    reasons = ", ".join(f"`{reason}` {count}" for reason, count in Counter(alarms["reason"]).most_common())
    return [f"`{path.parent.name}/{path.name}`", str(len(epochs)), f"`{worst}`", reasons]


def pair(folder):
    logs = sorted(path for path in folder.iterdir() if {".ubx", ".rtcm3"} & set(path.suffixes))
    epochs = epochs_of(logs, date=datetime.date(2018, 7, 14) if "stromlo" in folder.name else None)
    shares = [f"{100 * (epochs['state'] == state).mean():.1f}" for state in STATES]
    return [f"`{folder.name}`", str(len(epochs)), *shares]


if __name__ == "__main__":
    data = Path(sys.argv[1])
    for name in PAIRS:
        print("|", " | ".join(pair(data / name)), "|")
    print()
    for path in sorted(data.glob("spoof-*/*")):
        if ".nav" not in path.name:
            print("|", " | ".join(alone(path)), "|")
