"""The page that compares two versions of a template, or of the text in a file."""

from starlette.responses import Response

from archec import tists
from archec.errors import NotFoundError
from archec.index.documents import Fobi, Tobi
from archec.model import timeline
from archec.query.differences import file_text
from archec.web import text_diff
from archec.web.pages.browse import trail
from archec.web.pages.timelines import Step, steps_of
from archec.web.render import page
from archec.web.request import RequestContext


def diff(context: RequestContext) -> Response:
    """Compare the versions at the times `old` and `new`: by default the last two."""
    obi = context.find(context.request.path_params["id"])
    versions = [step for step in steps_of(context, obi) if step.number]
    if not versions:
        raise NotFoundError(f"no copy of {obi.id} is held.")
    new = _version(versions, context.time("new"))
    old = _version(
        versions, context.time("old") if context.field("old") else new.previous or new.tist
    )
    for step in (old, new):
        if isinstance(obi, Fobi) and step.capture:
            context.require_access(obi, step.capture)
    with context.app.comparisons.slot():
        old_text, new_text = (_text(context, obi, step) for step in (old, new))
        try:
            hunks = text_diff.hunks(old_text or "", new_text or "")
        except text_diff.TooLong:
            hunks = None
    handles = obi.handles[:1] if isinstance(obi, Fobi) else (obi.id,)
    paper = next(iter(context.rows_for(handles)), None)
    return page(
        context,
        "diff",
        versions=versions,
        old=old,
        new=new,
        hunks=hunks,
        unreadable=[step for step, text in ((old, old_text), (new, new_text)) if text is None],
        paper=paper,
        trail=context.rows_for(trail(paper.handle) if paper else ()),
        max_lines=text_diff.MAX_LINES,
    )


def _version(versions: list[Step], tist: int) -> Step:
    if version := timeline.at(versions, tist):
        return version
    raise NotFoundError(f"{versions[0].id} is held only from {tists.show(versions[0].tist)} on.")


def _text(context: RequestContext, obi: Tobi | Fobi, step: Step) -> str | None:
    """Get a version's text as the sender may see it, or None if none can be extracted."""
    if isinstance(obi, Tobi):
        return context.template(obi, next(state for state in obi.states if state.tist == step.tist))
    assert step.capture
    location = context.reader.sound(step.capture.path, step.capture.sha256)
    text = context.app.extractors.submit(file_text, location, step.capture.media).result()
    # Hidden before the comparison, which would cut an address into words.
    return text and context.hide_emails(text)
