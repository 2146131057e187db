"""Times the readers against pyubx2, pyrtcm and georinex. Usage: python benchmarks/decoders.py DATA"""

import gzip
import io
import sys
import time
import warnings
from collections import Counter
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import georinex
import numpy as np
import pyrtcm
import pyubx2

from unspoof.formats.binary.stream import Decoder
from unspoof.formats.rinex_observations import read_observations

PIECE_BYTES = 2 << 20
DATA = Path(sys.argv[1])


def seconds(work, times=1):
    """Processor time, the least of some runs."""
    taken = []
    for _ in range(times):
        start = time.process_time()
        work()
        taken.append(time.process_time() - start)
    return min(taken)


def decode(log):
    decoder = Decoder()
    for start in range(0, len(log), PIECE_BYTES):
        decoder.feed(log[start : start + PIECE_BYTES])
    decoder.finish()


def compare(title, size, ours, peer, theirs, target):
    ours_s, theirs_s = seconds(ours, 5), seconds(theirs)
    rates = f"{size / ours_s / 1e6:.1f} MB/s, {peer} {size / theirs_s / 1e6:.2f} MB/s"
    print(f"{title}: {rates}: {theirs_s / ours_s:.0f} times (target {target})")
    return theirs_s / ours_s >= target


def compare_binary(title, name, peer, reader, target):
    log = (DATA / name).read_bytes()
    return compare(
        title, len(log), lambda: decode(log), peer, lambda: Counter(map(len, reader(io.BytesIO(log)))), target
    )


def live(name):
    """Feeds the log in pieces that each end with an epoch's last byte or soon after."""
    log, decoder = (DATA / name).read_bytes()[:500_000], Decoder()
    ends = [at + 20 for at in range(0, len(log), 20) if len(decoder.feed(log[at : at + 20]).observations)]
    pieces, decoder = [log[start:stop] for start, stop in pairwise([0, *ends])], Decoder()
    taken_s = [seconds(lambda piece=piece: decoder.feed(piece)) for piece in pieces]
    size = np.median([len(piece) for piece in pieces])
    print(f"one epoch of {name}, {size:.0f} bytes: {np.median(taken_s) * 1e3:.2f} ms (median)")


warnings.simplefilter("ignore")
met = [
    compare_binary("UBX", "zb-ublox-sp-ubx/raw_data_1.ubx", "pyubx2", pyubx2.UBXReader, 50),
    compare_binary("UBX, only RAWX and SFRBX", "fmt-ubx/20230919-114418.ubx", "pyubx2", pyubx2.UBXReader, 50),
    compare_binary("MSM7", "pair-stromlo-rtcm/week-rollover-STR17.rtcm3", "pyrtcm", pyrtcm.RTCMReader, 10),
]
with TemporaryDirectory() as scratch:
    path = Path(scratch, "file.rnx")
    size = path.write_bytes(
        gzip.decompress((DATA / "fmt-ubx/16dBatt_no_interference_coldstart.obs.gz").read_bytes())
    )
    met.append(
        compare(
            "RINEX 3",
            size,
            lambda: list(read_observations(path, print)),
            "georinex",
            lambda: georinex.load(path),
            100,
        )
    )
for name in (
    "fmt-ubx/20230919-114418.ubx",
    "zb-ublox-sp-ubx/raw_data_1.ubx",
    "pair-stromlo-rtcm/week-rollover-STR17.rtcm3",
    "fmt-rtcm/testglo.rtcm3",
    "fmt-sbf/log_0000.sbf",
):
    live(name)
sys.exit(not all(met))
