"""Works out what changed between two times, or between two versions of one handle or URL."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal

from archec import texts, tists
from archec.errors import NotFoundError
from archec.formats import ligatures
from archec.index.documents import Fobi, Tobi
from archec.index.lookup import fobis_of
from archec.model import timeline
from archec.model.events import Capture, Incidence, State
from archec.model.media import Media
from archec.query.obis import timeline_of
from archec.query.reader import Reader
from archec.scratch import scratch


@dataclass(frozen=True)
class Change:
    """A template or file that differs between two times."""

    what: Literal["template", "file"]
    kind: Incidence
    id: str


def span(reader: Reader, old: tists.Time, new: tists.Time) -> tuple[int, int]:
    """Read two times, of which the earlier may be before the first snapshot."""
    reader.moment(max(old, new, key=tists.parse))
    return tists.parse(old), tists.parse(new)


def last_two(reader: Reader, id: str) -> tuple[int, int]:
    """Find the tists of an obi's last two versions. If it has only one, both are that one's."""
    obi = reader.find(id)
    versions = [entry.tist for entry in timeline_of(obi) if entry.path][-2:]
    if not versions:
        raise NotFoundError(f"no copy of {obi.id} is held, so there is nothing to compare.")
    return versions[0], versions[-1]


def changes(reader: Reader, old: int, new: int, only: Sequence[str] = ()) -> Iterator[Change]:
    """List the net changes, so a template that went from A to B and back to A has none."""
    start, end = sorted((old, new))
    obis: Iterable[Tobi | Fobi]
    if only:
        obis = _selected(reader, only, end)
    else:
        tobis, fobis = reader.index.tobis_noted(start, end), reader.index.fobis_noted(start, end)
        obis = chain(chain.from_iterable(tobis), chain.from_iterable(fobis))
    for obi in obis:
        if isinstance(obi, Tobi):
            obi = reader.without_conversions(obi)
        before, after = (_identity(_live(obi, tist)) for tist in (old, new))
        if before != after:
            kind = Incidence.CHANGED if before else Incidence.APPEARED
            yield Change(
                what="template" if isinstance(obi, Tobi) else "file",
                kind=kind if after else Incidence.LOST,
                id=obi.id,
            )


def text_diff(reader: Reader, id: str, old: int, new: int) -> str:
    """Make a unified diff of a template, or of the text in a file. It is empty if none changed."""
    obi = reader.find(id)
    before, after = _live(obi, old), _live(obi, new)
    if _identity(before) == _identity(after):
        return ""
    old_label, new_label = (f"{obi.id} ({label(obi, tist)})" for tist in (old, new))
    old_lines, new_lines = (_lines(reader, obi, version) for version in (before, after))
    lines = list(difflib.unified_diff(old_lines, new_lines, old_label, new_label, lineterm=""))
    note = "The files differ, but not in any text that can be extracted."
    return "\n".join(lines or [f"--- {old_label}", f"+++ {new_label}", note]) + "\n"


def label(obi: Tobi | Fobi, tist: int) -> str:
    """Name the version that an obi had at `tist`, or say why it had none."""
    if version := _live(obi, tist):
        return tists.show(version.tist)
    if isinstance(obi, Tobi) or timeline.at(obi.captures, tist):
        return "not there"
    # A file that we had not got by then may well have been there, unless we saw that it was not.
    return "not there" if any(missed <= tist for missed in obi.missed) else "not yet fetched"


def file_text(location: str, media: Media) -> str | None:
    """Extract a file's text for a person to compare, if it has any."""
    text = texts.extract(location, media)
    return ligatures.spelt_out(text) if text and media is Media.PDF else text


def _selected(reader: Reader, only: Sequence[str], tist: int) -> Iterator[Tobi | Fobi]:
    """List the selected templates and all their files, each once."""
    with scratch("CREATE TABLE seen (id PRIMARY KEY) WITHOUT ROWID") as db:
        for tobis in (batch for selector in only for batch in reader.select(selector, tist)):
            obis: list[Tobi | Fobi] = [*tobis, *fobis_of(reader.index, tobis)]
            for obi in obis:
                if db.execute("INSERT OR IGNORE INTO seen VALUES (?)", [obi.id]).rowcount:
                    yield obi


def _live(obi: Tobi | Fobi, tist: int) -> State | Capture | None:
    """Find the version at `tist`, unless the obi was lost or still unknown then."""
    entry = timeline.at(timeline_of(obi), tist)
    return entry if entry and entry.path else None


def _identity(version: State | Capture | None) -> str:
    """Get the hash by which versions count as the same: of a template's fields, or of a file."""
    if version is None:
        return ""
    return version.text if isinstance(version, State) else version.sha256


def _lines(reader: Reader, obi: Tobi | Fobi, version: State | Capture | None) -> list[str]:
    text = None
    if isinstance(obi, Tobi) and isinstance(version, State):
        text = reader.template(obi, version)
    elif isinstance(version, Capture):
        text = file_text(reader.sound(version.path, version.sha256), version.media)
    return text.rstrip("\n").split("\n") if text else []
