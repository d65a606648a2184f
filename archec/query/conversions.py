"""Tells a template's conversion to another encoding from a change in what it says.

A gathering asks this before it notes a version. Release 1 did not, so readers ask it of the
versions that are already journalled.
"""

from itertools import zip_longest

from msgspec.structs import replace

from archec.formats import code_pages, redif
from archec.index.documents import Tobi
from archec.model.events import Copy, State
from archec.query.source_bytes import Original, original
from archec.query.template_texts import Damaged, stored_text
from archec.store.store import Store

# What a file may have been in before its conversion, if nothing says.
_CODE_PAGES = (
    *(code_pages.DEFAULT, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("iso8859-2", "iso8859-5", "iso8859-7", "iso8859-15", "koi8-r", "koi8-u", "cp866", "cp850"),
    *("mac-roman", "gb18030", "big5", "cp932", "euc_jp", "iso2022_jp", "cp949"),
)


def common_code_page(store: Store, handle: str, old: Copy, new: Copy, setting: str) -> str | None:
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


def as_conversion(copy: Copy, text: str, code_page: str) -> Copy:
    """Give a copy the text checksum of the version from which only its encoding parts it."""
    shown = "" if code_page == code_pages.DEFAULT else code_page
    return replace(copy, text=text, own_text=copy.own_text or copy.text, code_page=shown)


def without_conversions(store: Store, tobi: Tobi, settings: code_pages.Settings) -> Tobi:
    """Return a template as a gathering would note it today, with no version for a conversion."""
    if len(tobi.states) < 2:
        return tobi
    setting = code_pages.setting_for(tobi.id, settings)
    states, copies = [tobi.states[0]], tobi.copies
    for state in tobi.states[1:]:
        held = states[-1]
        code_page = _converted_from(store, tobi, held, state, setting)
        if code_page is None:
            states.append(state)
        elif state.text != held.text:
            converted = (copy for copy in tobi.copies if copy.text == state.text)
            copies += tuple(as_conversion(copy, held.text, code_page) for copy in converted)
    return replace(tobi, states=tuple(states), copies=copies)


def _converted_from(store: Store, tobi: Tobi, held: State, new: State, setting: str) -> str | None:
    """Find the code page in which two versions are the same text, if there is one."""
    if not (held.path and new.path and _differ_only_beyond_ascii(store, held, new)):
        return None
    by_hash = {copy.sha256: copy for copy in tobi.copies}
    before, after = by_hash.get(held.sha256), by_hash.get(new.sha256)
    if not (before and after) or before.refipos != after.refipos:
        return None
    return common_code_page(store, tobi.id, before, after, setting)


def _differ_only_beyond_ascii(store: Store, held: State, later: State) -> bool:
    """Rule out nearly every real change, without going to the source files."""
    try:
        if not code_pages.may_read_otherwise(old := stored_text(store, held)):
            return False
        new = stored_text(store, later)
    except Damaged:
        return False
    pairs = zip_longest(redif.fields(old), redif.fields(new), fillvalue=("", ""))
    return all(
        a.split() == b.split() or code_pages.may_read_otherwise(a) for (_, a), (_, b) in pairs
    )


def _checksum(source: Original, code_page: str) -> str:
    template = code_pages.template_from(source.data, code_page)
    return template.checksum if template else ""
