"""Runs the manual's commands and examples on simulated files, and follows its links."""

import json
import os
import re
import shlex
import shutil
import signal
import sys
import threading
import tomllib
from pathlib import Path

import pytest
import typer.main
from live import as_ubx, free_port, site_file
from recordings import recording

import unspoof
import unspoof.monitor
from unspoof.cli import main
from unspoof.cli.commands import app
from unspoof.formats.receiver_files import read_receiver
from unspoof.gnss.frames import to_geodetic
from unspoof.monitor.models import Alert
from unspoof.observations import Observations
from unspoof.simulate import simulate
from unspoof.simulate.scenario import Scenario
from unspoof.site import Site

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW = re.compile(r"\b(reproduce|plan|acquire|receive|--iq|sigmf)\b|--iq|--scheduler")
"""These take minutes or gigabytes, or need a cluster, and have tests of their own."""
THOROUGH = bool(os.environ.get("UNSPOOF_SLOW_EXAMPLES"))


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


COMMANDS = [
    line
    for page in PAGES
    for block in blocks(page, "sh")
    for line in block.replace("\\\n", "").splitlines()
    if line.startswith("unspoof ")
]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Every file that the manual names."""
    folder = tmp_path_factory.mktemp("manual")
    offsets = {"a": 0, "b": 3, "c": 20, "split-a": 0, "split-b": 0}
    scenario = "duration_s = 90\n" + "".join(
        f'[[receiver]]\nname = "{name}"\noffset_enu_m = [{east}, 0, 0]\n' for name, east in offsets.items()
    )
    (folder / "scenario.toml").write_text(scenario)
    made = simulate(folder / "scenario.toml", folder / "archive")
    for name, path in {**made.observations, "ship": made.observations["a"], "brdc": made.navigation}.items():
        shutil.copy(path, folder / f"{name}.rnx")
    tables = [
        Observations.concatenate(list(read_receiver([made.observations[name]], print))) for name in "ab"
    ]
    for name, table in zip(("a", "b", "base", "rover"), tables * 2, strict=True):
        (folder / f"{name}.ubx").write_bytes(b"".join(as_ubx(table)))
    (folder / "gyro.csv").write_text("time_gps,heading_deg\n2025-03-12T12:00:00,90")
    (folder / "ranges.csv").write_text("time_gps,satellite,two_way_range_m\n2025-03-12T12:00:00,C01,8e7")
    (folder / "my-site.toml").write_text(blocks(ROOT / "docs/simulator.md", "toml")[0])
    fixes = unspoof.check([folder / "a.rnx"], nav=made.navigation, out=folder / "first", report=False).table(
        "positions"
    )
    lat_deg, lon_deg, height_m = to_geodetic(fixes["x_m", "y_m", "z_m"].to_numpy().mean(0)).tolist()
    surveyed = "".join(
        f'[[receiver]]\nname = "{name}"\nsource = "{folder / name}.rnx"\n'
        f"position = {[lat_deg, lon_deg + step, height_m]}\n"
        for name, step in (("a", 0), ("b", 4e-5))
    )
    (folder / "mast.toml").write_text(surveyed)
    (folder / "harbour.toml").write_text(surveyed)
    site_file(folder, "airfield", [f"tcp://127.0.0.1:{free_port()}"]).rename(folder / "airfield.toml")
    if THOROUGH:
        samples = simulate("two-peak", folder / "iq", duration_s=40, iq=True).observations["a"].parent
        for path in samples.glob("*.sigmf-*"):
            (folder / path.name).symlink_to(path)
        (folder / "a.bin").symlink_to(samples / "a.sigmf-data")
    return folder


@pytest.fixture
def workplace(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in files.iterdir():
        (tmp_path / path.name).symlink_to(path)
    handler = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, handler)


def prepare(line, monkeypatch):
    """What only some commands need."""
    if "rtcm3" in line:
        for name, path in zip(
            ("a.rtcm3", "b.rtcm3"), sorted(recording("pair-stromlo-rtcm").iterdir()), strict=True
        ):
            Path("day").mkdir(exist_ok=True)
            Path(name).write_bytes(path.read_bytes()[:100_000])
        shutil.copy("a.rtcm3", "day")
    if "--nav a.ubx" in line:
        for name, own in (("a.ubx", "raw_data_1.ubx"), ("a.rnx", "raw_data_1.obs.gz")):
            Path(name).unlink()
            shutil.copy(recording(f"pair-ublox-roof-ubx/{own}"), name)
    if "sim/" in line:
        simulate("two-peak", "sim", duration_s=20)
    if "-events/" in line:
        Path(site := line.split()[3]).parent.mkdir(parents=True)
        shutil.copy("mast.toml", site)
    if " receive " in line:
        Path("a.rnx").unlink()
    if " monitor " in line:
        stop, serve = threading.Event(), unspoof.monitor.serve
        stop.set()
        monkeypatch.setattr(
            unspoof.monitor,
            "serve",
            lambda *given, **options: serve(*given, **options | {"port": 0, "stop": stop}),
        )


@pytest.mark.parametrize("line", dict.fromkeys(COMMANDS))
def test_command(line, workplace, monkeypatch, capsys):
    words = shlex.split(line, comments=True)
    if SLOW.search(line) and not (THOROUGH and "--scheduler" not in line):
        with typer.main.get_command(app).commands[words[1]].make_context(words[1], words[2:]) as parsed:
            assert any(parsed.params.values())
        return
    prepare(line, monkeypatch)
    monkeypatch.setattr(sys, "argv", [*words, *["--quick"] * (words[1] == "reproduce")])
    with pytest.raises(SystemExit) as ended:
        main()
    shown = capsys.readouterr()
    assert ended.value.code in (0, 3, 4, 5), shown.err
    assert shown.out


@pytest.mark.parametrize(
    "example",
    [
        pytest.param(own, id=page.stem)
        for page in PAGES
        for own in blocks(page, "python")
        if THOROUGH or not SLOW.search(own)
    ],
)
def test_example(example, workplace):
    names = {}
    if "result." in example and "result =" not in example:
        names["result"] = unspoof.check(["a.rnx", "b.rnx"], nav="brdc.rnx", out="result", report=False)
    if "receive(" in example:
        Path("a.rnx").unlink()
    exec(example, names)
    assert len(names) > 2


@pytest.mark.parametrize("page", [own for own in PAGES if blocks(own, "toml")], ids=lambda page: page.stem)
def test_toml(page):
    for block in blocks(page, "toml"):
        model, content = Scenario if page.stem == "simulator" else Site, tomllib.loads(block)
        content.setdefault("receiver", [{"name": "a"}])
        assert len(model.model_validate(content).model_fields_set) == len(content)


def test_the_alert_is_one():
    (example,) = blocks(ROOT / "docs/monitor.md", "json")
    assert (
        set(json.loads(example))
        == Alert.model_validate_json(example).model_fields_set
        == set(Alert.model_fields)
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / name if name else page
        headings = re.findall(r"^#+ (.*)", target.read_text() if anchor else "", re.MULTILINE)
        assert target.exists(), name
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", own).lower().replace(" ", "-") for own in headings
        ]
