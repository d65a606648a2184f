"""Reads the URL that a `File-URL` field means, however it was typed or wrapped."""

import re

from archec.formats import urls

_WRAPPING = re.compile(r"^(?:[<\"]|url:\s*)+", re.IGNORECASE)
_RULE = re.compile(r"[-=_*~.#+]{3,}")
_URL_PIECE = re.compile(r"[/=&?%_]|\.\w{2,5}$")
_FINISHED = re.compile(r"\.(?:pdf|ps|gz|zip|docx?|html?|txt|rtf|xlsx?)>?$", re.IGNORECASE)
_BACKSLASH_AT_HOST = re.compile(
    r"(?:https?|ftp):(?:/?\\|//[^/?#@\\]*\\[^/@]*(?:/|$))", re.IGNORECASE
)
_BARE_HOST = re.compile(r"(?:www\d?|ftp)\.[\w-]+\.\w|[\w-]+(?:\.[\w-]+)*\.[A-Za-z]{2,}/")


def read(written: str) -> tuple[str, str]:
    """Return the URL in normal form, and its other reading if it was written with spaces.

    The first reading drops the spaces, and the other escapes them. Raises `UnusableUrl`.
    """
    if urls.is_plainly_normal(written) and "&amp;" not in written:
        return written, ""
    written = written[: 2 * urls.MAX_LENGTH]  # Any more is prose, or makes it too long anyway.
    first, *rest = [line.strip() for line in _WRAPPING.sub("", written).strip().split("\n")]
    words = first.split()
    while len(words) > 1 and _RULE.fullmatch(words[-1]):
        words.pop()
    for count, word in enumerate(words[:-1], 1):
        if word.endswith(">") or _is_prose(word, words[count:], same_line=True):
            del words[count:]
            break
    text = " ".join(words)
    for line in rest:
        if not line or _RULE.fullmatch(line) or _is_prose(text, line.split(), same_line=False):
            break
        text += line
    text = text.removesuffix(">").removesuffix('"').replace("&amp;", "&")
    if _BARE_HOST.match(text):
        text = ("ftp://" if text.startswith("ftp.") else "http://") + text
    if _BACKSLASH_AT_HOST.match(text):
        # In the path alone they stay, since they are part of the id. The fetcher tries both.
        path, mark, query = text.partition("?")
        text = path.replace("\\", "/") + mark + query
    url = urls.normalize(text.replace(" ", ""))
    try:
        spaced = urls.normalize(text) if " " in text else url
    except urls.UnusableUrl:
        spaced = url
    return url, "" if spaced == url else spaced


def _is_prose(before: str, words: list[str], *, same_line: bool) -> bool:
    """Decide whether `words` are a remark after a URL rather than the rest of it."""
    if "://" in words[0] and not before.endswith(("=", "/", "?")):
        return True
    if _FINISHED.search(before[-8:]):
        return not words[0].startswith(("?", "&", ".", "/", "#", ";"))
    if _FINISHED.search(words[-1]):
        return False
    if same_line:
        return words[0].startswith(("(", "[")) and "/" not in words[-1]
    return len(words) > 1 and not _URL_PIECE.search(words[0])
