import json
import os
import pty
import re
import resource
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import pytest
from recordings import recording
from small_rinex import observation_file

from unspoof import checking
from unspoof.cli import main

COMMAND = [sys.executable, "-m", "unspoof"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives the exit status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)
    observation_file(Path("a.rnx"), 1, range(60))
    handler = signal.getsignal(signal.SIGTERM)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["unspoof", *map(str, arguments)])
        with pytest.raises(SystemExit) as caught:
            main()
        text, errors = capsys.readouterr()
        return caught.value.code, text, re.sub("Compiling .*\n", "", errors)

    yield command
    signal.signal(signal.SIGTERM, handler)


def test_help_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert "simulate" in done.stdout
    assert "typer" in done.stderr
    assert not re.search("numpy|numba|polars|pydantic", done.stderr)


def test_version(run):
    assert run("--version") == (0, f"unspoof {version('unspoof')}\n", "")


@pytest.mark.parametrize(
    ("name", "status", "phrases"),
    [
        ("attack-takeover", 3, ["SPOOFED", "was put at", "last trusted at", "one splitter", "clock off by"]),
        ("attack-one-victim", 4, ["SUSPECT", "Why: "]),
        ("pair-ublox-roof", 0, ["CLEAR", "last trusted at"]),
    ],
)
def test_the_exit_status_and_the_text_tell_the_state(run, name, status, phrases):
    inputs = [path for path in recording(name).glob("*.gz") if "labels" not in path.name]
    found, text, errors = run("check", *inputs, "--no-report", "--no-clean", "--out", "out")
    assert (found, errors) == (status, "")
    assert text.startswith(phrases[0])
    assert not Path("out/report.html").exists()
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_a_users_text_stays_text_and_long_lists_are_capped(run):
    Path("site.toml").write_text('[site]\nname = "[red]pier[/x]\\u001b[2J"')
    for number in range(20):
        Path(f"notes-{number}.txt").write_text("notes")
    status, text, _ = run("check", "a=*.*", "--site", "site.toml", "--out", "out")
    assert status == 5
    assert "[red]pier[/x]\\x1b[2J: " in text
    assert "and 15 more, in summary.json" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("check a.rnx", "Missing option '--out'"),
        ("check --out out", "No observations"),
        ("check a.rnx b.rnx --out out", "b.rnx: no such file"),
        ("check a.rnx --nav a.rnx --out out", "a.rnx: holds observations"),
        ("check a.rnx --site site.toml --out out", "site.toml: cannot be read"),
        ("check a.rnx --out a.rnx", "a.rnx: is a file"),
        ("check a.rnx --out a.rnx/out", "a.rnx/out: cannot be written"),
        ("simulate nonesuch --out out", "two-peak"),
        ("simulate clean --duration -1 --out out", "duration"),
        ("simulate clean --duration 5 --seed -1 --out out", "seed"),
        ("simulate clean --duration 5 --out a.rnx/out", "cannot be written"),
    ],
)
def test_bad_usage_or_input_exits_with_2(run, arguments, message):
    status, text, errors = run(*arguments.split())
    assert (status, text) == (2, "")
    assert message in errors
    assert [path.name for path in Path().iterdir()] == ["a.rnx"]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_an_interrupt_cleans_up(run, monkeypatch, number, status):
    monkeypatch.setattr(checking, "write_summary", lambda *_: signal.raise_signal(number))
    assert run("check", "a.rnx", "--out", "out")[0] == status
    assert not Path("out").exists()


def test_a_full_disk_leaves_the_earlier_result(run):
    run("check", "a.rnx", "--no-clean", "--out", "out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        status, _, errors = run("check", "a.rnx", "--no-clean", "--out", "out")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2
    assert "out: cannot be written" in errors
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_a_terminal_shows_progress_and_a_closed_pipe_keeps_the_status(run):
    run("check", "a.rnx", "--out", "out")
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    command = [*COMMAND, "check", "a.rnx", "--out", "out"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as process:
        process.stdout.close()
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert b"Checking" in shown
    assert process.returncode == 5


def test_simulate_prints_a_command_that_checks_its_files(run):
    status, text, _ = run("simulate", "clean", "--duration", 40, "--seed", 3, "--out", "my site")
    assert status == 0
    assert run(*shlex.split(text.splitlines()[-1])[1:])[0] == 0
    assert json.loads(Path("my site/result/summary.json").read_text())["epochs"] == 40


@pytest.mark.parametrize("options", [[], ["--out", "demo"]])
def test_the_demo_recovers_the_true_position(run, options):
    status, text, _ = run("demo", *options)
    misses_m = re.findall(r"position is ([\d.]+) m from", text)
    assert (status, len(misses_m)) == (0, 4)
    assert max(map(float, misses_m)) < 15
    report = Path("demo" if options else "unspoof-demo", "report.html")
    assert (text.splitlines()[-1], report.is_file()) == (f"Report: {report}", True)


def test_a_method_and_its_options_reach_the_summary(run):
    inputs = sorted(recording("zb-ublox-sp-ubx").glob("*.obs.gz"))
    options = "--method dd-2a --window-epochs 10 --p-fa 0.001 --sigma-m 0.004 --group-size 5"
    options += " --pairwise --signals g1c"
    status, printed, _ = run("check", *inputs, *options.split(), "--out", "out")
    assert (status, "as published" in printed) == (3, True)
    method = json.loads(Path("out/summary.json").read_text())["settings"]["method"]
    assert {name: value for name, value in method.items() if value is not None} == {
        "name": "dd-2a",
        "window_epochs": 10,
        "p_fa": 0.001,
        "sigma_m": 0.004,
        "group_size": 5,
        "pairwise": True,
        "signals": ["G1C"],
    }


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("check a.rnx --method snm --p-fa 0.1 --out out", "snm has no p_fa (--p-fa)"),
        ("plan --baseline 2m", "--baseline cannot be '2m'"),
        ("reproduce zhang --out out", "Choose from"),
    ],
)
def test_options_of_methods_and_studies_are_checked(run, arguments, words):
    status, _, error = run(*arguments.split())
    assert (status, words in error) == (2, True)
