"""Measures the report of two days: its cost, its size and its time to open.

Usage: PYTHONPATH=tests python -P benchmarks/report.py DATA
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from browsing import chromium, drawn

import unspoof
from unspoof.simulate import simulate

# Five constellations at 1 Hz, and an attack of five seconds.
DAY = """
duration_s = 86400
signals = { G = ["1C", "2L"], E = ["1C", "7Q"], R = ["1C"], C = ["2I"], J = ["1C"] }
receiver = [{ name = "a" }, { name = "b", offset_enu_m = [16, -12, 0.5] }]
[attack]
mode = "add"
start_s = 50001
end_s = 50006
offset_enu_m = [400, -350, 0]
clock_shift_ns = 4000
"""


def cpu_s(inputs, out, report):
    start = time.process_time()
    unspoof.check(inputs, out=out, report=report)
    return time.process_time() - start


def measure(name, inputs, out, runs):
    without_s, with_s = (min(cpu_s(inputs, out, report) for _ in range(runs)) for report in (False, True))
    size_mb = (out / "report.html").stat().st_size / 1e6
    print(
        f"{name}: {size_mb:.1f} MB; {without_s:.1f} s of CPU without the report, and {with_s:.1f} s with it"
    )
    with chromium() as browser:
        page = browser.new_page()
        page.goto((out / "report.html").as_uri())
        drawn(page)
        done_ms = page.evaluate("performance.now()")
        text_ms = page.evaluate("performance.getEntriesByName('first-contentful-paint')[0].startTime")
        print(f"  verdict shown after {text_ms / 1000:.1f} s, last plot after {done_ms / 1000:.1f} s")


with TemporaryDirectory() as scratch:
    folder = Path(scratch)
    measure(
        "pair-rosalia-day", sorted(Path(sys.argv[1], "pair-rosalia-day").glob("*_01D_*")), folder / "real", 3
    )
    (folder / "day.toml").write_text(DAY)
    made = simulate(folder / "day.toml", folder / "made")
    measure(
        "a simulated day at 1 Hz", [*made.observations.values(), made.navigation], folder / "simulated", 1
    )
