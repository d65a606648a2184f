"""The one function that writes the index. Applying an event twice changes nothing."""

import zlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from archec.index import documents as d
from archec.index import fobi_texts, updates
from archec.index.edits import Edits
from archec.index.index import Index
from archec.index.isolation import Span
from archec.index.table import T, Table
from archec.index.tallies import Tallies
from archec.model import events as e
from archec.model.records import Refipo
from archec.store.journal import Journal

Located = tuple[int, e.AnyEvent]
"""An event, after the offset of its line's end."""

_OFFSET_BITS = 40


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


def snapshot_id(snapshot: e.Snapshot) -> str:
    return f"{snapshot.tist:012} {snapshot.source}"


def apply(index: Index, journal: Journal, events: Sequence[Located]) -> None:
    """Apply a batch of one journal's events, which come in order."""
    apply_share(index, journal, events, Share(), None).write(index)


def apply_share(
    index: Index, journal: Journal, events: Sequence[Located], share: Share, span: Span | None
) -> Tallies:
    """Write one share of the documents, and return what the running counts are to gain.

    Only a snapshot's events can be shared out. With that snapshot's `span`, the documents that
    change are first copied for the readers.
    """
    base = position(journal, 0)
    located = [(base + offset, event) for offset, event in events]
    tobis = [(at, v) for at, v in located if isinstance(v, e.TobiSeen) and share.has(v.handle)]
    files = [(at, v) for at, v in located if isinstance(v, e.FileSeen) and share.has(v.file)]
    kept = [v for _, v in events if isinstance(v, e.Kept) and not v.tobi]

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
        tallies = write(_objects(index, kept), _files(index, files), fobis)
        tallies.merge(tobi_tallies.result())
    if share.number == 0:
        _apply_plain(index, journal, [event for _, event in events])
    return tallies


def _apply_plain(index: Index, journal: Journal, events: Sequence[e.AnyEvent]) -> None:
    """Events that set a whole document, whatever it was before."""
    latest: dict[Table[Any], dict[str, d.Document]] = {}

    def put(table: Table[T], document: T) -> None:
        latest.setdefault(table, {})[document.id] = document

    run = d.RunEntry(f"{journal.sequence:012}", journal.sequence, journal.tist, "")
    for event in events:
        match event:
            case e.Kept() | e.TobiSeen():
                pass
            case e.Checked(capture=e.Capture(path=path)) if path:
                put(index.exchanges, d.Exchange(f"{journal.tist} {event.url}", event.hops))
            case e.Testified(capture=e.Capture() as capture):
                put(index.exchanges, d.Exchange(d.exchange_id(event.url, capture), event.hops))
            case e.Remarked(sha256, part, path, problems, refipos):
                put(
                    index.remarks, d.Remarks(f"{sha256} {part:06}", sha256, path, problems, refipos)
                )
            case e.SnapshotRead(snapshots=snapshots):
                for s in snapshots:
                    put(index.snapshot_entries, d.SnapshotEntry(snapshot_id(s), s))
            case e.Claimed():
                put(index.claims, d.ClaimEntry(f"{event.sha256} {event.date}", event))
            case e.HostLeft():
                put(index.hosts, d.HostEntry(event.host, journal.tist, event))
            case e.Asked():
                id = f"{run.id} {event.archive} {event.url}"
                put(index.inquiries, d.Inquiry(id=id, run=run.sequence, tist=run.tist, asked=event))
            case e.WithholdingDecided():
                id = f"{run.id} {event.id}"
                put(index.withholdings, d.WithholdingEntry(id, run.sequence, run.tist, event))
            case e.Gap(sequence=journal.sequence):
                put(index.gaps, d.GapEntry(run.id, run.sequence, run.tist, event))
            case e.Opened():
                put(index.runs, replace(run, command=event.command))
            case e.Sealed(ending, ended, counts, _, attention):
                run = replace(run, command=journal.header().command, ending=ending, ended=ended)
                put(index.runs, replace(run, counts=counts, attention=attention))
    for table, documents in latest.items():
        table.replace(list(documents.values()))


def _objects(index: Index, events: Sequence[e.Kept]) -> Edits[d.Held]:
    objects = Edits(index.objects, (event.sha256 for event in events))
    for event in events:
        objects.put(d.Held(event.sha256, event.path, event.size))
    return objects


def _files(index: Index, events: Sequence[tuple[int, e.FileSeen]]) -> Edits[d.SourceFile]:
    files = Edits(index.files, (event.file for _, event in events))
    for at, event in events:
        file = files.get(event.file)
        if file is None or file.at < at:
            files.put(updates.file_seen(file, event, at))
    return files


def _tobis(
    index: Index, events: Sequence[tuple[int, e.TobiSeen]], tist: int
) -> tuple[Edits[d.Text], Edits[d.Tobi]]:
    """The texts come first: once a tobi is written, its event is not applied again."""
    tobis = Edits(index.tobis, (event.handle for _, event in events))
    for at, event in events:
        tobi = tobis.get(event.handle)
        if tobi is None or tobi.at < at:
            tobis.put(updates.tobi_seen(tobi, event, at, tist))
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
    return texts, tobis


def _fobis(index: Index, events: Sequence[Located], tist: int, share: Share) -> Edits[d.Fobi]:
    mentions = [_mentions(event, share) for _, event in events]
    urls = [url for mentioned in mentions for url in mentioned]
    for _, event in events:
        if isinstance(event, e.Checked | e.Testified | e.TextTaken):
            urls.append(event.url)
        if isinstance(event, e.Checked | e.Testified):
            urls += [link.url for link in updates.links_in(event)]
    fobis = Edits(index.fobis, filter(None, urls))

    def is_new(url: str, at: int) -> bool:
        fobi = fobis.get(url)
        return fobi is None or fobi.at < at

    for (at, event), mentioned in zip(events, mentions, strict=True):
        for url, (refipo, kind, renewed) in mentioned.items():
            if is_new(url, at):
                handle = event.handle if isinstance(event, e.TobiSeen) else ""
                fobis.put(updates.named(fobis.get(url), refipo, handle, kind, renewed, at))
        if isinstance(event, e.Checked | e.Testified):
            if is_new(event.url, at) and isinstance(event, e.Checked):
                fobis.put(updates.checked(fobis.get(event.url), event, at, tist))
            elif is_new(event.url, at) and isinstance(event, e.Testified):
                fobis.put(updates.testified(fobis.get(event.url), event, at))
            for link in updates.links_in(event):
                if is_new(link.url, at) and (page := fobis.get(event.url)):
                    fobis.put(updates.linked(fobis.get(link.url), page, link, at))
        elif isinstance(event, e.TextTaken) and (fobi := fobis.get(event.url)) and fobi.at < at:
            fobis.put(updates.text_taken(fobi, event, at))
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
