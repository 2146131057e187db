"""Delivers alerts by webhook and MQTT: in order, at least once, and for as long as it takes."""

import asyncio
import hashlib
import ipaddress
import json
import logging
import re
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar

import httpx
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from unspoof.monitor.addresses import Address
from unspoof.monitor.connections import cause_of
from unspoof.monitor.sources import pause_s

DELIVERY_S = 5.0
DEFAULT_TOPIC = "unspoof"

_POSTING = ContextVar("posting", default=False)
"""HTTPX logs each URL, and a webhook's may be a secret."""
logging.getLogger("httpx").addFilter(lambda _: not _POSTING.get())


class _UndeliveredError(Exception):
    """Says why, in words that hold no secret."""


def target_id(address: Address) -> str:
    """Names a target in the database, without giving away a secret in its path."""
    text = f"{address.scheme}://{address.authority}{address.path} {address.account}"
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def is_loopback(host: str) -> bool:
    """Whether a name or an address is this computer's own."""
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"


class Courier:
    """Of one target. `delivered` is told each alert's key; `report` of a fault, and of its end with None."""

    def __init__(
        self, address: Address, delivered: Callable[[str], None], report: Callable[[str | None], None]
    ) -> None:
        self._address, self._delivered, self._report = address, delivered, report
        self._queue = asyncio.Queue[tuple[str, str]]()
        self.waiting = 0

    def add(self, key: str, alert_json: str) -> None:
        """After those that it has."""
        self._queue.put_nowait((key, alert_json))
        self.waiting += 1

    async def run(self) -> None:
        """For ever."""
        _POSTING.set(True)
        while True:
            (key, alert_json), failures = await self._queue.get(), 0
            while cause := await self._try(key, alert_json):
                self._report(f"Alerts to {self._address} are waiting: {cause}")
                await asyncio.sleep(pause_s(failures))
                failures += 1
            self.waiting -= 1
            self._delivered(key)
            self._report(None)

    async def _try(self, key: str, alert_json: str) -> str | None:
        try:
            if self._address.scheme.startswith("http"):
                async with asyncio.timeout(DELIVERY_S):
                    await _post(self._address, key, alert_json)
            else:
                await asyncio.to_thread(_publish, self._address, alert_json)
        except _UndeliveredError as error:
            return str(error)
        except OSError as error:
            return cause_of(error)
        return None


async def _post(address: Address, key: str, alert_json: str) -> None:
    headers, secret = {"Content-Type": "application/json", "Idempotency-Key": key}, address.credentials or ""
    user, colon, password = secret.partition(":")
    if secret and not colon:
        headers["Authorization"] = f"Bearer {secret}"
    # Without TLS there is nothing to verify, and loading the authorities would only cost time.
    url = f"{address.scheme}://{address.authority}{address.path}"
    try:
        async with (
            httpx.AsyncClient(
                verify=address.tls or False, trust_env=not is_loopback(address.host), timeout=None
            ) as client,
            client.stream(
                "POST", url, content=alert_json, headers=headers, auth=(user, password) if colon else None
            ) as answer,
        ):
            if not answer.is_success:
                raise _UndeliveredError(f"it answered with status {answer.status_code}")
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, ImportError) as error:
        root: BaseException = error
        while inner := root.__cause__ or root.__context__:
            root = inner
        raise _UndeliveredError(
            cause_of(root) if isinstance(root, OSError) else f"HTTP failed ({type(error).__name__})"
        ) from None


def _publish(address: Address, alert_json: str) -> None:
    """Retained, so that a new subscriber learns the state at once."""
    client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
    client.connect_timeout = DELIVERY_S
    if address.credentials:
        user, _, password = address.credentials.partition(":")
        client.username_pw_set(user, password or None)
    if address.tls:
        client.tls_set_context(address.tls)
    site = re.sub(r"[^\w.-]", "_", json.loads(alert_json)["site"])
    topic, deadline_s = (
        f"{address.path.strip('/') or DEFAULT_TOPIC}/{site}/state",
        time.monotonic() + DELIVERY_S,
    )
    client.connect(address.host, address.port)
    try:
        _loop_until(client, client.is_connected, deadline_s)
        _loop_until(client, client.publish(topic, alert_json, qos=1, retain=True).is_published, deadline_s)
    except RuntimeError:
        raise _UndeliveredError("the broker closed the connection") from None
    finally:
        client.disconnect()


def _loop_until(client: Client, done: Callable[[], bool], deadline_s: float) -> None:
    while not done():
        if client.loop(0.1):
            raise _UndeliveredError("the broker refused the connection. Check the credentials")
        if time.monotonic() > deadline_s:
            raise TimeoutError
