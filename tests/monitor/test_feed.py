"""Decoding across reconnections, jumps in time and unknown weeks."""

import time

import numpy as np
from live import as_ubx, epochs_of
from pyrtcm import RTCMReader
from recordings import recording
from sites import load

from unspoof.formats.binary.causes import REPEATED
from unspoof.gnss.time import GPS_EPOCH_UNIX_NS, SECOND_NS, WEEK_NS, to_iso
from unspoof.monitor.feed import BY_HOST_CLOCK, UNDATED_PATIENCE_S, Feed


def tags(feed, messages, now_s=1.0, site_ns=None):
    return [
        tag for own in messages for tag in np.unique(feed.decode(own, now_s, site_ns)[0].time_ns).tolist()
    ]


def new_feed():
    return Feed(None, lambda: np.full(100, np.nan))


def test_a_source_that_starts_again_is_not_heard_twice():
    feed, messages = new_feed(), epochs_of("attack-takeover")[0]
    heard = tags(feed, messages[:50] + messages[:80])
    assert np.diff(heard).min() > 0
    assert len(heard) == 80
    assert feed.skipped[REPEATED] == 50


def test_time_that_goes_back_is_followed():
    feed, table = new_feed(), load("attack-takeover")[0]
    heard = tags(feed, as_ubx(table)[:50] + as_ubx(table, -618 * SECOND_NS)[50:80])
    assert len(heard) > 74
    assert heard[-1] < heard[0]


def test_rtcm_without_ephemerides_gets_its_week_from_a_neighbour_or_the_clock():
    with recording("pair-stromlo-rtcm/week-rollover-STR24.rtcm3").open("rb") as file:
        reader = RTCMReader(file, parsed=False)
        frames = [reader.read()[0] for _ in range(300)]
    frames = [own for own in frames if 1071 <= int.from_bytes(own[3:5]) >> 4 <= 1127]
    feed = new_feed()
    assert (tags(feed, frames[:-1]), feed.needs_date) == ([], True)
    heard = tags(feed, frames[-1:], site_ns=2010 * WEEK_NS)
    assert (to_iso(heard[0])[:10], len(heard) > 20) == ("2018-07-14", True)

    feed = new_feed()
    tags(feed, frames[:-1])
    today = tags(feed, frames[-1:], 2 + UNDATED_PATIENCE_S)
    assert abs(today[0] + GPS_EPOCH_UNIX_NS - time.time_ns()) < 0.51 * WEEK_NS
    assert (len(today), feed.skipped[BY_HOST_CLOCK]) == (len(heard), 1)
