import io
import json
from dataclasses import replace

import numpy as np
import pytest
from assessments import Fix, Row, assessment, cut
from reports import sketched

from unspoof.gnss.frames import from_geodetic
from unspoof.gnss.time import SECOND_NS
from unspoof.outputs import geojson
from unspoof.verdicts import Solution


def written(blocks, names="a"):
    file = io.BytesIO()
    writer = geojson.TracksWriter(file, names)
    for block in blocks:
        writer.write(block)
    writer.finish()
    return file.getvalue()


def lines(blocks):
    """Each feature's solution, its first and last second, and its type."""
    return [
        (own["solution"], int(own["start_gps"][-2:]), int(own["end_gps"][-2:]), feature["geometry"]["type"])
        for feature in json.loads(written(blocks))["features"]
        for own in [feature["properties"]]
    ]


def test_no_fixes_make_an_empty_collection():
    content = json.loads(written([assessment("u", [Row(0)])]))
    assert content == {"type": "FeatureCollection", "schema_version": 1, "features": []}


def test_a_line_ends_at_a_missing_fix_a_change_of_solution_and_a_gap():
    fixes = [*map(Fix, (0, 1, 3)), Fix(4, Solution.UNVERIFIED), Fix(5, Solution.UNVERIFIED)]
    fixes += [Fix(epoch, Solution.SPOOFED) for epoch in range(4, 8)]
    block = assessment("ccucSSSS", [*map(Row, range(8)), *fixes])
    block = replace(block, time_ns=block.time_ns + 20 * SECOND_NS * (np.arange(8) >= 6))
    assert sorted(lines([block])) == [
        ("spoofed", 4, 5, "LineString"),
        ("spoofed", 26, 27, "LineString"),
        ("trusted", 0, 1, "LineString"),
        ("trusted", 3, 3, "Point"),
        ("unverified", 4, 5, "LineString"),
    ]


def test_long_lines_go_on_from_the_same_fix_however_the_blocks_are_cut(monkeypatch):
    monkeypatch.setattr(geojson, "MAX_SEGMENTS", 4)
    block = assessment("c" * 13, list(map(Fix, range(13))), list(map(Fix, range(1, 13, 2))))
    assert [line[1:3] for line in lines([replace(block, receivers=block.receivers[:1])])] == [
        (0, 4),
        (4, 8),
        (8, 12),
    ]
    for edges in (range(13), [4], [5, 11]):
        assert written(cut(block, edges), "ab") == written([block], "ab")


@pytest.mark.parametrize("side", [1, -1])
def test_a_line_is_cut_at_the_antimeridian(side):
    block = assessment("cc", [Fix(0), Fix(1)])
    (part,), places = block.receivers, np.array([[10, side * 179.9, 0], [14, -side * 179.7, 40]])
    block = replace(
        block, receivers=(replace(part, own=replace(part.own, position_m=from_geodetic(places))),)
    )
    assert json.loads(written([block]))["features"][0]["geometry"] == {
        "type": "MultiLineString",
        "coordinates": [
            [[side * 179.9, 10, 0], [side * 180, 11, 10]],
            [[-side * 180, 11, 10], [-side * 179.7, 14, 40]],
        ],
    }


def test_events_have_their_positions_or_no_geometry(tmp_path):
    result, _ = sketched([assessment("?cS", [*map(Row, range(3)), Fix(1), Fix(2, Solution.SPOOFED, 900)])])
    geojson.write_events(tmp_path / "events", result.events)
    nowhere, false, trusted = json.loads((tmp_path / "events").read_bytes())["features"]
    assert (nowhere["geometry"], nowhere["properties"]["state"]) == (None, "suspect")
    assert (false["properties"]["solution"], false["properties"]["distance_m"]) == ("spoofed", 900)
    assert trusted["geometry"] == {"type": "Point", "coordinates": [17, 59, 100]}
    assert trusted["properties"]["name"] == "Event 2, r0: trusted before it"
