"""Live alignment, on a made-up wall clock."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from unspoof.align.epochs import site_blocks
from unspoof.gnss.time import SECOND_NS
from unspoof.monitor.line import GONE_S, WAIT_S
from unspoof.monitor.timeline import Timeline
from unspoof.observations import Observations

START_NS = 1_400_000_000 * SECOND_NS


def epochs(*seconds):
    one = Observations.empty()
    columns = {name: np.zeros(len(seconds), column.dtype) for name, column in vars(one).items()}
    return replace(
        one, **columns | {"time_ns": START_NS + np.rint(np.array(seconds) * SECOND_NS).astype(np.int64)}
    )


def described(block):
    """Each epoch's second, and which receivers it has."""
    return [
        ((ns - START_NS) / SECOND_NS, "".join("abc"[own] for own in np.flatnonzero(has)))
        for ns, has in zip(block.time_ns, np.diff(block.starts).T, strict=True)
    ]


def play(*streams, end_s=100, host=0):
    """Streams are pairs of a wall time and a tag. Gives second, receivers, wall time, doubt and restart."""
    timeline, judged = Timeline(len(streams)), []
    waiting = sorted(
        (wall_s, number, tag_s) for number, stream in enumerate(streams) for wall_s, tag_s in stream
    )
    for now_s in np.arange(0, end_s, 0.125):
        while waiting and waiting[0][0] <= now_s:
            _, number, tag_s = waiting.pop(0)
            timeline.push(number, epochs(tag_s), 1000 + now_s)
        while step := timeline.take(1000 + now_s, host and START_NS + int(now_s * SECOND_NS)):
            judged += [(*own, now_s, step.time_in_doubt, step.restarted) for own in described(step.block)]
    return judged, timeline


def live(seconds, delay_s=0.0, shift_s=0.0):
    return [(second + delay_s, second + shift_s) for second in seconds]


@pytest.mark.parametrize("delay_s", [0, 0.5, 2.5, 8])
def test_a_steady_delay_loses_nothing(delay_s):
    judged, _ = play(live(range(80)), live(range(80), delay_s))
    assert judged == [(second, "ab", second + delay_s, False, False) for second in range(80)]


def test_a_silent_receiver_is_waited_for_only_so_long_and_taken_back():
    judged, _ = play(live(range(90)), live([*range(20), *range(60, 90)], 0.25))
    assert [own[:2] for own in judged][:60] == [
        (second, "ab" if second < 20 else "a") for second in range(60)
    ]
    assert {own[1] for own in judged[61:]} == {"ab"}
    assert max(wall_s - second for second, _, wall_s, *_ in judged) <= WAIT_S + 0.125
    assert judged[50][2] == 50
    assert not any(own[3] for own in judged)


def test_one_that_never_speaks_holds_up_only_the_start():
    judged, _ = play(live(range(50)), [])
    assert (len(judged), judged[0][2], judged[20][2]) == (50, GONE_S + 0.125, 20)


def test_a_slow_receiver_is_compared_and_delays_nothing():
    judged, _ = play(live(range(200)), live(range(0, 200, 30), 0.5), end_s=210)
    assert [second for second, who, *_ in judged if who == "ab"] == [0, *range(60, 200, 30)]
    assert max(wall_s - second for second, _, wall_s, *_ in judged[93:]) == 0.5


def test_a_backlog_after_a_stall_is_counted_and_is_no_finding():
    stalled = live(range(20)) + [(max(second, 720), second) for second in range(20, 760)]
    judged, timeline = play(live(range(760)), stalled, end_s=770)
    assert not any(own[3] for own in judged)
    assert (judged[-1][1], timeline.lines[1].late) == ("ab", 700)


@pytest.mark.parametrize("shift_s", [-86_400, -618, -100, 100, 618, 86_400])
def test_a_moved_clock_is_a_finding_and_no_stall(shift_s):
    moved = live(range(30)) + live(range(30, 70), 0, shift_s) + live(range(70, 100))
    judged, _ = play(live(range(100)), live(range(100)), moved)
    assert [own[0] for own in judged] == list(range(100))
    assert all(own[3] and own[1] == "ab" for own in judged[30:70])
    assert not any(own[3] for own in judged[:30] + judged[90:])
    assert judged[-1][1] == "abc"
    assert max(wall_s - second for second, _, wall_s, *_ in judged) <= GONE_S + 1


@pytest.mark.parametrize("shift_s", [-3600, -100, 100, 3600])
@pytest.mark.parametrize("true", [1, 2])
def test_a_clock_that_is_off_from_the_start(shift_s, true):
    judged, _ = play(live(range(60), 0, shift_s), *[live(range(60), 0.25)] * true, end_s=60)
    late = [own for own in judged if own[2] > 25]
    assert len(late) >= 34
    assert all(own[3] for own in late)
    assert true == 1 or {own[1] for own in late} == {"bc"}


@pytest.mark.parametrize("shift_s", [-5000, -20, 20, 5000])
def test_all_clocks_move_together(shift_s):
    both = [live(range(30), delay_s) + live(range(30, 80), delay_s, shift_s) for delay_s in (0, 0.25)]
    judged, _ = play(*both)
    assert judged[-1][:2] == (79 + shift_s, "ab")
    assert len(judged) >= 78
    assert (judged[33][3], judged[-1][3], sum(own[4] for own in judged)) == (True, False, shift_s < 0)


def test_a_small_step_back_is_a_finding_at_once():
    judged, _ = play(live(range(70)), live(range(30)) + live(range(30, 70), 0, -20))
    assert [(own[0], own[2], own[3]) for own in judged[30:45]] == [(at, at, True) for at in range(30, 45)]


def test_one_receivers_step_back_restarts_nothing_while_another_may_return():
    judged, _ = play(
        live(range(30)) + live(range(30, 34), 0, -9999) + live(range(34, 60)),
        live([*range(29), *range(37, 60)]),
    )
    assert not any(own[4] for own in judged)
    assert judged[-1][:2] == (59, "ab")


def test_a_moved_clock_is_not_followed_when_the_true_one_falls_silent():
    judged, _ = play(live(range(40)), live(range(30)) + live(range(30, 70), 0, 86_400) + live(range(70, 90)))
    assert [own[0] for own in judged] == [*range(40), *range(70, 90)]
    assert judged[39][3]


def test_of_two_that_disagree_the_timely_one_is_followed():
    judged, _ = play(live(range(80)), live(range(-40, 40), 40), end_s=80, host=1)
    assert judged[-1][:4] == (79, "a", 79, True)


def test_a_replay_waits_for_a_late_starter():
    judged, _ = play([(0, second) for second in range(200)], [(18, second) for second in range(200)])
    assert [own[1] for own in judged] == ["ab"] * 200


@given(st.data())
def test_a_replay_at_any_speeds_is_aligned_as_files_are(data):
    tags = [sorted(data.draw(st.sets(st.integers(0, 400), min_size=1, max_size=40))) for _ in "ab"]
    tags[1] = [second + 0.004 for second in tags[1]]
    pauses = [
        data.draw(st.lists(st.sampled_from([0, 0.01, 0.1]), min_size=len(own), max_size=len(own)))
        for own in tags
    ]
    judged, _ = play(
        *[list(zip(np.cumsum(wait), own, strict=True)) for wait, own in zip(pauses, tags, strict=True)],
        end_s=20,
    )
    assert [own[:2] for own in judged] == [
        own for block in site_blocks([[epochs(*own)] for own in tags]) for own in described(block)
    ]
    assert not any(own[3] for own in judged)
