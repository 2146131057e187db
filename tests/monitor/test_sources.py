"""NTRIP, TCP and serial sources, against servers that misbehave as real ones do."""

import asyncio
import os
import pty
import socket
import ssl
import subprocess
import threading
import time
from base64 import b64encode
from contextlib import suppress
from pathlib import Path

import pytest
from live import Feeder, free_port
from pynmeagps import NMEAReader
from recordings import program

from unspoof.monitor import ntrip, sources
from unspoof.monitor.addresses import STREAMS, parse_address
from unspoof.site import SiteReceiver

DATA = bytes(range(256)) * 40 + b"\r\n0\r\n\r\n"
OK = b"HTTP/1.1 200 OK\r\nNtrip-Version: Ntrip/2.0\r\nContent-Type: gnss/data\r\n"
CHUNKED = OK + b"transfer-encoding: Chunked\r\n\r\n"


@pytest.fixture(autouse=True)
def _hurried(monkeypatch):
    monkeypatch.setattr(sources, "FIRST_PAUSE_S", 0.02)
    monkeypatch.setattr(ntrip, "GGA_STEP_S", 0.05)


def followed(url, failures=1, **keys):
    """The bytes and the causes, up to so many ended connections."""
    receiver, data, causes = SiteReceiver(name="a", **keys), bytearray(), []

    async def deliver(piece):
        data.extend(piece)

    def report(cause):
        causes.extend([cause] * bool(cause))
        if len(causes) == failures:
            raise asyncio.CancelledError

    with suppress(asyncio.CancelledError):
        asyncio.run(
            sources.follow(parse_address(url, STREAMS, receiver, Path(), "a"), receiver, deliver, report)
        )
    return bytes(data), causes


def caster(keep, answer, tls=None, piece=4096):
    """`answer` is bytes, or is made from the request and the connection."""
    requests = []

    def talk(connection):
        request = b""
        while b"\r\n\r\n" not in request:
            request += connection.recv(1)
        requests.append(request.decode())
        text = answer(request, connection) if callable(answer) else answer
        for start in range(0, len(text), piece):
            connection.sendall(text[start : start + piece])
        connection.shutdown(socket.SHUT_WR)

    return f"127.0.0.1:{keep(Feeder(talk, tls)).port}/ROOF", requests


@pytest.mark.parametrize("piece", [7, 1 << 16])
@pytest.mark.parametrize(
    "answer",
    [
        b"ICY 200 OK\r\n" + DATA,
        OK + b"\r\n" + DATA,
        CHUNKED + b"A;x=1\r\n" + DATA[:10] + b"\r\n%x\r\n" % len(DATA[10:]) + DATA[10:] + b"\r\n0\r\n\r\n",
    ],
    ids=["icy", "http", "chunked"],
)
def test_every_way_of_saying_yes(keep, answer, piece):
    where, requests = caster(keep, answer, piece=piece)
    assert followed(f"ntrip://me:p%40ss@{where}") == (DATA, ["the other end closed the connection"])
    assert requests[0].startswith("GET /ROOF HTTP/1.1\r\n")
    assert "User-Agent: NTRIP " in requests[0]
    assert f"Authorization: Basic {b64encode(b'me:p@ss').decode()}\r\n" in requests[0]


@pytest.mark.parametrize("refusal", [b"", b"HTTP/1.0 400 Bad Request\r\n\r\n"])
def test_a_caster_of_version_1_is_asked_again_and_remembered(keep, refusal):
    where, requests = caster(
        keep, lambda request, _: refusal if b"Ntrip/2" in request else b"ICY 200 OK\r\n" + DATA
    )
    assert followed(f"ntrip://{where}", 2)[0] == 2 * DATA
    assert [own.split()[2] for own in requests] == ["HTTP/1.1", "HTTP/1.0", "HTTP/1.0"]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (b"SOURCETABLE 200 OK\r\n\r\nSTR;OTHER\r\nENDSOURCETABLE\r\n", "no such mount point"),
        (
            b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\nENDSOURCETABLE\r\n",
            "no such mount point",
        ),
        (b"HTTP/1.1 404 Not Found\r\n\r\n", "no such mount point"),
        (b"HTTP/1.1 401 me:hunter2 is wrong\r\n\r\n", "refused the credentials"),
        (b"HTTP/1.1 302 Found\r\nLocation: /ELSEWHERE\r\n\r\n", "status 302"),
        (b"x" * 100_000, "does not answer as an NTRIP caster"),
        (OK + b"A: b\r\n" * 200, "header does not end"),
        (CHUNKED + b"-5\r\n", "chunks are damaged"),
    ],
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_refusals_are_explained(keep, answer, words):
    data, (cause,) = followed(f"ntrip://me:hunter2@{caster(keep, answer)[0]}")
    assert (data, words in cause, "hunter2" in cause) == (b"", True, False)


def test_gga_is_repeated(keep):
    heard = []

    def answer(_, connection):
        connection.sendall(b"ICY 200 OK\r\n")
        lines = connection.makefile("rb")
        heard.extend(NMEAReader.parse(lines.readline()) for _ in range(3))
        return DATA

    assert followed(f"ntrip://{caster(keep, answer)[0]}", position=[-33.5, 289.25, 12.0])[0] == DATA
    assert [(own.msgID, own.lat, own.lon, own.quality) for own in heard] == [("GGA", -33.5, -70.75, 1)] * 3


def test_a_caster_that_falls_silent_is_left_and_asked_again(keep):
    feeder = keep(Feeder(lambda connection: connection.sendall(b"ICY 200 OK\r\nabc")))
    assert followed(f"ntrip://127.0.0.1:{feeder.port}/A", 2, timeout_s=1.0) == (
        b"abcabc",
        ["it sent nothing for 1 s"] * 2,
    )


def test_pauses_double_up_to_a_minute():
    assert followed(f"tcp://127.0.0.1:{free_port()}", 3)[1] == ["connection refused"] * 3
    for failures, longest_s in ((0, 0.02), (3, 0.16), (10_000, 60)):
        assert longest_s / 2 <= sources.pause_s(failures) <= longest_s


def test_tls_checks_the_certificate(keep, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "ca.pem"
    options = "req -x509 -newkey ed25519 -nodes -subj /CN=a -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [program("openssl"), *options.split(), "-keyout", key, "-out", certificate],
        check=True,
        capture_output=True,
    )
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    where, requests = caster(keep, OK + b"\r\n" + DATA, tls)
    monkeypatch.setenv("CASTER", "me:secret")
    assert "not trusted" in followed(f"ntrips://{where}", credentials_env="CASTER")[1][0]
    assert requests == []
    assert followed(f"ntrips://{where}", credentials_env="CASTER", ca_file=str(certificate))[0] == DATA
    assert b64encode(b"me:secret").decode() in requests[0]


def test_a_serial_line_that_is_unplugged():
    near, far = pty.openpty()
    device = os.ttyname(far)

    def talk():
        time.sleep(0.5)
        os.write(near, DATA[:2000])
        time.sleep(0.5)
        os.close(near)

    threading.Thread(target=talk).start()
    data, causes = followed(f"serial://{device}?baud=38400", 2)
    os.close(far)
    assert (data, len(causes)) == (DATA[:2000], 2)
