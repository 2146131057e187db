"""How far real receivers' measurements of one transmitter scatter."""

import numpy as np

from unspoof.arrays import Bools, Floats
from unspoof.gnss.signals import CHANNEL_SPACING_HZ, GPS, PER_BAND, PER_SYSTEM, signal_id
from unspoof.observations import HALF_CYCLE, PHONE, Observations

REFERENCE_DBHZ = 45.0
UNKNOWN_DBHZ = 38.0
"""Assumed where C/N0 is not logged."""

PHASE_FLOOR_CYCLES = 0.004
PHASE_THERMAL_CYCLES = 0.003
"""At the reference C/N0: a phase-locked loop of about 12 Hz."""

CODE_FLOOR_M = 0.3
"""Biases that depend on the satellite and the correlator. Averaging does not remove them."""
CODE_THERMAL_M = 0.25
GLONASS_CHANNEL_BIAS_M = 1.5
"""Each frequency channel has its own delay in each receiver."""
PHONE_CODE_M = 4.0
"""A phone's smoothing and tracking leave errors that last, and so do not show from one epoch to the next."""
PHONE_STEADY_DBHZ = 40.0
"""Below it, a phone's code leaps by tens of metres for no cause. A spoofer that captures one is stronger."""

CODELESS_GAIN_DB = 10.0
"""P(Y) is logged with its squaring loss, but tracked by a narrow loop that C/A steers."""
_CODELESS = [signal_id(name) for name in ("1W", "2W", "2P", "2D")]


def measurement_variances(observations: Observations) -> tuple[Floats, Floats]:
    """Of code in square metres and of phase in square cycles.

    The phase's is infinite where its fraction means nothing: it is absent, may be off by half a cycle, is
    on a GLONASS channel of its own, or is a phone's.
    """
    system = observations.satellite // PER_SYSTEM
    cn0_dbhz = np.where(observations.cn0_dbhz > 0, observations.cn0_dbhz, UNKNOWN_DBHZ)
    cn0_dbhz += CODELESS_GAIN_DB * ((system == GPS) & np.isin(observations.signal, _CODELESS))
    thermal = np.exp((REFERENCE_DBHZ - cn0_dbhz) * (np.log(10) / 10))
    own_channel = CHANNEL_SPACING_HZ[system, observations.signal // PER_BAND] > 0
    code = CODE_FLOOR_M**2 + CODE_THERMAL_M**2 * thermal + GLONASS_CHANNEL_BIAS_M**2 * own_channel
    code += PHONE_CODE_M**2 * (observations.lock & PHONE > 0)
    phase = PHASE_FLOOR_CYCLES**2 + PHASE_THERMAL_CYCLES**2 * thermal
    phase[
        own_channel | (observations.lock & HALF_CYCLE > 0) | np.isnan(observations.sound_phase_cycles())
    ] = np.inf
    return code, phase


def erratic(observations: Observations) -> Bools:
    """The rows whose code may jump or wander, and be no sign of anything."""
    return (observations.lock & PHONE > 0) & ~(observations.cn0_dbhz >= PHONE_STEADY_DBHZ)
