"""Prints the tables of docs/figures.md. Usage: python benchmarks/recordings.py DATA"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import unspoof
from unspoof.gnss.frames import enu_axes, to_geodetic


def folders(data):
    return [path for kind in ("pair", "zb", "attack") for path in sorted(data.glob(f"{kind}-*"))]


def checked(folder, method="default"):
    """The three tables of a recording, or None if it has no two RINEX logs."""
    patterns = "*.obs.gz", "[ab].rnx.gz", "*[oO]", "*[0-9]O.gz", "*MO.rnx.gz", "*MO_*", "*30S_MO.crx.gz"
    logs = sorted({path for pattern in patterns for path in folder.glob(pattern)})
    patterns = "*.nav.gz", "*N.rnx.gz", "*[0-9]n", "*[0-9][PNLG].gz"
    nav = sorted({path for pattern in patterns for path in folder.glob(pattern)})
    if len(logs) != 2:
        return None
    with TemporaryDirectory() as out:
        unspoof.check(logs, nav=nav, out=out, method=method, clean=False)
        epochs, positions = (pl.read_csv(Path(out, name)) for name in ("epochs.csv", "positions.csv"))
        return epochs, pl.read_parquet(Path(out, "signals.parquet")), positions


def shares(column, *values):
    return [f"{100 * (column == value).mean():.1f}" for value in values]


def attack(folder, epochs, signals, positions):
    truth = json.loads((folder / "truth.json").read_text())
    since = pl.col("time_gps").str.to_datetime() - pl.lit(truth["start_gps"]).str.to_datetime()
    since = since.dt.total_seconds()
    keys = ["receiver", "time_gps", "satellite", "signal", "pseudorange_m"]
    signals = signals.join(pl.read_csv(folder / "labels.csv.gz"), on=keys)
    false, true = signals.filter(source="spoofed"), signals.filter(source="authentic")
    good, worst_m = 0, 0.0
    for receiver, true_m in truth["true_xyz_m"].items():
        trusted = positions.filter(receiver=receiver, solution="trusted").with_columns(late=since >= 30)
        error_m = (trusted["x_m", "y_m", "z_m"].to_numpy() - true_m) @ enu_axes(
            to_geodetic(np.array(true_m))
        ).T
        good += np.sum((np.hypot(*error_m[:, :2].T) < 10) & trusted["late"].to_numpy())
        worst_m = max(worst_m, np.linalg.norm(error_m, axis=1).max())
    first = epochs.filter(state=epochs["state"][-1]).select("state", since).row(0)
    return [
        f"`{first[0]}` at {first[1]} s",
        f"{(false['verdict'] == 'authentic').sum()} of {false.height}",
        *shares(false.filter(since >= 30)["verdict"], "spoofed"),
        *shares(true["verdict"], "spoofed"),
        f"{100 * good / (2 * epochs.filter(since >= 30).height):.1f}",
        f"{worst_m:.1f} m",
    ]


if __name__ == "__main__":
    for folder in folders(Path(sys.argv[1])):
        if tables := checked(folder):
            if folder.name.startswith("attack"):
                cells = attack(folder, *tables)
            else:
                states = shares(tables[0]["state"], "clear", "unverified", "suspect", "spoofed")
                cells = [
                    str(tables[0].height),
                    *states,
                    *shares(tables[1]["verdict"], "authentic", "spoofed"),
                ]
            print("|", " | ".join([f"`{folder.name}`", *cells]), "|")
