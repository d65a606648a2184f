"""Reads ReDIF as it is really written: everything is kept, and what is wrong is reported."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Iterator

from archec.formats import cleaning, fileurl
from archec.formats.charsets import decode_stream
from archec.formats.redif_cutter import cut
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

# "http://" at the start of a line continues a value: it is no field named "http".
_FIELD = re.compile(r"\n([A-Za-z][A-Za-z-]*)[ \t]*:(?!//)")
_INDENTED = re.compile(r"\n[ \t]+(?=(?:handle|file-url)[ \t]*:)", re.IGNORECASE)
_COMMENT = re.compile(r"\n#[^\n]*")
_HANDLE = re.compile(r"RePEc:[a-z]{3}(?::[a-z0-9]{6}(?::.+)?)?|RePEc:(?:per|edi):.+")
# A short cut for most handles, which need no mending.
_PLAIN_HANDLE = re.compile(r" *RePEc:([A-Za-z0-9:._/-]+)\s*")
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
_TO_SPACES = bytes(32 if chr(byte).isspace() else byte for byte in range(256))
_SEVERAL_SPACES = re.compile(b"   *")


def read(chunks: Iterable[bytes]) -> Iterator[Template | Problem]:
    """Read one file's templates and problems, in the order of its lines."""
    empty = True
    for line, text in cut(decode_stream(chunks)):
        empty = False
        if text is None:
            yield Problem(
                line=line, message=f"the template is larger than {MAX_TEMPLATE_SIZE >> 20} MiB"
            )
        else:
            yield from _template(text, line)
    if empty:
        yield Problem(line=1, message="the file holds no template")


def fields(text: str) -> list[Field]:
    """List a template's fields in order, with names in lower case and values as written."""
    text = "\n" + text.lstrip()
    if "\n#" in text:
        text = _COMMENT.sub("", text)
    if "\n " in text or "\n\t" in text:
        text = _INDENTED.sub("\n", text)
    parts = _FIELD.split(text)
    return list(zip(map(str.lower, parts[1::2]), parts[2::2], strict=True))


def describe(text: str) -> Description:
    """Read what a stored template says, with its titles, names and prose cleaned."""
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

    def prose(*names: str) -> str:
        return next((cleaning.text(values[name][0]) for name in names if name in values), "")

    people = values.get("author-name") or values.get("editor-name", [])
    return Description(
        kind=_kind(first("template-type")),
        title=prose("title", "name-full", "name", "primary-name"),
        authors=tuple(map(cleaning.text, people)),
        abstract=prose("abstract", "description"),
        date=first("creation-date", "year", "revision-date"),
        keywords="; ".join(map(cleaning.text, values.get("keywords", ()))),
        homepage=first("url", "homepage", "primary-homepage"),
        short_id=first("short-id"),
        first_name=prose("name-first"),
        last_name=prose("name-last"),
        emails=every("email"),
        works=tuple(map(normalize_handle, works)),
        jel="; ".join(every("classification-jel")),
        provider=prose("provider-name", "publisher-name"),
    )


def _template(text: str, line: int) -> Iterator[Template | Problem]:
    """Read one template: first its problems, then the template itself."""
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
    yield Template(
        handle=handle,
        kind=kind,
        text=text,
        checksum=_checksum(found, refipos),
        line=line,
        refipos=tuple(refipos.values()),
        aliases=tuple(aliases),
    )


def _choose_handle(handles: list[str], kind: str, faults: list[_Fault]) -> str | None:
    """Choose the first handle that is not empty, and add what is wrong to `faults`."""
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
    """Read the files' usable URLs, each once, and add the unusable ones to `faults`."""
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
                refipos.setdefault(url, Refipo(url=url, spaced=spaced, **cluster))
    return refipos


def _located(faults: list[_Fault], text: str, first_line: int) -> Iterator[Problem]:
    """Turn faults into problems, by finding the line of the field that each is about."""
    lines: dict[str, list[int]] = {"handle": [], "file-url": []}
    for number, line in enumerate(text.split("\n"), first_line):
        name, colon, _ = line.partition(":")
        if colon and (name := name.strip(" \t").lower()) in lines:
            lines[name].append(number)
    for name, nth, message in faults:
        yield Problem(line=next(iter(lines.get(name, [])[nth:]), first_line), message=message)


def _checksum(found: list[Field], refipos: Iterable[str]) -> str:
    """Take the text checksum: the MD5 of the fields' words, and of the URLs in normal form.

    A line may break anywhere in a URL or a handle, so white space in those is dropped.
    """
    folded = " ".join(
        [
            f"\0{name} {''.join(value.split()) if name in ('file-url', 'handle') else value}"
            for name, value in found
        ]
    )
    return hashlib.md5(_single_spaced(" ".join([folded, *refipos]))).hexdigest()


def _single_spaced(text: str) -> bytes:
    """Encode a text with its accents composed, and one space between its words."""
    if not text.isascii():
        return " ".join(unicodedata.normalize("NFC", text).split()).encode()
    # The same result, but quicker, since no list of words is made.
    return _SEVERAL_SPACES.sub(b" ", text.encode().translate(_TO_SPACES)).strip(b" ")


def _kind(template_type: str) -> str:
    words = template_type.lower().split()
    return words[0].removeprefix("redif-")[:40] if words else ""


def _handle(value: str) -> str:
    """Read a `Handle` field, without any quotes around it or junk after it.

    The handle is on the first line, and goes on in the next only where it breaks at a colon.
    """
    if plain := _PLAIN_HANDLE.fullmatch(value):
        return "RePEc:" + plain[1].lower()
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
