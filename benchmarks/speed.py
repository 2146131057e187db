"""Times `check` against RTKLIB on a two-receiver day, and `--help` against NumPy's import.

Usage: python benchmarks/speed.py DATA
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import hatanaka
from timing import UNSPOOF, measured

ROUNDS = 3

with TemporaryDirectory() as scratch:
    day = Path(sys.argv[1], "pair-rosalia-day")
    for name, pattern in (("a.rnx", "ROSA*_01D_*"), ("b.rnx", "ROSR*_01D_*"), ("day.nav", "BRDC*")):
        Path(scratch, name).write_bytes(hatanaka.decompress(next(day.glob(pattern))))
    ours = [*UNSPOOF, "check", "a.rnx", "b.rnx", "--nav", "day.nav", "--out", "result"]
    peer = [["rnx2rtkp", "-p", "0", "-sys", "G,R,E,C,J", name, "day.nav"] for name in ("a.rnx", "b.rnx")]
    peer_s = sum(measured(own, scratch, ROUNDS)[0] for own in peer)
    for what, options in (("--no-report --no-clean", ["--no-report", "--no-clean"]), ("all outputs", [])):
        taken_s, memory_mib = measured([*ours, *options], scratch, ROUNDS)
        print(f"{what}: {peer_s / taken_s:.2f} times RTKLIB's speed, in {memory_mib:.0f} MiB")
    help_s, numpy_s = (
        measured(own, scratch, 10)[0]
        for own in ([*UNSPOOF, "--help"], [sys.executable, "-c", "import numpy"])
    )
    print(f"--help: {help_s / numpy_s:.2f} times as long as importing NumPy")
