"""The one function that writes the index. Applying an event twice changes nothing."""

import zlib
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from archec.index import documents as d
from archec.index import fobi_texts, gaps, named_fobis, updates, whole_documents
from archec.index.edits import Edits
from archec.index.index import Index
from archec.index.isolation import Span
from archec.index.tallies import Tallies
from archec.model import events as e
from archec.model.records import Refipo
from archec.store.journal import Journal

Located = tuple[int, e.AnyEvent]
"""An event, after the offset of its line's end."""

_OFFSET_BITS = 40
_FRAME = (e.Opened, e.SnapshotRead, e.Sealed)
"""Events that change no obi, no source file and no count."""


@dataclass(frozen=True)
class Share:
    """One of `count` parts into which all documents are divided, by the hash of their ids."""

    number: int = 0
    count: int = 1

    def has(self, id: str) -> bool:
        return self.count == 1 or zlib.crc32(id.encode()) % self.count == self.number


def position(journal: Journal, offset: int) -> int:
    """One number for a place in all the journals, which a document keeps as its `at`."""
    return (journal.sequence << _OFFSET_BITS) + offset


def apply(index: Index, journal: Journal, events: Sequence[Located]) -> None:
    """Apply a batch of one journal's events, which come in order."""
    apply_share(index, journal, events, Share(), None).write(index)


def apply_retraction(index: Index, events: Sequence[Located], span: Span, hidden: bool) -> Tallies:
    """Apply a retraction's `restated` and `unnamed` lines, once all its templates are written."""
    shelf = named_fobis.Shelf(index, span.end)
    named_fobis.restate(shelf, [event for _, event in events if isinstance(event, e.Restated)])
    urls = [url for _, event in events if isinstance(event, e.Unnamed) for url in event.urls]
    named_fobis.rename(shelf, urls)
    return shelf.write(span if hidden else None)


def apply_share(
    index: Index, journal: Journal, events: Sequence[Located], share: Share, span: Span | None
) -> Tallies:
    """Write one share of the documents, and return what the running counts are to gain.

    Only a snapshot's events can be shared out. With that snapshot's `span`, the documents that
    change are first copied for the readers.
    """
    if share.number == 0 and all(isinstance(event, _FRAME) for _, event in events):
        # Once its unchanged checks are held back, this is all that is left of a quiet night.
        whole_documents.write(index, journal, events)
        return Tallies()
    base = position(journal, 0)
    located = [(base + offset, event) for offset, event in events]
    tobis = [(at, v) for at, v in located if isinstance(v, e.TobiSeen) and share.has(v.handle)]
    files = [(at, v) for at, v in located if isinstance(v, e.FileSeen) and share.has(v.file)]

    def write(*edits: Edits[Any]) -> Tallies:
        tallies = Tallies()
        for edit in edits:
            if span and edit.table in index.isolated:
                edit.keep_former(index.former, span)
            edit.write(tallies)
        return tallies

    # `mi` and `mo` are written side by side, so that Python works while MongoDB does.
    with ThreadPoolExecutor(1) as aside:
        tobi_tallies = aside.submit(lambda: write(*_tobis(index, tobis, journal.tist)))
        fobis = _fobis(index, located, journal.tist, share)
        fobi_texts.follow(index, fobis.before, fobis.after)
        objects = _objects(index, [event for _, event in events], share)
        tallies = write(objects, _files(index, files), fobis)
        tallies.merge(tobi_tallies.result())
    if share.number == 0:
        whole_documents.write(index, journal, events)
    return tallies


def _objects(index: Index, events: Sequence[e.AnyEvent], share: Share) -> Edits[d.Held]:
    """Note new objects, and which of the old ones only retracted runs and snapshots have."""
    kept = [v.sha256 for v in events if isinstance(v, e.Kept) and not v.tobi]
    marked = [sha256 for v in events if isinstance(v, e.Unused) for sha256 in v.sha256s]
    # Bytes that are loaded again at the same tist are in place already, and get no new line.
    used = [sha256 for event in events for sha256 in _hashes_used(event) if share.has(sha256)]
    if used and not index.objects.find({"unused": True}, limit=1):
        used = []
    objects = Edits(index.objects, [*kept, *marked, *used])

    def mark(hashes: Iterable[str], unused: bool) -> None:
        for held in filter(None, map(objects.get, hashes)):
            objects.put(replace(held, unused=unused))

    for event in events:
        if isinstance(event, e.Kept) and not event.tobi:
            objects.put(d.Held(event.sha256, event.path, event.size))
        elif isinstance(event, e.Unused):
            mark(event.sha256s, unused=not event.undone)
        elif used:
            mark(_hashes_used(event), unused=False)
    return objects


def _hashes_used(event: e.AnyEvent) -> list[str]:
    if isinstance(event, e.FileSeen):
        return [member.sha256 for sighting in event.sightings for member in sighting.members]
    return [event.capture.sha256] if isinstance(event, e.Testified) and event.capture else []


def _files(index: Index, events: Sequence[tuple[int, e.FileSeen]]) -> Edits[d.SourceFile]:
    files = Edits(index.files, (event.file for _, event in events))
    for at, event in events:
        file = files.get(event.file)
        if file is None or file.at < at:
            files.set(event.file, updates.file_seen(file, event, at))
    return files


def _tobis(
    index: Index, events: Sequence[tuple[int, e.TobiSeen]], tist: int
) -> tuple[Edits[d.Text], Edits[d.Tobi]]:
    """The texts come first: once a tobi is written, its event is not applied again."""
    tobis = Edits(index.tobis, (event.handle for _, event in events))
    has_gaps = bool(events) and not index.gaps.is_empty()
    for at, event in events:
        tobi = tobis.get(event.handle)
        fitting = gaps.tobi_event_that_fits(tobi, event) if has_gaps else event
        if fitting and (tobi is None or tobi.at < at):
            tobis.set(event.handle, updates.tobi_seen(tobi, fitting, at, tist))
    earliest = {
        state.text: d.Text(state.text, state.path, state.tist)
        for tobi in filter(None, tobis.after.values())
        for state in reversed(tobi.states)
        if state.path
    }
    former = {s.text for id in tobis.after if (old := tobis.before.get(id)) for s in old.states}
    index.tobi_texts.delete(sorted(former - earliest.keys() - {""}))
    texts = Edits(index.tobi_texts, earliest)
    texts.after |= earliest
    _note_vanished(index, tobis, tist)
    return texts, tobis


def _note_vanished(index: Index, tobis: Edits[d.Tobi], tist: int) -> None:
    """Keep a note of each template that a retraction deletes, until it is there again."""
    index.vanished.replace([updates.vanished(id, tist) for id, t in tobis.after.items() if not t])
    new = [id for id, tobi in tobis.after.items() if tobi and id not in tobis.before]
    if new and not index.vanished.is_empty():
        index.vanished.delete(new)


def _fobis(index: Index, events: Sequence[Located], tist: int, share: Share) -> Edits[d.Fobi]:
    mentions = [_mentions(event, share) for _, event in events]
    urls = [url for mentioned in mentions for url in mentioned]
    for _, event in events:
        if isinstance(event, e.FobiEvent):
            urls += [event.url, *(link.url for link in updates.links_in(event))]
    fobis = Edits(index.fobis, filter(None, urls))

    def is_new(url: str, at: int) -> bool:
        fobi = fobis.get(url)
        return fobi is None or fobi.at < at

    for (at, event), mentioned in zip(events, mentions, strict=True):
        for url, (refipo, kind, renewed) in mentioned.items():
            if is_new(url, at):
                handle = event.handle if isinstance(event, e.TobiSeen) else ""
                fobis.put(updates.named(fobis.get(url), refipo, handle, kind, renewed, at))
        if isinstance(event, e.FobiEvent):
            if is_new(event.url, at):
                fobi = fobis.get(event.url)
                fitting = gaps.check_that_fits(fobi, event) if type(event) is e.Checked else event
                fobis.set(event.url, updates.fold(fobi, fitting, at, tist))
            for link in updates.links_in(event):
                if is_new(link.url, at) and (page := fobis.get(event.url)):
                    fobis.put(updates.linked(fobis.get(link.url), page, link, at))
    return fobis


def _mentions(event: e.AnyEvent, share: Share) -> dict[str, tuple[Refipo, str, bool]]:
    """For each URL that an event names: its refipo, its template's kind, and if that changed."""
    if isinstance(event, e.Remarked):
        return {r.url: (r, "", False) for r in event.refipos if share.has(r.url)}
    if not isinstance(event, e.TobiSeen):
        return {}
    renewed = event.states[-1].text if event.renewed else None
    return {
        refipo.url: (refipo, copy.kind, copy.text == renewed)
        for copy in sorted(event.copies, key=lambda copy: copy.text == renewed)
        for refipo in copy.refipos
        if share.has(refipo.url)
    }
