"""Turns an Android log's records into the table of measurements."""

import numpy as np
import polars as pl

from unspoof.arrays import Bools, Bytes, Floats, Ints
from unspoof.formats import android_signals
from unspoof.formats.notes import Notes
from unspoof.formats.ordering import NO_TIME, OUT_OF_ORDER, TimeOrder
from unspoof.formats.repeats import sift
from unspoof.gnss.signals import BEIDOU, GLONASS, PER_BAND, SPEED_OF_LIGHT_M_S
from unspoof.gnss.time import BEIDOU_BEHIND_GPS_NS, DAY_NS, LEAPS_GPS_NS, SECOND_NS
from unspoof.gnss.time_scales import MOSCOW_AHEAD_NS
from unspoof.observations import HALF_CYCLE, PHONE, SLIP, Observations
from unspoof.robust import run_starts

MAX_UNCERTAINTY_NS = 500.0
"""Of a satellite's time: half a chip of C/A. Phones give more for a signal that they still look for."""
USUAL_TRAVEL_NS = 85_000_000
PERIOD_SIGMAS = 20
"""The phone's clock completes a satellite's time only if the period is so many times its uncertainty."""

_MILLISECOND_NS = SECOND_NS // 1000
_LAST_NS = 220 * 365 * DAY_NS
_ADR_VALID, _ADR_BROKEN, _ADR_HALF_RESOLVED, _ADR_HALF_REPORTED = 1, 2 | 4, 8, 16


class Phone:
    """Takes whole epochs of records, and carries the clock from one to the next.

    The phone's estimate of its clock's bias changes in every epoch, while Doppler and phase follow the bare
    oscillator. So the first estimate is kept for as long as the hardware clock runs on, and is only moved by
    whole milliseconds, as other receivers do.
    """

    def __init__(self, notes: Notes) -> None:
        self._notes, self._order = notes, TimeOrder()
        self._anchor = np.array([[-1], [0]]), np.zeros(1)
        """The count of discontinuities with the bias that is kept, and that bias's fraction."""
        self._held, self._held_lines = Observations.empty(), np.empty(0, np.int64)

    def measure(self, records: pl.DataFrame) -> Observations:
        """The epochs but the last, which waits for the next to show that its time is sound."""
        records = _with_signals(records)
        bias_ns = -np.abs(_whole(records, "FullBiasNanos").astype(np.float64))
        estimate_ns = _whole(records, "TimeNanos") - bias_ns - np.nan_to_num(_real(records, "BiasNanos"))
        records = self._kept(
            records,
            (bias_ns < 0) & (estimate_ns > 0) & (estimate_ns < _LAST_NS),
            "records from before the phone knew the time were skipped",
        )
        records = self._kept(
            records,
            (_whole(records, "satellite") >= 0) & (_whole(records, "signal") >= 0),
            "records that name no known satellite or band were skipped",
        )
        period_ns = android_signals.periods_ns(_whole(records, "system"), _whole(records, "State"))
        ranged = (period_ns >= DAY_NS) | (period_ns > PERIOD_SIGMAS * _real(records, "BiasUncertaintyNanos"))
        ranged &= (period_ns > 0) & ~(_real(records, "ReceivedSvTimeUncertaintyNanos") > MAX_UNCERTAINTY_NS)
        records = self._kept(records, ranged, "signals that the phone had not yet timed were skipped")
        table = Observations.concatenate([self._held, self._table(records, period_ns[ranged])])
        lines = np.append(self._held_lines, _whole(records, "line"))
        last = int(table.epoch_starts()[-2]) if len(table) else 0
        self._held, self._held_lines = table[last:], lines[last:]
        return self._sorted(table[:last], lines[:last], int(table.time_ns[last]) if last else NO_TIME)

    def finish(self) -> Observations:
        """The last epoch."""
        return self._sorted(self._held, self._held_lines, NO_TIME)

    def _kept(self, records: pl.DataFrame, kept: Bools, otherwise: str) -> pl.DataFrame:
        self._notes.add(otherwise, _whole(records, "line")[~kept])
        return records.filter(kept)

    def _clock(self, records: pl.DataFrame) -> tuple[Ints, Floats, Bools]:
        """Each record's tag, what its clock read beyond that, and whether the clock has just restarted."""
        starts = run_starts(_whole(records, "TimeNanos"))
        heads, rows = records[starts[:-1]], np.diff(starts)
        fine_ns = np.nan_to_num(_real(heads, "BiasNanos"))
        bias_ns = np.rint(fine_ns).astype(np.int64) - np.abs(_whole(heads, "FullBiasNanos"))
        known = np.hstack([self._anchor[0], [_whole(heads, "HardwareClockDiscontinuityCount"), bias_ns]])
        fraction_ns = np.append(self._anchor[1], np.rint(fine_ns) - fine_ns)
        restarted = np.diff(known[0], prepend=known[0, 0]) != 0
        anchor = np.maximum.accumulate(np.arange(len(restarted)) * restarted)
        self._anchor = known[:, anchor[-1:]], fraction_ns[anchor[-1:]]
        kept_ns = known[1, anchor[1:]]
        kept_ns += (bias_ns - kept_ns + _MILLISECOND_NS // 2) // _MILLISECOND_NS * _MILLISECOND_NS
        tag_ns = _whole(heads, "TimeNanos") - kept_ns
        return (
            np.repeat(tag_ns, rows),
            np.repeat(fraction_ns[anchor[1:]], rows),
            np.repeat(restarted[1:], rows),
        )

    def _table(self, records: pl.DataFrame, period_ns: Ints) -> Observations:
        tag_ns, fraction_ns, restarted = self._clock(records)
        system, carrier_hz = _whole(records, "system"), _real(records, "carrier_hz")
        leaps_ns = np.searchsorted(LEAPS_GPS_NS, tag_ns, side="right") * SECOND_NS
        own_scale_ns = tag_ns + np.select(
            [system == GLONASS, system == BEIDOU], [MOSCOW_AHEAD_NS - leaps_ns, -BEIDOU_BEHIND_GPS_NS], 0
        )
        least_ns = USUAL_TRAVEL_NS - period_ns // 2
        travel_ns = (own_scale_ns - _whole(records, "ReceivedSvTimeNanos") - least_ns) % period_ns + least_ns
        # A measurement that was taken a little after the epoch's tag is carried back to it.
        late_ns = np.nan_to_num(_real(records, "TimeOffsetNanos"))
        rate_m_s, state = _real(records, "PseudorangeRateMetersPerSecond"), _whole(records, "adr_state")
        grown_m = np.nan_to_num(rate_m_s) * late_ns * 1e-9
        phase_m = np.where(
            state & _ADR_VALID, _real(records, "AccumulatedDeltaRangeMeters") - grown_m, np.nan
        )
        return Observations(
            time_ns=tag_ns,
            satellite=_whole(records, "satellite").astype(np.int16),
            signal=_whole(records, "signal").astype(np.int16),
            track=np.zeros(len(records), np.int16),
            pseudorange_m=(travel_ns + fraction_ns + late_ns) * (SPEED_OF_LIGHT_M_S * 1e-9) - grown_m,
            phase_cycles=phase_m * carrier_hz / SPEED_OF_LIGHT_M_S,
            doppler_hz=-rate_m_s * carrier_hz / SPEED_OF_LIGHT_M_S,
            cn0_dbhz=_real(records, "Cn0DbHz"),
            lock=_lock(state, restarted),
            carrier_hz=carrier_hz,
            gain_db=_real(records, "AgcDb").astype(np.float32),
        )

    def _sorted(self, table: Observations, lines: Ints, next_ns: int) -> Observations:
        """A phone follows one peak of a signal, so a second record of it is no second track."""
        ordered = self._order.advancing(table.time_ns, next_ns)
        heads = table.epoch_starts()[:-1]
        self._notes.add(OUT_OF_ORDER, lines[heads][~ordered[heads]])
        sifted = sift(table[ordered], lines[ordered])
        repeats = np.concatenate([sifted.duplicates, sifted.conflicts])
        self._notes.add("repeated records of a signal were left out", lines[ordered][repeats])
        return sifted.table


def _with_signals(records: pl.DataFrame) -> pl.DataFrame:
    """The Raw records, each with the gain that its epoch's Agc record gives for its band, if any does."""
    constellation = _whole(records, "ConstellationType")
    system = android_signals.systems(constellation)
    letters = {chr(ord("@") + place): place for place in range(1, 27)}
    attribute = records["CodeType"].str.to_uppercase().replace_strict(letters, default=0).to_numpy()
    signal, carrier_hz = android_signals.signals(system, _real(records, "CarrierFrequencyHz"), attribute)
    records = records.with_columns(
        system=system,
        satellite=android_signals.satellites(constellation, _whole(records, "Svid")),
        signal=signal,
        band=signal // PER_BAND,
        carrier_hz=carrier_hz,
        adr_state="AccumulatedDeltaRangeState",
    )
    of_band = pl.col("AgcDb").filter(~pl.col("is_raw")).first()
    gain = of_band.over(pl.col("TimeNanos").rle_id(), "system", "band")
    return records.with_columns(AgcDb=pl.coalesce(gain, "AgcDb")).filter("is_raw")


def _lock(state: Ints, restarted: Bools) -> Bytes:
    slipped = (state & _ADR_BROKEN > 0) | restarted
    halved = state & (_ADR_HALF_REPORTED | _ADR_HALF_RESOLVED) == _ADR_HALF_REPORTED
    return np.asarray(PHONE + (state & _ADR_VALID > 0) * (SLIP * slipped + HALF_CYCLE * halved), np.uint8)


def _whole(records: pl.DataFrame, name: str) -> Ints:
    return records[name].fill_null(0).to_numpy()


def _real(records: pl.DataFrame, name: str) -> Floats:
    return records[name].to_numpy(writable=True)
