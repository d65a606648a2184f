"""`/oai`: the envelope, the errors, and the verbs that describe the repository."""

import re
from collections.abc import Callable, Iterator
from itertools import islice

from starlette.responses import Response

from archec import tists
from archec.formats.crosswalks import FORMATS, XSI, tags, text
from archec.index import tallies
from archec.index.documents import Tally
from archec.web.oai import arguments as a
from archec.web.oai import records
from archec.web.oai.arguments import OaiError
from archec.web.oai.datestamps import Datestamps
from archec.web.request import RequestContext

_NAMESPACE = "http://www.openarchives.org/OAI/2.0/"
_NO_CONTACT = "nobody@archec.invalid"
_URI = re.compile(r"(?:[A-Za-z][A-Za-z0-9]*:(?!//)(?:[\w!*'();/?:@&=+$,.~-]|%[0-9A-F]{2})*|\w+)")


def provide(context: RequestContext) -> Response:
    """Answer one OAI-PMH request."""
    # Taken before the index is asked, so that all which this answer lacks is dated later.
    now = tists.now()
    arguments: dict[str, str] = {}
    try:
        arguments = a.read(context.fields)
        verb = arguments["verb"]
        if verb in ("ListRecords", "ListIdentifiers", "ListSets"):
            context.app.listings.spend(context.origin.client)
        content = _VERBS[verb](context, arguments, Datestamps(context.reader.index, now))
        body = f"<{verb}>\n{content}</{verb}>"
    except OaiError as error:
        body = f'<error code="{error.code}">{text(str(error))}</error>'
    # The request is echoed, and the schema allows only a URI as its identifier.
    identifier = arguments.get("identifier", "")
    if not (_URI.fullmatch(identifier) and identifier.isascii()):
        arguments.pop("identifier", None)
    attributes = "".join(f' {name}="{text(value)}"' for name, value in arguments.items())
    document = (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<OAI-PMH xmlns="{_NAMESPACE}" xmlns:xsi="{XSI}" '
        f'xsi:schemaLocation="{_NAMESPACE} {_NAMESPACE}OAI-PMH.xsd">\n'
        f"{tags('responseDate', tists.iso(now))}\n"
        f"<request{attributes}>{context.origin.base}/oai</request>\n{body}\n</OAI-PMH>\n"
    )
    return Response(document, media_type="text/xml")


def _identify(context: RequestContext, arguments: dict[str, str], stamps: Datestamps) -> str:
    contact = re.search(r"[\w.+-]+@(?:[\w-]+\.)+\w+", context.app.workspace.config.contact or "")
    return (
        tags("repositoryName", "ArchEc")
        + tags("baseURL", f"{context.origin.base}/oai")
        + tags("protocolVersion", "2.0")
        + tags("adminEmail", contact[0] if contact else _NO_CONTACT)
        + tags("earliestDatestamp", tists.iso(stamps.earliest()))
        + tags("deletedRecord", "persistent")
        + tags("granularity", "YYYY-MM-DDThh:mm:ssZ")
    )


def _list_formats(context: RequestContext, arguments: dict[str, str], stamps: Datestamps) -> str:
    if "identifier" in arguments:
        records.find(context, arguments["identifier"])
    return "".join(
        f"<metadataFormat>{tags('metadataPrefix', prefix)}"
        f"{tags('schema', format.schema_url(context.origin.base))}"
        f"{tags('metadataNamespace', format.namespace)}</metadataFormat>\n"
        for prefix, format in FORMATS.items()
    )


def _list_sets(context: RequestContext, arguments: dict[str, str], stamps: Datestamps) -> str:
    token = arguments.get("resumptionToken")
    found = list(islice(_sets(context, a.unpack(token, str) if token else ""), records.PAGE + 1))
    if not found:
        raise a.bad_token() if token else OaiError("noSetHierarchy", "There are no sets yet.")
    page = found[: records.PAGE]
    written = [
        f"<set>{tags('setSpec', row.handle)}{tags('setName', row.about.title or row.handle)}</set>"
        for row in context.rows_for(tally.key for tally in page)
    ]
    rest = page[-1].id if len(found) > len(page) else None
    return "\n".join([*written, records.resumption(arguments, rest)])


def _sets(context: RequestContext, after: str) -> Iterator[Tally]:
    """List the archives and then the series, from the one after `after`."""
    for group in (tallies.ARCHIVE, tallies.SERIES):
        while page := context.reader.index.tallies.page(group + " ", after, records.PAGE + 1):
            yield from (t for t in page if a.is_set(t.key) and not context.withheld.above(t.key))
            after = page[-1].id


_VERBS: dict[str, Callable[[RequestContext, dict[str, str], Datestamps], str]] = {
    "Identify": _identify,
    "ListMetadataFormats": _list_formats,
    "ListSets": _list_sets,
    "GetRecord": records.get_record,
    "ListIdentifiers": records.list_records,
    "ListRecords": records.list_records,
}
