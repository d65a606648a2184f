"""The direct-download form of a file-sharing service's link."""

import re
from urllib.parse import parse_qs

_DROPBOX = re.compile(r"https?://(?:www\.)?dropbox\.com(/(?:s|sh|scl/f[io])/[^?]+)(?:\?(.*))?")
_DRIVE = re.compile(
    r"https?://(?:drive|docs)\.google\.com(?:/a/[^/]+)?/(?:file(?:/u/\d+)?/d/([\w-]+)[^?]*|open)"
    r"(?:\?(.*))?"
)
_DOCS = re.compile(
    r"https?://docs\.google\.com/(document|presentation)/d/([\w-]{10,})(?![\w-])(?!/export).*"
)
_GITHUB = re.compile(r"https?://(?:www\.)?github\.com/([^/]+/[^/]+)/blob/([^?]+)(?:\?(.*))?")


def direct_form(url: str) -> str:
    """Return the URL of the file behind the share link `url`, or "" if it is no share link."""
    if found := _DROPBOX.fullmatch(url):
        parameters = [p for p in (found[2] or "").split("&") if p and p != "dl=0"]
        if "dl=1" not in parameters and "raw=1" not in parameters:
            return f"https://www.dropbox.com{found[1]}?{'&'.join([*parameters, 'dl=1'])}"
    elif found := _DRIVE.fullmatch(url):
        query = {name: values[0] for name, values in parse_qs(found[2] or "").items()}
        file, key = found[1] or query.get("id", ""), query.get("resourcekey", "")
        if file and re.fullmatch(r"[\w-]+", file + key, re.ASCII):
            direct = f"https://drive.google.com/uc?export=download&id={file}"
            return f"{direct}&resourcekey={key}" if key else direct
    elif found := _DOCS.fullmatch(url):
        return f"https://docs.google.com/{found[1]}/d/{found[2]}/export?format=pdf"
    elif (found := _GITHUB.fullmatch(url)) and "raw=" not in (found[3] or ""):
        return f"https://raw.githubusercontent.com/{found[1]}/{found[2]}"
    return ""
