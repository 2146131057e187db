"""The time to group one epoch of two peaks a satellite. Usage: python benchmarks/grouping.py"""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from peaks import two_peak_epochs

from unspoof.recover.grouping import find_two

EPOCHS = 500

find_two(*two_peak_epochs(1, 8, 100, 0)[:2])
for satellites in (8, 12, 30, 60):
    peaks, starts, _ = two_peak_epochs(EPOCHS, satellites, 100, 0)
    began = time.process_time()
    find_two(peaks, starts)
    print(f"{satellites} satellites: {(time.process_time() - began) / EPOCHS * 1000:.1f} ms an epoch")
