"""Joins the sources, the workers, the database, the alerts and the servers, and stops them in order."""

import asyncio
import socket
import threading
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import uvicorn

from unspoof.errors import InputError
from unspoof.monitor.addresses import Address
from unspoof.monitor.alerts import Courier, target_id
from unspoof.monitor.api import make_app
from unspoof.monitor.board import Board
from unspoof.monitor.config import Watched
from unspoof.monitor.journal import Journal
from unspoof.monitor.ledger import Ledger
from unspoof.monitor.messages import Job, Problem, Refusal, Report
from unspoof.monitor.metrics import Metrics
from unspoof.monitor.nmea import NmeaPort
from unspoof.monitor.pool import Shard
from unspoof.monitor.problems import Problems, log
from unspoof.monitor.sources import follow
from unspoof.monitor.store import Store, drop_alert

TICK_S = 0.2
HTTP_STOP_S = 2


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield


class Service:
    """To be made and run within an event loop."""

    def __init__(
        self, sites: Sequence[Watched], jobs: Mapping[str, Job], store: Store, keep_s: float, workers: int
    ) -> None:
        self._sites, self._jobs, self._store = sites, jobs, store
        self._problems, self._boards, self._couriers = (
            Problems("monitor"),
            dict[str, Board](),
            dict[str, Courier](),
        )
        self._journal = Journal(store, keep_s, partial(self._problems.report, "database"))
        self._metrics = Metrics(self._boards, self._couriers, self._problems)
        self._refusal: str | None = None
        self._worked = set[str]()
        ongoing, announced = store.ongoing(), store.announced()
        for site in sites:
            couriers = {target_id(address): self._courier(address) for address in site.targets}
            ledger = Ledger(
                site.name,
                self._journal,
                couriers,
                ongoing.get(site.name),
                announced.get(site.name, "unverified"),
            )
            self._boards[site.name] = Board(site, ledger, self._journal, self._metrics.latency.observe)
        self._resume_alerts()
        names = [site.name for site in sites]
        self._shards = [
            Shard(names[first::workers], self._job, self._hear) for first in range(min(workers, len(names)))
        ]

    async def run(
        self,
        http: socket.socket,
        nmea: Mapping[tuple[str, int], socket.socket],
        token: str | None,
        stop: threading.Event,
    ) -> None:
        """Until `stop` is set. `nmea` is by site and receiver."""
        app = make_app(self._boards, self._store, self._problems, self._metrics, token)
        server = _Server(
            uvicorn.Config(
                app,
                log_config=None,
                log_level="error",
                access_log=False,
                lifespan="off",
                ws="none",
                timeout_graceful_shutdown=HTTP_STOP_S,
            )
        )
        listeners = [await self._listen(*seat, listening) for seat, listening in nmea.items()]
        async with asyncio.TaskGroup() as group:
            group.create_task(self._journal.run())
            group.create_task(server.serve([http]))
            working = [group.create_task(shard.run()) for shard in self._shards]
            endless = [group.create_task(courier.run()) for courier in self._couriers.values()]
            for number, site in enumerate(self._sites):
                shard = self._shards[number % len(self._shards)]
                endless += [
                    group.create_task(self._follow(site, seat, shard)) for seat in range(len(site.streams))
                ]
            while not stop.is_set() and self._refusal is None:
                for board in self._boards.values():
                    board.tick()
                await asyncio.sleep(TICK_S)
            server.should_exit = True
            for task in endless:
                task.cancel()
            await asyncio.gather(*(shard.stop() for shard in self._shards), *working)
            for listener, port in listeners:
                listener.close()
                port.close()
            for board in self._boards.values():
                board.ledger.fall_silent()
            self._journal.stop()
        if self._refusal:
            raise InputError(self._refusal)

    def _courier(self, address: Address) -> Courier:
        target = target_id(address)

        def report(text: str | None) -> None:
            for site in self._sites:
                if target in map(target_id, site.targets):
                    self._boards[site.name].problems.report(f"alerts to {address}", text)

        def delivered(key: str) -> None:
            self._journal.write(drop_alert(key, target))
            self._journal.then(lambda: None)

        return self._couriers.setdefault(target, Courier(address, delivered, report))

    def _resume_alerts(self) -> None:
        strays = Counter[str]()
        for key, target, alert_json in self._store.outbox():
            if target in self._couriers:
                self._couriers[target].add(key, alert_json)
            else:
                strays[target] += 1
        if strays:
            log.warning(
                "%d alerts stay in the database for addresses that are no longer given", strays.total()
            )

    def _job(self, site: str) -> Job:
        job, ledger = self._jobs[site], self._boards[site].ledger
        return replace(
            job, ongoing=ledger.ongoing, baselines_json=ledger.baselines_json or job.baselines_json
        )

    def _hear(self, report: Report) -> None:
        board = self._boards[report.site]
        if isinstance(report, Problem):
            board.problems.report(report.subject, report.text)
        elif not isinstance(report, Refusal):
            self._worked.add(report.site)
            board.hear(report)
        elif report.site in self._worked:
            board.problems.report("files", f"It is no longer watched: {report.text}")
        else:
            self._refusal = report.text

    async def _follow(self, site: Watched, number: int, shard: Shard) -> None:
        receiver, board = site.receivers[number], self._boards[site.name]
        address = site.streams[receiver.name]

        async def deliver(data: bytes) -> None:
            board.seats[number].received_bytes += len(data)
            await shard.send(site.name, number, data)

        def report(cause: str | None) -> None:
            board.problems.report(
                f"source of {receiver.name}", cause and f"Receiver {receiver.name}, {address}: {cause}"
            )

        await follow(address, receiver, deliver, report)

    async def _listen(
        self, site: str, receiver: int, listening: socket.socket
    ) -> tuple[asyncio.Server, NmeaPort]:
        board = self._boards[site]
        port = board.seats[receiver].port = NmeaPort(partial(board.problems.report, "nmea"))
        return await asyncio.get_running_loop().create_server(port.protocol, sock=listening), port
