"""The verbs that give records and their headers."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from archec import tists
from archec.formats.crosswalks import FORMATS, Format, Item, tags
from archec.index import page_queries
from archec.index.documents import Tobi
from archec.model.records import Refipo, archive_of, normalize_handle, series_of
from archec.web.oai import arguments as a
from archec.web.oai.arguments import Cursor, OaiError
from archec.web.oai.datestamps import Datestamps
from archec.web.request import RequestContext

PAGE = 500
PAGE_SIZE = 4 * 2**20


def get_record(context: RequestContext, arguments: dict[str, str], stamps: Datestamps) -> str:
    tobi = find(context, arguments["identifier"])
    format = _format(arguments["metadataPrefix"])
    return _record(context, tobi, stamps.of([tobi])[tobi.learnt], format)


def list_records(context: RequestContext, arguments: dict[str, str], stamps: Datestamps) -> str:
    """Answer ListRecords or ListIdentifiers with one page, and a token for the rest."""
    cursor = _cursor(arguments, stamps)
    format = _format(cursor.format)
    tobis = list(islice(_following(context, cursor), PAGE + 1))
    if not tobis:
        raise OaiError("noRecordsMatch", "No record fits these arguments.")
    datestamps, written, size = stamps.of(tobis), [], 0
    for tobi in tobis[:PAGE]:
        if arguments["verb"] == "ListRecords":
            written.append(_record(context, tobi, datestamps[tobi.learnt], format))
        else:
            written.append(_header(tobi, datestamps[tobi.learnt]))
        if (size := size + len(written[-1])) > PAGE_SIZE:
            break
    last = tobis[len(written) - 1]
    rest = None if last is tobis[-1] else replace(cursor, learnt=last.learnt, handle=last.id)
    return "\n".join([*written, resumption(arguments, rest)])


def resumption(arguments: dict[str, str], state: object) -> str:
    """Write the resumption token. The last part of a list that came in parts has an empty one."""
    if state is None:
        return "<resumptionToken/>" if "resumptionToken" in arguments else ""
    return tags("resumptionToken", a.pack(state))


def find(context: RequestContext, identifier: str) -> Tobi:
    index, handle = context.reader.index, a.handle_of(identifier)
    tobi = index.tobis.get(handle) or index.vanished.get(handle)
    if tobi is None or context.withheld.above(tobi.id):
        raise OaiError("idDoesNotExist", "No record has this identifier. Give oai: and a handle.")
    return tobi


def _cursor(arguments: dict[str, str], stamps: Datestamps) -> Cursor:
    """Work out where a list begins or goes on."""
    if token := arguments.get("resumptionToken"):
        cursor = a.unpack(token, Cursor)
        if cursor.format not in FORMATS or (cursor.set and not a.is_set(cursor.set)):
            raise a.bad_token()
        return cursor
    start, end = a.span(arguments)
    within = normalize_handle(arguments.get("set", ""))
    until = stamps.learnt_until(end)
    return Cursor(
        format=arguments["metadataPrefix"],
        set=within,
        until=until,
        learnt=stamps.learnt_from(start),
        handle="",
    )


def _following(context: RequestContext, cursor: Cursor) -> Iterator[Tobi]:
    """List the templates after the cursor that are not withheld."""
    index, after = context.reader.index, (cursor.learnt, cursor.handle)
    while tobis := page_queries.learnt_after(
        index, after, PAGE + 1, cursor.until, cursor.set, vanished=True
    ):
        yield from (tobi for tobi in tobis if not context.withheld.above(tobi.id))
        last = tobis[-1]
        above = context.withheld.above(last.id)
        # A withheld archive is stepped over, and not read to its end.
        after = last.learnt, last.id if above in ("", last.id) else above + ":\U0010ffff"
        after = max(after, (last.learnt, last.id))


def _format(prefix: str) -> Format:
    if prefix not in FORMATS:
        raise OaiError("cannotDisseminateFormat", f"The formats are {', '.join(FORMATS)}.")
    return FORMATS[prefix]


def _header(tobi: Tobi, datestamp: int) -> str:
    above = (archive_of(tobi.id), series_of(tobi.id))
    sets = (name for name in above if a.is_set(name) and f"{tobi.id}:".startswith(f"{name}:"))
    return (
        ("<header>" if tobi.live else '<header status="deleted">')
        + tags("identifier", a.identifier_of(tobi.id))
        + tags("datestamp", tists.iso(datestamp))
        + tags("setSpec", *sets)
        + "</header>"
    )


def _record(context: RequestContext, tobi: Tobi, datestamp: int, format: Format) -> str:
    metadata = ""
    if tobi.live:
        state = tobi.states[-1]
        text, hide = context.template(tobi, state), context.hide_emails
        files = tuple(
            Refipo(
                url=hide(file.url),
                format=hide(file.format),
                function=hide(file.function),
                size=hide(file.size),
                restriction=hide(file.restriction),
            )
            for file in tobi.copy_of(state).refipos
        )
        item = Item(
            handle=hide(tobi.id),
            text=text,
            about=context.about(text),
            refipos=files,
            tist=tobi.found,
        )
        metadata = f"<metadata>{format.write(item, context.origin.base)}</metadata>"
    return f"<record>{_header(tobi, datestamp)}{metadata}</record>"
