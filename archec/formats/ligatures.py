"""Spells out the ligatures in a PDF's text, so that "fi" reads and compares as two letters."""

import re

_LETTERS = ("ff", "fi", "fl", "ffi", "ffl")
_UNICODE = str.maketrans(
    dict(zip("\ufb00\ufb01\ufb02\ufb03\ufb04\ufb05\ufb06", (*_LETTERS, "st", "st"), strict=True))
)
# A TeX font without a table of its characters gives their positions, which are control codes.
_TEX_FONTS = {"T1": "\x1b\x1c\x1d\x1e\x1f", "OT1": "\x0b\x0c\x0d\x0e\x0f"}


def spelt_out(text: str) -> str:
    """Replace each ligature by its letters."""
    text = text.translate(_UNICODE)
    for codes in _TEX_FONTS.values():
        text = _without_codes(text, codes)
    return text


def _without_codes(text: str, codes: str) -> str:
    """Spell out one font's codes, if the text has one in the middle of a word.

    Fonts for mathematics have Greek letters in the same positions, and their braces come out as
    `f` and `g`. So a code that touches no letter, or stands alone between those two, is left.
    """
    code = f"[{codes}]"
    if not re.search(f"[a-z]{{2}}{code}[a-z]{{2}}|{codes[1]}(?:rst|nd|rm|nal|gure)", text):
        return text
    in_a_word = rf"(?!(?<=\bf){code}g\b)(?:(?<=[A-Za-z]){code}|{code}(?=[a-z]))"
    return re.sub(in_a_word, lambda found: _LETTERS[codes.index(found[0])], text)
