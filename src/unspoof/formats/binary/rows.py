"""Measurements as every decoder writes them: a matrix of floats with these columns."""

from collections.abc import Mapping

import numpy as np

from unspoof.arrays import Ints
from unspoof.gnss.signals import SYSTEM_LETTERS, signal_id

COLUMNS = 11
SATELLITE, SIGNAL, PSEUDORANGE_M, PHASE_CYCLES, DOPPLER_HZ, CN0_DBHZ, CARRIER, FLAGS = range(8)
"""As in `Observations`, except that `SIGNAL` is `UNIDENTIFIED` in a row that cannot be used."""
LOCKED_MS, LOCKED_UNDER_MS = 8, 9
"""The phase has been tracked for at least the one and for less than the other, which may be infinite."""
ORIGIN = 10
"""Phases of one signal continue each other only while this stays the same."""

UNIDENTIFIED = 0
FROM_UBX, FROM_SBF, FROM_RTCM = 0, 2, 4
"""The first `ORIGIN` of each protocol."""


def signal_table(names: Mapping[int, str], codes: int) -> Ints:
    """By system and a protocol's code for a signal. A system's names are given as `0=1C 3=2L`."""
    table = np.full((len(SYSTEM_LETTERS), codes), UNIDENTIFIED)
    for system, pairs in names.items():
        for pair in pairs.split():
            code, name = pair.split("=")
            table[system, int(code)] = signal_id(name)
    return table
