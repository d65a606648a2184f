"""The second reading of an import's files: the bodies of the records that are wanted."""

import hashlib
import itertools
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache

from archec.fetch.http.hops import recorded
from archec.fetch.jobs import Body
from archec.fetch.response import header
from archec.model.outcomes import Hop
from archec.runs.writer import Writer
from archec.warcs import containers, payloads, records
from archec.warcs.catalogue import Entry
from archec.warcs.containers import Part
from archec.warcs.stream import BrokenGzip, Position, Stream
from archec.witness import bodies

# A body between these sizes is hashed and written by a second thread, while the next is unpacked.
_WORTH_A_THREAD = 2**15
_MAX_IN_MEMORY = 4 * 2**20


class DamagedRecord(Exception):
    """A record cannot be read back whole. The message says why."""


@dataclass(frozen=True)
class Answer:
    """What a record says that its URL gave."""

    hop: Hop
    pending: Body | Future[Body] | None = None
    cut: str = ""
    """How the body is incomplete, if it is."""

    def body(self) -> Body | None:
        """The payload, once it is in its temporary file. An error status has none."""
        return self.pending.result() if isinstance(self.pending, Future) else self.pending


class AnswerReader:
    """Reads records by their entries. It is quickest in the order in which the files have them."""

    def __init__(self, writer: Writer, parts: Sequence[Part]) -> None:
        self._writer, self._parts = writer, parts
        self._files = ExitStack()
        self._open: tuple[int, Stream] | None = None
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="bodies")

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._files.close()

    def read(self, entry: Entry) -> Answer | None:
        """Read one record. Returns None for a revisit of bytes that the store does not have.

        Raises `DamagedRecord` and `bodies.TooLarge`.
        """
        if entry.status >= 300 and entry.status != 304:
            return Answer(hop=Hop(entry.url, entry.status))
        if entry.is_revisit:
            body = self._from_store(entry)
            return Answer(hop=Hop(entry.url, 0), pending=body) if body else None
        with _reading():
            record = records.read_at(self._stream(entry.part), Position(entry.member, entry.offset))
        headers = record.headers
        if record.kind == "resource":
            headers = [("Content-Type", record.fields.get("content-type", ""))]
        hop = recorded(entry.url, record.status, [(k.encode(), v.encode()) for k, v in headers])
        cuts: list[str] = []
        pending = self._receive(_pieces(record, cuts), header(hop, "content-type"))
        return Answer(hop=hop, pending=pending, cut="".join(cuts))

    def _receive(self, pieces: Iterator[bytes], content_type: str) -> Body | Future[Body]:
        """Take all the pieces now, so that damage shows here, whichever thread writes them."""
        limit = min(_MAX_IN_MEMORY, self._writer.config.fetch.max_size)
        start, size = [], 0
        for piece in pieces:
            start.append(piece)
            size += len(piece)
            if size > limit:
                break
        if _WORTH_A_THREAD <= size <= limit:
            return self._thread.submit(bodies.receive, self._writer, start, content_type)
        return bodies.receive(self._writer, itertools.chain(start, pieces), content_type)

    def _from_store(self, revisit: Entry) -> Body | None:
        """Find a revisit's original among the versions that an earlier run stored."""
        algorithm, _, digest = revisit.digest.partition(":")
        fobi = self._writer.index.fobis.get(revisit.refers_url or revisit.url)
        held = [c for c in (*fobi.ours.captures, *fobi.testimonies) if c.path] if fobi else []
        for capture in held:
            if capture.witness and capture.tist == revisit.refers_tist:
                return bodies.copy_of(self._writer, capture)
        for capture in {c.sha256: c for c in held}.values() if digest else ():
            if _digest(self._writer.store.locate(capture.path), algorithm) == digest:
                return bodies.copy_of(self._writer, capture)
        return None

    def _stream(self, part: int) -> Stream:
        if self._open is None or self._open[0] != part:
            self._open = None
            self._files.close()
            self._open = part, self._files.enter_context(containers.open_stream(self._parts[part]))
        return self._open[1]


def _pieces(record: records.Record, cuts: list[str]) -> Iterator[bytes]:
    """A payload, as far as it goes. If it is cut short, `cuts` gets the reason."""
    try:
        with _reading():
            yield from payloads.read(record)
    except payloads.CutShort as error:
        cuts.append(str(error))


@contextmanager
def _reading() -> Iterator[None]:
    """Blame the input, since an `OSError` would pass for a failure to write to the store."""
    try:
        yield
    except (records.Malformed, BrokenGzip) as error:
        raise DamagedRecord(str(error)) from error
    except containers.READ_ERRORS as error:
        raise DamagedRecord(f"it cannot be read: {error}") from error


@lru_cache(1024)
def _digest(location: str, algorithm: str) -> str:
    with suppress(OSError), open(location, "rb") as file:
        return hashlib.file_digest(file, algorithm).hexdigest()
    return ""
