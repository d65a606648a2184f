"""Fetching a file or a folder's listing by anonymous, passive FTP."""

import re
from collections.abc import AsyncGenerator
from contextlib import aclosing, closing
from dataclasses import dataclass, replace
from urllib.parse import unquote_to_bytes

from archec.fetch.download import Download
from archec.fetch.net.addresses import Address
from archec.fetch.net.dialer import Dialer
from archec.fetch.net.sockets import SocketStream
from archec.fetch.response import Answer, Failure, Severity, printable
from archec.fetch.session import Session
from archec.model.outcomes import Hop, Outcome, Validators

_MAX_REPLY_LINES = 2000
_MAX_LISTING = 8 * 2**20
_MAX_FOLDERS_UP = 8
_DENIED = re.compile(
    r"permi(?:ss|t|so)|denied|privilege|allowed|forbidden|prohibited|authori[sz]|restricted"
    r"|no access|access (?:refused|rights)|insufficient|verweigert|berechtigung|refus|denegado",
    re.IGNORECASE,
)
_ABSENT = re.compile(r"no such|not found|not exist|n't exist|can(?:not|'t) find", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class _Reply:
    code: int
    text: bytes

    def __str__(self) -> str:
        return printable(f"FTP {self.code} {self.text.decode('utf-8', 'replace')}")


class _Refusal(Exception):
    """A reply that ends the request. Without an `outcome`, its code decides."""

    def __init__(self, reply: _Reply, outcome: Outcome | None = None) -> None:
        self.reply = reply
        self.outcome = outcome


class FtpConnection:
    """A control connection, which serves one file after another."""

    def __init__(self, dialer: Dialer, address: Address, timeout: float) -> None:
        self.origin = address.origin
        self._dialer = dialer
        self._timeout = timeout
        self._control: SocketStream | None = None
        self._home = b""
        self._settled = False
        """The last request left no reply outstanding."""
        self._has_epsv = True

    @property
    def reusable(self) -> bool:
        return self._settled and self._control is not None and self._control.idle

    def close(self) -> None:
        if self._control:
            self._control.close()
        self._control = None

    async def exchange(self, address: Address, session: Session, download: Download) -> Answer:
        """Fetch one URL into `download`, logging in first if need be."""
        path = unquote_to_bytes(re.sub(r";type=[aid]$", "", address.target))
        if re.search(rb"[\r\n\0]", path):
            raise Failure(Outcome.FTP_ERROR, "the path has a line break, which FTP cannot carry")
        reused, self._settled = self.reusable, False
        try:
            if not reused:
                await self._log_in(address)
            # `ftp://host/%2Fpub` names an absolute path (RFC 1738).
            path = path[1:] if path.startswith(b"//") else self._home + path
            get = self._listing if path.endswith(b"/") else self._file
            answer = await get(path, address, session, download)
        except _Refusal as refusal:
            answer = _refused(address, refusal)
        self._settled = answer.outcome in (Outcome.OK, Outcome.NOT_MODIFIED, Outcome.NOT_FOUND)
        return answer

    async def _log_in(self, address: Address) -> None:
        self.close()
        self._control = await self._dialer.open(address)
        reply = await self._reply()
        if reply.code == 120:
            reply = await self._reply()
        if reply.code == 220:
            reply = await self._ask(b"USER anonymous")
        if reply.code == 331:
            reply = await self._ask(b"PASS archec@")
        if reply.code not in (202, 230):
            raise _Refusal(reply, Outcome.LOGIN if reply.code >= 500 else None)
        if (reply := await self._ask(b"TYPE I")).code != 200:
            raise _Refusal(reply)
        # A URL's path starts at the login folder.
        home = re.match(rb'"(/[^"\r\0]*)"', (await self._ask(b"PWD")).text)
        self._home = home[1].rstrip(b"/") if home else b""

    async def _listing(
        self, path: bytes, address: Address, session: Session, download: Download
    ) -> Answer:
        # LIST would take a path for a pattern or for options.
        if (reply := await self._ask(b"CWD " + (path.rstrip(b"/") or b"/"))).code != 250:
            raise _Refusal(reply, await self._why_refused(reply, path))
        download.restart()
        await self._transfer(b"LIST", session, download)
        return Answer(Outcome.OK, hop=Hop(address.url, 226), body=download.finish())

    async def _file(
        self, path: bytes, address: Address, session: Session, download: Download
    ) -> Answer:
        size, modified = await self._fact(b"SIZE " + path), await self._fact(b"MDTM " + path)
        validators = Validators(url=address.url, etag=size, modified=modified) if modified else None
        if validators and validators == session.validators:
            return Answer(Outcome.NOT_MODIFIED, hop=Hop(address.url, 213), validators=validators)
        total = int(size) if size.isdigit() else None
        if not download.resumable or (download.version, download.total) != (modified, total):
            download.restart()
            download.version, download.total = modified, total
        download.expect(total)
        try:
            await self._transfer(b"RETR " + path, session, download)
        except _Refusal as refusal:
            if refusal.reply.code != 550:
                raise
            if (await self._ask(b"CWD " + path)).code == 250:
                # It is a folder, and its URL lacks the last slash.
                return Answer(Outcome.OK, hop=Hop(address.url, 250), location=f"{address.written}/")
            if size or modified:
                raise _Refusal(refusal.reply, Outcome.FORBIDDEN) from None
            raise _Refusal(refusal.reply, await self._why_refused(refusal.reply, path)) from None
        if total is not None and download.size < total:
            reason = f"the transfer ended after {download.size:,} of {total:,} bytes"
            raise Failure(Outcome.TRUNCATED, reason, retry=True)
        hop = Hop(address.url, 226)
        return Answer(Outcome.OK, hop=hop, body=download.finish(), validators=validators)

    async def _why_refused(self, reply: _Reply, path: bytes) -> Outcome | None:
        """Tell a missing path from a forbidden one, since 550 stands for both."""
        if reply.code != 550:
            return None
        # Servers repeat the path, and a paper may be called "permits.pdf".
        name = path.rstrip(b"/").rpartition(b"/")[2]
        echo = rb"%b|(?<![^\s/'\"])%b(?![^\s:'\"])" % (re.escape(path), re.escape(name))
        words = re.sub(echo, b"", reply.text).decode("utf-8", "replace")
        denied, absent = bool(_DENIED.search(words)), bool(_ABSENT.search(words))
        if denied == absent:
            # "Failed to open file", or "not found or no access".
            denied = await self._is_listed(path)
        return Outcome.FORBIDDEN if denied else Outcome.NOT_FOUND

    async def _is_listed(self, path: bytes) -> bool:
        """Find out whether the nearest folder above `path` that we may enter shows the way on."""
        folder = path.rstrip(b"/")
        for _ in range(min(folder.count(b"/"), _MAX_FOLDERS_UP)):
            folder, _, name = folder.rpartition(b"/")
            if (await self._ask(b"CWD " + (folder or b"/"))).code == 250:
                return name in await self._names()
        return False

    async def _names(self) -> list[bytes]:
        """List the names in the current folder, or none if the server will not say."""
        listing = bytearray()
        try:
            async with aclosing(self._receive(b"NLST")) as pieces:
                async for piece in pieces:
                    listing += piece
                    if len(listing) > _MAX_LISTING:
                        reason = "FTP 550, in a folder too large to see whether the file is there"
                        raise Failure(Outcome.FTP_ERROR, reason)
        except _Refusal as refusal:
            if refusal.reply.code == 421:
                raise
        return [line.rstrip(b"/").rpartition(b"/")[2] for line in bytes(listing).splitlines()]

    async def _fact(self, command: bytes) -> str:
        """Ask for a file's `SIZE` or `MDTM`. Returns "" if the server does not tell."""
        reply = await self._ask(command)
        fact = re.match(rb"[0-9]{1,18}(?:\.[0-9]{1,9})?", reply.text)
        return fact[0].decode() if fact and reply.code == 213 else ""

    async def _transfer(self, command: bytes, session: Session, download: Download) -> None:
        """Put what `command` sends into `download`, going on from its end if the server can."""
        async with aclosing(self._receive(command, download)) as pieces:
            await download.take(session.deadline.paced(pieces))

    async def _receive(
        self, command: bytes, resumed: Download | None = None
    ) -> AsyncGenerator[bytes, None]:
        """Open a data connection, and yield what `command` sends on it."""
        assert self._control
        # The address in a PASV reply is ignored: it is often private, and could be anyone's.
        port = await self._passive_port()
        with closing(await self._dialer.connect(self._control.peer, port, self._timeout)) as data:
            offset = resumed.size if resumed else 0
            if resumed and offset and (await self._ask(b"REST %d" % offset)).code != 350:
                resumed.restart()
                reason = "the server cannot resume a transfer"
                raise Failure(Outcome.TRUNCATED, reason, retry=True, free_retry=True)
            if (reply := await self._ask(command)).code >= 300:
                raise _Refusal(reply)
            while piece := await data.read():
                yield piece
        if reply.code < 200 and (reply := await self._reply()).code >= 300:
            raise Failure(Outcome.TRUNCATED, f"the transfer broke off: {reply}", retry=True)

    async def _passive_port(self) -> int:
        """Ask for a data port, with the older `PASV` if the server lacks `EPSV`."""
        if self._has_epsv:
            reply = await self._ask(b"EPSV")
            found = re.search(rb"\(\D{3}([0-9]{1,5})\D\)", reply.text)
            if reply.code == 229 and found and int(found[1]) < 2**16:
                return int(found[1])
            self._has_epsv = False
        reply = await self._ask(b"PASV")
        found = re.search(rb"(?:[0-9]{1,3}, ?){4}([0-9]{1,3}), ?([0-9]{1,3})", reply.text)
        if reply.code == 227 and found and max(int(found[1]), int(found[2])) < 256:
            return int(found[1]) * 256 + int(found[2])
        raise _Refusal(reply)

    async def _ask(self, command: bytes) -> _Reply:
        """Send a command and read its reply. 421, "closing down", may answer any of them."""
        assert self._control
        # 0xFF would start a Telnet command.
        self._control.write(command.replace(b"\xff", b"\xff\xff") + b"\r\n")
        if (reply := await self._reply()).code == 421:
            raise _Refusal(reply)
        return reply

    async def _reply(self) -> _Reply:
        """Read a reply, of which only the last line counts."""
        assert self._control
        code = b""
        for _ in range(_MAX_REPLY_LINES):
            line = await self._control.read_line()
            if not line:
                reason = "the FTP server closed the connection"
                raise Failure(Outcome.TRUNCATED, reason, retry=True, severity=Severity.MEDIUM)
            code = code or line[:3]
            if not code.isdigit():
                break
            if line.startswith(code) and line[3:4] != b"-":
                return _Reply(code=int(code), text=line[4:].strip())
        raise Failure(Outcome.BAD_RESPONSE, "the answer is not FTP", severity=Severity.HEAVY)


def _refused(address: Address, refusal: _Refusal) -> Answer:
    """Turn a refusal into an answer. Codes in the 400s are passing, and so worth a retry."""
    code = refusal.reply.code
    answer = Answer(
        refusal.outcome or Outcome.FTP_ERROR, str(refusal.reply), Hop(address.url, code)
    )
    if code == 421:
        return replace(
            answer, outcome=Outcome.THROTTLED, retry=True, severity=Severity.HEAVY, pause=0
        )
    if refusal.outcome is Outcome.LOGIN or code == 530:
        return replace(answer, outcome=Outcome.LOGIN, severity=Severity.HEAVY)
    return replace(answer, retry=True, severity=Severity.LIGHT) if 400 <= code < 500 else answer
