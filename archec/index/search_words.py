"""The words of a search, and of what is searched, in the form in which they are compared."""

import re
import unicodedata

from archec.errors import UsageError

MAX_WORDS = 40

_LONGEST_FIELD = 100_000
_SHORTEST_PREFIX = 3
# These letters have no accent that Unicode could take off.
_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"}
)
_UNSPACED = re.compile("[\u3041-\u30ff\u3400-\u9fff]")
_ACCENTS = re.compile("[\u0300-\u036f]")


def folded(text: str) -> str:
    """Take the case, the accents and any extra space out of a text."""
    text = " ".join(text[:_LONGEST_FIELD].split())
    if text.isascii():
        return text.lower()
    text = unicodedata.normalize("NFKD", text).casefold()
    return _ACCENTS.sub("", text).translate(_PLAIN_LETTERS)


def spaced(text: str) -> str:
    """Make a word of each Chinese or Japanese character, since those scripts have no spaces."""
    return text if text.isascii() else _UNSPACED.sub(r" \g<0> ", text)


def expression(text: str) -> str:
    """Turn a search into an FTS5 query: words, "phrases" and prefix*. Nothing else is syntax."""
    terms = []
    plain = re.sub("[“”„]", '"', folded(text))
    for part in re.findall(r'"[^"]*"|[^\s"]+', plain):
        if words := re.findall(r"[^\W_]+", spaced(part)):
            is_prefix = part.endswith("*") and len(words[-1]) >= _SHORTEST_PREFIX
            terms.append(f'"{" ".join(words)}"' + ("*" if is_prefix else ""))
    if len(" ".join(terms).split()) > MAX_WORDS:
        raise UsageError(f"a search may have {MAX_WORDS} words at most.")
    return " ".join(terms)
