"""Real processes: local workers, the command, and a Dask cluster on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager

import polars as pl
import pytest

import unspoof
from unspoof.archive import cluster
from unspoof.archive.pool import Failure, LocalWorkers

TABLES = ("events.parquet", "site_days.parquet", "files.parquet")
KILLED_MIDWAY = """
import os, sys, unspoof
def die(share):
    if share > 0.3:
        os.kill(os.getpid(), 9)
unspoof.scan(sys.argv[1], out=sys.argv[2], workers=1, progress=die)
"""


def assert_same_tables(one, other):
    for name in TABLES:
        assert pl.read_parquet(one / name).equals(pl.read_parquet(other / name)), name


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


@contextmanager
def dask(folder, *arguments):
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", folder / "scheduler.json"]
    environment = os.environ | {"TMPDIR": str(folder)}
    with (folder / "log").open("a") as log, subprocess.Popen(command, stderr=log, env=environment) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def dask_cluster(folder, count):
    """The scheduler's address, a client, and the scheduler's process."""
    from distributed import Client

    with ExitStack() as stack:
        scheduler = stack.enter_context(dask(folder, "scheduler", "--port", "0"))
        for _ in range(count):
            stack.enter_context(dask(folder, "worker", "--nthreads", "1", "--no-nanny"))
        written = folder / "scheduler.json"
        until(lambda: written.exists() and written.read_text().endswith("}"))
        address = json.loads(written.read_text())["address"]
        client = stack.enter_context(Client(address, set_as_default=False))
        until(lambda: len(client.nthreads()) == count)
        yield address, client, scheduler


@pytest.fixture(scope="module")
def two_workers(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask"), 2) as (address, client, _):
        yield address, client


@pytest.fixture(scope="module")
def local(network, tmp_path_factory):
    return unspoof.scan(network, out=tmp_path_factory.mktemp("local"), workers=2).out


def test_a_process_that_dies_costs_only_its_task(tmp_path):
    mark = repr(str(tmp_path / "died"))
    once = f"import os; os.path.exists({mark}) or (os.mkdir({mark}), os._exit(1))"
    tasks = ["print('noise')", "import os; os.kill(os.getpid(), 9)", once, "1 / 0", "pass"]
    with closing(LocalWorkers(2, tmp_path)) as workers:
        answers = dict(workers.run(exec, tasks))
    assert [isinstance(answers[index], Failure) for index in range(5)] == [False, True, False, True, False]
    assert "signal 9" in answers[1].cause


def test_the_command_resumes_a_scan_that_was_killed(network, local, tmp_path):
    killed = subprocess.run([sys.executable, "-c", KILLED_MIDWAY, network, tmp_path], stdout=subprocess.PIPE)
    assert killed.returncode == -signal.SIGKILL
    assert not (tmp_path / "summary.json").exists()
    command = [sys.executable, "-m", "unspoof", "scan", network, "--workers", "1", "--out", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 3, run.stderr
    assert "1 spoofed, 1 clear, 1 unverified (1 from an earlier scan)" in run.stdout
    assert_same_tables(tmp_path, local)
    assert not list(tmp_path.glob(".*"))


def test_a_cluster_gives_the_same_tables(network, local, two_workers, tmp_path):
    assert unspoof.scan(network, out=tmp_path, scheduler=two_workers[0]).events == 1
    assert_same_tables(tmp_path, local)


def test_workers_that_do_not_fit_are_refused(network, two_workers, tmp_path, monkeypatch):
    address, client = two_workers
    with pytest.raises(
        unspoof.InputError, match=r"worker tcp://127\.0\.0\.1:\d+ cannot read .*absent\. Mount"
    ):
        cluster.ClusterWorkers(address, [tmp_path / "absent"])
    client.run(
        exec,
        "import sys; sys.modules['unspoof.archive.pool'] = None",
    )
    try:
        with pytest.raises(unspoof.InputError, match=r"cannot load unspoof .* Install unspoof"):
            unspoof.scan(network, out=tmp_path, scheduler=address)
    finally:
        client.run(exec, "import sys; del sys.modules['unspoof.archive.pool']")
    monkeypatch.setattr(cluster, "version", lambda _: "99")
    with pytest.raises(unspoof.InputError, match=r"has unspoof .*, and this is 99"):
        unspoof.scan(network, out=tmp_path, scheduler=address)


def test_a_cluster_gives_the_same_tables_when_a_worker_is_killed(network, local, two_workers, tmp_path):
    """It comes last of those that use the cluster. The worker dies within the check of the spoofed site."""
    address, client = two_workers
    trap = f"""
import os
from unspoof.archive import running
def report(job, report=running.report, os=os):
    if not os.path.exists({str(tmp_path / "killed")!r}):
        os.mkdir({str(tmp_path / "killed")!r})
        os.kill(os.getpid(), 9)
    return report(job)
running.report = report
"""
    client.run(exec, trap, {})
    unspoof.scan(network, out=tmp_path / "out", scheduler=address)
    assert len(client.nthreads()) == 1
    assert_same_tables(tmp_path / "out", local)


def test_tasks_that_dask_gives_up_get_a_last_turn(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    with (
        dask_cluster(tmp_path, 2) as (address, _, _),
        closing(cluster.ClusterWorkers(address, [])) as workers,
    ):
        mark = repr(str(tmp_path / "died"))
        once = f"import os; os.path.exists({mark}) or (os.mkdir({mark}), os._exit(1))"
        assert dict(workers.run(exec, [once, "pass", "pass", "pass"])) == dict.fromkeys(range(4))


def test_a_cluster_without_workers_and_a_lost_scheduler(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 2)
    with dask_cluster(tmp_path, 0) as (address, client, scheduler):
        client.close()
        with closing(cluster.ClusterWorkers(address, [])) as workers:
            with monkeypatch.context() as patch:
                patch.setattr(cluster, "WORKERLESS_S", -1)
                with pytest.raises(unspoof.InputError, match="has had no worker"):
                    list(workers.run(abs, [1]))
            scheduler.kill()
            with pytest.raises(unspoof.InputError, match="scheduler was lost"):
                list(workers.run(abs, [1]))


def test_an_unreachable_scheduler(network, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(unspoof.InputError, match="no Dask scheduler can be reached"):
            unspoof.scan(network, out=tmp_path, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_missing_extra_gives_the_command(network, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(unspoof.InputError, match=r'pip install "\.\[cluster\]"'):
        unspoof.scan(network, out=tmp_path, scheduler="unused")
