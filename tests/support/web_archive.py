"""A web archive on loopback, which speaks as the Wayback Machine or as pywb does.

archive = WebArchive(server, "wayback")
archive.add("http://dead.example/a.pdf", "2009", pdf("text"))
folder.configure(tables=archive.table)
"""

import hashlib
import json
import re
from base64 import b32encode
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import format_datetime
from urllib.parse import parse_qsl, quote, unquote, urljoin


def folded(url):
    return re.sub(r"^\w+://(www\.)?", "", url.lower()).replace(":80/", "/")


def moment(timestamp):
    return datetime.strptime(timestamp, "%Y%m%d%H%M%S").replace(tzinfo=UTC)


def tist(year):
    """The time of a capture that was added with just this year."""
    return int(moment(f"{year}0601120000").timestamp())


@dataclass
class Record:
    url: str
    timestamp: str
    body: bytes
    status: int = 200
    headers: dict = field(default_factory=dict)
    digest: str = ""
    revisit: bool = False
    replay: object = None
    """A handler that answers in place of the capture."""

    @property
    def type(self):
        return "text/html" if self.body.startswith(b"<") else "application/pdf"

    @property
    def row(self):
        digest = self.digest or b32encode(hashlib.sha1(self.body).digest()).decode()
        kind, status = ("warc/revisit", "-") if self.revisit else (self.type, str(self.status))
        return [folded(self.url), self.timestamp, self.url, kind, status, digest, "99"]


class WebArchive:
    def __init__(self, server, kind, host="127.0.0.1", name=""):
        self.kind, self.server, self.host = kind, server, host
        self.records = []
        self.index = None
        """A handler that answers in place of the index."""
        self.root = server.url("" if kind == "wayback" else "/econ", host)
        self.table = f'[[web_archives]]\nname = "{name or kind}"\nkind = "{kind}"\n'
        self.table += f'url = "{self.root}/"\n'
        self._replay_root = "/web" if kind == "wayback" else "/econ"
        self._index_path = "/cdx/search/cdx" if kind == "wayback" else "/econ/cdx"
        others = server.default
        server.default = lambda r: (self._answer if r.host == host else others)(r)

    def add(self, url, when, body=b"", status=200, **more):
        body = body.encode() if isinstance(body, str) else body
        self.records.append(Record(url, when + "20000601120000"[len(when) :], body, status, **more))

    def queries(self):
        asked = (r.path.partition("?") for r in self.server.requests(host=self.host))
        return [dict(parse_qsl(query)) for path, _, query in asked if path == self._index_path]

    def replays(self):
        """The URL of each request for a capture that got one."""
        served = (r for r in self.server.requests(host=self.host) if r.status == 200)
        return [r.path.partition("id_/")[2] for r in served if "id_/" in r.path]

    def _answer(self, request):
        path = request.path.partition("?")[0]
        if path == self._index_path:
            return self.index(request) if self.index else self.list(request)
        if asked := re.fullmatch(rf"{self._replay_root}/(\d{{14}})id_/(.*)", request.path):
            return self._replay(request, *asked.groups())
        return request.respond(b"Not here", 404)

    def list(self, request):
        query = dict(parse_qsl(request.path.partition("?")[2]))
        key, by_prefix = folded(query["url"]), query.get("matchType") == "prefix"
        rows = sorted(record.row for record in self.records)
        rows = [row for row in rows if (row[0].startswith(key) if by_prefix else row[0] == key)]
        start = int(unquote(query.get("resumeKey", "at/0")).partition("/")[2])
        end = start + int(query["limit"])
        if self.kind == "pywb":
            names = ("urlkey", "timestamp", "url", "mime", "status", "digest")
            lines = [json.dumps(dict(zip(names, row, strict=False))) for row in rows[:end]]
        else:
            lines = [" ".join(row) for row in rows[start:end]]
            lines += ["", quote(f"at/{end}", safe="")] if rows[end:] else []
        request.respond("".join(f"{line}\n" for line in lines).encode())

    def _replay(self, request, timestamp, url):
        found = [record for record in self.records if folded(record.url) == folded(url)]
        if not found:
            return request.respond(b"<html>That URL was not archived.</html>", 404)
        record = min(found, key=lambda r: abs(moment(r.timestamp) - moment(timestamp)))
        here = f"{self._replay_root}/{record.timestamp}id_/"
        if self.kind == "wayback" and record.timestamp != timestamp:
            return request.respond(status=302, headers={"Location": here + record.url})
        if record.replay:
            return record.replay(request)
        headers = {
            "Content-Type": record.type,
            "Memento-Datetime": format_datetime(moment(record.timestamp), usegmt=True),
            "Link": f'<{record.url}>; rel="original"',
            **record.headers,
        }
        if "Location" in headers and self.kind == "wayback":
            headers["Location"] = here + urljoin(record.url, headers["Location"])
        return request.respond(record.body, record.status, headers)
