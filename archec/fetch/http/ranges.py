"""Conditional and partial requests (RFC 9110, section 13). In doubt, all is asked for."""

import re

from archec.fetch.download import Download
from archec.fetch.http import dates
from archec.fetch.net.addresses import Address, unsigned
from archec.fetch.response import Answer, header
from archec.fetch.session import Session
from archec.model.outcomes import Hop, Outcome, Validators

_SENDABLE = re.compile(r"[ -~]+")
# Servers and proxies weaken a tag, or add to it, when they compress.
_DECORATION = re.compile(r'^W/|[-;](?:gzip|br|zstd|deflate|df)(?="?$)|"')
_SETTLED = 60


def for_request(address: Address, known: Validators | None, download: Download) -> dict[str, str]:
    fields = {}
    if download.resumable:
        fields = {"Range": f"bytes={download.size}-", "If-Range": download.version}
    elif known and known.url == address.url:
        fields = {"If-None-Match": known.etag, "If-Modified-Since": known.modified}
    elif known and known.etag.startswith('"') and unsigned(known.url) == unsigned(address.url):
        # A date could be true of another file behind the same path. A strong ETag is not.
        fields = {"If-None-Match": known.etag}
    return {name: value for name, value in fields.items() if _SENDABLE.fullmatch(value)}


def not_modified(hop: Hop, sent: dict[str, str], session: Session) -> Answer:
    """What a 304 means, after a request with these conditions."""
    etag, modified = sent.get("If-None-Match", ""), sent.get("If-Modified-Since", "")
    if not (etag or modified):
        return Answer(Outcome.BAD_RESPONSE, "HTTP 304 to a request without conditions", hop)
    theirs = header(hop, "etag")
    if etag and theirs and _DECORATION.sub("", etag) != _DECORATION.sub("", theirs):
        # The server went by the date alone, and has another file than ours.
        session.validators = None
        reason = "HTTP 304 with another ETag"
        return Answer(Outcome.BAD_RESPONSE, reason, hop, retry=True, free_retry=True)
    return Answer(Outcome.NOT_MODIFIED, hop=hop, validators=Validators(hop.url, etag, modified))


def validators(hop: Hop) -> Validators | None:
    """A date in the future is left out: nothing would seem modified since then."""
    etag, modified = header(hop, "etag"), header(hop, "last-modified")
    if (dates.age(hop, "last-modified") or 0) < -_SETTLED:
        modified = ""
    return Validators(hop.url, etag, modified) if etag or modified else None


def strong_version(hop: Hop) -> str:
    """What `If-Range` may carry (section 13.1.5), or ""."""
    if etag := header(hop, "etag"):
        return etag if etag.startswith('"') and _SENDABLE.fullmatch(etag) else ""
    modified = header(hop, "last-modified")
    settled = (dates.age(hop, "last-modified") or 0) >= _SETTLED
    return modified if settled and _SENDABLE.fullmatch(modified) else ""
