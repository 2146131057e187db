from dataclasses import replace
from pathlib import Path

import pytest
from assessments import Fix, Row, assessment
from reports import sketched

from unspoof.cli.findings import findings
from unspoof.observations import JAMMING, SPOOFING
from unspoof.outputs.summary import DECODED_ORBITS
from unspoof.report.account import account, badge
from unspoof.verdicts import Reason, Solution, Verdict

FALSE = Solution.SPOOFED


def told(states, *fixes, **options):
    """Each of `fixes` is one receiver's."""
    rows = [Row(epoch, verdict=Verdict(2 * (state == "S"))) for epoch, state in enumerate(states)]
    result, _ = sketched([assessment(states, *(rows + own for own in fixes))], **options)
    points = account(result)
    figures = {point.label: point.figure for point in points if point.label}
    return " ".join(point.sentence for point in points), figures, badge(result)


def test_an_attack_with_the_truth_beside_it():
    fixes = [Fix(epoch) for epoch in range(6)] + [Fix(epoch, FALSE, 900, 600) for epoch in (2, 3, 4)]
    text, figures, _ = told("ccSSSc", fixes)
    assert "from 2025-03-01 12:00:02 to 12:00:04 (2 s)" in text
    assert "in 3 of 6 measurements" in text
    assert list(figures.values()) == ["2 s", "1", "900 m", "+2.00 µs", "Yes"]


def test_a_fix_from_before_or_after_is_no_recovery():
    text, figures, _ = told("ccSSc", [Fix(0), Fix(1), Fix(2, FALSE, 900), Fix(3, FALSE, 900, 3000), Fix(4)])
    assert "from the last trusted one" in text
    assert (figures["Truth recovered"], figures["Time pulled"]) == ("No", "Unknown")


def test_a_trusted_fix_while_the_alarm_is_only_held_is_no_recovery():
    block = assessment("SSS", [*map(Row, range(3)), Fix(0, FALSE, 900), Fix(1), Fix(2)])
    block.reason[1:] = Reason.NOT_YET_CLEARED
    assert sketched([block])[0].receivers[0].recovered_share == 0


def test_recovery_at_one_receiver_is_partial():
    text, figures, _ = told("SS", [Fix(0), Fix(1)], [])
    assert "100% of the spoofed epochs at the best receiver, and in 0% at the worst" in text
    assert "may have begun earlier" in text
    assert (figures["Truth recovered"], figures["Duration"]) == ("In part", "1 s or more")


@pytest.mark.parametrize(("surveyed", "figure"), [(None, "Unknown"), ((59.0, 17.0, 100.0), "900 m")])
def test_without_a_trusted_fix_only_a_survey_tells_the_pull(surveyed, figure):
    fixes = [Fix(0, Solution.UNVERIFIED), Fix(1, FALSE, 900)]
    assert told("uS", fixes, surveyed=surveyed)[1]["Position pulled"] == figure


def test_noise_is_not_called_a_pull():
    figures = told("cS", [Fix(0), Fix(1), Fix(1, FALSE, 4, 2)])[1]
    assert figures["Position pulled"] == figures["Time pulled"] == "Not measurably"


def test_a_pull_that_ends_near_the_truth_is_told_by_its_peak():
    figures = told("SS", [Fix(0), Fix(1), Fix(0, FALSE, 900, 600), Fix(1, FALSE, 4, 3)])[1]
    assert figures["Position pulled"] == "4.0 m (peak 900 m)"
    assert figures["Time pulled"] == "+10 ns (peak +2.00 µs)"


def test_several_events_are_counted_and_the_longest_is_named():
    assert "3 times, for 3 s in all, and longest from 2025-03-01 12:00:03" in told("cScSSScSSc", [])[0]


@pytest.mark.parametrize(
    ("states", "look", "phrase"),
    [
        ("uuu", "unverified", "no all-clear"),
        ("uuuc", "unverified", "In 75% of the epochs spoofing was neither shown nor ruled out"),
        ("uccc", "clear", "In 25% of the epochs"),
        ("c?c", "suspect", "cannot tell whether that was an attack"),
        ("cSc", "spoofed", "Without navigation data"),
    ],
)
def test_what_is_not_known_is_said(states, look, phrase):
    text, _, (shown, _) = told(states, [], navigation=False)
    assert (shown, phrase in text) == (look, True)


@pytest.mark.parametrize(
    ("step_ms", "figure", "drawn_us"),
    [(1, "+0 ns (or +1 ms)", 0), (5, "+5.00 ms", 5e3), (1000, "+1.00 s", 1e6)],
)
def test_whole_milliseconds_of_a_pull_are_not_hidden(step_ms, figure, drawn_us):
    fixes = [*map(Fix, range(3)), Fix(3, FALSE, 900, step_ms * 299_792.458)]
    text, figures, _ = told("cccS", fixes)
    assert figures["Time pulled"] == figure
    assert ("may be the receiver's own" in text) == (step_ms == 1)
    result, sketch = sketched([assessment("cccS", [*map(Row, range(4)), *fixes])])
    assert sketch.finish(result, Path())["receivers"][0]["fixes"]["spoofed"]["clock"] == [drawn_us]


@pytest.mark.parametrize(("other_m", "name"), [(900, "r0"), (90_000, "r1")])
def test_position_and_clock_are_one_receivers_unless_that_hides_a_pull(other_m, name):
    text = told("S", [Fix(0), Fix(0, FALSE, 900, 600)], [Fix(0), Fix(0, FALSE, 800, other_m)])[0]
    assert "At receiver r0" in text
    assert f"clock of receiver {name}" in text


def test_a_suspect_event_names_the_receiver_that_moved():
    text = told("c?", *([Fix(0), Fix(1, Solution.UNVERIFIED, far)] for far in (3, 360)))[0]
    assert "receiver r1 moved up to 360 m from its last trusted one" in text
    assert "how far" not in text


def test_a_gap_is_no_part_of_a_duration():
    block = assessment("?" * 9, [*map(Row, range(9))])
    block.time_ns[5:] += 599_000_000_000
    result = sketched([block])[0]
    assert "to 12:10:07 (7 s of data, and 10 min 0 s without)" in account(result)[0].sentence
    assert "between 2025-03-01 12:00:04 and 12:10:04" in result.untested[-1]


def test_decoded_orbits_qualify_the_truth():
    result = sketched([assessment("S", [Row(0), Fix(0), Fix(0, FALSE, 900)])])[0]
    for own, said in ((result, False), (replace(result, untested=(DECODED_ORBITS,)), True)):
        (recovery,) = (point for point in account(own) if point.label == "Truth recovered")
        (really,) = (line.text for line in findings(own) if "really at" in line.text)
        assert ["orbits are genuine" in text for text in (recovery.sentence, recovery.figure, really)] == [
            said
        ] * 3


def test_a_receivers_own_reports_in_clear_epochs_are_counted():
    block = assessment("ccc?", *[[Row(epoch, name) for epoch in range(4) for name in ("G05", "G07")]] * 2)
    block.receivers[1].observations.reported[2:] = [SPOOFING] * 2 + [SPOOFING | JAMMING] * 4
    (sentence,) = sketched([block])[0].untested
    assert "r1 itself reported spoofing in 2 and jamming in 1 of the 3 clear epochs" in sentence
