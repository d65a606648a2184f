"""Spots ReDIF that is being read in the wrong code page, and names the setting to try.

These are only hints for a person, so they may be less sure than `cyrillic` has to be.
"""

import re
from collections.abc import Callable, Iterable, Iterator

from archec.formats import code_pages, cyrillic, redif
from archec.model.records import Problem, Template, archive_of

# Windows-1252 has signs where these code pages have letters. m³ and £m must be left alone.
_HINTS = (
    ("iso-8859-2", re.compile(r"[a-z][±¶][a-zæ¿]")),
    (
        "windows-1250",
        re.compile(r"[A-Za-zó][³¹¿¾][a-zóêæ]|^[£¯](?!.illion)[a-zó]{3}|[a-z]ñ(?:sk|$)"),
    ),
    # Czech: ě and ů are in the middle of words, and ř goes before a long vowel.
    ("windows-1250", re.compile(r"[a-z][ìù][b-df-hj-np-tv-z]|ø[áí]")),
)
# DOS and the old Macintosh have their small accented letters where Windows has capitals, signs or
# nothing at all.
_OLD_SYSTEMS = (
    ("cp850", re.compile(r"[a-z][\x81\x82\x84][a-z]")),
    ("mac-roman", re.compile(r"[a-z][\x8d\x8e\x8f][a-z]")),
)
_TURKISH_LETTERS = frozenset("ýþðÝÞÐçÇöÖüÜâîû\x91\x92\x93\x94\x96")
# Icelandic and Czech have those first six too.
_TURKISH = re.compile(r"(?!.*(?:son|ur|[nkvlrt]ý)$)(?:.*[A-Za-z][ýþð]|[ÝÞ][a-z])")
_IN_UNICODE = re.compile(r"\b[A-Za-z]+[³¹][a-z]{2,}")
_OTHER_SCRIPTS = '"windows-1251", "koi8-r", "windows-1253" (Greek) or "gb18030" (Chinese)'


def problems(
    chunks: Callable[[], Iterable[bytes]], settings: code_pages.Settings
) -> Iterator[Problem]:
    """Report what looks garbled in one file, once for each archive. `chunks` opens the file."""
    start = next(iter(chunks()), b"")
    if start.lstrip().startswith(b"{\\rtf") and _mentions_a_template(chunks()):
        message = "the file is RTF, so its templates are misread. It must be saved as plain text"
        yield Problem(line=1, message=message)
        return
    detected = code_pages.survey(chunks())
    if detected is None:
        yield from _in_unicode(chunks)
    elif detected == code_pages.DEFAULT:
        reported = set()
        for item, data in code_pages.with_bytes(chunks):
            if not (isinstance(item, Template) and item.handle) or data.isascii():
                continue
            archive = archive_of(item.handle)
            if archive in reported or code_pages.setting_for(item.handle, settings):
                continue
            if problem := _in_code_page(item, data, archive):
                reported.add(archive)
                yield problem


def _in_code_page(template: Template, data: bytes, archive: str) -> Problem | None:
    for number, line in enumerate(data.split(b"\n"), template.line):
        if line.isascii() or code_pages.is_utf_8(line):
            continue
        if _is_mostly_high_bytes(line):
            message = (
                f'the text looks garbled. Under [encodings], try "{archive}" = {_OTHER_SCRIPTS}'
            )
            return Problem(line=number, message=message)
        for word in _high_words(line):
            if code_page := _hint(word, data):
                written, meant = (
                    word.encode("latin-1").decode(name, "replace")[:60]
                    for name in ("cp1252", code_page)
                )
                message = (
                    f"{written} looks garbled, and may be {meant}. "
                    f'Under [encodings], try "{archive}" = "{code_page}"'
                )
                return Problem(line=number, message=message)
    return None


def _is_mostly_high_bytes(line: bytes) -> bool:
    """Say whether a line is in another script. In Japanese, only every other byte need be high."""
    value = b"".join(line.split(b":", 1)[-1].split())
    high = [byte for byte in value if byte > 127]
    return cyrillic.is_another_script(line) or (len(set(high)) > 4 and 2 * len(high) >= len(value))


def _high_words(line: bytes) -> list[str]:
    """List the words that have high bytes, with each byte as one character."""
    words = re.findall(r"[A-Za-z\x80-\x9f\xa1-\xff]+", line.decode("latin-1"))
    return [word for word in words if not word.isascii() and len(word) < 100]


def _hint(word: str, template: bytes) -> str:
    """Name the code page in which a word would make more sense, if there is one."""
    for code_page, sign in (*_HINTS, *_OLD_SYSTEMS):
        if sign.search(word):
            return code_page
    # Hungarian ő shows as õ. Portuguese has that only in õe, and Estonian has no acute accents.
    if re.search("[A-Za-z]õ(?!e)", word) and re.search(rb"[\xe1\xe9\xf3\xd3]", template):
        return "windows-1250"
    high = {character for character in word if not character.isascii()}
    return "windows-1254" if high <= _TURKISH_LETTERS and _TURKISH.match(word) else ""


def _in_unicode(chunks: Callable[[], Iterable[bytes]]) -> Iterator[Problem]:
    """Report a file that was converted to Unicode from the wrong code page. No setting helps."""
    if not any(b"\xc2\xb3" in chunk or b"\xc2\xb9" in chunk for chunk in chunks()):
        return
    for item in redif.read(chunks()):
        if isinstance(item, Template) and (word := _IN_UNICODE.search(item.text)):
            yield Problem(
                line=item.line + item.text.count("\n", 0, word.start()),
                message=f"{word[0][:60]} looks garbled. "
                "The file is Unicode, so only its maintainer can mend it",
            )
            return


def _mentions_a_template(chunks: Iterable[bytes]) -> bool:
    return any(b"template-type" in chunk.lower() for chunk in chunks)
