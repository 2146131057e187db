"""The monitor's database: events, the history of states, and the alerts that are still to be delivered."""

import json
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from unspoof.errors import InputError
from unspoof.monitor.messages import Recorded
from unspoof.result import Event

APPLICATION_ID = int.from_bytes(b"unsp")
MIGRATIONS = (
    """
    CREATE TABLE events (
        id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, site TEXT NOT NULL,
        state TEXT NOT NULL, ongoing INTEGER NOT NULL, recording TEXT, updated_unix_s REAL NOT NULL,
        event_json TEXT NOT NULL
    );
    CREATE INDEX events_by_site ON events (site, id);
    CREATE TABLE states (
        id INTEGER PRIMARY KEY AUTOINCREMENT, site TEXT NOT NULL, state TEXT NOT NULL, reason TEXT NOT NULL,
        time_gps TEXT, recorded_unix_s REAL NOT NULL
    );
    CREATE INDEX states_by_site ON states (site, id);
    CREATE TABLE announced (site TEXT PRIMARY KEY, state TEXT NOT NULL);
    CREATE TABLE baselines (site TEXT PRIMARY KEY, baselines_json TEXT NOT NULL);
    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL, target TEXT NOT NULL,
        alert_json TEXT NOT NULL, UNIQUE (key, target)
    );
    """,
)
"""Each takes the schema one version on. One that has been released never changes."""
BUSY_S = 2.0

Write = tuple[str, Sequence[object]]
_EVENT = TypeAdapter(Event)


def put_event(site: str, own: Recorded, unix_s: float) -> Write:
    """A new event, or a later look at one."""
    values = own.event.ongoing, unix_s, _EVENT.dump_json(own.event).decode()
    return (
        "INSERT INTO events (id, key, site, state, recording, ongoing, updated_unix_s, event_json) "
        "VALUES ((SELECT id FROM events WHERE key = ?1), ?1, ?2, ?3, ?4, ?5, ?6, ?7) "
        "ON CONFLICT DO UPDATE SET ongoing = ?5, updated_unix_s = ?6, event_json = ?7",
        (own.key, site, own.event.state, own.recording, *values),
    )


def put_state(site: str, state: str, reason: str, time_gps: str | None, unix_s: float) -> Write:
    """A line of the history."""
    columns = "site, state, reason, time_gps, recorded_unix_s"
    return f"INSERT INTO states ({columns}) VALUES (?, ?, ?, ?, ?)", (site, state, reason, time_gps, unix_s)


def put_announced(site: str, state: str) -> Write:
    """The state that the site's last alert gave."""
    return "REPLACE INTO announced VALUES (?, ?)", (site, state)


def put_baselines(site: str, baselines_json: str) -> Write:
    """What the site's engine has learnt."""
    return "REPLACE INTO baselines VALUES (?, ?)", (site, baselines_json)


def put_alert(key: str, target: str, alert_json: str) -> Write:
    """For one target."""
    return "INSERT OR IGNORE INTO outbox (key, target, alert_json) VALUES (?, ?, ?)", (
        key,
        target,
        alert_json,
    )


def drop_alert(key: str, target: str) -> Write:
    """It has been delivered."""
    return "DELETE FROM outbox WHERE key = ? AND target = ?", (key, target)


class Store:
    """One thread at a time may write. Any may read."""

    def __init__(self, path: Path) -> None:
        self._path, self._open = path.absolute(), ExitStack()
        self.recordings = self._path.with_name(f"{path.name}-events")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._writer = self._open.enter_context(closing(self._connect(self._path)))
            self._migrate(self._version())
        except (sqlite3.Error, OSError, InputError) as error:
            self.close()
            if isinstance(error, InputError):
                raise
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(
                f"{path}: cannot be used as the database ({cause}). Give another file with --db."
            ) from None

    def close(self) -> None:
        """It leaves one file that holds everything."""
        self._open.close()

    def write(self, writes: Sequence[Write]) -> None:
        """All or none, and on the disk when it returns. Raises `sqlite3.Error`."""
        with self._writer:
            self._writer.execute("BEGIN IMMEDIATE")
            for statement, values in writes:
                self._writer.execute(statement, values)

    def prune(self, before_unix_s: float) -> None:
        """Remove older ended events, their recordings, and all older states but each site's last."""
        old = "NOT ongoing AND updated_unix_s < ?1"
        unused = (
            f"SELECT recording FROM events WHERE {old} EXCEPT SELECT recording FROM events WHERE NOT ({old})"
        )
        for (name,) in self._writer.execute(unused, (before_unix_s,)).fetchall():
            if name and name == Path(name).name != "..":
                shutil.rmtree(self.recordings / name, ignore_errors=True)
        latest = "SELECT max(id) FROM states GROUP BY site"
        states = f"DELETE FROM states WHERE recorded_unix_s < ? AND id NOT IN ({latest})"
        self.write([(f"DELETE FROM events WHERE {old}", (before_unix_s,)), (states, (before_unix_s,))])

    def ongoing(self) -> dict[str, Recorded]:
        """By site."""
        rows = self._writer.execute(
            "SELECT site, key, recording, event_json FROM events WHERE ongoing ORDER BY id"
        )
        return {
            site: Recorded(key=key, event=_EVENT.validate_json(text), recording=name)
            for site, key, name, text in rows
        }

    def announced(self) -> dict[str, str]:
        """By site."""
        return dict(self._writer.execute("SELECT site, state FROM announced"))

    def baselines(self) -> dict[str, str]:
        """By site."""
        return dict(self._writer.execute("SELECT site, baselines_json FROM baselines"))

    def outbox(self) -> list[tuple[str, str, str]]:
        """Key, target and alert, oldest first."""
        return self._writer.execute("SELECT key, target, alert_json FROM outbox ORDER BY id").fetchall()

    def page(self, table: str, limit: int, before: int | None, **equal: str | None) -> list[dict[str, Any]]:
        """Rows of `events` or `states`, newest first."""
        tests = {"id <": before} | {f"{column} =": value for column, value in equal.items()}
        given = {f"{test} ?": value for test, value in tests.items() if value is not None}
        query = f"SELECT * FROM {table} WHERE {' AND '.join([*given, '1'])} ORDER BY id DESC LIMIT ?"
        with self._reading() as reader:
            rows = [dict(row) for row in reader.execute(query, (*given.values(), limit))]
        return [row | json.loads(row.pop("event_json", "{}")) for row in rows]

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        with closing(sqlite3.connect(f"{self._path.as_uri()}?mode=ro", BUSY_S, uri=True)) as reader:
            reader.row_factory = sqlite3.Row
            yield reader

    @staticmethod
    def _connect(path: Path, timeout_s: float = BUSY_S) -> sqlite3.Connection:
        return sqlite3.connect(path, timeout_s, isolation_level=None, check_same_thread=False)

    def _version(self) -> int:
        """Refuses, before anything is changed, a file that is not ours to use."""
        marks = "application_id", "user_version"
        owner, version = (self._writer.execute(f"PRAGMA {mark}").fetchone()[0] for mark in marks)
        if owner != APPLICATION_ID and self._writer.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise InputError(f"{self._path}: is another program's database. Give another file with --db.")
        if version > len(MIGRATIONS):
            raise InputError(
                f"{self._path}: has version {version}, which is from a later unspoof. Upgrade it."
            )
        lock = self._open.enter_context(
            closing(self._connect(self._path.with_name(f"{self._path.name}-lock"), 0))
        )
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(
                f"{self._path}: another monitor is using it. Stop that one, or give another --db."
            ) from None
        return int(version) if owner == APPLICATION_ID else 0

    def _migrate(self, version: int) -> None:
        self._writer.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {number}"
            self._writer.executescript(f"BEGIN IMMEDIATE; {script} {marks}; COMMIT")
