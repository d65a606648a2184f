"""Harvesting an OAI-PMH 2.0 repository into one file for each record.

A harvest asks for what changed since the last complete one. So only a list that was followed to
its true end may move that date, or what it left out would never be asked for again.
"""

import asyncio
import itertools
import re
from dataclasses import asdict, dataclass
from enum import Enum, auto
from urllib.parse import quote, urlencode

from archec import tists
from archec.formats import urls
from archec.formats.oai import Response
from archec.mirror import limits
from archec.mirror.records import RecordFiles, tist_of
from archec.mirror.results import ProblemKind, Trouble
from archec.mirror.session import SILENT, Session, failure
from archec.mirror.tree import chunks
from archec.model.outcomes import Outcome
from archec.model.records import Problem
from archec.units import DAY

OVERLAP = DAY
"""A record can reach a repository's list later than its datestamp says."""

_NO_MATCH = "noRecordsMatch"
_OUTAGES = (502, 503, 504)
_list_numbers = itertools.count()


@dataclass(slots=True)
class _Position:
    """How far the harvests of one set have got. It is kept from pass to pass."""

    since: int | None = None
    """The server's time at the start of the last complete harvest."""
    started: int | None = None
    """The same for the harvest that is under way."""
    token: str = ""
    received: int | None = None
    """The records of the list under way. None if release 1 began that list."""
    list_size: int = 0
    """How many the repository last said that list has."""
    shortfall: int | None = None
    """By how many records the last list ended early; 0 if it did not say its size."""
    short_since: int = 0
    """When a list first ended early by that many."""


class _From(Enum):
    """How the argument `from` is given. A repository that refuses one form gets the next."""

    SECONDS = auto()
    DAYS = auto()
    NOT_AT_ALL = auto()


class _Unanswered(Trouble):
    """The server is up, but what it sent is no whole OAI-PMH answer."""

    def __init__(self, message: str, refused: bool = False) -> None:
        super().__init__(ProblemKind.HARVEST, message)
        self.refused = refused
        """Its HTTP status blames the request, or the script that the request broke."""


class Repository:
    """One repository. `archive` is its code, if it is an archive of rclis."""

    def __init__(self, session: Session, url: str, format: str, archive: str = "") -> None:
        self._session, self._format, self._archive = session, format, archive
        self._files = RecordFiles(session, archive)
        # People paste the URL of some request. Other parameters may select the repository.
        base, _, query = urls.normalize(url).partition("?")
        kept = [p for p in query.split("&") if p and not re.match("verb=|metadataPrefix=", p)]
        self._prefix = base + "?" + "".join(f"{parameter}&" for parameter in kept)
        self._from = _From.DAYS
        self._now: int | None = None
        self._key = ""
        self._list_number = self._distinct = 0

    async def identify(self) -> bool:
        """Learn the repository's granularity and time, and return whether it told them."""
        try:
            response = await self._ask(verb="Identify")
        except _Unanswered:
            return False
        self._from = _From.SECONDS if "hh" in response.granularity else _From.DAYS
        self._now = tist_of(response.date)
        return response.answers("Identify")

    async def harvest(self, set_spec: str = "") -> None:
        """Bring one set's records up to date.

        Raises `Trouble` if the list did not reach its end. The next pass goes on from there.
        """
        self._key = f"harvest {self._prefix} {self._format} {set_spec}"
        position = _Position(**self._session.state.recall(self._key, {}))
        clock_went_back = position.since and self._now and position.since > self._now + OVERLAP
        if self._files.is_empty() or clock_went_back:
            position = _Position()
        try:
            for _ in range(1 + limits.RESTARTS):
                if last_page := await self._follow_list(set_spec, position):
                    self._conclude(position, last_page)
                    return
        finally:
            self._save(position)
        raise self._trouble("its tokens keep expiring")

    async def _follow_list(self, set_spec: str, position: _Position) -> Response | None:
        """Fetch a list's pages, and return the last. None means that it must be begun anew."""
        self._list_number, self._distinct = next(_list_numbers), 0
        is_old_token = bool(position.token)
        idle_tokens: list[str] = []
        while True:
            known, sent = self._distinct, position.token
            if not sent:
                page = await self._first_page(set_spec, position)
            elif (later := await self._later_page(sent, is_old_token)) is None:
                position.token = ""
                return None
            else:
                page, is_old_token = later, False
            position.token = page.token
            position.list_size = page.list_size or position.list_size
            if position.received is not None:
                position.received += page.records
            if not page.token:
                return page
            idle_tokens = [] if self._distinct > known else [*idle_tokens, sent]
            if page.token in idle_tokens or len(idle_tokens) >= limits.IDLE_PAGES:
                position.token = ""
                raise self._trouble("its list goes on without new records")
            if self._distinct > limits.RECORDS:
                raise Trouble(ProblemKind.LIMIT, f"it lists over {limits.RECORDS:,} records")
            self._save(position)

    async def _first_page(self, set_spec: str, position: _Position) -> Response:
        """Begin a list, asking for ever more until the repository accepts the question."""
        while True:
            arguments = self._first_arguments(set_spec, position.since)
            try:
                page = await self._ask(**arguments)
            except _Unanswered as trouble:
                if not (trouble.refused and "from" in arguments):
                    raise
            else:
                if page.error in ("", _NO_MATCH):
                    break
                if "from" not in arguments:
                    raise self._trouble(f"{page.error} {page.message}".strip())
            self._from = _From.DAYS if self._from is _From.SECONDS else _From.NOT_AT_ALL
        position.started = tist_of(page.date) or self._now
        position.received = position.list_size = 0
        page.error = ""  # Here, and only here, `noRecordsMatch` is an empty list.
        return page

    def _first_arguments(self, set_spec: str, since: int | None) -> dict[str, str]:
        arguments = {"verb": "ListRecords", "metadataPrefix": self._format}
        if set_spec:
            arguments["set"] = set_spec
        if since and self._from is not _From.NOT_AT_ALL:
            start = tists.iso(since - OVERLAP)
            arguments["from"] = start if self._from is _From.SECONDS else start[:10]
        return arguments

    async def _later_page(self, token: str, is_old: bool) -> Response | None:
        """Fetch the page for a token, or return None if that has expired.

        To a token of an earlier pass, servers send any error, or an error page.
        """
        try:
            page = await self._ask(verb="ListRecords", resumptionToken=token)
        except _Unanswered:
            if is_old:
                return None
            raise
        return None if page.error and (is_old or page.error != _NO_MATCH) else page

    def _conclude(self, position: _Position, last_page: Response) -> None:
        """Act on a list that has ended: if it was whole, remove what was deleted and advance."""
        size, received = position.list_size, position.received
        if size and received is not None:
            shortfall = size - received if received < size else None
        else:
            shortfall = 0 if last_page.error else None
        if shortfall != position.shortfall:
            position.shortfall, position.short_since = shortfall, tists.now()
        if shortfall is None:
            self._files.remove_deleted(self._key)
            position.since = position.started or position.since
            return
        how = f"after {received:,} of {size:,} records" if shortfall else f"with {_NO_MATCH}"
        trouble = self._trouble(f"its list ends early, {how}; the next harvest asks for it again")
        if tists.now() - position.short_since < limits.DOUBT:
            raise trouble
        # It does so every time, so nobody can mend it, and its deletions must not wait for ever.
        self._files.remove_deleted(self._key)
        self._session.tally.problem(self._archive, trouble.kind, str(trouble))

    async def _ask(self, **arguments: str) -> Response:
        """Send a request and keep its records.

        Returns a whole answer or an OAI error, whatever its HTTP status. Else raises `Trouble`.
        """
        try:
            url = urls.normalize(self._prefix + urlencode(arguments, quote_via=quote))
        except urls.UnusableUrl as error:
            raise _Unanswered(f"a token makes an unusable URL: {error}") from None
        response, session = Response(), self._session
        async with session.fetch(self._archive, [url]) as result:
            if result.outcome in SILENT:
                raise Trouble(ProblemKind.UNREACHABLE, failure(result))
            for found in response.read(chunks(result.body.path) if result.body else ()):
                if arguments["verb"] != "ListRecords":
                    continue
                if isinstance(found, Problem):
                    message = f"{url}: {found.message}"
                    session.tally.problem(self._archive, ProblemKind.MALFORMED, message)
                else:
                    path = self._files.path_of(found)
                    self._distinct += session.state.first_sight(self._list_number, path)
                    self._files.keep(found, self._key)
                    await asyncio.sleep(0)  # A page can be long, and other sources wait.
        if response.error or response.answers(arguments["verb"]):
            return response
        if result.outcome is Outcome.OK:
            raise _Unanswered(f"{url}: the answer is cut off, or is not OAI-PMH")
        status = result.hops[-1].status if result.hops else 0
        raise _Unanswered(failure(result), refused=status >= 400 and status not in _OUTAGES)

    def _save(self, position: _Position) -> None:
        self._session.state.note(self._key, asdict(position))

    def _trouble(self, message: str) -> Trouble:
        return Trouble(ProblemKind.HARVEST, f"{self._prefix[:-1]}: {message}")
