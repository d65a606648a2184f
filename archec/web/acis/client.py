"""Sends an update request, for `archec notify`."""

from urllib.parse import urlsplit, urlunsplit

import httpx

from archec.errors import ArchecError, UsageError
from archec.formats import urls
from archec.version import __version__

TIMEOUT = 300
"""The server fetches the file before it answers."""

_LONGEST_REMARK = 300


def notify(url: str, archive: str, obj: str) -> None:
    """Ask a server to fetch one file of an archive now, and raise an error unless it did.

    A `url` without a path means `/meta/update`.
    """
    try:
        parts = urlsplit(urls.normalize(url))
    except urls.UnusableUrl as error:
        raise UsageError(f"{url!r} is unusable: {error}. Give http://HOST/meta/update.") from None
    if parts.scheme == "ftp":
        raise UsageError("an update request goes to an http or https URL.")
    host = parts.netloc.rpartition("@")[2]
    target = urlunsplit(parts._replace(path="/meta/update") if parts.path == "/" else parts)
    form = {"id": archive.encode(errors="replace"), "obj": obj.encode(errors="replace")}
    headers = {"User-Agent": f"ArchEc/{__version__}", "Accept-Encoding": "identity"}
    try:
        data = {name: value.decode() for name, value in form.items()}
        with httpx.stream("POST", target, data=data, headers=headers, timeout=TIMEOUT) as answer:
            is_text = answer.headers.get("content-type", "").startswith("text/plain")
            start = next(answer.iter_raw(), b"") if is_text else b""
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise ArchecError(f"cannot reach {host}: {error or type(error).__name__}.") from None
    remark = " ".join(start[:_LONGEST_REMARK].decode(errors="replace").split())
    match answer.status_code:
        case 200:
            return
        case 204:
            raise ArchecError(f"{host} does not know {archive}, or could not fetch {obj} from it.")
        case 400:
            raise UsageError(f"{host} refused the request: {remark or 'check --id and --obj.'}")
        case 403:
            remark = remark or f"This address may not ask for updates of {archive}."
            remark += " Ask its keepers to allow this address."
        case _ if answer.is_redirect:
            remark = f"Send the request to {answer.headers.get('location', '')[:_LONGEST_REMARK]}."
    raise ArchecError(f"{host} answered {answer.status_code}. {remark}".strip())
