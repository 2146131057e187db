"""Times `receive` against GNSS-SDR. Usage: python benchmarks/receiver_speed.py GNSS_SDR_CONF [RUNS]

Each is a whole process on the same 60 s file, run in turns. The best run of each counts.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

DURATION_S = 60
UNSPOOF = [sys.executable, "-m", "unspoof"]
ONE_RECEIVER = f'duration_s = {DURATION_S}\nreceiver = [{{ name = "a" }}]\n'
# Twelve satellites are in view then, and each has a false peak beside the true one.
TWENTY_FOUR = f"""
start_gps = 2025-03-12T13:00:00
duration_s = {DURATION_S}
receiver = [{{ name = "a", elevation_mask_deg = 0, noise = {{ zenith_cn0_dbhz = 52 }} }}]
attack = {{ mode = "add", start_s = 0, clock_shift_ns = 4000 }}
"""


def run(*command):
    """Wall seconds, CPU seconds, peak MB and what it printed."""
    start = time.perf_counter()
    with subprocess.Popen(command, cwd=scratch, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        printed = process.stdout.read().decode(errors="replace")
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(printed)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3, printed


with TemporaryDirectory() as scratch:
    for name, text in (("clean", ONE_RECEIVER), ("many", TWENTY_FOUR)):
        Path(scratch, f"{name}.toml").write_text(text)
        run(*UNSPOOF, "simulate", f"{name}.toml", "--iq", "--out", name)
    settings = Path(sys.argv[1]).read_text().replace("samples.bin", "clean/a.sigmf-data")
    Path(scratch, "peer.conf").write_text(settings)
    commands = {
        "GNSS-SDR, 8 channels": ["gnss-sdr", "--config_file=peer.conf", "--log_dir=."],
        "unspoof, the same file": [*UNSPOOF, "receive", "clean/a.sigmf-meta", "--out", "clean.rnx"],
        "unspoof, two peaks": [*UNSPOOF, "receive", "many/a.sigmf-meta", "--out", "many.rnx"],
    }
    run(*commands["unspoof, two peaks"])  # fills the cache of compiled kernels
    print(f"load average before: {os.getloadavg()[0]:.1f}")
    runs = [{name: run(*own) for name, own in commands.items()} for _ in range(int([*sys.argv, 3][2]))]
    best = {name: min(own[name] for own in runs) for name in commands}
    for name, (wall_s, cpu_s, peak_mb, _) in best.items():
        print(
            f"{name}: {wall_s:.2f} s, {cpu_s:.1f} s of CPU, {peak_mb:.0f} MB, "
            f"{DURATION_S / wall_s:.1f} times real time"
        )
    peer, ours, _ = best.values()
    print(f"{peer[0] / ours[0]:.1f} times GNSS-SDR's speed; it printed {peer[3].count('Position at')} fixes")
    for name in ("clean", "many"):
        last = Path(scratch, f"{name}.rnx").read_text().rpartition(">")[2]
        print(f"{name}: {len(last.splitlines()) - 1} channels in the last epoch")
