"""`/meta/update`: an archive asks that one of its files be gathered now."""

from starlette.responses import PlainTextResponse, Response

from archec.errors import ArchecError, UsageError
from archec.gather import requests
from archec.mirror.update import OutsideArchive, mirror_file
from archec.model.records import normalize_handle
from archec.web.errors import Refusal
from archec.web.request import Visit


def update(visit: Visit) -> Response:
    desk, config = visit.room.desk, visit.room.workspace.config
    archive, obj = normalize_handle(visit.field("id")), visit.field("obj")
    if visit.request.method == "HEAD":
        raise Refusal(405, "An update request is a GET or a POST.", {"Allow": "GET, POST"})
    if not (archive and obj):
        raise Refusal(400, "Give id, the archive's handle, and obj, a file's path within it.")
    if visit.origin.address not in desk.senders.get(archive.lower(), ()):
        if _is_unknown_archive(visit, archive):
            return Response(status_code=204)
        sender = visit.origin.address or "Your address"
        raise Refusal(403, f"{sender} may not ask for updates of {archive[:100]}.")
    desk.allowance.spend(visit.origin.client)
    try:
        with desk.seats.taken():
            mirrored = mirror_file(config, archive, obj, visit.room.workspace.progress)
        if mirrored is None:
            return Response(status_code=204)
        requests.submit(config, requests.Request(mirrored.source, mirrored.path))
    except OutsideArchive:
        raise
    except (UsageError, OSError) as error:
        # The fault is ours, and not the sender's.
        raise ArchecError(f"an update request for {archive} failed: {error}") from error
    desk.chore.wake()
    return PlainTextResponse("The file was fetched, and will be gathered.\n")


def _is_unknown_archive(visit: Visit, archive: str) -> bool:
    """ACIS looks at the address first, so only a sender on some list learns this."""
    senders = visit.room.desk.senders
    return (
        archive.lower() not in senders
        and any(visit.origin.address in networks for networks in senders.values())
        and not visit.reader.index.tobis.page(archive, limit=1)
    )
