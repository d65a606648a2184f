"""Mirroring a library of archives, from its core archive or from one archive's URL."""

import asyncio
from collections import defaultdict
from dataclasses import replace

from archec.formats import urls
from archec.mirror import files, limits, outages
from archec.mirror.folders import Folder, Site
from archec.mirror.harvest import Repository
from archec.mirror.libraries import CORE, LIBRARIES
from archec.mirror.results import ProblemKind, Trouble
from archec.mirror.session import Session, catching_problems
from archec.mirror.survey import Proof, Survey


class Archives:
    """One pass over a Guildford or rclis source. `codes` limits it to some archives."""

    def __init__(self, session: Session, codes: frozenset[str] | None = None) -> None:
        self._session, self._codes = session, codes
        self._library = LIBRARIES[session.source.kind]
        self._url = urls.normalize(session.source.url)
        self._code_key = f"code {self._url}"
        self._site = Site(
            session, self._library, self._url, session.state.recall(self._code_key, "")
        )
        self._fruitless: set[str] = set()
        """The codes of the archives that listed files, and gave none of them."""
        self._slots = asyncio.Semaphore(limits.ARCHIVES_AT_ONCE)
        self._hosts: dict[str, asyncio.Semaphore] = defaultdict(
            lambda: asyncio.Semaphore(limits.ARCHIVES_AT_ONCE_PER_HOST)
        )

    async def mirror(self) -> set[str]:
        """Bring the tree up to date, and return the codes of the archives that the source has."""
        site, state = self._site, self._session.state
        if site.code not in ("", CORE) and not self._wanted(site.code):
            return {site.code}
        with (
            catching_problems(self._session.tally, site.code, needs_person=True),
            outages.noting_failure(self._session, outages.WHOLE_SOURCE),
        ):
            top = await self._identify()
            if self._wanted(site.code):
                await self._copy(site, top)
            elif site.code == CORE:
                await self._copy_descriptions(top)
            gave_files = site.code not in self._fruitless
            outages.note_answered(self._session, outages.WHOLE_SOURCE, gave_files)
        if site.code != CORE:
            return {site.code}
        # When the core is down, its last copy still says where the archives are.
        addresses = await self._addresses()
        # The longest undone go first, so that a pass that is stopped starves none.
        order = sorted(addresses, key=lambda code: state.recall(f"done {code}", 0))
        await asyncio.gather(*(self._archive(code, addresses[code]) for code in order))
        if not self._codes:
            self._report_dropped(addresses)
        return {CORE, *addresses}

    async def locate(self, code: str) -> None:
        """Learn from the source where the one wanted archive is, without mirroring it."""
        if self._site.code in ("", CORE):
            top = await self._identify()
            if self._site.code == CORE and code != CORE:
                await self._copy_descriptions(top)
                await self._addresses()

    def _wanted(self, code: str) -> bool:
        return not self._codes or code in self._codes

    async def _identify(self) -> Folder:
        """Read the source's URL, and tell from it which archive it is."""
        site = self._site
        top = await site.read(site.top)
        name = site.roots[0].split("/")[-2]
        paths = [link.path for link in top.files + top.folders]
        site.code = self._library.recognize(name, paths, site.code)
        if not site.code:
            raise Trouble(ProblemKind.LAYOUT, f"{self._url} lists no archive file. Check the url.")
        self._session.state.note(self._code_key, site.code)
        self._session.state.note(f"url {site.code}", site.roots[0] if paths else self._url)
        return top

    async def _addresses(self) -> dict[str, str]:
        """Map each wanted archive to its URL in normal form, or to "" if that is unusable."""
        core = self._session.tree.root / self._library.folder(CORE)
        found = await asyncio.to_thread(self._library.addresses, core, self._codes)
        with self._session.state.transaction():
            for code, written in found.items():
                try:
                    found[code] = urls.normalize(written)
                except urls.UnusableUrl as error:
                    found[code] = ""
                    message = f"its URL {written[:120]!r} is unusable: {error}"
                    self._session.tally.problem(code, ProblemKind.UNREACHABLE, message)
                self._session.state.note(f"url {code}", found[code])
        return found

    async def _archive(self, code: str, url: str) -> None:
        """Mirror one of the archives that the core describes."""
        if not url:
            return
        # A host serves one request at a time, so its archives must not fill all the slots.
        async with self._hosts[urls.host_of(url)], self._slots:
            with (
                catching_problems(self._session.tally, code),
                outages.noting_failure(self._session, code),
            ):
                site = Site(self._session, self._library, url, code)
                try:
                    await self._copy(site, await site.read(site.top))
                except Trouble:
                    if not await self._harvested(site):
                        raise
                outages.note_answered(self._session, code, code not in self._fruitless)
            self._session.state.note(f"done {code}", self._session.state.current)

    async def _harvested(self, site: Site) -> bool:
        """Harvest an access point if it is an OAI repository, and return whether it was.

        Nothing in its address tells that; only asking does.
        """
        if not (self._library.may_be_oai and site.answered and site.top.url.startswith("http")):
            return False
        repository = Repository(self._session, site.top.url, "amf", site.code)
        if not await repository.identify():
            return False
        await repository.harvest()
        return True

    async def _copy(self, site: Site, top: Folder) -> None:
        """Fetch what an archive lists, remove what it surely lacks, and report its layout."""
        session, library, home = self._session, self._library, self._library.folder(site.code)
        survey = await self._fetch_listed(site, top)
        if not survey.files and survey.proofs[""] is Proof.NONE:
            raise Trouble(ProblemKind.UNREACHABLE, f"{site.top.url} lists no metadata file")
        for file in session.state.unlisted(site.code, home):
            proof = survey.proof(file.path)
            if proof is Proof.WHOLE:
                files.remove(session, file)
            elif proof is Proof.DOUBTFUL:
                await files.refresh(session, library, file, listed=False)
        if site.code != CORE:
            breaches = library.breaches(site.code, session.tree.root / home, set(survey.proofs))
            for message in await asyncio.to_thread(list, breaches):
                session.tally.problem(site.code, ProblemKind.LAYOUT, message)
            for path, handle in session.state.foreign_handles(site.code):
                message = f"{path} has {handle}, a handle of another archive"
                session.tally.problem(site.code, ProblemKind.LAYOUT, message)

    async def _copy_descriptions(self, core: Folder) -> None:
        """Fetch, of the core's thousands of files, only those on the wanted archives."""
        wanted = [file for file in core.files if self._wanted(file.path[:3].lower())]
        if wanted:
            await self._fetch_listed(self._site, replace(core, files=wanted, folders=[]))

    async def _fetch_listed(self, site: Site, top: Folder) -> Survey:
        """Walk an archive's listings, and bring each file in them up to date."""
        survey = Survey(self._session, site, self._library.folder(site.code))
        await survey.walk(top)
        results = set()
        for file in self._session.state.due(site.code):
            results.add(await files.refresh(self._session, self._library, file))
        if results == {False}:
            self._fruitless.add(site.code)
        return survey

    def _report_dropped(self, addresses: dict[str, str]) -> None:
        """Report the archives in the tree that the core no longer describes."""
        for folder in (self._session.tree.root / self._library.remote).glob("???"):
            if folder.name != CORE and folder.name not in addresses:
                message = "the core archive no longer describes it; its files stay"
                self._session.tally.problem(folder.name, ProblemKind.UNREACHABLE, message)
