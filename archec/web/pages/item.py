"""The page of one template or one file, a template's own text, and its citation."""

from dataclasses import dataclass

from starlette.responses import PlainTextResponse, Response

from archec import tists
from archec.errors import NotFoundError
from archec.formats.bibliography import NOT_WORKS
from archec.formats.citation_formats import FORMATS, Citation
from archec.index.documents import Fobi, Tobi
from archec.index.lookup import fobis_named_by
from archec.model import timeline
from archec.model.media import Media
from archec.query.citations import Citer, format_named
from archec.query.obis import template_version, urls_ever_named, urls_in
from archec.query.reader import Damaged
from archec.query.standings import Standing, standing
from archec.web.pages import citation_tags
from archec.web.pages.browse import trail
from archec.web.pages.timelines import Step, steps_of
from archec.web.render import page
from archec.web.request import FileAccess, RequestContext

WORKS_ON_A_PAGE = 100


@dataclass(frozen=True)
class File:
    """A URL as it stood at the time that the page shows."""

    fobi: Fobi
    standing: Standing
    version: Step | None
    steps: list[Step]


def item(context: RequestContext) -> Response:
    """Show a template with its files and timeline, or one URL."""
    obi = context.find(context.request.path_params["id"])
    return _template_page(context, obi) if isinstance(obi, Tobi) else _file_page(context, obi)


def template(context: RequestContext) -> Response:
    """Send one version of a template as plain text."""
    obi = context.find(context.request.path_params["id"])
    if not isinstance(obi, Tobi):
        raise NotFoundError(f"{obi.id} is a file, and not a template.")
    return PlainTextResponse(context.template(obi, template_version(obi, context.time())))


def citation(context: RequestContext) -> Response:
    """Send what `archec cite` prints, as a file for a reference manager."""
    obi = context.find(context.request.path_params["id"])
    format = format_named(context.field("format") or "bibtex")
    cited = _citer(context).citation(obi)
    name = f"{cited.key[:200].replace(':', '-')}.{format.extension}"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(format.write(cited), 200, headers, f"{format.media_type}; charset=utf-8")


def _citer(context: RequestContext) -> Citer:
    return Citer(
        reader=context.reader,
        withheld=context.withheld,
        tist=context.time(),
        hide=context.hide_emails,
    )


def _cited(context: RequestContext, tobi: Tobi) -> Citation | None:
    """Cite a work for its page, which a damaged template of its series must not take down."""
    try:
        return _citer(context).citation(tobi)
    except Damaged as error:
        context.app.workspace.progress.warn(str(error))
        return None


def _pdf_url(context: RequestContext, files: list[File]) -> str:
    """Find the address of the first PDF that the sender may have."""
    for version in (file.version for file in files):
        is_pdf = version and version.capture and version.capture.media is Media.PDF
        if version and version.link and is_pdf and version.access is FileAccess.OPEN:
            return context.origin.base + version.link.unescape()
    return ""


def _template_page(context: RequestContext, tobi: Tobi) -> Response:
    index, tist, number = context.reader.index, context.time(), context.page_number()
    version = template_version(tobi, tist)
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
    listed = [files[url] for url in named if url in files]
    cited = None if about.kind in NOT_WORKS else _cited(context, tobi)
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
        files=listed,
        cited=cited,
        formats=FORMATS,
        tags=citation_tags.tags(cited, _pdf_url(context, listed)) if cited else [],
        withheld=len(named.keys() - files.keys()),
        timelines=timelines,
        works=context.rows_for(works[(number - 1) * WORKS_ON_A_PAGE :][:WORKS_ON_A_PAGE], tist),
        number=number,
        more=len(works) > number * WORKS_ON_A_PAGE,
    )


def _file_page(context: RequestContext, fobi: Fobi) -> Response:
    file = _file(context, fobi)
    papers = context.rows_for(fobi.handles)
    above = context.rows_for(trail(papers[0].handle) if papers else ())
    return page(context, "file", file=file, papers=papers, trail=above)


def _file(context: RequestContext, fobi: Fobi) -> File:
    """Work out how a URL stood at the time asked for."""
    steps = steps_of(context, fobi)
    stood, capture = standing(fobi, context.time())
    version = next((step for step in steps if capture and step.capture == capture), None)
    return File(fobi, stood, version, steps)
