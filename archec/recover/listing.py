"""Finding the captures of a group of URLs with as few index queries as possible."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from archec.recover import cdx
from archec.recover.connection import Connection, QuestionFailed
from archec.recover.identity import file_key
from archec.recover.prefixes import Group
from archec.recover.versions import History

MAX_PAGES = 100
"""Of one query."""


def by_prefix(connection: Connection, group: Group) -> dict[str, History]:
    """List a group's folder, and return the history of each URL for which that settled it.

    A folder may hold millions of other captures. So the listing gets half as many pages as the
    group has URLs, and whatever it has not reached by then is left to `by_url`.
    """
    keys = {url: file_key(url) for url in group.urls}
    histories = {key: History() for key in keys.values()}
    passed: set[str] = set()
    # The files under the latest sort key, of which the next page may have more rows.
    sort_key, open_keys = "", set[str]()
    allowed = min(max(1, len(group.urls) // 2), MAX_PAGES)
    # A large listing may time out, and an exclusion may be for only a part of the folder.
    with suppress(QuestionFailed, cdx.Excluded):
        for page in islice(cdx.pages(connection, group.prefix, as_prefix=True), allowed):
            for row in page.rows:
                if row.sort_key != sort_key:
                    passed |= open_keys
                    sort_key, open_keys = row.sort_key, set()
                if (key := file_key(row.original)) in histories:
                    histories[key].add(row)
                    open_keys.add(key)
            if page.is_last:
                passed.update(histories)
    return {url: histories[key] for url, key in keys.items() if key in passed}


def by_url(connection: Connection, url: str) -> History:
    """List one URL's captures. Raises `QuestionFailed` or `cdx.Excluded`."""
    history, key = History(), file_key(url)
    for row in _rows(connection, url):
        if file_key(row.original) == key:
            history.add(row)
    return history


def _rows(connection: Connection, url: str) -> Iterator[cdx.Row]:
    for page in islice(cdx.pages(connection, url, as_prefix=False), MAX_PAGES):
        yield from page.rows
