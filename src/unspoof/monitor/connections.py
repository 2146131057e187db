"""Sockets and serial lines as streams of bytes."""

import asyncio
import os
import socket
import ssl
from collections.abc import AsyncGenerator, AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

import serial

from unspoof.monitor.addresses import Address

READ_BYTES = 1 << 16
CONNECT_S = 10.0
_SERIAL_WAIT_S = 0.05


class SourceError(Exception):
    """Says, for the operator, why a connection gave no data."""


@asynccontextmanager
async def connected(address: Address) -> AsyncIterator[tuple[asyncio.StreamReader, asyncio.StreamWriter]]:
    """With TLS if the address asks for it."""
    try:
        async with asyncio.timeout(CONNECT_S):
            reader, writer = await asyncio.open_connection(address.host, address.port, ssl=address.tls)
    except TimeoutError:
        raise SourceError(f"no connection within {CONNECT_S:g} s") from None
    try:
        yield reader, writer
    finally:
        writer.transport.abort()


async def pieces(reader: asyncio.StreamReader) -> AsyncIterator[bytes]:
    """Until the other end closes."""
    while piece := await reader.read(READ_BYTES):
        yield piece


async def read_tcp(address: Address) -> AsyncGenerator[bytes]:
    """One connection's data."""
    async with connected(address) as (reader, _):
        async for piece in pieces(reader):
            yield piece


async def read_serial(address: Address) -> AsyncGenerator[bytes]:
    """Until the device goes away. Nothing is written to it."""
    loop = asyncio.get_running_loop()
    with (
        serial.Serial(address.path, address.port, timeout=_SERIAL_WAIT_S) as line,
        ThreadPoolExecutor(1) as thread,
    ):
        while True:
            if piece := await loop.run_in_executor(thread, line.read, READ_BYTES):
                yield piece


def cause_of(error: OSError) -> str:
    """In words that cannot hold an address or what a server said."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}). Name its authority with ca_file"
    if isinstance(error, ssl.SSLError):
        return "TLS failed. Check that the port uses it"
    if isinstance(error, socket.gaierror):
        return "its host's name is not known"
    if isinstance(error, TimeoutError):
        return "it did not answer in time"
    return os.strerror(error.errno).lower() if error.errno else "it cannot be reached"
