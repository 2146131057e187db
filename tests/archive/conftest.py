import pickle
import re
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

import unspoof
from unspoof.archive import scanning
from unspoof.archive.pool import answer
from unspoof.gnss.frames import from_geodetic
from unspoof.simulate import simulate

NOON = datetime(2025, 3, 1, 12)
_SCENARIO = """
start_gps = {start:%Y-%m-%dT%H:%M:%S}
duration_s = {duration_s}
site = {{ lat_deg = {lat_deg} }}
signals = {{ G = ["1C"], E = ["1C"] }}
receiver = [{receivers}]
"""
_ATTACK = "attack = { start_s = 60, offset_enu_m = [700.0, -600.0, 0.0] }"


def _with_header(text, values):
    """The RINEX text with other header lines, by label."""
    for label, value in values.items():
        text = re.sub(rf"(?m)^.{{60}}{re.escape(label)} *\n", "", text)
        first, rest = text.split("\n", 1)
        text = f"{first}\n{value:60}{label}\n{rest}"
    return text


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """Writes simulated stations into an archive: `NAME.rnx` with its marker and position, and one `.nav`."""

    def write(folder, east_m, *, lat_deg=52.0, start=NOON, duration_s=120, attack=False, headers=None):
        scratch = tmp_path_factory.mktemp("simulated")
        receivers = ", ".join(
            f'{{ name = "{name}", offset_enu_m = [{east:.1f}, 0.0, 0.0], rate_hz = 0.5 }}'
            for name, east in east_m.items()
        )
        values = {"start": start, "duration_s": duration_s, "lat_deg": lat_deg, "receivers": receivers}
        (scratch / "own.toml").write_text(_SCENARIO.format(**values) + _ATTACK * attack)
        simulation = simulate(scratch / "own.toml", scratch / "out")
        folder.mkdir(parents=True, exist_ok=True)
        simulation.navigation.rename(folder / "orbits.nav")
        for name, path in simulation.observations.items():
            lon_deg = 4 + east_m[name] / 111_320 / np.cos(np.radians(lat_deg))
            position = "".join(f"{axis:14.4f}" for axis in from_geodetic(np.array([lat_deg, lon_deg, 50])))
            own = {"APPROX POSITION XYZ": position, **(headers or {}).get(name, {})}
            (folder / f"{name}.rnx").write_text(_with_header(path.read_text(), own))
        return folder

    return write


@pytest.fixture(scope="session")
def network(made, tmp_path_factory):
    """Three sites: spoofed, clear, and of one station. Tests that change it take a copy."""
    root = tmp_path_factory.mktemp("network")
    made(root / "north", {"pier": 0, "quay": 30}, lat_deg=54.0, attack=True)
    made(root / "south", {"hill": 0, "dale": 3000}, lat_deg=50.0)
    made(root / "middle", {"lone": 0})
    return root


@pytest.fixture
def scan(monkeypatch, tmp_path):
    """Scans without the cost of starting processes, and reads the tables."""

    class InProcess:
        def __init__(self, *_):
            pass

        def run(self, task, items):
            for index, item in enumerate(items):
                yield index, pickle.loads(answer(pickle.dumps((task, item))))

        def close(self):
            pass

    monkeypatch.setattr(scanning, "LocalWorkers", InProcess)

    def run(archive, **options):
        result = unspoof.scan(archive, **{"out": tmp_path / "out", **options})
        events, days, files = (
            pl.read_parquet(result.out / f"{name}.parquet") for name in ("events", "site_days", "files")
        )
        return SimpleNamespace(
            result=result,
            events=events,
            days=days,
            states=dict(days.select("site", "state").iter_rows()),
            uses=dict(files.select("path", "use").iter_rows()),
            notes=" ".join(note for own in days["notes"] for note in own),
        )

    return run
