"""A snapshot's last pass: store each new version of a tobi, and journal its incidences."""

import hashlib
import sqlite3

from archec.errors import StoreError
from archec.gather.snapshot.copies import MAX_RECORD, Observed
from archec.gather.snapshot.parser import read_stored
from archec.model.events import Copy, State, TobiSeen
from archec.model.records import Template
from archec.model.timeline import Life
from archec.runs.writer import Writer
from archec.store import names
from archec.store.object_batch import Content

SCHEMA = """
CREATE TABLE reread (object, handle, text, PRIMARY KEY (object, handle));
"""


class Versioner:
    def __init__(self, writer: Writer, tist: int, db: sqlite3.Connection) -> None:
        self._writer, self._tist, self._db = writer, tist, db

    def note(self, observed: Observed, life: Life) -> None:
        writer, tobi, since = self._writer, observed.tobi, self._tist
        if observed.too_large:
            writer.report.alert(
                f"the handle {observed.handle} has more than {MAX_RECORD >> 20} MiB of copies and "
                "URLs, so it was not noted. Its source files are kept."
            )
        for remark in observed.losers:
            writer.record(remark)
        if not life.versions:
            return
        states = tuple(
            [self._state(observed, tist, copy) for tist, copy in life.versions if tist >= since]
        )
        strays = tuple([entry for entry in life.strays if entry.tist >= since])
        found = min(life.versions[0][0], observed.evidence, tobi.found if tobi else since)
        last = life.versions[-1][1]
        renewed = bool(last and states and not (tobi and tobi.states[-1].text == last.text))
        if (
            tobi is None
            or observed.added
            or (found, life.settled) != (tobi.found, tobi.settled)
            or states != tuple(s for s in tobi.states if s.tist >= since)
            or strays != tuple(s for s in tobi.strays if s.tist >= since)
        ):
            added = tuple(observed.added)
            writer.record(
                TobiSeen(
                    observed.handle, since, found, added, states, strays, life.settled, renewed
                )
            )

    def _state(self, observed: Observed, tist: int, copy: Copy | None) -> State:
        if copy is None:
            return State(tist)
        held = ""
        for state in observed.tobi.states if observed.tobi else ():
            if state.sha256 == copy.sha256:
                if state.tist == tist:
                    return state
                held = state.path
        data: bytes | None = None
        if copy.sha256 in observed.rows:
            rowid, is_whole_file = observed.rows[copy.sha256]
            (data,) = self._db.execute(
                "SELECT text FROM parsed WHERE rowid = ?", [rowid]
            ).fetchone()
            held = held or (copy.object if is_whole_file else "")
        path = (data or held) and self._put(observed.handle, tist, copy.sha256, data, held)
        if not path:
            data = self._reread(observed.handle, copy)
            path = self._put(observed.handle, tist, copy.sha256, data, "")
        assert path
        return State(tist, path, copy.sha256, copy.md5, copy.text)

    def _put(
        self, handle: str, tist: int, sha256: str, data: bytes | None, held: str
    ) -> str | None:
        content = Content(sha256, len(data or b""), data)
        staging = self._writer.run.staging
        choices = names.choices(names.directory(tist), [handle], sha256, staging.folds_case)
        return staging.put(choices, content, held, tobi=True)

    def _reread(self, handle: str, copy: Copy) -> bytes:
        """A copy that was never the tobi has its bytes only in its stored source file."""
        db, store = self._db, self._writer.store
        if not db.execute("SELECT 1 FROM reread WHERE object = ?", [copy.object]).fetchone():
            db.executemany(
                "INSERT OR REPLACE INTO reread VALUES (?, ?, ?)",
                (
                    (copy.object, item.handle, item.text.encode())
                    for item in read_stored(store, copy.file, copy.object)
                    if isinstance(item, Template) and item.handle
                ),
            )
        query = "SELECT text FROM reread WHERE object = ? AND handle = ?"
        row = db.execute(query, (copy.object, handle)).fetchone()
        if row is None or hashlib.sha256(row[0]).hexdigest() != copy.sha256:
            raise StoreError(
                f"the stored file {copy.object} no longer has the template {handle} as it was. "
                "Mend it with `archec verify --repair-from REPLICA`, and rerun."
            )
        return bytes(row[0])
