from datetime import timedelta

import pytest
from assessments import START, Fix, Row, assessment, cut
from hypothesis import given
from hypothesis import strategies as st

from unspoof.outputs.events import EventTracker
from unspoof.verdicts import Solution, Verdict

FALSE = Solution.SPOOFED
MILLISECOND_M = 299_792.458


def events(block, edges=()):
    tracker = EventTracker(["a", "b"][: len(block.receivers)])
    ended = [event for part in cut(block, edges) for event in tracker.add(part)]
    return ended + [tracker.ongoing] * (tracker.ongoing is not None)


def at(second):
    return START + timedelta(seconds=second)


def test_each_unbroken_stretch_is_one_event():
    rows = [
        Row(3, "G07", Verdict.SPOOFED),
        Row(4, "E11", Verdict.SPOOFED),
        Row(4),
        Row(7, "G09", Verdict.SPOOFED),
    ]
    found = events(assessment("c??SScuS", rows))
    assert [
        (event.state, event.start_gps, event.end_gps, event.ongoing, event.satellites) for event in found
    ] == [
        ("suspect", at(1), at(2), False, ()),
        ("spoofed", at(3), at(4), False, ("E11", "G07")),
        ("spoofed", at(7), at(7), True, ("G09",)),
    ]
    assert found[1].reason == "common_source"


def test_a_pull_keeps_its_largest_offset_beside_its_last():
    fixes = [Fix(epoch, clock_m=1000.0 * epoch) for epoch in range(4)]
    fixes += [Fix(1, FALSE, 10, 1005), Fix(2, FALSE, 500, 1300), Fix(3, FALSE, 40, 3020)]
    (found,) = events(assessment("cSSS", fixes))[0].receivers
    assert (found.distance_m, found.max_distance_m) == (40, 500)
    assert (found.clock_shift_m, found.max_clock_shift_m, found.clock_shift_time_gps) == (20, -700, at(3))
    assert found.false_position.time_gps == found.trusted_position.time_gps == at(3)
    assert found.trusted_position.lat_deg == pytest.approx(59)


@pytest.mark.parametrize("stepped_at", [5, 19, 21, 99])
def test_a_takeover_is_measured_across_its_onset_despite_a_receiver_step(stepped_at):
    def clock_m(epoch):
        return 150.0 * epoch - MILLISECOND_M * (epoch >= stepped_at)

    fixes = [Fix(epoch, clock_m=clock_m(epoch)) for epoch in range(20)]
    fixes += [Fix(20, Solution.UNVERIFIED, 900, 5e4)]
    fixes += [Fix(epoch, FALSE, 900, clock_m(epoch) + 600) for epoch in range(22, 30)]
    (found,) = events(assessment("c" * 20 + "uu" + "S" * 8, fixes), edges=[15, 21])[0].receivers
    assert (found.distance_m, found.trusted_position.time_gps) == (900, at(19))
    assert (found.clock_shift_m, found.clock_shift_time_gps) == (pytest.approx(600, abs=0.2), at(22))


@pytest.mark.parametrize("trusted_epochs", [range(5), [98]], ids=["too long ago", "no rate"])
def test_a_clock_that_cannot_be_carried_forward_gives_no_shift(trusted_epochs):
    fixes = [*map(Fix, trusted_epochs), Fix(99, FALSE, 900, 600)]
    (found,) = events(assessment("c" * 99 + "S", fixes))[0].receivers
    assert (found.distance_m, found.clock_shift_m, found.max_clock_shift_m) == (900, None, None)


def test_a_later_fix_is_no_reference():
    one, other = events(assessment("SSc", [Fix(0, FALSE), Fix(2)], [Fix(1)]))[0].receivers
    assert (one.trusted_position, one.distance_m, one.false_position.time_gps) == (None, None, at(0))
    assert (other.false_position, other.trusted_position.time_gps) == (None, at(1))


@given(
    st.lists(
        st.tuples(st.sampled_from("c?SSS"), st.booleans(), st.booleans(), st.integers(-99, 99)), min_size=1
    )
)
def test_events_do_not_depend_on_the_blocks(epochs):
    items = []
    for epoch, (state, trusted, false, value) in enumerate(epochs):
        items += [Fix(epoch, clock_m=value / 7)] * trusted
        items += [Fix(epoch, FALSE, value, value), Row(epoch, f"G{abs(value):02}", Verdict.SPOOFED)] * (
            false and state == "S"
        )
    block = assessment("".join(epoch[0] for epoch in epochs), items)
    assert events(block) == events(block, range(len(epochs))) == events(block, range(0, len(epochs), 3))


@pytest.mark.parametrize(("step_ms", "own_ms"), [(-2, -2), (3, 0), (-5, 0), (1000, 0), (90_000, 0)])
def test_only_a_small_step_at_the_onset_may_be_the_receivers(step_ms, own_ms):
    fixes = [Fix(epoch, clock_m=150.0 * epoch) for epoch in range(5)]
    block = assessment("cccccS", [*fixes, Fix(5, FALSE, 900, 750 + 600 + step_ms * MILLISECOND_M)])
    block.time_ns[5] += step_ms * 1_000_000
    (found,) = events(block)[0].receivers
    assert found.clock_step_ms == own_ms
    assert found.clock_shift_m == pytest.approx(600 + (step_ms - own_ms) * MILLISECOND_M, abs=0.01)


@pytest.mark.parametrize("edges", [(), range(9)])
def test_a_suspect_event_has_its_own_gaps_and_its_furthest_fix(edges):
    fixes = [Fix(0), *(Fix(epoch, Solution.UNVERIFIED, far) for epoch, far in ((1, 999), (4, 360), (5, 20)))]
    block = assessment("cuu????c", fixes)
    for first in (3, 5, 7):
        block.time_ns[first:] += 99_000_000_000
    (event,) = events(block, edges)
    assert (event.gap_s, event.receivers[0].max_unverified_distance_m) == (100, 360)
