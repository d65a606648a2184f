"""The records of a WARC or ARC file, and the damage between them."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from warcio.statusandheaders import StatusAndHeadersParser

from archec.warcs.stream import BrokenGzip, Position, Stream

MAX_HEAD = 2**20

_MAX_LINE = 2**15
_MAX_REWIND = 64 * 2**20
_WARC_START = re.compile(rb"(?:\xef\xbb\xbf)?WARC/\d\.\d+\r?\n")
# Version 1 has URL, address, date, type and length. Version 2 has five more before the length.
_ARC_START = re.compile(rb"([a-z]{3,8}:[^\n]*?) \S+ (\d{8,16}) [^\n]*?(\d{1,15})\r?\n")
# What was cut off in the middle of a line is followed by the next record on that same line.
_LATE_START = re.compile(
    rb"WARC/\d\.\d+\r?\n|(?:https?|ftp)://\S{1,999} [\d.]{7,15} \d{14} \S{1,99} \d{1,15}\n"
)
_STATUS = re.compile(rb"\s*HTTP(?:/[\d.]+)?[ \t]+(\d{3})(?!\d)", re.IGNORECASE)
_DATE = re.compile(
    r"(\d{4})-?(\d\d)?-?(\d\d)?[T ]?(\d\d)?:?(\d\d)?:?(\d\d)?[.,]?\d*(Z|[+-]\d\d:?\d\d)?"
)
_parser = StatusAndHeadersParser([], verify=False)


class Malformed(Exception):
    """A record is not as long as it says, or fails its digest. The message says which."""


class Block:
    """Reads no further than a record's end, and feeds `hashers` with what it reads."""

    def __init__(self, stream: Stream, length: int) -> None:
        self._stream, self.left = stream, length
        self.hashers: list[Any] = []
        self._unread = b""

    def read(self, size: int) -> bytes:
        if self._unread:
            data, self._unread = self._unread[:size], self._unread[size:]
            return self._hashed(data)
        return self._counted(self._stream.read(min(size, self.left)) if self.left else b"")

    def readline(self, size: int = _MAX_LINE) -> bytes:
        if self._unread:
            return self.read(size)
        return self._counted(self._stream.readline(min(size, self.left)))

    def readlines(self) -> bytes:
        """The rest of a head, whose first line was read."""
        return self._counted(self._stream.readlines(min(MAX_HEAD, self.left)))

    def unread(self, line: bytes) -> None:
        """Take back the first line, before any hasher is set."""
        self._unread = line

    def _counted(self, data: bytes) -> bytes:
        self.left -= len(data)
        return self._hashed(data)

    def _hashed(self, data: bytes) -> bytes:
        for hasher in self.hashers:
            hasher.update(data)
        return data


@dataclass
class Record:
    """A record, read as far as its payload."""

    position: Position
    fields: dict[str, str]
    """The WARC headers, by name in lower case. An ARC record has those that it can."""
    block: Block
    status: int = 0
    """The HTTP status, or 0 without an HTTP answer."""
    headers: list[tuple[str, str]] = field(default_factory=list)
    head: bytes = b""
    """The bytes before the payload: an answer's head, a request's first line, a file's info."""

    @property
    def kind(self) -> str:
        return self.fields.get("warc-type", "").lower()

    @property
    def content_length(self) -> int:
        """What the HTTP answer declares, or 0."""
        text = self.header("content-length").partition(",")[0].strip()
        return int(text) if re.fullmatch(r"[0-9]{1,18}", text) else 0

    def uri(self, name: str) -> str:
        """A header that holds a URI, with or without angle brackets."""
        return self.fields.get(name, "").removeprefix("<").removesuffix(">")

    def header(self, name: str) -> str:
        """The first value of an HTTP header, whose name is given in lower case."""
        return next((value for key, value in self.headers if key.lower() == name), "")


@dataclass(frozen=True)
class Damage:
    offset: int
    """About where it is in the file."""
    reason: str
    corrupt_member: int | None = None
    """A gzip member that failed its check, which casts doubt on the records it gave before."""


def scan(stream: Stream) -> Iterator[Record | Damage]:
    """Every whole record and every damaged place, in order. Payloads are passed over."""
    in_damage = False
    record: Record | None = None
    while True:
        try:
            position, line, gap = _next_line(stream)
            is_start = _is_start(line)
            if record and line and not is_start and gap < (1 if "arc" in record.fields else 2):
                # Its length is wrong, and may have swallowed the records that follow.
                raise Malformed("a record is not as long as it says")
            if record:
                yield record
                record, in_damage = None, False
            if not line:
                return
            if is_start:
                record = Record(position=position, fields={}, block=Block(stream, 0))
                _read_head(stream, record, line)
                _skip_payload(stream, record)
                continue
            if not in_damage:
                in_damage = True
                yield Damage(_offset(stream, position), "no record starts here")
            if (late := _LATE_START.search(line, 1)) and _may_rewind(stream, position):
                stream.seek(Position(position.member, position.offset + late.start()))
        except Malformed as error:
            assert record
            start, record = record.position, None
            yield Damage(_offset(stream, start), str(error))
            in_damage = True
            if _may_rewind(stream, start):
                stream.seek(start)
                stream.readline(_MAX_LINE)
        except BrokenGzip as error:
            if record and _survives(record, error):
                yield record
                in_damage = False
            record = None
            yield Damage(error.member, str(error), None if error.cut else error.member)
            in_damage = True
            if not stream.resume_after(error.member, _is_start):
                return


def read_at(stream: Stream, position: Position) -> Record:
    """Open a record that `scan` found, for its payload."""
    stream.seek(position)
    line = stream.readline(_MAX_LINE)
    if not _is_start(line):
        raise Malformed("the file changed while it was read")
    record = Record(position=position, fields={}, block=Block(stream, 0))
    _read_head(stream, record, line)
    return record


def parse_date(text: str) -> int | None:
    """The tist of a WARC's or an ARC's date. One that is cut short means its period's start."""
    if date := _DATE.fullmatch(text.strip().upper()):
        year, month, day, hour, minute, second = (int(part or 0) for part in date.groups()[:6])
        with suppress(ValueError):
            zone = datetime.strptime(date[7], "%z").tzinfo if date[7] not in (None, "Z") else UTC
            moment = datetime(year, month or 1, day or 1, hour, minute, min(second, 59), 0, zone)
            return int(moment.timestamp())
    return None


def _next_line(stream: Stream) -> tuple[Position, bytes, int]:
    """The next line that is not blank, with its position and the number of blank ones before."""
    gap = 0
    while True:
        position, line = stream.tell(), stream.readline(_MAX_LINE)
        if not line or line.strip(b"\r\n"):
            return position, line, gap
        gap += 1


def _skip_payload(stream: Stream, record: Record) -> None:
    lacking = stream.skip(record.block.left)
    # Where the answer's own length is met, it is only the record's that is overstated.
    declared = record.content_length
    if lacking and not (declared and declared <= record.block.left - lacking):
        raise Malformed("the file ends early")
    record.block.left = 0


def _is_start(line: bytes) -> bool:
    return bool(_WARC_START.match(line) or _ARC_START.match(line))


def _may_rewind(stream: Stream, position: Position) -> bool:
    """Whether going back is cheap enough. In a gzip member, it unpacks all before that again."""
    return not stream.gzipped or position.offset < _MAX_REWIND


def _survives(record: Record, error: BrokenGzip) -> bool:
    """Whether a record was read whole, and the damage is not of a member that is its alone."""
    is_own_member = record.position == (error.member, 0) and not error.cut
    return bool(record.fields) and not record.block.left and not is_own_member


def _offset(stream: Stream, position: Position) -> int:
    return position.member if stream.gzipped else position.offset


def _read_head(stream: Stream, record: Record, line: bytes) -> None:
    if arc := _ARC_START.match(line):
        url, date, length = map(_parser.decode_header, arc.groups())
        kind = "warcinfo" if url.startswith("filedesc:") else "response"
        fields = {"warc-type": kind, "warc-target-uri": url, "warc-date": date, "arc": "yes"}
    else:
        headers = _parser.parse(io.BytesIO(stream.readlines(MAX_HEAD)), line).headers
        fields = {name.lower(): value for name, value in reversed(headers)}
        length = fields.get("content-length", "")
    if not re.fullmatch(r"[0-9]{1,15}", length):
        raise Malformed("a record does not say its length")
    record.fields, record.block = fields, Block(stream, int(length))
    if record.kind in ("response", "revisit"):
        _read_answer(record)
    elif record.kind in ("request", "warcinfo"):
        record.head = record.block.readline()


def _read_answer(record: Record) -> None:
    """Read the final HTTP answer's head. FTP and HTTP/0.9 have none."""
    block = record.block
    while record.status < 200 and len(record.head) < MAX_HEAD:
        first = block.readline()
        if not (status := _STATUS.match(first)):
            block.unread(first)
            break
        head = first + block.readlines()
        record.status = int(status[1])
        record.headers = _parser.parse(io.BytesIO(head)).headers
        record.head += head
