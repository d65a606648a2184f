"""The configuration: a TOML file in, a frozen `Config` out.

`settings` has what can be set. `loader` finds the file, reads it and checks it.
"""

from archec.config.loader import load, resolve
from archec.config.settings import (
    Access,
    Config,
    FetchConfig,
    HostConfig,
    ServeConfig,
    SourceConfig,
    SourceKind,
    WebArchiveConfig,
)

__all__ = [
    "Access",
    "Config",
    "FetchConfig",
    "HostConfig",
    "ServeConfig",
    "SourceConfig",
    "SourceKind",
    "WebArchiveConfig",
    "load",
    "resolve",
]
