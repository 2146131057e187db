"""The 24-bit CRC that RTCM 3 and Galileo's pages share."""

CRC24Q = 0x864CFB
"""The polynomial, without its highest term."""


def crc_table(polynomial: int) -> list[int]:
    """The 24-bit remainder of each byte."""
    table = [byte << 16 for byte in range(256)]
    for _ in range(8):
        table = [(rest << 1 & 0xFFFFFF) ^ (rest >> 23) * polynomial for rest in table]
    return table


_TABLE = crc_table(CRC24Q)


def crc24q(data: bytes) -> int:
    """Zero for data that ends with its own CRC."""
    rest = 0
    for byte in data:
        rest = (rest << 8 & 0xFFFFFF) ^ _TABLE[rest >> 16 ^ byte]
    return rest
