"""The difference between two versions of a template, or of the text in a file."""

from starlette.responses import Response

from archec import texts, tists
from archec.errors import NotFoundError
from archec.index.documents import Fobi, Tobi
from archec.model import timeline
from archec.web import text_diff
from archec.web.pages.timelines import Step, steps_of
from archec.web.render import page
from archec.web.request import Visit


def diff(visit: Visit) -> Response:
    """By default between the last version and the one before it."""
    obi = visit.find(visit.request.path_params["id"])
    versions = [step for step in steps_of(visit, obi) if step.number]
    if not versions:
        raise NotFoundError(f"no copy of {obi.id} is held.")
    new = _version(versions, visit.time("new"))
    old = _version(versions, visit.time("old") if visit.field("old") else new.previous or new.tist)
    for step in (old, new):
        if isinstance(obi, Fobi) and step.capture:
            visit.admit(obi, step.capture)
    with visit.room.comparisons.taken():
        old_text, new_text = (_text(visit, obi, step) for step in (old, new))
        try:
            hunks = text_diff.hunks(old_text or "", new_text or "")
        except text_diff.TooLong:
            hunks = None
    handles = obi.handles[:1] if isinstance(obi, Fobi) else (obi.id,)
    return page(
        visit,
        "diff",
        versions=versions,
        old=old,
        new=new,
        hunks=hunks,
        unreadable=[step for step, text in ((old, old_text), (new, new_text)) if text is None],
        trail=visit.looked_up(handles),
        max_lines=text_diff.MAX_LINES,
    )


def _version(versions: list[Step], tist: int) -> Step:
    if version := timeline.at(versions, tist):
        return version
    raise NotFoundError(f"{versions[0].id} is held only from {tists.show(versions[0].tist)} on.")


def _text(visit: Visit, obi: Tobi | Fobi, step: Step) -> str | None:
    if isinstance(obi, Tobi):
        return visit.template(next(state for state in obi.states if state.tist == step.tist))
    assert step.capture
    location = visit.reader.sound(step.capture.path, step.capture.sha256)
    text = visit.room.extractors.submit(texts.extract, location, step.capture.media).result()
    # Hidden before the comparison, which would cut an address into words.
    return text and visit.shown(text)
