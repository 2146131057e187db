"""The real sample recordings, in formats that the receiver reads, and the satellites listed for them."""

import csv

import numpy as np
from recordings import recording

from unspoof.formats.samples import Sampling

NAMES = {
    "pocketsdr-4": ("L1_20211202_084700_4MHz_IQ.bin", "ci8"),
    "pocketsdr-12": ("L1_20211125_004000_12MHz_I.bin", "ri8"),
    "pocketsdr-24": ("L1_20211201_054600_24MHz_I.bin", "ri8"),
    "codc": ("20170911_1118Z.dat", "ci16_le"),
    "jrc": ("150408_125245_UTC.dat", "ci8"),
    "estec": ("estec.dat", "ci8"),
    "cttc": ("GSoC_CTTC_capture_2012_07_26_4Msps_4ms.dat", "cf32_le"),
}


def real_samples(name, scratch):
    """The file, its sampling, and by satellite the listed Doppler, start of the code in chips, and C/N0."""
    file, sample_format = NAMES[name]
    with recording("SOURCES-IQ.tsv").open() as table:
        row = next(row for row in csv.DictReader(table, delimiter="\t") if row["file"] == file)
    path = recording(row["set"]) / file
    if name in ("jrc", "estec"):
        unpacked = (_jrc if name == "jrc" else _estec)(np.fromfile(path, "<u2").astype(np.int32))
        path = scratch / f"{name}.bin"
        np.stack(unpacked, -1).astype(np.int8).tofile(path)
    entries = next(text for column, text in row.items() if column.startswith("prn:")).split()
    listed = {
        f"G{int(prn):02}": tuple(map(float, rest)) for prn, *rest in (own.split(":") for own in entries)
    }
    rate_hz, if_hz = float(row["sample_rate_hz"]), float(row["if_hz"])
    return path, Sampling(sample_format, rate_hz, if_hz, invert_q=name == "pocketsdr-4"), listed


def _jrc(words):
    return 1 - 2 * (words >> 15), 2 * (words >> 14 & 1) - 1


def _estec(words):
    nibbles = (words.reshape(-1, 256 + 65_536)[:, 256:, None] >> np.array([12, 8, 4, 0])).ravel()
    return 1 - 2 * (nibbles >> 3 & 1), 1 - 2 * (nibbles >> 2 & 1)
