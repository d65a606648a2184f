"""Recognises a template that only its encoding sets apart from a copy that is already held.

That happens when a maintainer converts a file to UTF-8, and when the same bytes are read better
than they were before. The new copy then takes the old one's text checksum, so it is no new version.
"""

from collections.abc import Sequence

from msgspec.structs import replace

from archec.formats import code_pages
from archec.gather.snapshot.copies import Observed
from archec.model.events import Copy
from archec.query.source_bytes import Original, original
from archec.store.store import Store

_COPIES_COMPARED = 8
# What a file may have been in before its conversion, if nothing says.
_CODE_PAGES = (
    *(code_pages.DEFAULT, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("iso8859-2", "iso8859-5", "iso8859-7", "iso8859-15", "koi8-r", "koi8-u", "cp866", "cp850"),
    *("mac-roman", "gb18030", "big5", "cp932", "euc_jp", "iso2022_jp", "cp949"),
)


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
        code_page = _common_code_page(store, handle, old, new, setting)
        if code_page is not None:
            shown = "" if code_page == code_pages.DEFAULT else code_page
            return replace(new, text=old.text, own_text=new.text, code_page=shown)
    return new


def _common_code_page(store: Store, handle: str, old: Copy, new: Copy, setting: str) -> str | None:
    """Find a code page in which two copies are the same text. None means that they differ."""
    old_text = old.own_text or old.text
    if old_text == new.text:
        return old.code_page
    before, after = original(store, handle, old), original(store, handle, new)
    if before and after:
        checksums = {_checksum(source, code_pages.DEFAULT) for source in (before, after)}
        return code_pages.DEFAULT if len(checksums) == 1 else None
    # Between two files in Unicode, a mended letter is a real change.
    if (source := before or after) is None:
        return None
    in_unicode = new.text if before else old_text
    candidates = dict.fromkeys(filter(None, (setting, source.detected, *_CODE_PAGES)))
    return next((name for name in candidates if _checksum(source, name) == in_unicode), None)


def _checksum(source: Original, code_page: str) -> str:
    template = code_pages.template_from(source.data, code_page)
    return template.checksum if template else ""
