"""Every setting, with its default. A field's type says how its value is read."""

import os
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from archec.config.replicas import Place, parse_place
from archec.formats.urls import normalize_host
from archec.units import parse_duration, parse_size

Seconds = Annotated[float, parse_duration]
Bytes = Annotated[int, parse_size]

DEFAULT_SOURCE = "repec"


@dataclass(frozen=True)
class HostConfig:
    """Exceptions for one host and the hosts below it."""

    delay: Seconds | None = None
    connections: int = 1
    exclude: bool = False
    ignore_robots: bool = False


def host_key(name: str) -> str:
    """Return the host that a key of `fetch.hosts` names. Raises `UnusableUrl`."""
    return normalize_host(name.strip().lstrip("*.")).rstrip(".")


@dataclass(frozen=True)
class FetchConfig:
    """The table `[fetch]`: how files are downloaded."""

    delay: Seconds = 1.0
    recheck_after: Seconds = 0
    allow_private: bool = False
    keep_restamped: bool = False
    timeout: Seconds = 60
    deadline: Seconds = 1800
    attempts: int = 3
    max_size: Bytes = 2 * 2**30
    bandwidth: Bytes | None = None
    connections: int = 256
    lenient_tls: bool = True
    ca_file: Path | None = None
    hosts: dict[str, HostConfig] = field(default_factory=dict)


class SourceKind(StrEnum):
    GUILDFORD = "guildford"
    RCLIS = "rclis"
    OAI = "oai"


@dataclass(frozen=True)
class SourceConfig:
    """One `[[sources]]` table: a place that `mirror` copies metadata from."""

    name: str
    kind: SourceKind
    url: str
    format: str = "oai_dc"
    sets: tuple[str, ...] = ()


class WebArchiveKind(StrEnum):
    WAYBACK = "wayback"
    PYWB = "pywb"


@dataclass(frozen=True)
class WebArchiveConfig:
    """A web archive that `recover` may ask."""

    name: str
    """Stands as the witness of its captures."""
    kind: WebArchiveKind
    url: str
    """The root of the Wayback Machine, or of one collection of pywb."""


class Access(StrEnum):
    """Which full texts the reading room gives to a reader without the token."""

    DARK = "dark"
    LOST = "lost"
    OPEN = "open"


@dataclass(frozen=True)
class ServeConfig:
    """The table `[serve]`: the reading room."""

    host: str = "127.0.0.1"
    port: int = 8080
    access: Access = Access.DARK
    token: str | None = None
    withheld: tuple[str, ...] = ()
    proxies: tuple[str, ...] = ()
    updates: dict[str, tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Config:
    """The whole file. `docs/configuration.md` explains each key."""

    folder: Path
    """The working folder, where relative paths start. It is no key of the file."""
    ReDIF_directory: Path | None = None
    object_store: Path = Path("archive")
    mongodb_uri: str | None = None
    contact: str | None = None
    index_cache: Bytes = 2**30
    min_free_space: Bytes = 10**9
    workers: int = min(os.cpu_count() or 1, 4)
    log_file: Path | None = None
    metrics_file: Path | None = None
    replicas: tuple[str, ...] = ()
    fetch: FetchConfig = FetchConfig()
    sources: tuple[SourceConfig, ...] = ()
    serve: ServeConfig = ServeConfig()
    encodings: dict[str, str] = field(default_factory=dict)
    """The code page of an archive's or a series' files that are not Unicode, by its handle."""
    web_archives: tuple[WebArchiveConfig, ...] = ()

    @property
    def store(self) -> Path:
        return self.folder / self.object_store

    @property
    def data(self) -> Path:
        return self.folder / "data"

    @property
    def replica_places(self) -> list[Place]:
        """The `replicas`, each as a bucket or as a folder's absolute path."""
        places = map(parse_place, self.replicas)
        return [
            Path(os.path.normpath(self.folder / os.path.expanduser(p)))
            if isinstance(p, Path)
            else p
            for p in places
        ]

    def tree(self, source: str) -> Path:
        """Return the directory that holds a source's files."""
        if source != DEFAULT_SOURCE:
            return self.data / "sources" / source
        if self.ReDIF_directory:
            return self.folder / self.ReDIF_directory
        return Path(os.environ.get("REPECDIR") or self.data / "current").absolute()
