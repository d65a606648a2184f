"""Lists the appearances, changes and losses of a template or a file, as a page shows them."""

from collections.abc import Iterator
from dataclasses import dataclass

from markupsafe import Markup, escape

from archec.index.documents import Fobi, Tobi
from archec.model import timeline
from archec.model.events import Capture, Incidence
from archec.web import links
from archec.web.request import FileAccess, RequestContext
from archec.web.versions import versions_of


@dataclass(frozen=True)
class Step:
    """An appearance, a change or a loss. A loss has neither a number nor a link."""

    id: str
    is_file: bool
    tist: int
    kind: Incidence
    number: int = 0
    link: Markup | None = None
    """The version's permanent link."""
    previous: int = 0
    """The tist of the version before."""
    access: FileAccess = FileAccess.OPEN
    capture: Capture | None = None


def steps_of(context: RequestContext, obi: Tobi | Fobi) -> list[Step]:
    """List an obi's steps, oldest first."""
    return list(_of_template(obi) if isinstance(obi, Tobi) else _of_file(context, obi))


def _of_template(tobi: Tobi) -> Iterator[Step]:
    number = previous = 0
    for kind, state in timeline.incidences(tobi.states):
        if kind is Incidence.LOST:
            yield Step(id=tobi.id, is_file=False, tist=state.tist, kind=kind)
            continue
        number += 1
        link = links.href("item", tobi.id, at=state.tist)
        yield Step(
            id=tobi.id,
            is_file=False,
            tist=state.tist,
            kind=kind,
            number=number,
            link=link,
            previous=previous,
        )
        previous = state.tist


def _of_file(context: RequestContext, fobi: Fobi) -> Iterator[Step]:
    versions, previous = enumerate(versions_of(fobi), 1), 0
    for kind, capture in timeline.incidences(fobi.captures):
        if kind is Incidence.LOST:
            yield Step(id=fobi.id, is_file=True, tist=capture.tist, kind=kind)
            continue
        number, memento = next(versions)
        link, access = escape(links.memento(fobi.id, memento.second)), context.access(fobi, capture)
        yield Step(
            id=fobi.id,
            is_file=True,
            tist=capture.tist,
            kind=kind,
            number=number,
            link=link,
            previous=previous,
            access=access,
            capture=capture,
        )
        previous = capture.tist
