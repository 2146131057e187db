"""CSV logs as people and spreadsheets save them."""

from datetime import datetime

import pytest

from unspoof import InputError
from unspoof.formats.aiding_logs import read_clock, read_heading, read_ranges
from unspoof.gnss.time import from_datetime

PLAIN = (
    "time_gps,satellite,two_way_range_m\n2025-02-11T07:21:24,G19,47230871.5\n2025-02-11T07:21:23,C01,7.5e7\n"
)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("T0", " 0").lower().encode(),
        ("Ranges of a\n\n" + PLAIN.upper().replace(",", ", ").replace("\n", ",\n,,\n")).encode(),
        PLAIN.replace("G19", '"G19"').replace("C01", "C1").rstrip().encode(),
    ],
)
def test_every_spelling_gives_the_same(content, tmp_path):
    (tmp_path / "log.csv").write_bytes(content)
    log = read_ranges(tmp_path / "log.csv")
    assert log.time_ns[0] == from_datetime(datetime(2025, 2, 11, 7, 21, 23))
    assert (log.satellite.tolist(), log.value.tolist()) == ([301, 19], [7.5e7, 47230871.5])
    assert log.sigma.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("two_way_range_m", "range", "has no column two_way_range_m"),
        ("47230871.5", "47230.8715", "line 2: two_way_range_m is '47230.8715'"),
        ("47230871.5", "47230871,5", "line 2: has 4 cells"),
        ("47230871.5", "nan", "a plain number"),
        (":23,", ":23Z,", "line 3: time_gps .* without a zone"),
        ("2025-02-11T07:21:23", "11/02/2025 07:21", "as in 2025-02-11T07:21:23"),
        ("G19", "19", "as in C01"),
        ("_m\n", "_m,satellite\n", "there twice"),
        (PLAIN[35:], "", "no rows"),
    ],
)
def test_faults_name_the_line_and_the_remedy(old, new, words, tmp_path):
    (tmp_path / "log.csv").write_text(PLAIN.replace(old, new))
    with pytest.raises(InputError, match=f"log.csv: .*{words}"):
        read_ranges(tmp_path / "log.csv")


def test_units(tmp_path):
    (tmp_path / "log.csv").write_text(
        "time_gps,offset_ns,sigma_ns,heading_deg\n2025-01-01T00:00:00,1000,10,90\n"
    )
    clock, heading = read_clock(tmp_path / "log.csv"), read_heading(tmp_path / "log.csv")
    found = clock.value[0], clock.sigma[0], heading.value[0], heading.sigma[0]
    assert found == pytest.approx((299.792, 2.99792, 1.570796, 0.0872665), rel=1e-5)
