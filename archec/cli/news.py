"""The morning report, as lines of a summary."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from archec.query.news import News

_OF_A_TOPIC = 5


def facts(news: Sequence["News"]) -> list[tuple[str, str]]:
    """Give the first few lines of each topic, so that many hosts crowd out no archive."""
    groups: dict[tuple[str, bool], list[News]] = {}
    for item in news:
        groups.setdefault((item.topic, item.recovered), []).append(item)
    shown = [fact(item) for group in groups.values() for item in group[:_OF_A_TOPIC]]
    more = "`archec status --list news` has all" if len(shown) < len(news) else ""
    return [*shown, ("More news", more)]


def fact(item: "News") -> tuple[str, str]:
    return "Recovered" if item.recovered else "Newly wrong", item.message
