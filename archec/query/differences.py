"""What changed between two times."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal

from archec import texts, tists
from archec.index.documents import Fobi, Tobi
from archec.index.lookup import fobis_of
from archec.model import timeline
from archec.model.events import Capture, Incidence, State
from archec.query.obis import timeline_of
from archec.query.reader import Reader
from archec.scratch import scratch


@dataclass(frozen=True)
class Change:
    what: Literal["template", "file"]
    kind: Incidence
    id: str


def changes(reader: Reader, old: int, new: int, only: Sequence[str] = ()) -> Iterator[Change]:
    """The net changes: a template that went from A to B and back to A has none."""
    span = min(old, new), max(old, new)
    obis: Iterable[Tobi | Fobi]
    if only:
        obis = _selected(reader, only, span[1])
    else:
        tobis, fobis = reader.index.tobis_noted(*span), reader.index.fobis_noted(*span)
        obis = chain(chain.from_iterable(tobis), chain.from_iterable(fobis))
    for obi in obis:
        before, after = (_identity(_live(obi, tist)) for tist in (old, new))
        if before != after:
            kind = Incidence.CHANGED if before else Incidence.APPEARED
            what: Literal["template", "file"] = "template" if isinstance(obi, Tobi) else "file"
            yield Change(what, kind if after else Incidence.LOST, obi.id)


def text_diff(reader: Reader, id: str, old: int, new: int) -> str:
    """A unified diff of a template, or of the text in a file. Empty if nothing changed."""
    obi = reader.find(id)
    return between(reader, obi.id, _live(obi, old), _live(obi, new))


def between(
    reader: Reader, id: str, old: State | Capture | None, new: State | Capture | None
) -> str:
    """The unified diff of two versions, where None stands for not being there."""
    if _identity(old) == _identity(new):
        return ""
    labels = [f"{id} ({tists.show(v.tist) if v else 'not there'})" for v in (old, new)]
    lines = [_lines(reader, version) for version in (old, new)]
    found = list(difflib.unified_diff(lines[0], lines[1], labels[0], labels[1], lineterm=""))
    note = "The files differ, but not in any text that can be extracted."
    return "\n".join(found or [f"--- {labels[0]}", f"+++ {labels[1]}", note]) + "\n"


def _selected(reader: Reader, only: Sequence[str], tist: int) -> Iterator[Tobi | Fobi]:
    with scratch("CREATE TABLE seen (id PRIMARY KEY) WITHOUT ROWID") as db:
        for tobis in (batch for selector in only for batch in reader.select(selector, tist)):
            obis: list[Tobi | Fobi] = [*tobis, *fobis_of(reader.index, tobis)]
            for obi in obis:
                if db.execute("INSERT OR IGNORE INTO seen VALUES (?)", [obi.id]).rowcount:
                    yield obi


def _live(obi: Tobi | Fobi, tist: int) -> State | Capture | None:
    entry = timeline.at(timeline_of(obi), tist)
    return entry if entry and entry.path else None


def _identity(version: State | Capture | None) -> str:
    if version is None:
        return ""
    return version.text if isinstance(version, State) else version.sha256


def _lines(reader: Reader, version: State | Capture | None) -> list[str]:
    if version is None:
        return []
    if isinstance(version, State):
        text = reader.text(version)
    else:
        text = texts.extract(reader.sound(version.path, version.sha256), version.media) or ""
    return text.rstrip("\n").split("\n") if text else []
