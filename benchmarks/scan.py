"""Times `scan` with one and two workers, and its cost. Usage: python benchmarks/scan.py DATA [SITES]

The archive holds SITES copies (24, or up to 100) of a real two-receiver day, renamed and placed apart.
"""

import gzip
import re
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import hatanaka
import polars as pl
from distributed import LocalCluster

NETWORK_STATIONS = 2000
SITES_APART_M = 15_000
POSITION = re.compile(rb"(?m)^(.{14})(.{14})(?=.{32}APPROX POSITION XYZ)")


def write_archive(folder, day, sites, packed):
    folder.mkdir()
    navigation = next(day.glob("BRDC*")).absolute()
    (folder / navigation.name).symlink_to(navigation)
    for letter, path in zip("AB", sorted(day.glob("ROS*_01D_*")), strict=True):
        content = gzip.decompress(path.read_bytes()) if packed else hatanaka.decompress(path)
        found = POSITION.search(content)
        head, body = content[: found.start(2)], content[found.end(2) :]
        body = gzip.compress(body, 6) if packed else body
        for site in range(sites):
            own = head + b"%14.4f" % (float(found[2]) - site * SITES_APART_M)
            name = f"{letter}{site:03}00AUT_R_20250010000_01D_30S_MO.{'crx.gz' if packed else 'rnx'}"
            (folder / name).write_bytes((gzip.compress(own) if packed else own) + body)
    return folder


def scan(archive, *options, out=None):
    """The whole command's seconds on the clock and of processor time, and its folder."""
    out = out or Path(mkdtemp(dir=archive.parent))
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    run = subprocess.run(
        [sys.executable, "-m", "unspoof", "scan", archive, "--out", out, *options], capture_output=True
    )
    wall_s, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    assert run.returncode in (0, 4, 5), run.stderr.decode()
    assert pl.read_parquet(out / "site_days.parquet")["epochs"].min() == 2880
    return wall_s, sum(after[:2]) - sum(before[:2]), out


def on_dask(archive, workers):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=workers, **options) as cluster:
        return scan(archive, "--scheduler", cluster.scheduler_address)[0]


def compare(what, one_s, two_s):
    print(f"  {what}: one worker {one_s:.1f} s, two {two_s:.1f} s: {one_s / two_s:.2f} times as fast")


def measure(archive, sites):
    (one_s, pairs_s, out), (two_s, _, _) = (scan(archive, "--workers", count) for count in "12")
    assert pl.read_parquet(out / "site_days.parquet")["state"].to_list() == ["clear"] * sites
    compare("local", one_s, two_s)
    compare("Dask", on_dask(archive, 1), on_dask(archive, 2))
    hours = pairs_s / (2 * sites) * NETWORK_STATIONS / 3600
    print(f"  processor time: {pairs_s / sites:.2f} s a site-day of two stations")
    print(f"  {NETWORK_STATIONS:,} stations: {hours:.2f} core-hours a day, {hours * 365:.0f} a year")
    print(f"  a second scan, with nothing new: {scan(archive, out=out)[0]:.1f} s")


def main():
    day, sites = Path(sys.argv[1], "pair-rosalia-day"), int(sys.argv[2]) if sys.argv[2:] else 24
    with TemporaryDirectory() as scratch:
        scan(write_archive(Path(scratch, "warm"), day, 1, True))  # fills the cache of compiled kernels
        print(f"peak memory of a process: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10} MiB")
        for name, packed in (("crx.gz", True), ("rnx", False)):
            print(f"{sites} site-days as .{name}")
            measure(write_archive(Path(scratch, name), day, sites, packed), sites)


if __name__ == "__main__":
    main()
