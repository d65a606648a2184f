"""Taking one URL's captures from one archive: its versions, and the papers behind its pages."""

import hashlib
from base64 import b32encode
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from archec import tists
from archec.formats import urls
from archec.model.events import Capture
from archec.model.media import Media
from archec.model.outcomes import Hop
from archec.recover import cdx, listing, replay
from archec.recover.connection import Connection, QuestionFailed
from archec.recover.identity import file_key
from archec.recover.versions import History, Span
from archec.runs.writer import Writer
from archec.witness import bodies
from archec.witness.leads import MAX_TRIES, Lead
from archec.witness.registry import Fate, Registry, Ruling, Testimony

MAX_GUESSES = 4
"""Links that are tried on one capture of a page for one paper."""
MAX_LEADS = 60
"""Links that are tried on all captures of one URL."""


class CaptureTaker:
    """Fetches captures for one URL and hands them to the registry, which judges them."""

    def __init__(
        self,
        writer: Writer,
        registry: Registry,
        connection: Connection,
        url: str,
        lead: Lead | None,
        placeholders: Collection[str],
    ) -> None:
        """`lead` is the link on an archived page that led to `url`, if one did.

        `placeholders` are the digests of what the archive got in place of many papers.
        """
        self._writer, self._registry, self._connection = writer, registry, connection
        self._url, self._lead, self._placeholders = url, lead, placeholders
        self._tried: dict[tuple[str, tuple[str, ...]], bool] = {}
        """By a lead's URL and handles, whether it gave the paper."""
        self._digests: dict[str, str] = {}
        """By SHA-256, the digest that an index would give those bytes."""
        self._fetched: dict[str, list[int]] = {}
        """By the key of the file at the end of the redirects, the times of its fetched captures."""
        self._histories: dict[str, History] = {}
        self.linked: dict[str, Lead] = {}
        """The full texts that the pages link to. Their other versions are still to be sought."""

    def versions(self, history: History, url: str) -> list[Span]:
        """Choose the spans to `take` from the history of `url`, which is a form of our URL."""
        self._histories[file_key(url)] = history
        return history.worth_fetching(url)

    def take(self, span: Span) -> None:
        """Take the version that a span of captures has. Raises `QuestionFailed`."""
        first = span.rows[0]
        held = self._held()
        if any(c.tist == first.tist and c.media is not Media.HTML for c in held):
            return
        ruling = self._take_again(first, held) or self._take_first_sound(span.rows)
        if ruling:
            self._follow(ruling)

    def _held(self) -> list[Capture]:
        """List the captures of the URL that this archive has given us."""
        fobi = self._writer.index.fobis.get(self._url)
        name = self._connection.archive.name
        return [
            capture for capture in (fobi.testimonies if fobi else ()) if capture.witness == name
        ]

    def _take_again(self, row: cdx.Row, held: Sequence[Capture]) -> Ruling | None:
        """Spare the request for bytes that came before, if the row's digest fits them."""
        if row.tist is None or not row.digest or row.is_redirect:
            return None
        same = next((capture for capture in held if self._digest_of(capture) == row.digest), None)
        # A page is read with its headers, which only a replay has.
        if not same or same.media is Media.HTML or not (body := bodies.copy_of(self._writer, same)):
            return None
        hop = Hop(url=urls.normalize(row.original), status=200)
        memento = replay.Memento(tist=row.tist, hops=(hop,), body=body)
        return self._testify(self._url, memento, self._lead)

    def _take_first_sound(self, rows: Sequence[cdx.Row]) -> Ruling | None:
        """Replay the first row, and the next one if that is missing, broken or cut."""
        ruling, failure = None, None
        for row in rows:
            try:
                memento = replay.fetch(
                    self._connection, row.original, row.timestamp, partial(self._is_repeat, row)
                )
            except QuestionFailed as error:
                failure = error
                continue
            if not memento:
                continue
            self._fetched.setdefault(file_key(memento.hops[-1].url), []).append(memento.tist)
            # A digest that does not fit proves nothing. The next row may have the whole file.
            fits = memento.body is not None and _digest(memento.body.path) == row.digest
            is_placeholder = fits and row.digest in self._placeholders
            ruling = self._testify(self._url, memento, self._lead, is_placeholder)
            if ruling.fate is Fate.CUT and len(memento.hops) > 1:
                ruling = self._take_other_target(memento) or ruling
            if ruling.accepted or (fits and ruling.fate is not Fate.MISDATED):
                return ruling
        if failure:
            raise failure
        return ruling

    def _take_other_target(self, cut: replay.Memento) -> Ruling | None:
        """A redirect led to a cut capture, so look for a whole one of the same target."""
        *redirects, target = cut.hops
        for other in self._other_captures(target.url, cut.tist):
            ruling = self._testify(
                self._url, replace(other, hops=(*redirects, *other.hops)), self._lead
            )
            if ruling.accepted:
                return ruling
        return None

    def _is_repeat(self, row: cdx.Row, target: str) -> bool:
        """Decide whether the redirect in `row` leads to a version that we have just fetched."""
        key = file_key(target)
        if key not in self._fetched or row.tist is None:
            return False
        if key not in self._histories:
            self._histories[key] = listing.by_url(self._connection, target)
        nearest = self._histories[key].nearest(row.tist)
        return bool(nearest and any(nearest.distance(tist) == 0 for tist in self._fetched[key]))

    def _follow(self, ruling: Ruling) -> bool:
        """Follow the links of a page that has just come. Returns whether one gave a paper."""
        searches = (*ruling.searches, ruling.onward)
        found = [any(map(self._try, search[: 1 + MAX_GUESSES])) for search in searches]
        return any(found)

    def _try(self, lead: Lead) -> bool:
        """Follow one link of a page, once. Returns whether it gave a paper."""
        key = lead.url, tuple(work.handle for work in lead.works)
        if key in self._tried or len(self._tried) >= MAX_LEADS:
            return self._tried.get(key, False)
        self._tried[key] = False
        if self._connection.excludes(urls.host_of(lead.url)):
            return False
        is_page = False
        # The page stands, whether or not the archive shows what it links to.
        with suppress(cdx.Excluded):
            for memento in self._captures_of(lead):
                ruling = self._testify(lead.url, memento, lead)
                if ruling.accepted or ruling.is_refuted:
                    is_page = bool(memento.body and memento.body.media is Media.HTML)
                    self._tried[key] = self._follow(ruling) if is_page else ruling.accepted
                    break
        # A declared link is known by now, and all its captures are sought with its versions.
        if (lead.declared and not self._tried[key]) or (self._tried[key] and not is_page):
            self.linked.setdefault(lead.url, lead)
        return self._tried[key]

    def _captures_of(self, lead: Lead) -> Iterator[replay.Memento]:
        """Fetch the captures of a link, the nearest to its page's first, without a query."""
        if not (first := replay.fetch(self._connection, lead.url, cdx.timestamp_of(lead.tist))):
            return
        yield first
        if not lead.declared:
            yield from self._other_captures(lead.url, first.tist)

    def _other_captures(self, url: str, tist: int) -> Iterator[replay.Memento]:
        """Fetch the few versions of a URL that are nearest to the one of `tist`."""
        spans = listing.by_url(self._connection, url).worth_fetching(url)
        others = sorted((s for s in spans if s.distance(tist)), key=lambda s: s.distance(tist))
        for row in (span.rows[0] for span in others[: MAX_TRIES - 1]):
            if memento := replay.fetch(self._connection, row.original, row.timestamp):
                yield memento

    def _testify(
        self, url: str, memento: replay.Memento, lead: Lead | None, is_placeholder: bool = False
    ) -> Ruling:
        report = self._writer.report
        if memento.cut and not memento.body:
            ruling = Ruling(Fate.CUT, memento.cut)
            report.progress.detail(f"{url} of {tists.iso(memento.tist)}: {memento.cut}")
        else:
            testimony = Testimony(
                url=url,
                tist=memento.tist,
                witness=self._connection.archive.name,
                hops=memento.hops,
                body=memento.body,
                cut=memento.cut,
                is_placeholder=is_placeholder,
                lead=lead,
            )
            (ruling,) = self._registry.take([testimony])
        if ruling.fate is not Fate.KNOWN:
            # Under these names, `archec runs` shows them as it shows a gathering's.
            report.counts["files_new" if ruling.accepted else "files_failed"] += 1
        return ruling

    def _digest_of(self, capture: Capture) -> str:
        if capture.sha256 not in self._digests:
            self._digests[capture.sha256] = _digest(self._writer.store.locate(capture.path))
        return self._digests[capture.sha256]


def _digest(path: str) -> str:
    """Return a file's SHA-1 as an index writes it, or "" if the file cannot be read."""
    try:
        with open(path, "rb") as file:
            return b32encode(hashlib.file_digest(file, "sha1").digest()).decode()
    except OSError:
        return ""
