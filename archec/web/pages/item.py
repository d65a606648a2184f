"""The page of one template or one file, and a template's own text."""

from dataclasses import dataclass

from starlette.responses import PlainTextResponse, Response

from archec import tists
from archec.errors import NotFoundError
from archec.index.documents import Fobi, Tobi
from archec.index.lookup import fobis_named_by
from archec.model import timeline
from archec.model.events import State
from archec.query.obis import urls_ever_named, urls_in
from archec.query.selection import Standing, standing
from archec.web.pages.browse import trail
from archec.web.pages.timelines import Step, steps_of
from archec.web.render import page
from archec.web.request import RequestContext

WORKS_ON_A_PAGE = 100


@dataclass(frozen=True)
class File:
    """A URL as it stood at the time that the page shows."""

    fobi: Fobi
    standing: Standing
    version: Step | None
    steps: list[Step]


def item(context: RequestContext) -> Response:
    obi = context.find(context.request.path_params["id"])
    return _template_page(context, obi) if isinstance(obi, Tobi) else _file_page(context, obi)


def template(context: RequestContext) -> Response:
    obi = context.find(context.request.path_params["id"])
    if not isinstance(obi, Tobi):
        raise NotFoundError(f"{obi.id} is a file, and not a template.")
    return PlainTextResponse(context.template(obi, _version(obi, context.time())))


def _template_page(context: RequestContext, tobi: Tobi) -> Response:
    index, tist, number = context.reader.index, context.time(), context.page_number()
    version = _version(tobi, tist)
    text = context.template(tobi, version)
    about = context.about(text)
    files = {
        url: _file(context, fobi)
        for url, fobi in fobis_named_by(index, urls_ever_named(tobi), [tobi.id]).items()
        if not context.withheld.covers(fobi)
    }
    named = fobis_named_by(index, urls_in(tobi, version), [tobi.id])
    own = steps_of(context, tobi)
    timelines = [own, *(file.steps for file in files.values())]
    works = list(dict.fromkeys(about.works))
    then = timeline.at(tobi.states, tist) or version
    return page(
        context,
        "item",
        tobi=tobi,
        about=about,
        text=text,
        version=next(step for step in own if step.tist == version.tist),
        lost=None if then.path else then.tist,
        is_past=tist != tists.NEVER,
        trail=context.rows_for(trail(tobi.id), tist),
        has_children=bool(index.tobis.page(tobi.id + ":", limit=1)),
        files=[files[url] for url in named if url in files],
        withheld=len(named.keys() - files.keys()),
        timelines=timelines,
        works=context.rows_for(works[(number - 1) * WORKS_ON_A_PAGE :][:WORKS_ON_A_PAGE], tist),
        number=number,
        more=len(works) > number * WORKS_ON_A_PAGE,
    )


def _file_page(context: RequestContext, fobi: Fobi) -> Response:
    file = _file(context, fobi)
    return page(context, "file", file=file, papers=context.rows_for(fobi.handles))


def _file(context: RequestContext, fobi: Fobi) -> File:
    steps = steps_of(context, fobi)
    stood, capture = standing(fobi, context.time())
    version = next((step for step in steps if capture and step.capture == capture), None)
    return File(fobi, stood, version, steps)


def _version(tobi: Tobi, tist: int) -> State:
    if version := tobi.version_at(tist):
        return version
    raise NotFoundError(f"{tobi.id} is held only from {tists.show(tobi.states[0].tist)} on.")
