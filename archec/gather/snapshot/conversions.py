"""Recognises a template that only its encoding sets apart from a copy that is already held.

That happens when a maintainer converts a file to UTF-8, and when the same bytes are read better
than they were before. The new copy then takes the old one's text checksum, so it is no new version.
"""

from collections.abc import Sequence

from archec.formats import code_pages
from archec.gather.snapshot.copies import Observed
from archec.model.events import Copy
from archec.query.conversions import as_conversion, common_code_page
from archec.store.store import Store

_COPIES_COMPARED = 8


def settle(store: Store, observed: Observed, tist: int, settings: code_pages.Settings) -> None:
    """Give each copy that is new at `tist` the checksum of a held one that is the same text."""
    if not observed.kept:
        return
    for position, new in enumerate(observed.added):
        data, _ = observed.texts.get(new.sha256, (b"", ""))
        if new.tist == tist and code_pages.may_read_otherwise(data.decode()):
            setting = code_pages.setting_for(observed.handle, settings)
            observed.added[position] = _matched(store, observed.handle, new, observed.kept, setting)


def _matched(store: Store, handle: str, new: Copy, held: Sequence[Copy], setting: str) -> Copy:
    """Compare a new copy with those before it, the latest first, and then with those after it."""
    urls = [refipo.url for refipo in new.refipos]
    others = [old for old in held if old.sha256 and [r.url for r in old.refipos] == urls]
    others.sort(key=lambda old: (old.tist > new.tist, abs(old.tist - new.tist)))
    for old in others[:_COPIES_COMPARED]:
        if old.text == new.text:
            return new
        code_page = common_code_page(store, handle, old, new, setting)
        if code_page is not None:
            return as_conversion(new, old.text, code_page)
    return new
