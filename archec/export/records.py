"""Turns stored files into WARC records."""

import hashlib
import io
import os
import sqlite3
from collections.abc import Sequence

from archec import tists
from archec.export import http_headers
from archec.export.warc_files import WarcFiles
from archec.model.events import Capture
from archec.model.outcomes import Hop
from archec.model.testimony import TIST_FIELD, WITNESS_FIELD
from archec.query.reader import Reader

SCHEMA = """
CREATE TABLE captures (url, tist, file, PRIMARY KEY (url, tist)) WITHOUT ROWID;
CREATE TABLE payloads (sha256 PRIMARY KEY, id, url, fetched) WITHOUT ROWID;
"""

_IDENTICAL = "http://netpreserve.org/warc/1.1/revisit/identical-payload-digest"


class Records:
    """Writes records, and remembers them so that no payload is written twice.

    Each method checks the stored bytes first, and raises `Damaged` before it writes any.
    """

    def __init__(self, reader: Reader, files: WarcFiles, db: sqlite3.Connection) -> None:
        self._reader, self._files, self._db = reader, files, db

    def resource(self, uri: str, tist: int, path: str, sha256: str, content_type: str) -> None:
        """Write a template or a source file."""
        place = self._reader.sound(path, sha256)
        self._with_payload("resource", uri, tist, place, sha256, {"Content-Type": content_type})

    def derived(self, uri: str, tist: int, data: bytes, content_type: str) -> None:
        """Write bytes that were made for this export, such as a redacted source file."""
        digest = f"sha256:{hashlib.sha256(data).hexdigest()}"
        fields = {"Content-Type": content_type, "WARC-Payload-Digest": digest}
        self._files.write("resource", uri, tist, fields, None, io.BytesIO(data), len(data))

    def capture(self, url: str, capture: Capture, hops: Sequence[Hop]) -> str:
        """Write a version and the redirects that led to it. Returns the name of its WARC file."""
        key = url, capture.tist
        query = "SELECT file FROM captures WHERE url = ? AND tist = ?"
        if written := self._db.execute(query, key).fetchone():
            return str(written[0])
        last = hops[-1] if hops else Hop(url, 0)
        self._content(last, capture)
        name = self._files.name
        # Where no plain redirect led on, the URL is made to stand for the content, as in the store.
        others = {hop.url: hop for hop in hops[:-1] if hop.url != last.url}
        for hop in others.values():
            if http_headers.is_redirect(hop):
                fields = {"WARC-Truncated": "unspecified"} if http_headers.had_body(hop) else {}
                head = http_headers.head_of(hop, 0)
                fields |= _provenance(capture)
                self._files.write("response", hop.url, capture.fetched, fields, head)
            else:
                self._content(Hop(hop.url, 0), capture)
        if url != last.url and url not in others:
            self._content(Hop(url, 0), capture)
        self._db.execute("INSERT INTO captures VALUES (?, ?, ?)", (*key, name))
        return name

    def _content(self, hop: Hop, capture: Capture) -> None:
        """Write a version's bytes under one URL, or a revisit record if they are already in."""
        sha256, fetched, fields = capture.sha256, capture.fetched, _provenance(capture)
        if not (hop.status and http_headers.is_http(hop.url)):
            place = self._reader.sound(capture.path, sha256)
            fields["Content-Type"] = capture.media.content_type
            self._with_payload("resource", hop.url, fetched, place, sha256, fields)
            return
        head = http_headers.head_of(hop, capture.size)
        query = "SELECT id, url, fetched FROM payloads WHERE sha256 = ?"
        first = self._db.execute(query, [sha256]).fetchone()
        if first is None:
            place = self._reader.sound(capture.path, sha256)
            id = self._with_payload("response", hop.url, fetched, place, sha256, fields, head)
            row = sha256, id, hop.url, fetched
            self._db.execute("INSERT INTO payloads VALUES (?, ?, ?, ?)", row)
        elif first[1:] != (hop.url, fetched):
            fields |= {
                "WARC-Profile": _IDENTICAL,
                "WARC-Refers-To": first[0],
                "WARC-Refers-To-Target-URI": first[1],
                "WARC-Refers-To-Date": tists.iso(first[2]),
                "WARC-Payload-Digest": f"sha256:{sha256}",
                "WARC-Truncated": "length",
            }
            self._files.write("revisit", hop.url, fetched, fields, head)

    def _with_payload(
        self,
        kind: str,
        uri: str,
        tist: int,
        place: str,
        sha256: str,
        fields: dict[str, str],
        head: http_headers.Head | None = None,
    ) -> str:
        fields = fields | {"WARC-Payload-Digest": f"sha256:{sha256}"}
        with open(place, "rb") as payload:
            size = os.fstat(payload.fileno()).st_size
            return self._files.write(kind, uri, tist, fields, head, payload, size)


def _provenance(capture: Capture) -> dict[str, str]:
    """What `WARC-Date` does not say of a version, and what `import` needs to give it back."""
    witness = {WITNESS_FIELD: capture.witness} if capture.witness else {}
    return {TIST_FIELD: str(capture.tist), **witness}
