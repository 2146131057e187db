"""A monitor in a process of its own, and servers on loopback that feed it and hear from it."""

import json
import os
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import accumulate, pairwise

import httpx
import numpy as np
from sites import load

from unspoof.gnss.signals import PER_SYSTEM, signal_id
from unspoof.gnss.time import WEEK_NS
from unspoof.observations import HALF_CYCLE, SLIP

PATIENCE_S = 150
"""A worker may have to compile the engine first, on a busy machine."""
_RAWX = np.dtype("<f8,<f8,<f4,u1,u1,u1,u1,<u2,u1,V3,u1,V1")


def until(condition, patience_s=PATIENCE_S):
    """The first true value."""
    deadline = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


def as_ubx(table, shift_ns=0):
    """One RXM-RAWX message for each epoch, of GPS and Galileo on L1."""
    system = table.satellite // PER_SYSTEM
    table = table[
        np.isin(system, (0, 2))
        & (table.signal // 32 == signal_id("1C") // 32)
        & ~np.isnan(table.pseudorange_m)
    ]
    rows = np.zeros(len(table), _RAWX)
    rows["f0"], rows["f1"], rows["f2"] = (
        table.pseudorange_m,
        np.nan_to_num(table.phase_cycles),
        np.nan_to_num(table.doppler_hz),
    )
    rows["f3"], rows["f4"] = np.divmod(table.satellite, PER_SYSTEM)
    rows["f7"], rows["f8"] = np.where(table.lock & SLIP, 0, 64_500), np.nan_to_num(table.cn0_dbhz).round()
    rows["f10"] = 1 + 2 * ~np.isnan(table.phase_cycles) + 4 * (table.lock & HALF_CYCLE == 0)
    messages = []
    for first, stop in pairwise(table.epoch_starts().tolist()):
        week, within_ns = divmod(int(table.time_ns[first]) + shift_ns, WEEK_NS)
        payload = (
            struct.pack("<dHbBBB2x", within_ns / 1e9, week, 18, stop - first, 1, 1)
            + rows[first:stop].tobytes()
        )
        body = b"\x02\x15" + len(payload).to_bytes(2, "little") + payload
        messages.append(b"\xb5\x62" + body + bytes([sum(body) % 256, sum(accumulate(body)) % 256]))
    return messages


@cache
def epochs_of(name):
    """Each receiver's messages."""
    return [as_ubx(table) for table in load(name)[:-1]]


class Feeder:
    """A TCP server. `talk` runs on each connection; without it, the test calls `send`."""

    def __init__(self, talk=None, tls=None):
        self._listening, self.connections = socket.create_server(("127.0.0.1", 0)), []
        self.port = self._listening.getsockname()[1]
        self.url = f"tcp://127.0.0.1:{self.port}"
        threading.Thread(target=self._accept, args=(talk, tls), daemon=True).start()

    def _accept(self, talk, tls):
        with suppress(OSError):
            while True:
                threading.Thread(
                    target=self._serve, args=(self._listening.accept()[0], talk, tls), daemon=True
                ).start()

    def _serve(self, connection, talk, tls):
        with suppress(OSError):
            self.connections.append(
                connection := tls.wrap_socket(connection, server_side=True) if tls else connection
            )
            if talk:
                talk(connection)

    def send(self, messages):
        until(lambda: self.connections)[-1].sendall(b"".join(messages))

    def close(self):
        for own in (self._listening, *self.connections):
            with suppress(OSError):
                own.shutdown(socket.SHUT_RDWR)
            own.close()


class Webhook(ThreadingHTTPServer):
    """Keeps the alerts that it answers with `status` 200."""

    def __init__(self, status=200):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                alert, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), hook.status
                hook.headers = self.headers
                (hook.alerts if status == 200 else hook.refused).append(alert)
                self.send_response(status)
                self.end_headers()

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.status, self.alerts, self.refused = status, [], []
        self.url = f"http://127.0.0.1:{self.server_port}/hook/path-secret"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, *_):
        pass

    def close(self):
        self.shutdown()
        self.server_close()


def site_file(folder, name, sources, nav=(), more="", **first):
    """Receivers a, b and so on. `first` are further keys of a."""
    lines = ["[site]", f"name = {json.dumps(name)}", f"nav = {json.dumps([*map(str, nav)])}"]
    for receiver, source in zip("abcdefgh", sources, strict=False):
        keys = {"name": receiver, "source": str(source)} | (first if receiver == "a" else {})
        lines += ["[[receiver]]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    path = folder / f"site-{len(list(folder.glob('site-*')))}.toml"
    path.write_text("\n".join([*lines, more]))
    return path


class Monitor:
    """`unspoof monitor` with its database in `folder`."""

    def __init__(self, folder, *arguments, env=None, **options):
        self._log = folder / "monitor.log"
        command = [
            sys.executable,
            "-m",
            "unspoof",
            "monitor",
            *map(str, arguments),
            "--port",
            "0",
            "--db",
            "monitor.sqlite",
        ]
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                command,
                cwd=folder,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=os.environ | (env or {}),
                **options,
            )
        self.url = next(
            (word for line in self.process.stdout for word in line.split() if word.startswith("http")), None
        )
        assert self.url, self.log
        token = (env or {}).get("UNSPOOF_TOKEN")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.http = httpx.Client(base_url=self.url, timeout=PATIENCE_S, trust_env=False, headers=headers)

    @property
    def log(self):
        return self._log.read_text()

    def get(self, path, **query):
        return self.http.get(f"api/v1/{path}", params=query).raise_for_status().json()

    def site(self, name, **wanted):
        """Its status, once it has these values."""
        return until(lambda: (own := self.get(f"sites/{name}")) | wanted == own and own)

    def problem(self, name, words):
        return until(lambda: [own for own in self.get(f"sites/{name}")["problems"] if words in own])[0]

    def close(self):
        self.http.close()
        self.process.terminate()
        self.process.wait(30)
        self.process.stdout.close()


@contextmanager
def running(*command, **options):
    """An outside program."""
    with subprocess.Popen(list(map(str, command)), **{"stderr": subprocess.DEVNULL, **options}) as process:
        try:
            yield process
        finally:
            process.kill()
