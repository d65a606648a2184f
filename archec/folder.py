"""Making a working folder."""

import os
from importlib import resources
from pathlib import Path

from archec import config, store_memory
from archec.store.store import Store


def initialize(conf: Path) -> config.Config:
    """Write the commented configuration unless there is one, and make what it names."""
    if not os.path.lexists(conf):
        conf.parent.mkdir(parents=True, exist_ok=True)
        conf.write_bytes(resources.files(config).joinpath("archec.toml").read_bytes())
    settings = config.load(conf)
    (settings.data / "tarballs").mkdir(parents=True, exist_ok=True)
    store_memory.remember(settings, Store.open_or_make(settings.store))
    return settings
