"""Walking an archive's listings: which files it has, and what the absence of a file proves."""

import os
from collections import deque
from enum import IntEnum

from archec.mirror import limits
from archec.mirror.folders import Folder, Link, Site
from archec.mirror.results import ProblemKind, Trouble
from archec.mirror.session import Session
from archec.mirror.state import File


class Proof(IntEnum):
    """What follows when a listing lacks a file."""

    NONE = 0
    """It may be an error page: the file stays."""
    DOUBTFUL = 1
    """It may be incomplete: the file goes only if the server also says that it has none."""
    WHOLE = 2


class Survey:
    """One walk through an archive's folders. It marks the files that it finds as listed.

    `proofs` has what each folder's listing is worth, by its path in lower case.
    """

    def __init__(self, session: Session, site: Site, home: str) -> None:
        self._session, self._site, self._home = session, site, home
        self.proofs: dict[str, Proof] = {}
        self._all_whole = True
        self._fingerprints: dict[str, int] = {}
        self._seen = {""}
        self._waiting: deque[Link] = deque()
        self.files = 0

    async def walk(self, top: Folder) -> None:
        """Read every folder below `top`. Past a limit, no listing proves anything."""
        try:
            self._take(top, self._site.top)
            while self._waiting:
                await self._visit(self._waiting.popleft())
        except Trouble as trouble:
            if trouble.kind is not ProblemKind.LIMIT:
                raise
            self._problem(trouble.kind, str(trouble))
            self.proofs = dict.fromkeys(self.proofs, Proof.NONE)

    def proof(self, path: str) -> Proof:
        """Say what follows if the walk did not find the file at this path of the tree."""
        own = folder = path.lower().removeprefix(self._home + "/").rpartition("/")[0]
        while folder and folder not in self.proofs:
            folder = folder.rpartition("/")[0]
        proof = self.proofs.get(folder, Proof.NONE)
        # Only a page that could not be read may have led to a folder that was not visited.
        return proof if folder == own or self._all_whole else min(proof, Proof.DOUBTFUL)

    async def _visit(self, link: Link) -> None:
        """Read one folder. A failure here costs only that folder, unless the server is down."""
        if link.path.count("/") >= limits.DEPTH:
            self._fail(link, ProblemKind.LIMIT, f"{link.url} is over {limits.DEPTH} folders deep")
            return
        try:
            folder = await self._site.read(link)
        except Trouble as trouble:
            if trouble.kind in (ProblemKind.UNREACHABLE, ProblemKind.LOCAL):
                raise
            self._fail(link, trouble.kind, str(trouble))
            return
        if self._repeats(folder):
            self._fail(link, ProblemKind.LISTING, f"{link.url} repeats a folder above it")
        else:
            self._take(folder, link)

    def _take(self, folder: Folder, link: Link) -> None:
        """Mark a listing's files, and queue its folders."""
        self._fingerprints[folder.path] = _fingerprint(folder)
        proof = self._judge(folder)
        if proof is Proof.NONE and link.path and (self._holds(link) or not folder.folders):
            self._fail(link, ProblemKind.LISTING, f"{link.url} lists no metadata file")
        elif proof is not Proof.NONE and folder.generated and not folder.whole:
            self._problem(ProblemKind.LISTING, f"{link.url} could not be read whole")
        self._conclude(folder.path, proof)

        files = folder.files[: limits.FILES - self.files]
        self.files += len(files)
        with self._session.state.transaction():
            self._session.state.mark_listed(
                File(f"{self._home}/{file.path}", self._site.code, file.url)
                for file in files
                if file.path.count("/") <= limits.DEPTH
            )
        if len(files) < len(folder.files):
            raise Trouble(ProblemKind.LIMIT, f"it lists more than {limits.FILES:,} files")
        for below in folder.folders:
            if below.path not in self._seen:
                if len(self._seen) > limits.FOLDERS:
                    raise Trouble(ProblemKind.LIMIT, f"it has over {limits.FOLDERS:,} folders")
                self._seen.add(below.path)
                self._waiting.append(below)

    def _judge(self, folder: Folder) -> Proof:
        """Decide what a listing proves about the files that it lacks."""
        files, folders = _within(folder, folder.files), _within(folder, folder.folders)
        familiar = any(map(self._holds, files + folders))
        # An archive whose top folder is bare has lost its disk, not withdrawn its papers.
        plausible = bool(files) or familiar or (folder.generated and bool(folder.path))
        if not plausible:
            return Proof.NONE
        if folder.whole and (folder.generated or any(map(self._holds, files))):
            return Proof.WHOLE
        return Proof.DOUBTFUL

    def _repeats(self, folder: Folder) -> bool:
        """Tell whether a folder lists just what one above it does, as in a loop of links."""
        above, mark = folder.path, _fingerprint(folder)
        while above and _within(folder, folder.folders):
            above = above.rpartition("/")[0]
            if self._fingerprints.get(above) == mark:
                return True
        return False

    def _fail(self, link: Link, kind: ProblemKind, message: str) -> None:
        """Note that a folder could not be read, so that its files stay."""
        self._conclude(link.path, Proof.NONE)
        # A link without a slash may never have been a folder.
        if link.url.endswith("/") or self._holds(link):
            self._problem(kind, message)

    def _conclude(self, path: str, proof: Proof) -> None:
        """Record a folder's proof. Of two spellings of one folder, the weaker counts."""
        self.proofs[path.lower()] = min(proof, self.proofs.get(path.lower(), proof))
        self._all_whole &= proof is Proof.WHOLE

    def _holds(self, link: Link) -> bool:
        """Tell whether the tree already has this file or folder."""
        return os.path.exists(self._session.tree.root / self._home / link.path)

    def _problem(self, kind: ProblemKind, message: str) -> None:
        self._session.tally.problem(self._site.code, kind, message)


def _within(folder: Folder, links: list[Link]) -> list[Link]:
    """Keep the links that lead below `folder`."""
    start = folder.path.lower() + "/" if folder.path else ""
    return [link for link in links if link.path.lower().startswith(start)]


def _fingerprint(folder: Folder) -> int:
    """Hash the names in a folder, whatever the folder's own path."""
    links = _within(folder, folder.files + folder.folders)
    return hash(frozenset(link.path[len(folder.path) :].lstrip("/") for link in links))
