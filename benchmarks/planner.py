"""Sets the planner's times beside runs of `simulate` and `check` on files, under other skies and noise.

Usage: python benchmarks/planner.py [RUNS]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from planned import ATTACKS, checked_s

import unspoof

LAYOUTS = [
    ("dual-band", 1, None),
    ("gps-only", 0.5, None),
    ("gps-only", 20, 6),
    ("single-band", 1, 5),
    ("single-band", 10, 5),
    ("dual-band", 3, 5),
    ("code-only", 50, None),
]


def typical_s(times_s):
    return np.exp(np.log(np.minimum(times_s, 600)).mean()) if np.median(times_s) < np.inf else np.inf


def timed_s(*run):
    """Most runs are decided early."""
    early_s = checked_s(*run, 30)
    return early_s if early_s < np.inf else checked_s(*run, 600)


runs = int(sys.argv[1]) if len(sys.argv) > 1 else 21
for receiver, baseline_m, false_satellites in LAYOUTS:
    plan = unspoof.plan(baseline_m, receiver=receiver, false_satellites=false_satellites)
    cells = [f"`{receiver}`", f"{baseline_m} m", str(false_satellites or "all")]
    for name in ATTACKS:
        with TemporaryDirectory() as folder:
            times_s = [
                timed_s(Path(folder), name, receiver, baseline_m, false_satellites, seed)
                for seed in range(100, 100 + runs)
            ]
        cells.append(
            f"{getattr(plan, name).typical_s or np.inf:g} / {typical_s(times_s):.3g}".replace("inf", "-")
        )
    print("|", " | ".join(cells), "|", flush=True)
