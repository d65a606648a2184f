"""The configuration: what can be set (`settings`) and how it is found and read (`loader`)."""

from archec.config.loader import load, resolve
from archec.config.settings import (
    Access,
    Config,
    FetchConfig,
    HostConfig,
    ServeConfig,
    SourceConfig,
    SourceKind,
)

__all__ = [
    "Access",
    "Config",
    "FetchConfig",
    "HostConfig",
    "ServeConfig",
    "SourceConfig",
    "SourceKind",
    "load",
    "resolve",
]
