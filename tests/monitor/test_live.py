"""The whole monitor on real logs, with RTKLIB's caster, Mosquitto, gpsd and Chromium."""

import json
import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from types import SimpleNamespace

import httpx
import numpy as np
import polars as pl
import pytest
from live import Feeder, Monitor, Webhook, epochs_of, free_port, listens, running, site_file, until
from playwright.sync_api import expect, sync_playwright
from prometheus_client.parser import text_string_to_metric_families
from recordings import program, recording
from sites import files

import unspoof
from unspoof.gnss.frames import from_geodetic

TOKEN = "a-token-of-some-length"


def changes(result):
    """The first epoch of each state in a result of `check`."""
    epochs = pl.read_csv(result.out / "epochs.csv")
    return epochs.filter(pl.col("state").ne_missing(pl.col("state").shift())).rows()


def live_changes(monitor, site):
    states = monitor.get("states", site=site, limit=1000)[::-1]
    rows = [(own["time_gps"], own["state"], own["reason"]) for own in states if own["reason"] != "no_data"]
    return [own for own, before in zip(rows, [(None, None), *rows], strict=False) if own[1] != before[1]]


def same_events(monitor, site, result):
    summary = json.loads((result.out / "summary.json").read_text())["events"]
    assert [
        {key: own[key] for key in summary[0]} for own in monitor.get("events", site=site)[::-1]
    ] == summary


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """One monitor of several sites, which has been given all their bytes."""
    folder, logs = tmp_path_factory.mktemp("network"), {}
    for name, pattern in (
        ("zb-ublox-sp-ubx", "*.ubx"),
        ("pair-stromlo-rtcm", "*.rtcm3"),
        ("pair-ublox-roof-ubx", "*.ubx"),
    ):
        logs[name.split("-")[-2]] = sorted(recording(name).glob(pattern))
    with ExitStack() as stack:
        feeders = {name: [stack.enter_context(closing(Feeder())) for _ in own] for name, own in logs.items()}
        sources = {name: [own.url for own in feeders[name]] for name in logs}
        for number, feeder in enumerate(feeders["stromlo"]):
            port = free_port()
            stream = ["-in", f"tcpcli://127.0.0.1:{feeder.port}", "-out", f"ntripc://me:hunter2@:{port}/STR"]
            stack.enter_context(running(program("str2str"), *stream))
            sources["stromlo"][number] = f"ntrip://{'me:hunter2@' * number}127.0.0.1:{port}/STR"
            until(lambda port=port: listens(port))
        (folder / "caster.txt").write_text("me:hunter2\n")
        hook = stack.enter_context(closing(Webhook()))
        sites = [
            site_file(folder, "sp", sources["sp"]),
            site_file(folder, "stromlo", sources["stromlo"], credentials_file="caster.txt"),
            site_file(folder, "roof", sources["roof"], logs["roof"]),
            site_file(folder, "replayed", *files("attack-two-peak")),
        ]
        monitor = stack.enter_context(
            closing(Monitor(folder, *sites, "--alert", hook.url, env={"UNSPOOF_TOKEN": TOKEN}))
        )
        monitor.site("replayed", state="spoofed")
        time.sleep(1)  # The caster keeps nothing for a client that has yet to be let in.

        def send(feeder, path):
            data, pieces = path.read_bytes(), 200 if path.suffix == ".rtcm3" else 1
            for piece in np.array_split(np.frombuffer(data, np.uint8), pieces):
                feeder.send([piece.tobytes()])
                time.sleep(0.03)

        with ThreadPoolExecutor(6) as threads:
            list(
                threads.map(
                    send, *([own for site in kind.values() for own in site] for kind in (feeders, logs))
                )
            )
        checked = {"replayed": unspoof.check((), site=sites[3], out=folder / "replayed", report=False)}
        for name, own in logs.items():
            inputs = [f"{receiver}={path}" for receiver, path in zip("ab", own, strict=True)]
            checked[name] = unspoof.check(inputs, nav=own * (name == "roof"), out=folder / name, report=False)
        for name, result in checked.items():
            until(
                lambda name=name, result=result: (
                    monitor.site(name, no_data=True)["epochs"] >= result.epochs - 1
                )
            )
        yield SimpleNamespace(folder=folder, monitor=monitor, hook=hook, checked=checked)


def test_one_antenna_over_tcp_raises_one_event(network):
    (event,), (checked,) = network.monitor.get("events", site="sp"), network.checked["sp"].events
    assert (event["state"], event["ongoing"], event["start_gps"]) == (
        "spoofed",
        True,
        checked.start_gps.isoformat(),
    )
    assert (event["end_gps"], event["satellites"]) == (checked.end_gps.isoformat(), list(checked.satellites))
    assert [own["state"] for own in network.hook.alerts if own["site"] == "sp"] == ["spoofed"]


def test_a_clean_pair_through_a_caster_raises_none(network):
    assert network.monitor.get("events", site="stromlo") == []
    assert "clear" in [own[1] for own in live_changes(network.monitor, "stromlo")]
    assert network.monitor.site("stromlo")["time_gps"].startswith("2018-07-15")


@pytest.mark.parametrize("site", ["sp", "stromlo", "roof", "replayed"])
def test_live_states_are_those_of_check(network, site):
    assert live_changes(network.monitor, site) == changes(network.checked[site])


def test_a_replayed_event_is_that_of_check(network):
    same_events(network.monitor, "replayed", network.checked["replayed"])


def test_silence_is_never_clear_and_ends_no_alarm(network):
    sites = {own["name"]: own for own in network.monitor.get("sites")}
    assert (sites["roof"]["state"], sites["roof"]["reason"], sites["sp"]["state"]) == (
        "unverified",
        "no_data",
        "spoofed",
    )
    receivers = until(
        lambda: [own for own in network.monitor.site("roof")["receivers"] if own["status"] == "no data"]
    )
    assert {own["trusted_position"] for own in receivers} == {None}


@pytest.mark.parametrize("site", ["sp", "replayed"])
def test_check_replays_an_events_recording(network, site):
    event = network.monitor.get("events", site=site, state="spoofed")[0]
    folder = network.folder / "monitor.sqlite-events" / event["recording"]
    result = unspoof.check((), site=folder / "site.toml", out=folder / "result")
    assert (result.events[-1].start_gps.isoformat(), result.events[-1].end_gps.isoformat()) == (
        event["start_gps"],
        event["end_gps"],
    )
    assert result.events[-1].receivers[0].false_position
    assert (folder / "result/report.html").is_file()


def test_events_are_paged(network):
    everything, pages = network.monitor.get("events"), [network.monitor.http.get("api/v1/events?limit=1")]
    while "next" in pages[-1].links:
        pages.append(network.monitor.http.get(pages[-1].links["next"]["url"]))
    assert [own for page in pages for own in page.json()] == everything
    assert len(everything) >= 2
    assert network.monitor.http.get("api/v1/events?limit=0").status_code == 422
    assert network.monitor.get("events", site="' OR 1 --") == []


def test_metrics_health_and_schema(network):
    http = network.monitor.http
    samples = [
        own for family in text_string_to_metric_families(http.get("metrics").text) for own in family.samples
    ]
    assert [own.value for own in samples if own.labels == {"site": "sp", "state": "spoofed"}] == [1]
    assert next(own.value for own in samples if own.name == "unspoof_verdict_latency_seconds_count") > 0
    assert http.get("healthz").json() == {"status": "ok", "problems": []}
    assert {"/api/v1/sites", "/api/v1/events"} <= set(http.get("openapi.json").json()["paths"])


def test_the_token_is_demanded_and_no_secret_is_shown(network):
    paths = [
        "",
        "api/v1/sites",
        "api/v1/sites/stromlo",
        "api/v1/events",
        "metrics",
        "healthz",
        "openapi.json",
    ]
    with httpx.Client(base_url=network.monitor.url, trust_env=False) as anyone:
        assert {
            anyone.get(path, auth=auth).status_code for path in paths for auth in (None, ("me", "no"))
        } == {401}
        shown = [anyone.get(path, auth=("me", TOKEN)).raise_for_status().content for path in paths]
    stored = [
        path.read_bytes()
        for pattern in ("monitor.*", "*-events/*/*.toml")
        for path in network.folder.glob(pattern)
        if path.is_file()
    ]
    assert [
        secret
        for secret in ("hunter2", "path-secret", TOKEN)
        for own in shown + stored
        if secret.encode() in own
    ] == []
    assert "Traceback" not in network.monitor.log


def test_an_attack_reaches_the_browser_the_broker_and_gpsd(tmp_path, keep):
    broker, nmea, gpsd = free_port(), free_port(), free_port()
    (tmp_path / "broker.conf").write_text(f"listener {broker} 127.0.0.1\nallow_anonymous true\n")
    feeders, name = [keep(Feeder()) for _ in "ab"], "<b>pier</b>"
    alert = f'[[alert]]\nurl = "mqtt://127.0.0.1:{broker}/gnss"'
    site = site_file(
        tmp_path, name, [own.url for own in feeders], files("attack-takeover")[1], alert, nmea_port=nmea
    )
    monitor, sent = keep(Monitor(tmp_path, site)), iter(zip(*epochs_of("attack-takeover"), strict=True))
    keep(running(program("gpsd"), "-N", "-n", "-b", "-S", gpsd, f"tcp://127.0.0.1:{nmea}"))
    until(lambda: listens(gpsd))
    with (tmp_path / "gpsd.json").open("w") as output:
        keep(running(program("gpspipe"), "-w", f"127.0.0.1:{gpsd}", stdout=output))

    def advance(epochs, pause_s=0.0):
        for _ in range(epochs):
            for feeder, message in zip(feeders, next(sent), strict=True):
                feeder.send([message])
            time.sleep(pause_s)

    def fixes():
        return [
            json.loads(line)
            for line in (tmp_path / "gpsd.json").read_text().split("\n")[:-1]
            if '"TPV"' in line
        ]

    browser = keep(sync_playwright()).chromium.launch(executable_path=program("chromium"))
    page, faults, requests = keep(browser).new_page(), [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda request: requests.append(request))
    page.goto(monitor.url)
    expect(page.locator("#overall")).to_have_text("no data")
    advance(60)
    monitor.site(name, epochs=60)
    advance(50, 0.04)
    expect(page.locator("#overall")).to_have_text("clear")
    fix = until(lambda: [own for own in fixes() if own["mode"] >= 2 and "altHAE" in own and "time" in own])[
        -1
    ]
    truth = json.loads(recording("attack-takeover/truth.json").read_text())
    assert (
        np.linalg.norm(
            from_geodetic(np.array([fix["lat"], fix["lon"], fix["altHAE"]])) - truth["true_xyz_m"]["a"]
        )
        < 15
    )

    advance(100, 0.02)
    expect(page.locator("#overall")).to_have_text("spoofed", timeout=60_000)
    expect(page.locator("#site-name")).to_have_text(name)
    expect(page.locator("#events tr").first).to_contain_text("ongoing")
    expect(page.locator("#timeline rect.spoofed")).to_have_count(1)
    advance(10, 0.2)
    expect(page.locator("#skies text.mark.spoofed").first).to_be_visible()
    if shot := os.environ.get("UNSPOOF_SCREENSHOT"):
        page.screenshot(path=shot, full_page=True)
    until(lambda: fixes()[-1]["mode"] == 1)
    assert all(
        abs(own["lat"] - fix["lat"]) + abs(own["lon"] - fix["lon"]) < 3e-4 for own in fixes() if "lat" in own
    )
    assert faults == []
    assert [
        own.url for own in requests if own.is_navigation_request() or not own.url.startswith(monitor.url)
    ] == [monitor.url]
    assert monitor.http.get("api/v1/sites", headers={"Host": "elsewhere.example"}).status_code == 421

    monitor.problem(name, "Alerts to mqtt://")
    keep(running(program("mosquitto"), "-c", tmp_path / "broker.conf"))
    until(
        lambda: (
            not monitor.site(name)["problems"]
            and "unspoof_alerts_waiting 0" in monitor.http.get("metrics").text
        )
    )
    listen = [
        program("mosquitto_sub"),
        "-h",
        "127.0.0.1",
        "-p",
        str(broker),
        "-t",
        "gnss/+/state",
        "-C",
        "1",
        "-W",
        "20",
    ]
    alert = json.loads(subprocess.run(listen, capture_output=True, check=True).stdout)
    assert (alert["site"], alert["state"], len(alert["satellites"]) >= 4) == (name, "spoofed", True)

    monitor.close()
    assert monitor.process.returncode == 0
    expect(page.locator("#overall")).to_have_text("no contact", timeout=20_000)


def test_the_demo_needs_nothing(tmp_path, keep):
    monitor = keep(Monitor(tmp_path, "--demo", "--speed", 40))
    monitor.site("demo", state="spoofed")
    until(
        lambda: all(
            own["trusted_position"] and own["false_position"] for own in monitor.site("demo")["receivers"]
        )
    )
    assert "clear" in [own[1] for own in live_changes(monitor, "demo")]
