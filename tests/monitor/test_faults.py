"""What goes wrong in months of running."""

import asyncio
import os
import random
import resource
import signal
import socket
import sqlite3
import time
from contextlib import closing
from datetime import datetime
from pathlib import Path

import pytest
from live import Feeder, Monitor, Webhook, as_ubx, epochs_of, free_port, site_file, until
from pynmeagps import NMEAReader
from sites import files, load

from unspoof.gnss.time import SECOND_NS, from_datetime
from unspoof.monitor.addresses import TARGETS, parse_address
from unspoof.monitor.alerts import Courier, target_id
from unspoof.monitor.messages import Job, Reading
from unspoof.monitor.nmea import NmeaPort, sentences
from unspoof.monitor.recorder import Recorder
from unspoof.result import Position
from unspoof.site import Site, SiteAccess

ATTACK = "attack-takeover"


def serving(keep, streams):
    """Each connection is sent all its stream."""
    return [
        keep(Feeder(lambda connection, own=own: connection.sendall(b"".join(own)))).url for own in streams
    ]


def worker_of(monitor):
    return int(until(Path(f"/proc/{monitor.process.pid}/task/{monitor.process.pid}/children").read_text))


def test_each_sites_trouble_is_its_own(tmp_path, keep):
    (a, b), shifted = epochs_of(ATTACK), as_ubx(load(ATTACK)[1], 7200 * SECOND_NS)
    hook, dropping, sound = keep(Webhook()), keep(Feeder()), [keep(Feeder()) for _ in "ab"]
    dead = f'[[alert]]\nurl = "http://127.0.0.1:{keep(Feeder()).port}/never-answers"'
    sites = [
        site_file(tmp_path, "garbage", serving(keep, [[random.Random(1).randbytes(300_000)], a[:60]])),
        site_file(tmp_path, "stalled", serving(keep, [[], a[:60]]), timeout_s=1),
        site_file(tmp_path, "absent", [f"tcp://127.0.0.1:{free_port()}"]),
        site_file(tmp_path, "dropped", [dropping.url]),
        site_file(tmp_path, "shifted", serving(keep, [a[:60], shifted[:60]]), more=dead),
        site_file(tmp_path, "sound", [own.url for own in sound], files(ATTACK)[1]),
    ]
    monitor = keep(Monitor(tmp_path, *sites, "--alert", hook.url, "--workers", 1))
    slow = keep(socket.create_connection((monitor.http.base_url.host, monitor.http.base_url.port)))
    slow.sendall(b"GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n" * 500 + b"GET /api")

    dropping.send([*a[:20], a[20][:100]])
    monitor.site("dropped", epochs=20)
    dropping.connections[0].close()
    until(lambda: len(dropping.connections) == 2)
    dropping.send(a[10:40])
    assert monitor.site("dropped", epochs=40)["state"] == "unverified"

    monitor.problem("garbage", "Receiver a: its bytes hold no UBX, RTCM 3 or SBF")
    monitor.problem("stalled", "sent nothing for 1 s")
    monitor.problem("absent", "connection refused")
    monitor.problem("shifted", "did not answer in time")
    assert monitor.get("events", site="shifted")[-1]["reason"] == "clocks_apart"

    for feeder, own in zip(sound, (a, b), strict=True):
        feeder.send(own[:200])
    monitor.site("sound", state="spoofed", epochs=200)
    until(lambda: [own["state"] for own in hook.alerts if own["site"] == "sound"][-1:] == ["spoofed"])
    states = [own["state"] for own in hook.alerts if own["site"] == "sound"]
    assert (states[0], len(set(states))) == ("clear", len(states))
    assert "suspect" in [own["state"] for own in hook.alerts if own["site"] == "shifted"]

    stalled = monitor.site("stalled", epochs=60)
    assert (stalled["state"], stalled["receivers"][0]["status"]) == ("unverified", "no data")

    os.kill(worker_of(monitor), signal.SIGKILL)
    monitor.problem("sound", "was started again")
    for feeder, own in zip(sound, (a, b), strict=True):
        feeder.send(own[200:230])
    monitor.site("sound", state="spoofed", epochs=230)
    assert len(monitor.get("events", site="sound", state="spoofed")) == 1
    assert "Traceback" not in monitor.log


def test_kill_9_loses_nothing_that_was_shown(tmp_path, keep):
    """Each life is killed at another moment of a site that goes in and out of an attack."""
    hook, chance, shown = keep(Webhook(503)), random.Random(2), {}
    tables, feeders = load(ATTACK)[:2], [keep(Feeder()) for _ in "ab"]
    site = site_file(tmp_path, "pier", [own.url for own in feeders], more=f'[[alert]]\nurl = "{hook.url}"')
    for life in range(3):
        monitor = keep(Monitor(tmp_path, site))
        assert shown.items() <= {own["id"]: own["start_gps"] for own in monitor.get("events")}.items()
        until(lambda life=life: all(len(own.connections) > life for own in feeders))
        for feeder, table in zip(feeders, tables, strict=True):
            feeder.send(
                own for turn in range(6) for own in as_ubx(table, (6 * life + turn) * 140 * SECOND_NS)[:140]
            )
        until(lambda monitor=monitor, known=shown: len(monitor.get("events")) > len(known))
        time.sleep(chance.uniform(0, 0.2))
        shown |= {own["id"]: own["start_gps"] for own in monitor.get("events")}
        worker = worker_of(monitor)
        monitor.process.kill()
        until(lambda worker=worker: not Path(f"/proc/{worker}/exe").exists())
    with closing(sqlite3.connect(tmp_path / "monitor.sqlite")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    hook.status, monitor = 200, keep(Monitor(tmp_path, site))
    events = monitor.get("events")
    until(lambda: "unspoof_alerts_waiting 0" in monitor.http.get("metrics").text)
    announced = [
        (own["state"], own["time_gps"]) for own in hook.alerts if own["state"] in ("suspect", "spoofed")
    ]
    assert announced == [(own["state"], own["start_gps"]) for own in events[::-1]]
    assert [own["previous_state"] for own in hook.alerts[1:]] == [own["state"] for own in hook.alerts[:-1]]
    assert hook.refused[0] == hook.alerts[0]


def test_an_alarm_outlives_a_restart_until_it_is_disproved(tmp_path, keep):
    hook, feeders, tables = keep(Webhook()), [keep(Feeder()) for _ in "ab"], load(ATTACK)[:2]
    site = site_file(tmp_path, "pier", [own.url for own in feeders])
    monitor = keep(Monitor(tmp_path, site, "--alert", hook.url))
    for feeder, table in zip(feeders, tables, strict=True):
        feeder.send(as_ubx(table)[130:160])
    monitor.site("pier", state="spoofed", epochs=30)
    monitor.close()
    assert (monitor.process.returncode, (tmp_path / "monitor.sqlite-wal").exists()) == (0, False)

    monitor = keep(Monitor(tmp_path, site, "--alert", hook.url))
    assert monitor.site("pier", no_data=True)["state"] == "spoofed"
    until(lambda: all(len(own.connections) == 2 for own in feeders))
    for feeder, table in zip(feeders, tables, strict=True):
        feeder.send(as_ubx(table, 200 * SECOND_NS)[:60])
    monitor.site("pier", epochs=60)
    until(lambda: hook.alerts[-1]["state"] == "clear")
    assert [own["ongoing"] for own in monitor.get("events")] == [False]
    assert [state for _, state in dict.fromkeys((own["id"], own["state"]) for own in hook.alerts)] == [
        "spoofed",
        "clear",
    ]


@pytest.mark.parametrize("relearn", [False, True])
def test_a_restart_does_not_make_a_captured_receiver_trusted(tmp_path, keep, relearn):
    name, feeders = "attack-one-victim", [keep(Feeder()) for _ in "ab"]
    site = site_file(tmp_path, "pier", [own.url for own in feeders], files(name)[1])
    for life, (part, options) in enumerate(((slice(160), []), (slice(160, 200), ["--relearn"] * relearn))):
        monitor = keep(Monitor(tmp_path, site, *options))
        until(lambda life=life: all(len(own.connections) > life for own in feeders))
        for feeder, own in zip(feeders, epochs_of(name), strict=True):
            feeder.send(own[part])
        status, events = monitor.site("pier", epochs=len(range(200)[part])), monitor.get("events")
        monitor.close()
    trusted = any(own["trusted_position"] for own in status["receivers"])
    assert (status["state"], trusted) == (("clear", True) if relearn else ("suspect", False))
    recorded = next((tmp_path / "monitor.sqlite-events" / events[-1]["recording"]).glob("*_a.raw"))
    assert recorded.read_bytes() == b"".join(epochs_of(name)[0][:200])


def test_a_recording_takes_what_comes_without_epochs(tmp_path):
    site = Site.model_validate({"receiver": [{"name": "a"}]})
    job = Job(
        name="pier",
        file=tmp_path,
        site=site,
        live=True,
        navigation_files=(),
        date_ns=None,
        speed=None,
        recordings=tmp_path,
    )
    recorder = Recorder(job, print)
    name = recorder.begin(10**18, load(ATTACK)[2])
    for _ in range(1000):
        recorder.add(0, bytes(1000), 10**18)
    assert next((tmp_path / name).glob("*.raw")).stat().st_size > 900_000


def test_each_account_gets_its_own_alerts_and_no_secret_is_logged(keep, caplog, monkeypatch):
    hook, targets = keep(Webhook()), {}
    for name in ("ONE", "TWO"):
        monkeypatch.setenv(name, f"token-{name}")
        address = parse_address(hook.url, TARGETS, SiteAccess(credentials_env=name), Path(), "")
        targets[target_id(address)] = address

    async def deliver():
        courier = Courier(address, lambda _: task.cancel(), print)
        courier.add("key", "{}")
        await asyncio.wait([task := asyncio.create_task(courier.run())])

    with caplog.at_level("DEBUG"):
        asyncio.run(deliver())
    assert (len(targets), hook.headers["Authorization"], "path-secret" in caplog.text) == (
        2,
        "Bearer token-TWO",
        False,
    )


def test_a_full_disk_stops_no_alarm_and_loses_no_event(tmp_path, keep):
    hook, feeders = keep(Webhook()), [keep(Feeder()) for _ in "ab"]
    monitor = keep(
        Monitor(tmp_path, site_file(tmp_path, "pier", [own.url for own in feeders]), "--alert", hook.url)
    )
    for feeder, own in zip(feeders, epochs_of(ATTACK), strict=True):
        feeder.send(own[:100])
    monitor.site("pier", epochs=100)
    processes = monitor.process.pid, worker_of(monitor)
    for pid in processes:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
    for feeder, own in zip(feeders, epochs_of(ATTACK), strict=True):
        feeder.send(own[100:150])
    monitor.site("pier", state="spoofed", epochs=150)
    until(lambda: hook.alerts[-1]["state"] == "spoofed")
    monitor.problem("pier", "raw bytes are not being kept")
    health = monitor.http.get("healthz")
    assert (health.status_code, "database cannot be written" in health.text) == (503, True)
    assert monitor.get("events") == []
    resource.prlimit(processes[0], resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    until(lambda: monitor.http.get("healthz").is_success)
    assert monitor.get("events")[0]["state"] == "spoofed"


def reading(lat_deg, lon_deg):
    moment = datetime(2025, 3, 1, 0, 0, 5)
    fix = Position(time_gps=moment, lat_deg=lat_deg, lon_deg=lon_deg, height_m=-12.5, x_m=0, y_m=0, z_m=0)
    return Reading({}, fix, None, 9, from_datetime(moment) - 2000)


@pytest.mark.parametrize(("lat_deg", "lon_deg"), [(59.9999999999, -0.5), (-33.123456, 179.25)])
def test_nmea_as_another_reader_takes_it(lat_deg, lon_deg):
    rmc, gga = map(NMEAReader.parse, sentences(reading(lat_deg, lon_deg)).splitlines(keepends=True))
    assert (rmc.status, str(rmc.date), str(rmc.time), gga.alt, gga.numSV) == (
        "A",
        "2025-02-28",
        "23:59:47",
        -12.5,
        9,
    )
    assert (gga.lat, gga.lon) == pytest.approx((lat_deg, lon_deg), abs=1e-7)
    rmc, gga = map(NMEAReader.parse, sentences(None).splitlines(keepends=True))
    assert (rmc.status, rmc.posMode, gga.quality, gga.lat) == ("V", "N", 0, "")


def test_an_nmea_client_that_does_not_read_is_dropped():
    async def run():
        port, lines = NmeaPort((reports := []).append), 0
        async with await asyncio.get_running_loop().create_server(port.protocol, "127.0.0.1", 0) as server:
            with socket.create_connection(where := server.sockets[0].getsockname()):
                reader, writer = await asyncio.open_connection(*where)
                await asyncio.sleep(0.1)
                while not reports:
                    for _ in range(50):
                        port.send(reading(1, 2))
                    lines += (await reader.readexactly(50 * len(sentences(reading(1, 2))))).count(b"\n")
                port.close()
                writer.close()
        return lines, reports

    lines, reports = asyncio.run(run())
    assert (lines > 0, len(reports)) == (True, 1)
