"""Reads ReDIF that is not Unicode in its true code page, where a setting or the text tells that.

Such a file is first read the default way (see `charsets`), which fixes its templates, their handles
and their URLs. Each template is then read again from its own bytes. So a better reading changes a
template's letters, and never which obis there are.
"""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache

from archec.formats import charsets, cyrillic, redif
from archec.formats.redif_cutter import cut
from archec.model.records import MAX_TEMPLATE_SIZE, Problem, Template, normalize_handle

DEFAULT = "cp1252"
"""As a code page, this means the default reading."""

Settings = Mapping[str, str]
"""The table `[encodings]` in normal form: Python's name of a code page, by handle."""

_SAMPLE_SIZE = 2**18
_ASCII = bytes(range(32, 127)).replace(b"\\", b"").replace(b"~", b"") + b"\t\r\n"
_INVALID = re.compile("[\udc80-\udcff]")
_NOT_LATIN = re.compile("[^\0-\u017f\u2010-\u2122\ufeff]")
# ISO 2022, which Japanese mail uses, has no high bytes, but shifts with this.
_SHIFT = b"\x1b$"


def settings_from(table: Mapping[str, str]) -> dict[str, str]:
    """Put the table `[encodings]` in normal form. Raises `ValueError` if an entry cannot work."""
    settings: dict[str, str] = {}
    for key, name in table.items():
        handle = normalize_handle(key).rstrip(":")
        if re.fullmatch(r"[A-Za-z]{3}(:[A-Za-z0-9]{6})?", handle):
            handle = normalize_handle(f"RePEc:{handle}")
        if ":" not in handle or "*" in handle or "/" in handle:
            raise ValueError(f'encodings: {key!r} is no handle. Give one such as "RePEc:abc"')
        if settings.setdefault(handle, codec := _codec(name, key)) != codec:
            raise ValueError(f"encodings: {handle} is given two encodings")
    return dict(sorted(settings.items()))


def setting_for(handle: str, settings: Settings) -> str:
    """Look up the code page that is set for a handle, or else for its series or its archive."""
    while settings and handle:
        if handle in settings:
            return settings[handle]
        handle = handle.rpartition(":")[0]
    return settings.get("", "")


def for_all(encoding: str) -> Settings:
    """Make the settings under which every template is read as a copy with this `encoding` was."""
    return {"": encoding or DEFAULT}


def may_read_otherwise(text: str) -> bool:
    """Say whether a code page could make any difference to a template."""
    return not text.isascii() or "\x1b" in text


def survey(chunks: Iterable[bytes]) -> str | None:
    """Say how to read a file that has no setting: None if it is Unicode, and else a code page."""
    sample = b""
    for block in _whole_lines(chunks):
        if block.isascii() and _SHIFT not in block:
            continue
        if charsets.has_utf_16(block):
            return None
        if len(sample) < _SAMPLE_SIZE and not is_utf_8(block):
            sample += b"".join(line for line in block.splitlines(True) if not is_utf_8(line))
    if not sample:
        return None
    return cyrillic.code_page(sample[:_SAMPLE_SIZE]) or DEFAULT


def read(chunks: Callable[[], Iterable[bytes]], settings: Settings) -> Iterator[Template | Problem]:
    """Do as `redif.read`, with each template in its true code page. `chunks` opens the file."""
    detected = survey(chunks())
    if detected is None or (detected == DEFAULT and not settings):
        return redif.read(chunks())
    return (
        reread(item, data, setting_for(item.handle or "", settings) or detected)
        if isinstance(item, Template)
        else item
        for item, data in with_bytes(chunks)
    )


def with_bytes(chunks: Callable[[], Iterable[bytes]]) -> Iterator[tuple[Template | Problem, bytes]]:
    """Read a file that is not Unicode the default way, and give each template its own bytes."""
    # Latin-1 gives each byte a character, so a template's text turns back into its very bytes.
    blocks = (block.replace(b"\0", b"").decode("latin-1") for block in _whole_lines(chunks()))
    pieces = cut(re.sub("ï»¿|^(?:ÿþ|þÿ)", "\ufeff", block) for block in blocks)
    line, text = 0, None
    for item in redif.read(chunks()):
        data = b""
        if isinstance(item, Template):
            while line < item.line:
                line, text = next(pieces, (item.line, None))
            data = text.encode("latin-1") if text and line == item.line else b""
        yield item, data


def reread(template: Template, data: bytes, code_page: str) -> Template:
    """Read a template again from its bytes, keeping its handle and its URLs."""
    if code_page == DEFAULT or not may_read_otherwise(template.text):
        return template
    better = template_from(data, code_page)
    if better is None or better.text == template.text:
        return template
    # The checksum covers the URLs, so it must go with those that are kept.
    has_same_urls = [r.url for r in better.refipos] == [r.url for r in template.refipos]
    checksum = better.checksum if has_same_urls else template.checksum
    return replace(template, text=better.text, checksum=checksum, encoding=code_page)


def template_from(data: bytes, code_page: str) -> Template | None:
    """Read one template's bytes in a code page. Any line that is plainly UTF-8 stays so."""
    if code_page != DEFAULT:
        data = b"".join(_to_utf_8(line, code_page) for line in data.splitlines(True))
    return next((item for item in redif.read([data]) if isinstance(item, Template)), None)


def _to_utf_8(line: bytes, code_page: str) -> bytes:
    """Convert a line. A byte that the code page lacks is left for the default reading."""
    if _SHIFT not in line and (line.isascii() or _is_meant_as_utf_8(line, code_page)):
        return line
    try:
        return line.decode(code_page, "surrogateescape").encode("utf-8", "surrogateescape")
    except UnicodeError:
        return line


def _is_meant_as_utf_8(line: bytes, code_page: str) -> bool:
    """Tell a line that was pasted in as UTF-8 from one that only happens to be valid as that.

    In Windows-1250, the ÓŁ of SPÓŁKA is also the UTF-8 of a Tajik letter.
    """
    text = line.decode("utf-8", "surrogateescape")
    invalid = len(_INVALID.findall(text))
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    if valid >= 4 and valid > 2 * invalid:
        return True
    return not invalid and all(odd in _letters(code_page) for odd in _NOT_LATIN.findall(text))


@cache
def _letters(code_page: str) -> str:
    """List the characters that a code page has for single high bytes."""
    return "".join(bytes([byte]).decode(code_page, "ignore") for byte in range(128, 256))


def is_utf_8(data: bytes) -> bool:
    """Say whether some bytes can be read as UTF-8."""
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return _SHIFT not in data


def _whole_lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Cut a file anew at line ends, so that no character straddles two blocks."""
    held = b""
    for chunk in chunks:
        if held:
            end = max(held.rfind(b"\n"), held.rfind(b"\r")) + 1
            end = len(held) if len(held) - end > MAX_TEMPLATE_SIZE else end
            yield held[:end]
            held = held[end:]
        held += chunk
    yield held


def _codec(name: str, key: str) -> str:
    """Find Python's name for an encoding. Unicode is told by itself, so it means the default."""
    try:
        codec = codecs.lookup(name).name
        if codec in ("ascii", "utf-8", "utf-8-sig") or codec.startswith(("utf-16", "utf-32")):
            return DEFAULT
        keeps_ascii = _ASCII.decode(codec, "surrogateescape") == _ASCII.decode()
    except LookupError:
        raise ValueError(
            f'encodings."{key}": {name!r} is no known encoding. Give one such as "windows-1250"'
        ) from None
    except ValueError:
        keeps_ascii = False
    if not keeps_ascii:
        raise ValueError(
            f'encodings."{key}": ReDIF cannot be in {name!r}, which does not extend ASCII'
        )
    return codec
