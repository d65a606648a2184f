"""Where a replica is: a folder, or a prefix in an S3 bucket."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from archec.errors import UsageError

# One slash will do, since `Path` makes one of two.
_URL = re.compile(r"([A-Za-z][A-Za-z0-9+]+)://(.*)|(s3):/(.*)", re.DOTALL | re.IGNORECASE)
_BUCKET = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{1,254}")
_PREFIX_PART = re.compile(r"[\w=@+,. -]+")


@dataclass(frozen=True)
class BucketAddress:
    bucket: str
    prefix: str
    """Without a slash at either end. It may be empty."""

    def __str__(self) -> str:
        return f"s3://{self.bucket}/{self.prefix}".removesuffix("/")


Place = Path | BucketAddress


def parse_place(given: str | os.PathLike[str]) -> Place:
    """Read `s3://BUCKET/PREFIX` or a folder's path.

    Any other URL is refused: taken for a path, it would make a local folder that only looks remote.
    """
    url = _URL.fullmatch(os.fspath(given).strip())
    if url is None:
        return Path(given)
    scheme, rest = url[1] or url[3], url[2] or url[4] or ""
    if scheme.lower() != "s3":
        raise UsageError(f"a replica is a folder or s3://BUCKET/PREFIX, and not at {scheme}://.")
    bucket, *parts = [part for part in rest.split("/") if part] or [""]
    if not _BUCKET.fullmatch(bucket):
        # It is not quoted, since it may be `KEY:SECRET@BUCKET`.
        raise UsageError(
            "s3:// must be followed by a bucket's name alone. The server goes into "
            "AWS_ENDPOINT_URL, and the keys into AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )
    for part in parts:
        if part in (".", "..") or not _PREFIX_PART.fullmatch(part):
            raise UsageError(
                f"{part!r} cannot be part of a replica's prefix. Use letters, digits, - and _."
            )
    return BucketAddress(bucket=bucket, prefix="/".join(parts))
