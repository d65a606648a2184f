"""Requests to an S3 server, by way of obstore. There is none that replaces or deletes a key."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from archec.config.replicas import BucketAddress
from archec.custody.bucket import credentials
from archec.errors import StoreError, UsageError
from archec.version import __version__

if TYPE_CHECKING:
    from obstore.store import S3Store

THREADS = 4
"""Requests at once."""
ONE_REQUEST = 16 * 2**20
"""A larger file is uploaded in parts, so that it need not fit in memory."""
RETRIES = 6

_MAX_PARTS = 10_000
_ADVICE = {
    "NoSuchBucket": "Make the bucket first: ArchEc does not.",
    "InvalidAccessKeyId": "Check AWS_ACCESS_KEY_ID and AWS_ENDPOINT_URL.",
    "SignatureDoesNotMatch": "Check AWS_SECRET_ACCESS_KEY.",
    "AccessDenied": "The keys need s3:ListBucket, s3:GetObject and, to write, s3:PutObject.",
    "AuthorizationHeaderMalformed": "Check AWS_REGION.",
    "PermanentRedirect": "Check AWS_REGION.",
    "RequestTimeTooSkewed": "Set this machine's clock.",
}


class BucketError(StoreError):
    """The server cannot be reached, or refuses a request."""


class Entry(NamedTuple):
    key: str
    size: int
    written: int


class Client:
    """The keys below one prefix. It may be used from several threads."""

    def __init__(self, address: BucketAddress) -> None:
        self.address = address
        settings = credentials.read()
        self.endpoint = settings.endpoint
        self._conditional = True
        with self._translated():
            self._s3 = _connect(address, settings)

    def top(self) -> set[str]:
        """List the names directly below the prefix, of keys and of folders."""
        with self._translated():
            found = self._s3.list_with_delimiter()
        return {entry["path"] for entry in found["objects"]} | set(found["common_prefixes"])

    def entries(self, folder: str) -> Iterator[Entry]:
        with self._translated():
            for page in self._s3.list(folder, chunk_size=1000):
                for meta in page:
                    written = int(meta["last_modified"].timestamp())
                    yield Entry(key=meta["path"], size=meta["size"], written=written)

    def size(self, key: str) -> int | None:
        """Return a key's size, or None if there is no such key."""
        with self._translated(), suppress(FileNotFoundError):
            return self._s3.head(key)["size"]
        return None

    def chunks(self, key: str) -> Iterator[bytes]:
        """Yield a key's bytes. One that is missing has none."""
        with self._translated(), suppress(FileNotFoundError):
            for chunk in self._s3.get(key).stream(2**20):
                yield bytes(chunk)

    def read(self, key: str, limit: int) -> bytes:
        """Return a key's bytes, or about `limit` of them if it has more."""
        data = bytearray()
        for chunk in self.chunks(key):
            data += chunk
            if len(data) > limit:
                break
        return bytes(data)

    def read_range(self, key: str, start: int, size: int) -> bytes:
        with self._translated(), suppress(FileNotFoundError):
            return bytes(self._s3.get_range(key, start=start, length=size)) if size else b""
        return b""

    def add(self, key: str, data: bytes) -> None:
        """Write a key that the caller found missing. If it is there by now, it stays as it is."""
        from obstore.exceptions import AlreadyExistsError, GenericError, NotSupportedError

        with self._translated():
            if self._conditional:
                try:
                    self._s3.put(key, data, mode="create")
                    return
                except AlreadyExistsError:
                    return
                except (GenericError, NotSupportedError) as error:
                    if not re.search("Not ?Implemented", str(error)):
                        raise
                    self._conditional = False  # Some servers know no `If-None-Match`.
            if self.size(key) is None:
                self._s3.put(key, data, use_multipart=False)

    def add_stream(self, key: str, chunks: Iterable[bytes], size: int) -> None:
        """Write a missing key of any size. If `chunks` raises, the key does not come to be."""
        if size <= ONE_REQUEST:
            self.add(key, b"".join(chunks))
            return
        part = max(ONE_REQUEST // 2, size // _MAX_PARTS + 1)
        with self._translated():
            self._s3.put(key, iter(chunks), chunk_size=part, max_concurrency=2)

    @contextmanager
    def _translated(self) -> Iterator[None]:
        """Turn obstore's errors, which run to many lines, into one line with advice."""
        try:
            from obstore.exceptions import BaseError
        except ImportError:
            raise UsageError(
                "s3:// needs obstore. Install ArchEc with its extra: pip install '.[s3]'."
            ) from None
        try:
            yield
        except (BaseError, FileNotFoundError) as error:
            cause = _explained(str(error))
            raise BucketError(f"cannot use {self.address} at {self.endpoint}: {cause}") from None


def _connect(address: BucketAddress, settings: credentials.Credentials) -> "S3Store":
    """Make obstore's client. Keys and endpoint are always given, so it never looks for any."""
    from obstore.store import S3Store

    options: dict[str, Any] = {
        "allow_http": settings.endpoint.startswith("http:"),
        "user_agent": f"ArchEc/{__version__}",
        "connect_timeout": timedelta(seconds=15),
        "read_timeout": timedelta(minutes=10),
        "timeout": timedelta(hours=12),  # For a whole request, which may be gigabytes.
    }
    if settings.ca_bundle and not options["allow_http"]:
        try:
            options["root_certificate"] = Path(settings.ca_bundle).read_bytes()
        except OSError as error:
            raise UsageError(f"cannot read AWS_CA_BUNDLE: {error.strerror}.") from None
    config: dict[str, Any] = {
        "endpoint": settings.endpoint,
        "aws_endpoint_url_s3": settings.endpoint,
        "region": settings.region,
        "access_key_id": settings.access_key,
        "secret_access_key": settings.secret_key,
        "virtual_hosted_style_request": False,
        # The server then checks what arrives, and a locked bucket takes nothing without it.
        "checksum_algorithm": "SHA256",
    }
    if settings.session_token:
        config["session_token"] = settings.session_token
    return S3Store(
        address.bucket,
        prefix=address.prefix or None,
        config=config,  # type: ignore[arg-type]
        client_options=options,  # type: ignore[arg-type]
        retry_config={"max_retries": RETRIES, "backoff": {"init_backoff": timedelta(seconds=0.5)}},
    )


def _explained(message: str) -> str:
    """Pick from obstore's message the server's own error, or else the deepest cause."""
    if code := re.search(r"<Code>(\w{1,60})</Code>", message):
        said = re.search(r"<Message>([^<]{1,200})</Message>", message)
        cause = f"{code[1]} ({said[1].rstrip('.')})" if said else code[1]
        return f"{cause}. {_ADVICE.get(code[1], 'Mend the cause, and rerun.')}"
    deepest = re.findall(r'message: "([^"\n]+)"|\b(Invalid\w*Certificate|TimedOut)\b', message)
    cause = "".join(deepest[-1]) if deepest else message.partition("\n")[0].split(" - ")[-1][-200:]
    return f"{cause.rstrip('.')}. Check the network, AWS_ENDPOINT_URL and the keys, and rerun."
