"""Opens connections: past the address guard, through a proxy, and into TLS."""

import asyncio
import errno
import os
import socket

from archec.config import FetchConfig
from archec.fetch.http.headers import read_head
from archec.fetch.net.addresses import Address
from archec.fetch.net.proxies import Proxies, Proxy
from archec.fetch.net.resolver import Resolver, is_public
from archec.fetch.net.sockets import SocketStream
from archec.fetch.net.tls import Tls
from archec.fetch.response import Failure, Severity
from archec.model.outcomes import Outcome

_ADDRESSES_TRIED = 8
_OUR_FAULT = (errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM)
_NO_NETWORK = (errno.ENETUNREACH, errno.ENETDOWN)


class Dialer:
    """Connects to servers. Its methods raise `Failure` where a server cannot be reached."""

    def __init__(self, config: FetchConfig) -> None:
        self.proxies = Proxies()
        self.cut_off = False
        """The last connection failed on our side: there is no route, or the proxy is down."""
        self._config = config
        self._resolver = Resolver(config.timeout)
        self._tls = Tls(config)

    async def open(self, address: Address) -> SocketStream:
        """Connect to an address's server. TLS is tried strictly first, and then leniently."""
        if address.scheme != "https":
            return await self._plain(address)
        try:
            return await self._tls.secure(await self._plain(address), address)
        except Failure as failure:
            if failure.answer.outcome is not Outcome.TLS or not self._config.lenient_tls:
                raise
        return await self._tls.secure(await self._plain(address), address, lenient=True)

    async def connect(self, ip: str, port: int, timeout: float) -> SocketStream:
        """Connect to an address that the guard has passed."""
        try:
            stream = await self._connect(ip, port, timeout)
        except OSError as error:
            if error.errno in _OUR_FAULT:
                raise
            # Many working networks have no route for IPv6.
            self.cut_off = error.errno in _NO_NETWORK and ":" not in ip
            why = os.strerror(error.errno) if error.errno else str(error) or "no answer in time"
            outcome = Outcome.TIMEOUT if isinstance(error, TimeoutError) else Outcome.UNREACHABLE
            reason = f"cannot connect to {ip} port {port}: {why.lower()}"
            raise Failure(outcome, reason, retry=True, severity=Severity.HEAVY) from error
        self.cut_off = False
        return stream

    def proxy_failure(self, why: str) -> Failure:
        """Make the failure for a proxy that does not work, which is no fault of the URL."""
        self.cut_off = True
        return Failure(Outcome.SKIPPED, f"the proxy is unusable: {why}", severity=Severity.HEAVY)

    async def _connect(self, ip: str, port: int, timeout: float) -> SocketStream:
        loop = asyncio.get_running_loop()
        sock = socket.socket(
            socket.AF_INET6 if ":" in ip else socket.AF_INET, proto=socket.IPPROTO_TCP
        )
        try:
            sock.setblocking(False)
            async with asyncio.timeout(timeout):
                await loop.sock_connect(sock, (ip, port))
            stream = SocketStream(sock, self._config.timeout)
            await loop.create_connection(lambda: stream, sock=sock)
        except BaseException:
            sock.close()
            raise
        return stream

    async def _plain(self, address: Address) -> SocketStream:
        """Connect without TLS, directly or through the proxy."""
        if proxy := self.proxies.choose(address):
            await self._vet_for_proxy(address.host)
            return await self._through(proxy, address)
        return await self._first_of(await self._vetted(address.host), address)

    async def _first_of(self, ips: list[str], address: Address) -> SocketStream:
        """Connect to the first of `ips` that answers. They share one timeout."""
        ips = ips[:_ADDRESSES_TRIED]
        failures, cut_off = [], False
        for ip in ips:
            try:
                stream = await self.connect(ip, address.port, self._config.timeout / len(ips))
            except Failure as failure:
                failures.append(failure)
                cut_off |= self.cut_off
            else:
                self._resolver.prefer(address.host, ip)
                return stream
        self.cut_off = cut_off
        raise failures[0]

    async def _vetted(self, host: str) -> list[str]:
        """Return the addresses that the guard allows. No second look-up can change them."""
        found = await self._resolver.addresses(host)
        allowed = [ip for ip in found if self._config.allow_private or is_public(ip)]
        if not allowed:
            raise _private(found[0])
        return allowed

    async def _vet_for_proxy(self, host: str) -> None:
        """Apply the guard to a host that the proxy will look up for itself."""
        if self._config.allow_private:
            return
        try:
            found = await self._resolver.addresses(host)
        except Failure:
            # Behind some proxies only the proxy resolves outside names.
            if "." not in host or host.endswith((".localhost", ".local", ".internal")):
                raise _private(host) from None
            return
        # The proxy chooses among the addresses, so all of them must be public.
        for ip in found:
            if not is_public(ip):
                raise _private(ip)

    async def _through(self, proxy: Proxy, address: Address) -> SocketStream:
        """Connect to the proxy, which may be private, and for HTTPS open a tunnel there."""
        try:
            ips = await self._resolver.addresses(proxy.address.host)
            stream = await self._first_of(ips, proxy.address)
            if proxy.address.scheme == "https":
                await self._tls.secure(stream, proxy.address)
        except Failure as failure:
            raise self.proxy_failure(str(failure)) from failure
        if address.scheme == "https":
            try:
                await self._tunnel(stream, proxy, f"{address.host}:{address.port}")
            except BaseException:
                stream.close()
                raise
        return stream

    async def _tunnel(self, stream: SocketStream, proxy: Proxy, goal: str) -> None:
        stream.write(
            f"CONNECT {goal} HTTP/1.1\r\nHost: {goal}\r\n{proxy.authorization}\r\n".encode()
        )
        status = (await read_head(stream)).status
        reason = f"the proxy answers HTTP {status} for {goal}"
        if status == 407:
            raise self.proxy_failure("it wants a user and password")
        if status >= 500:
            raise Failure(Outcome.UNREACHABLE, reason, retry=True, severity=Severity.HEAVY)
        if status >= 300:
            raise Failure(Outcome.FORBIDDEN, reason, severity=Severity.HEAVY)


def _private(where: str) -> Failure:
    return Failure(Outcome.PRIVATE, f"{where} is not a public address (fetch.allow_private)")
