"""ReDIF as it is really written: everything is kept, and what is wrong is reported."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Iterator

from archec.formats import fileurl
from archec.formats.charsets import decode_stream
from archec.formats.urls import UnusableUrl
from archec.model.records import (
    MAX_ID_LENGTH,
    MAX_REFIPO_FIELD,
    MAX_REFIPOS,
    MAX_TEMPLATE_SIZE,
    Description,
    Problem,
    Refipo,
    Template,
    normalize_handle,
)

SUFFIXES = (".rdf", ".redif")

Field = tuple[str, str]
_Fault = tuple[str, int, str]
"""A field's name, which of those so named it is, and what is wrong with it."""

_START = re.compile(r"\n(?=[ \t]{0,80}template-type[ \t]{0,80}:)", re.IGNORECASE)
_MARKS = re.compile(r"[\ufeff\x1a][\ufeff\x1a]*")
# "http://" at the start of a line continues a value: it is no field named "http".
_FIELD = re.compile(r"\n([A-Za-z][A-Za-z-]*)[ \t]*:(?!//)")
_INDENTED = re.compile(r"\n[ \t]+(?=(?:handle|file-url)[ \t]*:)", re.IGNORECASE)
_COMMENT = re.compile(r"\n#[^\n]*")
_HANDLE = re.compile(r"RePEc:[a-z]{3}(?::[a-z0-9]{6}(?::.+)?)?|RePEc:(?:per|edi):.+")
# Articles' handles may hold a SICI, such as <123:ABC>, so only real tags count as junk.
_TAG = re.compile(r"</?(?:br|p|div|pre|span|font|td|li|body|html)\b", re.IGNORECASE)
_CLUSTER = {f"file-{name}": name for name in ("format", "function", "size", "restriction")}
_STRUCTURAL = frozenset(("handle", "short-id", "file-url", *_CLUSTER))
_WORKS = frozenset(
    f"{role}-{kind}"
    for role in ("author", "editor")
    for kind in ("paper", "article", "book", "chapter", "software", "series")
)
_QUOTES = ('""', "''", "“”", "<>")
_OVERLAP = 200


def read(chunks: Iterable[bytes]) -> Iterator[Template | Problem]:
    """The templates of one file, and its problems."""
    empty = True
    for line, text in _split(_lines_ended_by_lf(decode_stream(chunks))):
        empty = False
        if text is None:
            yield Problem(line, f"the template is larger than {MAX_TEMPLATE_SIZE >> 20} MiB")
        else:
            yield from _template(text, line)
    if empty:
        yield Problem(1, "the file holds no template")


def fields(text: str) -> list[Field]:
    """A template's fields in order: names in lower case, values as written."""
    text = "\n" + text.lstrip()
    if "\n#" in text:
        text = _COMMENT.sub("", text)
    if "\n " in text or "\n\t" in text:
        text = _INDENTED.sub("\n", text)
    parts = _FIELD.split(text)
    return list(zip(map(str.lower, parts[1::2]), parts[2::2], strict=True))


def describe(text: str) -> Description:
    values: dict[str, list[str]] = {}
    works = []
    for name, value in fields(text):
        if value and not value.isspace():
            values.setdefault(name, []).append(value)
            if name in _WORKS:
                works.append(value)

    def first(*names: str) -> str:
        return next((" ".join(values[name][0].split()) for name in names if name in values), "")

    def every(name: str) -> tuple[str, ...]:
        return tuple(" ".join(value.split()) for value in values.get(name, ()))

    return Description(
        kind=_kind(first("template-type")),
        title=first("title", "name-full", "name", "primary-name"),
        authors=every("author-name") or every("editor-name"),
        abstract=first("abstract", "description"),
        date=first("creation-date", "year", "revision-date"),
        keywords=first("keywords"),
        homepage=first("url", "homepage", "primary-homepage"),
        short_id=first("short-id"),
        first_name=first("name-first"),
        last_name=first("name-last"),
        emails=every("email"),
        works=tuple(map(normalize_handle, works)),
    )


def _lines_ended_by_lf(pieces: Iterable[str]) -> Iterator[str]:
    """Whole lines, so that neither a CRLF nor a joint between two files straddles two pieces."""
    held = ""
    for piece in pieces:
        if held:
            settled = held.rstrip("\r")
            cut = max(settled.rfind("\n"), settled.rfind("\r")) + 1
            if len(held) - cut > MAX_TEMPLATE_SIZE:
                cut = len(held)
            yield _plain(held[:cut])
            held = held[cut:]
        held += piece
    yield _plain(held)


def _plain(text: str) -> str:
    if "\r" in text:
        # CR CR LF is what a transfer in text mode makes of a CRLF.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\ufeff" in text or "\x1a" in text:
        text = _MARKS.sub(_joint, text)
    return text


def _joint(marks: re.Match[str]) -> str:
    """A byte-order mark or a Ctrl-Z ends a line that had no end, where files were joined."""
    text, (start, end) = marks.string, marks.span()
    unended = start and text[start - 1] != "\n"
    return "\n" if unended and text[end : end + 14].lower() == "template-type:" else ""


def _split(pieces: Iterable[str]) -> Iterator[tuple[int, str | None]]:
    """Each template's first line number and its text, or None for one that is too large."""
    buffer, line = "\n", 0
    start: int | None = None
    oversized = False
    for piece in pieces:
        *whole, buffer = _START.split(buffer + piece)
        for text in whole:
            if start is not None:
                yield start, None if oversized or len(text) > MAX_TEMPLATE_SIZE else text
            start = line = line + text.count("\n") + 1
            oversized = False
        if len(buffer) > MAX_TEMPLATE_SIZE:
            line += buffer.count("\n", 0, -_OVERLAP)
            buffer, oversized = buffer[-_OVERLAP:], True
    if start is not None:
        yield start, None if oversized else buffer


def _template(text: str, line: int) -> Iterator[Template | Problem]:
    end = text.find("\n", len(text.rstrip()))
    text = (text if end < 0 else text[:end]) + "\n"
    found = fields(text) or [("template-type", "")]
    kind = _kind(found[0][1])
    handles: list[str] = []
    aliases: list[str] = []
    clusters: list[dict[str, str]] = []
    for name, value in found:
        if name not in _STRUCTURAL:
            continue
        if name == "handle":
            handles.append(_handle(value))
        elif name == "file-url":
            clusters.append({"url": value})
        elif name == "short-id":
            aliases = value.lower()[:MAX_ID_LENGTH].split()[:1]
        elif clusters:
            clusters[-1].setdefault(_CLUSTER[name], " ".join(value.split())[:MAX_REFIPO_FIELD])
    faults: list[_Fault] = []
    handle = _choose_handle(handles, kind, faults)
    refipos = _refipos(clusters, faults)
    if faults:
        yield from _located(faults, text, line)
    checksum = _checksum(found, refipos)
    yield Template(handle, kind, text, checksum, line, tuple(refipos.values()), tuple(aliases))


def _choose_handle(handles: list[str], kind: str, faults: list[_Fault]) -> str | None:
    """The first that is not empty."""
    handle = next(filter(None, handles), None)
    if handle is None:
        if kind != "mirror":
            faults.append(("template-type", 0, "the template has no handle"))
        return None
    nth = handles.index(handle)
    if len(handle) > MAX_ID_LENGTH:
        faults.append(("handle", nth, f"the handle is longer than {MAX_ID_LENGTH:,} characters"))
        return None
    if handles[1:] and (others := [n for n, h in enumerate(handles) if h not in ("", handle)]):
        faults.append(("handle", others[0], f"the template has several handles; {handle} is used"))
    elif not _HANDLE.fullmatch(handle):
        faults.append(("handle", nth, f"the handle {handle} breaks RePEc's syntax"))
    return handle


def _refipos(clusters: list[dict[str, str]], faults: list[_Fault]) -> dict[str, Refipo]:
    if len(clusters) > MAX_REFIPOS:
        message = f"only the template's first {MAX_REFIPOS:,} files are gathered"
        faults.append(("file-url", MAX_REFIPOS, message))
    refipos: dict[str, Refipo] = {}
    for nth, cluster in enumerate(clusters[:MAX_REFIPOS]):
        if written := cluster.pop("url").strip():
            try:
                url, spaced = fileurl.read(written)
            except UnusableUrl as error:
                faults.append(("file-url", nth, f"unusable URL {written[:120]!r}: {error}"))
            else:
                refipos.setdefault(url, Refipo(url, spaced=spaced, **cluster))
    return refipos


def _located(faults: list[_Fault], text: str, first_line: int) -> Iterator[Problem]:
    lines: dict[str, list[int]] = {"handle": [], "file-url": []}
    for number, line in enumerate(text.split("\n"), first_line):
        name, colon, _ = line.partition(":")
        if colon and (name := name.strip(" \t").lower()) in lines:
            lines[name].append(number)
    for name, nth, message in faults:
        yield Problem(next(iter(lines.get(name, [])[nth:]), first_line), message)


def _checksum(found: list[Field], refipos: Iterable[str]) -> str:
    """A line may break anywhere in a URL or a handle, so white space in those is dropped."""
    folded = " ".join(
        [
            f"\0{name} {''.join(value.split()) if name in ('file-url', 'handle') else value}"
            for name, value in found
        ]
    )
    words = unicodedata.normalize("NFC", folded).split()
    words += refipos
    return hashlib.md5(" ".join(words).encode()).hexdigest()


def _kind(template_type: str) -> str:
    words = template_type.lower().split()
    return words[0].removeprefix("redif-")[:40] if words else ""


def _handle(value: str) -> str:
    """The handle on the first line, joined with the next where it breaks at a colon."""
    first, *rest = value.strip().split("\n")
    for line in map(str.strip, rest):
        if not (first.rstrip().endswith(":") or line.startswith(":")):
            break
        first += line
    if "#" in first:
        first = re.split(r"\s#", first, maxsplit=1)[0]
    if tag := _TAG.search(first, first.rfind(":") + 1):
        first = first[: tag.start()]
    handle = normalize_handle(first)
    return normalize_handle(handle[1:-1]) if handle[:1] + handle[-1:] in _QUOTES else handle
