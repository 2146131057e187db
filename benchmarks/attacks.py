"""Random attacks, to find false signals that pass. Usage: python benchmarks/attacks.py RUNS [SEED]"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from sites import share, simulated

from unspoof.verdicts import State, Verdict

SIGNALS = [{"G": ["1C"]}, {"G": ["1C", "2L"], "E": ["1C", "7Q"]}, {"G": ["1C"], "E": ["1C"], "C": ["2I"]}]

runs, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
results = []
for seed in range(first, first + runs):
    random = np.random.default_rng(seed)
    receiver = {"signals": SIGNALS[random.integers(3)], "logs_phase": bool(random.integers(2))}
    if random.random() < 0.25:
        receiver["noise"] = {"code_m": random.uniform(0.5, 2), "code_correlation_s": random.choice([0, 0.5])}
    attack = {
        "mode": random.choice(["add", "replace"]),
        "start_s": random.choice([0, 60]),
        "offset_enu_m": random.normal(size=3) * [1, 1, 0.1] * random.choice([0, 30, 300, 3000]),
        "clock_shift_ns": random.normal() * random.choice([300, 3000]),
        "satellite_count": random.choice([None, None, 5, 7]),
        "systems": ["G"] if random.random() < 0.5 else None,
        "antenna_enu_m": random.normal(size=3) * [500, 500, 20],
    }
    baseline_m = np.exp(random.uniform(np.log(0.3), np.log(200)))
    epochs, signals, trusted = simulated(attack, receiver, receiver, baseline_m, seed)
    late = attack["start_s"] + 30
    results.append(
        {
            "phase": receiver["logs_phase"],
            "passed": share(signals.filter("false"), "verdict", Verdict.AUTHENTIC),
            "clear": share(epochs, "state", State.CLEAR, late),
            "shown": share(epochs, "state", State.SPOOFED, late),
            "worst_m": trusted["error_m"].max() or 0.0,
        }
    )
    if results[-1]["passed"] > 0.001 or results[-1]["worst_m"] > 30 or results[-1]["clear"] > 0:
        print(seed, f"{baseline_m:.1f} m", results[-1], receiver, attack, flush=True)
print(
    pl.DataFrame(results)
    .group_by("phase")
    .agg(
        runs=pl.len(),
        shown=(pl.col("shown") > 0.9).sum(),
        some_clear=(pl.col("clear") > 0).sum(),
        over_a_thousandth_passed=(pl.col("passed") > 0.001).sum(),
        trusted_30_m_off=(pl.col("worst_m") > 30).sum(),
    )
)
