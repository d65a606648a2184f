"""Every capture in a set of WARC files, listed on disk so that they can refer to each other."""

import hashlib
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from archec.formats import urls
from archec.model.testimony import DEPOSIT_PREFIX, TIST_FIELD, WITNESS_FIELD
from archec.units import DAY
from archec.warcs.payloads import digest_of
from archec.warcs.records import Record, parse_date

REDIRECTS = (301, 302, 303, 307, 308)
MAX_GAP = 366 * DAY
"""How far apart in time a redirect or a link, and the capture of its target, may be."""

MAX_RUN_SPAN = 2 * DAY
"""A fetch is never further than this from the tist of its run."""

_EMPTY = {f"{name}:{hashlib.new(name).hexdigest()}" for name in ("sha1", "sha256", "md5", "sha512")}


class Entry(NamedTuple):
    """A response, a resource or a revisit."""

    id: int
    part: int
    member: int
    offset: int
    url: str
    tist: int
    is_revisit: bool
    status: int
    location: str
    digest: str
    record_id: str
    refers_id: str
    refers_url: str
    refers_tist: int
    validator: str
    noted: int
    """The tist that ArchEc's own export gives it, or 0."""
    witness: str
    """Whom ArchEc's own export had it from."""

    @property
    def payload(self) -> str:
        """A key that is the same for entries which are known to have the same bytes."""
        return self.digest or str(self.id)


SCHEMA = f"""
CREATE TABLE entries (id INTEGER PRIMARY KEY, {", ".join(Entry._fields[1:])});
CREATE TABLE not_get (record_id);
"""
_INDEXES = """
CREATE INDEX by_url ON entries (url, tist);
CREATE INDEX by_digest ON entries (digest) WHERE digest != '' AND NOT is_revisit;
"""
_INSERT = f"INSERT INTO entries VALUES ({', '.join('?' * len(Entry._fields))})"


class Catalogue:
    """Filled by `add`, then `finish`ed, and only then asked."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.count = 0
        self.undated = 0

    def add(self, part: int, record: Record) -> None:
        """List a record if it is a capture of a URL that could be a fobi's."""
        kind, fields = record.kind, record.fields
        if kind == "request" and record.head.startswith((b"POST ", b"HEAD ", b"PUT ", b"OPTIONS ")):
            # Its answer is not what the URL gives. Either of the two may name the other.
            ids = record.uri("warc-concurrent-to"), record.uri("warc-record-id")
            self._db.executemany("INSERT INTO not_get VALUES (?)", zip(filter(None, ids)))
        if kind not in ("response", "resource", "revisit"):
            return
        if not (url := normal_form(record.uri("warc-target-uri"))):
            return
        tist = parse_date(fields.get("warc-date", ""))
        if tist is None:
            self.undated += 1
            return
        self.count += 1
        digest = digest_of(fields.get("warc-payload-digest", ""))
        is_revisit = kind == "revisit" or record.status == 304
        noted = fields.get(TIST_FIELD.lower(), "")[:12]
        etag = record.header("etag") or fields.get("warc-etag", "")
        entry = Entry(
            id=self.count,
            part=part,
            member=record.position.member,
            offset=record.position.offset,
            url=url,
            tist=tist,
            is_revisit=is_revisit,
            status=record.status,
            location=record.header("location") if record.status in REDIRECTS else "",
            digest="" if digest in _EMPTY else digest,
            record_id=record.uri("warc-record-id"),
            # A response has no use for the first, and so keeps its request's id there.
            refers_id=record.uri("warc-refers-to" if is_revisit else "warc-concurrent-to"),
            refers_url=normal_form(record.uri("warc-refers-to-target-uri")),
            refers_tist=parse_date(fields.get("warc-refers-to-date", "")) or 0,
            validator=etag or record.header("last-modified"),
            noted=int(noted) if noted.isdecimal() and abs(int(noted) - tist) < MAX_RUN_SPAN else 0,
            witness=fields.get(WITNESS_FIELD.lower(), ""),
        )
        self._db.execute(_INSERT, entry)

    def drop_unchecked(self, part: int, member: int, first: int) -> None:
        """Forget what came from a corrupt gzip member, unless a digest can still vouch for it.

        `first` is `count` as it was before this part.
        """
        where = "id > ? AND part = ? AND member = ? AND digest = '' AND location = ''"
        self._db.execute(f"DELETE FROM entries WHERE {where}", (first, part, member))

    def drop(self, entry: Entry) -> None:
        self._db.execute("DELETE FROM entries WHERE id = ?", [entry.id])

    def finish(self) -> None:
        db = self._db
        db.execute("DELETE FROM entries WHERE record_id IN not_get OR refers_id IN not_get")
        db.executescript(_INDEXES)
        if db.execute("SELECT 1 FROM entries WHERE is_revisit AND refers_id != ''").fetchone():
            db.execute("CREATE INDEX by_record_id ON entries (record_id)")

    def note(self, url: str, tist: int, parts: range) -> None:
        """Give the last capture of a URL in an export the tist that its manifest has."""
        last = self._first(
            "url = ? AND tist BETWEEN ? AND ? AND part >= ? AND part < ? "
            "ORDER BY tist DESC, id DESC",
            (url, tist - MAX_RUN_SPAN, tist + MAX_RUN_SPAN, parts.start, parts.stop),
        )
        if last and not last.noted:
            self._db.execute("UPDATE entries SET noted = ? WHERE id = ?", (tist, last.id))

    def urls(self) -> Iterator[str]:
        return (url for (url,) in self._db.execute("SELECT DISTINCT url FROM entries"))

    def of(self, url: str) -> Iterator[Entry]:
        return map(Entry._make, self._db.execute("SELECT * FROM entries WHERE url = ?", [url]))

    def nearest(
        self, url: str, tist: int, avoid: Iterable[int] = (), beside: int = 0
    ) -> Entry | None:
        """The capture of a URL that is closest in time, and no error if there is such a one.

        Among those of one second, it is the closest to the entry with the id `beside`.
        """
        return self._first(
            "url = ?1 AND tist BETWEEN ?2 - ?3 AND ?2 + ?3 "
            f"AND id NOT IN ({','.join(map(str, avoid))}) "
            "ORDER BY status >= 400, abs(tist - ?2), tist DESC, abs(id - ?4), id",
            (url, tist, MAX_GAP, beside),
        )

    def nearest_unlike(self, url: str, tist: int, payloads: Sequence[str]) -> Entry | None:
        """Like `nearest`, however far in time, but none that has one of these payloads."""
        marks = ",".join("?" * len(payloads))
        return self._first(
            f"url = ? AND coalesce(nullif(digest, ''), id || '') NOT IN ({marks}) "
            "ORDER BY status >= 400, abs(tist - ?), tist DESC, id",
            (url, *payloads, tist),
        )

    def may_lead_to(self, redirect: Entry, target: Entry) -> bool:
        """Whether the two are near in time, and the URL was not seen to do otherwise between."""
        start, end = sorted((redirect.tist, target.tist))
        where = "url = ? AND tist > ? AND tist < ? AND location != ?"
        other = self._first(where, (redirect.url, start, end, redirect.location))
        return end - start <= MAX_GAP and other is None

    def original(self, revisit: Entry) -> Entry | None:
        """The capture that has a revisit's payload, by whatever the revisit knows of it."""
        url = revisit.refers_url or revisit.url
        ways: list[tuple[object, str, tuple[object, ...]]] = [
            (revisit.refers_id, "record_id = ?", (revisit.refers_id,)),
            (revisit.refers_tist, "url = ? AND tist = ?", (url, revisit.refers_tist)),
            (revisit.digest, "digest != '' AND digest = ? AND url = ?", (revisit.digest, url)),
            (revisit.digest, "digest != '' AND digest = ?", (revisit.digest,)),
        ]
        if not revisit.digest:
            # A 304 says only that the file still has this validator.
            where = "url = ? AND tist <= ? AND validator = ? AND status < 300"
            ways.append((revisit.validator, where, (url, revisit.tist, revisit.validator)))
        for key, where, values in ways:
            order = "ORDER BY status >= 300, tist DESC, url"
            found = self._first(f"NOT is_revisit AND {where} {order}", values) if key else None
            if found and not _contradict(found.digest, revisit.digest):
                return found
        return None

    def _first(self, where: str, values: tuple[object, ...]) -> Entry | None:
        row = self._db.execute(f"SELECT * FROM entries WHERE {where} LIMIT 1", values).fetchone()
        return Entry._make(row) if row else None


def normal_form(uri: str) -> str:
    """The id that a fobi with this URI would have, or "" if there could be none."""
    if uri.startswith(DEPOSIT_PREFIX):
        return uri[: urls.MAX_LENGTH]
    with suppress(urls.UnusableUrl):
        return urls.normalize(uri) if uri else ""
    return ""


def _contradict(one: str, other: str) -> bool:
    return bool(one) and one != other and one.partition(":")[0] == other.partition(":")[0]
