"""The monitor's figures for Prometheus."""

from collections.abc import Iterator, Mapping
from typing import get_args

from prometheus_client import CollectorRegistry, Histogram, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from unspoof.monitor.alerts import Courier
from unspoof.monitor.board import Board
from unspoof.monitor.models import StateName
from unspoof.monitor.problems import Problems

_LATENCIES_S = 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 1, 2, 5, 10, 30


class Metrics(Collector):
    """It reads the boards and couriers as they are at each scrape."""

    def __init__(
        self, boards: Mapping[str, Board], couriers: Mapping[str, Courier], problems: Problems
    ) -> None:
        self._boards, self._couriers, self._problems = boards, couriers, problems
        self.registry = CollectorRegistry()
        self.latency = Histogram(
            "unspoof_verdict_latency_seconds",
            "From an epoch's last byte to its verdict",
            buckets=_LATENCIES_S,
            registry=self.registry,
        )
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def collect(self) -> Iterator[Metric]:
        """As Prometheus's client calls it."""
        of_site, of_receiver = ["site"], ["site", "receiver"]
        state = GaugeMetricFamily("unspoof_site_state", "1 for the site's state", labels=["site", "state"])
        problems = GaugeMetricFamily("unspoof_site_problems", "Problems that the site shows", labels=of_site)
        epochs = CounterMetricFamily("unspoof_site_epochs", "Epochs judged", labels=of_site)
        up = GaugeMetricFamily("unspoof_receiver_up", "1 while it gives data", labels=of_receiver)
        trusted = GaugeMetricFamily(
            "unspoof_receiver_trusted", "1 while it has a trusted fix", labels=of_receiver
        )
        satellites = GaugeMetricFamily(
            "unspoof_receiver_satellites", "By verdict", labels=[*of_receiver, "verdict"]
        )
        received = CounterMetricFamily("unspoof_receiver_bytes", "Bytes received", labels=of_receiver)
        drops = CounterMetricFamily(
            "unspoof_receiver_failures", "Connections that failed or ended", labels=of_receiver
        )
        skipped = CounterMetricFamily(
            "unspoof_receiver_skipped", "What was left out", labels=[*of_receiver, "cause"]
        )
        for board in self._boards.values():
            site = board.status()
            for name in get_args(StateName):
                state.add_metric([site.name, name], site.state == name)
            problems.add_metric([site.name], len(site.problems))
            epochs.add_metric([site.name], site.epochs)
            for seat, own in zip(board.seats, site.receivers, strict=True):
                labels = [site.name, own.name]
                up.add_metric(labels, own.status != "no data")
                trusted.add_metric(labels, own.trusted_position is not None)
                received.add_metric(labels, seat.received_bytes)
                drops.add_metric(labels, board.problems.counts[f"source of {own.name}"])
                for verdict in ("authentic", "spoofed", "unverified"):
                    satellites.add_metric([*labels, verdict], own.verdicts.get(verdict, 0))
                for cause, count in own.skipped.items():
                    skipped.add_metric([*labels, cause], count)
        yield from (state, problems, epochs, up, trusted, satellites, received, drops, skipped)
        yield GaugeMetricFamily(
            "unspoof_alerts_waiting", "Not yet delivered", sum(own.waiting for own in self._couriers.values())
        )
        yield GaugeMetricFamily(
            "unspoof_healthy", "1 while the database can be written", not self._problems.current()
        )
