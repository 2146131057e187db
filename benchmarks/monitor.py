"""The monitor's delay with 200 receivers in 100 sites, and its memory over a replayed day.

Usage: python benchmarks/monitor.py delay [SECONDS [SITES]]
       python benchmarks/monitor.py day

Every site of `delay` gets the two real MSM streams of pair-stromlo-rtcm, and all 200 epochs are sent at once.
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from live import Feeder, Monitor, as_ubx, site_file, until
from recordings import recording

from unspoof.formats.binary.stream import Decoder
from unspoof.formats.rinex_navigation_writer import write_navigation
from unspoof.gnss.time import SECOND_NS, from_datetime
from unspoof.simulate.receiver import receiver_blocks
from unspoof.simulate.scenario import Scenario
from unspoof.simulate.world import World

WARM_S = 30


def by_epoch(path):
    """The bytes up to the one that completes each epoch, by its second."""
    data, decoder, pieces, first, at = path.read_bytes(), Decoder(2010 * 604_800 * SECOND_NS), {}, 0, 0
    while (at := data.find(b"\xd3", at)) >= 0:
        stop = at + 6 + (int.from_bytes(data[at + 1 : at + 3]) & 1023)
        if len(rows := decoder.feed(data[at:stop]).observations):
            pieces[round(rows.time_ns[-1] / SECOND_NS)], first = data[first:stop], stop
        at = stop
    return pieces


def memory_mib(monitor):
    """Resident, of the main process and its workers."""
    main = monitor.process.pid
    processes = [main, *Path(f"/proc/{main}/task/{main}/children").read_text().split()]
    return sum(int(Path(f"/proc/{own}/statm").read_text().split()[1]) for own in processes) / 256


def delay(folder, stack, seconds=150, count=100):
    streams = [by_epoch(path) for path in sorted(recording("pair-stromlo-rtcm").iterdir())]
    feeders = [[stack.enter_context(closing(Feeder())) for _ in streams] for _ in range(count)]
    sites = [
        site_file(folder, f"s{number}", [own.url for own in pair]) for number, pair in enumerate(feeders)
    ]
    monitor = stack.enter_context(closing(Monitor(folder, *sites, "--date", "2018-07-14")))
    common, sent, shown = sorted(set(streams[0]) & set(streams[1]))[:seconds], {}, {}
    for step, second in enumerate(common):
        for number, pair in enumerate(feeders):
            for feeder, stream in zip(pair, streams, strict=True):
                feeder.send([stream[second]])
            sent[f"s{number}", second] = time.time()
        if step == 0:
            monitor.site(f"s{count - 1}", epochs=1)
            began = time.monotonic()
        time.sleep(max(began + step + 0.97 - time.monotonic(), 0))
        for site in monitor.get("sites"):
            if site["time_gps"]:
                judged = round(from_datetime(datetime.fromisoformat(site["time_gps"])) / SECOND_NS)
                shown[site["name"], judged] = datetime.fromisoformat(site["updated_utc"]).timestamp()
    # A verdict that was not seen before the next replaced it counts as late as the next that was.
    delays_s = [
        next((shown[name, later] for later in range(second, second + 60) if (name, later) in shown), np.inf)
        - then
        for (name, second), then in sent.items()
        if common[WARM_S] <= second < common[-5]
    ]
    median, worst = np.quantile(delays_s, [0.5, 0.99], method="higher")
    print(f"{len(delays_s):,} verdicts: median {median:.2f} s, 99 % {worst:.2f} s, all {max(delays_s):.2f} s")
    print(
        f"{memory_mib(monitor):.0f} MiB; states: {sorted({site['state'] for site in monitor.get('sites')})}"
    )


def day(folder, stack):
    receivers = [{"name": "a"}, {"name": "b", "offset_enu_m": [8, 6, 0]}]
    world = World(Scenario.model_validate({"duration_s": 86_400, "receiver": receivers}))
    write_navigation(folder / "day.rnx", world.navigation)
    feeders = [stack.enter_context(closing(Feeder())) for _ in receivers]
    site = site_file(folder, "day", [own.url for own in feeders], [folder / "day.rnx"])
    monitor = stack.enter_context(closing(Monitor(folder, site)))

    def send(feeder, name):
        for block in receiver_blocks(world, name):
            feeder.send(as_ubx(block.observations))

    with ThreadPoolExecutor(2) as threads:
        threads.map(send, feeders, "ab")
        for hours in range(2, 25, 2):
            until(lambda hours=hours: monitor.site("day")["epochs"] >= hours * 3600, 3600)
            print(f"{hours} h: {memory_mib(monitor):.0f} MiB", flush=True)
    print(f"{len(monitor.get('events'))} events")


with TemporaryDirectory() as scratch, ExitStack() as opened:
    {"delay": delay, "day": day}[sys.argv[1]](Path(scratch), opened, *map(int, sys.argv[2:]))
