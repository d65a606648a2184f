"""The server and keys for a bucket, from the variables and files that AWS's own tools read.

Nothing is left for the S3 library to find out. Without keys it would ask the cloud's
instance-metadata address, so without keys no client is made.
"""

import configparser
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from archec.errors import UsageError
from archec.formats.charsets import decode


@dataclass(frozen=True)
class Credentials:
    endpoint: str
    region: str
    access_key: str
    secret_key: str = field(repr=False)
    session_token: str = field(repr=False)
    ca_bundle: str


def read() -> Credentials:
    """Gather the settings. A variable overrides the profile's files."""
    profile = _profile()
    # The keys belong together, so all come from one place.
    names = ("aws_access_key_id", "aws_secret_access_key", "aws_session_token")
    keys = [_variable(name.upper()) for name in names]
    if not (keys[0] or keys[1]):
        keys = [profile.get(name, "") for name in names]
    if not (keys[0] and keys[1]):
        raise UsageError(
            "there are no keys for S3. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or put "
            "them into ~/.aws/credentials. ArchEc does not use an instance's role."
        )
    if not all(re.fullmatch(r"[!-~]*", key) for key in keys):
        raise UsageError("a key for S3 has a space or an odd character in it. Copy it again.")
    region = _variable("AWS_REGION", "AWS_DEFAULT_REGION") or profile.get("region") or "us-east-1"
    if not re.fullmatch(r"[A-Za-z0-9_-]+", region):
        raise UsageError(f"{region!r} is not a region for S3, such as eu-central-1.")
    endpoint = _variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
    return Credentials(
        endpoint=_checked(endpoint or profile.get("endpoint_url") or _amazon(region)),
        region=region,
        access_key=keys[0],
        secret_key=keys[1],
        session_token=keys[2],
        ca_bundle=os.path.expanduser(_variable("AWS_CA_BUNDLE") or profile.get("ca_bundle", "")),
    )


def _amazon(region: str) -> str:
    return f"https://s3.{region}.amazonaws.com{'.cn' if region.startswith('cn-') else ''}"


def _checked(endpoint: str) -> str:
    if not re.fullmatch(r"https?://([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?(/[\w./-]*)?", endpoint, re.A):
        raise UsageError("AWS_ENDPOINT_URL must look like https://s3.example.org:9000.")
    if endpoint.startswith("http:") and _variable("AWS_ALLOW_HTTP").lower() in ("false", "0", "no"):
        raise UsageError(f"{endpoint} is not encrypted, which AWS_ALLOW_HTTP forbids.")
    return endpoint.rstrip("/")


def _variable(*names: str) -> str:
    return next(filter(None, (os.environ.get(name, "").strip() for name in names)), "")


def _profile() -> dict[str, str]:
    """Read the chosen profile from the `config` and `credentials` files, where they exist."""
    name = _variable("AWS_PROFILE") or "default"
    config = _variable("AWS_CONFIG_FILE") or "~/.aws/config"
    credentials = _variable("AWS_SHARED_CREDENTIALS_FILE") or "~/.aws/credentials"
    return (
        _section(config, name) | _section(config, f"profile {name}") | _section(credentials, name)
    )


def _section(file: str, name: str) -> dict[str, str]:
    path = os.path.expanduser(file)
    parser = configparser.RawConfigParser(strict=False, inline_comment_prefixes=("#", ";"))
    if not os.path.isfile(path):
        return {}
    try:
        parser.read_string("\n".join(decode(Path(path).read_bytes()).lstrip("\ufeff").splitlines()))
    except (OSError, configparser.Error):
        # The parser's message would quote a line, which may hold a key.
        raise UsageError(f"cannot read {path}. It needs [profile] and key = value lines.") from None
    values = parser[name].items() if parser.has_section(name) else ()
    return {key: re.sub(r"""^(["'])(.*)\1$""", r"\2", value) for key, value in values}
