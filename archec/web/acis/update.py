"""`/meta/update`: an archive asks that one of its files be gathered now."""

from starlette.responses import PlainTextResponse, Response

from archec.errors import ArchecError, UsageError
from archec.gather import requests
from archec.mirror.update import OutsideArchive, mirror_file
from archec.model.records import normalize_handle
from archec.web.errors import HttpError
from archec.web.request import RequestContext


def update(context: RequestContext) -> Response:
    """Fetch the file at once, and queue it to be gathered."""
    updates, config = context.app.updates, context.app.workspace.config
    archive, obj = normalize_handle(context.field("id")), context.field("obj")
    if context.request.method == "HEAD":
        raise HttpError(405, "An update request is a GET or a POST.", {"Allow": "GET, POST"})
    if not (archive and obj):
        raise HttpError(400, "Give id, the archive's handle, and obj, a file's path within it.")
    if context.origin.address not in updates.senders.get(archive.lower(), ()):
        if _is_unknown_archive(context, archive):
            return Response(status_code=204)
        sender = context.origin.address or "Your address"
        raise HttpError(403, f"{sender} may not ask for updates of {archive[:100]}.")
    updates.rate_limit.spend(context.origin.client)
    try:
        with updates.under_way.slot():
            mirrored = mirror_file(config, archive, obj, context.app.workspace.progress)
        if mirrored is None:
            return Response(status_code=204)
        requests.submit(config, requests.Request(mirrored.source, mirrored.path))
    except OutsideArchive:
        raise
    except (UsageError, OSError) as error:
        # The fault is ours, and not the sender's.
        raise ArchecError(f"an update request for {archive} failed: {error}") from error
    updates.task.wake()
    return PlainTextResponse("The file was fetched, and will be gathered.\n")


def _is_unknown_archive(context: RequestContext, archive: str) -> bool:
    """Decide whether to answer that the archive is unknown, instead of refusing the sender.

    ACIS checks the address first, so only a sender who is on some list may learn this.
    """
    senders = context.app.updates.senders
    return (
        archive.lower() not in senders
        and any(context.origin.address in networks for networks in senders.values())
        and not context.reader.index.tobis.page(archive, limit=1)
    )
