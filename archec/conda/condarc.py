"""The mirror, proxies and certificates that the user has set up for conda or mamba."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from archec.errors import UsageError

CHANNEL = "conda-forge"

_FILES = (
    "/etc/conda/.condarc",
    "/etc/conda/condarc",
    "~/.config/conda/.condarc",
    "~/.config/conda/condarc",
    "~/.conda/.condarc",
    "~/.conda/condarc",
    "~/.condarc",
    "~/.mambarc",
)
"""A later file overrides an earlier one."""


@dataclass(frozen=True)
class Settings:
    channel: str
    """The channel's name, or its address on a mirror."""
    environment: dict[str, str]
    """Variables for the downloading process, where the user has not set them already."""


def read() -> Settings:
    """Gather the settings from the usual files and variables."""
    settings: dict[str, Any] = {}
    for name in (*_FILES, os.environ.get("CONDARC"), os.environ.get("MAMBARC")):
        if name and os.path.isfile(path := os.path.expanduser(name)):
            settings |= _parse(Path(path))
    return Settings(channel=_channel(settings), environment=_environment(settings))


def _parse(path: Path) -> dict[str, Any]:
    import yaml  # Few machines have such a file, and no other part of ArchEc needs this.

    try:
        settings = yaml.safe_load(path.read_bytes()) or {}
    except (OSError, yaml.YAMLError, RecursionError):
        settings = None
    if not isinstance(settings, dict):
        # To go on without it could mean going round a mirror that the site requires.
        raise UsageError(f"cannot read conda's settings in {path}. Mend the file, or move it away.")
    return settings


def _channel(settings: dict[str, Any]) -> str:
    """Find conda-forge's address. Other channels in the settings are never used."""
    if alias := os.environ.get("CONDA_CHANNEL_ALIAS") or os.environ.get("MAMBA_CHANNEL_ALIAS"):
        return _below(alias)
    mirrors = _table(settings, "mirrored_channels").get(CHANNEL)
    if mirrors and isinstance(mirrors, list):
        return _expanded(mirrors[0])
    if base := _table(settings, "custom_channels").get(CHANNEL):
        return _below(base)
    channels = settings.get("channels")
    for address in map(_expanded, channels if isinstance(channels, list) else ()):
        if "://" in address and address.endswith(f"/{CHANNEL}"):
            return address
    return _below(alias) if (alias := settings.get("channel_alias")) else CHANNEL


def _environment(settings: dict[str, Any]) -> dict[str, str]:
    proxies = _table(settings, "proxy_servers")
    wanted = {f"{scheme}_proxy": proxies.get(scheme) for scheme in ("http", "https")}
    # `ssl_verify` is either a file of certificates or a truth value, and checks are never off.
    for bundle in (settings.get("ssl_verify"), os.environ.get("CONDA_SSL_VERIFY")):
        if isinstance(bundle, str) and os.path.isfile(bundle := os.path.expanduser(bundle)):
            wanted["SSL_CERT_FILE"] = bundle
    return {
        name: _expanded(value)
        for name, value in wanted.items()
        if value and name not in os.environ and name.upper() not in os.environ
    }


def _table(settings: dict[str, Any], key: str) -> dict[str, Any]:
    table = settings.get(key)
    return table if isinstance(table, dict) else {}


def _below(base: object) -> str:
    return f"{_expanded(base)}/{CHANNEL}"


def _expanded(value: object) -> str:
    return os.path.expandvars(str(value)).rstrip("/")
