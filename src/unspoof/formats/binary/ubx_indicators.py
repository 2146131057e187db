"""u-blox's own view of jamming and spoofing: MON-HW, MON-RF, NAV-STATUS and SEC-SIG.

Their states are numbered as those of `unspoof.indicators` are.
"""

import struct

from unspoof.formats.binary import causes
from unspoof.formats.binary.causes import SkipError
from unspoof.formats.binary.frames import UBX
from unspoof.formats.binary.state import State
from unspoof.indicators import CRITICAL, UNKNOWN, Report

MON_HW, MON_RF, NAV_STATUS, SEC_SIG = UBX + 0x0A09, UBX + 0x0A38, UBX + 0x0103, UBX + 0x2709

_FULL_GAIN, _FULL_JAM_LEVEL = 8191, 255
_HARDWARE = {60: struct.Struct("<16xHH2xB22xB14x"), 68: struct.Struct("<16xHH2xB30xB14x")}
"""By length: u-blox 6 lists 25 pins, and later ones 17."""
_RF_BLOCK = struct.Struct("<BB10xHHB7x")


def read_hardware(state: State, _: int, payload: bytes) -> None:
    """MON-HW, which describes the first RF block."""
    if len(payload) not in _HARDWARE:
        raise SkipError(causes.LENGTH)
    noise, gain, flags, level = _HARDWARE[len(payload)].unpack(payload)
    state.timeline.report(_front_end(0, flags >> 2, noise, gain, level))


def read_rf(state: State, _: int, payload: bytes) -> None:
    """MON-RF. Blocks are numbered by their place, as some firmware gives all the same blockId."""
    (count,) = struct.unpack_from("<xB2x", payload)
    if len(payload) != 4 + count * _RF_BLOCK.size:
        raise SkipError(causes.LENGTH)
    for block, (_, *values) in enumerate(_RF_BLOCK.iter_unpack(payload[4:])):
        state.timeline.report(_front_end(block, *values))


def read_status(state: State, _: int, payload: bytes) -> None:
    """NAV-STATUS."""
    (flags,) = struct.unpack("<7xB8x", payload)
    state.timeline.report(Report(spoofing=flags >> 3 & 3))


def read_security(state: State, _: int, payload: bytes) -> None:
    """SEC-SIG. In each group of flags the lowest tells that the detector is on."""
    version, flags = struct.unpack_from("<BB2x", payload)
    jamming, spoofing = struct.unpack("<4xB3xB3x", payload) if version == 1 else (flags, flags >> 3)
    state.timeline.report(
        Report(
            jamming=jamming >> 1 & 3 if jamming & 1 else UNKNOWN,
            spoofing=min(spoofing >> 1 & 7, CRITICAL) if spoofing & 1 else UNKNOWN,
        )
    )


def _front_end(block: int, flags: int, noise: int, gain: int, level: int) -> Report:
    return Report(block, flags & 3, UNKNOWN, gain / _FULL_GAIN, noise, level / _FULL_JAM_LEVEL)
