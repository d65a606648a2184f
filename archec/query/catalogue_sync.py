"""Brings the search catalogue level with the index, in the order in which templates were learnt."""

import hashlib
from collections.abc import Iterator, Sequence

from archec.batches import batched
from archec.formats import code_pages, emails, registry
from archec.index import page_queries
from archec.index.catalogue import Catalogue, Entry
from archec.index.documents import Tobi
from archec.model.events import State
from archec.progress import Progress
from archec.query.reader import Damaged, Reader

BATCH = 1000


def catch_up(
    reader: Reader, catalogue: Catalogue, state: page_queries.IndexState, progress: Progress
) -> Iterator[int]:
    """Enter all that the index had at `state`, yielding the size of each batch but the last.

    The caller may stop between two batches, and the next call goes on from there. What an open
    run has brought is gone over each time, since it comes in no order.
    """
    index, basis = reader.index, repr(reader.encodings)
    settled = catalogue.prepare(basis)
    # The run that was catalogued last may be gone, or have been retracted for its wrong clock.
    if settled > state.tist or not page_queries.runs_at(index, [settled, settled + 1]):
        settled = 0
    for handles in batched(catalogue.unread(), BATCH):
        tobis = list(index.tobis.many(handles).values())
        catalogue.put(_entries(reader, catalogue, tobis, progress), settled, basis)
    after = settled + 1, ""
    while len(tobis := page_queries.learnt_after(index, after, BATCH, vanished=True)) == BATCH:
        after = tobis[-1].learnt, tobis[-1].id
        # The run that brought the last of these may have brought more.
        settled = min(tobis[-1].learnt - 1, state.settled)
        catalogue.put(_entries(reader, catalogue, tobis, progress), settled, basis)
        yield len(tobis)
    catalogue.put(_entries(reader, catalogue, tobis, progress), state.settled, basis)


def _entries(
    reader: Reader, catalogue: Catalogue, tobis: Sequence[Tobi], progress: Progress
) -> list[Entry]:
    """Read those templates that the catalogue lacks, or has in another state."""
    known = catalogue.stamps([tobi.id for tobi in tobis])
    return [
        _entry(reader, tobi, progress)
        for tobi in tobis
        if known.get(tobi.id) != _stamp(reader, tobi)
    ]


def _entry(reader: Reader, tobi: Tobi, progress: Progress) -> Entry:
    stamp, versions = _stamp(reader, tobi), []
    for state in _versions(tobi):
        try:
            about = registry.describe(reader.template(tobi, state))
        except Damaged as error:
            progress.warn(str(error))
            stamp = ""
        else:
            # An address that could be searched for could be guessed, letter by letter.
            versions.append((state.tist, about.with_prose(emails.hide)))
    return Entry(handle=tobi.id, stamp=stamp, versions=versions, live=tobi.live)


def _versions(tobi: Tobi) -> list[State]:
    """List a template's versions. One that a retraction deleted has no copies, and so none."""
    return [state for state in tobi.states if state.path] if tobi.copies else []


def _stamp(reader: Reader, tobi: Tobi) -> str:
    """Sum up all that a template's entry depends on."""
    timeline = [(state.tist, state.sha256) for state in tobi.states if tobi.copies]
    reading = [copy.code_page for copy in tobi.copies if copy.code_page]
    reading.append(code_pages.setting_for(tobi.id, reader.encodings))
    return hashlib.sha256(repr((timeline, reading)).encode()).hexdigest()[:16]
