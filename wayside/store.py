"""The centre's disk: records by kind and name, in SQLite, written all together or not at all."""

import sqlite3
from collections.abc import Mapping
from pathlib import Path

from railcore import InputError

STORE_VERSION = 1
_APPLICATION = 0x43574354  # "CWCT", in the file's header
Key = tuple[str, str]


class Store:
    def __init__(self, path: Path | None = None) -> None:
        """Without a path it lives in memory, for a simulation. One centre has a file at a time."""
        self.name = str(path or "the store")
        try:
            self._db = sqlite3.connect(path or ":memory:", timeout=1, check_same_thread=False)
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot be opened as the centre's store: {error}") from None
        try:
            self._prepare()
        except (sqlite3.Error, InputError) as error:
            self._db.close()
            cause = "another centre is using it" if "locked" in str(error) else str(error)
            raise InputError(f"{path}: cannot be the centre's store: {cause}") from None

    def read(self, kind: str) -> dict[str, str]:
        try:
            return dict(self._db.execute("SELECT name, value FROM kept WHERE kind = ?", (kind,)))
        except sqlite3.Error as error:
            raise InputError(f"{self.name}: cannot be read: {error}") from None

    def write(self, records: Mapping[Key, str], dropping: tuple[str, ...] = ()) -> None:
        """Returns once it is on the disk. All records of the kinds in `dropping` go first."""
        try:
            with self._db:
                self._db.executemany("DELETE FROM kept WHERE kind = ?", [(k,) for k in dropping])
                rows = [(*key, value) for key, value in records.items()]
                self._db.executemany("INSERT OR REPLACE INTO kept VALUES (?, ?, ?)", rows)
        except sqlite3.Error as error:
            raise InputError(f"{self.name}: cannot be written: {error}") from None

    def close(self) -> None:
        self._db.close()

    def _prepare(self) -> None:
        db = self._db
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        application, version, tables = (
            db.execute(query).fetchone()[0]
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if tables and application != _APPLICATION:
            raise InputError("it is a database of something else")
        if tables and version != STORE_VERSION:
            raise InputError(f"it has version {version}, and this release reads {STORE_VERSION}")
        db.executescript(f"""
            PRAGMA journal_mode = WAL;
            PRAGMA synchronous = FULL;
            BEGIN EXCLUSIVE;
            PRAGMA application_id = {_APPLICATION};
            PRAGMA user_version = {STORE_VERSION};
            CREATE TABLE IF NOT EXISTS kept (kind, name, value, PRIMARY KEY (kind, name));
            COMMIT;
        """)
