"""Small GnssLogger logs, made from the ranges that they should give."""

from datetime import datetime

from unspoof.gnss.signals import SPEED_OF_LIGHT_M_S
from unspoof.gnss.time import DAY_NS, SECOND_NS, WEEK_NS, from_datetime

START_NS = from_datetime(datetime(2024, 3, 1, 12))
BOOT_NS = 5000 * SECOND_NS
"""What the hardware clock reads at the first epoch."""
TRAVEL_NS = 71_234_567
RANGE_M = TRAVEL_NS * 1e-9 * SPEED_OF_LIGHT_M_S
_CLOCK = (
    "TimeNanos,LeapSecond,TimeUncertaintyNanos,FullBiasNanos,BiasNanos,BiasUncertaintyNanos,"
    "DriftNanosPerSecond,DriftUncertaintyNanosPerSecond,HardwareClockDiscontinuityCount"
)
_SIGNAL = (
    "Svid,TimeOffsetNanos,State,ReceivedSvTimeNanos,ReceivedSvTimeUncertaintyNanos,Cn0DbHz,"
    "PseudorangeRateMetersPerSecond,PseudorangeRateUncertaintyMetersPerSecond,AccumulatedDeltaRangeState,"
    "AccumulatedDeltaRangeMeters,AccumulatedDeltaRangeUncertaintyMeters,CarrierFrequencyHz,CarrierCycles,"
    "CarrierPhase,CarrierPhaseUncertainty,MultipathIndicator,SnrInDb,ConstellationType"
)
RAW_2016 = f"ElapsedRealtimeMillis,{_CLOCK}, {_SIGNAL}"
RAW = f"utcTimeMillis,{_CLOCK},{_SIGNAL},AgcDb,BasebandCn0DbHz,CodeType,ChipsetElapsedRealtimeNanos"
AGC = f"utcTimeMillis,{_CLOCK},AgcDb,CarrierFrequencyHz,ConstellationType"


def signal(second=0, *, start_ns=START_NS, travel_ns=TRAVEL_NS, period_ns=None, **given):
    """One record's values. The satellite's time is in the scale of its constellation."""
    constellation, time_ns = given.get("ConstellationType", 1), start_ns + round(second * SECOND_NS)
    ahead_s = {3: 3 * 3600 - 18, 5: -14}.get(constellation, 0)
    period_ns = period_ns or (DAY_NS if constellation == 3 else WEEK_NS)
    return {
        "TimeNanos": BOOT_NS + round(second * SECOND_NS),
        "FullBiasNanos": BOOT_NS - start_ns,
        "BiasNanos": 0.0,
        "BiasUncertaintyNanos": 20.0,
        "HardwareClockDiscontinuityCount": 3,
        "ConstellationType": 1,
        "Svid": 5,
        "State": 227 if constellation == 3 else 16399,
        "ReceivedSvTimeNanos": (time_ns + ahead_s * SECOND_NS - travel_ns) % period_ns,
        "ReceivedSvTimeUncertaintyNanos": 12,
        "Cn0DbHz": 41.5,
        "PseudorangeRateMetersPerSecond": 0.0,
        "AccumulatedDeltaRangeState": 16,
        "ChipsetElapsedRealtimeNanos": 1,
    } | given


def log(*records, columns=RAW):
    """A record is a dictionary of a Raw line's values, or a line."""
    lines = [own if isinstance(own, str) else line("Raw", columns, own) for own in records]
    return f"# \n# Version: v3.0.6.4\n# Raw,{columns}\n# Agc,{AGC}\n#\n" + "".join(lines)


def line(kind, columns, values):
    return ",".join([kind, *(str(values.get(name.strip(), "")) for name in columns.split(","))]) + "\n"


def sample():
    """Three constellations over five seconds, with phase, gain, a restart of the clock and other records."""
    records = []
    for second in range(5):
        clock = {"HardwareClockDiscontinuityCount": second // 3, "BiasNanos": second * 7.25}
        for constellation, svid, frequency_hz in (
            (1, 5, 1575420030),
            (3, 7, 1604812540),
            (6, 11, 1176450050),
        ):
            own = signal(second, travel_ns=TRAVEL_NS + 999 * second, ConstellationType=constellation, **clock)
            own |= {"Svid": svid, "CarrierFrequencyHz": frequency_hz, "PseudorangeRateMetersPerSecond": 299.5}
            records.append(
                own | {"AccumulatedDeltaRangeState": 25, "AccumulatedDeltaRangeMeters": 9.5 + second}
            )
        records += [line("Agc", AGC, own | {"AgcDb": 30.5 - second}), "Fix,GPS,59.3,18.1,40.0\n"]
    return log(*records)
