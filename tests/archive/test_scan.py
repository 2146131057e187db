"""Whole scans of simulated and real archives."""

import gzip
import json
import os
import re
import shutil
import sqlite3
from datetime import date, datetime

import hatanaka
import polars as pl
import pytest
from browsing import chromium
from recordings import recording

from unspoof import InputError
from unspoof.archive import ledger, running

STATES = {"DALE+HILL": "clear", "LONE": "unverified", "PIER+QUAY": "spoofed"}


@pytest.fixture
def archive(network, tmp_path):
    return shutil.copytree(network, tmp_path / "archive")


def epochs_of(path):
    """The header, and each epoch's text."""
    return re.split(r"(?m)^(?=>)", path.read_text())


def test_the_outputs(scan, network):
    found = scan(network)
    out = found.result.out
    assert (found.result.state, found.states) == ("spoofed", STATES)
    (event,) = found.events.to_dicts()
    assert (event["day"], event["stations"]) == (date(2025, 3, 1), ["PIER", "QUAY"])
    assert event["start_gps"] == datetime(2025, 3, 1, 12, 1)
    assert (event["state"], event["station"] in event["stations"]) == ("spoofed", True)
    assert event["false_lat_deg"] == pytest.approx(54 - 600 / 111_300, abs=3e-4)
    assert event["max_distance_m"] == pytest.approx(922, abs=35)
    assert pl.read_parquet_metadata(out / "events.parquet")["unspoof.schema_version"] == "1"
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["schema_version"], summary["site_days"]["clear"]) == (1, 1)
    written = {str(path.relative_to(out)) for path in out.rglob("*") if path.is_file()}
    assert written == {*summary["outputs"], "progress.sqlite"}
    assert [name for name in written if name.startswith("reports")] == [event["report"]]


def test_real_recordings(scan, tmp_path):
    pairs = ["pair-geonet-3km", "pair-mosaic-1m", "pair-moving-5km", "pair-netr9-2025", "pair-wettzell"]
    (tmp_path / "real").mkdir()
    for name in (*pairs, "pair-rosalia-day", "pair-ublox-roof-ubx", "attack-takeover", "day-esbc"):
        (tmp_path / "real" / name).symlink_to(recording(name))
    found = scan(tmp_path / "real")
    assert (found.states.pop("A+B"), found.states.pop("ESBC00DNK")) == ("spoofed", "unverified")
    assert list(found.states.values()) == ["clear"] * 7
    assert found.events["site"].to_list() == ["A+B"]
    assert not found.result.bad_files
    assert not found.result.shared_antennas
    assert found.uses["pair-rosalia-day/ROSA01TUW_R_20250011200_02H_05S_MO.crx.gz"] == "copy"
    assert found.uses["pair-ublox-roof-ubx/raw_data_1.ubx"] == "unrelated"


def test_a_real_splitter_is_an_alarm_until_it_is_declared(scan, tmp_path):
    found = scan(recording("zb-ublox-stadium"))
    assert found.states == {"SVD1+SVD2": "spoofed"}
    assert "declare that in a site file" in found.notes
    (tmp_path / "site.toml").write_text('receiver = [{ name = "svd2", antenna = "svd1" }, { name = "typo" }]')
    found = scan(recording("zb-ublox-stadium"), site=tmp_path / "site.toml")
    assert found.states == {"SVD1+SVD2": "unverified"}
    assert found.result.shared_antennas == (("SVD1", "SVD2"),)
    assert "lists TYPO" in found.result.warnings[0]
    assert not list((tmp_path / "out/reports").iterdir())


def test_a_shared_antenna_does_not_hide_an_attack_from_its_neighbour(scan, made, tmp_path):
    serial = {"ANT # / TYPE": "725091"}
    made(tmp_path / "in", {"a": 0, "b": 0, "c": 40}, attack=True, headers={"a": serial, "b": serial})
    found = scan(tmp_path / "in")
    assert found.events.select("site", "start_gps").rows() == [("A+B+C", datetime(2025, 3, 1, 12, 1))]
    assert "same antenna serial number, 725091" in found.notes


def test_a_copy_under_another_name_and_rate_is_not_its_neighbour(scan, archive):
    header, *epochs = epochs_of(archive / "middle/lone.rnx")
    header = re.sub(r"(?m)^lone", "twin", re.sub(r".*APPROX POSITION XYZ *\n", "", header))
    (archive / "twin.crx.gz").write_bytes(hatanaka.compress((header + "".join(epochs[5::5])).encode()))
    found = scan(archive)
    assert (found.states, found.uses["twin.crx.gz"]) == (STATES, "copy")
    assert "TWIN is a copy of LONE" in found.notes


def test_files_across_midnight_are_checked_once_with_each_day(scan, made, tmp_path):
    made(tmp_path / "in", {"a": 0, "b": 50}, start=datetime(2025, 3, 1, 23, 58), duration_s=300)
    header, *epochs = epochs_of(tmp_path / "in/b.rnx")
    header = re.sub(r".*TIME OF LAST OBS *\n", "", header)
    for name, part in (("b.rnx", epochs[:60]), ("b-later.rnx", epochs[60:])):
        (tmp_path / "in" / name).write_text(header + "".join(part))
    assert scan(tmp_path / "in").days.select("day", "site", "epochs", "state").rows() == [
        (date(2025, 3, 1), "A+B", 60, "clear"),
        (date(2025, 3, 2), "A+B", 90, "clear"),
    ]


def test_another_form_takes_over_where_a_file_stops_early(scan, made, tmp_path):
    made(tmp_path / "in", {"lone": 0}, duration_s=300)
    header, *epochs = epochs_of(tmp_path / "in/lone.rnx")
    header = re.sub(r".*TIME OF LAST OBS *\n", "", header)
    (tmp_path / "in/lone0600.25o").write_text(header + "".join(epochs[:20]))
    found = scan(tmp_path / "in")
    assert found.days.select("site", "epochs").rows() == [("LONE", 150)]


def test_bad_files_are_listed_and_cost_no_neighbour_its_check(scan, made, tmp_path):
    root = made(tmp_path / "in", {"a": 0, "b": 30, "c": 40}, attack=True)
    header, *epochs = epochs_of(root / "c.rnx")
    stated = f"{'  2025     3     1    12     1   58.0000000     GPS':60}TIME OF LAST OBS\n"
    first, rest = header.split("\n", 1)
    event = f"{'>':31}4  1\n{'G    9 nonsense':60}SYS / # / OBS TYPES\n"
    (root / "c.rnx").write_text(f"{first}\n{stated}{rest}{''.join(epochs[:30])}{event}{''.join(epochs[30:])}")
    (root / "abcd0600.25o").write_text("<html><body>Please log in</body></html>")
    (root / "brdc0600.25n.gz").write_bytes(gzip.compress(b"")[:12])
    (root / "notes.txt").write_text("Nothing to see")
    os.mkfifo(root / "pipe")
    found = scan(root)
    assert found.states == {"A+B": "spoofed", "C": "failed"}
    assert sorted(found.result.bad_files) == ["abcd0600.25o", "brdc0600.25n.gz", "c.rnx"]
    assert re.match(r"line \d+: bad header line", found.result.bad_files["c.rnx"])
    assert "HTML" in found.result.bad_files["abcd0600.25o"]
    assert found.uses["notes.txt"] == found.uses["pipe"] == "unrelated"


def test_a_station_that_breaks_the_engine_costs_no_neighbour_its_check(scan, made, tmp_path, monkeypatch):
    root, run = made(tmp_path / "in", {"a": 0, "b": 30, "c": 40}), running.run
    with monkeypatch.context() as patch:
        patch.setattr(running, "run", lambda job: 1 / 0 if job.stations[0].name == "A" else run(job))
        found = scan(root)
    assert found.states == {"A": "failed", "B+C": "clear"}
    assert "ZeroDivisionError" in found.notes
    assert scan(root).states == {"A+B+C": "clear"}


def test_neighbours_that_share_no_epoch_are_checked_alone(scan, archive):
    for name, first in (("hill", 0), ("dale", 1)):
        header, *epochs = epochs_of(archive / f"south/{name}.rnx")
        (archive / f"south/{name}.rnx").write_text(header + "".join(epochs[first::2]))
    found = scan(archive / "south")
    assert found.states == {"DALE": "unverified", "HILL": "unverified"}
    assert "shared no epoch" in found.notes


def test_navigation_data_given_missing_or_of_another_time(scan, made, archive, tmp_path):
    (archive / "south/orbits.nav").rename(tmp_path / "given.nav")
    assert "1 site-day had no navigation data" in scan(archive / "south").result.warnings[0]
    found = scan(archive / "south", nav=tmp_path / "given.nav")
    assert found.days["navigation_files"].to_list() == [[str(tmp_path / "given.nav")]]
    early = made(tmp_path / "early", {"x": 0}, start=datetime(2025, 3, 1, 1), duration_s=4)
    found = scan(archive / "south", nav=early / "orbits.nav")
    assert found.states == {"DALE+HILL": "clear"}
    assert "cover none" in found.notes


def test_only_what_changed_is_done_again(scan, archive, monkeypatch):
    first = scan(archive)
    again = scan(archive)
    assert (first.result.resumed, again.result.resumed) == (0, 3)
    assert again.events.equals(first.events)
    assert again.days.equals(first.days)
    os.utime(archive / "south/hill.rnx", (1, 1))
    assert scan(archive).result.resumed == 2
    (first.result.out / first.events["report"][0]).unlink()
    assert scan(archive).result.resumed == 2
    nearer = scan(archive, within_m=100)
    assert (nearer.result.resumed, len(nearer.states)) == (2, 4)
    (archive / "site.toml").write_text("site.false_alarms_per_year = 1")
    assert scan(archive, site=archive / "site.toml").result.resumed == 0
    monkeypatch.setattr(ledger, "version", lambda _: "99")
    assert scan(archive).result.resumed == 0


def test_files_of_others_are_not_touched(scan, archive):
    out = archive / "results"
    (out / "reports").mkdir(parents=True)
    for name in ("index.html", "reports/mine.html"):
        (out / name).write_text("mine")
    with pytest.raises(InputError, match=r"index\.html: exists, and is not from an earlier scan"):
        scan(archive, out=out)
    assert sorted(path.read_text() for path in out.rglob("*.*")) == ["mine"] * 2
    (out / "index.html").unlink()
    assert scan(archive, out=out).uses == scan(archive, out=out, within_m=0).uses
    assert (out / "reports/mine.html").read_text() == "mine"


def test_a_foreign_database_and_a_second_scan_are_refused(scan, network, tmp_path):
    with ledger.open_ledger(tmp_path / "out", ()), pytest.raises(InputError, match="another scan"):
        scan(network)
    sqlite3.connect(tmp_path / "progress.sqlite").execute("CREATE TABLE mine (x)").connection.close()
    with pytest.raises(InputError, match="not from an earlier scan"):
        scan(network, out=tmp_path)


@pytest.mark.parametrize(
    ("folder", "options", "message"),
    [
        ("absent", {}, "no such folder"),
        ("empty", {}, "no usable RINEX observations among its 0 files"),
        ("archive", {"out": "."}, "holds the archive"),
        ("archive", {"within_m": float("nan")}, "--within cannot be nan"),
        ("archive", {"workers": 0}, "--workers cannot be 0"),
        ("archive", {"workers": 1, "scheduler": "x"}, "Leave one of them out"),
        ("archive", {"nav": "archive/south/hill.rnx"}, "hill.rnx: is no RINEX navigation file"),
    ],
)
def test_bad_arguments(scan, archive, monkeypatch, folder, options, message):
    monkeypatch.chdir(archive.parent)
    (archive.parent / "empty").mkdir()
    with pytest.raises(InputError, match=message):
        scan(folder, **options)


def test_the_index_page_keeps_text_as_text_and_links_the_report(scan, archive):
    hostile = "<img src=x>.25o"
    (archive / hostile).touch()
    (archive / "north/pier.rnx").rename(archive / "north" / os.fsdecode(b"<b>\xff*.rnx"))
    found = scan(archive)
    assert found.states == STATES
    with chromium() as browser:
        page, requested = browser.new_page(), []
        page.on("request", lambda request: requested.append(request.url))
        page.goto(address := (found.result.out / "index.html").as_uri())
        assert page.inner_text("#bad-files code") == hostile
        assert (page.locator("img, b").count(), requested) == (0, [address])
        link = page.get_attribute("#alarms a", "href")
    assert "PIER + QUAY" in (found.result.out / link).read_text()


def laid_out(folder, parts, marker=""):
    """Files of the half-real takeover, by name: the receiver, its epochs, and what is done to the bytes."""
    folder.mkdir()
    for path in recording("attack-takeover").glob("*.nav.gz"):
        shutil.copy(path, folder)
    for name, (receiver, span, change) in parts.items():
        text = gzip.decompress(recording(f"attack-takeover/{receiver}.rnx.gz").read_bytes()).decode()
        head, *epochs = re.split(r"(?m)^(?=>)", text)
        kept = [line for line in head.splitlines(True) if not re.search("MARKER NAME|TIME OF LAST", line)]
        last = f"{epochs[span][-1][1:29]:60}TIME OF LAST OBS\n"
        kept.insert(1, f"{marker or name[0] * 4:60}MARKER NAME\n{last}")
        (folder / name).write_bytes(change("".join([*kept, *epochs[span]]).encode()))
    return folder


def cut_short(content):
    return content[: content.index(b"\n>", len(content) // 3) + 1]


def test_a_cut_file_in_the_middle_gives_way_to_its_whole_form(scan, tmp_path):
    forms = {
        "1.rnx": (slice(300), cut_short),
        "1.rnx.gz": (slice(300), gzip.compress),
        "2.rnx": (slice(300, None), bytes),
    }
    found = scan(
        laid_out(tmp_path / "in", {own + end: (own, *form) for own in "ab" for end, form in forms.items()})
    )
    assert pl.read_parquet(found.result.out / "site_days.parquet")["epochs"].to_list() == [420]


def test_a_cut_file_without_another_form_is_pointed_out(scan, tmp_path):
    parts = {
        f"{own}.rnx.gz": (own, slice(None), lambda content: gzip.compress(content)[:30_000]) for own in "ab"
    }
    assert "Part of 2 files was cut off" in scan(laid_out(tmp_path / "in", parts)).result.warnings[0]


def test_a_little_longer_form_is_not_passed_over(scan, tmp_path):
    forms = {".rnx": (slice(115), bytes), ".rnx.gz": (slice(170), gzip.compress)}
    parts = {own + end: (own, *form) for own in "ab" for end, form in forms.items()}
    assert scan(laid_out(tmp_path / "in", parts)).result.state == "spoofed"


def test_one_marker_and_copies_do_not_keep_two_receivers_apart(scan, tmp_path):
    parts = {f"{name}.rnx": (name[0], slice(200), bytes) for name in ("a", "a-again", "b", "b-again")}
    assert list(scan(laid_out(tmp_path / "in", parts, "ROOF")).states.values()) == ["spoofed"]
