"""TLS on an open connection: strict as a browser, or lenient enough for any old server."""

import asyncio
import ssl
import warnings
from functools import cached_property

import certifi

from archec.config import FetchConfig
from archec.errors import UsageError
from archec.fetch.net.addresses import Address
from archec.fetch.net.sockets import SocketStream
from archec.fetch.response import Failure, Severity
from archec.model.outcomes import Outcome

# OpenSSL's option for servers without secure renegotiation. Python names it only from 3.12 on.
_LEGACY_SERVER_CONNECT = 0x4


class Tls:
    """Holds the two TLS contexts. Each is made on first use, as loading certificates is slow."""

    def __init__(self, config: FetchConfig) -> None:
        self._config = config

    async def secure(
        self, stream: SocketStream, address: Address, *, lenient: bool = False
    ) -> SocketStream:
        """Switch a connection to TLS and return it. If that fails, it is closed."""
        try:
            context = self._lenient if lenient else self._strict
            async with asyncio.timeout(self._config.timeout):
                await stream.start_tls(context, address.host.strip("[]"))
        except BaseException as error:
            stream.close()
            if isinstance(error, OSError | ValueError):
                raise _failure(error) from error
            raise
        stream.unverified = lenient
        return stream

    @cached_property
    def _strict(self) -> ssl.SSLContext:
        context = ssl.create_default_context()
        # Browsers do not hold certificates to every letter of RFC 5280.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        for path in filter(None, (certifi.where(), self._config.ca_file)):
            try:
                context.load_verify_locations(str(path))
            except OSError as error:
                message = f"{path} holds no certificates. Point fetch.ca_file at a PEM file."
                raise UsageError(message) from error
        return context

    @cached_property
    def _lenient(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
        context.options |= _LEGACY_SERVER_CONNECT
        context.set_ciphers("ALL:!aNULL:@SECLEVEL=0")
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            context.minimum_version = ssl.TLSVersion.TLSv1
        return context


def _failure(error: Exception) -> Failure:
    if isinstance(error, TimeoutError):
        reason = "the TLS handshake did not end in time"
        return Failure(Outcome.TIMEOUT, reason, retry=True, severity=Severity.HEAVY)
    why = getattr(error, "verify_message", "") or getattr(error, "reason", "")
    reason = f"TLS failed: {why or 'the server closed the connection'}"
    # A stated cause will be the same next time. A dropped connection may not be.
    return Failure(Outcome.TLS, reason, retry=not why, severity=Severity.HEAVY)
