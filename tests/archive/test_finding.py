"""Files, stations and sites, from headers alone."""

import gzip
import math
import random
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from recordings import recording
from small_rinex import START, observation_file

from unspoof.archive.antennas import Declared, share_antennas
from unspoof.archive.file_names import period_in, promises_rinex, station_in, stem_of
from unspoof.archive.headers import Recording, days_of, read_recording
from unspoof.archive.orbits import Coverage, DayOrbits, read_coverage
from unspoof.archive.sites import MAX_ANTENNAS, find_sites
from unspoof.archive.stations import ObservationFile, find_stations
from unspoof.archive.walk import Stored, walk
from unspoof.formats.rinex_observations import read_observations
from unspoof.gnss.time import DAY_NS, SECOND_NS, from_datetime
from unspoof.site import Site

DAY = 16_000
LONG = "{}_R_20233000000_01D_30S_MO.rnx".format


def file(name, hours=(0, 24), at_m=(0, 0), **header):
    first_ns, end_ns = (DAY * DAY_NS + round(hour * 3600) * SECOND_NS for hour in hours)
    blank = dict.fromkeys(("marker", "monument", "receiver_serial", "antenna_serial"), "")
    values = {**blank, "systems": "EG", "version": 3.04, "position_m": at_m and (6.4e6, *at_m), **header}
    return ObservationFile(
        Stored(Path(name), 1, 1), Recording(**values, first_ns=first_ns, last_ns=end_ns - 30 * SECOND_NS)
    )


def chosen(*files):
    stations = find_stations(DAY, files)
    return {own.name: [str(used.stored.path) for used in own.chosen()] for own in stations}


def sites(files, within_m=10_000, site=None):
    declared = Declared(Site.model_validate(site or {}))
    stations = share_antennas([declared.apply(own) for own in find_stations(DAY, files)], declared)
    return find_sites(stations, within_m)


def names(*arguments):
    return ["+".join(own.name for own in site) for site in sites(*arguments)]


@pytest.mark.parametrize(
    ("name", "station", "start", "minutes"),
    [
        ("WTZR00DEU_R_20201770000_01D_30S_MO.crx.gz", "WTZR00DEU", datetime(2020, 6, 25), 1440),
        ("gras00fra_s_20223151745_15m_01s_mo.rnx", "GRAS00FRA", datetime(2022, 11, 11, 17, 45), 15),
        ("kosg0010.95d.Z", "KOSG", datetime(1995, 1, 1), 1440),
        ("3034265G.21O", "3034", datetime(2021, 9, 22, 6), 60),
        ("barq071q30.19o", "BARQ", datetime(2019, 3, 12, 16, 30), 15),
    ],
)
def test_standard_names(name, station, start, minutes):
    assert (station_in(name), promises_rinex(name)) == (station, True)
    assert period_in(name) == (from_datetime(start), from_datetime(start) + minutes * 60 * SECOND_NS)


def test_other_names():
    assert stem_of("roof_20250101_13.obs") == stem_of("roof-2025-01-01T14.obs.gz") == "ROOF"
    assert stem_of("raw_1.obs") != stem_of("raw_2.obs")
    assert period_in("abcd9990.25o") is None
    assert not any(
        map(promises_rinex, ("WTZR00DEU_R_20201770000_01D_30S_MM.rnx.gz", "wtzr1770.20m", "a.txt"))
    )


def test_the_start_and_the_day_of_real_files():
    paths = [path for path in recording("fmt-rinex-rs").iterdir() if path.suffix.lower()[-1] in "od"]
    assert len(paths) > 20
    for path in paths:
        found, blocks = read_recording(path), list(read_observations(path, lambda _: None))
        assert found.first_ns == blocks[0].time_ns[0], path
        assert days_of(found.first_ns, found.last_ns)[-1] == blocks[-1].time_ns[-1] // DAY_NS, path


@pytest.mark.parametrize("name", ["any", "ABCD00XYZ_R_20250601200_01D_01S_MO.rnx.gz", "abcd0010.20o"])
def test_an_end_that_is_unstated_or_doubtful_is_measured(tmp_path, name):
    found = read_recording(observation_file(tmp_path / name, 1, seconds=[0, 7]))
    assert (found.first_ns, found.last_ns) == (from_datetime(START), from_datetime(START) + 7 * SECOND_NS)


@pytest.mark.parametrize(
    ("serial", "kept"), [("Unknown", ""), ("00000", ""), ("12345", ""), ("9999", ""), ("02911", "2911")]
)
def test_placeholders_in_headers(tmp_path, serial, kept):
    first, rest = observation_file(tmp_path / "a", 1).read_text().split("\n", 1)
    lines = {"ANT # / TYPE": serial, "MARKER NAME": "-Unknown-", "APPROX POSITION XYZ": "0.0000 " * 3}
    added = "".join(f"{value:60}{label}\r\n" for label, value in lines.items())
    (tmp_path / "a").write_bytes(gzip.compress(f"{first}\n{added}{rest}".encode()))
    found = read_recording(tmp_path / "a")
    assert (found.antenna_serial, found.marker, found.position_m) == (kept, "", None)


def test_walk_enters_each_folder_once_and_lists_broken_links(tmp_path):
    for folder in ("real/deep", "out"):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "file").touch()
    for name, target in {"alias": "real", "real/deep/up": "../..", "self": "self", "gone": "nothing"}.items():
        (tmp_path / name).symlink_to(target)
    listing = walk([tmp_path], tmp_path / "out")
    assert [own.path for own in listing.files] == [tmp_path / "real/deep/file"]
    assert sorted(path.name for path in listing.unreadable) == ["gone", "self"]


def test_one_form_of_a_day_is_chosen():
    hourly = [file(f"wtzr300{letter}.23o", (hour, hour + 1)) for hour, letter in enumerate("abc")]
    forms = file("wtzr3000.23o", version=2.11, systems="G"), file(LONG("WTZR00DEU"), at_m=(250, 0))
    assert chosen(*hourly, *forms) == {"WTZR00DEU": [LONG("WTZR00DEU")]}
    assert chosen(*hourly, file("wtzr3000.23o", (0, 2))) == {"WTZR": ["wtzr3000.23o", "wtzr300c.23o"]}


def test_files_of_other_constellations_are_added():
    assert chosen(file("g", marker="X", systems="G"), file("r", marker="X", systems="R")) == {"X": ["g", "r"]}


def test_namesakes_are_told_apart():
    by_serial = [file(name, marker="SEPT", receiver_serial=name) for name in ("71", "72")]
    assert chosen(*by_serial) == {"SEPT-71": ["71"], "SEPT-72": ["72"]}
    assert len(chosen(file("a/base3000.23o"), file("b/base3000.23o", at_m=(5000, 0)))) == 2
    assert len(chosen(file("a/rover.obs"), file("b/rover.obs"))) == 2
    swapped = (
        file("71", (0, 9), marker="X", receiver_serial="71"),
        file("72", (9, 24), marker="X", receiver_serial="72"),
    )
    assert chosen(*swapped) == {"X": ["71", "72"]}


def test_a_file_belongs_to_each_day_of_which_it_has_more_than_a_moment():
    assert list(file("a", (-0.001, 24.01)).days) == [DAY]
    assert list(file("a", (22, 26)).days) == [DAY, DAY + 1]


@pytest.mark.parametrize(
    ("one", "other", "antennas"),
    [
        ({"antenna_serial": "77"}, {"antenna_serial": "77", "at_m": (250, 0)}, 1),
        ({"antenna_serial": "77"}, {"antenna_serial": "77", "at_m": (5000, 0)}, 2),
        ({"monument": "14201M010"}, {"monument": "14201M010", "at_m": (2, 0)}, 1),
        ({"name": LONG("WTZR00DEU")}, {"name": LONG("WTZR01DEU"), "at_m": (2, 0)}, 1),
        ({"name": LONG("WTZR00DEU")}, {"name": LONG("WTZR10DEU"), "at_m": (2, 0)}, 2),
        ({}, {}, 1),
        ({"antenna_serial": "77"}, {"antenna_serial": "78"}, 2),
        ({}, {"at_m": (0.07, 0)}, 2),
    ],
)
def test_what_shows_a_shared_antenna(one, other, antennas):
    (site,) = sites([file(**{"name": "a", **one}), file(**{"name": "b", **other})])
    assert len({own.antenna for own in site}) == antennas
    assert bool(site[1].notes) == (antennas == 1)


def test_a_site_file_overrules_headers_and_places_stations():
    (site,) = sites([file("a"), file("b")], site={"receiver": [{"name": "b", "antenna": "mast"}]})
    assert [own.antenna for own in site] == ["A", "MAST"]
    placed = {
        "receiver": [{"name": name, "position": [1.0, 2.0, up]} for name, up in (("a", 0.0), ("b", 5.0))]
    }
    assert names([file("a", at_m=None), file("b", at_m=(9e4, 0))], 10, placed) == ["A+B"]


def test_pairs_are_the_nearest_in_reach_with_common_time():
    row = [
        file(name, at_m=(x_m, 0)) for name, x_m in zip("abcdef", (0, 10, 500, 520, 900, 20_000), strict=True)
    ]
    assert names(row) == ["A+B", "C+D+E", "F"]
    assert names(row, 15) == ["A+B", "C", "D", "E", "F"]
    assert names([file("a", (0, 1)), file("b", (2, 3), (1, 0)), file("c", (2, 3), (900, 0))]) == ["A", "B+C"]


def test_thousands_of_stations_make_small_sites_in_any_order():
    spread_m = np.random.default_rng(1).uniform(0, 300_000, (2000, 2))
    spread_m[:100] /= 10_000
    files = [file(f"s{number}", at_m=tuple(own)) for number, own in enumerate(spread_m.tolist())]
    found = sites(files)
    assert sorted(own.name for site in found for own in site) == sorted(f"S{n}" for n in range(2000))
    assert max(map(len, found)) <= MAX_ANTENNAS
    lone = [site[0].position_m for site in found if len(site) == 1]
    assert 0 < len(lone) < 100
    assert all(math.dist(one, other) > 10_000 for one in lone for other in lone if one != other)
    for site in (site for site in found if len(site) > 1):
        assert all(sorted(math.dist(a.position_m, b.position_m) for b in site)[1] <= 10_000 for a in site)
    random.Random(2).shuffle(files)
    assert sites(files) == found


def test_given_and_merged_orbits_come_before_a_stations_own():
    gps, galileo = 2**24 - 1, (2**24 - 1) << 48

    def nav(name, hours, is_merged=False):
        return Stored(Path(name), 1, 1), Coverage({DAY: hours}, 1, is_merged)

    def choice(given, found):
        ranks = DayOrbits(DAY, given, found).choose([Path("x/wtzr3000.23o")])
        return [[str(own.path) for own in rank] for rank in ranks]

    own, other = nav("n/wtzr3000.23p", gps | galileo), nav("n/esbc3000.23p", gps | galileo)
    merged, edge = nav("brdc3000.23n", gps, True), nav("brdc2990.23n", 1, True)
    assert choice([], [edge, merged, own, other]) == [["brdc3000.23n"], ["n/wtzr3000.23p"]]
    assert choice([nav("given", gps | galileo)], [merged, own]) == [["given"], []]
    assert choice([], [other]) == [[], ["n/esbc3000.23p"]]


@pytest.mark.parametrize(
    ("source", "name", "is_merged"),
    [
        ("pair-rosalia-day/BRDC00IGS_R_20250010000", "any", True),
        ("pair-rosalia-day/BRDC00IGS_R_20250010000", "rosa0010.25p", False),
        ("day-esbc/ESBC00DNK_R_20201770000", "any", False),
    ],
)
def test_a_merged_file_is_known_by_its_content_unless_it_is_a_stations(tmp_path, source, name, is_merged):
    (tmp_path / name).symlink_to(recording(f"{source}_01D_MN.rnx.gz"))
    assert read_coverage(tmp_path / name).is_merged == is_merged
