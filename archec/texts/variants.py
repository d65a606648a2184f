"""Decide whether two titles are one paper's, although their words differ a little."""

from collections.abc import Sequence

from archec.formats import titles

_SMALL_WORDS = frozenset(("a", "an", "the", "and", "s"))
_GENERIC_WORDS = _SMALL_WORDS | {
    *("of", "from", "in", "on", "for", "to", "with", "using", "some", "new", "further"),
    *("evidence", "case", "study", "analysis", "approach", "empirical", "data", "results"),
    *("firms", "firm", "plants", "plant", "level", "panel", "micro", "microdata", "based", "note"),
    *("assessment", "investigation", "examination", "application", "perspective", "lessons"),
}
"""Most subtitles have these, so that sharing them shows nothing."""
_COMPANION_WORDS = frozenset(("slides", "appendix", "comment", "reply", "summary", "revisited"))
_LEAST_MAIN_WORDS = 2


def is_variant(title: str, printed: str, whole: bool) -> bool:
    """Compare a template's title with the lines of a PDF, where an author is known to agree.

    The main titles must have the same words. A subtitle may be changed a little or, if `printed`
    is sure to be the `whole` title, be missing on one side.
    """
    found = _words(printed)
    if _are_same(_words(title), found):
        return True
    main, subtitle = map(_words, titles.split(title))
    if len(main) < _LEAST_MAIN_WORDS or not _are_same(main, found[: len(main)]):
        return False
    other = found[len(main) :]
    if _COMPANION_WORDS & (set(subtitle) ^ set(other)):
        return False
    if not (subtitle and other):
        # Without a mark before them, more words are a longer title, and no subtitle.
        marked = _are_same(main, _words(titles.split(printed)[0]))
        return whole and marked and not any(map(titles.is_number, subtitle + other))
    return _are_close(subtitle, other, whole)


def _are_close(one: list[str], other: list[str], whole: bool) -> bool:
    """Compare subtitles: "Evidence from Peru" is close to "... rural Peru", not "... Chile"."""
    numbers = [set(filter(titles.is_number, words)) for words in (one, other)]
    # Years may be added to a subtitle, but not changed. A part's number may be neither.
    differing = numbers[0] ^ numbers[1]
    if differing and (all(numbers) or any(len(number) != 4 for number in differing)):
        return False
    alike = (set(one) & set(other)) - _SMALL_WORDS
    one, other = ([word for word in words if word not in _GENERIC_WORDS] for words in (one, other))
    if not (one and other):
        return whole and (bool(alike) or not (one or other))
    shared = sum(any(_have_one_stem(a, b) for b in other) for a in one)
    only_added_to = whole and shared >= min(len(one), len(other))
    return only_added_to or 2 * shared > max(len(one), len(other))


def _have_one_stem(one: str, other: str) -> bool:
    short, long = sorted((one, other), key=len)
    return titles.is_same_word(one, other) or (len(short) >= 4 and long.startswith(short))


def _are_same(one: Sequence[str], other: Sequence[str]) -> bool:
    return len(one) == len(other) > 0 and all(map(titles.is_same_word, one, other))


def _words(text: str) -> list[str]:
    """List the words that count. A footnote's number at the end does not."""
    # A control character inside a word is a ligature that the font did not name.
    found = titles.words("".join(filter(str.isprintable, text)))
    if text[-1:].isdigit() and text[-2:-1].isalpha():
        del found[-1]
    return [word for word in found if word not in _SMALL_WORDS]
