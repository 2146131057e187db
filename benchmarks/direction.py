"""Alarms and time of `unspoof direction` on a sky of nine satellites, and false alerts over many skies.

Usage: python benchmarks/direction.py
"""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from scipy import special

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from direction_files import directions

from unspoof.arrival.rule import TESTS
from unspoof.arrival.scores import Scorer
from unspoof.arrival.search import Search
from unspoof.studies import skies

BUDGET, SIGMA_DEG, EPOCHS = 1e-3, 12, 200_000

with TemporaryDirectory() as folder:
    for epochs, false in ((10_000, ()), (1000, range(9))):
        directions(epochs, SIGMA_DEG, false).write_csv(Path(folder, "in.csv"))
        for test in TESTS:
            began = time.perf_counter()
            options = ["--test", test, "--false-alert", str(BUDGET), "--out", "out"]
            subprocess.run(
                [sys.executable, "-m", "unspoof", "direction", "in.csv", *options],
                cwd=folder,
                capture_output=True,
            )
            taken_s, state = time.perf_counter() - began, pl.read_csv(Path(folder, "out/epochs.csv"))["state"]
            print(f"{len(false)} false, {test}: {dict(state.value_counts().rows())} in {taken_s:.1f} s")

random = np.random.default_rng(1)
sky = skies.random_sky(random, EPOCHS, 9)
rows, eight = skies.rows_of(sky), sky[:, :8]
for name, geometry, own in (
    ("array", skies.by_array(random, sky, sky, SIGMA_DEG), rows),
    ("azimuths to 20 degrees", skies.by_polarisation(random, eight, eight, 20), skies.rows_of(eight)),
):
    for test in TESTS:
        search, some = Search(Scorer(geometry, test), 4, False, True), own[: EPOCHS // 10]
        once = np.mean(search.scorer.score(own) < special.ndtri(BUDGET))
        limit = np.full(len(some), special.ndtri(BUDGET / search.reach(own.shape[1])))
        searched = search.run(some, limit).subset.any(1).mean()
        print(f"{name}, {test}: {once / BUDGET:.2f} times the budget; searched, {searched / BUDGET:.2f}")
