"""Conditional and partial requests (RFC 9110, section 13). In doubt, we ask for it all."""

import re

from archec.fetch.download import Download
from archec.fetch.http import dates
from archec.fetch.net.addresses import Address, unsigned
from archec.fetch.response import Answer, header
from archec.fetch.session import Session
from archec.model.outcomes import Hop, Outcome, Validators

MAX_VALIDATOR = 512
"""Characters. A longer one is not kept, and its file is then fetched without it."""

_SENDABLE = re.compile(r"[ -~]+")
# Servers and proxies weaken a tag, or add to it, when they compress.
_DECORATION = re.compile(r'^W/|[-;](?:gzip|br|zstd|deflate|df)(?="?$)|"')
# Seconds after which a date names one version: a file can change twice within a second.
_SETTLED = 60


def for_request(address: Address, known: Validators | None, download: Download) -> dict[str, str]:
    """Return the headers that resume a broken download, or else spare an unchanged file."""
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
    """Decide whether to believe a 304, given the conditions that were `sent`."""
    etag, modified = sent.get("If-None-Match", ""), sent.get("If-Modified-Since", "")
    if not (etag or modified):
        return Answer(Outcome.BAD_RESPONSE, "HTTP 304 to a request without conditions", hop=hop)
    theirs = header(hop, "etag")
    ours, dated = dates.parse(modified), dates.parse(header(hop, "last-modified"))
    has_other_tag = etag and theirs and _DECORATION.sub("", etag) != _DECORATION.sub("", theirs)
    # A server that only asks "is mine newer?" says 304 when a file was replaced by an older one.
    # A later date may be just the time of the answer, so there a matching ETag outranks it.
    has_other_date = ours and dated and (dated < ours or (dated > ours and not (etag and theirs)))
    if has_other_tag or has_other_date:
        session.validators = None
        reason = f"HTTP 304 with another {'ETag' if has_other_tag else 'Last-Modified'}"
        return Answer(Outcome.BAD_RESPONSE, reason, hop=hop, retry=True, free_retry=True)
    confirmed = Validators(url=hop.url, etag=etag, modified=modified)
    return Answer(Outcome.NOT_MODIFIED, hop=hop, validators=confirmed)


def validators(hop: Hop) -> Validators | None:
    """Return what can make the next request for this file conditional."""
    etag, modified = header(hop, "etag"), header(hop, "last-modified")
    if len(etag) > MAX_VALIDATOR:
        etag = ""
    # Nothing would seem modified since a date in the future.
    if len(modified) > MAX_VALIDATOR or (dates.age(hop, "last-modified") or 0) < -_SETTLED:
        modified = ""
    return Validators(url=hop.url, etag=etag, modified=modified) if etag or modified else None


def strong_version(hop: Hop) -> str:
    """Return what `If-Range` may carry to resume this answer (section 13.1.5), or ""."""
    if etag := header(hop, "etag"):
        return etag if etag.startswith('"') and _SENDABLE.fullmatch(etag) else ""
    modified = header(hop, "last-modified")
    settled = (dates.age(hop, "last-modified") or 0) >= _SETTLED
    return modified if settled and _SENDABLE.fullmatch(modified) else ""


def is_same_version(first: Hop, part: Hop) -> bool:
    """Decide whether a 206 continues the file that `first` began.

    After `If-Range`, a server may leave out what we know already (section 15.3.7). So only a
    validator that differs speaks against it, and an ETag outranks a date.
    """
    for name in ("etag", "last-modified"):
        before, now = header(first, name), header(part, name)
        if before and now:
            return before == now
    return True


def combined(first: Hop, last: Hop) -> Hop:
    """Return the record of a file that came in parts, which has the first answer's headers."""
    if first.status != 206:
        return first
    # The server chose to send parts, and the first one's extent is not the file's.
    extent = ("content-range", "content-length")
    headers = tuple(field for field in first.headers if field[0].lower() not in extent)
    return Hop(url=last.url, status=last.status, headers=headers)
