"""Tells Russian and its neighbours from every other text in a code page, and names the code page.

A general detector would garble many files that read well as Windows-1252. Cyrillic can be told for
sure: its words are whole runs of high bytes, and their letters have known frequencies.
"""

import math
import re
from collections import Counter

# Of a thousand letters in Russian. The rarest are rounded up, since Bulgarian and Ukrainian differ.
_FREQUENCIES = """
    о110 е85 а80 и74 н67 т63 с55 р47 в45 л44 к35 м32 д30 п28 у26 я20
    ы19 ь17 г17 з17 б16 ч14 й12 х10 ж9 ш7 ю6 ц6 щ4 э4 ф4 ъ4
"""
_PER_THOUSAND = {entry[0]: int(entry[1:]) for entry in _FREQUENCIES.split()}
_CODE_PAGES = ("cp1251", "koi8-r")
# The mean logarithm of a letter's frequency is -3.05 for Russian, and -4 for other scripts.
_LEAST_LIKELIHOOD = -3.35
_LEAST_WITH_CAPITALS = -3.55
"""Capitals in the right places are evidence of their own."""
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
# Below C0, Windows-1251 has the letters that Ukrainian and Belarusian add.
_RUN = re.compile(rb"[\xc0-\xff\xa1\xa2\xa8\xaa\xaf\xb2\xb3\xb8\xba\xbf]{4,}")
_CAPITAL_WITHIN = re.compile("[а-я][А-Я]")
_CAPITAL_FIRST = re.compile(r"\b[А-Я][а-я]{3}")
_NEVER_GREEK = re.compile("ть|ого|ых|ческ", re.IGNORECASE)


def is_another_script(data: bytes) -> bool:
    """Say whether most high bytes stand in runs, as they never do in a Latin alphabet."""
    runs = [run for run in _RUN.findall(data) if len(set(run)) > 2]
    return 2 * sum(map(len, runs)) > len(_HIGH_BYTE.findall(data))


def code_page(data: bytes) -> str:
    """Name the Cyrillic code page that the data is surely in, if there is one."""
    if not is_another_script(data):
        return ""
    runs = b" ".join(run for run in _RUN.findall(data) if len(set(run)) > 2)
    likelihood, best = max((_likelihood(runs.decode(name)), name) for name in _CODE_PAGES)
    words = runs.decode(best)
    if _CAPITAL_FIRST.search(words):
        return best if likelihood > _LEAST_WITH_CAPITALS else ""
    # KOI8-R has its letters where Greek has those of the same sound, so without capitals to go by,
    # Greek would pass for Russian.
    may_be_greek = best == "koi8-r" and not _NEVER_GREEK.search(words)
    return best if likelihood > _LEAST_LIKELIHOOD and not may_be_greek else ""


def _likelihood(words: str) -> float:
    """Measure how much like Russian some words are. Capitals inside them rule that out."""
    letters = Counter(letter for letter in words.lower() if letter in _PER_THOUSAND)
    if not letters or len(_CAPITAL_WITHIN.findall(words)) > words.count(" ") / 5:
        return -math.inf
    total = sum(count * math.log(_PER_THOUSAND[letter] / 1000) for letter, count in letters.items())
    return total / letters.total()
