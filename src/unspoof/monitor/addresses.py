"""Where streams come from and alerts go. Nothing here shows a credential, in a message or in a `repr`."""

import os
import ssl
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

from unspoof.errors import InputError
from unspoof.formats.text import read_text
from unspoof.site import SiteAccess

STREAMS = "tcp", "ntrip", "ntrips", "serial"
TARGETS = "http", "https", "mqtt", "mqtts"
DEFAULT_BAUD = 115_200
MAX_SECRET_BYTES = 1 << 14

_PORTS = {"ntrip": 2101, "ntrips": 443, "http": 80, "https": 443, "mqtt": 1883, "mqtts": 8883}
_ENCRYPTED = "ntrips", "https", "mqtts"
_EXAMPLES = {
    "tcp": "tcp://10.0.0.5:5001",
    "serial": "serial:///dev/ttyACM0?baud=115200",
    "ntrip": "ntrip://caster.example:2101/MOUNT",
    "http": "https://alerts.example/hook",
    "mqtt": "mqtt://broker.example:1883/unspoof",
}


@dataclass(frozen=True)
class Address:
    """A checked URL."""

    scheme: str
    host: str
    port: int
    """For a serial line, its baud rate."""
    path: str = field(repr=False)
    """With the query. A webhook's may be a secret."""
    credentials: str | None = field(default=None, repr=False)
    """`user:password`, or a bearer token."""
    account: str = field(default="", repr=False)
    """Tells credentials apart, and stays the same when a password changes."""
    tls: ssl.SSLContext | None = field(default=None, repr=False, compare=False)

    @property
    def authority(self) -> str:
        """The host and the port."""
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __str__(self) -> str:
        if self.scheme == "serial":
            return f"serial://{self.path}"
        return f"{self.scheme}://{self.authority}{'' if self.scheme.startswith('http') else self.path}"


def parse_address(
    url: str, schemes: Collection[str], access: SiteAccess, folder: Path, place: str
) -> Address:
    """`place` begins each message. Files are relative to `folder`."""
    scheme = url.strip().partition("://")[0].lower()
    if scheme not in schemes:
        raise InputError(f"{place} must begin with one of {', '.join(f'{own}://' for own in schemes)}.")
    try:
        parts = urlsplit(url.strip())
        if scheme == "serial":
            options = dict(parse_qsl(parts.query, strict_parsing=bool(parts.query)))
            baud, device = int(options.pop("baud", DEFAULT_BAUD)), parts.netloc + unquote(parts.path)
            if options or not device.isprintable() or not device or not 0 < baud < 1 << 24 or "@" in device:
                raise ValueError
            return Address(scheme, "", baud, device)
        path, port = parts.path + (f"?{parts.query}" if parts.query else ""), parts.port or _PORTS[scheme]
        if not parts.hostname or parts.fragment or not _fits(scheme, path):
            raise ValueError
        host = parts.hostname.encode("idna").decode()
    except (ValueError, KeyError):
        raise InputError(
            f"{place} is not a valid address. Write it as in {_EXAMPLES[scheme.removesuffix('s')]}, "
            "and give a password that has punctuation with credentials_env or credentials_file."
        ) from None
    inline = None if parts.username is None else f"{unquote(parts.username)}:{unquote(parts.password or '')}"
    credentials = _credentials(inline, access, folder, place)
    return Address(
        scheme,
        host,
        port,
        path.rstrip("/") if scheme == "tcp" else path,
        credentials,
        access.credentials_env
        or str((access.credentials_file and folder / access.credentials_file) or parts.username or ""),
        _tls(scheme, access, folder, place),
    )


def read_secret(path: Path) -> str:
    """A file's one line."""
    text = read_text(path, MAX_SECRET_BYTES, "text").strip()
    if not text or not text.isprintable():
        raise InputError(f"{path}: should hold one line of text, and nothing else. Correct it.")
    return text


def _fits(scheme: str, path: str) -> bool:
    """An @ after the host shows a password with a slash, part of which would be shown as the path."""
    if not (path.isascii() and path.isprintable()) or " " in path:
        return False
    if scheme.startswith("ntrip"):
        return len(path) > 1 and not set(path) & set("@?")
    return scheme.startswith("http") or (
        not set(path) & set("@?+") if scheme.startswith("mqtt") else path in ("", "/")
    )


def _credentials(inline: str | None, access: SiteAccess, folder: Path, place: str) -> str | None:
    if sum(own is not None for own in (inline, access.credentials_env, access.credentials_file)) > 1:
        raise InputError(f"{place} has credentials in two ways. Keep one.")
    if access.credentials_file:
        return read_secret(folder / access.credentials_file)
    if access.credentials_env:
        text = os.environ.get(access.credentials_env, "").strip()
        if not text or not text.isprintable():
            raise InputError(
                f"{place}: the variable that credentials_env names is not set. Set it to user:password."
            )
        return text
    return inline


def _tls(scheme: str, access: SiteAccess, folder: Path, place: str) -> ssl.SSLContext | None:
    if scheme not in _ENCRYPTED:
        if access.ca_file:
            raise InputError(f"{place} is not encrypted, and has a ca_file. Use ntrips, https or mqtts.")
        return None
    try:
        return ssl.create_default_context(cafile=folder / access.ca_file if access.ca_file else None)
    except (OSError, ValueError):
        raise InputError(f"{place}: its ca_file cannot be read as certificates. Give a PEM file.") from None
