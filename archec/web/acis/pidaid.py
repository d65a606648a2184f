"""`/pidaid`: finding the person templates that a name, an address or a short-id may mean."""

from starlette.responses import Response

from archec.formats.crosswalks import text
from archec.index import lookup
from archec.index.documents import Tobi
from archec.web import errors, links
from archec.web.request import RequestContext

MAX_PEOPLE = 15


def identify(context: RequestContext) -> Response:
    """List the people who fit a last name (l), first name (f), address (e) and short-id (s)."""
    context.signed_in = False  # No address is given out here, to anyone.
    last, first, email, id = map(context.field, "lfes")
    if not (last.strip("* ") or first.strip("* ") or email or id):
        return _answer("<problem/>")
    index, indexer = context.reader.index, context.app.indexer
    named = lookup.find_tobi(index, id) if id else None
    if id and not named:
        return _answer("<list/>")
    with context.app.searches.slot():
        if not (indexer.catch_up(context.reader) or indexer.is_filled):
            raise errors.later(503, "The catalogue of people is still being made.", 30)
        spare = len(context.withheld.handles)
        handles = indexer.catalogue.people(
            last, first, email, named.id if named else "", MAX_PEOPLE + 1 + spare
        )
    handles = [handle for handle in handles if not context.withheld.above(handle)]
    if len(handles) > MAX_PEOPLE:
        return _answer("<toomany/>")
    tobis = index.tobis.many(handles)
    people = [_person(context, tobis[h]) for h in handles if h in tobis and tobis[h].live]
    return _answer("\n".join(["<list>", *people, "</list>"]) if people else "<list/>")


def _person(context: RequestContext, tobi: Tobi) -> str:
    about = context.describe(tobi)
    values = {
        "shortid": about.short_id,
        "id": context.hide_emails(tobi.id),
        "namefull": about.title,
        "namelast": ", ".join(filter(None, (about.last_name, about.first_name))),
        "givenname": about.first_name,
        "familyname": about.last_name,
        "profile_url": context.origin.base + links.to("item", tobi.id),
        "homepage": about.homepage,
    }
    return f"<person>{''.join(f'<{k}>{text(v)}</{k}>' for k, v in values.items())}</person>"


def _answer(content: str) -> Response:
    return Response(f'<?xml version="1.0" encoding="UTF-8"?>\n{content}\n', media_type="text/xml")
