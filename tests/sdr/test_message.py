import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from unspoof.gnss import lnav
from unspoof.gnss.ephemeris import RECORD_VALUES
from unspoof.gnss.time import SECOND_NS, WEEK_NS
from unspoof.sdr.gps_l1ca import Lnav

BIT_NS = 20_000_000
START_NS = 2400 * WEEK_NS - 30 * SECOND_NS
"""The week ends after one frame."""


def sent_bits(subframes=15):
    ephemeris = lnav.Ephemeris(2400 * WEEK_NS, 2400 * WEEK_NS, np.zeros(RECORD_VALUES))
    data = [lnav.encode(START_NS + n * lnav.SUBFRAME_NS, ephemeris, [0] * 8, 18) for n in range(subframes)]
    return np.array([bit == "1" for own in data for bit in f"{lnav.with_parity(own):0300b}"])


def decoded(bits, piece=50):
    message = Lnav()
    for first in range(0, len(bits), piece):
        message.add(bits[first : first + piece])
    return message


@given(st.integers(0, 2000), st.booleans(), st.integers(1, 400))
def test_the_time_is_found_from_any_bit_in_either_polarity_across_the_end_of_a_week(first, inverted, piece):
    message = decoded(sent_bits()[first:] ^ inverted, piece)
    assert (message.inverted, message.broken) == (inverted, False)
    assert message.first_sent_ns == (START_NS + first * BIT_NS) % WEEK_NS
    assert message.first_sent_near(START_NS + 400 * WEEK_NS) == START_NS + first * BIT_NS
    ephemerides = [own for own in message.decoded() if isinstance(own, lnav.Ephemeris)]
    assert {lnav.in_week_of(own, START_NS).orbit_time_ns for own in ephemerides} == {2400 * WEEK_NS}


def test_random_bits_and_a_single_header_tell_no_time():
    noise = np.random.default_rng(1).random(200_000) < 0.5
    noise[5000:5300] = sent_bits(1)
    assert decoded(noise, 5000).first_sent_ns is None


@pytest.mark.parametrize(
    "damage",
    [
        lambda bits: np.r_[bits[:1000], ~bits[1000:]],
        lambda bits: np.r_[bits[:1000], bits[1007:]],
        lambda bits: np.r_[bits[:1000], bits[1300:]],
    ],
    ids=["half a cycle slips", "bits are missing", "a whole subframe is missing"],
)
def test_a_break_is_noticed_and_only_what_came_before_it_is_sound(damage):
    message = decoded(damage(sent_bits()))
    assert (message.broken, message.sound_symbols) == (True, 960)


def test_one_spoilt_header_is_no_break():
    bits = sent_bits()
    bits[1220] ^= True
    assert (decoded(bits).broken, decoded(bits).sound_symbols) == (False, 14 * 300 + 60)
