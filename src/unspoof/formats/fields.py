"""Numbers in fixed columns of text, read for many lines at once."""

import numpy as np

from unspoof.arrays import Bytes, Floats, Ints, kernel

_POWERS = 10.0 ** np.arange(23)


def line_bounds(text: Bytes) -> tuple[Ints, Ints]:
    """Where each line that has a line feed starts and ends, without its line end."""
    feeds = np.flatnonzero(text == ord("\n"))
    starts = np.concatenate(([0], feeds + 1))[:-1]
    return starts, feeds - (text[feeds - 1] == ord("\r"))


def characters(text: Bytes, places: Ints, ends: Ints) -> Bytes:
    """The byte at each place, or a space past the end of its line."""
    return np.where(places < ends, text[np.minimum(places, len(text) - 1)], ord(" ")).astype(np.uint8)


@kernel
def numbers(text: Bytes, starts: Ints, ends: Ints, width: int) -> Floats:
    """The Fortran number in each field. NaN if it is blank, and infinite if it is no number."""
    values = np.empty(len(starts))
    for field in range(len(starts)):
        mantissa = exponent = digits = decimals = 0
        sign = exponent_sign = 1
        point = in_exponent = closed = bad = False
        for place in range(starts[field], min(starts[field] + width, ends[field])):
            byte = int(text[place])
            if 48 <= byte <= 57:
                bad |= closed
                if in_exponent:
                    exponent = min(999, exponent * 10 + byte - 48)
                else:
                    mantissa, digits, decimals = mantissa * 10 + byte - 48, digits + 1, decimals + point
            elif byte == 32:
                closed = digits > 0
            elif byte == 46:
                bad, point = bad or point, True
            elif byte in (43, 45):
                if in_exponent:
                    exponent_sign = 44 - byte
                else:
                    bad, sign = bad or digits > 0, 44 - byte
            else:
                bad, in_exponent = bad or in_exponent or (byte | 32) not in (100, 101), True
        power = exponent_sign * exponent - decimals
        if bad or digits > 18 or (in_exponent and digits == 0):
            values[field] = np.inf
        elif digits == 0:
            values[field] = np.nan
        elif -len(_POWERS) < power <= 0:
            values[field] = sign * mantissa / _POWERS[-power]
        else:
            values[field] = sign * mantissa * 10.0 ** min(power, 308)
    return values
