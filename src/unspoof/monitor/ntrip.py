"""An NTRIP client, for versions 1 and 2 (RTCM 10410.0 and 10410.1)."""

import asyncio
import re
import time
from base64 import b64encode
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from importlib.metadata import version

from unspoof.monitor.addresses import Address
from unspoof.monitor.connections import READ_BYTES, SourceError, connected, pieces
from unspoof.monitor.nmea import rough_gga

GGA_STEP_S = 10.0
MAX_HEADER_LINES = 100
_STATUS = re.compile(rb"(ICY|SOURCETABLE|HTTP/1\.[01]) +(\d{3})")
_NO_MOUNT = "the caster has no such mount point, or it is off the air. Check its name"
_NOT_LET_IN = "the caster refused the credentials. Check the user and the password"
_REFUSALS = {401: _NOT_LET_IN, 403: _NOT_LET_IN, 404: _NO_MOUNT}


class _VersionError(SourceError):
    """The caster may take the other version."""


class NtripClient:
    """Asks in version 2, and in version 1 if that is not understood. Nothing that a caster says is quoted."""

    def __init__(self, address: Address, position: Sequence[float] | None) -> None:
        self._address, self._position, self._version = address, position, 2

    async def read(self) -> AsyncGenerator[bytes]:
        """One connection's data."""
        for last_try in (False, True):
            try:
                async with connected(self._address) as (reader, writer):
                    writer.write(self._request())
                    chunked = await _response(reader)
                    telling = asyncio.create_task(self._tell_position(writer))
                    try:
                        async for piece in _chunks(reader) if chunked else pieces(reader):
                            yield piece
                    finally:
                        telling.cancel()
                return
            except _VersionError:
                self._version = 3 - self._version
                if last_try:
                    raise

    def _request(self) -> bytes:
        lines = [
            f"GET {self._address.path} HTTP/1.{self._version - 1}",
            f"Host: {self._address.authority}",
            f"User-Agent: NTRIP unspoof/{version('unspoof')}",
        ]
        if self._version == 2:
            lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
            lines += (
                [f"Ntrip-GGA: {rough_gga(self._position, time.time()).strip()}"] if self._position else []
            )
        if self._address.credentials:
            lines.append(f"Authorization: Basic {b64encode(self._address.credentials.encode()).decode()}")
        return "\r\n".join([*lines, "", ""]).encode()

    async def _tell_position(self, writer: asyncio.StreamWriter) -> None:
        while self._position and not writer.is_closing():
            if not writer.transport.get_write_buffer_size():
                writer.write(rough_gga(self._position, time.time()).encode())
            await asyncio.sleep(GGA_STEP_S)


async def _response(reader: asyncio.StreamReader) -> bool:
    """Whether the body is chunked. After `ICY 200 OK` the data may begin at once."""
    try:
        status = _STATUS.match(await reader.readline())
    except (ValueError, ConnectionResetError):
        status = None
    if status is None:
        raise _VersionError(
            "the server does not answer as an NTRIP caster. Check its port, and whether it uses TLS"
        )
    code = int(status[2])
    if status[1] == b"SOURCETABLE":
        raise SourceError(_NO_MOUNT)
    if code != 200:
        kind = _VersionError if code in (400, 501, 505) else SourceError
        raise kind(_REFUSALS.get(code, f"the caster answered with status {code}"))
    headers = {} if status[1] == b"ICY" else await _headers(reader)
    if headers.get(b"content-type", b"").startswith((b"gnss/sourcetable", b"text/html")):
        raise SourceError(_NO_MOUNT)
    return b"chunked" in headers.get(b"transfer-encoding", b"")


async def _headers(reader: asyncio.StreamReader) -> dict[bytes, bytes]:
    headers: dict[bytes, bytes] = {}
    for _ in range(MAX_HEADER_LINES):
        if not (line := (await _line(reader)).lower()):
            return headers
        name, _, value = line.partition(b":")
        headers[name.strip()] = value.strip()
    raise SourceError("the caster's header does not end")


async def _chunks(reader: asyncio.StreamReader) -> AsyncIterator[bytes]:
    """A chunk is passed on as it comes, however large it says that it is."""
    while (line := await _line(reader) or await _line(reader)) and (left := _chunk_size(line)):
        while left:
            if not (piece := await reader.read(min(left, READ_BYTES))):
                return
            left -= len(piece)
            yield piece


def _chunk_size(line: bytes) -> int:
    if not (size := re.fullmatch(rb"([0-9a-fA-F]{1,8}) *(;.*)?", line)):
        raise SourceError("the caster's chunks are damaged")
    return int(size[1], 16)


async def _line(reader: asyncio.StreamReader) -> bytes:
    try:
        return (await reader.readline()).strip()
    except ValueError:
        raise SourceError("the caster sent a line without an end") from None
