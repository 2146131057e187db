"""Coverage-guided fuzzing of one binary decoder. Needs `pip install atheris`.

Usage: python benchmarks/fuzz_binary.py DATA {frames,ubx,rtcm,sbf} SECONDS

The kernels run as plain Python, so an index past an array's end raises. Except for `frames`, an input is a
list of messages that get valid checksums, since no fuzzer would find those.
"""

import binascii
import gzip
import os
import struct
import sys
import warnings
from collections import Counter, defaultdict
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory

os.environ["NUMBA_DISABLE_JIT"] = "1"

import atheris
import numpy as np

with atheris.instrument_imports(include=["unspoof"]):
    from unspoof.errors import InputError
    from unspoof.formats.binary.frames import RTCM, SBF, UBX, Framer
    from unspoof.formats.binary.stream import Decoder, looks_binary
    from unspoof.gnss.crc import crc24q
    from unspoof.gnss.time import WEEK_NS, to_iso

SEEDS = {
    "ubx": [
        "fmt-ubx/20230919-114418.ubx",
        "fmt-ubx/ubx_20080526.ubx",
        "fmt-ubx/16dBatt_no_interference_coldstart.ubx.gz",
    ],
    "rtcm": ["fmt-rtcm/pygpsdata-NTRIP-USCL00CHL0.log", "fmt-rtcm/sept.rtcm", "fmt-rtcm/trimble.rtcm"],
    "sbf": ["fmt-sbf/log_0000.sbf", "fmt-sbf/all_blocks_0000.sbf"],
}
PROTOCOLS = {"ubx": UBX, "rtcm": RTCM, "sbf": SBF}
RECORD = struct.Struct("<HH")
DATA, TARGET, SECONDS = Path(sys.argv[1]), sys.argv[2], sys.argv[3]


def framed(protocol, number, payload):
    if protocol == UBX:
        body = number.to_bytes(2) + len(payload).to_bytes(2, "little") + payload
        return b"\xb5\x62" + body + bytes([sum(body) % 256, sum(accumulate(body)) % 256])
    if protocol == SBF:
        payload += bytes(-len(payload) % 4)
        body = RECORD.pack(number, len(payload) + 8) + payload
        return b"$@" + binascii.crc_hqx(body, 0).to_bytes(2, "little") + body
    body = b"\xd3" + len(payload[:1023]).to_bytes(2) + payload[:1023]
    return body + crc24q(body).to_bytes(3)


def stream_of(data):
    stream = b""
    while len(data) >= RECORD.size:
        number, size = RECORD.unpack_from(data)
        stream += framed(PROTOCOLS[TARGET], number, data[RECORD.size :][:size])
        data = data[RECORD.size + size :]
    return stream


def seeds(names):
    """Short runs of each kind of message; for pages, one run for each satellite's signal."""
    for name in names:
        log = (DATA / name).read_bytes()
        runs = defaultdict(list)
        for kind, payload in Framer(Counter()).feed(
            (gzip.decompress(log) if name.endswith("gz") else log)[:220_000]
        ):
            runs[kind, payload[:3] * (kind == UBX + 0x0213)].append((kind, payload))
        for run in runs.values():
            yield run[: max(1, min(18, 900 // (len(run[0][1]) + 1)))]


def check(data):
    stream = data if TARGET == "frames" else stream_of(data)
    decoder, cut = Decoder(2200 * WEEK_NS if len(data) % 3 else None), len(stream) // 2
    if TARGET == "frames":
        looks_binary(stream)
    with suppress(InputError):
        parts = [decoder.feed(stream[:cut]), decoder.feed(stream[cut:]), decoder.finish()]
        keys = []
        for part in parts:
            table = part.observations
            keys += zip(table.time_ns, table.satellite, table.signal, table.track, strict=True)
            assert not np.isinf([table.pseudorange_m, table.phase_cycles, table.doppler_hz]).any()
            if part.navigation:
                assert np.isfinite(part.navigation.values).all()
                assert all(map(to_iso, part.navigation.clock_time_ns))
        assert keys == sorted(set(keys))


warnings.simplefilter("error")
# Only as plain Python does the RXM-RAWX kernel warn of a signalling NaN.
warnings.filterwarnings("ignore", "invalid value", module=".*ubx_measurements")
with TemporaryDirectory() as corpus:
    names = SEEDS.get(TARGET) or [own[0] for own in SEEDS.values()]
    for index, run in enumerate(seeds(names)):
        if TARGET == "frames":
            seed = b"$GNTXT,01*00\r\n" + b"".join(
                framed(kind >> 16 << 16, kind & 0xFFFF, payload) for kind, payload in run[:2]
            )
        else:
            seed = b"".join(RECORD.pack(kind & 0xFFFF, len(payload)) + payload for kind, payload in run)
        Path(corpus, str(index)).write_bytes(seed)
    atheris.Setup(
        [sys.argv[0], corpus, f"-max_total_time={SECONDS}", "-max_len=3000", "-timeout=10", "-seed=1"], check
    )
    atheris.Fuzz()
