"""The scan's folder, with a database of what is finished and of which files are the scan's own."""

import os
import shutil
import sqlite3
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar, cast

from pydantic import TypeAdapter, ValidationError

from unspoof.errors import InputError, unwritable

DATABASE, SCRATCH = "progress.sqlite", ".unspoof-scan"

_Answer = TypeVar("_Answer")
_APPLICATION_ID = int.from_bytes(b"usps")
_SCHEMA = f"""
    PRAGMA application_id = {_APPLICATION_ID};
    CREATE TABLE IF NOT EXISTS answers (key BLOB PRIMARY KEY, answer BLOB NOT NULL);
    CREATE TABLE IF NOT EXISTS outputs (name TEXT PRIMARY KEY);
"""


class Ledger:
    """An answer is filed under all that it depends on, so a change in any of that simply finds none."""

    def __init__(self, out: Path, database: sqlite3.Connection) -> None:
        self.out, self.scratch, self._database = out, out / SCRATCH, database
        self._version = version("unspoof")

    def recall(self, kind: type[_Answer], question: object) -> _Answer | None:
        """The answer, if there is one."""
        for (text,) in self._database.execute(
            "SELECT answer FROM answers WHERE key = ?", [self._key(kind, question)]
        ):
            with suppress(ValidationError):
                return cast(_Answer, _adapter(kind).validate_json(text))
        return None

    def remember(self, kind: type[_Answer], answers: Iterable[tuple[object, _Answer]]) -> None:
        """Questions with their answers. They are on disk when this returns."""
        rows = [(self._key(kind, question), _adapter(kind).dump_json(answer)) for question, answer in answers]
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO answers VALUES (?, ?)", rows)

    def refuse_foreign(self, names: Collection[str]) -> None:
        """If any of these files is there already, and is not the scan's."""
        for name in names:
            is_ours = self._database.execute("SELECT 1 FROM outputs WHERE name = ?", [name]).fetchone()
            if not is_ours and os.path.lexists(self.out / name):
                raise _foreign(self.out / name)

    def claim(self, names: Collection[str]) -> None:
        """Note that the scan is about to write these."""
        self.refuse_foreign(names)
        with self._database:
            self._database.executemany("INSERT OR IGNORE INTO outputs VALUES (?)", [[name] for name in names])

    def put(self, files: dict[str, bytes]) -> None:
        """All are written in full before the first takes its place, and they take it in their order."""
        self.claim(files)
        for number, content in enumerate(files.values()):
            (self.scratch / f"output-{number}").write_bytes(content)
        for number, name in enumerate(files):
            (self.out / name).parent.mkdir(exist_ok=True)
            (self.scratch / f"output-{number}").replace(self.out / name)

    def remove_others(self, folder: str, kept: Collection[str]) -> None:
        """Of the files that a scan wrote in one folder."""
        ours = {name for (name,) in self._database.execute("SELECT name FROM outputs")}
        with self._database:
            for path in sorted((self.out / folder).glob("*")):
                if (name := f"{folder}/{path.name}") in ours and name not in kept:
                    path.unlink()
                    self._database.execute("DELETE FROM outputs WHERE name = ?", [name])

    def _key(self, kind: type, question: object) -> bytes:
        return sha256(ascii((self._version, kind.__name__, question)).encode()).digest()


@contextmanager
def open_ledger(out: Path, outputs: Collection[str]) -> Iterator[Ledger]:
    """One scan at a time holds a folder. The system lets go of it even if the scan is killed."""
    path = out / DATABASE
    try:
        if out.exists() and not out.is_dir():
            raise InputError(f"{out}: is a file. Give a folder for the results.")
        if not path.exists() and (
            taken := [name for name in (*outputs, SCRATCH) if os.path.lexists(out / name)]
        ):
            raise _foreign(out / taken[0])
        out.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(path, timeout=0)) as database:
            _lock(path, database)
            ledger = Ledger(out, database)
            ledger.claim([SCRATCH])
            ledger.refuse_foreign(outputs)
            shutil.rmtree(ledger.scratch, ignore_errors=True)
            ledger.scratch.mkdir(exist_ok=True)
            try:
                yield ledger
            finally:
                shutil.rmtree(ledger.scratch, ignore_errors=True)
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InputError(
                f"{out}: another scan is writing here. Wait for it, or choose another folder."
            ) from None
        if error.sqlite_errorcode in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
            raise InputError(f"{path}: is damaged, or not from a scan. Choose another folder.") from error
        raise unwritable(out, error) from error
    except OSError as error:
        raise unwritable(out, error) from error


def _lock(path: Path, database: sqlite3.Connection) -> None:
    database.execute("PRAGMA locking_mode = EXCLUSIVE")
    is_used = database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
    if is_used and database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise _foreign(path)
    database.executescript(f"BEGIN EXCLUSIVE; {_SCHEMA} COMMIT;")


def _foreign(path: Path) -> InputError:
    return InputError(f"{path}: exists, and is not from an earlier scan. Move it, or choose another folder.")


_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)
