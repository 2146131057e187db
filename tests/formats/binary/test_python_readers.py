"""Messages from all over every real log, against pyubx2, pyrtcm and pysbf2, which are too slow for all."""

import io
from collections import Counter

import numpy as np
import pysbf2
import pytest
from formats.binary.logs import (
    RTCM_DAYS,
    SBF_LOGS,
    UBX_LOGS,
    VALUES,
    content,
    decode,
    noon_ns,
)
from formats.binary.messages import at_ns, rawx, rtcm, sbf, ubx
from pyrtcm import RTCMMessage
from pyubx2 import UBXReader

from unspoof.formats.binary.frames import SBF, UBX, Framer
from unspoof.gnss.signals import (
    PER_SYSTEM,
    SPEED_OF_LIGHT_M_S,
    signal_name,
)


def frames(name):
    return list(Framer(Counter()).feed(content(name)))


def sample(name, kinds, each):
    """Some payloads of each kind, from all over the log."""
    found = frames(name)
    for kind in kinds:
        own = [payload for other, payload in found if other == kind and payload]
        yield from ((kind, payload) for payload in own[:: len(own) // each + 1])


@pytest.mark.parametrize("name", UBX_LOGS)
def test_agrees_with_pyubx2(name):
    for kind, payload in sample(name, [UBX + 0x0215, UBX + 0x0210], 4):
        frame = ubx(kind - UBX, payload)
        message, whole = UBXReader.parse(frame), decode(frame)
        new = message.identity == "RXM-RAWX"
        expected = []
        for place in range(1, 1 + (message.numMeas if new else message.numSV)):
            own = {key[:-3]: value for key, value in vars(message).items() if key.endswith(f"_{place:02}")}
            number = own["svId" if new else "sv"]
            phase = own["cpMes"] if own.get("cpValid", 1) and own["cpMes"] not in (0, -0.5) else np.inf
            phase += 0.5 * (own.get("gnssId") == 3 and not 5 < number < 59)
            range_m = own["prMes"] if own.get("prValid", 1) else np.inf
            expected += [(number % 100, range_m, phase, own["doMes"], own["cno"])] * (number != 255)
        table = whole.observations
        found = np.c_[table.satellite % PER_SYSTEM, *(getattr(table, column) for column in VALUES)]
        assert sorted(map(tuple, np.where(np.isnan(found), np.inf, found))) == sorted(expected)
        assert set(table.time_ns) <= {at_ns(message.rcvTow if new else message.iTOW / 1000, message.week)}


@pytest.mark.parametrize(
    "name", [name for name in UBX_LOGS if name.startswith(("zb", "spoof-f9p", "fmt-ubx/16"))]
)
def test_indicators_agree_with_pyubx2(name):
    kinds = [UBX + kind for kind in (0x0A09, 0x0A38, 0x0103, 0x2709)]
    for kind, payload in sample(name, kinds, 8):
        frame = ubx(kind - UBX, payload)
        fields, found = vars(UBXReader.parse(frame)), decode(rawx(0) + frame).indicators
        suffixes = [f"_{block + 1:02}" for block in range(fields["nBlocks"])] if "nBlocks" in fields else [""]
        expected = [
            [fields.get(f"{key}{suffix}", np.nan) for key in ("agcCnt", "noisePerMS", "jamInd")]
            + [
                fields.get(f"jammingState{suffix}", 0),
                fields.get("spoofDetState", fields.get("spoofingState", 0)),
            ]
            for suffix in suffixes
        ]
        columns = found.gain * 8191, found.noise, found.jam_level * 255, found.jamming, found.spoofing
        np.testing.assert_allclose(np.transpose(columns), expected)


@pytest.mark.parametrize("name", [name for name in RTCM_DAYS if "eph" not in name])
def test_agrees_with_pyrtcm(name):
    kinds = [1004, 1012, 1005, 1006, *(kind for kind in range(1074, 1138) if 4 <= kind % 10 <= 7)]
    for kind, payload in sample(name, kinds, 2):
        fields = vars(RTCMMessage(payload))
        whole = decode(rtcm(payload), noon_ns(RTCM_DAYS[name]), glonass_channels=np.zeros(PER_SYSTEM))
        table = whole.observations
        if kind in (1005, 1006):
            assert whole.station_m == pytest.approx([fields[f"DF02{digit}"] for digit in "567"], abs=1e-6)
        elif kind < 1074:
            part, whole_key, whole_ms = ("DF011", "DF014", 1) if kind == 1004 else ("DF041", "DF044", 2)
            ranges_m = [
                value + fields[whole_key + key[5:]] * whole_ms * SPEED_OF_LIGHT_M_S / 1000
                for key, value in fields.items()
                if key.startswith(part)
            ]
            assert sorted(table.pseudorange_m[table.signal < 64]) == pytest.approx(sorted(ranges_m), abs=1e-6)
        else:
            compare_cells(fields, table, kind % 10)


def compare_cells(fields, table, level):
    mask = f"{fields['DF394']:064b}"
    numbers = [
        place + (20 if fields["DF002"] // 10 == 110 else 1) for place in range(64) if mask[place] == "1"
    ]
    owners = np.flatnonzero([*map(int, f"{fields['DF396']:0{fields['NSat'] * fields['NSig']}b}")])
    cells = [key[7:] for key, value in fields.items() if key.startswith("CELLSIG") and value[0].isdigit()]
    assert len(cells) == len(table)
    rows = {
        (satellite % PER_SYSTEM, signal_name(signal)): row
        for row, (satellite, signal) in enumerate(
            zip(table.satellite.tolist(), table.signal.tolist(), strict=True)
        )
    }
    for cell in cells:
        place = owners[int(cell[1:]) - 1] // fields["NSig"]
        row, own = rows[numbers[place], fields[f"CELLSIG{cell}"]], f"_{place + 1:02}"
        rough_ms = fields[f"DF397{own}"] + fields[f"DF398{own}"]
        fine_ms, phase_ms, cn0 = (
            fields[f"DF{key}{cell}"] for key in ((405, 406, 408) if level > 5 else (400, 401, 403))
        )
        per_ms = table.carrier_hz[row] / 1000
        given = rough_ms < 255
        expected = [
            (rough_ms + fine_ms) * SPEED_OF_LIGHT_M_S / 1000 if given and fine_ms != -(2**-10) else np.nan,
            (rough_ms + phase_ms) * per_ms if given and phase_ms != -(2**-8) else np.nan,
            cn0 or np.nan,
        ]
        found = table.pseudorange_m[row], table.phase_cycles[row], table.cn0_dbhz[row]
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("name", SBF_LOGS[1:])
def test_strengths_agree_with_pysbf2(name):
    for kind, payload in sample(name, [SBF + 4027], 3):
        frame = sbf(kind - SBF, payload)
        fields, table = vars(next(pysbf2.SBFReader(io.BytesIO(frame)))[1]), decode(frame).observations
        expected = [
            value + 10 * (fields[f"SigIdxLo{key[3:]}"] not in (1, 2))
            for key, value in fields.items()
            if key.startswith("CN0") and fields[f"SVID{key[3:6]}"] != 62
        ]
        assert sorted(table.cn0_dbhz) == sorted(expected)
