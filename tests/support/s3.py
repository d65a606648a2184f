"""A real S3 server on loopback, and its buckets as seen behind ArchEc's back."""

import base64
import hashlib
import os
import socket
import subprocess
import time
import uuid
from contextlib import contextmanager, suppress

import httpx
import pytest

from tests.support.programs import find_minio

KEY, SECRET = "tester", "tester-secret"


@contextmanager
def minio_server(folder):
    """Run MinIO, and give its endpoint."""
    if not (minio := find_minio()):
        pytest.skip("minio is not installed; scripts/test installs it")
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{free.getsockname()[1]}"
    settings = {"MINIO_ROOT_USER": KEY, "MINIO_ROOT_PASSWORD": SECRET, "MINIO_CI_CD": "1"}
    settings |= {"MINIO_BROWSER": "off", "MINIO_UPDATE": "off", "HOME": str(folder)}
    command = [minio, "server", "--quiet", "--address", address, folder / "data"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=os.environ | settings, **quiet) as process:
        try:
            while not _is_ready(f"http://{address}"):
                assert process.poll() is None, "minio did not start"
                time.sleep(0.05)
            yield f"http://{address}"
        finally:
            process.kill()


def _is_ready(endpoint):
    with suppress(httpx.TransportError):
        return httpx.get(f"{endpoint}/minio/health/cluster", verify=False).is_success
    return False


def environment(endpoint, home):
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_CONFIG_FILE": str(home / "aws-config"),
        "AWS_SHARED_CREDENTIALS_FILE": str(home / "aws-credentials"),
    }


_LOCK = (
    "<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled><Rule>"
    "<DefaultRetention><Mode>COMPLIANCE</Mode><Days>1</Days></DefaultRetention></Rule>"
    "</ObjectLockConfiguration>"
)


class Vault:
    """A new bucket. If it is `locked`, it keeps every version of every key."""

    def __init__(self, endpoint, locked=False):
        from obstore.store import S3Store

        self.name = f"vault-{uuid.uuid4().hex[:8]}"
        self.url, self._base = f"s3://{self.name}/archec", f"{endpoint}/{self.name}"
        self._curl("", "-XPUT", "-H", f"x-amz-bucket-object-lock-enabled: {str(locked).lower()}")
        if locked:
            md5 = base64.b64encode(hashlib.md5(_LOCK.encode()).digest()).decode()
            self._curl("?object-lock=", "-XPUT", "-H", f"Content-MD5: {md5}", "-d", _LOCK)
        self.s3 = S3Store(
            self.name,
            prefix="archec",
            endpoint=endpoint,
            access_key_id=KEY,
            secret_access_key=SECRET,
            region="us-east-1",
            client_options={"allow_http": True},
        )

    def _curl(self, query, *arguments):
        signed = ("--aws-sigv4", "aws:amz:us-east-1:s3", "-u", f"{KEY}:{SECRET}")
        unsigned_body = ("-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD")
        command = ["curl", "-sSf", *signed, *unsigned_body, *arguments, self._base + query]
        return subprocess.check_output(command, text=True)

    def keys(self, folder=None):
        return sorted(meta["path"] for meta in self.s3.list(folder).collect())

    def writes(self):
        """How often keys of a locked bucket were written, and how often deleted."""
        listing = self._curl("?versions=")
        return listing.count("<Version>"), listing.count("<DeleteMarker>")

    def read(self, key):
        return bytes(self.s3.get(key).bytes())

    def flip_bit(self, key, at=-20):
        data = bytearray(self.read(key))
        data[at] ^= 1
        self.s3.put(key, bytes(data))
