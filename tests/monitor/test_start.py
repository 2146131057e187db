"""What the monitor refuses to start with, and its database."""

import socket
import sqlite3
import threading
import time
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import pytest
from live import free_port, site_file

from unspoof import Event, InputError
from unspoof.engine.site import Antenna
from unspoof.monitor import serve, starting
from unspoof.monitor.baselines import Baselines
from unspoof.monitor.messages import Recorded
from unspoof.monitor.store import Store, put_event, put_state
from unspoof.recover.baseline import BROKEN

CLOSED = f"127.0.0.1:{free_port()}"


def refusal(folder, sources=(f"tcp://{CLOSED}",), keys=None, more="", **options):
    stop = threading.Event()
    timer = threading.Timer(60, stop.set)
    timer.start()
    try:
        with pytest.raises(InputError) as caught:
            serve(
                site_file(folder, "pier", sources, more=more, **keys or {}),
                **{"db": folder / "db", "port": 0, "stop": stop} | options,
            )
    finally:
        timer.cancel()
    return str(caught.value)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"sources": ["udp://127.0.0.1:1"]}, "receiver a: its source must begin with one of tcp://"),
        ({"sources": ["tcp://127.0.0.1"]}, "as in tcp://10.0.0.5:5001"),
        ({"sources": [f"ntrip://me:hunter2@{CLOSED}"]}, "not a valid address"),
        ({"sources": [f"ntrip://me:1/hunter2@{CLOSED}/A"]}, "password that has punctuation"),
        ({"sources": [f"ntrip://me:hunter2#@{CLOSED}/A"]}, "not a valid address"),
        ({"sources": ["ntrip:/me:hunter2@127.0.0.1/A"]}, "must begin with one of"),
        ({"sources": ["serial:///dev/none?baud=fast"]}, "not a valid address"),
        ({"sources": [f"tcp://{CLOSED}"] * 2}, "receiver b has another receiver's source"),
        ({"sources": [f"tcp://{CLOSED}", "a.ubx"]}, "both files and streams"),
        ({"sources": ["absent.ubx"]}, "absent.ubx: no such file"),
        ({"sources": []}, "has 0 receivers"),
        ({"keys": {"credentials_env": "hunter2"}}, "is not set"),
        ({"keys": {"credentials_file": "absent.txt"}}, "absent.txt"),
        ({"keys": {"ca_file": "ca.pem"}}, "is not encrypted"),
        ({"more": '[[alert]]\nurl = "ftp://me:hunter2@127.0.0.1/"'}, "alert 1: its url must begin"),
        ({"more": '[alert]\nurl = ""'}, "double brackets"),
        ({"host": "0.0.0.0"}, "Set UNSPOOF_TOKEN"),
        ({"token": "hunter2"}, "too short"),
        ({"speed": 0}, "--speed cannot be 0"),
        ({"port": 70_000}, "Change --port"),
    ],
)
def test_refusals(tmp_path, given, words):
    text = refusal(tmp_path, **given)
    assert words in text
    assert "hunter2" not in text


def test_a_port_in_use(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in refusal(tmp_path, port=taken.getsockname()[1])


def test_the_missing_extra(tmp_path, monkeypatch):
    monkeypatch.setattr(starting, "find_spec", lambda _: None)
    assert 'pip install ".[monitor]"' in refusal(tmp_path)


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (None, "not a database"),
        ("CREATE TABLE mine (x)", "another program's"),
        ("PRAGMA application_id = 1970172784; PRAGMA user_version = 99", "Upgrade it"),
    ],
)
def test_another_file_is_left_alone(tmp_path, script, words):
    path = tmp_path / "db"
    if script:
        with closing(sqlite3.connect(path)) as other:
            other.executescript(script)
    else:
        path.write_text("notes " * 100)
    before = path.read_bytes()
    assert words in refusal(tmp_path)
    assert path.read_bytes() == before


def test_two_monitors_do_not_share_a_database(tmp_path):
    with closing(Store(tmp_path / "db")):
        assert "another monitor is using it" in refusal(tmp_path)


def test_a_database_of_version_1_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "db")) as old:
        old.executescript(Path(__file__).with_name("version-1.sql").read_text())
    with closing(Store(tmp_path / "db")) as store:
        assert [(own["state"], own["ongoing"]) for own in store.page("events", 9, None)] == [
            ("spoofed", True),
            ("suspect", False),
        ]
        assert store.ongoing()["pier"].event.receivers[0].false_position.height_m == 30
        assert (store.announced(), len(store.outbox()), len(store.page("states", 9, None))) == (
            {"pier": "spoofed"},
            1,
            2,
        )
        learnt = Baselines("ab", [Antenna("a"), Antenna("b")], store.baselines()["pier"]).pairs[0, 1]
        assert (learnt.status, learnt.reference_m) == (BROKEN, [1, 2, 3])
        store.write([put_event("pier", store.ongoing()["pier"], 0), put_state("pier", "clear", "", None, 0)])


def test_retention_spares_what_is_ongoing_or_shared(tmp_path):
    moment, now_s = datetime(2025, 1, 1), time.time()
    event = Event(
        state="suspect",
        start_gps=moment,
        end_gps=moment,
        ongoing=False,
        reason="",
        satellites=(),
        receivers=(),
    )
    kept = [("old", 0, False), ("shared", 0, False), ("shared", now_s, False), ("open", 0, True)]
    with closing(Store(tmp_path / "db")) as store:
        for number, (name, unix_s, ongoing) in enumerate(kept):
            (store.recordings / name).mkdir(parents=True, exist_ok=True)
            own = Recorded(key=str(number), event=replace(event, ongoing=ongoing), recording=name)
            store.write([put_event("pier", own, unix_s), put_state("pier", "clear", name, None, 0)])
        store.prune(now_s - 1)
        assert [own["key"] for own in store.page("events", 9, None)] == ["3", "2"]
        assert [own["reason"] for own in store.page("states", 9, None)] == ["open"]
        assert {path.name for path in store.recordings.iterdir()} == {"shared", "open"}
