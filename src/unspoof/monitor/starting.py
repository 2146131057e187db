"""The library call behind `unspoof monitor`."""

import asyncio
import datetime
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from importlib.util import find_spec
from math import inf
from pathlib import Path

from unspoof.errors import InputError
from unspoof.formats.dates import noon_ns
from unspoof.inputs import as_arguments, resolve_navigation
from unspoof.monitor.config import load_sites
from unspoof.monitor.messages import Job
from unspoof.monitor.problems import log
from unspoof.monitor.store import Store

LOOPBACK = "127.0.0.1"
MIN_TOKEN_LETTERS = 16
MAX_WORKERS = 256
SITES_PER_WORKER = 8
"""A worker takes some 250 MB, so a few sites share one even if there are cores to spare."""
_NEEDED = "fastapi", "uvicorn", "prometheus_client", "paho", "serial", "httpx"
_NMEA_BUFFER_BYTES = 1 << 13
_Path = str | os.PathLike[str]


def serve(
    sites: _Path | Iterable[_Path],
    *,
    db: _Path = "monitor.sqlite",
    host: str = LOOPBACK,
    port: int = 8080,
    token: str | None = None,
    nav: _Path | Iterable[_Path] = (),
    alerts: Iterable[str] = (),
    date: datetime.date | None = None,
    speed: float | None = None,
    keep_days: float = 90,
    workers: int | None = None,
    relearn: bool = False,
    started: Callable[[str], None] | None = None,
    stop: threading.Event | None = None,
) -> None:
    """Watch sites until `stop` is set or, in the main thread, until SIGINT or SIGTERM.

    It logs to `unspoof.monitor`.

    Args:
        sites: Site files.
        db: The SQLite file. Events' raw bytes go to a folder beside it.
        host, port: Of the API and the dashboard. Port 0 takes a free one.
        token: What every request must give. It is needed on any address but loopback.
        nav: Navigation files for all sites, preferred to the ephemerides in the streams.
        alerts: Webhook or MQTT addresses that hear of every site.
        date: The day on which RTCM streams begin, if they are replays without ephemerides.
        speed: Of sources that are files, in times real time. None is as fast as can be.
        keep_days: For which ended events, their raw bytes and the history of states are kept.
        workers: Processes. By default one for every eight sites, and at most one for each core.
        relearn: Forget the stored baselines, as is needed after an antenna has been moved.
        started: Called with the dashboard's URL.

    Raises:
        InputError: A file, an option or a port cannot be used.
    """
    if missing := [name for name in _NEEDED if find_spec(name) is None]:
        raise InputError(
            f'The monitor needs {", ".join(missing)}. In unspoof\'s folder, run: pip install ".[monitor]"'
        )
    from unspoof.monitor.service import Service

    _check_options(host, token, speed, keep_days, workers)
    watched = load_sites(
        [Path(own) for own in as_arguments(sites)],
        [alerts] if isinstance(alerts, str) else list(alerts),
        log.warning,
    )
    files = {
        own.name: resolve_navigation([*as_arguments(nav), *own.site.navigation_in(own.file.parent)])
        for own in watched
    }
    count = workers or min(-(-len(watched) // SITES_PER_WORKER), os.cpu_count() or 1)
    with ExitStack() as stack:
        http = stack.enter_context(_listening(host, port, "--port"))
        nmea = {
            (site.name, number): stack.enter_context(
                _listening(LOOPBACK, own.nmea_port, f"the nmea_port in {site.file}")
            )
            for site in watched
            for number, own in enumerate(site.receivers)
            if own.nmea_port
        }
        for listening in nmea.values():
            listening.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _NMEA_BUFFER_BYTES)
        date_ns, store = noon_ns(date), stack.enter_context(closing(Store(Path(db))))
        baselines = {} if relearn else store.baselines()
        jobs = {
            own.name: Job(
                name=own.name,
                file=own.file,
                site=own.site,
                live=bool(own.streams),
                navigation_files=files[own.name],
                date_ns=date_ns,
                speed=speed,
                recordings=store.recordings,
                baselines_json=baselines.get(own.name, Job.baselines_json)
                if own.streams
                else Job.baselines_json,
            )
            for own in watched
        }
        stopping = stack.enter_context(_stopped_by_signals(stop or threading.Event()))

        async def run() -> None:
            service = Service(watched, jobs, store, keep_days * 86_400, count)
            if started:
                started(f"http://{f'[{host}]' if ':' in host else host}:{http.getsockname()[1]}/")
            await service.run(http, nmea, token, stopping)

        asyncio.run(run())


def _check_options(
    host: str, token: str | None, speed: float | None, keep_days: float, workers: int | None
) -> None:
    from unspoof.monitor.alerts import is_loopback

    if token is None and not is_loopback(host):
        raise InputError(f"--host {host} lets other computers in. Set UNSPOOF_TOKEN, or give --token-file.")
    if token is not None and len(token) < MIN_TOKEN_LETTERS:
        raise InputError(f"The token is too short. Give one of {MIN_TOKEN_LETTERS} letters or more.")
    for option, value in (("--speed", speed), ("--keep-days", keep_days)):
        if value is not None and not 0 < value < inf:
            raise InputError(f"{option} cannot be {value:g}. Give a number above zero.")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers cannot be {workers}. Give 1 to {MAX_WORKERS}.")


def _listening(host: str, port: int, option: str) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number).lower() if number > 0 else "no such address"
        raise InputError(f"Port {port} on {host} cannot be opened ({cause}). Change {option}.") from None


@contextmanager
def _stopped_by_signals(stop: threading.Event) -> Iterator[threading.Event]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, lambda *_: stop.set()))
        yield stop
