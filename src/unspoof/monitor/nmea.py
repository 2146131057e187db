"""Serves a receiver's trusted position as NMEA 0183, and a void one while there is none."""

import asyncio
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import reduce
from operator import xor

from unspoof.gnss.time import to_datetime, to_utc_ns
from unspoof.monitor.messages import Reading

MAX_UNSENT_BYTES = 1 << 14
"""A client that is so far behind would steer by an old position, and is dropped."""
MAX_CLIENTS = 64


def sentences(reading: Reading | None) -> bytes:
    """RMC and GGA. The altitude is above the ellipsoid, with a geoid separation of zero."""
    if reading is None or reading.trusted is None:
        # A receiver's time may be the spoofer's too.
        return (_sentence("GNRMC,,V,,,,,,,,,,N") + _sentence("GNGGA,,,,,,0,00,,,,,,,")).encode()
    fix, moment = reading.trusted, to_datetime(round(to_utc_ns(reading.fix_time_ns), -7))
    rmc = _sentence(f"GNRMC,{_clock(moment)},A,{_place(fix.lat_deg, fix.lon_deg)},,,{moment:%d%m%y},,,A")
    return (
        rmc + _gga("GN", moment, (fix.lat_deg, fix.lon_deg, fix.height_m), reading.satellites, "")
    ).encode()


def rough_gga(position: Sequence[float], unix_s: float) -> str:
    """For a caster that wants to know where its client is, and ignores one without a fix."""
    return _gga("GP", datetime.fromtimestamp(unix_s, UTC), position, 10, "1.0")


class NmeaPort:
    """`report` is told when a client is dropped."""

    def __init__(self, report: Callable[[str], None]) -> None:
        self._clients: set[asyncio.WriteTransport] = set()
        self._report = report

    def protocol(self) -> asyncio.Protocol:
        """For a new connection. What it sends, such as gpsd's probes, is ignored."""
        clients = self._clients

        class Client(asyncio.Protocol):
            def connection_made(self, transport: asyncio.BaseTransport) -> None:
                assert isinstance(transport, asyncio.WriteTransport)
                self._transport = transport
                clients.add(transport)
                if len(clients) > MAX_CLIENTS:
                    transport.abort()

            def connection_lost(self, _: Exception | None) -> None:
                clients.discard(self._transport)

            def eof_received(self) -> bool:
                return True

        return Client()

    def send(self, reading: Reading | None) -> None:
        """To every client, without waiting for any."""
        data = sentences(reading) if self._clients else b""
        for client in list(self._clients):
            if client.get_write_buffer_size() > MAX_UNSENT_BYTES:
                self._clients.discard(client)
                client.abort()
                self._report("An NMEA client did not read its positions, and was dropped")
            elif not client.is_closing():
                client.write(data)

    def close(self) -> None:
        """After a last void position."""
        self.send(None)
        for client in list(self._clients):
            client.close()


def _gga(talker: str, moment: datetime, position: Sequence[float], satellites: int, hdop: str) -> str:
    place = _place(position[0], position[1])
    return _sentence(
        f"{talker}GGA,{_clock(moment)},{place},1,{min(satellites, 99):02d},{hdop},{position[2]:.2f},M,0.0,M,,"
    )


def _clock(moment: datetime) -> str:
    return f"{moment:%H%M%S}.{moment.microsecond // 10_000:02d}"


def _place(lat_deg: float, lon_deg: float) -> str:
    return f"{_angle(lat_deg, 2, 'NS')},{_angle((lon_deg + 180) % 360 - 180, 3, 'EW')}"


def _angle(degrees: float, digits: int, sides: str) -> str:
    whole, minutes = divmod(round(abs(degrees) * 60e5), 6_000_000)
    return f"{whole:0{digits}d}{minutes / 1e5:08.5f},{sides[degrees < 0]}"


def _sentence(body: str) -> str:
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"
