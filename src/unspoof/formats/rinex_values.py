"""Turns the satellite rows of a RINEX observation file into the table of measurements."""

import numpy as np

from unspoof.arrays import Bytes, Floats, Ints, kernel
from unspoof.formats.repeats import sift
from unspoof.formats.rinex_epochs import FIELDS_PER_LINE_V2, POWER_FAILURE, Lines, Note, Records, Rows
from unspoof.formats.rinex_header import FIELD_WIDTH, KINDS, NAME_WIDTH, NO_SIGNAL, VALUE_WIDTH, Header
from unspoof.gnss.signals import GPS, PER_BAND, PER_SYSTEM, SATELLITE_IDS, carrier_hz
from unspoof.observations import HALF_CYCLE, MAX_TRACKS, PHONE, SLIP, Observations

_POINT = VALUE_WIDTH - 4
"""The decimal point's column within a field."""
_DBHZ_PER_DIGIT = 6.0
"""The strength digit is C/N0 over this, rounded down (RINEX 3.04, section 5.7)."""
_CODE, _PHASE, _STRENGTH = (KINDS.index(kind) for kind in "CLS")


def decode(lines: Lines, records: Records, rows: Rows, header: Header, note: Note) -> Observations:
    """The measurements of the rows, sorted. The records are in order of time, and may repeat a time."""
    usable = _usable(lines, rows, header, note)
    key = rows.record[usable] * SATELLITE_IDS + rows.satellite[usable]
    order = np.argsort(key, kind="stable")
    rows = Rows(*(column[usable[order]] for column in (rows.record, rows.line, rows.satellite)))
    table, row = _table(lines, records, rows, header, note)
    if (unknown := table.signal == NO_SIGNAL).any():
        note("values under types that name no signal were skipped", lines.numbers[rows.line[row[unknown]]])
        table, row = table[~unknown], row[~unknown]
    if header.version < 3:
        table, row = _as_version_3(table, row, header)
    if np.diff(key[order]).all() and np.diff(records.time_ns).all():
        return table
    sifted = sift(table, rows.record[row])
    for text, left_out in (
        ("exact duplicates of measurements were left out", sifted.duplicates),
        ("measurements that a repeated epoch gives with other values were left out", sifted.conflicts),
        (f"tracks past the {MAX_TRACKS}th of one signal were left out", sifted.surplus),
    ):
        note(text, lines.numbers[rows.line[row[left_out]]])
    return sifted.table


def _usable(lines: Lines, rows: Rows, header: Header, note: Note) -> Ints:
    """The indices of the rows that name a satellite whose columns are declared."""
    named, width = rows.satellite >= 0, header.layout().widths[rows.satellite // PER_SYSTEM]
    own = lines[np.minimum(rows.line, len(lines) - 1)]
    note("rows without a satellite's name were skipped", own[~named].filled())
    note("rows of a system without observation types were skipped", own.numbers[named & (width == 0)])
    usable = named & (width > 0)
    if header.version >= 3:
        overlong = usable & (own.column(NAME_WIDTH + width * FIELD_WIDTH + _POINT) == ord("."))
        note("values past the declared observation types were skipped", own.numbers[overlong])
    return np.flatnonzero(usable)


def _table(
    lines: Lines, records: Records, rows: Rows, header: Header, note: Note
) -> tuple[Observations, Ints]:
    """The measurements in the order of the rows, and the row of each."""
    layout, system = header.layout(), rows.satellite // PER_SYSTEM
    most = int((layout.signals >= 0).sum(axis=1)[system].sum())
    values, lock = np.empty((len(KINDS), most)), np.empty(most, np.uint8)
    origin, unreadable = np.empty((2, most), np.int64), np.zeros(len(system), np.int64)
    if header.version < 3:
        down, across = np.divmod(layout.columns, FIELDS_PER_LINE_V2)
        offsets = across * FIELD_WIDTH
    else:
        down, offsets = np.minimum(layout.columns, 0), NAME_WIDTH + layout.columns * FIELD_WIDTH
    count = _read_fields(
        lines.text, lines.starts, lines.ends, rows.line, system,
        layout.signals, down, offsets, layout.divisors,
        values, lock, origin, unreadable,
    )  # fmt: skip
    damaged = np.repeat(rows.line, unreadable)
    note("fields that hold no number of the form F14.3 were skipped", lines.numbers[damaged])
    row, lock = origin[0, :count], lock[:count] | np.uint8(PHONE * header.is_phone)
    satellite, signal = rows.satellite.astype(np.int16)[row], origin[1, :count].astype(np.int16)
    if (failed := records.flag == POWER_FAILURE).any():
        lock[failed[rows.record][row]] |= SLIP
    time_ns, carrier = (
        records.time_ns[rows.record][row],
        carrier_hz(satellite, signal, header.glonass_channel),
    )
    code, phase, doppler, cn0 = values[:, :count]
    table = Observations(
        time_ns, satellite, signal, np.zeros_like(signal), code, phase, doppler, cn0, lock, carrier
    )
    return table, row


@kernel
def _thousandths(text: Bytes, start: int, end: int) -> float:
    """The field's value times 1000: zero if it is blank, and NaN if it is cut, shifted or no number."""
    place, stop = start, start + VALUE_WIDTH
    while place < stop and place < end and text[place] <= 32:
        place += 1
    if place >= stop or place >= end:
        return 0.0
    if stop > end:
        return np.nan
    sign, mantissa, point = 1, 0, -1
    if text[place] == 45 or text[place] == 43:
        sign, place = 44 - int(text[place]), place + 1
    for index in range(place, stop):
        digit = int(text[np.uint64(index)]) - 48
        if 0 <= digit <= 9:
            mantissa = mantissa * 10 + digit
        elif digit == -2 and point < 0:
            point = index
        else:
            return np.nan
    if point == start + _POINT:
        return float(sign * mantissa)
    # Fewer decimals are believed only where no digit follows that could be one of them.
    if start + _POINT < point < stop - 1 and (stop == end or text[stop] <= 32):
        return float(sign * mantissa * (10 if point == stop - 3 else 100))
    return np.nan if mantissa else 0.0


@kernel
def _read_fields(
    text: Bytes, starts: Ints, ends: Ints, first_line: Ints, system: Ints,
    signals: Ints, down: Ints, offsets: Ints, divisors: Floats,
    values: Floats, lock: Bytes, origin: Ints, unreadable: Ints,
) -> int:  # fmt: skip
    """Fill the last four arrays, and count the measurements. `origin` takes the row and the signal of each.

    `down` and `offsets` are shaped like `divisors`: a field's line within its row, or -1, and its column.
    """
    count = 0
    for row in range(len(first_line)):
        own, previous = system[row], -1
        for slot in range(signals.shape[1]):
            if signals[own, slot] < 0:
                break
            found, bits, strength = False, 0, 0
            for kind in range(len(values)):
                values[kind, count], line = np.nan, first_line[row] + down[own, slot, kind]
                if line < first_line[row] or line >= len(starts):
                    continue
                start, end = starts[line] + offsets[own, slot, kind], ends[line]
                value, flags = _thousandths(text, start, end), start + VALUE_WIDTH
                if value != value:
                    unreadable[row] += 1
                    continue
                if kind == _PHASE and flags < end and 48 <= text[flags] <= 57:
                    bits = text[flags] & (SLIP | HALF_CYCLE)
                if value != 0:
                    values[kind, count], found = value / divisors[own, slot, kind], True
                    if kind in (_CODE, _PHASE) and flags + 1 < end and 48 < text[flags + 1] <= 57:
                        strength = text[flags + 1] - 48
            if found:
                if strength and down[own, slot, _STRENGTH] < 0:
                    values[_STRENGTH, count] = (strength + 0.5) * _DBHZ_PER_DIGIT
                lock[count], origin[0, count] = bits, row
                origin[1, count] = NO_SIGNAL if signals[own, slot] == previous else signals[own, slot]
                previous, count = signals[own, slot], count + 1
    return count


def _as_version_3(table: Observations, row: Ints, header: Header) -> tuple[Observations, Ints]:
    """Resolve the two things that RINEX 2 leaves to the reader.

    Its half-cycle bit reverses the header's wavelength factor. And a band has two codes but one phase, which
    goes to the second code where the usual one is absent.
    """
    band = table.signal // PER_BAND
    if (halves := header.half_wavelengths()).any():
        gps = (table.satellite // PER_SYSTEM == GPS) & (band <= 2) & ~np.isnan(table.phase_cycles)
        table.lock[gps] ^= halves[table.satellite[gps] % PER_SYSTEM, band[gps] - 1]
    codeless = np.isnan(table.pseudorange_m)
    pair = np.flatnonzero((row[1:] == row[:-1]) & (band[1:] == band[:-1]) & (codeless[1:] != codeless[:-1]))
    if not len(pair):
        return table, row
    giver, taker = pair + codeless[pair + 1], pair + codeless[pair]
    table.lock[taker] = table.lock[giver]
    for column in (table.phase_cycles, table.doppler_hz, table.cn0_dbhz):
        column[taker] = np.where(np.isnan(column[giver]), column[taker], column[giver])
    kept = np.delete(np.arange(len(row)), giver)
    return table[kept], row[kept]
