import numpy as np
import pytest

from unspoof.gnss.ca_code import CHIPS, PRNS, ca_code
from unspoof.gnss.waveform import sampled_code

# IS-GPS-200 table 3-Ia: the first ten chips of PRN 1 to 32, in octal.
FIRST_CHIPS = """1440 1620 1710 1744 1133 1455 1131 1454 1626 1504 1642 1750 1764 1772 1775 1776
1156 1467 1633 1715 1746 1763 1063 1706 1743 1761 1770 1774 1127 1453 1625 1712"""


def test_the_first_chips_are_the_specifications():
    first = ["".join("1" if chip < 0 else "0" for chip in ca_code(prn)[:10]) for prn in PRNS]
    assert [f"{int(bits, 2):o}" for bits in first] == FIRST_CHIPS.split()


def test_all_correlations_take_the_three_values_of_gold_codes():
    spectra = np.fft.fft([ca_code(prn) for prn in PRNS])
    sums = np.fft.ifft(spectra[:, None] * spectra.conj()).real.round()
    assert set(np.unique(sums)) == {-65, -1, 63, CHIPS}
    assert np.count_nonzero(sums == CHIPS) == len(PRNS)


@pytest.mark.parametrize("period", [8000.0, 16_367.6])
def test_a_widely_filtered_code_has_its_chips_where_they_belong(period):
    rows = sampled_code(ca_code(7), lambda chip_rates: 1.0 * (chip_rates < 8), period, 4, 3)
    chips = (np.arange(rows.shape[1]) - 3 + np.arange(5)[:, None] / 4) * CHIPS / period
    inner = np.abs(chips % 1 - 0.5) < 0.4
    assert np.abs(rows - ca_code(7)[np.floor(chips).astype(int) % CHIPS])[inner].max() < 0.25
