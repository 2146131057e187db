"""Keeps one receiver connected."""

import asyncio
import random
import time
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import aclosing
from functools import partial

from unspoof.monitor.addresses import Address
from unspoof.monitor.connections import SourceError, cause_of, read_serial, read_tcp
from unspoof.monitor.ntrip import NtripClient
from unspoof.site import SiteReceiver

FIRST_PAUSE_S, LONGEST_PAUSE_S = 1.0, 60.0
STEADY_S = 30.0
"""A connection that gave data for so long is tried again at once."""


def pause_s(failures: int) -> float:
    """Doubles with each failure. Its jitter keeps many receivers from returning to one caster together."""
    return float(min(FIRST_PAUSE_S * 2 ** min(failures, 16), LONGEST_PAUSE_S)) * random.uniform(0.5, 1)


async def follow(
    address: Address,
    receiver: SiteReceiver,
    deliver: Callable[[bytes], Awaitable[None]],
    report: Callable[[str | None], None],
) -> None:
    """For ever. `report` is told why a connection ended, and None when one gives data."""
    read: Callable[[], AsyncGenerator[bytes]] = partial(
        read_serial if address.scheme == "serial" else read_tcp, address
    )
    if address.scheme.startswith("ntrip"):
        read = NtripClient(address, receiver.gga or receiver.position).read
    failures = 0
    while True:
        first_s = last_s = None
        try:
            async with aclosing(read()) as stream:
                while True:
                    async with asyncio.timeout(receiver.timeout_s):
                        piece = await anext(stream)
                    last_s = time.monotonic()
                    if first_s is None:
                        first_s = last_s
                        report(None)
                    await deliver(piece)
        except StopAsyncIteration:
            cause = "the other end closed the connection"
        except TimeoutError:
            cause = f"it sent nothing for {receiver.timeout_s:g} s"
        except SourceError as error:
            cause = str(error)
        except OSError as error:
            cause = cause_of(error)
        except ValueError:
            cause = "the serial line does not take that baud rate"
        report(cause)
        failures = 0 if first_s and last_s and last_s - first_s >= STEADY_S else failures
        await asyncio.sleep(pause_s(failures))
        failures += 1
