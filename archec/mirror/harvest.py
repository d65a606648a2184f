"""Harvesting an OAI-PMH 2.0 repository into one file for each record."""

import asyncio
import hashlib
import itertools
import re
import tempfile
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from urllib.parse import quote, urlencode

from archec import tists
from archec.errors import UsageError
from archec.formats import urls
from archec.formats.oai import Record, Response
from archec.formats.registry import OAI_SUFFIX
from archec.mirror import limits
from archec.mirror.results import Change, ProblemKind, Trouble
from archec.mirror.session import SILENT, Session, failure
from archec.mirror.state import File
from archec.mirror.tree import chunks, walk
from archec.model.outcomes import Outcome
from archec.model.records import Problem
from archec.units import DAY

OVERLAP = DAY
"""A record can reach a repository's list later than its datestamp says."""

_listings = itertools.count()


@dataclass(slots=True)
class _Position:
    since: int | None = None
    """The server's time at the start of the last complete harvest."""
    started: int | None = None
    """The same for the harvest that is under way."""
    token: str = ""


class Repository:
    """`archive` is its code, if it is an archive of rclis."""

    def __init__(self, session: Session, url: str, format: str, archive: str = "") -> None:
        self._session, self._format, self._archive = session, format, archive
        self._folder = archive or "records"
        # People paste the URL of some request. Other parameters may select the repository.
        base, _, query = urls.normalize(url).partition("?")
        kept = [p for p in query.split("&") if p and not re.match("verb=|metadataPrefix=", p)]
        self._url = base + "?" + "".join(f"{parameter}&" for parameter in kept)
        self._in_seconds = False
        self._now: int | None = None
        self._listing = self._records = 0

    async def identify(self) -> bool:
        """Learn the repository's granularity and time, and say whether it told them."""
        try:
            response = await self._ask(verb="Identify")
        except Trouble as trouble:
            if trouble.kind is not ProblemKind.HARVEST:
                raise
            return False
        self._in_seconds, self._now = "hh" in response.granularity, _tist(response.date)
        return response.answers("Identify")

    async def harvest(self, set_spec: str = "") -> None:
        """Raises `Trouble` if the list did not reach its end. The next pass goes on from there."""
        key = f"harvest {self._url} {self._format} {set_spec}"
        position = _Position(**self._session.state.recall(key, {}))
        emptied = not any(walk(self._session.tree.root / self._folder))
        if emptied or (position.since and self._now and position.since > self._now + OVERLAP):
            position = _Position()
        for _ in range(1 + limits.RESTARTS):
            try:
                if await self._list(set_spec, position, key):
                    return
            finally:
                self._session.state.note(key, asdict(position))
        raise Trouble(ProblemKind.HARVEST, f"{self._url[:-1]}: its tokens keep expiring")

    async def _list(self, set_spec: str, position: _Position, key: str) -> bool:
        """Follow one list to its end, or give False if it has to be begun anew."""
        self._listing, self._records = next(_listings), 0
        resumed, idle = bool(position.token), list[str]()
        while True:
            before, sent = self._records, position.token
            try:
                response = await self._ask(**self._arguments(set_spec, position))
            except Trouble as trouble:
                if not (resumed and trouble.kind is ProblemKind.HARVEST):
                    raise
                response = Response(error="badResumptionToken")
            # To a token of an earlier pass, servers send any error, or an error page.
            failed = response.error and (resumed or response.error != "noRecordsMatch")
            resumed = False
            if not sent:
                position.started = _tist(response.date) or self._now
            if response.error == "badArgument" and not sent and position.since and self._in_seconds:
                self._in_seconds = False  # every repository must understand days
                return False
            if failed:
                position.token = ""
                if sent:
                    return False
                message = f"{self._url[:-1]}: {response.error} {response.message}"
                raise Trouble(ProblemKind.HARVEST, message.strip())
            position.token = response.token
            if not response.token:
                position.since = position.started or position.since
                return True
            idle = [] if self._records > before else [*idle, sent]
            if response.token in idle or len(idle) >= limits.IDLE_PAGES:
                position.token = ""
                message = f"{self._url[:-1]}: its list goes on without new records"
                raise Trouble(ProblemKind.HARVEST, message)
            if self._records > limits.RECORDS:
                raise Trouble(ProblemKind.LIMIT, f"it lists over {limits.RECORDS:,} records")
            self._session.state.note(key, asdict(position))

    def _arguments(self, set_spec: str, position: _Position) -> dict[str, str]:
        if position.token:
            return {"verb": "ListRecords", "resumptionToken": position.token}
        arguments = {"verb": "ListRecords", "metadataPrefix": self._format}
        if set_spec:
            arguments["set"] = set_spec
        if position.since:
            start = tists.iso(position.since - OVERLAP)
            arguments["from"] = start if self._in_seconds else start[:10]
        return arguments

    async def _ask(self, **arguments: str) -> Response:
        """A whole answer or an OAI error, whatever its HTTP status. Its records are kept."""
        try:
            url = urls.normalize(self._url + urlencode(arguments, quote_via=quote))
        except urls.UnusableUrl as error:
            raise Trouble(ProblemKind.HARVEST, f"a token makes an unusable URL: {error}") from None
        response = Response()
        async with self._session.fetch(self._archive, [url]) as result:
            if result.outcome in SILENT:
                raise Trouble(ProblemKind.UNREACHABLE, failure(result))
            for found in response.read(chunks(result.body.path) if result.body else ()):
                if arguments["verb"] != "ListRecords":
                    continue
                if isinstance(found, Problem):
                    self._problem(ProblemKind.MALFORMED, f"{url}: {found.message}")
                else:
                    self._keep(found)
                    await asyncio.sleep(0)  # a page can be long, and others wait
        if not response.error and not response.answers(arguments["verb"]):
            sound = result.outcome is Outcome.OK
            message = (
                f"{url}: the answer is cut off, or is not OAI-PMH" if sound else failure(result)
            )
            raise Trouble(ProblemKind.HARVEST, message)
        return response

    def _keep(self, record: Record) -> None:
        session, path = self._session, f"{self._folder}/{_file_name(record.identifier)}"
        self._records += session.state.first_sight(self._listing, path)
        if record.deleted:
            if session.tree.remove(path):
                session.count(Change.REMOVED)
        elif not record.has_metadata and session.tree.size(path):
            self._problem(ProblemKind.FILE, f"{record.identifier} came empty; its last copy stays")
            session.count(Change.FAILED)
        else:
            session.state.mark_listed([File(path, self._archive, "")])
            descriptor, name = tempfile.mkstemp(dir=session.downloads)
            try:
                with open(descriptor, "wb") as file:
                    file.write(record.file)
                change = session.tree.place(Path(name), path, _tist(record.datestamp), sync=True)
            finally:
                Path(name).unlink(missing_ok=True)
            session.count(change, len(record.file))

    def _problem(self, kind: ProblemKind, message: str) -> None:
        self._session.tally.problem(self._archive, kind, message)


def _file_name(identifier: str) -> str:
    """Readable, safe on any file system, and spread over 256 folders."""
    digest = hashlib.sha256(identifier.encode()).hexdigest()
    readable = re.sub(r"[^A-Za-z0-9]+", "-", identifier)[-100:].strip("-")
    return f"{digest[:2]}/{readable}.{digest[2:26]}{OAI_SUFFIX}".replace("/.", "/")


def _tist(stamp: str) -> int | None:
    """A day means its end: the evidence is no better than that."""
    with suppress(UsageError):
        return tists.parse(stamp)
    return None
